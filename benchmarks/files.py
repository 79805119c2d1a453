"""Whole studies, beside a fair read of their files. Linux only. Prints Markdown.

python -m benchmarks.files --short-days FILE --real-day FILE [--folder DIR] [PART...]

The inputs take 7 GB, and are kept if a folder is given. The parts are: %(parts)s.
"""

import argparse
import gzip
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import polars as pl
import psutil
import pyarrow as pa
from isal import igzip
from pyarrow import csv, dataset

import gpudecon as gd
from benchmarks import inputs
from benchmarks.inputs import DAY_SCHEMA, YEAR
from benchmarks.timing import SUMS, header, race, row, seconds, shown, watched
from gpudecon.backends._select import get_backend
from gpudecon.study.stages import _columns
from gpudecon.ticks.days import _cleaning

HERE, CORES = Path(__file__).parents[1], sorted(os.sched_getaffinity(0))[:2]
Call = Callable[[], object]


def compare(work: str, ours: Call, others: dict[str, Call], rounds: int = 7) -> None:
    own, *times = race(ours, *others.values(), rounds=rounds)
    for name, other in zip(others, times, strict=True):
        row(work, shown(own), name, shown(other), f"{own / other:.2f}")


def environment() -> dict[str, str]:
    """For a process that runs this checkout. Bytecode is kept, as it is in an installed package."""
    return os.environ | {"PYTHONPATH": str(HERE), "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}


def command(*words: object, cores: list[int] = CORES, **variables: str) -> psutil.Popen:
    program = ["taskset", "-c", ",".join(map(str, cores)), sys.executable, "-P", "-m", "gpudecon", *map(str, words)]
    return psutil.Popen(program, env=environment() | variables, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def finish(*words: object, **options: object) -> None:
    if command(*words, **options).wait():
        raise RuntimeError(f"gpudecon {words} failed")


def study(source: Path, **options: object) -> None:
    with tempfile.TemporaryDirectory() as out:
        finish("analyze", source, "--out", out, **options)


def watched_to_its_end(process: psutil.Popen) -> float:
    """The peak megabytes of a process and its children together."""
    peak = 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"{process.args} failed")
    return peak / 1e6


def peak_memory(source: Path) -> str:
    with tempfile.TemporaryDirectory() as out:
        return f"{watched_to_its_end(command('analyze', source, '--out', out)):,.0f} MB"


def year(options: argparse.Namespace) -> None:
    days = inputs.days(options.folder, YEAR)
    types = csv.ConvertOptions(column_types={"symbol": pa.string(), "time": pa.timestamp("us"), "price": pa.float64()})
    readers = {
        "`pyarrow.csv`, file by file": lambda: [csv.read_csv(day, convert_options=types) for day in days.iterdir()],
        "`pyarrow.csv`, as a dataset": lambda: dataset.dataset(
            days, format=dataset.CsvFileFormat(convert_options=types)
        ).to_table(),
        "`polars.scan_csv`": lambda: inputs.timed(pl.scan_csv(days / "*.csv", schema=DAY_SCHEMA)).collect(),
    }
    compare("A year in 252 CSV files", partial(gd.analyze, days), readers)
    table = days.with_suffix(".parquet")
    compare(
        "The year in one Parquet file",
        partial(gd.analyze, table),
        {"`polars.read_parquet`": partial(pl.read_parquet, table)},
    )
    with tempfile.TemporaryDirectory() as clean:
        gd.clean_ticks(days, clean)
        compare("The year, cleaned", partial(gd.analyze, clean), {"its CSV files": partial(gd.analyze, days)})


def choices(options: argparse.Namespace) -> None:
    """What each option costs, on the short days."""
    default = partial(gd.analyze, options.short_days)
    for choice in ("measures", "none"), ("measures", "all"), ("measures", "library"), ("xi", 10), ("method", "paper"):
        chosen = partial(default, **dict([choice]))
        compare("Short days, `{}={!r}`".format(*choice), chosen, {"the default": default}, 3)


def first_run(options: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as cache:
        for work, source in ("One real day", options.real_day), ("Short days", options.short_days):
            run = partial(finish, "analyze", source, NUMBA_CACHE_DIR=cache)
            first, second = seconds(run), seconds(run)
            row(f"{work}, first run ever", shown(first), "its second run", shown(second), f"{first / second:.1f}")


def market(options: argparse.Namespace) -> None:
    path, names = inputs.market(options.folder, options.rows), inputs.TAQ_NAMES.split("|")
    types = {name: pa.string() for name in (*names[1:4], names[7])} | {names[0]: pa.int64(), names[5]: pa.float64()}

    def unpack(library: object) -> None:
        with library.open(path) as file:
            while file.read(1 << 22):
                pass

    with tempfile.NamedTemporaryFile(dir=options.folder) as plain, igzip.open(path) as packed:
        shutil.copyfileobj(packed, plain)
        plain.seek(-100, os.SEEK_END)
        plain.truncate(plain.tell() + plain.read().index(b"END|"))  # a trailer would stop these readers
        plain.flush()
        convert = csv.ConvertOptions(column_types=types, include_columns=list(types))
        readers = (
            lambda: csv.read_csv(plain.name, parse_options=csv.ParseOptions(delimiter="|"), convert_options=convert),
            lambda: (
                pl.scan_csv(
                    plain.name, separator="|", schema_overrides=pl.from_arrow(pa.schema(types).empty_table()).schema
                )
                .select(list(types))
                .collect()
            ),
        )
        ten = [inputs.symbol(number) for number in range(400, inputs.SYMBOLS, 800)]
        calls = partial(gd.analyze, path), partial(gd.analyze, path, symbols=ten), *readers
        whole, chosen, *reads, slow, quick = race(*calls, partial(unpack, gzip), partial(unpack, igzip), rounds=1)
    for name, unpacking in (("zlib", slow), ("ISA-L", quick)):
        both = unpacking + min(reads)
        row("A day of Daily TAQ", shown(whole), f"{name}, and the quicker read", shown(both), f"{whole / both:.2f}")
        row("Ten of its symbols", shown(chosen), f"{name} alone", shown(unpacking), f"{chosen / unpacking:.2f}")


def on_each_core(source: Path) -> None:
    """Two studies that share nothing but the machine. No study can gain more from a second core than they do."""
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda core: study(source, cores=[core]), CORES))


