"""The object that `noise_law` returns."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gpudecon._support import _checks
from gpudecon._support._errors import InputError
from gpudecon._support._intervals import student_value
from gpudecon._support._types import Floats
from gpudecon._support._words import counted
from gpudecon.estimators.core._estimates import NoiseDensity
from gpudecon.estimators.core._inputs import real_array
from gpudecon.estimators.pooled import _pool, _shape, _tests, constants
from gpudecon.estimators.pooled._jackknife import Jackknifed, jackknife
from gpudecon.estimators.pooled._pool import Pool
from gpudecon.estimators.pooled._tests import LawTest

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes

PLOTS = ("law", "tails", "lags")
_POINTS = 801  # of the density
_NEGLIGIBLE = 1e-5  # the mass beyond the density's points
_BP = 1e4


class NoiseLaw:
    """The law of one symbol's noise over many days, from `noise_law`. Sizes are in log price.

    Standard errors come from the spread between days. On a coarse grid the days are pooled in ticks, and the figures
    hold at their typical price.

    Attributes
    ----------
    symbol : str
    start, end : datetime.date
        The first and the last day.
    days, n_ticks : int
        How many were pooled.
    days_left_out : dict
        The number of days for each reason: their status, or ``other_tick_size``.
    tick_size : float or None
        The step of the prices' grid, in their own units.
    tick : float or None
        The same in log price, if it is coarse enough to hide the noise's shape within a tick.
    lag : int
        The ticks between the prices that are compared. It is past the noise's memory; see `by_lag`.
    variance, variance_stderr : float
    skewness, skewness_stderr, kurtosis, kurtosis_stderr : float or None
        A normal's kurtosis is 3. They are None if no noise is identified.
    flags : tuple of str
        `FLAGS` explains each.

    Examples
    --------
    >>> law = gd.noise_law([gd.simulate(seed=k).to_frame("A", f"2024-01-{k:02}") for k in range(2, 9)])
    >>> law.days, round(law.variance**0.5, 4), round(law.kurtosis)
    (7, 0.001, 3)
    """

    def __init__(
        self,
        symbol: str,
        pool: Pool,
        days_left_out: Mapping[str, int],
        backend: str,
        *,
        has_levels: bool,
        part: str = "",
    ) -> None:
        """`part` names the part of each day that the pool holds, as "at 10:00 to 11:00"."""
        self.symbol = symbol
        self.start: dt.date = np.datetime64(int(pool.dates[0]), "D").item()
        self.end: dt.date = np.datetime64(int(pool.dates[-1]), "D").item()
        self.days = len(pool.dates)
        self.n_ticks = int(pool.counts.sum())
        self.days_left_out = dict(days_left_out)
        self.tick_size = pool.tick_size if pool.tick_size and has_levels else None
        self.tick = pool.tick or None
        self._pool = pool
        self._backend = backend
        self._part = part

        self._variances = _pool.variance_by_lag(pool)
        self._level = _pool.chosen_level(pool, self._variances)
        self.lag = 1 << self._level
        has_memory = self._level > _pool.rounding_level(pool)
        variance = Jackknifed(self._variances.value[self._level], self._variances.deviations[:, self._level])
        self._is_identified = has_memory or variance.value > constants.SEEN_Z * variance.stderr
        self._is_identified &= variance.value > 0
        if self._level:
            variance = _pool.with_memory_left(variance, self._variances.value[self._level - 1])
        self.variance = float(variance.value)
        self.variance_stderr = float(variance.stderr)
        flagged = {
            "noise_not_identified": not self._is_identified,
            "dependent_noise": has_memory,
            "tick_bound": bool(pool.tick),
        }
        self.flags = tuple(flag for flag, is_set in flagged.items() if is_set)

    @cached_property
    def _shape(self) -> _shape.Shape:
        if not self._is_identified:
            raise InputError(
                f"No noise shows in {self._subject}: its variance is {self.variance:.2g}, with a standard error of "
                f"{self.variance_stderr:.2g}. So it has no shape. Pool more days, or use trades in place of mid quotes."
            )
        return _shape.fitted(self._pool, self._level, symmetric=self.test_symmetric().pvalue >= constants.SKEW_LEVEL)

    @cached_property
    def _ratios(self) -> tuple[float | None, ...]:
        """The skewness, its error, the kurtosis and its error."""
        if not self._is_identified:
            return (None,) * 4

        def skewness_of(totals: Floats) -> Floats:
            second, third = (totals[:, 1:3] / totals[:, :1]).T
            return np.asarray(third / np.abs(second) ** 1.5)

        skewness = jackknife(skewness_of, self._pool.moment_sums(self._level))
        return tuple(map(float, (skewness.value, skewness.stderr, *self._shape.kurtosis())))

    @property
    def skewness(self) -> float | None:
        return self._ratios[0]

    @property
    def skewness_stderr(self) -> float | None:
        return self._ratios[1]

    @property
    def kurtosis(self) -> float | None:
        return self._ratios[2]

    @property
    def kurtosis_stderr(self) -> float | None:
        return self._ratios[3]

    @cached_property
    def x(self) -> Floats:
        """Even points in log price that hold all but a negligible part of the mass."""
        candidates = np.sqrt(self.variance) * 1.1 ** np.arange(5, 50)
        reach = candidates[np.append(self.tail(candidates)[:-1] < _NEGLIGIBLE, True).argmax()]
        return np.asarray(1.1 * reach * (np.arange(_POINTS) - _POINTS // 2) / (_POINTS // 2))

    @cached_property
    def density(self) -> NoiseDensity:
        """The density at `x`, with `pdf`, `cdf` and `ppf`, and with its pointwise band in `conf_int`."""
        shape = self._shape
        values, stderr = shape.mixed(shape.parts.pdf(self.x))
        return NoiseDensity(
            method="pooled",
            backend=self._backend,
            n_ticks=self.n_ticks,
            xi=float(self.lag),
            neighbourhood="ticks",
            noise_share=min(2 * float(self._variances.value[0]) / self._pool.deviation**2, 1.0),
            flags=self.flags,
            automatic=("kernel", "bandwidth", "neighbourhood", "xi"),
            x=self.x,
            density=values,
            bandwidth=float(shape.parts.widths[shape.weights[0] > 0].min()),
            kernel="gaussian",
            s=np.append(0, shape.frequencies),
            cf=np.append(1, shape.cf),
            cutoff=shape.cutoff,
            stderr=stderr,
            tick=self.tick,
            symmetric=shape.symmetric,
            _grid=self.x,
            _values=values,
            _stderr=stderr,
            _degrees=self.days - 1,
        )

    def tail(self, x: ArrayLike) -> Floats:
        """The chance that the noise's size exceeds each `x`, in log price. For 1.5 ticks, give `1.5 * law.tick`."""
        return self._tail(x)[0]

    def tail_stderr(self, x: ArrayLike) -> Floats:
        """The standard error of `tail`."""
        return self._tail(x)[1]

    def _tail(self, x: ArrayLike) -> tuple[Floats, Floats]:
        sizes = real_array("x", x)
        if (sizes < 0).any():
            raise InputError("x is the noise's size in log price, on either side, so it cannot be negative.")
        parts = self._shape.parts
        value, stderr = self._shape.mixed(parts.cdf(-sizes) + 1 - parts.cdf(sizes))
        return value[()], stderr[()]

    def tick_masses(self) -> pl.DataFrame:
        """A row for each whole number of `ticks`: its `x`, the `mass` within half a tick of it, and its `stderr`."""
        import polars as pl

        if not self.tick:
            raise InputError("These prices do not move by a coarse tick, so the density itself is measured. Use that.")
        farthest = int(np.ceil(self.x[-1] / self.tick))
        ticks = np.arange(-farthest, farthest + 1)
        edges = self.tick * np.append(ticks - 0.5, farthest + 0.5)
        mass, stderr = self._shape.mixed(np.diff(self._shape.parts.cdf(edges), axis=0))
        return pl.DataFrame({"ticks": ticks, "x": self.tick * ticks, "mass": np.maximum(mass, 0), "stderr": stderr})

    def by_lag(self) -> pl.DataFrame:
        """The `variance` and its `stderr` at each `lag`. It rises for as long as the noise's memory lasts."""
        import polars as pl

        lags = 1 << np.arange(len(self._variances.value))
        return pl.DataFrame({"lag": lags, "variance": self._variances.value, "stderr": self._variances.stderr})

    def test_normal(self) -> LawTest:
        """Test whether the noise is normal. On a coarse grid, the null is normal noise that is then rounded.

        Noise whose size changes from day to day, or through the day, is not normal once it is pooled.
        """
        return _tests.normal(self._pool, self._subject)

    def test_symmetric(self) -> LawTest:
        """Test whether the noise is symmetric about 0."""
        return _tests.symmetric(self._pool, self._subject)

    def test_equal(self, other: NoiseLaw, *, in_ticks: bool | None = None) -> LawTest:
        """Test whether two laws are the same. Dates that both have are compared as pairs.

        Parameters
        ----------
        other : NoiseLaw
        in_ticks : bool, optional
            Whether to measure each noise in its own ticks, and not in log price. By default that is done if both lie on
            coarse grids of one tick size, since their laws in log price would differ by their price levels alone.

        Returns
        -------
        LawTest
        """
        if not isinstance(other, NoiseLaw):
            raise InputError(f"other must be a result of noise_law, not {type(other).__name__}.")
        have_ticks = bool(self.tick and other.tick)
        if in_ticks is None:
            in_ticks = have_ticks and bool(np.isclose(self._pool.tick_size, other._pool.tick_size, rtol=1e-3, atol=0))
        elif _checks.true_or_false("in_ticks", in_ticks) and not have_ticks:
            raise InputError("Both prices must move by a coarse tick to be compared in ticks. Leave out in_ticks.")
        names = (
            (self._subject, other._subject) if self._subject != other._subject else (self._subject, "its other part")
        )
        return _tests.equal(self._pool, other._pool, bool(in_ticks), " and ".join(names))

    def plot(self, ax: Axes | None = None, *, kind: str = "law", label: str | None = None, **style: Any) -> Axes:
        """Draw the law in basis points, with 95% intervals. Give several laws the same `ax` to compare them.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        kind : str
            "law" draws the tick masses, or the density if there is no coarse grid. "tails" draws the tail on a log
            scale, beside a normal's. "lags" draws the variance against the lag.
        label : str, optional
            The law's name in the legend.
        **style
            Matplotlib's options for the line, such as `color`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from gpudecon.plots import _law_plots

        draw = getattr(_law_plots, _checks.one_of("kind", kind, PLOTS))
        return draw(ax, self._drawn(kind), self._subject if label is None else label, style)  # type: ignore[no-any-return]

    def _drawn(self, kind: str) -> dict[str, Any]:
        """What a plot of that kind shows, in log price: a `value` at each `x`, and its interval's `margin`."""
        if kind == "lags":
            x, value, stderr = self.by_lag().to_numpy().T
        elif kind == "tails":
            x = self.x[_POINTS // 2 :]
            value, stderr = self._tail(x)
        elif self.tick:
            x, mass, mass_stderr = self.tick_masses().drop("ticks").to_numpy().T
            value = mass / self.tick
            stderr = mass_stderr / self.tick
        else:
            x = self.x
            value = self.density.density
            stderr = self.density.stderr
        margin = student_value(0.95, self.days - 1) * stderr
        return {"x": x, "value": value, "margin": margin, "variance": self.variance, "tick": self.tick, "lag": self.lag}

    @property
    def _subject(self) -> str:
        return f"{self.symbol}{self._part} from {self.start} to {self.end}"

    def __repr__(self) -> str:
        lines = [
            f"NoiseLaw of {self._subject}: {counted(self.days, 'day')}, {counted(self.n_ticks, 'tick')}",
            f"variance: {self.variance:.4g} (standard error {self.variance_stderr:.2g}), at a lag of {self.lag}",
        ]
        if self._is_identified:
            deviation = np.sqrt(self.variance)
            in_ticks = f", or {deviation / self.tick:.2f} ticks" if self.tick else ""
            lines += [
                f"standard deviation: {_BP * deviation:.3g} basis points{in_ticks}",
                f"skewness: {self.skewness:.2f} (standard error {self.skewness_stderr:.2g})",
                f"kurtosis: {self.kurtosis:.3g} (standard error {self.kurtosis_stderr:.2g})",
            ]
        lines += [f"tick size: {self.tick_size:g}"] if self.tick_size else []
        lines += [f"days left out: {count} {reason}" for reason, count in self.days_left_out.items()]
        return "\n  ".join([*lines, f"flags: {', '.join(self.flags) or 'none'}"])
