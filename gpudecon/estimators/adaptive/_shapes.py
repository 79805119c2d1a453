"""A first guess at the noise's characteristic function: the best few of a list of smooth laws.

The guess carries the function past the frequencies that the data reach, and gives its root a sign.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from gpudecon._compile import compiled
from gpudecon._types import Floats
from gpudecon.backends._requests import FREQUENCIES
from gpudecon.estimators.core._batch import TINY, held

STEP, POINTS = np.pi / 16, 512  # of frequency, in 1 / unit; and of the density, which then spans 16 units each way
_SCALES = np.geomspace(0.55, 1.65, 9)
_SCALE_DOUBT = (np.log(_SCALES) / 0.5) ** 2
_FINE, _FARTHEST = 1 / 128, 96.0
_INDEPENDENT = 1 / 4  # neighbouring frequencies share their errors
_KEPT = 4
_NORMAL = 2  # a head start, since the normal has many near neighbours in the list


def _laws(s: Floats) -> Iterator[tuple[Floats, float]]:
    """Each law's function at variance 1, and its kurtosis."""
    yield np.exp(-s * s / 2), 3
    for excess in (0.08, 0.2, 0.4, 0.75, 1.3, 2.2, 4, 7, 12, 22, 40, 80):  # normal inverse Gaussian
        yield np.exp((1 - np.sqrt(1 + excess * s * s)) / excess), 3 + 3 * excess
    for excess in (0.25, 0.5, 1):  # variance gamma; the last is Laplace's
        yield (1 + excess * s * s / 2) ** (-1 / excess), 3 + 3 * excess
    for degrees, terms in ((5, [1 / 3]), (7, [2 / 5, 1 / 15]), (9, [3 / 7, 2 / 21, 1 / 105])):  # Student's
        x = np.sqrt(degrees - 2) * s
        yield polyval(x, [1, 1, *terms]) * np.exp(-x), 3 + 6 / (degrees - 4)
    for share in (0.35, 0.5, 0.65, 0.78, 0.88, 0.96):  # two points, blurred
        yield np.cos(np.sqrt(share) * s) * np.exp((share - 1) * s * s / 2), 3 - 2 * share**2
    for share in (0.55, 0.8, 0.93, 0.99):  # uniform, blurred
        yield np.sinc(np.sqrt(3 * share) * s / np.pi) * np.exp((share - 1) * s * s / 2), 3 - 1.2 * share**2


class _Tables(NamedTuple):
    fine: Floats  # [law, s / _FINE]
    log_kurtosis: Floats
    square: Floats  # [frequency, law x scale]
    slope: Floats  # of the square, in the log of the scale


@cache
def _tables() -> _Tables:
    fine, kurtosis = zip(*_laws(np.arange(0, _FARTHEST + _FINE, _FINE)), strict=True)
    s = STEP * np.arange(FREQUENCIES) * _SCALES[:, None]
    lower, square, upper = (
        np.stack([cf for cf, _ in _laws(s * f)]).reshape(-1, FREQUENCIES).T ** 2 for f in (0.99, 1, 1.01)
    )
    # Products of tinier numbers would be subnormal, and slow.
    tables = (np.where(np.abs(table) < 1e-40, 0, table) for table in (square, (upper - lower) / 0.02))
    return _Tables(np.stack(fine), np.log(kurtosis), *map(np.ascontiguousarray, tables))


def fitted(square: Floats, weights: Floats, kurtosis: Floats, doubt: Floats) -> tuple[Floats, Floats]:
    """The function on the density's frequencies, and the spread of the laws about it.

    `square` is its measured square, with inverse variances `weights`. `doubt` is the error of log `kurtosis`.
    """
    tables, (mean, spread) = _tables(), np.zeros((2, len(square), POINTS // 2 + 1))
    _fit(
        square,
        weights,
        kurtosis,
        doubt,
        *tables,
        np.empty((6 + _KEPT, max(tables.square.shape[1], POINTS))),
        mean,
        spread,
    )
    return mean, spread


@compiled
def _fit(
    measured: Floats, weights: Floats, kurtosis: Floats, doubt: Floats, fine: Floats, log_kurtosis: Floats,
    square: Floats, slope: Floats, work: Floats, mean: Floats, spread: Floats,
) -> None:  # fmt: skip
    misses, pulls, stiffness, cost, scale, shares = work[0], work[1], work[2], work[3], work[4], work[5]
    laws, scales = len(fine), len(_SCALES)
    for d in range(len(measured)):
        for k in range(laws * scales):
            misses[k] = pulls[k] = stiffness[k] = 0.0
        for m in range(FREQUENCIES):
            weight, own, values, slopes = weights[d, m], measured[d, m], square[m], slope[m]
            for k in range(len(values) if weight > 0 else 0):
                gap = own - values[k]
                misses[k] += weight * gap * gap
                pulls[k] += weight * gap * slopes[k]
                stiffness[k] += weight * slopes[k] * slopes[k]
        for law in range(laws):
            cost[law], best, nudged = math.inf, 0, 0.0
            for j in range(scales):
                k = law * scales + j
                nudge = held(
                    pulls[k] / (stiffness[k] + TINY), -0.08, 0.08
                )  # a Gauss-Newton step, to between the scales
                misfit = (misses[k] + nudge * (nudge * stiffness[k] - 2 * pulls[k])) * _INDEPENDENT + _SCALE_DOUBT[j]
                if misfit < cost[law]:
                    cost[law], best, nudged = misfit, j, nudge
            scale[law] = _SCALES[best] * math.exp(nudged) * (STEP / _FINE)
            cost[law] += ((log_kurtosis[law] - math.log(kurtosis[d])) / doubt[d]) ** 2 - _NORMAL * (law == 0)
        least = total = 0.0
        for rank in range(_KEPT + 1):
            best = 0
            for law in range(laws):
                best = law if cost[law] < cost[best] else best
            least = least if rank else cost[best]
            shares[rank], cost[best] = math.exp((least - cost[best]) / 2), math.inf
            for m in range(mean.shape[1] if rank < _KEPT else 0):
                below = int(scale[best] * m)
                left = fine[best, below]
                work[6 + rank, m] = left + (scale[best] * m - below) * (fine[best, below + 1] - left)
        for rank in range(_KEPT):  # the next best law's share is taken from each, so that none enters with a step
            shares[rank] = shares[rank] - shares[_KEPT] + TINY
            total += shares[rank]
        for m in range(mean.shape[1]):
            for rank in range(_KEPT):
                mean[d, m] += shares[rank] / total * work[6 + rank, m]
            for rank in range(_KEPT):
                spread[d, m] += shares[rank] / total * (work[6 + rank, m] - mean[d, m]) ** 2
            spread[d, m] = math.sqrt(spread[d, m])
