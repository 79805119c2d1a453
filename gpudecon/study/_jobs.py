"""The units of work. They run alike in this process, in a worker process and on a Dask worker."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gpudecon._errors import ResultsError, TickFileError
from gpudecon._settings import Settings
from gpudecon.backends._select import get_backend
from gpudecon.study import _batches, _claims, _gathering
from gpudecon.study._batches import Gathered
from gpudecon.study._claims import Claim, Entry
from gpudecon.ticks import _reading
from gpudecon.ticks._reading import Account
from gpudecon.ticks._sources import Source
from gpudecon.ticks.days._rules import Key, joined

BATCH_TICKS = 300_000  # on a CPU: enough to spread the interpreter's costs, and few enough to stay in cache


@dataclass
class Job:
    """Files to read. A first pass takes each alone, and hands on days as soon as they look whole.

    A second pass has `split`: days that turned out to be in several places, with the files of each, in order.
    """

    sources: list[Source]
    known: NDArray[np.uint64]  # sorted fingerprints that need no estimate
    split: Mapping[Key, Sequence[str]] | None = None
    account: Account | None = field(default=None, init=False)  # of the file being read

    @property
    def size(self) -> int:
        return sum(source.size for source in self.sources)


def read(job: Job, settings: Settings) -> Iterator[Gathered | Entry]:
    if job.split is not None:
        yield from _second_pass(job, job.split, settings)
        return
    for source in job.sources:
        job.account = account = Account(source.name)
        claims: dict[Key, Claim] = {}
        try:
            for day in _first_pass(source, settings, account, claims):
                place = job.known.searchsorted(np.uint64(day.fingerprint))
                if place == len(job.known) or int(job.known[place]) != day.fingerprint:
                    yield day
        except ResultsError:
            raise
        except Exception as error:
            account.fail(error)
            claims = {}
        yield Entry(account.row(), source.stamp, claims, partial=account.selected)


def scan(source: Source, settings: Settings) -> dict[Key, Claim]:
    """What a file holds, without estimating any of it."""
    claims: dict[Key, Claim] = {}
    try:
        whole = replace(settings, symbols=None, start=None, end=None)
        for pieces in _reading.read(source, whole, Account(source.name)):
            for piece in pieces:
                claims[piece.key] = _claims.extended(claims.get(piece.key), piece)
    except TickFileError:
        return {}
    return claims


def _first_pass(source: Source, settings: Settings, account: Account, claims: dict[Key, Claim]) -> Iterator[Gathered]:
    handed_on: set[Key] = set()
    orderly = True
    with closing(_gathering.Buffer()) as buffer:
        for pieces in _reading.read(source, settings, account):
            for piece in pieces:
                claims[piece.key] = _claims.extended(claims.get(piece.key), piece)
                if piece.key in handed_on:
                    orderly = False  # its fingerprint no longer matches, which calls for the second pass
                else:
                    buffer.add(piece)
            # A day is over when the file has moved on to other dates, or to later symbols.
            dates, symbol = {piece.key[1] for piece in pieces}, min(piece.key[0] for piece in pieces)
            ended = {piece.key for piece in pieces if piece.ended}
            for key in buffer if orderly else ():
                if key in ended or key[1] not in dates or key[0] < symbol:
                    handed_on.add(key)
                    yield Gathered(claims[key].fingerprint, buffer.take(key))
        for key in buffer:
            yield Gathered(claims[key].fingerprint, buffer.take(key))


def _second_pass(job: Job, split: Mapping[Key, Sequence[str]], settings: Settings) -> Iterator[Gathered]:
    fingerprints: defaultdict[Key, list[int]] = defaultdict(list)
    with closing(_gathering.Buffer()) as buffer:
        for source in job.sources:
            job.account = Account(source.name)
            try:
                for pieces in _reading.read(source, settings, job.account):
                    for piece in (piece for piece in pieces if source.name in split.get(piece.key, ())):
                        fingerprints[piece.key].append(_claims.of_piece(piece).fingerprint)
                        buffer.add(joined([piece]))  # a copy, which lets the batch go
            except TickFileError:
                continue  # it changed since the first pass; the run reports the days that are missing
            for key in buffer:
                if split[key][-1] == source.name:
                    yield Gathered(_claims.total(fingerprints.pop(key)), buffer.take(key))


def batched(items: Iterable[Gathered | Entry], ticks: int) -> Iterator[list[Gathered] | Entry]:
    """Days in batches of about that many ticks, across files. Each file's entry follows its days."""
    days: list[Gathered] = []
    entries: list[Entry] = []
    weight = 0
    for item in items:
        if isinstance(item, Entry):
            entries.append(item)
        else:
            days.append(item)
            weight += item.weight
        if weight >= ticks or not days:
            yield from filter(None, [days, *entries])
            days, entries, weight = [], [], 0
    yield from filter(None, [days, *entries])


def batch_ticks(backend: str) -> int:
    return get_backend(backend).room() or BATCH_TICKS


def run(job: Job, settings: Settings, backend: str) -> list[pl.DataFrame | Entry]:
    """Read and estimate in one place."""
    results: list[pl.DataFrame | Entry] = []
    for item in batched(read(job, settings), batch_ticks(backend)):
        results += [item] if isinstance(item, Entry) else _batches.estimate(item, settings, backend)
    return results
