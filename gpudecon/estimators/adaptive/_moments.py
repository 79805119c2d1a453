"""The noise's moments, whatever the law of the price's moves.

Let a and c be a tick's differences from an earlier and a later one. They share only that tick's noise U, and a
move has mean 0 given the past, so E(a^p c) = E(a^p U) = sum_r C(p, r) kappa_(r + 1) E a^(p - r) for U's cumulants.

The noise's size may drift through the day, so this is solved in each block of the day, and the moments are averaged.
"""

from itertools import pairwise
from math import comb
from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats, Ints, Mask
from gpudecon.backends._protocol import Backend
from gpudecon.backends._requests import Triples
from gpudecon.estimators.adaptive import constants as c
from gpudecon.estimators.adaptive._lag_design import LagDesign
from gpudecon.estimators.core._arrays import TINY, clip, total, whole
from gpudecon.estimators.core._batch import Task
from gpudecon.estimators.core._blocks import Blocks
from gpudecon.estimators.core._moment_set import Moments

_UNCLIPPED = 1e150


class Powers(NamedTuple):
    """Each block's means, as [p - 1, day, block], in units of the noise's first standard deviation."""

    products: Floats  # of a^p c
    plain: Floats  # of a^p


class Linearised(NamedTuple):
    """An estimate in each block, and each block's linear share in the error of their mean, as [day, block]."""

    by_block: Floats
    influence: Floats


def estimate(backend: Backend, design: LagDesign, highest: int) -> Task[tuple[Moments, Ints]]:
    """The moments of orders 2 to at least 4, and the lag at which each day's variance was measured."""
    powers, unit = max(highest - 1, 3), np.sqrt(design.variance)
    margin = design.size_lag + design.partners - 1
    length, apart = design.n - 2 * margin, design.size_lag > design.shape_lag
    count = block_count(design, length)
    # A row for each clip at the shape's lag, and one at the size's lag where that differs.
    lags, lengths = [design.shape_lag] * 3 + [design.size_lag], [length] * 3 + [length * apart]
    clips = np.array([*c.CLIPS, _UNCLIPPED, _UNCLIPPED])[:, None]
    request = Triples(design.starts + margin, lengths, count, lags, design.partners, 1 / unit, clips, powers)
    (sums,) = yield (backend.sums(design.y, request),)

    blocks = Blocks.of(length, count)
    means = blocks.means(np.moveaxis(sums.reshape(len(lags), len(length), -1, 2 * powers), 3, 1).copy())
    *by_clip, far = (Powers(row[:powers], row[powers:]) for row in means)
    with np.errstate(over="ignore", invalid="ignore"):  # of very high orders, which the caller reports
        near = widest_clip_shown(by_clip, blocks)
        shape = moments_of(cumulants_of(near, blocks), blocks)
        size = np.where(apart[:, None], far.products[0], near.products[0])
        values, errors, lag_is_long = resized(shape, size, blocks)
        left_out = c.CLIPPED_SHARE * clipped_off(near, by_clip[1], blocks)
        errors = np.concatenate([left_out[..., None], errors], axis=2)
        scale = unit[:, None] ** np.arange(2.0, powers + 2)
        errors *= scale[..., None]
        values = possible(values) * np.where(scale > 0, scale, np.nan)
        lag = np.where(lag_is_long, design.size_lag, design.shape_lag)
        return Moments(values, total(errors[:, :, None] * errors[:, None])), lag


