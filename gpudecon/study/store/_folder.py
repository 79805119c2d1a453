"""A store in a results folder. The parts in `days` are the record; all else is exported or rebuilt from them.

Nothing here grows with the stored days. A run looks only at those that its files hold, a window of them at a time.
"""

import os
import secrets
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gpudecon._errors import ResultsError
from gpudecon._words import counted
from gpudecon.estimators.core._tuning import REVISIONS
from gpudecon.results import _schema
from gpudecon.study.ingest._day_parts import DayPart, Entry
from gpudecon.study.ingest._jobs import Known, KnownSet
from gpudecon.study.store import _disk, _ledger, _manifest, _migration, _shelf
from gpudecon.study.store._dates import DateFiles
from gpudecon.study.store._known import KnownDays, needs_no_estimate
from gpudecon.study.store._ledger import Ledger
from gpudecon.study.store._shelf import KEY, Box
from gpudecon.study.store._store import OUTDATED, RECORD, Outcome, Store, Stored
from gpudecon.study.store._tables import StoredTables
from gpudecon.ticks._reading import FILES_SCHEMA, Account
from gpudecon.ticks._sources import Source
from gpudecon.ticks.days._rules import Key

_SENT_WHOLE = 200_000  # fingerprints; a cluster's workers need not reach a folder that has no more


