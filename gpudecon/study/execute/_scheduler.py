"""Gives jobs to a pool, keeps it busy, recovers from its failures, and hands on what comes back."""

import logging
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from typing import Any, cast

import polars as pl

from gpudecon._support._errors import BackendError, BackendWarning, DeviceLostError, GpudeconError, describe
from gpudecon._support._settings import Settings, by_pairs, is_selective
from gpudecon.study.execute import _tasks
from gpudecon.study.execute._pools import Pool, Work
from gpudecon.study.execute._progress import Progress
from gpudecon.study.execute._tasks import DateStage, Pack, Packed, Stage
from gpudecon.study.ingest import _jobs, _planning, _slices
from gpudecon.study.ingest._day_parts import Entry
from gpudecon.study.ingest._gathering import Gathered
from gpudecon.study.ingest._jobs import FileSlice, Job
from gpudecon.ticks import _sources
from gpudecon.ticks._reading import Account

LARGE_FILE_BYTES = 48 << 20
_MANY_LARGE_FILES, _HUGE_FILE_BYTES = 4, 32 << 30  # a worker holds a file's results until its end
_WIDE_DATE = 1000  # symbols


Sink = Callable[[Sequence[Any]], None]  # takes rows of days and entries of files; also called idle


def _largest_file(job: Job) -> int:
    """Its weight in bytes. The files of a second pass count together, since their ticks are held together."""
    weights = [_sources.weight([source]) for source in job.sources]
    return max(weights) if job.split is None else sum(weights)


