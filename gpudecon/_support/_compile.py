"""Compiles a loop on first use, caches it on disk, and says so while the user waits.

Where Numba cannot be loaded, loops outside its backend run as plain Python: right, but slow. They also do for the first
few small inputs of a process, which are done before Numba would have loaded.
"""

import logging
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial, wraps
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_once, _preparing = threading.Lock(), threading.Lock()
WORTH_COMPILING = 2 << 20  # measured: bytes of ticks that plain Python does in the time that Numba takes to load
_A_CALL = 1 << 17  # chosen: what a call counts for besides its bytes, so that a loop over tiny inputs is compiled too
_A_DAY = 1 << 16  # measured: the bytes that a day counts for, since its pilot and curves take as long
_plain: ContextVar[bool] = ContextVar("gpudecon_plain_python", default=False)
_bytes_given = 0


@contextmanager
def for_input(size: int) -> Iterator[None]:
    """Inside it the loops run as plain Python, until this process has been given enough bytes to pay for Numba."""
    global _bytes_given
    _bytes_given += size + _A_CALL
    token = _plain.set(_bytes_given < WORTH_COMPILING and not _numba.cache_info().currsize)
    try:
        yield
    finally:
        _plain.reset(token)


def count_days(n_days: int) -> None:
    """Adds days to the input's size, once they are known. A short file of many days is slow in plain Python."""
    global _bytes_given
    _bytes_given += n_days * _A_DAY
    if _bytes_given >= WORTH_COMPILING:
        _plain.set(False)


def is_compiling() -> bool:
    """Whether loops are compiled here. Asking loads Numba, unless the input is small."""
    return not _plain.get() and _numba() is not None


@cache
def _edition(package: str) -> str:
    """A digest of what the loops inline. Numba's cache watches only a loop's own file, and would outlive a git pull."""
    root = Path(__file__).parents[1]
    inlined = (root / package).rglob("*.py" if package == "backends" else "constants.py")
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in [Path(__file__), *sorted(inlined)])):08x}"


def _announce(happening: Any) -> None:
    """Numba calls this only when its cache misses."""
    module = happening.data["dispatcher"].py_func.__module__
    if module.startswith("gpudecon.") and _once.acquire(blocking=False):
        logging.getLogger("gpudecon").warning(
            "gpudecon is compiling CPU loops that it has not yet needed on this machine. That takes up to half a "
            "minute, and each is then kept."
        )


@cache
def _numba() -> Any:
    """None if it cannot be loaded."""
    try:
        import numba
        from numba.core import event
    except ImportError:
        return None
    handlers = {"on_start": staticmethod(_announce), "on_end": staticmethod(lambda happening: None)}
    event.register("numba:compile", type("Notice", (event.Listener,), handlers)())
    return numba


class _Forgiving:
    """One of Numba's caches, which now counts as empty where it is damaged, and is passed over where it is full."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own method first imports all that it can compile, SciPy's BLAS too: half of a process's wait for it.

        A loop that is compiled already needs only the runtime.
        """
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        try:
            return getattr(self._cache, "_load_overload", self._cache.load_overload)(signature, context)
        except Exception:  # a broken pickle may raise anything
            with suppress(OSError):
                self._cache.flush()  # an empty index, so that saving need not read the damaged one
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(*arguments)


def _jit(function: F, options: dict[str, bool]) -> F:
    with _preparing:
        numba = _numba()
        package = function.__module__.split(".")[1]
        function.__qualname__ = f"{function.__name__}_{_edition(package)}"  # names its cache
        # Only the backend fuses products with sums, so that the other loops round just as they do in plain Python.
        fastmath = {"contract"} if package == "backends" else False
        jit = partial(numba.njit, nogil=True, fastmath=fastmath, **_OPTIONS, **options)
        try:
            # Numba falls back to the user's cache folder when the package's is read-only.
            loop = jit(cache=True)(function)
        except (RuntimeError, OSError):  # nowhere at all to write
            return cast(F, jit()(function))
        if hasattr(loop, "_cache"):  # not under NUMBA_DISABLE_JIT
            loop._cache = _Forgiving(loop._cache)
        return cast(F, loop)


def allocating(function: F, **options: bool) -> F:
    """Compile without the GIL, so that plain threads run the loop in parallel.

    Numba is slow to load, so that waits for the first call, except in the backend, whose loops call each other.
    """
    if function.__module__.startswith("gpudecon.backends."):
        return _jit(function, options)
    loop = cache(partial(_jit, function, options))
    plain = np.errstate(all="ignore")(function)
    return cast(F, wraps(function)(lambda *arguments: (loop() if is_compiling() else plain)(*arguments)))


def compiled(function: F) -> F:
    """The same for a loop that makes no array. It need not count references, so it compiles and runs sooner."""
    return allocating(function, _nrt=False)


def inlined(function: F, counts: bool = False) -> F:
    """A step of a hot loop. One that makes an array `counts` references."""
    return cast(F, _numba().njit(forceinline=True, no_cpython_wrapper=True, _nrt=counts, **_OPTIONS)(function))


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
