"""From `xi` and a neighbourhood rule to pairs of ticks."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np

from gpudecon._support import _checks
from gpudecon._support._compile import allocating, writable
from gpudecon._support._errors import InputError
from gpudecon._support._types import Floats, Ints
from gpudecon.backends._pairs import Pairs, Window
from gpudecon.backends._queries import WindowCounts
from gpudecon.estimators.core._batch import Task, asked
from gpudecon.estimators.core._day import Day
from gpudecon.hooks import Neighbourhood
from gpudecon.hooks._builtin import is_window, longest_lag, reach
from gpudecon.hooks._contracts import partner_ranges
from gpudecon.hooks._registry import resolve

Xi: TypeAlias = float | dt.timedelta | np.timedelta64 | None
_ANCHORS = 1024
_REACH = 256
_COUNTED_TOGETHER = 4096  # chosen: ticks, whose pairs one block of a GPU counts


@dataclass(frozen=True)
class Neighbours:
    """Pairs, and the tuning that a result reports for them."""

    pairs: Pairs
    xi: float
    rule: Neighbourhood | None  # None where the method chose lags itself

    @property
    def name(self) -> str | None:
        return self.rule.name if self.rule else None


def rule_for(neighbourhood: object) -> Neighbourhood:
    return resolve(Neighbourhood, "window" if neighbourhood is None else neighbourhood)


def lags(day: Day, first: int, last: int) -> Neighbours:
    """A band of lags, reported as the time that its longest lag takes on average."""
    pairs = Pairs(day.n, first, last)
    return Neighbours(pairs, pairs.last * day.mean_gap, None)


def pairs_within(day: Day, rule: Neighbourhood, xi: float) -> Task[Pairs]:
    """The pairs that the `rule` makes at this `xi`: a band of lags if the times are even, or else ranges."""
    last = longest_lag(rule, day.n, (lambda: day.times) if day.timed else None, _with_rounding(day, rule, xi))
    if last is not None:
        return Pairs(day.n, 1, last)

    @cache
    def ranges() -> tuple[Ints, Ints]:
        (start,), (stop,) = ranges_within(day, rule, [xi], day.times, 1, day.n)
        return start, stop

    if (reaches := window_reaches(day, rule, [xi])) is None:
        return Pairs.from_ranges(*ranges())
    window = Window(day.times, float(reaches[0]), ranges)
    counts, lags = yield from asked(WindowCounts(window, _COUNTED_TOGETHER))
    return Pairs.in_window(window, int(counts.sum()), int(lags.max()))


def _with_rounding(day: Day, rule: Neighbourhood, xi: float) -> float:
    return xi + day.time_rounding if rule.unit == "time" else xi


def window_reaches(day: Day, rule: Neighbourhood, sizes: Sequence[float]) -> Floats | None:
    """Under the built-in window, the span of time that each xi pairs, with its slack for rounding. Otherwise None."""
    return np.array([reach(day.times, _with_rounding(day, rule, xi)) for xi in sizes]) if is_window(rule) else None


def ranges_within(
    day: Day, rule: Neighbourhood, sizes: Sequence[float], times: Floats, first: int, last: int
) -> tuple[Ints, Ints]:
    """Where each tick's partners start and stop, as [xi, tick], among those at lags `first` to `last`.

    `times` are the day's, or those of a series that is made from it. `start` has one row if xi does not move it.
    """
    if (reaches := window_reaches(day, rule, sizes)) is not None:
        nearest = np.arange(first, len(times) + first)
        nearest[-first:] = len(times)
        return nearest[None], _window_stops(writable(times), reaches, first, last)
    ticks = np.arange(len(times))
    start, stop = np.stack([partner_ranges(rule, times, _with_rounding(day, rule, xi)) for xi in sizes], axis=1)
    start = np.minimum(np.maximum(start, ticks + first), len(times))
    return start, np.maximum(np.minimum(stop, ticks + last + 1), start)


@allocating
def _window_stops(times: Floats, reaches: Floats, first: int, last: int) -> Ints:
    """As [reach, tick]: the first later tick that is out of reach, held within the lags `first` to `last` + 1.

    The built-in rule gives the same by binary searches, which took a fifth of the paper's method.
    """
    n = len(times)
    stops = np.empty((len(reaches), len(times)), np.int64)
    for row in range(len(reaches)):
        if first == last:  # no tick depends on the one before, so this takes a tenth of the time
            stops[row] = n
            later = times[first:]
            for j in range(len(later)):
                stops[row, j] = j + first + (later[j] <= times[j] + reaches[row])
            continue
        stop = 0
        for j in range(n):
            stop = min(max(stop, j + first), n)
            end = min(j + last + 1, n)
            limit = times[j] + reaches[row]
            if stop + 4 <= end:  # without branches, which bursts would mispredict
                near = (times[stop] <= limit) + (times[stop + 1] <= limit)
                stop += near + (times[stop + 2] <= limit) + (times[stop + 3] <= limit)
            elif stop < end:
                stop += times[stop] <= limit
            while stop < end and times[stop] <= limit:
                stop += 1
            stops[row, j] = stop
    return stops


def chosen(day: Day, xi: Xi, neighbourhood: object, count: int = 1) -> Task[Neighbours | None]:
    """The user's neighbours, or None if they left the choice. A rule alone gets `count` partners a tick."""
    if xi is None and neighbourhood is None:
        return None
    rule = rule_for(neighbourhood)
    size = xi_for_counts(day, rule, [count])[0] if xi is None else _checked_xi(day, rule, xi)
    pairs = yield from pairs_within(day, rule, size)
    if not pairs.count:
        gap = np.diff(day.times).min()
        raise InputError(
            f"xi={size:g} leaves no pairs of ticks under the {rule.name!r} rule; the closest ticks are "
            f"{gap:g} apart. Raise xi, or leave it out."
        )
    return Neighbours(pairs, size, rule)


