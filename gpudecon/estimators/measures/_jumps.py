"""Finds jumps: steps between local means of the price that are too large for the price's pace around them.

The means average the noise away, after Lee and Mykland (2012). A first round screens the whole day for suspects, at two
widths. A second takes the prices around each, places it, and tests it.
"""

import math
from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats, Ints, Mask
from gpudecon.backends._requests import Windows, WindowSums
from gpudecon.estimators.core._arrays import TINY, at, clip, of_days, total, whole
from gpudecon.estimators.core._batch import Batch, Task
from gpudecon.estimators.core._blocks import Blocks
from gpudecon.estimators.core.pilot._memory import noise_at
from gpudecon.estimators.core.pilot._pilot import Pilot
from gpudecon.estimators.measures import _jump_steps
from gpudecon.estimators.measures._jump_steps import REACH, WIDEST, Stretch, price_ticks

LEVEL = 0.01  # the chance of any false jump in a day
DOMINANT, FEW = 1 / 3, 10  # chosen: the flag is for up to ten jumps that make a third of the variation
_LENGTH_ROOTS = 0.15  # fitted to real days: a mean has this times sqrt(n) ticks
_LEAST_LENGTH, _MEANS_A_DAY = 5, 8  # chosen: but from 5 ticks to n / 8
_PARTS, _MEANS_A_PART = 64, 4  # chosen: a part holds one suspect at most
_AROUND = 4  # chosen: parts on each side that give the local scale
_CHANCE_STEP = 4.0  # chosen: mean steps, beyond which a part's largest is left out of that scale
_SCREEN = 0.95  # chosen: the share of the critical value from which a step is a suspect
_PACE_LAG = 3  # fitted to real days: the lag of the differences that give the local pace
_LEAST_SHARE = 0.5  # fitted to real days: the local variance is at least this share of the day's
_CHANCES_A_MEAN, _MEANS_A_DEGREE = 3, 1.2  # fitted to simulated false jumps: overlapping steps are not independent
_FEWEST_DEGREES, _LARGEST_TAIL = 4.0, 0.05  # chosen: the approximate quantiles below are within 1% up to these
_LEAST_MOVES = 3.0  # fitted to real days: on tied prices a jump is at least this many typical moves
_REAL_TAILS = 0.1  # fitted to real days: on tied prices the critical value is this share larger
_LASTS, _LASTING_SHARE = 4, 0.5  # chosen: over this many means' lengths, half the step must remain in the medians


class Found(NamedTuple):
    """Arrays over jumps, in order of day and time. Places count from the day's first tick."""

    day: Ints
    start: Ints  # the first tick that has moved
    end: Ints  # the first at which the move is complete; the same, for a jump at a stroke
    size: Floats  # in log price
    size_variance: Floats

    def variation(self, days: int) -> Floats:
        """Each day's sum of squared sizes."""
        return np.asarray(np.bincount(self.day, self.size**2, days), np.float64)

    def variation_variance(self, days: int) -> Floats:
        """Of that sum, by the delta method."""
        return np.asarray(np.bincount(self.day, 4 * self.size**2 * self.size_variance, days), np.float64)


class Suspects(NamedTuple):
    """Arrays over suspects. Variances are of a step between adjoining means of `length` ticks."""

    day: Ints
    centre: Ints
    length: Ints
    local_variance: Floats  # from the steps in the parts around it
    day_variance: Floats
    critical: Floats  # standard deviations


def dominate(batch: Batch, pilot: Pilot) -> Task[Mask]:
    """The flag alone, which on most days needs no test."""
    if not _may_dominate(pilot).any():
        return np.zeros(len(batch), bool)
    return dominant(pilot, (yield from find(batch, pilot, LEVEL)))


def dominant(pilot: Pilot, found: Found) -> Mask:
    return np.asarray(_may_dominate(pilot) & (found.variation(len(pilot.n)) > DOMINANT * pilot.volatility))


def _may_dominate(pilot: Pilot) -> Mask:
    return np.asarray(FEW * pilot.tails.largest_step.max(axis=1) ** 2 > DOMINANT * pilot.volatility)


