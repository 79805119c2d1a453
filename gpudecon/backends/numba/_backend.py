"""The Numba backend: splits each primitive over threads and calls the compiled loops."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial, reduce
from typing import Any

import numba
import numpy as np

from gpudecon._support._compile import writable
from gpudecon._support._types import DeviceArray, Floats, Record, Records
from gpudecon.backends._pairs import LagWeights, Pairs
from gpudecon.backends._protocol import Moves
from gpudecon.backends._requests import Request, Variograms
from gpudecon.backends.numba import (
    _batch_loops,
    _cosine_loops,
    _multiscale_loops,
    _power_loops,
    _tick_loops,
    _variogram_loops,
)
from gpudecon.backends.numba._vector import LANES
from gpudecon.backends.portable import _taylor, _windows
from gpudecon.backends.portable._backend import PortableBackend

_NO_RANGES = np.empty(0, dtype=np.int64)
_PIECE = 1 << 17  # ticks; the split never depends on the threads, so neither do the results
_FFT_LENGTHS = 4 ** np.arange(4, 20)
# Measured: our FFTs cost as much as direct sums at so many lags, plus so many products for each point of a transform.
_FFT_LAGS, _FFT_PRODUCTS = 48, 3000
_FEWEST_FFT_ROWS = 8  # measured: with fewer the lanes are not filled, and NumPy's FFTs are quicker
_DIRECT_PRODUCTS = 1 << 23  # ticks times lags, beyond which a row of a batch is worth a call of its own
_alone: ContextVar[bool] = ContextVar("gpudecon_one_thread", default=False)


def _pair_arguments(pairs: Pairs) -> tuple[Any, ...]:
    return (
        pairs.first,
        pairs.last,
        *((_NO_RANGES, _NO_RANGES) if pairs.ranges is None else map(writable, pairs.ranges)),
    )


def _turns(s: Floats) -> Floats:
    """Frequencies in turns, padded to whole vectors."""
    padded = np.zeros(-(-len(s) // LANES) * LANES)
    padded[: len(s)] = s / math.tau
    return padded


@lru_cache(maxsize=4)
def _roots(row: int) -> Floats:
    return np.asarray(np.exp(-1j * np.pi / row * np.arange(2 * row)).view(np.float64))


def _fft_length(lags: Any) -> Any:
    """The shortest of our FFTs that reaches the lags."""
    return _FFT_LENGTHS[_FFT_LENGTHS.searchsorted(lags)]


def _suits_fft(length: Any, lags: Any) -> Any:
    """Whether FFTs give a variogram sooner than direct sums do."""
    return length * (lags - _FFT_LAGS) > _FFT_PRODUCTS * _fft_length(lags)


def _summed(loop: Callable[..., Floats], piece: int, y: Floats, *arguments: Any) -> Floats:
    """Run a loop over all ticks in pieces. Threads last one call, which is safe under forks and threads."""
    if len(y) <= piece:
        return loop(y, *arguments, 0, len(y))

    def run(low: int) -> Floats:
        return loop(y, *arguments, low, min(low + piece, len(y)))

    lows, threads = range(0, len(y), piece), 1 if _alone.get() else numba.config.NUMBA_NUM_THREADS
    if threads == 1:
        return reduce(operator.iadd, map(run, lows))
    with ThreadPoolExecutor(min(threads, len(lows))) as pool:
        return reduce(operator.iadd, pool.map(run, lows))


def _filled(loop: Callable[..., None], piece: int, y: Floats, rows: Records, out: Floats) -> Floats:
    """Run a loop over a request's slots. Each slot is one thread's, so the results do not depend on the threads."""
    slots = out.shape[0] * out.shape[1]
    threads = 1 if _alone.get() else min(numba.config.NUMBA_NUM_THREADS, int(rows["length"].max()) // piece)
    if threads < 2:
        loop(y, rows, out, 0, slots)
        return out
    edges = np.linspace(0, slots, 4 * threads + 1).astype(np.int64).tolist()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(partial(loop, y, rows, out), edges[:-1], edges[1:]))
    return out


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

    def to_device(self, values: Any) -> DeviceArray:
        return writable(np.asarray(values))

    def sums(self, y: DeviceArray, request: Request) -> DeviceArray:
        if (loop := getattr(_batch_loops, request.name(), None)) is None:
            return super().sums(y, request)
        rows = request.rows()
        out = np.zeros((len(rows), *request.shape))
        if isinstance(request, Variograms):
            self._fill_long_variograms(y, rows, out)
        return _filled(loop, self.piece, y, rows, out)

    def _fill_long_variograms(self, y: Floats, rows: Records, out: Floats) -> None:
        """Fills in the rows that direct sums on one thread would not suit, and leaves those rows empty.

        Those that are one piece for our FFTs go together. The others take a call each.
        """
        length = rows["length"]
        lags = rows["lags"]
        suits_fft = _suits_fft(length, lags)
        is_long = suits_fft | (length * lags > _DIRECT_PRODUCTS)
        if not is_long.any():
            return
        size = _fft_length(lags)
        together = suits_fft & (rows["s"] == 0) & (length >= _FEWEST_FFT_ROWS * size) & (length <= 4 * self.piece)
        for each in set(size[together].tolist()):
            _batch_loops.variograms_by_fft(y, rows, np.flatnonzero(together & (size == each)), _roots(each), out)
        for row in np.flatnonzero(is_long & ~together).tolist():
            out[row, 0, : lags[row] + 1] = self._long_variogram(y, rows[row])
        length[is_long] = lags[is_long] = 0

    def _long_variogram(self, y: Floats, row: Record) -> Floats:
        series = [y[row["origin"] : row["origin"] + row["length"]]]
        if row["s"]:
            both = np.empty((2, row["length"] + LANES))  # NumPy asks for huge pages, which are far quicker to touch
            _batch_loops.waves(series[0], row["s"], *both)
            series = [*both[:, : row["length"]]]
        return np.asarray(sum(self.variogram(z, int(row["lags"])) for z in series))

    def cosine_grid(self, y: DeviceArray, groups: Sequence[Pairs], step: float, count: int) -> Floats:
        bins, sums = _taylor.bins_for(count), np.empty((len(groups), count))
        for row, pairs in enumerate(groups):
            if _taylor.prefix_sums_are_cheaper(pairs.width, count):
                sums[row] = self.cosine_sums(y, pairs, step * np.arange(count))
                continue
            scale = _taylor.bins_per_unit(step, bins)
            table = _summed(_cosine_loops.histogram, max(self.piece, bins), y, *_pair_arguments(pairs), scale, bins)
            direct = _cosine_loops.sum_series(table, count)
            sums[row] = direct if len(direct) else self._sum_series(table[None], count)[0]
        return sums

    def cosine_sums(self, y: DeviceArray, pairs: Pairs, s: Floats) -> Floats:
        piece = max(self.piece // 8, 2 * pairs.last)
        return _summed(_cosine_loops.window_cosines, piece, y, *_pair_arguments(pairs), _turns(s))[: len(s)]

    def power_sums(self, y: DeviceArray, groups: Sequence[Pairs], n_orders: int, unit: float, block: int) -> Floats:
        piece, sums = -(-self.piece // block) * block, []
        for pairs in groups:
            loop = _power_loops.wide_powers if pairs.width > _windows.WIDE else _power_loops.narrow_powers
            sums.append(_summed(loop, piece, y, *_pair_arguments(pairs), 1 / unit, n_orders, block))
        return np.array(sums)

    def variogram(self, y: DeviceArray, max_lag: int) -> Floats:
        row = int(_fft_length(max_lag))
        if not _suits_fft(len(y), max_lag):
            products = _summed(_variogram_loops.step_products, self.piece, y, max_lag)
        elif len(y) >= _FEWEST_FFT_ROWS * row:
            products = self._products_by_fft(y, row)
        else:
            return super().variogram(y, max_lag)
        return _variogram_loops.from_step_products(y, products, max_lag)

    def _products_by_fft(self, y: Floats, row: int) -> Floats:
        """NumPy's FFTs took five times as long, most of it outside the transforms."""
        pieces = -(-len(y) // (4 * self.piece * max(row // 1024, 1)))  # a piece reads a row past each stretch
        piece = -(-len(y) // (pieces * 2 * LANES * row)) * 2 * LANES * row
        spectrum = _summed(_variogram_loops.step_spectrum, piece, y, _roots(row))
        return _variogram_loops.from_step_spectrum(spectrum, _roots(row))

    def multiscale_sums(self, y: DeviceArray, weights: LagWeights, s: Floats) -> Floats:
        if weights.line is None:
            return super().multiscale_sums(y, weights, s)
        lags, line = (weights.first, weights.last, *weights.end_lags), (*weights.line, *weights.end_weights)
        piece = max(self.piece, 128 * weights.longest)
        return _summed(_multiscale_loops.multiscale, piece, y, lags, line, weights.dense.cumsum(), writable(s))

    def moves(self, y: DeviceArray, width: int, zero: float) -> Moves:
        return Moves(len(y) // width - 1, *_tick_loops.moves(y, width, zero))

    def extremes(self, y: DeviceArray) -> tuple[float, float]:
        return _tick_loops.extremes(y, 0, len(y))

    def swings(self, y: DeviceArray, width: int) -> Floats:
        return _tick_loops.swings(y, width)
