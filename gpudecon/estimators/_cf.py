"""The empirical characteristic function of differences, mean cos(s d), at the frequencies wanted."""

import math

import numpy as np

from gpudecon._types import Floats
from gpudecon.backends._pairs import Pairs
from gpudecon.estimators._day import Day

# On a grid with step |d| <= _PHASE, interpolation through 12 points is within 2e-11 of every cosine.
_PHASE, _POINTS = 0.25, 12
_OFFSETS = np.arange(_POINTS) - (_POINTS // 2 - 1)
_ONES = np.ones(_POINTS)
_BARYCENTRIC = np.array([(-1.0) ** i * math.comb(_POINTS - 1, i) for i in range(_POINTS)])


def on_grid(day: Day, pairs: Pairs, step: float, count: int) -> Floats:
    """At s = m step, for m < count."""
    return np.asarray(day.backend.cosine_grid(day.y, [pairs], step, count)[0] / pairs.count)


class Curve:
    """At any s from 0 to `top`: interpolated from a fine grid, or summed directly if that takes over `most`."""

    def __init__(self, day: Day, pairs: Pairs, top: float, most: int = 1 << 16) -> None:
        self._day, self._pairs, self._top = day, pairs, top
        intervals = max(math.ceil(min(top * _largest_difference(day, pairs) / _PHASE, 1e9)), 32)
        self._step = top / intervals
        self._grid = None if intervals > most else on_grid(day, pairs, self._step, intervals + _POINTS)
        self.batch = 64 if self._grid is None else 1 << 16  # points that are cheap to ask for at once

    def scan(self) -> tuple[Floats, Floats]:
        """Frequencies from 0 to `top`, and the values there."""
        if self._grid is None:
            return np.linspace(0, self._top, 129), on_grid(self._day, self._pairs, self._top / 128, 129)
        values = self._grid[: 1 - _POINTS]
        return self._step * np.arange(len(values)), values

    def __call__(self, s: Floats) -> Floats:
        if self._grid is None:
            return self._day.backend.cosine_sums(self._day.y, self._pairs, s) / self._pairs.count
        position = s / self._step
        points = position.astype(np.int64)[:, None] + _OFFSETS
        weights = _BARYCENTRIC / (position[:, None] - points + 1e-200)
        return np.asarray(np.vecdot(weights, self._grid.take(np.abs(points))) / (weights @ _ONES))


def _largest_difference(day: Day, pairs: Pairs) -> float:
    """An upper bound."""
    largest = day.returns.largest
    if pairs.last <= 16:
        return pairs.last * largest
    return largest * float(day.backend.power_sums(day.y, [pairs], 4, largest, day.n)[0, 0, -1] ** (1 / 8))


def at(day: Day, pairs: Pairs, s: Floats) -> Floats:
    """At any frequencies, by the cheapest route."""
    s = np.abs(s)
    top = float(s.max(initial=0))
    if top == 0:
        return np.ones_like(s)
    intervals = round(min(top / s[s > 1e-12 * top].min(), 1e9))
    index = np.rint(s * (intervals / top))
    if intervals <= 4 * len(s) and np.abs(s - index * (top / intervals)).max() <= 4 * math.ulp(top):
        return on_grid(day, pairs, top / intervals, intervals + 1)[index.astype(np.int64)]
    if len(s) <= 16:
        return day.backend.cosine_sums(day.y, pairs, s) / pairs.count
    return Curve(day, pairs, top, most=max(day.n * len(s) // 1024, 1024))(s)


def first_crossing(day: Day, pairs: Pairs, level: float) -> tuple[float, Curve]:
    """The first s at which the function falls to `level`, and the function up to there."""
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