def find(batch: Batch, pilot: Pilot, level: float) -> Task[Found]:
    sharp = np.sqrt(3 * pilot.blend.long_run_noise / pilot.blend.v)  # the length of means whose steps vary least
    length = whole(np.maximum(np.maximum(sharp, _LENGTH_ROOTS * np.sqrt(batch.n)), _LEAST_LENGTH))
    suspects = yield from screened(batch, np.minimum(length, batch.n // _MEANS_A_DAY), level)
    day, length = suspects.day, suspects.length
    if not len(day):
        return Found(day, day, day, np.zeros(0), np.zeros(0))

    reach = REACH * int(length.max())
    first, n = suspects.centre - reach, batch.n[day]
    around = clip(first[:, None] + np.arange(2 * reach), 0, n[:, None] - 1)
    (prices,) = yield (batch.backend.sample(batch.y, batch.starts[day, None] + around),)
    own = np.maximum(reach - REACH * length, -first), np.minimum(reach + REACH * length, n - first)
    stretch = Stretch.of(prices, *own)
    start, width = _jump_steps.located(stretch, length, clip(whole(sharp[day]), 2, length))

    pace = _jump_steps.local_variogram(stretch, start, width, _PACE_LAG)
    variance = step_variance(suspects, pilot, pace, width, stretch.sides(start, width, length))
    found = Found(day, first + start, first + start + width, stretch.step(start, width, length), variance)
    z = np.abs(found.size) / np.sqrt(variance + idle_variance(batch, found, suspects) + TINY)
    clear = z > suspects.critical * (1 + _REAL_TAILS * pilot.ties.weight[day])
    large = np.abs(found.size) > _LEAST_MOVES * (pilot.ties.typical_move * pilot.ties.tied)[day]
    lasting = _jump_steps.step_in_medians(stretch, start, width, _LASTS * length) / (found.size + TINY) > _LASTING_SHARE
    kept = np.array(distinct(found, np.where(clear & large & lasting, z, 0.0), length), np.int64)
    return sized(of_days(found, kept), of_days(stretch, kept), start[kept], length[kept], pilot)


def sized(found: Found, stretch: Stretch, start: Ints, length: Ints, pilot: Pilot) -> Found:
    """The jumps, with sizes from means as long as the volatility's mean lag, which stop short of the next jump.

    Real prices overshoot and go on adjusting. A step at this width is the one that the volatility sees, so finding a
    jump in the middle of the day hardly moves the total. `start` counts from the beginning of each one's `stretch`.
    """
    width, between = found.end - found.start, np.full(len(start) + 1, _LASTS * length.max(initial=0))
    between[1:-1] = np.where(np.diff(found.day) == 0, found.start[1:] - found.end[:-1], between[0])
    low, high = np.maximum(stretch.low, start - between[:-1]), np.minimum(stretch.high, start + width + between[1:])
    mean_lag = total(pilot.blend.weights * (pilot.blend.scales + 1)) / 2 + pilot.blend.skip
    longer = clip(whole(mean_lag[found.day]), 2, _LASTS * length)
    apart = stretch._replace(low=low, high=high)
    wider = price_ticks(width, *apart.sides(start, width, longer)) / price_ticks(
        width, *stretch.sides(start, width, length)
    )
    return found._replace(
        size=apart.step(start, width, longer), size_variance=found.size_variance * np.maximum(wider, 1)
    )


def screened(batch: Batch, length: Ints, level: float) -> Task[Suspects]:
    """Each part's largest step, between means of `length` ticks and between wider ones, if it is nearly critical."""
    days, lengths = len(batch), np.concatenate([length, np.minimum(WIDEST * length, batch.n // _MEANS_A_DAY)])
    count = np.tile(batch.n, 2) - 2 * lengths + 1
    parts = clip(count // (_MEANS_A_PART * lengths), 1, _PARTS)
    (sums,) = yield (batch.backend.sums(batch.y, Windows(np.tile(batch.starts, 2), count, parts, lengths)),)
    steps, blocks = WindowSums.of(sums), Blocks.of(count, parts)
    local, rests_on = local_variance(steps, blocks, lengths[:, None])
    # Without the largest step, whose share would hide even a vast jump on a short day.
    overall = np.maximum(total(steps.squares) - 2 * lengths / 3 * steps.largest.max(axis=1) ** 2, 0) / count
    critical = critical_value(level, count[:, None], rests_on, lengths[:, None])
    row, part = np.nonzero(
        steps.largest**2 > (_SCREEN * critical) ** 2 * np.maximum(local, _LEAST_SHARE * overall[:, None])
    )
    day, centre = row % days, whole(steps.place[row, part]) + lengths[row]
    own = np.minimum(centre * parts[day] // batch.n[day], parts[day] - 1)  # the narrow part in which it lies
    return Suspects(day, centre, length[day], local[day, own], overall[day], critical[day, own])


def local_variance(steps: WindowSums, blocks: Blocks, length: Ints) -> tuple[Floats, Floats]:
    """The steps' variance near each part, (pi / 2) (mean |z|)^2, and the number of steps that it rests on.

    Both are [row, part]. A jump adds `length` times its size to the sum of |z|, which is taken off.
    """
    count, part = blocks.sizes.sum(axis=1, keepdims=True), np.arange(blocks.sizes.shape[1])
    excess = np.maximum(steps.largest - _CHANCE_STEP * total(steps.absolute)[:, None] / count, 0)
    calm = np.maximum(steps.absolute - length * excess, 0)
    sums, sizes = (np.cumulative_sum(each, axis=1, include_initial=True) for each in (calm, blocks.sizes))
    first = np.maximum(np.minimum(part - _AROUND, blocks.number - _AROUND - 2), 0)
    last = np.minimum(np.maximum(part, 1) + _AROUND + 1, blocks.number)
    nearby = at(sizes, last) - at(sizes, first)
    return math.pi / 2 * ((at(sums, last) - at(sums, first)) / nearby) ** 2, nearby


def critical_value(level: float, count: Ints, rests_on: Floats, length: Ints) -> Floats:
    """What the largest of `count` steps passes with chance `level`, in units of a scale that `rests_on` fewer.

    The normal quantile has z^2 = t - log(2 pi t) with t = -2 log(tail), and Wallace's formula makes that Student's.
    """
    t = -2 * np.log(np.minimum(level * length / (2 * _CHANCES_A_MEAN * count), _LARGEST_TAIL))
    degrees = np.maximum(rests_on / (_MEANS_A_DEGREE * length), _FEWEST_DEGREES)
    z_squared = t - np.log(2 * math.pi * t)
    return np.asarray(np.sqrt(degrees * np.expm1(z_squared * (degrees - 1.5) / (degrees - 1) ** 2)))


def step_variance(suspects: Suspects, pilot: Pilot, pace: Floats, width: Ints, sides: tuple[Ints, Ints]) -> Floats:
    """The variance that the step would have without a jump: the largest of three estimates, and of half the day's.

    Real moves are mostly 0 and come in bursts, so the steps nearby give too small a one alone. The other two use the
    local `pace`, V(3): one scales the day's steps by it, and one takes it as three ticks of a random walk, plus noise.
    """
    day, length = suspects.day, suspects.length
    ticks, in_means = price_ticks(width, *sides), 1 / sides[0] + 1 / sides[1]
    usual_pace = pilot.variogram[day, _PACE_LAG] * pilot.unit[day]
    noise = np.maximum(noise_at(pilot.variogram, np.ones_like(pilot.n)), 0)[day] * pilot.unit[day]
    busier = np.maximum(pace / (usual_pace + TINY), _LEAST_SHARE)
    of_adjoining = np.maximum(suspects.local_variance, busier * suspects.day_variance)
    from_steps = of_adjoining * np.maximum(ticks / price_ticks(0, length, length), in_means * length / 2)
    return np.asarray(np.maximum(from_steps, np.maximum(pace - 2 * noise, 0) / _PACE_LAG * ticks + noise * in_means))


def idle_variance(batch: Batch, found: Found, suspects: Suspects) -> Floats:
    """What the price may have moved while nobody traded: its variance over the jump's time beyond the usual."""
    if not batch.timed:
        return np.zeros(len(found.day))
    day, before, after = found.day, found.start - 2, found.end + 1
    seconds = batch.seconds_between(batch.starts[day] + before, batch.starts[day] + after)
    idle_ticks = np.maximum(seconds / (batch.gap[day] + TINY) - (after - before), 0)
    return idle_ticks * suspects.local_variance / price_ticks(0, suspects.length, suspects.length)


def distinct(found: Found, z: Floats, length: Ints) -> list[int]:
    """The suspects with z above 0, in order of day and time. Of those whose means overlap, the clearest is the jump."""
    kept: dict[int, list[int]] = {}
    for suspect in np.argsort(-z, kind="stable")[: np.count_nonzero(z)].tolist():
        others = kept.setdefault(int(found.day[suspect]), [])
        low, high = found.start[suspect] - length[suspect], found.end[suspect] + length[suspect]
        if all(found.end[other] <= low or found.start[other] >= high for other in others):
            others.append(suspect)
    return [suspect for day in sorted(kept) for suspect in sorted(kept[day], key=found.start.__getitem__)]


def removed(batch: Batch, found: Found) -> tuple[Ints, Batch]:
    """The days that have jumps, and a batch of them in which each jump is taken out, evenly over its ticks."""
    days, number = np.unique(found.day, return_inverse=True)
    n = batch.n[days]
    starts = np.cumsum(n) - n
    steps = np.zeros(n.sum())
    for first, count, start, end, size in zip(
        starts[number], n[number], found.start, found.end, found.size, strict=True
    ):
        steps[first + start : first + end] += np.linspace(0, size, end - start + 2)[1:-1]
        steps[first + end : first + count] += size
    prices = batch.backend.sample(batch.y, np.arange(n.sum()) + np.repeat(batch.starts[days] - starts, n))
    return days, Batch(batch.backend, prices - batch.backend.to_device(steps), n, batch.span[days], None)
