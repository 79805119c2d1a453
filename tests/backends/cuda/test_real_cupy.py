"""The start on the real CuPy wheel. Only the driver's answers are faked, as far as the first touch of a device."""

import subprocess
import sys
from importlib.util import find_spec

import pytest

START = """
import cupy
from cupy.cuda import driver, runtime
from gpudecon.backends._select import get_backend

class Touched(BaseException):
    pass

def touch(gpu):
    raise Touched(gpu)

runtime.driverGetVersion, runtime.getDeviceCount, runtime.getDevice = lambda: 13000, lambda: 2, lambda: 0
capability = {{75: {major}, 76: 0}}  # as in driver_types.h
runtime.deviceGetAttribute = lambda attribute, gpu: capability[attribute]
driver.ctxGetCurrent = lambda: 0
cupy.cuda.Device = touch
try:
    print("CPU", get_backend({backend!r}).name)
except Touched as reached:
    print("touched", *reached.args)
except Exception as error:
    print(error)
"""


@pytest.fixture(autouse=True)
def real_cupy(need):
    need(find_spec("cupy"), "pip install cupy-cuda13x nvidia-cuda-nvrtc")


@pytest.mark.parametrize(
    ("backend", "major", "said"),
    [
        ("cupy", 8, "touched 0"),
        ("cupy:1", 8, "touched 1"),
        ("cupy", 7, "compute capability 7.0, and CUDA 13 needs 7.5. Run: pip uninstall cupy-cuda13x && pip install"),
        ("auto", 8, "CPU numba"),
    ],
)
def test_the_start_reaches_the_device(backend, major, said):
    code = START.format(backend=backend, major=major)
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert said in done.stdout, done.stdout + done.stderr
