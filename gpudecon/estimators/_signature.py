"""Separates price movement from noise in the variogram V(k), the mean squared difference at lag k.

Past the noise's memory, V(k) = 2 Var(U) + k v, where v is the efficient price's variance a tick. A ladder of
slopes over lags q + 1..q + N finds where that line begins. The adaptive method's tuning, every standard
error of the volatility and every flag come from here. None of this is in the paper.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats
from gpudecon.backends._protocol import Moves
from gpudecon.estimators import _spectrum
from gpudecon.estimators._day import Day

# Standard errors within which a rung must agree with the next three, and with those beyond. On tied prices
# dependence is the rule, so there it gets no benefit of the doubt at any distance.
_NEAR, _FAR = 3.0, 4.5
_IDENTIFIED, _CLUSTER_WIDTH = 2.5, 16
_LEAST_NOISE_SHARE = 1 / 3  # at lags where noise is less of the variogram, it cannot be measured well


class _Ladder(NamedTuple):
    skips: tuple[int, ...]
    slopes: Floats  # the weights of each rung, as [rung, lag]
    windows: Floats
    adjacent_window: Floats


@dataclass(frozen=True)
class Signature:
    variogram: Floats
    n_scales: int
    skip: int  # q: lags that the volatility leaves out for dependent noise
    dependent: bool
    tick_variance: float
    leftover: float  # the bias that may remain in v: half the ladder's last step
    noise_covariances: Floats
    noise_share: float
    identified: bool
    coarse_width: int
    coarse: Moves  # steps between means of `coarse_width` ticks

    @property
    def noise_skip(self) -> int:
        """Lags that the moments and density leave out: up to `skip`, while the noise still shows."""
        skip = self.skip if self.identified else 0
        while skip and (skip + 1) * self.tick_variance > (1 - _LEAST_NOISE_SHARE) * self.variogram[skip + 1]:
            skip //= 2
        return skip


def clustering(moves: Moves) -> float:
    """How much changing volatility inflates a variance: mean local variance^2 / (mean local variance)^2.

    That is a third of the kurtosis of averaged returns, in which the noise is near normal.
    """
    return max(moves.steps * moves.fourth_powers / (3 * moves.squares**2), 1.0) if moves.squares else 1.0


def mean_squares(day: Day, max_lag: int) -> Floats:
    return day.backend.variogram(day.y, max_lag) / np.arange(day.n, day.n - max_lag - 1, -1)


def coarse_moves(day: Day, width: int) -> Moves:
    return day.returns if width == 1 else day.backend.moves(day.y, min(width, day.n // 4), 0.0)


def measure(day: Day) -> Signature:
    root = math.isqrt(day.n)
    deepest = 1 << (root.bit_length() - 1)
    variogram = mean_squares(day, min(max(deepest + root // 4 + 4, root), day.n // 2))
    pilot = float(_slope_weights(root) @ variogram[1 : root + 1])
    n_scales = _scales_for(day, (variogram[1] - pilot) / 2, pilot)
    for attempt in range(3):
        skips = tuple(q for q in (0, *(1 << i for i in range(deepest.bit_length()))) if q + n_scales <= day.n // 2)
        if skips[-1] + n_scales >= len(variogram):
            variogram = mean_squares(day, min(skips[-1] + n_scales + n_scales // 4, day.n // 2))
        signature = _climb(day, variogram, n_scales, _ladder(n_scales, skips))
        # The pilot is rough, and blind to dependent noise, so N is checked against what the ladder found.
        better = _scales_for(day, _long_run_variance(signature.noise_covariances), signature.tick_variance)
        if abs(better - n_scales) <= 0.25 * n_scales or attempt == 2:
            break
        n_scales = better
    return signature


def _long_run_variance(covariances: Floats) -> float:
    """What noise adds to a long average, with Bartlett's taper; never less than its variance."""
    taper = 1 - np.arange(len(covariances)) / len(covariances)
    return float(max(2 * covariances @ taper - covariances[0], covariances[0]))


