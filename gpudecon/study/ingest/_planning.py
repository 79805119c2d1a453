"""Cuts a study's files into jobs."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from gpudecon.study.ingest._jobs import Job, Known
from gpudecon.ticks._sources import Source, weight
from gpudecon.ticks.days._rules import Key

_JOB_BYTES = 32 << 20
_MOST_FILES = 256


def first_pass(sources: Sequence[Source], known: Known, workers: int | None) -> list[Job]:
    """The jobs for so many `workers`. If the caller has none there is one job, whose batches run across all files."""
    groups = _grouped(sources, workers) if workers else [list(sources)]
    return [Job(group, known) for group in groups if group]


def _grouped(sources: Sequence[Source], workers: int) -> Iterator[list[Source]]:
    """Groups small files into jobs, since each task has a cost. Every worker gets several jobs."""
    most = min(math.ceil(len(sources) / (4 * workers)), _MOST_FILES)
    group = list[Source]()
    held = 0
    for source in sources:
        size = weight([source])
        held += size
        if group and (len(group) >= most or held > _JOB_BYTES):
            yield group
            group = []
            held = size
        group.append(source)
    if group:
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
