"""Compiled sums over pairs. Each covers the ticks low <= j < high and returns its sums.

Pairs arrive as (first, last, start, stop), with empty `start` and `stop` for a band of lags.
"""

import math
from typing import Any

import numpy as np

from gpudecon._types import Floats, Ints
from gpudecon.backends._numba._compile import compiled, inlined
from gpudecon.backends._numba._simd import LANES, fma, load, powers, splat, store, total
from gpudecon.backends._numba._waves import aligned, versine_sine
from gpudecon.backends._windows import ROUNDING, TOLERANCE

SPARE_BINS = 8
_BATCH, _ROUNDER = 512, 2.0**52


@inlined
def _partners(j: int, n: int, first: int, last: int, start: Ints, stop: Ints) -> tuple[Any, Any]:
    if len(start):
        return start[j], stop[j]
    return min(j + first, n), min(j + last + 1, n)


@compiled()
def _add_to_bins(
    y: Floats, here: int, there: int, size: int, scale: float, work: Floats, row: Ints, out: Floats
) -> None:
    """Add the Taylor terms of y[there + i] - y[here + i]. Zeros take turns among spare bins, so as not to queue."""
    bins = len(out) - SPARE_BINS
    for i in range(size):
        position = min(abs(y[np.uint64(there + i)] - y[np.uint64(here + i)]) * scale, _ROUNDER / 2)
        shifted = position + _ROUNDER  # its low bits are now the nearest whole number
        t = position - (shifted - _ROUNDER)
        wrapped = np.float64(shifted).view(np.int64) & (bins - 1)
        row[i] = LANES * (wrapped if position != 0 else bins + (i & (SPARE_BINS - 1)))
        work[i], work[_BATCH + i], work[2 * _BATCH + i] = t, t * t, (t * t) * (t * t)
    for i in range(size):
        store(out, row[i], load(out, row[i]) + powers(work[i], work[_BATCH + i], work[2 * _BATCH + i]))


@compiled()
def histogram(
    y: Floats, first: int, last: int, start: Ints, stop: Ints, scale: float, bins: int, low: int, high: int
) -> Floats:
    """The Taylor histogram, as [bin, power]."""
    n, work, row = len(y), aligned(3 * _BATCH), np.empty(_BATCH, np.int64)
    out = aligned(LANES * (bins + SPARE_BINS)).reshape(-1, LANES)
    out[:] = 0.0
    if len(start) == 0:
        for origin in range(low, high, _BATCH):
            for lag in range(first, last + 1):
                _add_to_bins(
                    y, origin, origin + lag, min(_BATCH, high - origin, n - lag - origin), scale, work, row, out
                )
    else:
        ends, origin, half, size = (
            np.empty(2 * _BATCH),
            low - low,
            len(row),
            low - low,
        )  # no literals: each compiles anew
        for j in range(low, high):
            for partner in range(start[j], stop[j]):
                ends[size], ends[half + size] = y[j], y[partner]
                size += 1
                if size == half:
                    _add_to_bins(ends, origin, half, size, scale, work, row, out)
                    size = origin
        _add_to_bins(ends, origin, half, size, scale, work, row, out)
    for spare in range(bins, bins + SPARE_BINS):
        out[0, 0] += out[spare, 0]
    return out[:bins]


@compiled()
def sum_series(table: Floats, count: int) -> Floats:
    """Sum a Taylor histogram's series bin by bin. Empty if so many bins are in use that FFTs are quicker."""
    used = len(table)
    while used and table[used - 1, 0] == 0:
        used -= 1
    if used * count > 128 * len(table):
        return np.empty(0)
    out = np.empty(count + LANES)
    for m in range(len(out)):
        out[m] = m / len(table)
    for m in range(0, count, LANES):
        frequency = load(out, m)
        theta = frequency * math.tau
        square = theta * theta
        c2, c3 = square * (-1 / 2), square * theta * (-1 / 6)
        c4, c5 = square * c2 * (-1 / 12), square * c3 * (-1 / 20)
        c6, c7 = square * c4 * (-1 / 30), square * c5 * (-1 / 42)
        step_versine, step_sine = versine_sine(frequency)
        step_cosine, cosine, sine, result = 1.0 - step_versine, splat(1.0), splat(0.0), splat(0.0)
        for b in range(used):
            if b % 64 == 0:  # rotating drifts, so start afresh now and then
                versine, sine = versine_sine(frequency * b)
                cosine = 1.0 - versine
            even = fma(c6, table[b, 6], fma(c4, table[b, 4], fma(c2, table[b, 2], table[b, 0])))
            odd = fma(c7, table[b, 7], fma(c5, table[b, 5], fma(c3, table[b, 3], theta * table[b, 1])))
            result = result + (cosine * even - sine * odd)
            cosine, sine = cosine * step_cosine - sine * step_sine, sine * step_cosine + cosine * step_sine
        store(out, m, result)
    return out[:count]


