"""The share of each heavy workload's CPU time that would stay on the host beside a GPU. Prints Markdown.

python -m benchmarks.host_share covariance [--assets 5000]
python -m benchmarks.host_share paper [FILE]   method="paper" and xi=10; by default 16 simulated days of 275,000 ticks
python -m benchmarks.host_share law FILE       one symbol's days
python -m benchmarks.host_share default FILE

It runs on one thread of the CPU, in batches of a large GPU's size, and times the calls that a GPU would take over.
Copies between the two are left out.
"""

from benchmarks.timing import header, row, shown, use_threads

use_threads(1)

import argparse  # noqa: E402
import inspect  # noqa: E402
import tempfile  # noqa: E402
import time  # noqa: E402
import warnings  # noqa: E402
from collections.abc import Callable, Iterator  # noqa: E402
from contextlib import ExitStack, contextmanager  # noqa: E402
from functools import partial  # noqa: E402
from pathlib import Path  # noqa: E402
from unittest import mock  # noqa: E402

import polars as pl  # noqa: E402

import gpudecon as gd  # noqa: E402
from gpudecon.backends.cuda._backend import MOST_TICKS  # noqa: E402
from gpudecon.backends.numba._backend import NumbaBackend  # noqa: E402
from gpudecon.estimators.cross import _correlations, _date, _eigenvalues  # noqa: E402
from gpudecon.study import _trial  # noqa: E402
from gpudecon.study.execute import _tasks  # noqa: E402
from gpudecon.study.ingest import _jobs  # noqa: E402
from gpudecon.ticks.days import _cleaning  # noqa: E402

# The backend's calls, and the functions of the covariance that are array code on the backend's device.
ON_THE_DEVICE = {
    NumbaBackend: ("sums", "sample", "invert_rows", "answer", "bin_sums", "lagged_sums", "eigh"),
    _correlations.Stretches: ("__init__", "of_all_pairs"),
    _eigenvalues: ("semidefinite",),
    _date: ("bounded",),
}


READING = {_jobs: ("read",), _cleaning: ("clean",)}


@contextmanager
def spent_in(functions: dict[object, tuple[str, ...]]) -> Iterator[list[float]]:
    """The CPU seconds that pass inside those functions, generators included, as a list of one."""
    spent, depth = [0.0], [0]

    def timed(function: Callable[..., object], *arguments: object) -> object:
        began = time.process_time()
        depth[0] += 1
        try:
            result = function(*arguments)
        finally:
            depth[0] -= 1
            spent[0] += (time.process_time() - began) * (not depth[0])
        return iter(partial(timed, next, result, None), None) if inspect.isgenerator(result) else result

    def wrapped(function: Callable[..., object]) -> Callable[..., object]:
        return lambda *arguments: timed(function, *arguments)

    with ExitStack() as patches:
        for owner, names in functions.items():
            patches.enter_context(mock.patch.multiple(owner, **{name: wrapped(getattr(owner, name)) for name in names}))
        yield spent


def report(name: str, work: Callable[[], object], rounds: int) -> None:
    as_on_a_gpu = mock.patch.object(_tasks, "batch_ticks", return_value=MOST_TICKS)
    with as_on_a_gpu, spent_in(ON_THE_DEVICE) as on_device, spent_in(READING) as reading:
        began = time.process_time()
        for _ in range(rounds):
            work()
        whole = time.process_time() - began
    host = whole - on_device[0]
    header("Work", "CPU time", "On the host", "Of which reading and cleaning", "And all else")
    row(name, shown(whole / rounds), *(f"{part / whole:.1%}" for part in (host, reading[0], host - reading[0])))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=("covariance", "paper", "law", "default"))
    parser.add_argument("file", type=Path, nargs="?")
    parser.add_argument("--assets", type=int, default=5000)
    parser.add_argument("--least-ticks", type=int, help="take only the file's days that have so many")
    given = parser.parse_args()
    warnings.simplefilter("ignore", gd.GpudeconWarning)
    alone = {"backend": "numba", "workers": 1, "progress": False}
    with tempfile.TemporaryDirectory() as scratch:
        source = given.file
        if given.what == "covariance":
            source = Path(scratch, "clean")
            gd.clean_ticks(gd.simulate_market(given.assets, tick_size=0.01).to_frame(), source)
        elif source is None:
            source = Path(scratch, "liquid.parquet")
            _trial.ticks(16, 275_000).write_parquet(source)
        elif given.least_ticks:
            source = Path(scratch, "liquid.parquet")
            n_ticks = pl.len().over("symbol", pl.col("time").dt.date())
            pl.read_parquet(given.file).filter(n_ticks >= given.least_ticks).write_parquet(source)
        work = {
            "covariance": lambda: gd.realized_covariance(source, backend="numba"),
            "paper": lambda: gd.analyze(source, method="paper", xi=10, **alone),
            "law": lambda: gd.noise_law(source, **alone),
            "default": lambda: gd.analyze(source, **alone),
        }[given.what]
        small = gd.simulate_market(50, tick_size=0.01).to_frame()
        warm_up = (lambda: gd.realized_covariance(small, backend="numba")) if given.what == "covariance" else work
        warm_up()
        report(given.what, work, rounds=1 if given.what == "covariance" else 3)
