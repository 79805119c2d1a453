"""Reads files into whole days, and puts those in batches."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gpudecon._support._errors import ResultsError, TickFileError
from gpudecon._support._settings import Settings
from gpudecon.study.ingest import _day_parts, _gathering
from gpudecon.study.ingest._day_parts import DayPart, Entry
from gpudecon.study.ingest._gathering import Gathered, Gatherer
from gpudecon.ticks import _alike, _reading
from gpudecon.ticks._reading import Account
from gpudecon.ticks._sources import Source
from gpudecon.ticks.days._rules import Key, Piece, joined, merged
from gpudecon.ticks.formats._table import IndivisibleError

BATCH_TICKS = 1_000_000  # on a CPU: enough to spread the interpreter's costs
_MOST_OVER_USUAL = 1.5  # chosen


class FileSlice(NamedTuple):
    """What one stretch of a file held. The days at its edges may go on in the next, so they come back as ticks."""

    account: Account
    day_parts: dict[Key, DayPart]
    head: list[Piece]
    tail: list[Piece]


Known = Callable[[Key, int], bool]  # whether the day of that key and fingerprint needs no estimate


class KnownSet:
    """The days that need no estimate: those with the given fingerprints, and those that were known `before`."""

    def __init__(self, fingerprints: Iterable[int] = (), before: Known | None = None) -> None:
        self._sorted = np.sort(np.fromiter(fingerprints, np.uint64))
        self._before = before

    def __call__(self, key: Key, fingerprint: int) -> bool:
        place = self._sorted.searchsorted(np.uint64(fingerprint)) if len(self._sorted) else 0
        listed = place < len(self._sorted) and int(self._sorted[place]) == fingerprint
        return bool(listed or (self._before and self._before(key, fingerprint)))


@dataclass
class Job:
    """Files to read. A first pass takes each alone, and hands on days as soon as they look whole.

    A second pass has `split`: days that turned out to be in several places, with the files of each, in order.
    With a `share`, only that stretch of the one file is read.
    """

    sources: list[Source]
    known: Known | None = None
    split: Mapping[Key, Sequence[str]] | None = None
    share: tuple[int, int] | None = None
    account: Account | None = field(default=None, init=False)  # of the file being read

    def is_new(self, day: Gathered) -> bool:
        return not (self.known and self.known(day.pieces[0].key, day.fingerprint))


def read(job: Job, settings: Settings) -> Iterator[Gathered | Entry | FileSlice]:
    """Yields the new days of each of the job's files, and then that file's entry, or its slice's."""
    if job.split is not None:
        yield from _second_pass(job, job.split, settings)
        return
    readings = (
        [_alike.alone(job.sources[0], settings, job.share)] if job.share else _alike.read_each(job.sources, settings)
    )
    for source, account, batches in readings:
        job.account = account
        head = list[Piece]()
        tail = list[Piece]()
        with closing(Gatherer(source.name)) as gatherer:
            try:
                days = _inner(batches, gatherer, head, tail) if job.share else _all(batches, gatherer)
                yield from filter(job.is_new, days)
            except ResultsError:
                raise
            except Exception as error:
                account.fail(error)
                gatherer.day_parts = {}
        if job.share:
            yield FileSlice(replace(account, handles=[]), gatherer.day_parts, head, tail)
        else:
            yield Entry(account.row(), source.stamp, gatherer.day_parts, partial=account.selected)


def _all(batches: Iterable[list[Piece]], gatherer: Gatherer) -> Iterator[Gathered]:
    for pieces in batches:
        yield from gatherer.feed(pieces)
    yield from gatherer.rest()


def _inner(
    batches: Iterable[list[Piece]], gatherer: Gatherer, head: list[Piece], tail: list[Piece]
) -> Iterator[Gathered]:
    """The days that begin and end inside a share. Copies of the others go to `head` and `tail`, if they fit."""
    keys = set[Key]()
    dates = set[int]()
    edge_bytes = 0
    for pieces in batches:
        if not keys:
            keys = {piece.key for piece in (pieces[:1] if pieces[0].ended else pieces)}
            interleaved = len({symbol for symbol, _ in keys}) > 2
            dates = {date for _, date in keys if interleaved}
        for day in gatherer.feed(pieces):
            if (key := day.pieces[0].key) in keys or key[1] in dates:
                head += merged(day.pieces)
                edge_bytes += _gathering.TICK_BYTES * day.ticks
            else:
                yield day
        if gatherer.has_spilled or edge_bytes > _gathering.MEMORY_BYTES:
            raise IndivisibleError
    tail += [piece for day in gatherer.rest() for piece in merged(day.pieces)]


def scan(source: Source, settings: Settings) -> dict[Key, DayPart]:
    """What a file holds, without estimating any of it."""
    day_parts: dict[Key, DayPart] = {}
    try:
        whole = replace(settings, symbols=None, start=None, end=None)
        for pieces in _reading.read(source, whole, Account(source.name)):
            for piece in pieces:
                day_parts[piece.key] = _day_parts.both(day_parts.get(piece.key), _day_parts.of_piece(piece))
    except TickFileError:
        return {}
    return day_parts


def _second_pass(job: Job, split: Mapping[Key, Sequence[str]], settings: Settings) -> Iterator[Gathered]:
    """Yields each of the `split` days, once the last of the files that hold a part of it has been read."""
    parts: defaultdict[Key, dict[str, DayPart]] = defaultdict(dict)
    with closing(_gathering.Buffer()) as buffer:
        for source in job.sources:
            job.account = Account(source.name)
            try:
                for pieces in _reading.read(source, settings, job.account):
                    for piece in (piece for piece in pieces if source.name in split.get(piece.key, ())):
                        of_day = parts[piece.key]
                        of_day[source.name] = _day_parts.both(of_day.get(source.name), _day_parts.of_piece(piece))
                        buffer.add(joined([piece]))  # a copy, which lets the batch go
            except TickFileError:
                continue  # it changed since the first pass; the run reports the days that are missing
            for key in buffer:
                if split[key][-1] == source.name:
                    yield Gathered(parts.pop(key), buffer.take(key))


def batched(
    items: Iterable[Gathered | Entry | FileSlice], usual: int, even: int | None = None
) -> Iterator[list[Gathered] | Entry | FileSlice]:
    """Days in batches of about the `usual` weight, across files. Each file's entry follows its days.

    With `even`, a batch has so many ticks instead, unless its weight would then be far over the usual.
    """
    days: list[Gathered] = []
    entries: list[Entry | FileSlice] = []
    weight = ticks = 0
    for item in items:
        if isinstance(item, Gathered):
            days.append(item)
            weight += item.weight
            ticks += item.ticks
        else:
            entries.append(item)
        is_full = weight >= usual if even is None else ticks >= even or weight >= _MOST_OVER_USUAL * usual
        if is_full or not days:
            yield from filter(None, [days, *entries])
            days = []
            entries = []
            weight = ticks = 0
    yield from filter(None, [days, *entries])


def failed(source: Source, reason: str) -> Entry:
    return Entry(Account(source.name, error=reason).row(), source.stamp, {})
