"""The share of a study's CPU time that its parent process must do itself, which caps the gain from more cores.

python -m benchmarks.parent_share SOURCE...

The parent usually takes batches too. Here it is kept from that, and shares out files as it would on more cores. So its
time is all planning, reading of files that cannot be shared, and storing. Its imports are given apart, since they do
not grow with the study. Prints Markdown.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import psutil

import gpudecon as gd
from benchmarks.timing import header, row, shown
from gpudecon.study.execute import _pools


class OnlyWorkers(_pools._Processes):
    helps = False
    workers_time = 0.0

    def __init__(self, backend: str, width: int) -> None:
        super().__init__(backend, width + 1)
        self.width = width

    def close(self) -> None:
        OnlyWorkers.workers_time = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())
        super().close()


def cpu_times(source: str) -> tuple[float, float]:
    """The seconds of the parent and of its workers, in a study with a results folder."""
    with tempfile.TemporaryDirectory() as out, mock.patch.object(_pools, "_Processes", OnlyWorkers):
        began = time.process_time()
        gd.analyze(source, out=out, progress=False)
        return time.process_time() - began, OnlyWorkers.workers_time


if __name__ == "__main__":
    warnings.simplefilter("ignore", gd.GpudeconWarning)
    gd.analyze(gd.simulate(200_000).to_frame())  # which loads all that the parent needs
    start = time.process_time()
    header("Source", "The parent", "The workers", "The parent's share", "With its start")
    for source in sys.argv[1:]:
        parent, workers = cpu_times(source)
        shares = parent / (parent + workers), (parent + start) / (parent + start + workers)
        row(Path(source).name, shown(parent), shown(workers), *(f"{share:.1%}" for share in shares))
