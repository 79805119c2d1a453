"""What a results folder knows of its input files: `files.parquet`, and each file's parts of days on a shelf.

A file's entry has a random `id`, which its rows on the shelf bear too. Rows are written before the entry that names
them, and removed after it, so a kill leaves at most some rows that nothing names.
"""

import os
import secrets
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

import polars as pl

from gpudecon.study.ingest._day_parts import DayPart, Entry
from gpudecon.study.store import _disk
from gpudecon.study.store._shelf import KEY, Box, Shelf, Span
from gpudecon.study.store._store import OUTDATED
from gpudecon.ticks._reading import FILES_SCHEMA, Account
from gpudecon.ticks._sources import INDEX, Source
from gpudecon.ticks.days._rules import Key

MANY_FILES, _PART_ROWS = 1000, 10_000
# `days` counts the entry's rows, which lie in the parts from `first_part` to `last_part`, and `read` those that the
# file held when last read. `sole` is the method's revision if each of its days is stored from it alone, or else 0.
_OWN = dict.fromkeys(("run", "id", "days", "read", "first_part", "last_part", "sole"), pl.Int64())
TABLE = pl.Schema({**FILES_SCHEMA, "stamp": pl.String(), **_OWN})
_ROWS = pl.Schema(
    {"id": pl.Int64, "symbol": pl.String, "date": pl.Date, "fingerprint": pl.UInt64}
    | dict.fromkeys(("ticks", "first", "last"), pl.Int64)
    | {"slots": pl.String, "quoted": pl.Boolean, "read": pl.Boolean, "run": pl.Int64}
)


def _scan(paths: list[Path]) -> pl.LazyFrame:
    return pl.scan_parquet(paths, glob=False, hive_partitioning=False) if paths else _ROWS.to_frame().lazy()


def _write(path: Path, rows: pl.DataFrame) -> None:
    _disk.write_atomically(path, rows.write_parquet, in_new_folder=True)


