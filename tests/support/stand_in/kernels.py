"""From a module's PTX to kernels that run on the CPU. What is compiled is kept in `build/stand-in`."""

import ctypes
import hashlib
import math
import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from tests.support.stand_in import ptx
from tests.support.stand_in.machine import ARENA_BYTES, GRANULE, Status, machine

HERE = Path(__file__).parent
CACHE = HERE.parents[2] / "build" / "stand-in"
MOST_THREADS, SHARED_BYTES = 1024, 48 << 10  # of a block
_MOST_BLOCKS = (2**31 - 1, 65535, 65535)
_CONSTANTS = {"ARENA_BYTES": ARENA_BYTES, "GRANULE": GRANULE, "MOST_THREADS": MOST_THREADS, "SHARED": SHARED_BYTES}
_HEADER = "".join(f"#define {name} {value}UL\n" for name, value in _CONSTANTS.items()) + (HERE / "ptx.h").read_text()
# Integers wrap, memory has no types, and a multiplication is fused with an addition only where the PTX says so.
_AS_ON_A_GPU = ("-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off", "-fno-math-errno", "-march=native")


def compiled(code, *options, mode=ctypes.RTLD_GLOBAL):
    CACHE.mkdir(parents=True, exist_ok=True)
    file = CACHE / f"{hashlib.blake2b(repr((code, options)).encode(), digest_size=12).hexdigest()}.so"
    if not file.exists():
        own = file.with_suffix(f".{os.getpid()}")  # another process may be making the same
        command = ["gcc", "-O1", "-w", "-shared", "-fPIC", *options, "-xc", "-", "-o", own, "-lm"]
        subprocess.run(command, input=code, text=True, check=True)
        own.replace(file)
    return ctypes.CDLL(file, mode)


@cache
def _blocks():
    library = compiled(_HEADER + (HERE / "blocks.c").read_text(), "-O2", "-U_FORTIFY_SOURCE")
    library.prepare(ctypes.c_void_p(machine.base), ctypes.c_void_p(machine.owners.ctypes.data))
    library.run_grid.restype = ctypes.c_char_p
    return library


@dataclass
class Kernel:
    name: str
    code: object
    parameter_sizes: list[int]
    most_threads: int
    shared_bytes: int
    has_barriers: bool

    def allows(self, grid, block, shared_bytes):
        fits = all(0 < blocks <= most for blocks, most in zip(grid, _MOST_BLOCKS, strict=True))
        return fits and 0 < math.prod(block) <= self.most_threads and self.shared_bytes + shared_bytes <= SHARED_BYTES

    def run(self, gpu, grid, block, values):
        arguments = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        grid, block = ((ctypes.c_uint * 3)(*shape) for shape in (grid, block))
        if fault := _blocks().run_grid(self.code, arguments, gpu, grid, block, self.has_barriers):
            print(f"{self.name}: {fault.decode()}", file=sys.stderr)
            machine.fault = Status.illegal_address


@cache
def load(text):
    """The module's kernels by name."""
    module, _ = ptx.Module(text), _blocks()
    library = compiled(_HEADER + module.c, *_AS_ON_A_GPU, "-Wl,-Bsymbolic", mode=ctypes.RTLD_LOCAL)
    return {
        name: Kernel(name, library[f"kernel_{name}"], sizes, most or MOST_THREADS, module.shared, module.has_barriers)
        for name, sizes, most in module.entries
    }