@compiled()
def window_cosines(
    y: Floats, first: int, last: int, start: Ints, stop: Ints, turns: Floats, low: int, high: int
) -> Floats:
    """Cosine sums by prefix sums of exp(i s y), eight frequencies at a time."""
    out = np.zeros(len(turns))
    n, size = len(y), min(max(2048, 2 * last), high - low)
    prefix = aligned(2 * LANES * (min(size + last, n) + 1))
    for origin in range(low, high, size):
        finish = min(origin + size, high)
        end = min(finish + last, n)
        a, b, c = y[origin], y[(origin + end) // 2], y[end - 1]
        centre = max(min(a, b), min(max(a, b), c))
        for m in range(0, len(turns), LANES):
            frequency, real, imaginary, result = load(turns, m), splat(0.0), splat(0.0), splat(0.0)
            store(prefix, 0, real)
            store(prefix, LANES, imaginary)
            for i in range(end - origin):
                versine, sine = versine_sine(frequency * (y[origin + i] - centre))
                real, imaginary = real + (1.0 - versine), imaginary + sine
                store(prefix, 2 * LANES * (i + 1), real)
                store(prefix, 2 * LANES * (i + 1) + LANES, imaginary)
            for j in range(origin, finish):
                begin, until = _partners(j, n, first, last, start, stop)
                if begin < until:
                    for part in (0, LANES):
                        at = part - 2 * LANES * origin
                        own = load(prefix, at + 2 * LANES * (j + 1)) - load(prefix, at + 2 * LANES * j)
                        others = load(prefix, at + 2 * LANES * until) - load(prefix, at + 2 * LANES * begin)
                        result = fma(own, others, result)
            store(out, m, load(out, m) + result)
    return out


@inlined
def _add_partners(y: Floats, j: int, begin: int, until: int, scale: float, out: Floats, row: int) -> None:
    for partner in range(begin, until):
        term = square = ((y[partner] - y[j]) * scale) * ((y[partner] - y[j]) * scale)
        for order in range(out.shape[1]):
            out[row, order] += term
            term *= square


@compiled()
def narrow_powers(
    y: Floats, first: int, last: int, start: Ints, stop: Ints, scale: float, n_orders: int, block: int,
    low: int, high: int,
) -> Floats:  # fmt: skip
    """Even power sums pair by pair, as [block, order]; `low` is a multiple of `block`."""
    n = len(y)
    out = np.zeros((-(-n // block), n_orders))
    for origin in range(low, high, block):
        finish, row = min(origin + block, high), origin // block
        # In a band, ticks that have all their partners go eight at a time, and two orders at a time.
        vectors = 0 if len(start) else max(min(finish, n - last) - origin, 0) // LANES
        for order in range(0, n_orders if vectors else 0, 2):
            lower = upper = splat(0.0)
            for j in range(origin, origin + LANES * vectors, LANES):
                own = load(y, j)
                for lag in range(first, last + 1):
                    d = (load(y, j + lag) - own) * scale
                    term = square = d * d
                    for _ in range(order):
                        term = term * square
                    lower, upper = lower + term, fma(term, square, upper)
            out[row, order] = total(lower)
            if order + 1 < n_orders:
                out[row, order + 1] = total(upper)
        for j in range(origin + LANES * vectors, finish):
            begin, until = _partners(j, n, first, last, start, stop)
            _add_partners(y, j, begin, until, scale, out, row)
    return out


@compiled()
def wide_powers(
    y: Floats, first: int, last: int, start: Ints, stop: Ints, scale: float, n_orders: int, block: int,
    low: int, high: int,
) -> Floats:  # fmt: skip
    """As `narrow_powers`, by the binomial expansion. A row that rounding would spoil is done pair by pair."""
    n, top = len(y), 2 * n_orders
    out = np.zeros((-(-n // block), n_orders))
    prefix, partners = np.zeros((2 * last + 1, top + 1)), np.empty(top + 1)
    row_sums, errors = np.empty((last, n_orders)), np.empty((2, n_orders))
    for origin in range(low, high, last):
        finish = min(origin + last, high)
        centre = y[finish - 1]
        for i in range(min(finish + last, n) - origin):
            term, value = 1.0, (y[origin + i] - centre) * scale
            for p in range(top + 1):
                prefix[i + 1, p] = prefix[i, p] + term
                term *= value
        errors[:] = 0.0
        for j in range(origin, finish):
            begin, until = _partners(j, n, first, last, start, stop)
            if begin == until:
                begin = until = origin
            own, size = (centre - y[j]) * scale, float(until - begin)
            for p in range(top + 1):
                partners[p] = prefix[until - origin, p] - prefix[begin - origin, p]
            for level in range(1, top + 1):  # Pascal's triangle moves the centre to y[j]
                for p in range(top, level - 1, -1):
                    partners[p] += own * partners[p - 1]
            growth = ROUNDING
            for order in range(n_orders):
                size, growth = size * own * own, 4 * growth
                row_sums[j - origin, order] = partners[2 * order + 2]
                errors[0, order] += growth * (prefix[until - origin, 2 * order + 2] + size)
                errors[1, order] += TOLERANCE * partners[2 * order + 2]
        sound = True
        for order in range(n_orders):
            sound &= errors[0, order] <= errors[1, order]
        for j in range(origin, finish):
            if sound:
                for order in range(n_orders):
                    out[j // block, order] += row_sums[j - origin, order]
            else:
                begin, until = _partners(j, n, first, last, start, stop)
                _add_partners(y, j, begin, until, scale, out, j // block)
    return out
