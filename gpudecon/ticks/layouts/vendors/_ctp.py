"""CTP's snapshots of Chinese futures, whose fields are those of its structure CThostFtdcDepthMarketDataField.

A snapshot comes twice a second, and repeats the last price whether or not anyone has traded. Its Volume is the day's
running total. A night session has the date of the next trading day, except in Zhengzhou, where it has its evening's.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from gpudecon.hooks import Preview, TickFormat
from gpudecon.ticks.layouts.vendors._common import first, has, present, sides

if TYPE_CHECKING:
    import polars as pl

_OF_ZHENGZHOU = r"^\s*[A-Z]{2}\d{3}([CP]\d+)?\s*$"  # its contracts alone have two capitals and three digits
_EVENING = r"^\s*(1[7-9]|2[0-3]):"


class _ZhengzhouNights:
    """Gives those nights the next weekday's date. No night session precedes a holiday, so that is their trading day.

    A vendor may have done so already. A date's evening then comes before its morning, or differs from its ActionDay.
    """

    def __init__(self) -> None:
        self._is_done = False

    def __call__(self, frame: pl.DataFrame) -> pl.DataFrame:
        import polars as pl

        own = pl.col("instrumentid").cast(pl.String).str.contains(_OF_ZHENGZHOU)
        late = own & pl.col("updatetime").cast(pl.String).str.contains(_EVENING)
        written = pl.col("tradingday").cast(pl.String)
        is_dated = (late.shift() & ~late).over("instrumentid", "tradingday")
        if "actionday" in frame:
            is_dated |= late & (written != pl.col("actionday").cast(pl.String))
        self._is_done |= bool(frame.select(is_dated.any()).item())
        if self._is_done or not frame.select(late.any()).item():
            return frame
        date = written.str.replace_all(r"\D", "").str.head(8).str.to_date("%Y%m%d", strict=False)
        following = date.dt.add_business_days(1, roll="backward")
        return frame.with_columns(tradingday=pl.when(late).then(following).otherwise(date).dt.to_string("%Y%m%d"))


def recognise(table: Preview) -> TickFormat | None:
    if not has(table, "tradingday", "updatetime", "lastprice"):
        return None
    return TickFormat(
        time=("tradingday", "updatetime"),
        fraction=("updatemillisec", "ms") if has(table, "updatemillisec") else None,
        night=True,
        tz="Asia/Shanghai",
        price=("lastprice",),
        quotes=sides(table, ("bidprice1", "askprice1")),
        symbol=present(table, "instrumentid"),
        volume=first(table, "volume"),
        others=present(table, "actionday"),
        prepare=_ZhengzhouNights() if has(table, "instrumentid") else None,
    )
