"""Dukascopy's .bi5: an hour's quotes, whose path gives the symbol, the date and the hour in UTC."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from gpudecon._errors import TickFileError
from gpudecon.ticks.formats._columnar import FrameTable

_ROW = np.dtype([("ms", ">u4"), ("ask", ">u4"), ("bid", ">u4"), ("volumes", ">f4", 2)])
_PATH = re.compile(r"([^/]+)/(\d{4})/(0\d|1[01])/([0-3]\d)/([0-2]\d)h_ticks\.bi5$", re.IGNORECASE)
_THOUSANDTHS = re.compile(r"^X[AP]|JPY$|HUF$|RUB$|^.{7,}$")  # the others' prices are in hundred-thousandths


def table(path: str, blocks: Iterator[bytes]) -> FrameTable:
    named, data = _PATH.search(path.replace("\\", "/")), b"".join(blocks)
    if not named:
        raise TickFileError(
            "Only its path can date it. Put it where Dukascopy has it, as in EURUSD/2024/00/31/13h_ticks.bi5, "
            "with months from 00."
        )
    if len(data) % _ROW.itemsize:
        raise EOFError
    symbol, rows, (month, day, hour) = named[1].upper(), np.frombuffer(data, _ROW), map(int, named.groups()[2:])
    start = (np.datetime64(named[2], "M") + month).astype("M8[ms]") + np.timedelta64(24 * (day - 1) + hour, "h")
    point = 1e3 if _THOUSANDTHS.search(symbol) else 1e5
    time = pl.Series(start + rows["ms"].astype("m8[ms]")).dt.replace_time_zone("UTC")
    return FrameTable(
        pl.LazyFrame({"time": time, "bid": rows["bid"] / point, "ask": rows["ask"] / point}).with_columns(
            symbol=pl.lit(symbol)
        )
    )