class Ledger:
    """`whole` is false if entries may have been lost. Nothing is written before `save`."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._new, self._changed = folder, list[Entry](), True
        self._shelf = Shelf(folder / INDEX, folder / INDEX / "files.json", _scan, expendable=True)
        found = _disk.read_if_sound(folder / "files.parquet")
        current = found is not None and found.schema == TABLE
        self.files = found if found is not None and current else TABLE.to_frame()
        self.whole, self._saved = current and self._shelf.intact, self.files.height
        self._parts_with_dead_rows = set() if self.whole else set(self._shelf.spans)
        if not self._shelf.intact:
            counts = self._shelf.scan().group_by("id").len().collect(engine="streaming")
            self.files = self.files.join(counts, "id").filter(pl.col("len") >= pl.col("days")).drop("len")
        self._forget_the_last_run()
        self._new = [] if current else list(_of_earlier_format(folder))

    def _forget_the_last_run(self) -> None:
        """Frames and pipes cannot be read again, and an earlier run's error is not this run's."""
        self._remove(pl.col("file").str.starts_with("<") | (pl.col("days") == 0))
        blank, failed = Account("").row() | {"stamp": OUTDATED}, pl.col("error").is_not_null()
        self.files = self.files.with_columns(
            pl.when(failed).then(pl.lit(value, TABLE[name])).otherwise(name).alias(name)
            for name, value in blank.items()
            if name != "file"
        )

    def _remove(self, chosen: pl.Expr) -> None:
        self._parts_with_dead_rows |= _parts_of(self.files.filter(chosen))
        self.files = self.files.filter(~chosen)

    def _set(self, chosen: pl.Expr, **values: object) -> None:
        changes = {name: pl.when(chosen).then(pl.lit(new, TABLE[name])).otherwise(name) for name, new in values.items()}
        self.files, self._changed = self.files.with_columns(**changes), True

    @property
    def last_run(self) -> int:
        runs = [span.last_run for span in self._shelf.spans.values()] + [entry.run for entry in self._new]
        return max([0, *runs, *self.files["run"].unique()])

    def current(self, sources: Sequence[Source]) -> set[str]:
        """The names of those that are as they were when they were last read."""
        given = pl.DataFrame({"file": [each.name for each in sources], "stamp": [each.stamp for each in sources]})
        sound = self.files.filter(pl.col("error").is_null())
        return set(sound.join(given.cast(pl.String), ["file", "stamp"], "semi")["file"])

    def give(self, names: Collection[str], run: int) -> None:
        self._set(_named(names), run=run)

    def outdate(self, names: Collection[str]) -> None:
        self._set(_named(names) & pl.col("stamp").is_not_null(), stamp=OUTDATED, sole=0)

    def add(self, entry: Entry) -> None:
        self._new.append(entry)

    def save(self, in_passing: bool = False) -> None:
        """The table of files is written whole, so in passing a long one waits until it has grown by a tenth.

        After a kill, the files that it lacks are read again, but their days are not estimated again.
        """
        if self._new:
            self._take_in({entry.row["file"]: entry for entry in self._new}.values())
            self._new = []
        if self._changed and not (in_passing and self._saved > max(MANY_FILES, self.files.height / 1.1)):
            self._shelf.save_index()
            self.files = self.files.sort("file")
            _disk.write_atomically(self._folder / "files.parquet", self.files.write_parquet)
            self._saved, self._changed = self.files.height, False

    def _take_in(self, entries: Collection[Entry]) -> None:
        """A file that can no longer be read, or only in part, keeps its earlier parts, for when it is mended."""
        ids = [secrets.randbits(63) for _ in entries]
        own = [
            entry.row
            | {"stamp": entry.stamp and (OUTDATED if entry.partial else entry.stamp), "run": entry.run, "id": id}
            for entry, id in zip(entries, ids, strict=True)
        ]
        files = pl.DataFrame(own, schema={name: TABLE[name] for name in own[0]})
        rows = pl.DataFrame(
            [
                (id, *key, *part[:4], f"{part.slots:x}", part.quoted, True, entry.run)
                for entry, id in zip(entries, ids, strict=True)
                for key, part in entry.day_parts.items()
            ],
            schema={**_ROWS, "date": pl.Int32},
            orient="row",
        ).cast({"date": pl.Date})
        if incomplete := [entry.row["file"] for entry in entries if entry.row["error"] or entry.partial]:
            earlier = self.rows_of(self.files.filter(_named(incomplete))).drop("id", "run")
            earlier = earlier.join(files.lazy().select("file", "id", "run"), "file").with_columns(read=False)
            rows = pl.concat([rows, earlier.select(_ROWS.names()).collect().join(rows, ["id", *KEY], "anti")])
        numbers = [self._shelf.add(part, _write) for part in rows.iter_slices(_PART_ROWS)]
        number = pl.int_range(pl.len()) // _PART_ROWS + min(numbers, default=0)
        places = (
            rows.select("id", "read", part=number)
            .group_by("id")
            .agg(pl.sum("read"), days=pl.len(), first_part=pl.min("part"), last_part=pl.max("part"))
        )
        files = files.join(places, "id", "left").with_columns(sole=0).select(TABLE.names()).cast(TABLE)
        self._remove(_named(files["file"].to_list()))
        self.files, self._changed = pl.concat([self.files, files.with_columns(pl.col(*_OWN).fill_null(0))]), True

    def rows_of(self, files: pl.DataFrame, box: Box | None = None) -> pl.LazyFrame:
        """Those files' parts of days, each with its `file`."""
        return self._shelf.scan(box, _parts_of(files)).join(files.lazy().select("id", "file"), "id")

    def spans_of(self, files: pl.DataFrame) -> list[Span]:
        return [self._shelf.spans[number] for number in _parts_of(files) if number in self._shelf.spans]

    def holding(self, keys: pl.DataFrame) -> pl.DataFrame:
        """Every file's parts of those days, each with its file's name, stamp and last run."""
        found = self._shelf.find(keys, [name for name in _ROWS if name not in (*KEY, "run")])
        return found.join(self.files.select("id", "file", "stamp", "run"), "id", maintain_order="left")

    def at_hand(self, keys: pl.DataFrame) -> pl.DataFrame:
        """Those of the days that lie in a file which is still there."""
        held = self.holding(keys)
        there = held.filter(_named([name for name in held["file"].unique() if os.path.exists(name)]))[KEY]
        unsaved = (key for entry in self._new if os.path.exists(entry.row["file"]) for key in entry.day_parts)
        return pl.concat([there, keys_frame(unsaved)])

    def drop(self, found: pl.DataFrame) -> None:
        """Some of the rows that `holding` gave. Their files are read again when they are next given."""
        if found.is_empty():
            return
        self.outdate(found["file"].unique().to_list())
        fewer = self.files.join(found.group_by("id").len(), "id", "left", maintain_order="left")
        self.files = fewer.with_columns(days=pl.col("days") - pl.col("len").fill_null(0)).drop("len")
        emptied = self.files.filter(_named(found["file"].unique().to_list()), days=0)["file"]
        self._remove(_named([name for name in emptied if not os.path.exists(name)]))
        self.save()
        self._shelf.remove(found, _write)

    def settle(self, checked: pl.DataFrame, doubtful: Collection[str], revision: int, killed: range) -> None:
        """Of the files that were `checked`, all but the `doubtful` are the sole source of their days."""
        self._set(_named(checked["file"].to_list()) & (pl.col("stamp") != OUTDATED), sole=revision)
        self._set(_named(doubtful), sole=0)
        self.save()
        left_over = {number for number, span in self._shelf.spans.items() if span.last_run in killed}
        for number in sorted((self._parts_with_dead_rows | left_over) & self._shelf.spans.keys()):
            living = self.files.filter(pl.col("first_part") <= number, pl.col("last_part") >= number)["id"]
            self._shelf.keep(number, pl.col("id").is_in(living.implode()), _write)
        self._parts_with_dead_rows = set()
        self._shelf.save_index()


