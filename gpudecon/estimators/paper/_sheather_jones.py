"""The bandwidth of Sheather and Jones (1991), in its solve-the-equation form. Its constants are theirs."""

import math

import numpy as np

from gpudecon._support._types import DeviceArray
from gpudecon.backends._queries import Periodogram
from gpudecon.estimators.core._batch import Task, asked

_BINS, _BINS_PER_SCALE = 1 << 15, 256  # chosen
_STEP = math.tau * _BINS_PER_SCALE / _BINS  # of frequency, in 1 / scale
_SQUARES = (_STEP * np.arange(_BINS // 2 + 1)) ** 2
_POWERS = {2: _SQUARES**2, 3: _SQUARES**3}
_SPENT = 9  # the Gaussian's transform is below 1e-17 from here
_WIDENING, _HALVINGS = 1.5, 24  # chosen, for the search of the root


def bandwidth(values: DeviceArray, least: float = 0.0) -> Task[float]:
    """For a Gaussian kernel, in the unit of the values. It is `least` where ties leave the equation no larger root.

    The density's functionals are sums over pairs, taken by Parseval from binned values. Outliers wrap
    around the grid, 128 scales long, where they are as isolated as before.
    """
    n = int(values.shape[0])
    periodogram = yield from asked(Periodogram(values, _BINS, _BINS_PER_SCALE))
    scale = float(periodogram[0])
    power = periodogram[1:]
    if not scale:
        return least

    def roughness(derivative: int, pilot: float) -> float:
        """The integral of the derivative's square, with `pilot` in units of the scale."""
        used = slice(math.ceil(_SPENT / (pilot * _STEP)) + 1)
        terms = _POWERS[derivative][used] * np.exp(-0.5 * pilot**2 * _SQUARES[used])
        return float(terms.dot(power[used])) * _STEP / (math.pi * n * (n - 1))

    ratio = 1.357 * (roughness(2, 1.24 * n ** (-1 / 7)) / roughness(3, 1.23 * n ** (-1 / 9))) ** (1 / 7)

    def too_small(h: float) -> bool:
        return bool((2 * math.sqrt(math.pi) * n * roughness(2, ratio * h ** (5 / 7))) ** -0.2 > h)

    upper = 1.144 * n**-0.2
    while too_small(upper) and upper < 16:
        upper *= _WIDENING
    lower = upper / _WIDENING
    while scale * upper > least and not too_small(lower):
        if lower < 1 / _BINS_PER_SCALE:
            return least
        upper = lower
        lower = lower / _WIDENING
    for _ in range(_HALVINGS if scale * upper > least else 0):
        middle = math.sqrt(lower * upper)
        lower, upper = (middle, upper) if too_small(middle) else (lower, middle)
    return max(scale * math.sqrt(lower * upper), least)
