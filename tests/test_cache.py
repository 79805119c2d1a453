"""The cache of compiled loops is quick to load, and never a reason to fail."""

import os
import subprocess
import sys

import polars as pl
import pytest

import gpudecon as gd

CODE = "import gpudecon as gd; print(gd.read_ticks(gd.simulate(50_000).to_frame()).height)"
FULL_DISK = """
from numba.core import caching
def full(*_):
    raise OSError(28, "No space left on device")
caching.IndexDataCacheFile._open_for_write = full
"""


def run(cache, before=""):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run([sys.executable, "-c", before + CODE], env=variables, capture_output=True, text=True)
    assert done.stdout == "50000\n", done.stderr
    return "compiling" in done.stderr


@pytest.mark.parametrize(("files", "kept"), [("*.nb?", 0), ("*.nbc", 200)])
def test_a_damaged_cache_is_made_again(tmp_path, files, kept):
    assert run(tmp_path)
    for path in tmp_path.rglob(files):
        path.write_bytes(path.read_bytes()[:kept])
    assert run(tmp_path, FULL_DISK)
    assert (run(tmp_path), run(tmp_path)) == (True, False)


def test_a_study_from_the_cache_loads_no_compiler_and_no_pandas(tmp_path):
    """Together they would double the time that each process takes to start."""
    days = (gd.simulate(40_000, n_jumps=1).to_frame(symbol) for symbol in "ABCD")
    pl.concat(days).write_parquet(tmp_path / "ticks.parquet")
    code = """
import sys, gpudecon as gd
gd.analyze(sys.argv[1], backend="numba")
print(sorted({"pandas", "scipy.linalg", "numba.np.arraymath"} & set(sys.modules)))
"""
    said = [subprocess.check_output([sys.executable, "-c", code, tmp_path / "ticks.parquet"]) for _ in range(2)]
    assert said[-1].strip() == b"[]"
