"""The sampling variance of a weighted sum of a variogram, for a random walk in white noise."""

import numpy as np

from gpudecon._types import Floats, Ints


def kernels(weights: Floats) -> Floats:
    """From the weights of V(0), V(1), ..., on the last axis: those of the returns' autocovariances at lags from 0,
    and their first and second differences. They are scaled so that sums of products count both signs of a lag.
    """
    padded = np.concatenate([weights, np.zeros((*weights.shape[:-1], 1))], axis=-1)
    slope = np.cumsum(padded[..., ::-1], axis=-1)[..., -2::-1]  # the weight of all longer lags
    level, bend = np.cumsum(slope[..., ::-1], axis=-1)[..., ::-1], np.array(weights)
    bend[..., 0] = -np.sqrt(2) * slope[..., 0]
    level[..., 0] /= np.sqrt(2)
    return np.asarray(np.sqrt(2) * np.stack([level, slope, bend]))


def squares(weights: Floats) -> Floats:
    """The three sums that `variance` takes. Added in order, so that padding with zeros changes no digit."""
    return np.cumsum(kernels(weights) ** 2, axis=-1)[..., -1]


def squares_of_kernel(kernel: Floats) -> Floats:
    """The same, from the weights of the returns' autocovariances at lags 0, 1, ..."""
    bends = np.diff(np.pad(kernel, [(0, 0)] * (kernel.ndim - 1) + [(0, 2)]), 2)
    return squares(np.concatenate([np.zeros_like(bends[..., :1]), bends], axis=-1))


def variance(sums: Floats, v: Floats, noise: Floats, n: Ints | int) -> Floats:
    """For the price's variance a tick, and the noise's long-run variance."""
    return np.asarray((v * v * sums[0] + 2 * v * noise * sums[1] + noise * noise * sums[2]) * (2 / n))