def cores(options: argparse.Namespace) -> None:
    days = inputs.days(options.folder, 10 * YEAR)
    kinds = {"a file a day": "", "one Parquet file": ".parquet"}
    sources = {f"Ten years in {label}": days.with_suffix(suffix) for label, suffix in kinds.items()}
    header("Whole process", "One core", "Two cores", "Gain", "Two studies at once, a core each", "The machine's gain")
    for label, source in (sources | {"The day of Daily TAQ": inputs.market(options.folder, options.rows)}).items():
        ways = partial(study, source, cores=CORES[:1]), partial(study, source), partial(on_each_core, source)
        study(source)  # which fills the caches
        one, two, both = map(statistics.median, zip(*([seconds(way) for way in ways] for _ in range(3)), strict=True))
        row(label, shown(one), shown(two), f"{one / two:.2f}", shown(both), f"{2 * one / both:.2f}")


def memory(options: argparse.Namespace) -> None:
    header("Peak memory", "One year", "Ten years")
    one, ten = (inputs.days(options.folder, count) for count in (YEAR, 10 * YEAR))
    for label, suffix in (("A file a day", ""), ("One CSV file", ".csv")):
        row(label, peak_memory(one.with_suffix(suffix)), peak_memory(ten.with_suffix(suffix)))
    print(f"\nThe day of Daily TAQ: {peak_memory(inputs.market(options.folder, options.rows))}")


def stages(options: argparse.Namespace) -> None:
    header("One batch at a time", "Time", "Reading and bookkeeping", "Cleaning", "Sums", "Other estimating")
    days = inputs.days(options.folder, YEAR)
    sources = {
        "The year in CSV files": days,
        "The year in Parquet": days.with_suffix(".parquet"),
        "Short days": options.short_days,
        "The day of Daily TAQ": inputs.market(options.folder, options.rows),
    }
    for name, source in sources.items():
        if source:
            run = partial(gd.analyze, source, workers=1, backend="numba")
            run()
            with (
                watched(_cleaning, "clean") as cleaning,
                watched(_columns, "estimate") as estimating,
                watched(get_backend("numba"), *SUMS) as summing,
            ):
                whole = seconds(run, 3)
            clean, estimate, sums = (sum(times) / 3 / whole for times in (cleaning, estimating, summing))
            row(name, shown(whole), *(f"{part:.0%}" for part in (1 - clean - estimate, clean, sums, estimate - sums)))


PARTS = {part.__name__: part for part in (year, choices, first_run, market, cores, memory, stages)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__ % {"parts": ", ".join(PARTS)})
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="PART")
    parser.add_argument("--short-days", help="a file of many short days")
    parser.add_argument("--real-day", help="a vendor's file of one day")
    parser.add_argument("--rows", type=int, default=50_000_000, help="in the day of Daily TAQ")
    with tempfile.TemporaryDirectory() as scratch:
        parser.add_argument("--folder", type=Path, default=Path(scratch))
        options = parser.parse_args()
        warnings.simplefilter("ignore", gd.GpudeconWarning)
        header("Work", "Time", "Against", "Its time", "Ratio")
        for name in options.parts:
            PARTS[name](options)


if __name__ == "__main__":
    main()