class Scheduler:
    """Takes jobs through a `stage` on a `pool`, and gives each result to the `sink` as it comes."""

    def __init__(
        self,
        settings: Settings,
        pool: Pool,
        stage: Stage | DateStage,
        sink: Sink,
        *,
        progress: Progress = lambda read, days: None,
        pack: Pack | None = None,
    ) -> None:
        """With `pack`, workers hand back their days as finished parts."""
        self._pack = pack
        self._stage = stage
        self._job = partial(_tasks.run, cast(Stage, stage), pool.reader())
        self._sliced: _slices.SlicedFile | None = None
        self._settings = settings
        self._pool = pool
        self._sink = sink
        self._progress = progress
        self._out: dict[Future[Any], tuple[Work, Any]] = {}
        self._retried: dict[int, Any] = {}
        self._sizes: dict[str, int] = {}  # of the files still to finish
        self._bytes = self._days = 0
        self._done: list[int] = []  # fingerprints, from the slices of one file. A column would hold on to its curves.
        self._reading: Account | None = None

    def run(self, jobs: Sequence[Job]) -> None:
        """Runs all the jobs. Each goes to a worker whole, is cut into slices, or is read here and sent in batches."""
        self._sizes = {source.name: source.size for job in jobs if job.split is None for source in job.sources}
        most = self._most_for_a_worker(jobs)
        for done, job in enumerate(jobs):
            on_disk = all(source.stamp for source in job.sources)
            if on_disk and (slices := self._count_slices(job, most)) > 1:
                if self._read_in_slices(job, slices):
                    continue
                job = Job(job.sources, _jobs.KnownSet(self._done, job.known))
            if on_disk and (self._pool.remote or _largest_file(job) <= most):
                self._dispatch(self._job, job, left=len(jobs) - done)
            else:
                self._hand_out(_jobs.read(job, self._settings), job if job.split is None else None)
        while self._out:
            self._collect(block=True)

    def run_dates(self, dates: Iterable[pl.DataFrame]) -> None:
        """For a stage that takes all the days of a date. A wide date runs alone, since its matrices fill memory."""
        for days in dates:
            self._dispatch(self._stage, days)
            while self._out and self._settings.covariance and days.height > _WIDE_DATE:
                self._collect(block=True)
        while self._out:
            self._collect(block=True)

    def _most_for_a_worker(self, jobs: Sequence[Job]) -> int:
        """The bytes of the largest file that a worker is given whole.

        Larger ones are read here, and saved as they go. But one reader keeps only about two cores busy, so when there
        are many large files the workers take them too.
        """
        large = sum(_largest_file(job) > LARGE_FILE_BYTES for job in jobs)
        if self._pool.width > 2 and large >= _MANY_LARGE_FILES:
            return _HUGE_FILE_BYTES
        return LARGE_FILE_BYTES if len(jobs) >= self._pool.width > 1 else -1

    def _count_slices(self, job: Job, most_for_a_worker: int) -> int:
        """Into how many stretches to cut the job's file: a round number for the workers, if it is worth it."""
        weight = _sources.weight(job.sources)
        width = self._pool.width
        if _slices.is_compressed(job) and max(most_for_a_worker, LARGE_FILE_BYTES) < weight <= _HUGE_FILE_BYTES:
            return min(width, _slices.MOST_UNPACKERS) if self._gains_by_unpacking_apart() else 1
        if weight <= LARGE_FILE_BYTES or not _slices.may_be_sliced(job) or not (self._pool.remote or width > 1):
            return 1
        growth = min(self._pool.growth, _slices.MOST_GROWTH)
        count = math.ceil(weight / _planning.task_bytes(_slices.SLICE_BYTES, growth, weight, width))
        return min(math.ceil(count / width) * width, 4 * count)

    def _gains_by_unpacking_apart(self) -> bool:
        """Whether one reader would keep the workers waiting. With pairs they are busy, and with a selection idle."""
        return self._pool.unpacks_apart and not (by_pairs(self._settings) or is_selective(self._settings))

    def _read_in_slices(self, job: Job, count: int) -> bool:
        """Reads the job's one file in `count` stretches. False means that it must be read again whole."""
        self._done = []
        if self._pool.helps and not _slices.looks_divisible(job, count, self._settings):
            return False
        self._sliced = sliced = _slices.SlicedFile(job, count)
        self._hand_out(self._days_of_slices(sliced))
        while self._out:
            self._collect(block=True)
        entry = sliced.entry()
        self._sliced = None
        self._take([entry] if entry else [])
        return entry is not None

    def _days_of_slices(self, sliced: _slices.SlicedFile) -> Iterator[Gathered]:
        """Gives out the stretches, and yields the days that this process has, such as those across their ends."""
        if _slices.is_compressed(sliced.job):
            yield from self._unpack_apart(sliced)
        else:
            for number, share in enumerate(sliced.jobs()):
                self._dispatch(self._job, share, left=sliced.count - number)
                yield from sliced.whole_days()
        while self._out:
            self._collect(block=True)
            yield from sliced.whole_days()
        yield from sliced.whole_days()

    def _unpack_apart(self, sliced: _slices.SlicedFile) -> Iterator[Gathered]:
        """Gives each worker its one stretch of a compressed file at once, and reads the first if this process helps.

        The stretches are long, so workers pack each batch's days as they go.
        """
        shares = list(sliced.jobs())
        sliced.read_here = shares.pop(0) if self._pool.helps else None
        stage = partial(_tasks.packing, self._pack, self._stage) if self._pack else self._stage
        for share in shares:
            self._send(partial(_tasks.run, cast(Stage, stage), self._pool.reader()), share)
        for item in _jobs.read(sliced.read_here, self._settings) if sliced.read_here else ():
            if isinstance(item, Gathered):
                yield item
            else:
                self._take([item])

    def _hand_out(self, items: Iterable[Gathered | Entry | FileSlice], job: Job | None = None) -> None:
        """Days that are read in this process go out in batches as they come."""
        try:
            ticks = self._pool.batch_ticks(self._settings)
        except DeviceLostError:  # the first batch will find that too, and deal with it
            ticks = _jobs.BATCH_TICKS
        even = None
        if job and len(job.sources) == 1 and self._pool.width > 1:
            even = _planning.even_batch(job.sources[0], ticks, self._pool.width)
        for item in _jobs.batched(items, ticks, even):
            if isinstance(item, list):
                self._reading = job.account if job else None
                # No batch should wait behind a worker's long stretch.
                self._dispatch(self._stage, item, left=1 if self._sliced and self._sliced.read_here else None)
            else:
                self._take([item])

    def _dispatch(self, task: Work, work: Any, left: int | None = None) -> None:
        """Gives a task to a worker, or runs it here if the workers are busy and this process helps.

        `left` counts the tasks still to give out, so that the workers' queue runs dry as this process does.
        """
        self._collect(block=False)
        while len(self._out) >= self._pool.slots and not self._pool.helps:
            self._collect(block=True)
        enough = self._pool.helps and left is not None and len(self._out) >= left * (self._pool.width - 1)
        if len(self._out) < self._pool.slots and not enough:
            self._send(task, work)
        else:
            self._run_here(task, work)

    def _send(self, task: Work, work: Any) -> None:
        try:
            sent = partial(_tasks.packing, self._pack, task) if self._pack else task
            self._out[self._pool.submit(sent, work, self._settings)] = task, work
        except RuntimeError as error:
            self._recover(task, work, error)

    def _run_here(self, task: Work, work: Any) -> None:
        try:
            self._take(self._pool.run_here(task, work, self._settings))
        except DeviceLostError as error:
            self._leave_device(task, work, error)

    def _leave_device(self, task: Work, work: Any, error: DeviceLostError) -> None:
        if self._settings.backend != "auto":
            raise BackendError(f"{error} Finished days are saved: run again, or use backend 'auto'.") from error
        if self._pool.leave_gpus():
            warnings.warn(f"{error} Going on with the CPU.", BackendWarning, stacklevel=2)
        self._dispatch(task, work)

    def _collect(self, block: bool) -> None:
        for future in wait(self._out, 1.0 if block else 0, FIRST_COMPLETED).done if self._out else ():
            if future not in self._out:  # a recovery has collected it
                continue
            task, work = self._out.pop(future)
            try:
                results = future.result()
            except DeviceLostError as error:
                self._leave_device(task, work, error)
            except GpudeconError:
                raise
            except Exception as error:
                self._recover(task, work, error)
            else:
                self._take(results)
        self._take([])

    def _recover(self, task: Work, work: Any, error: Exception) -> None:
        """Runs a task again, or records its files as failed, after a worker or its connection has failed.

        Errors of files and days never get this far.
        """
        if self._pool.helps:
            if self._pool.slots:
                logging.getLogger("gpudecon").warning(
                    "A worker failed (%s). Going on in one process.", type(error).__name__
                )
            self._pool.slots = 0
            self._run_here(task, work)
        elif isinstance(work, Job) and type(error).__name__ == "KilledWorker":
            if work.share:  # its file is then read whole
                return
            if len(work.sources) > 1 and work.split is None:  # find which of them it was
                for source in work.sources:
                    self._dispatch(task, Job([source], work.known))
            else:
                reason = "Each worker that tried it died. Check the file, or give the workers more memory."
                self._take([_jobs.failed(source, reason) for source in work.sources])
        elif self._pool.remote and id(work) not in self._retried:
            # Dask's executor raises if a worker dies just after its result was fetched.
            self._retried[id(work)] = work
            self._dispatch(task, work)
        else:
            raise BackendError(
                f"The workers failed ({describe(error)}). Check them, and run again to resume."
            ) from error

    def _take(self, results: Sequence[Any]) -> None:
        for item in results:
            if isinstance(item, Entry):
                self._bytes += self._sizes.pop(item.row["file"], 0)
            elif isinstance(item, FileSlice):
                assert self._sliced
                self._sliced.add(item)
            else:
                days = item.indexed if isinstance(item, Packed) else item
                self._days += days.height
                self._done += days["fingerprint"].to_list() if self._sliced else []
        self._sink([item for item in results if not isinstance(item, FileSlice)])
        reading = self._sliced or self._reading
        self._progress(self._bytes + (reading.position() if reading else 0), self._days)
