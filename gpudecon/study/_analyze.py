"""`analyze`: ticks in, results out."""

import os
import sys
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Unpack

from gpudecon._support import _checks, _compile, _forks, _settings
from gpudecon._support._errors import EstimateWarning, GpudeconWarning, TickFileError
from gpudecon._support._settings import Settings
from gpudecon._support._typed import Options
from gpudecon.results._results import Results
from gpudecon.study import _market, _options, _pipeline, _quotes, _trial
from gpudecon.study._run import Run
from gpudecon.study.execute import _dask, _pools
from gpudecon.study.execute._pools import Pool
from gpudecon.study.store import _manifest, _overwriting
from gpudecon.ticks import _sources
from gpudecon.ticks._api import warn_of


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
    `Results.errors`. No run destroys a stored figure: a worse version of a day is refused with a warning, and a row
    that is displaced moves to `Results.replaced`.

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
    results = study(
        source,
        out,
        overwrite,
        workers,
        scheduler,
        progress,
        options=options,
        quotes=quotes,
        quote_options=quote_options,
    )
    if progress and results.folder and sys.stderr:
        print(results._overview.tally(), file=sys.stderr)
    return results


def study(
    source: Any,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    workers: int | None,
    scheduler: Any,
    progress: bool,
    *,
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
        stack.enter_context(_compile.for_input(_sources.weight([*sources, *quoted])))
        manifest = _manifest.new(settings, sources)
        folder = None
        if out is not None:
            path = Path(out).expanduser().absolute()
            _check_before_writing(sources, remote=scheduler is not None)
            _market.check_before_writing(settings, sources, None if overwrite else path)
            request = _manifest.request([*sources, *quoted], f"{_pipeline.selection(settings)} {quote_options}")
            folder = stack.enter_context(_overwriting.opened(path, manifest, overwrite, request))
        run = Run(settings, sources, manifest, folder)
        run.add_quotes(of_quotes, quoted)
        with closing(_pool(run.unread(), settings, workers, scheduler)) as pool:
            run.estimate(pool, progress)
        results = run.finish()
    _warn(results)
    return results


def _pool(unread: list[_sources.Source], settings: Settings, workers: int | None, scheduler: Any) -> Pool:
    if scheduler is not None:
        return _dask.Cluster(settings.backend, scheduler)
    return _pools.start(settings.backend, workers, unread, _trial.of(settings), _settings.by_pairs(settings))


def _check_before_writing(sources: list[_sources.Source], remote: bool) -> None:
    """A mistyped path should leave no trace in the folder."""
    if all(each.path and not each.path.exists() for each in sources):
        advice = "Check the path; it must be the same here and on the workers." if remote else "Check the path."
        raise TickFileError(f"{sources[0].name}: There is no such file. {advice}")


def _warn(results: Results) -> None:
    overview = results._overview
    warn_of(overview.errors(), stacklevel=5)
    warn_of(overview.file_warnings(), stacklevel=5)
    warn_of(results._source.manifest["notes"], stacklevel=5, listed="the notes in manifest.json")
    of_the_whole = [*overview.unfinished(), *overview.mixed_revisions(), *overview.days_without_betas()]
    warn_of([*of_the_whole, *overview.days_without_spreads()], stacklevel=5)
    warn_of(overview.suspicions(), stacklevel=5)
    for message in overview.flags():
        warnings.warn(message, EstimateWarning, stacklevel=4)
