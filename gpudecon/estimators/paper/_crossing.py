"""Where the empirical characteristic function of differences first falls to a level near 1."""

import math
from collections.abc import Callable

import numpy as np

from gpudecon._types import Floats
from gpudecon.backends._pairs import Pairs
from gpudecon.estimators.core._cf import Curve
from gpudecon.estimators.core._day import Day

Crossing = tuple[float, Callable[[Floats], Floats]]

_ORDERS, _REMAINDER = 8, 2e-10
_POWERS = np.arange(2.0 * _ORDERS, 0, -2)
_SERIES = np.array([(-1) ** k / math.factorial(2 * k) for k in range(1, _ORDERS + 1)])


def first_crossing(day: Day, pairs: Pairs, level: float) -> Crossing:
    """The first such s, and the function up to there."""
    return (_by_series(day, pairs, 1 - level) if pairs.last <= 16 else None) or _by_search(day, pairs, level)


def _by_series(day: Day, pairs: Pairs, fall: float) -> Crossing | None:
    """From the moments, if no outlier spoils their series in x = (s unit)^2. Its last term bounds its remainder."""
    unit = math.sqrt(day.mean_square)
    terms = (day.backend.power_sums(day.y, [pairs], _ORDERS, unit, day.n)[0, 0] * _SERIES).tolist()
    if not terms[0]:
        return None
    x = -fall * pairs.count / terms[0]
    # The first test puts the root below 1.18 x, and shows that the function falls all the way there.
    if 8 * terms[1] * x > -terms[0] or terms[-1] * (1.18 * x) ** _ORDERS > _REMAINDER * pairs.count:
        return None
    series = [term / pairs.count for term in reversed(terms)]
    for _ in range(4):  # Newton's method, from within 18%
        value = slope = 0.0
        for term in series:
            value, slope = value * x + term, slope * x + value
        x -= (fall + value * x) / (value + slope * x)

    def curve(s: Floats) -> Floats:
        return np.asarray(1 + np.power.outer(s * unit, _POWERS).dot(series))

    return math.sqrt(x) / unit, curve


def _by_search(day: Day, pairs: Pairs, level: float) -> Crossing:
    top = 1.25 * math.sqrt(1 - level) / min(day.spread, 2 * day.typical_move)
    while True:
        curve = Curve(day, pairs, top)
        s, values = curve.scan()
        if values.min() < level:
            break
        if top * day.typical_move > math.tau:  # so few moves that it never falls that far
            return float(s[values.argmin()]), curve
        top *= 2
    for _ in range(8):
        below = max(int((values < level).argmax()), 1)
        bends = values[2:] - 2 * values[1:-1] + values[:-2]
        # An outlier makes the function ripple, so it may dip below the level between earlier points.
        sag = np.abs(bends).max()
        near = max(min(int((values < level + sag / 4).argmax()), below) - 1, 0)
        drop = values[below - 1] - values[below]
        if sag <= 2e-3 * drop or sag < 1e-13:
            break
        count = min(64 * (below - near), curve.batch)
        s = s[near] + np.arange(count + 1) * ((s[below] - s[near]) / count)
        values = curve(s)
    # A parabola through the last two points and a neighbour.
    share, bend = (values[below - 1] - level) / max(drop, 1e-30), bends[min(below, len(bends)) - 1]
    share += bend * share * (share - 1) / max(2 * drop, 1e-30)
    return float(s[below - 1] + min(max(share, 0), 1) * (s[below] - s[below - 1])), curve