def _checked_xi(day: Day, rule: Neighbourhood, xi: object) -> float:
    if _checks.is_span(xi):
        if not day.dated or rule.unit != "time":
            raise InputError("xi can be a timedelta only with datetimes and a rule in time. Give a number.")
        xi = _checks.seconds(xi)
    return _checks.whole("xi", xi, 1) if rule.unit == "ticks" else _checks.positive("xi", xi)


def xi_for_counts(day: Day, rule: Neighbourhood, counts: Sequence[int]) -> list[float]:
    """The xi that gives each mean number of later neighbours. On bursty times, far below count x mean gap."""
    if rule.unit == "ticks":
        return [float(count) for count in counts]
    lags = min(_REACH, day.n // 2)
    times = day.times
    anchors = np.arange(0, day.n - lags, max((day.n - lags) // _ANCHORS, 1))
    later = times.searchsorted(times[anchors], side="right")
    moved = later <= anchors + lags
    if not moved.any():
        raise InputError("Nearly all ticks share a time. Leave out times, or use `neighbourhood='ticks'`.")
    shortest = (times[later[moved]] - times[anchors[moved]]).min()
    spans = _shortest_spans(times, anchors, lags, min(max(counts), lags))
    return [float(max(spans[min(count, lags) * len(anchors) - 1], shortest)) for count in counts]


def _shortest_spans(times: Floats, anchors: Ints, lags: int, count: int) -> Floats:
    """The shortest spans of time from the `anchors` to their next `lags` ticks, in rising order.

    There are at least `count` times as many as there are anchors.
    """
    # If half of the anchors have 2 count ticks within some span, there are enough within it.
    wide = min(2 * count, lags)
    half = len(anchors) // 2 if 2 * count <= lags else len(anchors) - 1
    enough = np.partition(times[anchors + wide] - times[anchors], half)[half]
    within = np.minimum(times.searchsorted(times[anchors] + reach(times, enough), side="right") - anchors - 1, lags)
    ends = np.arange(within.sum()) + np.repeat(anchors + 1 - (within.cumsum() - within), within)
    return np.sort(times[ends] - np.repeat(times[anchors], within))
