"""Cuts a study's files into jobs."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from gpudecon.study.ingest._jobs import Job, Known
from gpudecon.ticks._sources import Source, weight
from gpudecon.ticks.days._rules import Key
from gpudecon.ticks.formats import _parquet

_JOB_BYTES = 32 << 20
_MOST_FILES = 256
_JOBS_A_WORKER = 4  # chosen: so that all finish at about the same time


def task_bytes(usual: int, growth: int, bytes_left: int, workers: int) -> int:
    """The size of a task: the `usual` one, or up to `growth` times that while much work is left.

    The parent has a cost for each task, and a worker can store only a large one's days as a part of their own.
    """
    return min(max(bytes_left // (_JOBS_A_WORKER * workers), usual), growth * usual)


def first_pass(sources: Sequence[Source], known: Known, workers: int | None, growth: int) -> list[Job]:
    """The jobs for so many `workers`. If the caller has none there is one job, whose batches run across all files."""
    groups = _grouped(sources, workers, growth) if workers else [list(sources)]
    return [Job(group, known) for group in groups if group]


def _grouped(sources: Sequence[Source], workers: int, growth: int) -> Iterator[list[Source]]:
    """Groups small files into jobs, since each task has a cost. Every worker gets several jobs."""
    most = min(math.ceil(len(sources) / (_JOBS_A_WORKER * workers)), _MOST_FILES)
    bytes_left = weight(sources)
    group = list[Source]()
    held = 0
    for source in sources:
        size = weight([source])
        is_full = len(group) >= most or held + size > task_bytes(_JOB_BYTES, growth, bytes_left, workers)
        if group and (is_full or max(size, weight(group[:1])) > _JOB_BYTES):
            yield group
            group = []
            bytes_left -= held
            held = 0
        group.append(source)
        held += size
    yield group


def second_pass(split: dict[Key, list[Source]], shares: int) -> Iterator[Job]:
    """The jobs that read the `split` days again. Files that share days are read together, and only once.

    On a cluster each such group is cut by date into `shares`.
    """
    leader = {source: source for holders in split.values() for source in holders}

    def find(source: Source) -> Source:
        while leader[source] is not source:
            leader[source] = leader[leader[source]]
            source = leader[source]
        return source

    for holders in split.values():
        for source in holders[1:]:
            leader[find(source)] = find(holders[0])
    groups = defaultdict(list)
    for key in sorted(split, key=lambda key: key[1]):
        groups[find(split[key][0])].append(key)
    for keys in groups.values():
        several_dates = keys[0][1] != keys[-1][1]
        size = math.ceil(len(keys) / shares) if several_dates else len(keys)
        for start in range(0, len(keys), size):
            part = keys[start : start + size]
            needed = sorted({source for key in part for source in split[key]}, key=lambda source: source.name)
            yield Job(needed, None, {key: sorted(s.name for s in split[key]) for key in part})


def even_batch(source: Source, usual: int, workers: int) -> int | None:
    """The ticks in a batch that cut the source evenly among the workers; None if its rows cannot be counted unread.

    Each batch has a fixed cost, and a short last one would also keep one core busy while the others wait.
    """
    n_rows = source.frame.height if source.frame is not None else source.path and _parquet.count_rows(source.path)
    if not n_rows or n_rows <= usual:
        return None
    n_batches = round(n_rows / usual)
    if n_batches > workers:
        n_batches = math.ceil(n_batches / workers) * workers
    return math.ceil(n_rows / n_batches)
