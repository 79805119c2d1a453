"""A study's results, from a run or from a folder."""

from __future__ import annotations

import datetime as dt
import html
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from gpudecon import _checks, _forks
from gpudecon._errors import DataWarning, EstimateWarning, InputError, ResultsError
from gpudecon._words import counted
from gpudecon.estimators import daily
from gpudecon.estimators.core._day import DAY
from gpudecon.estimators.cross._date import check_count
from gpudecon.estimators.cross._result import RealizedCovariance
from gpudecon.hooks import Covariance
from gpudecon.hooks._registry import resolve
from gpudecon.results import _answers, _day_result, _export, _schema
from gpudecon.results._day_result import DayResult
from gpudecon.study.stages import _per_date
from gpudecon.study.store import _destination, _disk, _manifest, _tables
from gpudecon.study.store._dates import Dates
from gpudecon.study.store._shelf import KEY, NOWHERE, Box
from gpudecon.study.store._tables import StoredTables, Tables
from gpudecon.ticks._api import file_errors, file_warnings, suspicions, with_something_to_say
from gpudecon.ticks._reading import FILES_SCHEMA
from gpudecon.ticks._sources import RESULT_FILES, holds_results
from gpudecon.ticks.days._rules import COUNTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Symbols = str | Sequence[str] | None
_SHOWN = 10


