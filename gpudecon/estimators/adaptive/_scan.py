"""The first round: each day's variogram V(k), the tails of its returns, and its tick."""

from dataclasses import dataclass

import numpy as np

from gpudecon._types import Floats, Ints, Mask
from gpudecon.backends import _requests
from gpudecon.backends._requests import Variograms, Windows
from gpudecon.estimators._batch import TINY, Batch, Task, at, bounded
from gpudecon.estimators.adaptive import _memory

PATH = 256  # steps in the thinned path of prices
_LEVELS, _PARTS, _SAMPLE = 7, 8, 512
_COMMON_TIES = 0.05


@dataclass(frozen=True)
class Scan:
    """Arrays over days. Levels are for means of 1, 4, 16, ... ticks; past a day's widest, that one repeats."""

    n: Ints
    top: Ints  # the longest lag
    unit: Floats  # V(1), the mean squared return
    variogram: Floats  # [day, lag], in that unit
    largest: Floats  # [day, level]: the largest step between means
    tails: Floats  # [day, level]: a third of those steps' kurtosis
    bursts: Floats  # the same from products of steps side by side, which a lone jump does not raise
    tied: Mask
    tick: Floats  # on tied days, the commonest move
    typical: Floats  # the median move that is not 0
    path: Floats
    memory: _memory.Memory

    def clustering(self, width: Floats) -> Floats:
        """How much heavy tails and changing volatility inflate a variance, for means of [day, ...] ticks."""
        return _memory.between_levels(self.tails, width)

    def inflation(self, width: Floats) -> Floats:
        """The same for a standard error. A sample's kurtosis is usually below the true one, but a jump's own square
        is measured without error.
        """
        return 1 + 1.5 * (_memory.between_levels(np.minimum(self.tails, 3 * self.bursts), width) - 1)


def measure(batch: Batch) -> Task[Scan]:
    backend, n, starts = batch.backend, batch.n[:, None], batch.starts[:, None]
    top = 1 << np.minimum(np.log2(3 * np.sqrt(batch.n)), np.log2(batch.n // 4)).astype(np.int64)
    half = 4 ** np.arange(_LEVELS)
    used = 2 * half <= top[:, None]
    places = np.arange(_SAMPLE) * np.maximum(n - 1, _SAMPLE) // _SAMPLE
    picked = [np.minimum(places + step, n - 1) for step in (0, 1)]
    sums, squares, prices = yield (
        backend.windows(batch.y, Windows(starts, (n - 2 * half + 1) * used, half * used + ~used, _PARTS), _PARTS),
        backend.variograms(batch.y, Variograms(batch.starts, batch.n, top, 0.0)),
        backend.sample(batch.y, starts + np.hstack([*picked, (2 * np.arange(PATH + 1) + 1) * n // (2 * PATH + 2)])),
    )
    level = np.minimum(np.arange(_LEVELS), used.sum(axis=1, keepdims=True) - 1)
    sums, steps = at(sums.reshape(len(n), _LEVELS, _PARTS, -1), level), n - 2 * half[level] + 1
    totals = sums.sum(axis=2)
    unit = totals[:, 0, _requests.SQUARES] / (batch.n - 1)
    variogram = squares / (np.maximum(n - np.arange(squares.shape[1]), 1) * unit[:, None])
    spread = np.maximum(totals[..., _requests.SQUARES], 1e-12 * unit[:, None]) ** 2 / steps
    tails = np.maximum(totals[..., _requests.FOURTHS] / (3 * spread), 1.0)
    bursts = np.maximum(totals[..., _requests.BISQUARES] / spread, 1.0)
    zeros = totals[:, 0, _requests.ZEROS]
    mean_move = totals[:, 0, _requests.ABSOLUTE] / np.maximum(batch.n - 1 - zeros, 1)
    on_lattice, tick, typical = _lattice(prices[:, :_SAMPLE], prices[:, _SAMPLE : 2 * _SAMPLE], mean_move)
    return Scan(
        n=batch.n,
        top=top,
        unit=unit,
        variogram=variogram,
        largest=sums[..., _requests.LARGEST].max(axis=2),
        tails=tails,
        bursts=bursts,
        tied=on_lattice | (zeros >= _COMMON_TIES * (batch.n - 1)),
        tick=tick,
        typical=typical,
        path=prices[:, 2 * _SAMPLE :],
        memory=_memory.measure(variogram, top, batch.n, tails, bursts),
    )


def _lattice(before: Floats, after: Floats, mean_move: Floats) -> tuple[Mask, Floats, Floats]:
    """Whether a tenth of the sampled moves are one size; that size, or else a small move; and the median move.

    One size is a band of 4%, for the day's drift. A smooth law puts 2% of its moves in so narrow a band.
    """
    moves = np.abs(after - before)
    moves[moves <= _requests.SAME_PRICE * np.abs(before)] = np.inf
    moves.sort(axis=1)
    count = np.isfinite(moves).sum(axis=1)
    typical = np.where(count >= 8, at(moves, count // 2), mean_move + TINY)
    ahead = np.arange(_SAMPLE) + np.maximum(count // 10, 12)[:, None]
    alike = (ahead < count[:, None]) & (at(moves, bounded(ahead, 0, _SAMPLE - 1)) <= 1.04 * moves)
    found = alike.any(axis=1)
    # The middle of those that are alike: medians of two prints make half ticks common too.
    commonest = (2 * np.cumsum(alike, axis=1) >= alike.sum(axis=1, keepdims=True)).argmax(axis=1) + 6
    return (
        found,
        np.minimum(at(moves, np.where(found, commonest, count // 10)), np.where(found, np.inf, typical)),
        typical,
    )
