"""Tables of any length in the order of symbol and date, a batch at a time, within bounded memory."""

import bisect
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

import polars as pl

from gpudecon._errors import ResultsError
from gpudecon.study.store._shelf import KEY

BATCH_ROWS = 1 << 14
HELD_ROWS, _SLICE_ROWS = 100_000, 1024  # beyond the first, runs wait on disk, in slices of the second


class Runs:
    """Sorted frames, of which no two have a day in common."""

    def __init__(self) -> None:
        self._held: list[pl.DataFrame] = []
        self._slices: list[list[tuple[int, int]]] = []  # of each run on disk: where each begins, and its bytes
        self._file: IO[bytes] | None = None

    def add(self, run: pl.DataFrame) -> None:
        if run.height + sum(map(len, self._held)) <= HELD_ROWS or not self._held:
            self._held.append(run)
            return
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            packed = (part.write_ipc(None, compression="lz4").getvalue() for part in run.iter_slices(_SLICE_ROWS))
            self._slices.append([(self._file.seek(0, 2), self._file.write(data)) for data in packed])
        except OSError as error:
            raise ResultsError(f"Cannot sort on disk ({error}). Point TMPDIR at a folder with room.") from error

    def _read(self, slices: Iterable[tuple[int, int]]) -> Iterator[pl.DataFrame]:
        for start, size in slices:
            assert self._file
            self._file.seek(start)
            yield pl.read_ipc(self._file.read(size))

    def streams(self) -> list[Iterator[pl.DataFrame]]:
        return [*(iter([run]) for run in self._held), *map(self._read, self._slices)]


class _Stream:
    """`rows` are those at hand, which are at least a slice's unless the stream has `ended`."""

    def __init__(self, batches: Iterator[pl.DataFrame]) -> None:
        self._batches, self.ended = batches, False
        self._refill([])

    def _refill(self, left: list[pl.DataFrame]) -> None:
        while sum(map(len, left)) < _SLICE_ROWS and not self.ended:
            batch = next(self._batches, None)
            left, self.ended = left + [batch] * (batch is not None), batch is None  # type: ignore[list-item]
        self.rows = pl.concat(left) if left else pl.DataFrame()
        self._keys = [self.rows[name] for name in KEY] if left else []

    def key(self, row: int) -> tuple[Any, ...]:
        return tuple(column[row] for column in self._keys)

    def take(self, last: tuple[Any, ...] | None) -> pl.DataFrame:
        """The rows up to that key, or all."""
        rows = self.rows
        count = rows.height if last is None else bisect.bisect_right(range(rows.height), last, key=self.key)
        self._refill([rows.slice(count)])
        return rows.head(count)


def merged(streams: Sequence[Iterator[pl.DataFrame]], schema: pl.Schema) -> Iterator[pl.DataFrame]:
    """Sorted streams as one, in at least one batch. No stream can later give a row before the least of their last."""
    open_streams, ready = [_Stream(batches) for batches in streams], [schema.to_frame()]
    while open_streams := [stream for stream in open_streams if stream.rows.height]:
        last = min((stream.key(-1) for stream in open_streams if not stream.ended), default=None)
        taken = [stream.take(last) for stream in open_streams if last is None or stream.key(0) <= last]
        ready.append(pl.concat(taken).sort(KEY, maintain_order=True) if len(taken) > 1 else taken[0])
        if sum(map(len, ready)) >= BATCH_ROWS:
            yield from pl.concat(ready).iter_slices(2 * BATCH_ROWS)
            ready = ready[:1]
    yield pl.concat(ready)
