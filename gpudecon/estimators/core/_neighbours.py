"""From `xi` and a neighbourhood rule to pairs of ticks."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from gpudecon import _checks
from gpudecon._errors import InputError
from gpudecon._types import Floats
from gpudecon.backends._pairs import Pairs
from gpudecon.estimators.core._day import Day
from gpudecon.hooks import Neighbourhood
from gpudecon.hooks._builtin import longest_lag
from gpudecon.hooks._contracts import partner_ranges
from gpudecon.hooks._registry import resolve

Xi: TypeAlias = float | dt.timedelta | np.timedelta64 | None
_ANCHORS, _REACH = 1024, 256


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


def pairs_within(day: Day, rule: Neighbourhood, xi: float, times: Floats | None = None) -> Pairs:
    """Of the day's ticks, or of a series made from them that has its own `times`."""
    xi += day.time_rounding if rule.unit == "time" else 0

    def own() -> Floats:
        return day.times if times is None else times

    n = day.n if times is None else len(times)
    last = longest_lag(rule, n, own if day.timed or times is not None else None, xi)
    return Pairs.from_ranges(*partner_ranges(rule, own(), xi)) if last is None else Pairs(n, 1, last)


def chosen(day: Day, xi: Xi, neighbourhood: object, count: int = 1) -> Neighbours | None:
    """The user's neighbours, or None if they left the choice. A rule alone gets `count` partners a tick."""
    if xi is None and neighbourhood is None:
        return None
    rule = rule_for(neighbourhood)
    size = xi_for_counts(day, rule, [count])[0] if xi is None else _checked_xi(day, rule, xi)
    pairs = pairs_within(day, rule, size)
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
    reach = min(_REACH, day.n // 2)
    anchors = np.arange(0, day.n - reach, max((day.n - reach) // _ANCHORS, 1))[:, None]
    spans = np.sort(day.times[anchors + np.arange(1, reach + 1)] - day.times[anchors], axis=None)
    shortest = spans[min(int(np.searchsorted(spans, 0, side="right")), len(spans) - 1)]
    if shortest == 0:
        raise InputError("Nearly all ticks share a time. Leave out times, or use neighbourhood='ticks'.")
    return [float(max(spans[min(count, reach) * len(anchors) - 1], shortest)) for count in counts]
