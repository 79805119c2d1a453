"""The portable code on a GPU, with what a device needs: its selection, streams, memory and errors."""

import functools
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from typing import Any, TypeVar, cast

import numpy as np

from gpudecon._support._errors import DeviceFullError, DeviceLostError, describe
from gpudecon._support._types import DeviceArray, Floats
from gpudecon.backends.portable._backend import PortableBackend

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_LEAST_CHUNK, MOST_CHUNK = 1 << 10, 1 << 24
_FFT_ROWS, _FFT_NUMBERS = 64, 1 << 16  # fewer rows are padded to this many, if that takes no more numbers
_BYTES_A_TICK, MOST_TICKS = 512, 8_000_000  # the sums of short days, for several batches in flight
_BYTES_AN_ELEMENT = 1024  # about 16 temporaries, and room for several days in flight
# CuPy's errors, with the attribute and the value by which each says that memory ran out.
_NO_MEMORY = {
    "CUDARuntimeError": ("status", 2),
    "CUDADriverError": ("status", 2),
    "CuFFTError": ("result", 2),
    "CUBLASError": ("status", 3),
    "CUSOLVERError": ("status", 2),
}


@functools.cache
def _threads_of(gpu: int) -> ThreadPoolExecutor:
    """They are kept, since each thread has its own plans for cuFFT."""
    return ThreadPoolExecutor(thread_name_prefix=f"gpudecon-gpu-{gpu}")


def apart(gpu: int, work: Callable[[], T]) -> T:
    """Does work on a GPU, and leaves this thread's current device as it was.

    A thread that has not used CUDA yet cannot be put back: selecting its device again would make a context there, which
    takes that GPU's memory. So another thread does the work.
    """
    cuda = import_module("cupy").cuda
    if cuda.driver.ctxGetCurrent() or cuda.runtime.getDevice() == gpu:
        return work()
    return _threads_of(gpu).submit(work).result()


