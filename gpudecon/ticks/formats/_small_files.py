"""Small files of text or Parquet, loaded whole, so that those with the same columns can be parsed as one batch."""

from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from gpudecon.ticks.formats import _delimited, _parquet
from gpudecon.ticks.formats._delimited import DelimitedTable
from gpudecon.ticks.formats._hive import hive_keys
from gpudecon.ticks.formats._table import RowBatch, Table

# Chosen: the bytes up to which opening a file alone costs over a tenth of all the work on it.
_LARGEST = dict.fromkeys((".csv", ".tsv", ".psv", ".txt"), 2 << 20) | dict.fromkeys((".parquet", ".pq"), 256 << 10)


class SmallFile(NamedTuple):
    columns: Hashable  # equal for files that may be joined
    rows: Any  # the lines below the header, or an Arrow table
    n_rows: int
    keys: Mapping[str, str]  # the columns that a Parquet file has in its folders' names


def load(path: Path, size: int, special: bytes) -> SmallFile | None:
    """None if the file is large or of another kind, or is Parquet with the key `special` in its metadata."""
    if not 0 < size <= _LARGEST.get(path.suffix.lower(), 0):
        return None
    contents = path.read_bytes()
    if not contents.startswith(_parquet.MAGIC):
        if not (text := _delimited.header_and_body(contents)):
            return None
        header, body = text
        return SmallFile(header, body, int(np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n"))), {})
    if special in contents or (table := _parquet.small_table(contents)) is None:
        return None
    keys = hive_keys(path.parent.as_posix())
    return SmallFile((table.schema, tuple(keys)), table, table.num_rows, keys)


def as_batch(files: Sequence[SmallFile], first: Table, wanted: Mapping[str, type[pl.DataType]]) -> RowBatch | None:
    """The rows of all the files, whose `first` is given as a table; None unless their text is plainly written."""
    if isinstance(first, DelimitedTable):
        is_plain = first.begins_with_its_header and first.encoding == "utf-8" and not first.grouped_with
        return first.parse_plain(b"".join(file.rows for file in files), wanted, 1) if is_plain else None
    if not isinstance(first, _parquet.ParquetTable):
        return None
    frame = _parquet.joined([file.rows for file in files])
    for name in [name for name in files[0].keys if name not in frame.columns]:
        file_of_row = np.repeat(np.arange(len(files), dtype=np.uint32), [file.n_rows for file in files])
        frame.hstack([pl.Series(name, [file.keys[name] for file in files]).gather(file_of_row)], in_place=True)
    frame.columns = list(first.columns)
    return RowBatch(frame, 1)
