"""The built-in layouts, registered like any plugin's. The registry loads this, so it must not load Polars."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from gpudecon.hooks import Layout, Preview, TickFormat, hookimpl
from gpudecon.ticks import _generic, _shapes

if TYPE_CHECKING:
    import polars as pl

_US_EQUITIES: dict[str, Any] = {"tz": "America/New_York", "session": "09:30-16:00"}
_LEAN_ODD_LOT = 0x80000000
_LEAN_ORDINARY = 0x1 | 0x20 | 0x20000000  # regular, sweep, and the trade-through exemption that sweeps carry


def _first(table: Preview, *names: str) -> str | None:
    return next((name for name in names if name in table.columns), None)


def _present(table: Preview, *names: str) -> tuple[str, ...]:
    return tuple(name for name in names if name in table.columns)


def _has(table: Preview, *names: str) -> bool:
    return _present(table, *names) == names


def _bare(table: Preview, *widths: int) -> bool:
    """No header, and one of these numbers of columns, not counting an empty last one."""
    return not table.has_header and len(table.columns) - (not table.values(table.columns[-1])) in widths


def _in_name(pattern: str, table: Preview) -> re.Match[str] | None:
    return re.search(pattern, table.name.rpartition("/")[2], re.IGNORECASE)


def _wrds_millisecond(table: Preview) -> TickFormat | None:
    if not _has(table, "timem", "price") or not _first(table, "symroot", "trscond"):
        return None
    return TickFormat(
        time=_present(table, "date", "timem"),
        price=("price",),
        symbol=_present(table, "symroot", "symsuffix"),
        condition=_first(table, "trscond"),
        correction=_first(table, "trcorr"),
        exchange=_first(table, "ex"),
        **_US_EQUITIES,
    )


def _taq_columns(table: Preview, time: tuple[str, ...], **defaults: Any) -> TickFormat:
    return TickFormat(
        time=time,
        price=("price",),
        symbol=_present(table, "symbol"),
        condition=_first(table, "cond"),
        correction=_first(table, "corr", "cr"),
        exchange=_first(table, "ex"),
        **defaults,
    )


def _wrds_old(table: Preview) -> TickFormat | None:
    if _has(table, "date", "time", "price") and (
        _has(table, "g127") or (_has(table, "symbol") and _first(table, "corr", "cond"))
    ):
        return _taq_columns(table, ("date", "time"), **_US_EQUITIES)
    return None


def _highfrequency(table: Preview) -> TickFormat | None:
    known = _has(table, "dt", "price") and _shapes.most(_shapes.DATETIME, table.values("dt"))
    return _taq_columns(table, ("dt",)) if known and _first(table, *_generic.SYMBOL_NAMES) in (None, "symbol") else None


def _daily_taq(table: Preview) -> TickFormat | None:
    price = _first(table, "tradeprice", "price")
    if (
        not price
        or not _has(table, "time", "symbol", "salecondition")
        or not _first(table, "tradevolume", "tradeprice")
    ):
        return None
    dated = _shapes.most(_shapes.DATETIME, table.values("time"))
    return TickFormat(
        time=("time",) if dated else _present(table, "date", "time"),
        time_unit=None if _shapes.are_epochs(table.values("time")) else "hhmmss",
        price=(price,),
        symbol=("symbol",),
        condition="salecondition",
        correction=_first(
            table, "tradecorrectionindicator", "correctionindicator", "tradecorrection", "correction", "corr"
        ),
        exchange=_first(table, "exchange", "ex"),
        **_US_EQUITIES,
    )


def _lobster(table: Preview) -> TickFormat | None:
    if not _bare(table, 6, 7) or not (
        _shapes.most(re.compile(r"[1-7](\.0)?"), table.values("2"))
        and _shapes.most(re.compile(r"-?1(\.0)?"), table.values("6"))
        and _shapes.most(_shapes.INTEGER, table.values("5"))
    ):
        return None
    named = _in_name(r"^(.+?)_\d{4}-\d\d-\d\d_", table)
    return TickFormat(
        time=("1",),
        time_unit="s",
        price=("5",),
        price_divisor=10_000,
        keep=("2", ("4", "5")),
        default_symbol=named[1] if named else None,
        **_US_EQUITIES,
    )


def _lean_conditions(frame: pl.DataFrame) -> pl.DataFrame:
    """Lean's mask as TAQ's letters: I for an odd lot, X for anything irregular."""
    import polars as pl

    mask = pl.col("5").fill_null("0").str.strip_chars().str.strip_suffix(".0").str.to_integer(base=16, strict=False)
    irregular = mask.is_null() | ((mask & ~(_LEAN_ORDINARY | _LEAN_ODD_LOT)) != 0)
    letters = pl.when(irregular).then(pl.lit("X")).when((mask & _LEAN_ODD_LOT) != 0).then(pl.lit("I"))
    return frame.with_columns(letters.otherwise(pl.lit("@")).alias("5"))


def _lean(table: Preview) -> TickFormat | None:
    if not _bare(table, 6) or not (
        all(_shapes.most(_shapes.INTEGER, table.values(column)) for column in "12")
        and _shapes.most(re.compile(r"[01](\.0)?"), table.values("6"))
        and not _shapes.floats(table.values("4"))
        and not _shapes.are_epochs(table.values("1"))
    ):
        return None
    named = _in_name(r"^\d{8}_(.+)_trade_tick", table)
    return TickFormat(
        time=("1",),
        time_unit="ms",
        price=("2",),
        price_divisor=10_000,
        exchange="4",
        condition="5",
        prepare=_lean_conditions,
        default_symbol=named[1].upper() if named else None,
        **_US_EQUITIES,
    )


def _binance(table: Preview) -> TickFormat | None:
    named = _in_name(r"^(.+?)-(agg)?trades-", table)
    symbol = named[1] if named else None
    if _has(table, "price", "isbuyermaker") and (time := _first(table, "transacttime", "time", "timestamp")):
        return TickFormat(time=(time,), price=("price",), symbol=_present(table, "symbol"), default_symbol=symbol)
    for time, flag in (("6", "7"), ("5", "6")):  # aggTrades, then trades
        sided = _bare(table, int(flag), int(flag) + 1) and _shapes.most(
            re.compile("true|false", re.I), table.values(flag)
        )
        if sided and _shapes.are_epochs(table.values(time)):
            return TickFormat(time=(time,), price=("2",), default_symbol=symbol)
    return None


def _kraken(table: Preview) -> TickFormat | None:
    if not _bare(table, 3) or not _shapes.are_epochs(table.values("1")):
        return None
    second, third = table.values("2"), table.values("3")
    # Three bare columns may as well be a bid and an ask, or a size before the price.
    alike = [a < 1.1 * b < 1.21 * a for a, b in zip(_shapes.floats(second), _shapes.floats(third), strict=False)]
    swapped = _shapes.are_like_prices(third) and not _shapes.are_like_prices(second)
    if swapped or 2 * sum(alike) >= len(alike):
        return None
    return TickFormat(time=("1",), price=("2",))


def _histdata(table: Preview) -> TickFormat | None:
    if not _bare(table, 4) or not _shapes.most(re.compile(r"\d{8} \d{9}"), table.values("1")):
        return None
    named = _in_name(r"_ASCII_([A-Z0-9]+)_T_", table)
    # HistData stamps Eastern Standard Time all year.
    return TickFormat(time=("1",), price=("2", "3"), tz="Etc/GMT+5", default_symbol=named[1] if named else None)


def _tsay(table: Preview) -> TickFormat | None:
    if not _has(table, "date", "hour", "minute", "second", "price") or _first(table, *_generic.SYMBOL_NAMES):
        return None
    named = _in_name(rf"^taq-([a-z]+)-t-|^taq-([a-z]+)-(?:{'|'.join(_shapes.MONTHS)})", table)
    symbol = (named[1] or named[2]).upper() if named else None
    return TickFormat(time=("date", "hour", "minute", "second"), price=("price",), default_symbol=symbol)


@hookimpl
def gpudecon_layouts() -> list[Layout]:
    return [
        Layout("wrds-taq-ms", _wrds_millisecond, description="WRDS millisecond TAQ"),
        Layout("wrds-taq", _wrds_old, description="WRDS monthly TAQ"),
        Layout("daily-taq", _daily_taq, description="NYSE Daily TAQ trades"),
        Layout("highfrequency", _highfrequency, description="R highfrequency's DT and PRICE"),
        Layout("lobster", _lobster, description="LOBSTER messages"),
        Layout("lean", _lean, description="QuantConnect Lean equity trades"),
        Layout("binance", _binance, description="Binance trades and aggTrades"),
        Layout("kraken", _kraken, description="Kraken time and sales"),
        Layout("histdata", _histdata, description="HistData bid and ask ticks"),
        Layout("tsay", _tsay, description="Tsay's trade tables"),
        Layout(_generic.NAME, _generic.recognise, description="Any table with a time and a price"),
    ]
