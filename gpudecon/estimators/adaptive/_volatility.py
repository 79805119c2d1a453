"""The paper's regression of G(s) on -s^2 |cf(s)|^2 / 2, with the pilot's blend of a scheme's scales as its weights.

It is taken in its limit at frequency 0, where it is a weighted sum of the pilot's variogram. Only a user's own pairs
for the characteristic function call for the regression itself.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpudecon._support._compile import compiled
from gpudecon._support._errors import InputError
from gpudecon._support._types import Floats, Ints
from gpudecon.backends._requests import Variograms
from gpudecon.estimators.adaptive.constants import LARGEST_PHASE
from gpudecon.estimators.core import _forms, _quadrature
from gpudecon.estimators.core._arrays import total, whole
from gpudecon.estimators.core._batch import Batch, Task
from gpudecon.estimators.core._quadrature import DESIGN, SQUARES
from gpudecon.estimators.core.pilot._blend import Blend
from gpudecon.estimators.core.pilot._pilot import Pilot
from gpudecon.estimators.core.pilot.constants import LEAST_PRICE_SHARE, MEMORIES_A_DAY
from gpudecon.hooks import Weights
from gpudecon.hooks._builtin import ignores_length
from gpudecon.hooks._contracts import scale_weights


class Volatility(NamedTuple):
    """Arrays over days, in squared log price. `blend` has the scales, weights and skip that were used."""

    value: Floats
    time_domain: Floats
    stderr: Floats
    blend: Blend

    @property
    def n_scales(self) -> Ints:
        """One number of scales for each day: the weighted geometric mean of the blend's."""
        return whole(np.exp(total(self.blend.weights * np.log(np.maximum(self.blend.scales, 1)))))


class SchemeTerms(NamedTuple):
    """A weighting scheme at each of the blend's numbers of scales, before any skip. Arrays are [day, scale, ...]."""

    table: Floats  # [case, lag]: a_K / K at the lag K, for each distinct case
    case: Ints  # the row of that table
    ends: Ints  # the two lags of the end correction
    longest: Ints  # lag


def estimate(
    batch: Batch, pilot: Pilot, scheme: Weights, n_scales: int | None, cf: Callable[[Floats], Task[Floats]] | None
) -> Task[Volatility]:
    """Each day's integrated volatility and its standard error, with the pilot's blend or the given `n_scales`.

    If the user chose pairs of ticks, `cf` gives their mean cosines at [day, point] frequencies. Otherwise it is None.
    """
    blend = pilot.blend if n_scales is None else _given(pilot, scheme, n_scales)
    n = batch.n
    terms = scheme_terms(scheme, blend, n)
    blend = _fitting(blend, terms, n, scheme)
    longest = (terms.longest * (blend.weights > 0)).max(axis=1) + blend.skip
    weights = lag_weights(terms, blend, n)[:, : longest.max() + 1]
    squares = pilot.squared_differences(weights.shape[1])
    if (beyond := np.flatnonzero(longest > pilot.max_lag)).size:
        request = Variograms(batch.starts[beyond], n[beyond], lags=longest[beyond], s=0.0)
        (longer,) = yield (batch.backend.sums(batch.y, request),)
        squares[beyond, : request.width] = longer[:, 0]

    expected = expectation(weights, n)
    value = time_domain = total(weights * squares) / expected
    if cf:
        value = (yield from _regression(batch, pilot, weights, longest, cf)) / expected
    # A price that hardly leaves one step of its grid is overestimated on average, so it keeps the pilot's floor.
    least = np.where(pilot.crossing_time >= n / MEMORIES_A_DAY, LEAST_PRICE_SHARE * pilot.unit, -np.inf)
    value = np.maximum(value, least)
    time_domain = np.maximum(time_domain, least)
    return Volatility(value, time_domain, stderr(weights / expected[:, None], blend, pilot), blend)


def _regression(
    batch: Batch, pilot: Pilot, weights: Floats, longest: Ints, cf: Callable[[Floats], Task[Floats]]
) -> Task[Floats]:
    """The slope of G(s) on -s^2 |cf(s)|^2 / 2, in squared log price.

    G is so nearly quadratic up to S that one node of Gauss's rule gives that slope to 1e-7.
    """
    rule = _quadrature.gauss(1)
    s_max = largest_frequency(pilot, longest)
    (waves,) = yield (batch.backend.sums(batch.y, Variograms(batch.starts, batch.n, longest, s_max * rule.nodes[0])),)
    mean_cosines = yield from cf(s_max[:, None] * DESIGN)
    return np.asarray(regression_gain(np.abs(mean_cosines), rule) * total(weights * waves[:, 0]))


def _too_many(n_scales: int, scheme: Weights, n: int) -> InputError:
    return InputError(f"{n_scales} scales of {scheme.name!r} need more than {n} ticks. Lower n_scales.")


def _given(pilot: Pilot, scheme: Weights, n_scales: int) -> Blend:
    """A blend of the user's one number of scales, which skips the noise's memory.

    Of the pilot's bias only the prior for tied prices is kept, since a bias that a test found was of the pilot's own
    scales.
    """
    if n_scales >= pilot.n.min():
        raise _too_many(n_scales, scheme, int(pilot.n.min()))
    one = np.ones((len(pilot.n), 1), np.int64)
    bias = pilot.blend.bias * pilot.ties.weight
    return pilot.blend._replace(scales=n_scales * one, weights=1.0 * one, skip=pilot.memory.lags, bias=bias)


