"""The rounding's part in the noise's law, on a grid.

The true price is as likely to lie at one place between two ticks as at another. So the noise is taken as a uniform
error over one tick plus a rest, and its density is the rest's averaged over a tick. Such a density is at most 1 / tick,
and its variance at least tick^2 / 12. A `tick` is [day], in log price, and 0 where there is no grid.
"""

import numpy as np

from gpudecon._support._compile import allocating
from gpudecon._support._types import Floats
from gpudecon.estimators.adaptive import constants
from gpudecon.estimators.adaptive._corrected_cf import MULTIPLES, Corrected, WithErrors
from gpudecon.estimators.adaptive._inversion import PLACES


def cf_of_rest(cf: Corrected, tick_in_steps: Floats) -> Corrected:
    """|cf|^2 over the uniform's sinc^2(s tick / 2). Past pi / tick nothing is used, so there the divisor is held."""
    half_turns = np.minimum(tick_in_steps[:, None] * MULTIPLES / (2 * np.pi), 0.5)
    uniform = np.sinc(half_turns) ** 2
    square = WithErrors(cf.square.value / uniform, cf.square.errors / uniform[:, None])
    return Corrected(square, cf.variance / uniform**2, cf.phase)


def variance_of_rest(variance: Floats, tick: Floats) -> Floats:
    """The noise's variance less tick^2 / 12, held above 0 so that the rest still has a curve."""
    return np.asarray(np.maximum(variance - tick**2 / 12, constants.LEAST_REST * tick**2))


def kurtosis_of_rest(kurtosis: Floats, variance: Floats, tick: Floats) -> Floats:
    """Cumulants add, and the uniform's fourth is -tick^4 / 120. No law has a kurtosis below 1."""
    fourth_cumulant = (kurtosis - 3) * variance**2 + tick**4 / 120
    return np.asarray(np.maximum(3 + fourth_cumulant / variance_of_rest(variance, tick) ** 2, 1))


def spacing_to_span(half_width: Floats, tick: Floats) -> Floats:
    """The least spacing at which PLACES span the curve. It divides a tick if it can, which keeps the mass at 1."""
    least = half_width / (PLACES[-1] - 1)
    return np.asarray(np.where(tick > least, tick / np.maximum(tick // least, 1), least))


def averaged_over_a_tick(curve: Floats, spacing: Floats, tick: Floats, new_spacing: Floats) -> Floats:
    """{F(x + tick / 2) - F(x - tick / 2)} / tick at x = PLACES times `new_spacing`, where F integrates the curve.

    `curve` is [day, place], and each value stands for a cell of the width `spacing` about its place.
    """
    return np.asarray(np.maximum(_masses(curve, new_spacing / spacing, tick / spacing), 0) * (spacing / tick)[:, None])


@allocating
def _masses(curve: Floats, spacing: Floats, width: Floats) -> Floats:
    """The sum of each [day, cell] curve over a `width` about each of PLACES times `spacing`. Both count in cells."""
    n_cells = curve.shape[1]
    masses = np.zeros(curve.shape)
    integral = np.zeros(n_cells + 1)
    for day in range(len(curve)):
        for cell in range(n_cells):
            integral[cell + 1] = integral[cell] + curve[day, cell]
        for side in (-1.0, 1.0):
            origin = side * width[day] / 2 + 0.5 - PLACES[0]
            for place in range(n_cells):
                end = min(max(origin + PLACES[place] * spacing[day], 0.0), n_cells)
                below = np.uint64(min(end, n_cells - 1))
                masses[day, place] += side * (integral[below] + (end - below) * curve[day, below])
    return masses
