"""The cleaning rules. The first five look at rows; the last two need the whole day."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from gpudecon._errors import TickFileError
from gpudecon._types import Floats, Ints, Mask

ROW_RULES = ("no_price", "corrected", "sale_condition", "other_exchange", "outside_session")
COUNTS = ("ticks_read", *ROW_RULES, "misprint", "same_time", "ticks_used")
MEANINGS = dict(
    zip(
        COUNTS,
        (
            "Read",
            "Dropped: missing, zero or negative price",
            "Dropped: corrected or cancelled",
            "Dropped: sale condition",
            "Dropped: another exchange",
            "Dropped: outside the session",
            "Dropped: gross misprint",
            "Merged into the median at their time",
            "Used",
        ),
        strict=True,
    )
)
Key = tuple[str, int]  # symbol, days since 1970

_IRREGULAR = {"regular": re.compile(r"[^\s@EFI]"), "paper": re.compile(r"(?![EF])[A-Z]")}
_GROSS, _DEVIATIONS, _NEIGHBOURS = math.log(1.1), 20, 5


@dataclass
class Piece:
    """Rows of one symbol-day that passed the row rules, in the file's order."""

    key: Key
    times: Ints
    prices: Floats
    dropped: Ints  # by each of ROW_RULES
    traded: bool  # whether any row at all lay inside the session
    zone: str | None
    repeat: Ints | None = None  # see Placed
    extent: tuple[int, int] | None = None  # the first and last time, where dropped rows may lie beyond the kept


class CleanDays(NamedTuple):
    """Days end to end. `counts` is [day, one of COUNTS]."""

    times: Ints
    prices: Floats
    counts: Ints

    @property
    def n(self) -> Ints:
        return self.counts[:, -1]

    def only(self, days: Mask) -> CleanDays:
        if days.all():
            return self
        ticks = np.repeat(days, self.n)
        return CleanDays(self.times[ticks], self.prices[ticks], self.counts[days])

    def ranges(self) -> tuple[Floats, Floats]:
        return _ranges(self.prices, self.n)


def by_value(column: pl.Series, test: Callable[[str], bool]) -> Mask:
    """Applies a test to each distinct text, of which there are few."""
    text = column.cast(pl.String).fill_null("")
    return text.is_in([value for value in text.unique() if test(value.strip())]).to_numpy()


def is_corrected(code: str) -> bool:
    return not re.fullmatch(r"0*([.,]0*)?|NA|0[.\d]*e[-+]?0+", code)


def is_irregular(conditions: str, code: str) -> bool:
    return conditions != "all" and code != "NA" and bool(_IRREGULAR[conditions].search(code.upper()))


def clean(days: Sequence[Sequence[Piece]]) -> CleanDays:
    """Only a day that is out of order, or whose prices span over 10%, is looked at alone."""
    whole = [pieces[0] if len(pieces) == 1 and pieces[0].repeat is None else _joined(pieces) for pieces in days]
    times, prices = np.concatenate([day.times for day in whole]), np.concatenate([day.prices for day in whole])
    passed, dropped = np.array([len(day.times) for day in whole]), np.array([day.dropped for day in whole])
    ends = np.cumsum(passed)
    back = np.flatnonzero(times[1:] < times[:-1]) + 1
    owners = ends.searchsorted(back, side="right")
    for day in np.unique(owners[back != (ends - passed)[owners]]).tolist():
        own = slice(ends[day] - passed[day], ends[day])
        order = np.argsort(times[own], kind="stable")
        times[own], prices[own] = times[own][order], prices[own][order]
    low, high = _ranges(prices, passed)
    misprints, wrong = np.zeros_like(passed), []
    for day in np.flatnonzero((high > 1.1 * low) & (passed >= 4)).tolist():
        wrong.append(ends[day] - passed[day] + _misprints(prices[ends[day] - passed[day] : ends[day]]))
        misprints[day] = len(wrong[-1])
    if misprints.any():
        times, prices = (np.delete(values, np.concatenate(wrong)) for values in (times, prices))
    times, prices, used = _medians(times, prices, passed - misprints)
    counts = passed + dropped.sum(axis=1), dropped, misprints, passed - misprints - used, used
    return CleanDays(times, prices, np.column_stack(counts))