def shrinking(primitive: F) -> F:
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

    def __init__(self, gpu: int, most_chunk: int = MOST_CHUNK) -> None:
        self._own = threading.local()
        super().__init__(import_module("array_api_compat.cupy"))
        self.cupy, self.gpu, self._most_chunk = import_module("cupy"), gpu, most_chunk
        self._idle_streams: list[Any] = []

    @property
    def chunk(self) -> int:
        """Each thread has its own, so that one which runs short of memory does not change another's loops."""
        return getattr(self._own, "chunk", _LEAST_CHUNK)

    @chunk.setter
    def chunk(self, numbers: int) -> None:
        self._own.chunk = numbers

    def is_out_of_memory(self, error: Exception) -> bool:
        if known := _NO_MEMORY.get(type(error).__name__):
            return bool(getattr(error, known[0]) == known[1])
        return isinstance(error, self.cupy.cuda.memory.OutOfMemoryError)

    def apart(self, work: Callable[[], T]) -> T:
        return apart(self.gpu, work)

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
        try:
            yield
        except Exception as error:
            if self.is_out_of_memory(error):
                raise DeviceFullError(
                    f"GPU {self.gpu} has too little free memory ({error}). "
                    "Free some, lower workers, or use `backend='numba'`."
                ) from error
            if type(error).__name__ in _NO_MEMORY:
                raise DeviceLostError(f"GPU {self.gpu} stopped working ({describe(error)}).") from error
            raise

    @contextmanager
    def activate(self) -> Iterator[None]:
        with self._errors_explained(), self._selected():
            self.chunk = min(max(self._free_bytes() // _BYTES_AN_ELEMENT, _LEAST_CHUNK), self._most_chunk)
            outer = getattr(self._own, "residents", None)
            self._own.residents = [] if outer is None else outer
            try:
                yield
            finally:
                self._own.residents = outer

    def _free_bytes(self) -> int:
        return int(self.cupy.cuda.runtime.memGetInfo()[0] + self.cupy.get_default_memory_pool().free_bytes())

    def room(self) -> int:
        def ticks() -> int:
            with self.activate():
                return min(max(self._free_bytes() // _BYTES_A_TICK, 1), MOST_TICKS)

        return self.apart(ticks)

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
        if isinstance(values, self.cupy.ndarray) and values.device.id != self.gpu:
            with values.device:
                values = self.cupy.ascontiguousarray(values)
                values.device.synchronize()  # a copy between GPUs waits for no stream of the source's
        array = self.cupy.asarray(values, order="C")
        # A series that is already on the device may be of any real type.
        return array if isinstance(values, np.ndarray) else self.xp.astype(array, self.xp.float64, copy=False)

    def resident(self, values: Any) -> DeviceArray:
        """A host array is known by its place in memory. It is held, so that no other can take that place."""
        if not (isinstance(values, np.ndarray) and values.ndim == 1 and values.flags.c_contiguous):
            return self.to_device(values)
        address = values.__array_interface__["data"][0]
        for first, on_host, on_device in self._own.residents:
            if first <= address <= first + on_host.nbytes - values.nbytes and on_host.dtype == values.dtype:
                return on_device[(address - first) // values.itemsize :][: len(values)]
        on_device = self.to_device(values)
        self._own.residents.append((address, values, on_device))
        return on_device

    def joined(self, arrays: Sequence[DeviceArray]) -> DeviceArray:
        """Flattened and end to end, by plain copies, where `concatenate` would launch a kernel for each."""
        whole = self.cupy.empty(sum(array.size for array in arrays), arrays[0].dtype)
        for array, end in zip(arrays, itertools.accumulate(array.size for array in arrays), strict=True):
            self.cupy.copyto(whole[end - array.size : end].reshape(array.shape), array)
        return whole

    def to_host(self, values: DeviceArray) -> Floats:
        return np.asarray(self.cupy.asnumpy(values))

    def fetch(self, arrays: Sequence[DeviceArray]) -> list[Floats]:
        if len(arrays) < 2:
            return super().fetch(arrays)
        parts = np.split(self.to_host(self.joined(arrays)), np.cumsum([array.size for array in arrays[:-1]]))
        return [part.reshape(array.shape) for part, array in zip(parts, arrays, strict=True)]

    def eigh(self, matrix: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
        """cuSOLVER is large and only this needs it, so the start does not load it."""
        try:
            return super().eigh(matrix)
        except ImportError as error:
            wheel = f"cupy-cuda{self.cupy.cuda.runtime.runtimeGetVersion() // 1000}x[ctk]"
            raise DeviceLostError(
                f"GPU {self.gpu} needs cuSOLVER for eigenvalues. Run: pip install '{wheel}'."
            ) from error

    def scatter_add(self, sums: DeviceArray, index: DeviceArray, weights: DeviceArray) -> None:
        self.cupy.add.at(sums, index, weights)  # bincount would wait for the device to find the largest index

    def invert_rows(self, spectra: Any, size: int) -> DeviceArray:
        """cuFFT plans each shape anew, so the rows are padded to a power of two. It needs their ends to be real."""
        height = max(1 << (len(spectra) - 1).bit_length(), min(_FFT_ROWS, _FFT_NUMBERS // size))
        padded = np.zeros((height, size // 2 + 1), np.complex128)
        padded[: len(spectra), : spectra.shape[1]] = spectra[:, : padded.shape[1]]
        padded[:, [0, -1]] = padded[:, [0, -1]].real
        return self.xp.fft.irfft(self.to_device(padded), n=size, axis=1)[: len(spectra), :]

    sums = shrinking(PortableBackend.sums)
    cosine_grid = shrinking(PortableBackend.cosine_grid)
    cosine_sums = shrinking(PortableBackend.cosine_sums)
    power_sums = shrinking(PortableBackend.power_sums)
    variogram = shrinking(PortableBackend.variogram)
    multiscale_sums = shrinking(PortableBackend.multiscale_sums)
    moves = shrinking(PortableBackend.moves)
