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
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import psutil

import gpudecon as gd
from benchmarks.timing import header, race, row, seconds, shown

GPUDECON = str(Path(sys.executable).with_name("gpudecon"))
YEAR, CORES = 252, sorted(os.sched_getaffinity(0))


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


def measured(*command: object, cores: list[int] = CORES) -> tuple[float, float]:
    """Seconds, and the peak megabytes of all its processes together."""
    command = ("taskset", "-c", ",".join(map(str, cores)), *command)
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while True:
        try:
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            status = process.wait(0.1)
        except (psutil.TimeoutExpired, psutil.NoSuchProcess):
            continue
        if status:
            raise RuntimeError(f"{command} failed")
        return time.perf_counter() - began, peak / 1e6


def study(source: Path, cores: list[int] = CORES) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as out:
        return measured(GPUDECON, "analyze", source, "--out", out, cores=cores)


def studies(folder: Path, days: int) -> None:
    header(f"{days:,} days", "`analyze`", "`read_csv`", "Ratio", "Peak memory", "For one year", "Ratio")
    times = {}
    for label, suffix, pattern in (("one file", ".csv", "days.csv"), ("a file a day", "", "days/*.csv")):
        (times[label], peak), year = study(folder / f"days{suffix}"), study(folder / f"year{suffix}")[1]
        reading = seconds(partial(pl.read_csv, folder / pattern, try_parse_dates=True))
        memory = f"{peak:.0f} MB", f"{year:.0f} MB", f"{peak / year:.2f}"
        row(label, shown(times[label]), shown(reading), f"{times[label] / reading:.2f}", *memory)

    header("Work", "Time", "Against", "Its time", "Ratio")
    one = study(folder / "days", CORES[:1])[0]
    two = times["a file a day"] if len(CORES) == 2 else study(folder / "days", CORES[:2])[0]
    row("that study on one core", shown(one), "two cores", shown(two), f"{one / two:.2f}")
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
