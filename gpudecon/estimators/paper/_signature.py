"""Separates price movement from noise in the variogram V(k), the mean squared difference at lag k.

Past the noise's memory, V(k) = 2 Var(U) + k v, where v is the efficient price's variance a tick. A ladder of
slopes over lags q + 1..q + N finds where that line begins. The paper gives no standard error for
the volatility and no flags, so these come from here. None of this is in the paper.
"""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats
from gpudecon.backends._protocol import Moves
from gpudecon.backends._queries import Variogram
from gpudecon.estimators.core._batch import Task, asked
from gpudecon.estimators.core._day import Day
from gpudecon.estimators.paper import _spectrum

# Standard errors within which a rung must agree with the next three, and with those beyond. On tied prices
# dependence is the rule, so there it gets no benefit of the doubt at any distance.
_NEAR, _FAR = 3.0, 4.5
_IDENTIFIED, _CLUSTER_WIDTH, _FIRST_DEEPEST = 2.5, 16, 64


class _Ladder(NamedTuple):
    """Rows are rungs."""

    skips: tuple[int, ...]
    fits: Floats  # the weights of each lag in the slope, and then in the mean over the rung's lags
    offsets: Floats  # each lag up to the deepest skip, less the rung's middle lag
    halves: Floats  # 1/2 at the lags that the rung skips, and lag 0
    windows: Floats  # of each slope, and last of V(1)
    limits: Floats  # squared standard errors within which each deeper rung must agree


@dataclass(frozen=True)
class Signature:
    variogram: Floats
    n_scales: int
    skip: int  # q: the noise's memory
    dependent: bool
    tick_variance: float
    noise_covariances: Floats
    noise_share: float
    identified: bool

    @property
    def coarse_width(self) -> int:
        """Means of this many ticks mix price and noise as the volatility's estimate does."""
        return self.skip + self.n_scales // 2


def clustering(moves: Moves) -> float:
    """How much changing volatility inflates a variance: mean local variance^2 / (mean local variance)^2.

    That is a third of the kurtosis of averaged returns, in which the noise is near normal.
    """
    return max(moves.steps * moves.fourth_powers / (3 * moves.squares**2), 1.0) if moves.squares else 1.0


def mean_squares(day: Day, max_lag: int) -> Task[Floats]:
    return (yield from asked(Variogram(day.y, max_lag))) / day.pairs_by_lag(max_lag)


