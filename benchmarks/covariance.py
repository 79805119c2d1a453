"""The coverage, speed and memory of covariance matrices. Prints Markdown.

python -m benchmarks.covariance coverage [--runs 300]
python -m benchmarks.covariance speed FILE     a file with a date of many real stocks
python -m benchmarks.covariance memory [--assets 5000] [--ticks 5000]
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import gpudecon as gd
from benchmarks.timing import header, peak_megabytes, race, row, shown

_MIXED = np.array([[1, 0.8, 0.3, -0.4], [0.8, 1, 0.2, -0.3], [0.3, 0.2, 1, 0], [-0.4, -0.3, 0, 1]])
DESIGNS = {
    "Busy, little noise": {"n_ticks": 10_000, "noise_scale": 1e-4},
    "Large noise": {"n_ticks": 5000, "noise_scale": 2e-3},
    "Uneven, U-shaped, in cents": {"n_ticks": [12_000, 4000, 1000, 2000], "u_shape": True, "tick_size": 0.01},
    "Thin": {"n_ticks": [3000, 150, 300, 150], "noise_scale": 5e-4},
    "Late by up to 15 s": {"n_ticks": [8000, 2000, 4000, 800], "adjustment": [0, 10, 5, 15]},
    "All of these": {
        "n_ticks": [8000, 300, 2000, 600],
        "adjustment": [0, 15, 5, 10],
        "u_shape": True,
        "noise_scale": 7e-4,
    },
    "Twenty assets, all of these": {
        "symbols": 20,
        "correlation": 0.5,
        "n_ticks": np.geomspace(8000, 200, 20).round(),
        "adjustment": np.linspace(0, 15, 20),
        "u_shape": True,
    },
    "Correlation 0.98": {"correlation": 0.98},
    "Late by a minute": {"n_ticks": 4000, "adjustment": [0, 60, 0, 60]},
}


def coverage(runs: int) -> None:
    header("Design", "Correlations covered", "Betas covered", "Error", "Five-minute's error", "Five-minute's covered")
    for name, design in DESIGNS.items():
        found = np.array([_one_run({"symbols": 4, "correlation": _MIXED} | design, seed) for seed in range(runs)])
        ours, betas, squares, standard, standard_squares = found.mean(axis=0)
        row(
            name,
            f"{ours:.1%}",
            f"{betas:.1%}",
            f"{squares**0.5:.3f}",
            f"{standard_squares**0.5:.3f}",
            f"{standard:.1%}",
        )


def _one_run(design: dict[str, object], seed: int) -> list[float]:
    market = gd.simulate_market(**design, seed=seed)
    ticks, pairs = market.to_frame(), np.triu_indices(len(market.symbols), 1)
    ours, standard = (gd.realized_covariance(ticks, estimator=name) for name in ("overlap", "five_minute"))

    def covered_and_squares(c: gd.RealizedCovariance) -> tuple[float, float]:
        error = (c.correlation - market.correlation)[pairs]
        return np.mean(np.abs(error) <= 1.96 * c.correlation_stderr[pairs]), np.nanmean(error**2)

    first, (covered, squares) = market.symbols[0], covered_and_squares(ours)
    betas = np.abs(ours.beta(first) - market.matrix[0] / market.matrix[0, 0]) <= 1.96 * ours.beta_stderr(first)
    return [covered, betas[1:].mean(), squares, *covered_and_squares(standard)]


def speed(file: Path) -> None:
    ticks = gd.read_ticks(file)
    ticks = ticks.filter(pl.col("time").dt.date() == pl.col("time").dt.date().min())
    market = ticks["symbol"].mode()[0]
    calls = {
        "`analyze`": lambda: gd.analyze(ticks),
        "`realized_covariance`": lambda: gd.realized_covariance(ticks),
        "`realized_covariance`, conditioned": lambda: gd.realized_covariance(ticks, conditioned=True),
        "`analyze(covariance=True)`": lambda: gd.analyze(ticks, covariance=True),
        "`analyze(market=)`": lambda: gd.analyze(ticks, market=market),
    }
    header(f"{ticks['symbol'].n_unique()} symbols, {ticks.height:,} ticks", "Time", "Over `analyze`")
    times = race(*calls.values(), rounds=9)
    for name, seconds in zip(calls, times, strict=True):
        row(name, shown(seconds), f"{seconds / times[0]:.2f}")


def memory(assets: int, ticks: int) -> None:
    header(f"{assets:,} assets of {ticks:,} ticks", "Time", "Peak memory")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "market.parquet")
        gd.simulate_market(assets, n_ticks=ticks, tick_size=0.01).to_frame().write_parquet(file)
        for name in ("realized_covariance", "analyze"):
            subprocess.run([sys.executable, "-m", __spec__.name, name, str(file)], check=True)


def _measured(name: str, file: Path) -> None:
    began = time.perf_counter()
    if name == "analyze":
        gd.analyze(file, covariance=True, out=file.with_name("results"), progress=False)
    else:
        assert np.isfinite(gd.realized_covariance(file).matrix).all()
    row(f"`{name}`", shown(time.perf_counter() - began), f"{peak_megabytes():,.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=("coverage", "speed", "memory", "realized_covariance", "analyze"))
    parser.add_argument("file", type=Path, nargs="?")
    for option, default in {"--runs": 300, "--assets": 5000, "--ticks": 5000}.items():
        parser.add_argument(option, type=int, default=default)
    given = parser.parse_args()
    warnings.simplefilter("ignore", gd.GpudeconWarning)
    if given.what == "coverage":
        coverage(given.runs)
    elif given.what == "speed":
        speed(given.file)
    elif given.what == "memory":
        memory(given.assets, given.ticks)
    else:
        _measured(given.what, given.file)
