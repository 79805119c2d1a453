"""The rule for tied prices: a Gaussian kernel at least half a tick wide."""

import math

import numpy as np

from gpudecon.estimators.core import _cf
from gpudecon.estimators.core._batch import Task
from gpudecon.estimators.core._day import Day

_STEPS_TO_TICK = 32


def effective_tick(day: Day) -> Task[float]:
    """Pi over the first real minimum of the adjacent differences' characteristic function.

    On a lattice the function is periodic, with that minimum half way to its first revival.
    """
    # The typical move is at least a tick, and with 5% of ties at most about six.
    step = math.pi / (_STEPS_TO_TICK * day.typical_move)
    noise = 4 / math.sqrt(day.n)
    for stretch, count in ((1, 64), (1, 256), (4, 256)):
        values = yield from _cf.on_grid(day, day.adjacent, stretch * step, count)
        floor = np.minimum.accumulate(values)
        risen = values > floor + np.maximum(0.1 * (1 - floor), noise * np.sqrt(np.maximum(1 - floor, 1e-12)))
        if risen.any():
            valley = values[: risen.argmax()]
            bottom = np.flatnonzero(valley <= valley.min() + 0.02 * (1 - valley.min()))
            return 2 * math.pi / (stretch * step * float(bottom[0] + bottom[-1]))
    return day.typical_move  # stale prices, on no lattice
