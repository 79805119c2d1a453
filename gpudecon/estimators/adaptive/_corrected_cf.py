"""The square of the noise's characteristic function, and its phase, with the price's movement taken out.

Mean cosines at m times a lag estimate |cf(s)|^2 exp(-m loss(s)). For normal moves the loss is quadratic in s;
real moves are mostly 0 and lose less, which the ratio of two lags shows.
"""

import math
from typing import NamedTuple

import numpy as np

from gpudecon._compile import compiled
from gpudecon._types import Floats, Ints, Mask
from gpudecon.backends._protocol import Backend
from gpudecon.backends._requests import FREQUENCIES, GROUPS, Cosines
from gpudecon.estimators.adaptive._lag_design import LagDesign
from gpudecon.estimators.core._batch import TINY, Task, clip, held, part_size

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


@compiled
def _means(sums: Floats, length: Ints, means: Floats, errors: Floats) -> None:
    """Over each row, with contrasts of adjoining groups, which ignore a level that drifts through the day."""
    for row in range(len(length)):
        share = 1 / length[row]
        for group in range(GROUPS):
            for m in range(FREQUENCIES):
                means[row, m] += sums[row, group, m] * share
        for c in range(CONTRASTS):
            more = part_size(length[row], GROUPS, 2 * c) - part_size(length[row], GROUPS, 2 * c + 1)
            for m in range(FREQUENCIES):
                errors[row, c, m] = (sums[row, 2 * c, m] - sums[row, 2 * c + 1, m] - more * means[row, m]) * share


def estimate(
    backend: Backend, design: LagDesign, step: Floats, normal_loss: Floats, seen: Mask, symmetric: bool
) -> Task[Corrected]:
    """`normal_loss` is at s = step. Where no noise is `seen`, nothing is taken out."""
    lag, zero = design.lag, np.zeros_like(design.lag)
    listed = 3 * lag >= design.n  # then the only lags are to either side of the centres, and across them
    third = 3 - 2 * listed
    origin, lags = [zero, zero, lag * listed], [lag, 2 * lag, third * lag]
    length = [*np.where(listed, lag, design.n - lags)]
    if not symmetric:
        origin, lags, length = origin + [lag] * 2, [*lags, lag, -lag], length + [design.n - 2 * lag] * 2
    weighted = (np.arange(len(lags)) >= 3)[:, None]
    (sums,) = yield (backend.sums(design.y, Cosines(design.starts + origin, length, lags, step, weighted)),)
    shape = len(lags), len(lag)
    means, errors = np.zeros((*shape, FREQUENCIES)), np.empty((*shape, CONTRASTS, FREQUENCIES))
    _means(sums, np.concatenate(length), means.reshape(len(sums), -1), errors.reshape(len(sums), CONTRASTS, -1))
    count, found = length[0] / design.repeats, (np.empty(means[0].shape), np.empty(means[0].shape), errors[0])
    _correct(means, errors, count, normal_loss * seen, third, np.empty((4, FREQUENCIES)), *found[:2])
    if symmetric:
        return Corrected(*found, None, None)
    near = clip(means[0], 1e-9, 1)
    return Corrected(*found, *_phase(near, means[3:].mean(axis=0), errors[3:].mean(axis=0), count[:, None]))


@compiled
def _correct(
    means: Floats, errors: Floats, count: Floats, normal_loss: Floats, third: Ints, work: Floats,
    square: Floats, variance: Floats,
) -> None:  # fmt: skip
    """The first lag's errors become the square's. `third` is the last lag's multiple of the first."""
    precision, measured, gain, curve_errors = work[0], work[1], work[2], work[3]
    for d in range(len(count)):
        seen, pull, shift = normal_loss[d] > 0, 1.0, 0.0
        for m in range(FREQUENCIES):
            near, far, normal = held(means[0, d, m], 1e-9, 1.0), held(means[1, d, m], 1e-9, 1.0), normal_loss[d] * m * m
            # A cosine's variance is at most 1/2, and pairs that share a tick add to it.
            near_doubt = ((1.01 - near) / near) ** 2 * (0.5 + 2 * near) / count[d]
            far_doubt = ((1.01 - far) / far) ** 2 * (0.5 + 2 * far) / count[d]
            precision[m] = 1 / (near_doubt + far_doubt) if seen and 16 * max(near_doubt, far_doubt) < 1 else 0.0
            measured[m] = math.log(near / far) if precision[m] else 0.0
            gain[m] = precision[m] * normal * (_CURVE_DOUBT**2 / 8)  # about eight frequencies share each error
            pull, shift = pull + gain[m] * normal, shift + gain[m] * (measured[m] - normal)
            for c in range(CONTRASTS):
                ratio_error = errors[0, d, c, m] / near - errors[1, d, c, m] / far
                curve_errors[c] = (curve_errors[c] if m else 0.0) + gain[m] * ratio_error
        for m in range(FREQUENCIES):
            near, far, normal = held(means[0, d, m], 1e-9, 1.0), held(means[1, d, m], 1e-9, 1.0), normal_loss[d] * m * m
            curve, trust = (
                normal * max(1 + shift / pull, 0.0),
                1 - 1 / (1 + precision[m] * (_POINT_DOUBT * normal) ** 2),
            )
            one = math.exp(-held(curve + trust * (measured[m] - curve), 0.0, 30.0))
            two, last = one * one * seen, one * one * one * seen if third[d] == 3 else one
            information = one * one + two * two + last * last
            square[d, m] = (one * means[0, d, m] + two * means[1, d, m] + last * means[2, d, m]) / information
            variance[d, m] = (1.01 - near) ** 2 * (0.5 / information + 2 * held(square[d, m], 0.0, 1.0)) / count[d]
            reach = (one * one + 2 * two * two + third[d] * last * last) / information * square[d, m]
            first, second = one / information + reach * trust / near, two / information - reach * trust / far
            last, common = last / information, reach * (1 - trust) * normal / pull
            for c in range(CONTRASTS):
                own = first * errors[0, d, c, m] + second * errors[1, d, c, m] + last * errors[2, d, c, m]
                errors[0, d, c, m] = own + common * curve_errors[c]


def _phase(near: Floats, weighted: Floats, errors: Floats, count: Floats) -> tuple[Floats, Floats]:
    """By Kotlarski's lemma its slope is E{a cos(s c)} / E cos(s c). Once lost in error, it runs straight on."""
    last = np.logical_and.accumulate(near > np.minimum(8 / np.sqrt(count), 0.5), axis=1).sum(axis=1, keepdims=True) - 1
    reached = np.minimum(_M, last)[:, None]
    both = np.concatenate(
        [(weighted - weighted[:, :1] * near)[:, None], errors - errors[..., :1] * near[:, None]], axis=1
    )
    slopes = np.take_along_axis(both / near[:, None], reached, axis=2)
    phases = np.cumsum(slopes, axis=2) - slopes / 2
    phase, errors = phases[:, 0], phases[:, 1:]
    # A phase that is no larger than its error would only add to that of symmetric noise.
    weight = near * (last >= _M)
    size, chance = np.vecdot(weight, phase**2), np.vecdot(weight, (errors**2).sum(axis=1))
    kept = np.maximum(1 - (4 * chance / (size + TINY)) ** 2, 0)[:, None]
    return kept * phase, np.sqrt(kept)[..., None] * errors
