"""A study's records: the parts that hold them, and the index that says which count.

A part is written before the index lists it, and the index decides a change before any part is rewritten. So whatever a
kill interrupts, the next run can go on with.
"""

import datetime as dt
import json
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial

import polars as pl

from gpudecon.study.execute._tasks import Pack, Packed
from gpudecon.study.ingest._day_parts import Entry
from gpudecon.study.ingest._jobs import Known, KnownSet
from gpudecon.study.store import _checksums
from gpudecon.study.store._index import IDENTITY, INDEXED, Index, IndexedDays, date_of, day_number, identities, unsigned
from gpudecon.study.store._inputs import Inputs
from gpudecon.study.store._parts import FileParts, MemoryParts, Parts, Stamp
from gpudecon.ticks._sources import Source

SAVE_SECONDS, _MOST_SECONDS = 2.0, 30.0  # between saves
_MOST_UNSAVED, _CURVES_WEIGH = 10_000, 10  # days; and how many of them a day with curves counts for
_MOST_TOLD = 200_000  # fingerprints that are sent to a cluster's workers
BATCH_DAYS = 30_000  # that are read at once
UNJOINED = "unjoined_ticks"
# The rows of the parts that stand for no day: those that are to go, and candidates behind a day's shown record.
_NOT_SHOWN = """
    SELECT symbol, date, fingerprint, run FROM edits WHERE action != 'flag'
    UNION ALL
    SELECT symbol, date, fingerprint, run FROM unmerged CROSS JOIN records AS own USING (date, symbol)
    WHERE NOT counted AND (fingerprint, run) != (
        SELECT fingerprint, run FROM shown WHERE shown.date = own.date AND shown.symbol = own.symbol)
"""

Archive = Callable[[pl.DataFrame, int], None]  # takes displaced records, with `reason` and `by_run`, and their part


def _of_run(records: pl.DataFrame, run: int) -> pl.DataFrame:
    runs = pl.Series("run", [run] * records.height, pl.Int64)
    return records.clone().replace_column(records.get_column_index("run"), runs)


def _packed(metadata: Mapping[str, str], run: int, records: pl.DataFrame) -> Packed:
    records = _of_run(records, run)
    return Packed(_checksums.encoded(records, metadata), records.select(INDEXED).rechunk())