class Results:
    """A study's results, from `analyze` or `load_results`. The manual's page "The results folder" describes each
    column.

    Attributes
    ----------
    files : polars.DataFrame
        What was recognised in each file, or why it failed.
    folder : pathlib.Path or None
        Where the results are stored.

    Examples
    --------
    >>> results = gd.analyze(gd.simulate().to_frame("IBM", "2024-01-02"))
    >>> results.summary["symbol"].to_list(), results.day("IBM", "2024-01-02").status
    (['IBM'], 'ok')
    """

    def __init__(
        self, days: pl.LazyFrame | Tables, files: pl.DataFrame, manifest: Mapping[str, Any], folder: Path | None
    ) -> None:
        self._tables = days if isinstance(days, Tables) else Tables(days, manifest, Dates(), None)
        self._tables.manifest, self._files, self.folder = manifest, files, folder
        self.files = files[FILES_SCHEMA.names()]

    @cached_property
    def summary(self) -> pl.DataFrame:
        """A row for each symbol-day, in the order of both."""
        return self._tables.whole("summary")

    @cached_property
    def cleaning(self) -> pl.DataFrame:
        """For each symbol-day, the number of rows that each cleaning rule dropped."""
        return self._tables.whole("cleaning")

    @cached_property
    def manifest(self) -> Mapping[str, Any]:
        """The versions, settings, plugins and inputs that made the results."""
        stored = self._tables.manifest
        if stored.get("inputs", ()) is not None:
            return stored
        return {**stored, "inputs": _manifest.inputs(self._files.select("file", "stamp").iter_rows())}

    @property
    def _settings(self) -> Mapping[str, Any]:
        return dict(self._tables.manifest["settings"])

    def _with_curves(self, days: pl.DataFrame, *columns: str) -> pl.DataFrame:
        """Adds to those days the columns of their records, and their histograms of trade less mid."""
        box = Box.around(days)
        with _disk.readable(self.folder) if self.folder else nullcontext():
            own = self._tables.one_a_day(
                self._tables.days(box).join(days.lazy().select(KEY), KEY, "semi", maintain_order="left")
            )
            found = days.join(own.select(*KEY, "fingerprint", *columns).collect(engine="streaming"), KEY)
            return found.join(self._trade_minus_mid(days, box), [*KEY, "fingerprint"], "left")

    def _trade_minus_mid(self, days: pl.DataFrame, box: Box) -> pl.DataFrame:
        """Those days' histograms, as the lists `mid_x` and `mid_density`, for each `fingerprint` of their trades."""
        quotes = self._tables.quotes(box)
        records = _schema.NO_DAYS.lazy() if quotes is None else quotes.filter(status="matched")
        curves = records.select(*KEY, fingerprint="trades_fingerprint", mid_x="x", mid_density="density")
        return curves.join(days.lazy().select(KEY), KEY, "semi").unique([*KEY, "fingerprint"]).collect()

    def _check_curves(self) -> None:
        if not self._settings.get("curves", True):
            raise InputError(_day_result.NO_CURVES)

    def _estimated(self, symbol: Symbols) -> pl.DataFrame:
        return self.summary.filter(pl.col("status") == "ok", _schema.of_symbols(symbol))

    def _measures(self) -> list[str]:
        """Those that estimate the day's variance, and so can stand beside the volatility."""
        stored = self._tables.manifest
        return [name for name in _schema.measures_of(stored) if name not in stored.get("not_variances", ())]

    def _problems(self) -> list[str]:
        return [
            *self.errors,
            *self._suspicions(),
            *self._tables.manifest.get("notes", ()),
            *self._mixture(),
            *self._of_quotes(),
            *file_warnings(with_something_to_say(self.files)),
        ]

    def _suspicions(self, column: str = "suspicion", what: str = "Suspect prices") -> list[str]:
        return suspicions(self._tables.where(pl.col(column).is_not_null(), *KEY, column).iter_rows(), what)

    def _failed(self) -> pl.DataFrame:
        return self._tables.where(pl.col("status") == "failed", *KEY, "flags")

    def _mixture(self) -> list[str]:
        """A warning, if the days were estimated by different revisions of the method."""
        counts = self._tables.manifest.get("revisions") if self._tables.manifest["complete"] else None
        counts = revisions(self._tables.counts("status", "method_revision")) if counts is None else counts
        listing = ", ".join(f"{count:,} of revision {revision}" for revision, count in counts)
        return [
            f"The days come from different revisions of the method ({listing}), so they are not comparable. "
            "Run again with the older days' files to redo them; the column method_revision says which they are."
        ] * (len(counts) > 1)

    def _of_quotes(self) -> list[str]:
        """The days that have no spreads, and why."""
        if self._tables.quotes(NOWHERE) is None:
            return []
        said = [f"{message}." for message in self._suspicions("quote_suspicion", "Doubtful quotes")]
        unmatched = (pl.col("prices") == "trades") & pl.col("trades_matched").is_null()
        if (lacking := self._tables.where(unmatched & pl.col("quote_suspicion").is_null(), *KEY)).height:
            example = " ".join(map(str, lacking.row(0)))
            days = int(self._tables.counts("prices").filter(prices="trades")["days"].sum())
            share = f"{lacking.height:,} of {counted(days, 'day')}"
            said.append(f"There are no quotes for {share} of trades, such as {example}, so those have no spreads.")
        return said

    def _totals(self) -> pl.DataFrame:
        """The cleaning counts, summed over the days."""
        return pl.concat(rows.sum() for rows in self._tables.batches("cleaning", COUNTS)).sum()

    @property
    def tally(self) -> dict[str, int] | None:
        """How many days the last run `added`, `replaced` and `kept` as they were; None if that is not known."""
        return self._tables.manifest.get("tally")

    def _tally_in_words(self) -> str:
        added, replaced, kept = (self._tables.manifest["tally"][name] for name in ("added", "replaced", "kept"))
        return f"Added {counted(added, 'day')}, replaced {replaced:,} and kept {kept:,}."

    def _headline(self) -> str:
        counts = self._tables.counts("status")
        statuses = ", ".join(f"{count:,} {status}" for status, count in counts.rows())
        return f"Results: {counts['days'].sum():,} symbol-days ({statuses}), {counted(len(self.errors), 'error')}"

    def _shown(self) -> list[tuple[str, ...]]:
        """The first estimated days' answers, under their headings."""
        days = next(self._tables.batches("summary"))
        return _answers.table(days.sort(pl.col("status") != "ok", maintain_order=True).head(_SHOWN))

    def __repr__(self) -> str:
        rows = self._shown()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]
        return "\n".join([self._headline(), *lines, "The attribute summary has every row and column."])

    def _repr_html_(self) -> str:
        head, *rows = ([html.escape(cell) for cell in row] for row in self._shown())
        body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
        return f"<p>{self._headline()}</p><table><tr><th>{'</th><th>'.join(head)}</th></tr>{body}</table>"

    def to_pandas(self) -> Any:
        """The summary, as a pandas frame."""
        try:
            return self.summary.to_pandas()
        except ImportError as error:
            raise InputError("to_pandas needs pandas. Run: pip install pandas") from error

    @property
    def errors(self) -> list[str]:
        """The reason for each file and day that failed."""
        return [
            *file_errors(with_something_to_say(self.files)),
            *(f"{symbol} {date}: {why}" for symbol, date, why in self._failed().iter_rows()),
            *self._tables.manifest.get("kept", ()),
            *self._tables.manifest.get("quote_errors", ()),
        ]

    def _read(self, chosen: pl.Expr, *columns: str, box: Box | None = None) -> pl.DataFrame:
        """The chosen days' records, which all lie in the box."""
        _forks.claim_threads()
        with _disk.readable(self.folder) if self.folder else nullcontext():
            return self._tables.one_a_day(self._tables.days(box).filter(chosen)).select(*KEY, *columns).collect()

    def day(self, symbol: str, date: dt.date | str) -> DayResult:
        """Fetch one symbol-day, with its curves.

        Parameters
        ----------
        symbol : str
        date : date or str
            As 2024-01-31.

        Returns
        -------
        DayResult
        """
        date = _checks.date(str(date)[:10])  # which takes timestamps of any kind
        box = Box.of_dates(date, date)._replace(symbols=(str(symbol), f"{symbol}\0"))
        found = self._read(box.holds, *_schema.SCHEMA.names()[2:], box=box)
        if found.is_empty():
            raise InputError(f"There is no day {symbol!r} {date}. The summary lists those there are.")
        histogram = self._trade_minus_mid(found, box).filter(fingerprint=found["fingerprint"].first()).to_dicts()
        summary = self._tables.summary_of(found, box).row(0, named=True)
        return _day_result.from_row(
            found.row(0, named=True) | dict(*histogram), summary, self._settings.get("curves", True)
        )

    def covariance(self, date: dt.date | str, *, conditioned: bool = False) -> RealizedCovariance:
        """The covariance matrix of one date's symbols, as `realized_covariance` gives it.

        Parameters
        ----------
        date : date or str
            As 2024-01-31.
        conditioned : bool
            Whether to correct the eigenvalues, for a matrix that will be inverted.

        Returns
        -------
        RealizedCovariance

        Examples
        --------
        >>> results = gd.analyze(gd.simulate_market(3).to_frame("2024-01-02"), covariance=True)
        >>> results.covariance("2024-01-02").symbols
        ['S1', 'S2', 'S3']
        """
        date, settings = _checks.date(str(date)[:10]), self._settings
        if not (settings.get("covariance") or settings.get("market")):
            raise InputError("These results hold no covariances. Analyse the ticks again, with --covariance.")
        days = self._read(
            (pl.col("date") == date) & pl.col("in_session"), *_per_date.NEEDED[2:], box=Box.of_dates(date, date)
        )
        if days.height < 2:
            raise InputError(
                f"{date} has {counted(days.height, 'symbol')}, and a covariance needs two. The summary lists the days."
            )
        check_count(days.height, date)
        stored = not _checks.true_or_false("conditioned", conditioned) and settings["covariance"]
        if stored and self._tables.dates.is_current(days) and (table := self._tables.dates.get(date)) is not None:
            found = _per_date.stored(days, table)
        else:
            found = _per_date.estimated(days, resolve(Covariance, _per_date.ESTIMATOR), conditioned, "auto")
        for doubt in found._doubts():
            warnings.warn(doubt, EstimateWarning, stacklevel=2)
        return found

    def _exploded(self, symbol: Symbols, *columns: str, where: pl.Expr | bool = True) -> pl.DataFrame:
        self._check_curves()
        chosen = (pl.col("status") == "ok") & _schema.of_symbols(symbol) & where
        return self._read(chosen, *columns).filter(pl.col(columns[0]).list.len() > 0).explode(columns)

    @cached_property
    def jumps(self) -> pl.DataFrame:
        """A row for each jump: symbol, date, time of its start on the local clock, and size in log price."""
        return self._tables.whole("jumps")

    def jump_spans(self) -> pl.DataFrame:
        """The table `jumps`, with the `end_time` at which each is complete."""
        return _tables.jump_spans(self._read(pl.col("status") == "ok", *_tables.JUMP_COLUMNS))

    def intraday(self, symbol: Symbols = None) -> pl.DataFrame:
        """Give the mean over each symbol's days of the volatility and the noise in each half hour.

        Parameters
        ----------
        symbol : str or list of str, optional
            The symbols to give. By default, all.

        Returns
        -------
        polars.DataFrame
            The columns are symbol, start, volatility and noise_variance with their standard errors, and days. The
            figures are in squared log price.
        """
        if self.summary.height and self.summary.filter(_schema.of_symbols(symbol)).is_empty():
            raise InputError(f"There is no symbol {symbol!r}. The summary lists those there are.")
        stored = {f"intraday_{name}": name for name in ("start", *daily.PROFILE)}
        rows = self._exploded(symbol, *stored).rename(stored)
        rows = rows.with_columns(pl.col("start") - pl.col("date").cast(pl.Datetime("ns")).to_physical())
        means = [
            pl.col(name).pow(2).sum().sqrt() / pl.col(name).count().replace(0, None)
            if name.endswith("_stderr")
            else pl.col(name).mean()
            for name in daily.PROFILE
        ]
        profile = rows.group_by("symbol", "start").agg(*means, days=pl.len().cast(pl.Int64)).sort("symbol", "start")
        return profile.with_columns((pl.col("start") % DAY).cast(pl.Time))

    def autocovariances(self, symbol: Symbols = None) -> pl.DataFrame:
        """Give each estimated day's noise autocovariances.

        Parameters
        ----------
        symbol : str or list of str, optional
            The symbols to give. By default, all.

        Returns
        -------
        polars.DataFrame
            The columns are symbol, date, lag in ticks, and value and stderr in squared log price.
        """
        found, lag = self._exploded(symbol, "autocovariance", "autocovariance_stderr"), pl.int_range(pl.len())
        return found.select(
            "symbol", "date", lag=lag.over("symbol", "date"), value="autocovariance", stderr="autocovariance_stderr"
        )

    def densities(self, symbol: Symbols = None) -> pl.DataFrame:
        """Give the density of the noise on each day that shows any.

        A day with the flag ``noise_not_identified`` is left out, since its curve is one of price movement. `day` has
        that curve.

        Parameters
        ----------
        symbol : str or list of str, optional
            The symbols to give. By default, all.

        Returns
        -------
        polars.DataFrame
            The columns are symbol, date, x in log price, and density.
        """
        curves = self._noise_densities(symbol)
        if curves.is_empty() and self._estimated(symbol).height:
            warnings.warn("No noise can be seen on these days, so they have no density.", EstimateWarning, stacklevel=2)
        return curves

    def _noise_densities(self, symbol: Symbols = None) -> pl.DataFrame:
        shows_noise = ~pl.col("flags").str.contains("noise_not_identified")
        return self._exploded(symbol, "x", "density", where=shows_noise)

    def plot(self, ax: Axes | None = None, *, kind: str = "auto", symbol: Symbols = None, log: bool = False) -> Axes:
        """Draw many days.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        kind : str
            "densities" overlays up to eight days, and "symbols" sets the symbols' noise against their volatility.
            "volatility", "measures", "jumps", "noise", "heatmap" and "intraday" are of one symbol. "auto" suits the
            number of days.
        symbol : str or list of str, optional
            The symbols to draw. By default, all.
        log : bool
            Whether densities get a logarithmic axis.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from gpudecon.report import _study_plots

        return _study_plots.draw(self, ax, kind, symbol, log)

    def export(self, path: str | os.PathLike[str]) -> Path:
        """Write the summary for another program. The file appears whole or not at all.

        Parameters
        ----------
        path : path
            Its ending chooses the format: .csv, .parquet, .xlsx, .dta for Stata, or .tex for a LaTeX table of means by
            symbol. A file that is there is replaced.

        Returns
        -------
        pathlib.Path

        Examples
        --------
        >>> gd.analyze(gd.simulate().to_frame(), measures="library").export("library.dta").name
        'library.dta'
        """
        _forks.claim_threads()
        file = Path(path).expanduser()
        if file.name in RESULT_FILES and holds_results(file.parent):
            raise InputError(f"{file} is one of a results folder's own files. Choose another name.")
        batches, height = partial(self._tables.batches, "summary"), int(self._tables.counts("status")["days"].sum())
        _export.write(_export.Summary(next(batches()).schema, height, batches), file)
        return file

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write one HTML page that opens offline.

        Parameters
        ----------
        path : path, optional
            By default, report.html in the results folder.

        Returns
        -------
        pathlib.Path
        """
        from gpudecon.report import _page

        if path is None:
            if self.folder is None:
                raise InputError("These results have no folder. Give the report a path.")
            path = self.folder / "report.html"
        page = _page.render(self).encode(errors="replace")
        _disk.write_atomically(Path(path), lambda file: file.write(page))
        return Path(path)


