"""Parquet files. pyarrow reads them: it verifies their checksums, and gives symbols as a dictionary."""

import datetime as dt
import io
import itertools
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import polars as pl
import pyarrow as pa

from gpudecon._support._ahead import read_ahead
from gpudecon._support._errors import TickFileError
from gpudecon.ticks.formats import _columnar, _limits
from gpudecon.ticks.formats._columnar import FrameTable, flat
from gpudecon.ticks.formats._hive import hive_keys
from gpudecon.ticks.formats._offsets import to_polars
from gpudecon.ticks.formats._table import SAMPLE_ROWS, RowBatch, Words

MAGIC = b"PAR1"
_FEW_CELLS = 100_000  # chosen: up to here, a second look at the file costs as much as reading all of it once
_BATCHES_AHEAD = 2  # chosen: decoding takes about as long as all that is done with a batch afterwards
_EPOCH = dt.date(1970, 1, 1)
_A_DAY = {None: 1, "milliseconds": 86_400 * 10**3, "microseconds": 86_400 * 10**6, "nanoseconds": 86_400 * 10**9}
_SEARCHED = 1 << 20  # bytes after the last page, where a sound file has only its indexes and footer


def footer(file: IO[bytes]) -> bytes | None:
    """A Parquet file without its pages, which is enough to read its metadata; None if it has no sound footer."""
    end = file.seek(max(file.seek(0, os.SEEK_END) - 8, 0))
    length = int.from_bytes(file.read(4), "little")
    if file.read() != MAGIC or length > end:
        return None
    file.seek(end - length)
    return MAGIC + file.read()


def _metadata(data: Path | bytes) -> Any:
    from pyarrow import parquet

    with data.open("rb") if isinstance(data, Path) else io.BytesIO(data) as file:
        if (ending := footer(file)) is None:
            raise TickFileError("It is truncated or damaged: it has no Parquet footer. Export it again.")
        metadata = parquet.read_metadata(pa.BufferReader(ending))
        # Of files that were put end to end, the last one's footer would be taken to describe the first one's pages.
        if metadata.num_row_groups:
            last = metadata.row_group(metadata.num_row_groups - 1).column(metadata.num_columns - 1)
            file.seek((last.dictionary_page_offset or last.data_page_offset) + last.total_compressed_size)
            if 2 * MAGIC in file.read(_SEARCHED):
                raise TickFileError("It is several Parquet files put end to end. Give the files one by one.")
    return metadata


def count_rows(path: Path) -> int | None:
    """None unless it is a sound Parquet file. Reading it is what says what is wrong."""
    with suppress(Exception):
        return int(_metadata(path).num_rows)
    return None


def small_table(contents: bytes) -> Any:
    """A whole file as an Arrow table; None if it has no rows or many, or may be several files put end to end."""
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(contents), page_checksum_verification=True, pre_buffer=False)
    if not 0 < file.metadata.num_rows * file.metadata.num_columns <= _FEW_CELLS or 2 * MAGIC in contents:
        return None
    return file.reader.read_all(use_threads=False)


def joined(tables: Sequence[Any]) -> pl.DataFrame:
    """Arrow tables of one schema, end to end."""
    table = pa.concat_tables(tables).combine_chunks()
    return flat(to_polars(pa.table([_decoded(column.chunk(0)) for column in table.columns], table.column_names)))


