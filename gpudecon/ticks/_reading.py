"""Reads one source into pieces of symbol-days, and keeps an account of what it found."""

import codecs
import re
from collections import Counter
from collections.abc import Generator, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np
import polars as pl

from gpudecon._support._errors import GpudeconError, InputError, TickFileError, describe
from gpudecon._support._settings import QuoteSettings, Settings, is_selective
from gpudecon.hooks import Layout, TickFormat
from gpudecon.hooks._registry import resolve
from gpudecon.ticks import _cleaned, _remedies, _shapes
from gpudecon.ticks._sources import Source
from gpudecon.ticks._unsettled import UnsettledError
from gpudecon.ticks.days._rules import ROW_RULES, Key, Piece
from gpudecon.ticks.formats import _containers, _decoding, _faults
from gpudecon.ticks.formats._table import IndivisibleError, NotTicksError, Table
from gpudecon.ticks.layouts import _recognition, _sessions
from gpudecon.ticks.layouts._rows import RowReader

_MOST_MALFORMED, _ALWAYS_TOLERATED = 0.1, 5
_TEXT = ("layout", "time_column", "price_column", "symbol_column", "encoding", "tz", "session")
_COUNTED = ("rows", "not_trades", "other_lines", "malformed")
FILES_SCHEMA = pl.Schema(
    {"file": pl.String, **dict.fromkeys(_TEXT, pl.String), **dict.fromkeys(_COUNTED, pl.Int64)}
    | {"warning": pl.String, "error": pl.String}
)
_REMEDIES = ("", "", "Try `conditions='all'`.", "Check `exchange`.", "Check `session`, `calendar` and `tz`.")
_POINTS = "Its prices are in points of an unknown size. The estimates stand, but no price levels are given."
_BARS = (
    "Its rows are bars, and their closes were read. The volatility stands, but a close is one trade of many, so the "
    "noise's figures are rough and are not those of ticks."
)


@dataclass
class Account:
    """What was recognised in a source, and what went wrong. It becomes a row of FILES_SCHEMA."""

    file: str
    found: dict[str, list[str]] = field(default_factory=lambda: {name: [] for name in _TEXT})
    counts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(_COUNTED, 0))
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    selected: bool = False  # the user's choice of symbols or dates left rows out
    passed_over: bool = False  # it may rightly give no rows
    handles: list[IO[bytes]] = field(default_factory=list)
    share: tuple[int, int] | None = None  # if only that stretch of the file is read
    choices: set[Hashable] = field(default_factory=set)
    reasons: list[tuple[str, str, str]] = field(default_factory=list)  # a role, its columns, and why
    origins: Counter[str] = field(default_factory=Counter)

    def position(self) -> int:
        """How far the file has been read, where that is known."""
        return sum(handle.tell() for handle in self.handles if not handle.closed)

    def fail(self, error: Exception) -> None:
        self.error = describe(error).removeprefix(f"{self.file}: ")
        if not isinstance(error, GpudeconError | MemoryError):
            self.error = f"gpudecon failed on it ({self.error}), and found no fault in the file. Please report this."

    def add(self, share: "Account") -> bool:
        """Takes in a stretch's account. False if reading the file from its start might have given anything else."""
        self.choices |= share.choices
        for name, count in share.counts.items():
            self.counts[name] += count
        if share.counts["rows"] or not self.found["layout"]:
            self.found, self.warnings = share.found, share.warnings
        self.selected, self.passed_over = self.selected or share.selected, self.passed_over or share.passed_over
        return len(self.choices) <= 1 and not (share.error or share.counts["malformed"])

    def row(self) -> dict[str, Any]:
        found = {name: "; ".join(dict.fromkeys(filter(None, values))) or None for name, values in self.found.items()}
        return {
            "file": self.file,
            **found,
            **self.counts,
            "warning": " ".join(self.warnings[:5]) or None,
            "error": self.error,
        }


def check(settings: Settings) -> None:
    """Refuse bad options before any file is opened."""
    if settings.layout is not None:
        resolve(Layout, settings.layout)
    if settings.keep is not None:
        _recognition.parse_keep(settings.keep)
    if settings.tz is not None:
        _sessions.check_zone(settings.tz)
    if settings.session is not None:
        _sessions.parse_session(settings.session)
    if settings.calendar is not None:
        _sessions.calendar_zone(settings.calendar)
    try:
        b"a".decode(codecs.lookup(settings.encoding or "utf-8").name, "ignore")
    except LookupError:
        raise InputError(f"Unknown encoding {settings.encoding!r}. Give one such as cp1251 or gbk.") from None


