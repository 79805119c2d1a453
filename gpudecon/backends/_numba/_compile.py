"""Compiles a loop on first use, caches it on disk, and says so while the user waits."""

import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])


class _Notice(event.Listener):  # type: ignore[misc]
    """Numba announces a compilation only when its cache misses."""

    def __init__(self) -> None:
        self.once = threading.Lock()

    def on_start(self, happening: Any) -> None:
        ours = happening.data["dispatcher"].py_func.__module__.startswith("gpudecon.")
        if ours and self.once.acquire(blocking=False):
            logging.getLogger("gpudecon").warning(
                "gpudecon is compiling its CPU loops for this machine. This takes a few seconds, once."
            )

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def compiled(*fastmath: str) -> Callable[[F], F]:
    """Compile without the GIL, so that plain threads run the loop in parallel."""

    def decorate(function: F) -> F:
        options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", *fastmath}}
        try:
            # Numba falls back to the user's cache folder when the package's is read-only.
            return cast(F, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # nowhere at all to write
            return cast(F, numba.njit(**options)(function))

    return decorate


def inlined(function: F) -> F:
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, error_model="numpy")(function))
