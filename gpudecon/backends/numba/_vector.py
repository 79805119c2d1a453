"""A vector of doubles for Numba. `_simd` has its arithmetic, and `_memory` its loads and stores.

Numba vectorises neither sines, running sums nor maxima, which are the hot loops.
"""

from collections.abc import Callable, Iterable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from gpudecon.backends.numba._width import LANES as LANES

LANE_NUMBERS = np.arange(float(LANES))
LANE_BITS = [bit for bit in (1, 2, 4) if bit < LANES]
Vector = Any

IR = ir.VectorType(ir.DoubleType(), LANES)
INDEX = ir.IntType(32)
FLAGS = ir.IntType(LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"float64x{LANES}")


VECTOR = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, IR))


def primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(typer))


def spread(builder: Any, value: Any) -> Any:
    if value.type == IR:
        return value
    first = builder.insert_element(ir.Constant(IR, None), value, INDEX(0))
    return builder.shuffle_vector(first, first, lane_order([0] * LANES))


def lane_order(numbers: Iterable[int]) -> Any:
    return ir.Constant(ir.VectorType(INDEX, LANES), list(numbers))
