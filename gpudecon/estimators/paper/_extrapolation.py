"""The paper's choice of bandwidth and xi (its Algorithms 1 to 3).

Sums of two and of four ticks have noise densities f_1 and f_2, which ordinary kernel estimates can see. The
best bandwidths h_1 and h_2 for these extrapolate to h = h_1^2 / h_2 for the noise itself.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpudecon._errors import InputError
from gpudecon._types import DeviceArray, Floats
from gpudecon.backends._pairs import Pairs
from gpudecon.estimators.core import _neighbours
from gpudecon.estimators.core._day import Day
from gpudecon.estimators.paper import _sheather_jones
from gpudecon.hooks import Kernel, Neighbourhood
from gpudecon.hooks._contracts import kernel_values

# For each level, the ticks that are summed to make pairs at lag 1, 2, ...; the last serves all longer lags.
SURROGATES = {1: ((0, 2), (0, 1)), 2: ((0, 2, 4, 6), (0, 1, 4, 5), (0, 1, 2, 6), (0, 1, 2, 3))}
_NEIGHBOUR_COUNTS = (1, 2, 3, 4, 6, 8, 11, 16)
_FREQUENCIES, _BANDWIDTHS = 512, 256


def choose(
    day: Day, kernel: Kernel, rule: Neighbourhood, xi: float | None, least: float, seed: int
) -> tuple[float, float]:
    """(h, xi), with h at least `least`. A given xi is kept."""
    first, second = _pilot_samples(day, seed)
    widths = [_pilot_width(day, sample, least) for sample in (first, second)]
    # Beyond 4 / width the pilot is nothing; 16 steps span the noise's own fall.
    step = min(4 / (min(widths) * _FREQUENCIES), 1 / (4 * day.spread))
    s = step * np.arange(_FREQUENCIES)
    bandwidths = np.geomspace(0.5 / s[-1], 8 * max(day.spread, least), _BANDWIDTHS)
    smoothing = kernel_values(kernel, bandwidths[:, None] * s)

    def errors(level: int, sample: DeviceArray, sizes: Sequence[float]) -> Floats:
        """Integrated squared errors by Parseval, less a constant, as [xi, bandwidth]."""
        pilot = _sample_cf(day, sample, step) * np.exp(-0.5 * (s * widths[level - 1]) ** 2)
        cf = np.sqrt(np.abs(surrogate_cf(day, level, rule, sizes, step, _FREQUENCIES)))
        table = (cf * cf) @ (smoothing * smoothing).T - 2 * (cf * pilot) @ smoothing.T
        if np.isnan(table).all():
            raise InputError("xi leaves too few pairs to choose a bandwidth. Raise xi, or give a bandwidth.")
        return np.where(np.isnan(table), np.inf, table)

    sizes = [xi] if xi is not None else sorted(set(_neighbours.xi_for_counts(day, rule, _NEIGHBOUR_COUNTS)))
    best, column = divmod(int(errors(1, first, sizes).argmin()), _BANDWIDTHS)
    h_1, h_2 = bandwidths[column], bandwidths[errors(2, second, [sizes[best]]).argmin()]
    return max(float(h_1**2 / h_2), least), sizes[best]


def surrogate_cf(day: Day, level: int, rule: Neighbourhood, sizes: Sequence[float], step: float, count: int) -> Floats:
    """Mean cosines of the level's differences for each rising xi; NaN where there are no pairs."""
    sums, totals = np.zeros((len(sizes), count)), np.zeros((len(sizes), 1))
    for series, times, first, last in _surrogates(day, level):
        previous = None
        for row, size in enumerate(sizes):
            pairs = _neighbours.pairs_within(day, rule, size, times).within_lags(first, last)
            # A wider window only adds pairs, so only those are summed.
            added = None if previous is None else pairs.added_to(previous)
            if added is None:
                added, running = pairs, np.zeros(count)
            if added.count:
                running = running + day.backend.cosine_grid(series, [added], step, count)[0]
            sums[row] += running
            totals[row] += pairs.count
            previous = pairs
    return sums / np.where(totals > 0, totals, np.nan)


def _surrogates(day: Day, level: int) -> Iterator[tuple[DeviceArray, Floats, int, int]]:
    """Each series of the level, its times, and the lags it serves."""

    def summed(values: Any, offsets: tuple[int, ...]) -> Any:
        # From the first value, so that sums of a high level lose no digits.
        parts = (values[offset : day.n - offsets[-1] + offset] - values[0] for offset in offsets)
        return sum(parts, 0.0)

    for lag, offsets in enumerate(SURROGATES[level], start=1):
        last = day.n if lag == len(SURROGATES[level]) else lag
        times = summed(day.times, offsets) / len(offsets) + day.times[0]
        yield summed(day.y, offsets) / math.sqrt(len(offsets)), times, lag, last


def _pilot_samples(day: Day, seed: int) -> tuple[DeviceArray, DeviceArray]:
    """Samples from about f_1 and f_2. On widely unequal spacing, from the quarter of shortest gaps."""
    backend, gaps = day.backend, np.diff(day.times)
    first = (day.y[1:] - day.y[:-1]) / math.sqrt(2)
    if gaps.std() > gaps.mean() / 2 and len(gaps) >= 200:
        # Rounded, so that gaps which are equal stay so in any unit of time.
        shortest = np.argsort(np.round(gaps / gaps.mean(), 6), kind="stable")[: len(gaps) // 4]
        first = backend.xp.take(first, backend.to_device(np.sort(shortest)))
    others = np.random.default_rng(seed).integers(first.shape[0], size=first.shape[0])
    return first, (first - backend.xp.take(first, backend.to_device(others))) / math.sqrt(2)


def _pilot_width(day: Day, sample: DeviceArray, least: float) -> float:
    """On ties Sheather-Jones collapses, so the pilots obey the same floor as the estimate."""
    return max(_sheather_jones.bandwidth(day.backend, sample), least) or day.spread * sample.shape[0] ** -0.2


def _sample_cf(day: Day, sample: DeviceArray, step: float) -> Floats:
    """Mean cosines of the values themselves, each paired with a zero."""
    xp, n = day.backend.xp, sample.shape[0]
    series = xp.concat([xp.zeros_like(sample), sample])
    return np.asarray(day.backend.cosine_grid(series, [Pairs(2 * n, n, n)], step, _FREQUENCIES)[0] / n)