def _fitting(blend: Blend, terms: SchemeTerms, n: Ints, scheme: Weights) -> Blend:
    """The blend without the numbers of scales at which the scheme would reach past the day's end."""
    weights = blend.weights * (terms.longest + blend.skip[:, None] < n[:, None])
    remaining = total(weights)
    if not remaining.all():
        day = remaining.argmin()
        raise _too_many(int(blend.scales[day, blend.weights[day] > 0].max()), scheme, int(n[day]))
    return blend._replace(weights=weights / remaining[:, None])


def scheme_terms(scheme: Weights, blend: Blend, n: Ints) -> SchemeTerms:
    """The scheme's weights at each of the blend's numbers of scales.

    The scheme is a plugin, so it is called only once for each distinct number of scales and of ticks that has weight.
    """
    cases = (blend.scales << 32 | (0 if ignores_length(scheme) else n[:, None])) * (blend.weights > 0)
    distinct = np.unique(cases[cases > 0])
    table, ends, longest = _terms(scheme, tuple(distinct.tolist()))
    case = distinct.searchsorted(cases)
    return SchemeTerms(table, case, ends[case], longest[case])


@lru_cache(maxsize=32)
def _terms(scheme: Weights, cases: tuple[int, ...]) -> tuple[Floats, Ints, Ints]:
    """The table, ends and longest lag of each case, which has its scales in the high 32 bits, and its ticks below."""
    called = [scale_weights(scheme, case & 0xFFFFFFFF, case >> 32) for case in cases]
    longest = np.array([max(lags[-1], ends[1]) for lags, _, ends in called])
    by_lag = np.zeros((len(called), longest.max() + 1))
    for row, (lags, a, _) in zip(by_lag, called, strict=True):
        row[lags] = a / lags
    return by_lag, np.array([ends for *_, ends in called], np.int64), longest


def lag_weights(terms: SchemeTerms, blend: Blend, n: Ints) -> Floats:
    """w_K as [day, lag]: the blend of a_K / K, plus zeta / K1 at K1 and -zeta / K2 at K2.

    Here zeta = K1 K2 / {n (K2 - K1)}. Every lag is moved on by the skip, which keeps both of the scheme's sums.
    """
    days = np.arange(len(n))[:, None]
    skip = blend.skip[:, None]
    weights = np.zeros((len(n), terms.table.shape[1] + blend.skip.max()))
    _add_rows(terms.table, terms.case, blend.weights, blend.skip, weights)
    first = terms.ends[..., 0] + skip
    second = terms.ends[..., 1] + skip
    zeta = blend.weights * first * second / (n[:, None] * (second - first))
    np.add.at(weights, (days, first), zeta / first)
    np.add.at(weights, (days, second), -zeta / second)
    return weights


@compiled
def _add_rows(table: Floats, case: Ints, shares: Floats, skip: Ints, out: Floats) -> None:
    """Adds to each day's row of `out`, from its `skip` on, the [day, scale] `shares` of those rows of the table."""
    for day in range(len(case)):
        moved_on = out[day, skip[day] :]
        for scale in range(case.shape[1]):
            share = shares[day, scale]
            for lag in range(table.shape[1] if share else 0):
                moved_on[lag] += share * table[case[day, scale], lag]


def largest_frequency(pilot: Pilot, longest: Ints) -> Floats:
    """S, in 1 / log price: LARGEST_PHASE over the size of a difference d at the longest lag.

    G's shortfall goes as d^4 / d^2, which is 3 V(lag) for normal differences. A spike adds its square, and a jump
    is up to twice the largest step between means.
    """
    steps = pilot.tails.largest_step
    usual = 3 * pilot.unit * (1 + longest * pilot.blend.v)
    return np.asarray(LARGEST_PHASE / np.sqrt(usual + steps[:, 0] ** 2 + (2 * steps.max(axis=1)) ** 2))


def regression_gain(mean_cosines: Floats, rule: _quadrature.Rule) -> Floats:
    """The least-squares slope over -2 G(s) / s^2 at the rule's one node, from [day, point] mean cosines on DESIGN."""
    regressor = SQUARES * mean_cosines
    return np.asarray(np.vecdot(regressor, rule.to_design[:, 0]) * rule.nodes[0] ** 2 / np.vecdot(regressor, regressor))


def expectation(weights: Floats, n: Ints) -> Floats:
    """sum_K w_K K (n - K) / (n - 1): the weighted sum's mean over the true value. It falls short at the day's ends."""
    lags = np.arange(weights.shape[1])
    return total(weights * lags * (n[:, None] - lags)) / (n - 1)


def stderr(weights: Floats, blend: Blend, pilot: Pilot) -> Floats:
    """The standard error of the sum with these [day, lag] `weights`, in squared log price.

    Its square is the quadratic form's variance, inflated for the tails at the blend's width, plus the squared bias.
    """
    pairs = pilot.n[:, None] - np.arange(weights.shape[1])
    variance = _forms.variance(_forms.squares(weights * pairs), blend.v, blend.long_run_noise, pilot.n)
    width = total(blend.weights * blend.scales) / 2 + blend.skip
    return np.asarray(pilot.unit * np.sqrt(variance * pilot.tails.inflation(width) + (blend.bias * pilot.n) ** 2))
