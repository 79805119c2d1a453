"""Finds jumps: steps between local means of the price that are too large for the steps around them.

The means average the noise away, after Lee and Mykland (2012). Their scale is local, since volatility is not
constant through the day. A step must also show in the medians, which a bad print does not move.
"""

import math
from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats, Ints, Mask
from gpudecon.backends._requests import Windows, WindowSums
from gpudecon.estimators.core._arrays import TINY, at, clip, total, whole
from gpudecon.estimators.core._batch import Batch, Task
from gpudecon.estimators.core._blocks import Blocks
from gpudecon.estimators.core.pilot._pilot import Pilot

LEVEL = 0.01  # the chance of any false jump in a day
DOMINANT, FEW = 1 / 3, 10  # chosen: the flag is for up to ten jumps that make a third of the variation
_HALF_ROOTS, _LEAST_HALF, _HALVES_A_DAY = 0.2, 5, 8  # fitted to real days: a mean has 0.2 sqrt(n) ticks, and 5 to n / 8
_PARTS, _HALVES_A_PART = 64, 4  # chosen: a part holds one jump at most
_AROUND = 4  # chosen: parts on each side that give the local scale
_CHANCE_STEP = 4.0  # chosen: mean steps, beyond which a part's largest is taken for a jump
_LEAST_LOCAL_SHARE = 0.5  # chosen: of the day's mean step
_CHANCES_A_HALF, _HALVES_A_DEGREE = 3, 1.2  # fitted to simulated false jumps: overlapping steps are not independent
_FEWEST_DEGREES, _LARGEST_TAIL = 4.0, 0.05  # chosen: the approximate quantiles below are within 1% up to these
_LEAST_MOVES = 3.0  # fitted to real days: on tied prices a jump is at least this many typical moves
_MEDIAN_SHARE = 0.6  # chosen: of the step in means, which the step in medians must reach


class Found(NamedTuple):
    """Arrays over jumps, in order of day and time."""

    day: Ints
    index: Ints  # type: ignore[assignment]  # within the day, of the first tick after the jump
    size: Floats  # in log price

    def variation(self, days: int) -> Floats:
        """Each day's sum of squared sizes."""
        return np.asarray(np.bincount(self.day, self.size**2, days), np.float64)


def continuous(volatility: Floats, variation: Floats) -> Floats:
    """The two are estimated at different scales, so the jumps may come to more than the whole."""
    return np.asarray(np.maximum(volatility - variation, np.minimum(volatility, 0)))


def dominate(batch: Batch, pilot: Pilot) -> Task[Mask]:
    """The flag alone, which on most days needs no test."""
    if not _may_dominate(pilot).any():
        return np.zeros(len(batch), bool)
    return dominant(pilot, (yield from find(batch, pilot, LEVEL)))


def dominant(pilot: Pilot, found: Found) -> Mask:
    return np.asarray(_may_dominate(pilot) & (found.variation(len(pilot.n)) > _third(pilot)))


def _may_dominate(pilot: Pilot) -> Mask:
    return np.asarray(FEW * pilot.tails.largest_step[:, 2] ** 2 > _third(pilot))


def _third(pilot: Pilot) -> Floats:
    return DOMINANT * pilot.blend.v * pilot.unit * pilot.n


