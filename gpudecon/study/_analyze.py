"""`analyze`: ticks in, results out."""

import os
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from gpudecon import _checks, _forks, _settings
from gpudecon._errors import EstimateWarning, GpudeconWarning, TickFileError
from gpudecon._settings import Settings
from gpudecon._typed import Options
from gpudecon._words import counted
from gpudecon.estimators.core._flags import FLAGS, USUAL
from gpudecon.results._results import Results, in_folder, revisions
from gpudecon.study import _options, _pipeline, _quotes, _trial
from gpudecon.study.execute import _dask, _pools
from gpudecon.study.execute._pools import Pool
from gpudecon.study.ingest import _planning
from gpudecon.study.stages import _columns, _per_day
from gpudecon.study.store import _destination, _manifest
from gpudecon.study.store._folder import Folder
from gpudecon.study.store._store import Store
from gpudecon.study.store._tables import StoredTables, Tables
from gpudecon.ticks import _sources
from gpudecon.ticks._api import all_failed, file_warnings, not_found, warn_of, with_something_to_say


@_settings.showing_options()
def analyze(
    source: Any,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    quotes: Any = None,
    quote_options: Mapping[str, Any] | None = None,
    **options: Unpack[Options],
) -> Results:
    """Clean the ticks, and estimate the noise and the volatility of each symbol-day.

    Files are streamed, and a day may be split over several. A file or day that fails is warned of and listed in
    `Results.errors`. No run removes a stored day, and one that would be made poorer is kept, with a warning.

    Parameters
    ----------
    source : path, frame, or a list of these
        Files, folders or globs; "-" for standard input; or pandas, Polars or Arrow frames. They hold prices, not logs.
    out : path, optional
        A folder for the results. Running again computes only new or changed days, and returns all that the folder
        holds.
    overwrite : bool
        Whether to replace the results in `out`, once the run has succeeded. Without it, other settings are refused
        there.
    workers : int, optional
        How many batches of days run at a time. By default it is one for each core, and at least two for each GPU.
    scheduler : str or distributed.Client, optional
        A Dask scheduler on which to run.
    progress : bool
        Whether to show a bar in a terminal, and with `out` to say how many days were added, replaced and kept.
    quotes : path, frame, or a list of these, optional
        The bids and asks, or the mids, to set beside the trades. They may be the same files as `source`.
    quote_options : dict, optional
        Reading options in which the quotes differ from the trades, as ``{"tz": "UTC"}``.
    **options
        The options of `Settings`.

    Returns
    -------
    Results

    Raises
    ------
    TickFileError
        If no file can be read.

    References
    ----------
    Chang, J., Delaigle, A., Hall, P. and Tang, C. Y. (2018). A frequency domain analysis of the error distribution from
    noisy high-frequency data. Biometrika.

    Examples
    --------
    >>> results = gd.analyze(gd.simulate().to_frame("IBM", "2024-01-02"), session="09:30-16:00")
    >>> results.summary.select("symbol", "status").rows()
    [('IBM', 'ok')]
    """
    results = study(source, out, overwrite, workers, scheduler, progress, options, quotes, quote_options)
    if progress and results.folder and sys.stderr:
        print(results._tally_in_words(), file=sys.stderr)
    return results


def study(
    source: Any,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    workers: int | None,
    scheduler: Any,
    progress: bool,
    options: Mapping[str, Any],
    quotes: Any = None,
    quote_options: Mapping[str, Any] | None = None,
) -> Results:
    """`analyze` without its last word, which the command line and R say in their own way."""
    _forks.claim_threads()
    settings = _options.checked(_settings.from_options(options), here=scheduler is None)
    overwrite = _checks.true_or_false("overwrite", overwrite or False)
    for message in _options.without_effect(out, overwrite, workers, scheduler, quotes is None and bool(quote_options)):
        warnings.warn(message, GpudeconWarning, stacklevel=3)
    workers = None if workers is None else _checks.whole("workers", workers, 1)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        sources = _sources.expand(source, scratch)
        quoted, of_quotes = _quotes.given(quotes, quote_options, sources, settings, scratch / "quotes")
        manifest, folder = _manifest.new(settings, sources), None
        if out is not None:
            _check_before_writing(sources, remote=scheduler is not None)
            names = [each.name for each in sources]
            folder = stack.enter_context(
                _destination.opened(Path(out).expanduser().absolute(), manifest, overwrite, names)
            )
        store = folder or Store()
        if of_quotes := of_quotes or _quotes.stored_settings(store):
            store.quotes = _quotes.opened(store, of_quotes, quoted)
        with closing(_pool([*sources, *quoted], store, settings, workers, scheduler)) as pool:
            outcome, notes = _pipeline.run(sources, _per_day.estimate, store, settings, pool, progress)
            _pipeline.renew_dates(store, settings, pool)
            if of_quotes:
                errors, of_files = _quotes.Matcher(store, sources, settings, pool, progress).run(quoted, of_quotes)
                manifest |= {"quotes": True, "quote_errors": errors}
                notes += of_files
        manifest |= {"tally": outcome.tally, "kept": outcome.stand_ins, "notes": notes}
        results = _finished(store, manifest, settings)
        if not store.any_read(sources):
            raise all_failed(store.files().filter(pl.col("file").is_in([each.name for each in sources])).to_dicts())
        if settings.symbols:
            warn_of(not_found(settings, store.symbols_read(sources)), stacklevel=4)
        if folder and _destination.publish(folder, results._failed()) != results.folder:
            results = in_folder(folder.path, manifest, folder.path)
    _warn(results)
    return results


