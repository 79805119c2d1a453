"""How much price variance lies between the ticks of a pair, in units of the mean variance a tick."""

import numpy as np

from gpudecon._types import Floats
from gpudecon.backends._pairs import Pairs
from gpudecon.estimators._day import Day
from gpudecon.estimators._signature import Signature

_SAMPLE = 2048


def spans(day: Day, signature: Signature, pairs: Pairs) -> tuple[Floats, Floats]:
    """Values, and the share of the pairs that has each.

    A band of lags averages over all gaps, so its span is the lag. A window in time picks the short gaps,
    which hold less movement if the price moves with the clock and not with the trades.
    """
    if pairs.ranges is None:
        lags = np.arange(pairs.first, pairs.last + 1.0)
        return lags, (pairs.n - lags) / pairs.count
    start, stop = pairs.ranges
    passed = np.cumsum(stop - start)
    # Golden-ratio steps sample the pairs evenly without falling in step with a pattern in the times.
    number = (np.arange(_SAMPLE) * 0.6180339887498949 % 1 * pairs.count).astype(np.int64)
    ticks = np.searchsorted(passed, number, side="right")
    partners = stop[ticks] - passed[ticks] + number
    share = _clock_share(day, signature)
    elapsed = (day.times[partners] - day.times[ticks]) / (day.mean_gap or 1.0)
    return (1 - share) * (partners - ticks) + share * elapsed, np.full(_SAMPLE, 1 / _SAMPLE)


def _clock_share(day: Day, signature: Signature) -> float:
    """The part of a tick's price variance that grows with its gap, from returns over long and short gaps."""
    gaps = np.diff(day.times)
    long = gaps > day.mean_gap * (1 + 1e-6)
    if not long.any() or signature.tick_variance <= 0:
        return 0.0
    start = np.arange(1, day.n + 1)
    chosen = Pairs(day.n, 1, 1, (start, start + np.append(long, False)))
    excess = day.backend.power_sums(day.y, [chosen], 1, 1.0, day.n)[0, 0, 0] / chosen.count - day.mean_square
    return float(np.clip(excess / signature.tick_variance / (gaps[long].mean() / day.mean_gap - 1), 0, 1))
