"""Holds a study's records and files while it runs: in memory here, on disk in `_folder`."""

import datetime as dt
import os
from collections.abc import Iterable, Mapping, Sequence

import polars as pl

from gpudecon.study import _records
from gpudecon.study._claims import Claim, Entry
from gpudecon.ticks._reading import FILES_SCHEMA
from gpudecon.ticks._sources import Source
from gpudecon.ticks.days._rules import Key

OUTDATED = "outdated"  # in place of a stamp: the entry no longer lists all that its file holds


def day_name(key: Key) -> str:
    return f"{key[0]} {dt.date(1970, 1, 1) + dt.timedelta(key[1])}"


class Store:
    def __init__(self) -> None:
        self.run = 1
        self.fingerprints: set[int] = set()  # of the days that need no estimate
        self.ticks: dict[int, int] = {}  # of every record, by fingerprint
        self.settled: dict[Key, int] = {}  # each day's fingerprint as the last finished run left it
        self.entries: dict[str, Entry] = {}
        self.unsaved_curves = 0
        self._read: dict[str, Mapping[Key, Claim]] = {}
        self._unsaved: list[pl.DataFrame] = []
        self._parts: list[pl.DataFrame] = []

    def is_current(self, source: Source) -> bool:
        entry = self.entries.get(source.name)
        if not (entry and source.stamp and entry.stamp == source.stamp) or entry.row["error"]:
            return False
        return all(claim.ticks is not None for claim in entry.claims.values())

    def as_read(self, source: Source) -> Mapping[Key, Claim]:
        """What one of this run's files holds now."""
        return self._read.get(source.name, self.entries[source.name].claims)

    def add_days(self, days: pl.DataFrame) -> None:
        self._unsaved.append(days)
        self.unsaved_curves += days.height - days["x"].null_count()
        passed = (days[name].fill_null(0) if days[name].null_count() else days[name] for name in _records.PASSED)
        ticks = dict(zip(days["fingerprint"].to_list(), map(sum, zip(*passed, strict=True)), strict=True))
        self.fingerprints.update(ticks)
        self.ticks |= ticks

    def add_file(self, entry: Entry) -> None:
        """A file that can no longer be read, or only in part, keeps the days that it gave before."""
        name = entry.row["file"]
        self._read[name], earlier = entry.claims, self.entries.get(name)
        claims = entry.claims | earlier.claims if entry.row["error"] and earlier else dict(entry.claims)
        if entry.partial:
            claims, entry = (earlier.claims if earlier else {}) | claims, entry._replace(stamp=entry.stamp and OUTDATED)
        self.entries[name] = entry._replace(claims=claims, run=self.run)

    def save(self, in_passing: bool = False) -> None:
        if self._unsaved:
            self._write(pl.concat(self._unsaved).with_columns(run=pl.lit(self.run, pl.Int64)))
            self._unsaved, self.unsaved_curves = [], 0

    def _write(self, part: pl.DataFrame) -> None:
        self._parts.append(part)

    def days(self) -> pl.LazyFrame:
        return pl.concat(self._parts or [_records.NO_DAYS]).lazy()

    def files(self) -> pl.DataFrame:
        return pl.DataFrame([self.entries[name].row for name in sorted(self.entries)], schema=FILES_SCHEMA)

    def forget(self, replaced: Iterable[tuple[str, Key]]) -> None:
        for name, key in replaced:
            entry = self.entries[name]
            del entry.claims[key]
            self.entries[name] = entry._replace(stamp=entry.stamp and OUTDATED)
            if not entry.claims and not os.path.exists(name):
                del self.entries[name]

    def finish(self, expected: Mapping[Key, int]) -> list[str]:
        """Keeps one record a day. Returns the failures that an earlier record stands in for."""
        self.save()
        index = self.days().select("symbol", pl.col("date").to_physical(), "fingerprint", "status", "flags").collect()
        best: dict[Key, tuple[tuple[bool, bool], int]] = {}
        failures = {}
        for row, (symbol, date, fingerprint, status, why) in enumerate(index.iter_rows()):
            key = symbol, date
            if key in expected and fingerprint in (expected[key], self.settled.get(key)):
                merit = status != "failed", fingerprint == expected[key]
                best[key] = max(best.get(key, (merit, row)), (merit, row))
                if merit == (False, True):
                    failures[key] = row, why
        self._keep(sorted(row for _, row in best.values()))
        stood_in = {key: why for key, (row, why) in failures.items() if best[key][1] < row}
        return [f"{day_name(key)}: {why} Its earlier result is kept." for key, why in stood_in.items()]

    def _keep(self, rows: Sequence[int]) -> None:
        days = pl.concat(self._parts or [_records.NO_DAYS])
        self._parts = [days if len(rows) == days.height else days[list(rows)]]