def read(source: Source, settings: Settings, account: Account) -> Generator[list[Piece]]:
    """The pieces of each batch of rows. Errors name the source."""
    if source.skipped:
        account.passed_over = True
        account.warnings.append(f"Skipped. {source.skipped} If it holds ticks, name it.")
        return
    kept, dropped = 0, [0] * len(ROW_RULES)
    try:
        for pieces in filter(None, _read_cleaned(source, settings, account) or _read_tables(source, settings, account)):
            if not kept:
                kept = sum(len(piece.times) for piece in pieces)
                dropped = (np.sum([piece.dropped for piece in pieces], axis=0) + dropped).tolist()
            yield pieces
        if not kept and not account.passed_over and not account.share:
            raise TickFileError(_nothing_left(dropped))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise TickFileError(
            f"{source.name}: Its columns cannot be read as ticks ({str(error).splitlines()[0]}). "
            "Name them with `time_column` and `price_column`, or export it again."
        ) from error
    except GpudeconError as error:
        raise type(error)(f"{source.name}: {error}") from error.__cause__


def _nothing_left(dropped: list[int]) -> str:
    if not any(dropped):
        return "It holds no trades or quotes. Check the export, and `keep` if it was given."
    counts = ", ".join(f"{count:,} {rule}" for rule, count in zip(ROW_RULES, dropped, strict=True) if count)
    return (
        f"No rows are left after cleaning ({counts}). {_REMEDIES[dropped.index(max(dropped))] or 'Check the export.'}"
    )


def _read_cleaned(source: Source, settings: Settings, account: Account) -> list[list[Piece]] | None:
    """None unless `clean_ticks` wrote the file, and it can be taken as it is."""
    with _faults.plain_errors():
        found = source.path and _cleaned.read(source.path, source.size, settings, account.warnings)
    if not found:
        return None
    if account.share:
        raise IndivisibleError
    pieces = [replace(piece, origin=source.name) for piece in found.pieces if _is_selected(piece.key, settings)]
    account.passed_over, account.selected = True, len(pieces) < len(found.pieces)
    account.found |= {name: [value] for name, value in found.described.items()}
    account.counts["rows"] = sum(len(piece.times) for piece in pieces)
    return [pieces]


def _is_selected(key: Key, settings: Settings) -> bool:
    date = str(np.datetime64(key[1], "D"))
    wanted = settings.symbols is None or key[0] in settings.symbols
    return wanted and str(settings.start or date) <= date <= str(settings.end or date)


def _read_tables(source: Source, settings: Settings, account: Account) -> Iterator[list[Piece]]:
    """Notes in an archive or workbook are named in a warning. Any other table that cannot be read is an error,
    which goes in the account if there are some that can."""
    notes, failures, any_read = list[str](), list[str](), False
    for member, opener in _faults.plainly(_containers.tables(source, settings, account.handles)):
        table = None
        try:
            with _faults.plain_errors():
                table = opener()
                table = _recognition.as_long(table, *names(source, member), settings)
            with _advising(table, source, member, settings):
                reader = open_rows(table, source, member, settings, account)
            if account.share:
                table.divide(account.share)
        except TickFileError as error:
            lacks_times = source.doubtful if table is None else not any(map(_shapes.holds_a_time, table.rows[1:]))
            is_note = lacks_times or isinstance(error, NotTicksError)
            (notes if is_note else failures).append(f"{member}: {error}" if member else str(error))
            continue
        any_read = True
        with _advising(table, source, member, settings):
            yield from reader.pieces()
        close_rows(table, reader, member, account)
        account.passed_over |= reader.passed_over
        account.selected |= reader.passed_over and is_selective(settings)
    account.passed_over |= not any_read and not failures and source.optional
    if not any_read and not account.passed_over:
        raise TickFileError([*failures, *notes, "It is empty: it holds no table. Check the export."][0])
    account.warnings += [f"Skipped {note}" for note in notes]
    if failures:
        account.error = failures[0] + f" {len(failures) - 1:,} more of its tables failed too." * (len(failures) > 1)


def names(source: Source, member: str) -> tuple[str, str]:
    """A table's name and path, as layouts see them."""
    outer = source.name.replace("\\", "/") if source.stamp else source.name.strip("<>").partition(" ")[0]
    return "/".join(filter(None, (outer.rpartition("/")[2], member))), "/".join(filter(None, (outer, member)))


