"""Opens files by their content, through compression and archives, down to tables."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from gpudecon._support._ahead import read_ahead
from gpudecon._support._errors import TickFileError
from gpudecon._support._settings import Settings
from gpudecon.ticks import _names
from gpudecon.ticks._sources import Source
from gpudecon.ticks.formats import (
    _arrow,
    _columnar,
    _dbn,
    _dukascopy,
    _hdf5,
    _json,
    _limits,
    _parquet,
    _r_data,
    _statistical,
    _streams,
    _stretches,
    _tar,
)
from gpudecon.ticks.formats._delimited import DelimitedTable
from gpudecon.ticks.formats._table import NotTicksError, Table
from gpudecon.ticks.formats._tar import Opener

MOST_NESTING = 3
_READ_AHEAD = 4 << 20  # in larger files, the next block is read and unpacked while this one is parsed
_MAGIC_BYTES = 64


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
        head = opener(stack).read(_tar.HEADER_BYTES)
    blocks, magic = partial(_blocks, opener, limit), head[:_MAGIC_BYTES]

    def seekable() -> Path | bytes:
        return path or b"".join(blocks(1 << 22))

    if (whole := _inside(limit.name, name)).lower().endswith(".bi5"):
        if magic:
            rows = _blocks(partial(_through, _streams.LZMA, opener), limit, 1 << 22)
            yield name, partial(_dukascopy.table, whole, rows)
    elif _tar.begins(head):
        for member, inner in _tar.members(blocks(1 << 20), limit.__call__):
            yield from _member(name, member, inner, limit, settings, depth)
    elif codec := _streams.codec_of(magic):
        yield from _unpack(name, partial(_through, codec, opener), None, limit, settings, depth + 1)
    elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _archive(name, seekable(), limit, settings, depth)
    elif magic.startswith(_parquet.MAGIC):
        yield name, lambda: _parquet.ParquetTable(seekable(), limit.size)
    elif magic.startswith(_arrow.MAGIC):
        yield name, lambda: _arrow.table(seekable(), magic, limit.size)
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
        cutter = partial(_cut, opener, limit) if not name and _stretches.is_quickly_unpacked(limit.name) else None
        yield name, partial(DelimitedTable, blocks, settings.encoding, path, cutter)


def _through(codec: _streams.Codec, opener: Opener, stack: ExitStack) -> IO[bytes]:
    stream: IO[bytes] = stack.enter_context(codec(opener(stack)))
    return stream


def _inside(outer: str, inner: str) -> str:
    return "/".join(filter(None, (outer, inner)))


def _cut(opener: Opener, limit: _Limit, number: int, shares: int, size: int) -> Iterator[bytes]:
    """A `Cutter` for a text that is all of a compressed file. Reading ahead would blur how far that has been read."""
    blocks = _blocks(opener, limit, size, ahead=False)
    return _stretches.of_stream(blocks, lambda: limit.handles[0].tell() / limit.size, number, shares)


def _blocks(opener: Opener, limit: _Limit, size: int, ahead: bool = True) -> Iterator[bytes]:
    with ExitStack() as stack:
        blocks: Iterator[bytes] = iter(partial(opener(stack).read, size), b"")
        if ahead and size >= _READ_AHEAD <= limit.size:
            blocks = stack.enter_context(closing(read_ahead(blocks, 1)))
        total = 0
        for block in blocks:
            total += len(block)
            if total > limit():
                raise _limits.too_large()
            yield block


def _archive(
    name: str, data: Path | bytes, limit: _Limit, settings: Settings, depth: int
) -> Iterator[tuple[str, Callable[[], Table]]]:
    with zipfile.ZipFile(data if isinstance(data, Path) else io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if len(members) > _limits.MOST_MEMBERS or sum(member.file_size for member in members) > limit():
            raise _limits.too_large()
        if any(member.flag_bits & 1 for member in members):
            raise TickFileError("It is encrypted. Unpack it first.")
        if min((member.header_offset for member in archive.infolist()), default=0):
            raise TickFileError("It is several zip files put end to end, or is damaged. Give the files one by one.")
        if "xl/workbook.xml" in archive.namelist():
            _limits.check_workbook(archive)
            for sheet, table in _columnar.sheets(data):
                yield _inside(name, sheet), table
            return
        for member in members:
            yield from _member(name, member.filename, partial(_open_member, archive, member), limit, settings, depth)


def _member(
    archive: str, member: str, opener: Opener | None, limit: _Limit, settings: Settings, depth: int
) -> Iterator[tuple[str, Callable[[], Table]]]:
    """Vendors' notes and order books are passed over. Any other member that is not read is named in a warning."""
    own, name = PurePosixPath(member).name, _inside(archive, member)
    if opener is None:
        yield name, partial(_passed_over, "It is a link, and no file.")
    elif why := _names.why_skipped(own):
        yield name, partial(_passed_over, f"{why} If it holds ticks, unpack it and name it.")
    elif not _names.is_side_file(own):
        yield from _unpack(name, opener, None, limit, settings, depth + 1)


def _passed_over(reason: str) -> Table:
    raise NotTicksError(reason)


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, stack: ExitStack) -> IO[bytes]:
    try:
        return stack.enter_context(archive.open(member))
    except (NotImplementedError, RuntimeError, ValueError) as error:
        raise TickFileError(f"Its member {member.filename} cannot be unpacked ({error}). Unpack it first.") from error
