"""Places and measures a suspected jump, from the prices around it.

A jump may take several ticks. It `start`s at the first tick that has moved, and `width` more ticks pass until the move
is complete. Its step is the mean of the prices from there on, less the mean of those before its start. Arrays are over
suspects, and places count from the beginning of each one's stretch of prices.
"""

from typing import Any, NamedTuple

import numpy as np

from gpudecon._support._compile import allocating
from gpudecon._support._types import Floats, Ints
from gpudecon.estimators.core._arrays import at, total, whole

WIDEST = 4  # chosen: a jump's width is at most this many times the length of a mean
SHIFT = 2  # chosen: its middle is within this many of where it was suspected
REACH = 12  # fitted to real days: the stretch holds this many on each side, which give the local pace of the price
FEWEST_TICKS = 4  # chosen: on either side of a jump, so that an odd first or last print is none


class Stretch(NamedTuple):
    """Each suspect's prices about the one in the middle. Those from `low` up to `high` are its own; others are 0."""

    prices: Floats  # [suspect, place]
    running: Floats  # their sums up to each place
    low: Ints
    high: Ints

    @classmethod
    def of(cls, prices: Floats, low: Ints, high: Ints) -> "Stretch":
        places = np.arange(prices.shape[1])
        centred = (prices - prices[:, len(places) // 2, None]) * ((places >= low[:, None]) & (places < high[:, None]))
        return cls(centred, np.cumulative_sum(centred, axis=1, include_initial=True), low, high)

    def sides(self, start: Ints, width: Ints, length: Ints) -> tuple[Ints, Ints]:
        """How many prices each mean has: `length`, or fewer at an end of the day."""
        return np.minimum(length, start - self.low), np.minimum(length, self.high - start - width)

    def step(self, start: Ints, width: Ints, length: Ints) -> Floats:
        """The mean of up to `length` prices from the jump's end, less that of up to `length` before its start."""
        before, after = self.sides(start, width, length)
        end = start + width
        later = (at(self.running, end + after) - at(self.running, end)) / after
        return np.asarray(later - (at(self.running, start) - at(self.running, start - before)) / before)


def price_ticks(width: Any, before: Any, after: Any) -> Floats:
    """A step's variance on a random walk, in ticks' worth: width + 1, and (k - 1)(2k - 1) / 6k for a mean of k."""
    return np.asarray(width + 1 + sum((k - 1) * (2 * k - 1) / (6 * k) for k in (before, after)))


def located(stretch: Stretch, length: Ints, sharp: Ints) -> tuple[Ints, Ints]:
    """The start and the width at which the step is largest beside a random walk's.

    Means of `sharp` ticks place it best. Those of the full `length` count too, so that a bad print cannot draw it away.
    A single return stays where it was suspected, however near an end of the day that is.
    """
    single = length == 1
    widths = np.unique(whole(2 ** np.arange(-1, np.log2(WIDEST * length.max()) + 0.5, 0.5)))
    lengths = np.stack([sharp, length], axis=1)
    deviations = np.sqrt(price_ticks(widths[:, None], lengths[:, None], lengths[:, None]))
    start, width = _largest_steps(stretch.running, stretch.low, stretch.high, lengths, widths, deviations)
    return np.where(single, stretch.prices.shape[1] // 2, start), np.where(single, 0, width)


@allocating
def _largest_steps(running: Floats, low: Ints, high: Ints, lengths: Ints, widths: Ints, deviations: Floats) -> Ints:
    """[start or width, suspect] at which the sum of `Stretch.step` over its deviation, at two lengths, is largest.

    `running`, `low` and `high` are a `Stretch`'s. `lengths` is [suspect, 2], with the full length second. The `widths`
    rise from 0, and `deviations` is [suspect, width, 2]. A jump's middle is tried within SHIFT full lengths of the
    stretch's, up to a width of WIDEST of them, and with FEWEST_TICKS left on either side.
    Of equal scores the first is taken.
    """
    best = np.zeros((2, len(running)), np.int64)
    middle = (running.shape[1] - 1) // 2
    for suspect in range(len(running)):
        sums = running[suspect]
        full_length = lengths[suspect, 1]
        earliest = low[suspect] + FEWEST_TICKS
        largest = -1.0
        for place, width in enumerate(widths):
            latest = high[suspect] - FEWEST_TICKS - width
            if width and (width > WIDEST * full_length or latest < earliest):
                break
            first = min(max(middle - SHIFT * full_length - width // 2, earliest), latest)
            last = min(max(middle + SHIFT * full_length - width // 2, earliest), latest)
            for start in range(first, last + 1):
                end = start + width
                score = 0.0
                for which in range(2):
                    before = min(lengths[suspect, which], start - low[suspect])
                    after = min(lengths[suspect, which], high[suspect] - end)
                    step = (sums[end + after] - sums[end]) / after - (sums[start] - sums[start - before]) / before
                    score += step / deviations[suspect, place, which]
                if abs(score) > largest:
                    largest = abs(score)
                    best[0, suspect] = start
                    best[1, suspect] = width
    return best


def step_in_medians(stretch: Stretch, start: Ints, width: Ints, length: Ints) -> Floats:
    """The step from the median of the prices before a jump to the median after it, which a bad print cannot move."""
    before, after = stretch.sides(start, width, length)
    offsets = np.arange(length.max())
    medians = []
    for first, count in ((start - before, before), (start + width, after)):
        side = at(stretch.prices, first[:, None] + np.minimum(offsets, count[:, None] - 1))
        ordered = np.sort(np.where(offsets < count[:, None], side, np.inf), axis=1)
        medians.append((at(ordered, count // 2) + at(ordered, (count - 1) // 2)) / 2)
    return np.asarray(medians[1] - medians[0])


def local_variogram(stretch: Stretch, start: Ints, width: Ints, lag: int) -> Floats:
    """The mean squared difference at that lag over the stretch, without the differences that touch the jump."""
    first = np.arange(stretch.prices.shape[1] - lag)
    counted = (first >= stretch.low[:, None]) & (first + lag < stretch.high[:, None])
    counted &= (first + lag < start[:, None]) | (first >= (start + width)[:, None])
    squares = (stretch.prices[:, lag:] - stretch.prices[:, :-lag]) ** 2
    return np.asarray(total(squares * counted) / np.maximum(counted.sum(axis=1), 1))
