"""Cleans and estimates a batch of days. Whatever goes wrong with a day becomes its status, and the others go on."""

import ctypes
import os
import platform
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
import polars as pl

from gpudecon._support import _compile
from gpudecon._support._errors import ConstantPriceError, DeviceFullError, DeviceLostError, describe
from gpudecon._support._settings import Settings
from gpudecon._support._types import Mask
from gpudecon._version import __version__
from gpudecon.backends._protocol import Backend
from gpudecon.backends._requests import SAME_PRICE
from gpudecon.backends._select import get_backend
from gpudecon.estimators.core._tuning import REVISIONS
from gpudecon.results import _schema
from gpudecon.study.ingest import _day_parts
from gpudecon.study.ingest._gathering import Gathered
from gpudecon.study.stages import _columns, _frames, _spans
from gpudecon.study.stages._frames import Columns
from gpudecon.study.stages._spans import Clock
from gpudecon.ticks.days import _cleaning
from gpudecon.ticks.days._cleaning import CleanDays
from gpudecon.ticks.days._rules import COUNTS

_KEPT_BYTES = 31 << 20
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
_LEAST_MOVES = 0.2  # chosen: of min_ticks. A frozen feed has many rows, and a move or two.
_PARTS_OF_A_FAILURE = 8  # chosen: with halves, a thin market that has many bad days would be estimated seven times over
Figures = Callable[[CleanDays, Sequence[Clock], Settings, Backend], Columns]


@cache
def _keep_freed_memory() -> None:
    """Stops glibc from handing large arrays back to the system, so that no batch must fault its pages in again.

    glibc keeps arrays up to the largest that it has seen freed, to a limit of 32 MiB, so one of that size is made and
    freed untouched. Dask turns that behaviour off in its workers with a variable of the environment, so there the
    limits are set outright.
    """
    np.empty(_KEPT_BYTES, np.uint8)
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES)
        mallopt(_M_TRIM_THRESHOLD, 2 * _KEPT_BYTES)


def estimate(
    days: Sequence[Gathered], settings: Settings, backend: str, figures: Figures | None = None
) -> list[pl.DataFrame]:
    """Rows of the table of days. A batch that fails is cut into parts, or halved if memory ran short.

    `figures` gives the columns of the days that can be estimated; by default all.
    """
    _keep_freed_memory()
    _compile.count_days(len(days))
    clean = None
    try:
        clean = _cleaning.clean([day.pieces for day in days])
        return list(_by_status(days, clean, settings, backend, figures or _columns.estimate))
    except Exception as error:
        if isinstance(error, DeviceLostError) and not isinstance(error, DeviceFullError):
            raise
        if len(days) == 1 and isinstance(error, DeviceFullError) and settings.backend == "auto":
            raise  # the CPU takes over
        if len(days) == 1:
            return [rows(days, np.ones(1, bool), clean, settings, {"status": "failed", "flags": describe(error)})]
        n_parts = 2 if isinstance(error, DeviceFullError | MemoryError) else _PARTS_OF_A_FAILURE
    clean = None
    size = -(-len(days) // n_parts)
    parts = (estimate(days[low : low + size], settings, backend, figures) for low in range(0, len(days), size))
    frames = [frame for part in parts for frame in part]
    # In one chunk. Pickling would join the chunks while it holds the GIL, which freeing their buffers needs: a hang.
    return [pl.concat(frames, how="diagonal").rechunk()]


def _by_status(
    days: Sequence[Gathered], clean: CleanDays, settings: Settings, backend: str, figures: Figures
) -> Iterator[pl.DataFrame]:
    """The rows of the days that can be estimated, then of those with too few ticks, then of constant ones."""
    few = clean.n < settings.min_ticks
    low, high = (np.log(np.where(few, 1.0, end)) for end in (clean.low, clean.high))
    constant = ~few & (high - low <= SAME_PRICE * np.maximum(np.abs(low), np.abs(high)))
    few |= ~constant & (clean.n_moves < _LEAST_MOVES * settings.min_ticks)
    if (usable := ~(few | constant)).any():
        try:
            clocks = [Clock.of(days[day].pieces[0]) for day in np.flatnonzero(usable).tolist()]
            estimates = figures(clean.only(usable), clocks, settings, get_backend(backend))
            yield rows(days, usable, clean, settings, estimates | {"status": "ok"})
        except ConstantPriceError:
            if len(days) > 1:  # cutting the batch finds which it is
                raise
            constant |= usable
    if few.any():
        yield rows(days, few, clean, settings, {"status": "too_few_ticks"})
    if constant.any():
        yield rows(days, constant, clean, settings, {"status": "constant_price", "realized_variance": 0.0})


def rows(
    days: Sequence[Gathered], chosen: Mask, clean: CleanDays | None, settings: Settings, estimates: Columns
) -> pl.DataFrame:
    """The table's rows for the `chosen` days: their `estimates`, with their identity, cleaning counts and doubts."""
    days = [days[day] for day in np.flatnonzero(chosen).tolist()]
    symbols, dates = zip(*(day.pieces[0].key for day in days), strict=True)
    columns = {
        "symbol": symbols,
        "date": dates,
        "fingerprint": [day.fingerprint for day in days],
        "sources": [_day_parts.to_json(day.parts) for day in days],
        "in_session": [any(piece.traded for piece in day.pieces) for day in days],
        "method": settings.method,
        "method_revision": REVISIONS[settings.method],
        "package_version": __version__,
        "n_columns": len(_schema.SCHEMA),
        "flags": "",
        **estimates,
    }
    if clean is not None:
        doubts = [clean.doubts[day] for day in np.flatnonzero(chosen).tolist()]
        columns |= dict(zip(COUNTS, clean.counts[chosen].T, strict=True))
        columns |= {"prices": np.where(clean.quoted[chosen], "quotes", "trades").tolist(), "suspicion": doubts}
        columns |= _spans.columns(clean, chosen, [day.pieces[0] for day in days], estimates, settings)
        if any(doubts) and estimates["status"] == "ok":
            marked = zip(columns["flags"], doubts, strict=True)
            columns["flags"] = [f"suspect_prices;{flags}".rstrip(";") if doubt else flags for flags, doubt in marked]
            columns["status"] = ["suspect" if doubt else "ok" for doubt in doubts]
    columns |= dict.fromkeys(() if settings.curves else _schema.DRAWN)
    return _frames.frame(columns, len(days))
