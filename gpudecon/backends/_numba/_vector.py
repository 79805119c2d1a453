"""A vector of eight doubles for Numba. `_simd` has its arithmetic, and `_memory` its loads and stores.

Numba vectorises neither sines, running sums nor maxima, which are the hot loops. LLVM maps this type onto
whatever registers the processor has.
"""

from collections.abc import Callable, Iterable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 8
LANE_NUMBERS = np.arange(float(LANES))
Vector = Any

IR = ir.VectorType(ir.DoubleType(), LANES)
INDEX = ir.IntType(32)
BYTE = ir.IntType(LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="float64x8")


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
