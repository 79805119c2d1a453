"""A study's work on simulated days, to be timed or compared on each backend."""

import pickle
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from gpudecon._support._settings import Settings, by_pairs
from gpudecon.backends import _race
from gpudecon.backends._select import get_backend
from gpudecon.study.execute._pools import as_worker
from gpudecon.study.ingest import _jobs
from gpudecon.study.ingest._gathering import Gathered
from gpudecon.study.stages import _per_day
from gpudecon.ticks import _sources

_BATCHES_IN_FLIGHT = 2  # on a GPU, as in a study
_OPEN = np.datetime64("2024-01-02T09:30", "ms")
_SESSION = 23_400_000


def ticks(days: int, n: int) -> pl.DataFrame:
    """Correlated random walks with noise, in whole cents, at random times of one session."""
    rng = np.random.default_rng(0)
    steps = rng.standard_normal((days, n)) + rng.standard_normal(n)
    prices = 50 * np.exp(0.01 * steps.cumsum(axis=1) / np.sqrt(n) + 3e-4 * rng.standard_normal((days, n)))
    times = _OPEN + np.sort(rng.integers(0, _SESSION, (days, n))).astype("m8[ms]")
    symbols = pl.Series([f"S{day:03}" for day in range(days)]).gather(np.repeat(np.arange(days), n))
    return pl.DataFrame({"symbol": symbols, "time": times.ravel(), "price": prices.round(2).ravel()})


def _gathered(days: int) -> list[Gathered]:
    with tempfile.TemporaryDirectory() as scratch:
        job = _jobs.Job(_sources.expand(ticks(days, _race.TICKS), Path(scratch)))
        return [day for day in _jobs.read(job, Settings()) if isinstance(day, Gathered)]


def _seconds(settings: Settings, backend: str, days: int) -> float:
    """The time that a batch of so many days takes.

    The CPU uses one core. A GPU's time includes the hand-over from a reader, and its batches overlap as in a study.
    """
    batch = _gathered(days)
    on_gpu = get_backend(backend).name == "cupy"
    sent = pickle.dumps(batch)
    count = _BATCHES_IN_FLIGHT if on_gpu else 1

    def work(_: int) -> Sequence[pl.DataFrame]:
        return as_worker(_per_day.estimate, pickle.loads(sent) if on_gpu else batch, settings, backend)  # type: ignore[no-any-return]

    with ThreadPoolExecutor(count) as threads:
        began = time.perf_counter()
        list(threads.map(work, range(count)))
        return (time.perf_counter() - began) / count


def of(settings: Settings) -> _race.Trial:
    """The trial that times a backend with the study's own options. Studies with pairs for each day are timed apart."""
    on_any_backend = replace(settings, backend="auto")
    return _race.Trial("pairs" if by_pairs(settings) else "default", partial(_seconds, on_any_backend))
