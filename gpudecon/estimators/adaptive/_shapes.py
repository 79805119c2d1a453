"""A first guess at the noise's characteristic function: the best few of a list of smooth laws.

The guess carries the function past the frequencies that the data reach, and gives its root a sign.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from gpudecon._types import Floats
from gpudecon.backends._requests import FREQUENCIES
from gpudecon.estimators._batch import TINY, at, bounded

STEP, POINTS = np.pi / 16, 512  # of frequency, in 1 / unit; and of the density, which then spans 16 units each way
_SCALES = np.geomspace(0.55, 1.65, 9)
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
    by_values: Floats  # [frequency, 2 x law x scale]: the square T, and its slope G in the log of the scale
    by_weights: Floats  # T T, T G and G G


@cache
def _tables() -> _Tables:
    fine, kurtosis = zip(*_laws(np.arange(0, _FARTHEST + _FINE, _FINE)), strict=True)
    s = STEP * np.arange(FREQUENCIES) * _SCALES[:, None]
    lower, square, upper = (
        np.stack([cf for cf, _ in _laws(s * f)]).reshape(-1, FREQUENCIES).T ** 2 for f in (0.99, 1, 1.01)
    )
    slope = (upper - lower) / 0.02
    products = np.hstack([square * square, square * slope, slope * slope])
    tables = (np.where(np.abs(table) < 1e-40, 0, table) for table in (np.hstack([square, slope]), products))
    return _Tables(np.stack(fine), np.log(kurtosis), *map(np.ascontiguousarray, tables))


def fitted(square: Floats, weights: Floats, kurtosis: Floats, doubt: Floats) -> tuple[Floats, Floats]:
    """The function on the density's frequencies, and the spread of the laws about it.

    `square` is its measured square, with inverse variances `weights`. `doubt` is the error of log `kurtosis`.
    """
    tables, days = _tables(), len(square)
    mt, mg = np.einsum("df,fs->ds", weights * square, tables.by_values).reshape(days, 2, -1).swapaxes(0, 1)
    tt, tg, gg = np.einsum("df,fs->ds", weights, tables.by_weights).reshape(days, 3, -1).swapaxes(0, 1)
    nudge = bounded((mg - tg) / (gg + TINY), -0.08, 0.08)  # one Gauss-Newton step, to between the listed scales
    misfit = (tt - 2 * mt + nudge * (nudge * gg - 2 * (mg - tg))).reshape(days, -1, len(_SCALES))
    misfit = misfit * _INDEPENDENT + (np.log(_SCALES) / 0.5) ** 2
    best = misfit.argmin(axis=2)
    cost = misfit.min(axis=2) + ((tables.log_kurtosis - np.log(kurtosis)[:, None]) / doubt[:, None]) ** 2
    cost[:, 0] -= _NORMAL
    laws = np.argsort(cost, axis=1, kind="stable")[:, : _KEPT + 1]
    shares = np.exp((at(cost, laws[:, :1]) - at(cost, laws)) / 2)
    shares, laws = (shares[:, :-1] - shares[:, -1:] + TINY)[..., None], laws[:, :-1]
    shares /= shares.sum(axis=1, keepdims=True)
    scale = _SCALES[at(best, laws)] * np.exp(at(nudge, laws * len(_SCALES) + at(best, laws)))
    place = scale[..., None] * (STEP / _FINE * np.arange(POINTS // 2 + 1))
    below = place.astype(np.int64)
    index = below + (laws * tables.fine.shape[1])[..., None]
    left = tables.fine.take(index)
    curves = left + (place - below) * (tables.fine.take(index + 1) - left)
    mean = (shares * curves).sum(axis=1)
    return mean, np.sqrt((shares * (curves - mean[:, None]) ** 2).sum(axis=1))
