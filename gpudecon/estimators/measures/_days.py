"""A batch as measures see it, and the calls into them."""

import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpudecon._support._errors import InputError
from gpudecon._support._types import Floats, Ints
from gpudecon.backends._requests import Variograms, Windows, WindowSums
from gpudecon.estimators.core import _batch
from gpudecon.estimators.core._arrays import clip, whole
from gpudecon.estimators.core._batch import Batch, Task, parts_to_share
from gpudecon.estimators.core.pilot import _rounding
from gpudecon.estimators.core.pilot._memory import noise_at
from gpudecon.estimators.core.pilot._pilot import Pilot
from gpudecon.estimators.core.pilot.constants import LAGS_PER_DECAY, LONG_RUN_PER_LAG
from gpudecon.hooks import Measure
from gpudecon.hooks._contracts import blamed, measured


class Measured(NamedTuple):
    value: Floats
    stderr: Floats
    tuning: dict[str, Any]


class BatchDays:
    """See `gpudecon.hooks.Days`. Every place is held inside its day, so no plugin can read another's prices."""

    opening: Floats
    volatility: Floats

    def __init__(self, batch: Batch, pilot: Pilot) -> None:
        self.batch = batch
        self._pilot = pilot
        self.n_ticks = batch.n
        self.seconds = batch.span
        self.opening = batch.opening
        self.volatility = pilot.volatility
        self.tied = pilot.ties.tied.copy()

        # The pilot's tests find the rounding's memory late or never, but it can be computed.
        crossing = pilot.crossing_time
        self.noise_memory = np.maximum(pilot.memory.lags, whole(LAGS_PER_DECAY * _rounding.decay_time(crossing)))
        lag = np.minimum(2 * self.noise_memory + 1, pilot.max_lag // 2)
        self.noise_variance = np.maximum(noise_at(pilot.variogram, lag), 0) * pilot.unit
        as_tested = LONG_RUN_PER_LAG * pilot.memory.lags * self.noise_variance
        of_rounding = _rounding.lagged_covariances(pilot.grid.rounding, crossing)
        self.long_run_noise_variance = self.noise_variance + np.maximum(as_tested, of_rounding)

    def _counts(self, values: ArrayLike, least: int, most: Ints) -> Ints:
        return np.asarray(clip(whole(values), least, most))

    def clustering(self, width: ArrayLike) -> Floats:
        return self._pilot.tails.inflation(np.asarray(width) + np.zeros(len(self.batch)))

    def variogram(self, lags: ArrayLike) -> Task[Floats]:
        batch = self.batch
        pilot = self._pilot
        lags = self._counts(lags, 1, self.n_ticks - 1)
        every = np.arange(lags.max() + 1)
        beyond = lags > pilot.max_lag
        sums = pilot.squared_differences(len(every))
        if beyond.any():
            request = Variograms(batch.starts[beyond], batch.n[beyond], lags[beyond], 0.0)
            (longer,) = yield (batch.backend.sums(batch.y, request),)
            sums[beyond, : request.width] = longer[:, 0]
        return sums * (every <= lags[:, None])

    def autocovariances(self, lags: ArrayLike) -> Task[Floats]:
        lags = self._counts(lags, 0, self.n_ticks - 2)
        every = np.arange(lags.max() + 1) + np.zeros_like(lags)[:, None]
        sums, ends = yield from self.together(
            self.variogram(lags + 1), self.prices(np.hstack([every, self.n_ticks[:, None] - 1 - every]))
        )
        # The variogram's second differences, once the pairs that would reach past the day's ends are put back.
        rises = np.diff(sums) + sum((end - end[:, :1]) ** 2 for end in np.split(ends, 2, axis=1))
        return np.asarray(np.hstack([rises[:, :1], np.diff(rises) / 2]) * (every <= lags[:, None]))

    def preaverages(self, half: ArrayLike) -> Task[tuple[Floats, Floats]]:
        batch = self.batch
        half = self._counts(half, 1, self.n_ticks // 2)
        length = batch.n - 2 * half + 1
        (parts,) = yield (batch.backend.sums(batch.y, Windows(batch.starts, length, parts_to_share(batch.n), half)),)
        sums = WindowSums.of(parts.sum(axis=1))
        pairs = np.where(length > 2 * half, length - 2 * half, np.nan)
        return sums.squares / length, sums.bipower / pairs

    def prices(self, index: ArrayLike) -> Task[Floats]:
        return self._sample(self.batch.starts[:, None] + self._counts(index, 0, self.n_ticks[:, None] - 1))

    def _sample(self, places: Ints) -> Task[Floats]:
        return (yield (self.batch.backend.sample(self.batch.y, places),))[0]

    def breaks(self) -> tuple[Floats, Floats]:
        return self.batch.breaks

    def prices_at(self, seconds: ArrayLike) -> Task[Floats]:
        if not self.batch.timed:
            raise InputError("This measure samples by the clock, so it needs times. Give times.")
        return self._sample(self.batch.last_ticks(np.asarray(seconds, np.float64)))

    def ranges(self, seconds: ArrayLike) -> Task[tuple[Floats, Ints]]:
        if not self.batch.timed:
            raise InputError("This measure samples by the clock, so it needs times. Give times.")
        (y,) = yield (self.batch.y,)
        places = self.batch.last_ticks(np.asarray(seconds, np.float64))
        # reduceat takes each stretch up to the next one's first tick, so that tick is added.
        high, low = (
            end(end.reduceat(y, places.ravel()).reshape(places.shape)[:, :-1], y[places[:, 1:]])
            for end in (np.maximum, np.minimum)
        )
        return high - low, np.diff(places)

    def together(self, *requests: Task[Any]) -> Task[list[Any]]:
        return _batch.together(*requests)


def measure(days: BatchDays, chosen: Measure, tuning: Mapping[str, Any]) -> Task[Measured]:
    """Calls one measure on the batch: once if it is batched, or else day by day. What it returns is checked."""
    batch = days.batch
    if chosen.needs_times and not batch.timed:
        raise InputError(f"The measure {chosen.name!r} needs times, in seconds or as datetimes. Give times.")
    if tuning:
        _check_names(chosen, tuning)
    if chosen.batched:
        with blamed("measure", chosen.name):
            answer = chosen.estimate(days, **tuning)
            return Measured(*measured((yield from answer) if inspect.isgenerator(answer) else answer, len(batch)))
    (y,) = yield (batch.y,)
    with blamed("measure", chosen.name):
        by_day = []
        for start, n in zip(batch.starts.tolist(), batch.n.tolist(), strict=True):
            times = batch.seconds_between(np.array(start), np.arange(start, start + n)) if batch.timed else None
            by_day.append(measured(chosen.estimate(y[start : start + n].copy(), times, **tuning), 1))
        values, errors, tunings = zip(*by_day, strict=True)
        used = {name: np.concatenate([one.get(name, [np.nan]) for one in tunings]) for one in tunings for name in one}
        return Measured(np.concatenate(values), np.concatenate(errors), used)


def _check_names(chosen: Measure, tuning: Mapping[str, Any]) -> None:
    """Raises InputError if the `tuning` has a name that the measure does not take."""
    parameters = list(inspect.signature(chosen.estimate).parameters.values())[1 if chosen.batched else 2 :]
    known = [parameter.name for parameter in parameters]
    unknown = [name for name in tuning if name not in known]
    if unknown and not any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters):
        raise InputError(
            f"The measure {chosen.name!r} has no tuning {unknown[0]!r}. It has: {', '.join(known) or 'none'}."
        )
