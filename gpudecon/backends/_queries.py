"""Queries for sums over the pairs of one series, which the paper's method and a user's neighbourhood need.

Each holds the arguments of the primitive in `_protocol` that defines it. The days of a batch put theirs to the backend
together, so that a GPU answers all of a kind with one launch. A series `y` may be on the host or on the device.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gpudecon._support._types import DeviceArray, Floats, Ints
from gpudecon.backends._pairs import LagWeights, Pairs, Window

NORMAL_QUARTILES = 1.349  # cited: how many standard deviations lie between a normal law's quartiles
LEAST_SCALE = 1e-9  # chosen


class CosineGrid(NamedTuple):
    y: DeviceArray
    groups: Sequence[Pairs]
    step: float
    size: int  # the number of frequencies


class SurrogateCosines(NamedTuple):
    """Sums of cos(m step d) for m < size, over the pairs of surrogate series, with a row for each neighbourhood.

    The i-th series is the sum of y - y[0] at the `offsets[i]`, over the root of their number, and its times are the
    mean of theirs. It gives the pairs at lag i + 1, and the last series gives those at all longer lags too.

    `ranges(times, first, last)` says where each tick's partners start and stop, as [row, tick], among the lags `first`
    to `last`. If those are all the ticks up to some later time, `reaches` has each row's rising span of time, so that a
    device can find them itself.
    """

    y: DeviceArray
    times: Floats  # on the host
    offsets: Sequence[tuple[int, ...]]
    ranges: Callable[[Floats, int, int], tuple[Ints, Ints]]
    reaches: Floats | None
    step: float
    size: int


class WindowCounts(NamedTuple):
    """As [2, j // block]: how many pairs the ticks j of each block begin, and the longest lag among them."""

    window: Window
    block: int


class PilotSamples(NamedTuple):
    """Two samples of `size` values, each after as many zeros, as [2, 2 size]. They stay on the device.

    The first has the returns over the `size` shortest gaps, in order of time. Gaps are compared as whole numbers of
    `gap_unit`, and of equal ones the earlier are taken. The second is the first less its values at the places `others`.
    Each difference is over root 2.
    """

    y: DeviceArray
    times: Floats  # on the host, as `others` is
    gap_unit: float
    size: int
    others: Ints


class Periodogram(NamedTuple):
    """A sample's scale, and then the bins / 2 + 1 squared sizes of its histogram's Fourier transform.

    The scale is the lesser of the standard deviation and the interquartile range over NORMAL_QUARTILES. It is 0, and so
    is all the rest, if that is under LEAST_SCALE of the deviation, as when ties hold both quartiles. Each value is
    shared between the two nearest bins of a periodic grid.
    """

    y: DeviceArray
    bins: int  # a power of two
    bins_per_scale: int


class CosineSums(NamedTuple):
    y: DeviceArray
    pairs: Pairs
    s: Floats


class PowerSums(NamedTuple):
    y: DeviceArray
    groups: Sequence[Pairs]
    n_orders: int
    unit: float
    block: int


class Variogram(NamedTuple):
    y: DeviceArray
    max_lag: int


class MultiscaleSums(NamedTuple):
    y: DeviceArray
    weights: LagWeights
    s: Floats


class Inversion(NamedTuple):
    cf: Floats  # on the host
    step: float
    size: int


Query = (
    CosineGrid
    | SurrogateCosines
    | WindowCounts
    | PilotSamples
    | Periodogram
    | CosineSums
    | PowerSums
    | Variogram
    | MultiscaleSums
    | Inversion
)
PRIMITIVES: dict[type, str] = {
    CosineGrid: "cosine_grid",
    SurrogateCosines: "surrogate_cosines",
    WindowCounts: "window_counts",
    PilotSamples: "pilot_samples",
    Periodogram: "periodogram",
    CosineSums: "cosine_sums",
    PowerSums: "power_sums",
    Variogram: "variogram",
    MultiscaleSums: "multiscale_sums",
    Inversion: "invert",
}
