"""The paper's choice of bandwidth and xi (Section 3.1, and Algorithms 1 to 3).

Sums of two and of four ticks have noise densities f_1 and f_2, which ordinary kernel estimates can see. The
best bandwidths h_1 and h_2 for these extrapolate to h = h_1^2 / h_2 for the noise itself.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gpudecon._support._errors import InputError
from gpudecon._support._types import DeviceArray, Floats
from gpudecon.backends._pairs import Pairs
from gpudecon.backends._queries import CosineGrid, PilotSamples, SurrogateCosines
from gpudecon.estimators.core import _neighbours
from gpudecon.estimators.core._batch import Task, asked, together
from gpudecon.estimators.core._day import Day
from gpudecon.estimators.paper import _sheather_jones
from gpudecon.hooks import Kernel, Neighbourhood
from gpudecon.hooks._contracts import kernel_support, kernel_values

# For each level, the ticks that are summed to make pairs at lag 1, 2, ...; the last serves all longer lags.
SURROGATES = {1: ((0, 2), (0, 1)), 2: ((0, 2, 4, 6), (0, 1, 4, 5), (0, 1, 2, 6), (0, 1, 2, 3))}
# All chosen.
_NEIGHBOUR_COUNTS = (1, 2, 3, 4, 6, 8, 11, 16)
_FREQUENCIES = 512
_BANDWIDTHS = 256
_BLOCKS = 8
_FEWEST_GAPS = 200  # of which a quarter is enough for a pilot
_EQUAL_GAPS = 1e-6  # of the mean gap. Gaps are rounded to it, so that equal ones stay so in any unit of time.
_MOST_RANGES = 1 << 23  # values of xi times ticks, that are held at once


def choose(
    day: Day, kernel: Kernel, rule: Neighbourhood, xi: float | None, least: float, seed: int
) -> Task[tuple[float, float]]:
    """The bandwidth h = h_1^2 / h_2, raised to `least`, and the xi that goes with it. A given xi is kept."""
    samples = yield from _pilot_samples(day, seed)
    widths = yield from together(*(_pilot_width(day, sample, least) for sample in samples))
    # Beyond 4 / width the pilot is nothing; 16 steps span the noise's own fall.
    step = min(4 / (min(widths) * _FREQUENCIES), 1 / (4 * day.spread))
    s = step * np.arange(_FREQUENCIES)
    bandwidths = np.geomspace(0.5 / s[-1], 8 * max(day.spread, least), _BANDWIDTHS)
    sizes = [xi] if xi is not None else sorted(set(_neighbours.xi_for_counts(day, rule, _NEIGHBOUR_COUNTS)))

    pilots = (_pilot_cf(sample, width, s) for sample, width in zip(samples, widths, strict=True))
    cf_1, pilot_1, pilot_2 = yield from together(surrogate_cf(day, 1, rule, sizes, step, _FREQUENCIES), *pilots)
    smoothing = _smoothing(kernel, bandwidths, s)

    # Equation (10): h_1 and xi together.
    best, column = divmod(int(_squared_errors(cf_1, pilot_1, smoothing).argmin()), _BANDWIDTHS)
    h_1 = bandwidths[column]

    # Equation (11): h_2, at that xi.
    cf_2 = yield from surrogate_cf(day, 2, rule, [sizes[best]], step, _FREQUENCIES)
    h_2 = bandwidths[_squared_errors(cf_2, pilot_2, smoothing).argmin()]
    return max(float(h_1**2 / h_2), least), sizes[best]


def _smoothing(kernel: Kernel, bandwidths: Floats, s: Floats) -> list[Floats]:
    """The kernel's transform at h s, in blocks of [bandwidth, frequency]. Each ends with the kernel's support."""
    blocks = bandwidths.reshape(_BLOCKS, -1, 1)
    support = kernel_support(kernel)
    return [kernel_values(kernel, h * s[: s.searchsorted(support / h.item(0)) + 1]) for h in blocks]


def _squared_errors(mean_cosines: Floats, pilot: Floats, smoothing: list[Floats]) -> Floats:
    """The integral of (estimate - pilot)^2 by Parseval, less a constant, as [xi, bandwidth].

    With K the kernel's transform, that is the sum over frequencies of (cf K)^2 - 2 cf K pilot.
    """
    square = np.abs(mean_cosines)
    cross = 2 * np.sqrt(square) * pilot
    table = np.hstack([square[:, : k.shape[1]] @ (k * k).T - cross[:, : k.shape[1]] @ k.T for k in smoothing])
    if np.isnan(table).all():
        raise InputError("xi leaves too few pairs to choose a bandwidth. Raise xi, or give a bandwidth.")
    return np.where(np.isnan(table), np.inf, table)


def surrogate_cf(
    day: Day, level: int, rule: Neighbourhood, sizes: Sequence[float], step: float, count: int
) -> Task[Floats]:
    """Mean cosines of the level's differences as [xi, frequency], for rising xi; NaN where there are no pairs."""
    means = []
    at_once = max(_MOST_RANGES // day.n, 1)
    for low in range(0, len(sizes), at_once):
        some = sizes[low : low + at_once]
        ranges = partial(_neighbours.ranges_within, day, rule, some)
        reaches = _neighbours.window_reaches(day, rule, some)
        sums = yield from asked(SurrogateCosines(day.y, day.times, SURROGATES[level], ranges, reaches, step, count))
        n_pairs = np.rint(sums[:, :1])  # the sum at frequency 0
        means.append(sums / np.where(n_pairs > 0, n_pairs, np.nan))
    return np.concatenate(means)


def _pilot_samples(day: Day, seed: int) -> Task[tuple[DeviceArray, DeviceArray]]:
    """Samples from about f_1 and f_2. On widely unequal spacing, from the quarter of shortest gaps.

    Each comes after as many zeros, so that its values are the differences of pairs.
    """
    gaps = np.diff(day.times)
    mean_gap = float(day.times[-1] - day.times[0]) / len(gaps)
    gap_variance = gaps @ gaps / len(gaps) - mean_gap**2
    is_unequal = gap_variance > (mean_gap / 2) ** 2 and len(gaps) >= _FEWEST_GAPS
    size = len(gaps) // 4 if is_unequal else len(gaps)
    others = np.random.default_rng(seed).integers(size, size=size)
    samples = yield from asked(PilotSamples(day.y, day.times, _EQUAL_GAPS * mean_gap, size, others))
    return samples[0, :], samples[1, :]


def _pilot_width(day: Day, sample: DeviceArray, least: float) -> Task[float]:
    """The bandwidth of a pilot estimate. On ties Sheather-Jones collapses, so it has the estimate's own floor."""
    n = int(sample.shape[0]) // 2
    return (yield from _sheather_jones.bandwidth(sample[n:], least)) or day.spread * float(n**-0.2)


def _pilot_cf(sample: DeviceArray, width: float, s: Floats) -> Task[Floats]:
    """The transform of the sample's Gaussian kernel estimate: mean cos(s x) exp{-(s width)^2 / 2}."""
    n = sample.shape[0] // 2
    (sums,) = yield from asked(CosineGrid(sample, [Pairs(2 * n, n, n)], s[1], len(s)))
    return np.asarray(sums / n * np.exp(-0.5 * (s * width) ** 2))
