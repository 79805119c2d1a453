"""The public measures of one day. docs/measures.md has the formulas.

`y` and `times` are as for `noise_cf`, but a pandas series brings its own DatetimeIndex.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpudecon import _checks
from gpudecon._errors import InputError
from gpudecon._intervals import checked_level
from gpudecon.backends._protocol import Backend
from gpudecon.estimators.core import _mistakes
from gpudecon.estimators.core._batch import Batch, run, together
from gpudecon.estimators.core._day import Day, leaving_the_device, opened
from gpudecon.estimators.core._tuning import Tuning
from gpudecon.estimators.daily import Daily
from gpudecon.estimators.measures import _jumps
from gpudecon.estimators.measures._results import Intraday, Jumps, NoiseAutocovariance, RealizedMeasure
from gpudecon.hooks import Measure
from gpudecon.hooks._registry import resolve

_PATH = 2000


@contextmanager
def _opened(y: Any, times: Any, backend: str) -> Iterator[tuple[Day, Daily, dict[str, Any]]]:
    """The day, its estimates, and the fields that every result has."""
    with opened(y, _mistakes.dated_index(y) if times is None else times, backend) as day:
        _mistakes.warn(day, y, stacklevel=7)
        yield day, Daily(Batch.of(day), Tuning()), {"backend": day.backend.name, "n_ticks": day.n}


@leaving_the_device
def realized_measure(
    y: ArrayLike, times: ArrayLike | None = None, *, measure: str | Measure, backend: str = "auto", **tuning: Any
) -> RealizedMeasure:
    """A standard measure of the day's variance, with its standard error. `plugins()` lists them.

    Tuning that is not given is chosen from the data:
    five_minute, bipower, median: `seconds` between prices, and `subsample`, the number of grids or False for one.
    two_scale: the `slow` and the `fast` lag. realized_kernel: `bandwidth` in lags, and `flat_top`.
    preaveraged, preaveraged_bipower: `theta`, the window over the root of the returns' number. qmle: `order`.
    The semivariances, quarticity, realized_skewness and realized_kurtosis: as five_minute. realized_range: `seconds`.
    """
    chosen, given = resolve(Measure, measure), {name: value for name, value in tuning.items() if value is not None}
    with _opened(y, times, backend) as (day, daily, shared):
        found = run(daily.batch, daily.measure(chosen, given))
    if np.isnan(found.value[0]):
        raise InputError(
            f"The measure {chosen.name!r} has no value for this day: it is too short for the tuning, or the window is. "
            "Check that times are in seconds, or change the tuning."
        )
    lags, variances, kept = daily.signature()
    return RealizedMeasure(
        measure=chosen.name,
        whole_variance=chosen.whole_variance,
        value=float(found.value[0]),
        stderr=float(found.stderr[0]),
        tuning={name: values[0].item() for name, values in found.tuning.items()},
        automatic=tuple(name for name in found.tuning if name not in given),
        signature_lags=lags[kept],
        signature=variances[kept],
        seconds_per_tick=day.mean_gap if day.timed else None,
        **shared,
    )


def try_tuning(measure: Measure, tuning: Mapping[str, Any], backend: Backend) -> None:
    """Raises what the measure has to say against the tuning, on a random walk of a tick a second for an hour."""
    times = np.arange(3600.0)
    y = 1e-4 * np.random.default_rng(0).standard_normal(len(times)).cumsum()
    with backend.activate():
        daily = Daily(Batch.of(Day(y, times, backend, min_ticks=0)), Tuning())
        run(daily.batch, daily.measure(measure, tuning))


@leaving_the_device
def jumps(y: ArrayLike, times: ArrayLike | None = None, *, level: float = 0.01, backend: str = "auto") -> Jumps:
    """The day's jumps, and its volatility without them. `level` is the chance of any false jump in a day."""
    level = checked_level(level, _jumps.LEVEL)
    with _opened(y, times, backend) as (day, daily, shared):
        variation = run(daily.batch, daily.variation(level))
        found = variation.jumps
        shown = np.union1d(np.linspace(0, day.n - 1, _PATH).astype(np.int64), [found.start - 1, found.end])
        path = day.backend.to_host(day.backend.sample(day.y, shown))
    return Jumps(
        indices=found.start,
        times=day.given_times(found.start),
        end_indices=found.end,
        end_times=day.given_times(found.end),
        sizes=found.size,
        variation=float(found.variation(1)[0]),
        continuous_volatility=float(variation.continuous[0]),
        integrated_volatility=float(variation.total[0]),
        level=level,
        path_indices=shown,
        path_times=day.given_times(shown),
        path=path,
        **shared,
    )


@leaving_the_device
def intraday(y: ArrayLike, times: ArrayLike | None = None, *, minutes: float = 30, backend: str = "auto") -> Intraday:
    """The volatility and the noise's variance in each interval of the clock. `times` are seconds or datetimes."""
    minutes = _checks.positive("minutes", minutes)
    if times is None and _mistakes.dated_index(y) is None:
        raise InputError("The intraday profile needs times, in seconds or as datetimes. Give times.")
    with _opened(y, times, backend) as (day, daily, shared):
        noise, variation = run(daily.batch, together(daily.noise(), daily.variation()))
        profile = run(daily.batch, daily.profile(noise, minutes))
    start, _, *figures = (values[0] for values in profile.adding_to(variation.total))
    return Intraday(
        minutes=minutes, start=day.time_after(start), **dict(zip(profile._fields[2:], figures, strict=True)), **shared
    )


@leaving_the_device
def noise_autocovariance(
    y: ArrayLike, times: ArrayLike | None = None, *, lags: int = 10, gap: int | None = None, backend: str = "auto"
) -> NoiseAutocovariance:
    """The noise's autocovariances at 0 to `lags` ticks, by ReMeDI.

    `gap` is its k. By default that is the lag at which `noise_moments` measures the variance, and lag 0 is that
    variance itself. With a `gap` given, every lag is ReMeDI's own.
    """
    lags = _checks.whole("lags", lags, 0)
    with _opened(y, times, backend) as (day, daily, shared):
        found = run(daily.batch, daily.autocovariances(run(daily.batch, daily.noise()), min(lags, day.n), gap))
    if np.isnan(found.stderr).any():
        raise InputError(f"lags={lags} is too many for {day.n} ticks. Lower it.")
    return NoiseAutocovariance(
        lags=np.arange(lags + 1), values=found.values[0], stderr=found.stderr[0], gap=int(found.gap[0]), **shared
    )
