"""Cuts parsed rows into pieces of symbol-days.

A feed's recording has thousands of symbols in every batch, with a few rows each. Such batches are held back and sorted
together, so that a day comes in a few long pieces.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpudecon._support._types import Floats, Ints, Mask
from gpudecon.ticks.days import _breaks
from gpudecon.ticks.days._rules import ROW_RULES, Details, Key, Label, Piece, VenueQuotes
from gpudecon.ticks.formats._table import Words

MANY_SYMBOLS, HELD_ROWS = 200, 4_000_000  # the second take about 300 MB while they are sorted
_SHOWS_ORDER = 25_000  # chosen: rows in which days that come in turn are taken to have ended. A chunk of TAQ has more.
_OUTSIDE = ROW_RULES.index("outside_session")
_NONE_DROPPED = np.zeros(len(ROW_RULES), np.int64)


class Rows(NamedTuple):
    """A value for each row. None stands for what is usual: kept, inside the session, not repeated, and no quote."""

    days: Ints
    instants: Ints
    prices: Floats
    reasons: NDArray[np.int8] | None  # 1 + the index of the rule that drops it
    inside: Mask | None
    repeat: Ints | None
    offsets: Ints | None
    sides: Floats | None
    labels: dict[Label, Ints | int]
    details: Details

    def at(self, places: Ints | Mask | slice) -> "Rows":
        """But for the `days`, which have served once the rows are in runs."""
        labels = {label: codes if isinstance(codes, int) else codes[places] for label, codes in self.labels.items()}
        columns: list[Any] = [None if column is None else column[places] for column in self[1:-2]]
        details = {name: values[places] for name, values in self.details.items()}
        return Rows._make([self.days[:0], *columns, labels, details])


def _end_to_end(batches: Sequence[Rows]) -> Rows:
    def joined(values: Sequence[Any], usual: Any = 0) -> Any:
        if all(own is None for own in values) or (all(isinstance(own, int) for own in values) and len({*values}) == 1):
            return values[0]
        filled = (usual if own is None else own for own in values)
        return np.concatenate(
            [own if np.ndim(own) else np.full(len(rows.days), own) for own, rows in zip(filled, batches, strict=True)]
        )

    named = dict.fromkeys(label for rows in batches for label in rows.labels)
    labels = {label: joined([rows.labels.get(label, 0) for rows in batches]) for label in named}
    details = {name: joined([rows.details[name] for rows in batches]) for name in batches[0].details}
    usual = {"inside": True, "reasons": np.int8(0)}
    columns = (joined([getattr(rows, name) for rows in batches], usual.get(name, 0)) for name in Rows._fields[:-2])
    return Rows._make([*columns, labels, details])


def _starts_of_runs(days: Ints, symbols: Words) -> Ints:
    new = days[1:] != days[:-1]
    if symbols.codes is not None:
        new |= symbols.codes[1:] != symbols.codes[:-1]
    return np.append(0, np.flatnonzero(new) + 1)


def _keys(days: Ints, symbols: Words, rows: Ints | slice) -> Any:
    """A number for each symbol-day. Those of 16 bits are sorted by radix."""
    keys = (days[rows] - days[rows].min()) * len(symbols.values) + (0 if symbols.codes is None else symbols.codes[rows])
    return keys.astype(np.uint16) if keys.max() < 1 << 16 else keys


def _named(days: Ints, symbols: Words, rows: Ints) -> list[Key]:
    codes = [0] * len(rows) if symbols.codes is None else symbols.codes[rows].tolist()
    return list(zip(map(symbols.values.__getitem__, codes), days[rows].tolist(), strict=True))


def _is_interleaved(days: Ints, symbols: Words, starts: Ints) -> bool:
    if len(starts) <= 17:
        return False
    most_keys = len(symbols.values) * (int(np.ptp(days)) + 1)
    return len(starts) > 2 * most_keys or len(starts) > 2 * len(np.unique(_keys(days, symbols, starts)))


class Grouper:
    """`piece` makes a Piece from the fields that differ from day to day."""

    def __init__(self, piece: Callable[..., Piece]) -> None:
        self._piece = piece
        self._held: list[Rows] = []
        self._codes: list[Any] = []  # of the held rows' symbols
        self._symbols: dict[str, int] = {}

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def add(self, rows: Rows, symbols: Words) -> Iterator[list[Piece]]:
        starts = _starts_of_runs(rows.days, symbols)
        interleaved = _is_interleaved(rows.days, symbols, starts)
        holds = len(symbols.values) > MANY_SYMBOLS and (interleaved or 4 * len(starts) > len(rows.days))
        if self._held and not (holds and self._goes_on(rows)):
            yield from self.rest()
        if holds:
            self._hold(rows, symbols)
        else:
            yield (
                self._sorted(rows, symbols)
                if interleaved
                else self._pieces(rows, _named(rows.days, symbols, starts), starts, in_order=True)
            )

    def _goes_on(self, rows: Rows) -> bool:
        first = self._held[0]
        room = sum(len(held.days) for held in self._held) < HELD_ROWS
        return room and rows.days[0] == first.days[-1] and (rows.sides is None) == (first.sides is None)

    def _hold(self, rows: Rows, symbols: Words) -> None:
        new = itertools.filterfalse(self._symbols.__contains__, symbols.values)
        self._symbols.update(zip(new, itertools.count(len(self._symbols))))
        self._codes.append(np.fromiter(map(self._symbols.__getitem__, symbols.values), np.int32)[symbols.codes])
        self._held.append(rows)

    def rest(self) -> Iterator[list[Piece]]:
        if self._held:
            rows, symbols = _end_to_end(self._held), Words(list(self._symbols), np.concatenate(self._codes))
            self._held, self._codes = [], []
            yield self._sorted(rows, symbols)

    def _sorted(self, rows: Rows, symbols: Words) -> list[Piece]:
        keys = _keys(rows.days, symbols, slice(None))
        order = np.argsort(keys, kind="stable")
        sizes = np.bincount(keys) if keys.dtype == np.uint16 else np.unique(keys, return_counts=True)[1]
        starts = (sizes.cumsum() - sizes)[sizes > 0]
        return self._pieces(rows.at(order), _named(rows.days, symbols, order[starts]), starts, in_order=False)

    def _pieces(self, rows: Rows, keys: list[Key], starts: Ints, in_order: bool) -> list[Piece]:
        """One for each run of rows. `in_order` says that they are as the table has them."""
        count, edges = len(starts), [*starts.tolist(), len(rows.prices)]
        in_turn = in_order and len(rows.prices) >= _SHOWS_ORDER and len(set(keys)) == count > 2
        offsets = [0] * count if rows.offsets is None else rows.offsets[starts].tolist()
        losses, kept = _losses(rows, starts), rows if rows.reasons is None else rows.at(rows.reasons == 0)
        signed = rows.prices if rows.sides is None else rows.sides
        pieces, low = [], 0
        for run, (dropped, extent, traded) in enumerate(losses):
            high = low + edges[run + 1] - edges[run] - (0 if extent is None else int(dropped.sum()))
            own, may_be_negative = slice(low, high), dropped[0] or rows.sides is not None
            pieces.append(
                self._piece(
                    key=keys[run],
                    times=kept.instants[own],
                    prices=kept.prices[own],
                    dropped=dropped,
                    traded=traded,
                    repeat=None if kept.repeat is None else kept.repeat[own],
                    extent=extent,
                    sides=None if kept.sides is None else kept.sides[own],
                    details={name: values[own] for name, values in kept.details.items()},
                    outside=_outside(rows, slice(edges[run], edges[run + 1])) if dropped[_OUTSIDE] else None,
                    offset=offsets[run],
                    labels={label: each if isinstance(each, int) else each[own] for label, each in kept.labels.items()},
                    ended=in_turn and run + 1 < count,
                    doubt=_breaks.of_negatives(signed[edges[run] : edges[run + 1]]) if may_be_negative else None,
                )
            )
            low = high
        return pieces


def _outside(rows: Rows, run: slice) -> VenueQuotes | None:
    """A run's rows outside the session, if they are venues' own quotes."""
    venues = next((codes for label, codes in rows.labels.items() if label.own_quotes), None)
    if venues is None or rows.sides is None or rows.reasons is None:
        return None
    places = run.start + np.flatnonzero(rows.reasons[run] == 1 + _OUTSIDE)
    return VenueQuotes(rows.instants[places], rows.sides[places], np.broadcast_to(venues, len(rows.instants))[places])


def _losses(rows: Rows, starts: Ints) -> list[tuple[Ints, tuple[int, int] | None, bool]]:
    """For each run: how many rows each rule drops; if any, its first and last time; and if one is in the session."""
    whole: tuple[Ints, tuple[int, int] | None, bool] = (_NONE_DROPPED, None, True)
    if rows.reasons is None:
        return [whole] * len(starts)
    lost, width = np.flatnonzero(rows.reasons), len(ROW_RULES)
    cells = (starts.searchsorted(lost, side="right") - 1) * width + rows.reasons[lost] - 1
    counts = np.bincount(cells, minlength=len(starts) * width).reshape(-1, width)
    extents = zip(*(end.reduceat(rows.instants, starts).tolist() for end in (np.minimum, np.maximum)), strict=True)
    traded = [True] * len(starts) if rows.inside is None else np.logical_or.reduceat(rows.inside, starts).tolist()
    each = zip(counts.sum(axis=1).tolist(), zip(counts, extents, traded, strict=True), strict=True)
    return [own if any_lost else whole for any_lost, own in each]
