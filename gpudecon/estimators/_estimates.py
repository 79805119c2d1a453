"""The objects that the estimators return."""

from __future__ import annotations

from dataclasses import dataclass, fields
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gpudecon._errors import InputError
from gpudecon._types import Floats
from gpudecon.estimators._inputs import real_array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def critical_value(level: float) -> float:
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return NormalDist().inv_cdf(0.5 + level / 2)


def volatility_interval(value: float, stderr: float, level: float = 0.95) -> tuple[float, float]:
    """The error grows as value^(3/4), so the interval is even in the fourth root. Near 0 it is plainly even."""
    margin = critical_value(level) * stderr
    if margin >= value:
        return value - margin, value + margin
    return value * (1 - margin / (4 * value)) ** 4, value * (1 + margin / (4 * value)) ** 4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Estimate:
    method: str
    backend: str
    n_ticks: int
    xi: float
    neighbourhood: str | None
    noise_share: float
    flags: tuple[str, ...]
    automatic: tuple[str, ...]

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def _lines(self) -> list[str]:
        return []

    def __repr__(self) -> str:
        tuning = [
            f"{name}: {value:.4g}" if isinstance(value, float) else f"{name}: {value}"
            for name in ("kernel", "bandwidth", "weights", "n_scales", "domain", "neighbourhood", "xi")
            if name in {field.name for field in fields(self)} and (value := getattr(self, name)) is not None
        ]
        marked = [line + " (automatic)" * (line.partition(":")[0] in self.automatic) for line in tuning]
        doubts = [f"noise_share: {self.noise_share:.3f}", f"flags: {', '.join(self.flags) or 'none'}"]
        title = f"{type(self).__name__}: {self.method} method, {self.n_ticks:,} ticks, {self.backend} backend"
        return "\n  ".join([title, *self._lines(), *marked, *doubts])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NoiseDensity(_Estimate):
    """The noise's `density` at `x`, and its characteristic function `cf` at `s`, trusted up to `cutoff`."""

    x: Floats
    density: Floats
    bandwidth: float
    kernel: str
    s: Floats
    cf: Floats
    cutoff: float
    _spacing: float
    _half: Floats  # the density at multiples of _spacing
    _shown: slice

    def pdf(self, x: ArrayLike) -> Floats:
        """The density at any points."""
        distance = np.abs(real_array("x", x)) / self._spacing
        return np.interp(distance, np.arange(len(self._half)), self._half, right=0.0)

    def cdf(self, x: ArrayLike) -> Floats:
        """The distribution function, scaled to end at 1."""
        points = real_array("x", x)
        return 0.5 + np.sign(points) * np.interp(np.abs(points), *self._mass())

    def ppf(self, q: ArrayLike) -> Floats:
        """Quantiles."""
        levels = real_array("q", q)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError("q must lie between 0 and 1.")
        points, mass = self._mass()
        quantiles: Floats = np.sign(levels - 0.5) * np.interp(np.abs(levels - 0.5), mass, points)
        return quantiles

    def _mass(self) -> tuple[Floats, Floats]:
        """Distances from 0, and the mass between."""
        half = self._half[: self._shown.stop]
        mass = np.cumulative_sum(half[1:] + half[:-1], include_initial=True)
        return self._spacing * np.arange(len(half)), mass / (2 * mass[-1])

    def plot(self, ax: Axes | None = None, *, log: bool = False, **style: Any) -> Axes:
        """Draw the density in basis points, beside a normal of the same variance."""
        from gpudecon.report import _day_plots

        return _day_plots.density(ax, self.x, self.density, self.flags, log=log, **style)

    def plot_cf(self, ax: Axes | None = None) -> Axes:
        """Draw the characteristic function, with the cut-off marked."""
        from gpudecon.report import _day_plots

        return _day_plots.characteristic_function(ax, self.s, self.cf, self.cutoff)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NoiseMoments(_Estimate):
    """The noise's even moments: one of `values` for each of `orders`."""

    orders: tuple[int, ...]
    values: Floats
    covariance: Floats

    @property
    def stderr(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def conf_int(self, level: float = 0.95) -> Floats:
        """One (low, high) row an order."""
        return self.values[:, None] + np.outer(critical_value(level) * self.stderr, (-1, 1))

    def _lines(self) -> list[str]:
        rows = zip(self.orders, self.values, self.stderr, strict=True)
        return [f"order {order}: {value:.4g} (standard error {error:.2g})" for order, value, error in rows]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IntegratedVolatility(_Estimate):
    """The efficient price's variance over the whole series.

    `signature` is the realized variance at each of `signature_lags`, averaged over starting ticks.
    """

    value: float
    stderr: float
    weights: str
    n_scales: int
    skipped_lags: int
    domain: str
    signature_lags: Floats
    signature: Floats

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """(low, high). It reaches a little further up than down, as the error grows with the value."""
        return volatility_interval(self.value, self.stderr, level)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the volatility signature, with this estimate and its 95% interval."""
        from gpudecon.report import _day_plots

        return _day_plots.signature(ax, self.signature_lags, self.signature, self.value, self.conf_int())

    def _lines(self) -> list[str]:
        return [f"value: {self.value:.4g} (standard error {self.stderr:.2g})"]
