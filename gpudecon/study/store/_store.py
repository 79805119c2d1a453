"""Holds a study's records and files while it runs: in memory here, on disk in `_folder`."""

import datetime as dt
import os
import time
from collections.abc import Iterable, Mapping, Sequence, Set
from pathlib import Path
from typing import NamedTuple

import polars as pl

from gpudecon.study.ingest import _day_parts
from gpudecon.study.ingest._day_parts import DayPart, Entry
from gpudecon.study.stages import _records
from gpudecon.study.store._dates import Dates
from gpudecon.ticks._reading import FILES_SCHEMA
from gpudecon.ticks._sources import Source
from gpudecon.ticks.days._rules import Key

OUTDATED = "outdated"  # in place of a stamp: the entry no longer lists all that its file holds
SAVE_SECONDS, _MOST_SECONDS, _MOST_UNSAVED = 2.0, 30.0, 256  # between saves; and days


def date_of(key: Key) -> dt.date:
    return dt.date(1970, 1, 1) + dt.timedelta(key[1])


def day_name(key: Key) -> str:
    return f"{key[0]} {date_of(key)}"


class Stored(NamedTuple):
    """A day as the folder showed it before this run."""

    fingerprint: int
    ticks: int  # that passed the row rules
    quoted: bool | None
    failed: bool
    settled: bool  # by a run that finished
    sources: str

    @property
    def parts(self) -> dict[str, DayPart]:
        return _day_parts.from_json(self.sources)


class Outcome(NamedTuple):
    """What a run did to the days of the summary. `stand_ins` are failures for which an earlier result is kept."""

    tally: dict[str, int]
    stand_ins: list[str]


