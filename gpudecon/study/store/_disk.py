"""Reads and writes the files of a results folder, in any released format; docs/results.md specifies them."""

import json
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import polars as pl

from gpudecon._errors import ResultsError, describe
from gpudecon.study.ingest._day_parts import DayPart, Entry
from gpudecon.study.stages import _records
from gpudecon.ticks._reading import FILES_SCHEMA
from gpudecon.ticks._sources import DATES, MANIFEST

_PART = re.compile(r"part-(\d{6,})\.parquet")
_DAY_PART = pl.Schema(  # a file has a list of each
    {"symbols": pl.String, "dates": pl.Int32, "fingerprints": pl.UInt64}
    | dict.fromkeys(("ticks", "first", "last"), pl.Int64)
    | {"slots_hex": pl.String, "quoted": pl.Boolean}
)
_MANIFEST_KEY = "gpudecon-manifest"
_KEPT_IN_PARTS = ("format", "format_version", "package_version", "settings", "plugins", "run", "settled_run")
_DAMAGE = OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException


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
    except _DAMAGE as error:
        reason = describe(error).splitlines()[0]
        raise ResultsError(f"{folder} is damaged ({reason}). Restore it, or run again with --overwrite.") from error


def write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    write_atomically(folder / MANIFEST, lambda file: file.write(json.dumps(manifest, indent=1).encode()))


def parts(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / "days").glob("part-*") if _PART.fullmatch(path.name))


def date_files(folder: Path) -> list[Path]:
    return sorted((folder / DATES).glob("????-??-??.parquet"))


def write_part(path: Path, days: pl.DataFrame, manifest: Mapping[str, Any]) -> None:
    """Each part carries the settings that made it, so that the folder outlives its manifest."""
    about = {_MANIFEST_KEY: json.dumps({name: manifest[name] for name in _KEPT_IN_PARTS})}
    write_atomically(path, lambda file: days.write_parquet(file, compression="snappy", metadata=about))


def manifest_in_parts(folder: Path) -> dict[str, Any] | None:
    """The manifest as the newest part has it. Formats 1 and 2 kept none there."""
    with suppress(*_DAMAGE, LookupError, ValueError), parts(folder)[-1].open("rb") as file:
        return dict(json.loads(pl.read_parquet_metadata(file)[_MANIFEST_KEY]), complete=False)
    return None


def columns_of(part: Path) -> list[str]:
    return pl.scan_parquet(part, glob=False, hive_partitioning=False).collect_schema().names()


def scan_parts(paths: list[Path]) -> pl.LazyFrame:
    """Columns that an older format lacks are null, but for the revision and the run."""
    if not paths:
        return _records.NO_DAYS.lazy()
    days = pl.scan_parquet(paths, glob=False, hive_partitioning=False, schema=_records.SCHEMA, missing_columns="insert")
    return days.with_columns(pl.col("method_revision").fill_null(1), pl.col("run").fill_null(0))


def read_if_sound(path: Path, *columns: str) -> pl.DataFrame | None:
    """One of the tables that can be rebuilt; None if it is missing or damaged."""
    with suppress(*_DAMAGE):
        return pl.read_parquet(path.read_bytes(), columns=list(columns) or None)
    return None


def read_files(folder: Path) -> pl.DataFrame:
    found = read_if_sound(folder / "files.parquet")
    sound = found is not None and {*FILES_SCHEMA, "stamp", "symbols", "dates", "fingerprints"} <= set(found.columns)
    return found if found is not None and sound else FILES_SCHEMA.to_frame()


def read_entries(folder: Path) -> Iterator[Entry]:
    """Of an older format's parts of days only the fingerprints are taken, so its files are read once more."""
    for row in read_files(folder).iter_rows(named=True):
        facts = [row["fingerprints"]]
        if "quoted" in row:
            facts += [row["ticks"], row["first"], row["last"], [int(s, 16) for s in row["slots_hex"]], row["quoted"]]
        day_parts = dict(zip(zip(row["symbols"], row["dates"], strict=True), map(DayPart, *facts), strict=True))
        yield Entry({name: row[name] for name in FILES_SCHEMA}, row["stamp"], day_parts, row.get("run", 0))


def write_entries(folder: Path, entries: Collection[Entry]) -> None:
    """Polars is slow to make lists from Python's, so it gets a row for each part of a day, and groups them."""
    rows = [entry.row | {"stamp": entry.stamp, "run": entry.run} for entry in entries]
    files = pl.DataFrame(rows, schema={**FILES_SCHEMA, "stamp": pl.String, "run": pl.Int64}).with_row_index()
    day_parts = [
        (index, *key, *day_part[:4], f"{day_part.slots:x}", day_part.quoted)
        for index, entry in enumerate(entries)
        for key, day_part in entry.day_parts.items()
    ]
    flat = pl.DataFrame(day_parts, schema={"index": files["index"].dtype, **_DAY_PART}, orient="row")
    table = files.join(flat.group_by("index").all(), "index", "left", maintain_order="left").drop("index")
    write_atomically(folder / "files.parquet", table.with_columns(pl.col(*_DAY_PART).fill_null([])).write_parquet)