def find(batch: Batch, pilot: Pilot, level: float) -> Task[Found]:
    sharp = np.sqrt(3 * pilot.blend.long_run_noise / pilot.blend.v)  # the half-width whose steps vary least
    half = whole(np.maximum(np.maximum(sharp, _HALF_ROOTS * np.sqrt(batch.n)), _LEAST_HALF))
    half = np.minimum(half, batch.n // _HALVES_A_DAY)
    length = batch.n - 2 * half + 1
    parts = clip(length // (_HALVES_A_PART * half), 1, _PARTS)
    (sums,) = yield (batch.backend.sums(batch.y, Windows(batch.starts, length, parts, half)),)
    steps = WindowSums.of(sums)
    scale, count = local_scale(steps, Blocks.of(length, parts), half[:, None])
    critical = critical_value(level, length[:, None], count, half[:, None])
    threshold = np.maximum(critical * scale, _LEAST_MOVES * (pilot.ties.typical_move * pilot.ties.tied)[:, None])
    centre = whole(steps.place) + half[:, None]
    day, part = np.nonzero((steps.largest > threshold) & _is_peak(steps.largest, centre, half))
    if not len(day):
        return Found(day, day, np.zeros(0))

    reach, largest = 2 * int(half[day].max()), steps.largest[day, part]
    around = clip(centre[day, part, None] + np.arange(-reach, reach), 0, batch.n[day, None] - 1)
    (prices,) = yield (batch.backend.sample(batch.y, batch.starts[day, None] + around),)
    offset, size, median = _refined(prices, half[day], clip(whole(sharp[day]), 2, half[day]))
    index = clip(centre[day, part] + offset, 1, batch.n[day] - 1)
    # The price moves on while nobody trades. A step's variance is 2 half / 3 ticks' worth of the price's.
    idle_variance = _idle_share(batch, day, index) * scale[day, part] ** 2 * (1.5 * batch.n / half)[day]
    needed = threshold[day, part] ** 2 + critical[day, part] ** 2 * idle_variance
    real = (largest**2 > needed) & (median * np.sign(size) > _MEDIAN_SHARE * largest)
    return Found(day[real], index[real], size[real])


def local_scale(steps: WindowSums, blocks: Blocks, half: Ints) -> tuple[Floats, Floats]:
    """The steps' standard deviation near each part, sqrt(pi / 2) mean |z|, and the number of steps that it rests on.

    Both are [day, part]. A jump adds `half` times its size to the sum of |z|, which is taken off.
    """
    length, part = blocks.sizes.sum(axis=1, keepdims=True), np.arange(blocks.sizes.shape[1])
    excess = np.maximum(steps.largest - _CHANCE_STEP * total(steps.absolute)[:, None] / length, 0)
    calm = np.maximum(steps.absolute - half * excess, 0)
    sums, sizes = (np.cumulative_sum(each, axis=1, include_initial=True) for each in (calm, blocks.sizes))
    first = np.maximum(np.minimum(part - _AROUND, blocks.number - _AROUND - 2), 0)
    last = np.minimum(np.maximum(part, 1) + _AROUND + 1, blocks.number)
    count = at(sizes, last) - at(sizes, first)
    in_a_burst = blocks.means(steps.absolute - half * steps.largest)  # the part's own mean is then the largest
    mean = np.maximum((at(sums, last) - at(sums, first)) / count, in_a_burst)
    return math.sqrt(math.pi / 2) * np.maximum(mean, _LEAST_LOCAL_SHARE * sums[:, -1:] / length), count


def critical_value(level: float, length: Ints, count: Floats, half: Ints) -> Floats:
    """What the largest of `length` steps passes with chance `level`, in units of a scale from `count` steps.

    The normal quantile has z^2 = t - log(2 pi t) with t = -2 log(tail), and Wallace's formula makes that Student's.
    """
    t = -2 * np.log(np.minimum(level * half / (2 * _CHANCES_A_HALF * length), _LARGEST_TAIL))
    degrees = np.maximum(count / (_HALVES_A_DEGREE * half), _FEWEST_DEGREES)
    z_squared = t - np.log(2 * math.pi * t)
    return np.asarray(np.sqrt(degrees * np.expm1(z_squared * (degrees - 1.5) / (degrees - 1) ** 2)))


def _is_peak(largest: Floats, centre: Ints, half: Ints) -> Mask:
    """Of two parts that see one jump, the one that sees more of it."""
    close, peak = np.diff(centre, axis=1) < 2 * half[:, None], np.ones(largest.shape, bool)
    peak[:, :-1] &= ~close | (largest[:, :-1] >= largest[:, 1:])
    peak[:, 1:] &= ~close | (largest[:, 1:] > largest[:, :-1])
    return peak


def _idle_share(batch: Batch, day: Ints, index: Ints) -> Floats:
    """The share of the day's time that passes from two ticks before each jump to one after it."""
    if not batch.timed:
        return np.zeros(len(day))
    ends = (batch.starts[day] + clip(index + step, 0, batch.n[day] - 1) for step in (-2, 1))
    return batch.seconds_between(*ends) / (batch.span[day] + TINY)


def _refined(prices: Floats, half: Ints, sharp: Ints) -> tuple[Ints, Floats, Floats]:
    """From prices centred on each peak: the offset of the steepest step, and there the step in means and in medians."""
    middle, half, sharp = prices.shape[1] // 2, half[:, None], sharp[:, None]
    offsets = np.arange(-middle, middle)
    prices = (prices - prices[:, middle, None]) * (np.abs(offsets + 0.5) < 2 * half)
    running = np.cumulative_sum(prices, axis=1, include_initial=True)

    def step(place: Ints, width: Ints) -> Floats:
        return np.asarray((at(running, place + width) - 2 * at(running, place) + at(running, place - width)) / width)

    sign = np.sign(step(middle + 0 * half, half))
    near = clip(offsets[middle // 2 : middle + middle // 2 + 1], -half, half)
    # The wide step keeps a bad print beside the jump from drawing it away.
    score = sign * (step(middle + near, sharp) + step(middle + near, half))
    offset = at(near, score.argmax(axis=1)[:, None])
    medians = []
    for side in (offsets - offset, offset - 1 - offsets):
        ordered = np.sort(np.where((side >= 0) & (side < half), prices, np.inf), axis=1)
        medians.append((at(ordered, half // 2) + at(ordered, (half - 1) // 2)) / 2)
    return offset[:, 0], step(middle + offset, half)[:, 0], (medians[0] - medians[1])[:, 0]
