"""The task that a worker is given. It runs alike in this process, in a worker process and on a Dask worker."""

from collections.abc import Callable, Iterable, Sequence

import polars as pl

from gpudecon._settings import Settings
from gpudecon.backends._select import get_backend
from gpudecon.study.ingest import _jobs
from gpudecon.study.ingest._day_parts import Entry
from gpudecon.study.ingest._gathering import Gathered
from gpudecon.study.ingest._jobs import FileSlice, Job

# From a batch of whole days, the settings and a backend's name, to rows of the table of days.
Stage = Callable[[Sequence[Gathered], Settings, str], list[pl.DataFrame]]
DateStage = Callable[[pl.DataFrame, Settings, str], list[pl.DataFrame]]  # from one date's rows to its own table
Reader = Callable[[Job, Settings], Iterable[Gathered | Entry | FileSlice]]


def batch_ticks(backend: str) -> int:
    return get_backend(backend).room() or _jobs.BATCH_TICKS


def run(
    stage: Stage, read: Reader, job: Job, settings: Settings, backend: str
) -> list[pl.DataFrame | Entry | FileSlice]:
    """Reads the job's files, and takes their days through the stage."""
    results: list[pl.DataFrame | Entry | FileSlice] = []
    for item in _jobs.batched(read(job, settings), batch_ticks(backend)):
        results += stage(item, settings, backend) if isinstance(item, list) else [item]
    return results


def read_whole(job: Job, settings: Settings) -> list[Gathered | Entry | FileSlice]:
    """For a process that only reads."""
    return list(_jobs.read(job, settings))
