"""The two stages that set quotes beside trades. The first puts clean trades aside on disk, where the second finds them.

So the quotes, which are many, are read once and never kept.
"""

import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from gpudecon._errors import ResultsError, TickFileError, describe
from gpudecon._settings import Settings
from gpudecon._types import Floats, Ints
from gpudecon.estimators.cross import _spreads
from gpudecon.estimators.cross._spreads import Quotes, Spreads
from gpudecon.results._schema import OF_QUOTES
from gpudecon.study.ingest._gathering import Gathered
from gpudecon.study.stages import _per_day
from gpudecon.study.stages._frames import Columns, Ragged
from gpudecon.ticks.days import _cleaning
from gpudecon.ticks.days._rules import Key
from gpudecon.ticks.layouts._sessions import to_wall

INDEX = "index.parquet"
FIGURES = ("spreads", "suspicion", "flags")  # of a day of quotes, which `beside` needs
ASIDE = pl.Schema(
    {"symbol": pl.String(), "date": pl.Int32(), "file": pl.String(), "start": pl.Int64(), "n": pl.Int64()}
    | {"zone": pl.String(), "fingerprint": pl.UInt64(), "parts": pl.List(pl.UInt64)}
)


class _Trades(NamedTuple):
    times: Ints
    p: Floats
    zone: str | None
    fingerprint: int
    parts: list[int]  # the fingerprint of each file's part


def _unreachable(folder: Path, error: Exception) -> ResultsError:
    return ResultsError(
        f"Cannot keep trades in {folder} for matching ({describe(error)}). Make room there; on a cluster, give --out a "
        "folder that the workers can reach too."
    )


def set_aside(folder: Path, days: Sequence[Gathered], settings: Settings, backend: str) -> list[pl.DataFrame]:
    """Writes the clean trades to one file, and returns rows that say where each day's are."""
    clean, name = _cleaning.clean([day.pieces for day in days]), f"{uuid.uuid4().hex}.npy"
    try:
        np.save(folder / name, np.stack([clean.times, np.log(clean.prices).view(np.int64)]))
    except OSError as error:
        raise _unreachable(folder, error) from error
    rows = [
        (
            *day.pieces[0].key,
            name,
            end - n,
            n,
            day.pieces[0].zone,
            day.fingerprint,
            [p.fingerprint for p in day.parts.values()],
        )
        for day, n, end in zip(days, clean.n.tolist(), clean.n.cumsum().tolist(), strict=True)
    ]
    return [pl.DataFrame(rows, ASIDE, orient="row")]


def _trades(folder: Path, keys: list[Key]) -> dict[Key, _Trades]:
    wanted = pl.DataFrame(keys, {name: ASIDE[name] for name in ("symbol", "date")}, orient="row")
    near = pl.col("date").is_between(min(date for _, date in keys), max(date for _, date in keys))
    try:
        index = pl.scan_parquet(folder / INDEX, glob=False).filter(near).collect().join(wanted, wanted.columns)
        files = {name: np.load(folder / name, mmap_mode="r") for name in index["file"].unique()}
    except OSError as error:
        raise _unreachable(folder, error) from error
    found = {}
    for symbol, date, name, start, n, *about in index.iter_rows():
        times, p = np.asarray(files[name][:, start : start + n])
        found[symbol, date] = _Trades(times, p.view(np.float64), *about)
    return found


def match(folder: Path, days: Sequence[Gathered], settings: Settings, backend: str) -> list[pl.DataFrame]:
    """A row for each day of quotes. It is `matched`; `mismatch`, if the trades do not fit; or `unmatched`."""
    trades = _trades(folder, [day.pieces[0].key for day in days])
    found = [_of_day(day, trades.get(day.pieces[0].key)) for day in days]
    columns: Columns = {name: [own.get(name) for own in found] for name in ("status", "flags", "suspicion")}
    columns["trades_fingerprint"] = [own.get("trades_fingerprint", 0) for own in found]
    for name in ("spreads", "x", "density"):
        lists = [own.get(name, np.empty(0)) for own in found]
        columns[name] = Ragged(np.concatenate(lists), np.array([len(each) for each in lists]))
    return [_per_day.rows(days, np.ones(len(days), bool), None, settings, columns | _passed(days))]


def _passed(days: Sequence[Gathered]) -> Columns:
    """What the store asks of a day, when it judges another version."""
    quoted = [any(part.quoted for part in day.parts.values()) for day in days]
    return {
        "ticks_used": [sum(len(piece.times) for piece in day.pieces) for day in days],
        "prices": ["quotes" if own else "trades" for own in quoted],
    }


def _of_day(day: Gathered, trades: _Trades | None) -> dict[str, Any]:
    unmatched = {"status": "unmatched", "flags": "", "trades_fingerprint": trades.fingerprint if trades else 0}
    if trades is None or not len(trades.times):
        return unmatched
    try:
        quotes, doubt = _quotes(day, trades)
    except TickFileError as error:
        return unmatched | {"status": "mismatch", "flags": "quotes_mismatch", "suspicion": str(error).rstrip(".")}
    if quotes is None:
        return unmatched
    times, zone = trades.times, day.pieces[0].zone
    # Times without a zone are on the other side's local clock.
    times = to_wall(times, trades.zone) if trades.zone and not zone else times
    quotes = (
        quotes._replace(times=np.maximum.accumulate(to_wall(quotes.times, zone)))
        if zone and not trades.zone
        else quotes
    )
    if why := _spreads.mismatch(times, trades.p, quotes):
        return unmatched | {"status": "mismatch", "flags": "quotes_mismatch", "suspicion": why}
    spreads, away = _spreads.spreads(times, trades.p, quotes)
    doubt = doubt or _spreads.of_unmatched(len(times), len(away))
    figures = dict(zip(("x", "density"), _spreads.histogram(away, trades.p), strict=True), spreads=np.array(spreads))
    return unmatched | figures | {"status": "matched", "flags": "suspect_quotes" * bool(doubt), "suspicion": doubt}


def _quotes(day: Gathered, trades: _Trades) -> tuple[Quotes | None, str | None]:
    """Bids and asks if there are any. Plain prices count as mids, unless they are the trades themselves."""
    copies = tuple(name for name, part in day.parts.items() if part.fingerprint in trades.parts)
    pieces = [piece for piece in day.pieces if piece.sides is not None and len(piece.times)]
    pieces = pieces or [piece for piece in day.pieces if piece.sides is None and not piece.origin.startswith(copies)]
    if not pieces or not (clean := _cleaning.clean([pieces], with_spreads=True)).n[0]:
        return None, None
    assert clean.spreads is not None
    return Quotes(clean.times, np.log(clean.prices), clean.spreads), clean.doubts[0]


def beside(summary: pl.DataFrame, quotes: pl.DataFrame) -> pl.DataFrame:
    """Adds the figures of `match` to the summary's days. Both have the `fingerprint` of the trades."""
    key = ["symbol", "date", "fingerprint"]
    figures = {name: pl.col("spreads").list.get(place, null_on_oob=True) for place, name in enumerate(Spreads._fields)}
    quotes = quotes.select(*key, **figures, quote_suspicion="suspicion", more="flags").cast(pl.Schema(OF_QUOTES))
    joined = summary.join(quotes, key, "left", maintain_order="left")
    flags = pl.concat_str("flags", "more", separator=";", ignore_nulls=True).str.strip_chars(";")
    return joined.with_columns(flags=pl.when(status="failed").then("flags").otherwise(flags)).drop("more")
