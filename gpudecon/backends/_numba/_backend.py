"""The Numba backend: splits each primitive over threads and calls the compiled loops."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numba
import numpy as np

from gpudecon._types import DeviceArray, Floats
from gpudecon.backends import _taylor, _windows
from gpudecon.backends._numba import _loops
from gpudecon.backends._numba._simd import LANES
from gpudecon.backends._pairs import LagWeights, Pairs
from gpudecon.backends._portable import PortableBackend
from gpudecon.backends._protocol import Moves
from gpudecon.backends._variogram import from_step_products

_NO_RANGES = np.empty(0, dtype=np.int64)
_PIECE = 1 << 17  # ticks; the split never depends on the threads, so neither do the results
_DIRECT_LAGS = 1024  # beyond this, FFTs give the variogram sooner
_alone: ContextVar[bool] = ContextVar("gpudecon_one_thread", default=False)


def _frozen(array: Any) -> Any:
    """Numba compiles anew for read-only arrays, so make them all so."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def _pair_arguments(pairs: Pairs) -> tuple[Any, ...]:
    start, stop = pairs.ranges or (_NO_RANGES, _NO_RANGES)
    return pairs.first, pairs.last, _frozen(start), _frozen(stop)


def _zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line."""
    size = math.prod(shape)
    raw = np.zeros(size + LANES)
    skip = -raw.__array_interface__["data"][0] // 8 % LANES
    return raw[skip : skip + size].reshape(shape)


def _turns(s: Floats) -> Floats:
    """Frequencies in turns, padded to whole vectors."""
    padded = np.zeros(-(-len(s) // LANES) * LANES)
    padded[: len(s)] = s / math.tau
    return padded


def _summed(loop: Callable[..., None], arguments: Sequence[Any], shape: Sequence[int], piece: int) -> Floats:
    """Run a loop over all ticks in pieces. Threads last one call, which is safe under forks and threads."""
    n = len(arguments[0])

    def run(low: int) -> Floats:
        out = _zeros(*shape)
        loop(*arguments, low, min(low + piece, n), out)
        return out

    if n <= piece:
        return run(0)
    lows, threads = range(0, n, piece), 1 if _alone.get() else numba.config.NUMBA_NUM_THREADS
    if threads == 1:
        return sum(map(run, lows), _zeros(*shape))
    with ThreadPoolExecutor(min(threads, len(lows))) as pool:
        return sum(pool.map(run, lows), _zeros(*shape))


class NumbaBackend(PortableBackend):
    name = "numba"

    def __init__(self, piece: int = _PIECE) -> None:
        super().__init__()
        self.piece = piece

    @contextmanager
    def worker(self) -> Iterator[None]:
        token = _alone.set(True)
        try:
            yield
        finally:
            _alone.reset(token)

    def cosine_grid(self, y: DeviceArray, groups: Sequence[Pairs], step: float, count: int) -> Floats:
        y, bins = _frozen(y), _taylor.bins_for(count)
        turns = _turns(np.arange(count) * (math.tau / bins))
        sums = np.zeros((len(groups), len(turns)))
        for row, pairs in zip(sums, groups, strict=True):
            if _taylor.prefix_sums_are_cheaper(pairs.width, count):
                row[:count] = self.cosine_sums(y, pairs, step * np.arange(count))
                continue
            arguments = (y, *_pair_arguments(pairs), _taylor.bins_per_unit(step, bins))
            shape = (bins + _loops.SPARE_BINS, _taylor.TERMS)
            table = _summed(_loops.histogram, arguments, shape, max(self.piece, bins))
            table[0, 0] += table[bins:, 0].sum()
            used = bins - int((table[bins - 1 :: -1, 0] > 0).argmax())
            if used * count <= 128 * bins:
                _loops.sum_series(table[:used], turns, row)
            else:
                row[:count] = self._sum_series(table[None, :bins], count)[0]
        return sums[:, :count]

    def cosine_sums(self, y: DeviceArray, pairs: Pairs, s: Floats) -> Floats:
        turns = _turns(s)
        arguments = (_frozen(y), *_pair_arguments(pairs), turns)
        piece = max(self.piece // 8, 2 * pairs.last)
        return _summed(_loops.window_cosines, arguments, turns.shape, piece)[: len(s)]

    def power_sums(
        self, y: DeviceArray, groups: Sequence[Pairs], n_orders: int, unit: float, block: int
    ) -> Floats:
        y, sums = _frozen(y), []
        for pairs in groups:
            loop = _loops.wide_powers if pairs.width > _windows.WIDE else _loops.narrow_powers
            arguments = (y, *_pair_arguments(pairs), 1 / unit, block)
            piece = -(-self.piece // block) * block
            sums.append(_summed(loop, arguments, (-(-pairs.n // block), n_orders), piece))
        return np.array(sums)

    def variogram(self, y: DeviceArray, max_lag: int) -> Floats:
        if max_lag > _DIRECT_LAGS:
            return super().variogram(y, max_lag)
        products = _summed(_loops.step_products, (_frozen(y),), (-(-max_lag // LANES) * LANES,), self.piece)
        return np.asarray(from_step_products(np, products[:max_lag], y[:max_lag], y[len(y) - max_lag :]))

    def multiscale_sums(self, y: DeviceArray, weights: LagWeights, s: Floats) -> Floats:
        if weights.line is None:
            return super().multiscale_sums(y, weights, s)
        lags = np.array([weights.lags[0], weights.lags[-1], *weights.end_lags])
        turns = _turns(s)
        arguments = (_frozen(y), lags, np.array([*weights.line, *weights.end_weights]), weights.dense.cumsum())
        piece = max(self.piece, 8 * len(weights.dense))
        return _summed(_loops.multiscale, (*arguments, turns), turns.shape, piece)[: len(s)]

    def moves(self, y: DeviceArray, width: int, zero: float) -> Moves:
        out = np.empty(5)
        _loops.moves(_frozen(y), width, zero, out)
        return Moves(len(y) // width - 1, *out.tolist())
