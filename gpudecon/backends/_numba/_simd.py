"""A vector of eight doubles for Numba.

Numba vectorises neither sines nor running sums, which are the two hot loops. LLVM maps this type onto
whatever registers the processor has. Numba's cache watches only the file of the cached function, so after
editing this one or `_waves.py`, touch the `_loops.py` files.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
Vector = Any

_IR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="float64x8")


_VECTOR = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _IR))


def _primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(typer))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _IR:
        return value
    first = builder.insert_element(ir.Constant(_IR, None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, LANES), None))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _IR.as_pointer())


def _call(builder: Any, name: str, args: Any) -> Any:
    kind = ir.FunctionType(_IR, [_IR] * len(args))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, [_spread(builder, arg) for arg in args])


def _operand(kind: Any) -> Any:
    return kind if kind == _VECTOR else types.float64


@_primitive
def splat(_: Any, value: Any) -> Any:
    """The value in every lane."""
    return _VECTOR(types.float64), lambda context, builder, signature, args: _spread(builder, args[0])


@_primitive
def load(_: Any, array: Any, index: Any) -> Any:
    """Eight numbers of a contiguous array, from a flat index. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _VECTOR(array, types.intp), build


@_primitive
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _VECTOR), build


@_primitive
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c; any of them may be a scalar."""
    signature = _VECTOR(_operand(a), _operand(b), _operand(c))
    return signature, lambda context, builder, signature, args: _call(builder, "fmuladd", args)


@_primitive
def rint(_: Any, a: Any) -> Any:
    return _VECTOR(_VECTOR), lambda context, builder, signature, args: _call(builder, "rint", args)


@_primitive
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [builder.extract_element(args[0], _INDEX(lane)) for lane in range(LANES)]
        while len(parts) > 1:
            parts = [builder.fadd(a, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return types.float64(_VECTOR), build


@_primitive
def powers(_: Any, t: Any, square: Any, fourth: Any) -> Any:
    """1, t, ..., t^7: lane p multiplies the factors named by the bits of p."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = ir.Constant(_IR, [1.0] * LANES)
        for bit, factor in enumerate(args):
            lanes = ir.Constant(ir.VectorType(ir.IntType(1), LANES), [p >> bit & 1 for p in range(LANES)])
            result = builder.select(lanes, builder.fmul(result, _spread(builder, factor)), result)
        return result

    return _VECTOR(types.float64, types.float64, types.float64), build


def _define(operation: Any, instruction: str) -> None:
    @_primitive
    def apply(_: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*(_spread(builder, arg) for arg in args), flags=["contract"])

        return _VECTOR(_operand(a), _operand(b)), build

    # Numba compares the two signatures, annotations included.
    overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if _VECTOR in (a, b) else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
