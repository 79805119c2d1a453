"""From what the user points at to a list of files and frames."""

import glob
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import IO, Any

import polars as pl
import pyarrow as pa

from gpudecon._support._errors import InputError, TickFileError, describe
from gpudecon.ticks import _names
from gpudecon.ticks.formats import _offsets

MANIFEST, FORMAT = "manifest.json", "gpudecon-results"
DATES = "covariance"  # the folder in which results have a file for each date
QUOTES = "matched-quotes"  # and the one that has their days of quotes
REPLACED, DAMAGED = "replaced", "damaged"  # and those for displaced rows, and for parts that were set aside
INDEX = "index.sqlite"
RESULT_FILES = (MANIFEST, INDEX, "summary.parquet", "cleaning.parquet", "files.parquet", "jumps.parquet", "report.html")
RESULT_FOLDERS = ("days", DATES, QUOTES, REPLACED, DAMAGED, "resume-index")  # format 3 had the last
_A_FILE = 250_000  # measured: opening and recognising a file takes as long as so many bytes of ticks
_TEXT = (".csv", ".tsv", ".psv", ".txt", "<stdin>")


@dataclass(frozen=True, eq=False)
class Source:
    """A file or a frame. `name` identifies it, and `stamp` changes when a file does."""

    name: str
    path: Path | None = None
    frame: pl.DataFrame | None = None
    size: int = 0
    stamp: str | None = None
    doubtful: bool = False  # it was found in a folder, under a name that other files have too
    skipped: str | None = None  # why it is not read

    @property
    def optional(self) -> bool:
        """JSON may be anything, and Dukascopy writes an empty file for an hour without ticks."""
        return self.doubtful or self.name.lower().endswith((".json", ".bi5"))


def expand(source: Any, scratch: Path) -> list[Source]:
    """Each file once, in order. Standard input and pipes are copied into `scratch`, since files are read twice."""
    found: dict[object, Source] = {}
    real_folder = cache(os.path.realpath)

    def real(path: Path) -> str:
        """The path without links. Its folder is resolved once for all of its files."""
        folder, name = os.path.split(path)
        return os.path.realpath(path) if os.path.islink(path) else os.path.join(real_folder(folder), name)

    for number, item in enumerate(source if isinstance(source, list | tuple) else [source], start=1):
        if isinstance(item, str) and item == "-":
            if "-" not in found:
                found["-"] = _copy("<stdin>", sys.stdin.buffer, scratch / "stdin")
        elif isinstance(item, str | os.PathLike):
            for path, is_named in _paths(os.fspath(item)):
                if path.is_fifo():
                    with path.open("rb") as pipe:
                        found[path] = _copy(f"<pipe {number}>", pipe, scratch / f"pipe{len(found)}")
                elif is_named:
                    found[real(path)] = _as_named(path, found.get(real(path)))
                else:
                    found.setdefault(real(path), _as_found(path))
        else:
            frame = _frame(item)
            found[number] = Source(f"<frame {number}>", frame=frame, size=int(frame.estimated_size()))
    if not found:
        raise InputError("No ticks were given. Pass a path, a glob, a folder or a data frame.")
    return list(found.values())


def file_source(path: Path) -> Source:
    path = path if path.is_absolute() and ".." not in path.parts else Path(os.path.abspath(path))
    name = os.fsencode(path).decode(errors="backslashreplace")
    try:
        status = path.stat()
    except OSError:  # reported when it is opened, like any unreadable file
        return Source(name, path)
    return Source(name, path, size=status.st_size, stamp=f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}")


def _as_named(path: Path, earlier: Source | None) -> Source:
    return replace(earlier, doubtful=False, skipped=None) if earlier else file_source(path)


def _as_found(path: Path) -> Source:
    why = _names.why_not_entered(path.name) if path.is_dir() else _names.why_skipped(path.name)
    if why:  # without a stamp, so that it is named on every run and read on the day it is asked for
        return Source(file_source(path).name, path, skipped=why)
    source = file_source(path)
    return replace(source, doubtful=True) if _names.is_doubtful(path.name) else source


def _copy(name: str, stream: IO[bytes], path: Path) -> Source:
    with path.open("wb") as copy:
        shutil.copyfileobj(stream, copy)
    return Source(name, path, size=path.stat().st_size)


def _paths(pattern: str) -> list[tuple[Path, bool]]:
    """Each file, and whether the user named it."""
    pattern = os.path.expanduser(pattern)
    if not pattern:
        raise InputError("The path is empty. Name a file, a folder or a glob.")
    is_literal = os.path.exists(pattern) or not re.search(r"[*?[]", pattern)
    paths = []
    for match in [pattern] if is_literal else _matches(pattern):
        paths += [(path, False) for path in _walk(match)] if os.path.isdir(match) else [(Path(match), is_literal)]
    if not paths:
        raise TickFileError(f"No tick files were found in {pattern}. Check the path.")
    return paths


def _matches(pattern: str) -> list[str]:
    """A star matches .SPX.csv too, but nothing in a hidden folder that the pattern does not name."""
    plain = set(glob.glob(pattern, recursive=True))
    folder, last = os.path.split(pattern)
    hidden = glob.glob(os.path.join(folder, "." + last), recursive=True) if last.startswith("*") else []
    files = plain | {match for match in hidden if os.path.isfile(match)}
    return sorted(match for match in files if not _names.is_side_file(os.path.basename(match)))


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
            names = [name for name in names if name.removeprefix(".").removesuffix(".tmp") not in RESULT_FILES]
            below[:] = set(below) - set(RESULT_FOLDERS)
        hidden = [name for name in below if _names.why_not_entered(name)]
        below[:] = sorted(set(below) - set(hidden))
        yield from (Path(folder, name) for name in sorted(names) if not _names.is_side_file(name))
        yield from (Path(folder, name) for name in sorted(hidden) if _may_hold_ticks(Path(folder, name)))
    yield from (Path(error.filename) for error in unreadable)


def _may_hold_ticks(hidden_folder: Path) -> bool:
    is_ours = holds_results(hidden_folder) or holds_results(hidden_folder.parent)
    return not is_ours and not _names.is_tools_folder(hidden_folder.name)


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
    try:
        return pl.from_pandas(table)
    except (TypeError, ValueError):  # a column of mixed objects, which may well be one that is not needed
        return pl.from_pandas(table.astype(dict.fromkeys(table.columns[table.dtypes == "object"], "string")))


def weight(sources: Iterable[Source]) -> int:
    """About how many bytes of text would take as long to read and estimate as the sources do."""
    return sum(_A_FILE + source.size * (1 if source.name.lower().endswith(_TEXT) else 5) for source in sources)


def are_small(sources: Sequence[Source]) -> bool:
    """Whether opening and recognising the sources is over a third of the work on them."""
    return weight(sources) < 3 * _A_FILE * len(sources)
