"""The noise's density: a characteristic function times a kernel's transform, inverted (Section 2.2)."""

import math
from typing import NamedTuple

import numpy as np

from gpudecon._support._errors import InputError
from gpudecon._support._types import Floats
from gpudecon.backends._queries import Inversion
from gpudecon.estimators.core import _cf, _neighbours
from gpudecon.estimators.core._batch import Task, asked
from gpudecon.estimators.core._day import Day
from gpudecon.estimators.core._kernels import falls_to, for_a_tick
from gpudecon.estimators.core._neighbours import Neighbours
from gpudecon.estimators.paper import _extrapolation, _ties
from gpudecon.hooks import Kernel
from gpudecon.hooks._contracts import kernel_support, kernel_values

_REACH = 16  # chosen: the default grid's half-width, in spreads
_SPENT = 0.01  # chosen: the cut-off is where the kernel falls to this
_MOST_INTERVALS = 1 << 15  # chosen: of the integral over frequency
_MOST_POINTS = 2048  # chosen: on each side of the default grid


class Inverted(NamedTuple):
    """The density at x = k spacing for k >= 0, of which `shown` points make the default grid."""

    spacing: float
    values: Floats
    shown: slice
    bandwidth: float
    neighbours: Neighbours
    s: Floats
    cf: Floats
    cutoff: float


def _least_bandwidth(day: Day, kernel: Kernel) -> Task[float]:
    """The narrowest bandwidth that hides the lattice of tied prices, in log price. It is 0 on smooth prices."""
    return (yield from _ties.effective_tick(day)) * for_a_tick(kernel) if day.tied else 0.0


def estimate(
    day: Day, kernel: Kernel, bandwidth: float | None, neighbours: Neighbours | None, neighbourhood: object, seed: int
) -> Task[Inverted]:
    """The density of equation (5), with its negative values set to 0.

    The bandwidth and the `neighbours` of equation (3) are chosen as in Section 3.1, unless they are given.
    """
    rule = _neighbours.rule_for(neighbourhood)
    if bandwidth is None or neighbours is None:
        given = neighbours.xi if neighbours else None
        least = yield from _least_bandwidth(day, kernel)
        chosen_bandwidth, chosen_xi = yield from _extrapolation.choose(day, kernel, rule, given, least, seed)
        bandwidth = bandwidth or chosen_bandwidth
        neighbours = neighbours or (yield from _neighbours.chosen(day, chosen_xi, rule))
    assert neighbours is not None
    support = kernel_support(kernel)
    # The root has a cusp wherever the mean cosine crosses 0, about once in 1 / spread.
    intervals = max(math.ceil(min(32 * day.spread * support / bandwidth, 1e9)), 640)
    if intervals > _MOST_INTERVALS:
        raise InputError(
            f"bandwidth={bandwidth:g} is far below the noise's scale of {day.spread:g}. "
            "Give it in the unit of y, or leave it out."
        )
    step = support / (bandwidth * intervals)

    # Equation (4), to beyond the kernel's end so that a plot shows what was cut off.
    mean_cosines = yield from _cf.on_grid(day, neighbours.pairs, step, intervals * 3 // 2)
    cf = np.sqrt(np.abs(mean_cosines))

    # Equation (5).
    smoothed = cf[: intervals + 1] * kernel_values(kernel, np.linspace(0, support, intervals + 1))
    smoothed[-1] /= 2  # the trapezoid rule
    spacing, values, shown = yield from _invert(day, smoothed, step)
    thinned = slice(0, shown, -(-shown // _MOST_POINTS))
    s = step * np.arange(len(cf))
    return Inverted(
        spacing, np.maximum(values, 0), thinned, bandwidth, neighbours, s, cf, falls_to(kernel, _SPENT) / bandwidth
    )


def _invert(day: Day, cf: Floats, step: float) -> Task[tuple[float, Floats, int]]:
    """Inverts a characteristic function that is given at the multiples of `step`.

    Returns the spacing in log price, the density at its multiples, and how many of those span the noise.
    """
    weights = np.abs(cf)
    detail = step * math.sqrt(max(weights @ np.arange(len(cf)) ** 2 / weights.sum(), 1.0))
    # Straight lines between points this close are within 0.05^2 / 8 = 3e-4 of the peak.
    size = 1 << math.ceil(math.log2(max(math.tau * detail / (0.05 * step), 2 * len(cf))))
    spacing = math.tau / (size * step)
    shown = math.ceil(_REACH * max(day.spread, 0.5 / detail) / spacing)
    return spacing, (yield from asked(Inversion(cf, step, size))), min(shown, size // 2)
