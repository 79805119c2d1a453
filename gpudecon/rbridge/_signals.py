"""Shares Ctrl-C between R and Python. POSIX only.

SIGINT has two handlers: Python's own, and the process's, which `signal.signal` replaces as a side effect.
"""

import ctypes
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_libc = ctypes.CDLL(None)
_hosts: list[tuple[Any, Any]] = []


def _current() -> tuple[Any, Any]:
    action = ctypes.create_string_buffer(512)  # an opaque struct sigaction
    _libc.sigaction(signal.SIGINT, None, action)
    return signal.getsignal(signal.SIGINT), action


def _restore(handler: Any, action: Any) -> None:
    signal.signal(signal.SIGINT, handler or signal.default_int_handler)
    _libc.sigaction(signal.SIGINT, action, None)


@contextmanager
def python_handles_interrupts() -> Iterator[None]:
    _hosts.append(_current())
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        yield
    finally:
        _restore(*_hosts.pop())


@contextmanager
def r_handles_interrupts() -> Iterator[None]:
    try:
        _restore(*_hosts[-1])
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def forget_stale_interrupts() -> None:
    """reticulate also tells Python of a Ctrl-C that R has dealt with. It must not break our next call."""
    previous, action = _current()

    def handle(number: int, frame: FrameType | None) -> None:
        if not (frame and frame.f_globals.get("__name__", "").startswith(("rpy2", "gpudecon.rbridge"))):
            (previous if callable(previous) else signal.default_int_handler)(number, frame)

    _restore(handle, action)
