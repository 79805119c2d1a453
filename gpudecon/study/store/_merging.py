"""Applies the rules of `_merge` to the days that a run has touched, and records the outcome in the index.

Nearly every day has one record, made of the one input that holds it, and is settled in SQL. The others are compared a
window at a time: each is offered a version, which is estimated if need be, and then judged.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import polars as pl

from gpudecon.estimators.core._flags import ESTIMATED
from gpudecon.study.ingest import _day_parts, _jobs
from gpudecon.study.ingest._day_parts import DayPart, Parts
from gpudecon.study.store import _hours, _merge, _notes
from gpudecon.study.store._index import IDENTITY, signed, unsigned
from gpudecon.study.store._inputs import Holding
from gpudecon.study.store._merge import Verdict, Version
from gpudecon.study.store._store import UNJOINED, Store
from gpudecon.ticks import _sources
from gpudecon.ticks._sources import Source
from gpudecon.ticks.days._rules import Key

WINDOW_DAYS = 20_000  # each takes a few kilobytes of Python's objects
_FACTS = ("status", "prices", "low", "high", "trades_fingerprint", "sources", "flags")
_PLAIN_DAYS = """
    CREATE TEMP TABLE plain AS
    SELECT date, symbol, in_session AND NOT counted AS added
    FROM unmerged CROSS JOIN records USING (date, symbol) CROSS JOIN holdings USING (date, symbol)
    WHERE NOT EXISTS (SELECT 1 FROM disputes WHERE disputes.date = unmerged.date AND disputes.symbol = unmerged.symbol)
    GROUP BY date, symbol
    HAVING count(*) = 1 AND records.fingerprint = holdings.fingerprint AND edition >= ?
"""


@dataclass
class Outcome:
    """What a run did to the stored days."""

    counts: Counter[str] = field(default_factory=Counter)  # of days added and replaced, and of rows archived
    notes: list[str] = field(default_factory=list)  # on days that were kept or made poorer
    stand_ins: list[str] = field(default_factory=list)  # failures for which an earlier result is kept


class History(NamedTuple):
    """What a folder's past adds to the rules. A store in memory has none."""

    replaced: Callable[[], Set[int]] = frozenset  # the fingerprints of the parts that corrections have displaced
    first_run: int = 0  # under the present reading options
    folder: Path | None = None


class Context(NamedTuple):
    """What merging needs from the run."""

    scan: Callable[[Source], Mapping[Key, DayPart]]  # reads a file again, only to see what it holds
    estimate: Callable[[dict[Key, list[Source]]], None]  # gives the store records of those days, from those inputs
    history: History


class _Record(NamedTuple):
    version: Version
    run: int
    part: int
    counted: bool
    edition: int
    in_session: bool
    flags: str


class _Case(NamedTuple):
    """One day, with the version that it is offered."""

    key: Key
    stored: _Record | None
    offered: Parts
    verdict: Verdict
    held: Parts  # by the inputs that have been read, but for those whose version was replaced
    gone: Parts  # by the inputs that no longer have them
    has_replaced: bool  # whether an input still holds a version that was replaced

    @property
    def fingerprint(self) -> int:
        return _day_parts.total(self.offered.values())


def merge(store: Store, context: Context) -> Outcome:
    """Leaves every day with one counted record. The parts are edited afterwards, by `Store.edit_parts`."""
    store.save()
    outcome = Outcome()
    with store.index.transaction():
        store.index.run(_PLAIN_DAYS, store.least_edition)
        plain = "(date, symbol) IN (SELECT date, symbol FROM plain)"
        store.index.run(f"UPDATE records SET counted = 1 WHERE {plain} AND NOT counted")
        store.index.run("INSERT OR IGNORE INTO changed SELECT DISTINCT date FROM plain")
        store.index.run(f"DELETE FROM unmerged WHERE {plain}")
        outcome.counts["added"] = store.index.value("SELECT count(*) FROM plain WHERE added")
        store.index.run("DROP TABLE plain")
    replaced: Set[int] | None = None
    while keys := _next_window(store):
        replaced = context.history.replaced() if replaced is None else replaced
        _Window(store, context, replaced, outcome).merge(keys)
    return outcome


def _next_window(store: Store) -> list[Key]:
    """Days of the same inputs go together, so that an input is seldom read for two windows."""
    first_input = "SELECT min(input) FROM holdings WHERE date = unmerged.date AND symbol = unmerged.symbol"
    return store.index.run(
        f"SELECT symbol, date FROM unmerged ORDER BY ({first_input}) LIMIT ?", WINDOW_DAYS
    ).fetchall()


