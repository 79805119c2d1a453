"""Opens files by their content, through compression and archives, down to tables."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import polars as pl
import zstandard
from isal import igzip, isal_zlib

from gpudecon._errors import OUT_OF_MEMORY, TickFileError
from gpudecon._settings import Settings
from gpudecon.ticks._sources import Source, is_side_file
from gpudecon.ticks.formats import _columnar, _dbn, _dukascopy, _hdf5, _json, _limits, _r_data, _statistical
from gpudecon.ticks.formats._delimited import DelimitedTable
from gpudecon.ticks.formats._table import Table

MOST_MEMBERS, MOST_NESTING = 100_000, 3
_READ_AHEAD = 4 << 20  # in larger files, the next block is read and unpacked while this one is parsed
_DAMAGED: Any = zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, isal_zlib.error, lzma.LZMAError, zstandard.ZstdError
Opener = Callable[[ExitStack], IO[bytes]]


class _Zstandard(io.RawIOBase):
    """The library's own reader ends quietly on a truncated file."""

    def __init__(self, raw: IO[bytes]) -> None:
        self._raw, self._ready = raw, memoryview(b"")
        self._frame: Any = None

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            ended = self._frame is None or self._frame.eof
            # Small feeds bound what one call can expand to.
            data = (self._frame.unused_data if self._frame and ended else b"") or self._raw.read(4096)
            if not data:
                if ended:
                    return 0
                raise EOFError
            if ended:
                self._frame = zstandard.ZstdDecompressor().decompressobj()
            self._ready = memoryview(self._frame.decompress(data))
        size = min(len(buffer), len(self._ready))
        buffer[:size], self._ready = self._ready[:size], self._ready[size:]
        return size

    def readable(self) -> bool:
        return True


_CODECS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": lambda raw: igzip.IGzipFile(fileobj=raw, mode="rb"),
    b"\x28\xb5\x2f\xfd": lambda raw: io.BufferedReader(_Zstandard(raw)),
    **{b"BZh%d%s" % (level, block): bz2.BZ2File for level in range(1, 10) for block in (b"1AY&", b"\x17rE8")},
    b"\xfd7zXZ\x00": lzma.LZMAFile,
}


@contextmanager
def plain_errors() -> Iterator[None]:
    """Say what a library's complaint means for the file."""
    try:
        yield
    except EOFError as error:
        raise TickFileError("It is truncated: the compressed data end early. Fetch it again.") from error
    except _DAMAGED as error:
        raise TickFileError(f"It is truncated or damaged ({error}). Fetch it again.") from error
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise TickFileError(f"It is truncated or damaged ({str(error).splitlines()[0]}). Export it again.") from error
    except MemoryError as error:
        raise TickFileError(OUT_OF_MEMORY) from error
    except FileNotFoundError as error:
        raise TickFileError("There is no such file. Check the path.") from error
    except OSError as error:
        raise TickFileError(
            f"It cannot be read ({error.strerror or error}). Check the file and its permissions."
        ) from error


def tables(source: Source, settings: Settings, handles: list[IO[bytes]]) -> Iterator[tuple[str, Callable[[], Table]]]:
    """Each table's name inside the source ("" for the source itself), and how to open it.

    `handles` is kept holding the file as last opened, whose position is the progress.
    """
    if source.frame is not None:
        yield "", partial(_columnar.FrameTable, source.frame)
        return
    path = source.path
    assert path is not None

    def opener(stack: ExitStack) -> IO[bytes]:
        handles[:] = [stack.enter_context(path.open("rb"))]
        return handles[0]

    yield from _unpack("", opener, path, _Limit(source.size, handles, source.name), settings, 0)


class _Limit(NamedTuple):
    size: int
    handles: list[IO[bytes]]
    name: str

    def __call__(self) -> int:
        """Follows the compressed bytes read so far, so that a large bomb is refused as soon as a small one."""
        read = self.size if self.handles[0].closed else self.handles[0].tell()
        return _limits.FREE_BYTES + _limits.MOST_EXPANSION * read


