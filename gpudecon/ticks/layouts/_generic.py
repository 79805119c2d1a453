"""Finds the time, price and symbol of any table, by the columns' names and contents. It never picks at random."""

import re
import shlex
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress

from gpudecon._errors import TickFileError
from gpudecon.hooks import Preview, TickFormat
from gpudecon.ticks import _shapes
from gpudecon.ticks.layouts import _words

NAME = "table"
SYMBOL_NAMES = (
    "symbol", "ticker", "sym", "symroot", "ric", "isin", "instrument", "instrumentname", "instid", "instrumentid",
    "pair", "security", "securityid", "stock", "asset", "contract", "product", "productid", "secid", "permno", "cusip",
    "code",
)  # fmt: skip
_OTHER_SYMBOLS = re.compile(
    r"(trading|local|raw|stock|ticker)?(symbol|ticker)(name|id|code)?|(sec|security|stock|ts|wind|contract|instrument)(code|name)|"
    r"(currency|ccy|trading)pair|coin|figi|sedol|conid|wkn"
)
# With the symbol, these name one instrument.
_QUALIFIERS = re.compile(
    r"(sym(bol)?)?suffix|(share)?class|(expiry|expiration|maturity)(date)?|(contract|delivery)month|strike(price)?|putcall|"
    r"callput|optiontype"
)
_TYPES = re.compile(r"action|event|ev|kind|(event|msg|message|record|row|tick|update|entry|data|mdentry)?type")
_FRACTIONS = {
    "ms": r"(update|time)?(milli(sec(ond)?)?s?|msec|ms)",
    "us": r"micro(sec(ond)?)?s?|usec",
    "ns": r"nano(sec(ond)?)?s?|nsec",
}
_CONDITIONS = re.compile(r"(sale|trade|special)?cond(ition)?s?(codes?)?|trscond")
# Patterns for whole names, the most telling first.
_TIMES = (
    r"(trade|transact|transaction|exchange|event|execution)(date)?time(stamp)?|tsevent",
    r"(date)?time(stamp)?(utc|gmt|local|[mun]?s)?|dt|ts|t|(unix|epoch).*|(utc|gmt|local)time|(uhr)?zeit|heure|hora",
    r"(?!.*(publish|report|recv|receiv|local|settle|expir|matur)).*(time|date|stamp).*|index|seconds|#\d+",
)
_DATES = (r"(trade|trading)?(date|day)|dt|datum|fecha", r"(?!.*(settle|expir|matur)).*date.*|#\d+")
_PRICES = (r"(trade)?(price|px|prc)|p|preis|prix|precio|kurs", r"last(trade)?(price|px)?")
_OTHER_PRICES = (r"mid(price|quote)?", r"(?!.*(log|bid|ask|strike|change)).*price.*", r"close|rate|value")
_BIDS = (r"(best)?bid0*1?(price|px)?0*1?|pricebid|bp",)
_ASKS = (r"(best)?(ask|ofr|offer)0*1?(price|px)?0*1?|priceask|ap",)
_SPLIT = ("hour", "minute", "second")


def recognise(table: Preview) -> TickFormat | None:
    return guess(table, (), (), ())


def guess(table: Preview, time: tuple[str, ...], price: tuple[str, ...], symbols: tuple[str, ...]) -> TickFormat:
    """The table's format; the columns given are the user's choices, if any."""

    def named(*names: str) -> str | None:
        return next((name for name in names if name in table.columns), None)

    time = with_date(table, time) if time else _time(table)
    quotes = None
    if not price:
        price, quotes = _prices(table, [name for name in table.columns if name not in time])
    symbols = symbols or (symbol_columns(table) if table.has_header else _bare_symbol(table, time))
    traded = len(price) == 1
    in_utc = any(re.search("gmt|utc", name) for name in time)
    return TickFormat(
        time=time,
        fraction=_fraction(table, time),
        offset=named("gmtoffset", "utcoffset", "tzoffset", "timezoneoffset"),
        tz="UTC" if in_utc else None,
        night=None if len(time) == 2 and time[0].startswith("trad") else False,
        price=price,
        quotes=quotes,
        own_quotes=not traded,
        row_type=type_column(table, (*time, *price, *symbols)),
        symbol=symbols,
        condition=next(filter(_CONDITIONS.fullmatch, table.columns), None) if traded else None,
        correction=named("corr", "trcorr", "correction"),
        exchange=named("ex", "exchange", "venue", "mic"),
    )


def symbol_columns(table: Preview) -> tuple[str, ...]:
    listed = (name for name in SYMBOL_NAMES if name in table.columns)
    found = next(listed, None) or next(filter(_OTHER_SYMBOLS.fullmatch, table.columns), None)
    return (found, *filter(_QUALIFIERS.fullmatch, table.columns)) if found else ()


def type_column(table: Preview, taken: Sequence[str]) -> str | None:
    """Known by its words under any name, or else by its name."""
    free = [name for name in table.columns if name not in taken and not re.search("side|cond", name)]
    for name in free:
        kinds = _words.kinds(value for value in set(table.values(name)) if len(value) > 1)
        if {_words.TRADE, _words.QUOTE} & set(kinds.values()) and None not in kinds.values():
            return name
    named = [name for name in free if _TYPES.fullmatch(name)]
    sided = (name for name in free if {_words.BID, _words.ASK} == set(_words.kinds(table.values(name)).values()))
    return named[0] if named else next(sided, None)


def _fraction(table: Preview, time: Sequence[str]) -> tuple[str, str] | None:
    """A column of thousandths or less, for times that lack them."""
    for digits, (unit, pattern) in zip((3, 6, 9), _FRACTIONS.items(), strict=True):
        for name in table.columns if len(time) < 3 else ():
            if (
                re.fullmatch(pattern, name)
                and name not in time
                and max(_shapes.floats(table.values(name)), default=0) < 10**digits
            ):
                finer = any(re.search(r":\d\d[.,]\d*[1-9]|^\d{12}", value) for value in table.values(time[-1]))
                return None if finer else (name, unit)
    return None


