"""The start of a worker process. This module loads nothing heavy, so that it runs before all else."""

import gc
import os
import signal
import threading
import time
from importlib import import_module


def start(parent: int) -> None:
    """Makes a worker exit when its `parent` process has gone, even if that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def warm_up(backend: str) -> None:
    """Loads what a worker needs to begin. Each loop is loaded when the study first uses it."""
    gc.disable()  # all that is loaded lives on
    try:
        import_module("gpudecon.study.stages._per_day")
        import_module("gpudecon.backends._select").get_backend(backend)
    finally:
        gc.freeze()  # loky collects garbage every second, which must not walk it either
        gc.enable()
