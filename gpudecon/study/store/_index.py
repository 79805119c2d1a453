"""The SQLite index: where each day's record lies, what each input holds, and what work is still to be done.

It holds no figure, and is rebuilt from the parts if it is lost. Dates are days from 1970. SQLite's integers are signed,
so fingerprints are stored with their top bit as a sign.
"""

import datetime as dt
import sqlite3
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from gpudecon._support._files import cannot_write
from gpudecon.results._schema import KEY, SCHEMA, TICKS_PASSED
from gpudecon.ticks.days._rules import Key
from gpudecon.ticks.layouts._dates import EPOCH

TABLES = """
-- The parts, as they were when their records were listed.
CREATE TABLE parts (number INTEGER PRIMARY KEY, size, written);

-- A row for each record. A day has one that is `counted`, and during a run it may have other candidates.
CREATE TABLE records (
    date, symbol, fingerprint, run, part, counted,
    edition,     -- see `edition`
    ticks,       -- that passed the row rules; -1 if the day failed
    in_session,
    partner,     -- in a day of quotes, the fingerprint of its trades
    PRIMARY KEY (date, symbol, fingerprint, run)
) WITHOUT ROWID;

-- The record that stands for each day: the counted one, or until there is one, the fullest candidate.
CREATE VIEW shown AS SELECT * FROM records AS own WHERE counted OR NOT EXISTS (
    SELECT 1 FROM records AS other WHERE other.date = own.date AND other.symbol = own.symbol AND (
        other.counted OR (other.ticks, other.run, other.fingerprint) > (own.ticks, own.run, own.fingerprint)));

-- Changes that are decided, and not yet made in the parts. The `action` is flag, archive or discard.
CREATE TABLE edits (part, date, symbol, fingerprint, run, action, reason, by_run);

-- The files and frames. One is `current` if its holdings are all that it had at that stamp.
CREATE TABLE inputs (id INTEGER PRIMARY KEY, name UNIQUE, stamp, current, last_run, failed, account);

-- Each input's part of each day. It `was_read` unless it is left over from before an error or a selection.
CREATE TABLE holdings (
    date, symbol, input INTEGER, fingerprint, ticks, first, last, slots, quoted, bars, was_read,
    PRIMARY KEY (date, symbol, input)
) WITHOUT ROWID;
CREATE INDEX holdings_of_input ON holdings (input);

-- Inputs that a run was given and has not read.
CREATE TABLE unfinished (name PRIMARY KEY, identity, selection);

-- Days with new candidates or new holdings, whose versions have yet to be compared.
CREATE TABLE unmerged (date, symbol, PRIMARY KEY (date, symbol)) WITHOUT ROWID;

-- Days to compare again whenever one of their inputs is given, and why an `offered` version was last refused.
CREATE TABLE disputes (date, symbol, stored, offered, why, PRIMARY KEY (date, symbol)) WITHOUT ROWID;

-- Dates whose matrices and rows of the tables may be out of date.
CREATE TABLE changed (date PRIMARY KEY) WITHOUT ROWID;

CREATE TABLE facts (name PRIMARY KEY, value);
"""
IDENTITY = [*KEY, "fingerprint", "run"]  # of a record
INDEXED = (*IDENTITY, "status", "method_revision", "n_columns", "in_session", "trades_fingerprint")
INDEXED += TICKS_PASSED
_VERSION = 1
_CREATION = f"BEGIN; {TABLES} PRAGMA user_version = {_VERSION}; COMMIT;"
_PATIENCE = 60.0  # seconds for which a reader and the writer wait for each other
_WRAP = 1 << 64
_TYPES: dict[str, Any] = {"symbol": pl.String, "date": pl.Int32, "action": pl.String, "reason": pl.String}


_N_COLUMNS = len(SCHEMA)


def edition(revision: Any, n_columns: Any = _N_COLUMNS) -> Any:
    """Rises with the method's revision and with each new column. A record of a lower one is estimated again."""
    return revision * 1000 + n_columns


def day_number(date: dt.date) -> int:
    return (date - EPOCH).days


def date_of(number: int) -> dt.date:
    return EPOCH + dt.timedelta(number)


def signed(fingerprint: int) -> int:
    return fingerprint - _WRAP * (fingerprint >> 63)


def unsigned(stored: int) -> int:
    return stored % _WRAP


def identities(records: pl.DataFrame) -> list[tuple[str, int, int, int]]:
    """Each record's IDENTITY, as the index stores it."""
    symbols, dates, fingerprints, runs = (records[name].to_physical().to_list() for name in IDENTITY)
    return list(zip(symbols, dates, map(signed, fingerprints), runs, strict=True))


def _ticks_passed(records: pl.DataFrame) -> list[int]:
    counts = (records[name].to_list() for name in TICKS_PASSED)
    return [sum(filter(None, of_day)) for of_day in zip(*counts, strict=True)]


