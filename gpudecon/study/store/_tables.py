"""The summary, the cleaning counts and the jumps: made from the records of days, and kept as a folder's files."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

import polars as pl
import pyarrow as pa

from gpudecon.results import _schema
from gpudecon.study.stages import _matching
from gpudecon.study.store import _disk, _shelf, _sorting
from gpudecon.study.store._dates import DateFiles, Dates
from gpudecon.study.store._shelf import KEY, NOWHERE, Box, Shelf
from gpudecon.ticks._api import CLEANING_SCHEMA
from gpudecon.ticks._sources import QUOTES

NAMES = ("summary", "cleaning", "jumps")
JUMP_COLUMNS = ("jump_times", "jump_sizes", "jump_end_times")
READ_WHOLE_BYTES = 4 << 20
_TOKEN = "gpudecon-token"


def jump_spans(days: pl.DataFrame) -> pl.DataFrame:
    ends = pl.coalesce("jump_end_times", "jump_times")  # older releases found each jump at a stroke
    days = days.select(*KEY, time="jump_times", size="jump_sizes", end_time=ends)
    found = days.filter(pl.col("time").list.len() > 0).explode("time", "size", "end_time")
    return found.with_columns(pl.col("time", "end_time").cast(pl.Datetime("ns")))


class Tables:
    """Of results in memory."""

    def __init__(
        self, days: pl.LazyFrame, manifest: Mapping[str, Any], dates: Dates, quotes: pl.LazyFrame | None
    ) -> None:
        self._days, self.manifest, self.dates, self._quotes = days, manifest, dates, quotes

    def days(self, box: Box | None = None) -> pl.LazyFrame:
        """The records of at least the days in the box."""
        return self._days

    def quotes(self, box: Box | None = None) -> pl.LazyFrame | None:
        return self._quotes

    def one_a_day(self, days: pl.LazyFrame) -> pl.LazyFrame:
        return days.sort(KEY)

    def summary_of(self, days: pl.DataFrame, box: Box | None = None) -> pl.DataFrame:
        summary = days.select(*_schema.summary_columns(self.manifest), "fingerprint")
        if self.manifest["settings"].get("market"):
            betas = self.dates.betas(summary["date"].unique().to_list())
            summary = summary.join(betas, KEY, "left", maintain_order="left")
        if (quotes := self.quotes(box)) is not None:
            summary = _matching.beside(summary, quotes)
        return summary.drop("fingerprint")

    def made_of(self, days: pl.LazyFrame, box: Box | None = None) -> dict[str, pl.DataFrame]:
        unwanted = [name for name in (*_schema.CURVES, "sources") if name not in JUMP_COLUMNS]
        table = self.one_a_day(days.drop(unwanted)).collect()
        return {
            "summary": self.summary_of(table.filter("in_session"), box),
            "cleaning": table[CLEANING_SCHEMA.names()],
            "jumps": jump_spans(table.select(*KEY, *JUMP_COLUMNS).filter(table["status"] == "ok")).drop("end_time"),
        }

    @cached_property
    def _made(self) -> dict[str, pl.DataFrame]:
        return self.made_of(self._days)

    def batches(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
        """A table's rows in order, in at least one batch."""
        yield self._made[name] if columns is None else self._made[name][list(columns)]

    def whole(self, name: str) -> pl.DataFrame:
        return pl.concat(self.batches(name), rechunk=True)

    def where(self, chosen: pl.Expr, *columns: str) -> pl.DataFrame:
        """Some columns of the summary, in the few rows that are chosen."""
        needed = list(dict.fromkeys([*columns, *chosen.meta.root_names()]))
        return pl.concat(rows.filter(chosen).select(columns) for rows in self.batches("summary", needed))

    def counts(self, *columns: str) -> pl.DataFrame:
        """Of the summary's rows with each combination of values, as the column `days`."""
        parts = pl.concat(rows.group_by(columns).len() for rows in self.batches("summary", columns))
        return parts.group_by(columns).agg(days=pl.sum("len").cast(pl.Int64)).sort(columns)


