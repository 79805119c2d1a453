"""Sampling variance of weighted sums of the variogram, from the spectrum of the series."""

from functools import lru_cache

import numpy as np

from gpudecon._types import Floats

_TABLE = 1 << 17


def grid_size(longest_lag: int) -> int:
    """Enough frequencies to average the square of window times spectrum."""
    return 1 << (2 * longest_lag + 1).bit_length()


def window(weights: Floats, size: int) -> Floats:
    """A(w) = 2 sum_K w_K (1 - cos K w): what sum_K w_K V(K) takes from each frequency in (0, pi)."""
    return np.asarray(2.0 * (weights.sum(axis=-1, keepdims=True) - _cosine_transform(weights, size)))


def spectrum(tick_variance: Floats | float, noise_covariances: Floats, size: int) -> Floats:
    """A random walk's v / {2 (1 - cos w)}, plus the spectrum of noise with these autocovariances."""
    noise = noise_covariances[..., :1]
    if noise_covariances.shape[-1] > 1:
        noise = 2.0 * _cosine_transform(noise_covariances, size) - noise
    return tick_variance * _random_walk(size) + np.maximum(noise, 0.0)


def variance(window: Floats, density: Floats, n: int) -> float:
    """(2 / n) mean {A(w) f(w)}^2, the variance for a Gaussian series."""
    taken = window * density
    return float(taken.dot(taken)) * 2 / (n * len(density))


def contrast_variances(windows: Floats, densities: Floats, n: int) -> Floats:
    """At [i, j], the variance of window j less window i under spectrum i."""
    squares = densities * densities
    cross = (windows[: len(densities)] * squares).dot(windows.T)
    sums = squares.dot((windows * windows).T) - 2.0 * cross + cross.diagonal()[:, None]
    return np.asarray(sums * (2 / (n * squares.shape[1])))


def _cosine_transform(values: Floats, size: int) -> Floats:
    """sum_K values[K] cos(K w). An FFT takes longer to plan than a small table does to apply."""
    if values.shape[-1] * size <= _TABLE:
        return np.asarray(values.dot(_cosines(size)[: values.shape[-1]]))
    return np.fft.rfft(values, n=2 * size).real[..., 1::2]


def _frequencies(size: int) -> Floats:
    """Midpoints, which avoid the random walk's pole at 0."""
    return np.arange(1, size, 2) * (np.pi / size)


@lru_cache(maxsize=16)
def _cosines(size: int) -> Floats:
    return np.asarray(np.cos(np.outer(np.arange(min(size, _TABLE // size)), _frequencies(size))))


@lru_cache(maxsize=16)
def _random_walk(size: int) -> Floats:
    return np.asarray(0.25 / np.sin(_frequencies(size) / 2) ** 2)
