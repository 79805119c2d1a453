"""Estimates of a batch of days, as columns of the table of days."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from gpudecon._support._settings import MIN_TICKS, Settings, by_pairs
from gpudecon._support._types import Floats, Mask
from gpudecon.backends._protocol import Backend
from gpudecon.backends._select import cpu_backend
from gpudecon.estimators import daily
from gpudecon.estimators.adaptive._density import Density
from gpudecon.estimators.core._arrays import replaced, whole
from gpudecon.estimators.core._batch import Batch, run
from gpudecon.estimators.core._day import Day
from gpudecon.estimators.core._tuning import Tuning
from gpudecon.estimators.core.pilot._grid import grid
from gpudecon.estimators.core.pilot._ties import sampled_ticks
from gpudecon.estimators.cross import _panel
from gpudecon.estimators.daily import Curves, Daily, DailyRow
from gpudecon.estimators.measures import _days, _jumps
from gpudecon.hooks import Weights
from gpudecon.hooks._choosing import measures
from gpudecon.hooks._registry import resolve
from gpudecon.study.stages import _paper
from gpudecon.study.stages._frames import Columns, Padded, Ragged
from gpudecon.study.stages._spans import Clock, on_the_wall
from gpudecon.ticks.days._cleaning import CleanDays

_PATH = 96  # points of the stored path of prices


def _singly(days: CleanDays, y: Floats, backend: Backend) -> list[Day]:
    """The batch's days one by one, for methods that pair each day's ticks. They stay on the host beside a GPU."""
    host = cpu_backend() if backend.name == "cupy" else backend
    ends = days.n.cumsum()[:-1]
    each = zip(np.split(y, ends), np.split(days.times.view("M8[ns]"), ends), strict=True)
    return [Day(log_prices, times, host, MIN_TICKS) for log_prices, times in each]


def estimate(days: CleanDays, clocks: Sequence[Clock], settings: Settings, backend: Backend) -> Columns:
    """Every estimate that the `settings` ask for, on days that have enough ticks, as columns over those days."""
    tuning = Tuning.of(settings)
    y = days.log_prices()
    adaptive = settings.method == "adaptive"
    singly = _singly(days, y, backend) if by_pairs(settings) else []
    with backend.activate():
        batch = Batch.from_ticks(backend, y, days.times, days.n)
        estimates = Daily(batch, tuning, singly if adaptive else ())
        row = estimates.row(measures(settings.measures), adaptive, settings.curves)
        dominant = _jumps.dominant(estimates.pilot, row.jumps)
        if adaptive:
            of_method = _adaptive(estimates, row, dominant)
        else:
            of_method = _paper.columns(batch, singly, tuning, estimates.diagnostics(dominant))
    jumps = row.jumps
    tick_size = tick_sizes(days, estimates.pilot.grid.tick_size)
    volatility = of_method["integrated_volatility"]
    variation = jumps.variation(len(batch))
    # The paper's estimate is left as it is published, and may be less than the jumps.
    continuous = (
        row.variation.continuous if row.variation else np.maximum(volatility - variation, np.minimum(volatility, 0))
    )
    return of_method | {
        "weights": resolve(Weights, settings.weights).name,
        "backend": backend.name,
        "tick_size": np.where(tick_size > 0, tick_size, np.nan),
        "jump_count": np.bincount(jumps.day, minlength=len(batch)),
        "jump_variation": variation,
        "continuous_volatility": continuous,
        **_jumps_by_the_clock(batch, clocks, jumps),
        **(_curves(batch, days.prices, clocks, row.curves, volatility) if row.curves else {}),
        **_measures(row.measures, len(batch)),
        **(_kept_ticks(days, thin=True) if settings.covariance or settings.market else {}),
    }


def tick_sizes(days: CleanDays, of_pilot: Floats) -> Floats:
    """The step of each day's price grid, which is the pilot's unless the day has a closure.

    Taking out a closure's move also takes the prices off their round grid, so that day's step is read from its raw
    prices.
    """
    closed = np.flatnonzero(days.reopening)
    if not len(closed):
        return of_pilot
    sample = (np.cumsum(days.n) - days.n)[closed, None] + sampled_ticks(days.n[closed])[0]
    return replaced(of_pilot, closed, grid(np.log(days.prices[sample])).tick_size)


def for_covariance(
    days: CleanDays, clocks: Sequence[Clock], settings: Settings, backend: Backend, thin: bool
) -> Columns:
    """The few columns that a covariance matrix needs. `realized_covariance` uses it in place of `estimate`."""
    with backend.activate():
        estimates = Daily(Batch.from_ticks(backend, days.log_prices(), days.times, days.n), Tuning())
        variation = run(estimates.batch, estimates.variation())
    return {
        "realized_variance": estimates.pilot.unit * (days.n - 1),
        "integrated_volatility": variation.total,
        "integrated_volatility_stderr": variation.stderr,
        "flags": [""] * len(days.n),
        **_kept_ticks(days, thin),
    }


def _kept_ticks(days: CleanDays, thin: bool) -> Columns:
    """Each day's times and prices, which are stored for its date's matrix. `thin` keeps only two to a bin."""
    times = days.times
    sizes = days.n
    prices = days.prices
    if days.reopening.any():
        prices = np.where(np.repeat(days.reopening > 0, sizes), np.exp(days.log_prices()), prices)
    if thin:
        kept = _panel.thinned(times, sizes)
        times = times[kept]
        prices = prices[kept]
        sizes = np.add.reduceat(kept, np.cumsum(sizes) - sizes, dtype=np.int64)
    gaps = np.diff(times, prepend=0)
    firsts = np.cumsum(sizes) - sizes
    gaps[firsts] = times[firsts]
    return {"kept_gaps": Ragged(gaps, sizes), "kept_prices": Ragged(prices, sizes)}


def _jumps_by_the_clock(batch: Batch, clocks: Sequence[Clock], jumps: _jumps.DetectedJumps) -> Columns:
    """Each day's jumps, as lists of their sizes and of their first and last times on the exchange's clock."""
    counts = np.bincount(jumps.day, minlength=len(batch))
    kept = np.arange(max(counts.max(), 1)) < counts[:, None]
    first, last = np.zeros((2, *kept.shape), np.int64)
    sizes = np.zeros(kept.shape)
    first[kept] = jumps.start
    last[kept] = jumps.end
    sizes[kept] = jumps.size
    starts, ends = (on_the_wall(batch.times[batch.starts[:, None] + places], clocks) for places in (first, last))
    return {"jump_times": Padded(starts, kept), "jump_end_times": Padded(ends, kept), "jump_sizes": Padded(sizes, kept)}


def _curves(batch: Batch, prices: Floats, clocks: Sequence[Clock], curves: Curves, volatility: Floats) -> Columns:
    """The curves that both methods have: the noise's autocovariances, the path of prices and the intraday profile."""
    profile = curves.profile(volatility)
    path = batch.starts[:, None] + np.arange(_PATH) * (batch.n[:, None] - 1) // (_PATH - 1)
    starts = batch.times[batch.starts, None] + whole(1e9 * profile.start)
    return {
        "autocovariance": Padded(curves.autocovariances.values),
        "autocovariance_stderr": Padded(curves.autocovariances.stderr),
        "path_times": Padded(on_the_wall(batch.times[path], clocks)),
        "path": Padded(np.log(prices[path])),
        "intraday_start": Padded(on_the_wall(starts, clocks), profile.used),
        **{f"intraday_{name}": Padded(getattr(profile, name), profile.used) for name in daily.PROFILE},
    }


