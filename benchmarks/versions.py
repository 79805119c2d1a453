"""Times `analyze` in a process of its own for each of two checkouts, so that they can take turns while warm."""

import os
import subprocess
import sys
from pathlib import Path

_SERVER = """
import sys, warnings
import gpudecon as gd
from functools import cache
warnings.simplefilter("ignore")
day = cache(lambda n: gd.simulate(n, spacing="poisson", tick_size=0.01, noise_scale=0.0003).to_frame())
for line in sys.stdin:
    eval(line)
    print(flush=True)
"""


def environment(checkout: Path) -> dict[str, str]:
    """Bytecode is kept, as it is in an installed package."""
    return os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}


class Version:
    def __init__(self, checkout: Path) -> None:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen([sys.executable, "-P", "-c", _SERVER], env=environment(checkout), **pipes)

    def __call__(self, expression: str) -> None:
        print(expression, file=self._process.stdin, flush=True)
        if not self._process.stdout.readline():
            raise RuntimeError(f"{expression} failed")

    def close(self) -> None:
        self._process.communicate()
