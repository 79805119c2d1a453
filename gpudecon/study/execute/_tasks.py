"""The task that a worker is given. It runs alike in this process, in a worker process and on a Dask worker."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import polars as pl

from gpudecon._support._settings import Settings, by_pairs
from gpudecon.backends._select import get_backend
from gpudecon.study.ingest import _jobs
from gpudecon.study.ingest._day_parts import Entry
from gpudecon.study.ingest._gathering import Gathered
from gpudecon.study.ingest._jobs import FileSlice, Job

# From a batch of whole days, the settings and a backend's name, to rows of the table of days.
Stage = Callable[[Sequence[Gathered], Settings, str], list[pl.DataFrame]]
DateStage = Callable[[pl.DataFrame, Settings, str], list[pl.DataFrame]]  # from one date's rows to its own table
Reader = Callable[[Job, Settings], Iterable[Gathered | Entry | FileSlice]]
_SMALLER_BY_PAIRS = 8  # chosen: such batches take seconds, and a few large ones would leave cores idle
FEWEST_PACKED = 64  # chosen: days. Parts of fewer would fill a folder with small files.


class Packed(NamedTuple):
    """Rows of days that a worker has made into a stored part: its bytes, and the columns that the index needs."""

    part: bytes
    indexed: pl.DataFrame


Pack = Callable[[pl.DataFrame], Packed]


def packing(pack: Pack, task: Callable[..., list[Any]], *arguments: Any) -> list[Any]:
    """Runs the task, and packs its days as one stored part.

    Compressing curves would otherwise be most of the parent's work.
    """
    results = task(*arguments)
    days = [item for item in results if isinstance(item, pl.DataFrame)]
    if sum(rows["x"].count() for rows in days) < FEWEST_PACKED:
        return results
    return [pack(pl.concat(days)), *(item for item in results if not isinstance(item, pl.DataFrame))]


def batch_ticks(backend: str | None, settings: Settings) -> int:
    """The ticks in a batch: as many as a GPU has room for, or else the CPU's usual number. None stands for the CPU."""
    on_a_cpu = _jobs.BATCH_TICKS // _SMALLER_BY_PAIRS if by_pairs(settings) else _jobs.BATCH_TICKS
    return (backend and get_backend(backend).room()) or on_a_cpu


def run(
    stage: Stage, read: Reader, job: Job, settings: Settings, backend: str
) -> list[pl.DataFrame | Entry | FileSlice]:
    """Reads the job's files, and takes their days through the stage."""
    results: list[pl.DataFrame | Entry | FileSlice] = []
    for item in _jobs.batched(read(job, settings), batch_ticks(backend, settings)):
        results += stage(item, settings, backend) if isinstance(item, list) else [item]
    return results


def read_whole(job: Job, settings: Settings) -> list[Gathered | Entry | FileSlice]:
    """For a process that only reads."""
    return list(_jobs.read(job, settings))
