"""The columns that a table has to spare, as codes. A day's prices should not follow any of them."""

import re
import shlex
import zlib

import numpy as np

from gpudecon._settings import Settings
from gpudecon._types import Ints
from gpudecon.hooks import Preview, TickFormat
from gpudecon.hooks._contracts import columns_of
from gpudecon.ticks import _shapes
from gpudecon.ticks.days._rules import Label
from gpudecon.ticks.formats._table import Batch
from gpudecon.ticks.layouts import _samples, _words

_MOST_COLUMNS, _MOST_VALUES, _FEW = 8, 5000, 6
_AMOUNTS = re.compile(r"siz|vol|qty|quantity|amount|shares|count|seq|flag|milli|nano|micro|lots?$|^[sv]$")
_SIDES = re.compile(r"side|maker|taker|aggress|direction|sign$|initiator|buy|sell")


class Labels:
    def __init__(self, table: Preview, form: TickFormat, settings: Settings, everything: bool) -> None:
        """In a vendor's layout only the venue is looked at, and only for quotes."""
        self._table, self._form, self._settings, self._everything = table, form, settings, everything
        used = set(columns_of(form))
        spare = [name for name in table.columns if everything and name not in used and self._may_label(name)]
        self.columns = [*spare[:_MOST_COLUMNS], *filter(None, [form.exchange])]

    def _may_label(self, name: str) -> bool:
        values = self._table.values(name)
        if _SIDES.search(name) or any(
            _shapes.most(shape, values) for shape in (_shapes.DATETIME, _shapes.CLOCK, _shapes.DATE)
        ):
            return False
        if _shapes.most(_shapes.NUMBER, values):
            return len(set(values)) <= min(_FEW, len(values) // 4) and not _AMOUNTS.search(name)
        return len(set(values)) <= max(len(values) // 2, 1)

    def of(self, batch: Batch, quotes: bool) -> dict[Label, Ints | int]:
        """Codes are the same in every batch and file. One number stands for all rows."""
        found: dict[Label, Ints | int] = {}
        for name in self.columns:
            venue = name == self._form.exchange
            strict = venue and quotes and self._form.own_quotes
            if venue and (self._settings.exchange or not (strict or self._everything)):
                continue
            written, rows = batch.words(name)
            values = [value.strip() for value in written[: _MOST_VALUES + 1]]
            worded = not any(_words.plain(value) in ("0", "1", "a", "n", "bid", "ask", "") for value in values)
            if len(values) > _MOST_VALUES or (not venue and worded and _words.are_sides(values)):
                continue
            codes = np.array([zlib.crc32(value.encode()) for value in values])
            label = Label(_samples.label(self._table, name), self._advice(name, venue, values), venue, strict)
            found[label] = int(codes[0]) if len(set(values)) == 1 else codes[rows]
        return found

    def _advice(self, name: str, venue: bool, values: list[str]) -> str:
        label, example = _samples.label(self._table, name), max(values)
        apart = shlex.quote(",".join([*(_samples.label(self._table, each) for each in self._form.symbol), label]))
        one = f"--exchange {shlex.quote(example)}" if venue else f"--keep {shlex.quote(f'{label}={example}')}"
        return f"Take them apart with --symbol-column {apart} or keep one, as in {one}"
