"""Reads and writes the files of a results folder, in any released format; docs/results.md specifies them."""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import polars as pl

from gpudecon._errors import ResultsError, describe
from gpudecon.results import _schema
from gpudecon.ticks._reading import FILES_SCHEMA
from gpudecon.ticks._sources import DATES, INDEX, MANIFEST

_PART = re.compile(r"part-(\d{6,})\.parquet")
_INDEXES = ("days.json", "files.json")
_MANIFEST_KEY = "gpudecon-manifest"
_KEPT_IN_PARTS = ("format", "format_version", "package_version", "settings", "plugins", "run", "settled_run")
DAMAGE = OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException


def write_atomically(path: Path, write: Callable[[IO[bytes]], object], in_new_folder: bool = False) -> None:
    """A kill or a full disk leaves what was there before."""
    draft = path.with_name(f".{path.name}.tmp")
    try:
        if in_new_folder:
            path.parent.mkdir(exist_ok=True)
        with draft.open("wb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise ResultsError(
            f"Cannot write {path} ({describe(error)}). What was saved is safe: make room or mend the "
            "permissions, and run again."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def readable(folder: Path) -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        reason = describe(error).splitlines()[0]
        raise ResultsError(f"{folder} is damaged ({reason}). Restore it, or run again with --overwrite.") from error


def write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    write_atomically(folder / MANIFEST, lambda file: file.write(json.dumps(manifest, indent=1).encode()))


def parts(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / "days").glob("part-*") if _PART.fullmatch(path.name))


def part_sizes(folder: Path) -> dict[int, int]:
    """The bytes of each part in a folder, by its number, in order."""
    with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as found:
        return dict(
            sorted((int(part[1]), file.stat().st_size) for file in found if (part := _PART.fullmatch(file.name)))
        )
    return {}


def index_files(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / INDEX).glob("*") if _PART.fullmatch(path.name) or path.name in _INDEXES)


def date_files(folder: Path) -> list[Path]:
    return sorted((folder / DATES).glob("????-??-??.parquet"))


def write_part(path: Path, days: pl.DataFrame, manifest: Mapping[str, Any]) -> None:
    """Each part carries the settings that made it, so that the folder outlives its manifest."""
    about = {_MANIFEST_KEY: json.dumps({name: manifest[name] for name in _KEPT_IN_PARTS})}
    write_atomically(
        path,
        lambda file: days.write_parquet(file, compression="zstd", statistics=False, metadata=about),
    )


def manifest_in_parts(folder: Path) -> dict[str, Any] | None:
    """The manifest as the newest part has it. Formats 1 and 2 kept none there."""
    with suppress(*DAMAGE, LookupError, ValueError), parts(folder)[-1].open("rb") as file:
        return dict(json.loads(pl.read_parquet_metadata(file)[_MANIFEST_KEY]), complete=False)
    return None


def columns_of(part: Path) -> list[str]:
    return pl.scan_parquet(part, glob=False, hive_partitioning=False).collect_schema().names()


def scan_parts(paths: list[Path]) -> pl.LazyFrame:
    """Columns that an older format lacks are null, but for the revision and the run."""
    if not paths:
        return _schema.NO_DAYS.lazy()
    days = pl.scan_parquet(paths, glob=False, hive_partitioning=False, schema=_schema.SCHEMA, missing_columns="insert")
    return days.with_columns(pl.col("method_revision").fill_null(1), pl.col("run").fill_null(0))


def read_if_sound(path: Path, *columns: str) -> pl.DataFrame | None:
    """One of the tables that can be rebuilt; None if it is missing or damaged."""
    with suppress(*DAMAGE):
        return pl.read_parquet(path, columns=list(columns) or None, glob=False, hive_partitioning=False)
    return None


def read_files(folder: Path) -> pl.DataFrame:
    """With the columns of FILES_SCHEMA, and each file's `stamp`."""
    found = read_if_sound(folder / "files.parquet", *FILES_SCHEMA, "stamp")
    return FILES_SCHEMA.to_frame().with_columns(stamp=pl.col("file")) if found is None else found


def read_old_files(folder: Path) -> pl.DataFrame:
    """In formats 1 and 2 the table of files also had lists of what each holds."""
    found = read_if_sound(folder / "files.parquet")
    old = found is not None and {*FILES_SCHEMA, "symbols", "dates", "fingerprints"} <= set(found.columns)
    return found if found is not None and old else FILES_SCHEMA.to_frame()
