"""The frame that `read_ticks` returns. It has what is needed to mean the same when it is given back."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from gpudecon.ticks.days._cleaning import CleanDays
from gpudecon.ticks.days._rules import Piece
from gpudecon.ticks.layouts._numeric_times import DAY, SECOND
from gpudecon.ticks.layouts._sessions import to_wall

MIXED = (
    "Some of the times have a zone and some have none. Those without one are labelled UTC here; "
    "give --tz to say which zone they are in."
)


def frame(days: CleanDays, pieces: Sequence[Piece]) -> pl.DataFrame:
    """`pieces` has one of each day. One column of times has one zone, so the local clock may need `utc_offset`,
    in hours. A session that passes midnight needs `session_date`. Each is added only then.
    """
    zones, day_of = {piece.zone for piece in pieces}, np.repeat(np.arange(len(pieces), dtype=np.uint32), days.n)
    zone = next(iter(zones)) if len(zones) == 1 else "UTC"
    columns = {
        "symbol": pl.Series([piece.key[0] for piece in pieces], dtype=pl.String).gather(day_of),
        "time": pl.Series(days.times).cast(pl.Datetime("ns", zone)),
        "price": pl.Series(days.prices),
    }
    if not len(days.times):
        return pl.DataFrame(columns)
    wall = to_wall(days.times, zone) if zone else days.times
    offsets = np.array([piece.offset for piece in pieces])[day_of]
    for own in zones - {zone, None}:
        rows = np.array([piece.zone == own for piece in pieces])[day_of]
        if rows.any():
            offsets[rows] = to_wall(days.times[rows], str(own)) - days.times[rows]
    if offsets.any():
        columns["utc_offset"] = pl.Series(offsets / (3600 * SECOND))
    dates = np.array([piece.key[1] for piece in pieces], np.int32)[day_of]
    if ((wall + offsets) // DAY != dates).any():
        columns["session_date"] = pl.Series(dates).cast(pl.Date)
    return pl.DataFrame(columns)
