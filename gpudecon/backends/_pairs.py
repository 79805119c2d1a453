"""Descriptions of which pairs of ticks a sum runs over."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from gpudecon._support._types import Floats, Ints


class Window(NamedTuple):
    """Pairs each tick with all later ones up to its time plus `reach`. A device finds those itself, from the times."""

    times: Floats  # on the host
    reach: float
    ranges: Callable[[], tuple[Ints, Ints]]  # where each tick's partners start and stop, for the host


class Pairs:
    """Pairs (j, l) of n ticks, with first <= l - j <= last.

    Without `ranges` it is every such pair, and a backend needs no index arrays.
    With them it is the pairs with start[j] <= l < stop[j]. They may be those of a `window`.
    """

    window: Window | None = None

    def __init__(self, n: int, first: int, last: int, ranges: tuple[Ints, Ints] | None = None) -> None:
        self.n = n
        self.first = first
        self.last = min(last, n - 1)
        self._ranges = ranges
        self.count = (
            max(self.last - first + 1, 0) * (2 * n - first - self.last) // 2
            if ranges is None
            else int(ranges[1].sum() - ranges[0].sum())
        )

    @classmethod
    def from_ranges(cls, start: Ints, stop: Ints) -> Pairs:
        n = len(start)
        used, ticks = stop > start, np.arange(n)
        first, last = (
            int((start - ticks).min(where=used, initial=n)),
            int((stop - ticks).max(where=used, initial=1)) - 1,
        )
        listed, band = cls(n, first, last, (start, stop)), cls(n, first, last)
        return band if band.count == listed.count else listed

    @classmethod
    def in_window(cls, window: Window, count: int, last: int) -> Pairs:
        """From the number of the window's pairs and their longest lag, which `WindowCounts` gives."""
        pairs = cls(len(window.times), 1, last)
        if count < pairs.count:
            pairs.count = count
            pairs.window = window
        return pairs

    @property
    def ranges(self) -> tuple[Ints, Ints] | None:
        return self.window.ranges() if self.window else self._ranges

    @property
    def width(self) -> float:
        """Mean number of partners a tick."""
        return self.count / self.n


class LagWeights:
    """The weight of each lag in a multiscale sum: a main run, and the two lags of the end correction.

    `dense` is the total weight of each lag from 0 to the longest, and `absolute` bounds the sum of their sizes.
    `line` is (first weight, rise a lag) if the run is consecutive and linear, which allows running sums.
    """

    def __init__(self, lags: Ints, weights: Floats, end_lags: Iterable[int], end_weights: Iterable[float]) -> None:
        self.first, self.last = int(lags[0]), int(lags[-1])
        self.end_lags, self.end_weights = tuple(map(int, end_lags)), (0.0, 0.0)
        self.longest = max(self.last, *self.end_lags)
        self.dense, self.absolute = np.zeros(self.longest + 1), float(np.abs(weights).sum())
        self.dense[lags] = weights
        self._add_to_ends(*map(float, end_weights))
        rise = float(weights[-1] - weights[0]) / (len(weights) - 1)
        straight = np.abs(weights[0] + rise * (lags - self.first) - weights).max() <= 1e-13 * abs(weights[0])
        self.line = (float(weights[0]), rise) if straight and self.last - self.first == len(lags) - 1 else None

    def corrected(self, near: float, far: float) -> LagWeights:
        """A copy with these weights added at the two end lags."""
        twin = object.__new__(LagWeights)
        vars(twin).update(vars(self), dense=self.dense.copy())
        twin._add_to_ends(near, far)
        return twin

    def _add_to_ends(self, near: float, far: float) -> None:
        self.end_weights = self.end_weights[0] + near, self.end_weights[1] + far
        self.absolute += abs(near) + abs(far)
        self.dense[self.end_lags[0]] += near
        self.dense[self.end_lags[1]] += far
