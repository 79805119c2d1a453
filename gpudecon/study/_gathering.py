"""Gathers pieces into whole days within bounded memory."""

import pickle
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO

from gpudecon._errors import ResultsError
from gpudecon.ticks.days._rules import Key, Piece, merged

MEMORY_BYTES = 96 << 20
_PIECE_BYTES = 800  # the Python objects of a piece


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

    def add(self, piece: Piece) -> None:
        held, size = (
            self._held.setdefault(piece.key, _Held()),
            16 * len(piece.times) * (1 + (piece.sides is not None) + len(piece.labels) // 2) + _PIECE_BYTES,
        )
        held.pieces.append(piece)
        held.size += size
        self._size += size
        if self._size > MEMORY_BYTES:
            self._spill()

    def take(self, key: Key) -> list[Piece]:
        held, pieces = self._held.pop(key), []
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
                    pickle.dump(merged(held.pieces), self._file, pickle.HIGHEST_PROTOCOL)
                    held.pieces, held.size = [], 0
            self._file.flush()
        except OSError as error:
            raise ResultsError(
                f"Cannot set ticks aside on disk ({error}). Point TMPDIR at a folder with room."
            ) from error
        self._size = 0

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