def _named(names: Collection[str]) -> pl.Expr:
    return pl.col("file").is_in(pl.Series(list(names), dtype=pl.String).implode())


def _parts_of(files: pl.DataFrame) -> set[int]:
    ranges = files.filter(pl.col("last_part") > 0).select("first_part", "last_part").unique()
    return {number for first, last in ranges.iter_rows() for number in range(first, last + 1)}


def as_entries(found: pl.DataFrame) -> tuple[dict[str, Entry], dict[str, dict[Key, DayPart]]]:
    """From what `holding` gave: by file, its entry; and the parts that it had when it was last read."""
    entries: dict[str, Entry] = {}
    read: dict[str, dict[Key, DayPart]] = {}
    columns = "file", "stamp", "run", "read", "symbol", pl.col("date").to_physical(), *DayPart._fields
    for name, stamp, run, was_read, symbol, date, fingerprint, ticks, first, last, slots, quoted in found.select(
        columns
    ).iter_rows():
        if name not in entries:
            entries[name], read[name] = Entry({"file": name}, stamp, {}, run), {}
        entries[name].day_parts[symbol, date] = part = DayPart(fingerprint, ticks, first, last, int(slots, 16), quoted)
        if was_read:
            read[name][symbol, date] = part
    return entries, read


def keys_frame(keys: Iterable[Key]) -> pl.DataFrame:
    return pl.DataFrame(list(keys), {"symbol": pl.String, "date": pl.Int32}, orient="row").cast({"date": pl.Date})


def _of_earlier_format(folder: Path) -> Iterator[Entry]:
    """Of formats 1 and 2 only the fingerprints are taken, so their files are read once more."""
    for row in _disk.read_old_files(folder).iter_rows(named=True):
        day_parts = dict(
            zip(zip(row["symbols"], row["dates"], strict=True), map(DayPart, row["fingerprints"]), strict=True)
        )
        if day_parts and os.path.isabs(row["file"]):
            told = Account(row["file"]).row() if row["error"] else {name: row[name] for name in FILES_SCHEMA}
            yield Entry(told, OUTDATED, day_parts)