class Store:
    """Merging asks only for one day's `stored` facts at a time, and whether a fingerprint is among `fingerprints`.

    So a store may keep those on disk. These two keep them in memory, at about a kilobyte a day.
    """

    path: Path | None = None

    def __init__(self) -> None:
        self.run, self.settled_run = 1, 0
        self.quotes: Store | None = None  # the days of quotes that are set beside these
        self.fingerprints: set[int] = set()  # of the days that need no estimate
        self.stored: dict[Key, Stored] = {}
        self.entries: dict[str, Entry] = {}
        self.dates = Dates()
        self._unsaved_curves = 0
        self._began = self._saved = time.monotonic()
        self._read: dict[str, Mapping[Key, DayPart]] = {}
        self._unsaved: list[pl.DataFrame] = []
        self._parts: list[pl.DataFrame] = []

    def take(self, results: Sequence[pl.DataFrame | Entry]) -> None:
        """Adds rows of days and entries of files, and saves if it is time. Long runs save less often."""
        for item in results:
            if isinstance(item, Entry):
                self.add_file(item)
            else:
                self._add_days(item)
        now = time.monotonic()
        overdue = now - self._saved > min(SAVE_SECONDS * (1 + (now - self._began) / 40), _MOST_SECONDS)
        if overdue or self._unsaved_curves >= _MOST_UNSAVED:
            self.save(in_passing=True)
            self._saved = time.monotonic()

    def is_current(self, source: Source) -> bool:
        """Whether the file is as it was when it was last read."""
        entry = self.entries.get(source.name)
        if not (entry and source.stamp and entry.stamp == source.stamp) or entry.row["error"]:
            return False
        return all(part.ticks is not None for part in entry.day_parts.values())

    def as_read(self, source: Source) -> Mapping[Key, DayPart]:
        """What one of this run's files holds now."""
        return self._read.get(source.name, self.entries[source.name].day_parts)

    def _add_days(self, days: pl.DataFrame) -> None:
        self._unsaved.append(days)
        self._unsaved_curves += days.height - days["x"].null_count()
        self.fingerprints.update(days["fingerprint"].to_list())

    def add_file(self, entry: Entry) -> None:
        """A file that can no longer be read, or only in part, keeps its earlier parts, for when it is mended."""
        name = entry.row["file"]
        self._read[name], earlier = entry.day_parts, self.entries.get(name)
        day_parts = (
            earlier.day_parts | entry.day_parts
            if earlier and (entry.row["error"] or entry.partial)
            else entry.day_parts
        )
        stamp = entry.stamp and (OUTDATED if entry.partial else entry.stamp)
        self.entries[name] = entry._replace(day_parts=dict(day_parts), stamp=stamp, run=self.run)

    def save(self, in_passing: bool = False) -> None:
        if self._unsaved:
            self._write(pl.concat(self._unsaved).with_columns(run=pl.lit(self.run, pl.Int64)))
            self._unsaved, self._unsaved_curves = [], 0

    def _write(self, part: pl.DataFrame) -> None:
        self._parts.append(part)

    def days(self) -> pl.LazyFrame:
        return pl.concat(self._parts or [_records.NO_DAYS]).lazy()

    def files(self) -> pl.DataFrame:
        return pl.DataFrame([self.entries[name].row for name in sorted(self.entries)], schema=FILES_SCHEMA)

    def drop_day_parts(self, day_parts: Iterable[tuple[str, Key]]) -> None:
        """Those files are read again when they are next given."""
        for name, key in day_parts:
            entry = self.entries[name]
            del entry.day_parts[key]
            self.entries[name] = entry._replace(stamp=entry.stamp and OUTDATED)
            if not entry.day_parts and not os.path.exists(name):
                del self.entries[name]

    def reopen(self, keys: Set[Key]) -> set[str]:
        """Has those days done again when their files are next given, and returns the names of those files."""
        records = self.days().select("symbol", pl.col("date").to_physical(), "fingerprint").collect()
        self.fingerprints -= {fingerprint for *key, fingerprint in records.iter_rows() if tuple(key) in keys}
        names = {name for name, entry in self.entries.items() if not keys.isdisjoint(entry.day_parts)}
        self.entries |= {name: self.entries[name]._replace(stamp=OUTDATED) for name in names}
        return names

    def finish(self, expected: Mapping[Key, int]) -> Outcome:
        """Keeps one record of each day that is expected or was stored: the expected one, unless that has failed."""
        self.save()
        columns = "fingerprint", "status", "flags", "run", "in_session"
        index = self.days().select("symbol", pl.col("date").to_physical(), *columns).collect()
        best: dict[Key, tuple[bool, bool, int]] = {}
        failures = {}
        for row, (symbol, date, fingerprint, status, why, run, _) in enumerate(index.iter_rows()):
            key = symbol, date
            wanted, failed = fingerprint == expected.get(key), status == "failed"
            if wanted or (key in self.stored and fingerprint == self.stored[key].fingerprint):
                best[key] = max(best.get(key, (False, False, row)), (not failed, wanted, row))
            if wanted and failed and run == self.run:
                failures[key] = row, why
        rows = sorted(row for *_, row in best.values())
        self._keep(rows)
        stood_in = {key: why for key, (row, why) in failures.items() if best[key][-1] < row}
        stand_ins = [f"{day_name(key)}: {why} Its earlier result is kept." for key, why in stood_in.items()]
        return Outcome(self._tally(index[rows].filter("in_session", pl.col("status") != "failed")), stand_ins)

    def _tally(self, days: pl.DataFrame) -> dict[str, int]:
        tally = dict.fromkeys(("added", "replaced", "kept"), 0)
        for symbol, date, fingerprint, run in days.select("symbol", "date", "fingerprint", "run").iter_rows():
            before = self.stored.get((symbol, date))
            if before is None or before.failed:
                tally["added"] += 1
            else:
                tally["replaced" if run == self.run or fingerprint != before.fingerprint else "kept"] += 1
        return tally

    def _keep(self, rows: Sequence[int]) -> None:
        days = pl.concat(self._parts or [_records.NO_DAYS])
        self._parts = [days if len(rows) == days.height else days[list(rows)]]
