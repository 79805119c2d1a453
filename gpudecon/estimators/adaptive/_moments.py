"""The noise's moments, whatever the law of the price's moves.

Let a and c be a tick's differences from an earlier and a later one. They share only that tick's noise U, and a
move has mean 0 given the past, so E(a^p c) = E(a^p U) = sum_r C(p, r) kappa_(r + 1) E a^(p - r) for U's cumulants.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpudecon._compile import compiled, helper
from gpudecon._types import Floats, Ints
from gpudecon.backends._protocol import Backend
from gpudecon.backends._requests import Triples
from gpudecon.estimators.adaptive._lag_design import LagDesign
from gpudecon.estimators.core._batch import TINY, Task, clip, held, part_size

_BLOCKS = 128  # stretches of a day. The noise's size may drift from one to the next.
_CLIPS = np.array([7.0, 20.0, 1e150, 1e150])  # in the noise's standard deviations; the last is for its size
_LEFTOVER = 0.4  # of the variance's rise from the shorter lag to the longer, as an error


class Moments(NamedTuple):
    """Of orders 2, 3, ..., as [day, order - 2]."""

    values: Floats
    covariance: Floats

    def standardised(self, order: int) -> Floats:
        """NaN where an even moment is not positive."""
        second, moment = self.values[:, 0], self.values[:, order - 2]
        usable = (second > 0) & ((moment > 0) | (order % 2 == 1))
        return np.where(usable, moment, np.nan) / np.where(usable, second, 1.0) ** (order / 2)


@lru_cache(maxsize=8)
def _binomials(size: int) -> Floats:
    return np.array([[float(math.comb(p, r)) for r in range(size)] for p in range(size)])


def estimate(backend: Backend, design: LagDesign, highest: int) -> Task[Moments]:
    powers, days, unit = max(highest - 1, 3), len(design.n), np.sqrt(design.variance)
    margin = design.size_lag + design.partners - 1
    length, apart = design.n - 2 * margin, design.size_lag > design.lag
    reach = (2 * design.ticks + 2 * design.partners + (design.size_lag - design.lag)) * design.repeats
    parts = np.minimum(clip(length // (8 * reach), 4, _BLOCKS).astype(np.int64), length)
    lags, lengths = [design.lag] * 3 + [design.size_lag], [length] * 3 + [length * apart]
    request = Triples(design.starts + margin, lengths, parts, lags, design.partners, 1 / unit, _CLIPS[:, None], powers)
    (sums,) = yield (backend.sums(design.y, request),)

    values, errors = np.zeros((days, powers)), np.zeros((days, powers, _BLOCKS + 1))
    work = np.zeros((7, powers + 2, _BLOCKS + 2))
    with np.errstate(over="ignore", invalid="ignore"):  # of very high orders, which the caller reports
        _solve(
            sums.reshape(4, days, -1, 2 * powers),
            length,
            parts,
            1 * apart,
            _binomials(powers + 1),
            work,
            values,
            errors,
        )
        scale = unit[:, None] ** np.arange(2.0, powers + 2)
        errors *= scale[..., None]
        return Moments(values * np.where(scale > 0, scale, np.nan), np.vecdot(errors[:, :, None], errors[:, None]))


@compiled
def _solve(
    sums: Floats, length: Ints, parts: Ints, apart: Ints, choose: Floats, work: Floats, values: Floats, errors: Floats
) -> None:
    """The moments from order 2, and contrasts whose sums of products are their covariances.

    Rows of `work` are by power or order, and hold a value for each block, from column 1.
    """
    products, plain, cumulants, moments, slopes, shares = work[0], work[1], work[2], work[3], work[4], work[5]
    weights, size, powers = work[6, 0], work[6, 1], values.shape[1]
    for d in range(len(length)):
        count = parts[d]
        for b in range(count):
            weights[b + 1] = part_size(length[d], count, b) / length[d]
        _widest_clip_shown(sums[0, d], sums[1, d], sums[2, d], weights, count, length[d], products, plain, size)
        for p in range(1, powers + 1):
            _next_order(p, choose, weights, count, products, plain, cumulants, moments, slopes, shares)
        for b in range(count):
            size[b + 1] = sums[3, d, b, 0] / (weights[b + 1] * length[d]) if apart[d] else products[1, b + 1]
        _resize(moments, shares, size, weights, count, values[d], errors[d])


@helper
def _mean(values: Floats, weights: Floats, count: int) -> float:
    total = 0.0
    for b in range(1, count + 1):
        total += values[b] * weights[b]
    return total


@helper
def _widest_clip_shown(
    narrow: Floats, wide: Floats, whole: Floats, weights: Floats, count: int, length: int,
    products: Floats, plain: Floats, rises: Floats,
) -> None:  # fmt: skip
    """A rare large move of the price swamps a^3 c, so a is clipped. Moves add to either side of the mean alike,
    while large noise adds to one: a wider clip is let in as far as the fourth cumulant rises by more than chance.
    """
    powers, second = narrow.shape[1] // 2, 0.0
    for b in range(count):
        second += narrow[b, 0] / length
        for q in range(powers):
            products[q + 1, b + 1] = narrow[b, q] / (weights[b + 1] * length)
            plain[q + 1, b + 1] = narrow[b, powers + q] / (weights[b + 1] * length)
    for step in range(2):
        low, high, spread = wide if step else narrow, whole if step else wide, 0.0
        for b in range(count):
            rise = high[b, 2] - low[b, 2] - 3 * second * (high[b, powers + 1] - low[b, powers + 1])
            rises[b + 1] = rise / (weights[b + 1] * length)
            spread += (rises[b + 1] - rises[b]) ** 2 if b else 0.0
        error = math.sqrt(spread / (2 * count * max(count - 1, 1)) + 1e-18)
        share = held(_mean(rises, weights, count) / error - 1.5, 0.0, 1.0)
        for b in range(count if share > 0 else 0):
            for q in range(powers):
                products[q + 1, b + 1] += share * (high[b, q] - low[b, q]) / (weights[b + 1] * length)
                plain[q + 1, b + 1] += share * (high[b, powers + q] - low[b, powers + q]) / (weights[b + 1] * length)


@helper
def _next_order(
    p: int, choose: Floats, weights: Floats, count: int, products: Floats, plain: Floats,
    cumulants: Floats, moments: Floats, slopes: Floats, shares: Floats,
) -> None:  # fmt: skip
    """Each block's cumulant and moment of order p + 1, and its linear shares in their errors. Column 0 gets the means.

    A block's lower cumulants are its neighbours', whose errors are apart from its own, so products are unbiased.
    """
    plain[p, 0] = _mean(plain[p], weights, count)
    for b in range(1, count + 1):
        cumulant = slope = products[p, b]
        moment = share = 0.0
        before, after = b - 1 if b > 1 else min(2, count), b + 1 if b < count else max(b - 1, 1)
        for r in range(1, p):
            nearby, usual = (cumulants[r + 1, before] + cumulants[r + 1, after]) / 2, cumulants[r + 1, 0]
            cumulant -= choose[p, r] * nearby * plain[p - r, b]
            slope -= choose[p, r] * (usual * plain[p - r, b] + slopes[r + 1, b] * plain[p - r, 0])
            if r < p - 1:
                moment += choose[p, r] * nearby * moments[p - r, b]
                share += choose[p, r] * (usual * shares[p - r, b] + slopes[r + 1, b] * moments[p - r, 0])
        cumulants[p + 1, b], moments[p + 1, b] = cumulant, cumulant + moment
        slopes[p + 1, b], shares[p + 1, b] = slope, slope + share
    cumulants[p + 1, 0] = _mean(cumulants[p + 1], weights, count)
    moments[p + 1, 0] = _mean(moments[p + 1], weights, count)


@helper
def _resize(
    moments: Floats, shares: Floats, size: Floats, weights: Floats, count: int, values: Floats, errors: Floats
) -> None:
    """The shape found at the shorter lag, with the variance found at the longer."""
    short, long = moments[2, 0], _mean(size, weights, count)
    usable = 4 * long > short and 4 * short > long
    ratio, scale, first = long / (short + TINY) if usable else 1.0, 1 / math.sqrt(2 * count * max(count - 1, 1)), 0.0
    resized = abs(ratio - 1) > 1e-12
    if not resized:  # few blocks call for Student's interval; else the allowances below are the larger
        scale *= 1 + 2.2 / count
    for k in range(len(values)):
        half = k / 2 + 1
        gain = ratio**half
        values[k] = moments[k + 2, 0] * gain
        pull = values[k] / long if usable else 0.0
        for b in range(1, count):
            step = size[b + 1] - size[b] - ratio * (shares[2, b + 1] - shares[2, b])
            errors[k, b + 1] = (gain * (shares[k + 2, b + 1] - shares[k + 2, b]) + half * pull * step) * scale
            first += 0.0 if k else errors[k, b + 1] ** 2
        # Part of the memory remains, and the shape's errors are skewed where the size is ill measured.
        errors[k, 0] = half * pull * _LEFTOVER * (long - short)
        errors[k, 1] = 1.5 * (half - 1) * pull * math.sqrt(first) * resized
