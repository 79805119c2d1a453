"""A store in a results folder. The parts in `days` are the record; all else is exported or rebuilt from them."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from gpudecon._errors import ResultsError
from gpudecon._words import counted
from gpudecon.estimators.core._tuning import REVISIONS
from gpudecon.study.ingest._day_parts import Entry
from gpudecon.study.stages import _records
from gpudecon.study.store import _disk, _migration
from gpudecon.study.store._dates import DateFiles
from gpudecon.study.store._store import OUTDATED, Store, Stored, day_name
from gpudecon.ticks._reading import Account
from gpudecon.ticks.days._rules import Key

MANY_DAY_PARTS = 10_000
_KEY = "symbol", pl.col("date").to_physical()


class Folder(Store):
    path: Path

    def __init__(self, path: Path, manifest: dict[str, Any], earlier: Mapping[str, Any] | None) -> None:
        """`earlier` is the manifest that the folder has, if any; `manifest` is this run's."""
        super().__init__()
        self.path, self.manifest, self._files_changed = path, manifest, True
        self.dates: DateFiles = DateFiles(path)
        self._saved_day_parts = self._new_day_parts = 0
        last_run, settled_run = ((earlier or {}).get(name, 0) for name in ("run", "settled_run"))
        self.settled_run = settled_run
        with _disk.readable(path):
            self._last_part = max((int(part.stem[5:]) for part in _disk.parts(path)), default=0)
            days = self.days().drop(_records.CURVES).collect()
            self._load_entries()
            self.run = max([last_run, *days["run"].unique(), *(entry.run for entry in self.entries.values())]) + 1
            self._check_none_is_lost(days)
            self.write_manifest(complete=False, run=self.run, settled_run=settled_run)
            (path / "days").mkdir(exist_ok=True)
            if _migration.upgrade(path, self.manifest):
                days = self.days().drop(_records.CURVES).collect()
            self._load_days(days, settled_run)
            self._rebuild_entries()

    def _load_days(self, days: pl.DataFrame, settled_run: int) -> None:
        failed = pl.col("status") == "failed"  # which may have been the machine's fault, so it is tried again
        current = pl.col("method_revision") >= REVISIONS[self.manifest["settings"]["method"]]
        whole = (pl.col("status") != "ok") | pl.col("jump_count").is_not_null()  # format 1 had no measures
        self.fingerprints = set(days.filter(~failed, current, whole)["fingerprint"])
        shown = _records.one_a_day(days.lazy(), settled_run).select(
            *_KEY,
            "fingerprint",
            ticks=_records.TICKS_PASSED,
            quoted=pl.col("prices") == "quotes",
            failed=failed,
            settled=pl.col("run") <= settled_run,
            sources="sources",
        )
        self.stored = {(symbol, date): Stored(*facts) for symbol, date, *facts in shown.collect().iter_rows()}

    def _load_entries(self) -> None:
        """Frames and pipes cannot be read again, and an earlier run's error is not this run's."""
        for entry in _disk.read_entries(self.path):
            if entry.row["error"]:
                entry = entry._replace(row=Account(entry.row["file"]).row(), stamp=OUTDATED)
            if entry.day_parts and os.path.isabs(entry.row["file"]):
                self.entries[entry.row["file"]] = entry

    def _rebuild_entries(self) -> None:
        """Where the table of files is lost or behind, the days say which files they came from."""
        listed, claimed = set(self.entries), {key for entry in self.entries.values() for key in entry.day_parts}
        for key in self.stored.keys() - claimed:
            for name, day_part in self.stored[key].parts.items():
                if name not in listed and os.path.isabs(name) and os.path.exists(name):
                    self.entries.setdefault(name, Entry(Account(name).row(), OUTDATED, {})).day_parts[key] = day_part

    def _check_none_is_lost(self, days: pl.DataFrame) -> None:
        """If a part has gone, the summary holds the last copy of its days' figures, and must not be written over."""
        summary = _disk.read_if_sound(self.path / "summary.parquet", "symbol", "date")
        if summary is None:
            return
        lost = set(summary.join(days, ["symbol", "date"], "anti").select(*_KEY).iter_rows())
        for name, entry in self.entries.items() if lost else ():
            if os.path.exists(name):  # then this run estimates them again
                lost -= entry.day_parts.keys()
        if lost:
            raise ResultsError(
                f"{self.path} has lost files from its folder 'days', with {counted(len(lost), 'day')} such as "
                f"{day_name(min(lost))}. Restore them; or, to go on without them, move summary.parquet elsewhere."
            )

    def write_manifest(self, **changes: Any) -> None:
        self.manifest |= changes
        _disk.write_manifest(self.path, self.manifest)

    def add_file(self, entry: Entry) -> None:
        super().add_file(entry)
        self._files_changed, self._new_day_parts = True, self._new_day_parts + len(entry.day_parts)

    def drop_day_parts(self, day_parts: Iterable[tuple[str, Key]]) -> None:
        super().drop_day_parts(day_parts)
        self._files_changed = True

    def save(self, in_passing: bool = False) -> None:
        """The table of files is written whole, so a long one waits until it has grown by a tenth.

        After a kill, the files that it lacks are read again, but their days are not estimated again.
        """
        super().save()
        waits = in_passing and self._saved_day_parts > max(MANY_DAY_PARTS, 10 * self._new_day_parts)
        if self._files_changed and not waits:
            _disk.write_entries(self.path, self.entries.values())
            self._saved_day_parts = sum(len(entry.day_parts) for entry in self.entries.values())
            self._files_changed, self._new_day_parts = False, 0

    def _write(self, part: pl.DataFrame) -> None:
        _disk.write_part(self.path / "days" / f"part-{self._last_part + 1:06}.parquet", part, self.manifest)
        self._last_part += 1  # only now, so that an interrupted write is tried again over its own draft

    def days(self) -> pl.LazyFrame:
        return _disk.scan_parts(_disk.parts(self.path))

    def remove(self, chosen: pl.Expr) -> None:
        """Removes every record of the chosen days."""
        self._keep(self.days().with_row_index().filter(~chosen).select("index").collect()["index"].to_list())

    def _keep(self, rows: Sequence[int]) -> None:
        """Rewrites only the parts that need it. The newest go first, so a kill leaves each day old or final."""
        wanted, end = set(rows), self.days().select(pl.len()).collect().item()
        for path in reversed(_disk.parts(self.path)):
            part = _disk.scan_parts([path])
            height = part.select(pl.len()).collect().item()
            end -= height
            kept = [row for row in range(height) if end + row in wanted]
            if not kept:
                path.unlink()
            elif len(kept) < height:
                _disk.write_part(path, part.collect()[kept], self.manifest)

    def export(self, tables: Mapping[str, pl.DataFrame]) -> None:
        for name, table in tables.items():
            _disk.write_atomically(self.path / f"{name}.parquet", table.write_parquet)

    def settle(self) -> None:
        """Marks the run as finished."""
        inputs = [{"file": name, "stamp": entry.stamp} for name, entry in sorted(self.entries.items())]
        self.write_manifest(inputs=inputs, complete=True, settled_run=self.run)
