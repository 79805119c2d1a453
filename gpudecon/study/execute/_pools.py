"""Where work runs on this machine: here, on threads, or in processes."""

import itertools
import os
import signal
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, ClassVar
from weakref import WeakSet

from gpudecon._support._errors import BackendError, BackendWarning
from gpudecon._support._settings import Settings
from gpudecon.backends import _race
from gpudecon.backends._select import cpu_backend, get_backend
from gpudecon.backends.cuda._start import gpu_count
from gpudecon.hooks._registry import registered_by_hand
from gpudecon.study.execute import _tasks, _worker
from gpudecon.study.ingest import _jobs
from gpudecon.ticks import _sources

# Threads wait for each other for a share g of a study's time, which is 0.4 to 0.7, and processes take 1.5 s to start.
# So on any number of cores, processes win once the work on one core would take 1.5 s / g, or about three seconds.
WORTH_PROCESSES = 32 << 20  # bytes of ticks that take so long, when each day is done alone
_BATCHING_GAINS = 16  # days without pairs of their own are so much quicker
WORTH_THREADS = 2 << 20
_BATCHES_A_GPU = 2
_BYTES_A_TICK = 20
_MOST_HANDED_OVER = 48 << 20  # bytes of a job whose ticks pass from a process to a thread at once
_ONE_THREAD = dict.fromkeys(
    ("POLARS_MAX_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)
Work = Callable[..., Any]  # takes the backend's name as its last argument


def as_worker(task: Work, *arguments: Any) -> Any:
    with get_backend(arguments[-1]).worker():
        return task(*arguments)


class Pool:
    """A place to run tasks. This base class runs them all in the calling process.

    `width` is the number of workers, and `slots` the number of tasks that may be out at once. If the pool `helps`, the
    calling process runs a task itself whenever the slots are full. In a long study, its tasks may be `growth` times
    their usual size. If it `unpacks_apart`, each worker may unpack a compressed file to reach a stretch of its own.
    """

    width = 1
    slots = 0
    growth = 1
    helps = True
    remote = False
    unpacks_apart = False

    def __init__(self, backend: str) -> None:
        self.backend = backend

    def run_here(self, task: Work, *arguments: Any) -> Any:
        return task(*arguments, self.backend)

    def reader(self) -> _tasks.Reader:
        """How a task gets the days of its job."""
        return _jobs.read

    def batch_ticks(self, settings: Settings) -> int:
        return _tasks.batch_ticks(None if self.remote else self.backend, settings)

    def submit(self, task: Work, *arguments: Any) -> Future[Any]:
        raise NotImplementedError

    def leave_gpus(self) -> bool:
        """Use the CPU from now on. False if it already does."""
        before = self.backend
        self.backend = cpu_backend().name
        return before != self.backend

    def close(self) -> None:
        pass


class _Threads(Pool):
    """A pool of threads: for GPUs, where each batch gets a stream; for small studies; and for plugins made by hand."""

    helps = _started = False

    def __init__(self, backends: Sequence[str], width: int) -> None:
        super().__init__(backends[0])
        self.width = width
        self.slots = width + 1
        self._executor = self._threads()
        self._backends: Iterator[str] = itertools.cycle(backends)

    def _threads(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.width)

    def submit(self, task: Work, *arguments: Any) -> Future[Any]:
        backend = next(self._backends)
        # With no other batch about, a long day may use the idle cores.
        call = partial(as_worker, task) if self._started or get_backend(backend).name == "cupy" else task
        self._started = True
        return self._executor.submit(call, *arguments, backend)

    def leave_gpus(self) -> bool:
        self._backends = itertools.repeat(cpu_backend().name)
        return super().leave_gpus()

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)


class _KeptThreads(_Threads):
    """Threads for the CPU, which wait for the next study when this one is done.

    glibc gives a new thread a heap of its own, and keeps some 50 MB in each. With new threads for every study, a
    program that ran many would fault its arrays in each time, and grow: by 700 MB, as measured on two cores.
    """

    _idle: ClassVar[dict[tuple[int, int], ThreadPoolExecutor]] = {}  # by process, since a fork has none, and width

    def __init__(self, backends: Sequence[str], width: int) -> None:
        super().__init__(backends, width)
        self._tasks: WeakSet[Future[Any]] = WeakSet()

    def _threads(self) -> ThreadPoolExecutor:
        return self._idle.pop((os.getpid(), self.width), None) or super()._threads()

    def submit(self, task: Work, *arguments: Any) -> Future[Any]:
        future = super().submit(task, *arguments)
        self._tasks.add(future)
        return future

    def close(self) -> None:
        wait([future for future in list(self._tasks) if not future.cancel()])
        self._idle[os.getpid(), self.width] = self._executor


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Blocks Ctrl-C inside it. Children inherit that, so it cannot hit them while they import."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _processes(count: int) -> Any:
    import loky

    return loky.ProcessPoolExecutor(count, initializer=_worker.start, initargs=(os.getpid(),), env=_ONE_THREAD)


class _FedThreads(_Threads):
    """Threads drive the GPUs, so that each device has one context. Processes read for them, in parallel."""

    def __init__(self, backends: Sequence[str], width: int) -> None:
        super().__init__(backends, width)
        with _interrupts_held():
            self._readers = _processes(width)
            self._readers.submit(int)  # which starts them

    def reader(self) -> _tasks.Reader:
        return self._read

    def _read(self, job: _jobs.Job, settings: Settings) -> Iterable[Any]:
        """Has another process read the job. A long file is streamed here, as is any job once a reader has died."""
        if job.share or _sources.weight(job.sources) <= _MOST_HANDED_OVER:
            with suppress(BrokenExecutor):
                return list(self._readers.submit(_tasks.read_whole, job, settings).result())
        return _jobs.read(job, settings)

    def close(self) -> None:
        super().close()
        self._readers.shutdown(kill_workers=True)


class _Processes(Pool):
    """A pool of processes, for work on which threads would queue for the interpreter. This process works too."""

    growth = 8

    def __init__(self, backend: str, width: int) -> None:
        super().__init__(backend)
        self.width = width
        self.unpacks_apart = width > 2  # measured: one reader keeps two cores as busy, and in less memory
        with _interrupts_held():
            self._executor = _processes(width - 1)
            self._executor.submit(_worker.warm_up, backend)
        # Tasks are given out while the workers load, or they would idle until this process had done its first.
        self.slots = 3 * (width - 1)  # enough to last while this process saves

    def run_here(self, task: Work, *arguments: Any) -> Any:
        return as_worker(task, *arguments, self.backend)

    def submit(self, task: Work, *arguments: Any) -> Future[Any]:
        return self._executor.submit(task, *arguments, self.backend)  # type: ignore[no-any-return]

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


def _cores() -> int:
    import loky

    return int(loky.cpu_count())  # heeds affinity and container quotas


def start(
    backend: str,
    workers: int | None,
    sources: Sequence[_sources.Source],
    trial: _race.Trial | None = None,
    by_pairs: bool = False,
) -> Pool:
    """The pool that suits these `sources` on this backend.

    `trial` times such a study, if "auto" may take a GPU. `by_pairs` says that each day has pairs of its own, and so is
    costly.
    """
    work_bytes = _sources.weight(sources)
    chosen = _race.best(work_bytes // _BYTES_A_TICK, trial) if backend == "auto" and trial else backend
    gpus = _gpus(backend) if str(getattr(chosen, "name", chosen)).startswith("cupy") else []
    enough = WORTH_PROCESSES * (1 if by_pairs and not gpus else _BATCHING_GAINS)
    may_use_processes = work_bytes >= enough and not registered_by_hand()
    if gpus:  # even one worker is a thread, which leaves the caller's device alone
        width = workers or max(_BATCHES_A_GPU * len(gpus), _cores())
        return (_FedThreads if may_use_processes and width > 1 else _Threads)(gpus, width)
    if workers == 1 or work_bytes < min(WORTH_THREADS, WORTH_PROCESSES) or (width := workers or _cores()) == 1:
        return Pool(backend)
    if not may_use_processes:
        # Opening a file and a short day's sums hold the interpreter, so on small files two threads measured slower.
        is_better_alone = workers is None and not by_pairs and _sources.are_small(sources)
        return Pool(backend) if is_better_alone else _KeptThreads([backend], width)
    return _Processes(backend, width)


def _gpus(backend: str) -> list[str]:
    """The names of the working GPUs that `backend` allows. Only "auto" may find none; others raise."""
    if backend != "auto":
        get_backend(backend)
    if backend not in ("auto", "cupy"):
        return [backend]
    return [name for gpu in range(gpu_count()) if _usable(name := f"cupy:{gpu}")]


def _usable(backend: str) -> bool:
    try:
        get_backend(backend)
    except BackendError as error:
        warnings.warn(f"Leaving out {backend}. {error}", BackendWarning, stacklevel=2)
        return False
    return True
