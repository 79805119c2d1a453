"""The compiled loops. Each covers the ticks low <= j < high and adds to `out`.

Pairs arrive as (first, last, start, stop), with empty `start` and `stop` for a band of lags.
"""

import math
from typing import Any

import numpy as np

from gpudecon._types import Floats, Ints
from gpudecon.backends._numba._compile import compiled, inlined
from gpudecon.backends._numba._simd import LANES, Vector, fma, load, powers, rint, splat, store, total
from gpudecon.backends._windows import ROUNDING, TOLERANCE

SPARE_BINS = 8
_BATCH = 512

# Taylor coefficients of sin(pi r) / r and cos(pi r) in r^2, highest first: 2e-17 off at |r| = 1/2.
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE = tuple((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(10, -1, -1))


@inlined
def _versine_sine(turns: Vector) -> tuple[Vector, Vector]:
    """1 - cos and sin of 2 pi turns, from the half angle, so that 1 - cos keeps its digits."""
    r = turns - rint(turns)
    square = r * r
    sine, cosine = splat(_SINE[0]), splat(_COSINE[0])
    for k in range(1, len(_SINE)):
        sine, cosine = fma(sine, square, _SINE[k]), fma(cosine, square, _COSINE[k])
    sine = sine * r
    twice = sine + sine
    return twice * sine, twice * cosine


@inlined
def _aligned(size: int) -> Floats:
    """A vector that straddles two cache lines costs double."""
    raw = np.empty(size + LANES)
    skip = (-np.int64(raw.ctypes.data) // 8) % LANES
    return raw[skip : skip + size]


@inlined
def _partners(j: int, n: int, first: int, last: int, start: Ints, stop: Ints) -> tuple[Any, Any]:
    if len(start):
        return start[j], stop[j]
    return min(j + first, n), min(j + last + 1, n)


@compiled()
def _add_to_bins(d: Floats, size: int, scale: float, bins: int, work: Floats, row: Any, out: Floats) -> None:
    """Add the Taylor terms of d[:size]. Zeros take turns among spare bins, so that they do not queue."""
    for i in range(size):
        position = abs(d[i]) * scale
        nearest = np.rint(position)
        t = position - nearest
        wrapped = np.int32(nearest - bins * np.floor(nearest * (1.0 / bins))) & (bins - 1)
        row[i] = LANES * (wrapped if position != 0 else bins + (i & (SPARE_BINS - 1)))
        work[i], work[_BATCH + i], work[2 * _BATCH + i] = t, t * t, (t * t) * (t * t)
    for i in range(size):
        store(out, row[i], load(out, row[i]) + powers(work[i], work[_BATCH + i], work[2 * _BATCH + i]))


@compiled()
def histogram(
    y: Floats, first: int, last: int, start: Ints, stop: Ints, scale: float, low: int, high: int, out: Floats
) -> None:
    """The Taylor histogram, as [bin, power], with SPARE_BINS more rows that belong to bin 0."""
    n, bins = len(y), len(out) - SPARE_BINS
    d, work, row = _aligned(_BATCH), _aligned(3 * _BATCH), np.empty(_BATCH, np.int32)
    if len(start) == 0:
        for origin in range(low, high, _BATCH):
            for lag in range(first, last + 1):
                size = min(_BATCH, high - origin, n - lag - origin)
                here, there = y[origin:], y[origin + lag :]
                for i in range(size):
                    d[i] = there[i] - here[i]
                _add_to_bins(d, size, scale, bins, work, row, out)
        return
    size = np.int64(0)
    for j in range(low, high):
        for partner in range(start[j], stop[j]):
            d[size] = y[partner] - y[j]
            size += 1
            if size == _BATCH:
                _add_to_bins(d, size, scale, bins, work, row, out)
                size = np.int64(0)
    _add_to_bins(d, size, scale, bins, work, row, out)


@compiled()
def sum_series(table: Floats, turns: Floats, out: Floats) -> None:
    """Sum a Taylor histogram's series bin by bin, which beats FFTs when most bins are empty.

    `turns` holds the frequencies, in turns a bin.
    """
    for m in range(0, len(turns), LANES):
        frequency = load(turns, m)
        theta = frequency * math.tau
        square = theta * theta
        c2, c3 = square * (-1 / 2), square * theta * (-1 / 6)
        c4, c5 = square * c2 * (-1 / 12), square * c3 * (-1 / 20)
        c6, c7 = square * c4 * (-1 / 30), square * c5 * (-1 / 42)
        step_versine, step_sine = _versine_sine(frequency)
        step_cosine, cosine, sine, result = 1.0 - step_versine, splat(1.0), splat(0.0), splat(0.0)
        for b in range(len(table)):
            if b % 64 == 0:  # rotating drifts, so start afresh now and then
                versine, sine = _versine_sine(frequency * b)
                cosine = 1.0 - versine
            even = fma(c6, table[b, 6], fma(c4, table[b, 4], fma(c2, table[b, 2], table[b, 0])))
            odd = fma(c7, table[b, 7], fma(c5, table[b, 5], fma(c3, table[b, 3], theta * table[b, 1])))
            result = result + (cosine * even - sine * odd)
            cosine, sine = cosine * step_cosine - sine * step_sine, sine * step_cosine + cosine * step_sine
        store(out, m, result)


@compiled()
def window_cosines(
    y: Floats, first: int, last: int, start: Ints, stop: Ints, turns: Floats, low: int, high: int, out: Floats
) -> None:
    """Cosine sums by prefix sums of exp(i s y), eight frequencies at a time."""
    n, size = len(y), min(max(2048, 2 * last), high - low)
    prefix = _aligned(2 * LANES * (min(size + last, n) + 1))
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
                versine, sine = _versine_sine(frequency * (y[origin + i] - centre))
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


@compiled("reassoc")
def _add_powers(square: Floats, term: Floats, size: int, out: Floats) -> None:
    for i in range(size):
        term[i] = square[i]
    for order in range(len(out)):
        result = 0.0
        for i in range(size):
            result += term[i]
            term[i] *= square[i]
        out[order] += result


@compiled()
def pair_powers(
    y: Floats, first: int, last: int, start: Ints, stop: Ints, scale: float, low: int, high: int, out: Floats
) -> None:
    """Even power sums, pair by pair."""
    n, size = len(y), np.int64(0)
    square, term = _aligned(_BATCH), _aligned(_BATCH)
    if len(start) == 0:
        for origin in range(low, high, _BATCH):
            for lag in range(first, last + 1):
                size = min(_BATCH, high - origin, n - lag - origin)
                here, there = y[origin:], y[origin + lag :]
                for i in range(size):
                    d = (there[i] - here[i]) * scale
                    square[i] = d * d
                _add_powers(square, term, size, out)
        return
    for j in range(low, high):
        for partner in range(start[j], stop[j]):
            d = (y[partner] - y[j]) * scale
            square[size] = d * d
            size += 1
            if size == _BATCH:
                _add_powers(square, term, size, out)
                size = np.int64(0)
    _add_powers(square, term, size, out)


@compiled()
def narrow_powers(
    y: Floats, first: int, last: int, start: Ints, stop: Ints, scale: float, block: int,
    low: int, high: int, out: Floats,
) -> None:  # fmt: skip
    """Even power sums as [block, order]; `low` is a multiple of `block`."""
    for origin in range(low, high, block):
        pair_powers(y, first, last, start, stop, scale, origin, min(origin + block, high), out[origin // block])


@compiled()
def wide_powers(
    y: Floats, first: int, last: int, start: Ints, stop: Ints, scale: float, block: int,
    low: int, high: int, out: Floats,
) -> None:  # fmt: skip
    """As `narrow_powers`, by the binomial expansion. A row that rounding would spoil is done pair by pair."""
    n, n_orders = len(y), out.shape[1]
    top = 2 * n_orders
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
                pair_powers(y, first, last, start, stop, scale, j, j + 1, out[j // block])


@compiled()
def multiscale(
    y: Floats, lags: Ints, weights: Floats, reach: Floats, turns: Floats, low: int, high: int, out: Floats
) -> None:
    """Multiscale sums for weights linear in the lag, by two running sums, eight frequencies at a time.

    `lags` is (first, last, two end lags) and `weights` (at first, rise a lag, two end weights); `reach[j]`
    is the weight of all lags up to j. With c = 1 - cos and s = sin about a nearby tick,
    1 - cos(a - b) = c_a + (1 - c_a) c_b - s_a s_b has no large terms. The sums restart in each stretch.
    """
    first, last, longest = lags[0], lags[1], len(reach) - 1
    size, row = max(512, 8 * longest), 2 * LANES
    mask = 1
    while mask < longest + 1:
        mask = 2 * mask + 1
    ring, span = _aligned(row * (mask + 1)), float(last - first + 1)
    near, far = lags[2], lags[3]
    level, rise, near_weight, far_weight = weights[0], weights[1], weights[2], weights[3]
    for origin in range(low, high, size):
        begin, centre = max(origin - longest, 0), y[origin]
        for m in range(0, len(turns), LANES):
            ring[:] = 0.0
            frequency = load(turns, m)
            result = flat_c = flat_s = ramp_c = ramp_s = splat(0.0)
            for j in range(begin, min(origin + size, high)):
                c, s = _versine_sine(frequency * (y[j] - centre))
                store(ring, row * (j & mask), c)
                store(ring, row * (j & mask) + LANES, s)
                new, old = row * ((j - first) & mask), row * ((j - last - 1) & mask)
                old_c, old_s = load(ring, old), load(ring, old + LANES)
                ramp_c, ramp_s = ramp_c + fma(old_c, -span, flat_c), ramp_s + fma(old_s, -span, flat_s)
                flat_c, flat_s = flat_c + (load(ring, new) - old_c), flat_s + (load(ring, new + LANES) - old_s)
                if j >= origin:
                    a, b = row * ((j - near) & mask), row * ((j - far) & mask)
                    sum_c = fma(load(ring, a), near_weight, load(ring, b) * far_weight)
                    sum_s = fma(load(ring, a + LANES), near_weight, load(ring, b + LANES) * far_weight)
                    sum_c = fma(flat_c, level, fma(ramp_c, rise, sum_c))
                    sum_s = fma(flat_s, level, fma(ramp_s, rise, sum_s))
                    result = result + (fma(c, reach[min(j, longest)] - sum_c, sum_c) - s * sum_s)
            store(out, m, load(out, m) + result)


@compiled()
def step_products(y: Floats, low: int, high: int, out: Floats) -> None:
    """Sums of r[j] r[j + h] for h < len(out), a multiple of 8.

    Each lane takes its own stretch of the steps r, so that every load is aligned and serves eight lags.
    """
    n, lags, size = len(y), len(out), 256
    r = _aligned(LANES * (size + lags + LANES))
    own, sums = _aligned(LANES * size), _aligned(LANES * lags)
    sums[:] = 0.0
    for origin in range(low, high, LANES * size):
        rows = min(size, -((origin - high) // LANES))
        r[:] = 0.0
        own[:] = 0.0
        for lane in range(LANES):
            base = origin + lane * rows
            here = y[min(base, n) :]
            for i in range(min(rows + lags, n - 1 - base)):
                r[LANES * i + lane] = here[i + 1] - here[i]
            for i in range(min(rows, high - base)):
                own[LANES * i + lane] = r[LANES * i + lane]
        for h in range(0, LANES * lags, LANES * LANES):
            a0 = a1 = a2 = a3 = a4 = a5 = a6 = a7 = splat(0.0)
            r0, r1, r2, r3 = load(r, h), load(r, h + 8), load(r, h + 16), load(r, h + 24)
            r4, r5, r6 = load(r, h + 32), load(r, h + 40), load(r, h + 48)
            for i in range(0, LANES * rows, LANES):
                x, r7 = load(own, i), load(r, h + i + 56)
                a0, a1, a2, a3 = fma(x, r0, a0), fma(x, r1, a1), fma(x, r2, a2), fma(x, r3, a3)
                a4, a5, a6, a7 = fma(x, r4, a4), fma(x, r5, a5), fma(x, r6, a6), fma(x, r7, a7)
                r0, r1, r2, r3, r4, r5, r6 = r1, r2, r3, r4, r5, r6, r7
            for k, part in enumerate((a0, a1, a2, a3, a4, a5, a6, a7)):
                store(sums, h + LANES * k, load(sums, h + LANES * k) + part)
    for h in range(lags):
        out[h] += total(load(sums, LANES * h))


@compiled("reassoc", "nnan", "nsz")
def moves(y: Floats, width: int, zero: float, out: Floats) -> None:
    """The fields of `Moves`, after the count."""
    means = y
    if width > 1:
        averaged = np.empty(len(y) // width)
        for b in range(len(averaged)):
            result, part = 0.0, y[b * width :]
            for i in range(width):
                result += part[i] - y[0]
            averaged[b] = result / width
        means = averaged
    zeros = absolute = squares = fourth_powers = largest = 0.0
    for i in range(len(means) - 1):
        d = abs(means[i + 1] - means[i])
        zeros += 1.0 if d <= zero else 0.0
        absolute += d
        squares += d * d
        fourth_powers += (d * d) * (d * d)
        largest = d if d > largest else largest
    out[0], out[1], out[2], out[3], out[4] = zeros, absolute, squares, fourth_powers, largest
