"""Gathers pieces into whole days within bounded memory."""

import pickle
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, NamedTuple

from gpudecon._support._errors import ResultsError
from gpudecon.study.ingest import _day_parts
from gpudecon.study.ingest._day_parts import DayPart, Parts
from gpudecon.ticks.days._rules import Key, Piece, merged

MEMORY_BYTES = 256 << 20
TICK_BYTES = 16  # a time and a price
_PIECE_BYTES = 800  # the Python objects of a piece
_DAY_TICKS = 1500  # a day's curves and sums take as much memory and time as this many ticks


class Gathered(NamedTuple):
    """A day that looks whole, ready to be estimated."""

    parts: Parts
    pieces: list[Piece]

    @property
    def fingerprint(self) -> int:
        return _day_parts.total(self.parts.values())

    @property
    def ticks(self) -> int:
        return sum(len(piece.times) for piece in self.pieces)

    @property
    def weight(self) -> int:
        return _DAY_TICKS + self.ticks


@dataclass
class _Held:
    pieces: list[Piece] = field(default_factory=list)
    offsets: list[int] = field(default_factory=list)
    size: int = 0


class Buffer:
    """Days that may still get rows. Past a budget they wait in a temporary file."""

    def __init__(self) -> None:
        self._held: dict[Key, _Held] = {}
        self._size = 0
        self._file: IO[bytes] | None = None

    def __iter__(self) -> Iterator[Key]:
        return iter(list(self._held))

    @property
    def has_spilled(self) -> bool:
        return self._file is not None

    def add(self, piece: Piece) -> None:
        held = self._held.setdefault(piece.key, _Held())
        pairs_of_columns = 1 + (piece.sides is not None) + (len(piece.labels) + len(piece.details)) // 2
        size = TICK_BYTES * len(piece.times) * pairs_of_columns + _PIECE_BYTES
        held.pieces.append(piece)
        held.size += size
        self._size += size
        if self._size > MEMORY_BYTES:
            self._spill()

    def take(self, key: Key) -> list[Piece]:
        held = self._held.pop(key)
        pieces = []
        self._size -= held.size
        for offset in held.offsets:
            assert self._file is not None
            self._file.seek(offset)
            pieces += pickle.load(self._file)
        return pieces + held.pieces

    def _spill(self) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            self._file.seek(0, 2)
            for held in self._held.values():
                if held.pieces:
                    held.offsets.append(self._file.tell())
                    pickle.dump(
                        merged(held.pieces) if len(held.pieces) > 2 else held.pieces,
                        self._file,
                        pickle.HIGHEST_PROTOCOL,
                    )
                    held.pieces = []
                    held.size = 0
            self._file.flush()
        except OSError as error:
            raise ResultsError(
                f"Cannot set ticks aside on disk ({error}). Point TMPDIR at a folder with room."
            ) from error
        self._size = 0

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


class Gatherer(Buffer):
    """Takes one file's pieces in order, and hands on each day when it looks whole.

    If one turns up again, its part no longer matches the fingerprint handed on, which calls for a second pass.
    """

    def __init__(self, file: str) -> None:
        super().__init__()
        self._file_name = file
        self.day_parts: dict[Key, DayPart] = {}
        self._orderly = True

    def feed(self, pieces: Sequence[Piece]) -> Iterator[Gathered]:
        """Takes the pieces of one batch of rows, and yields the days that now look whole."""
        for piece in pieces:
            earlier = self.day_parts.get(piece.key)
            self.day_parts[piece.key] = _day_parts.both(earlier, _day_parts.of_piece(piece))
            if earlier and piece.key not in self._held:
                self._orderly = False
            else:
                self.add(piece)
        # A day is over when the file has moved on to other dates, or to later symbols that are not interleaved.
        ended = {piece.key for piece in pieces if piece.ended}
        dates = {piece.key[1] for piece in pieces}
        symbols = {piece.key[0] for piece in pieces}
        passed = min(symbols, default="") if ended or len(symbols) <= 2 else ""
        for key in self if self._orderly and pieces else ():
            if key in ended or key[1] not in dates or key[0] < passed:
                yield Gathered({self._file_name: self.day_parts[key]}, self.take(key))

    def rest(self) -> Iterator[Gathered]:
        """Yields the days that are still held, at the end of the file."""
        for key in self:
            yield Gathered({self._file_name: self.day_parts[key]}, self.take(key))