class _File:
    """A table as it was when it was opened, whatever replaces it later."""

    def __init__(self, data: Any) -> None:
        self._data = data

    @classmethod
    def opened(cls, path: Path, token: object) -> "_File | None":
        """None unless it is the file that the manifest names."""
        try:
            small = path.stat().st_size <= READ_WHOLE_BYTES or os.name == "nt"  # where an open file cannot be replaced
            file = cls(path.read_bytes() if small else pa.OSFile(bytes(path)))
            return file if token and file._metadata().get(_TOKEN) == token else None
        except (*_disk.DAMAGE, pa.ArrowException, UnicodeDecodeError):
            return None

    def __reduce__(self) -> tuple[Any, ...]:
        return _File, (self._data if isinstance(self._data, bytes) else self._data.read_at(self._data.size(), 0),)

    def _large(self) -> Any:
        from pyarrow import parquet

        return parquet.ParquetFile(self._data, page_checksum_verification=True)

    def _metadata(self) -> Mapping[str, str]:
        if isinstance(self._data, bytes):
            return pl.read_parquet_metadata(self._data)
        return {key.decode(): value.decode() for key, value in (self._large().metadata.metadata or {}).items()}

    def batches(self, columns: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
        if isinstance(self._data, bytes):
            yield pl.read_parquet(self._data, columns=list(columns) if columns else None)
            return
        file = self._large()
        if not file.num_row_groups:
            yield pl.DataFrame(file.read(columns))
        for group in range(file.num_row_groups):
            yield pl.DataFrame(file.read_row_group(group, columns, use_threads=False))


def _write(batches: Iterator[pl.DataFrame], token: str, file: IO[bytes]) -> None:
    """Measured figures neither repeat nor compress, so no time is spent on trying."""
    first = next(batches)
    if first.height < _sorting.BATCH_ROWS:  # then it is the only one
        first.write_parquet(file, metadata={_TOKEN: token})
        return
    from pyarrow import parquet

    repeating = [name for name, kind in first.schema.items() if kind != pl.Float64]
    schema = first.head(0).to_arrow().schema.with_metadata({_TOKEN: token})
    with parquet.ParquetWriter(
        file, schema, compression="none", use_dictionary=repeating, write_statistics=KEY
    ) as writer:
        writer.write_table(first.to_arrow())
        for rows in filter(len, batches):
            writer.write_table(rows.to_arrow())


class StoredTables(Tables):
    """Of a results folder. Its files serve if the manifest vouches for them, and else the days are read."""

    def __init__(
        self, folder: Path, manifest: Mapping[str, Any], shelf: Shelf | None = None, without: pl.Expr | None = None
    ) -> None:
        self._folder, self.manifest, self.dates = folder, manifest, DateFiles(folder)
        self.shelf, self._without = shelf or _shelf.of_days(folder), without
        of_quotes = _shelf.of_days(folder / QUOTES)
        self._of_quotes = of_quotes if of_quotes.spans or manifest.get("quotes") else None
        sound = (shelf or self.shelf.intact) and of_quotes.intact
        self._files = self._exported() if manifest["complete"] and sound else {}

    def _exported(self) -> dict[str, _File]:
        found = {name: _File.opened(self._folder / f"{name}.parquet", self.manifest.get("tables")) for name in NAMES}
        return {name: file for name, file in found.items() if file} if all(found.values()) else {}

    def days(self, box: Box | None = None) -> pl.LazyFrame:
        return self.shelf.scan(box)

    def quotes(self, box: Box | None = None) -> pl.LazyFrame | None:
        return self._of_quotes.scan(box) if self._of_quotes else None

    def one_a_day(self, days: pl.LazyFrame) -> pl.LazyFrame:
        """A folder can hold the records of an unfinished run."""
        return _schema.one_a_day(days, self.manifest.get("settled_run", 0)).sort(KEY)

    @cached_property
    def _schemas(self) -> dict[str, pl.Schema]:
        return {name: table.schema for name, table in self.made_of(_schema.NO_DAYS.lazy(), NOWHERE).items()}

    def _runs_of(self, dates: Collection[int] | None) -> dict[str, _sorting.Runs]:
        runs = {name: _sorting.Runs() for name in NAMES}
        with _disk.readable(self._folder):
            for box, days in self.shelf.in_windows(dates):
                for name, table in self.made_of(
                    days if self._without is None else days.filter(~self._without), box
                ).items():
                    runs[name].add(table)
        return runs

    @cached_property
    def _runs(self) -> dict[str, _sorting.Runs]:
        return self._runs_of(None)

    def batches(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
        with _disk.readable(self._folder):
            if self._files:
                yield from self._files[name].batches(columns)
                return
            for rows in _sorting.merged(self._runs[name].streams(), self._schemas[name]):
                yield rows if columns is None else rows[list(columns)]

    def export(self, token: str, changed: Collection[int] | None) -> bool:
        """Writes the three files. If only the `changed` dates differ from those that are there, the rest is copied.

        False if there was nothing to write.
        """
        old = {} if changed is None else self._exported()
        if any(next(file.batches()).schema != self._schemas[name] for name, file in old.items()):
            old = {}
        if old and not changed:
            return False
        for name, runs in self._runs_of(changed if old else None).items():
            streams = runs.streams() + ([_without_dates(old[name].batches(), changed or ())] if old else [])
            batches = _sorting.merged(streams, self._schemas[name])
            _disk.write_atomically(self._folder / f"{name}.parquet", partial(_write, batches, token))
        return True


def _without_dates(batches: Iterable[pl.DataFrame], dates: Collection[int]) -> Iterator[pl.DataFrame]:
    for rows in batches:
        stale = rows["date"].to_physical().is_in(list(dates))
        yield rows.filter(~stale) if stale.any() else rows
