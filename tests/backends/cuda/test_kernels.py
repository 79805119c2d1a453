"""Our kernels: as NVRTC compiles them, and under the sanitizers."""

import re
from importlib.util import find_spec

import numpy as np
import pytest

from gpudecon.backends._pairs import LagWeights, Pairs
from gpudecon.backends._queries import Periodogram, WindowCounts
from gpudecon.backends._requests import Cosines, Products, Reversals, Triples, Variograms, Windows
from gpudecon.backends._select import get_backend
from gpudecon.backends._self_check import samples_example, surrogates_example, window_example
from gpudecon.backends.cuda._fused import KERNELS, OPTIONS, FusedBackend
from gpudecon.backends.cuda._source import THREADS, source
from tests.support import days, emulator

REGISTERS = 65_536  # of a multiprocessor


@pytest.mark.parametrize("architecture", [75, 80, 90, 120])
@pytest.mark.parametrize("file", KERNELS)
def test_nvrtc_compiles_without_spills(need, architecture, file):
    need(find_spec("cupy"), "install CuPy: make dev-gpu")
    from cupy_backends.cuda.libs import nvrtc

    program = nvrtc.createProgram(source(file), file, [], [])
    nvrtc.compileProgram(program, [*OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v"])
    log = nvrtc.getProgramLog(program)
    assert set(re.findall(r"entry function '(\w+)'", log)) == set(KERNELS[file])
    spilled = re.findall(r"(\d+) bytes (?:spill|stack)", log)
    assert len(spilled) >= 3 * len(KERNELS[file])
    assert set(spilled) == {"0"}
    assert "warning" not in log
    assert REGISTERS // (THREADS * max(map(int, re.findall(r"Used (\d+) registers", log)))) >= 3  # blocks at once


class Sanitized(FusedBackend):
    """Each launch runs on the emulator, whose threads are the system's."""

    def __init__(self, sanitizer, edit=lambda code: code):
        super().__init__(0)
        self.sanitizer, self.edit, self.launched = sanitizer, edit, set()

    def _launch(self, name, blocks, *arguments):
        (file,) = (file for file, names in KERNELS.items() if name in names)
        on_host = [each if np.isscalar(each) else each.get() for each in arguments]
        emulator.launch(self.edit(source(file)), name, blocks, THREADS, on_host, self.sanitizer)
        for array, values in zip(arguments, on_host, strict=True):
            if not np.isscalar(array):
                array.set(values)
        self.launched.add(name)


def exercise(backend):
    """Small launches of every kernel, ending inside a block and inside a stretch."""
    n, lags = 301, np.arange(2, 9)
    start = np.arange(1, n + 1)
    groups = [Pairs(n, 1, 12), Pairs.from_ranges(start, np.minimum(start + start % 4, n))]
    weights = LagWeights(lags, np.linspace(-1, 1, 7), np.array([2, 9]), np.array([0.1, 0.2]))
    with backend.activate():
        y = backend.to_device(days.rounded(n)[0])
        found = (
            backend.cosine_grid(y, groups, 90.0, 16),
            backend.power_sums(y, groups, 2, 0.01, 200),
            backend.multiscale_sums(y, weights, np.array([1.0, 20.0, 50.0])),
            *backend.answer([surrogates_example(days.rounded(n)[0] * 300, days.bursty(n)[1])]),
            *backend.answer([WindowCounts(window_example(days.bursty(n)[1]), 200), Periodogram(y, 16, 2)]),
            *backend.fetch(backend.answer([samples_example(y, days.bursty(n)[1])])),
            *backend.fetch(
                [
                    backend.sums(y, Windows(0, [300, 296], parts=2, half=[1, 3]))[..., :-1],
                    backend.sums(y, Triples(3, 295, parts=2, lag=2, partners=2, scale=100.0, clip=1.0, powers=5)),
                    backend.sums(y, Cosines(2, 297, lag=2, step=30.0, weighted=1))[..., :9],
                    backend.sums(y, Products(2, 297, parts=2, a=0, b=-2, c=1, d=2)),
                    backend.sums(y, Reversals(2, 290, parts=2, lag=2, step=30.0, clip=0.01)),
                    backend.sums(y, Variograms(0, n, lags=20, s=3.0)),
                ]
            ),
        )
    return np.concatenate(found, axis=None)


@pytest.mark.gpu
@pytest.mark.parametrize("sanitizer", ["address", "thread"])
def test_sanitizers_pass_the_kernels(machine, sanitizer):
    backend = Sanitized(sanitizer)
    np.testing.assert_allclose(exercise(backend), exercise(get_backend("numpy")), rtol=1e-9, atol=1e-12)
    assert backend.launched == {name for names in KERNELS.values() for name in names}


@pytest.mark.gpu
@pytest.mark.parametrize(
    ("sanitizer", "right", "wrong", "report"),
    [
        ("address", "end < n ? end : n", "end <= n ? end : n + 1", "heap-buffer-overflow"),
        ("thread", "partial[t] = sum;\n    __syncthreads();", "partial[t] = sum;", "data race"),
        ("thread", "if (threadIdx.x == 0) out[blockIdx.x] =", "if (threadIdx.x == 0) out[0] +=", "data race"),
    ],
    ids=["out of bounds", "within a block", "between blocks"],
)
def test_sanitizers_catch_a_planted_fault(machine, sanitizer, right, wrong, report):
    with pytest.raises(emulator.LaunchError, match=report):
        exercise(Sanitized(sanitizer, lambda code: code.replace(right, wrong)))


@pytest.mark.parametrize(
    ("array", "scalar"), [(np.zeros(4, np.float32), np.int32(1)), (np.zeros(4), 1), (np.zeros(4), np.int64(1))]
)
def test_the_emulator_rejects_arguments_that_a_device_would_misread(array, scalar):
    with pytest.raises(emulator.LaunchError, match="where the kernel takes"):
        emulator.launch('extern "C" __global__ void k(double* a, int n) {}', "k", 1, 4, (array, scalar), "address")
