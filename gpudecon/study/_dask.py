"""Runs work on a Dask cluster."""

from concurrent.futures import Future
from typing import Any

from gpudecon._errors import BackendError, describe
from gpudecon.hooks._registry import plugins
from gpudecon.study._pools import Pool, Task, as_worker, warm_up


def _installed() -> set[tuple[str, str, str, str]]:
    return {
        (info.kind, info.name, info.package, info.version)
        for info in plugins()
        if not info.problem and not info.by_hand
    }


class Cluster(Pool):
    helps, remote = False, True

    def __init__(self, backend: str, scheduler: Any) -> None:
        super().__init__(backend)
        try:
            from distributed import Client
        except ImportError as error:
            raise BackendError("A scheduler needs the 'dask' extra. Run: pip install 'dask[distributed]'") from error
        self._own = not isinstance(scheduler, Client)
        try:
            self._client = Client(scheduler, timeout=10, set_as_default=False) if self._own else scheduler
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
        self.slots, self._executor = 4 * self.width + 16, self._client.get_executor(pure=False)

    def _check_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=60)
            theirs = self._client.run(_installed)
            self._client.run(warm_up, self.backend)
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

    def submit(self, task: Task, *arguments: Any) -> Future[Any]:
        # Dask would search the arguments' containers for tasks of its own.
        return self._executor.submit(_Call(task, (*arguments, self.backend)))  # type: ignore[no-any-return]

    def close(self) -> None:
        if self._own:
            self._client.close()


class _Call:
    __name__ = "gpudecon"

    def __init__(self, task: Task, arguments: tuple[Any, ...]) -> None:
        self.task, self.arguments = task, arguments

    def __call__(self) -> Any:
        return as_worker(self.task, *self.arguments)
