"""One day's trades against its quotes: the spreads, and whether the two fit together at all.

p is a trade's log price, m the log mid of the last quote strictly before it, and m' that of five minutes later.
Times are nanoseconds, and all else is in log price.
"""

from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats, Ints
from gpudecon.backends._requests import SAME_PRICE

_MINUTE = 60 * 10**9
HORIZON = 5 * _MINUTE  # the field's
_HOLE, _HOLE_GAPS = 5 * _MINUTE, 50  # chosen: quotes are missing from a gap of over this long, and this many mean gaps
_MOST_UNMATCHED = 0.1  # chosen: of the trades, beyond which the day is flagged
_ZONES = 15 * _MINUTE * np.arange(-56, 57)  # every offset between two time zones that a session can show
_MOST_OUTSIDE, _SAMPLE, _FEWEST = 0.5, 300, 10  # chosen: a share of the trades; and trades by which to judge a shift
_MOST_BINS = 40  # on each side of 0


class Quotes(NamedTuple):
    times: Ints
    mids: Floats
    spreads: Floats  # log ask less log bid; NaN if only mids are known

    def before(self, times: Ints) -> Ints:
        """The place of the last quote strictly before each time, or -1 if there is none or it is stale.

        A quote is stale throughout a hole in the quotes; and the day's last is so once it is as old as a hole is long.
        """
        places = self.times.searchsorted(times) - 1
        following = np.where(places + 1 < len(self.times), self.times.take(places + 1, mode="clip"), times)
        longest = max(_HOLE, _HOLE_GAPS * (self.times[-1] - self.times[0]) // len(self.times))
        return np.where(following - self.times[places] > longest, -1, places)


class Spreads(NamedTuple):
    """Plain means over the trades that have a quote. With d the sign of p - m, they are as the comments say."""

    quoted_spread: float
    effective_spread: float  # 2 |p - m|
    realized_spread: float  # 2 d (p - m')
    price_impact: float  # 2 d (m' - m)
    trade_minus_mid_variance: float
    trades_matched: float


def spreads(times: Ints, p: Floats, quotes: Quotes) -> tuple[Spreads, Floats]:
    """With p - m for each matched trade. In the last five minutes m' is the day's last mid, so the parts add up."""
    places = quotes.before(times)
    times, p, places = times[places >= 0], p[places >= 0], places[places >= 0]
    m, later = quotes.mids[places], quotes.mids[quotes.times.searchsorted(times + HORIZON) - 1]
    # A trade at the mid has no side, though rounding leaves a last-digit difference.
    away = np.where(np.abs(p - m) > 2 * SAME_PRICE * np.maximum(np.abs(p), 1), p - m, 0.0)
    d = np.sign(away)
    means = (np.mean(each) for each in (quotes.spreads[places], 2 * d * away, 2 * d * (p - later), 2 * d * (later - m)))
    return Spreads._make([*means, np.var(away), len(p)]), away


def of_unmatched(n_trades: int, n_matched: int) -> str | None:
    if n_trades - n_matched <= max(_MOST_UNMATCHED * n_trades, _FEWEST):
        return None
    return (
        f"{n_trades - n_matched:,} of its {n_trades:,} trades were left out, since the quotes around them are missing. "
        "Check the export of the quotes"
    )


def histogram(away: Floats, p: Floats) -> tuple[Floats, Floats]:
    """The centres of bins, and the density of p - m in each. A bin is half of a usual move, so half a tick or more."""
    width = (typical_move(p) or np.abs(away).max() or 1e-4) / 2
    bins = np.rint(away / width)
    most = int(min(np.abs(bins).max(), _MOST_BINS))
    counts = np.bincount((bins[np.abs(bins) <= most] + most).astype(np.int64), minlength=2 * most + 1)
    return width * np.arange(-most, most + 1), counts / (len(away) * width)


def typical_move(y: Floats, quantile: float = 0.5) -> float:
    """That quantile of the sizes of the steps that are not 0, among some hundreds that are spread over the day."""
    stride = len(y) // (4 * _SAMPLE) + 1
    moves = np.abs(y[1::stride] - y[:-1:stride])
    moves = moves[moves > 2 * SAME_PRICE * max(abs(y[0]), 1)]
    return float(np.sort(moves)[int(quantile * len(moves))]) if len(moves) else 0.0


def mismatch(times: Ints, p: Floats, quotes: Quotes) -> str | None:
    """Why the trades do not fit the quotes, if most of them lie outside.

    Outside is beyond the bid or the ask by more than a usual move of the mid. Mids alone give no spread, so there it
    is further from the mid than nine in ten of the trades' own moves, some of which cross the spread.
    """
    slack = typical_move(quotes.mids) + (typical_move(p, 0.9) if np.isnan(quotes.spreads[0]) else 0)
    times, p = times[:: len(p) // _SAMPLE + 1], p[:: len(p) // _SAMPLE + 1]

    def outside(shift: int, fewest: int) -> tuple[float, float]:
        """The share of trades that are, and their median distance from the mid."""
        places = np.where(shift and times + shift > quotes.times[-1], -1, quotes.before(times + shift))
        places, distance = places[places >= 0], np.abs(p - quotes.mids[places])[places >= 0]
        if len(places) < fewest:
            return 1.0, np.inf
        beyond = distance > np.nan_to_num(quotes.spreads[places]) / 2 + slack + 1e-12
        return float(beyond.mean()), float(np.median(distance))

    share, distance = outside(0, 1)
    if share <= _MOST_OUTSIDE:
        return None
    shifted = [outside(shift, max(_FEWEST, len(p) // 4)) for shift in _ZONES.tolist()]
    best = min(range(len(_ZONES)), key=lambda place: shifted[place][1])
    cause = f"{share:.0%} of the trades lie outside their quotes" if distance < np.inf else "No trade has a quote"
    if shifted[best][0] <= _MOST_OUTSIDE and shifted[best][1] < distance / 2:
        hours = _ZONES[best] / (60 * _MINUTE)
        return (
            f"{cause}. They fit if the quotes' clock is {abs(hours):g} h {'ahead' if hours > 0 else 'behind'}. "
            "Give the trades' zone with --tz, and that of the quotes with --quote-option tz=ZONE"
        )
    return (
        f"{cause}, and no offset of the clock mends that. The trades' prices are "
        f"{np.exp(np.median(p) - np.median(quotes.mids)):.4g} times the mids. Check that both are of one instrument"
    )