def measure(day: Day) -> Task[Signature]:
    """Starts with a short ladder, and goes up to sqrt(n) only on a day that climbs near its top."""
    root = math.isqrt(day.n)
    deepest = min(root, _FIRST_DEEPEST)
    variogram = yield from mean_squares(day, min(deepest + 40, day.n // 2))
    pilot_scales = min(root, len(variogram) - 1)
    pilot = float(_slope_weights(pilot_scales).dot(variogram[1 : pilot_scales + 1]))
    adjacent = variogram.item(1)
    n_scales = _scales_for(day, (adjacent - pilot) / 2, pilot if pilot > 0 else adjacent / (day.n / 4))
    for attempt in range(4):
        skips = tuple(q for q in (0, *(1 << i for i in range(deepest.bit_length()))) if q + n_scales <= day.n // 2)
        if skips[-1] + n_scales >= len(variogram):
            needed = skips[-1] + n_scales + n_scales // 4
            # Long variograms come by FFT, where lags up to the next power of two are free.
            variogram = yield from mean_squares(
                day, min(needed if needed < 384 else 1 << needed.bit_length(), day.n // 2)
            )
        signature = _climb(day, variogram, n_scales, _ladder(n_scales, skips, _NEAR if day.tied else _FAR))
        # The pilot is rough, and blind to dependent noise, so N is checked against what the ladder found.
        better = _scales_for(day, _long_run_variance(signature.noise_covariances), signature.tick_variance)
        if attempt or signature.dependent:  # N may shrink only at first, or the two checks could take turns for ever
            better = max(better, n_scales)
        deeper = 2 * signature.skip >= deepest and 2 * deepest <= root
        if abs(better - n_scales) <= 0.25 * n_scales and not deeper:
            break
        n_scales, deepest = better, root if deeper else deepest
    return signature


def _long_run_variance(covariances: Floats) -> float:
    """What noise adds to a long average, with Bartlett's taper; never less than its variance."""
    variance, *others = covariances.tolist()
    return float(variance + 2 * max(sum(itertools.accumulate(others)) / len(covariances), 0.0))


def _scales_for(day: Day, noise_variance: float, tick_variance: float) -> int:
    """N = 3.6 sqrt(Var(U) / v) + 2 balances the noise's and the price's parts of the slope's variance.

    Tied prices get at least 4 scales, since their variogram zigzags from one lag to the next.
    """
    most = min(day.n // 4, 8 * math.isqrt(day.n))
    ratio = max(noise_variance, 0.0) / tick_variance if tick_variance > 0 else math.inf
    return int(min(max(3.6 * math.sqrt(ratio) + 2, 4 * day.tied), most))


@lru_cache(maxsize=64)
def _slope_weights(n_scales: int) -> Floats:
    """Least-squares weights for the slope over consecutive lags; these are Zhang's a / K."""
    centred = np.arange(n_scales) - (n_scales - 1) / 2
    return np.asarray(centred / (centred @ centred))


@lru_cache(maxsize=128)
def _ladder(n_scales: int, skips: tuple[int, ...], far: float) -> _Ladder:
    weights, skip = np.zeros((len(skips) + 1, skips[-1] + n_scales + 1)), np.array(skips)[:, None]
    for rung, first in enumerate(skips):
        weights[rung, first + 1 : first + n_scales + 1] = _slope_weights(n_scales)
    weights[-1, 1] = 1
    lags, ahead = np.arange(weights.shape[1]), np.arange(len(skips)) - np.arange(len(skips))[:, None]
    return _Ladder(
        skips=skips,
        fits=np.concatenate([weights[:-1], ((lags > skip) & (lags <= skip + n_scales)) / n_scales]),
        offsets=lags[: skips[-1] + 1] - skip - (n_scales + 1) / 2,
        halves=(lags[: skips[-1] + 1] <= skip) / 2,
        windows=_spectrum.window(weights, _spectrum.grid_size(weights.shape[1])),
        limits=np.select([ahead <= 0, ahead <= 3], [np.inf, _NEAR], far) ** 2,
    )


def _climb(day: Day, variogram: Floats, n_scales: int, ladder: _Ladder) -> Signature:
    # Each rung, if the line begins there, implies the noise's autocovariances and so the whole spectrum.
    slopes, means = ladder.fits.dot(variogram[: ladder.fits.shape[1]]).reshape(2, -1, 1)
    rises = np.maximum(slopes, 0.0)
    covariances = (means + rises * ladder.offsets - variogram[: ladder.offsets.shape[1]]) * ladder.halves
    densities = _spectrum.spectrum(rises, covariances, 2 * ladder.windows.shape[1])
    variances = _spectrum.contrast_variances(ladder.windows, densities, day.n)

    # A lone bad print or a jump moves all slopes alike, so the tests take clustering from wider means.
    inflation = clustering(day.coarse_moves(max(n_scales // 2, min(_CLUSTER_WIDTH, day.n // 200))))
    agrees = np.square(slopes.T - slopes) / ladder.limits <= inflation * np.abs(variances[:, :-1])
    first = list(map(all, agrees.tolist())).index(True)
    # A rung that only just agrees still has some bias, and rounding to a tick always leaves some dependence.
    rung = min(first + 1, len(slopes) - 1) if first or day.tied else 0

    skip, slope, adjacent = ladder.skips[rung], slopes.item(rung), variogram.item(1)
    return Signature(
        variogram=variogram,
        n_scales=n_scales,
        skip=skip,
        dependent=first > 0,
        tick_variance=slope,
        noise_covariances=covariances[rung, : skip + 1],
        noise_share=min(max(1 - slope / adjacent, 0.0), 1.0),
        identified=adjacent - slope > _IDENTIFIED * math.sqrt(inflation * abs(variances.item(rung, -1))),
    )
