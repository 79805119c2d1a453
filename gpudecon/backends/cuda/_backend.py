"""The CuPy backends: the portable code on a GPU, and the same with fused kernels for the heavy sums."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any, TypeVar, cast

import numpy as np

from gpudecon._errors import BackendError, DeviceLostError, describe
from gpudecon._types import DeviceArray, Floats
from gpudecon.backends._pairs import LagWeights, Pairs
from gpudecon.backends._requests import REQUESTS, Request, Variograms, as_doubles
from gpudecon.backends.cuda._source import THREADS, source
from gpudecon.backends.portable._backend import PortableBackend
from gpudecon.backends.portable._taylor import TERMS, bins_for, bins_per_unit

F = TypeVar("F", bound=Callable[..., Any])

KERNELS = {
    "batch.cu": tuple(kind.name() for kind in REQUESTS if f"\n{kind.name()}(" in source("batch.cu")),
    "pairs.cu": ("taylor_histogram", "pair_powers"),
    "multiscale.cu": ("phases", "running_sums"),
}
OPTIONS = ("--std=c++17",)
_MOST_BLOCKS, _MOST_COPIES, _PAIRS_A_THREAD = 1024, 16, 16
_LEAST_CHUNK, _MOST_CHUNK = 1 << 10, 1 << 24
_VARIOGRAM_PARTS, _FFT_ROWS = 8, 64
_BYTES_A_TICK, _MOST_TICKS = 512, 8_000_000  # the sums of short days, for several batches in flight
_BYTES_AN_ELEMENT = 1024  # about 16 temporaries, and room for several days in flight


def _shrinking(primitive: F) -> F:
    """Retry in smaller chunks when the device runs out of memory."""

    @functools.wraps(primitive)
    def attempt(self: "CupyBackend", *arguments: Any) -> Any:
        while True:
            try:
                return primitive(self, *arguments)
            except Exception as error:
                if self.chunk <= _LEAST_CHUNK or not self.is_out_of_memory(error):
                    raise
            self.chunk = max(self.chunk // 4, _LEAST_CHUNK)
            self.cupy.get_default_memory_pool().free_all_blocks()

    return cast(F, attempt)


class CupyBackend(PortableBackend):
    name = "cupy"
    fallback: str | None = None  # why the fused kernels are not in use

    def __init__(self, gpu: int, most_chunk: int = _MOST_CHUNK) -> None:
        super().__init__(import_module("array_api_compat.cupy"))
        self.cupy, self.gpu, self._most_chunk = import_module("cupy"), gpu, most_chunk
        self._idle_streams: list[Any] = []

    def is_out_of_memory(self, error: Exception) -> bool:
        """cuFFT, the runtime and the driver each have their own error for it, all with the code 2."""
        code = getattr(error, "result" if type(error).__name__ == "CuFFTError" else "status", None)
        return isinstance(error, self.cupy.cuda.memory.OutOfMemoryError) or code == 2

    @contextmanager
    def _selected(self) -> Iterator[None]:
        """Leaving a `Device` block selects the previous GPU, which would make a context on one that has none."""
        cuda = self.cupy.cuda
        if cuda.driver.ctxGetCurrent():
            with cuda.Device(self.gpu):
                yield
        else:
            cuda.Device(self.gpu).use()
            yield

    @contextmanager
    def _errors_explained(self) -> Iterator[None]:
        cuda = self.cupy.cuda
        try:
            yield
        except Exception as error:
            if self.is_out_of_memory(error):
                raise BackendError(
                    f"GPU {self.gpu} has too little free memory for this day ({error}). "
                    "Free some, lower workers, or use backend='numba'."
                ) from error
            lost = isinstance(error, cuda.runtime.CUDARuntimeError | cuda.driver.CUDADriverError)
            if lost or type(error).__name__ == "CuFFTError":
                raise DeviceLostError(f"GPU {self.gpu} stopped working ({describe(error)}).") from error
            raise

    @contextmanager
    def activate(self) -> Iterator[None]:
        with self._errors_explained(), self._selected():
            self.chunk = min(max(self._free_bytes() // _BYTES_AN_ELEMENT, _LEAST_CHUNK), self._most_chunk)
            yield

    def _free_bytes(self) -> int:
        return int(self.cupy.cuda.runtime.memGetInfo()[0] + self.cupy.get_default_memory_pool().free_bytes())

    def room(self) -> int:
        with self._errors_explained(), self._selected():
            return min(max(self._free_bytes() // _BYTES_A_TICK, 1), _MOST_TICKS)

    @contextmanager
    def worker(self) -> Iterator[None]:
        """Streams are kept and used again, since the memory pool holds a free list for each for ever."""
        with self._errors_explained(), self._selected():
            try:
                stream = self._idle_streams.pop()
            except IndexError:
                stream = self.cupy.cuda.Stream(non_blocking=True)
            try:
                with stream:
                    yield
            finally:
                self._idle_streams.append(stream)

    def to_device(self, values: Any) -> DeviceArray:
        array = self.cupy.asarray(values, order="C")
        # A series that is already on the device may be of any real type.
        return array if isinstance(values, np.ndarray) else self.xp.astype(array, self.xp.float64, copy=False)

    def to_host(self, values: DeviceArray) -> Floats:
        return np.asarray(self.cupy.asnumpy(values))

    def scatter_add(self, sums: DeviceArray, index: DeviceArray, weights: DeviceArray) -> None:
        self.cupy.add.at(sums, index, weights)  # bincount would wait for the device to find the largest index

    def invert_rows(self, spectra: Any, size: int) -> DeviceArray:
        """cuFFT plans each shape anew, so the rows are padded to a power of two."""
        height = max(1 << (len(spectra) - 1).bit_length(), _FFT_ROWS)
        return super().invert_rows(np.pad(spectra, ((0, height - len(spectra)), (0, 0))), size)[: len(spectra), :]

    sums = _shrinking(PortableBackend.sums)
    cosine_grid = _shrinking(PortableBackend.cosine_grid)
    cosine_sums = _shrinking(PortableBackend.cosine_sums)
    power_sums = _shrinking(PortableBackend.power_sums)
    variogram = _shrinking(PortableBackend.variogram)
    multiscale_sums = _shrinking(PortableBackend.multiscale_sums)
    moves = _shrinking(PortableBackend.moves)


class FusedBackend(CupyBackend):
    def __init__(self, gpu: int, most_chunk: int = _MOST_CHUNK) -> None:
        super().__init__(gpu, most_chunk)
        self._kernels: dict[str, Any] = {}
        with self._selected():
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

    def _pair_arguments(self, y: DeviceArray, pairs: Pairs) -> tuple[Any, ...]:
        listed = pairs.ranges is not None
        ranges = self.arange(0, 2) if pairs.ranges is None else self.to_device(np.concatenate(pairs.ranges))
        half = ranges.shape[0] // 2
        sizes = map(np.int64, (pairs.n, pairs.first, pairs.last))
        return y, ranges[:half], ranges[half:], np.int32(listed), *sizes

    def _histograms(self, y: DeviceArray, groups: Sequence[Pairs], step: float, count: int) -> DeviceArray:
        tables, bins = [], bins_for(count)
        for pairs in groups:
            threads = min(pairs.n, pairs.count // _PAIRS_A_THREAD + 1)
            blocks = min(-(-threads // THREADS), _MOST_BLOCKS)
            copies = max(min(blocks, _MOST_COPIES, self.chunk // (bins * TERMS)), 1)
            sums = self.zeros(copies, bins, TERMS)
            shape = np.float64(bins_per_unit(step, bins)), np.int32(bins), np.int32(copies)
            self._launch("taylor_histogram", blocks, *self._pair_arguments(y, pairs), *shape, sums)
            tables.append(self.xp.sum(sums, axis=0))
        return self.xp.stack(tables)

    def _powers(self, y: DeviceArray, pairs: Pairs, n_orders: int, unit: float, block: int) -> DeviceArray:
        runs = -(-pairs.n // block)
        splits = max(min(block // (2 * THREADS), _MOST_BLOCKS // runs), 1)
        fixed = (*self._pair_arguments(y, pairs), np.float64(1 / unit), np.int64(block), np.int32(splits))
        parts = []
        for done in range(0, n_orders, TERMS):
            count, out = min(TERMS, n_orders - done), self.zeros(runs, splits, TERMS)
            self._launch("pair_powers", runs * splits, *fixed, np.int32(done), np.int32(count), out)
            parts.append(self.xp.sum(out, axis=1)[:, :count])
        return self.xp.concat(parts, axis=1)

    @_shrinking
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
