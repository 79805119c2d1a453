"""The ticks that the noise's figures describe: all of a day's but its first few, and its stray prints.

The variance, the higher moments, the density and the autocovariances all use these same ticks. The volatility and the
standard measures use every tick, since a print that is undone at once adds next to nothing to them.
"""

from typing import NamedTuple

import numpy as np

from gpudecon._support._compile import allocating
from gpudecon._support._types import Floats, Ints, Mask
from gpudecon.backends._requests import SAME_PRICE
from gpudecon.estimators.core._arrays import replaced
from gpudecon.estimators.core._batch import Batch, Task
from gpudecon.estimators.core.pilot import _pilot
from gpudecon.estimators.core.pilot._pilot import Pilot

# All chosen.
OPENING_TICKS, OPENING_SHARE = 10, 1 / 50  # the first ticks of a day, but no more than this share of it
STRAY_SHARE = 0.05  # of the day's squared returns, the most that one print may make
STRAY_DEVIATIONS = 7.0  # the least by which a stray print is off
LONGEST_STRAY_RUN = 4  # prints
_AT_ONCE = 128  # ticks that are looked at together for a large pair


class NoiseTicks(NamedTuple):
    batch: Batch  # the ticks that are kept, without their clock
    pilot: Pilot  # of those ticks, on days where the others would sway it
    opening: Ints  # [day]: the first ticks that are left out
    strays: Ints  # the places of the stray prints in the whole batch, rising

    def kept_before(self, whole: Batch, places: Ints) -> Ints:
        """How many of a day's ticks are kept before each of its [day, k] places, which count from its first tick."""
        starts = whole.starts[:, None]
        n_strays = self.strays.searchsorted(starts + places) - self.strays.searchsorted(starts)
        return np.asarray(np.maximum(places - self.opening[:, None], 0) - n_strays)

    def are_kept(self, whole: Batch, day: int, places: Ints) -> Mask:
        """Whether the ticks at these places describe the noise. Places count from that day's first tick."""
        return np.asarray((places >= self.opening[day]) & ~np.isin(whole.starts[day] + places, self.strays))


def select(batch: Batch, pilot: Pilot) -> Task[NoiseTicks]:
    """Leaves out each day's opening ticks and stray prints. Where a return among them is vast, tunes the day again."""
    opening = np.minimum(OPENING_TICKS, (OPENING_SHARE * batch.n).astype(np.int64))
    limit = stray_limit(batch.n, pilot.unit, pilot.ties.typical_move)
    doubted = np.flatnonzero(pilot.tails.largest_step[:, 0] > limit)
    if not len(doubted):
        return NoiseTicks(batch.without(opening, doubted), pilot, opening, doubted)

    first = batch.starts[doubted] + opening[doubted]
    strays = stray_prints(batch.host_y, first, (batch.starts + batch.n)[doubted], limit[doubted])
    kept = batch.without(opening, strays)
    openings = batch.host_y[batch.starts[:, None] + np.minimum(np.arange(OPENING_TICKS + 1), opening[:, None])]
    swayed = (kept.n < batch.n - opening) | (np.abs(np.diff(openings)).max(axis=1) > limit)
    days = np.flatnonzero(swayed)
    days = days[_ever_moves(kept.host_y, kept.starts[days], kept.n[days])]
    if len(days):
        pilot = replaced(pilot, days, (yield from _pilot.measure(kept.only(days))))
    return NoiseTicks(kept, pilot, opening, strays)


@allocating
def _ever_moves(y: Floats, starts: Ints, n: Ints) -> Mask:
    """Whether each day's price ever changes. A pilot needs that."""
    moves = np.zeros(len(n), np.bool_)
    for day in range(len(n)):
        low = high = first = y[starts[day]]
        for price in y[starts[day] : starts[day] + n[day]]:
            low = min(low, price)
            high = max(high, price)
            if high - low > SAME_PRICE * abs(first):
                moves[day] = True
                break
    return moves


def stray_limit(n: Ints, mean_square: Floats, typical_move: Floats) -> Floats:
    """How far off a print must be to be stray, in log price, from each day's `mean_square` return.

    A print that is s off adds 2 s^2 to the n squared returns, and is stray if that is over STRAY_SHARE of their sum.
    It must also be STRAY_DEVIATIONS off, were the returns all noise; and as far for the typical move, since the returns
    of a coarse grid are mostly 0.
    """
    by_share = STRAY_SHARE * n * mean_square
    by_size = STRAY_DEVIATIONS**2 * np.maximum(mean_square, typical_move**2)
    return np.asarray(np.sqrt(np.maximum(by_share, by_size) / 2))


@allocating
def stray_prints(y: Floats, first: Ints, stop: Ints, limit: Floats) -> Ints:
    """The places of runs of a few prints that lie over `limit` from the prices on both sides of them, the same way.

    Each day's ticks run from `first` up to `stop`. A last print has one side only, and no estimate centres on it.
    """
    places = [0][:0]
    for day in range(len(first)):
        j = first[day] + 1
        while j < stop[day] - 1:
            before = y[j - 1]
            if abs(y[j] - before) > limit[day]:
                side = np.sign(y[j] - before)
                nearest = side * y[j]
                for after in range(j + 1, min(j + LONGEST_STRAY_RUN + 1, stop[day])):
                    if nearest - max(side * before, side * y[after]) > limit[day]:
                        for place in range(j, after):
                            places.append(place)
                        j = after
                        break
                    nearest = min(nearest, side * y[after])
            j += 1
    return np.array(places, np.int64)


def largest_noise(batch: Batch, lag: Ints) -> Floats:
    """How far off the largest print that is noise lies, as [day] in log price.

    A large move that is undone within `lag` ticks is noise, or two moves of the price that happen to cancel. Moves go
    on the same way as often as they cancel. So the largest reversal counts in full if it is twice the largest
    continuation, and not at all if it is no larger.
    """
    reversal, continuation = _largest_pairs(batch.host_y, batch.starts, batch.n, lag)
    return np.asarray(np.clip(2 * (reversal - continuation), 0, reversal))


@allocating
def _largest_pairs(y: Floats, starts: Ints, n: Ints, lag: Ints) -> Floats:
    """The largest min(|a|, |c|) of differences from `lag` before and after, as [2, day]: a c > 0, then a c < 0."""
    largest = np.zeros((2, len(n)))
    for day in range(len(n)):
        prices = y[starts[day] : starts[day] + n[day]]
        k = lag[day]
        reversal = continuation = 0.0
        for first in range(k, len(prices) - k, _AT_ONCE):
            centres = prices[first : min(first + _AT_ONCE, len(prices) - k)]
            earlier = prices[first - k :]
            later = prices[first + k :]
            n_larger = 0  # few stretches have any, and counting takes whole vectors
            for j in range(len(centres)):
                product = (centres[j] - earlier[j]) * (centres[j] - later[j])
                n_larger += (product > reversal * reversal) | (-product > continuation * continuation)
            for j in range(len(centres) if n_larger else 0):
                a = centres[j] - earlier[j]
                c = centres[j] - later[j]
                smaller = min(abs(a), abs(c))
                reversal = max(reversal, smaller if a * c > 0 else 0.0)
                continuation = max(continuation, smaller if a * c < 0 else 0.0)
        largest[0, day] = reversal
        largest[1, day] = continuation
    return largest
