"""Takes a study's files through `ingest`, a stage, and into the store.

A day's record counts when its fingerprint is the sum of the fingerprints of its parts in the files. That one rule
finds days that are split, days that changed, and days that an earlier run already did.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import polars as pl

from gpudecon._errors import GpudeconError
from gpudecon._settings import Settings
from gpudecon.estimators.cross._date import check_count
from gpudecon.study.execute._pools import Pool
from gpudecon.study.execute._progress import progress_bar
from gpudecon.study.execute._scheduler import Scheduler, Sink
from gpudecon.study.execute._tasks import Stage
from gpudecon.study.ingest import _jobs, _planning
from gpudecon.study.ingest._day_parts import Entry
from gpudecon.study.stages import _per_date
from gpudecon.study.store._joining import Joiner, Plan
from gpudecon.study.store._shelf import Box
from gpudecon.study.store._store import Outcome, Store
from gpudecon.ticks._sources import Source

_DAYS_AT_ONCE = 2048  # whose kept ticks take up to 250 MB
_WATCHED_DATES = 64


def run(
    sources: Sequence[Source], stage: Stage, store: Store, settings: Settings, pool: Pool, progress: bool
) -> tuple[Outcome, list[str]]:
    """What became of the stored days, and the notes on those that were kept or made poorer.

    Each file is read once, and each day goes through the stage as soon as it looks whole. Only when all files have
    been seen can a day be known to lie in several of them; those few days take the same way a second time.
    """
    unread, given, notes = store.unread(sources), {source.name: source for source in sources}, []
    store.give(sources)
    try:
        with progress_bar(sum(source.size for source in unread), progress) as bar:
            scheduler = Scheduler(
                settings, pool, stage, _within_limit(store.take) if settings.covariance else store.take, bar
            )
            scheduler.run(_planning.first_pass(unread, store.known(pool.remote), pool.width))
            for _ in store.windows():
                plan = Joiner(store, given, partial(_jobs.scan, settings=settings)).plan()
                scheduler.run(list(_planning.second_pass(plan.missing, pool.width if pool.remote else 1)))
                _settle(plan, store)
                notes += plan.notes
        return store.outcome(), notes
    except BaseException:
        with suppress(GpudeconError):
            store.save()
        raise


def _settle(plan: Plan, store: Store) -> None:
    for key, holders in plan.missing.items():
        if plan.expected[key] not in store.fingerprints:
            reason = "It changed while it was being read. Run again when it is complete."
            store.take([_jobs.failed(source, reason) for source in holders])
    store.drop_day_parts(plan.replaced)
    store.finish(plan.expected)


def _within_limit(take: Sink) -> Sink:
    """Refuses a date of too many symbols for a matrix as soon as they have come, and not after the last date."""
    symbols: dict[object, set[str]] = {}  # of the latest dates

    def checked(results: Sequence[pl.DataFrame | Entry]) -> None:
        take(results)
        for days in (item for item in results if isinstance(item, pl.DataFrame)):
            for (date,), own in days.filter("in_session").select("symbol", "date").group_by("date"):
                symbols[date] = symbols.pop(date, set()).union(own["symbol"])
                check_count(len(symbols[date]), date)
        for date in list(symbols)[:-_WATCHED_DATES]:
            del symbols[date]

    return checked


def renew_dates(store: Store, settings: Settings, pool: Pool) -> None:
    """Makes the table of each date whose days have changed, from the ticks that their records keep."""
    if settings.covariance or settings.market:
        scheduler = Scheduler(settings, pool, _per_date.estimate, store.dates.take, lambda read, days: None)
        scheduler.run_dates(_outdated(store, settings))


def _outdated(store: Store, settings: Settings) -> Iterator[pl.DataFrame]:
    """Each such date's days. Several dates are read at once, since a stored part may hold a few days of each."""
    sizes = store.sizes_of_dates()
    for date, size in sizes.items() if settings.covariance else ():
        check_count(size, date)
    groups = np.cumsum(list(sizes.values())) // _DAYS_AT_ONCE
    for _, group in itertools.groupby(zip(groups, sizes, strict=True), key=lambda pair: pair[0]):
        dates = [date for _, date in group]
        shown = store.days(Box.of_dates(dates[0], dates[-1])).filter("in_session", pl.col("date").is_in(dates))
        each_date = shown.select(_per_date.IDENTITY).sort("date").collect().partition_by("date")
        if wanted := [days["date"][0] for days in each_date if not store.dates.is_current(days)]:
            days = shown.filter(pl.col("date").is_in(wanted)).select(_per_date.NEEDED).collect()
            yield from (days.filter(date=date).rechunk() for date in wanted)
