"""Takes a study's files through `ingest`, a stage, and into the store.

A day's record counts when its fingerprint is the sum of the fingerprints of its parts in the files. That one rule
finds days that are split, days that changed, and days that an earlier run already did.
"""

import datetime as dt
import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
import polars as pl

from gpudecon._support._errors import GpudeconError
from gpudecon._support._settings import SELECTION, Settings
from gpudecon.study.execute._pools import Pool
from gpudecon.study.execute._progress import progress_bar
from gpudecon.study.execute._scheduler import Scheduler
from gpudecon.study.execute._tasks import Stage
from gpudecon.study.ingest import _jobs, _planning
from gpudecon.study.stages import _per_date
from gpudecon.study.store import _merging
from gpudecon.study.store._dates import Dates
from gpudecon.study.store._merging import Context, History, Outcome
from gpudecon.study.store._store import Store
from gpudecon.study.store._views import records_of
from gpudecon.ticks._sources import Source
from gpudecon.ticks.days._rules import Key

_DAYS_AT_ONCE = 2048  # whose kept ticks take up to 250 MB


def selection(settings: Settings) -> str:
    """The choice of symbols and dates as text, which is empty if there is none."""
    return " ".join(f"{name}={value}" for name in SELECTION if (value := getattr(settings, name)) is not None)


def run(
    sources: Sequence[Source], stage: Stage, store: Store, settings: Settings, pool: Pool, progress: bool
) -> Outcome:
    """A whole study in a store that has no history."""
    store.give(sources)
    first_pass(stage, store, settings, pool, progress)
    outcome = merge(stage, store, settings, pool, History())
    store.edit_parts()
    return outcome


@contextmanager
def _saving_if_stopped(store: Store) -> Iterator[None]:
    try:
        yield
    except BaseException:
        with suppress(GpudeconError):
            store.save()
        raise


def first_pass(stage: Stage, store: Store, settings: Settings, pool: Pool, progress: bool) -> None:
    """Reads each given input that is new or changed. A day goes through the stage when it looks whole."""
    unread = store.inputs.unread(list(store.given.values()))
    with _saving_if_stopped(store), progress_bar(sum(source.size for source in unread), progress) as bar:
        is_alone = pool.width == 1 and not pool.remote
        jobs = _planning.first_pass(unread, store.known(pool.remote), None if is_alone else pool.width, pool.growth)
        Scheduler(settings, pool, stage, store.take, progress=bar, pack=store.packer()).run(jobs)
    store.save()


def second_pass(stage: Stage, store: Store, settings: Settings, pool: Pool, days: dict[Key, list[Source]]) -> None:
    """Takes just those days through the stage, from those inputs, whatever the run's selection."""
    jobs = list(_planning.second_pass(days, pool.width if pool.remote else 1))
    with _saving_if_stopped(store):
        Scheduler(settings, pool, stage, store.take).run(jobs)


def merge(stage: Stage, store: Store, settings: Settings, pool: Pool, history: History) -> Outcome:
    """Decides which version of each day counts, after reading again the few days that lie in several inputs."""
    estimate = partial(second_pass, stage, store, settings, pool)
    return _merging.merge(store, Context(partial(_jobs.scan, settings=settings), estimate, history))


def renew_dates(store: Store, dates: Dates, settings: Settings, pool: Pool) -> list[str]:
    """Makes the table of each date whose days have changed, from the ticks that their records keep.

    Returns a note on each date that has too many symbols for a matrix.
    """
    notes: list[str] = []

    def take(tables: Sequence[pl.DataFrame]) -> None:
        dates.take(tables)
        notes.extend(filter(None, (_per_date.why_no_matrix(table, settings) for table in tables)))

    if settings.covariance or settings.market:
        scheduler = Scheduler(settings, pool, _per_date.estimate, take)
        scheduler.run_dates(_outdated(store, dates))
    return notes


def _outdated(store: Store, dates: Dates) -> Iterator[pl.DataFrame]:
    """Yields the days of each date whose table is out of date, and removes the tables of dates that have none.

    Several dates are read at once, since a stored part may hold a few days of each.
    """
    sizes: dict[dt.date, int] = {}
    for date in store.changed_dates():
        days = store.shown("symbol, date, fingerprint, run, in_session", dates=[date]).filter(in_session=1)
        if days.is_empty():
            dates.remove(date)
        elif not dates.is_current(days):
            sizes[date] = days.height
    groups = np.cumsum(list(sizes.values())) // _DAYS_AT_ONCE
    for _, group in itertools.groupby(zip(groups, sizes, strict=True), key=lambda pair: pair[0]):
        wanted = [date for _, date in group]
        days = records_of(store, [*_per_date.NEEDED, "in_session"], dates=wanted).filter("in_session")
        yield from (days.filter(date=date).rechunk() for date in wanted)
