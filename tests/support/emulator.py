"""Compiles CUDA source for the CPU, and launches it as strictly as a device would."""

import atexit
import ctypes
import functools
import re
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

import numpy as np
from array_api_strict._array_object import Array

TYPES = {"double": np.float64, "long long": np.int64, "int": np.int32}
SHARED_LIMIT = 48 * 1024
_one_at_a_time = threading.Lock()


class LaunchError(Exception):
    pass


@functools.cache
def signatures(code):
    """{kernel: [(C type, is a pointer)]}."""
    found = re.findall(r'extern "C" __global__ void\s+(?:__launch_bounds__\([^)]*\)\s+)?(\w+)\(([^)]*)\)', code)
    return {
        name: [(kind, bool(star)) for kind, star in re.findall(r"(double|long long|int)(\*?) \w+", parameters)]
        for name, parameters in found
    }


@functools.cache
def build(code, sanitizer):
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    cases = []
    for number, (name, parameters) in enumerate(signatures(code).items()):
        passed = ", ".join(f"{'' if star else '*'}({kind}*)a[{i}]" for i, (kind, star) in enumerate(parameters))
        barriers = int("__syncthreads" in code)
        copies = ", ".join(f"[=] {{ {copy}::{name}({passed}); }}" for copy in ("even", "odd" if sanitizer else "even"))
        cases.append(f"case {number}: return run_grid(blocks, threads, {barriers}, {copies});")
    plain = code.replace('extern "C"', "")
    (folder / "kernels.cpp").write_text(
        f'#include "{Path(__file__).with_name("emulate.hpp")}"\n'
        f"namespace even {{\n{plain}\n}}\nnamespace odd {{\n{plain if sanitizer else ''}\n}}\n"
        "int launch(int kernel, unsigned blocks, unsigned threads, void** a) {\n"
        f"switch (kernel) {{ {' '.join(cases)} }} return 2; }}\n"
    )
    mode = ["-DREAL_THREADS", "-g", f"-fsanitize={sanitizer}"] if sanitizer else ["-shared", "-fPIC", "-Dthread_local="]
    subprocess.run(["g++", "-std=c++20", "-O1", *mode, "kernels.cpp", "-o", "kernels"], cwd=folder, check=True)
    return folder / "kernels"


@functools.cache
def static_shared_bytes(code):
    constants = dict(re.findall(r"#define (\w+) (\d+)", code))
    total = 0
    for kind, extents in re.findall(r"__shared__ (double|long long|int) \w+((?:\[[^]]+\])+)", code):
        terms = [extent.split("+") for extent in re.findall(r"\[([^]]+)\]", extents)]
        sizes = [sum(int(constants.get(term.strip(), term)) for term in extent) for extent in terms]
        total += np.prod(sizes) * np.dtype(TYPES[kind]).itemsize
    return total


def _memory(argument, kind, pointer):
    if not pointer:
        if type(argument) is not TYPES[kind]:
            raise LaunchError(f"scalar {type(argument).__name__} where the kernel takes {kind}")
        return np.array([argument])
    if not isinstance(argument, Array):
        raise LaunchError("host memory where the kernel takes a device pointer")
    if argument._array.dtype != TYPES[kind]:
        raise LaunchError(f"dtype {argument._array.dtype} where the kernel takes {kind}")
    if not argument._array.flags.c_contiguous:
        raise LaunchError("non-contiguous memory")
    return argument._array


def launch(code, name, grid, block, arguments, shared_mem=0, sanitizer=None):
    parameters = signatures(code)[name]
    (blocks,), (threads,) = grid, block
    if not (0 < blocks < 2**31 and 0 < threads <= 1024 and len(arguments) == len(parameters)):
        raise LaunchError("bad grid, block or number of arguments")
    if shared_mem + static_shared_bytes(code) > SHARED_LIMIT:
        raise LaunchError("too much shared memory")
    memory = [_memory(argument, *parameter) for argument, parameter in zip(arguments, parameters, strict=True)]
    header = list(signatures(code)).index(name), blocks, threads
    with _one_at_a_time:
        if sanitizer:
            _run_sanitized(build(code, sanitizer), header, memory)
            return
        pointers = (ctypes.c_void_p * len(memory))(*(array.ctypes.data for array in memory))
        if ctypes.CDLL(build(code, None)).launch(*header, pointers):
            raise LaunchError("some threads missed a barrier")


def _run_sanitized(program, header, memory):
    files = [program.with_name(f"argument{i}") for i in range(len(memory))]
    for array, file in zip(memory, files, strict=True):
        array.tofile(file)
    # Older sanitizers cannot start under the wider address randomisation of new kernels.
    fixed = ["setarch", "-R"] if subprocess.run(["setarch", "-R", "true"]).returncode == 0 else []
    done = subprocess.run([*fixed, program, *map(str, header), *files], capture_output=True, text=True)
    if done.returncode or done.stderr:
        raise LaunchError(done.stderr[:2000])
    for array, file in zip(memory, files, strict=True):
        array[...] = np.fromfile(file, array.dtype).reshape(array.shape)
