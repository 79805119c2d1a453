"""The paper's regression, with the blend of a scheme's scales as its weights."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpudecon._compile import compiled
from gpudecon._errors import InputError
from gpudecon._types import Floats, Ints, Records
from gpudecon.backends._requests import Variograms
from gpudecon.estimators.core import _forms, _quadrature
from gpudecon.estimators.core._batch import Batch, Task, whole
from gpudecon.estimators.core._quadrature import DESIGN, SQUARES
from gpudecon.estimators.core.pilot._pilot import Pilot
from gpudecon.estimators.core.pilot._tails import LEVELS, RUNGS, inflation
from gpudecon.hooks import Weights
from gpudecon.hooks._builtin import ignores_length
from gpudecon.hooks._contracts import scale_weights


class Volatility(NamedTuple):
    """Arrays over days. `days` has the scales, shares and skip that were used."""

    value: Floats
    time_domain: Floats
    stderr: Floats
    days: Records

    @property
    def n_scales(self) -> Ints:
        """The geometric mean."""
        return whole(np.exp(np.vecdot(self.days["shares"], np.log(np.maximum(self.days["scales"], 1)))))


def estimate(
    batch: Batch, pilot: Pilot, scheme: Weights, n_scales: int | None, cf: Callable[[Floats], Floats] | None
) -> Task[Volatility]:
    """`cf` gives the mean cosines of a single day's chosen pairs; by default they are of adjacent ticks."""
    days = pilot.days.copy()
    if n_scales is not None:
        if n_scales >= batch.n.min():
            raise _too_many(n_scales, scheme, int(batch.n.min()))
        days["scales"], days["shares"], days["skip"] = n_scales, np.arange(RUNGS) == 0, pilot.past_memory
        days["bias"] *= pilot.tied
    weights, longest, top = _weights(days, scheme)
    rule, beyond = (
        _quadrature.gauss(1),
        longest > pilot.top,
    )  # then the pilot's variogram is too short for the time domain
    request = Variograms(batch.starts, batch.n, [longest, longest * beyond], [top * rule.nodes[0], 0 * top])
    (sums,) = yield (batch.backend.sums(batch.y, request),)
    if cf is None:  # every s d is below 0.1, so one term is enough
        regressor = SQUARES * (1 - SQUARES * (top * top * pilot.unit / 2)[:, None])
    else:
        regressor = SQUARES * np.abs(cf(top[0] * DESIGN))[None, :]
    gain = np.vecdot(regressor, rule.to_design[:, 0]) * rule.nodes[0] ** 2 / np.vecdot(regressor, regressor)
    found = np.empty((3, len(batch)))
    _apply(days, weights, longest, sums[:, 0].copy(), pilot.variogram, found)
    return Volatility(gain * found[0], found[1], found[2], days)


@compiled
def _apply(days: Records, weights: Floats, longest: Ints, sums: Floats, variogram: Floats, out: Floats) -> None:
    """The weighted sums of the waves and of the squares, and their standard error."""
    for d in range(len(days)):
        day, own = days[d], weights[d]
        waves = squares = share = width = 0.0
        for lag in range(longest[d] + 1):
            waves += own[lag] * sums[d, lag]
            squares += own[lag] * (
                sums[len(days) + d, lag] if longest[d] > day.top else variogram[d, lag] * (day.n - lag) * day.unit
            )
            own[lag] *= day.n - lag
            share += own[lag] * lag / (day.n - 1)  # the sum's mean falls short at the day's ends
        for rung in range(RUNGS):
            width += day.shares[rung] * day.scales[rung] / 2
        variance = _forms.variance(_forms.row_squares(own), day.v, day.noise, day.n) * inflation(day, width + day.skip)
        out[0, d], out[1, d] = waves / share, squares / share
        out[2, d] = day.unit * math.sqrt(variance / share**2 + (day.bias * day.n) ** 2)


def _too_many(n_scales: int, scheme: Weights, n: int) -> InputError:
    return InputError(f"{n_scales} scales of {scheme.name!r} need more than {n} ticks. Lower n_scales.")


@lru_cache(maxsize=32)
def _terms(scheme: Weights, kinds: tuple[int, ...]) -> tuple[Floats, Ints]:
    """For each number of scales and of ticks: the weights by lag; and the two end scales, with the longest lag."""
    terms = [scale_weights(scheme, kind & 0xFFFFFFFF, kind >> 32) for kind in kinds]
    lags = np.array([[*ends, max(scales[-1], ends[1])] for scales, _, ends in terms])
    table = np.zeros((len(terms), lags.max() + 1))
    for row, (scales, a, _) in zip(table, terms, strict=True):
        row[scales] = a / scales
    return table, lags


def _weights(days: Records, scheme: Weights) -> tuple[Floats, Ints, Floats]:
    """Each lag's weight, end corrections included; each day's longest lag; and the end of its regression."""
    wanted = (days["scales"] << 32 | (0 if ignores_length(scheme) else days["n"][:, None])) * (days["shares"] > 0)
    kinds = sorted(set(wanted[wanted > 0].tolist()))
    table, lags = _terms(scheme, tuple(kinds))
    weights = np.zeros((len(days), table.shape[1] + days["skip"].max()))
    longest, top = np.zeros(len(days), np.int64), np.empty(len(days))
    _mix(days, np.searchsorted(kinds, wanted), table, lags, weights, longest, top)
    if not longest.all():
        day = longest.argmin()
        raise _too_many(int(wanted[day].max() >> 32), scheme, int(days["n"][day]))
    return weights, longest, top


@compiled
def _mix(days: Records, kinds: Ints, table: Floats, lags: Ints, weights: Floats, longest: Ints, top: Floats) -> None:
    """Moving every scale on by the skip keeps both of the scheme's sums, so any scheme can skip dependent lags."""
    for d in range(len(days)):
        day, total, largest = days[d], 0.0, 0.0
        for rung in range(RUNGS):
            day.shares[rung] *= lags[kinds[d, rung], 2] + day.skip < day.n
            total += day.shares[rung]
        for rung in range(RUNGS):
            if day.shares[rung] > 0:
                day.shares[rung] /= total
                kind, share = kinds[d, rung], day.shares[rung]
                for lag in range(lags[kind, 2] + 1):
                    weights[d, lag + day.skip] += share * table[kind, lag]
                first, second = lags[kind, 0] + day.skip, lags[kind, 1] + day.skip
                weights[d, first] += share * second / (day.n * (second - first))
                weights[d, second] -= share * first / (day.n * (second - first))
                longest[d] = max(longest[d], lags[kind, 2] + day.skip)
        for level in range(LEVELS):
            largest = max(largest, day.largest[level])
        # 1 - cos(s d) falls short of (s d)^2 / 2 by the share (s d)^2 / 12. This S keeps that near 0.1% for the
        # usual move over the longest scale, and for a jump. One node then gives the regression to 1e-7.
        top[d] = 0.1 / math.sqrt(3 * day.unit * (1 + longest[d] * day.v) + day.largest[0] ** 2 + 4 * largest**2)
