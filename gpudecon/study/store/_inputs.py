"""What the index knows of a study's files and frames: which have been read, and what each holds of each day."""

import itertools
import json
import os
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import polars as pl

from gpudecon.study.ingest._day_parts import SLOTS, DayPart, Entry
from gpudecon.study.store._index import Index, signed, unsigned
from gpudecon.ticks._reading import FILES_SCHEMA, Account
from gpudecon.ticks._sources import Source
from gpudecon.ticks.days._rules import Key

_LISTED = "(SELECT value FROM json_each(?))"  # in a query, the values of a list from `_as_list`


def _as_list(values: Iterable[str | int]) -> str:
    return json.dumps(list(values), ensure_ascii=False)


class Holding(NamedTuple):
    """An input's part of one day, as it was at the input's `stamp`."""

    part: DayPart
    stamp: str | None
    last_run: int  # that was given the input
    was_read: bool


def identity(source: Source) -> str:
    """What stays the same when a file is renamed, or a frame is given again: its size, and when it was written."""
    return source.stamp.rpartition(":")[0] if source.stamp else str(source.size)


class Inputs:
    """The index's list of inputs, and of the days that each holds. Its writes belong inside a transaction."""

    def __init__(self, index: Index) -> None:
        self._index = index

    def forget_the_last_run(self) -> None:
        """Frames and pipes cannot be read again, and an earlier run's error is not this run's."""
        index = self._index
        index.run("DELETE FROM holdings WHERE input IN (SELECT id FROM inputs WHERE name LIKE '<%')")
        index.run("DELETE FROM inputs WHERE last_run AND NOT EXISTS (SELECT 1 FROM holdings WHERE input = id)")
        index.run("UPDATE inputs SET account = NULL, failed = 0 WHERE failed")

    def unread(self, sources: Sequence[Source]) -> list[Source]:
        """The sources that are new, or not as they were when they were last read."""
        names = _as_list(source.name for source in sources)
        stamps = dict(self._index.run(f"SELECT name, stamp FROM inputs WHERE current AND name IN {_LISTED}", names))
        return [source for source in sources if source.stamp is None or stamps.get(source.name) != source.stamp]

    def give(self, sources: Sequence[Source], run: int, selection: str) -> None:
        """Notes that a run has these inputs. Those that it must read are unfinished until it has."""
        index = self._index
        index.run(
            f"UPDATE inputs SET last_run = ? WHERE name IN {_LISTED}", run, _as_list(each.name for each in sources)
        )
        index.run_for_each(
            "INSERT OR IGNORE INTO unfinished VALUES (?, ?, ?)",
            ((unfinished_name(source), identity(source), selection) for source in self.unread(sources)),
        )
        index.run(
            "INSERT OR IGNORE INTO unmerged SELECT date, symbol FROM disputes CROSS JOIN holdings USING (date, symbol) "
            "JOIN inputs ON id = input WHERE last_run = ?",
            run,
        )

    def add(self, entries: Sequence[Entry], run: int) -> None:
        """Inputs that have been read. One that failed, or was read in part, keeps its other holdings."""
        index = self._index
        names = [entry.row["file"] for entry in entries]
        are_whole = [not (entry.row["error"] or entry.partial) for entry in entries]
        index.run_for_each(
            "INSERT INTO inputs VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT (name) DO UPDATE "
            "SET stamp = ?2, current = ?3, last_run = ?4, failed = ?5, account = ?6",
            (
                (name, entry.stamp, is_whole, run, bool(entry.row["error"]), json.dumps(entry.row))
                for name, entry, is_whole in zip(names, entries, are_whole, strict=True)
            ),
        )
        ids = dict(index.run(f"SELECT name, id FROM inputs WHERE name IN {_LISTED}", _as_list(names)))
        whole = _as_list(ids[name] for name in itertools.compress(names, are_whole))
        index.run(f"DELETE FROM holdings WHERE input IN {_LISTED}", whole)
        index.run(f"UPDATE holdings SET was_read = 0 WHERE input IN {_LISTED}", _as_list(ids.values()))
        index.run_for_each(
            "REPLACE INTO holdings VALUES (?2, ?1, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, 1)",
            (
                (*key, ids[name], *_as_stored(part))
                for name, entry in zip(names, entries, strict=True)
                for key, part in entry.day_parts.items()
            ),
        )
        index.mark_unmerged(key for entry in entries for key in entry.day_parts)

    def finish(self, read: Iterable[tuple[Source, bool]], selection: str) -> None:
        """Each source is no longer unfinished, if it was read whole or under the selection that was left undone."""
        self._index.run_for_each(
            "DELETE FROM unfinished WHERE name = ? AND (? OR selection = ?)",
            ((unfinished_name(source), is_whole, selection) for source, is_whole in read),
        )

    def finish_renamed(self, sources: Sequence[Source], selection: str) -> None:
        """Marks as finished the inputs that have gone, if these sources are the same files under other names."""
        present = {source.name: identity(source) for source in sources if source.stamp}
        given = set(present.values())
        for name, same_file, left_undone in self._index.run("SELECT * FROM unfinished").fetchall():
            is_given = same_file in given and selection in ("", left_undone)
            if is_given and name not in present and not os.path.exists(name):
                self._index.run("DELETE FROM unfinished WHERE name = ?", name)

    def unfinished(self) -> list[str]:
        return self._index.column("SELECT name FROM unfinished ORDER BY name")

    def holdings(self, key: Key) -> dict[str, Holding]:
        """The parts of one day, by the name of the input that holds each."""
        rows = self._index.run(
            "SELECT name, stamp, last_run, was_read, fingerprint, ticks, first, last, slots, quoted, bars "
            "FROM holdings JOIN inputs ON id = input WHERE symbol = ? AND date = ? ORDER BY name",
            *key,
        )
        return {name: Holding(_as_part(*part), stamp, run, was_read) for name, stamp, run, was_read, *part in rows}

    def days_in(self, names: Iterable[str]) -> set[Key]:
        """The days of which the inputs with these names hold a part."""
        sql = "SELECT symbol, date FROM inputs CROSS JOIN holdings ON input = id WHERE name = ?"
        return {key for name in names for key in self._index.run(sql, name)}

    def drop_holdings(self, holdings: Iterable[tuple[str, Key]]) -> None:
        """Forgets that these inputs hold these days, so that they are read again when they are next given."""
        for name, key in holdings:
            number = self._index.value("UPDATE inputs SET current = 0 WHERE name = ? RETURNING id", name)
            self._index.run("DELETE FROM holdings WHERE symbol = ? AND date = ? AND input = ?", *key, number)

    def any_read(self, run: int) -> bool:
        """Whether the inputs of that run hold any day."""
        return bool(self._index.value(f"SELECT 1 {_READ_IN_RUN}", run))

    def symbols_read(self, run: int) -> set[str]:
        return set(self._index.column(f"SELECT DISTINCT symbol {_READ_IN_RUN}", run))

    def table(self, run: int | None = None) -> pl.DataFrame:
        """All inputs or one run's, with the columns of FILES_SCHEMA and each one's `stamp`."""
        inputs = self._index.run(
            "SELECT name, stamp, account FROM inputs WHERE last_run = coalesce(?, last_run) ORDER BY name", run
        )
        rows = [
            (json.loads(account) if account else Account(name).row()) | {"stamp": stamp}
            for name, stamp, account in inputs
        ]
        kinds: dict[str, Any] = {**FILES_SCHEMA, "stamp": pl.String}
        return pl.DataFrame([pl.Series(name, [row.get(name) for row in rows], kind) for name, kind in kinds.items()])

    def layouts(self) -> set[str]:
        """The names of the layouts in which the inputs were read."""
        by_input = self._index.column("SELECT DISTINCT json_extract(account, '$.layout') FROM inputs")
        return {name for joined in by_input if joined for name in joined.split("; ")}


_READ_IN_RUN = "FROM inputs CROSS JOIN holdings ON input = id WHERE last_run = ? AND was_read"


def unfinished_name(source: Source) -> str:
    """Frames and pipes are named by their place among a run's inputs, so their size tells them apart."""
    return f"{source.name} of {source.size:,} bytes" if source.name.startswith("<") else source.name


def _as_stored(part: DayPart) -> tuple[object, ...]:
    slots = part.slots.to_bytes(SLOTS // 8, "little")
    return signed(part.fingerprint), part.ticks, part.first, part.last, slots, part.quoted, part.bars


def _as_part(fingerprint: int, ticks: int, first: int, last: int, slots: bytes, quoted: int, bars: int) -> DayPart:
    return DayPart(unsigned(fingerprint), ticks, first, last, int.from_bytes(slots, "little"), bool(quoted), bool(bars))
