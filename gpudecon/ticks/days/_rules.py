"""The cleaning rules' names and counts, those that look at single rows, and the pieces of days that pass them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats, Ints

ROW_RULES = ("no_price", "corrected", "sale_condition", "other_exchange", "outside_session")
QUOTE_RULES = ("beside_trades", "one_sided", "crossed", "stub_quote")
COUNTS = ("ticks_read", *ROW_RULES, "misprint", "same_time", "ticks_used", *QUOTE_RULES)
MEANINGS = {
    "ticks_read": "Read",
    "no_price": "Dropped: missing, zero or negative price",
    "corrected": "Dropped: corrected or cancelled",
    "sale_condition": "Dropped: sale condition",
    "other_exchange": "Dropped: another exchange",
    "outside_session": "Dropped: outside the session",
    "beside_trades": "Dropped: quotes of a day that has trades",
    "one_sided": "Dropped: quotes without a bid or an ask",
    "crossed": "Dropped: crossed quotes",
    "stub_quote": "Dropped: stub quotes",
    "misprint": "Dropped: gross misprint",
    "same_time": "Merged into the median at their time",
    "ticks_used": "Used",
}
Key = tuple[str, int]  # symbol, days since 1970

_IRREGULAR = {"regular": re.compile(r"""[^\s@EFI,'"[\]]"""), "paper": re.compile(r"(?![EF])[A-Z]")}


@dataclass(frozen=True)
class Label:
    """A column that prices should not follow. A day may have only one value of `own_quotes` or of a `contract`."""

    name: str
    advice: str = field(compare=False)
    venue: bool = False
    own_quotes: bool = False
    contract: bool = False


class Cleaned(NamedTuple):
    """What cleaning found in a day: its COUNTS, whether it is of quotes, and why its prices are suspect."""

    counts: list[int]
    quoted: bool
    doubt: str | None


class Market(NamedTuple):
    """What a table's layout and the user's options say of one of its days."""

    hours: tuple[tuple[int, int], ...] = ()  # each stretch of the session, on the clock of the ticks; none if unknown
    has_session: bool = False  # somebody has said which ticks make a day, if only that all do
    days_per_year: float | None = None
    has_levels: bool = True  # its prices are in their own units, and not in points of an unknown size
    has_sides: bool = False  # its table says which trades are buys


@dataclass
class Piece:
    """Rows of one symbol-day that passed the row rules, in the file's order."""

    key: Key
    times: Ints
    prices: Floats
    dropped: Ints  # by each of ROW_RULES
    traded: bool  # whether any row at all lay inside the session
    zone: str | None
    repeat: Ints | None = None  # see Placed
    extent: tuple[int, int] | None = None  # the first and last time, where dropped rows may lie beyond the kept
    sides: Floats | None = None  # of quotes, as [row, bid or ask]; their `prices` only mark the rows
    spreads: Floats | None = None  # ask less bid, once the day is whole and its `prices` are the mids
    offset: int = 0  # nanoseconds by which the first row's clock is ahead, if the table gives offsets and no zone
    origin: str = ""  # the file, and the table within it
    labels: dict[Label, Ints | int] = field(default_factory=dict)
    ended: bool = False  # the table has its days in turn, and has gone on to another
    spare: bool = True  # its table has columns that were not read
    undated: bool = False  # its rows have times of day alone
    bars: bool = False  # its prices are the closes of bars
    doubt: str | None = None  # from rows that were dropped
    cleaned: Cleaned | None = None  # if it is a whole day, and clean already
    market: Market = field(default_factory=Market)


def is_corrected(code: str) -> bool:
    return not re.fullmatch(r"0*([.,]0*)?|NA|0[.\d]*e[-+]?0+", code)


def is_irregular(conditions: str, code: str) -> bool:
    return (
        conditions != "all" and code not in ("NA", "nan", "None") and bool(_IRREGULAR[conditions].search(code.upper()))
    )


def without_first_row(piece: Piece) -> Piece:
    """The row is counted as outside the session."""
    dropped = piece.dropped + (np.array(ROW_RULES) == "outside_session")
    rows = {name: getattr(piece, name) for name in ("times", "prices", "repeat", "sides")}
    labels = {label: codes if isinstance(codes, int) else codes[1:] for label, codes in piece.labels.items()}
    later = {name: values[1:] for name, values in rows.items() if values is not None}
    return replace(piece, dropped=dropped, labels=labels, **later)


def merged(pieces: Sequence[Piece]) -> list[Piece]:
    """Copies, with the pieces of each table as one."""
    groups: dict[tuple[str, bool], list[Piece]] = {}
    for piece in pieces:
        groups.setdefault((piece.origin, piece.sides is None), []).append(piece)
    return [joined(group) for group in groups.values()]


def joined(pieces: Sequence[Piece]) -> Piece:
    """A copy as one piece. They must be all trades or all quotes."""

    def each_row(values: Sequence[Ints | int | None]) -> Ints:
        filled = (
            np.broadcast_to(0 if own is None else own, len(piece.times))
            for own, piece in zip(values, pieces, strict=True)
        )
        return np.concatenate(list(filled))

    labels: dict[Label, Ints | int] = {}
    for label in dict.fromkeys(label for piece in pieces for label in piece.labels):
        codes = [piece.labels.get(label, 0) for piece in pieces]
        labels[label] = (
            codes[0] if all(isinstance(code, int) for code in codes) and len(set(codes)) == 1 else each_row(codes)
        )
    sides = [piece.sides for piece in pieces if piece.sides is not None]
    return replace(
        pieces[0],
        times=np.concatenate([piece.times for piece in pieces]),
        prices=np.concatenate([piece.prices for piece in pieces]),
        dropped=np.sum([piece.dropped for piece in pieces], axis=0),
        traded=any(piece.traded for piece in pieces),
        repeat=each_row([p.repeat for p in pieces]) if any(p.repeat is not None for p in pieces) else None,
        sides=np.concatenate(sides) if sides else None,
        labels=labels,
        ended=False,
        doubt=next((piece.doubt for piece in pieces if piece.doubt), None),
        cleaned=pieces[0].cleaned if len(pieces) == 1 else None,
    )
