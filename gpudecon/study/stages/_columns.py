"""Estimates of a batch of days, as columns of the table of days."""

import itertools
from collections.abc import Mapping, Sequence
from contextlib import ExitStack

import numpy as np

from gpudecon._settings import Settings
from gpudecon._types import Floats, Mask
from gpudecon.backends._protocol import Backend
from gpudecon.estimators import daily
from gpudecon.estimators.core._arrays import whole
from gpudecon.estimators.core._batch import Batch, run
from gpudecon.estimators.core._day import opened
from gpudecon.estimators.core._tuning import Tuning
from gpudecon.estimators.cross import _panel
from gpudecon.estimators.daily import Daily, Row
from gpudecon.estimators.measures import _days, _intraday, _jumps
from gpudecon.estimators.paper._estimator import Paper
from gpudecon.hooks import Weights
from gpudecon.hooks._choosing import measures
from gpudecon.hooks._registry import resolve
from gpudecon.study.stages._frames import Columns, Curve, Ragged
from gpudecon.ticks.days._cleaning import CleanDays
from gpudecon.ticks.layouts._sessions import to_wall

_CF_POINTS, _PATH = 96, 96


def one_at_a_time(settings: Settings) -> bool:
    """The paper's bandwidth search and the neighbourhood plugins take a single day."""
    return settings.method == "paper" or settings.xi is not None or settings.neighbourhood is not None


def estimate(days: CleanDays, zones: Sequence[str | None], settings: Settings, backend: Backend) -> Columns:
    tuning, y = Tuning.of(settings), np.log(days.prices)
    with ExitStack() as stack:
        if one_at_a_time(settings):
            day = stack.enter_context(opened(y, days.times.view("M8[ns]"), backend))
            batch = Batch.from_ticks(backend, day.y, days.times, days.n)
        else:
            day, _ = None, stack.enter_context(backend.activate())
            batch = Batch.from_ticks(backend, y, days.times, days.n)
        paper = _paper(Paper(day, tuning)) if day and settings.method == "paper" else None
        estimates = Daily(batch, tuning, None if paper else day)
        row = estimates.row(measures(settings.measures), adaptive=not paper)
    found, jumps, memory = paper or _adaptive(estimates, row), row.jumps, row.autocovariances
    value, variation = found["integrated_volatility"], jumps.variation(len(batch))
    # The paper's estimate is left as it is published, and may be less than the jumps.
    continuous = row.variation.continuous if row.variation else np.maximum(value - variation, np.minimum(value, 0))
    return found | {
        "annualized_volatility": np.sqrt(settings.days_per_year * np.where(value >= 0, value, np.nan)),
        "weights": resolve(Weights, settings.weights).name,
        "backend": backend.name,
        "jump_count": np.bincount(jumps.day, minlength=len(batch)),
        "jump_variation": variation,
        "continuous_volatility": continuous,
        "autocovariance": Curve(memory.values),
        "autocovariance_stderr": Curve(memory.stderr),
        **_by_the_clock(batch, y, zones, jumps, row.profile.adding_to(value)),
        **_measures(row.measures, len(batch)),
        **(_kept_ticks(days, thin=True) if settings.covariance or settings.market else {}),
    }


def for_covariance(
    days: CleanDays, zones: Sequence[str | None], settings: Settings, backend: Backend, thin: bool
) -> Columns:
    """In place of `estimate`, when nothing else is wanted."""
    with backend.activate():
        estimates = Daily(Batch.from_ticks(backend, np.log(days.prices), days.times, days.n), Tuning())
        variation = run(estimates.batch, estimates.variation())
    return {
        "realized_variance": estimates.pilot.unit * (days.n - 1),
        "integrated_volatility": variation.total,
        "integrated_volatility_stderr": variation.stderr,
        "flags": [""] * len(days.n),
        **_kept_ticks(days, thin),
    }


def _kept_ticks(days: CleanDays, thin: bool) -> Columns:
    times, prices, sizes = days.times, days.prices, days.n
    if thin:
        kept = _panel.thinned(times, sizes)
        times, prices, sizes = (
            times[kept],
            prices[kept],
            np.add.reduceat(kept, np.cumsum(sizes) - sizes, dtype=np.int64),
        )
    gaps, firsts = np.diff(times, prepend=0), np.cumsum(sizes) - sizes
    gaps[firsts] = times[firsts]
    return {"kept_gaps": Ragged(gaps, sizes), "kept_prices": Ragged(prices, sizes)}


