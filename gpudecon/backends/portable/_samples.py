"""The samples from which the paper's pilot densities are estimated, and their periodograms. This code is the host's."""

import math

import numpy as np

from gpudecon._support._types import Floats, Ints
from gpudecon.backends._queries import LEAST_SCALE, NORMAL_QUARTILES


def pilot_samples(y: Floats, times: Floats, gap_unit: float, size: int, others: Ints) -> Floats:
    """See `PilotSamples`."""
    first = np.diff(y) / math.sqrt(2)
    if size < len(first):
        first = first[smallest(np.rint(np.diff(times) / gap_unit), size)]
    samples = np.zeros((2, 2 * size))
    samples[0, size:] = first
    samples[1, size:] = (first - first[others]) / math.sqrt(2)
    return samples


def smallest(values: Floats, count: int) -> Ints:
    """The places of the `count` smallest, in order. Of equal values the earlier are taken."""
    limit = np.partition(values, count - 1)[count - 1]
    chosen = values < limit
    chosen[np.flatnonzero(values == limit)[: count - np.count_nonzero(chosen)]] = True
    return np.flatnonzero(chosen)


def periodogram(values: Floats, bins: int, bins_per_scale: int) -> Floats:
    """See `Periodogram`."""
    scale = _scale(values)
    if not scale:
        return np.zeros(bins // 2 + 2)
    spectrum = np.fft.rfft(_binned(values * (bins_per_scale / scale), bins))
    return np.append(scale, spectrum.real**2 + spectrum.imag**2)


def _scale(values: Floats) -> float:
    deviation = float(values.std(ddof=1))
    places = (len(values) - 1) * np.array([0.25, 0.75])
    around = np.unique(np.floor(places)[:, None] + (0, 1)).astype(np.int64)
    low, high = np.interp(places, around, np.partition(values, around)[around])
    scale = min(deviation, float(high - low) / NORMAL_QUARTILES)
    return scale if scale > LEAST_SCALE * deviation else 0.0


def _binned(positions: Floats, bins: int) -> Floats:
    below = np.floor(positions)
    index = (below - bins * np.floor(below / bins)).astype(np.int64)
    share = positions - below
    return np.asarray(np.bincount(index, 1 - share, bins) + np.roll(np.bincount(index, share, bins), 1))
