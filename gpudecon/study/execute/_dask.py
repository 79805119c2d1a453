"""Runs work on a Dask cluster."""

import sys
from concurrent.futures import Future
from typing import Any

from gpudecon._support._errors import BackendError, describe
from gpudecon.backends.cuda._start import gpu_count
from gpudecon.hooks._registry import plugins
from gpudecon.study.execute._pools import Pool, Work, as_worker
from gpudecon.study.execute._worker import warm_up


def _installed() -> set[tuple[str, str, str, str]]:
    return {
        (info.kind, info.name, info.package, info.version)
        for info in plugins()
        if not info.problem and not info.by_hand
    }


_own_gpu: list[str] = []  # on a worker: the GPU that "cupy" stands for


def _prepare(backend: str, addresses: list[str], dask_worker: Any) -> None:
    """Gives a worker its GPU, and warms it up.

    Plain workers all see GPU 0 first, so those on one machine take its GPUs in turn.
    """
    if backend == "cupy" and "dask_cuda" not in sys.modules:  # which gives each worker its own first GPU
        _own_gpu[:] = [f"cupy:{gpu_for(dask_worker.address, addresses, gpu_count())}"]
    warm_up(_on_this_worker(backend))


def gpu_for(address: str, addresses: list[str], gpus: int) -> int:
    neighbours = [other for other in addresses if other.rpartition(":")[0] == address.rpartition(":")[0]]
    return neighbours.index(address) % gpus if address in neighbours else 0


def _on_this_worker(backend: str) -> str:
    return _own_gpu[0] if backend == "cupy" and _own_gpu else backend


class Cluster(Pool):
    helps = False
    remote = True

    def __init__(self, backend: str, scheduler: Any) -> None:
        super().__init__(backend)
        try:
            from distributed import Client
        except ImportError as error:
            raise BackendError("A scheduler needs the 'dask' extra. Run: pip install 'dask[distributed]'") from error
        self._owns_client = not isinstance(scheduler, Client)
        try:
            self._client = Client(scheduler, timeout=10, set_as_default=False) if self._owns_client else scheduler
        except Exception as error:
            raise BackendError(
                f"Cannot reach a Dask scheduler at {scheduler} ({describe(error)}). Start it with: dask scheduler"
            ) from error
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise
        self.width = sum(self._client.nthreads().values())
        self.slots = 4 * self.width + 16
        self._executor = self._client.get_executor(pure=False)

    def _check_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=60)
            theirs = self._client.run(_installed)
            self._client.run(_prepare, self.backend, sorted(theirs))
        except Exception as error:
            raise BackendError(
                f"The Dask workers are not ready ({describe(error)}). "
                "Start them, with gpudecon installed: dask worker ADDRESS"
            ) from error
        for address, installed in theirs.items():
            if lacking := sorted({f"{package} {version}" for *_, package, version in _installed() - installed}):
                raise BackendError(
                    f"The Dask worker {address} lacks {', '.join(lacking)}. Install the same versions there."
                )

    def submit(self, task: Work, *arguments: Any) -> Future[Any]:
        # Dask would search the arguments' containers for tasks of its own.
        return self._executor.submit(_Call(task, (*arguments, self.backend)))  # type: ignore[no-any-return]

    def close(self) -> None:
        if self._owns_client:
            self._client.close()


class _Call:
    __name__ = "gpudecon"

    def __init__(self, task: Work, arguments: tuple[Any, ...]) -> None:
        self.task = task
        self.arguments = arguments

    def __call__(self) -> Any:
        return as_worker(self.task, *self.arguments[:-1], _on_this_worker(self.arguments[-1]))
