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
from gpudecon.study import _records
from gpudecon.study._claims import Claim, Entry
from gpudecon.ticks._reading import FILES_SCHEMA
from gpudecon.ticks._sources import MANIFEST

_PART = re.compile(r"part-(\d{6,})\.parquet")
_CLAIM = pl.Schema(  # a file has a list of each
    {"symbols": pl.String, "dates": pl.Int32, "fingerprints": pl.UInt64}
    | dict.fromkeys(Claim._fields[1:-1], pl.Int64)
    | {"slots": pl.UInt64}
)


def write_atomically(path: Path, write: Callable[[IO[bytes]], object]) -> None:
    """A kill or a full disk leaves what was there before."""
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


@contextmanager
def readable(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pl.exceptions.PolarsError) as error:
        reason = describe(error).splitlines()[0]
        raise ResultsError(f"{folder} is damaged ({reason}). Restore it, or run again with --overwrite.") from error


def write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    write_atomically(folder / MANIFEST, lambda file: file.write(json.dumps(manifest, indent=1).encode()))


def parts(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / "days").glob("part-*") if _PART.fullmatch(path.name))


def scan_parts(paths: list[Path]) -> pl.LazyFrame:
    """Columns that an older format lacks are null, but for the revision and the run."""
    if not paths:
        return _records.NO_DAYS.lazy()
    days = pl.scan_parquet(paths, glob=False, hive_partitioning=False, schema=_records.SCHEMA, missing_columns="insert")
    return days.with_columns(pl.col("method_revision").fill_null(1), pl.col("run").fill_null(0))


def read_files(folder: Path) -> pl.DataFrame:
    path = folder / "files.parquet"
    return pl.read_parquet(path.read_bytes()) if path.exists() else FILES_SCHEMA.to_frame()


def read_entries(folder: Path) -> Iterator[Entry]:
    for row in read_files(folder).iter_rows(named=True):
        symbols, dates, *facts = (row[name] for name in _CLAIM if name in row)
        claims = dict(zip(zip(symbols, dates, strict=True), map(Claim, *facts), strict=True))
        yield Entry({name: row[name] for name in FILES_SCHEMA}, row["stamp"], claims, row.get("run", 0))


def write_entries(folder: Path, entries: Collection[Entry]) -> None:
    """Polars is slow to make lists from Python's, so it gets a row a claim, and groups them."""
    rows = [entry.row | {"stamp": entry.stamp, "run": entry.run} for entry in entries]
    files = pl.DataFrame(rows, schema={**FILES_SCHEMA, "stamp": pl.String, "run": pl.Int64}).with_row_index()
    claims = [(index, *key, *claim) for index, entry in enumerate(entries) for key, claim in entry.claims.items()]
    flat = pl.DataFrame(claims, schema={"index": files["index"].dtype, **_CLAIM}, orient="row")
    table = files.join(flat.group_by("index").all(), "index", "left", maintain_order="left").drop("index")
    write_atomically(folder / "files.parquet", table.with_columns(pl.col(*_CLAIM).fill_null([])).write_parquet)
