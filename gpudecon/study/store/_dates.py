"""Holds each date's table of correlations and betas: in memory, or as a file in the folder `covariance`."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from gpudecon.study.stages import _per_date
from gpudecon.study.store import _disk
from gpudecon.ticks._sources import DATES


class Dates:
    def __init__(self) -> None:
        self.tables: dict[dt.date, pl.DataFrame] = {}

    def take(self, tables: Sequence[pl.DataFrame]) -> None:
        self.tables |= {table["date"][0]: table for table in tables}

    def get(self, date: dt.date, *columns: str) -> pl.DataFrame | None:
        """None if it is missing or damaged, since it can be made again from the days."""
        return self.tables.get(date)

    def is_current(self, days: pl.DataFrame) -> bool:
        """Whether the date's table was made of just these days."""
        table = self.get(days["date"][0], "digest")
        return table is not None and bool(table["digest"][0] == _per_date.digest(days))

    def betas(self, dates: Sequence[dt.date]) -> pl.DataFrame:
        columns = "symbol", "date", *_per_date.BETAS
        tables = (self.get(date, *columns) for date in dates)
        return pl.concat(table[columns] for table in (_per_date.SCHEMA.to_frame(), *tables) if table is not None)


class DateFiles(Dates):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder / DATES

    def take(self, tables: Sequence[pl.DataFrame]) -> None:
        for table in tables:
            _disk.write_atomically(
                self._folder / f"{table['date'][0]}.parquet", table.write_parquet, in_new_folder=True
            )

    def get(self, date: dt.date, *columns: str) -> pl.DataFrame | None:
        return _disk.read_if_sound(self._folder / f"{date}.parquet", *columns)

    def sizes(self) -> list[int]:
        """The number of files and their bytes, by which a run sees that none has gone."""
        files = _disk.date_files(self._folder.parent)
        return [len(files), sum(file.stat().st_size for file in files)]

    def remove(self, date: dt.date) -> None:
        (self._folder / f"{date}.parquet").unlink(missing_ok=True)
