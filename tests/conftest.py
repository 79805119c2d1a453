import contextlib
import ctypes
import os
import shutil
from pathlib import Path

import array_api_strict
import pytest

import gpudecon as gd
from gpudecon.backends import _race
from gpudecon.backends._select import get_backend
from gpudecon.backends.cuda._backend import CupyBackend, FusedBackend
from gpudecon.backends.numba._backend import NumbaBackend
from gpudecon.backends.portable._backend import PortableBackend
from tests.support.fake_cupy import FakeGpu

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def need():
    """Skips for want of something optional. In CI, where all is installed, that is a failure."""

    def check(present, remedy):
        if not present:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(remedy)

    return check


@pytest.fixture(scope="session")
def real_ticks(need):
    folder = Path(os.environ.get("GPUDECON_TICKS", Path(__file__).parents[2] / "shared" / "ticks"))
    need(folder.is_dir(), "set GPUDECON_TICKS to the folder of vendors' tick files")
    return folder


@pytest.fixture(
    params=[
        "numpy",
        "numpy-small-chunks",
        "strict",
        "numba",
        "numba-small-pieces",
        "emulated-cuda",
        "emulated-cupy",
        pytest.param("gpu", marks=pytest.mark.gpu),
    ]
)
def backend(request):
    """Every backend. Small chunks put the edges of the work inside short days."""
    match request.param:
        case "numpy-small-chunks":
            return PortableBackend(chunk=512)
        case "strict":
            return PortableBackend(array_api_strict, array_api_strict.Device("device1"))
        case "numba-small-pieces":
            return NumbaBackend(piece=512)
        case "emulated-cuda":
            request.getfixturevalue("device")
            return FusedBackend(0, most_chunk=8192)
        case "emulated-cupy":
            request.getfixturevalue("device")
            return CupyBackend(0)
        case "gpu":
            return request.getfixturevalue("gpu")
    return get_backend(request.param)


@pytest.fixture
def gpu():
    """A physical GPU. The driver is asked directly, so that a fault in our own start fails and does not skip."""
    count = ctypes.c_int()
    with contextlib.suppress(OSError):
        driver = ctypes.CDLL("libcuda.so.1")
        driver.cuInit(0)
        driver.cuDeviceGetCount(ctypes.byref(count))
    if not count.value:
        pytest.skip("no NVIDIA driver shows a device")
    return get_backend("cupy")


@pytest.fixture
def device(need, monkeypatch, tmp_path):
    """Two emulated GPUs in place of CuPy."""
    monkeypatch.setattr(_race, "_notebook", lambda: tmp_path / "backends.json")
    monkeypatch.setattr(_race, "DAYS", (1, 2))
    need(shutil.which("g++"), "install g++ to emulate CUDA")
    return FakeGpu(monkeypatch)


@pytest.fixture
def register():
    """Registers plugins for one test."""
    registered = []

    def add(plugin):
        registered.append(plugin)
        gd.register_plugin(plugin)

    yield add
    for plugin in registered:
        gd.unregister_plugin(plugin)
