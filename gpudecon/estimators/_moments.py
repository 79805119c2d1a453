"""Even moments of the noise, and their covariance."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpudecon._errors import InputError
from gpudecon._types import Floats
from gpudecon.backends._pairs import Pairs
from gpudecon.estimators import _price_moves
from gpudecon.estimators._day import Day
from gpudecon.estimators._signature import Signature

_BLOCKS, _MOST_LAGS = 256, 8


def lags_to_pool(signature: Signature) -> int:
    """More lags average the noise better and add price movement; the two balance near N / 4."""
    return min(max(signature.n_scales // 4, 1), _MOST_LAGS)


def from_differences(differences: Sequence[Any]) -> list[Any]:
    """M_2k = {D_2k - sum_j C(2k, 2j) M_2j M_(2k - 2j)} / 2, from the moments D of U - U'."""
    moments: list[Any] = []
    for k, difference in enumerate(differences, start=1):
        mixed = sum(math.comb(2 * k, 2 * j) * moments[j - 1] * moments[k - j - 1] for j in range(1, k))
        moments.append((difference - mixed) / 2)
    return moments


def without_price(observed: Sequence[Any], tick_variance: Any, span_moments: Sequence[float]) -> list[Any]:
    """The moments of U - U', from those of U - U' + N(0, span v); `span_moments` are E span^i."""
    clean: list[Any] = [1.0]
    for k, moment in enumerate(observed, start=1):
        price = sum(
            math.comb(2 * k, 2 * i) * math.prod(range(1, 2 * i, 2)) * span_moments[i] * tick_variance**i * clean[k - i]
            for i in range(1, k + 1)
        )
        clean.append(moment - price)
    return clean[1:]


def paper(day: Day, pairs: Pairs, orders: Sequence[int]) -> tuple[Floats, Floats]:
    return _estimate(day, [pairs], orders, lambda means: from_differences(means[0]))


def adaptive(day: Day, signature: Signature, pairs: Pairs, orders: Sequence[int]) -> tuple[Floats, Floats]:
    """Takes v from the chord to one far lag, so that its error is in the same blocks as the moments'."""
    spans, shares = _price_moves.spans(day, signature, pairs)
    span_moments = [float(shares @ spans**i) for i in range(max(orders) // 2 + 1)]
    far = min(max(signature.skip + signature.n_scales, math.ceil(2 * span_moments[1])), day.n - 1)

    def solve(means: Any) -> list[Any]:
        tick_variance = (means[1, 0] - means[0, 0]) / max(far - span_moments[1], 0.5)
        return from_differences(without_price(means[0], tick_variance, span_moments))

    return _estimate(day, [pairs, Pairs(day.n, far, far)], orders, solve)


def _estimate(
    day: Day, groups: Sequence[Pairs], orders: Sequence[int], solve: Callable[[Any], list[Any]]
) -> tuple[Floats, Floats]:
    """`solve` maps mean powers [group, order] to moments; the delta method carries their errors through."""
    unit, block, n_orders = math.sqrt(day.mean_square), _block_size(day.n), max(orders) // 2
    rows = [order // 2 - 1 for order in orders]
    with np.errstate(over="ignore", invalid="ignore"):  # reported below
        sums = day.backend.power_sums(day.y, groups, n_orders, unit, block)
        counts = np.array([_pairs_by_block(pairs, block) for pairs in groups])[:, :, None]
        totals = counts.sum(axis=1)
        means = sums.sum(axis=1) / totals
        # A complex step gives the exact Jacobian of a polynomial.
        nudges = 1e-30j * np.eye(means.size).reshape(*means.shape, -1)
        solved = np.array(solve(means[:, :, None] + nudges))[rows]
        errors = (sums - counts * means[:, None]) / totals[:, None]
        influence = 1e30 * solved.imag @ errors.transpose(0, 2, 1).reshape(means.size, -1)
        scale = unit ** np.array(orders, dtype=np.float64)
        window = max(-(-32 * groups[0].last // block), 1)
        covariance = _long_run_covariance(influence, window) * scale * scale[:, None]
    values = solved[:, 0].real * scale
    if not (np.isfinite(values).all() and np.isfinite(covariance).all() and scale.all()):
        raise InputError(f"The moment of order {max(orders)} is beyond floating point. Ask for lower orders.")
    return values, covariance


def _block_size(n: int) -> int:
    """A multiple of eight where that changes little, since the CPU loops take eight ticks at a time."""
    size = -(-n // _BLOCKS)
    return size if size < 32 else -(-size // 8) * 8


def _pairs_by_block(pairs: Pairs, block: int) -> Floats:
    origins = np.arange(0, pairs.n, block)
    if pairs.ranges is not None:
        return np.add.reduceat(pairs.ranges[1] - pairs.ranges[0], origins).astype(np.float64)
    counts, width = np.empty(len(origins)), pairs.last - pairs.first + 1
    counts[:] = block * width
    # Only the last ticks lack partners.
    for index in range((pairs.n - pairs.last) // block, len(origins)):
        rooms = (max(pairs.n - pairs.first - edge * block, 0) for edge in (index, index + 1))
        onward = [(room * (room + 1) - max(room - width, 0) * (room - width + 1)) // 2 for room in rooms]
        counts[index] = onward[0] - onward[1]
    return counts


def _long_run_covariance(terms: Floats, window: int) -> Floats:
    """The covariance of the row sums. Contrasts of adjoining windows ignore a level that drifts in the day."""
    blocks = terms.shape[1]
    window = min(window, max(blocks // 16, 1))
    running = np.zeros((len(terms), blocks + 1))
    np.cumsum(terms, axis=1, out=running[:, 1:])
    contrasts = running[:, 2 * window :] - 2 * running[:, window:-window] + running[:, : -2 * window]
    return np.asarray(contrasts @ contrasts.T * (blocks / (2 * window * contrasts.shape[1])))