def block_count(design: LagDesign, length: Ints) -> Ints:
    """As many as leave each block much longer than a triple reaches, so that the blocks' errors are apart."""
    reach = (2 * design.distance + 2 * design.partners + design.size_lag - design.shape_lag) * design.repeats
    return whole(np.minimum(clip(length // (c.REACHES_PER_BLOCK * reach), c.FEWEST_BLOCKS, c.BLOCKS), length))


def widest_clip_shown(by_clip: list[Powers], blocks: Blocks) -> Powers:
    """The means with a clipped at the narrowest clip, plus as much of each wider clip's change as is noise.

    A rare large move of the price swamps a^3 c, but adds to either side of its mean alike, while large noise adds to
    one. So a wider clip is let in as far as the fourth cumulant, E(a^3 c) - 3 E(a c) E(a^2), rises by more than chance.
    """
    products, plain = by_clip[0].products.copy(), by_clip[0].plain.copy()
    second = blocks.mean(products[0])[:, None]
    for narrow, wide in pairwise(by_clip):
        rise = wide.products[2] - narrow.products[2] - 3 * second * (wide.plain[1] - narrow.plain[1])
        z = blocks.mean(rise) / np.sqrt(total(blocks.contrasts(rise) ** 2) + 1e-18)  # the floor is for rounding
        days = np.flatnonzero(z > c.RISE_Z[0])
        share = np.interp(z[days], c.RISE_Z, (0, 1))[:, None]
        products[:, days] += share * (wide.products[:, days] - narrow.products[:, days])
        plain[:, days] += share * (wide.plain[:, days] - narrow.plain[:, days])
    return Powers(products, plain)


def clipped_off(used: Powers, wider: Powers, blocks: Blocks) -> Floats:
    """What a wider clip would add to E(a^p c), the leading term of each moment, as [day, order - 2].

    It was left out as likelier to be moves of the price than noise. Real noise has such tails too, so it is in doubt.
    """
    return blocks.mean(wider.products - used.products).T


def possible(moments: Floats) -> Floats:
    """With M_4 raised to Pearson's bound M_2^2 + M_3^2 / M_2, below which no law lies. Of [day, order - 2]."""
    second, third, raised = moments[:, 0], moments[:, 1], moments.copy()
    bound = (second**2 + third**2 / np.where(second > 0, second, 1.0)) * (1 + 1e-12)  # and rounding cannot undo it
    raised[:, 2] = np.where(second > 0, np.maximum(moments[:, 2], bound), moments[:, 2])
    return raised


def product(cumulant: Linearised, other: Linearised, blocks: Blocks) -> Linearised:
    """A block takes the cumulant from its neighbours, whose errors are apart from its own, so this is unbiased."""
    means = blocks.mean(cumulant.by_block)[:, None], blocks.mean(other.by_block)[:, None]
    influence = means[0] * other.influence + cumulant.influence * means[1]
    return Linearised(blocks.neighbours(cumulant.by_block) * other.by_block, influence)


def _plus(first: Linearised, factor: float, second: Linearised) -> Linearised:
    return Linearised(first.by_block + factor * second.by_block, first.influence + factor * second.influence)


def cumulants_of(powers: Powers, blocks: Blocks) -> dict[int, Linearised]:
    """By order: kappa_(p + 1) = E(a^p c) - sum C(p, r) kappa_(r + 1) E a^(p - r), over r = 1..p - 1."""
    cumulants: dict[int, Linearised] = {}
    for p, mixed in enumerate(powers.products, start=1):
        cumulant = Linearised(mixed, mixed)
        for r in range(1, p):
            plain = powers.plain[p - r - 1]
            cumulant = _plus(cumulant, -comb(p, r), product(cumulants[r + 1], Linearised(plain, plain), blocks))
        cumulants[p + 1] = cumulant
    return cumulants


def moments_of(cumulants: dict[int, Linearised], blocks: Blocks) -> dict[int, Linearised]:
    """By order: M_(p + 1) = kappa_(p + 1) + sum C(p, r) kappa_(r + 1) M_(p - r), over r = 1..p - 2."""
    moments: dict[int, Linearised] = {}
    for order, moment in cumulants.items():
        p = order - 1
        for r in range(1, p - 1):
            moment = _plus(moment, comb(p, r), product(cumulants[r + 1], moments[p - r], blocks))
        moments[order] = moment
    return moments


def resized(shape: dict[int, Linearised], size: Floats, blocks: Blocks) -> tuple[Floats, Floats, Mask]:
    """M_k (long / short)^(k / 2): the shape from the shorter lag, with the variance from the longer.

    `size` is each block's variance at the longer lag. Returns the moments as [day, order - 2], and their errors as
    [day, order - 2, term], whose sums of products are the covariances; and where the longer lag could be used.
    """
    by_block, influence = (np.stack(each) for each in zip(*shape.values(), strict=True))
    at_short, long, half = blocks.mean(by_block), blocks.mean(size), np.array(list(shape))[:, None] / 2
    short = at_short[0]
    usable = (c.MOST_RESIZING * long > short) & (c.MOST_RESIZING * short > long)
    ratio = np.where(usable, long / (short + TINY), 1.0)
    values, changed = at_short * ratio**half, np.abs(ratio - 1) > 1e-12
    per_variance = np.where(usable, values / np.where(usable, long, 1.0), 0.0)

    # The delta method. Few stretches call for Student's interval, unless the two allowances below are the larger.
    of_ratio = (half * per_variance)[..., None] * (size - ratio[:, None] * influence[0])
    stretches, shares = blocks.merged((ratio**half)[..., None] * influence + of_ratio, stretch_count(blocks))
    contrasts = stretches.contrasts(shares) * np.where(changed[:, None], 1.0, 1 + c.STUDENT / stretches.number)
    memory_left = c.MEMORY_LEFT * half * per_variance * (long - short)
    ill_sized = c.SHAPE_SKEW * (half - 1) * per_variance * np.sqrt(total(contrasts[0] ** 2)) * changed
    errors = np.concatenate([memory_left[..., None], ill_sized[..., None], contrasts], axis=2)
    return values.T, errors.swapaxes(0, 1), usable


def stretch_count(blocks: Blocks) -> Ints:
    """Into how many stretches of about sqrt(n) ticks the blocks are joined, for the standard errors.

    Real noise comes in spells that outlast a block, and blocks within one spell agree too well.
    """
    count = blocks.number[:, 0]
    per_stretch = np.maximum(whole(count / np.sqrt(blocks.sizes.sum(axis=1))), 1)
    return np.asarray(np.maximum(count // per_stretch, np.minimum(count, c.FEWEST_BLOCKS)))
