"""The summary, the cleaning counts and the jumps, as they follow from the records of days, of quotes and of dates."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import polars as pl

from gpudecon.estimators.cross._result import RealizedCovariance
from gpudecon.hooks import Covariance
from gpudecon.hooks._registry import resolve
from gpudecon.results import _schema
from gpudecon.results._schema import JUMPS, KEY, NO_DAYS, SCHEMA, SUMMARY
from gpudecon.study.stages import _matching, _per_date
from gpudecon.study.store._dates import Dates
from gpudecon.ticks._api import CLEANING_SCHEMA

TABLES = ("summary", "cleaning", "jumps")
FOR_TABLES = list(
    {*SUMMARY, *CLEANING_SCHEMA, *JUMPS, "measure_values", "measure_stderrs", "in_session", "fingerprint"}
)


class Days(Protocol):
    """Records, of which each stands for one day. `Store` has this, and so has `HeldDays`."""

    def batches(
        self,
        columns: Sequence[str] | None = None,
        symbols: Collection[str] | None = None,
        dates: Collection[dt.date] | None = None,
    ) -> Iterator[pl.DataFrame]: ...


class HeldDays(NamedTuple):
    """The records of a finished study in memory."""

    rows: pl.DataFrame

    def batches(
        self,
        columns: Sequence[str] | None = None,
        symbols: Collection[str] | None = None,
        dates: Collection[dt.date] | None = None,
    ) -> Iterator[pl.DataFrame]:
        rows = self.rows.select(columns or SCHEMA.names())
        rows = rows if symbols is None else rows.filter(pl.col("symbol").is_in(list(symbols)))
        yield rows if dates is None else rows.filter(pl.col("date").is_in(list(dates)))


def records_of(
    days: Days,
    columns: Sequence[str] | None = None,
    symbols: Collection[str] | None = None,
    dates: Collection[dt.date] | None = None,
) -> pl.DataFrame:
    """The chosen days' records as one frame, in the order of symbol and date. The `columns` must include those two."""
    return pl.concat(list(days.batches(columns, symbols, dates)) or [NO_DAYS.select(columns or SCHEMA.names())]).sort(
        KEY
    )


class View(NamedTuple):
    manifest: Mapping[str, Any]
    days: Days
    quotes: Days | None
    dates: Dates

    def quotes_of(self, days: pl.DataFrame, *columns: str) -> pl.DataFrame:
        """Some `columns` of the quotes that were matched with these days, with the key and fingerprint to join on."""
        wanted = [*KEY, "trades_fingerprint", *columns]
        found = records_of(self.quotes or HeldDays(NO_DAYS), wanted, set(days["symbol"]), set(days["date"]))
        return found.rename({"trades_fingerprint": "fingerprint"})

    def summary_of(self, records: pl.DataFrame) -> pl.DataFrame:
        """The records' rows of the summary, in the same order, with their betas and spreads."""
        summary = records.select(*_schema.summary_columns(self.manifest), "fingerprint")
        if self.manifest["settings"].get("market"):
            summary = summary.join(self.dates.betas(set(summary["date"])), KEY, "left", maintain_order="left")
        if self.quotes is not None:
            summary = _matching.beside(summary, self.quotes_of(summary, *_matching.FIGURES))
        summary.drop_in_place("fingerprint")
        return summary

    def table_of(self, table: str, records: pl.DataFrame) -> pl.DataFrame:
        """The records' rows in one of TABLES. The records need the columns FOR_TABLES."""
        if table == "summary":
            return self.summary_of(records.filter(records["in_session"]))
        if table == "cleaning":
            return records[CLEANING_SCHEMA.names()]
        return _schema.jump_table(records.select(*KEY, *JUMPS).filter(records["status"] == "ok"))

    def covariance(self, date: dt.date, conditioned: bool) -> RealizedCovariance | int:
        """The date's matrix; or, if it has too few symbols for one, their number."""
        days = records_of(self.days, [*_per_date.NEEDED, "in_session"], dates=[date]).filter("in_session")
        if days.height < 2:
            return days.height
        is_stored = self.manifest["settings"]["covariance"] and not conditioned and self.dates.is_current(days)
        table = self.dates.get(date) if is_stored else None
        if table is not None and table["correlation"].is_not_null().any():
            return _per_date.stored(days, table)
        return _per_date.estimated(days, resolve(Covariance, _per_date.ESTIMATOR), conditioned, "auto")