def label(table: Preview, name: str) -> str:
    """The column as an option should name it: as the file does, or by number where that would not serve."""
    place = table.columns.index(name)
    written = table.labels[place] if table.labels else name
    return written if written and "," not in written and table.labels.count(written) <= 1 else str(place + 1)


def _one(table: Preview, candidates: Sequence[str], what: str, then: Sequence[str] = ()) -> str | None:
    if len({tuple(table.values(name)) for name in candidates}) > 1:
        choices = [",".join(label(table, name) for name in (each, *then)) for each in candidates[:4]]
        if what == "price" and not table.has_header and len(candidates) == 2:
            choices.append(",".join(choices))  # a bid and an ask
        options = (f"--{'time' if what == 'date' else what}-column {shlex.quote(choice)}" for choice in choices)
        names = " and ".join(label(table, name) for name in candidates[:4])
        raise TickFileError(
            f"The columns {names} are equally likely to be the {what}. Choose with {' or '.join(options)}"
        )
    return candidates[0] if candidates else None


def _best(
    table: Preview, patterns: Sequence[str], fits: Callable[[list[str]], bool], what: str, then: Sequence[str] = ()
) -> str | None:
    for pattern in patterns if table.has_header else (".*",):
        names = [name for name in table.columns if re.fullmatch(rf"(?:{pattern})(#\d+)?", name)]
        if found := _one(table, [name for name in names if fits(table.values(name))], what, then):
            return found
    return None


def is_instant(values: list[str]) -> bool:
    written = _shapes.most(_shapes.DATETIME, values) and not _shapes.most(_shapes.CLOCK, values)
    dated = written and not all(_shapes.DATE.fullmatch(value) for value in values)
    return dated or _shapes.most(_shapes.PACKED_DATETIME, values) or _shapes.are_epochs(values)


def _is_clock(values: list[str]) -> bool:
    return _shapes.most(_shapes.CLOCK, values)


def _is_number(values: list[str]) -> bool:
    return _shapes.most(_shapes.NUMBER, values)


def with_date(table: Preview, time: tuple[str, ...]) -> tuple[str, ...]:
    """A time of day, with the columns that date it."""
    if len(time) not in (1, 3) or (len(time) == 1 and is_instant(table.values(time[0]))):
        return time
    if {"year", "month", "day"} <= set(table.columns):
        return ("year", "month", "day", *time) if len(time) == 3 else time

    def fits(values: list[str]) -> bool:
        return values != table.values(time[0]) and (table.has_header or _shapes.most(_shapes.DATE, values))

    date = _best(table, _DATES[:1], fits, "date", time) or _best(
        table, _DATES[1:], lambda values: _shapes.most(_shapes.DATE, values), "date", time
    )
    return (date, *time) if date and date not in time else time


def _time(table: Preview) -> tuple[str, ...]:
    if set(_SPLIT) <= set(table.columns):
        fraction = next((name for name in table.columns if re.fullmatch("(milli|micro|nano)(second)?s?", name)), None)
        return (*with_date(table, _SPLIT), *([fraction] if fraction else []))
    found = (
        _best(table, _TIMES, lambda values: is_instant(values) or _is_clock(values), "time")
        or _best(
            table, (".*",), lambda values: (is_instant(values) or _is_clock(values)) and not _is_number(values), "time"
        )
        or (_best(table, (*_TIMES[:2], "seconds"), bool, "time") if table.has_header else None)
    )
    if not found:
        raise TickFileError(f"No column holds a time of day among: {_listing(table)}. Name it with --time-column.")
    return with_date(table, (found,))


def _prices(table: Preview, others: Sequence[str]) -> tuple[tuple[str, ...], tuple[str, str] | None]:
    """The trades' column if there is one, and the bid and the ask if there are."""
    quotes = None
    if table.has_header:
        found = _best(table, _PRICES, bool, "price") or _best(table, _PRICES, lambda values: True, "price")
        with suppress(TickFileError) if found else nullcontext():
            bid, ask = (
                _best(table, side, lambda values: not values or _is_number(values), "price") for side in (_BIDS, _ASKS)
            )
            quotes = (bid, ask) if bid and ask else None
        if quotes:
            return (found,) if found else (), quotes
        found = found or _best(table, _OTHER_PRICES, _is_number, "price")
    else:
        numbers = [name for name in others if _is_number(table.values(name))]
        likely = [name for name in numbers if _shapes.are_like_prices(table.values(name))]
        found = _one(table, likely or numbers, "price")
    if not found:
        numbers = [name for name in others if _is_number(table.values(name))]
        raise TickFileError(
            f"No column looks like the price among: {_listing(table, numbers)}. Name it with --price-column."
        )
    return (found,), None


def _bare_symbol(table: Preview, time: Sequence[str]) -> tuple[str, ...]:
    """Without a header: the column of words that are not sides, flags or types of row."""
    word = re.compile(r"(?!(buy|sell|true|false|bid|ask|trade|quote)$)[^\W\d_][\w./=-]+", re.IGNORECASE)
    found = _one(
        table, [name for name in table.columns if name not in time and _shapes.most(word, table.values(name))], "symbol"
    )
    return (found,) if found else ()


def _listing(table: Preview, names: Sequence[str] = ()) -> str:
    if not table.has_header and table.rows:
        return ", ".join(f"{number} ({value!r})" for number, value in enumerate(table.rows[0][:12], start=1))[:400]
    return ", ".join(label(table, name) for name in (names or table.columns)[:30])[:400]
