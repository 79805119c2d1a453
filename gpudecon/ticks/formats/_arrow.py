"""Parquet and Arrow files. Polars reads them, but for what only pyarrow does: checksums, and zones that are offsets."""

import datetime as dt
import io
import itertools
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import polars as pl
import pyarrow as pa

from gpudecon._errors import TickFileError
from gpudecon.ticks.formats import _limits
from gpudecon.ticks.formats._columnar import BATCH_ROWS, FrameTable, flat
from gpudecon.ticks.formats._hive import hive_keys
from gpudecon.ticks.formats._offsets import has_offset_zone, to_polars
from gpudecon.ticks.formats._table import SAMPLE_ROWS, Batch

MAGIC = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"
# Parquet's first page header, in Thrift's compact form: three integers, and a fourth if it has a checksum.
_CHECKSUMMED = re.compile(rb"PAR1(\x15[\x80-\xff]*[\x00-\x7f]){3}\x15")
_FEW_CELLS = 100_000
_EPOCH = dt.date(1970, 1, 1)
_A_DAY = {None: 1, "milliseconds": 86_400 * 10**3, "microseconds": 86_400 * 10**6, "nanoseconds": 86_400 * 10**9}
_SEARCHED = 1 << 20  # bytes after the last page, where a sound file has only its indexes and footer


def table(data: Path | bytes, magic: bytes, size: int) -> FrameTable:
    """`size` is that of the file as it was given, however deep inside it the table lies."""
    # Hive keys are read here, as text, so that a symbol such as 007 stays what it is.
    keys = hive_keys(data.parent.as_posix()) if isinstance(data, Path) else {}
    if magic.startswith(b"PAR1"):
        metadata = _parquet_metadata(data)
        _limits.check_rows(metadata.num_rows, size)
        if _CHECKSUMMED.match(magic) or has_offset_zone(metadata.schema.to_arrow_schema()):
            return _CheckedParquet(data, keys, metadata)
        if metadata.num_rows * metadata.num_columns <= _FEW_CELLS:  # each query costs as much as reading them all
            whole = pl.read_parquet(data.read_bytes() if isinstance(data, Path) else data)
            return _Parquet(_with_keys(whole.lazy(), keys).collect() if keys else whole, keys, metadata)
        return _Parquet(_with_keys(pl.scan_parquet(data, glob=False, hive_partitioning=False), keys), keys, metadata)
    if magic.startswith(b"ARROW1"):
        frame = _ipc_file(data, size)
    else:
        frame = _ipc_streams(data.read_bytes() if isinstance(data, Path) else data, size)
    return FrameTable(_with_keys(frame, keys))


def _with_keys(frame: pl.LazyFrame, keys: Mapping[str, str]) -> pl.LazyFrame:
    own = frame.collect_schema().names()
    return frame.with_columns(pl.lit(value).alias(name) for name, value in keys.items() if name not in own)


def _opened(data: Path | bytes) -> Any:
    return pa.OSFile(bytes(data)) if isinstance(data, Path) else pa.BufferReader(data)


def _parquet_file(data: Path | bytes) -> Any:
    from pyarrow import parquet

    return parquet.ParquetFile(_opened(data), page_checksum_verification=True)


def footer(file: IO[bytes]) -> bytes | None:
    """A Parquet file without its pages, which is enough to read its metadata; None if it has no sound footer."""
    end = file.seek(max(file.seek(0, os.SEEK_END) - 8, 0))
    length = int.from_bytes(file.read(4), "little")
    if file.read() != b"PAR1" or length > end:
        return None
    file.seek(end - length)
    return b"PAR1" + file.read()


def _parquet_metadata(data: Path | bytes) -> Any:
    """From the footer alone, since pyarrow's own buffers reserve a gigabyte of address space."""
    from pyarrow import parquet

    with data.open("rb") if isinstance(data, Path) else io.BytesIO(data) as file:
        if (ending := footer(file)) is None:
            raise TickFileError("It is truncated or damaged: it has no Parquet footer. Export it again.")
        metadata = parquet.read_metadata(pa.BufferReader(ending))
        # Of files that were put end to end, the last one's footer would be taken to describe the first one's pages.
        if metadata.num_row_groups:
            last = metadata.row_group(metadata.num_row_groups - 1).column(metadata.num_columns - 1)
            file.seek((last.dictionary_page_offset or last.data_page_offset) + last.total_compressed_size)
            if b"PAR1PAR1" in file.read(_SEARCHED):
                raise TickFileError("It is several Parquet files put end to end. Give the files one by one.")
    return metadata


