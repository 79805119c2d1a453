"""What each file holds of a day, and which of those parts make up the day when they come from different runs."""

import hashlib
import itertools
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpudecon._compile import compiled, readonly
from gpudecon._types import Ints
from gpudecon.ticks.days._rules import ROW_RULES, Key, Piece

_WRAP = 1 << 64
_ODD = (np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9))
_RULES = [int(_ODD[0]) ** rule % _WRAP for rule in range(1, len(ROW_RULES) + 1)]
_SAME_HOURS = 0.8  # of a part's time; a correction may lose a few ticks at either end
_SLOT_BITS, _SLOT_SAMPLE = 41, 256  # slots of 37 minutes, so that 64 outlast a day


class Claim(NamedTuple):
    """One file's part of a day. Format 1 kept only the fingerprint."""

    fingerprint: int
    ticks: int | None = None  # that passed the row rules
    first: int = 0  # tick, in nanoseconds
    last: int = 0
    first_row: int = 0  # dropped rows included
    last_row: int = 0
    slots: int = 0  # a bit for each stretch of the clock that has ticks


class Entry(NamedTuple):
    """A file that has been read: its row of the table of files, its parts of days, and the last run to give it."""

    row: dict[str, Any]
    stamp: str | None
    claims: dict[Key, Claim]
    run: int = 0
    partial: bool = False  # a selection left some of its days out


@compiled
def _survey(times: Ints, prices: NDArray[np.uint64], stride: int) -> tuple[np.uint64, int, int, np.uint64]:
    """The sum of the rows' hashes, the first and the last time, and the slots of a sample."""
    total, slots, first, last = np.uint64(0), np.uint64(0), 1 << 62, -1 << 62
    for row in range(len(times)):
        mixed = np.uint64(times[row]) * _ODD[0] ^ prices[row]
        mixed = (mixed ^ mixed >> np.uint64(32)) * _ODD[1]
        total, first, last = total + (mixed ^ mixed >> np.uint64(29)), min(first, times[row]), max(last, times[row])
    for row in range(0, len(times), stride):
        slots |= np.uint64(1) << np.uint64(times[row] >> _SLOT_BITS & 63)
    return total, first, last, slots


def of_piece(piece: Piece) -> Claim:
    """The fingerprint is a sum over rows, so a day's is the sum of its pieces', however files and batches cut it.

    Stored results hold these: changing the recipe makes every folder recompute.
    """
    ticks = len(piece.times)
    prices = piece.prices.view(np.uint64)
    rows, first, last, slots = _survey(readonly(piece.times), readonly(prices), ticks // _SLOT_SAMPLE + 1)
    dropped = sum(map(operator.mul, piece.dropped.tolist(), _RULES))
    salt = int.from_bytes(hashlib.blake2b(repr(piece.key).encode(), digest_size=8).digest()) | 1
    span = int(first), int(last)
    return Claim((int(rows) + dropped) * salt % _WRAP, ticks, *span, *(piece.extent or span), int(slots))


def total(fingerprints: Iterable[int]) -> int:
    return sum(fingerprints) % _WRAP


def both(claim: Claim | None, new: Claim) -> Claim:
    if claim is None:
        return new
    return Claim(
        total((claim.fingerprint, new.fingerprint)),
        (claim.ticks or 0) + (new.ticks or 0),
        min(claim.first, new.first),
        max(claim.last, new.last),
        min(claim.first_row, new.first_row),
        max(claim.last_row, new.last_row),
        claim.slots | new.slots,
    )


class Standing(NamedTuple):
    """The files of one day. Those `apart` overlap a later run's in part, so they are neither joined nor replaced."""

    joined: list[str]
    apart: list[str]
    replaced: list[str]


def standing(parts: Mapping[str, tuple[int, Claim]]) -> Standing:
    """From each file's run and claim. The files of one run are always joined."""
    found = Standing([], [], [])
    later: list[Claim] = []
    newest_first = sorted(parts, key=lambda name: -parts[name][0])
    for _, group in itertools.groupby(newest_first, key=lambda name: parts[name][0]):
        names, joined = list(group), [parts[name][1] for name in found.joined]
        for name in names:
            claim = parts[name][1]
            if later and _is_covered(claim, later):
                found.replaced.append(name)
            else:
                (found.apart if any(_overlap(claim, other) for other in joined) else found.joined).append(name)
        later += [parts[name][1] for name in names]
    return found


def _span(claim: Claim, by_ticks: bool) -> tuple[int, int]:
    return (claim.first, claim.last) if by_ticks else (claim.first_row, claim.last_row)


def _overlap(one: Claim, other: Claim) -> bool:
    """Files cut in the middle of a second only touch. A part without ticks can spoil nothing."""
    if one.ticks is None or other.ticks is None:
        return one.ticks != 0 and other.ticks != 0
    return bool(one.ticks and other.ticks) and one.first < other.last and other.first < one.last


def _is_covered(claim: Claim, later: Sequence[Claim]) -> bool:
    fingerprints = [other.fingerprint for other in later]
    if claim.fingerprint in (*fingerprints, total(fingerprints)):
        return True
    if claim.ticks is None:
        return False
    by_ticks = claim.ticks > 0
    first, last = _span(claim, by_ticks)
    spans = sorted(_span(other, by_ticks) for other in later if other.ticks or (other.ticks == 0 and not by_ticks))
    if first == last:
        return any(low < first < high or low == first == high for low, high in spans)
    covered, reached, slots = 0, first, 0
    for low, high in spans:
        covered += max(min(high, last) - max(low, reached), 0)
        reached = max(reached, high)
    for other in later:
        slots |= other.slots | other.slots << 1 | other.slots >> 1  # thin trading leaves the odd slot empty
    has_ticks_there = (claim.slots & slots).bit_count() >= _SAME_HOURS * claim.slots.bit_count()
    return covered >= _SAME_HOURS * (last - first) and has_ticks_there
