"""The paper's estimates of a batch of days, as columns of the table of days."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpudecon.estimators.core._batch import Batch, Task, each_day, run, together
from gpudecon.estimators.core._day import Day
from gpudecon.estimators.core._tuning import Tuning
from gpudecon.estimators.paper._estimator import Diagnostics, Paper
from gpudecon.study.stages._frames import Columns, Ragged

_CF_POINTS = 96  # that are stored


def columns(batch: Batch, days: Sequence[Day], tuning: Tuning, diagnostics: Sequence[Diagnostics]) -> Columns:
    tasks = [_of_day(day, tuning, of_day) for day, of_day in zip(days, diagnostics, strict=True)]
    rows = run(batch, each_day(batch, tasks))
    return {name: _column([row[name] for row in rows]) for name in rows[0]}


def _column(values: list[Any]) -> Any:
    if isinstance(values[0], np.ndarray):
        return Ragged(np.concatenate(values), np.array([len(curve) for curve in values]))
    return values if isinstance(values[0], str) else np.array(values, np.float64)


def _of_day(day: Day, tuning: Tuning, diagnostics: Diagnostics) -> Task[dict[str, Any]]:
    paper = yield from Paper.of(day, tuning, diagnostics)
    volatility, time_domain, density, moments = yield from together(
        paper.volatility("frequency"), paper.volatility("time"), paper.density(), paper.moments((2, 4))
    )
    shown = int(np.searchsorted(density.s, 1.5 * density.cutoff)) + 1
    thinned = slice(0, shown, -(-shown // _CF_POINTS))
    second, fourth = moments.values.tolist()
    return {
        "realized_variance": day.returns.squares,
        "integrated_volatility": volatility.value,
        "integrated_volatility_stderr": volatility.stderr,
        "integrated_volatility_time_domain": time_domain.value,
        "noise_variance": second,
        "noise_variance_stderr": moments.stderr[0],
        "noise_fourth_moment": fourth,
        "noise_kurtosis": fourth / second**2 if min(second, fourth) > 0 else None,
        "noise_kurtosis_stderr": moments.kurtosis_stderr,
        "flags": ";".join(dict.fromkeys((*volatility.flags, *moments.flags))),
        "s": density.s[thinned],
        "cf": density.cf[thinned],
        **{name: getattr(volatility, name) for name in ("seconds_per_tick", "signature_lags", "signature")},
        **{name: getattr(density, name) for name in ("x", "density", "noise_share", "bandwidth", "xi", "kernel")},
        "cutoff": density.cutoff,
        "tick": density.tick,
    }
