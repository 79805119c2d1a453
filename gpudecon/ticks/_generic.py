"""Finds the time, price and symbol of any table, by the columns' names and contents. It never picks at random."""

import re
from collections.abc import Callable, Sequence

from gpudecon._errors import TickFileError
from gpudecon.hooks import Preview, TickFormat
from gpudecon.ticks import _shapes

NAME = "table"
SYMBOL_NAMES = (
    "symbol", "ticker", "sym", "symroot", "ric", "isin", "instrument", "instrumentid", "pair", "security",
    "securityid", "stock", "asset", "contract", "product", "productid", "secid", "permno", "cusip", "code",
)  # fmt: skip
# Patterns for whole names, the most telling first.
_TIMES = (
    r"(trade|transact|transaction|exchange|event|execution)(date)?time(stamp)?|tsevent",
    r"(date)?time(stamp)?(utc|gmt|local|[mun]?s)?|dt|ts|t|(unix|epoch).*|(utc|gmt|local)time|(uhr)?zeit|heure|hora",
    r"(?!.*(publish|report|recv|receiv|local|settle|expir|matur)).*(time|date|stamp).*|index|seconds|#\d+",
)
_DATES = (r"(trade|trading)?(date|day)|dt|datum|fecha", r"(?!.*(settle|expir|matur)).*date.*|#\d+")
_PRICES = (r"(trade)?(price|px|prc)|p|preis|prix|precio|kurs", r"last(trade)?(price|px)?")
_OTHER_PRICES = (r"mid(price|quote)?", r"(?!.*(log|bid|ask|strike|change)).*price.*", r"close|rate|value")
_BIDS, _ASKS = (r"(best)?bid(price|px)?0*1?",), (r"(best)?(ask|ofr|offer)(price|px)?0*1?",)
_SPLIT = ("hour", "minute", "second")


def recognise(table: Preview) -> TickFormat | None:
    return guess(table, (), (), ())


def guess(table: Preview, time: tuple[str, ...], price: tuple[str, ...], symbols: tuple[str, ...]) -> TickFormat:
    """The table's format; the columns given are the user's choices, if any."""

    def named(*names: str) -> str | None:
        return next((name for name in names if name in table.columns), None)

    time = with_date(table, time) if time else _time(table)
    symbol = named(*SYMBOL_NAMES) if table.has_header or symbols else _bare_symbol(table, time)
    return TickFormat(
        time=time,
        price=price or _price(table, [name for name in table.columns if name not in time]),
        symbol=(symbol,) if symbol else (),
        condition=named("cond", "salecondition", "trscond"),
        correction=named("corr", "trcorr", "correction"),
        exchange=named("ex", "exchange", "venue", "mic"),
    )


def _one(table: Preview, candidates: Sequence[str], what: str) -> str | None:
    if len({tuple(table.values(name)) for name in candidates}) > 1:
        raise TickFileError(
            f"The columns {' and '.join(candidates[:4])} are equally likely to be the {what}. "
            f"Choose with --{'time' if what == 'date' else what}-column, by name or number."
        )
    return candidates[0] if candidates else None


def _best(table: Preview, patterns: Sequence[str], fits: Callable[[list[str]], bool], what: str) -> str | None:
    for pattern in patterns if table.has_header else (".*",):
        names = [name for name in table.columns if re.fullmatch(rf"(?:{pattern})(#\d+)?", name)]
        if found := _one(table, [name for name in names if fits(table.values(name))], what):
            return found
    return None


def _is_instant(values: list[str]) -> bool:
    written = _shapes.most(_shapes.DATETIME, values) and not _shapes.most(_shapes.CLOCK, values)
    dated = written and not all(_shapes.DATE.fullmatch(value) for value in values)
    return dated or _shapes.most(_shapes.PACKED_DATETIME, values) or _shapes.are_epochs(values)


def _is_clock(values: list[str]) -> bool:
    return _shapes.most(_shapes.CLOCK, values)


def _is_number(values: list[str]) -> bool:
    return _shapes.most(_shapes.NUMBER, values)


def with_date(table: Preview, time: tuple[str, ...]) -> tuple[str, ...]:
    """A time of day, with the columns that date it."""
    if len(time) not in (1, 3) or (len(time) == 1 and _is_instant(table.values(time[0]))):
        return time
    if {"year", "month", "day"} <= set(table.columns):
        return ("year", "month", "day", *time) if len(time) == 3 else time

    def fits(values: list[str]) -> bool:
        return values != table.values(time[0]) and (table.has_header or _shapes.most(_shapes.DATE, values))

    date = _best(table, _DATES[:1], fits, "date") or _best(
        table, _DATES[1:], lambda values: _shapes.most(_shapes.DATE, values), "date"
    )
    return (date, *time) if date and date not in time else time


def _time(table: Preview) -> tuple[str, ...]:
    if set(_SPLIT) <= set(table.columns):
        fraction = next((name for name in table.columns if re.fullmatch("(milli|micro|nano)(second)?s?", name)), None)
        return (*with_date(table, _SPLIT), *([fraction] if fraction else []))
    found = (
        _best(table, _TIMES, lambda values: _is_instant(values) or _is_clock(values), "time")
        or _best(
            table, (".*",), lambda values: (_is_instant(values) or _is_clock(values)) and not _is_number(values), "time"
        )
        or (_best(table, (*_TIMES[:2], "seconds"), bool, "time") if table.has_header else None)
    )
    if not found:
        raise TickFileError(f"No column holds a time of day among: {_listing(table)}. Name it with --time-column.")
    return with_date(table, (found,))


def _price(table: Preview, others: Sequence[str]) -> tuple[str, ...]:
    if table.has_header:
        if found := _best(table, _PRICES, bool, "price"):
            return (found,)
        bid, ask = (_best(table, side, bool, "price") for side in (_BIDS, _ASKS))
        if bid and ask:  # exports of quotes often have an empty column for trades
            return bid, ask
        found = _best(table, _PRICES, lambda values: True, "price") or _best(table, _OTHER_PRICES, _is_number, "price")
    else:
        numbers = [name for name in others if _is_number(table.values(name))]
        likely = [name for name in numbers if _shapes.are_like_prices(table.values(name))]
        found = _one(table, likely or numbers, "price")
    if not found:
        raise TickFileError(f"No column looks like the price among: {_listing(table)}. Name it with --price-column.")
    return (found,)


def _bare_symbol(table: Preview, time: Sequence[str]) -> str | None:
    """Without a header: the column of words that are not sides or flags."""
    word = re.compile(r"(?!(buy|sell|true|false|bid|ask)$)[^\W\d_][\w./=-]+", re.IGNORECASE)
    return _one(
        table, [name for name in table.columns if name not in time and _shapes.most(word, table.values(name))], "symbol"
    )


def _listing(table: Preview) -> str:
    return ", ".join(table.columns[:30] if table.has_header or not table.rows else map(repr, table.rows[0][:12]))[:400]
