"""Bloomberg's intraday ticks, in which a row is a trade, a bid or an ask."""

from gpudecon.hooks import Preview, TickFormat
from gpudecon.ticks.layouts import _generic, _time_columns
from gpudecon.ticks.layouts.vendors._common import first, has


def recognise(table: Preview) -> TickFormat | None:
    time, price = first(table, "time", "times", "dates", "datetime"), first(table, "value")
    if not time or not price or not has(table, "type") or has(table, "price"):
        return None
    return TickFormat(
        time=_time_columns.with_date(table, (time,)),
        price=(price,),
        row_type="type",
        symbol=_generic.symbol_columns(table),
        condition=first(table, "conditioncodes", "condcode"),
        exchange=first(table, "exchangecode"),
    )
