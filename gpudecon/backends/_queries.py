"""Queries for sums over the pairs of one series, which the paper's method and a user's neighbourhood need.

Each holds the arguments of the primitive in `_protocol` that defines it. The days of a batch put theirs to the backend
together, so that a GPU answers all of a kind with one launch. A series `y` may be on the host or on the device.
"""

from collections.abc import Sequence
from typing import NamedTuple

from gpudecon._types import DeviceArray, Floats
from gpudecon.backends._pairs import LagWeights, Pairs


class CosineGrid(NamedTuple):
    y: DeviceArray
    groups: Sequence[Pairs]
    step: float
    size: int  # the number of frequencies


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


Query = CosineGrid | CosineSums | PowerSums | Variogram | MultiscaleSums | Inversion
PRIMITIVES: dict[type, str] = {
    CosineGrid: "cosine_grid",
    CosineSums: "cosine_sums",
    PowerSums: "power_sums",
    Variogram: "variogram",
    MultiscaleSums: "multiscale_sums",
    Inversion: "invert",
}
