"""Makes CuPy's calls into CUDA land in Python, in this process's memory alone.

The driver, cuFFT and cuBLAS are shared libraries, so empty ones of the same names are loaded first. The runtime is
linked into CuPy's wheel. In both cases a function's first bytes are overwritten with a jump to ours.
"""

import atexit
import ctypes
import gc
import mmap
import os
import subprocess
import traceback
from importlib.util import find_spec
from pathlib import Path

from tests.support.stand_in import kernels
from tests.support.stand_in.machine import CudaError, Status, machine

_RETURN_ZERO = b"\x31\xc0\xc3"  # xor eax, eax; ret
_UNKNOWN_ERROR = 999
_OWNER = os.getpid()


class Library:
    """Its `entry` decorator takes functions whose annotations are their C types. They return a status, or None for 0.

    `user` is CuPy's module that links against it. What that imports and we lack returns `unsupported`.
    """

    def __init__(self, soname, prefix, user=None, unsupported=Status.not_supported):
        self.soname, self.prefix, self.user, self.unsupported = soname, prefix, user, int(unsupported)
        self.callbacks = {}

    def entry(self, function):
        types = dict(function.__annotations__)
        signature = ctypes.CFUNCTYPE(types.pop("return", ctypes.c_int), *types.values())
        self.callbacks[function.__name__] = signature(lambda *arguments: _status(function, arguments))
        return function


def _status(function, arguments):
    if os.getpid() != _OWNER:  # CUDA does not survive a fork
        return Status.initialization_error
    with machine.lock:
        collecting = gc.isenabled()
        gc.disable()  # a collection could free memory in the middle of a stream's work
        try:
            return function(*arguments) or 0
        except CudaError as error:
            return error.args[0]
        except Exception:
            traceback.print_exc()
            return _UNKNOWN_ERROR
        finally:
            if collecting:
                gc.enable()


def _address(function):
    return ctypes.cast(function, ctypes.c_void_p).value


def _overwrite(address, code):
    page, everything = address & -mmap.PAGESIZE, mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC
    assert not ctypes.CDLL(None).mprotect(ctypes.c_void_p(page), address + len(code) - page, everything)
    ctypes.memmove(address, code, len(code))


def _redirect(address, callback):
    _overwrite(address, b"\x48\xb8" + _address(callback).to_bytes(8, "little") + b"\xff\xe0")  # mov rax, ours; jmp rax
    atexit.register(_overwrite, address, _RETURN_ZERO)  # CuPy frees its memory when Python can no longer be called


def _symbols(module, *options):
    """The lines that nm gives for one of CuPy's modules, as words."""
    (file,) = Path(find_spec("cupy").origin).parents[1].glob(module.replace(".", "/") + ".*.so")
    return file, [line.split() for line in subprocess.check_output(["nm", *options, file], text=True).splitlines()]


def _load_empty(library):
    imported = [words[-1].partition("@")[0] for words in _symbols(library.user, "-Du")[1]] if library.user else []
    names = sorted({*library.callbacks, *(name for name in imported if name.startswith(library.prefix))})
    code = "".join(f"int {name}(void) {{ return {library.unsupported}; }}\n" for name in names)
    naming = f"-Wl,-soname,{library.soname},--default-symver"  # NVIDIA's symbols have the library's name as version
    loaded = kernels.compiled(code, "-fpatchable-function-entry=12", "-fno-ipa-icf", naming)  # room for a jump
    for name, callback in library.callbacks.items():
        _redirect(_address(loaded[name]), callback)


def link(driver, runtime, *others):
    for library in (driver, *others):
        _load_empty(library)
    import cupy  # noqa: F401

    file, symbols = _symbols(runtime.user, "--defined-only")
    offsets = {name: int(offset, 16) for offset, _, name in symbols}
    base = _address(ctypes.CDLL(file).PyInit_runtime) - offsets["PyInit_runtime"]
    for name, callback in runtime.callbacks.items():
        _redirect(base + offsets[name], callback)
