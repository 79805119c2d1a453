"""Reads ticks into each day's sums, and gathers those into pools: by symbol, period, hour and tick size."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from gpudecon._support import _compile, _forks
from gpudecon._support._settings import Settings
from gpudecon.estimators.pooled import _regimes, _sums, constants
from gpudecon.estimators.pooled._law import NoiseLaw
from gpudecon.estimators.pooled._pool import Pool
from gpudecon.results._schema import KEY
from gpudecon.study import _pipeline, _trial
from gpudecon.study.execute import _dask, _pools
from gpudecon.study.stages import _pooling
from gpudecon.study.stages._pooling import WHOLE_DAY
from gpudecon.study.store._parts import ScratchParts
from gpudecon.study.store._store import Store
from gpudecon.study.store._views import records_of
from gpudecon.ticks import _sources
from gpudecon.ticks._api import all_failed, file_errors, file_warnings, not_found, suspicions, warn_of

PERIODS = {"year": "1y", "month": "1mo", "week": "1w"}
OTHER_TICK = "other_tick_size"
_COLUMNS = [*KEY, "status", "in_session", "backend", "tick_size", *_pooling.EXTRA]
_SPANS_AT_ONCE = 30_000  # days, or hours of days, whose sums take about 130 MB


class Group(NamedTuple):
    """The days of one pool. It has no `law` if too few of them can be used."""

    key: dict[str, Any]  # its symbol, and its period and hour if those were asked for
    days: pl.DataFrame  # those that can be used
    left_out: Counter[str]
    law: NoiseLaw | None


@contextmanager
def summed(
    source: Any, settings: Settings, by_hour: bool, workers: int | None, scheduler: Any, progress: bool
) -> Iterator[tuple[Store, list[str]]]:
    """A store of the days' sums, which wait on disk; and the errors of the files and days that failed."""
    _forks.claim_threads()
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        sources = _sources.expand(source, scratch)
        weight = _sources.weight(sources)
        stack.enter_context(_compile.for_input(weight))
        store = Store(parts=ScratchParts(scratch))
        if scheduler is None:
            pool = _pools.start(settings.backend, workers, sources, _trial.of(settings))
        else:
            pool = _dask.Cluster(settings.backend, scheduler)
        with closing(pool):
            _pipeline.run(sources, partial(_pooling.stage, by_hour), store, settings, pool, progress)

        files = store.inputs.table().to_dicts()
        days = records_of(store, [*KEY, "status", "flags", "suspicion", "in_session"]).filter("in_session")
        if days.is_empty():
            raise all_failed(files)
        failed = [f"{symbol} {date}: {why}" for symbol, date, why in days.filter(status="failed")[*KEY, "flags"].rows()]
        doubts = suspicions(days.filter(status="suspect")[*KEY, "suspicion"].rows(), "Left out suspect prices")
        warn_of([*file_warnings(files), *not_found(settings, set(days["symbol"]))], stacklevel=5)
        warn_of(doubts, stacklevel=5)
        yield store, [*file_errors(files), *failed]


def symbols_in(store: Store) -> dict[str, int]:
    """Each symbol and its number of days, in order."""
    return dict(sorted(Counter(store.shown("symbol, in_session").filter(in_session=1)["symbol"]).items()))


def by_symbol(store: Store, symbols: Sequence[str], by_hour: bool) -> Iterator[pl.DataFrame]:
    """Each symbol's records in order of date, with its `regime`'s tick size. They are read a few symbols at a time."""
    n_days = symbols_in(store)
    batch_of = np.cumsum([n_days[symbol] for symbol in symbols]) * (8 if by_hour else 1) // _SPANS_AT_ONCE
    for batch in np.unique(batch_of):
        some = [symbol for symbol, own in zip(symbols, batch_of, strict=True) if own == batch]
        for days in records_of(store, _COLUMNS, some).filter("in_session").partition_by("symbol"):
            yield _with_regimes(days)


