"""Reading, whole studies and start-up, each in fresh processes. Linux only; needs 7 GB of temporary disk.

python -m benchmarks.files [--days 2520] [--real-day TICK_FILE]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import psutil

import gpudecon as gd
from benchmarks.timing import header, race, row, seconds, shown

GPUDECON = str(Path(sys.executable).with_name("gpudecon"))
YEAR, CORES = 252, sorted(os.sched_getaffinity(0))
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def write_days(folder: Path, count: int) -> None:
    """A file a day in `days`, the first year again in `year`, and each of those as one file."""
    for name, days in (("days", count), ("year", YEAR)):
        (folder / name).mkdir()
        with (folder / f"{name}.csv").open("wb") as whole:
            for index in range(days):
                date = np.busday_offset("2015-01-02", index).item()
                ticks = gd.simulate(spacing="poisson", tick_size=0.01, seed=index).to_frame(date=date)
                ticks = ticks.cast({"time": pl.Datetime("us")})
                ticks.write_csv(folder / name / f"{date}.csv")
                ticks.write_csv(whole, include_header=index == 0)


def command(source: Path, out: str, cores: list[int]) -> list[str]:
    return ["taskset", "-c", ",".join(map(str, cores)), GPUDECON, "analyze", str(source), "--out", out]


def study(source: Path, cores: list[int] = CORES) -> float:
    with tempfile.TemporaryDirectory() as out:
        return seconds(partial(subprocess.run, command(source, out, cores), check=True, **QUIET))


def peak_memory(source: Path) -> float:
    """Megabytes of all a study's processes together. Watching takes time from them, so this run is not timed."""
    with tempfile.TemporaryDirectory() as out:
        process, peak = psutil.Popen(command(source, out, CORES), **QUIET), 0
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"The study of {source} failed")
    return peak / 1e6


def studies(folder: Path, days: int) -> None:
    header(f"{days:,} days", "`analyze`", "`read_csv`", "Ratio", "Peak memory", "For one year", "Ratio")
    for label, suffix, pattern in (("one file", ".csv", "days.csv"), ("a file a day", "", "days/*.csv")):
        peak, year = peak_memory(folder / f"days{suffix}"), peak_memory(folder / f"year{suffix}")
        own = study(folder / f"days{suffix}")
        reading = seconds(partial(pl.read_csv, folder / pattern, try_parse_dates=True))
        memory = f"{peak:.0f} MB", f"{year:.0f} MB", f"{peak / year:.2f}"
        row(label, shown(own), shown(reading), f"{own / reading:.2f}", *memory)

    header("Work", "Time", "Against", "Its time", "Ratio")
    # A slow spell of the machine can last a whole run, so each turn's ratio is shown.
    turns = np.array([[study(folder / "days", CORES[:count]) for count in (1, 2)] for _ in range(5)])
    (one, two), each = np.median(turns, axis=0), ", ".join(f"{a / b:.2f}" for a, b in turns)
    row("a file a day, on one core", shown(one), "two cores", shown(two), f"{one / two:.2f} (turns: {each})")
    readers = gd.read_ticks, partial(pl.read_csv, try_parse_dates=True)
    own, reading = race(*(partial(read, folder / "year.csv") for read in readers), rounds=1)
    row("`read_ticks`, 5.9 million ticks", shown(own), "`read_csv`", shown(reading), f"{own / reading:.2f}")


def start_up(real_day: str | None) -> None:
    def run(*command: str) -> partial[object]:
        return partial(subprocess.run, command, capture_output=True, check=True)

    cases = [
        ("`import gpudecon`", run(sys.executable, "-c", "import gpudecon"), "import numpy"),
        ("`gpudecon --help`", run(GPUDECON, "--help"), "import numpy"),
    ]
    if real_day:
        cases.append(
            ("`gpudecon analyze`, one real day", run(GPUDECON, "analyze", real_day), "import numba, polars, scipy.fft")
        )
    for label, call, code in cases:
        own, other = race(call, run(sys.executable, "-c", code))
        row(label, shown(own), f"`{code}`", shown(other), f"{own / other:.2f}")
    with tempfile.TemporaryDirectory() as cache:
        demo = run("env", f"NUMBA_CACHE_DIR={cache}", GPUDECON, "demo")
        first, second = seconds(demo), seconds(demo)
    row("`gpudecon demo`, compiling", shown(first), "its second run", shown(second), f"{first / second:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=10 * YEAR)
    parser.add_argument("--real-day")
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp())
    try:
        write_days(folder, options.days)
        studies(folder, options.days)
    finally:
        shutil.rmtree(folder)
    start_up(options.real_day)


if __name__ == "__main__":
    main()