def _unpack(
    name: str, opener: Opener, path: Path | None, limit: _Limit, settings: Settings, depth: int
) -> Iterator[tuple[str, Callable[[], Table]]]:
    """`path` is set while the bytes are still the file's own."""
    if depth > MOST_NESTING:
        raise TickFileError(f"It is compressed more than {MOST_NESTING} times over. Unpack it first.")
    with ExitStack() as stack:
        magic = opener(stack).read(64)
    blocks = partial(_blocks, opener, limit)

    def seekable() -> Path | bytes:
        return path or b"".join(blocks(1 << 22))

    codec = next((codec for start, codec in _CODECS.items() if magic.startswith(start)), None)
    if (whole := _inside(limit.name, name)).lower().endswith(".bi5"):
        if magic:
            rows = _blocks(partial(_through, lzma.LZMAFile, opener), limit, 1 << 22)
            yield name, partial(_dukascopy.table, whole, rows)
    elif codec:
        yield from _unpack(name, partial(_through, codec, opener), None, limit, settings, depth + 1)
    elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _archive(name, seekable(), limit, settings, depth)
    elif magic.startswith((b"PAR1", b"ARROW1", b"\xff\xff\xff\xff")):
        yield name, lambda: _columnar.arrow_table(seekable(), magic, limit.size)
    elif magic.startswith(_r_data.MAGIC):
        for member, frame in _r_data.frames(b"".join(blocks(1 << 22))):
            yield _inside(name, member), partial(_columnar.FrameTable, frame)
    elif magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise TickFileError("It is an old binary or encrypted Excel file. Save it as plain .xlsx or .csv.")
    elif magic.startswith(b"DBN") and magic[3:4] < b"\x20":
        yield name, partial(DelimitedTable, partial(_dbn.as_csv, blocks), None)
    elif kind := _statistical.kind_of(magic):
        yield name, lambda: _statistical.table(kind, seekable(), limit.size)
    elif magic.startswith(_hdf5.MAGIC):
        for member, table in _hdf5.tables(seekable(), limit.size):
            yield _inside(name, member), table
    elif magic.startswith(b"\x80") and magic[1:2] in b"\x02\x03\x04\x05":
        raise TickFileError("It is a pickle, which could run any code when opened. Save the table as Parquet or CSV.")
    elif _json.begins(magic):
        yield name, partial(_json.JsonTable, blocks, settings.encoding)
    else:
        yield name, partial(DelimitedTable, blocks, settings.encoding, path)


def _through(codec: Callable[[IO[bytes]], Any], opener: Opener, stack: ExitStack) -> IO[bytes]:
    stream: IO[bytes] = stack.enter_context(codec(opener(stack)))
    return stream


def _inside(outer: str, inner: str) -> str:
    return "/".join(filter(None, (outer, inner)))


def _blocks(opener: Opener, limit: _Limit, size: int) -> Iterator[bytes]:
    with ExitStack() as stack:
        stream, total = opener(stack), 0
        reader = stack.enter_context(ThreadPoolExecutor(1)) if size >= _READ_AHEAD <= limit.size else None
        block = stream.read(size)
        while block:
            total += len(block)
            if total > limit():
                raise _limits.too_large()
            following = reader and reader.submit(stream.read, size)
            yield block
            block = following.result() if following else stream.read(size)


def _archive(
    name: str, data: Path | bytes, limit: _Limit, settings: Settings, depth: int
) -> Iterator[tuple[str, Callable[[], Table]]]:
    with zipfile.ZipFile(data if isinstance(data, Path) else io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if len(members) > MOST_MEMBERS or sum(member.file_size for member in members) > limit():
            raise _limits.too_large()
        if any(member.flag_bits & 1 for member in members):
            raise TickFileError("It is encrypted. Unpack it first.")
        if "xl/workbook.xml" in archive.namelist():
            _limits.check_workbook(archive)
            for sheet, table in _columnar.sheets(data):
                yield _inside(name, sheet), table
            return
        for member in members:
            if not is_side_file(PurePosixPath(member.filename).name):
                inner = partial(_open_member, archive, member)
                yield from _unpack(_inside(name, member.filename), inner, None, limit, settings, depth + 1)


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, stack: ExitStack) -> IO[bytes]:
    try:
        return stack.enter_context(archive.open(member))
    except (NotImplementedError, RuntimeError, ValueError) as error:
        raise TickFileError(f"Its member {member.filename} cannot be unpacked ({error}). Unpack it first.") from error