def revisions(counts: pl.DataFrame) -> list[list[int]]:
    """From counts of days by status and more: each revision of the method, and the days that it estimated."""
    by_revision = counts.filter(status="ok").group_by("method_revision").agg(pl.sum("days")).sort("method_revision")
    return list(map(list, by_revision.rows()))


def in_folder(holder: Path, manifest: Mapping[str, Any], folder: Path) -> Results:
    """`holder` has the files, which is `folder` unless a swap was cut short."""
    return Results(StoredTables(holder, manifest), _disk.read_files(holder), manifest, folder)


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder, whether its run finished or not. Its tables and curves are read when they are asked for.

    Parameters
    ----------
    folder : path
        A folder that `analyze` wrote, in this release or an earlier one.

    Returns
    -------
    Results

    Examples
    --------
    >>> results = gd.analyze(gd.simulate().to_frame(), out="results")
    >>> gd.load_results("results").summary.height
    1
    """
    _forks.claim_threads()
    path = Path(folder).expanduser().absolute()
    holder = _destination.holder(path)
    manifest = _manifest.read(holder)
    with _disk.readable(path):
        results = in_folder(holder, manifest, path)
    for message in results._mixture():
        warnings.warn(message, DataWarning, stacklevel=2)
    if not manifest["complete"]:
        message = f"The run in {path} did not finish, so days may be missing or partial. Run it again to resume."
        warnings.warn(message, DataWarning, stacklevel=2)
    elif isinstance(tables := results._tables, StoredTables) and tables.shelf.rows < manifest["days"]:
        raise ResultsError(f"{path} has lost files from its folder 'days'. Restore them, or run the analysis again.")
    return results
