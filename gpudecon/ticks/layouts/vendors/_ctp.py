"""CTP's snapshots of Chinese futures. The night session has the date of the next trading day."""

from gpudecon.hooks import Preview, TickFormat
from gpudecon.ticks.layouts.vendors._common import has, present, sides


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
    )
