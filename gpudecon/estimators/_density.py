"""The noise's density: a characteristic function times a kernel's transform, inverted."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpudecon._errors import InputError
from gpudecon._types import Floats
from gpudecon.estimators import _cf, _corrected_cf, _extrapolation, _neighbours, _ties
from gpudecon.estimators._day import Day
from gpudecon.estimators._neighbours import Neighbours, Xi
from gpudecon.estimators._signature import Signature
from gpudecon.hooks import Kernel
from gpudecon.hooks._contracts import kernel_support, kernel_values
from gpudecon.hooks._registry import resolve

_REACH = 16  # the default grid's half-width, in spreads
_CANDIDATES = 2 ** (np.arange(8, -25, -1) / 4)  # bandwidths, times the cut-off
_SPENT = 0.01  # the cut-off is where the kernel falls to this
_MOST_INTERVALS, _MOST_POINTS = 1 << 15, 2048


class Inverted(NamedTuple):
    """The density at x = k spacing for k >= 0, of which `shown` points make the default grid."""

    spacing: float
    values: Floats
    shown: slice
    bandwidth: float
    neighbours: Neighbours
    s: Floats
    cf: Floats
    cutoff: float


def kernel_for(day: Day, kernel: object) -> Kernel:
    return resolve(Kernel, ("gaussian" if day.tied else "sinc") if kernel is None else kernel)


@lru_cache(maxsize=64)
def _falls_to(kernel: Kernel, level: float) -> float:
    """Where the kernel's transform is last above the level."""
    u = np.linspace(0, kernel_support(kernel), 8193)
    return float(u[min(np.flatnonzero(np.abs(kernel_values(kernel, u)) > level)[-1] + 1, len(u) - 1)])


def _least_bandwidth(day: Day, kernel: Kernel) -> float:
    """Half the effective tick for the Gaussian. Any kernel must fall as far as that does by pi / tick."""
    return _ties.effective_tick(day) * _falls_to(kernel, math.exp(-(math.pi**2) / 8)) / math.pi if day.tied else 0.0


def paper(day: Day, kernel: Kernel, bandwidth: float | None, xi: Xi, neighbourhood: object, seed: int) -> Inverted:
    rule = _neighbours.rule_for(neighbourhood)
    neighbours = None if xi is None else _neighbours.chosen(day, xi, rule)
    if bandwidth is None or neighbours is None:
        given = neighbours.xi if neighbours else None
        found, size = _extrapolation.choose(day, kernel, rule, given, _least_bandwidth(day, kernel), seed)
        bandwidth, neighbours = bandwidth or found, neighbours or _neighbours.chosen(day, size, rule)
    assert neighbours is not None
    support = kernel_support(kernel)
    # The root has a cusp wherever the mean cosine crosses 0, about once in 1 / spread.
    intervals = max(math.ceil(min(32 * day.spread * support / bandwidth, 1e9)), 640)
    if intervals > _MOST_INTERVALS:
        raise InputError(
            f"bandwidth={bandwidth:g} is far below the noise's scale of {day.spread:g}. "
            "Give it in the unit of y, or leave it out."
        )
    step = support / (bandwidth * intervals)
    cf = np.sqrt(np.abs(_cf.on_grid(day, neighbours.pairs, step, intervals * 3 // 2)))
    smoothed = cf[: intervals + 1] * kernel_values(kernel, np.linspace(0, support, intervals + 1))
    smoothed[-1] /= 2  # the trapezoid rule
    spacing, values, shown = _invert(day, smoothed, step)
    thinned = slice(0, shown, -(-shown // _MOST_POINTS))
    s = step * np.arange(len(cf))
    return Inverted(
        spacing, np.maximum(values, 0), thinned, bandwidth, neighbours, s, cf, _falls_to(kernel, _SPENT) / bandwidth
    )


def adaptive(
    day: Day, signature: Signature, kernel: Kernel, bandwidth: float | None, xi: Xi, neighbourhood: object
) -> Inverted:
    neighbours = _neighbours.chosen(day, xi, neighbourhood, _corrected_cf.lags_to_pool(signature))
    least = bandwidth or _least_bandwidth(day, kernel)
    top = _falls_to(kernel, 1e-5) / least if least else math.inf
    step = math.pi / (_REACH * day.spread)
    if day.tied or top * day.spread < 2.5:  # the kernel shapes the estimate, so the grid must resolve it
        step = min(step, top / 48)
    cf = _corrected_cf.estimate(day, signature, neighbours.pairs if neighbours else None, step, top)
    bandwidth = least or _best_bandwidth(kernel, cf)
    spacing, values, shown = _invert(day, cf.values * kernel_values(kernel, cf.s * bandwidth), step)
    values = _nearest_density(values[:shown], spacing)
    neighbours = neighbours or _neighbours.lags(day, 1, cf.last_lag)
    cutoff = min(cf.cutoff, _falls_to(kernel, _SPENT) / bandwidth)
    return Inverted(spacing, values, slice(None), bandwidth, neighbours, cf.s, cf.measured, cutoff)


def _best_bandwidth(kernel: Kernel, cf: _corrected_cf.CorrectedCf) -> float:
    """Minimises the estimated integrated squared error, sum (1 - K)^2 cf^2 + K^2 Var(cf), by Parseval."""
    size = int(np.flatnonzero(np.abs(cf.values) > 1e-3)[-1]) + 1
    bandwidths = _CANDIDATES / cf.cutoff
    smoothing = kernel_values(kernel, bandwidths[:, None] * cf.s[:size])
    errors = (1 - smoothing) ** 2 @ cf.values[:size] ** 2 + smoothing**2 @ cf.variance[:size]
    return float(bandwidths[(errors <= errors.min() * (1 + 1e-9)).argmax()])


def _invert(day: Day, cf: Floats, step: float) -> tuple[float, Floats, int]:
    """The spacing, the density at its multiples, and how many of those span the noise."""
    weights = np.abs(cf)
    detail = step * math.sqrt(max(weights @ np.arange(len(cf)) ** 2 / weights.sum(), 1.0))
    # Straight lines between points this close are within 0.05^2 / 8 = 3e-4 of the peak.
    size = 1 << math.ceil(math.log2(max(math.tau * detail / (0.05 * step), 2 * len(cf))))
    spacing = math.tau / (size * step)
    shown = math.ceil(_REACH * max(day.spread, 0.5 / detail) / spacing)
    return spacing, day.backend.invert(cf, step, size), min(shown, size // 2)


def _nearest_density(half: Floats, spacing: float) -> Floats:
    """The closest even density in squared error: max(f - c, 0) with mass 1, cut where it ends."""
    ordered = np.sort(np.concatenate([half, half[1:]]))[::-1]
    level = max(float(((ordered.cumsum() - 1 / spacing) / np.arange(1, len(ordered) + 1)).max()), 0.0)
    values = np.maximum(half - level, 0)
    values = np.append(values[: np.flatnonzero(values > 1e-9 * ordered[0])[-1] + 1], 0.0)
    return np.asarray(values / (spacing * (2 * values.sum() - values[0])))
