"""The CuPy backend with our own kernels for the heavy sums."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpudecon._support._types import DeviceArray, Floats
from gpudecon.backends._pairs import LagWeights, Pairs
from gpudecon.backends._queries import CosineGrid, PowerSums, Query
from gpudecon.backends._requests import REQUESTS, Request, Variograms, as_doubles
from gpudecon.backends.cuda._backend import MOST_CHUNK, CupyBackend, shrinking
from gpudecon.backends.cuda._pair_sums import PairSums, can_share_a_launch
from gpudecon.backends.cuda._source import THREADS, source

KERNELS = {
    "batch.cu": tuple(kind.name() for kind in REQUESTS if f"\n{kind.name()}(" in source("batch.cu")),
    "pairs.cu": ("taylor_histogram", "pair_powers", "pair_counts"),
    "samples.cu": ("pilot_samples", "scaled_histograms"),
    "surrogates.cu": ("surrogate_series", "window_ranges"),
    "multiscale.cu": ("phases", "running_sums"),
}
OPTIONS = ("--std=c++17",)
_VARIOGRAM_PARTS = 8


class FusedBackend(CupyBackend):
    def __init__(self, gpu: int, most_chunk: int = MOST_CHUNK) -> None:
        super().__init__(gpu, most_chunk)
        self._kernels: dict[str, Any] = {}
        self._pair_sums = PairSums(self, self._launch)
        with self.activate():
            for file, names in KERNELS.items():
                module = self.cupy.RawModule(code=source(file), options=OPTIONS)
                self._kernels |= {name: module.get_function(name) for name in names}

    def _launch(self, name: str, blocks: int, *arguments: Any) -> None:
        self._kernels[name]((int(blocks),), (THREADS,), arguments)

    def sums(self, y: DeviceArray, request: Request) -> DeviceArray:
        """A block takes a part. The kernel writes all of its output, which therefore need not be cleared."""
        if request.name() not in self._kernels:
            return super().sums(y, request)
        rows, (parts, width), tiles = as_doubles(request.rows()), request.shape, 1
        if split := isinstance(request, Variograms):  # a row has one part, which would leave the device idle
            parts, tiles = _VARIOGRAM_PARTS, -(-width // THREADS)
        out = self.cupy.empty((len(rows), parts, width), dtype=self.xp.float64)
        sizes = np.int32(parts), np.int32(width)
        self._launch(request.name(), len(rows) * parts * tiles, y, self.to_device(rows), *sizes, out)
        return self.xp.sum(out, axis=1, keepdims=True) if split else out

    @shrinking
    def answer(self, queries: Sequence[Query]) -> list[Floats]:
        sharing = [can_share_a_launch(query) for query in queries]
        together = iter(self._pair_sums.answer([query for query, yes in zip(queries, sharing, strict=True) if yes]))
        alone = iter(super().answer([query for query, yes in zip(queries, sharing, strict=True) if not yes]))
        return [next(together if yes else alone) for yes in sharing]

    def cosine_grid(self, y: DeviceArray, groups: Sequence[Pairs], step: float, count: int) -> Floats:
        query = CosineGrid(y, groups, step, count)
        return self.answer([query])[0] if can_share_a_launch(query) else super().cosine_grid(*query)

    def power_sums(self, y: DeviceArray, groups: Sequence[Pairs], n_orders: int, unit: float, block: int) -> Floats:
        query = PowerSums(y, groups, n_orders, unit, block)
        return self.answer([query])[0] if can_share_a_launch(query) else super().power_sums(*query)

    @shrinking
    def multiscale_sums(self, y: DeviceArray, weights: LagWeights, s: Floats) -> Floats:
        if weights.line is None:
            return super().multiscale_sums(y, weights, s)
        n, nodes, longest = y.shape[0], len(s), weights.longest
        size = max(THREADS, 2 * longest)  # each thread walks a stretch, so short ones fill the device
        entries = (size + longest) * nodes
        at_once = max(self.chunk // entries, 1)
        turns, reach = self.to_device(s / math.tau), self.to_device(weights.dense.cumsum())
        lags = tuple(map(np.int64, (weights.first, weights.last, *weights.end_lags)))
        line = tuple(map(np.float64, (*weights.line, *weights.end_weights)))
        sums = self.zeros(nodes)
        for low in range(0, n, at_once * size):
            stretches = min(at_once, -(-(n - low) // size))
            shape = (np.int32(nodes), *map(np.int64, (low, size, longest, stretches)))
            waves, out = self.zeros(stretches * entries, 2), self.zeros(stretches, nodes)
            self._launch("phases", -(-stretches * entries // THREADS), y, np.int64(n), turns, *shape, waves)
            blocks = -(-stretches * nodes // THREADS)
            self._launch("running_sums", blocks, waves, np.int64(n), *shape, *lags, *line, reach, out)
            sums += self.xp.sum(out, axis=0)
        return self.to_host(sums)