class _Window:
    def __init__(self, store: Store, context: Context, replaced: Set[int], outcome: Outcome) -> None:
        self._store = store
        self._index = store.index
        self._context = context
        self._replaced = replaced
        self._outcome = outcome
        self._sources = dict(store.given)
        self._scanned: dict[str, Mapping[Key, DayPart]] = {}

    def merge(self, keys: list[Key]) -> None:
        records = self._records(keys)
        cases = [self._case(key, records[key]) for key in keys]
        missing = {
            case.key: [self._sources[name] for name in case.offered]
            for case in cases
            if case.verdict.replaces and not self._estimate_of(case, records[case.key])
        }
        if missing:
            self._context.estimate(missing)
            self._store.save()
            records |= self._records(list(missing))
        with self._index.transaction():
            for case in cases:
                self._settle(case, records[case.key])
            self._index.run_for_each("DELETE FROM unmerged WHERE symbol = ? AND date = ?", keys)

    def _records(self, keys: list[Key]) -> defaultdict[Key, list[_Record]]:
        """Every record of those days. The index says where each is, and its part has what the rules ask for."""
        listed: defaultdict[int, dict[tuple[str, int, int, int], list[int]]] = defaultdict(dict)
        sql = "SELECT part, fingerprint, run, counted, edition, ticks, in_session FROM records"
        for key in keys:
            for part, fingerprint, run, *more in self._index.run(f"{sql} WHERE symbol = ? AND date = ?", *key):
                listed[part][*key, unsigned(fingerprint), run] = more
        records = defaultdict(list)
        for part, wanted in listed.items():
            rows = self._store.parts.read(part, [*IDENTITY, *_FACTS]).with_columns(pl.col("date").to_physical())
            fingerprints = pl.Series([fingerprint for _, _, fingerprint, _ in wanted], dtype=pl.UInt64)
            rows = rows.filter(pl.col("fingerprint").is_in(fingerprints.implode()))
            for symbol, date, fingerprint, run, status, prices, low, high, partner, sources, flags in rows.iter_rows():
                if facts := wanted.get((symbol, date, fingerprint, run)):
                    is_counted, edition, ticks, in_session = facts
                    parts = _day_parts.from_json(sources)
                    quoted = prices and prices == "quotes"
                    version = Version(fingerprint, parts, ticks, status, quoted, low, high, partner, not is_counted)
                    record = _Record(version, run, part, bool(is_counted), edition, bool(in_session), flags)
                    records[symbol, date].append(record)
        return records

    # Before the estimates

    def _case(self, key: Key, records: list[_Record]) -> _Case:
        """The day's stored version, the parts of files that it should now be made of, and a first verdict on those.

        The stored version is the counted record, or else the fullest that a stopped run left. A part is `at_hand` if
        its input still holds it, and `outdated` if a correction has displaced it before. The rest are offered.
        """
        earlier = [record for record in records if record.counted or record.run < self._store.first_pass]
        stored = max(earlier, key=lambda each: (each.counted, each.version.ticks, each.run), default=None)
        version = stored.version if stored else None
        holdings = self._store.inputs.holdings(key)
        for name, part in version.parts.items() if version else ():
            if name not in holdings and name not in self._store.given and os.path.isabs(name):
                holdings[name] = Holding(part, None, 0, False)  # the index has been rebuilt since it was read
        at_hand = {name: now for name, holding in holdings.items() if (now := self._still_held(name, key, holding))}
        gone = {name: holding.part for name, holding in holdings.items() if name not in at_hand}
        outdated = _merge.still_replaced(at_hand, version, self._replaced)
        held = {name: each.part for name, each in holdings.items() if each.part.fingerprint not in self._replaced}
        eligible = {name: part for name, part in at_hand.items() if name not in outdated}
        offered = _merge.offer(eligible, version, self._store.given, {n: h.last_run for n, h in holdings.items()})
        given_again = {name: at_hand[name] for name in outdated if name in self._store.given}
        if stored and given_again and self._store.given.keys().isdisjoint(eligible):
            self._note(key, stored, given_again, Verdict(False, "was replaced by it"))
        if stored:  # an older format kept less of a part than its file can tell
            known = {part.fingerprint: part for part in at_hand.values()}
            parts = {name: known.get(part.fingerprint, part) for name, part in stored.version.parts.items()}
            stored = stored._replace(version=stored.version._replace(parts=parts))
        return _Case(key, stored, offered, self._first_verdict(key, stored, offered), held, gone, bool(outdated))

    def _still_held(self, name: str, key: Key, holding: Holding) -> DayPart | None:
        """The input's part of the day, if the input is there and has not changed in that part."""
        if name in self._store.given:
            return holding.part if holding.was_read else None
        if name not in self._sources:
            self._sources[name] = _sources.file_source(Path(name))
        source = self._sources[name]
        if not source.stamp:
            return None
        if source.stamp == holding.stamp and holding.was_read:
            return holding.part
        if name not in self._scanned:
            self._scanned[name] = self._context.scan(source)
        part = self._scanned[name].get(key)
        return part if part and part.fingerprint == holding.part.fingerprint else None

    def _first_verdict(self, key: Key, stored: _Record | None, offered: Parts) -> Verdict:
        if not offered or not stored:
            return Verdict(bool(offered))
        fingerprint = _day_parts.total(offered.values())
        if fingerprint == stored.version.fingerprint:
            return Verdict(stored.edition < self._store.least_edition)
        if stored.run < self._context.history.first_run:
            return Verdict(True)
        refused = "SELECT why FROM disputes WHERE symbol = ? AND date = ? AND stored = ? AND offered = ?"
        if why := self._index.value(refused, *key, signed(stored.version.fingerprint), signed(fingerprint)):
            return Verdict(False, why)
        return _merge.by_parts(stored.version, offered, self._store.given)

    def _estimate_of(self, case: _Case, records: list[_Record]) -> _Record | None:
        """The newest record of the offered ticks that need not be made again."""
        usable = [
            record
            for record in records
            if record.version.fingerprint == case.fingerprint
            and (record.edition >= self._store.least_edition or record.run == self._store.run)
        ]
        return max(usable, key=lambda record: record.run, default=None)

    # After them

    def _settle(self, case: _Case, records: list[_Record]) -> None:
        """Judges the offered version by its figures, counts the winner, and archives or discards the other records."""
        stored = case.stored
        verdict = case.verdict
        new = self._estimate_of(case, records) if verdict.replaces else None
        if verdict.replaces and new is None:
            verdict = Verdict(False)
            reason = "It changed while it was being read. Run again when it is complete."
            for name in case.offered:
                self._store.inputs.add([_jobs.failed(self._sources[name], reason)], self._store.run)
        if new and stored and not (by_figures := _merge.by_figures(stored.version, new.version)).replaces:
            verdict = by_figures
        winner = new if verdict.replaces else stored

        if stored and new and verdict.why == _merge.FAILED:
            self._outcome.stand_ins.append(f"{_notes.day_name(case.key)}: {new.flags} Its earlier result is kept.")
        elif stored and verdict.why and not self._store.given.keys().isdisjoint(case.offered):
            self._note(case.key, stored, case.offered, verdict)
        for record in records:
            if winner is None or _identity(record) != _identity(winner):
                reason_to_keep = None
                if stored and winner and _identity(record) == _identity(stored):
                    reason_to_keep = _merge.reason_to_keep(stored.version, winner.version)
                self._remove(case.key, record, reason_to_keep)
        self._index.run("DELETE FROM disputes WHERE symbol = ? AND date = ?", *case.key)
        if winner:
            self._count(case, winner, verdict)
        if case.gone:  # it may have moved, and so be at hand again for its quotes
            self._index.run("INSERT OR IGNORE INTO changed VALUES (?)", case.key[1])

    def _remove(self, key: Key, record: _Record, reason_to_keep: str | None) -> None:
        sql = "DELETE FROM records WHERE symbol = ? AND date = ? AND fingerprint = ? AND run = ?"
        self._index.run(sql, *key, signed(record.version.fingerprint), record.run)
        self._edit(key, record, "archive" if reason_to_keep else "discard", reason_to_keep)
        self._outcome.counts["archived"] += bool(reason_to_keep)

    def _edit(self, key: Key, record: _Record, action: str, reason: str | None = None) -> None:
        identity = key[1], key[0], signed(record.version.fingerprint), record.run
        sql = "INSERT INTO edits VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
        self._index.run(sql, record.part, *identity, action, reason, self._store.first_pass)
        self._index.run("INSERT OR IGNORE INTO changed VALUES (?)", key[1])

    def _count(self, case: _Case, winner: _Record, verdict: Verdict) -> None:
        """Makes that record the day's, and notes what a later run must know of the day."""
        key = case.key
        stored = case.stored
        version = winner.version
        self._index.run("UPDATE records SET counted = 1 WHERE symbol = ? AND date = ?", *key)
        if winner.in_session and version.status != "failed" and not winner.counted:
            was_there = stored and stored.counted and stored.version.status != "failed"
            self._outcome.counts["replaced" if was_there else "added"] += 1

        others = [*case.held.values(), *(stored.version.parts.values() if stored else ())]
        if version.status in ESTIMATED and UNJOINED not in winner.flags and _merge.lacks_known_ticks(version, others):
            self._edit(key, winner, "flag")
        covered = [name for name, part in case.gone.items() if _hours.covers(version.parts.values(), part)]
        self._store.inputs.drop_holdings((name, key) for name in covered)

        parts = version.parts.values()  # if they overlap or clash, removing a file may mend the day
        is_blend = len(parts) > 1 and (version.status == "suspect" or _hours.is_blend(parts))
        is_outdated = winner.edition < self._store.least_edition
        has_rival = verdict.why or case.has_replaced or len(case.held) > len(version.parts)
        if is_blend or is_outdated or has_rival:
            is_final = not verdict.replaces and verdict.why not in (_merge.FAILED, _merge.UNMATCHED)
            versions = signed(version.fingerprint), signed(case.fingerprint)
            sql = "INSERT INTO disputes (symbol, date, stored, offered, why) VALUES (?, ?, ?, ?, ?)"
            self._index.run(sql, *key, *versions, verdict.why if is_final else None)

    def _note(self, key: Key, stored: _Record, offered: Parts, verdict: Verdict) -> None:
        self._outcome.notes.append(_notes.note(key, stored.version, offered, verdict, self._context.history.folder))


def _identity(record: _Record) -> tuple[int, int]:
    return record.version.fingerprint, record.run
