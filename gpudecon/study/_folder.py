"""The results folder; docs/results.md is its specification.

Every file appears by an atomic rename, so a kill or a full disk leaves what was there before. The parts in
`days` are the truth; the summary and the cleaning counts are exported from them at the end.
"""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import filelock
import polars as pl

from gpudecon._errors import ResultsError, describe
from gpudecon.study import _manifest, _records
from gpudecon.study._jobs import Entry
from gpudecon.study._store import Store
from gpudecon.ticks._cleaning import Key
from gpudecon.ticks._reading import FILES_SCHEMA, Account
from gpudecon.ticks._sources import MANIFEST, RESULT_FILES

_PART = re.compile(r"part-(\d{6,})\.parquet")
_EARLIER = "<earlier input>"
_CLAIMS = pl.Schema(
    {
        "stamp": pl.String(),
        "symbols": pl.List(pl.String),
        "dates": pl.List(pl.Int32),
        "fingerprints": pl.List(pl.UInt64),
    }
)


def write_atomically(path: Path, write: Callable[[IO[bytes]], object]) -> None:
    draft = path.with_name(f".{path.name}.tmp")
    try:
        with draft.open("wb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except (OSError, pl.exceptions.PolarsError) as error:
        with suppress(OSError):
            draft.unlink()
        raise ResultsError(
            f"Cannot write {path} ({describe(error)}). What was saved is safe: make room or mend the "
            "permissions, and run again."
        ) from error


def parts(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / "days").glob("part-*") if _PART.fullmatch(path.name))


def scan_days(folder: Path) -> pl.LazyFrame:
    found = parts(folder)
    return pl.scan_parquet(found, glob=False, hive_partitioning=False) if found else _records.SCHEMA.to_frame().lazy()


def read_files(folder: Path) -> pl.DataFrame:
    path = folder / "files.parquet"
    return pl.read_parquet(path.read_bytes()) if path.exists() else pl.DataFrame(schema={**FILES_SCHEMA, **_CLAIMS})


@contextmanager
def readable(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pl.exceptions.PolarsError) as error:
        reason = describe(error).splitlines()[0]
        raise ResultsError(f"{folder} is damaged ({reason}). Restore it, or run again with --overwrite.") from error


@contextmanager
def opened(folder: Path, manifest: dict[str, Any], overwrite: bool) -> Iterator["Folder"]:
    """The folder, locked against other runs. The system frees the lock of a run that was killed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / ".gpudecon.lock", blocking=False)
        lock.acquire()
    except filelock.Timeout:
        raise ResultsError(f"Another run is writing to {folder}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise ResultsError(f"Cannot use {folder} for results ({error.strerror}). Choose another folder.") from error
    try:
        yield Folder(folder, manifest, overwrite)
    finally:
        lock.release()


class Folder(Store):
    def __init__(self, path: Path, manifest: dict[str, Any], overwrite: bool) -> None:
        super().__init__()
        self.path, self._files_changed = path, True
        own = [*(path / name for name in RESULT_FILES if name != MANIFEST), *parts(path)]
        if (path / MANIFEST).exists():
            self.manifest = _manifest.read(path)
            if not overwrite:
                _manifest.check_same_settings(path, self.manifest, manifest)
        elif foreign := [file for file in own if file.exists()]:
            raise ResultsError(f"{foreign[0]} is not gpudecon's, and would be replaced. Choose another folder.")
        with readable(path):
            if overwrite and (path / MANIFEST).exists():
                self.write_manifest(complete=False)
                for file in own:
                    file.unlink(missing_ok=True)
            self._load()
            self.manifest = manifest
            self.write_manifest(complete=False)
            (path / "days").mkdir(exist_ok=True)

    def _load(self) -> None:
        done = self.days().filter(pl.col("status") != "failed")  # a failure may have been the machine's
        self.fingerprints = set(done.select("fingerprint").collect().to_series())
        for row in read_files(self.path).iter_rows(named=True):
            stamp, symbols, dates, fingerprints = (row.pop(name) for name in _CLAIMS)
            claims = dict(zip(zip(symbols, dates, strict=True), fingerprints, strict=True))
            if stamp and not row["error"]:
                self.entries[row["file"]] = Entry(row, stamp, claims)
            elif claims:
                # A frame's name will be used again and an old error is not this run's, but their days stay.
                self.entries.setdefault(_EARLIER, Entry(Account(_EARLIER).row(), None, {})).claims.update(claims)

    def write_manifest(self, **changes: Any) -> None:
        self.manifest |= changes
        write_atomically(self.path / MANIFEST, lambda file: file.write(json.dumps(self.manifest, indent=1).encode()))

    def add_file(self, entry: Entry) -> None:
        super().add_file(entry)
        self._files_changed = True

    def save(self) -> None:
        super().save()
        if self._files_changed:
            entries = list(self.entries.values())
            columns: tuple[list[Any], ...] = (
                [entry.stamp for entry in entries],
                *([[key[part] for key in entry.claims] for entry in entries] for part in (0, 1)),
                [list(entry.claims.values()) for entry in entries],
            )
            table = pl.DataFrame([entry.row for entry in entries], schema=FILES_SCHEMA).with_columns(
                pl.Series(name, values, kind) for (name, kind), values in zip(_CLAIMS.items(), columns, strict=True)
            )
            write_atomically(self.path / "files.parquet", table.write_parquet)
            self._files_changed = False

    def _write(self, part: pl.DataFrame) -> None:
        number = max((int(path.stem[5:]) for path in parts(self.path)), default=0) + 1
        write_atomically(
            self.path / "days" / f"part-{number:06}.parquet",
            lambda file: part.write_parquet(file, compression="snappy"),
        )

    def days(self) -> pl.LazyFrame:
        return scan_days(self.path)

    def finish(self, expected: Mapping[Key, int]) -> None:
        """Rewrites only the parts that hold outdated rows."""
        self.save()
        wanted, first = set(self.wanted(expected)), 0
        for path in parts(self.path):
            height = pl.scan_parquet(path, glob=False, hive_partitioning=False).select(pl.len()).collect().item()
            rows = [row for row in range(height) if first + row in wanted]
            first += height
            if not rows:
                path.unlink()
            elif len(rows) < height:
                write_atomically(path, pl.read_parquet(path.read_bytes())[rows].write_parquet)

    def export(self, tables: Mapping[str, pl.DataFrame]) -> None:
        for name, table in tables.items():
            write_atomically(self.path / f"{name}.parquet", table.write_parquet)
        inputs = [{"file": name, "stamp": entry.stamp} for name, entry in sorted(self.entries.items())]
        self.write_manifest(inputs=inputs, complete=True)
