"""What every kind of table looks like to the reader."""

import copy
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from gpudecon._errors import TickFileError
from gpudecon._types import Ints, Mask

MOST_COLUMNS, SAMPLE_ROWS = 4096, 40
_SHOWN = 5


class NotTicksError(TickFileError):
    """A file of notes or settings, such as vendors ship beside their ticks."""


@dataclass
class Batch:
    """Rows of the wanted columns. `lines` are their line numbers, or just the first if they run on."""

    frame: pl.DataFrame
    lines: int | Ints

    def line(self, row: int) -> int:
        return self.lines + row if isinstance(self.lines, int) else int(self.lines[row])

    def only(self, keep: Mask) -> "Batch":
        lines = self.lines + np.flatnonzero(keep) if isinstance(self.lines, int) else self.lines[keep]
        return Batch(self.frame.filter(keep), lines)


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
    guessed_code_page = False
    grouped_with: str | None = None  # the decimal mark that was taken out with the thousands separators

    def __init__(self, names: Sequence[str] | None, rows: Sequence[Sequence[str]], width: int) -> None:
        if width > MOST_COLUMNS:
            raise TickFileError(
                f"It has {width:,} columns, over the limit of {MOST_COLUMNS:,}. Keep those of the ticks."
            )
        self.has_header = names is not None
        self.labels = [name.strip() for name in names] if names else [str(i + 1) for i in range(width)]
        self.columns = unique_keys(self.labels)
        self.rows = tuple(tuple(value.strip() for value in row) for row in rows[:SAMPLE_ROWS])
        self.malformed = Malformed()
        self.other_lines = 0  # titles, blank lines, repeated headers and trailers

    def twin(self) -> "Table":
        """The same table with counts of its own, for a second pass."""
        twin = copy.copy(self)
        twin.malformed = Malformed()
        return twin

    def batches(self, wanted: Mapping[str, type[pl.DataType]]) -> Iterator[Batch]:
        """The wanted columns. Their types are hints for text: a column may come as any type."""
        raise NotImplementedError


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
