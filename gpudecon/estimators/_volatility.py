"""Integrated volatility by multiscale sums, in the frequency domain and in the time domain."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from gpudecon._errors import InputError
from gpudecon._types import Floats
from gpudecon.backends._pairs import LagWeights, Pairs
from gpudecon.estimators import _cf, _signature, _spectrum
from gpudecon.estimators._day import Day
from gpudecon.estimators._signature import Signature
from gpudecon.hooks import Weights
from gpudecon.hooks._contracts import scale_weights

_DESIGN = np.arange(1, 51) / 50  # s_j / S
_LEVEL = 0.99


def lag_weights(day: Day, scheme: Weights, n_scales: int, skip: int = 0) -> LagWeights:
    """The weights a / K of G, and its end correction zeta (1 / K_1, -1 / K_2).

    Moving every scale on by `skip` keeps both of the scheme's sums, so any scheme can skip dependent lags.
    """
    if n_scales < day.n:
        scales, a, ends = scale_weights(scheme, day.n, n_scales)
        if max(scales[-1], ends[1]) + skip < day.n:
            first, second = (ends + skip).tolist()
            zeta = first * second / (day.n * (second - first))
            return LagWeights(scales + skip, a / scales, ends + skip, np.array([zeta / first, -zeta / second]))
    raise InputError(f"{n_scales} scales of {scheme.name!r} need more than {day.n} ticks. Lower n_scales.")


def expectation(day: Day, weights: LagWeights) -> float:
    """The mean of the multiscale sum, as a share of the integrated volatility. It falls short at the ends."""
    lags = np.arange(len(weights.dense))
    return float(weights.dense @ (lags * (day.n - lags))) / (day.n - 1)


def time_domain(day: Day, signature: Signature, weights: LagWeights) -> float:
    """sum_K w_K sum_j (Y_(j + K) - Y_j)^2."""
    size = len(weights.dense)
    known = size <= len(signature.variogram)
    variogram = signature.variogram[:size] if known else _signature.mean_squares(day, size - 1)
    return float(weights.dense @ (variogram * np.arange(day.n, day.n - size, -1)))


def paper(day: Day, pairs: Pairs, weights: LagWeights) -> float:
    """The regression up to S, where the characteristic function first falls to 0.99."""
    top, curve = _cf.first_crossing(day, pairs, _LEVEL)
    return _regress(day, weights, top, curve(top * _DESIGN))


def adaptive(day: Day, signature: Signature, pairs: Pairs, weights: LagWeights) -> float:
    """The regression up to an S so small that G is quadratic.

    1 - cos(s d) falls short of (s d)^2 / 2 by the share (s d)^2 / 12. This S keeps that near 0.1% for the
    usual move over the longest scale, and for a jump.
    """
    usual = day.mean_square + len(weights.dense) * max(signature.tick_variance, 0.0)
    top = 0.1 / math.sqrt(3 * usual + day.returns.largest**2 + 4 * signature.coarse.largest**2)
    return _regress(day, weights, top, _cf.on_grid(day, pairs, top / len(_DESIGN), len(_DESIGN) + 1)[1:])


def _regress(day: Day, weights: LagWeights, top: float, cf: Floats) -> float:
    """Least squares of Re G(s_j) on -s_j^2 |cf(s_j)| / 2, without an intercept."""
    regressor = _DESIGN**2 * np.abs(cf) / 2
    return float(regressor @ _minus_g(day, weights, top) / (regressor @ regressor)) / top**2


def _minus_g(day: Day, weights: LagWeights, top: float) -> Floats:
    """-Re G(s_j). G / s^2 is smooth in s^2, so a few nodes serve all 50 points if its series dies away."""
    for count in (8, 16):
        nodes, to_series, from_series = _chebyshev(count)
        series = to_series @ (day.backend.multiscale_sums(day.y, weights, top * nodes) / nodes**2)
        if abs(series[-1]) + 0.1 * abs(series[-2]) <= 1e-7 * abs(series[0]):
            return np.asarray(_DESIGN**2 * (from_series @ series))
    return day.backend.multiscale_sums(day.y, weights, top * _DESIGN)


@lru_cache
def _chebyshev(count: int) -> tuple[Floats, Floats, Floats]:
    """Nodes s / S, the map from values there to a Chebyshev series in s^2, and from it to the design."""
    points = chebyshev.chebpts1(count)
    to_series = np.linalg.inv(chebyshev.chebvander(points, count - 1))
    return np.sqrt((points + 1) / 2), to_series, chebyshev.chebvander(2 * _DESIGN**2 - 1, count - 1)


def stderr(day: Day, signature: Signature, weights: LagWeights) -> float:
    """The standard error of the time-domain sum, which the regression shares as S shrinks."""
    size = _spectrum.grid_size(len(weights.dense) + signature.skip)
    density = _spectrum.spectrum(max(signature.tick_variance, 0.0), signature.noise_covariances, size)
    window = _spectrum.window(weights.dense * np.arange(day.n, day.n - len(weights.dense), -1), size)
    width = int(weights.lags[0] - 1 + (weights.lags[-1] - weights.lags[0] + 1) // 2)
    moves = signature.coarse if width == signature.coarse_width else _signature.coarse_moves(day, width)
    return math.sqrt(_signature.clustering(moves) * _spectrum.variance(window, density, day.n))
