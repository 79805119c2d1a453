"""Compiles CUDA source for the CPU, and launches it under a sanitizer. The stand-in cannot show races."""

import atexit
import functools
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

TYPES = {"double": np.float64, "long long": np.int64, "int": np.int32}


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
        copies = ", ".join(f"[=] {{ {copy}::{name}({passed}); }}" for copy in ("even", "odd"))
        cases.append(f"case {number}: return run_grid(blocks, threads, {copies});")
    plain = code.replace('extern "C"', "")
    (folder / "kernels.cpp").write_text(
        f'#include "{Path(__file__).with_name("emulate.hpp")}"\n'
        f"namespace even {{\n{plain}\n}}\nnamespace odd {{\n{plain}\n}}\n"
        "int launch(int kernel, unsigned blocks, unsigned threads, void** a) {\n"
        f"switch (kernel) {{ {' '.join(cases)} }} return 2; }}\n"
    )
    mode = ["-g", f"-fsanitize={sanitizer}"]
    subprocess.run(["g++", "-std=c++20", "-O1", *mode, "kernels.cpp", "-o", "kernels"], cwd=folder, check=True)
    return folder / "kernels"


def _memory(argument, kind, pointer):
    given = argument.dtype.type if isinstance(argument, np.ndarray) and pointer else type(argument)
    if given is not TYPES[kind]:
        raise LaunchError(f"{given.__name__} where the kernel takes {kind}")
    return argument if pointer else np.array([argument])


def launch(code, name, blocks, threads, arguments, sanitizer):
    """The arguments are NumPy's arrays and scalars. Arrays get what the kernel wrote."""
    memory = [_memory(argument, *kind) for argument, kind in zip(arguments, signatures(code)[name], strict=True)]
    _run_sanitized(build(code, sanitizer), (list(signatures(code)).index(name), blocks, threads), memory)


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
