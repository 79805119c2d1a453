"""Answers the queries of many days with a few launches. Each function takes queries of one kind, and waits once."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpudecon._types import DeviceArray, Floats
from gpudecon.backends._pairs import Pairs
from gpudecon.backends._queries import CosineGrid, CosineSums, Inversion, MultiscaleSums, PowerSums, Query, Variogram
from gpudecon.backends._requests import Variograms
from gpudecon.backends.cuda._backend import CupyBackend
from gpudecon.backends.cuda._source import THREADS
from gpudecon.backends.portable._taylor import TERMS, bins_for, bins_per_unit, coefficients

# All chosen, and none timed. Beyond the first two, sums whose cost does not grow with the width or the lags take over.
_WIDEST = 512  # partners a tick
_LONGEST = 1 << 17  # ticks of a day whose lags are summed one by one
_ENOUGH_BLOCKS, _TICKS_A_THREAD, _MOST_COPIES = 1024, 4, 16

Launch = Callable[..., None]  # takes a kernel's name, the number of blocks, and the kernel's arguments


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
    if isinstance(query, Inversion):
        return True
    return all(pairs.width <= _WIDEST for pairs in ([query.pairs] if isinstance(query, CosineSums) else query.groups))


def _places(keys: Iterable[Any]) -> dict[Any, list[int]]:
    places = defaultdict(list)
    for place, key in enumerate(keys):
        places[key].append(place)
    return places


def _starts(sizes: Sequence[int]) -> list[int]:
    return [0, *np.cumsum(sizes).tolist()]


class PairSums:
    def __init__(self, backend: CupyBackend, launch: Launch) -> None:
        self._backend, self._launch = backend, launch

    def answer(self, queries: Sequence[Any]) -> list[Floats]:
        kinds: dict[type, Callable[[Sequence[Any]], list[Floats]]] = {
            CosineGrid: self._cosine_grids,
            CosineSums: self._cosine_sums,
            PowerSums: self._power_sums,
            Variogram: self._variograms,
            MultiscaleSums: self._multiscale_sums,
            Inversion: self._inversions,
        }
        found: dict[int, Floats] = {}
        for kind, places in _places(map(type, queries)).items():
            found.update(zip(places, kinds[kind]([queries[place] for place in places]), strict=True))
        return [found[place] for place in range(len(queries))]

    def _end_to_end(self, series: Sequence[DeviceArray]) -> tuple[DeviceArray, list[int]]:
        """The distinct series as one array on the device, and where each of those given begins in it."""
        backend, distinct = self._backend, list({id(y): y for y in series}.values())
        origins = dict(zip(map(id, distinct), _starts([len(y) for y in distinct]), strict=False))
        if len(distinct) == 1:
            joined = distinct[0]
        elif all(isinstance(y, np.ndarray) for y in distinct):
            joined = np.concatenate(distinct)
        else:
            joined = backend.xp.concat([backend.to_device(y) for y in distinct])
        return backend.to_device(joined), [origins[id(y)] for y in series]

    def _tables(self, rows: Sequence[Row]) -> tuple[tuple[DeviceArray, ...], int]:
        """The first three arguments of a kernel in pairs.cu, and how many blocks share each run of ticks."""
        y, origins = self._end_to_end([row.y for row in rows])
        listed = {id(row.pairs): row.pairs.ranges for row in rows if row.pairs.ranges is not None}
        places = dict(zip(listed, _starts([2 * len(start) for start, _ in listed.values()]), strict=False))
        ranges = np.concatenate([*(ends for both in listed.values() for ends in both), [0]])
        table = [
            (origin, own.n, own.first, own.last, places.get(id(own), -1), low, min(low + block, own.n), scale)
            for (_, own, scale, block), origin in zip(rows, origins, strict=True)
            for low in range(0, own.n, block)
        ]
        longest = max(min(row.block, row.pairs.n) for row in rows)
        splits = max(min(longest // (_TICKS_A_THREAD * THREADS), _ENOUGH_BLOCKS // len(table)), 1)
        return (y, self._backend.to_device(ranges), self._backend.to_device(np.array(table, np.float64))), splits

    def _cosines(self, rows: Sequence[Row], count: int) -> DeviceArray:
        """As [row, m], for m < count. Each row's scale is in bins."""
        backend, xp, bins = self._backend, self._backend.xp, bins_for(count)
        tables, splits = self._tables(rows)
        copies = max(min(splits, _MOST_COPIES // len(rows), backend.chunk // (len(rows) * bins * TERMS)), 1)
        height = 1 << (len(rows) - 1).bit_length()  # cuFFT plans each shape anew
        sums = backend.zeros(height, copies, TERMS, bins)
        self._launch("taylor_histogram", len(rows) * splits, *tables, *map(np.int32, (splits, bins, copies)), sums)
        spectra = xp.fft.rfft(xp.sum(sums, axis=1) if copies > 1 else sums[:, 0], axis=2)[: len(rows), :, :count]
        return xp.sum(xp.real(spectra * backend.to_device(coefficients(count, TERMS).T)), axis=1)

    def _cosine_grids(self, queries: Sequence[CosineGrid]) -> list[Floats]:
        """Grids with the same number of bins go together, as many as memory allows."""
        batches, sums = _places(bins_for(query.size) for query in queries), []
        for bins, places in batches.items():
            alike, at_once = [queries[place] for place in places], max(self._backend.chunk // (bins * TERMS), 1)
            rows = [Row(y, own, bins_per_unit(step, bins), own.n) for y, groups, step, _ in alike for own in groups]
            count = max(query.size for query in alike)
            sums += [self._cosines(rows[low : low + at_once], count) for low in range(0, len(rows), at_once)]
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
        (tables, splits), starts, parts = self._tables(rows), _starts([row.runs for row in rows]), []
        for done in range(0, max(query.n_orders for query in queries), TERMS):
            parts.append(backend.cupy.empty((starts[-1], splits, TERMS), dtype=np.float64))
            self._launch("pair_powers", starts[-1] * splits, *tables, np.int32(splits), np.int32(done), parts[-1])
        with np.errstate(over="ignore"):  # of very high orders, which the caller reports
            each_row = iter(np.split(np.concatenate(backend.fetch(parts), axis=2).sum(axis=1), starts[1:-1]))
        return [np.array([next(each_row)[:, : query.n_orders] for _ in query.groups]) for query in queries]

    def _by_lag(self, series: Sequence[DeviceArray], lags: Sequence[int], s: Sequence[float]) -> Floats:
        """The sums of `Variograms`, as [series, lag]."""
        y, origins = self._end_to_end(series)
        request = Variograms(origins, [len(each) for each in series], lags=lags, s=s)
        return self._backend.to_host(self._backend.sums(y, request))[:, 0]

    def _variograms(self, queries: Sequence[Variogram]) -> list[Floats]:
        series, lags = zip(*queries, strict=True)
        return [row[: most + 1] for row, most in zip(self._by_lag(series, lags, [0.0]), lags, strict=True)]

    def _multiscale_sums(self, queries: Sequence[MultiscaleSums]) -> list[Floats]:
        """The sum of 1 - cos(s d) at a lag is s^2 / 2 times that of `Variograms`."""
        series, lags, s = zip(*((y, weights.longest, each) for y, weights, s in queries for each in s), strict=True)
        tables = np.split(self._by_lag(series, lags, s), _starts([len(query.s) for query in queries])[1:-1])
        return [
            table[:, : len(query.weights.dense)] @ query.weights.dense * query.s**2 / 2
            for table, query in zip(tables, queries, strict=True)
        ]

    def _inversions(self, queries: Sequence[Inversion]) -> list[Floats]:
        batches, inverted = _places(query.size for query in queries), []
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
