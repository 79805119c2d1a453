"""The public readers."""

import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import polars as pl

from gpudecon._support import _checks, _compile, _forks, _settings
from gpudecon._support._errors import DataWarning, TickFileError
from gpudecon._support._settings import DetailedSettings, Settings
from gpudecon._support._typed import ReadingOptions
from gpudecon.ticks import _reading, _returning, _sources
from gpudecon.ticks.days import _cleaning
from gpudecon.ticks.days._cleaning import CleanDays
from gpudecon.ticks.days._rules import COUNTS, Key, Piece

CLEANING_SCHEMA = pl.Schema({"symbol": pl.String, "date": pl.Date, **dict.fromkeys(COUNTS, pl.Int64)})
_REASONS_SCHEMA = pl.Schema(dict.fromkeys(("file", "role", "column", "why"), pl.String))
_WARNED = 5


@dataclass(frozen=True, eq=False)
class TickReport:
    """What `inspect_ticks` and `clean_ticks` found.

    Attributes
    ----------
    files : polars.DataFrame
        What was recognised in each file, or why it failed.
    cleaning : polars.DataFrame
        How many rows each rule took from each day.
    reasons : polars.DataFrame
        For each `file` and `role`, the `column` that was chosen and `why`.

    Examples
    --------
    >>> gd.inspect_ticks(gd.simulate(1000).to_frame()).cleaning["ticks_read"].to_list()
    [1000]
    """

    files: pl.DataFrame
    cleaning: pl.DataFrame
    reasons: pl.DataFrame = field(default_factory=_REASONS_SCHEMA.to_frame)


@_settings.showing_options(_settings.READING)
def read_ticks(
    source: Any, *, with_sizes: bool = False, with_quotes: bool = False, **options: Unpack[ReadingOptions]
) -> pl.DataFrame:
    """Read and clean ticks, and hold them all in memory.

    Parameters
    ----------
    source : path, frame, or a list of these
        Files, folders or globs; "-" for standard input; or pandas, Polars or Arrow frames. They hold prices, not logs.
    with_sizes : bool
        Whether to add the column size. Trades that share a time are one row, with the sum of their sizes.
    with_quotes : bool
        Whether to add the columns bid and ask: of each mid quote, or on each trade's own row. Of rows that share a
        time they are the last. For quotes on other rows or in other files, use `match_trades`.
    **options
        The reading options of `Settings`.

    Returns
    -------
    polars.DataFrame
        The columns symbol, time and price, sorted by symbol and time. The frame gives the same days when it is passed
        back. For that it has a column `utc_offset` if no one zone shows the local clock, and `session_date` if a
        session passes midnight.

    Examples
    --------
    >>> gd.simulate().to_frame().write_csv("ticks.csv")
    >>> gd.read_ticks("ticks.csv", session="10:00-11:00").columns
    ['symbol', 'time', 'price']
    """
    wanted = ["size"] * _checks.true_or_false("with_sizes", with_sizes)
    wanted += ["bid", "ask"] * _checks.true_or_false("with_quotes", with_quotes)
    pieces, days, _ = _read_all(source, options, strict=True, wanted=wanted)
    ticks = _returning.frame(days, pieces)
    warn_of(_returning.doubts(ticks, pieces, wanted), stacklevel=3)
    return ticks


@_settings.showing_options(_settings.READING)
def inspect_ticks(source: Any, **options: Unpack[ReadingOptions]) -> TickReport:
    """Say how `read_ticks` and `analyze` would read and clean the source.

    Parameters
    ----------
    source : path, frame, or a list of these
        Files, folders or globs; "-" for standard input; or pandas, Polars or Arrow frames. They hold prices, not logs.
    **options
        The reading options of `Settings`.

    Returns
    -------
    TickReport
        A file that fails is warned of, and has its reason in `files`. If no file can be read, that raises.

    Examples
    --------
    >>> gd.inspect_ticks(gd.simulate().to_frame()).files.select("layout", "price_column").rows()
    [('table', 'price')]
    """
    pieces, days, files = _read_all(source, options, strict=False)
    rows = [(*piece.key, *counts) for piece, counts in zip(pieces, days.counts.tolist(), strict=True)]
    cleaning = pl.DataFrame(rows, schema=CLEANING_SCHEMA, orient="row")
    reasons = pl.DataFrame(
        [(file["file"], *reason) for file in files for reason in file["reasons"]], _REASONS_SCHEMA, orient="row"
    )
    return TickReport(pl.DataFrame(files, schema=_reading.FILES_SCHEMA), cleaning, reasons)


