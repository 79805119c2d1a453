"""From what the user points at to a list of files and frames."""

import glob
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import polars as pl
import pyarrow as pa

from gpudecon._errors import InputError, TickFileError, describe
from gpudecon.ticks.formats import _offsets

MANIFEST, FORMAT = "manifest.json", "gpudecon-results"
DATES = "covariance"  # the folder in which results have a file for each date
QUOTES = "matched-quotes"  # and the one that has their days of quotes
INDEX = "resume-index"  # and the one that says where each day lies, and what each input holds
RESULT_FILES = (MANIFEST, "summary.parquet", "cleaning.parquet", "files.parquet", "jumps.parquet", "report.html")
_NOT_TICKS = re.compile(
    r"^[._~]|read_?me|^licen[cs]e|_orderbook_\d+\.|^(manifest|metadata|condition|symbology)\.json$|_candles_\w+\.bi5$|"
    r"\.(md|rst|pdf|html?|ya?ml|toml|png|jpe?g|docx?|py|r|sh|ipynb|log|checksum|md5|sha\d*|crc|tmp|part)$",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Source:
    """A file or a frame. `name` identifies it, and `stamp` changes when a file does."""

    name: str
    path: Path | None = None
    frame: pl.DataFrame | None = None
    size: int = 0
    stamp: str | None = None

    @property
    def optional(self) -> bool:
        """JSON may be anything, and Dukascopy writes an empty file for an hour without ticks."""
        return self.name.lower().endswith((".json", ".bi5"))


def is_side_file(name: str) -> bool:
    """Notes, checksums and order books, which vendors ship beside the ticks."""
    return bool(_NOT_TICKS.search(name))


def expand(source: Any, scratch: Path) -> list[Source]:
    """Each file once, in order. Standard input and pipes are copied into `scratch`, since files are read twice."""
    found: dict[object, Source] = {}
    for number, item in enumerate(source if isinstance(source, list | tuple) else [source], start=1):
        if isinstance(item, str) and item == "-":
            if "-" not in found:
                found["-"] = _copy("<stdin>", sys.stdin.buffer, scratch / "stdin")
        elif isinstance(item, str | os.PathLike):
            for path in _paths(os.fspath(item)):
                if path.is_fifo():
                    with path.open("rb") as pipe:
                        found[path] = _copy(f"<pipe {number}>", pipe, scratch / f"pipe{len(found)}")
                else:
                    found.setdefault(os.path.realpath(path), file_source(path))
        else:
            frame = _frame(item)
            found[number] = Source(f"<frame {number}>", frame=frame, size=int(frame.estimated_size()))
    if not found:
        raise InputError("No ticks were given. Pass a path, a glob, a folder or a data frame.")
    return list(found.values())


def file_source(path: Path) -> Source:
    path = Path(os.path.abspath(path))
    name = os.fsencode(path).decode(errors="backslashreplace")
    try:
        status = path.stat()
    except OSError:  # reported when it is opened, like any unreadable file
        return Source(name, path)
    return Source(name, path, size=status.st_size, stamp=f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}")


def _copy(name: str, stream: IO[bytes], path: Path) -> Source:
    with path.open("wb") as copy:
        shutil.copyfileobj(stream, copy)
    return Source(name, path, size=path.stat().st_size)


def _paths(pattern: str) -> list[Path]:
    pattern = os.path.expanduser(pattern)
    if not pattern:
        raise InputError("The path is empty. Name a file, a folder or a glob.")
    if os.path.exists(pattern) or not re.search(r"[*?[]", pattern):
        matches = [pattern]
    else:
        matches = [m for m in sorted(glob.glob(pattern, recursive=True)) if not is_side_file(os.path.basename(m))]
    paths = [path for match in matches for path in (_walk(match) if os.path.isdir(match) else [Path(match)])]
    if not paths:
        raise TickFileError(f"No tick files were found in {pattern}. Check the path.")
    return paths


def _walk(top: str) -> Iterator[Path]:
    seen = set()
    unreadable: list[OSError] = []
    for folder, below, names in os.walk(top, followlinks=True, onerror=unreadable.append):
        real = os.path.realpath(folder)
        if real in seen:  # a loop of links
            below.clear()
            continue
        seen.add(real)
        if MANIFEST in names and holds_results(Path(folder)):
            names, below[:] = list(set(names) - set(RESULT_FILES)), set(below) - {"days", DATES, QUOTES, INDEX}
        below[:] = sorted(name for name in below if not name.startswith((".", "__")))
        yield from (Path(folder, name) for name in sorted(names) if not is_side_file(name))
    yield from (Path(error.filename) for error in unreadable)


def holds_results(folder: Path) -> bool:
    with suppress(OSError), (folder / MANIFEST).open("rb") as file:
        return FORMAT.encode() in file.read(100)
    return False


def _frame(table: Any) -> pl.DataFrame:
    try:
        if isinstance(table, pl.DataFrame | pl.LazyFrame):
            return table.collect() if isinstance(table, pl.LazyFrame) else table
        if type(table).__module__.partition(".")[0] == "pandas":
            return _from_pandas(table)
        if isinstance(table, dict):
            return pl.DataFrame(table)
        if hasattr(table, "__arrow_c_stream__"):
            return _offsets.to_polars(pa.table(table))
    except Exception as error:
        raise InputError(f"The frame cannot be converted ({describe(error)}). Give each column one type.") from error
    raise InputError(
        f"Cannot read ticks from a {type(table).__name__}. Pass a path or a frame with times and prices; "
        "arrays of log prices go straight to noise_density and the other estimators."
    )


def _from_pandas(table: Any) -> pl.DataFrame:
    if table.ndim == 1:
        table = table.to_frame("price")
    if table.index.dtype.kind == "M" or any(table.index.names):
        table = table.reset_index(drop=any(name in table.columns for name in table.index.names))
    table = table.rename(columns=str)
    zoned = any(getattr(kind, "tz", None) for kind in table.dtypes)
    if zoned and _offsets.has_offset_zone(pa.Schema.from_pandas(table, preserve_index=False)):
        return _offsets.to_polars(pa.Table.from_pandas(table, preserve_index=False))
    return pl.from_pandas(table)
