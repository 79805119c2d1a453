"""The square of the noise's characteristic function, and its phase, with the price's movement taken out.

Mean cosines at m times a lag estimate |cf(s)|^2 exp(-m loss(s)). For normal moves the loss is quadratic in s;
real moves are mostly 0 and lose less, which the ratio of two lags shows.
"""

from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats, Mask
from gpudecon.backends._protocol import Backend
from gpudecon.backends._requests import FREQUENCIES, GROUPS, Cosines
from gpudecon.estimators._batch import TINY, Task, bounded
from gpudecon.estimators.adaptive._triples import Layout

CONTRASTS = GROUPS // 2
_M = np.arange(FREQUENCIES)
_CURVE_DOUBT, _POINT_DOUBT = 0.3, 0.2  # of a normal's loss: in its size, and at each frequency


class Corrected(NamedTuple):
    """As [day, frequency]. Errors are [day, contrast, frequency], and their squares sum to a variance."""

    square: Floats
    variance: Floats
    square_errors: Floats
    phase: Floats | None
    phase_errors: Floats | None


def _means(sums: Floats, length: Floats) -> tuple[Floats, Floats]:
    """Over each row, with contrasts of adjoining groups, which ignore a level that drifts through the day."""
    sizes = np.diff(length[..., None] * np.arange(GROUPS + 1) // GROUPS)[..., None]
    means = sums.sum(axis=-2) / length[..., None]
    errors = (sums - sizes * means[..., None, :]) / length[..., None, None]
    return means, errors[..., ::2, :] - errors[..., 1::2, :]


def estimate(
    backend: Backend, layout: Layout, step: Floats, normal_loss: Floats, seen: Mask, symmetric: bool
) -> Task[Corrected]:
    """`normal_loss` is at s = step. Where no noise is `seen`, nothing is taken out."""
    lag, zero = layout.lag, np.zeros_like(layout.lag)
    listed = 3 * lag >= layout.n  # then the only lags are to either side of the centres, and across them
    multiples = np.stack([zero + 1, zero + 2, np.where(listed, 1, 3)])
    origin = [zero, zero, lag * listed]
    lags, length = [*(multiples * lag)], [*np.where(listed, lag, layout.n - multiples * lag)]
    if not symmetric:
        origin, lags, length = origin + [lag] * 2, [*lags, lag, -lag], length + [layout.n - 2 * lag] * 2
    weighted = (np.arange(len(lags)) >= 3)[:, None]
    (sums,) = yield (backend.cosines(layout.y, Cosines(layout.starts + origin, length, lags, step, weighted)),)
    means, errors = _means(sums.reshape(len(lags), -1, GROUPS, FREQUENCIES), np.array(length))
    count = (length[0] / layout.repeats)[:, None]

    near, far = bounded(means[:2], 1e-9, 1)
    # A cosine's variance is at most 1/2, and pairs that share a tick add to it.
    near_variance, far_variance = ((1.01 - mean) ** 2 * (0.5 + 2 * mean) / count for mean in (near, far))
    clear = (near * near > 16 * near_variance) & (far * far > 16 * far_variance) & seen[:, None]
    precision = clear / (near_variance / near**2 + far_variance / far**2)
    measured, normal = np.log(near / far), (normal_loss * seen)[:, None] * _M**2
    pull = precision * normal * (_CURVE_DOUBT**2 / 8)  # about eight frequencies share each error
    gain = pull / (1 + np.vecdot(pull, normal))[:, None]
    curve = normal * np.maximum(1 + np.vecdot(gain, measured - normal), 0)[:, None]
    trust = 1 - 1 / (1 + precision * (_POINT_DOUBT * normal) ** 2)
    loss = bounded(curve + trust * (measured - curve), 0, 30)
    ratio_errors = errors[0] / near[:, None] - errors[1] / far[:, None]
    curve_errors = np.vecdot(gain[:, None], ratio_errors)[..., None]
    loss_errors = trust[:, None] * ratio_errors + ((1 - trust) * normal)[:, None] * curve_errors

    factors = np.exp(-multiples[..., None] * loss) * (seen | (multiples == 1))[..., None]
    information = (factors * factors).sum(axis=0)
    weights = factors / information
    square = (weights * means[:3]).sum(axis=0)
    reach = (weights * factors * multiples[..., None]).sum(axis=0) * square
    square_errors = (weights[:, :, None] * errors[:3]).sum(axis=0) + reach[:, None] * loss_errors
    variance = (1.01 - near) ** 2 * (0.5 / information + 2 * bounded(square, 0, 1)) / count
    if symmetric:
        return Corrected(square, variance, square_errors, None, None)
    return Corrected(
        square, variance, square_errors, *_phase(near, means[3:].mean(axis=0), errors[3:].mean(axis=0), count)
    )


def _phase(near: Floats, weighted: Floats, errors: Floats, count: Floats) -> tuple[Floats, Floats]:
    """By Kotlarski's lemma its slope is E{a cos(s c)} / E cos(s c). Once lost in error, it runs straight on."""
    last = np.logical_and.accumulate(near > np.minimum(8 / np.sqrt(count), 0.5), axis=1).sum(axis=1, keepdims=True) - 1
    held = np.minimum(_M, last)[:, None]
    both = np.concatenate(
        [(weighted - weighted[:, :1] * near)[:, None], errors - errors[..., :1] * near[:, None]], axis=1
    )
    slopes = np.take_along_axis(both / near[:, None], held, axis=2)
    phases = np.cumsum(slopes, axis=2) - slopes / 2
    phase, errors = phases[:, 0], phases[:, 1:]
    # A phase that is no larger than its error would only add to that of symmetric noise.
    weight = near * (last >= _M)
    size, chance = np.vecdot(weight, phase**2), np.vecdot(weight, (errors**2).sum(axis=1))
    kept = np.maximum(1 - (4 * chance / (size + TINY)) ** 2, 0)[:, None]
    return kept * phase, np.sqrt(kept)[..., None] * errors