def _by_the_clock(
    batch: Batch, y: Floats, zones: Sequence[str | None], jumps: _jumps.Found, profile: _intraday.Profile
) -> Columns:
    counts = np.bincount(jumps.day, minlength=len(batch))
    kept = np.arange(max(counts.max(), 1)) < counts[:, None]
    (first, last), sizes = np.zeros((2, *kept.shape), np.int64), np.zeros(kept.shape)
    first[kept], last[kept], sizes[kept] = jumps.start, jumps.end, jumps.size
    path = np.arange(_PATH) * (batch.n[:, None] - 1) // (_PATH - 1)
    starts = batch.times[batch.starts, None] + whole(1e9 * profile.start)
    instants = np.hstack([batch.times[batch.starts[:, None] + np.hstack([first, last, path])], starts])
    for zone in filter(None, set(zones)):
        own = np.array(zones) == zone
        instants[own] = to_wall(instants[own].ravel(), zone).reshape(own.sum(), -1)
    jump_times, end_times, path_times, starts = np.split(
        instants, np.cumsum([kept.shape[1], kept.shape[1], _PATH]), axis=1
    )
    return {
        "jump_times": Curve(jump_times, kept),
        "jump_end_times": Curve(end_times, kept),
        "jump_sizes": Curve(sizes, kept),
        "path_times": Curve(path_times),
        "path": Curve(y[batch.starts[:, None] + path]),
        "intraday_start": Curve(starts, profile.used),
        **{f"intraday_{name}": Curve(getattr(profile, name), profile.used) for name in daily.PROFILE},
    }


def _measures(found: Mapping[str, _days.Measured], days: int) -> Columns:
    tuning = {f"{name}.{key}": values for name, each in found.items() for key, values in each.tuning.items()}
    tables = {
        "measure_values": [each.value for each in found.values()],
        "measure_stderrs": [each.stderr for each in found.values()],
        "measure_tuning": list(tuning.values()),
    }
    lists = {name: Curve(np.array(rows, np.float64).reshape(-1, days).T) for name, rows in tables.items() if rows}
    return {"tuning_names": ",".join(tuning), **lists}


def _named(flags: Mapping[str, Mask]) -> list[str]:
    return [";".join(itertools.compress(flags, day)) for day in np.column_stack(list(flags.values())).tolist()]


def _adaptive(estimates: Daily, row: Row) -> Columns:
    assert row.variation
    assert row.density
    batch, pilot, volatility, density = estimates.batch, estimates.pilot, row.variation, row.density
    lags, variances, kept = estimates.signature()
    seen = np.where(pilot.memory.identified, 1.0, np.nan)  # noise that cannot be seen gets no figures
    second, _, fourth = row.moments.values.T * seen
    negative = (volatility.total < 0) | (second < 0) | (fourth < 0)
    shown, trusted = density.shown, density.s <= 1.5 * density.cutoff[:, None] + density.s[:, 1:2]
    return {
        "realized_variance": pilot.unit * (batch.n - 1),
        "integrated_volatility": volatility.total,
        "integrated_volatility_stderr": volatility.stderr,
        "integrated_volatility_time_domain": volatility.time_domain,
        "noise_variance": second,
        "noise_variance_stderr": row.moments.variance_stderr * seen,
        "noise_fourth_moment": fourth,
        **dict(zip(("noise_skewness", "noise_skewness_stderr"), row.moments.standardised(3) * seen, strict=True)),
        **dict(zip(("noise_kurtosis", "noise_kurtosis_stderr"), row.moments.standardised(4) * seen, strict=True)),
        "noise_share": estimates.noise_share,
        "bandwidth": density.bandwidth,
        "xi": estimates.xi(3 * estimates.design.distance),
        "kernel": [density.kernels[tied].name for tied in pilot.ties.tied.tolist()],
        "flags": _named(estimates.flags(_jumps.dominant(pilot, row.jumps)) | {"negative_estimate": negative}),
        "cutoff": density.cutoff,
        "tick": np.where(pilot.ties.tied, pilot.ties.tick_size, np.nan),
        "seconds_per_tick": batch.gap,
        "x": Curve(density.x, shown),
        "density": Curve(density.values, shown),
        "density_stderr": Curve(density.stderr, shown),
        "s": Curve(density.s, trusted),
        "cf": Curve(density.cf, trusted),
        "signature_lags": Curve(lags, kept),
        "signature": Curve(variances, kept),
    }


def _paper(method: Paper) -> Columns:
    volatility, density, moments = method.volatility("frequency"), method.density(), method.moments((2, 4))
    shown = int(np.searchsorted(density.s, 1.5 * density.cutoff)) + 1
    thinned, (second, fourth) = slice(0, shown, -(-shown // _CF_POINTS)), moments.values.tolist()
    curves = {"x": density.x, "density": density.density, "s": density.s[thinned], "cf": density.cf[thinned]}
    curves |= {"signature_lags": volatility.signature_lags, "signature": volatility.signature}
    return {
        "realized_variance": method.day.returns.squares,
        "integrated_volatility": np.array([volatility.value]),
        "integrated_volatility_stderr": volatility.stderr,
        "integrated_volatility_time_domain": method.volatility("time").value,
        "noise_variance": second,
        "noise_variance_stderr": moments.stderr[:1],
        "noise_fourth_moment": fourth,
        "noise_kurtosis": fourth / second**2 if min(second, fourth) > 0 else None,
        "noise_kurtosis_stderr": moments.kurtosis_stderr,
        "flags": ";".join(dict.fromkeys((*volatility.flags, *moments.flags))),
        "seconds_per_tick": volatility.seconds_per_tick,
        **{name: getattr(density, name) for name in ("noise_share", "bandwidth", "xi", "kernel", "cutoff", "tick")},
        **{name: Curve(values[None, :]) for name, values in curves.items()},
    }
