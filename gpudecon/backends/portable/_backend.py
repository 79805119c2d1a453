"""The backend protocol on the array API: runs unchanged on NumPy, CuPy and array-api-strict.

Loop bounds come from the host, so no loop waits for the device, and temporaries hold about `chunk` numbers.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpudecon._support._types import DeviceArray, Floats, Ints
from gpudecon.backends._pairs import LagWeights, Pairs, Window
from gpudecon.backends._protocol import Moves
from gpudecon.backends._queries import PRIMITIVES, Inversion, Query, SurrogateCosines, WindowCounts
from gpudecon.backends._requests import Request
from gpudecon.backends.portable import _batch_sums, _samples, _surrogates, _taylor, _windows
from gpudecon.backends.portable._arrays import Arrays
from gpudecon.backends.portable._variogram import squared_differences


class PortableBackend(Arrays):
    name = "numpy"

    def sums(self, y: DeviceArray, request: Request) -> DeviceArray:
        return getattr(_batch_sums, request.name())(self, y, request)

    def invert_rows(self, spectra: Any, size: int) -> DeviceArray:
        return self.irfft(self.to_device(spectra if self.xp is np else spectra.copy()), size)

    def bin_sums(self, values: Floats, places: Ints, shape: tuple[int, int]) -> DeviceArray:
        sums = self.zeros(math.prod(shape))
        self.scatter_add(sums, self.to_device(places), self.to_device(values))
        return self.xp.reshape(sums, shape)

    def lagged_sums(self, x: DeviceArray, weights: Floats) -> DeviceArray:
        """By FFT. Its lengths are powers of two, since cuFFT plans each length anew."""
        xp, bins = self.xp, x.shape[1]
        size = 1 << (bins + len(weights[:bins]) - 1).bit_length()
        response = self.to_device(np.fft.rfft(weights[:bins], size))
        return self.irfft(xp.fft.rfft(x, n=size, axis=1) * response, size)[:, :bins]

    def eigh(self, matrix: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
        if self.xp is not np:
            return tuple(self.xp.linalg.eigh(matrix))
        from scipy.linalg import eigh  # which can work in place, and NumPy's cannot

        return eigh(matrix.T, overwrite_a=True, driver="evd")

    def answer(self, queries: Sequence[Query]) -> list[Floats]:
        """One after another, which on a CPU costs nothing and keeps each series in the cache."""
        return [
            getattr(self, PRIMITIVES[type(query)])(
                query[0] if isinstance(query, Inversion | WindowCounts) else self.resident(query.y), *query[1:]
            )
            for query in queries
        ]

    def window_counts(self, window: Window, block: int) -> Floats:
        start, stop = window.ranges()
        partners = stop - start
        origins = np.arange(0, len(partners), block)
        return np.array([np.add.reduceat(partners, origins), np.maximum.reduceat(partners, origins)], np.float64)

    def pilot_samples(self, y: DeviceArray, times: Floats, gap_unit: float, size: int, others: Ints) -> DeviceArray:
        return self.to_device(_samples.pilot_samples(self.to_host(y), times, gap_unit, size, others))

    def periodogram(self, y: DeviceArray, bins: int, bins_per_scale: int) -> Floats:
        return _samples.periodogram(self.to_host(y), bins, bins_per_scale)

    def cosine_grid(self, y: DeviceArray, groups: Sequence[Pairs], step: float, count: int) -> Floats:
        if any(_taylor.prefix_sums_are_cheaper(pairs.width, count) for pairs in groups):
            return np.stack([self.cosine_sums(y, pairs, step * np.arange(count)) for pairs in groups])
        return self._sum_series(self._histograms(y, groups, step, count), count)

    def surrogate_cosines(self, *fields: Any) -> Floats:
        query = SurrogateCosines(*fields)
        surrogates = _surrogates.of_query(self.xp, query)
        is_nested = surrogates.is_nested
        sums = self.cosine_grid(surrogates.y, surrogates.groups(only_added=is_nested), query.step, query.size)
        return sums.cumsum(axis=0) if is_nested else sums

    def _histograms(self, y: DeviceArray, groups: Sequence[Pairs], step: float, count: int) -> DeviceArray:
        """Taylor histograms, as [group, bin, power]. Each power is a pass, so many pairs pay for finer bins."""
        xp = self.xp
        many = min(pairs.count for pairs in groups) > 4 * _taylor.bins_for(count, _taylor.FEW_TERMS)
        terms = _taylor.FEW_TERMS if many else _taylor.TERMS
        bins = _taylor.bins_for(count, terms)
        tables, scale = [], _taylor.bins_per_unit(step, bins)
        for pairs in groups:
            powers = [self.zeros(bins) for _ in range(terms)]
            for _, d in self._differences(y, pairs, self.chunk):
                offset = xp.abs(d)
                if xp is np and 2 * np.count_nonzero(moved := offset != 0) < len(offset):
                    # Ties need only be counted. On a device, sizing the rest would mean a wait.
                    offset = offset.compress(moved)
                    powers[0][0] += len(moved) - len(offset)
                offset *= scale
                nearest = xp.round(offset)
                offset -= nearest
                with np.errstate(invalid="ignore"):  # past 2^63 a phase has no digits left, so any bin will do
                    index = xp.astype(nearest, xp.int64)
                index &= bins - 1
                term = xp.ones_like(offset)
                for sums in powers:
                    self.scatter_add(sums, index, term)
                    term *= offset
            tables.append(xp.stack(powers, axis=1))
        return xp.stack(tables)

    def _sum_series(self, tables: DeviceArray, count: int) -> Floats:
        xp = self.xp
        series = xp.fft.rfft(tables, axis=1)[:, :count, :] * self.to_device(
            _taylor.coefficients(count, tables.shape[2])
        )
        return self.to_host(xp.sum(xp.real(series), axis=2))

    def _differences(self, y: DeviceArray, pairs: Pairs, size: int) -> Iterator[tuple[Any, DeviceArray]]:
        """Batches of (j, d) that cover the pairs; j is a slice where it can be."""
        if pairs.ranges is None:
            for low in range(0, pairs.n - pairs.first, size):
                for lag in range(pairs.first, min(pairs.last, pairs.n - 1 - low) + 1):
                    high = min(low + size, pairs.n - lag)
                    yield slice(low, high), y[low + lag : high + lag] - y[low:high]
            return
        xp = self.xp
        # Number the pairs, so that bursts cost no more than even spacing.
        passed = np.cumsum(pairs.ranges[1] - pairs.ranges[0])
        ends = self.to_device(np.stack([passed, pairs.ranges[1] - passed]))
        for low in range(0, pairs.count, size):
            number = self.arange(low, min(low + size, pairs.count))
            j = xp.searchsorted(ends[0, :], number, side="right")
            yield j, xp.take(y, xp.take(ends[1, :], j) + number) - xp.take(y, j)

    def cosine_sums(self, y: DeviceArray, pairs: Pairs, s: Floats) -> Floats:
        return self.to_host(_windows.cosine_sums(self, y, pairs, s))

    @np.errstate(over="ignore", invalid="ignore")  # of very high orders, which the caller reports
    def power_sums(self, y: DeviceArray, groups: Sequence[Pairs], n_orders: int, unit: float, block: int) -> Floats:
        if any(pairs.width > _windows.WIDE for pairs in groups):
            both = self.xp.stack([_windows.power_sums(self, y, g, n_orders, unit, block) for g in groups])
            sums, errors = np.moveaxis(self.to_host(both), 1, 0)
            if (errors.sum(axis=1) <= _windows.TOLERANCE * sums.sum(axis=1)).all():
                return np.asarray(sums)
        return self.to_host(self.xp.stack([self._powers(y, g, n_orders, unit, block) for g in groups]))

    def _powers(self, y: DeviceArray, pairs: Pairs, n_orders: int, unit: float, block: int) -> DeviceArray:
        """Power sums pair by pair, as [block, order]."""
        xp, n_blocks = self.xp, -(-pairs.n // block)
        sums = [self.zeros(n_blocks) for _ in range(n_orders)]
        for j, d in self._differences(y, pairs, self.chunk):
            term = square = (d / unit) ** 2
            for order in range(n_orders):
                if isinstance(j, slice):
                    self._add_by_block(sums[order], j.start, term, block)
                else:
                    self.scatter_add(sums[order], j // block, term)
                term = term * square
        return xp.stack(sums, axis=1)

    def _add_by_block(self, sums: DeviceArray, first: int, values: DeviceArray, block: int) -> None:
        """sums[(first + i) // block] += values[i]. Summing rows is far quicker than scattering."""
        xp, size = self.xp, values.shape[0]
        head = min(-first % block, size)
        tail = size - (size - head) % block
        for low, high in itertools.pairwise((0, head, tail, size)):
            if high > low:
                rows = xp.sum(xp.reshape(values[low:high], (-1, min(block, high - low))), axis=1)
                start = (first + low) // block
                sums[start : start + rows.shape[0]] += rows

    def variogram(self, y: DeviceArray, max_lag: int) -> Floats:
        return self.to_host(squared_differences(self, y, max_lag, lambda values: values))

    def multiscale_sums(self, y: DeviceArray, weights: LagWeights, s: Floats) -> Floats:
        # 1 - cos(a - b) = {(cos a - cos b)^2 + (sin a - sin b)^2} / 2: two variograms, and nothing cancels.
        xp = self.xp
        dense, centre = self.to_device(weights.dense), _windows.typical(xp, y)
        sums = []
        for frequency in s.tolist():
            parts = (
                squared_differences(self, y, weights.longest, lambda v, f=wave, s=frequency: f(s * (v - centre)))
                for wave in (xp.cos, xp.sin)
            )
            sums.append(xp.sum(dense * (next(parts) + next(parts))) / 2)
        return self.to_host(xp.stack(sums))

    def extremes(self, y: DeviceArray) -> tuple[float, float]:
        xp = self.xp
        low, high = (y.min(), y.max()) if xp is np else self.to_host(xp.stack([xp.min(y), xp.max(y)]))
        return float(low), float(high)

    def moves(self, y: DeviceArray, width: int, zero: float) -> Moves:
        xp = self.xp
        steps = y.shape[0] // width - 1
        size = max(self.chunk // width, 1)
        parts = []
        for low in range(0, steps, size):
            part = y[low * width : (min(low + size, steps) + 1) * width]
            means = part if width == 1 else xp.mean(xp.reshape(part - y[0], (-1, width)), axis=1)
            d = xp.abs(means[1:] - means[:-1])
            terms = (xp.astype(d <= zero, xp.float64), d, d * d, (d * d) ** 2)
            parts.append(xp.stack([*(xp.sum(term) for term in terms), xp.max(d)]))
        sums = xp.stack(parts)
        totals = xp.concat([xp.sum(sums[:, :4], axis=0), xp.max(sums[:, 4:], axis=0)])
        return Moves(steps, *self.to_host(totals).tolist())

    def swings(self, y: DeviceArray, width: int) -> Floats:
        xp, whole = self.xp, (y.shape[0] - 1) // width * width
        blocks, rest = xp.reshape(y[:whole], (whole // width, width)), y[whole:]
        low, high = (xp.concat([end(blocks, axis=1), xp.stack([end(rest)] * 2)]) for end in (xp.min, xp.max))
        return self.to_host(xp.maximum(high[:-1], high[1:]) - xp.minimum(low[:-1], low[1:]))

    def invert(self, cf: Floats, step: float, size: int) -> Floats:
        spectrum = self.to_device(cf.astype(np.complex128))
        return self.to_host(self.irfft(spectrum, size)[: size // 2 + 1] * (size * step / math.tau))
