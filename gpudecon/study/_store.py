"""Holds a study's records and files while it runs: in memory here, on disk in `_folder`."""

from collections.abc import Mapping, Sequence

import polars as pl

from gpudecon.study import _records
from gpudecon.study._jobs import Entry
from gpudecon.study._records import Record
from gpudecon.ticks._cleaning import Key
from gpudecon.ticks._reading import FILES_SCHEMA
from gpudecon.ticks._sources import Source


class Store:
    def __init__(self) -> None:
        self.fingerprints: set[int] = set()  # of the days that need no estimate
        self.entries: dict[str, Entry] = {}
        self.unsaved_curves = 0
        self._unsaved: list[Record] = []
        self._parts: list[pl.DataFrame] = []

    def is_current(self, source: Source) -> bool:
        entry = self.entries.get(source.name)
        return bool(entry and source.stamp and entry.stamp == source.stamp and not entry.row["error"])

    def claims(self, source: Source) -> Mapping[Key, int]:
        entry = self.entries[source.name]
        return {} if entry.row["error"] else entry.claims

    def add_day(self, record: Record) -> None:
        self._unsaved.append(record)
        self.unsaved_curves += record["status"] == "ok"
        self.fingerprints.add(record["fingerprint"])

    def add_file(self, entry: Entry) -> None:
        """A file that can no longer be read keeps the days that it gave before."""
        earlier = self.entries.get(entry.row["file"])
        self.entries[entry.row["file"]] = (
            entry._replace(claims=earlier.claims) if entry.row["error"] and earlier else entry
        )

    def save(self) -> None:
        if self._unsaved:
            self._write(_records.to_frame(self._unsaved))
            self._unsaved, self.unsaved_curves = [], 0

    def _write(self, part: pl.DataFrame) -> None:
        self._parts.append(part)

    def days(self) -> pl.LazyFrame:
        return pl.concat([_records.SCHEMA.to_frame(), *self._parts]).lazy()

    def files(self) -> pl.DataFrame:
        return pl.DataFrame([entry.row for entry in self.entries.values()], schema=FILES_SCHEMA).sort("file")

    def wanted(self, expected: Mapping[Key, int]) -> Sequence[int]:
        """The rows of `days()` to keep: this run's days, and other days that earlier inputs gave."""
        claimed = {key for entry in self.entries.values() for key in entry.claims}
        index = self.days().select("symbol", pl.col("date").to_physical(), "fingerprint").collect()
        latest = {}
        for row, (symbol, date, fingerprint) in enumerate(index.iter_rows()):
            if (symbol, date) in claimed and expected.get((symbol, date), fingerprint) == fingerprint:
                latest[symbol, date] = row
        return sorted(latest.values())

    def finish(self, expected: Mapping[Key, int]) -> None:
        self.save()
        self._parts = [self.days().collect()[list(self.wanted(expected))]]
