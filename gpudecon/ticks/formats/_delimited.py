"""Text tables. A chunk goes to our compiled parsers if it is plain, and else to Polars.

One with malformed rows is gone through line by line, to say which they are.
"""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from gpudecon._support._compile import is_compiling
from gpudecon._support._errors import TickFileError
from gpudecon.ticks import _shapes
from gpudecon.ticks.formats import _decoding, _header, _numbers, _stretches
from gpudecon.ticks.formats._table import SAMPLE_ROWS, IndivisibleError, RowBatch, Table

CHUNK_BYTES = 4 << 20
_SMALL_BYTES, _HEAD_BYTES, _HEAD_LINES, _LONGEST_FIELD = 1 << 17, 1 << 14, 100, 20
_TRAILER = re.compile(
    r"""[\s,;|"'\x1a]*($|#|```|--|==|\(?[\d,]+ (rows|records|lines)|"""
    r"(end|eof|trailer|(grand )?totals?|summe?|count|rows|records|source|generated|exported|copyright)\b)",
    re.IGNORECASE,
)


class DelimitedTable(Table):
    unit = "line"
    separator: str
    encoding: str

    def __init__(
        self,
        blocks: Callable[[int], Iterator[bytes]],
        encoding: str | None,
        path: Path | None = None,
        cutter: _stretches.Cutter | None = None,
    ) -> None:
        """`path` is given if the blocks are that file's own bytes. Without it, only a `cutter` can divide them."""
        self._blocks = blocks
        self._cutter = partial(_stretches.of_file, path) if path else cutter
        top = next(blocks(_SMALL_BYTES), b"") if path else b""
        if 0 < len(top) < _SMALL_BYTES:  # it is all of the file, which is then opened no more
            self._blocks = lambda size: (top[start : start + size] for start in range(0, len(top), size))
        self.encoding = _decoding.find_encoding(next(self._blocks(_HEAD_BYTES), b""), encoding)
        lines = self._head()
        if not any(map(str.strip, lines)):
            raise TickFileError("It is empty but for blank lines. Check the export or the download.")
        self.separator = _header.find_separator(lines)
        # One for each line; the later lines of a quoted field are left empty.
        rows = [] if '"' in "".join(lines) else [_header.split(line, self.separator) for line in lines]
        while len(rows) < len(lines):
            row, used = self._row_at(lines, len(rows))
            rows += [row, *([] for _ in range(used - 1))]
        self._header = header = _header.find_header(rows)
        sample = [row for row in rows[header.start :] if len(row) == header.width and any(row)]
        self.grouped_with = mark = _numbers.mark_of_grouped_table(sample)
        if mark:
            sample = [_numbers.ungrouped(pl.Series(row), mark).to_list() for row in sample[:SAMPLE_ROWS]]
        super().__init__(header.names, sample, header.width)
        self._header_line = lines[header.start - 1].encode() if header.names else None

    def _head(self) -> list[str]:
        return _decoding.as_utf8(self._head_bytes()).decode().split("\n", _HEAD_LINES)[:_HEAD_LINES]

    def _head_bytes(self) -> bytes:
        head = b""
        for chunk, _ in _decoding.whole_lines(self._blocks(_HEAD_BYTES), self.encoding):
            head += chunk
            if head.count(b"\n") >= _HEAD_LINES or len(head) > 2 * _decoding.LONGEST_LINE:
                break
        return head

    @property
    def begins_with_its_header(self) -> bool:
        return self.has_header and self._header.start == 1

    def divide(self, share: tuple[int, int]) -> None:
        if self._cutter is None or self.encoding != "utf-8":
            raise IndivisibleError
        self.share = share
        self._blocks = partial(self._cutter, *share)

    def batches(self, wanted: Mapping[str, type[pl.DataType]]) -> Iterator[RowBatch]:
        if self.grouped_with is None:
            yield from self._batches(wanted)
            return
        for batch in self._batches(dict.fromkeys(wanted, pl.String)):
            yield RowBatch(
                pl.DataFrame([_numbers.ungrouped(column, self.grouped_with) for column in batch.frame]), batch.lines
            )

    def _batches(self, wanted: Mapping[str, type[pl.DataType]]) -> Iterator[RowBatch]:
        places = {name: self.columns.index(name) for name in wanted}
        number, shares = self.share
        self.other_lines = 0 if number else self._header.start - self.has_header
        line = self._header.start + 1 if number else 1
        for chunk, last in _decoding.whole_lines(self._blocks(CHUNK_BYTES), self.encoding):
            start = 0
            while line <= self._header.start and start < len(chunk):
                start, line = (chunk.find(b"\n", start) + 1) or len(chunk), line + 1
            chunk = _decoding.as_utf8(chunk[start:])
            if last and number + 1 == shares:
                chunk = self._without_ending(chunk, line)
            if chunk:
                batch = self.parse_plain(chunk, wanted, line) or self._parse_regular(chunk, wanted, places, line)
                yield batch or self._parse_lines(chunk, line, places)
                line += batch.frame.height if batch else chunk.count(b"\n")

    def parse_plain(self, chunk: bytes, wanted: Mapping[str, type[pl.DataType]], line: int) -> RowBatch | None:
        """The lines, if all are plainly written. A repeated header or bare separators have no time, and cannot pass."""
        if not is_compiling() or not {pl.Datetime, pl.Time, pl.Int64} & set(wanted.values()):
            return None
        from gpudecon.ticks.formats import _plain_text

        places = {name: self.columns.index(name) for name in wanted}
        return _plain_text.parse(chunk, self.separator, self._header.width, wanted, places, line)

    def _without_ending(self, chunk: bytes, line: int) -> bytes:
        """Takes off trailers, and reports a last row that was cut short."""
        end = len(chunk)
        while end:
            start = chunk.rfind(b"\n", 0, end - 1) + 1
            text = chunk[start:end].decode()
            row = _header.split(text.rstrip("\n"), self.separator)
            if _TRAILER.match(text) and not self._looks_like_data(row):
                self.other_lines += 1
            elif len(row) < self._header.width and not text.endswith("\n") and text.count('"') % 2 == 0:
                self.malformed.add(line + chunk.count(b"\n", 0, start), "the file looks truncated", text)
            else:
                break
            end = start
        return chunk[:end] + b"\n" * (end > 0 and chunk[end - 1] != 10)

    def _looks_like_data(self, row: Sequence[str]) -> bool:
        """A symbol may well be END or SUM."""
        data = [sum(map(_shapes.is_datum, cells)) for cells in (row, *self.rows[:1])]
        return len(row) == self._header.width and data[0] >= data[-1]

    def _parse_regular(
        self, chunk: bytes, wanted: Mapping[str, type[pl.DataType]], places: Mapping[str, int], line: int
    ) -> RowBatch | None:
        width, sep = self._header.width, self.separator.encode()
        lines = _regular_lines(chunk, sep, width, exact=len(places) < width)
        if lines is None:
            return None
        numbers = {name: kind if kind.is_numeric() else pl.String for name, kind in wanted.items()}
        for types in (numbers, dict.fromkeys(wanted, pl.String)):
            schema = {name: types.get(name, pl.String) for name in self.columns}
            try:
                frame = pl.read_csv(
                    chunk, has_header=False, separator=self.separator, schema=schema, columns=sorted(places.values())
                )
            except pl.exceptions.PolarsError:
                continue
            # Bare separators and repeated headers have the right shape, but are no rows.
            odd = all(column.null_count() for column in frame) or (
                set(types.values()) == {pl.String} and self._header_line is not None and self._header_line in chunk
            )
            return RowBatch(frame, line) if frame.height == lines and not odd else None
        return None

    def _parse_lines(self, chunk: bytes, first_line: int, places: Mapping[str, int]) -> RowBatch:
        width, rows, numbers = self._header.width, [], []
        lines = chunk.decode().split("\n")[:-1]
        names, index = self._header.names, 0
        while index < len(lines):
            row, used = self._row_at(lines, index)
            if not "".join(row).strip() or row == names:
                self.other_lines += 1
            elif len(row) == width or (len(row) > width and not "".join(row[width:]).strip()):
                rows.append(row)
                numbers.append(first_line + index)
            elif lines[index].startswith("#"):
                self.other_lines += 1
            else:
                self.malformed.add(first_line + index, f"{len(row)} fields where {width} belong", lines[index])
            index += used
        columns = {name: [row[place] or None for row in rows] for name, place in places.items()}
        return RowBatch(pl.DataFrame(columns, schema=dict.fromkeys(places, pl.String)), np.array(numbers))

    def _row_at(self, lines: Sequence[str], index: int) -> tuple[list[str], int]:
        """A quoted field may run over lines. A stray quote must not swallow the rows that follow."""
        if lines[index].count('"') % 2 and self.separator != _header.WHITESPACE:
            reader = csv.reader(
                (f"{line}\n" for line in lines[index : index + _LONGEST_FIELD]), delimiter=self.separator, strict=True
            )
            try:
                row = next(reader)
            except csv.Error:
                row = []
            inside = sum(cell.count(self.separator) for cell in row)
            if inside < len(row) - 1:
                return row, reader.line_num
        return _header.split(lines[index], self.separator), 1


