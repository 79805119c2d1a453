"""Whether noise can be seen, and for how many ticks it lasts.

M(k) = V(k) - V(2k) / 2 holds no price movement. It rises with k while the noise is dependent, and is then its variance.
"""

from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats, Ints, Mask
from gpudecon.estimators import _forms
from gpudecon.estimators._batch import TINY, at, bounded

_LAGS = 1 << np.arange(7)
_SEEN, _RISEN = 2.5, 3.0  # standard errors
_LEAST_SHARE = 1 / 3  # where noise is less of the variogram, it cannot be told from the price's own drift


def _sums(*terms: tuple[int, float]) -> Floats:
    weights = np.zeros((len(_LAGS), 4 * _LAGS[-1] + 1))
    for multiple, weight in terms:
        weights[np.arange(len(_LAGS)), multiple * _LAGS] = weight
    return _forms.squares(weights)


_LEVEL, _RISE = _sums((1, 1.0), (2, -0.5)), _sums((1, -1.0), (2, 1.5), (4, -0.5))


class Memory(NamedTuple):
    ticks: Floats  # in which the noise's correlation falls by a factor of e; 0 if it is independent
    identified: Mask
    positive: Mask  # returns are positively correlated


def between_levels(levels: Floats, width: Floats | Ints) -> Floats:
    place = bounded(np.log2(np.maximum(width, 1)) / 2, 0, levels.shape[1] - 1.001)
    below = place.astype(np.int64)
    return np.asarray(at(levels, below) ** (1 + below - place) * at(levels, below + 1) ** (place - below))


def noise_at(variogram: Floats, lag: Ints) -> Floats:
    return np.asarray(at(variogram, lag) - at(variogram, 2 * lag) / 2)


def measure(variogram: Floats, top: Ints, n: Ints, tails: Floats, bursts: Floats) -> Memory:
    usable = top[:, None] >= 4 * _LAGS
    lags = np.where(usable, _LAGS, 1)
    one, two, four = (at(variogram, multiple * lags) for multiple in (1, 2, 4))
    near, far, v = one - two / 2, two - four / 2, np.maximum(four - two, 0) / (2 * lags)
    noise, count = np.maximum(np.maximum(near, far), 0), n[:, None]
    error = np.sqrt(between_levels(np.sqrt(tails * bursts), lags) * _forms.variance(_RISE, v, noise, count))
    rises = usable & (np.abs(far - near) > _RISEN * error)
    rises[:, 0] |= rises[:, 1]
    last = (_LAGS * np.logical_and.accumulate(rises, axis=1) * (2 * far > _LEAST_SHARE * two)).max(axis=1)

    # For AR(1) noise M(k) is proportional to (1 - rho^k)^2. The ratio at a short lag is far steadier than the tests.
    lag, reach = np.maximum(last // 2, 1), np.maximum(last, 1)
    ratio = np.maximum(noise_at(variogram, 2 * lag), 0) / np.maximum(noise_at(variogram, lag), TINY)
    left = bounded(np.abs(np.sqrt(ratio) - 1), np.exp(-3 * lag / reach), np.exp(-lag / (1.5 * reach)))

    own = np.maximum(near, 0)
    spread = between_levels(bursts, lags) * _forms.variance(_LEVEL, np.maximum(one - 2 * own, 0) / lags, own, count)
    score = (near * usable / np.sqrt(spread + TINY))[:, :3]
    identified = (last > 0) | (score[:, 0] > _SEEN)
    positive = ~identified & ((score[:, 0] < -_SEEN) | (score.min(axis=1) < -_RISEN))
    return Memory(np.where(last > 0, -lag / np.log(left), 0.0), identified, positive)
