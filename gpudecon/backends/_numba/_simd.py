"""A vector of eight doubles for Numba.

Numba vectorises neither sines, running sums nor maxima, which are the hot loops. LLVM maps this type onto
whatever registers the processor has. Numba's cache watches only the file of the cached function, so after
editing this one or `_waves.py`, touch the `_loops.py` files.
"""

import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
LANE_NUMBERS = np.arange(float(LANES))
Vector = Any

_IR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)
_BYTE = ir.IntType(LANES)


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
    return builder.shuffle_vector(first, first, _lanes([0] * LANES))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _IR.as_pointer())


def _lanes(numbers: Iterable[int]) -> Any:
    return ir.Constant(ir.VectorType(_INDEX, LANES), list(numbers))


def _pick(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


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


def _bounded(context: Any, builder: Any, signature: Any, args: Any, adjacent: bool) -> Any:
    """A load whose rare path, past an end of the array, repeats the value at that end."""
    array, first = context.make_array(signature.args[0])(context, builder, args[0]), args[1]
    stride, last = first.type(1) if adjacent else args[2], builder.sub(array.nitems, first.type(1))
    places = [builder.add(first, builder.mul(stride, first.type(lane))) for lane in range(LANES)]

    def gather(indices: Iterable[Any]) -> Any:
        vector = ir.Constant(_IR, None)
        for lane, index in enumerate(indices):
            vector = builder.insert_element(vector, builder.load(builder.gep(array.data, [index])), _INDEX(lane))
        return vector

    def clamped(index: Any) -> Any:
        index = builder.select(builder.icmp_signed("<", index, first.type(0)), first.type(0), index)
        return builder.select(builder.icmp_signed(">", index, last), last, index)

    result = cgutils.alloca_once(builder, _IR)
    inside = builder.and_(builder.icmp_signed(">=", first, first.type(0)), builder.icmp_signed("<=", places[-1], last))
    with builder.if_else(inside, likely=True) as (within, beyond):
        with within:
            whole = builder.load(_address(context, builder, signature, args), align=8) if adjacent else gather(places)
            builder.store(whole, result)
        with beyond:
            builder.store(gather(map(clamped, places)), result)
    return builder.load(result)


@_primitive
def along(_: Any, array: Any, index: Any) -> Any:
    """As `load`, but the array counts as constant beyond its ends."""
    return _VECTOR(array, types.intp), partial(_bounded, adjacent=True)


@_primitive
def across(_: Any, array: Any, index: Any, stride: Any) -> Any:
    """As `along`, with the numbers `stride` apart."""
    return _VECTOR(array, types.intp, types.intp), partial(_bounded, adjacent=False)


@_primitive
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _VECTOR), build


@_primitive
def transpose(_: Any, array: Any, index: Any, pitch: Any) -> Any:
    """In place, the square of eight vectors that lie `pitch` apart."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = (builder.add(args[1], builder.mul(args[2], args[2].type(row))) for row in range(LANES))
        addresses = [_address(context, builder, signature, (args[0], place)) for place in places]
        rows = [builder.load(address, align=8) for address in addresses]
        for bit in (1, 2, 4):  # swaps this bit of the row's number with that of the lane's
            rows = [
                builder.shuffle_vector(
                    rows[row & ~bit],
                    rows[row | bit],
                    _lanes(lane & ~bit | row & bit | LANES * bool(lane & bit) for lane in range(LANES)),
                )
                for row in range(LANES)
            ]
        for vector, address in zip(rows, addresses, strict=True):
            builder.store(vector, address, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp), build


@_primitive
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c; any of them may be a scalar."""
    signature = _VECTOR(_operand(a), _operand(b), _operand(c))
    return signature, lambda context, builder, signature, args: _call(builder, "fmuladd", args)


@_primitive
def rint(_: Any, a: Any) -> Any:
    return _VECTOR(_VECTOR), lambda context, builder, signature, args: _call(builder, "rint", args)


@_primitive
def magnitude(_: Any, a: Any) -> Any:
    return _VECTOR(_VECTOR), lambda context, builder, signature, args: _call(builder, "fabs", args)


@_primitive
def low_bits(_: Any, a: Any, mask: Any) -> Any:
    """The bits of `a` under a mask: integers, to be stored in an array of those."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = ir.VectorType(args[1].type, LANES)
        masks = builder.bitcast(_spread(builder, builder.bitcast(args[1], ir.DoubleType())), integers)
        return builder.bitcast(builder.and_(builder.bitcast(args[0], integers), masks), _IR)

    return _VECTOR(_VECTOR, types.int64), build


@_primitive
def larger(_: Any, a: Any, b: Any) -> Any:
    """`b` where either is NaN, as for `smaller`."""
    return _VECTOR(_VECTOR, _VECTOR), lambda context, builder, signature, args: _pick(builder, ">", *args)


@_primitive
def smaller(_: Any, a: Any, b: Any) -> Any:
    return _VECTOR(_VECTOR, _VECTOR), lambda context, builder, signature, args: _pick(builder, "<", *args)


@_primitive
def if_greater(_: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where a > b, and `no` in the others."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, *choices = (_spread(builder, arg) for arg in args)
        return builder.select(builder.fcmp_ordered(">", left, right), *choices)

    return _VECTOR(*map(_operand, (a, b, yes, no))), build


@_primitive
def any_nonzero(_: Any, a: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = builder.fcmp_unordered("!=", args[0], ir.Constant(_IR, None))
        return builder.icmp_unsigned("!=", builder.bitcast(found, _BYTE), _BYTE(0))

    return types.boolean(_VECTOR), build


def _reducer(combine: Callable[..., Any]) -> Callable[..., Any]:
    @_primitive
    def reduce(_: Any, a: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = args[0]
            for bit in (4, 2, 1):
                value = combine(
                    builder, value, builder.shuffle_vector(value, value, _lanes(p ^ bit for p in range(LANES)))
                )
            return builder.extract_element(value, _INDEX(0))

        return types.float64(_VECTOR), build

    return reduce


# Over the lanes.
total = _reducer(lambda builder, a, b: builder.fadd(a, b))
greatest = _reducer(lambda builder, a, b: _pick(builder, ">", a, b))
least = _reducer(lambda builder, a, b: _pick(builder, "<", a, b))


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