class _Parquet(FrameTable):
    """It can leave out row groups."""

    def __init__(self, frame: pl.DataFrame | pl.LazyFrame, keys: Mapping[str, str], metadata: Any) -> None:
        super().__init__(frame)
        self._keys, self._metadata = keys, metadata

    def extremes(self, column: str) -> dict[int, tuple[Any, Any]]:
        name, metadata, groups = self._names[column], self._metadata, range(self._metadata.num_row_groups)
        fields = metadata.schema.to_arrow_schema()
        if name not in fields.names:
            return dict.fromkeys(groups, (self._keys[name],) * 2)
        leaves = [metadata.schema.column(place).path for place in range(metadata.num_columns)]
        if leaves.count(name) != 1:
            return {}
        chunks = (metadata.row_group(group).column(leaves.index(name)) for group in groups)
        found = (_ends(chunk.statistics) for chunk in chunks)
        return {group: ends for group, ends in enumerate(found) if ends}

    def _stretches(self) -> list[tuple[int, int]]:
        if not self.skipped:
            return super()._stretches()
        ((first, last),), groups = super()._stretches(), range(self._metadata.num_row_groups)
        edges = [0, *itertools.accumulate(self._metadata.row_group(group).num_rows for group in groups)]
        wanted = [list(run) for skipped, run in itertools.groupby(groups, self.skipped.__contains__) if not skipped]
        return [(max(edges[run[0]], first), min(edges[run[-1] + 1], last)) for run in wanted]


def _ends(statistics: Any) -> tuple[Any, Any] | None:
    """Of a column of texts, dates or timestamps that has no nulls. A timestamp gives its date."""
    if statistics is None or not (statistics.has_min_max and statistics.has_null_count) or statistics.null_count:
        return None
    with suppress(OverflowError, UnicodeDecodeError):
        if statistics.logical_type.type == "STRING":
            return statistics.min_raw.decode(), statistics.max_raw.decode()
        if statistics.logical_type.type in ("DATE", "TIMESTAMP"):
            unit = json.loads(statistics.logical_type.to_json()).get("timeUnit")
            low, high = (raw // _A_DAY[unit] for raw in (statistics.min_raw, statistics.max_raw))
            return _EPOCH + dt.timedelta(low), _EPOCH + dt.timedelta(high)
    return None


class _CheckedParquet(_Parquet):
    def __init__(self, data: Path | bytes, keys: Mapping[str, str], metadata: Any) -> None:
        self._data, self._keys = data, keys
        file = _parquet_file(data)
        head = next(file.iter_batches(SAMPLE_ROWS), None)
        super().__init__(self._converted(head) if head else pl.DataFrame(), keys, metadata)

    def _converted(self, rows: Any) -> pl.DataFrame:
        return _with_keys(to_polars(pa.table(rows)).lazy(), self._keys).collect()

    def batches(self, wanted: Mapping[str, type[pl.DataType]]) -> Iterator[Batch]:
        file, names, (number, shares) = _parquet_file(self._data), [self._names[name] for name in wanted], self.share
        count = file.metadata.num_row_groups
        groups = range(count * number // shares, count * (number + 1) // shares)
        own = [name for name in names if name in file.schema_arrow.names]
        for skipped, run in itertools.groupby(groups, self.skipped.__contains__):
            chosen = list(run)
            row = 1 + sum(file.metadata.row_group(group).num_rows for group in range(chosen[0]))
            for rows in () if skipped else file.iter_batches(BATCH_ROWS, chosen, own):
                frame = self._converted(rows)[names]
                frame.columns = list(wanted)
                yield Batch(flat(frame), row)
                row += frame.height


def _ipc_file(data: Path | bytes, size: int) -> pl.LazyFrame:
    file = pa.ipc.open_file(pa.memory_map(bytes(data)) if isinstance(data, Path) else pa.BufferReader(data))
    if not has_offset_zone(file.schema):
        frame = pl.scan_ipc(data, glob=False, hive_partitioning=False)
        _limits.check_rows(frame.select(pl.len()).collect().item(), size)
        return frame
    from pyarrow import dataset

    _limits.check_rows(dataset.IpcFileFormat().make_fragment(_opened(data)).count_rows(), size)
    return to_polars(file.read_all()).lazy()


def _ipc_streams(data: bytes, size: int) -> pl.LazyFrame:
    """One stream may follow another."""
    _limits.check_rows(_limits.arrow_stream_rows(data), size)
    rest, frames = pa.BufferReader(data), []
    while rest.tell() < len(data):
        frames.append(to_polars(pa.ipc.open_stream(rest).read_all()))
    return pl.concat(frames).lazy()