def _measures(measured: Mapping[str, _days.Measured], days: int) -> Columns:
    tuning = {f"{name}.{key}": values for name, each in measured.items() for key, values in each.tuning.items()}
    tables = {
        "measure_values": [each.value for each in measured.values()],
        "measure_stderrs": [each.stderr for each in measured.values()],
        "measure_tuning": list(tuning.values()),
    }
    lists = {name: Padded(np.array(rows, np.float64).reshape(-1, days).T) for name, rows in tables.items() if rows}
    return {"tuning_names": ",".join(tuning), **lists}


def _named(flags: Mapping[str, Mask]) -> list[str]:
    """Each day's flags as one text, from a mask over days for each flag."""
    return [";".join(itertools.compress(flags, day)) for day in np.column_stack(list(flags.values())).tolist()]


def _adaptive(estimates: Daily, row: DailyRow, dominant_jumps: Mask) -> Columns:
    """The adaptive method's figures, as columns over days."""
    assert row.variation
    batch = estimates.batch
    pilot = estimates.pilot
    volatility = row.variation
    noise_pilot = estimates.noise_ticks.pilot

    # The moments are kept however small they are, so that their means over days are unbiased. Their ratios are not.
    second, _, fourth = row.moments.values.T
    seen = np.where(noise_pilot.memory.identified, 1.0, np.nan)
    skewness, skewness_stderr = row.moments.standardised(3) * seen
    kurtosis, kurtosis_stderr = row.moments.standardised(4) * seen
    negative = (volatility.total < 0) | (second < 0) | (fourth < 0)
    return {
        "realized_variance": pilot.unit * (batch.n - 1),
        "integrated_volatility": volatility.total,
        "integrated_volatility_stderr": volatility.stderr,
        "integrated_volatility_time_domain": volatility.time_domain,
        "noise_variance": second,
        "noise_variance_stderr": row.moments.variance_stderr,
        "noise_fourth_moment": fourth,
        "noise_skewness": skewness,
        "noise_skewness_stderr": skewness_stderr,
        "noise_kurtosis": kurtosis,
        "noise_kurtosis_stderr": kurtosis_stderr,
        "noise_ticks_left_out": batch.n - estimates.noise_ticks.batch.n,
        "noise_share": estimates.noise_share,
        "xi": estimates.xi(3 * estimates.design.distance),
        "flags": _named(estimates.flags(dominant_jumps) | {"negative_estimate": negative}),
        "tick": np.where(noise_pilot.ties.tick > 0, noise_pilot.ties.tick, np.nan),
        "seconds_per_tick": batch.gap,
        **(_adaptive_curves(estimates, row.curves.density) if row.curves and row.curves.density else {}),
    }


def _adaptive_curves(estimates: Daily, density: Density) -> Columns:
    lags, variances, kept = estimates.signature()
    shown = density.shown
    trusted = density.s <= 1.5 * density.cutoff[:, None] + density.s[:, 1:2] * (1 + 1e-9)  # the two may be equal
    return {
        "bandwidth": density.bandwidth,
        "kernel": [density.kernels[tied].name for tied in estimates.noise_ticks.pilot.ties.tied.tolist()],
        "cutoff": density.cutoff,
        "x": Padded(density.x, shown),
        "density": Padded(density.values, shown),
        "density_stderr": Padded(density.stderr, shown),
        "s": Padded(density.s, trusted),
        "cf": Padded(density.cf, trusted),
        "signature_lags": Padded(lags, kept),
        "signature": Padded(variances, kept),
    }
