"""Passes over the groups of rows whose statistics show that they hold none of the chosen symbols or dates."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from gpudecon.hooks import TickFormat
from gpudecon.ticks.formats._table import Table
from gpudecon.ticks.layouts._dates import EPOCH

_SPARE_DAYS = 2  # by which a zone and a session over midnight together can move a row's date


def skip_groups(
    table: Table, form: TickFormat, symbols: Sequence[str] | None, first: int | None, last: int | None
) -> bool:
    """Whether any was ruled out. `first` and `last` are days from 1970."""
    skipped: set[int] = set()
    if symbols is not None and len(form.symbol) == 1:
        skipped |= {group for group, ends in table.extremes(form.symbol[0]).items() if _lacks_all(*ends, symbols)}
    if (first, last) != (None, None) and form.prepare is None:
        skipped |= {group for group, ends in table.extremes(form.time[0]).items() if _is_outside(*ends, first, last)}
    table.skipped = skipped
    return bool(skipped)


def _lacks_all(low: Any, high: Any, symbols: Sequence[str]) -> bool:
    """Symbols are trimmed and normalised when they are read, so only ends that begin plainly say anything."""
    if not (isinstance(low, str) and "!" <= low[:1] <= high[:1] <= "~" and all(map(str.isascii, symbols))):
        return False
    return not any(low[: len(symbol)] <= symbol <= high for symbol in symbols)


def _is_outside(low: Any, high: Any, first: int | None, last: int | None) -> bool:
    if isinstance(low, str) and low == high and len(low) == len("2024-01-31"):  # a partition's name
        with suppress(ValueError):
            low = high = dt.date.fromisoformat(low)
    if not isinstance(low, dt.date):
        return False
    begins, ends = (low - EPOCH).days - _SPARE_DAYS, (high - EPOCH).days + _SPARE_DAYS
    return (first is not None and ends < first) or (last is not None and begins > last)
