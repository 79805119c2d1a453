"""Plain tables: those of which the header and the types of the cells settle everything.

Two such tables with the same header and types are read alike, whatever their values, so one may be recognised for both.
"""

import re
from collections.abc import Sequence

import polars as pl

from gpudecon._support._settings import Settings
from gpudecon.hooks import TickFormat
from gpudecon.ticks import _shapes
from gpudecon.ticks.formats._table import RowBatch
from gpudecon.ticks.layouts import _vocabulary

_SIZE = re.compile(r"(trade|last|bid|ask)?(size|qty|quantity|shares|vol|volume|amount)")
_DATE = re.compile(_vocabulary.DATES[0])
_TIME = re.compile("|".join(_vocabulary.TIMES[:2]))
_PRICE = re.compile("|".join((*_vocabulary.PRICES, *_vocabulary.BIDS, *_vocabulary.ASKS)))


def _prices(form: TickFormat) -> list[str]:
    return [*form.price, *filter(None, form.quotes or ())]


def spare_types(columns: Sequence[str], form: TickFormat, settings: Settings) -> dict[str, type[pl.DataType]] | None:
    """For a table in the general layout: the types that its other columns must have, or None if it is not plain.

    Those columns may only be sizes and dates. Any other might be read in one way or another, by its values.
    """
    is_time_named = settings.time_column or _TIME.fullmatch(form.time[-1])
    is_date_named = len(form.time) == 1 or (len(form.time) == 2 and _DATE.fullmatch(form.time[0]))
    is_price_named = settings.price_column or all(map(_PRICE.fullmatch, _prices(form)))
    is_symbol_named = not form.symbol or settings.symbol_column or dict(form.reasons)["symbol"] == "it is named so"
    if not (is_time_named and is_date_named and is_price_named and is_symbol_named and form.night is False):
        return None
    spare = [name for name in columns if name not in (*form.time, *_prices(form), *form.symbol)]
    if not all(_SIZE.fullmatch(name) or _DATE.fullmatch(name) for name in spare):
        return None
    return {name: pl.Float64 if _SIZE.fullmatch(name) else pl.Categorical for name in spare}


def has_plain_cells(batch: RowBatch, form: TickFormat, spare: dict[str, type[pl.DataType]]) -> bool:
    """Whether times came as times or whole numbers, prices and sizes as numbers, and spare dates as dates."""
    types = batch.frame.schema
    time_types = (pl.Datetime, pl.Time, pl.Int64) if len(form.time) == 1 else (pl.Time,)
    sizes = [name for name, kind in spare.items() if kind == pl.Float64]
    typed_dates = [name for name in spare if types.get(name) == pl.Date and not batch.frame[name].null_count()]
    written_dates = [name for name in spare if name not in (*sizes, *typed_dates)]
    return (
        types.get(form.time[-1]) in time_types
        and not batch.frame[form.time[-1]].null_count()
        and all(name in types and types[name].is_numeric() for name in (*_prices(form), *sizes))
        and all(_shapes.DATE.fullmatch(date) for name in written_dates for date in batch.words(name).values)
    )
