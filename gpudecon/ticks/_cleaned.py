"""Files of clean ticks: Parquet whose metadata say what cleaning found in each day. docs/results.md specifies them."""

import io
import itertools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from gpudecon._support import _settings
from gpudecon._support._errors import TickFileError
from gpudecon._support._settings import SELECTION, QuoteSettings, Settings
from gpudecon._support._types import Floats, Ints
from gpudecon.ticks.days import _cleaning
from gpudecon.ticks.days._cleaning import CleanDays
from gpudecon.ticks.days._rules import COUNTS, ROW_RULES, Cleaned, Market, Piece
from gpudecon.ticks.formats import _limits, _parquet

KEY, _VERSION = "gpudecon-clean-ticks", 1
_CLOCKS = ("tz", "session", "calendar")  # these can still be applied to clean ticks


class Stored(NamedTuple):
    pieces: list[Piece]
    described: dict[str, str]


def _options(settings: Settings) -> dict[str, str]:
    """The reading options that were given."""
    names, usual = [name for name in _settings.names(_settings.READING) if name not in SELECTION], Settings()
    given = {name: value for name in names if (value := getattr(settings, name)) != getattr(usual, name)}
    return {name: str(getattr(value, "name", value)) for name, value in given.items()}


def _checksum(times: Ints, prices: Floats) -> int:
    """Other programs may change the rows and keep the metadata."""
    return int(times.view(np.uint64) @ np.arange(1, 2 * len(times), 2, dtype=np.uint64)) ^ int(
        prices.view(np.uint64).sum()
    )


def write(path: Path, days: CleanDays, pieces: Sequence[Piece], settings: Settings) -> None:
    """`pieces` give each day's key, its zone, which is one for all, and whether it was traded."""
    rows = np.repeat(np.arange(len(pieces), dtype=np.uint32), days.n)
    frame = pl.DataFrame(
        {
            "symbol": pl.Series([piece.key[0] for piece in pieces], dtype=pl.String).gather(rows),
            "date": pl.Series([piece.key[1] for piece in pieces], dtype=pl.Int32).cast(pl.Date).gather(rows),
            "time": pl.Series(days.times).cast(pl.Datetime("ns", pieces[0].zone)),
            "price": days.prices,
        }
    )
    facts = zip(pieces, days.counts.tolist(), days.quoted.tolist(), days.doubts, strict=True)
    about = {
        "version": _VERSION,
        "zone": pieces[0].zone,
        "options": _options(settings),
        "checksum": _checksum(days.times, days.prices),
        "counts": COUNTS,
        "days": [[*piece.key, piece.traded, *found] for piece, *found in facts],
        "markets": [piece.market for piece in pieces],
    }
    frame.write_parquet(path, metadata={KEY: json.dumps(about)}, compression="zstd", compression_level=1)


def _about(path: Path) -> str:
    """Our metadata, if any. Polars gets only the footer: it would take a path for a pattern, and load a file whole."""
    with path.open("rb") as file:
        ending = _parquet.footer(file) if file.read(4) == b"PAR1" else None  # the table's reader says what is wrong
    return pl.read_parquet_metadata(io.BytesIO(ending)).get(KEY, "") if ending and KEY.encode() in ending else ""


def keep(path: Path, places: Sequence[int], settings: Settings) -> None:
    """Takes all other days out of a file that was just written."""
    about = json.loads(_about(path))
    if len(about["days"]) > len(places):
        every = _pieces(pl.read_parquet(path.read_bytes()), about) or []
        pieces = [every[place] for place in places]
        write(path, _cleaning.clean([[piece] for piece in pieces]), pieces, settings)


def read(path: Path, size: int, settings: Settings, notes: list[str]) -> Stored | None:
    """None for any other file, and for one that must be read as a plain table, which `notes` then says."""
    if not (text := _about(path)):
        return None
    frame = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    _limits.check_rows(frame.select(pl.len()).collect().item(), size)
    try:
        about = json.loads(text)
        if about["version"] > _VERSION:
            raise TickFileError("A later gpudecon cleaned it. Upgrade gpudecon, or clean the raw files again.")
        others = [name for name, value in _options(settings).items() if about["options"].get(name) != value]
        others = [name for name in others if name != "prices" or not isinstance(settings, QuoteSettings)]
        if fixed := [name for name in others if name not in _CLOCKS]:
            raise TickFileError(
                f"It was cleaned already, so `{fixed[0]}` can no longer apply. "
                "Leave that out, or clean the raw files again with it."
            )
        pieces = None if others else _pieces(frame.collect(), about)
    except TickFileError:
        raise
    except (ValueError, KeyError, TypeError, pl.exceptions.PolarsError):
        others, pieces = [], None
    if pieces is None:
        why = f"{others[0]} is not what it was cleaned with" if others else "it has changed since it was cleaned"
        notes.append(f"Cleaned it again as a plain table, without the earlier counts, since {why}.")
        return None
    columns = {f"{name}_column": name for name in ("time", "price", "symbol")}
    return Stored(pieces, {"layout": "clean", "tz": about["zone"] or "", "session": "as cleaned", **columns})


def _pieces(frame: pl.DataFrame, about: Mapping[str, Any]) -> list[Piece] | None:
    times, prices = frame["time"].to_physical().to_numpy(), frame["price"].to_numpy()
    pieces, end = [], 0
    markets = [Market(tuple(map(tuple, hours)), *rest) for hours, *rest in about.get("markets", [])]
    days = zip(about["days"], markets or [Market()] * len(about["days"]), strict=True)
    for (symbol, date, traded, stored, quoted, doubt), market in days:
        counts = dict(zip(about["counts"], map(int, stored), strict=True))
        rows, end = slice(end, end + counts["ticks_used"]), end + counts["ticks_used"]
        dropped, found = np.array([counts[rule] for rule in ROW_RULES]), [counts.get(name, 0) for name in COUNTS]
        day = (str(symbol), int(date)), times[rows], prices[rows], dropped, bool(traded), about["zone"]
        pieces.append(Piece(*day, cleaned=Cleaned(found, quoted, doubt), market=market))
    by_symbol = itertools.groupby((piece for piece in pieces if len(piece.times)), lambda piece: piece.key[0])
    runs = [(sum(len(piece.times) for piece in days), symbol) for symbol, days in by_symbol]
    has_its_symbols = frame["symbol"].rle().struct.unnest().rows() == runs
    return pieces if has_its_symbols and _checksum(times, prices) == about["checksum"] else None
