"""One large file, read in stretches by several workers.

The result is that of reading it whole. If that is in any doubt, because a stretch settled something differently or had
a bad row, the file is read again from its start; days that came out the same are not estimated twice.
"""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace

from gpudecon._support._settings import Settings
from gpudecon.study.ingest import _day_parts
from gpudecon.study.ingest._day_parts import DayPart, Entry
from gpudecon.study.ingest._gathering import Gathered, Gatherer
from gpudecon.study.ingest._jobs import FileSlice, Job
from gpudecon.ticks import _reading
from gpudecon.ticks._reading import Account
from gpudecon.ticks.days._rules import Key
from gpudecon.ticks.formats import _stretches

SLICE_BYTES = 16 << 20
MOST_GROWTH = 3  # chosen: a file's stretches are equal, so with long ones a worker would finish the last alone
MOST_UNPACKERS = 10  # chosen: each unpacks all before its stretch, so with more the file would be done no sooner
_DIVISIBLE = (".csv", ".tsv", ".psv", ".txt", ".parquet", ".pq")


def may_be_sliced(job: Job) -> bool:
    return job.split is None and len(job.sources) == 1 and job.sources[0].name.lower().endswith(_DIVISIBLE)


def is_compressed(job: Job) -> bool:
    return job.split is None and len(job.sources) == 1 and _stretches.is_quickly_unpacked(job.sources[0].name)


def looks_divisible(job: Job, count: int, settings: Settings) -> bool:
    """Whether the first rows of the job's file can be read as a stretch. It is asked while workers are still loading.

    In a compressed file they must also show one day after another, since its few stretches are too long to hand back.
    """
    source = job.sources[0]
    batches = _reading.read(source, settings, Account(source.name, share=(0, count)))
    with suppress(Exception), closing(batches):
        pieces = next(batches, [])
        return not is_compressed(job) or len({piece.key[0] for piece in pieces}) <= 2 or pieces[0].ended
    return False  # reading it whole says what is wrong


class SlicedFile:
    """Joins what workers read from the `count` stretches of one file. It stays `sound` while those agree."""

    def __init__(self, job: Job, count: int) -> None:
        self.job = job
        self.count = count
        self.sound = True
        self.read_here: Job | None = None  # the first stretch of a compressed file, if the parent takes it
        self._waiting: dict[int, FileSlice] = {}  # for those before them
        self._account = Account(job.sources[0].name)
        self._edges = Gatherer(job.sources[0].name)
        self._next = 0
        self._day_parts: dict[Key, DayPart] = {}

    def jobs(self) -> Iterator[Job]:
        return (replace(self.job, share=(number, self.count)) for number in range(self.count) if self.sound)

    def add(self, share: FileSlice) -> None:
        assert share.account.share
        self._waiting[share.account.share[0]] = share
        self.sound &= not share.account.error

    def position(self) -> int:
        """The bytes that stand for the work done. A compressed file's stretches all go at the pace of its first."""
        size = self.job.sources[0].size
        if not (self.read_here and self.read_here.account):
            return size * self._next // self.count
        if self._next:
            return size
        return min(int(self.read_here.account.position() / _stretches.end_in_stream(0, self.count)), size)

    def whole_days(self) -> Iterator[Gathered]:
        """Yields the days that lie across the ends of stretches, as far as the stretches so far complete them."""
        while self.sound and (share := self._waiting.pop(self._next, None)):
            self._next += 1
            self.sound = self._account.add(share.account)
            for key, part in share.day_parts.items():
                self._day_parts[key] = _day_parts.both(self._day_parts.get(key), part)
            for pieces in (share.head, share.tail) if self.sound else ():
                yield from filter(self.job.is_new, self._edges.feed(pieces))
        if self.sound and self._next == self.count:
            yield from filter(self.job.is_new, self._edges.rest())

    def entry(self) -> Entry | None:
        """The file's entry, or None if it must be read again whole. So is a file that gave nothing, to find out why."""
        self._edges.close()
        given = self._account.passed_over or any(part.ticks for part in self._day_parts.values())
        if not (self.sound and self._next == self.count and given):
            return None
        return Entry(self._account.row(), self.job.sources[0].stamp, self._day_parts, partial=self._account.selected)
