"""Integrated volatility by multiscale sums, in the frequency domain and in the time domain."""

import math
from functools import lru_cache

import numpy as np

from gpudecon._errors import InputError
from gpudecon._types import Floats
from gpudecon.backends._pairs import LagWeights, Pairs
from gpudecon.backends._queries import MultiscaleSums
from gpudecon.estimators.core import _quadrature
from gpudecon.estimators.core._batch import Task, asked
from gpudecon.estimators.core._day import Day
from gpudecon.estimators.core._quadrature import SQUARES
from gpudecon.estimators.paper import _crossing, _signature, _spectrum
from gpudecon.estimators.paper._signature import Signature
from gpudecon.hooks import Weights
from gpudecon.hooks._builtin import ignores_length
from gpudecon.hooks._contracts import scale_weights

_LEVEL = 0.99
_TOLERANCE = 5e-7  # on a bound of the quadrature's relative error; the error itself is far smaller


def lag_weights(day: Day, scheme: Weights, n_scales: int) -> LagWeights:
    """The weights a / K of G, and its end correction zeta (1 / K_1, -1 / K_2)."""
    if n_scales < day.n:
        weights = _uncorrected(scheme, 0 if ignores_length(scheme) else day.n, n_scales)
        if weights.longest < day.n:
            first, second = weights.end_lags
            zeta = first * second / (day.n * (second - first))
            return weights.corrected(zeta / first, -zeta / second)
    raise InputError(f"{n_scales} scales of {scheme.name!r} need more than {day.n} ticks. Lower n_scales.")


@lru_cache(maxsize=256)
def _uncorrected(scheme: Weights, n_ticks: int, n_scales: int) -> LagWeights:
    scales, a, ends = scale_weights(scheme, n_ticks, n_scales)
    return LagWeights(scales, a / scales, ends, (0.0, 0.0))


def time_domain(day: Day, signature: Signature, weights: LagWeights) -> Task[float]:
    """sum_K w_K sum_j (Y_(j + K) - Y_j)^2."""
    size = len(weights.dense)
    known = size <= len(signature.variogram)
    variogram = signature.variogram[:size] if known else (yield from _signature.mean_squares(day, size - 1))
    return float(weights.dense @ (variogram * day.pairs_by_lag(size - 1)))


def frequency_domain(day: Day, signature: Signature, pairs: Pairs, weights: LagWeights) -> Task[float]:
    """The regression up to S, where the characteristic function first falls to 0.99."""
    top, cf = yield from _crossing.first_crossing(day, pairs, _LEVEL)
    block = -(-max(weights.longest, math.isqrt(day.n) // 2) // 8) * 8
    size = day.n * max(signature.tick_variance, 0.0) or day.mean_square
    allowed = _TOLERANCE * size * top**2 / (block * weights.absolute)
    rule = _quadrature.shortest_rule(top * day.backend.swings(day.y, block), allowed)
    at_nodes = yield from asked(MultiscaleSums(day.y, weights, top * rule.nodes))  # of -Re G
    return _regress(rule.to_design.dot(at_nodes), top, cf)


def _regress(minus_g: Floats, top: float, cf: Floats) -> float:
    """Least squares of Re G(s_j) on -s_j^2 |cf(s_j)| / 2, without an intercept."""
    regressor = SQUARES * np.abs(cf)
    return 2 * float(regressor.dot(minus_g) / regressor.dot(regressor)) / top**2


def stderr(day: Day, signature: Signature, weights: LagWeights) -> float:
    """The standard error of the time-domain sum, which the regression shares as S shrinks."""
    size = _spectrum.grid_size(len(weights.dense) + signature.skip)
    density = _spectrum.spectrum(max(signature.tick_variance, 0.0), signature.noise_covariances, size)
    window = _spectrum.window(weights.dense * day.pairs_by_lag(weights.longest), size)
    width = (weights.first + weights.last - 1) // 2
    return math.sqrt(_signature.clustering(day.coarse_moves(width)) * _spectrum.variance(window, density, day.n))
