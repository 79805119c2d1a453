"""Compiled parsers for text that is plainly written, which take a fifth of the time that Polars does.

`marks` holds the place of each separator and line end, after a first -1. A parser takes one `column` of a table that is
`width` wide, and returns False if any field is not plain. Polars then reads the chunk.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from gpudecon._compile import compiled, inlined
from gpudecon._types import Floats, Ints

Bytes, Marks = NDArray[np.uint8], NDArray[np.int32]
BLOCK = 64
_TENS = 10.0 ** np.arange(19)
_BILLIONTHS = 10 ** np.arange(9, -1, -1)
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_NEWLINE, _SPACE, _MINUS, _POINT, _ZERO, _COLON, _T, _Z = b"\n -.0:TZ"


@intrinsic  # type: ignore[untyped-decorator]
def _equal(_: Any, data: Any, start: Any, byte: Any) -> Any:
    """A bit for each of BLOCK bytes that is this one."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, first = ir.VectorType(ir.IntType(8), BLOCK), ir.IntType(32)(0)
        address = builder.gep(context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]])
        wanted = builder.insert_element(vector(None), args[2], first)
        wanted = builder.shuffle_vector(wanted, wanted, ir.VectorType(first.type, BLOCK)(None))
        same = builder.icmp_unsigned("==", builder.load(builder.bitcast(address, vector.as_pointer()), align=1), wanted)
        return builder.bitcast(same, ir.IntType(BLOCK))

    return types.int64(data, types.intp, types.uint8), build


