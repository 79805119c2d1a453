"""Answers the queries of many days with a few launches. Each function takes queries of one kind, and waits once."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpudecon._support._types import DeviceArray, Floats
from gpudecon.backends._pairs import Pairs, Window
from gpudecon.backends._queries import (
    CosineGrid,
    CosineSums,
    Inversion,
    MultiscaleSums,
    Periodogram,
    PilotSamples,
    PowerSums,
    Query,
    SurrogateCosines,
    Variogram,
    WindowCounts,
)
from gpudecon.backends._requests import Variograms
from gpudecon.backends.cuda import _samples, _surrogates
from gpudecon.backends.cuda._backend import CupyBackend
from gpudecon.backends.cuda._launching import Launch, end_to_end, n_splits, places_by, starts_of
from gpudecon.backends.portable._taylor import TERMS, bins_for, bins_per_unit, coefficients

# All chosen, and none timed. Beyond the first two, sums whose cost does not grow with the width or the lags take over.
_WIDEST = 512  # partners a tick
_LONGEST = 1 << 19  # ticks of a day whose lags are summed one by one
_MOST_COPIES = 16


class Row(NamedTuple):
    """Pairs of the series y, whose differences are multiplied by `scale`. The ticks j go in runs of `block`."""

    y: DeviceArray
    pairs: Pairs
    scale: float
    block: int

    @property
    def runs(self) -> int:
        return -(-self.pairs.n // self.block)


def can_share_a_launch(query: Query) -> bool:
    if isinstance(query, Variogram | MultiscaleSums):
        return bool(query.y.shape[0] <= _LONGEST)
    if isinstance(query, Inversion | WindowCounts | PilotSamples | Periodogram):
        return True
    if isinstance(query, SurrogateCosines):
        seconds = query.times[-1] - query.times[0]
        return query.reaches is not None and bool(query.reaches[-1] * len(query.times) <= _WIDEST * seconds)
    return all(pairs.width <= _WIDEST for pairs in ([query.pairs] if isinstance(query, CosineSums) else query.groups))


class PairSums:
    def __init__(self, backend: CupyBackend, launch: Launch) -> None:
        self._backend, self._launch = backend, launch

    def answer(self, queries: Sequence[Any]) -> list[Floats]:
        kinds: dict[type, Callable[[Sequence[Any]], list[Floats]]] = {
            CosineGrid: self._cosine_grids,
            SurrogateCosines: self._surrogate_cosines,
            WindowCounts: self._window_counts,
            PilotSamples: partial(_samples.pilot_samples, self._backend, self._launch),
            Periodogram: partial(_samples.periodograms, self._backend, self._launch),
            CosineSums: self._cosine_sums,
            PowerSums: self._power_sums,
            Variogram: self._variograms,
            MultiscaleSums: self._multiscale_sums,
            Inversion: self._inversions,
        }
        found: dict[int, Floats] = {}
        for kind, places in places_by(map(type, queries)).items():
            found.update(zip(places, kinds[kind]([queries[place] for place in places]), strict=True))
        return [found[place] for place in range(len(queries))]

    def _ranges(self, pairs: Sequence[Pairs]) -> tuple[DeviceArray, dict[int, int]]:
        """The starts and stops of the pairs that have any, end to end, and by each one's id where its own begin.

        Those of a window are found on the device, and the others are sent.
        """
        backend = self._backend
        windows = {id(each): each.window for each in pairs if each.window}
        sent = {id(each): each.ranges for each in pairs if not each.window and each.ranges}
        parts = [backend.resident(ends) for start_and_stop in sent.values() for ends in start_and_stop]
        parts += [self._window_ranges(list(windows.values()))] if windows else []
        sizes = [2 * len(start) for start, _ in sent.values()] + [2 * len(window.times) for window in windows.values()]
        parts = parts or [backend.to_device(np.zeros(1, np.int64))]
        ranges = parts[0] if len(parts) == 1 else backend.joined(parts)
        return ranges, dict(zip([*sent, *windows], starts_of(sizes), strict=False))

    def _window_ranges(self, windows: Sequence[Window]) -> DeviceArray:
        """Each window's starts and then its stops, end to end."""
        backend = self._backend
        times, origins = end_to_end(backend, [window.times for window in windows])
        shells = _surrogates.whole_windows(windows, origins)
        lengths = [len(window.times) for window in windows]
        ranges = backend.cupy.empty(2 * sum(lengths), np.int64)
        splits = n_splits(max(lengths), len(windows))
        self._launch("window_ranges", len(windows) * splits, times, backend.to_device(shells), np.int32(splits), ranges)
        return ranges

    def _window_counts(self, queries: Sequence[WindowCounts]) -> list[Floats]:
        backend = self._backend
        ranges = self._window_ranges([query.window for query in queries])
        lengths = [len(query.window.times) for query in queries]
        by_query = [
            [(0, n, 1, n, 2 * first, low, min(low + query.block, n), 0) for low in range(0, n, query.block)]
            for query, n, first in zip(queries, lengths, starts_of(lengths), strict=False)
        ]
        rows = np.concatenate(by_query, dtype=np.float64)
        counts = backend.cupy.empty((len(rows), 2))
        self._launch("pair_counts", len(rows), ranges, backend.to_device(rows), counts)
        return np.split(backend.to_host(counts).T, starts_of(list(map(len, by_query)))[1:-1], axis=1)

    def _tables(self, rows: Sequence[Row]) -> tuple[tuple[DeviceArray, ...], int]:
        """The first three arguments of a kernel in pairs.cu, and how many blocks share each run of ticks."""
        backend = self._backend
        y, origins = end_to_end(self._backend, [row.y for row in rows])
        ranges, places = self._ranges([row.pairs for row in rows])
        table = [
            (origin, pairs.n, pairs.first, pairs.last, places.get(id(pairs), -1), low, min(low + block, pairs.n), scale)
            for (_, pairs, scale, block), origin in zip(rows, origins, strict=True)
            for low in range(0, pairs.n, block)
        ]
        splits = n_splits(max(min(row.block, row.pairs.n) for row in rows), len(table))
        return (y, ranges, backend.to_device(np.array(table, np.float64))), splits

    def _cosines(self, tables: tuple[DeviceArray, ...], splits: int, count: int) -> DeviceArray:
        """As [row, m], for m < count, from the first arguments of the kernel. Each row's scale is in bins."""
        backend = self._backend
        xp = backend.xp
        bins = bins_for(count)
        n_rows = len(tables[-1])
        copies = max(min(splits, _MOST_COPIES // n_rows, backend.chunk // (n_rows * bins * TERMS)), 1)
        height = 1 << (n_rows - 1).bit_length()  # cuFFT plans each shape anew
        sums = backend.zeros(height, copies, TERMS, bins)
        self._launch("taylor_histogram", n_rows * splits, *tables, *map(np.int32, (splits, bins, copies)), sums)
        spectra = xp.fft.rfft(xp.sum(sums, axis=1) if copies > 1 else sums[:, 0], axis=2)[:n_rows, :, :count]
        return xp.sum(xp.real(spectra * backend.to_device(coefficients(count, TERMS).T)), axis=1)

    def _surrogate_cosines(self, queries: Sequence[SurrogateCosines]) -> list[Floats]:
        """The series and the ranges of their pairs are made on the device, from the days' prices and times."""
        backend = self._backend
        count = max(query.size for query in queries)
        y, origins = end_to_end(self._backend, [query.y for query in queries])
        times, time_origins = end_to_end(self._backend, [query.times for query in queries])
        layout = _surrogates.layout(queries, origins, time_origins, bins_for(count))
        longest = max(len(query.times) for query in queries)

        values, mean_times = backend.cupy.empty((2, layout.n_values))
        splits = n_splits(longest, len(layout.series))
        arguments = y, times, backend.to_device(layout.series), np.int32(splits), values, mean_times
        self._launch("surrogate_series", len(layout.series) * splits, *arguments)

        ranges = backend.cupy.empty(layout.n_ranges, np.int64)
        splits = n_splits(longest, len(layout.shells))
        shells = backend.to_device(layout.shells)
        self._launch("window_ranges", len(shells) * splits, mean_times, shells, np.int32(splits), ranges)

        rows = backend.to_device(layout.rows)
        at_once = max(backend.chunk // (bins_for(count) * TERMS), 1)
        parts = [rows[low : low + at_once] for low in range(0, len(rows), at_once)]
        sums = [self._cosines((values, ranges, part), n_splits(longest, len(part)), count) for part in parts]
        n_reaches = [len(query.reaches) for query in queries if query.reaches is not None]
        added = np.split(np.concatenate(backend.fetch(sums)), starts_of(n_reaches)[1:-1])
        return [shell_sums.cumsum(axis=0)[:, : query.size] for shell_sums, query in zip(added, queries, strict=True)]

    def _cosine_grids(self, queries: Sequence[CosineGrid]) -> list[Floats]:
        """Grids with the same number of bins go together, as many as memory allows."""
        batches = places_by(bins_for(query.size) for query in queries)
        sums = []
        for bins, places in batches.items():
            alike, at_once = [queries[place] for place in places], max(self._backend.chunk // (bins * TERMS), 1)
            rows = [Row(y, own, bins_per_unit(step, bins), own.n) for y, groups, step, _ in alike for own in groups]
            count = max(query.size for query in alike)
            sums += [
                self._cosines(*self._tables(rows[low : low + at_once]), count) for low in range(0, len(rows), at_once)
            ]
        each_row = (row for table in self._backend.fetch(sums) for row in table)
        found = {
            place: np.array([next(each_row)[: queries[place].size] for _ in queries[place].groups])
            for places in batches.values()
            for place in places
        }
        return [found[place] for place in range(len(queries))]

    def _cosine_sums(self, queries: Sequence[CosineSums]) -> list[Floats]:
        """Each frequency is the second of a grid of its own."""
        grids = iter(
            self._cosine_grids([CosineGrid(y, [pairs], abs(each), 2) for y, pairs, s in queries for each in s])
        )
        return [np.array([next(grids)[0, 1] for _ in query.s]) for query in queries]

    def _power_sums(self, queries: Sequence[PowerSums]) -> list[Floats]:
        backend = self._backend
        rows = [Row(query.y, pairs, 1 / query.unit, query.block) for query in queries for pairs in query.groups]
        (tables, splits), starts, parts = self._tables(rows), starts_of([row.runs for row in rows]), []
        for done in range(0, max(query.n_orders for query in queries), TERMS):
            parts.append(backend.cupy.empty((starts[-1], splits, TERMS), dtype=np.float64))
            self._launch("pair_powers", starts[-1] * splits, *tables, np.int32(splits), np.int32(done), parts[-1])
        with np.errstate(over="ignore"):  # of very high orders, which the caller reports
            each_row = iter(np.split(np.concatenate(backend.fetch(parts), axis=2).sum(axis=1), starts[1:-1]))
        return [np.array([next(each_row)[:, : query.n_orders] for _ in query.groups]) for query in queries]

    def _by_lag(self, series: Sequence[DeviceArray], lags: Sequence[int], s: Sequence[float]) -> Floats:
        """The sums of `Variograms`, as [series, lag]."""
        y, origins = end_to_end(self._backend, series)
        request = Variograms(origins, [len(each) for each in series], lags=lags, s=s)
        return self._backend.to_host(self._backend.sums(y, request))[:, 0]

    def _variograms(self, queries: Sequence[Variogram]) -> list[Floats]:
        series, lags = zip(*queries, strict=True)
        return [row[: most + 1] for row, most in zip(self._by_lag(series, lags, [0.0]), lags, strict=True)]

    def _multiscale_sums(self, queries: Sequence[MultiscaleSums]) -> list[Floats]:
        """The sum of 1 - cos(s d) at a lag is s^2 / 2 times that of `Variograms`."""
        series, lags, s = zip(*((y, weights.longest, each) for y, weights, s in queries for each in s), strict=True)
        tables = np.split(self._by_lag(series, lags, s), starts_of([len(query.s) for query in queries])[1:-1])
        return [
            table[:, : len(query.weights.dense)] @ query.weights.dense * query.s**2 / 2
            for table, query in zip(tables, queries, strict=True)
        ]

    def _inversions(self, queries: Sequence[Inversion]) -> list[Floats]:
        batches = places_by(query.size for query in queries)
        inverted = []
        for size, places in batches.items():
            spectra = np.zeros((len(places), size // 2 + 1), np.complex128)
            for row, (cf, step, _) in zip(spectra, (queries[place] for place in places), strict=True):
                row[: len(cf)] = cf[: len(row)] * (size * step / math.tau)
            inverted.append(self._backend.invert_rows(spectra, size))
        found = {
            place: row[: size // 2 + 1]
            for (size, places), table in zip(batches.items(), self._backend.fetch(inverted), strict=True)
            for place, row in zip(places, table, strict=True)
        }
        return [found[place] for place in range(len(queries))]
