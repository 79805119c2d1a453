"""A folder of Parquet parts, with an index of the symbols and dates that each spans.

Work on some days opens only the parts that may hold them. The index is a cache: a part that it lacks, or that has
changed in size, is looked at again.
"""

import datetime as dt
import itertools
import json
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from gpudecon.study.store import _disk
from gpudecon.ticks._sources import INDEX

Write = Callable[[Path, pl.DataFrame], None]
KEY = ["symbol", "date"]
WINDOW_ROWS = 30_000  # that are worked on at once; each takes a few kilobytes of Python's objects
EPOCH = dt.date(1970, 1, 1)
_AFTER_ALL_SYMBOLS = 8 * "\U0010ffff"  # which Unicode keeps from being a character


class Box(NamedTuple):
    """Symbols and dates, each from the first up to but without the second. Dates are days from 1970."""

    symbols: tuple[str, str]
    dates: tuple[int, int]

    @classmethod
    def around(cls, keys: pl.DataFrame) -> Self:
        symbols, dates = keys["symbol"], keys["date"].to_physical().to_numpy()
        return cls((str(symbols.min()), f"{symbols.max()!s}\0"), (int(dates.min()), int(dates.max()) + 1))

    @classmethod
    def of_dates(cls, first: dt.date, last: dt.date) -> Self:
        return cls(("", _AFTER_ALL_SYMBOLS), ((first - EPOCH).days, (last - EPOCH).days + 1))

    @classmethod
    def of_all(cls, boxes: Collection["Box"]) -> Self:
        ends: list[Any] = [(min(box[axis][0] for box in boxes), max(box[axis][1] for box in boxes)) for axis in (0, 1)]
        return cls(*ends)

    def meets(self, other: "Box") -> bool:
        (a, b), (c, d) = self.dates, other.dates
        return a < d and c < b and self.symbols[0] < other.symbols[1] and other.symbols[0] < self.symbols[1]

    @property
    def holds(self) -> pl.Expr:
        first, end = (EPOCH + dt.timedelta(day) for day in self.dates)
        symbol, date = pl.col("symbol"), pl.col("date")
        return (date >= first) & (date < end) & (symbol >= self.symbols[0]) & (symbol < self.symbols[1])


NOWHERE = Box(("", ""), (0, 0))


class Span(NamedTuple):
    """What the index knows of a part. `counted` is the number of its rows that meet the shelf's condition."""

    size: int
    rows: int
    counted: int
    last_run: int
    box: Box


