"""What every kind of table looks like to the reader."""

import copy
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gpudecon._support._errors import TickFileError
from gpudecon._support._types import Ints, Mask

MOST_COLUMNS, SAMPLE_ROWS = 4096, 40
_SHOWN, _MANY_RUNS = 5, 100_000


class NotTicksError(TickFileError):
    """A file of notes or settings, such as vendors ship beside their ticks."""


class IndivisibleError(TickFileError):
    """The table must be read from its start, and not in shares."""

    def __init__(self, message: str = "It cannot be read in stretches.") -> None:
        super().__init__(message)


def _as_array(indices: Any) -> NDArray[Any]:
    """Arrow's own `to_numpy` imports pandas wherever that is installed, which takes 0.36 s."""
    return np.from_dlpack(indices)


class Words(NamedTuple):
    """A column of few distinct texts: those, and each row's index among them if there are several."""

    values: list[str]
    codes: NDArray[np.integer[Any]] | None

    @classmethod
    def of(cls, column: pl.Series) -> "Words":
        text = column if column.dtype == pl.String else column.cast(pl.String)
        text = text.fill_null("") if text.null_count() else text
        # Equal views are equal texts, and are far quicker to compare.
        views = text.rechunk().to_arrow(compat_level=pl.CompatLevel.newest())
        halves = np.frombuffer(views.buffers()[1], np.uint64, 2 * len(views), 16 * views.offset)
        starts = np.flatnonzero((halves[2:] != halves[:-2]).view(np.uint16)) + 1
        if not len(starts):
            return cls(text.head(1).to_list(), None)
        if len(starts) > _MANY_RUNS:  # Arrow hashes the rows once, where Polars would twice
            coded = text.to_arrow().dictionary_encode()
            values = pl.Series(coded.dictionary).to_list()
            return cls(values, _as_array(coded.indices) if len(values) > 1 else None)
        runs = text.gather(np.append(0, starts))
        values = runs.unique(maintain_order=True).to_list()
        codes = runs.cast(pl.Enum(values)).to_physical().to_numpy()
        return cls(values, np.repeat(codes, np.diff(starts, prepend=0, append=len(text))) if len(values) > 1 else None)

    @classmethod
    def of_dictionary(cls, column: Any) -> "Words":
        """From an Arrow dictionary of texts, which may list more than its rows use."""
        values = column.dictionary.to_pylist()
        indices = column.indices
        if indices.null_count:
            values = values if "" in values else [*values, ""]
            indices = indices.cast("int32").fill_null(values.index(""))
        return cls(values, None) if len(values) == 1 else cls(values, _as_array(indices)).only(slice(None))

    def only(self, keep: Mask | slice) -> "Words":
        if self.codes is None:
            return self
        codes = self.codes[keep]
        is_first = np.append(True, codes[1:] != codes[:-1])[: len(codes)]  # of a run, of which there are seldom many
        used = np.bincount(codes[is_first], minlength=len(self.values)) > 0
        values = list(itertools.compress(self.values, used))
        if len(values) < 2:
            return Words(values, None)
        first = int(used.argmax())
        if used[first : first + len(values)].all():  # as in a stretch of a sorted file
            return Words(values, codes - first if first else codes)
        return Words(values, (np.cumsum(used, dtype=np.int32) - 1).take(codes))

    def each_row(self, answers: Sequence[Any], rows: int) -> Any:
        """From an answer for each value."""
        return np.full(rows, answers[0]) if self.codes is None else np.array(answers)[self.codes]


@dataclass
class RowBatch:
    """Rows of the wanted columns. `lines` are their line numbers, or just the first if they run on.

    A column that was wanted as Categorical may be among the `coded`, and not in the frame.
    """

    frame: pl.DataFrame
    lines: int | Ints
    coded: dict[str, Words] = field(default_factory=dict)

    def line(self, row: int) -> int:
        return self.lines + row if isinstance(self.lines, int) else int(self.lines[row])

    def only(self, keep: Mask) -> "RowBatch":
        lines = self.lines + np.flatnonzero(keep) if isinstance(self.lines, int) else self.lines[keep]
        return RowBatch(self.frame.filter(keep), lines, {name: words.only(keep) for name, words in self.coded.items()})

    def words(self, name: str) -> Words:
        if name not in self.coded:
            self.coded[name] = Words.of(self.frame[name])
        return self.coded[name]

    def where(self, name: str, test: Callable[[str], bool]) -> Mask:
        """Applies a test to each distinct text of a column."""
        words = self.words(name)
        return np.asarray(words.each_row([test(value.strip()) for value in words.values], self.frame.height))


@dataclass
class Malformed:
    """Counts the rows that could not be read, and keeps the first few."""

    count: int = 0
    examples: list[tuple[int, str]] = field(default_factory=list)

    def add(self, line: int, what: str, value: object) -> None:
        self.count += 1
        text = str(value)
        example = f"{what}: {text[:80] + '...' * (len(text) > 80)!r}"
        self.examples = sorted([*self.examples, (line, example)])[:_SHOWN]

    def describe(self, unit: str) -> str:
        shown = "; ".join(f"{unit} {line}, {example}" for line, example in self.examples)
        return f"{self.count:,} malformed row{'s' * (self.count != 1)} ({shown}{'; ...' * (self.count > _SHOWN)})"


class Table:
    unit = "row"  # what line numbers count
    separator: str | None = None
    encoding: str | None = None
    has_levels = True  # false if its prices are in points of an unknown size
    grouped_with: str | None = None  # the decimal mark that was taken out with the thousands separators
    share = (0, 1)  # which of how many equal stretches of it `batches` gives
    skipped: Set[int] = frozenset()  # the groups of rows that `batches` leaves out

    def __init__(self, names: Sequence[str] | None, rows: Sequence[Sequence[str]], width: int) -> None:
        if width > MOST_COLUMNS:
            raise TickFileError(
                f"It has {width:,} columns, over the limit of {MOST_COLUMNS:,}. Keep those of the ticks."
            )
        self.has_header = names is not None
        self.labels = [name.strip() for name in names] if names else [str(i + 1) for i in range(width)]
        self.columns = unique_keys(self.labels)
        self.rows = tuple([tuple(map(str.strip, row)) for row in rows[:SAMPLE_ROWS]])
        self.malformed = Malformed()
        self.other_lines = 0  # titles, blank lines, repeated headers and trailers

    def twin(self) -> "Table":
        """The same table with counts of its own, for a second pass."""
        if self.share[1] > 1:
            raise IndivisibleError
        twin = copy.copy(self)
        twin.malformed = Malformed()
        return twin

    def divide(self, share: tuple[int, int]) -> None:
        raise IndivisibleError

    def is_typed(self, columns: Sequence[str]) -> bool:
        """Whether those columns are stored as numbers, and not as text."""
        return False

    def extremes(self, column: str) -> dict[int, tuple[Any, Any]]:
        """The least and the greatest text or date in each group of rows, where that is known without reading it."""
        return {}

    def batches(self, wanted: Mapping[str, type[pl.DataType]]) -> Iterator[RowBatch]:
        """The wanted columns. Their types are hints for text: a column may come as any type."""
        raise NotImplementedError


@lru_cache(maxsize=1024)
def key(label: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", label)).lower()


def unique_keys(labels: Sequence[str]) -> tuple[str, ...]:
    """A repeated name gets #2, #3 and so on."""
    seen: dict[str, int] = {}
    keys = []
    for name in map(key, labels):
        seen[name] = seen.get(name, 0) + 1
        keys.append(f"{name}#{seen[name]}" if seen[name] > 1 else name or "#1")
    return tuple(keys)
