"""The columns that a table has to spare, as codes. A day's prices should not follow any of them."""

import re
import zlib
from statistics import median

import numpy as np

from gpudecon._support._advice import spelled
from gpudecon._support._settings import Settings
from gpudecon._support._types import Ints
from gpudecon.hooks import Preview, TickFormat
from gpudecon.hooks._contracts import columns_of
from gpudecon.ticks import _shapes
from gpudecon.ticks.days._rules import Label
from gpudecon.ticks.formats._table import RowBatch
from gpudecon.ticks.layouts import _samples, _words

_MOST_COLUMNS, _MOST_VALUES, _FEW = 8, 5000, 6
_NEAR = 0.1  # chosen: the share of the price within which a column is another price
_AMOUNTS = re.compile(r"siz|vol|qty|quantity|amount|shares|count|seq|flag|milli|nano|micro|lots?$|^[sv]$")
_SIDES = re.compile(r"side|maker|taker|aggress|direction|sign$|initiator|buy|sell")


class Labels:
    def __init__(self, table: Preview, form: TickFormat, settings: Settings, everything: bool) -> None:
        """In a vendor's layout only the venue is looked at, and only for quotes."""
        self._table, self._form, self._settings, self._everything = table, form, settings, everything
        used = set(columns_of(form))
        spare = [name for name in table.columns if everything and name not in used and self._may_label(name)]
        self.columns = [*spare[:_MOST_COLUMNS], *filter(None, [form.exchange, form.contract])]
        self.has_sides = any(self._is_side(name) for name in table.columns if name not in used)

    def _is_side(self, name: str) -> bool:
        values = set(self._table.values(name))
        words = set(map(_words.plain, values)) if len(values) == 2 else {"other"}
        return _words.are_sides(words) and (bool(_SIDES.search(name)) or "buy" in words)

    def _is_a_price(self, name: str) -> bool:
        """Such as a copy of the price, or the day's open."""
        prices = [x for column in self._form.price for x in _shapes.floats(self._table.values(column))]
        own = _shapes.floats(self._table.values(name))
        return bool(prices and own) and abs(median(own) - median(prices)) < _NEAR * abs(median(prices))

    def _may_label(self, name: str) -> bool:
        values = self._table.values(name)
        if _SIDES.search(name) or any(
            _shapes.most(shape, values) for shape in (_shapes.DATETIME, _shapes.CLOCK, _shapes.DATE)
        ):
            return False
        if not values:
            return not _AMOUNTS.search(name)
        if _shapes.most(_shapes.NUMBER, values):
            return len(set(values)) <= min(_FEW, len(values) // 4) and not (
                _AMOUNTS.search(name) or self._is_a_price(name)
            )
        return len(set(values)) <= max(len(values) // 2, 1)

    def of(self, batch: RowBatch, quotes: bool) -> dict[Label, Ints | int]:
        """Codes are the same in every batch and file. One number stands for all rows."""
        found: dict[Label, Ints | int] = {}
        for name in self.columns:
            venue = name == self._form.exchange
            # A plain table's rows may be the best quotes already, and the user says so with exchange="all".
            are_best = self._everything and self._settings.exchange == "all"
            own_quotes = venue and quotes and self._form.own_quotes and not are_best
            if venue and not own_quotes and (self._settings.exchange or not self._everything):
                continue
            written, rows = batch.words(name)
            values = [value.strip() for value in written[: _MOST_VALUES + 1]]
            worded = not any(_words.plain(value) in ("0", "1", "a", "n", "bid", "ask", "") for value in values)
            if len(values) > _MOST_VALUES or (
                name not in (self._form.exchange, self._form.contract) and worded and _words.are_sides(values)
            ):
                continue
            codes = np.array([zlib.crc32(value.encode()) for value in values])
            commonest = values[0 if rows is None else np.bincount(rows).argmax()]
            advice = self._advice(name, venue, commonest)
            label = Label(_samples.label(self._table, name), advice, venue, own_quotes, name == self._form.contract)
            found[label] = int(codes[0]) if len(set(values)) == 1 else codes[rows]
        return found

    def _advice(self, name: str, venue: bool, example: str) -> str:
        label = _samples.label(self._table, name)
        apart = ",".join([*(_samples.label(self._table, each) for each in self._form.symbol), label])
        one = spelled({"exchange": example} if venue else {"keep": f"{label}={example}"})
        return f"Take them apart with {spelled({'symbol_column': apart})} or keep one, as in {one}"