def _pool(
    sources: list[_sources.Source], store: Store, settings: Settings, workers: int | None, scheduler: Any
) -> Pool:
    if scheduler is not None:
        return _dask.Cluster(settings.backend, scheduler)
    weight = _planning.weight((store.quotes or store).unread(store.unread(sources)))
    return _pools.start(settings.backend, workers, weight, _trial.of(settings), _columns.by_pairs(settings))


def _finished(store: Store, manifest: dict[str, Any], settings: Settings) -> Results:
    """Completes the manifest, and writes a folder's tables."""
    if isinstance(store, Folder):
        store.export()
        tables: Tables = StoredTables(store.path, manifest | {"complete": True}, store.shelf)
    else:
        tables = Tables(store.days(), manifest, store.dates, store.quotes.days() if store.quotes else None)
    counts = tables.counts("status", "method_revision", "kernel")
    layouts = (name for found in store.files()["layout"].unique() if found for name in found.split("; "))
    used: dict[str, Iterable[str]] = {"kernel": counts["kernel"].to_list(), "layout": layouts}
    manifest |= {"plugins": _manifest.plugins_used(settings, used), "revisions": revisions(counts)}
    if isinstance(store, Folder):
        store.settle()
    else:
        manifest |= {"days": tables.whole("cleaning").height, "complete": True}
    return Results(tables, store.files(), manifest, store.path)


def _check_before_writing(sources: list[_sources.Source], remote: bool) -> None:
    """A mistyped path should leave no trace in the folder."""
    if all(each.path and not each.path.exists() for each in sources):
        advice = "Check the path; it must be the same here and on the workers." if remote else "Check the path."
        raise TickFileError(f"{sources[0].name}: There is no such file. {advice}")


def _warn(results: Results) -> None:
    """One warning for all the flags, however many days there are."""
    for messages in (results.errors, file_warnings(with_something_to_say(results.files))):
        warn_of(messages, stacklevel=5)
    warn_of(results._tables.manifest["notes"], stacklevel=5, listed="the notes in manifest.json")
    warn_of([*results._mixture(), *_of_dates(results._tables), *results._of_quotes()], stacklevel=5)
    warn_of(results._suspicions(), stacklevel=5)
    flagged, counts = results._tables.counts("status", "flags").filter(status="ok"), Counter[str]()
    for _, flags, days in flagged.iter_rows():
        counts.update({flag: days for flag in flags.split(";") if flag and flag not in USUAL})
    if counts:
        listing = ", ".join(f"{flag} on {count:,}" for flag, count in counts.most_common())
        estimated = counted(int(flagged["days"].sum()), "estimated day")
        message = f"Flags on the {estimated}: {listing}. `gpudecon flags` says what each means."
        warnings.warn(message, EstimateWarning, stacklevel=4)


def _of_dates(tables: Tables) -> Iterator[str]:
    """What a study of betas should know without looking at each date."""
    if not (market := tables.manifest["settings"]["market"]):
        return
    days = tables.where((pl.col("status") == "ok") & pl.col("beta").is_null(), "symbol", "date", "market_flags")
    for flag in ("no_market", "no_overlap", "clock_offset"):
        if (own := days.filter(pl.col("market_flags").str.contains(flag))).height:
            example = " ".join(map(str, own.select("symbol", "date").row(0)))
            yield f"There is no beta on {market} for {counted(own.height, 'day')}, such as {example}. {FLAGS[flag]}"