class Folder(Store):
    path: Path

    def __init__(self, path: Path, manifest: dict[str, Any], earlier: Mapping[str, Any] | None) -> None:
        """`earlier` is the manifest that the folder has, if any; `manifest` is this run's."""
        super().__init__()
        self.path, self.manifest, earlier = path, manifest, earlier or {}
        self.dates: DateFiles = DateFiles(path)
        self.settled_run, self._revision = earlier.get("settled_run", 0), REVISIONS[manifest["settings"]["method"]]
        self._reopened: Set[Key] = frozenset()
        self._doubtful: set[str] = set()  # files that are not the sole source of their days
        self.only_this_runs_files = False  # whether stored days that they do not hold are dropped
        with _disk.readable(path):
            self.shelf, self._ledger = _shelf.of_days(path), Ledger(path)
            spans = self.shelf.spans.values()
            self.run = max([earlier.get("run", 0), self._ledger.last_run, *(span.last_run for span in spans)]) + 1
            # If anything may be missing, every day is looked at. That holds until a run has finished.
            self._check_all = bool(
                earlier and (earlier.get("check_all") or not (self.shelf.intact and self._ledger.whole))
            )
            self._was_killed = bool(earlier) and not earlier.get("complete")
            known = not (self._check_all or (self._was_killed and earlier.get("quotes")))
            self.changed_dates = set() if known and earlier.get("date_files") == self.dates.sizes() else None
            if self._check_all:
                self._check_none_is_lost()
            state = {name: earlier.get(name) for name in ("tables", "date_files", "quotes") if name in earlier}
            self.write_manifest(
                **state, complete=False, run=self.run, settled_run=self.settled_run, check_all=self._check_all
            )
            (path / "days").mkdir(exist_ok=True)
            if self._check_all and _migration.upgrade(path, self.manifest):
                self.shelf = _shelf.of_days(path)
            if self._check_all or self._was_killed:
                self._rebuild_entries()

    def _check_none_is_lost(self) -> None:
        """If a part has gone, the summary holds the last copy of its days' figures, and must not be written over."""
        summary = _disk.read_if_sound(self.path / "summary.parquet", *KEY)
        if summary is None:
            return
        lost = summary.lazy().join(self.shelf.scan().select(KEY), KEY, "anti").collect(engine="streaming")
        if lost.height:
            lost = lost.join(self._ledger.at_hand(lost), KEY, "anti").sort(KEY)  # this run estimates the others again
        if lost.height:
            raise ResultsError(
                f"{self.path} has lost files from its folder 'days', with {counted(lost.height, 'day')} such as "
                f"{lost[0, 0]} {lost[0, 1]}. Restore them; or, to go on without them, move summary.parquet elsewhere."
            )

    def _rebuild_entries(self) -> None:
        """Where the table of files is lost or behind, the days say which files they came from."""
        self._ledger.save()
        listed = set(self._ledger.files["file"])
        for keys in self._keys_to_check(self._ledger.files.clear()):
            unclaimed = keys.join(self._ledger.holding(keys), KEY, "anti")
            found: defaultdict[str, dict[Key, DayPart]] = defaultdict(dict)
            for key, stored in self._stored(unclaimed).items() if unclaimed.height else ():
                for name, day_part in stored.parts.items():
                    found[name][key] = day_part
            for name in found.keys() - listed:
                if os.path.isabs(name) and os.path.exists(name):
                    self._ledger.add(Entry(Account(name).row(), OUTDATED, found[name], partial=True))
            self._ledger.save()

    def write_manifest(self, **changes: Any) -> None:
        self.manifest |= changes
        _disk.write_manifest(self.path, self.manifest)

    # The files, and the first pass over them

    def unread(self, sources: Sequence[Source]) -> list[Source]:
        current = self._ledger.current(sources)
        return [source for source in sources if source.name not in current]

    def give(self, sources: Sequence[Source]) -> None:
        self._ledger.give(self._ledger.current(sources), self.run)

    def known(self, remote: bool) -> Known:
        if remote and self.shelf.rows <= _SENT_WHOLE:
            days = self.days().filter(needs_no_estimate(self._revision)).select(*KEY, "fingerprint").collect()
            return KnownSet(days.join(_ledger.keys_frame(self._reopened), KEY, "anti")["fingerprint"].to_numpy())
        return KnownDays(self.shelf, self._revision, self._reopened)

    def add_file(self, entry: Entry) -> None:
        self._ledger.add(entry._replace(run=self.run))

    def files(self) -> pl.DataFrame:
        return self._ledger.files[[*FILES_SCHEMA, "stamp"]]

    def _given(self, sources: Sequence[Source]) -> pl.DataFrame:
        return self._ledger.files.filter(pl.col("file").is_in([source.name for source in sources]))

    def any_read(self, sources: Sequence[Source]) -> bool:
        return bool(self._given(sources)["read"].sum())

    def symbols_read(self, sources: Sequence[Source]) -> set[str]:
        rows = self._ledger.rows_of(self._given(sources)).filter("read")
        return set(rows.select(pl.col("symbol").unique()).collect(engine="streaming")["symbol"])

    def reopen(self, keys: Set[Key]) -> set[str]:
        self._reopened = keys
        names = set(self._ledger.holding(_ledger.keys_frame(keys))["file"]) if keys else set()
        self._ledger.outdate(names)
        return names

    # The days

    def save(self, in_passing: bool = False) -> None:
        super().save()
        self.shelf.save_index()
        self._ledger.save(in_passing)

    def _write(self, part: pl.DataFrame) -> None:
        self.shelf.add(part, self._write_part)

    def _write_part(self, path: Path, days: pl.DataFrame) -> None:
        _disk.write_part(path, days, self.manifest)

    def days(self, box: Box | None = None) -> pl.LazyFrame:
        return self.shelf.scan(box)

    def sizes_of_dates(self) -> dict[Any, int]:
        windows = self.shelf.in_windows(self.changed_dates)
        counts = [days.filter("in_session").group_by("date").len().collect() for _, days in windows]
        return dict(pl.concat(counts).group_by("date").sum().sort("date").rows()) if counts else {}

    def _files_to_check(self) -> pl.DataFrame:
        """A file that is unchanged, and the sole source of its days, can change nothing."""
        given = (pl.col("run") > self.settled_run) & (pl.col("sole") != self._revision)
        return self._ledger.files.filter(given | self._check_all | self.only_this_runs_files)

    def _keys_to_check(self, files: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """Those files' days, and the days with a record that no finished run has passed, a window at a time."""
        settled = -1 if self._check_all or self.only_this_runs_files else self.settled_run
        parts = {number: span for number, span in self.shelf.spans.items() if span.last_run > settled}
        for box in _shelf.windows([*parts.values(), *self._ledger.spans_of(files)]):
            rows = self.shelf.scan(box, parts).filter(pl.col("run") > settled), self._ledger.rows_of(files, box)
            if (keys := pl.concat(each.select(KEY) for each in rows).unique().collect()).height:
                yield keys

    def _stored(self, keys: pl.DataFrame) -> dict[Key, Stored]:
        columns = ["fingerprint", "status", "prices", "run", "sources", *_schema.PASSED]
        earlier = self.shelf.find(keys, columns).lazy().filter(pl.col("run") < self.run)
        shown = _schema.one_a_day(earlier, self.settled_run).select(
            "symbol",
            pl.col("date").to_physical(),
            "fingerprint",
            ticks=_schema.TICKS_PASSED,
            quoted=pl.col("prices") == "quotes",
            failed=pl.col("status") == "failed",
            settled=pl.col("run") <= self.settled_run,
            sources="sources",
        )
        return {(symbol, date): Stored(*facts) for symbol, date, *facts in shown.collect().iter_rows()}

    def windows(self) -> Iterator[None]:
        self.save()
        for keys in self._keys_to_check(self._files_to_check()):
            with _disk.readable(self.path):
                self._keys, self._held = keys, self._ledger.holding(keys)
                self.entries, self._read = _ledger.as_entries(self._held)
                self.stored = {} if self.only_this_runs_files else self._stored(keys)
                records = self._records()
            earlier = records.filter("sound").join(_ledger.keys_frame(self._reopened), KEY, "anti")
            self.fingerprints = {*earlier["fingerprint"], *records.filter(run=self.run)["fingerprint"]}
            yield
        self.entries, self._read, self.stored, self.fingerprints = {}, {}, {}, set()

    def _add_fingerprints(self, days: pl.DataFrame) -> None:
        """Only those of a window are held."""
        if self.entries:
            super()._add_fingerprints(days)

    def drop_day_parts(self, day_parts: Collection[tuple[str, Key]]) -> None:
        if day_parts:
            self._ledger.save()
            chosen = _ledger.keys_frame(key for _, key in day_parts).with_columns(
                file=pl.Series([name for name, _ in day_parts])
            )
            self._ledger.drop(self._ledger.holding(chosen[KEY]).join(chosen, ["file", *KEY], "semi"))
            self._held = self._ledger.holding(self._keys)

    def _records(self) -> pl.DataFrame:
        return self.shelf.find(self._keys, [*RECORD, needs_no_estimate(self._revision).alias("sound")])

    def _keep(self, records: pl.DataFrame, rows: Sequence[int]) -> None:
        kept = np.isin(np.arange(records.height), rows)
        self.shelf.remove(records.filter(~kept), self._write_part)
        if self.changed_dates is not None:
            self.changed_dates |= set(
                records.filter((records["run"] > self.settled_run) | pl.Series(~kept))["date"].to_physical().unique()
            )
        alone = self._held.filter(pl.len().over(KEY) == 1)
        sole = alone.join(records.filter(kept).filter("sound"), [*KEY, "fingerprint"], "semi")
        self._doubtful |= set(self._held.join(sole, ["id", *KEY], "anti")["file"].unique())

    def outcome(self) -> Outcome:
        tally, stand_ins = super().outcome()
        others = sum(span.counted for span in self.shelf.spans.values()) - tally["added"] - tally["replaced"]
        return Outcome(tally | {"kept": others}, stand_ins)

    def forget_files_of(self, keys: pl.DataFrame) -> None:
        """No file claims those days any longer, so their files are read again when they are next given."""
        self._ledger.save()
        self._ledger.drop(self._ledger.holding(keys))

    def remove(self, keys: pl.DataFrame) -> None:
        """Removes every record of those days."""
        self.shelf.remove(self.shelf.find(keys, []), self._write_part)

    # The end of a run

    def export(self, without: pl.Expr | None = None) -> None:
        """Writes the tables. Those that leave out some stored days are not vouched for."""
        changed, token = self.changed_dates, secrets.token_hex(8)
        if changed is not None and self.quotes:
            changed = None if self.quotes.changed_dates is None else changed | self.quotes.changed_dates
        tables = StoredTables(self.path, self.manifest | {"complete": False}, self.shelf, without)
        if tables.export(token, changed if without is None else None):
            self.manifest["tables"] = token if without is None else None

    def settle(self) -> None:
        """Marks the run as finished."""
        killed = range(self.settled_run + 1, self.run)
        self._ledger.settle(self._files_to_check(), self._doubtful, self._revision, killed)
        self.shelf.save_index()
        self.write_manifest(
            inputs=_manifest.inputs(self._ledger.files.select("file", "stamp").iter_rows(), self._ledger.files.height),
            days=self.shelf.rows,
            date_files=self.dates.sizes(),
            complete=True,
            check_all=False,
            settled_run=self.run,
        )

    def begin_again(self) -> None:
        """Another pass over the folder is a run of its own."""
        self.settle()
        self.settled_run, self.run, self._check_all, self._doubtful = self.run, self.run + 1, False, set()
        self.write_manifest(complete=False, run=self.run)
