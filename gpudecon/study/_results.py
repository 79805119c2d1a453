"""A study's results, from a run or from a folder."""

from __future__ import annotations

import datetime as dt
import os
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from gpudecon import _checks, _forks
from gpudecon._errors import DataWarning, InputError, ResultsError
from gpudecon._types import Floats
from gpudecon.estimators._estimates import volatility_interval
from gpudecon.study import _destination, _disk, _manifest, _records
from gpudecon.ticks._api import CLEANING_SCHEMA, file_errors
from gpudecon.ticks._cleaning import COUNTS
from gpudecon.ticks._reading import FILES_SCHEMA

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class DayResult:
    """One symbol-day: its `summary` row, its `cleaning` counts, and its curves, which are empty unless it is ok."""

    symbol: str
    date: dt.date
    status: str
    flags: tuple[str, ...]
    summary: Mapping[str, Any] = field(repr=False)
    cleaning: Mapping[str, int] = field(repr=False)
    x: Floats = field(repr=False)
    density: Floats = field(repr=False)
    s: Floats = field(repr=False)
    cf: Floats = field(repr=False)
    cutoff: float | None = field(repr=False)
    signature_lags: Floats = field(repr=False)
    signature: Floats = field(repr=False)

    def _title(self) -> str:
        if self.status != "ok":
            raise InputError(
                f"{self.symbol} {self.date} has the status {self.status}, so nothing to plot. Choose another day."
            )
        return f"{self.symbol} {self.date}"

    def plot(self, ax: Axes | None = None, *, log: bool = False, **style: Any) -> Axes:
        """Draw the noise's density in basis points, beside a normal of the same variance."""
        from gpudecon.report import _day_plots

        return _day_plots.density(ax, self.x, self.density, self.flags, title=self._title(), log=log, **style)

    def plot_cf(self, ax: Axes | None = None) -> Axes:
        """Draw the characteristic function, with the cut-off marked."""
        from gpudecon.report import _day_plots

        return _day_plots.characteristic_function(ax, self.s, self.cf, self.cutoff or 0.0, self._title())

    def plot_signature(self, ax: Axes | None = None) -> Axes:
        """Draw the volatility signature, with the estimate and its 95% interval."""
        from gpudecon.report import _day_plots

        title, value = self._title(), self.summary["integrated_volatility"]
        interval = volatility_interval(value, self.summary["integrated_volatility_stderr"])
        return _day_plots.signature(ax, self.signature_lags, self.signature, value, interval, title)


class Results:
    """What `analyze` and `load_results` return.

    summary: a row for each symbol-day. cleaning: the rows that each rule dropped. files: what was recognised
    in each file, or why it failed. manifest: versions, settings and plugins. folder: where it is stored.
    """

    def __init__(
        self, days: pl.LazyFrame, files: pl.DataFrame, manifest: Mapping[str, Any], folder: Path | None
    ) -> None:
        self._days, self.manifest, self.folder = days, manifest, folder
        self.files = files.select(FILES_SCHEMA.names())
        table = _records.one_a_day(days.drop(_records.CURVES), manifest.get("settled_run", 0)).collect()
        self.summary = table.filter("in_session").select(_records.SUMMARY.names())
        self.cleaning = table.select(CLEANING_SCHEMA.names())

    def __repr__(self) -> str:
        statuses = ", ".join(
            f"{count:,} {status}" for status, count in sorted(self.summary["status"].value_counts().rows())
        )
        return f"Results: {self.summary.height:,} symbol-days ({statuses}), {len(self.errors):,} errors\n{self.summary}"

    @property
    def errors(self) -> list[str]:
        """The reason for each file and day that failed."""
        days = self.summary.filter(pl.col("status") == "failed").select("symbol", "date", "flags").rows()
        failed = [f"{symbol} {date}: {why}" for symbol, date, why in days]
        return [*file_errors(self.files.iter_rows(named=True)), *failed, *self.manifest.get("kept", ())]

    def _read(self, chosen: pl.Expr, *columns: str) -> pl.DataFrame:
        _forks.claim_threads()
        with _disk.readable(self.folder) if self.folder else nullcontext():
            days = _records.one_a_day(self._days.filter(chosen), self.manifest.get("settled_run", 0))
            return days.select("symbol", "date", *columns).collect()

    def day(self, symbol: str, date: dt.date | str) -> DayResult:
        """One symbol-day, with its curves."""
        date = _checks.date(str(date)[:10])  # which takes timestamps of any kind
        found = self._read((pl.col("symbol") == str(symbol)) & (pl.col("date") == date), *_records.SCHEMA.names()[2:])
        if found.is_empty():
            raise InputError(f"There is no day {symbol!r} {date}. The summary lists those there are.")
        row = found.row(0, named=True)
        return DayResult(
            symbol=row["symbol"],
            date=date,
            status=row["status"],
            flags=tuple(filter(None, row["flags"].split(";"))) if row["status"] == "ok" else (),
            summary={name: row[name] for name in _records.SUMMARY},
            cleaning={name: row[name] for name in COUNTS},
            cutoff=row["cutoff"],
            **{name: np.array(row[name] or (), dtype=np.float64) for name in _records.CURVES},
        )

    def densities(self, symbol: str | None = None) -> pl.DataFrame:
        """Each estimated day's density, as rows of symbol, date, x and density."""
        chosen = (pl.col("status") == "ok") & (True if symbol is None else pl.col("symbol") == symbol)
        return self._read(chosen, "x", "density").explode("x", "density")

    def plot(self, ax: Axes | None = None, *, kind: str = "auto", symbol: str | None = None, log: bool = False) -> Axes:
        """Draw many days. `kind` is densities, heatmap, volatility, noise, or symbols for one point a symbol."""
        from gpudecon.report import _study_plots

        return _study_plots.draw(self, ax, kind, symbol, log)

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
    counts = sorted(summary.filter(pl.col("status") == "ok")["method_revision"].value_counts().rows())
    listing = ", ".join(f"{count:,} of revision {revision}" for revision, count in counts)
    return [
        f"The days come from different revisions of the method ({listing}), so they are not comparable. "
        "Run again with the older days' files to redo them; the column method_revision says which they are."
    ] * (len(counts) > 1)


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder, finished or not. Curves are read from it when they are asked for."""
    _forks.claim_threads()
    path = Path(folder).expanduser().absolute()
    holder = _destination.holder(path)
    manifest = _manifest.read(holder)
    with _disk.readable(path):
        results = Results(_disk.scan_parts(_disk.parts(holder)), _disk.read_files(holder), manifest, path)
    for message in mixture(results.summary):
        warnings.warn(message, DataWarning, stacklevel=2)
    if not manifest["complete"]:
        message = f"The run in {path} did not finish, so days may be missing or partial. Run it again to resume."
        warnings.warn(message, DataWarning, stacklevel=2)
    elif results.cleaning.height != manifest["days"]:
        raise ResultsError(f"{path} has lost files from its folder 'days'. Restore them, or run the analysis again.")
    return results
