"""Cuts a text between its lines, so that several workers can read it."""

import os
from collections.abc import Iterator
from pathlib import Path

from gpudecon.ticks.formats import _decoding
from gpudecon.ticks.formats._table import IndivisibleError


def of_file(path: Path, number: int, shares: int, size: int) -> Iterator[bytes]:
    """The lines that begin in one of a file's equal stretches."""
    with path.open("rb") as file:
        length, ends = file.seek(0, os.SEEK_END), []
        for edge in (number + 1, number):
            file.seek(length * edge // shares)
            if 0 < edge < shares and not (file.readline(_decoding.LONGEST_LINE).endswith(b"\n") and file.peek(1)):
                raise IndivisibleError
            ends.append(file.tell())
        while block := file.read(min(size, ends[0] - file.tell())):
            yield block
