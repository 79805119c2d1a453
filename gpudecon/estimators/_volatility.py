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
_SQUARES = _DESIGN**2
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


def paper(day: Day, signature: Signature, pairs: Pairs, weights: LagWeights) -> float:
    """The regression up to S, where the characteristic function first falls to 0.99."""
    top, curve = _cf.first_crossing(day, pairs, _LEVEL)
    nearly_flat = top**2 * len(weights.dense) * signature.tick_variance < 0.05
    return _regress(_minus_g(day, weights, top, nearly_flat), top, curve(top * _DESIGN))


def adaptive(day: Day, signature: Signature, pairs: Pairs, weights: LagWeights) -> float:
    """The regression up to an S so small that G is quadratic.

    1 - cos(s d) falls short of (s d)^2 / 2 by the share (s d)^2 / 12. This S keeps that near 0.1% for the
    usual move over the longest scale, and for a jump.
    """
    usual = day.mean_square + len(weights.dense) * max(signature.tick_variance, 0.0)
    jump = day.coarse_moves(signature.coarse_width).largest
    top = 0.1 / math.sqrt(3 * usual + day.returns.largest**2 + 4 * jump**2)
    nodes, to_series, from_series = _chebyshev(1)  # so G / s^2 is a line in s^2, to 1e-7
    minus_g = from_series @ (to_series @ day.backend.multiscale_sums(day.y, weights, top * nodes))
    if pairs.last > 1 or pairs.ranges is not None:
        return _regress(minus_g, top, _cf.at(day, pairs, top * _DESIGN))
    # Every s d is below 0.1, so three terms give the mean cosine to 1e-9.
    square, fourth = top**2 * day.mean_square, top**4 * day.returns.fourth_powers / day.returns.steps
    return _regress(minus_g, top, 1 - _SQUARES * (square / 2 - _SQUARES * (fourth / 24)))


def _regress(minus_g: Floats, top: float, cf: Floats) -> float:
    """Least squares of Re G(s_j) on -s_j^2 |cf(s_j)| / 2, without an intercept."""
    regressor = _SQUARES * np.abs(cf)
    return 2 * float(regressor @ minus_g / (regressor @ regressor)) / top**2


def _minus_g(day: Day, weights: LagWeights, top: float, nearly_flat: bool) -> Floats:
    """-Re G(s_j). G / s^2 is smooth in s^2, so nested Chebyshev nodes serve all 50 points if its series dies."""
    values: list[float] = []
    for degree in (2, 4, 8, 16)[not nearly_flat :]:
        nodes, to_series, from_series = _chebyshev(degree)
        values += day.backend.multiscale_sums(day.y, weights, top * nodes[len(values) :]).tolist()
        series = to_series @ values
        earlier, before, last = np.abs(series[-3:]).tolist()
        remainder = max(earlier, before, last)  # the ripples of an outlier do not die away
        if top * day.returns.largest <= max(degree / 2, 1.5) and last < before < earlier:
            # The next term, had the last not been small by chance; the regression averages most of it away.
            remainder = 0.4 * max(last, 0.1 * before * before / earlier) ** 2 / before
        if remainder <= 2e-7 * abs(series[0]):
            return np.asarray(from_series @ series)
    return day.backend.multiscale_sums(day.y, weights, top * _DESIGN)


@lru_cache
def _chebyshev(degree: int) -> tuple[Floats, Floats, Floats]:
    """Nodes s / S, each degree's after those of half the degree; the map from -G there to the series of
    -G / s^2 in s^2; and from that series to -G on the design."""
    order = sorted(range(degree + 1), key=lambda k: -math.gcd(k, max(degree // 2, 1)))
    squares = np.maximum((1 - np.cos(np.pi * np.array(order) / degree)) / 2, 1e-4)
    to_series = np.linalg.inv(chebyshev.chebvander(2 * squares - 1, degree)) / squares
    return np.sqrt(squares), to_series, _SQUARES[:, None] * chebyshev.chebvander(2 * _SQUARES - 1, degree)


def stderr(day: Day, signature: Signature, weights: LagWeights) -> float:
    """The standard error of the time-domain sum, which the regression shares as S shrinks."""
    size = _spectrum.grid_size(len(weights.dense) + signature.skip)
    density = _spectrum.spectrum(max(signature.tick_variance, 0.0), signature.noise_covariances, size)
    window = _spectrum.window(weights.dense * np.arange(day.n, day.n - len(weights.dense), -1), size)
    width = int(weights.lags[0] - 1 + (weights.lags[-1] - weights.lags[0] + 1) // 2)
    return math.sqrt(_signature.clustering(day.coarse_moves(width)) * _spectrum.variance(window, density, day.n))
