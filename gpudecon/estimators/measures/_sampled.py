"""Measures from prices sampled by the clock. Noise adds twice its variance for each step.

Bipower variation is Barndorff-Nielsen and Shephard's (2004), and the median measure Andersen, Dobrev and
Schaumburg's (2012). Grids fall on round times. The short steps from the first tick and to the last one count,
and the steps that lie in a break for lunch do not.

The values are as published. Their standard errors allow for two biases that matter on thin days: noise, and steps in
which the price is stale.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gpudecon._support import _checks
from gpudecon._support._errors import InputError
from gpudecon._support._types import Floats, Mask
from gpudecon.estimators.core._arrays import total
from gpudecon.estimators.measures._limits import Estimate
from gpudecon.hooks._objects import Days, Request

SECONDS, STARTS = 300.0, 10  # the field's five minutes; and the number of shifted grids, which is chosen
_MOST_POINTS = 20_000_000
_FEWEST_STEPS = 3
# Cited: the factors that make squares and fourth powers of medians of three unbiased (Andersen et al.).
_MEDIAN = math.pi / (6 - 4 * math.sqrt(3) + math.pi)
_MEDIAN_QUARTICITY = 3 * math.pi / (9 * math.pi + 72 - 52 * math.sqrt(3))


class _Efficiency(NamedTuple):
    factor: float  # cited: on one grid, the variance is this times the quarticity over the number of steps
    gain: float  # the share of that variance which many grids take off
    needs_moves: bool  # it multiplies adjoining returns, so a stale step takes something away


_OF_SQUARES = _Efficiency(2.0, 1 / 3, False)  # the gain is derived
_OF_BIPOWER = _Efficiency(2.61, 0.4, True)  # this gain and the next are fitted to simulations
_OF_MEDIANS = _Efficiency(2.96, 0.4, True)


class Grids(NamedTuple):
    returns: Floats  # as [day, start, step]
    sizes: Floats  # of those
    inside: Mask  # the steps that lie in the day
    steps: Floats  # of the first grid; NaN if there are under three
    noise_variance: Floats
    tuning: dict[str, Any]

    def mean(self, terms: Floats | Mask) -> Floats:
        """The sum over each grid's steps, averaged over the grids."""
        return np.asarray(total(terms).mean(axis=1))

    def medians(self) -> Floats:
        """The median of each three adjoining sizes, as [day, start, step]; 0 unless all three lie in the day."""
        a = self.sizes[..., :-2]
        b = self.sizes[..., 1:-1]
        c = self.sizes[..., 2:]
        middle = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
        return np.asarray(middle * self.inside[..., :-2] * self.inside[..., 2:])

    def staleness_bias(self, value: Floats) -> Floats:
        """value p / (1 - p): if a share p of the returns is 0, products of two sizes fall short by the factor 1 - p."""
        moving = self.mean(self.inside * (self.sizes > 0))
        return np.asarray(value * (self.mean(self.inside) - moving) / np.maximum(moving, 1))

    def left(self, gain: float) -> float:
        """The share of one grid's variance that these grids leave, if very many would take off the share `gain`."""
        return 1 - gain + gain / int(self.sizes.shape[1]) ** 2

    def result(self, value: Floats, fourths: Floats, efficiency: _Efficiency) -> tuple[Floats, Floats, dict[str, Any]]:
        """A measure's value, standard error and tuning. The error has the sampling variance and two squared biases.

        `fourths` estimates the quarticity over the number of steps, which is at least value^2 over that number.
        """
        variance = efficiency.factor * np.maximum(fourths, value * value / self.steps) * self.left(efficiency.gain)
        of_noise = 2 * self.noise_variance * self.steps
        of_staleness = self.staleness_bias(value) if efficiency.needs_moves else 0.0
        return value, np.sqrt(variance + of_noise**2 + of_staleness**2), self.tuning


class Clock(NamedTuple):
    """A clock of trading time, which stands still for the whole steps that lie in a break. All are seconds."""

    late: Floats  # [day], from a round time to the first tick
    seconds: Floats  # [day], from the first tick to the last
    steps: Floats  # [day]; NaN if there are under three
    stops: Floats  # [day, break], on this clock
    skipped: Floats  # [day, break]

    def on_the_wall(self, seconds: Floats) -> Floats:
        """Turns [day, k] seconds since the first tick on this clock into seconds since that tick on the real clock."""
        if not self.skipped.any():
            return seconds
        return np.asarray(seconds + np.sum(self.skipped[:, None] * (seconds[..., None] > self.stops[:, None]), axis=2))