def _read_all(
    source: Any, options: Mapping[str, Any], strict: bool, wanted: Sequence[str] = ()
) -> tuple[list[Piece], CleanDays, list[dict[str, Any]]]:
    """The first piece of each day, the clean days, and the rows of the table of files."""
    _forks.claim_threads()
    settings = _settings.from_options(options, _settings.READING)
    _reading.check(settings)
    with tempfile.TemporaryDirectory() as scratch:
        sources = _sources.expand(source, Path(scratch))
        with _compile.for_input(_sources.weight(sources)):
            pieces, files = read_days(sources, DetailedSettings(**vars(settings)) if wanted else settings, strict)
            days = _cleaning.clean(pieces, wanted)
    firsts = [day[0] for day in pieces]
    warn_of(doubts_about(firsts, days), stacklevel=4)
    return firsts, days, files


def doubts_about(firsts: Sequence[Piece], days: CleanDays) -> list[str]:
    """Warnings of the suspect days. `firsts` has a piece of each day."""
    doubted = zip(firsts, days.doubts, strict=True)
    return suspicions((day.key[0], np.datetime64(day.key[1], "D"), doubt) for day, doubt in doubted if doubt)


def read_days(
    sources: Sequence[_sources.Source], settings: Settings, strict: bool
) -> tuple[list[list[Piece]], list[dict[str, Any]]]:
    """Each day's pieces, in order of symbol and date, and a row for each file. If `strict`, none may fail."""
    pieces: defaultdict[Key, list[Piece]] = defaultdict(list)
    files = []
    for each in sources:
        account = _reading.Account(each.name)
        try:
            for piece in [piece for batch in _reading.read(each, settings, account) for piece in batch]:
                pieces[piece.key].append(piece)
        except TickFileError as error:
            if strict:
                raise
            account.fail(error)
        if strict and account.error:
            raise TickFileError(f"{each.name}: {account.error}")
        files.append(account.row() | {"reasons": account.reasons})
    if not pieces:
        raise all_failed(files)
    warn_of(file_errors(files), stacklevel=5)
    warn_of(file_warnings(files), stacklevel=5)
    warn_of(not_found(settings, {symbol for symbol, _ in pieces}), stacklevel=5)
    return [pieces[key] for key in sorted(pieces)], files


def all_failed(files: Sequence[Mapping[str, Any]]) -> TickFileError:
    """Each distinct reason once, with the first file that gave it."""
    if not any(file["error"] for file in files):
        said = " ".join(file_warnings(files)[:1])
        return TickFileError(f"No ticks were found. {said or 'Check `symbols`, `start`, `end` and `prices`.'}")
    files = [file for file in files if file["error"]]
    reasons = {file["error"]: file for file in reversed(files)}
    shown = file_errors(list(reversed(reasons.values()))[:_WARNED])
    others = len(files) - len(shown)
    return TickFileError(" ".join(shown) + f" The other {others:,} files failed too." * bool(others))


def with_something_to_say(files: pl.DataFrame) -> list[dict[str, Any]]:
    said = zip(files["error"].to_list(), files["warning"].to_list(), strict=True)
    return [files.row(place, named=True) for place, (error, warning) in enumerate(said) if error or warning]


def file_errors(files: Iterable[Mapping[str, Any]]) -> list[str]:
    return [f"{file['file']}: {file['error']}" for file in files if file["error"]]


def file_warnings(files: Iterable[Mapping[str, Any]]) -> list[str]:
    return [f"{file['file']}: {file['warning']}" for file in files if file["warning"]]


def not_found(settings: Settings, symbols: set[str]) -> list[str]:
    """A warning, if some of the symbols that were asked for are not among those that were read."""
    absent = [symbol for symbol in settings.symbols or () if symbol not in symbols]
    listing = ", ".join(map(repr, absent[:_WARNED])) + f" and {len(absent) - _WARNED:,} more" * (len(absent) > _WARNED)
    return [f"No ticks were found for {listing}. Check `symbols` and the dates."] * bool(absent)


def suspicions(days: Iterable[Sequence[object]], what: str = "Suspect prices") -> list[str]:
    """From rows of symbol, date and doubt: each doubt once."""
    found: defaultdict[object, list[str]] = defaultdict(list)
    for symbol, date, doubt in days:
        found[doubt].append(f"{symbol} {date}")
    return [
        f"{what} on {own[0]}{f' and {len(own) - 1:,} more days' * (len(own) > 1)}: {doubt}"
        for doubt, own in found.items()
    ]


def warn_of(messages: Sequence[str], stacklevel: int, listed: str = "the tables of files and of cleaning") -> None:
    """The first few in full, so that thousands of files do not bury the user."""
    for message in messages[:_WARNED]:
        warnings.warn(message, DataWarning, stacklevel=stacklevel)
    if len(messages) > _WARNED:
        more = f"{len(messages) - _WARNED:,} more like these; {listed} list them all."
        warnings.warn(more, DataWarning, stacklevel=stacklevel)
