"""Opens the folder that a run writes to. Results that replace others are made beside them, then swapped in."""

import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import polars as pl

from gpudecon._errors import ResultsError
from gpudecon.study.store import _disk, _manifest
from gpudecon.study.store._folder import Folder
from gpudecon.ticks._sources import MANIFEST, QUOTES, RESULT_FILES

_DRAFT, _READY = ".replacement", ".replacement-ready"


def holder(folder: Path) -> Path:
    """Where the folder's results are. That differs only after a kill in the middle of a swap."""
    return folder / _READY if (folder / _READY).is_dir() else folder


@contextmanager
def opened(folder: Path, manifest: dict[str, Any], overwrite: bool, files: Collection[str]) -> Iterator[Folder]:
    with locked(folder):
        yield _open(folder, manifest, overwrite, files)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Against other runs. The system frees the lock of a run that was killed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / ".gpudecon.lock", blocking=False)
        lock.acquire()
    except filelock.Timeout:
        raise ResultsError(f"Another run is writing to {folder}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise ResultsError(f"Cannot use {folder} for results ({error.strerror}). Choose another folder.") from error
    try:
        _finish_swap(folder)
        yield
    finally:
        lock.release()


def _own_files(folder: Path) -> list[Path]:
    tables = [folder / name for name in RESULT_FILES if name != MANIFEST]
    of_quotes = [folder / QUOTES / MANIFEST, *_own_files(folder / QUOTES)] if (folder / QUOTES).is_dir() else []
    return [*tables, *_disk.parts(folder), *_disk.date_files(folder), *_disk.index_files(folder), *of_quotes]


def _open(folder: Path, manifest: dict[str, Any], overwrite: bool, files: Collection[str]) -> Folder:
    if not (folder / MANIFEST).exists() and not _disk.parts(folder):
        if foreign := [file for file in _own_files(folder) if file.exists()]:
            raise ResultsError(f"{foreign[0]} is not gpudecon's, and would be replaced. Choose another folder.")
        return Folder(folder, manifest, None)
    earlier, draft = _manifest.read(folder), folder / _DRAFT
    changes = _manifest.changes(earlier, manifest)
    if not (changes or overwrite):
        return Folder(folder, manifest, earlier)
    if not overwrite:
        with _disk.readable(folder):
            statuses = _disk.scan_parts(_disk.parts(folder)).select("status").collect()["status"]
        if (statuses != "failed").any():
            raise ResultsError(
                f"{folder} was made with other settings: {'; '.join(changes)}. Use the same settings or another "
                "folder, or replace its results with --overwrite."
            )
    with suppress(ResultsError), _disk.readable(draft):
        begun = _manifest.read(draft)
        if not _manifest.changes(begun, manifest) and set(_disk.read_files(draft)["file"]) <= set(files):
            resumed = Folder(draft, manifest, begun)
            resumed.only_this_runs_files, resumed.changed_dates = True, None  # its days only spare estimates
            return resumed
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    return Folder(draft, manifest, None)


def publish(store: Folder, failed: pl.DataFrame) -> Path:
    """Puts a finished replacement in place, unless that would lose days to a failure. Returns the folder."""
    if store.path.name != _DRAFT:
        return store.path
    folder = store.path.parent
    if cause := _loss(store, folder, failed):
        raise ResultsError(
            f"{cause} The results in {folder} were not replaced, since days would be lost. "
            "Mend that, or leave it out, and run again."
        )
    store.path.rename(folder / _READY)
    _finish_swap(folder)
    store.path = folder
    return folder


def _loss(store: Folder, folder: Path, failed: pl.DataFrame) -> str | None:
    """A failed file or day that the present results have."""
    errors: Mapping[str, str] = dict(store.files().drop_nulls("error").select("file", "error").rows())
    with suppress(ResultsError), _disk.readable(folder):  # damaged results may be replaced by anything
        for name, earlier_error in _disk.read_files(folder).select("file", "error").iter_rows() if errors else ():
            if name in errors and not earlier_error:
                return f"{name}: {errors[name]}"
        done = _disk.scan_parts(_disk.parts(folder)).filter(pl.col("status") == "ok").select("symbol", "date")
        for symbol, date, why in failed.lazy().join(done, ["symbol", "date"]).collect().rows():
            return f"{symbol} {date}: {why}"
    return None


def _finish_swap(folder: Path) -> None:
    """Safe to repeat: the replacement stays whole until the folder is."""
    ready = folder / _READY
    if not ready.is_dir():
        return
    manifest = _manifest.read(ready)
    _disk.write_manifest(folder, manifest | {"complete": False})
    try:
        for file in _own_files(folder):
            file.unlink(missing_ok=True)
        (folder / "days").mkdir(exist_ok=True)
        for file in filter(Path.exists, _own_files(ready)):
            (folder / file.relative_to(ready)).parent.mkdir(parents=True, exist_ok=True)
            try:
                os.link(file, folder / file.relative_to(ready))
            except OSError:  # no links on this file system
                shutil.copy(file, folder / file.relative_to(ready))
        _disk.write_manifest(folder, manifest)
        shutil.rmtree(ready.rename(folder / _DRAFT))
    except OSError as error:
        raise ResultsError(f"Cannot replace the results in {folder} ({error}). Mend that, and run again.") from error