def clock_of(days: Days, step: float, starts: int) -> Clock:
    """Each day's clock of trading time, for `starts` grids with steps of `step` seconds."""
    stops, lengths = days.breaks()
    skipped = lengths // step * step
    late = days.opening % step
    seconds = days.seconds - skipped.sum(axis=1)
    steps = np.ceil((seconds + late) / step - 1e-12)
    if steps.max() * starts > _MOST_POINTS:
        raise InputError(f"seconds={step:g} cuts the day into too many steps. Raise it, and give times in seconds.")
    stops = stops - (skipped.cumsum(axis=1) - skipped)
    return Clock(late, seconds, np.where(steps >= _FEWEST_STEPS, steps, np.nan), stops, skipped)


def step_ends(days: Days, step: float) -> Floats:
    """Where each step of the first grid ends, as [day, step] seconds from the day's first tick."""
    clock = clock_of(days, step, 1)
    return clock.on_the_wall(step * np.arange(1, np.nanmax(clock.steps, initial=0) + 1) - clock.late[:, None])


def grids_of(days: Days, seconds: float | None, subsample: bool | int | None) -> Request[Grids]:
    """The returns on the shifted grids of each day. The arguments are the user's, and None takes the default."""
    step = SECONDS if seconds is None else _checks.positive("seconds", seconds)
    many = subsample is None or (isinstance(subsample, bool | np.bool_) and subsample)
    starts = STARTS if many else _checks.whole("subsample", subsample or 1, 1)
    clock = clock_of(days, step, starts)
    late = clock.late
    steps = clock.steps
    points = np.arange(-1, int(np.nanmax(steps, initial=_FEWEST_STEPS)) + 2)
    # The grids' points are interleaved, since times are found soonest in their order.
    times = (points[:, None] + np.arange(starts) / starts).ravel() * step - late[:, None]
    prices = yield from days.prices_at(clock.on_the_wall(times))
    inside = (times[:, starts:] > 0) & (times[:, :-starts] < clock.seconds[:, None] - 1e-9)
    returns = _by_start(prices[:, starts:] - prices[:, :-starts], starts)
    return Grids(
        returns,
        np.abs(returns),
        _by_start(inside, starts),
        steps,
        days.noise_variance,
        {"seconds": step, "subsample": starts},
    )


def _by_start(interleaved: Any, starts: int) -> Any:
    """From [day, step and start] to [day, start, step]."""
    return interleaved.reshape(len(interleaved), -1, starts).swapaxes(1, 2).copy()


def realized_variance(days: Days, seconds: float | None = None, subsample: bool | int | None = None) -> Estimate:
    """The sum of r^2."""
    grids = yield from grids_of(days, seconds, subsample)
    squares = grids.sizes**2
    return grids.result(grids.mean(squares) + 0 * grids.steps, grids.mean(squares * squares) / 3, _OF_SQUARES)


def bipower(days: Days, seconds: float | None = None, subsample: bool | int | None = None) -> Estimate:
    """(pi / 2) m / (m - 1) times the sum of |r_i r_(i + 1)|, for m steps."""
    grids = yield from grids_of(days, seconds, subsample)
    value = math.pi / 2 * grids.mean(grids.sizes[..., 1:] * grids.sizes[..., :-1]) * grids.steps / (grids.steps - 1)
    return grids.result(value, _MEDIAN_QUARTICITY * grids.mean(grids.medians() ** 4), _OF_BIPOWER)


def median(days: Days, seconds: float | None = None, subsample: bool | int | None = None) -> Estimate:
    """A constant times m / (m - 2) times the sum of the squared medians of three adjoining |r|, for m steps."""
    grids = yield from grids_of(days, seconds, subsample)
    squares = grids.medians() ** 2
    value = _MEDIAN * grids.mean(squares) * grids.steps / (grids.steps - 2)
    return grids.result(value, _MEDIAN_QUARTICITY * grids.mean(squares * squares), _OF_MEDIANS)
