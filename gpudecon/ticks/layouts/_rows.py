"""Parses a table's rows, applies the row rules, and cuts them into pieces of symbol-days."""

import datetime as dt
import re
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gpudecon._support._settings import DetailedSettings, QuoteSettings, Settings
from gpudecon._support._types import Mask
from gpudecon.hooks import Layout, TickFormat
from gpudecon.hooks._contracts import blamed, columns_of
from gpudecon.ticks import _shapes
from gpudecon.ticks.days import _rules
from gpudecon.ticks.days._rules import Market, Piece
from gpudecon.ticks.formats._faults import plainly
from gpudecon.ticks.formats._numbers import NumberReader
from gpudecon.ticks.formats._table import IndivisibleError, RowBatch, Table, Words
from gpudecon.ticks.layouts import (
    _details,
    _generic,
    _names,
    _numeric_times,
    _recognition,
    _samples,
    _skipping,
    _symbols,
    _time_columns,
)
from gpudecon.ticks.layouts._dates import EPOCH, DateReader
from gpudecon.ticks.layouts._grouping import Grouper, Rows
from gpudecon.ticks.layouts._kinds import KindReader, Prices, listed
from gpudecon.ticks.layouts._labels import Labels
from gpudecon.ticks.layouts._numeric_times import DAY
from gpudecon.ticks.layouts._sessions import Sessions
from gpudecon.ticks.layouts._snapshots import Volumes
from gpudecon.ticks.layouts._times import TimeReader, Times, with_offsets

_REPORTED = 5
_PLAIN_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ])?\d\d:\d\d:\d\d(\.\d+)?(?(1)Z?)")
_EITHER_ORDER = re.compile(r"\s*(\d\d?[-/. ]\w+[-/. ]\d|\d{6}(?!\d)|\d{4}(19|20)\d\d(?!\d))")
_SESSION_DATE = "sessiondate"  # as `read_ticks` writes it
EVENING = DAY // 24 * 17


