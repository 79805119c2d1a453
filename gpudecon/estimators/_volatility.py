"""Integrated volatility by multiscale sums, in the frequency domain and in the time domain."""

import math
from functools import lru_cache

import numpy as np

from gpudecon._errors import InputError
from gpudecon._types import Floats
from gpudecon.backends._pairs import LagWeights, Pairs
from gpudecon.estimators import _cf, _crossing, _quadrature, _signature, _spectrum
from gpudecon.estimators._day import Day
from gpudecon.estimators._quadrature import DESIGN, SQUARES
from gpudecon.estimators._signature import Signature
from gpudecon.hooks import Weights
from gpudecon.hooks._builtin import ignores_length
from gpudecon.hooks._contracts import scale_weights

_LEVEL = 0.99
_TOLERANCE = 5e-7  # on a bound of the quadrature's relative error; the error itself is far smaller


def lag_weights(day: Day, scheme: Weights, n_scales: int, skip: int = 0) -> LagWeights:
    """The weights a / K of G, and its end correction zeta (1 / K_1, -1 / K_2).

    Moving every scale on by `skip` keeps both of the scheme's sums, so any scheme can skip dependent lags.
    """
    if n_scales < day.n:
        weights = _uncorrected(scheme, 0 if ignores_length(scheme) else day.n, n_scales, skip)
        if weights.longest < day.n:
            first, second = weights.end_lags
            zeta = first * second / (day.n * (second - first))
            return weights.corrected(zeta / first, -zeta / second)
    raise InputError(f"{n_scales} scales of {scheme.name!r} need more than {day.n} ticks. Lower n_scales.")


@lru_cache(maxsize=256)
def _uncorrected(scheme: Weights, n_ticks: int, n_scales: int, skip: int) -> LagWeights:
    scales, a, ends = scale_weights(scheme, n_ticks, n_scales)
    return LagWeights(scales + skip, a / scales, ends + skip, (0.0, 0.0))


def expectation(day: Day, weights: LagWeights) -> float:
    """The mean of the multiscale sum, as a share of the integrated volatility. It falls short at the ends."""
    lags = np.arange(len(weights.dense))
    return float(weights.dense @ (lags * (day.n - lags))) / (day.n - 1)


def time_domain(day: Day, signature: Signature, weights: LagWeights) -> float:
    """sum_K w_K sum_j (Y_(j + K) - Y_j)^2."""
    size = len(weights.dense)
    known = size <= len(signature.variogram)
    variogram = signature.variogram[:size] if known else _signature.mean_squares(day, size - 1)
    return float(weights.dense @ (variogram * day.pairs_by_lag(size - 1)))


def paper(day: Day, signature: Signature, pairs: Pairs, weights: LagWeights) -> float:
    """The regression up to S, where the characteristic function first falls to 0.99."""
    top, curve = _crossing.first_crossing(day, pairs, _LEVEL)
    block = -(-max(weights.longest, math.isqrt(day.n) // 2) // 8) * 8
    size = day.n * max(signature.tick_variance, 0.0) or day.mean_square
    allowed = _TOLERANCE * size * top**2 / (block * weights.absolute)
    rule = _quadrature.shortest_rule(top * day.backend.swings(day.y, block), allowed)
    return _regress(_minus_g(day, weights, top, rule), top, curve(top * DESIGN))


def adaptive(day: Day, signature: Signature, pairs: Pairs, weights: LagWeights) -> float:
    """The regression up to an S so small that G is quadratic.

    1 - cos(s d) falls short of (s d)^2 / 2 by the share (s d)^2 / 12. This S keeps that near 0.1% for the
    usual move over the longest scale, and for a jump.
    """
    usual = day.mean_square + len(weights.dense) * max(signature.tick_variance, 0.0)
    jump = day.coarse_moves(signature.coarse_width).largest
    top = 0.1 / math.sqrt(3 * usual + day.returns.largest**2 + 4 * jump**2)
    if pairs.last > 1 or pairs.ranges is not None:
        return _regress(_minus_g(day, weights, top, _quadrature.gauss(2)), top, _cf.at(day, pairs, top * DESIGN))
    # Every s d is below 0.1, so three terms give the mean cosine to 1e-9, and one node the regression to 1e-7.
    square, fourth = top**2 * day.mean_square, top**4 * day.returns.fourth_powers / day.returns.steps
    cf = 1 - SQUARES * (square / 2 - SQUARES * (fourth / 24))
    return _regress(_minus_g(day, weights, top, _quadrature.gauss(1)), top, cf)


def _regress(minus_g: Floats, top: float, cf: Floats) -> float:
    """Least squares of Re G(s_j) on -s_j^2 |cf(s_j)| / 2, without an intercept."""
    regressor = SQUARES * np.abs(cf)
    return 2 * float(regressor.dot(minus_g) / regressor.dot(regressor)) / top**2


def _minus_g(day: Day, weights: LagWeights, top: float, rule: _quadrature.Rule) -> Floats:
    """-Re G(s_j), through its values at the rule's nodes."""
    return np.asarray(rule.to_design.dot(day.backend.multiscale_sums(day.y, weights, top * rule.nodes)))


def stderr(day: Day, signature: Signature, weights: LagWeights) -> float:
    """The standard error of the time-domain sum, which the regression shares as S shrinks."""
    size = _spectrum.grid_size(len(weights.dense) + signature.skip)
    density = _spectrum.spectrum(max(signature.tick_variance, 0.0), signature.noise_covariances, size)
    window = _spectrum.window(weights.dense * day.pairs_by_lag(weights.longest), size)
    width = (weights.first + weights.last - 1) // 2
    return math.sqrt(_signature.clustering(day.coarse_moves(width)) * _spectrum.variance(window, density, day.n))
