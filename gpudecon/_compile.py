"""Compiles a loop on first use, caches it on disk, and says so while the user waits.

Where Numba cannot be loaded, loops outside its backend run as plain Python: right, but slow.
"""

import atexit
import logging
import subprocess
import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_FIRST_OF_MANY = ("gpudecon.study._claims", "gpudecon.estimators.adaptive._scan")
_once, _helped = threading.Lock(), threading.Lock()


@cache
def _edition(package: str) -> str:
    """A digest of what the loops inline. Numba's cache watches only a loop's own file, and would outlive a git pull."""
    root = Path(__file__).parent
    inlines = package in ("backends", "estimators")
    sources = [root / "backends" / "_requests.py", *sorted((root / package).rglob("*.py"))] if inlines else []
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in sources)):08x}"


def _get_help() -> None:
    """Numba compiles one loop at a time, so a second process takes those that are needed last. It may fail freely."""
    command = [sys.executable, "-P", "-m", "gpudecon.estimators.adaptive._head_start"]
    with suppress(OSError, TypeError):
        other = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        threading.Thread(target=other.wait, daemon=True).start()
        atexit.register(other.kill)


try:
    import numba
    from numba.core import event
    from numba.extending import register_jitable
except ImportError:
    numba = None
else:

    class _Notice(event.Listener):  # type: ignore[misc]
        """Numba announces a compilation only when its cache misses."""

        def on_start(self, happening: Any) -> None:
            function = happening.data["dispatcher"].py_func
            if function.__module__.startswith("gpudecon.") and _once.acquire(blocking=False):
                logging.getLogger("gpudecon").warning(
                    "gpudecon is compiling its CPU loops for this machine. This takes about 20 seconds, once."
                )
            if function.__module__ in _FIRST_OF_MANY and numba.config.NUMBA_NUM_THREADS > 1 and _helped.acquire(False):
                _get_help()

        def on_end(self, happening: Any) -> None:
            pass

    event.register("numba:compile", _Notice())


def allocating(function: F, **options: bool) -> F:
    """Compile without the GIL, so that plain threads run the loop in parallel."""
    if numba is None:
        return np.errstate(all="ignore")(function)
    function.__qualname__ += f"_{_edition(function.__module__.split('.')[1])}"  # which names its cache files
    jit = partial(numba.njit, nogil=True, fastmath={"contract"}, **_OPTIONS, **options)
    try:
        # Numba falls back to the user's cache folder when the package's is read-only.
        return cast(F, jit(cache=True)(function))
    except RuntimeError:  # nowhere at all to write
        return cast(F, jit()(function))


def compiled(function: F) -> F:
    """The same for a loop that makes no array. It need not count references, so it compiles and runs sooner."""
    return allocating(function, _nrt=False)


def inlined(function: F, counts: bool = False) -> F:
    """A step of a hot loop. One that makes an array `counts` references."""
    if numba is None:
        return function
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=counts, **_OPTIONS)(function))


def helper(function: F) -> F:
    """Plain Python that compiled code may call too."""
    return function if numba is None else cast(F, register_jitable(_nrt=False, **_OPTIONS)(function))


def writable(array: Any) -> Any:
    """Numba would compile anew for a read-only array, such as R's or Polars'. If a loop only reads, an alias serves."""
    array = np.ascontiguousarray(array)
    if array.flags.writeable:
        return array
    interface = {**array.__array_interface__, "data": (array.ctypes.data, False)}
    return np.asarray(SimpleNamespace(__array_interface__=interface, owner=array))


def readonly(array: Any) -> Any:
    """The other way, which is quicker."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