class Store:
    """Records of days, as parts and an index of them. Without arguments it is in memory.

    Records of an edition below `least_edition` need to be estimated again.
    """

    def __init__(
        self, index: Index | None = None, parts: Parts | None = None, run: int = 1, least_edition: int = 1
    ) -> None:
        self.index = index or Index()
        self.parts = parts or MemoryParts()
        self.inputs = Inputs(self.index)
        self.first_pass = self.run = run  # a second pass over the same ticks may take a number of its own
        self.least_edition = least_edition
        self.given: dict[str, Source] = {}
        self._selection = ""
        self._began = self._saved = time.monotonic()
        self._unsaved: list[pl.DataFrame] = []
        self._unsaved_parts: list[Packed] = []
        self._unsaved_entries: list[Entry] = []
        self._unsaved_weight = 0

    # Writing

    def give(self, sources: Sequence[Source], selection: str = "") -> None:
        """Begins a run on those inputs. `selection` stands for its choice of symbols and dates, if it has one."""
        self.given = {source.name: source for source in sources}
        self._selection = selection
        with self.index.transaction():
            self.inputs.give(sources, self.run, selection)
            self.inputs.finish_renamed(sources, selection)

    def known(self, remote: bool) -> Known:
        """Tells workers which days need no estimate. `remote` ones are sent the latest days' fingerprints."""
        if self.index.path and not remote:
            return IndexedDays(self.index, self.least_edition)
        latest = "SELECT fingerprint FROM records WHERE edition >= ? ORDER BY part DESC LIMIT ?"
        return KnownSet(map(unsigned, self.index.column(latest, self.least_edition, _MOST_TOLD)))

    def packer(self) -> Pack | None:
        """How a worker makes this run's records into a part; None for a store in memory."""
        return partial(_packed, self.parts.metadata(), self.run) if isinstance(self.parts, FileParts) else None

    def take(self, results: Sequence[pl.DataFrame | Packed | Entry]) -> None:
        """Adds records of days and entries of inputs, and saves if it is time. Long runs save less often."""
        for item in results:
            if isinstance(item, Entry):
                self._unsaved_entries.append(item)
                self._unsaved_weight += len(item.day_parts) // _CURVES_WEIGH
            elif isinstance(item, Packed):
                self._unsaved_parts.append(item)
                self._unsaved_weight += _CURVES_WEIGH * item.indexed.height
            else:
                self._unsaved.append(item)
                n_curves = 2 * item.height - item["x"].null_count() - item["kept_prices"].null_count()
                self._unsaved_weight += item.height + _CURVES_WEIGH * n_curves
        now = time.monotonic()
        overdue = now - self._saved > min(SAVE_SECONDS * (1 + (now - self._began) / 40), _MOST_SECONDS)
        if overdue or self._unsaved_weight >= _MOST_UNSAVED:
            self.save()

    def save(self) -> None:
        """Writes what has been taken, in one transaction. The records that are not yet packed make one part."""
        if self._unsaved or self._unsaved_parts or self._unsaved_entries:
            with self.index.transaction():
                for packed in self._unsaved_parts:
                    self._add_packed(packed)
                if self._unsaved:
                    self.add_part(self._unlisted(_of_run(pl.concat(self._unsaved), self.run)))
                self._add_entries(self._unsaved_entries)
            self._unsaved = []
            self._unsaved_parts = []
            self._unsaved_entries = []
            self._unsaved_weight = 0
        self._saved = time.monotonic()

    def _add_entries(self, entries: Sequence[Entry]) -> None:
        self.inputs.add(entries, self.run)
        read = ((self.given.get(entry.row["file"]), not entry.partial) for entry in entries)
        self.inputs.finish(((source, is_whole) for source, is_whole in read if source), self._selection)

    def _unlisted(self, records: pl.DataFrame) -> pl.DataFrame:
        """The records, less those whose ticks this run has already estimated, as happens with a file's copy."""
        listed = "SELECT 1 FROM records WHERE symbol = ? AND date = ? AND fingerprint = ? AND run = ?"
        any_listed = self.index.fact("last part") is not None
        seen = set()
        is_new = []
        for identity in identities(records):
            is_new.append(identity not in seen and not (any_listed and self.index.value(listed, *identity)))
            seen.add(identity)
        return records if all(is_new) else records.filter(is_new)

    def add_part(self, records: pl.DataFrame) -> None:
        """Writes records as candidates in a new part. It is called inside a transaction."""
        if records.height:
            self._list_part(records, lambda number: self.parts.write(number, records))

    def _add_packed(self, packed: Packed) -> None:
        """A part that repeats a record of this run is opened again, so that the repeat can be left out."""
        assert isinstance(self.parts, FileParts)
        if self._unlisted(packed.indexed).height == packed.indexed.height:
            self._list_part(packed.indexed, partial(self.parts.write_bytes, part=packed.part))
        else:
            self.add_part(self._unlisted(pl.read_parquet(packed.part)))

    def _list_part(self, records: pl.DataFrame, write: Callable[[int], Stamp]) -> None:
        """Has the part written under the next number, and then lists it and its records."""
        number = (self.index.fact("last part") or 0) + 1
        self.index.run("INSERT INTO parts VALUES (?, ?, ?)", number, *write(number))
        self.index.set_fact("last part", number)
        self.index.list_records(number, records)

    def edit_parts(self, archive: Archive | None = None) -> None:
        """Makes the changes that the index has decided: archives what was displaced, and rewrites those parts."""
        for number in self.index.column("SELECT DISTINCT part FROM edits ORDER BY part"):
            edits = self.index.frame(
                "SELECT symbol, date, fingerprint, run, action, reason, by_run FROM edits WHERE part = ?", number
            )
            records = self.parts.read(number).join(
                edits.unique(IDENTITY, keep="last"), IDENTITY, "left", maintain_order="left"
            )
            if archive and (displaced := records.filter(action="archive")).height:
                archive(displaced.drop("action"), number)
            flagged = pl.concat_str("flags", pl.lit(UNJOINED), separator=";").str.strip_chars(";")
            left = (
                records.filter(pl.col("action").is_null() | (pl.col("action") == "flag"))
                .with_columns(flags=pl.when(action="flag").then(flagged).otherwise("flags"))
                .drop("action", "reason", "by_run")
            )
            with self.index.transaction():
                if left.height:
                    self.index.run("REPLACE INTO parts VALUES (?, ?, ?)", number, *self.parts.write(number, left))
                else:
                    self.parts.delete(number)
                    self.index.run("DELETE FROM parts WHERE number = ?", number)
                self.index.run("DELETE FROM edits WHERE part = ?", number)

    def forget(self, symbols: Collection[str] | None, first: dt.date, last: dt.date, unfinished: bool) -> None:
        """Has `edit_parts` discard every record of those days. Their inputs are read again when they are next given.

        With `unfinished`, unread inputs are given up, and each day that has no counted record keeps its shown one.
        """
        wanted, values = _selection(symbols, None)
        wanted += f" AND date BETWEEN {day_number(first)} AND {day_number(last)}"
        index = self.index
        with index.transaction():
            if unfinished:
                index.run("DELETE FROM unfinished")
                index.run("UPDATE records SET counted = 1 WHERE NOT counted AND (date, symbol, fingerprint, run) IN "
                          "(SELECT date, symbol, fingerprint, run FROM shown WHERE NOT counted)")  # fmt: skip
                self._discard("NOT counted")
                index.run("UPDATE inputs SET current = 0 WHERE id IN (SELECT input FROM unmerged CROSS JOIN holdings "
                          "USING (date, symbol))")  # fmt: skip
                index.run("DELETE FROM unmerged")
            self._discard(wanted, *values)
            index.run(f"UPDATE inputs SET current = 0 WHERE id IN (SELECT input FROM holdings WHERE {wanted})", *values)
            for table in ("holdings", "unmerged", "disputes"):
                index.run(f"DELETE FROM {table} WHERE {wanted}", *values)

    def _discard(self, wanted: str, *values: str) -> None:
        edits = "part, date, symbol, fingerprint, run, 'discard', NULL, NULL"
        self.index.run(f"INSERT INTO edits SELECT {edits} FROM records WHERE {wanted}", *values)
        self.index.run(f"INSERT OR IGNORE INTO changed SELECT date FROM records WHERE {wanted}", *values)
        self.index.run(f"DELETE FROM records WHERE {wanted}", *values)

    # Reading

    def shown(
        self, columns: str, symbols: Collection[str] | None = None, dates: Collection[dt.date] | None = None
    ) -> pl.DataFrame:
        """Some columns of the index, for the records that stand for the chosen days."""
        wanted, values = _selection(symbols, dates)
        return self.index.frame(f"SELECT {columns} FROM shown WHERE {wanted}", *values)

    def listed(self, columns: str, dates: Collection[dt.date]) -> pl.DataFrame:
        """These columns of the index, for all the records of those dates, candidates too."""
        wanted, values = _selection(None, dates)
        return self.index.frame(f"SELECT {columns} FROM records WHERE {wanted}", *values)

    def batches(
        self,
        columns: Sequence[str] | None = None,
        symbols: Collection[str] | None = None,
        dates: Collection[dt.date] | None = None,
    ) -> Iterator[pl.DataFrame]:
        """The records that stand for the chosen days, in no order, a few parts at a time."""
        wanted, values = _selection(symbols, dates)
        others = self.index.frame(_NOT_SHOWN) if self.index.value(_NOT_SHOWN) is not None else None
        held: list[pl.DataFrame] = []
        chosen = pl.lit(True)
        chosen &= True if symbols is None else pl.col("symbol").is_in(list(symbols))
        chosen &= True if dates is None else pl.col("date").is_in(list(dates))
        for number in self.index.column(f"SELECT DISTINCT part FROM records WHERE {wanted} ORDER BY part", *values):
            records = self.parts.read(number, None if columns is None else list({*columns, *IDENTITY}))
            records = records.filter(chosen) if values else records
            records = records.join(others, IDENTITY, "anti") if others is not None else records
            held.append(records if columns is None else records[list(columns)])
            if sum(map(len, held)) >= BATCH_DAYS:
                yield pl.concat(held)
                held = []
        if held:
            yield pl.concat(held)

    def dates(self) -> list[dt.date]:
        return list(map(date_of, self.index.column("SELECT DISTINCT date FROM records")))

    def changed_dates(self) -> list[dt.date]:
        return list(map(date_of, self.index.column("SELECT date FROM changed")))


def _selection(symbols: Collection[str] | None, dates: Collection[dt.date] | None) -> tuple[str, list[str]]:
    """A condition in SQL, and its values."""
    chosen = {"symbol": symbols, "date": None if dates is None else list(map(day_number, dates))}
    lists = {name: json.dumps(list(values)) for name, values in chosen.items() if values is not None}
    return " AND ".join(f"{name} IN (SELECT value FROM json_each(?))" for name in lists) or "1", list(lists.values())
