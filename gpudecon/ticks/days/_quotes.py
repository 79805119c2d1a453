"""A day's bids and asks, in order of time, as mid quotes."""

import numpy as np

from gpudecon._types import Floats, Mask

_STUB = 50  # times the day's median spread


def mids(sides: Floats) -> tuple[Floats, Floats, Mask, list[int]]:
    """The mids, the spreads, which rows to keep, and how many are one-sided, crossed and stubs.

    A blank side is unchanged, and 0 is none. Where sides come in turn, one that passes the other is not yet crossed.
    """
    blank = np.isnan(sides)
    zero = sides == 0
    if 2 * np.count_nonzero(zero[:, 0] != zero[:, 1]) > len(sides):  # then 0 is this feed's blank
        blank |= zero
    if blank.any():
        latest = np.maximum.accumulate(np.arange(len(sides))[:, None] * ~blank)
        sides = np.take_along_axis(sides, latest, axis=0)
    bid, ask = sides.T
    whole, spread = (bid > 0) & (ask > 0), ask - bid
    if np.count_nonzero(whole & (spread < 0)) > 9 * np.count_nonzero(whole & (spread > 0)):  # the ask came first
        spread = -spread
    crossed, open_spreads = whole & (spread < 0) & ~blank.any(axis=1), spread[whole & (spread > 0)]
    stub = whole & (spread > _STUB * np.median(open_spreads) * (1 + 1e-9) if len(open_spreads) else False)
    return bid / 2 + ask / 2, spread, whole & ~crossed & ~stub, [int(rows.sum()) for rows in (~whole, crossed, stub)]
