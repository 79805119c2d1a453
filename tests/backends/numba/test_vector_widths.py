"""The compiled loops take the width of the processor's registers. The other tests see only this machine's."""

import os
import subprocess
import sys

CODE = """
from gpudecon.backends.numba import _width
_width.LANES = {4: 8, 8: 4}[_width.LANES]

import numpy as np
from gpudecon.backends.numba import _backend, _vector
from gpudecon.backends._self_check import disagreements

assert _vector.IR.count == _width.LANES
backend = _backend.NumbaBackend(piece=512)
assert disagreements(backend) == []
y = np.random.default_rng(0).standard_normal(20_001).cumsum()
literal = [np.sum((y[lag:] - y[:-lag]) ** 2) for lag in range(1, 251)]
np.testing.assert_allclose(backend.variogram(y, 250)[1:], literal, rtol=1e-9)  # by FFT
"""


def test_the_other_width_agrees_with_numpy(tmp_path):
    subprocess.run([sys.executable, "-c", CODE], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