def _ranges(prices: Floats, n: Ints) -> tuple[Floats, Floats]:
    """Each day's least and greatest price; 0 if it has none."""
    low, high, starts = np.zeros(len(n)), np.zeros(len(n)), (np.cumsum(n) - n)[n > 0]
    low[n > 0], high[n > 0] = np.minimum.reduceat(prices, starts), np.maximum.reduceat(prices, starts)
    return low, high


def _joined(pieces: Sequence[Piece]) -> Piece:
    day, *others = merged(pieces)
    if others:
        raise TickFileError(f"Some ticks of {day.key[0]} carry a time zone and some do not. Settle it with --tz.")
    if day.repeat is not None:
        _unfold(day.times, day.repeat)
    return day


def merged(pieces: Sequence[Piece]) -> list[Piece]:
    """A copy as one piece; or as they are, if only some have a zone and so they share no clock."""
    if len({piece.zone is None for piece in pieces}) > 1:
        return list(pieces)
    repeat = None
    if any(piece.repeat is not None for piece in pieces):
        repeat = np.concatenate([np.zeros_like(p.times) if p.repeat is None else p.repeat for p in pieces])
    times, prices = np.concatenate([p.times for p in pieces]), np.concatenate([p.prices for p in pieces])
    dropped, traded = np.sum([p.dropped for p in pieces], axis=0), any(p.traded for p in pieces)
    return [Piece(pieces[0].key, times, prices, dropped, traded, pieces[0].zone, repeat)]


def _unfold(times: Ints, repeat: Ints) -> None:
    """When clocks go back, an hour is written twice. The file's order shows where the second begins."""
    rows = np.flatnonzero(repeat)
    if len(rows) < 2:
        return
    if np.sign(np.diff(times)).sum() < 0:
        rows = rows[::-1]
    steps = np.diff(times[rows])
    if steps.min() < -repeat[rows[0]] // 4:
        later = rows[steps.argmin() + 1 :]
        times[later] += repeat[later]


def _misprints(prices: Floats) -> Ints:
    """Lone prices over 10%, and over 20 robust deviations, from the median of ten neighbours."""
    y = np.log(prices)
    moves = np.abs(np.diff(y))
    far = np.concatenate([[True], moves > _GROSS / 2, [True]])
    lone = np.flatnonzero(far[:-1] & far[1:])
    places = np.abs(lone[:, None] + np.delete(np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), _NEIGHBOURS))
    around = y[np.abs(len(y) - 1 - np.abs(len(y) - 1 - places))]  # mirrored at the ends
    centre = np.median(around, axis=1)
    # On tied prices the local deviation is 0, so the day's usual move is its floor.
    ordinary = moves[(moves > 0) & ~np.isin(np.arange(len(moves)), [lone - 1, lone])]
    deviation = np.maximum(
        np.median(np.abs(around - centre[:, None]), axis=1), np.median(ordinary) if len(ordinary) else 0
    )
    return np.asarray(lone[np.abs(y[lone] - centre) > np.maximum(_GROSS, _DEVIATIONS * deviation)])


def _medians(times: Ints, prices: Floats, n: Ints) -> tuple[Ints, Floats, Ints]:
    """One median price for each distinct time of each day, and how many that leaves."""
    new, ends = np.ones(len(times) + 1, bool), np.cumsum(n)
    np.not_equal(times[1:], times[:-1], out=new[1:-1])
    new[ends] = True
    if new.all():
        return times, prices, n
    edges = np.flatnonzero(new)
    starts, sizes = edges[:-1], np.diff(edges)
    crowded = np.flatnonzero(np.repeat(sizes > 2, sizes))
    prices[crowded] = prices[crowded[np.lexsort((prices[crowded], np.repeat(starts[sizes > 2], sizes[sizes > 2])))]]
    medians = (prices[starts + (sizes - 1) // 2] + prices[starts + sizes // 2]) / 2
    return times[starts], medians, np.diff(edges.searchsorted(ends), prepend=0)
