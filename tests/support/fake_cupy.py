"""A stand-in for CuPy. Device arrays are array-api-strict's, which refuse to mix with NumPy's.

It counts transfers and waits, and records every name used, to be checked against real CuPy.
"""

import sys
import threading
from collections import Counter
from contextlib import nullcontext
from types import SimpleNamespace

import array_api_strict as strict
import numpy as np
from array_api_strict._array_object import Array

from gpudecon.backends import _select
from gpudecon.estimators.core import _inputs
from tests.support import emulator


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        self.status = status


class CUDADriverError(CUDARuntimeError):
    pass


class CuFFTError(RuntimeError):
    def __init__(self, result):
        self.result = result


class Device:
    """As in CuPy, leaving a block selects the previous GPU, and selecting one makes a context there."""

    def __init__(self, machine, gpu):
        self._machine, self._gpu = machine, gpu

    def use(self):
        self._machine.entered.add(self._gpu)
        self._machine.thread.gpu = self._gpu

    def __enter__(self):
        self._previous = getattr(self._machine.thread, "gpu", 0)
        self.use()

    def __exit__(self, *_):
        Device(self._machine, self._previous).use()


class Recorder:
    """Stands for `target`, and notes each dotted name with the shape of its calls."""

    def __init__(self, target, path, used):
        self._target, self._path, self._used = target, path, used

    def __getattr__(self, name):
        value, path = getattr(self._target, name), f"{self._path}.{name}"
        if name.startswith("__"):
            return value
        self._used.add((path, None, ()))
        passive = isinstance(value, type) or type(value).__name__ == "DType"
        return value if passive else Recorder(value, path, self._used)

    def __call__(self, *arguments, **keywords):
        self._used.add((self._path, len(arguments), tuple(keywords)))
        return self._target(*arguments, **keywords)


class FakeGpu:
    def __init__(self, monkeypatch):
        self.counts, self.used, self.entered = Counter(), set(), set()
        self.sanitizer, self.edit, self.largest_allocation = None, lambda code: code, np.inf
        self.uploaded = []
        self.thread = threading.local()
        pool = SimpleNamespace(free_bytes=lambda: 0, free_all_blocks=lambda: None)
        self.runtime = SimpleNamespace(
            driverGetVersion=lambda: 13000,
            runtimeGetVersion=lambda: 13000,
            getDeviceCount=lambda: 2,
            getDevice=lambda: getattr(self.thread, "gpu", 0),
            deviceGetAttribute=lambda attribute, gpu: {75: 8, 76: 0}[attribute],
            memGetInfo=lambda: (1 << 30, 1 << 30),
            CUDARuntimeError=CUDARuntimeError,
        )
        self.nvrtc = SimpleNamespace(getVersion=lambda: (13, 0))
        memory = SimpleNamespace(OutOfMemoryError=OutOfMemoryError)
        cupy = SimpleNamespace(
            asarray=self._upload,
            asnumpy=self._download,
            empty=self._empty,
            add=SimpleNamespace(at=lambda a, index, b: np.add.at(a._array, index._array, b._array)),
            RawModule=self._module,
            get_default_memory_pool=lambda: Recorder(pool, "cupy.cuda.MemoryPool", self.used),
            cuda=SimpleNamespace(
                runtime=self.runtime,
                driver=SimpleNamespace(
                    ctxGetCurrent=lambda: hasattr(self.thread, "gpu"), CUDADriverError=CUDADriverError
                ),
                nvrtc=self.nvrtc,
                memory=memory,
                Device=lambda gpu: Device(self, gpu),
                Stream=self._stream,
            ),
        )
        xp = SimpleNamespace(**{**vars(strict), "fft": strict.fft, "zeros": self._zeros, "asarray": None})
        for name in ("sum", "take", "concat"):  # the only ones that the fused kernels leave to CuPy
            setattr(xp, name, self._counted(getattr(strict, name)))
        xp.fft = SimpleNamespace(rfft=strict.fft.rfft, irfft=self._counted(strict.fft.irfft))
        for name, target in {"cupy": cupy, "array_api_compat.cupy": xp}.items():
            target.__spec__ = None
            monkeypatch.setitem(sys.modules, name, Recorder(target, name, self.used))
        for name in ("__float__", "__int__", "__bool__", "__index__", "__array__", "__dlpack__"):
            monkeypatch.setattr(Array, name, self._hidden_wait, raising=False)
        monkeypatch.setattr(_select, "_made", {})
        monkeypatch.setattr(_inputs, "on_gpu", lambda values: isinstance(values, Array))
        monkeypatch.setattr(_inputs, "gpu_of", lambda values: 1)
        monkeypatch.setattr(_inputs, "is_real", lambda values: values._array.dtype.kind in "iuf")

    @staticmethod
    def _hidden_wait(*_, **__):
        raise AssertionError("a device array was read on the host without to_host")

    def _counted(self, function):
        def call(*arguments, **keywords):
            self.counts["launches"] += 1
            return function(*arguments, **keywords)

        return call

    def _allocate(self, size):
        if size > self.largest_allocation:
            self.counts["refusals"] += 1
            raise OutOfMemoryError(f"out of memory allocating {8 * size} bytes")

    def _zeros(self, shape, *, dtype, device):
        self._allocate(np.prod(shape))
        return strict.zeros(shape, dtype=dtype, device=device)

    def _empty(self, shape, *, dtype):
        self._allocate(np.prod(shape))
        return strict.full(shape, np.nan, dtype=dtype)

    def _upload(self, values, order):
        if isinstance(values, Array):
            return strict.asarray(np.asarray(values._array, order=order))
        self._allocate(values.size)
        self.counts.update(uploads=1, numbers_up=values.size)
        self.uploaded.append(values.size)
        return strict.asarray(np.array(values, order=order))

    def _download(self, values):
        self.counts.update(downloads=1, numbers_down=values.size)
        return values._array.copy()

    def _stream(self, non_blocking):
        self.counts["streams"] += 1
        return nullcontext()

    def _module(self, *, code, options):
        code = self.edit(code)
        emulator.build(code, self.sanitizer)

        def get_function(name):
            def kernel(grid, block, args):
                self.counts.update([name, "launches"])
                emulator.launch(code, name, grid, block, args, sanitizer=self.sanitizer)

            return Recorder(kernel, "cupy.RawKernel.__call__", self.used)

        return Recorder(SimpleNamespace(get_function=get_function), "cupy.RawModule", self.used)
