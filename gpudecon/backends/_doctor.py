"""Which backends work on this machine, and why the others do not."""

import warnings
from dataclasses import dataclass

from gpudecon._errors import BackendError, BackendWarning, describe
from gpudecon.backends._cuda._backend import CupyBackend
from gpudecon.backends._cuda._start import gpu_count
from gpudecon.backends._select import get_backend
from gpudecon.backends._self_check import disagreements


@dataclass(frozen=True)
class BackendStatus:
    """`detail` gives the self-check's result, or the cause and the remedy. `default` marks what "auto" takes."""

    backend: str
    usable: bool
    default: bool
    detail: str


def doctor() -> list[BackendStatus]:
    """Try each backend, and each GPU, on a small series."""
    try:
        gpus = [f"cupy:{gpu}" for gpu in range(gpu_count())]
    except BackendError:
        gpus = ["cupy"]
    with warnings.catch_warnings(action="ignore", category=BackendWarning):  # the details say it
        return [_examine(name) for name in ("numpy", "numba", *gpus)]


def _examine(name: str) -> BackendStatus:
    try:
        backend = get_backend(name)
        wrong = disagreements(backend)
    except Exception as error:
        return BackendStatus(name, False, False, describe(error))
    detail = "The reference for the self-check." if name == "numpy" else "Self-check passed."
    if wrong:
        detail = f"Self-check failed in {', '.join(wrong)}. Use another backend, and please report this."
    elif isinstance(backend, CupyBackend) and backend.fallback:
        detail = backend.fallback
    return BackendStatus(name, not wrong, backend is get_backend("auto"), detail)