@contextmanager
def _advising(table: Table, source: Source, member: str, settings: Settings) -> Iterator[None]:
    """Adds the remedies that work to an error that has several."""
    try:
        yield
    except UnsettledError as error:
        if _decoding.STRAY in str(error) or (error.option.endswith("_column") and _garbled(table, table.columns)):
            raise _decoding.not_utf8(f"{error} Its text is") from error
        trials = _remedies.Trials(table, *names(source, member), settings)
        raise _remedies.advised(error, trials, source.name if source.stamp else None, settings) from None


def _garbled(table: Table, columns: Sequence[str]) -> bool:
    """Whether a name among those has stray bytes and no plain word, unlike one with a stray currency sign."""
    labels = (table.labels[table.columns.index(name)] for name in columns)
    return any(_decoding.STRAY in label and not re.search("[A-Za-z]{3}", label) for label in labels)


def _reasons(table: Table, layout: Layout, form: TickFormat) -> Iterator[tuple[str, str, str]]:
    kind = form.keep[:1] if form.keep else (form.row_type,)
    chosen = {"time": form.time, "price": form.price or form.quotes or (), "symbol": form.symbol, "kind of row": kind}
    for role, columns in chosen.items():
        labels = ",".join(table.labels[table.columns.index(name)] for name in columns if name)
        if labels or (role == "kind of row" and role in dict(form.reasons)):
            own = "its words say what each row is" if form.reasons else f"the layout {layout.name} has it there"
            yield role, labels, dict(form.reasons).get(role, own)
    if form.size:
        yield "size", table.labels[table.columns.index(form.size)], "its name or its place says so"


def open_rows(table: Table, source: Source, member: str, settings: Settings, account: Account) -> RowReader:
    """A reader of the table in its layout. What was recognised goes in the account."""
    name, path = names(source, member)
    layout, form = _recognition.recognise(table, name, path, settings, account.warnings)
    if isinstance(settings, QuoteSettings) and (mids := _recognition.as_mids(table, layout, form, settings)):
        form, settings = mids, replace(settings, prices=None)
    if not settings.price_column and _garbled(table, form.price):  # the names that are lost may include a symbol's
        raise _decoding.not_utf8("The name of its column of prices is")
    account.reasons += [reason for reason in _reasons(table, layout, form) if reason not in account.reasons]
    account.warnings += [_POINTS] * (not table.has_levels and _POINTS not in account.warnings)
    account.warnings += [_BARS] * (form.bars and _BARS not in account.warnings)
    origin = "/".join(filter(None, (source.name, member)))
    account.origins[origin] += 1  # an archive may hold one name twice
    copy = f" (copy {account.origins[origin]})" * (account.origins[origin] > 1)
    reader = RowReader(table, path, layout, form, settings, origin + copy)
    account.warnings += [said for said in reader.idle_options() if said not in account.warnings]
    account.found["layout"].append(layout.name)
    account.found["session"].append(reader.sessions.description)
    for role, columns in (("time", form.time), ("symbol", form.symbol)):
        account.found[f"{role}_column"].append(",".join(table.labels[table.columns.index(c)] for c in columns))
    return reader


def close_rows(table: Table, reader: RowReader, member: str, account: Account) -> None:
    """Adds what the reader found to the account. It raises if too many rows were malformed."""
    account.found["encoding"].append(table.encoding or "")
    account.found["price_column"].append(",".join(table.labels[table.columns.index(c)] for c in reader.priced_by))
    account.found["tz"].append(reader.zone or "")
    account.choices |= reader.choices
    wrong = table.malformed
    for name, count in zip(_COUNTED, (reader.rows, reader.not_trades, table.other_lines, wrong.count), strict=True):
        account.counts[name] += count
    if not wrong.count:
        return
    found = wrong.describe(f"{member} {table.unit}".strip())
    found += ", with bytes that are not UTF-8 and may need `encoding`" * (_decoding.STRAY in found)
    if not reader.rows or wrong.count > max(_ALWAYS_TOLERATED, _MOST_MALFORMED * (reader.rows + wrong.count)):
        raise TickFileError(
            f"It has {found}, too many to leave out. "
            "Mend them, or name the columns with `time_column` and `price_column`."
        )
    account.warnings.append(f"Left out {found}.")
