"""LSEG Tick History's time and sales, whose times are GMT with the market's offset beside them."""

from gpudecon.hooks import Preview, TickFormat
from gpudecon.ticks.layouts.vendors._common import first, has, present, sides


def recognise(table: Preview) -> TickFormat | None:
    time = next((each for each in (("datetime",), ("dateg", "timeg"), ("datel", "timel")) if has(table, *each)), None)
    quotes = sides(table, ("bidprice", "askprice"))
    if not time or not has(table, "ric", "type") or not (quotes or has(table, "price")):
        return None
    return TickFormat(
        time=time,
        offset=first(table, "gmtoffset"),
        tz="UTC" if time[0] == "dateg" else None,
        price=present(table, "price"),
        quotes=quotes,
        symbol=("ric",),
        exchange=first(table, "excntrbid"),
        keep=("type", ("Trade",)) if has(table, "price") else None,
    )