def header_and_body(contents: bytes) -> tuple[bytes, bytes] | None:
    """A whole file's first line and the lines below it; None if there are none, or the last may be a trailer."""
    header, _, body = _decoding.with_newlines(contents).partition(b"\n")
    last_line = body[body.rfind(b"\n", 0, -1) + 1 :]
    if _TRAILER.match(last_line.decode(errors="replace")):
        return None
    return header, _decoding.as_utf8(body if body.endswith(b"\n") else body + b"\n")


def _regular_lines(chunk: bytes, separator: bytes, width: int, exact: bool) -> int | None:
    """The number of lines, if each has `width` fields.

    Polars overlooks extra fields unless it reads every column; when it does, counting separators is enough.
    """
    data, quoted = np.frombuffer(chunk, np.uint8), b'"' in chunk
    if separator == b" " and (b"  " in chunk or b"\t" in chunk):
        return None
    if quoted and (separator + b' "' in chunk):
        return None
    if not exact and not quoted:
        parts = [data[start : start + (1 << 18)] for start in range(0, len(data), 1 << 18)]
        lines, separators = (sum(np.count_nonzero(part == byte) for part in parts) for byte in (10, separator[0]))
        return int(lines) if separators == lines * (width - 1) else None
    marks = np.flatnonzero((data == separator[0]) | (data == 10))
    ends = data[marks] == 10
    lines = np.count_nonzero(ends)
    if quoted:
        ends = ends[np.searchsorted(np.flatnonzero(data == 34), marks) % 2 == 0]
    return int(lines) if len(ends) == lines * width and ends[width - 1 :: width].all() else None