def windows(spans: Collection[Span]) -> list[Box]:
    """Boxes that cover the spans and do not meet, with about WINDOW_ROWS in each.

    They are cut by symbol or by date, whichever leaves the fullest one with fewer rows to read. That follows the
    arrangement of the files that the parts were made from.
    """
    if not spans:
        return []
    whole, rows = Box.of_all([span.box for span in spans]), np.array([span.rows for span in spans])
    choices = []
    for axis in (0, 1):
        lows, highs = (np.array([span.box[axis][end] for span in spans], object) for end in (0, 1))
        order = np.argsort(lows, kind="stable")
        begins_window = np.diff((rows[order].cumsum() - rows[order]) // WINDOW_ROWS, prepend=-1) > 0
        cuts = sorted({*lows[order][begins_window].tolist(), whole[axis][1]})
        ranges: list[Any] = list(itertools.pairwise(cuts))
        fullest = max(
            rows[(lows < np.array(high, object)) & (highs > np.array(low, object))].sum() for low, high in ranges
        )
        choices.append(
            (fullest, len(ranges), [Box(whole.symbols, own) if axis else Box(own, whole.dates) for own in ranges])
        )
    return min(choices, key=lambda choice: choice[:2])[2]


class Shelf:
    """`intact` is false if a part that the index lists has gone or changed, or if the index itself has gone."""

    def __init__(
        self,
        folder: Path,
        index: Path,
        scan: Callable[[list[Path]], pl.LazyFrame],
        counted: pl.Expr | None = None,
        expendable: bool = False,
    ) -> None:
        """If the parts are `expendable`, a damaged one is passed over."""
        self.folder, self._index, self._scan = folder, index, scan
        self._counted = pl.lit(False) if counted is None else counted
        self._last, listed = self._read_index()
        self.spans: dict[int, Span] = {}
        for number, size in _disk.part_sizes(folder).items():
            self._last, known = max(self._last, number), (listed or {}).get(number)
            with suppress(*_disk.DAMAGE if expendable else ()):
                if span := known if known and known.size == size else self._span(scan([self.path(number)]), size):
                    self.spans[number] = span
        self.intact = not self.spans if listed is None else listed.items() <= self.spans.items()
        self._index_is_current = listed == self.spans

    def _read_index(self) -> tuple[int, dict[int, Span] | None]:
        with suppress(OSError, ValueError, TypeError, LookupError):
            index = json.loads(self._index.read_bytes())
            return int(index["last"]), {
                number: Span(size, rows, counted, run, Box(tuple(symbols), tuple(dates)))
                for number, size, rows, counted, run, (symbols, dates) in index["parts"]
            }
        return 0, None

    def save_index(self) -> None:
        """It keeps the last number that was used, so that no part is ever taken for an earlier one."""
        if not self._index_is_current:
            text = json.dumps({"last": self._last, "parts": [(number, *span) for number, span in self.spans.items()]})
            _disk.write_atomically(self._index, lambda file: file.write(text.encode()), in_new_folder=True)
            self._index_is_current = True

    def _span(self, rows: pl.LazyFrame, size: int) -> Span | None:
        facts = rows.select(*KEY, "run", counted=self._counted).collect()
        if facts.is_empty():
            return None
        return Span(
            size, facts.height, int(facts["counted"].sum()), int(facts["run"].to_numpy().max()), Box.around(facts)
        )

    @property
    def rows(self) -> int:
        return sum(span.rows for span in self.spans.values())

    def path(self, number: int) -> Path:
        return self.folder / f"part-{number:06}.parquet"

    def meeting(self, box: Box | None) -> list[int]:
        return [number for number, span in self.spans.items() if box is None or span.box.meets(box)]

    def scan(self, box: Box | None = None, among: Collection[int] | None = None) -> pl.LazyFrame:
        """In the order of writing."""
        rows = self._scan([self.path(number) for number in self.meeting(box) if among is None or number in among])
        return rows if box is None else rows.filter(box.holds)

    def find(self, keys: pl.DataFrame, columns: Sequence[str | pl.Expr]) -> pl.DataFrame:
        """The rows of those symbols and dates in the order of writing, with the `part` and `row` of each."""
        numbers = self.meeting(Box.around(keys))
        rows = self._scan(list(map(self.path, numbers))).with_row_index("row").select("row", *KEY, *columns)
        found = rows.join(keys.lazy(), KEY, "semi").sort("row").collect(engine="streaming")
        starts = np.cumsum([0, *(self.spans[number].rows for number in numbers)])
        owners = starts.searchsorted(found["row"].to_numpy(), side="right") - 1
        return found.with_columns(
            part=np.array(numbers, np.int64)[owners], row=found["row"].to_numpy() - starts[owners]
        )

    def add(self, rows: pl.DataFrame, write: Write) -> int:
        self._put(self._last + 1, rows, write)
        self._last += 1  # only now, so that an interrupted write is tried again over its own draft
        return self._last

    def remove(self, found: pl.DataFrame, write: Write) -> None:
        """Rows that `find` gave. The newest parts go first, so that a kill leaves each day old or final."""
        for number, rows in found.group_by("part").agg("row").sort("part", descending=True).iter_rows():
            self.keep(number, ~pl.int_range(pl.len()).is_in(rows), write)
        self.save_index()

    def keep(self, number: int, wanted: pl.Expr, write: Write) -> None:
        rows = self._scan([self.path(number)]).collect().filter(wanted)
        if rows.is_empty():
            self.path(number).unlink()
            del self.spans[number]
            self._index_is_current = False
        elif rows.height < self.spans[number].rows:
            self._put(number, rows, write)

    def _put(self, number: int, rows: pl.DataFrame, write: Write) -> None:
        write(self.path(number), rows)
        span = self._span(rows.lazy(), self.path(number).stat().st_size)
        assert span
        self.spans[number], self._index_is_current = span, False

    def in_windows(self, dates: Collection[int] | None = None) -> Iterator[tuple[Box, pl.LazyFrame]]:
        """All the rows, or those of some dates, a window at a time."""
        wanted = np.array(sorted(dates or ()), np.int32)
        spans = [
            span for span in self.spans.values() if dates is None or np.diff(wanted.searchsorted(span.box.dates)).any()
        ]
        for box in windows(spans):
            rows = self.scan(box)
            yield box, rows if dates is None else rows.filter(pl.col("date").to_physical().is_in(wanted.tolist()))


def of_days(folder: Path) -> Shelf:
    """A results folder's days. It counts those of the summary that did not fail."""
    counted = pl.col("in_session") & (pl.col("status") != "failed")
    return Shelf(folder / "days", folder / INDEX / "days.json", _disk.scan_parts, counted)
