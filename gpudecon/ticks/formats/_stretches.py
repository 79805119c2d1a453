"""Cuts a text between its lines, so that several workers can read it."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from gpudecon.ticks.formats import _decoding
from gpudecon.ticks.formats._table import IndivisibleError

# Takes a stretch's number, how many there are, and a size. Yields that stretch's lines, in blocks of about that size.
Cutter = Callable[[int, int, int], Iterator[bytes]]
_UNPACKING = 0.27  # measured on a simulated day of Daily TAQ: unpacking's share of the work on one core


def of_file(path: Path, number: int, shares: int, size: int) -> Iterator[bytes]:
    """The lines that begin in one of a file's equal stretches."""
    with path.open("rb") as file:
        length = file.seek(0, os.SEEK_END)
        ends = []
        for edge in (number + 1, number):
            file.seek(length * edge // shares)
            if 0 < edge < shares and not (file.readline(_decoding.LONGEST_LINE).endswith(b"\n") and file.peek(1)):
                raise IndivisibleError
            ends.append(file.tell())
        while block := file.read(min(size, ends[0] - file.tell())):
            yield block


def is_quickly_unpacked(name: str) -> bool:
    """Whether the file's name says so. With bzip2 and xz, unpacking is nearly all the work, and cannot be shared."""
    return name.lower().endswith((".gz", ".zst"))


def end_in_stream(number: int, shares: int) -> float:
    """The share of a compressed file that lies before the end of one of its stretches.

    A reader must unpack all that comes before its stretch. So each stretch is shorter than the last by the share of
    the work that is unpacking, and all are done at about the same time. With r = 1 less that share, stretch k of n
    ends at (1 - r^(k + 1)) / (1 - r^n).
    """
    ratio = 1 - _UNPACKING
    return (1 - ratio ** (number + 1)) / (1 - ratio**shares)


def of_stream(blocks: Iterator[bytes], progress: Callable[[], float], number: int, shares: int) -> Iterator[bytes]:
    """One stretch of a text that can only be unpacked from its start.

    `progress` gives the share of the compressed file that has been read. A stretch ends with the first line of the
    first block that reaches its end, unless that block begins the text. Readers agree on that, since they all unpack
    the same blocks in the same way.
    """
    begin = end_in_stream(number - 1, shares)
    end = end_in_stream(number, shares)
    is_last = number + 1 == shares
    has_begun = number == 0
    first_block = next(blocks, b"")
    if has_begun:
        yield first_block
    for block in blocks:
        if not has_begun and progress() < begin:
            continue
        start = 0 if has_begun else _after_first_line(block)
        has_begun = True
        if not is_last and progress() >= end:
            yield block[start : _after_first_line(block)]
            return
        yield block[start:]
    if not (has_begun and is_last):  # only the last stretch knows what may end a file
        raise IndivisibleError


def _after_first_line(block: bytes) -> int:
    place = block.find(b"\n") + 1
    if not 0 < place < len(block):
        raise IndivisibleError
    return place