@cache
def _empty() -> sqlite3.Connection:
    """An index to copy, which takes a quarter as long as making its tables."""
    index = sqlite3.connect(":memory:", check_same_thread=False)
    index.executescript(_CREATION)
    return index


class Index:
    """A connection. Without a `path` the index is private to it, and spills to a temporary file if it grows large."""

    def __init__(self, path: Path | None = None, read_only: bool = False) -> None:
        self.path = path
        address = "" if path is None else f"{path.as_uri()}?mode={'ro' if read_only else 'rwc'}"
        self._sql = sqlite3.connect(address, timeout=_PATIENCE, isolation_level=None, check_same_thread=False, uri=True)
        weakref.finalize(self, self._sql.close)
        self.is_new = self.value("PRAGMA user_version") != _VERSION
        if self.is_new and path:
            self._sql.executescript(_CREATION)
        elif self.is_new:
            _empty().backup(self._sql)

    def copied(self) -> "Index":
        """A private copy, which a reader may bring up to date."""
        copy = Index()
        self._sql.backup(copy._sql)
        copy.is_new = False
        return copy

    def close(self) -> None:
        self._sql.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All that is done inside it is stored, or none."""
        try:
            self._sql.execute("BEGIN IMMEDIATE")
            yield
            self._sql.execute("COMMIT")
        except sqlite3.OperationalError as error:
            raise cannot_write(self.path or Path("a temporary index"), error) from error
        finally:
            if self._sql.in_transaction:
                self._sql.execute("ROLLBACK")

    def run(self, sql: str, *values: object) -> sqlite3.Cursor:
        return self._sql.execute(sql, values)

    def run_for_each(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        self._sql.executemany(sql, rows)

    def value(self, sql: str, *values: object) -> Any:
        """The first row's first value, or None."""
        return next(iter(self.run(sql, *values).fetchone() or ()), None)

    def column(self, sql: str, *values: object) -> list[Any]:
        return [row[0] for row in self.run(sql, *values)]

    def frame(self, sql: str, *values: object) -> pl.DataFrame:
        """A query's rows, with dates and fingerprints typed as in records. Columns of no known type are integers."""
        cursor = self.run(sql, *values)
        schema = {name: _TYPES.get(name, pl.Int64) for name, *_ in cursor.description}
        return pl.DataFrame(cursor.fetchall(), schema, orient="row").with_columns(
            pl.col("^date$").cast(pl.Date), pl.col("^(fingerprint|partner)$").reinterpret(signed=False)
        )

    def fact(self, name: str) -> Any:
        return self.value("SELECT value FROM facts WHERE name = ?", name)

    def set_fact(self, name: str, value: object) -> None:
        self.run("REPLACE INTO facts VALUES (?, ?)", name, value)

    def list_records(self, part: int, records: pl.DataFrame) -> None:
        """Adds a part's records as candidates, unless they are listed, and marks their days as unmerged."""
        keys = identities(records)
        names = ("status", "method_revision", "n_columns", "in_session", "trades_fingerprint")
        facts = zip(*(records[name].to_list() for name in names), _ticks_passed(records), strict=True)
        rows = []
        for identity, (status, revision, n_columns, in_session, partner, ticks) in zip(keys, facts, strict=True):
            # A failure may have been the machine's fault, so it is tried again.
            standing = (0, -1) if status == "failed" else (edition(revision, n_columns), ticks)
            rows.append((*identity, *standing, in_session, partner and signed(partner)))
        self.run_for_each(f"INSERT OR IGNORE INTO records VALUES (?2, ?1, ?3, ?4, {part}, 0, ?5, ?6, ?7, ?8)", rows)
        self.mark_unmerged(identity[:2] for identity in keys)
        self.run_for_each("INSERT OR IGNORE INTO changed VALUES (?)", {identity[1:2] for identity in keys})

    def mark_unmerged(self, keys: Iterable[Key]) -> None:
        self.run_for_each("INSERT OR IGNORE INTO unmerged (symbol, date) VALUES (?, ?)", keys)


class IndexedDays:
    """Tells a reader on this machine whether a day needs no estimate. If it cannot ask, the day is estimated again."""

    def __init__(self, index: Index, least_edition: int) -> None:
        self._path = index.path
        self._least_edition = least_edition
        self._last_date = index.value("SELECT max(date) FROM records")
        self._threads = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_threads": None}

    def __call__(self, key: Key, fingerprint: int) -> bool:
        if self._last_date is None or key[1] > self._last_date:
            return False
        self._threads = self._threads or threading.local()
        with suppress(sqlite3.Error):
            if not hasattr(self._threads, "index"):
                self._threads.index = Index(self._path, read_only=True)
            wanted = "symbol = ? AND date = ? AND fingerprint = ? AND edition >= ?"
            sql = f"SELECT 1 FROM records WHERE {wanted}"
            return bool(self._threads.index.value(sql, *key, signed(fingerprint), self._least_edition))
        return False
