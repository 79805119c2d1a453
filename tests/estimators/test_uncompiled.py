"""Without Numba the loops run as plain Python, where every index is checked. They must give the same."""

import subprocess
import sys

import polars as pl
from polars.testing import assert_frame_equal

import gpudecon as gd

CODE = """
import sys, warnings
sys.modules["numba"] = None
import gpudecon as gd
warnings.simplefilter("error", RuntimeWarning)
gd.analyze(sys.argv[1], out=sys.argv[2], min_ticks=16, measures="all", symmetric=False)
"""
DESIGNS = [{}, {"noise_ar": 0.8}, {"n_jumps": 1}, {"noise_scale": 0}, {"noise_scale": 0, "tick_size": 0.05}]


def test_numba_is_loaded_only_once_the_inputs_are_worth_it():
    code = """
import sys, gpudecon as gd
for n_ticks in (5000, 5000, 100_000, 5000):
    print(gd.analyze(gd.simulate(n_ticks).to_frame()).summary["backend"][0], "numba" in sys.modules)
"""
    said = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert said.splitlines() == ["numpy False", "numpy False", "numba True", "numba True"]


def test_a_short_file_of_many_days_is_worth_numba(tmp_path):
    pl.concat(gd.simulate(100, seed=k).to_frame(f"S{k}") for k in range(40)).write_csv(tmp_path / "ticks.csv")
    code = "import sys, gpudecon as gd; print(*gd.analyze(sys.argv[1]).summary['backend'].unique())"
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path / "ticks.csv"], text=True) == "numba\n"


def test_plain_python_agrees(tmp_path):
    days = (gd.simulate(n, **design).to_frame(f"{n}-{k}") for n in (16, 70, 3000) for k, design in enumerate(DESIGNS))
    pl.concat(days).write_csv(tmp_path / "ticks.csv")
    subprocess.run([sys.executable, "-c", CODE, tmp_path / "ticks.csv", tmp_path / "plain"], check=True)
    gd.analyze(tmp_path / "ticks.csv", out=tmp_path / "fast", min_ticks=16, measures="all", symmetric=False)
    plain, fast = (gd.load_results(tmp_path / name) for name in ("plain", "fast"))
    assert plain.summary.select("status", "backend").unique().rows() == [("ok", "numpy")]
    assert_frame_equal(plain.summary.drop("backend"), fast.summary.drop("backend"), rel_tol=1e-6, abs_tol=1e-20)
    assert_frame_equal(plain.densities(), fast.densities(), rel_tol=1e-6, abs_tol=1e-6)
    assert_frame_equal(*(pl.read_parquet(each.folder / "days", columns=["fingerprint"]) for each in (plain, fast)))
