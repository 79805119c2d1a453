"""What `Results` reads from: a finished study in memory, or a results folder."""

import datetime as dt
import sqlite3
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from gpudecon._support._errors import ResultsError
from gpudecon.estimators.cross._panel import Asset
from gpudecon.estimators.cross._result import RealizedCovariance
from gpudecon.results._schema import KEY
from gpudecon.study.stages import _per_date
from gpudecon.study.store import _manifest, _overwriting, _recovery, _replaced, _tables
from gpudecon.study.store._dates import DateFiles
from gpudecon.study.store._parts import UNREADABLE, DamagedPartError, FileParts
from gpudecon.study.store._views import View, records_of
from gpudecon.ticks._reading import FILES_SCHEMA
from gpudecon.ticks._sources import INDEX, MANIFEST, QUOTES

T = TypeVar("T")
_TRIES = 5  # at reading a folder that a run is changing


class InMemory:
    """See `results._source.Source`."""

    folder: Path | None = None

    def __init__(self, view: View, days: pl.DataFrame, files: pl.DataFrame) -> None:
        """`days` are the view's records, in order."""
        self.view = view
        self.manifest = view.manifest
        self.files = files
        self._days = days
        self._made: dict[str, pl.DataFrame] = {}

    def _read(self, read: Callable[[View], T]) -> T:
        return read(self.view)

    def batches(self, table: str, columns: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
        if table not in self._made:
            self._made[table] = self.view.table_of(table, self._days)
        rows = self._made[table]
        yield rows if columns is None else rows[list(columns)]

    def records(
        self,
        columns: Sequence[str] | None,
        symbols: Collection[str] | None = None,
        dates: Collection[dt.date] | None = None,
    ) -> pl.DataFrame:
        return self._read(lambda view: records_of(view.days, columns, symbols, dates))

    def summary_of(self, records: pl.DataFrame) -> pl.DataFrame:
        return self._read(lambda view: view.summary_of(records))

    def trade_minus_mid(self, records: pl.DataFrame) -> pl.DataFrame:
        quotes = self._read(lambda view: view.quotes_of(records, "status", "x", "density"))
        return quotes.filter(status="matched").select(*KEY, "fingerprint", mid_x="x", mid_density="density")

    def covariance(self, date: dt.date, conditioned: bool) -> RealizedCovariance | int:
        return self._read(lambda view: view.covariance(date, conditioned))

    def assets_by_date(self, days: pl.DataFrame) -> Iterator[list[Asset]]:
        records = self.records(_per_date.NEEDED, set(days["symbol"]), set(days["date"])).join(days, KEY, "semi")
        return map(_per_date.assets, records.sort("date").partition_by("date"))

    def replaced(self) -> pl.DataFrame:
        return self._read(lambda view: _replaced.table(self.folder, view))


class InFolder(InMemory):
    """The three tables are those of the folder when it was opened. All else is read from it as it is when asked for."""

    folder: Path

    def __init__(self, folder: Path, manifest: Mapping[str, Any] | None = None) -> None:
        holder = _overwriting.holder(folder)
        self.folder = folder
        self.manifest = manifest or _manifest.read(holder)
        self.files = _read_files(holder)
        self._files = _tables.opened(holder, self.manifest["tables"] if self.manifest["complete"] else None)
        self._latest: tuple[object, View, list[Path]] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": None}

    def _stamp(self) -> object:
        """A stamp of the folder, which changes with anything that a run writes."""
        holder = _overwriting.holder(self.folder)
        files = [folder / name for folder in (holder, holder / QUOTES) for name in (MANIFEST, INDEX, "days")]
        stamps = []
        for file in files:
            with suppress(OSError):
                stamps.append((file, file.stat().st_ino, file.stat().st_mtime_ns, file.stat().st_size))
        return stamps

    def _current(self) -> tuple[View, list[Path]]:
        """The folder as it is now, and its parts that are lost."""
        stamp = self._stamp()
        if self._latest is None or self._latest[0] != stamp:
            holder = _overwriting.holder(self.folder)
            manifest = _manifest.read(holder)
            days, lost = _recovery.store_to_read(holder, manifest)
            quotes = None
            if FileParts(holder / QUOTES, {}).stamps() or manifest.get("quotes"):
                quotes, lost_quotes = _recovery.store_to_read(holder / QUOTES, manifest | {"settled_run": 1 << 62})
                lost += lost_quotes
            self._latest = stamp, View(manifest, days, quotes, DateFiles(holder)), lost
        return self._latest[1:]

    def _read(self, read: Callable[[View], T]) -> T:
        """Reads again if a run changed the folder meanwhile."""
        for tries_left in reversed(range(_TRIES)):
            stamp = self._stamp()
            try:
                found = read(self._current()[0])
            except (DamagedPartError, sqlite3.Error) as error:
                if tries_left and stamp != self._stamp():
                    continue
                if isinstance(error, DamagedPartError):
                    raise
                raise ResultsError(f"Cannot read {self.folder / INDEX} ({error}). Delete it; it is rebuilt.") from error
            if stamp == self._stamp():
                break
        return found

    def lost_parts(self) -> list[Path]:
        """The parts that the index lists and that are missing or damaged. An index to be rebuilt is not asked."""
        if self.manifest["tables"] and not (_overwriting.holder(self.folder) / INDEX).exists():
            return []
        return self._current()[1]

    def count_days(self) -> int:
        return int(self._read(lambda view: view.days.index.value("SELECT count(*) FROM shown")))  # type: ignore[attr-defined]

    def batches(self, table: str, columns: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
        """A table's rows: from its file if the manifest has that file's checksum, and else from the records."""
        return (self._files if self._files[table].is_sound else self._remade)[table].batches(columns)

    @cached_property
    def _remade(self) -> dict[str, _tables.TableFile]:
        with tempfile.TemporaryDirectory() as scratch:
            checksums = self._read(lambda view: _tables.write(Path(scratch), view, None, ()))
            return _tables.opened(Path(scratch), checksums)


def _read_files(folder: Path) -> pl.DataFrame:
    """The folder's table of files, with the columns of FILES_SCHEMA and each file's `stamp`."""
    with suppress(*UNREADABLE):
        return pl.read_parquet(folder / "files.parquet", columns=[*FILES_SCHEMA, "stamp"], glob=False)
    return FILES_SCHEMA.to_frame().with_columns(stamp=pl.col("file"))
