"""Finds jumps: steps between local means of the price that are too large for the steps around them.

The means average the noise away, after Lee and Mykland (2012). Their scale is local, since volatility is not
constant through the day. A step must also show in the medians, which a bad print does not move.
"""

import math
from typing import NamedTuple

import numpy as np

from gpudecon._compile import compiled
from gpudecon._types import Floats, Ints, Mask
from gpudecon.backends._requests import Windows
from gpudecon.estimators.core._batch import TINY, Batch, Task, at, clip, part_size, whole
from gpudecon.estimators.core.pilot._pilot import Pilot

ABSOLUTE, LARGEST, PLACE = 1, 6, 7
LEVEL, DOMINANT = 0.01, 1 / 3
_PARTS, _AROUND = 64, 4  # a part holds one jump at most, and takes its scale from this many on each side
_LEAST_MOVES, _FEW = 3.0, 10


class Found(NamedTuple):
    """Arrays over jumps, in order of day and time."""

    day: Ints
    tick: Ints  # within the day, of the first tick after the jump
    size: Floats

    def variation(self, days: int) -> Floats:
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
    return np.asarray(
        _may_dominate(pilot) & (found.variation(len(pilot.n)) > DOMINANT * pilot.v * pilot.unit * pilot.n)
    )


def _may_dominate(pilot: Pilot) -> Mask:
    return np.asarray(_FEW * pilot.largest[:, 2] ** 2 > DOMINANT * pilot.v * pilot.unit * pilot.n)


def find(batch: Batch, pilot: Pilot, level: float) -> Task[Found]:
    sharp = np.sqrt(3 * pilot.noise / pilot.v)  # the half-width whose steps vary least
    half = np.minimum(whole(np.maximum(np.maximum(sharp, 0.2 * np.sqrt(batch.n)), 5)), batch.n // 8)
    length = batch.n - 2 * half + 1
    parts = clip(length // (4 * half), 1, _PARTS)
    (sums,) = yield (batch.backend.sums(batch.y, Windows(batch.starts, length, parts, half)),)
    largest, centre = sums[..., LARGEST], whole(sums[..., PLACE]) + half[:, None]
    scale, critical = np.zeros((2, *largest.shape))
    _local_scale(sums, length, half, parts, level, np.empty((2, _PARTS + 1)), scale, critical)
    threshold = np.maximum(critical * scale, _LEAST_MOVES * (pilot.typical * pilot.tied)[:, None])
    close = np.diff(centre, axis=1) < 2 * half[:, None]  # one jump, seen from two parts
    peak = largest > threshold
    peak[:, :-1] &= ~close | (largest[:, :-1] >= largest[:, 1:])
    peak[:, 1:] &= ~close | (largest[:, 1:] > largest[:, :-1])
    day, part = np.nonzero(peak)
    if not len(day):
        return Found(day, day, np.zeros(0))

    reach = 2 * int(half[day].max())
    around = clip(centre[day, part, None] + np.arange(-reach, reach), 0, batch.n[day, None] - 1)
    (prices,) = yield (batch.backend.sample(batch.y, batch.starts[day, None] + around),)
    offset, size, median = _refined(prices, half[day], clip(whole(sharp[day]), 2, half[day]))
    index = clip(centre[day, part] + offset, 1, batch.n[day] - 1)
    needed = threshold[day, part] ** 2
    if batch.timed:  # the price moves on while nobody trades
        ends = (batch.starts[day] + clip(index + step, 0, batch.n[day] - 1) for step in (-2, 1))
        share = batch.seconds_between(*ends) / (batch.span[day] + TINY)
        needed = needed + critical[day, part] ** 2 * share * scale[day, part] ** 2 * (1.5 * batch.n / half)[day]
    real = (largest[day, part] ** 2 > needed) & (median * np.sign(size) > 0.6 * largest[day, part])
    return Found(day[real], index[real], size[real])


@compiled
def _local_scale(
    sums: Floats, length: Ints, half: Ints, parts: Ints, level: float, running: Floats, scale: Floats, critical: Floats
) -> None:
    """The steps' standard deviation near each part, and Student's critical value for the steps that it rests on."""
    for d in range(len(length)):
        count, total = parts[d], 0.0
        # Overlapping steps give about three chances for each half-width. Both quantiles are within 1%.
        twice = -2 * math.log(min(level * half[d] / (6 * length[d]), 0.05))
        normal_squared = twice - math.log(2 * math.pi * twice)
        for p in range(count):
            total += sums[d, p, ABSOLUTE]
        running[0, 0] = running[1, 0] = 0.0
        for p in range(count):
            # A jump adds `half` times its size to the sum. Take that off as far as the largest step is beyond chance.
            excess = max(sums[d, p, LARGEST] - 4 * total / length[d], 0.0)
            running[0, p + 1] = running[0, p] + max(sums[d, p, ABSOLUTE] - half[d] * excess, 0.0)
            running[1, p + 1] = running[1, p] + part_size(length[d], count, p)
        for p in range(count):
            first, last = max(min(p - _AROUND, count - _AROUND - 2), 0), min(max(p, 1) + _AROUND + 1, count)
            steps = running[1, last] - running[1, first]
            # In a burst, the part's own mean is the largest.
            own = (sums[d, p, ABSOLUTE] - half[d] * sums[d, p, LARGEST]) / (running[1, p + 1] - running[1, p])
            mean = max((running[0, last] - running[0, first]) / steps, own, running[0, count] / length[d] / 2)
            degrees = max(steps / (1.2 * half[d]), 4.0)
            scale[d, p] = math.sqrt(math.pi / 2) * mean
            critical[d, p] = math.sqrt(degrees * (math.exp(normal_squared * (degrees - 1.5) / (degrees - 1) ** 2) - 1))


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
