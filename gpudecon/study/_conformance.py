"""The report that a user with a GPU can send us: whether whole studies agree with the CPU there, and how fast."""

import platform
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from gpudecon._errors import GpudeconError, GpudeconWarning
from gpudecon._types import Floats
from gpudecon._version import __version__
from gpudecon.backends import _race
from gpudecon.backends._select import cpu_backend
from gpudecon.backends.cuda._start import description
from gpudecon.study import _trial
from gpudecon.study._analyze import analyze
from gpudecon.study._covariance import realized_covariance
from gpudecon.study._doctor import BackendStatus

DAYS, TICKS = 100, 23_400
TOLERANCE = 1e-6  # of each figure's largest size among the days, as docs/gpu.md states for the volatility

Work = Callable[[pl.DataFrame, str], Floats]  # from ticks and a backend to [day, figure]


class Report(NamedTuple):
    text: str
    passed: bool


def _study(**options: object) -> Work:
    def figures(ticks: pl.DataFrame, backend: str) -> Floats:
        summary = analyze(ticks, backend=backend, progress=False, **options).summary  # type: ignore[arg-type]
        return summary.select(pl.col(pl.Float64)).to_numpy()

    return figures


WORK: dict[str, Work] = {
    "default options": _study(),
    'method="paper"': _study(method="paper"),
    "xi=10": _study(xi=10.0),
    'measures="all"': _study(measures="all"),
    "covariance": lambda ticks, backend: realized_covariance(ticks, backend=backend).correlation,
}


def largest_difference(found: Floats, right: Floats) -> float:
    """Relative to each column's largest size. It is infinite if one has a figure that the other lacks."""
    if found.shape != right.shape or (np.isnan(found) != np.isnan(right)).any():
        return np.inf
    found, right = np.nan_to_num(found), np.nan_to_num(right)
    return float((np.abs(found - right) / np.maximum(np.abs(right).max(axis=0), np.finfo(float).tiny)).max())


def _timed(work: Work, ticks: pl.DataFrame, backend: str) -> tuple[Floats, float]:
    """The second of two runs, since the first compiles."""
    work(ticks, backend)
    began = time.perf_counter()
    return work(ticks, backend), time.perf_counter() - began


def _rows(gpus: Sequence[str]) -> Iterator[tuple[str, bool]]:
    ticks, cpu = _trial.ticks(DAYS, TICKS), cpu_backend().name
    for name, work in WORK.items():
        right, seconds = _timed(work, ticks, cpu)
        yield f"| {name} | {cpu} | {seconds:.3f} | the reference |", True
        for gpu in gpus:
            try:
                found, seconds = _timed(work, ticks, gpu)
            except GpudeconError as error:
                yield f"| {name} | {gpu} | | FAILED: {error} |", False
                continue
            agrees = (difference := largest_difference(found, right)) <= TOLERANCE
            yield f"| {name} | {gpu} | {seconds:.3f} | {'agrees' if agrees else 'DIFFERS'}, {difference:.0e} |", agrees


def report(statuses: Sequence[BackendStatus]) -> Report:
    """As Markdown. It names no file, user or host."""
    gpus = [each for each in statuses if each.backend.startswith("cupy:")]
    with warnings.catch_warnings(action="ignore", category=GpudeconWarning):
        rows = list(_rows([each.backend for each in gpus if each.usable]))
    passed = all(agrees for _, agrees in rows) and all(each.usable for each in gpus)
    verdict = ("Conformance passed." if passed else "Conformance FAILED.") if gpus else "No GPU was found to check."
    lines = [
        f"# gpudecon {__version__}: {verdict}",
        "",
        f"Python {platform.python_version()} on {platform.system()} {platform.machine()}, with {_race.cores()} cores.",
        "",
        *(f"- {each.backend}: {each.detail}" for each in statuses),
        *(f"- {each.backend} is {description(int(each.backend.partition(':')[2]))}." for each in gpus),
        "",
        f"Whole studies of {DAYS} simulated days of {TICKS:,} ticks, from memory, on all cores:",
        "",
        f"| Work | Backend | Seconds | Largest relative difference, of {TOLERANCE:.0e} allowed |",
        "|---|---|---|---|",
        *(row for row, _ in rows),
    ]
    return Report("\n".join(lines) + "\n", passed)