@intrinsic  # type: ignore[untyped-decorator]
def _lowest(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, args: builder.cttz(args[0], ir.IntType(1)(0))


@intrinsic  # type: ignore[untyped-decorator]
def _count(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic  # type: ignore[untyped-decorator]
def _exact_fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    return types.float64(*[types.float64] * 3), lambda context, builder, signature, args: builder.fma(*args)


@inlined
def _at(values: Any, place: int) -> int:
    """Unsigned, so that Numba does not look for a negative index."""
    return np.int64(values[np.uint64(place)])  # type: ignore[return-value]


@compiled
def mark(data: Bytes, separator: int, width: int, lines: int, marks: Marks) -> int:
    """Fills `marks`, which has room for `lines` and BLOCK more. With no `lines` it counts them.

    Returns their number, or -1 unless each has `width` fields.
    """
    found, ends, whole = 1, 0, len(data) - len(data) % BLOCK
    marks[0] = -1
    for start in range(0, whole, BLOCK):
        bits = _equal(data, start, _NEWLINE)
        ends += _count(bits)
        if lines:
            bits |= _equal(data, start, separator)
            if found + _count(bits) > lines * width + 1:
                return -1
            for k in range(found, found + _count(bits), 8):  # whole eights, since a branch for each would be missed
                for j in range(8):
                    marks[np.uint64(k + j)] = start + _lowest(bits)
                    found, bits = found + (bits != 0), bits & (bits - 1)
    for place in range(whole, len(data)):
        ends += data[place] == _NEWLINE
        if lines and (data[place] == _NEWLINE or data[place] == separator):
            marks[found], found = place, found + 1
    for line in range(1, lines + 1):
        if found != lines * width + 1 or _at(data, _at(marks, line * width)) != _NEWLINE:
            return -1
    return ends


@inlined
def _digits(data: Bytes, start: int, end: int) -> int:
    """Their value, or -1 if any is no digit. There may be 18 at most."""
    value = wrong = 0
    for place in range(start, end):
        digit = _at(data, place) - _ZERO
        value, wrong = 10 * value + digit, wrong | digit | 9 - digit
    return value if wrong >= 0 else -1


@compiled
def integers(data: Bytes, marks: Marks, column: int, width: int, out: Ints) -> bool:
    for row in range(len(out)):
        start, end = _at(marks, row * width + column) + 1, _at(marks, row * width + column + 1)
        value = _digits(data, max(start, end - 18), end)
        leading = _digits(data, start, end - 18)  # of an epoch in nanoseconds
        if not (0 < end - start < 20 and value >= 0 and 0 <= leading < 9):
            return False
        out[row] = value + leading * 10**18
    return True


@compiled
def decimals(data: Bytes, marks: Marks, column: int, width: int, out: Floats) -> bool:
    """Correctly rounded. A blank is NaN."""
    for row in range(len(out)):
        start, end = _at(marks, row * width + column) + 1, _at(marks, row * width + column + 1)
        value, point, wrong = 0, -1, 0
        for place in range(start, end):
            digit = _at(data, place) - _ZERO
            if digit == _POINT - _ZERO and point < 0:
                point = place
            else:
                value, wrong = 10 * value + digit, wrong | digit | 9 - digit
        if wrong < 0 or end - start - (point >= 0) > 18 or (point >= 0 and end - start == 1):
            return False
        ten = _TENS[np.uint64(end - 1 - point if point >= 0 else 0)]
        quotient = value / ten
        if value >> 53:  # the digits were rounded, so add what the exact remainder is worth
            quotient += (_exact_fma(-quotient, ten, float(value)) + (value - np.int64(float(value)))) / ten
        out[row] = quotient if end > start else np.nan
    return True


@inlined
def _day_number(year: int, month: int, day: int) -> int:
    """Since 1970, for the years to 2099; or -1."""
    leap = year & 3 == 0
    if not (1970 <= year < 2100 and 0 < month < 13):
        return -1
    if not 0 < day <= _MONTH_STARTS[month] - _MONTH_STARTS[month - 1] + (leap and month == 2):
        return -1
    return int(365 * (year - 1970) + (year - 1969 >> 2) + _MONTH_STARTS[month - 1] + (leap and month > 2) + day - 1)


@compiled
def times(data: Bytes, marks: Marks, column: int, width: int, dated: bool, utc: bool, out: Ints) -> bool:
    """Nanoseconds from 09:30:00 or 09:30:00.25; if `dated`, after 2024-01-31T; if `utc`, before Z."""
    for row in range(len(out)):
        start, end = _at(marks, row * width + column) + 1, _at(marks, row * width + column + 1) - utc
        clock, day = start + 11 * dated, 0
        places = end - clock - 9  # after the point
        if not (places == -1 or 0 < places < 10) or (utc and _at(data, end) != _Z):
            return False
        if dated:
            between = _at(data, start + 10)
            if _at(data, start + 4) != _MINUS or _at(data, start + 7) != _MINUS or (between - _T) * (between - _SPACE):
                return False
            year, month = _digits(data, start, start + 4), _digits(data, start + 5, start + 7)
            day = _day_number(year, month, _digits(data, start + 8, start + 10))
        hour, minute = _digits(data, clock, clock + 2), _digits(data, clock + 3, clock + 5)
        second, fraction = _digits(data, clock + 6, clock + 8), _digits(data, clock + 9, end)
        if day | hour | minute | second | fraction | 23 - hour | 59 - minute | 59 - second < 0:
            return False
        if _at(data, clock + 2) != _COLON or _at(data, clock + 5) != _COLON:
            return False
        if places > 0 and _at(data, clock + 8) != _POINT:
            return False
        out[row] = (((24 * day + hour) * 60 + minute) * 60 + second) * 10**9 + fraction * _at(
            _BILLIONTHS, max(places, 0)
        )
    return True


@compiled
def words(data: Bytes, marks: Marks, column: int, width: int, slots: Marks, firsts: Marks, out: Ints) -> int:
    """Numbers the distinct fields, and notes the first mark of each. Returns how many, or -1 if `firsts` is full.

    `slots` is a hash table of zeros, whose size is a power of two.
    """
    count = 0
    for row in range(len(out)):
        start, end = _at(marks, row * width + column) + 1, _at(marks, row * width + column + 1)
        slot = 0
        for place in range(start, end):
            slot = 31 * slot + _at(data, place)
        slot = slot * 0x2545F4914F6CDD1D >> 40
        while True:
            slot = slot + 1 & len(slots) - 1
            if not _at(slots, slot):
                if count == len(firsts):
                    return -1
                firsts[count], slots[slot], count = row * width + column, count + 1, count + 1
            first = _at(firsts, _at(slots, slot) - 1)
            other = _at(marks, first) + 1
            differs = _at(marks, first + 1) - other - (end - start)
            for k in range(0 if differs else end - start):
                differs |= _at(data, start + k) ^ _at(data, other + k)
            if not differs:
                break
        out[row] = _at(slots, slot) - 1
    return count
