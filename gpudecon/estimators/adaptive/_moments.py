"""The noise's moments, whatever the law of the price's moves.

Let a and c be a tick's differences from an earlier and a later one. They share only that tick's noise U, and a
move has mean 0 given the past, so E(a^p c) = E(a^p U) = sum_r C(p, r) kappa_(r + 1) E a^(p - r) for U's cumulants.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats, Ints
from gpudecon.backends._protocol import Backend
from gpudecon.backends._requests import Triples
from gpudecon.estimators._batch import TINY, Task, bounded, part_sizes
from gpudecon.estimators.adaptive._triples import Layout

_BLOCKS = 128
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


class _Blocks:
    """Stretches of each day, as the last axis. The noise's size may drift from one to the next."""

    def __init__(self, length: Ints, parts: Ints) -> None:
        self.sizes = part_sizes(length, parts, _BLOCKS)
        self._used, self._parts = self.sizes > 0, parts
        self._weights = self.sizes / length[:, None]
        self._beside = np.maximum(self._neighbours(1.0 * self._used), 1)

    def mean(self, values: Floats) -> Floats:
        return np.asarray(np.vecdot(values, self._weights))

    @staticmethod
    def _neighbours(values: Floats) -> Floats:
        sums = np.zeros_like(values)
        sums[..., 1:] = values[..., :-1]
        sums[..., :-1] += values[..., 1:]
        return sums

    def nearby(self, values: Floats) -> Floats:
        """The mean of each block's neighbours. Its error is apart from the block's own, so products are unbiased."""
        return self._neighbours(values) * (self._used / self._beside)

    def contrasts(self, values: Floats) -> Floats:
        """Their sums of products are the covariances of the means."""
        scale = self._used[:, 1:] / np.sqrt(2 * self._parts * np.maximum(self._parts - 1, 1))[:, None]
        return np.asarray((values[..., 1:] - values[..., :-1]) * scale)


def estimate(backend: Backend, layout: Layout, highest: int) -> Task[Moments]:
    powers, days, unit = max(highest - 1, 3), len(layout.n), np.sqrt(layout.variance)
    lags = np.stack([layout.lag] * 3 + [layout.size_lag])
    margin = layout.size_lag + layout.partners - 1
    length, apart = layout.n - 2 * margin, layout.size_lag > layout.lag
    reach = (2 * layout.ticks + 2 * layout.partners + (layout.size_lag - layout.lag)) * layout.repeats
    parts = np.minimum(bounded(length // (8 * reach), 4, _BLOCKS).astype(np.int64), length)
    lengths = np.stack([length] * 3 + [length * apart])
    request = Triples(layout.starts + margin, lengths, lags, layout.partners, parts, 1 / unit, _CLIPS[:, None])
    (sums,) = yield (backend.triples(layout.y, request, _BLOCKS, powers),)

    blocks = _Blocks(length, parts)
    with np.errstate(over="ignore", invalid="ignore"):  # of very high orders, which the caller reports
        means = np.moveaxis(sums.reshape(4, days, _BLOCKS, -1), 3, 1) / np.maximum(blocks.sizes, 1)
        products, plain = np.split(_widest_clip_shown(np.ascontiguousarray(means[:3]), blocks), 2)
        values, errors = _from_means(products, plain, blocks)
        values, errors = _resized(values, errors, np.where(apart[:, None], means[3, 0], products[0]), blocks)
        scale = unit ** np.arange(2.0, powers + 2)[:, None]
        errors = np.moveaxis(errors * scale[..., None], 0, 1)
        values = values * np.where(scale > 0, scale, np.nan)
        return Moments(values.T, np.vecdot(errors[:, :, None], errors[:, None]))


def _widest_clip_shown(means: Floats, blocks: _Blocks) -> Floats:
    """A rare large move of the price swamps a^3 c, so a is clipped. Moves add to either side of the mean alike,
    while large noise adds to one: a wider clip is let in as far as the fourth cumulant rises by more than chance.
    """
    second = blocks.mean(means[0, 0])[:, None]
    rises = np.diff(means[:, 2] - 3 * second * means[:, means.shape[1] // 2 + 1], axis=0)
    contrasts = blocks.contrasts(rises)
    shares = bounded(blocks.mean(rises) / np.sqrt(np.vecdot(contrasts, contrasts) + 1e-18) - 1.5, 0, 1)[..., None]
    wider = [np.where(share > 0, share * (means[i + 1] - means[i]), 0) for i, share in enumerate(shares)]
    return np.asarray(means[0] + wider[0] + wider[1])


def _from_means(products: Floats, plain: Floats, blocks: _Blocks) -> tuple[Floats, Floats]:
    """The moments from order 2, and each block's linear share in their errors."""
    cumulants, moments = _recursion(products, plain, lambda a, b: blocks.nearby(a) * b)
    values = {order: blocks.mean(moment) for order, moment in moments.items()}
    # The product rule, about the day's means.
    usual = {order: blocks.mean(cumulant)[:, None] for order, cumulant in cumulants.items()}
    level = blocks.mean(plain)[..., None]
    slopes: dict[int, Floats] = {}
    errors: dict[int, Floats] = {}
    for p in range(1, len(products) + 1):
        terms = (
            math.comb(p, r) * (usual[r + 1] * plain[p - r - 1] + slopes[r + 1] * level[p - r - 1]) for r in range(1, p)
        )
        slopes[p + 1] = products[p - 1] - sum(terms)
        terms = (
            math.comb(p, r) * (usual[r + 1] * errors[p - r] + slopes[r + 1] * values[p - r][:, None])
            for r in range(1, p - 1)
        )
        errors[p + 1] = slopes[p + 1] + sum(terms)
    return np.stack(list(values.values())), np.stack(list(errors.values()))


def _recursion(
    products: Floats, plain: Floats, times: Callable[[Floats, Floats], Floats]
) -> tuple[dict[int, Floats], dict[int, Floats]]:
    cumulants: dict[int, Floats] = {}
    moments: dict[int, Floats] = {}
    for p in range(1, len(products) + 1):
        lower = (math.comb(p, r) * times(cumulants[r + 1], plain[p - r - 1]) for r in range(1, p))
        cumulants[p + 1] = products[p - 1] - sum(lower)
        lower = (math.comb(p, r) * times(cumulants[r + 1], moments[p - r]) for r in range(1, p - 1))
        moments[p + 1] = cumulants[p + 1] + sum(lower)
    return cumulants, moments


def _resized(values: Floats, errors: Floats, size: Floats, blocks: _Blocks) -> tuple[Floats, Floats]:
    """The shape found at the shorter lag, with the variance found at the longer. Errors become contrasts."""
    short, long = values[0], blocks.mean(size)
    usable = (4 * long > short) & (4 * short > long)
    ratio, halves = np.where(usable, long / (short + TINY), 1.0), np.arange(2, len(values) + 2)[:, None] / 2
    values = values * ratio**halves
    pull = halves * values * usable / np.where(usable, long, 1.0)
    errors = errors * (ratio**halves)[..., None] + pull[..., None] * (size - ratio[:, None] * errors[0])
    leftover = pull * (_LEFTOVER * (long - short))
    # The shape's errors are skewed where the size is ill measured, and part of the memory remains in it.
    contrasts = blocks.contrasts(errors)
    doubt = (pull - values * usable / np.where(usable, long, 1.0)) * np.sqrt(np.vecdot(contrasts[0], contrasts[0]))
    return values, np.concatenate([contrasts, leftover[..., None], (1.5 * doubt * (ratio != 1))[..., None]], axis=-1)
