"""The Sheather-Jones bandwidth, in its solve-the-equation form."""

import math

import numpy as np

from gpudecon._types import DeviceArray
from gpudecon.backends._protocol import Backend

_BINS, _BINS_PER_SCALE = 1 << 15, 256


def bandwidth(backend: Backend, values: DeviceArray) -> float:
    """For a Gaussian kernel; 0 where ties leave the equation no root.

    The density's functionals are sums over pairs, taken by Parseval from binned values. Outliers wrap
    around the grid, 128 scales long, where they are as isolated as before.
    """
    xp, n = backend.xp, values.shape[0]
    ordered = xp.sort(values)
    places = [(n - 1) / 4, 3 * (n - 1) / 4]
    around = [ordered[index] for place in places for index in (math.floor(place), math.ceil(place))]
    *quartiles, deviation = backend.to_host(xp.stack([*around, xp.std(values, correction=1)])).tolist()
    low, high = (np.interp(place % 1, (0, 1), quartiles[2 * i : 2 * i + 2]) for i, place in enumerate(places))
    scale = float(min(deviation, (high - low) / 1.349))
    if scale <= 1e-9 * deviation:
        return 0.0
    power = np.abs(np.fft.rfft(backend.bin_counts(values, scale / _BINS_PER_SCALE, _BINS))) ** 2
    step = math.tau * _BINS_PER_SCALE / _BINS

    def roughness(derivative: int, pilot: float) -> float:
        """The integral of the derivative's square, with `pilot` in units of the scale."""
        s = step * np.arange(min(len(power), math.ceil(9 / (pilot * step)) + 1))
        terms = s ** (2 * derivative) * np.exp(-0.5 * (s * pilot) ** 2)
        return float(terms @ power[: len(s)] * step / (math.pi * n * (n - 1)))

    ratio = 1.357 * (roughness(2, 1.24 * n ** (-1 / 7)) / roughness(3, 1.23 * n ** (-1 / 9))) ** (1 / 7)

    def too_small(h: float) -> bool:
        return bool((2 * math.sqrt(math.pi) * n * roughness(2, ratio * h ** (5 / 7))) ** -0.2 > h)

    upper = 1.144 * n**-0.2
    while too_small(upper) and upper < 16:
        upper *= 1.5
    lower = upper / 1.5
    while not too_small(lower):
        if lower < 1 / _BINS_PER_SCALE:
            return 0.0
        upper, lower = lower, lower / 1.5
    for _ in range(24):
        middle = math.sqrt(lower * upper)
        lower, upper = (middle, upper) if too_small(middle) else (lower, middle)
    return scale * math.sqrt(lower * upper)
