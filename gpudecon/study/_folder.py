"""A store in a results folder. The parts in `days` are the truth; the other tables are exported from them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from gpudecon.estimators._tuning import REVISIONS
from gpudecon.study import _claims, _disk, _records
from gpudecon.study._claims import Claim, Entry
from gpudecon.study._store import OUTDATED, Store
from gpudecon.ticks._reading import Account
from gpudecon.ticks.days._rules import Key

MANY_CLAIMS = 10_000


class Folder(Store):
    def __init__(self, path: Path, manifest: dict[str, Any], earlier: Mapping[str, Any] | None) -> None:
        """`earlier` is the manifest that the folder has, if any; `manifest` is this run's."""
        super().__init__()
        self.path, self.manifest, self._files_changed = path, manifest, True
        self._saved_claims = self._new_claims = 0
        self.run, settled = ((earlier or {}).get(name, 0) + step for name, step in (("run", 1), ("settled_run", 0)))
        with _disk.readable(path):
            self._last_part = max((int(part.stem[5:]) for part in _disk.parts(path)), default=0)
            self._load_days(settled)
            self._load_entries()
            self.write_manifest(complete=False, run=self.run, settled_run=settled)
            (path / "days").mkdir(exist_ok=True)

    def _load_days(self, settled: int) -> None:
        days = self.days().drop(_records.CURVES).collect()
        done = days.filter(pl.col("status") != "failed")  # a failure may have been the machine's
        current = REVISIONS[self.manifest["settings"]["method"]]
        self.ticks = dict(days.select("fingerprint", _records.TICKS_PASSED).rows())
        whole = (pl.col("status") != "ok") | pl.col("jump_count").is_not_null()  # format 1 had no measures
        self.fingerprints = set(done.filter(pl.col("method_revision") >= current, whole)["fingerprint"])
        rows = days.filter(pl.col("run") <= settled).select("symbol", pl.col("date").to_physical(), "fingerprint")
        self.settled = {(symbol, date): fingerprint for symbol, date, fingerprint in rows.iter_rows()}

    def _load_entries(self) -> None:
        for number, entry in enumerate(_disk.read_entries(self.path)):
            if not entry.stamp and not Path(entry.row["file"]).is_absolute():  # a frame's name will be used again
                entry = entry._replace(row=Account(f"<earlier input {number + 1}>").row())
            elif entry.row["error"]:  # which is not this run's
                entry = entry._replace(row=Account(entry.row["file"]).row(), stamp=OUTDATED)
            if entry.claims:
                self.entries[entry.row["file"]] = entry
        self._reconcile_format_1()

    def _reconcile_format_1(self) -> None:
        """That format kept the claims of files that had been replaced. Keep those that make up the stored day."""
        holders: defaultdict[Key, dict[str, int]] = defaultdict(dict)
        for name, entry in self.entries.items():
            for key, claim in entry.claims.items() if not entry.run else ():
                holders[key][name] = claim.fingerprint
        unknown = {}
        for key, parts in holders.items():
            stored = self.settled.get(key)
            if stored is None or stored == _claims.total(parts.values()):
                continue
            if any(entry.run and key in entry.claims for entry in self.entries.values()):
                continue
            source = next((name for name, value in parts.items() if value == stored), None)
            self.forget((name, key) for name in parts if name != source)
            if source is None:
                unknown[key] = Claim(stored)
        if unknown:
            self.entries["<earlier input>"] = Entry(Account("<earlier input>").row(), None, unknown)

    def write_manifest(self, **changes: Any) -> None:
        self.manifest |= changes
        _disk.write_manifest(self.path, self.manifest)

    def add_file(self, entry: Entry) -> None:
        super().add_file(entry)
        self._files_changed, self._new_claims = True, self._new_claims + len(entry.claims)

    def forget(self, replaced: Iterable[tuple[str, Key]]) -> None:
        super().forget(replaced)
        self._files_changed = True

    def save(self, in_passing: bool = False) -> None:
        """The table of files is written whole, so a long one waits until it has grown by a tenth.

        After a kill, the files that it lacks are read again, but their days are not estimated again.
        """
        super().save()
        waits = in_passing and self._saved_claims > max(MANY_CLAIMS, 10 * self._new_claims)
        if self._files_changed and not waits:
            _disk.write_entries(self.path, self.entries.values())
            self._saved_claims = sum(len(entry.claims) for entry in self.entries.values())
            self._files_changed, self._new_claims = False, 0

    def _write(self, part: pl.DataFrame) -> None:
        _disk.write_atomically(
            self.path / "days" / f"part-{self._last_part + 1:06}.parquet",
            lambda file: part.write_parquet(file, compression="snappy"),
        )
        self._last_part += 1  # only now, so that an interrupted write is tried again over its own draft

    def days(self) -> pl.LazyFrame:
        return _disk.scan_parts(_disk.parts(self.path))

    def _keep(self, rows: Sequence[int]) -> None:
        """Rewrites only the parts that need it. The newest go first, so a kill leaves each day old or final."""
        wanted, end = set(rows), self.days().select(pl.len()).collect().item()
        for path in reversed(_disk.parts(self.path)):
            part = _disk.scan_parts([path])
            height = part.select(pl.len()).collect().item()
            end -= height
            kept = [row for row in range(height) if end + row in wanted]
            with path.open("rb") as file:
                outdated = pl.read_parquet_schema(file).keys() != _records.SCHEMA.keys()
            if not kept:
                path.unlink()
            elif len(kept) < height or outdated:
                _disk.write_atomically(path, part.collect()[kept].write_parquet)

    def export(self, tables: Mapping[str, pl.DataFrame]) -> None:
        for name, table in tables.items():
            _disk.write_atomically(self.path / f"{name}.parquet", table.write_parquet)
        inputs = [{"file": name, "stamp": entry.stamp} for name, entry in sorted(self.entries.items())]
        self.write_manifest(inputs=inputs, complete=True, settled_run=self.run)
