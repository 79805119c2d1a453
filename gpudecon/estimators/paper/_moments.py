"""Even moments of the noise, and their covariance (Section 2.4)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpudecon._support._types import Floats
from gpudecon.backends._pairs import Pairs
from gpudecon.backends._queries import PowerSums, WindowCounts
from gpudecon.estimators.core._batch import Task, asked, together
from gpudecon.estimators.core._day import Day

_BLOCKS = 256  # chosen: stretches of the day, from whose sums the covariance comes


def from_differences(differences: Sequence[Any]) -> list[Any]:
    """The noise's even moments M_2, M_4, ... from those of a difference of two noises, D_2, D_4, ...

    This is equation (6): M_2k = {D_2k - sum_j C(2k, 2j) M_2j M_(2k - 2j)} / 2, over j = 1..k - 1.
    """
    moments: list[Any] = []
    for k, difference in enumerate(differences, start=1):
        mixed = sum(math.comb(2 * k, 2 * j) * moments[j - 1] * moments[k - j - 1] for j in range(1, k))
        moments.append((difference - mixed) / 2)
    return moments


def estimate(day: Day, pairs: Pairs, orders: Sequence[int]) -> Task[tuple[Floats, Floats]]:
    """The moments of these `orders`, in powers of log price, and their covariance matrix.

    The delta method carries the errors of the differences' mean powers through the recursion, as in equation (8).
    """
    unit = math.sqrt(day.mean_square)
    block = _block_size(day.n)
    n_orders = max(orders) // 2
    rows = [order // 2 - 1 for order in orders]
    powers = asked(PowerSums(day.y, [pairs], n_orders, unit, block))
    (sums,), n_pairs = yield from together(powers, _pairs_by_block(pairs, block))
    with np.errstate(over="ignore", invalid="ignore"):  # the caller reports it
        counts = n_pairs[:, None]
        means = sums.sum(axis=0) / counts.sum()
        # A complex step gives the exact Jacobian of a polynomial.
        solved = np.array(from_differences(list(means[:, None] + 1e-30j * np.eye(n_orders))))[rows]
        influence = 1e30 * solved.imag @ ((sums - counts * means) / counts.sum()).T
        scale = unit ** np.array(orders, dtype=np.float64)
        window = max(-(-32 * pairs.last // block), 1)
        covariance = _long_run_covariance(influence, window) * scale * scale[:, None]
        return solved[:, 0].real * np.where(scale > 0, scale, np.nan), covariance


def _block_size(n: int) -> int:
    """The ticks in a block. It is a multiple of eight where that changes little, to suit the CPU's vector loops."""
    size = -(-n // _BLOCKS)
    return size if size < 32 else -(-size // 8) * 8


def _pairs_by_block(pairs: Pairs, block: int) -> Task[Floats]:
    """The number of pairs whose earlier tick lies in each block of `block` ticks."""
    if pairs.window:
        return np.asarray((yield from asked(WindowCounts(pairs.window, block)))[0])
    origins = np.arange(0, pairs.n, block)
    if pairs.ranges is not None:
        return np.add.reduceat(pairs.ranges[1] - pairs.ranges[0], origins).astype(np.float64)
    counts = np.empty(len(origins))
    width = pairs.last - pairs.first + 1
    counts[:] = block * width
    # Only the last ticks lack partners.
    for index in range((pairs.n - pairs.last) // block, len(origins)):
        rooms = (max(pairs.n - pairs.first - edge * block, 0) for edge in (index, index + 1))
        onward = [(room * (room + 1) - max(room - width, 0) * (room - width + 1)) // 2 for room in rooms]
        counts[index] = onward[0] - onward[1]
    return counts


def _long_run_covariance(terms: Floats, window: int) -> Floats:
    """The covariance of the sums of the rows of [row, block] `terms`, which may be dependent over `window` blocks.

    It comes from contrasts of adjoining windows, which ignore a level that drifts through the day.
    """
    blocks = terms.shape[1]
    window = min(window, max(blocks // 16, 1))
    running = np.zeros((len(terms), blocks + 1))
    np.cumsum(terms, axis=1, out=running[:, 1:])
    contrasts = running[:, 2 * window :] - 2 * running[:, window:-window] + running[:, : -2 * window]
    return np.asarray(contrasts @ contrasts.T * (blocks / (2 * window * contrasts.shape[1])))
