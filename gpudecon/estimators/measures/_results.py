"""The objects that the measures return."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gpudecon._errors import InputError
from gpudecon._intervals import critical_value, volatility_interval
from gpudecon._types import Floats, Ints
from gpudecon._words import counted
from gpudecon.estimators.core._estimates import Frozen

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Result(Frozen):
    backend: str
    n_ticks: int

    def _lines(self) -> list[str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n  ".join([f"{type(self).__name__}: {self.n_ticks:,} ticks, {self.backend} backend", *self._lines()])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RealizedMeasure(_Result):
    """A standard measure of the day's variance. `tuning` has the values used, and `automatic` names those it chose."""

    measure: str
    value: float
    stderr: float
    tuning: Mapping[str, Any]
    automatic: tuple[str, ...]
    signature_lags: Floats
    signature: Floats
    seconds_per_tick: float | None
    whole_variance: bool = True

    def __float__(self) -> float:
        return self.value

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """(low, high). It reaches a little further up than down, as the error grows with the value."""
        return volatility_interval(self.value, self.stderr, level)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the volatility signature, with this measure and its 95% interval."""
        from gpudecon.plots import _day_plots

        if not self.whole_variance:
            raise InputError(
                f"{self.measure} is not the day's variance, so it has no place on the signature. Print it."
            )
        curve = self.signature_lags, self.signature
        return _day_plots.signature(ax, *curve, self.value, self.conf_int(), self.seconds_per_tick, label=self.measure)

    def _lines(self) -> list[str]:
        tuning = [
            f"{name}: {value:g}" + " (automatic)" * (name in self.automatic) for name, value in self.tuning.items()
        ]
        return [f"{self.measure}: {self.value:.4g} (standard error {self.stderr:.2g})", *tuning]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Jumps(_Result):
    """`indices` are the first ticks that the jumps moved, `times` their times, and `sizes` the steps in log price.

    A jump may take several ticks. It is complete at `end_indices` and `end_times`, which for a jump at a stroke are the
    same as its start.

    `variation` is the sum of the squared sizes. `continuous_volatility` is the rest of `integrated_volatility`.
    `path` is the log price at the ticks `path_indices`, for plots.
    """

    indices: Ints
    times: Any
    sizes: Floats
    variation: float
    continuous_volatility: float
    integrated_volatility: float
    level: float
    path_indices: Ints
    path_times: Any
    path: Floats
    end_indices: Any = None
    end_times: Any = None

    def __post_init__(self) -> None:
        if self.end_indices is None:
            vars(self).update(end_indices=self.indices, end_times=self.times)
        super().__post_init__()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the price, thinned, with the jumps marked."""
        from gpudecon.plots import _measure_plots

        if self.times is None:
            return _measure_plots.jumps(
                ax, self.path_indices, self.path, self.indices, self.end_indices, self.sizes, "Tick"
            )
        return _measure_plots.jumps(ax, self.path_times, self.path, self.times, self.end_times, self.sizes, "Time")

    def _lines(self) -> list[str]:
        places = self.indices if self.times is None else self.times
        largest, ticks = np.sort(np.argsort(-np.abs(self.sizes))[:10]), self.end_indices - self.indices + 1
        return [
            f"{len(places)} at level {self.level:g}" + "; the ten largest:" * (len(places) > 10),
            *(f"{places[i]}: {1e4 * self.sizes[i]:+.1f} bp in {counted(int(ticks[i]), 'tick')}" for i in largest),
            f"variation: {self.variation:.4g}",
            f"continuous_volatility: {self.continuous_volatility:.4g}",
        ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Intraday(_Result):
    """For the interval from each `start`: its share of the day's integrated volatility, and the noise's variance."""

    minutes: float
    start: Any
    volatility: Floats
    volatility_stderr: Floats
    noise_variance: Floats
    noise_variance_stderr: Floats

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw both profiles, with their 95% intervals."""
        from gpudecon.plots import _measure_plots

        return _measure_plots.intraday(ax, self.start, self.minutes, vars(self))

    def _lines(self) -> list[str]:
        rows = zip(self.start[:50], self.volatility, self.noise_variance, strict=False)
        lines = [f"{start}: volatility {own:.3g}, noise variance {noise:.3g}" for start, own, noise in rows]
        return lines + ["..."] * (len(self.start) > 50)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NoiseAutocovariance(_Result):
    """One of `values` for each of `lags`, in ticks. `gap` is the length of the differences, ReMeDI's k."""

    lags: Ints
    values: Floats
    stderr: Floats
    gap: int

    def conf_int(self, level: float = 0.95) -> Floats:
        """One (low, high) row a lag."""
        return self.values[:, None] + np.outer(critical_value(level) * self.stderr, (-1, 1))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each lag's value, with its 95% interval."""
        from gpudecon.plots import _measure_plots

        return _measure_plots.autocovariance(ax, self.values, self.stderr)

    def _lines(self) -> list[str]:
        rows = zip(self.lags, self.values, self.stderr, strict=True)
        return [
            *(f"lag {lag}: {value:.4g} (standard error {error:.2g})" for lag, value, error in rows),
            f"gap: {self.gap}",
        ]
