"""The empirical characteristic function of differences, mean cos(s d), at the frequencies wanted."""

import math

import numpy as np

from gpudecon._types import Floats
from gpudecon.backends._pairs import Pairs
from gpudecon.estimators.core._day import Day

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
