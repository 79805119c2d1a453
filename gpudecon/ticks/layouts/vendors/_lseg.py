"""LSEG Tick History's time and sales, whose times are GMT with the market's offset beside them.

Its qualifiers are a list of VALUE[FIELD]. For US stocks the field GV4_TEXT or LSTSALCOND has TAQ's sale conditions.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from gpudecon.hooks import Preview, TickFormat
from gpudecon.ticks.layouts.vendors._common import first, has, present, sides

if TYPE_CHECKING:
    import polars as pl

_SALE_CONDITIONS = r"(?:^|;)([ @A-Z\d]{0,6})\[(?:GV4_TEXT|LSTSALCOND)\]"
_US_STOCK = r"^[A-Za-z_]+(\.(N|O|OQ|A|P|K|Z))?$"  # the consolidated tape, or one of its exchanges


def _sale_conditions(frame: pl.DataFrame) -> pl.DataFrame:
    import polars as pl

    letters = pl.col("qualifiers").cast(pl.String).str.extract(_SALE_CONDITIONS)
    return frame.with_columns(qualifiers=pl.when(pl.col("ric").cast(pl.String).str.contains(_US_STOCK)).then(letters))


def recognise(table: Preview) -> TickFormat | None:
    time = next((each for each in (("datetime",), ("dateg", "timeg"), ("datel", "timel")) if has(table, *each)), None)
    quotes = sides(table, ("bidprice", "askprice"))
    if not time or not has(table, "ric", "type") or not (quotes or has(table, "price")):
        return None
    qualified = has(table, "price", "qualifiers")
    return TickFormat(
        time=time,
        offset=first(table, "gmtoffset"),
        tz="UTC" if time[0] == "dateg" else None,
        price=present(table, "price"),
        quotes=quotes,
        symbol=("ric",),
        condition="qualifiers" if qualified else None,
        prepare=_sale_conditions if qualified else None,
        exchange=first(table, "excntrbid"),
        keep=("type", ("Trade",)) if has(table, "price") else None,
    )