class ParquetTable(FrameTable):
    """`size` is that of the file as it was given, however deep inside it the table lies."""

    def __init__(self, data: Path | bytes, size: int) -> None:
        self._data = data
        self._metadata = _metadata(data)
        _limits.check_rows(self._metadata.num_rows, size)
        self._fields = self._metadata.schema.to_arrow_schema()
        # Hive keys are read here, as text, so that a symbol such as 007 stays what it is.
        keys = hive_keys(data.parent.as_posix()) if isinstance(data, Path) else {}
        self._keys = {name: value for name, value in keys.items() if name not in self._fields.names}

        is_small = self._metadata.num_row_groups == 1 and self._metadata.num_rows * len(self._fields) <= _FEW_CELLS
        file = self._file(self._fields.names if is_small else ())
        top = next(file.iter_batches(_FEW_CELLS if is_small else SAMPLE_ROWS, use_threads=False), None)
        self._whole = top if top and is_small and len(top) == self._metadata.num_rows else None
        head = pl.DataFrame()
        if top:
            columns = [_decoded(column) for column in top.slice(0, SAMPLE_ROWS).columns]
            head = to_polars(pa.table(columns, top.schema.names))
        super().__init__(head.hstack([self._key_column(name, head.height) for name in self._keys]))

    def _file(self, coded: Sequence[str]) -> Any:
        """It gives those of the `coded` columns that are text as dictionaries."""
        from pyarrow import parquet

        texts = [field.name for field in self._fields if field.name in coded and _is_text(field.type)]
        source = pa.OSFile(bytes(self._data)) if isinstance(self._data, Path) else pa.BufferReader(self._data)
        return parquet.ParquetFile(
            source, metadata=self._metadata, read_dictionary=texts, page_checksum_verification=True, pre_buffer=False
        )

    def _key_column(self, name: str, n_rows: int) -> pl.Series:
        return pl.Series(name, [self._keys[name]]).new_from_index(0, n_rows)

    def batches(self, wanted: Mapping[str, type[pl.DataType]]) -> Iterator[RowBatch]:
        names = {self._names[key]: key for key in wanted}
        coded = [name for name, key in names.items() if wanted[key] == pl.Categorical]
        for rows, first_row in self._stored([name for name in names if name not in self._keys], coded):
            arrays = dict(zip(rows.schema.names, rows.columns, strict=True))
            words = {name: Words([self._keys[name]], None) for name in coded if name in self._keys}
            words |= {name: Words.of_dictionary(arrays.pop(name)) for name in coded if _is_coded(arrays.get(name))}
            plain = {names[name]: _decoded(array) for name, array in arrays.items()}
            keys = [name for name in names if name in self._keys and name not in words]
            frame = to_polars(pa.table(plain))
            frame.hstack([self._key_column(name, len(rows)).alias(names[name]) for name in keys], in_place=True)
            yield RowBatch(flat(frame), first_row, {names[name]: each for name, each in words.items()})

    def _stored(self, names: list[str], coded: Sequence[str]) -> Iterator[tuple[Any, int]]:
        """Record batches of the row groups in this share that are not skipped, each with its first row's number."""
        number, shares = self.share
        n_groups = self._metadata.num_row_groups
        groups = range(n_groups * number // shares, n_groups * (number + 1) // shares)
        for skipped, run in itertools.groupby(groups, self.skipped.__contains__):
            if skipped:
                continue
            chosen = list(run)
            row = 1 + sum(self._metadata.row_group(group).num_rows for group in range(chosen[0]))
            if self._whole:
                batches: Iterator[Any] = iter([self._whole.select(names)])
            else:
                batches = self._file(coded).iter_batches(_columnar.BATCH_ROWS, chosen, names, use_threads=False)
            if shares == 1 and self._metadata.num_rows > _columnar.BATCH_ROWS:  # with shares, every core is busy
                batches = read_ahead(batches, _BATCHES_AHEAD)
            for rows in batches:
                yield rows, row
                row += len(rows)

    def extremes(self, column: str) -> dict[int, tuple[Any, Any]]:
        name = self._names[column]
        metadata = self._metadata
        groups = range(metadata.num_row_groups)
        if name in self._keys:
            return dict.fromkeys(groups, (self._keys[name],) * 2)
        leaves = [metadata.schema.column(place).path for place in range(metadata.num_columns)]
        if leaves.count(name) != 1:
            return {}
        chunks = (metadata.row_group(group).column(leaves.index(name)) for group in groups)
        return {group: ends for group, chunk in enumerate(chunks) if (ends := _ends(chunk.statistics))}


def _is_text(kind: Any) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def _is_coded(array: Any) -> bool:
    return isinstance(array, pa.DictionaryArray) and _is_text(array.type.value_type)


def _decoded(array: Any) -> Any:
    return array.dictionary_decode() if isinstance(array, pa.DictionaryArray) else array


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
