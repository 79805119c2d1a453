"""Finds jumps: steps between local means of the price that are too large for the steps around them.

The means average the noise away, after Lee and Mykland (2012). Their scale is local, since volatility is not
constant through the day. A step must also show in the medians, which a bad print does not move.
"""

from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats, Ints, Mask
from gpudecon.backends import _requests
from gpudecon.backends._requests import Windows
from gpudecon.estimators._batch import TINY, Batch, Task, at, bounded, part_sizes, whole
from gpudecon.estimators._quantiles import normal_beyond, student
from gpudecon.estimators.adaptive._blend import Blend
from gpudecon.estimators.adaptive._scan import Scan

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


def dominate(batch: Batch, scan: Scan, blend: Blend) -> Task[Mask]:
    """The flag alone, which on most days needs no test."""
    if not _may_dominate(scan, blend).any():
        return np.zeros(len(batch), bool)
    return dominant(scan, blend, (yield from find(batch, scan, blend, LEVEL)))


def dominant(scan: Scan, blend: Blend, found: Found) -> Mask:
    return np.asarray(
        _may_dominate(scan, blend) & (found.variation(len(scan.n)) > DOMINANT * blend.v * scan.unit * scan.n)
    )


def _may_dominate(scan: Scan, blend: Blend) -> Mask:
    return np.asarray(_FEW * scan.largest[:, 2] ** 2 > DOMINANT * blend.v * scan.unit * scan.n)


def find(batch: Batch, scan: Scan, blend: Blend, level: float) -> Task[Found]:
    sharp = np.sqrt(3 * blend.noise / blend.v)  # the half-width whose steps vary least
    half = np.minimum(whole(np.maximum(np.maximum(sharp, 0.2 * np.sqrt(batch.n)), 5)), batch.n // 8)
    length = batch.n - 2 * half + 1
    parts = bounded(length // (4 * half), 1, _PARTS)
    (sums,) = yield (batch.backend.windows(batch.y, Windows(batch.starts, length, half, parts), _PARTS),)
    largest, centre = sums[..., _requests.LARGEST], whole(sums[..., _requests.PLACE]) + half[:, None]

    scale, degrees = _local_scale(sums[..., _requests.ABSOLUTE], largest, length, half, parts)
    # Overlapping steps give about three chances for each half-width.
    critical = student(normal_beyond(level * half / (6 * length))[:, None], degrees)
    threshold = np.maximum(critical * scale, _LEAST_MOVES * (scan.typical * scan.tied)[:, None])
    close = np.diff(centre, axis=1) < 2 * half[:, None]  # one jump, seen from two parts
    peak = largest > threshold
    peak[:, :-1] &= ~close | (largest[:, :-1] >= largest[:, 1:])
    peak[:, 1:] &= ~close | (largest[:, 1:] > largest[:, :-1])
    day, part = np.nonzero(peak)
    if not len(day):
        return Found(day, day, np.zeros(0))

    reach = 2 * int(half[day].max())
    around = bounded(centre[day, part, None] + np.arange(-reach, reach), 0, batch.n[day, None] - 1)
    (prices,) = yield (batch.backend.sample(batch.y, batch.starts[day, None] + around),)
    offset, size, median = _refined(prices, half[day], bounded(whole(sharp[day]), 2, half[day]))
    index = bounded(centre[day, part] + offset, 1, batch.n[day] - 1)
    needed = threshold[day, part] ** 2
    if batch.timed:  # the price moves on while nobody trades
        ends = (batch.starts[day] + bounded(index + step, 0, batch.n[day] - 1) for step in (-2, 1))
        share = batch.seconds_between(*ends) / (batch.span[day] + TINY)
        needed = needed + critical[day, part] ** 2 * share * scale[day, part] ** 2 * (1.5 * batch.n / half)[day]
    real = (largest[day, part] ** 2 > needed) & (median * np.sign(size) > 0.6 * largest[day, part])
    return Found(day[real], index[real], size[real])


def _local_scale(absolute: Floats, largest: Floats, length: Ints, half: Ints, parts: Ints) -> tuple[Floats, Floats]:
    """The steps' standard deviation near each part, and the degrees of freedom that it rests on."""
    sizes = part_sizes(length, parts, _PARTS)
    # A jump adds `half` times its size to the sum. Take that off as far as the largest step is beyond chance.
    excess = np.maximum(largest - 4 * absolute.sum(axis=1, keepdims=True) / length[:, None], 0)
    calm = np.maximum(absolute - half[:, None] * excess, 0)
    first = bounded(np.arange(_PARTS) - _AROUND, 0, np.maximum(parts[:, None] - _AROUND - 2, 0))
    last = np.minimum(np.maximum(np.arange(_PARTS), 1) + _AROUND + 1, _PARTS)[None, :]
    running = np.cumulative_sum(np.stack([calm, sizes], axis=2), axis=1, include_initial=True)
    total, count = np.moveaxis(at(running, last) - at(running, first), 2, 0)
    own = np.maximum(absolute - half[:, None] * largest, 0) / np.maximum(sizes, 1)  # in a burst, this is the larger
    usual = calm.sum(axis=1, keepdims=True) / length[:, None]
    mean = np.maximum(np.maximum(total / np.maximum(count, 1), own), usual / 2)
    return np.sqrt(np.pi / 2) * mean, np.maximum(count / (1.2 * half[:, None]), 4)


def _refined(prices: Floats, half: Ints, sharp: Ints) -> tuple[Ints, Floats, Floats]:
    """From prices centred on each peak: the offset of the steepest step, and there the step in means and in medians."""
    middle, half, sharp = prices.shape[1] // 2, half[:, None], sharp[:, None]
    offsets = np.arange(-middle, middle)
    prices = (prices - prices[:, middle, None]) * (np.abs(offsets + 0.5) < 2 * half)
    running = np.cumulative_sum(prices, axis=1, include_initial=True)

    def step(place: Ints, width: Ints) -> Floats:
        return np.asarray((at(running, place + width) - 2 * at(running, place) + at(running, place - width)) / width)

    sign = np.sign(step(middle + 0 * half, half))
    near = bounded(offsets[middle // 2 : middle + middle // 2 + 1], -half, half)
    # The wide step keeps a bad print beside the jump from drawing it away.
    score = sign * (step(middle + near, sharp) + step(middle + near, half))
    offset = at(near, score.argmax(axis=1)[:, None])
    medians = []
    for side in (offsets - offset, offset - 1 - offsets):
        ordered = np.sort(np.where((side >= 0) & (side < half), prices, np.inf), axis=1)
        medians.append((at(ordered, half // 2) + at(ordered, (half - 1) // 2)) / 2)
    return offset[:, 0], step(middle + offset, half)[:, 0], (medians[0] - medians[1])[:, 0]
