"""Dates in any spelling, as days since 1970."""

import datetime as dt
import re
from collections.abc import Callable, Iterable

import polars as pl

from gpudecon.ticks._shapes import MONTHS
from gpudecon.ticks._unsettled import UnsettledError

EPOCH = dt.date(1970, 1, 1)
EXCEL_EPOCH = 25_569  # the spreadsheet's number for that day
_MIDNIGHT = re.compile(r"[ T]00:00(:00(\.0+)?)?(Z|\+00:00)?$|\.0$")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d\d|\d{4})")


class DateReader:
    """Settles whether the day or the month comes first, from the whole table if need be."""

    def __init__(self, order: str | None, all_dates: Callable[[], Iterable[str]]) -> None:
        self.order, self._all_dates = order, all_dates

    def read(self, column: pl.Series) -> pl.Series:
        """Null where it is no date."""
        if column.dtype in (pl.Date, pl.Datetime):
            return column.dt.date().cast(pl.Int64)
        column = column.cast(pl.String)
        texts = column.unique().drop_nulls().to_list()
        if self.order is None and (unsure := next(filter(_needs_order, texts), None)):
            self.order = _evident_order(texts) or _evident_order(self._all_dates())
            if self.order is None:
                cause = f"Dates such as {unsure!r} may be day first or month first."
                raise UnsettledError(cause, "date_order", ("dmy", "mdy"))
        days = [_day_number(text, self.order) for text in texts]
        return column.replace_strict(texts, days, default=None, return_dtype=pl.Int64)


def _bare(text: str) -> str:
    return _MIDNIGHT.sub("", text.strip())


def _needs_order(text: str) -> bool:
    """Dates with dots are day first wherever they are used."""
    match = _YEAR_LAST.fullmatch(_bare(text))
    return match is not None and match[2] != "." and int(match[1]) != int(match[3])


def _evident_order(texts: Iterable[str]) -> str | None:
    texts = {text for text in texts if _needs_order(text)}
    valid = {order: sum(_day_number(text, order) is not None for text in texts) for order in ("dmy", "mdy")}
    return None if valid["dmy"] == valid["mdy"] else max(valid, key=valid.__getitem__)


def _day_number(text: str, order: str | None) -> int | None:
    text = _bare(text).lower()
    if re.fullmatch(r"[3-6]\d{4}", text):
        return int(text) - EXCEL_EPOCH
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+|[a-z]{3,}", text)
    if len(parts) != 3:
        return None
    named = [index for index, part in enumerate(parts) if part[:3] in MONTHS]
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif named:
        order = "mdy" if named == [0] else "dmy"
    fields = dict(zip(order or "dmy", parts, strict=True))
    try:
        year = int(fields["y"])
        if len(fields["y"]) == 2:
            year += 1900 if year >= 70 else 2000
        date = dt.date(year, MONTHS.index(fields["m"][:3]) + 1 if named else int(fields["m"]), int(fields["d"]))
    except (ValueError, OverflowError):
        return None
    return (date - EPOCH).days if 1900 <= year < 2200 else None
