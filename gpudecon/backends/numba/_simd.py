"""Arithmetic on vectors."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import overload

from gpudecon.backends.numba._vector import FLAGS, INDEX, IR, LANE_BITS, LANES, VECTOR, lane_order, primitive, spread


def _pick(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _call(builder: Any, name: str, args: Any) -> Any:
    kind = ir.FunctionType(IR, [IR] * len(args))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, [spread(builder, arg) for arg in args])


def _operand(kind: Any) -> Any:
    return kind if kind == VECTOR else types.float64


@primitive
def splat(_: Any, value: Any) -> Any:
    """The value in every lane."""
    return VECTOR(types.float64), lambda context, builder, signature, args: spread(builder, args[0])


@primitive
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c; any of them may be a scalar."""
    signature = VECTOR(_operand(a), _operand(b), _operand(c))
    return signature, lambda context, builder, signature, args: _call(builder, "fmuladd", args)


@primitive
def rint(_: Any, a: Any) -> Any:
    return VECTOR(VECTOR), lambda context, builder, signature, args: _call(builder, "rint", args)


@primitive
def magnitude(_: Any, a: Any) -> Any:
    return VECTOR(VECTOR), lambda context, builder, signature, args: _call(builder, "fabs", args)


@primitive
def larger(_: Any, a: Any, b: Any) -> Any:
    """`b` where either is NaN, as for `smaller`."""
    return VECTOR(VECTOR, VECTOR), lambda context, builder, signature, args: _pick(builder, ">", *args)


@primitive
def smaller(_: Any, a: Any, b: Any) -> Any:
    return VECTOR(VECTOR, VECTOR), lambda context, builder, signature, args: _pick(builder, "<", *args)


@primitive
def if_greater(_: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where a > b, and `no` in the others."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, *choices = (spread(builder, arg) for arg in args)
        return builder.select(builder.fcmp_ordered(">", left, right), *choices)

    return VECTOR(*map(_operand, (a, b, yes, no))), build


@primitive
def any_nonzero(_: Any, a: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = builder.fcmp_unordered("!=", args[0], ir.Constant(IR, None))
        return builder.icmp_unsigned("!=", builder.bitcast(found, FLAGS), FLAGS(0))

    return types.boolean(VECTOR), build


def _reducer(combine: Callable[..., Any]) -> Callable[..., Any]:
    @primitive
    def reduce(_: Any, a: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = args[0]
            for bit in reversed(LANE_BITS):
                value = combine(
                    builder, value, builder.shuffle_vector(value, value, lane_order(p ^ bit for p in range(LANES)))
                )
            return builder.extract_element(value, INDEX(0))

        return types.float64(VECTOR), build

    return reduce


# Over the lanes.
total = _reducer(lambda builder, a, b: builder.fadd(a, b))
greatest = _reducer(lambda builder, a, b: _pick(builder, ">", a, b))
least = _reducer(lambda builder, a, b: _pick(builder, "<", a, b))


def _define(operation: Any, instruction: str) -> None:
    @primitive
    def apply(_: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*(spread(builder, arg) for arg in args), flags=["contract"])

        return VECTOR(_operand(a), _operand(b)), build

    # Numba compares the two signatures, annotations included.
    overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if VECTOR in (a, b) else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