def _with_regimes(days: pl.DataFrame) -> pl.DataFrame:
    """A day with a tick size of its own gets the status OTHER_TICK. One that cannot be used follows the day before."""
    sound = days.filter(status="ok")
    if sound.is_empty():
        return days.with_columns(regime=0.0)
    tick_size, is_odd = _regimes.regimes(sound["grid_step"].to_numpy(), sound["rounding"].to_numpy())
    found = pl.DataFrame({"date": sound["date"], "regime": tick_size, "is_odd": is_odd})
    return days.join(found, "date", "left", maintain_order="left").with_columns(
        pl.col("regime").forward_fill().backward_fill(),
        status=pl.when("is_odd").then(pl.lit(OTHER_TICK)).otherwise("status"),
    )


def tick_changes(days: pl.DataFrame) -> list[str]:
    """A clause for each change in one symbol's tick size."""
    changes = days.with_columns(before=pl.col("regime").shift()).filter(pl.col("regime") != pl.col("before"))
    return [
        f"The tick size of {symbol} changes from {before:g} to {after:g} on {date}"
        for symbol, date, before, after in changes[*KEY, "before", "regime"].rows()
    ]


def odd_ticks(days: pl.DataFrame) -> list[str]:
    """A sentence on one symbol's days that are left out for their tick size, if there are any."""
    odd = days.filter(status=OTHER_TICK)
    if odd.is_empty():
        return []
    symbol, date, own, usual = odd[*KEY, "grid_step", "regime"].row(0)
    others = f" So are {odd.height - 1:,} more days like it." * (odd.height > 1)
    return [f"The tick size of {symbol} is {own:g} on {date}, and not {usual:g}, so that day is left out.{others}"]


def groups(days: pl.DataFrame, period: str | None, hours: str = "") -> Iterator[Group]:
    """One symbol's pools, in order of period, tick size and hour. `hours` names the session that the user chose."""
    begins = pl.col("date").dt.truncate(PERIODS[period]) if period else pl.lit(None)
    for (begin, regime), own in days.group_by(begins.alias("period"), "regime", maintain_order=True):
        key = {"symbol": own["symbol"][0]} | ({period: begin.year if period == "year" else begin} if period else {})
        sound = own.filter(status="ok")
        left_out = Counter(own.filter(pl.col("status") != "ok")["status"])
        spans = _spans(sound)
        for hour in sorted(spans) or [WHOLE_DAY]:
            rows, sums = spans.get(hour, ([], []))
            used = sound[rows]
            part = hours if hour == WHOLE_DAY else f" at {hour:02}:00-{hour + 1:02}:00"
            law = None
            if used.height >= constants.FEWEST_DAYS:
                has_levels = used["tick_size"].is_not_null().any()
                pool = _pool(used, sums, regime)
                law = NoiseLaw(key["symbol"], pool, left_out, used["backend"][0], has_levels=has_levels, part=part)
            yield Group(key if hour == WHOLE_DAY else key | {"hour": hour}, used, left_out, law)


def _spans(days: pl.DataFrame) -> dict[int, tuple[list[int], list[np.ndarray]]]:
    """For each hour, the rows of the days that have centres in it, and their [lag, sum] arrays."""
    spans: dict[int, tuple[list[int], list[np.ndarray]]] = {}
    for row, (hours, sums) in enumerate(zip(days["hours"].to_list(), days["sums"].to_numpy(), strict=True)):
        for hour, of_span in zip(hours, sums.reshape(len(hours), -1, _sums.WIDTH), strict=True):
            if of_span[0, _sums.COUNT]:
                rows, arrays = spans.setdefault(hour, ([], []))
                rows.append(row)
                arrays.append(of_span[of_span[:, _sums.COUNT] > 0])
    return spans


def _pool(days: pl.DataFrame, sums: Sequence[np.ndarray], tick_size: float) -> Pool:
    """The pool has the lags that half of its days have."""
    levels = np.arange(int(np.median([len(each) for each in sums])))
    return Pool(
        dates=days["date"].to_physical().to_numpy().astype(np.int64),
        sums=np.stack([each[np.minimum(levels, len(each) - 1)] for each in sums]),
        step=days["step"].to_numpy(),
        mean_square=days["mean_square"].to_numpy(),
        crossing_time=days["crossing_time"].to_numpy(),
        per_price=days["per_price"].to_numpy(),
        tick_size=tick_size,
    )
