"""What it takes to give many days to one launch of a kernel."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from gpudecon._support._types import DeviceArray
from gpudecon.backends.cuda._backend import CupyBackend
from gpudecon.backends.cuda._source import THREADS

_ENOUGH_BLOCKS, _TICKS_A_THREAD = 1024, 4  # chosen, and not timed

Launch = Callable[..., None]  # takes a kernel's name, the number of blocks, and the kernel's arguments


def places_by(keys: Iterable[Any]) -> dict[Any, list[int]]:
    """The places at which each distinct key occurs."""
    places = defaultdict(list)
    for place, key in enumerate(keys):
        places[key].append(place)
    return places


def n_splits(longest_run: int, n_runs: int) -> int:
    """How many blocks share each run of ticks."""
    return max(min(longest_run // (_TICKS_A_THREAD * THREADS), _ENOUGH_BLOCKS // n_runs), 1)


def starts_of(sizes: Sequence[int]) -> list[int]:
    """Where each of those sizes begins when they are laid end to end, and then where the last ends."""
    return [0, *np.cumsum(sizes).tolist()]


def end_to_end(backend: CupyBackend, series: Sequence[DeviceArray]) -> tuple[DeviceArray, list[int]]:
    """The distinct series as one array on the device, and where each of those given begins in it."""
    distinct = list({id(y): y for y in series}.values())
    origins = dict(zip(map(id, distinct), starts_of([len(y) for y in distinct]), strict=False))
    on_device = [backend.resident(y) for y in distinct]
    joined = on_device[0] if len(on_device) == 1 else backend.joined(on_device)
    return joined, [origins[id(y)] for y in series]
