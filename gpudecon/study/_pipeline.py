"""Takes a study's files through `ingest`, a stage, and into the store.

A day's record counts when its fingerprint is the sum of the fingerprints of its parts in the files. That one rule
finds days that are split, days that changed, and days that an earlier run already did.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from gpudecon._errors import GpudeconError
from gpudecon._settings import Settings
from gpudecon.study.execute._pools import Pool
from gpudecon.study.execute._progress import progress_bar
from gpudecon.study.execute._scheduler import Scheduler
from gpudecon.study.execute._tasks import Stage
from gpudecon.study.ingest import _jobs, _planning
from gpudecon.study.store._joining import Joiner
from gpudecon.study.store._store import Outcome, Store
from gpudecon.ticks._sources import Source


def run(
    sources: Sequence[Source], stage: Stage, store: Store, settings: Settings, pool: Pool, progress: bool
) -> tuple[Outcome, list[str]]:
    """What became of the stored days, and the notes on those that were kept or made poorer.

    Each file is read once, and each day goes through the stage as soon as it looks whole. Only when all files have
    been seen can a day be known to lie in several of them; those few days take the same way a second time.
    """
    unread = [source for source in sources if not store.is_current(source)]
    store.take([store.entries[source.name] for source in sources if store.is_current(source)])
    try:
        with progress_bar(sum(source.size for source in unread), progress) as bar:
            scheduler = Scheduler(settings, pool, stage, store.take, bar)
            scheduler.run(_planning.first_pass(unread, store.fingerprints, pool.width))
            plan = Joiner(store, sources, partial(_jobs.scan, settings=settings)).plan()
            scheduler.run(list(_planning.second_pass(plan.missing, pool.width if pool.remote else 1)))
        for key, holders in plan.missing.items():
            if plan.expected[key] not in store.fingerprints:
                reason = "It changed while it was being read. Run again when it is complete."
                store.take([_jobs.failed(source, reason) for source in holders])
        store.drop_day_parts(plan.replaced)
        return store.finish(plan.expected), plan.notes
    except BaseException:
        with suppress(GpudeconError):
            store.save()
        raise
