"""Applies the adaptive method to a batch. Its estimates share one pilot, and are arrays over days."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from gpudecon._types import Floats, Mask
from gpudecon.estimators.adaptive import _density, _lag_design, _moments, _volatility
from gpudecon.estimators.core import _cf, _flags, _neighbours
from gpudecon.estimators.core._batch import Batch, Task, clip, run
from gpudecon.estimators.core._day import Day
from gpudecon.estimators.core._tuning import Tuning
from gpudecon.estimators.core.pilot import _memory, _pilot
from gpudecon.hooks import Weights
from gpudecon.hooks._registry import resolve


class Adaptive:
    """A neighbourhood is a plugin that takes one day's times, so with one the batch must be the single `day`."""

    def __init__(self, batch: Batch, tuning: Tuning, day: Day | None = None) -> None:
        self.batch, self.tuning = batch, tuning
        self.pilot = run(batch, _pilot.measure(batch))
        self.near = day and _neighbours.chosen(day, tuning.xi, tuning.neighbourhood)
        self._cf: Callable[[Floats], Floats] | None = (
            partial(_cf.at, day, self.near.pairs) if day and self.near else None
        )

    @cached_property
    def design(self) -> _lag_design.LagDesign:
        usual = _lag_design.automatic(self.batch, self.pilot)
        return _lag_design.listed(self.batch, usual, self.near.pairs) if self.near else usual

    def xi(self, lags: Floats | int) -> Floats:
        """The user's, or the time that the longest lag takes on average."""
        return np.full(1, self.near.xi) if self.near else lags * self.batch.gap

    @property
    def noise_share(self) -> Floats:
        """Of the variance of returns. Tied prices leave v rough, so there it is twice their autocorrelation."""
        adjacent = 2 * _memory.noise_at(self.pilot.variogram, np.ones_like(self.batch.n))
        return np.asarray(
            clip(np.where(self.pilot.tied & (self.pilot.memory == 0), adjacent, 1 - self.pilot.v), 0.0, 1.0)
        )

    def flags(self, jumps: Mask) -> dict[str, Mask]:
        return {
            "noise_not_identified": ~self.pilot.identified,
            "positive_autocorrelation": self.pilot.positive,
            "dependent_noise": self.pilot.memory > 0,
            "tick_bound": self.pilot.tied,
            "jumps": jumps,
            "short_day": self.batch.n < _flags.SHORT_DAY,
        }

    def volatility(self) -> Task[_volatility.Volatility]:
        scheme = resolve(Weights, self.tuning.weights)
        return _volatility.estimate(self.batch, self.pilot, scheme, self.tuning.n_scales, self._cf)

    def moments(self, highest: int) -> Task[_moments.Moments]:
        return _moments.estimate(self.batch.backend, self.design, highest)

    def density(self) -> Task[_density.Density]:
        return _density.estimate(self.batch, self.pilot, self.design, self.tuning)
