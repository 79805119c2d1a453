"""A study's results, from a run or from a folder."""

from __future__ import annotations

import datetime as dt
import html
import os
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property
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
from gpudecon.study.stages import _matching, _per_date, _records
from gpudecon.study.store import _answers, _day_result, _destination, _disk, _export, _manifest
from gpudecon.study.store._dates import DateFiles, Dates
from gpudecon.study.store._day_result import DayResult
from gpudecon.ticks._api import CLEANING_SCHEMA, file_errors, file_warnings, suspicions
from gpudecon.ticks._reading import FILES_SCHEMA
from gpudecon.ticks._sources import QUOTES, RESULT_FILES, holds_results

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Symbols = str | Sequence[str] | None
_SHOWN = 10


class Results:
    """What `analyze` and `load_results` return.

    summary: a row for each symbol-day. cleaning: the rows that each rule dropped. files: what was recognised
    in each file, or why it failed. manifest: versions, settings and plugins. folder: where it is stored.
    """

    def __init__(
        self,
        days: pl.LazyFrame,
        files: pl.DataFrame,
        manifest: Mapping[str, Any],
        folder: Path | None,
        dates: Dates | None = None,
        quotes: pl.LazyFrame | None = None,
    ) -> None:
        self._days, self.manifest, self.folder, self._dates = days, manifest, folder, dates or Dates()
        self._quotes = quotes
        self.files = files[FILES_SCHEMA.names()]
        table = self._one_a_day(days.drop(_records.CURVES)).collect()
        self.summary = self._summary_of(table.filter("in_session"))
        self.cleaning = table[CLEANING_SCHEMA.names()]

    def _summary_of(self, days: pl.DataFrame) -> pl.DataFrame:
        summary = days.select(*_records.summary_columns(self.manifest), "fingerprint")
        if self.manifest["settings"].get("market"):
            betas = self._dates.betas(summary["date"].unique().to_list())
            summary = summary.join(betas, ["symbol", "date"], "left", maintain_order="left")
        if self._quotes is not None:
            summary = _matching.beside(summary, self._quotes)
        return summary.drop("fingerprint")

    def _trade_minus_mid(self, days: pl.Expr) -> pl.DataFrame:
        """Those days' histograms of trade less mid, as the lists `mid_x` and `mid_density`."""
        own = self._read(days, "fingerprint").lazy()
        records = _records.NO_DAYS.lazy() if self._quotes is None else self._quotes.filter(days, status="matched")
        curves = records.select("symbol", "date", fingerprint="trades_fingerprint", mid_x="x", mid_density="density")
        return own.join(curves, ["symbol", "date", "fingerprint"]).unique(["symbol", "date"]).collect()

    def _one_a_day(self, days: pl.LazyFrame) -> pl.LazyFrame:
        """In order. Only a folder can hold the records of an unfinished run."""
        days = _records.one_a_day(days, self.manifest.get("settled_run", 0)) if self.folder else days
        return days.sort("symbol", "date")

    def _estimated(self, symbol: Symbols) -> pl.DataFrame:
        return self.summary.filter(pl.col("status") == "ok", _records.of_symbols(symbol))

    def _measures(self) -> list[str]:
        """Those that estimate the day's variance, and so can stand beside the volatility."""
        return [
            name for name in _records.measures_of(self.manifest) if name not in self.manifest.get("not_variances", ())
        ]

    def _problems(self) -> list[str]:
        return [
            *self.errors,
            *suspicions(self.summary.select("symbol", "date", "suspicion").drop_nulls().rows()),
            *self.manifest.get("notes", ()),
            *mixture(self.summary),
            *self._of_quotes(),
            *file_warnings(self.files.iter_rows(named=True)),
        ]

    def _of_quotes(self) -> list[str]:
        """The days that have no spreads, and why."""
        if self._quotes is None:
            return []
        days = self.summary.filter(prices="trades")
        doubted = days.select("symbol", "date", "quote_suspicion").drop_nulls().rows()
        said = [f"{message}." for message in suspicions(doubted, "Doubtful quotes")]
        if (
            lacking := days.filter(pl.col("trades_matched", "quote_suspicion").is_null().pipe(pl.all_horizontal))
        ).height:
            example = " ".join(map(str, lacking.select("symbol", "date").row(0)))
            share = f"{lacking.height:,} of {counted(days.height, 'day')}"
            said.append(f"There are no quotes for {share} of trades, such as {example}, so those have no spreads.")
        return said

    def _tables(self) -> dict[str, pl.DataFrame]:
        """Those that a folder has as files of their own."""
        return {"summary": self.summary, "cleaning": self.cleaning, "jumps": self.jumps}

    @property
    def tally(self) -> dict[str, int] | None:
        """How many days the last run `added`, `replaced` and `kept` as they were; None if that is not known."""
        return self.manifest.get("tally")

    def _tally_in_words(self) -> str:
        added, replaced, kept = (self.manifest["tally"][name] for name in ("added", "replaced", "kept"))
        return f"Added {counted(added, 'day')}, replaced {replaced:,} and kept {kept:,}."

    def _headline(self) -> str:
        statuses = ", ".join(
            f"{count:,} {status}" for status, count in sorted(self.summary["status"].value_counts().rows())
        )
        return f"Results: {self.summary.height:,} symbol-days ({statuses}), {len(self.errors):,} errors"

    def _shown(self) -> list[tuple[str, ...]]:
        """The first estimated days' answers, under their headings."""
        days = self.summary.sort(pl.col("status") != "ok", maintain_order=True).head(_SHOWN)
        return _answers.table(days)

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
        days = self.summary[["symbol", "date", "status", "flags"]].iter_rows()
        failed = [f"{symbol} {date}: {why}" for symbol, date, status, why in days if status == "failed"]
        return [
            *file_errors(self.files.iter_rows(named=True)),
            *failed,
            *self.manifest.get("kept", ()),
            *self.manifest.get("quote_errors", ()),
        ]

    def _read(self, chosen: pl.Expr, *columns: str) -> pl.DataFrame:
        _forks.claim_threads()
        with _disk.readable(self.folder) if self.folder else nullcontext():
            days = self._one_a_day(self._days.filter(chosen))
            return days.select("symbol", "date", *columns).collect()

    def day(self, symbol: str, date: dt.date | str) -> DayResult:
        """One symbol-day, with its curves."""
        date = _checks.date(str(date)[:10])  # which takes timestamps of any kind
        chosen = (pl.col("symbol") == str(symbol)) & (pl.col("date") == date)
        found = self._read(chosen, *_records.SCHEMA.names()[2:])
        if found.is_empty():
            raise InputError(f"There is no day {symbol!r} {date}. The summary lists those there are.")
        histogram = self._trade_minus_mid(chosen).to_dicts() if self._quotes is not None else []
        return _day_result.from_row(
            found.row(0, named=True) | dict(*histogram), self._summary_of(found).row(0, named=True)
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
        date, settings = _checks.date(str(date)[:10]), self.manifest["settings"]
        if not (settings.get("covariance") or settings.get("market")):
            raise InputError("These results hold no covariances. Analyse the ticks again, with --covariance.")
        days = self._read((pl.col("date") == date) & pl.col("in_session"), *_per_date.NEEDED[2:])
        if days.height < 2:
            raise InputError(
                f"{date} has {counted(days.height, 'symbol')}, and a covariance needs two. The summary lists the days."
            )
        check_count(days.height, date)
        stored = not _checks.true_or_false("conditioned", conditioned) and settings["covariance"]
        if stored and self._dates.is_current(days) and (table := self._dates.get(date)) is not None:
            found = _per_date.stored(days, table)
        else:
            found = _per_date.estimated(days, resolve(Covariance, _per_date.ESTIMATOR), conditioned, "auto")
        for doubt in found._doubts():
            warnings.warn(doubt, EstimateWarning, stacklevel=2)
        return found

    def _exploded(self, symbol: Symbols, *columns: str) -> pl.DataFrame:
        chosen = (pl.col("status") == "ok") & _records.of_symbols(symbol)
        return self._read(chosen, *columns).filter(pl.col(columns[0]).list.len() > 0).explode(columns)

    @cached_property
    def jumps(self) -> pl.DataFrame:
        """A row for each jump: symbol, date, time of its start on the local clock, and size in log price."""
        return self.jump_spans().drop("end_time")

    def jump_spans(self) -> pl.DataFrame:
        """The table `jumps`, with the `end_time` at which each is complete."""
        days = self._read(pl.col("status") == "ok", "jump_times", "jump_sizes", "jump_end_times")
        ends = pl.coalesce("jump_end_times", "jump_times")  # older releases found each jump at a stroke
        days = days.select("symbol", "date", time="jump_times", size="jump_sizes", end_time=ends)
        found = days.filter(pl.col("time").list.len() > 0).explode("time", "size", "end_time")
        return found.with_columns(pl.col("time", "end_time").cast(pl.Datetime("ns")))

    def intraday(self, symbol: Symbols = None) -> pl.DataFrame:
        """The mean over a symbol's days, or each symbol's, of the volatility and the noise in each half hour."""
        if self.summary.height and self.summary.filter(_records.of_symbols(symbol)).is_empty():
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
        """Each day's noise autocovariances, as rows of symbol, date, lag, value and stderr."""
        found, lag = self._exploded(symbol, "autocovariance", "autocovariance_stderr"), pl.int_range(pl.len())
        return found.select(
            "symbol", "date", lag=lag.over("symbol", "date"), value="autocovariance", stderr="autocovariance_stderr"
        )

    def densities(self, symbol: Symbols = None) -> pl.DataFrame:
        """Each estimated day's density, as rows of symbol, date, x and density."""
        return self._exploded(symbol, "x", "density")

    def plot(self, ax: Axes | None = None, *, kind: str = "auto", symbol: Symbols = None, log: bool = False) -> Axes:
        """Draw many days. `kind` is densities, heatmap, volatility, measures, jumps, noise, intraday, or symbols."""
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
        _export.write(_export.Summary(self.summary.schema, self.summary.height, lambda: iter([self.summary])), file)
        return file

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write one self-contained HTML page; by default report.html in the results folder."""
        from gpudecon.report import _page

        if path is None:
            if self.folder is None:
                raise InputError("These results have no folder. Give the report a path.")
            path = self.folder / "report.html"
        page = _page.render(self).encode(errors="replace")
        _disk.write_atomically(Path(path), lambda file: file.write(page))
        return Path(path)


def mixture(summary: pl.DataFrame) -> list[str]:
    """A warning, if the days were estimated by different revisions of the method."""
    counts = sorted(
        Counter(
            revision for status, revision in summary[["status", "method_revision"]].rows() if status == "ok"
        ).items()
    )
    listing = ", ".join(f"{count:,} of revision {revision}" for revision, count in counts)
    return [
        f"The days come from different revisions of the method ({listing}), so they are not comparable. "
        "Run again with the older days' files to redo them; the column method_revision says which they are."
    ] * (len(counts) > 1)


def in_folder(holder: Path, manifest: Mapping[str, Any], folder: Path, without: pl.Expr | None = None) -> Results:
    """`holder` has the files, which is `folder` unless a swap was cut short. The days `without` are left out."""
    days, quotes = _disk.scan_parts(_disk.parts(holder)), _disk.parts(holder / QUOTES)
    days = days if without is None else days.filter(~without)
    matched = _disk.scan_parts(quotes) if quotes or manifest.get("quotes") else None
    return Results(days, _disk.read_files(holder), manifest, folder, DateFiles(holder), matched)


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder, finished or not. Curves are read from it when they are asked for."""
    _forks.claim_threads()
    path = Path(folder).expanduser().absolute()
    holder = _destination.holder(path)
    manifest = _manifest.read(holder)
    with _disk.readable(path):
        results = in_folder(holder, manifest, path)
    for message in mixture(results.summary):
        warnings.warn(message, DataWarning, stacklevel=2)
    if not manifest["complete"]:
        message = f"The run in {path} did not finish, so days may be missing or partial. Run it again to resume."
        warnings.warn(message, DataWarning, stacklevel=2)
    elif results.cleaning.height < manifest["days"]:
        raise ResultsError(f"{path} has lost files from its folder 'days'. Restore them, or run the analysis again.")
    return results