def _scales_for(day: Day, noise_variance: float, tick_variance: float) -> int:
    """N = 3.6 sqrt(Var(U) / v) + 2 balances the noise's and the price's parts of the slope's variance."""
    most = min(day.n // 4, 8 * math.isqrt(day.n))
    ratio = max(noise_variance, 0.0) / tick_variance if tick_variance > 0 else math.inf
    return int(min(3.6 * math.sqrt(ratio) + 2, most))


@lru_cache(maxsize=64)
def _slope_weights(n_scales: int) -> Floats:
    """Least-squares weights for the slope over consecutive lags; these are Zhang's a / K."""
    centred = np.arange(n_scales) - (n_scales - 1) / 2
    return np.asarray(centred / (centred @ centred))


@lru_cache(maxsize=64)
def _ladder(n_scales: int, skips: tuple[int, ...]) -> _Ladder:
    weights = np.zeros((len(skips) + 1, skips[-1] + n_scales + 1))
    for rung, skip in enumerate(skips):
        weights[rung, skip + 1 : skip + n_scales + 1] = _slope_weights(n_scales)
    weights[-1, 1] = 1
    windows = _spectrum.window(weights, _spectrum.grid_size(weights.shape[1]))
    return _Ladder(skips, weights[:-1], windows[:-1], windows[-1])


def _climb(day: Day, variogram: Floats, n_scales: int, ladder: _Ladder) -> Signature:
    slopes = ladder.slopes @ variogram[: ladder.slopes.shape[1]]
    size, top = 2 * len(ladder.adjacent_window), len(slopes) - 1

    def model(rung: int) -> tuple[Floats, Floats]:
        """The noise's autocovariances, and the whole spectrum, if the line begins at this rung."""
        skip, slope = ladder.skips[rung], max(float(slopes[rung]), 0.0)
        line = variogram[skip + 1 : skip + n_scales + 1].sum() / n_scales - slope * (skip + (n_scales + 1) / 2)
        covariances = (line + slope * np.arange(skip + 1) - variogram[: skip + 1]) / 2
        return covariances, _spectrum.spectrum(slope, covariances, size)

    # A lone bad print or a jump moves all slopes alike, so the tests take clustering from wider means.
    width = n_scales // 2
    wide = max(width, min(_CLUSTER_WIDTH, day.n // 200))
    coarse = coarse_moves(day, wide)
    inflation = clustering(coarse)
    limits = inflation * np.array([_NEAR] * 3 + [_NEAR if day.tied else _FAR] * top) ** 2
    for rung in range(top + 1):
        covariances, density = model(rung)
        variances = _spectrum.variance(ladder.windows[rung + 1 :] - ladder.windows[rung], density, day.n)
        if ((slopes[rung + 1 :] - slopes[rung]) ** 2 <= limits[: top - rung] * variances).all():
            break
    dependent, agreed = rung > 0, float(slopes[rung])
    # A rung that only just agrees still has some bias, and rounding to a tick always leaves some dependence.
    if dependent or day.tied:
        rung = min(rung + 1, top)
        width += ladder.skips[rung]
        covariances, density = model(rung)

    excess = float(variogram[1] - slopes[rung])
    excess_variance = _spectrum.variance(ladder.adjacent_window - ladder.windows[rung], density, day.n)
    return Signature(
        variogram=variogram,
        n_scales=n_scales,
        skip=ladder.skips[rung],
        dependent=dependent,
        tick_variance=float(slopes[rung]),
        leftover=(agreed - float(slopes[rung])) / 2,
        noise_covariances=covariances,
        noise_share=min(max(excess / float(variogram[1]), 0.0), 1.0),
        identified=excess > _IDENTIFIED * math.sqrt(inflation * excess_variance),
        coarse_width=width,
        coarse=coarse if width == wide else coarse_moves(day, width),
    )