class RowReader:
    def __init__(
        self, table: Table, path: str, layout: Layout, form: TickFormat, settings: Settings, origin: str
    ) -> None:
        self._table = table
        self._settings = settings
        self.layout = layout
        self.form = form
        self.default_symbol = settings.symbol or form.default_symbol or _names.symbol_of(path)
        self._date = settings.date or form.default_date or _names.date_of(path)
        self.times = TimeReader(
            self._sample(form.time[0]),
            settings.time_unit or form.time_unit,
            None if self._date is None else str(self._date),
            settings.date_order,
            self._scan_first_time_column,
        )
        preview, general = _recognition.preview_of(table), layout.name in (_generic.NAME, "bloomberg")
        self._label = partial(_samples.label, preview)
        numbers = NumberReader("." if table.grouped_with else settings.decimal, table.separator)
        known_types = layout.name != _generic.NAME or "kind of row" in dict(form.reasons)
        self._kinds = KindReader(form, settings, numbers, self._label, known_types, layout.name != _generic.NAME)
        self._labels = Labels(preview, form, settings, everything=general or layout.name == "highfrequency")
        self._is_detailed = isinstance(settings, DetailedSettings)
        self._kept = _recognition.kept_rows(table, settings)
        self._first, self._last = (
            (dt.date.fromisoformat(str(day)) - EPOCH).days if day else None for day in (settings.start, settings.end)
        )
        self._has_spare = len(table.columns) > len(columns_of(form))
        self._undated = len(form.time) == 1 and not _time_columns.is_instant(self._sample(form.time[0]))
        self._origin, self._night = origin, form.night
        self.sessions = Sessions(settings, form)
        returned = _SESSION_DATE in table.columns and {"symbol", "time", "price"} <= set(table.columns)
        self._has_session_dates = returned and not (settings.session or settings.calendar or settings.tz)
        self.zone: str | None = None
        self._volumes, self._markets = Volumes(), dict[tuple[int, int], Market]()
        self.priced_by = form.price or tuple(filter(None, form.quotes or ()))
        self.rows = self.not_trades = 0
        self.passed_over = False  # for the user's choice of symbols, dates or prices
        self.choices: set[Hashable] = set()  # what had been settled about the whole table, as each batch was read

    def _sample(self, column: str) -> list[str]:
        place = self._table.columns.index(column)
        return [row[place] for row in self._table.rows if row[place]]

    def _scan_first_time_column(self) -> Iterator[pl.Series]:
        batches = plainly(self._table.twin().batches({self.form.time[0]: pl.String}))
        return (batch.frame.to_series() for batch in batches)

    def types(self) -> dict[str, type[pl.DataType]]:
        """The columns to read, and their types as the first rows show them. A layout's `prepare` is promised text."""
        form = self.form
        clock = form.time[-1]
        types: dict[str, type[pl.DataType]] = dict.fromkeys([*columns_of(form), *self._labels.columns], pl.String)
        types |= {_SESSION_DATE: pl.String} if self._has_session_dates else {}
        types |= {form.size: pl.String} if self._is_detailed and form.size else {}
        numbers = (*form.price, *(form.quotes or ()), form.size, form.is_best, form.sequence)
        sample = self._sample(clock)
        prices = [name for name in numbers if name is not None and name in types]
        counted = form.prepare is None and len(form.time) < 3
        if "".join(sample).isdecimal() and (counted or (len(form.time) == 1 and _shapes.are_epochs(sample))):
            types[clock] = pl.String if _shapes.most(_shapes.PACKED_DATETIME, sample) else pl.Int64
        if form.prepare is not None:
            return types
        if sample and (shape := _PLAIN_TIME.fullmatch(sample[0])) and len(form.time) <= (1 if shape[1] else 2):
            types[clock] = pl.Datetime if shape[1] else pl.Time
        plain = self._settings.decimal in (None, ".") and self._table.separator != ";"
        for name in prices:
            if plain and re.fullmatch(r"[-+\d.eE]*", "".join(self._sample(name))):
                types[name] = pl.Float64
        parsed = {*form.time, *prices, form.offset, form.volume, _SESSION_DATE, *(form.fraction or ())[:1]}
        return types | {name: pl.Categorical for name in types if name not in parsed}

    def idle_options(self) -> list[str]:
        """What to tell a user who gave an option that this table has no use for."""
        form, settings, said = self.form, self._settings, []
        if settings.symbol and form.symbol and all(map(self._sample, form.symbol[:1])):
            said.append("Its rows have their own symbols, so `symbol` names only blank ones. To choose, use `symbols`.")
        if settings.date and (len(form.time) == 2 or _time_columns.is_instant(self._sample(form.time[0]))):
            said.append("Its rows have their own dates, so `date` has no effect. To choose, use `start` and `end`.")
        if settings.time_unit and not _shapes.most(_shapes.NUMBER, self._sample(form.time[-1])):
            said.append("Its times are not numbers, so `time_unit` has no effect.")
        dates = [*self._sample(form.time[0]), str(self._date)]
        if settings.date_order and not any(map(_EITHER_ORDER.match, dates)):
            said.append("Its dates can be read in only one way, so `date_order` has no effect.")
        if settings.decimal and self._table.is_typed(self.priced_by):
            said.append("Its prices are stored as numbers, so `decimal` has no effect.")
        if settings.encoding and self._table.encoding is None:
            said.append("It is not a file of text, so `encoding` has no effect.")
        if settings.size_column and len(form.price) != 1:
            said.append("It has no trades, so `size_column` has no effect.")
        if settings.conditions != "regular" and form.condition is None:
            said.append("It has no column of sale conditions, so `conditions` has no effect.")
        return said

    def _ruled_out(self) -> bool:
        """By the file's name alone. A date there may be on another clock, hence the day to spare."""
        wanted = self._settings.symbols
        if wanted is not None and not self.form.symbol and self.default_symbol not in wanted:
            return True
        undated = self._undated and self._settings.time_unit != "excel"
        if not (undated and self._date and re.fullmatch(r"\d{4}-\d\d-\d\d", str(self._date))):
            return False
        day = (dt.date.fromisoformat(str(self._date)) - EPOCH).days
        return day + 1 < (self._first or day) or day - 1 > (self._last or day)

    def pieces(self) -> Iterator[list[Piece]]:
        """The pieces of each batch."""
        self.passed_over = self._ruled_out()
        if self.passed_over:
            return
        self.passed_over = _skipping.skip_groups(
            self._table, self.form, self._settings.symbols, self._first, self._last
        )
        grouper = Grouper(self.piece)
        for batch in plainly(self._table.batches(self.types())):
            if parsed := self.parse(batch):
                yield from grouper.add(*parsed)
            if grouper.is_holding and self._table.share[1] > 1:  # each stretch would have a part of every day
                raise IndivisibleError
        if self.rows and self._table.share[1] == 1:
            self.sessions.check_night()
        yield from grouper.rest()

    def parse(self, batch: RowBatch) -> tuple[Rows, Words] | None:
        """The batch's wanted and readable rows, and their symbols; None if there are none."""
        batch = self._prepared(self._selected(batch))
        if not batch.frame.height:
            return None
        prices = self._kinds.read(batch)
        if self.form.volume and prices.sides is None:
            prices = self._new_trades(batch, prices, self.form.volume)
        if prices.wanted is not None and not prices.wanted.all():
            self.not_trades += batch.frame.height - int(prices.wanted.sum())
            self.passed_over |= self._settings.prices is not None
            batch = batch.only(prices.wanted)
            prices = prices.only(prices.wanted)
        parsed = None
        if batch.frame.height:
            self.priced_by = prices.columns
            parsed = self._placed(batch, prices)
        self.choices.add((self._kinds.settled, self.times.settled, self._night))
        return parsed

    def _new_trades(self, batch: RowBatch, prices: Prices, volume: str) -> Prices:
        if self._table.share[1] > 1:  # a stretch does not know the volumes before it
            raise IndivisibleError
        volumes = batch.frame[volume].cast(pl.Float64, strict=False).to_numpy()
        traded = self._volumes.has_traded(volumes, self._symbols(batch))
        return prices._replace(wanted=traded if prices.wanted is None else traded & prices.wanted)

    def _selected(self, batch: RowBatch) -> RowBatch:
        if self._settings.symbols is not None and self.form.symbol and batch.frame.height:
            symbols, codes = self._symbols(batch)
            wanted = np.fromiter(map(set(self._settings.symbols).__contains__, symbols), bool)
            if not wanted.all():
                self.passed_over = True
                batch = batch.only(np.zeros(batch.frame.height, bool) if codes is None else wanted[codes])
        if self._kept and batch.frame.height:
            keep = batch.where(self._kept[0], listed(self._kept[1]))
            self.not_trades += batch.frame.height - int(keep.sum())
            batch = batch.only(keep)
        return batch

    def _prepared(self, batch: RowBatch) -> RowBatch:
        if self.form.prepare is None or not batch.frame.height:
            return batch
        with blamed("layout", self.layout.name):
            mended = self.form.prepare(batch.frame).select(batch.frame.columns)
            if mended.height != batch.frame.height:
                raise ValueError("prepare must keep every row")
        return RowBatch(mended, batch.lines)

    def _read_times(self, frame: pl.DataFrame) -> Times:
        form = self.form
        times = self.times.read([frame[name] for name in form.time])
        if form.fraction:
            extra = (
                _numeric_times.split(frame[form.fraction[0]])[0].fill_null(0) * _numeric_times.UNITS[form.fraction[1]]
            )
            times = times._replace(values=times.values + extra)
        return with_offsets(times, frame[form.offset], form.tz == "UTC") if form.offset else times

    def _placed(self, batch: RowBatch, prices: Prices) -> tuple[Rows, Words] | None:
        """The rows that can be read, each in its trading day, with the rules that drop it."""
        form = self.form
        frame = batch.frame
        times = self._read_times(frame)
        if times.values.null_count() or prices.unreadable.any():
            untimed = times.values.is_null().to_numpy()
            blank = (
                frame.select(pl.all_horizontal(pl.col(*form.time, *prices.columns).is_null())).to_series().to_numpy()
            )
            self._table.other_lines += int(blank.sum())
            self._report(batch, untimed & ~blank, "not a time", (*form.time, *filter(None, [form.offset])))
            self._report(batch, prices.unreadable & ~untimed, "not a price", prices.columns)
            good = ~(untimed | prices.unreadable)
            if not good.any():
                return None
            batch, prices, times = batch.only(good), prices.only(good), times.only(good)
        symbols = self._symbols(batch)
        placed = self.sessions.place(times, self._evening(times, symbols))
        if self._has_session_dates:
            dates = DateReader("ymd", tuple).read(batch.frame[_SESSION_DATE])
            placed = placed._replace(days=dates.fill_null(pl.Series(placed.days)).to_numpy())
        gone = placed.impossible
        if gone is not None and gone.any():
            self._report(batch, gone, f"no such time in {placed.zone}; check `tz`", form.time)
        elif self._first is not None or self._last is not None:
            gone = (placed.days < (self._first or -(1 << 40))) | (placed.days > (self._last or 1 << 40))
            self.passed_over |= bool(gone.any())
        if gone is not None and gone.any():
            return self._placed(batch.only(~gone), prices.only(~gone)) if not gone.all() else None
        if abs(placed.days[-1] - placed.days[0]) > 1:  # the batch spans a whole night
            self.sessions.check_night()
        self.rows, self.zone = self.rows + len(prices.values), placed.zone
        reasons, labels = self._reasons(batch, prices, placed.inside), self._labels.of(batch, prices.sides is not None)
        clock = placed.inside, placed.repeat, placed.offsets
        instants = placed.instants
        if isinstance(self._settings, QuoteSettings) and prices.on_trade is not None:
            instants = instants - prices.on_trade  # such a quote was in force before its trade
        if prices.sides is not None:
            details = _details.of_quotes(batch.frame, form)
        else:
            details = self._kinds.beside_trades(batch.frame) if self._is_detailed else {}
        return Rows(placed.days, instants, prices.values, reasons, *clock, prices.sides, labels, details), symbols

    def piece(self, origin: str = "", **own: Any) -> Piece:
        """A piece with the fields that are its `own`, and those that are the table's."""
        return Piece(
            zone=self.zone,
            origin=origin or self._origin,
            spare=self._has_spare,
            undated=self._undated,
            bars=self.form.bars,
            market=self._market(own["key"][1], own["offset"]),
            **own,
        )

    def _market(self, day: int, offset: int) -> Market:
        if (day, offset) not in self._markets:
            self._markets[day, offset] = Market(
                hours=self.sessions.hours_of(day, self.zone, offset),
                has_session=self.sessions.is_stated or self._has_session_dates or bool(self._night),
                days_per_year=self.form.days_per_year,
                has_levels=self._table.has_levels,
                has_sides=self._labels.has_sides,
            )
        return self._markets[day, offset]

    def _evening(self, times: Times, symbols: Words) -> Mask | None:
        """A table of trading days shows a night session by going from the evening to the morning of one date."""
        if self._night is False or times.zone or times.offsets is not None:
            return None
        days, clock = np.divmod(times.values.to_numpy(), DAY)
        late = clock >= EVENING
        if self._night is None:
            same = (np.diff(days) == 0) & (True if symbols.codes is None else np.diff(symbols.codes) == 0)
            back = same & (np.diff(clock) < 0)
            if not (back & late[:-1] & (clock[1:] < DAY // 2)).any() or back.mean() > 0.05:
                return None
            self._night = True
        return late

    def _report(self, batch: RowBatch, wrong: Mask, what: str, columns: Sequence[str]) -> None:
        rows = np.flatnonzero(wrong).tolist()
        for row in rows[:_REPORTED]:
            cells = batch.frame.select(dict.fromkeys(columns).keys()).slice(row, 1).cast(pl.String).row(0)
            self._table.malformed.add(batch.line(row), what, " ".join(filter(None, cells)))
        self._table.malformed.count += len(rows[_REPORTED:])

    def _reasons(self, batch: RowBatch, prices: Prices, inside: Mask | None) -> NDArray[np.int8] | None:
        """For each row, 1 + the index of the first rule that drops it, or 0. None if all are kept."""
        form = self.form
        chosen = self._settings.exchange
        venues = listed([venue.strip().upper() for venue in (chosen or "").split(",")])
        coded = prices.sides is None or len(form.price) != 1  # a trade's codes say nothing of the quote beside it
        drops = [
            ~(prices.values > 0),
            batch.where(form.correction, _rules.is_corrected) if form.correction and coded else None,
            self._kinds.irregular(batch) if coded else None,
            batch.where(form.exchange, lambda venue: not venues(venue.upper()))
            if form.exchange and chosen not in (None, "all")
            else None,
            None if inside is None else ~inside,
        ]
        reasons = None
        for rule, dropped in reversed(list(enumerate(drops, start=1))):
            if dropped is not None and dropped.any():
                reasons = np.zeros(len(dropped), np.int8) if reasons is None else reasons
                reasons += dropped * (rule - reasons)
        return reasons

    def _symbols(self, batch: RowBatch) -> Words:
        return _symbols.of_rows(batch, self.form.symbol, self.default_symbol)
