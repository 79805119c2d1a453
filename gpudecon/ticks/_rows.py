"""Parses a table's rows, applies the row rules, and cuts them into pieces of symbol-days."""

import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl

from gpudecon._errors import TickFileError
from gpudecon._settings import Settings
from gpudecon._types import Floats, Ints, Mask
from gpudecon.hooks import Layout, TickFormat
from gpudecon.hooks._contracts import blamed, columns_of
from gpudecon.ticks import _cleaning, _names, _shapes
from gpudecon.ticks._cleaning import ROW_RULES, Piece, by_value
from gpudecon.ticks._numbers import NumberReader
from gpudecon.ticks._sessions import Placed, Sessions
from gpudecon.ticks._table import Batch, Table
from gpudecon.ticks._times import TimeReader, Times

_REPORTED = 5
# Western words have the odd accented letter. Other scripts, misread, give runs of them, and signs.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|^[^\0-\x7f]+$|[^\0-\x7fÀ-ÿŠšŽžŒœ€£®°]")


class RowReader:
    def __init__(self, table: Table, path: str, layout: Layout, form: TickFormat, settings: Settings) -> None:
        self._table, self._layout, self._form, self._settings = table, layout, form, settings
        self._symbol = settings.symbol or form.default_symbol or _names.symbol_of(path)
        self._numbers = NumberReader("." if table.grouped_with else settings.decimal, table.separator)
        date = settings.date or form.default_date or _names.date_of(path)
        self._times = TimeReader(
            self._sample(form.time[0]),
            settings.time_unit or form.time_unit,
            None if date is None else str(date),
            settings.date_order,
            self._scan_first_time_column,
        )
        self.sessions = Sessions(settings, form)
        self.zone: str | None = None
        self.rows = self.not_trades = 0

    def _sample(self, column: str) -> list[str]:
        place = self._table.columns.index(column)
        return [row[place] for row in self._table.rows if row[place]]

    def _scan_first_time_column(self) -> Iterator[pl.Series]:
        return (batch.frame.to_series() for batch in self._table.twin().batches({self._form.time[0]: pl.String}))

    def _types(self) -> dict[str, type[pl.DataType]]:
        types: dict[str, type[pl.DataType]] = dict.fromkeys(columns_of(self._form), pl.String)
        if self._form.prepare is None:
            plain = self._settings.decimal != "," and self._table.separator != ";"
            for name in self._form.price:
                if plain and all(re.fullmatch(r"[-+\d.eE]+", value) for value in self._sample(name)):
                    types[name] = pl.Float64
        first = self._form.time[0]
        if (
            len(self._form.time) == 1
            and _shapes.are_epochs(sample := self._sample(first))
            and "".join(sample).isdigit()
        ):
            types[first] = pl.Int64
        return types

    def pieces(self) -> Iterator[list[Piece]]:
        """The pieces of each batch."""
        for batch in self._table.batches(self._types()):
            if self._form.prepare is not None:
                with blamed("layout", self._layout.name):
                    mended = self._form.prepare(batch.frame).select(batch.frame.columns)
                    if mended.height != batch.frame.height:
                        raise ValueError("prepare must keep every row")
                batch = Batch(mended, batch.lines)
            if self._form.keep is not None:
                column, wanted = self._form.keep
                trades = by_value(batch.frame[column], {*wanted, *(f"{kind}.0" for kind in wanted)}.__contains__)
                self.not_trades += batch.frame.height - int(trades.sum())
                batch = batch.only(trades)
            if batch.frame.height:
                yield self._cut(batch)

    def _cut(self, batch: Batch) -> list[Piece]:
        form, frame = self._form, batch.frame
        times = self._times.read([frame[name] for name in form.time])
        prices, unreadable = self._prices(frame)
        if times.values.null_count() or unreadable.any():
            untimed = times.values.is_null().to_numpy()
            blank = frame.select(pl.all_horizontal(pl.all().is_null())).to_series().to_numpy()
            self._table.other_lines += int(blank.sum())
            self._report(batch, untimed & ~blank, "not a time", form.time)
            self._report(batch, unreadable & ~untimed, "not a price", form.price)
            good = ~(untimed | unreadable)
            if not good.any():
                return []
            batch, prices = batch.only(good), prices[good]
            times = Times(
                times.values.filter(good), times.zone, None if times.offsets is None else times.offsets.filter(good)
            )
        placed = self.sessions.place(times)
        if placed.impossible is not None and placed.impossible.any():
            self._report(batch, placed.impossible, f"no such time in {placed.zone}; check --tz", form.time)
            return self._cut(batch.only(~placed.impossible)) if not placed.impossible.all() else []
        self.rows, self.zone = self.rows + len(prices), placed.zone
        return list(self._group(batch.frame, placed, prices, self._reasons(batch.frame, prices, placed.inside)))

    def _prices(self, frame: pl.DataFrame) -> tuple[Floats, Mask]:
        sides = [self._numbers.read(frame[name]) for name in self._form.price]
        prices, unreadable = sides[0]
        if len(sides) == 2:
            ask, bad_ask = sides[1]
            prices, unreadable = (
                np.where((prices > 0) & (ask > 0), prices / 2 + ask / 2, np.nan),
                unreadable | bad_ask,
            )
        return prices if self._form.price_divisor == 1 else prices / self._form.price_divisor, unreadable

    def _report(self, batch: Batch, wrong: Mask, what: str, columns: Sequence[str]) -> None:
        rows = np.flatnonzero(wrong).tolist()
        for row in rows[:_REPORTED]:
            cells = batch.frame.select(dict.fromkeys(columns).keys()).slice(row, 1).cast(pl.String).row(0)
            self._table.malformed.add(batch.line(row), what, " ".join(filter(None, cells)))
        self._table.malformed.count += len(rows[_REPORTED:])

    def _reasons(self, frame: pl.DataFrame, prices: Floats, inside: Mask | None) -> Ints | None:
        """For each row, 1 + the index of the first rule that drops it, or 0. None if all are kept."""
        form, settings = self._form, self._settings
        venues = {venue.strip().upper() for venue in (settings.exchange or "").split(",")}
        tests = (
            (form.correction, _cleaning.is_corrected),
            (form.condition, partial(_cleaning.is_irregular, settings.conditions)),
            (settings.exchange and form.exchange, lambda venue: venue.upper() not in venues),
        )
        by_text = [by_value(frame[column], test) if column else None for column, test in tests]
        drops = [~(prices > 0), *by_text, None if inside is None else ~inside]
        reasons = None
        for rule, dropped in reversed(list(enumerate(drops, start=1))):
            if dropped is not None and dropped.any():
                reasons = np.zeros(len(prices), np.int64) if reasons is None else reasons
                reasons[dropped] = rule
        return reasons

    def _group(self, frame: pl.DataFrame, placed: Placed, prices: Floats, reasons: Ints | None) -> Iterator[Piece]:
        symbols, codes = self._symbols(frame)
        keys = placed.days if codes is None else placed.days + (codes << 20)
        edges = np.flatnonzero(keys[1:] != keys[:-1]) + 1
        order = None
        if len(edges) > 16 and len(edges) > 2 * len(np.unique(keys[edges[:4096]])) * (len(edges) // 4096 + 1):
            # interleaved, as when a file is sorted by time alone
            order = np.argsort(keys, kind="stable")
            edges = np.flatnonzero(np.diff(keys[order])) + 1
        for low, high in itertools.pairwise([0, *edges.tolist(), len(keys)]):
            rows = slice(low, high) if order is None else order[low:high]
            first = low if order is None else order[low]
            counts = np.zeros(len(ROW_RULES) + 1, np.int64)
            kept: slice | Mask = slice(None)
            if reasons is not None:
                counts, kept = np.bincount(reasons[rows], minlength=len(counts)), reasons[rows] == 0
            instants = placed.instants[rows]
            yield Piece(
                key=(symbols[0 if codes is None else codes[first]], int(placed.days[first])),
                times=instants[kept],
                prices=prices[rows][kept],
                dropped=counts[1:],
                traded=placed.inside is None or bool(placed.inside[rows].any()),
                zone=placed.zone,
                repeat=None if placed.repeat is None else placed.repeat[rows][kept],
                extent=(int(instants.min()), int(instants.max())) if counts[1:].any() else None,
            )

    def _symbols(self, frame: pl.DataFrame) -> tuple[list[str], Ints | None]:
        """The distinct symbols, and each row's index among them if there are several."""
        if not self._form.symbol:
            return [self._symbol], None
        parts = [_as_label(frame[name]) for name in self._form.symbol]
        text = parts[0] if len(parts) == 1 else pl.select(pl.concat_str(parts, separator="\x1f")).to_series()
        runs = text.rle().struct.unnest()
        if runs.height == 1:
            return [self._tidy(text[0])], None
        written = runs["value"].unique().to_list()
        tidy = [self._tidy(symbol) for symbol in written]
        index = {symbol: code for code, symbol in enumerate(sorted(set(tidy)))}
        codes = np.array([index[symbol] for symbol in tidy])[
            runs["value"].cast(pl.Enum(written)).to_physical().to_numpy()
        ]
        return list(index), np.repeat(codes, runs["len"].to_numpy())

    def _tidy(self, written: str) -> str:
        symbol = ".".join(filter(None, (part.strip().strip("\0") for part in written.split("\x1f"))))
        if self._table.guessed_code_page and _NOT_WESTERN.search(symbol):
            raise TickFileError(
                f"It is not UTF-8, and as Windows-1252 a symbol reads {symbol!r}. "
                "Name its code page, as in --encoding cp1251."
            )
        return unicodedata.normalize("NFC", symbol) or self._symbol


def _as_label(column: pl.Series) -> pl.Series:
    text = column.cast(pl.String)
    text = text.fill_null("") if text.null_count() else text
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text
