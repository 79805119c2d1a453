"""Side-by-side timing. Contenders take turns, so that a busy machine slows them alike."""

import os
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from unittest import mock

THREAD_VARIABLES = ("NUMBA_NUM_THREADS", "POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
SUMS = ("sums", "sample", "invert_rows")  # a backend's, on batches


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    began = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - began) / repeats


def race(*calls: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each call's median warm time. Quick calls repeat, so that all turns are about as long: 50 ms to a second."""
    for call in calls:
        call()
    once = [seconds(call) for call in calls]
    repeats = [max(round(min(max(*once, 0.05), 1.0) / time), 1) for time in once]
    turns = [[seconds(call, count) for call, count in zip(calls, repeats, strict=True)] for _ in range(rounds)]
    return [statistics.median(times) for times in zip(*turns, strict=True)]


@contextmanager
def watched(owner: object, *names: str) -> Iterator[list[float]]:
    """The time of each call to these functions of a module or object."""
    times = []

    def timed(function: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            began, found = time.perf_counter(), function(*arguments)
            times.append(time.perf_counter() - began)
            return found

        return call

    with mock.patch.multiple(owner, **{name: timed(getattr(owner, name)) for name in names}):
        yield times


def shown(time: float) -> str:
    return f"{time:.2f} s" if time >= 1 else f"{1e3 * time:.3g} ms"


def header(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def use_threads(count: int) -> None:
    """Must come before NumPy or Numba is imported."""
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(count)))


def peak_megabytes() -> float:
    """Of this process. Linux only."""
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1000
