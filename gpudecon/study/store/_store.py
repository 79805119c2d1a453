"""Holds a study's records and files while it runs: in memory here, on disk in `_folder`."""

import datetime as dt
import os
import time
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from gpudecon.results import _schema
from gpudecon.study.ingest import _day_parts
from gpudecon.study.ingest._day_parts import DayPart, Entry
from gpudecon.study.ingest._jobs import Known, KnownSet
from gpudecon.study.store._dates import Dates
from gpudecon.study.store._shelf import Box
from gpudecon.ticks._reading import FILES_SCHEMA
from gpudecon.ticks._sources import Source
from gpudecon.ticks.days._rules import Key

OUTDATED = "outdated"  # in place of a stamp: the entry no longer lists all that its file holds
SAVE_SECONDS, _MOST_SECONDS = 2.0, 30.0  # between saves
_MOST_UNSAVED, _CURVES_WEIGH = 10_000, 10  # days; and how many of them a day with curves counts for
RECORD = ("fingerprint", "status", "flags", "run", "in_session")  # what decides among a day's records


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
    """In memory. Merging looks at `entries`, `stored` and `fingerprints`, which a folder holds a window at a time."""

    path: Path | None = None

    def __init__(self) -> None:
        self.run, self.settled_run = 1, 0
        self.quotes: Store | None = None  # the days of quotes that are set beside these
        self.fingerprints: set[int] = set()  # of the days that need no estimate
        self.stored: dict[Key, Stored] = {}
        self.entries: dict[str, Entry] = {}
        self.dates = Dates()
        self.changed_dates: set[int] | None = None  # since the last finished run; None if any may have
        self._outcome = Outcome(dict.fromkeys(("added", "replaced", "kept"), 0), [])
        self._unsaved_weight = 0
        self._began = self._saved = time.monotonic()
        self._read: dict[str, dict[Key, DayPart]] = {}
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
        if overdue or self._unsaved_weight >= _MOST_UNSAVED:
            self.save(in_passing=True)
            self._saved = time.monotonic()

    def unread(self, sources: Sequence[Source]) -> list[Source]:
        """Those that are new, or not as they were when they were last read."""
        return [source for source in sources if not self._is_current(source)]

    def _is_current(self, source: Source) -> bool:
        entry = self.entries.get(source.name)
        return bool(entry and source.stamp and entry.stamp == source.stamp and not entry.row["error"])

    def give(self, sources: Sequence[Source]) -> None:
        """Notes that this run has those files, for the ones that it need not read."""

    def known(self, remote: bool) -> Known:
        """The days that need no estimate, in a form for the workers."""
        return KnownSet(self.fingerprints)

    def windows(self) -> Iterator[None]:
        """Takes up each group of days that is to be merged."""
        yield

    def as_read(self, name: str) -> Mapping[Key, DayPart]:
        """What one of this run's files holds now."""
        return self._read.get(name, {})

    def any_read(self, sources: Sequence[Source]) -> bool:
        return any(self.as_read(source.name) for source in sources)

    def symbols_read(self, sources: Sequence[Source]) -> set[str]:
        return {symbol for source in sources for symbol, _ in self.as_read(source.name)}

    def _add_days(self, days: pl.DataFrame) -> None:
        self._unsaved.append(days)
        with_curves = 2 * days.height - days["x"].null_count() - days["kept_prices"].null_count()
        self._unsaved_weight += days.height + _CURVES_WEIGH * with_curves
        self._add_fingerprints(days)

    def _add_fingerprints(self, days: pl.DataFrame) -> None:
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
            self._unsaved, self._unsaved_weight = [], 0

    def _write(self, part: pl.DataFrame) -> None:
        self._parts.append(part)

    def days(self, box: Box | None = None) -> pl.LazyFrame:
        """The records of at least the days in the box."""
        return pl.concat(self._parts or [_schema.NO_DAYS]).lazy()

    def sizes_of_dates(self) -> dict[Any, int]:
        """The number of symbols on each date that may have changed, in order."""
        return dict(self.days().filter("in_session").group_by("date").len().sort("date").collect().rows())

    def files(self) -> pl.DataFrame:
        """With the columns of FILES_SCHEMA, and each file's `stamp`."""
        rows = [entry.row | {"stamp": entry.stamp} for _, entry in sorted(self.entries.items())]
        return pl.DataFrame(rows, schema={**FILES_SCHEMA, "stamp": pl.String})

    def drop_day_parts(self, day_parts: Collection[tuple[str, Key]]) -> None:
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

    def finish(self, expected: Mapping[Key, int]) -> None:
        """Keeps one record of each day that is expected or was stored: the expected one, unless that has failed."""
        self.save()
        records = self._records()
        index = records.select("symbol", pl.col("date").to_physical(), *RECORD)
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
        self._keep(records, rows)
        stood_in = {key: why for key, (row, why) in failures.items() if best[key][-1] < row}
        self._outcome.stand_ins.extend(
            f"{day_name(k)}: {why} Its earlier result is kept." for k, why in stood_in.items()
        )
        self._tally(index[rows].filter("in_session", pl.col("status") != "failed"))

    def outcome(self) -> Outcome:
        return self._outcome

    def begin_again(self) -> None:
        """Before another pass."""

    def _records(self) -> pl.DataFrame:
        """Of the days that are being merged, in the order of writing."""
        return self.days().select("symbol", "date", *RECORD).collect()

    def _tally(self, days: pl.DataFrame) -> None:
        tally = self._outcome.tally
        for symbol, date, fingerprint, run in days.select("symbol", "date", "fingerprint", "run").iter_rows():
            before = self.stored.get((symbol, date))
            if before is None or before.failed:
                tally["added"] += 1
            else:
                tally["replaced" if run == self.run or fingerprint != before.fingerprint else "kept"] += 1

    def _keep(self, records: pl.DataFrame, rows: Sequence[int]) -> None:
        days = pl.concat(self._parts or [_schema.NO_DAYS])
        self._parts = [days if len(rows) == days.height else days[list(rows)]]
