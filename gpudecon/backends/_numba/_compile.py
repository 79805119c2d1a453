"""Compiles a loop on first use, caches it on disk, and says so while the user waits."""

import logging
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])


def _edition() -> str:
    """A digest of what the loops inline. Numba's cache watches only a loop's own file, and would outlive a git pull."""
    here = Path(__file__).parent
    sources = sorted([*here.glob("*.py"), here.parent / "_windows.py", here.parent / "_requests.py"])
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in sources)):08x}"


_EDITION = _edition()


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


def compiled(function: F) -> F:
    """Compile without the GIL, so that plain threads run the loop in parallel."""
    function.__qualname__ += f"_{_EDITION}"  # which names its cache files
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        # Numba falls back to the user's cache folder when the package's is read-only.
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere at all to write
        return cast(F, numba.njit(**options)(function))


def inlined(function: F) -> F:
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, error_model="numpy")(function))
