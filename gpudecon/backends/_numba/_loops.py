"""The compiled loops. Each covers the ticks low <= j < high and returns its sums.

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
_BATCH, _ROUNDER = 512, 2.0**52

# Taylor coefficients of sin(pi r) / r and cos(pi r) in r^2, highest first: 2e-17 off at |r| = 1/2.
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE = tuple((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(10, -1, -1))
# The same for sin(x) / x and (1 - cos x) / x^2: 5e-17 off at |x| = 1/2.
_SMALL_PHASE = 0.5
_SHORT_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(6, -1, -1))
_SHORT_VERSINE = tuple((-1) ** k / math.factorial(2 * k + 2) for k in range(6, -1, -1))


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
    n, work, row = len(y), _aligned(3 * _BATCH), np.empty(_BATCH, np.int64)
    out = _aligned(LANES * (bins + SPARE_BINS)).reshape(-1, LANES)
    out[:] = 0.0
    if len(start) == 0:
        for origin in range(low, high, _BATCH):
            for lag in range(first, last + 1):
                _add_to_bins(y, origin, origin + lag, min(_BATCH, high - origin, n - lag - origin), scale, work, row, out)
    else:
        ends, size, half = np.empty(2 * _BATCH), np.int64(0), np.int64(_BATCH)
        for j in range(low, high):
            for partner in range(start[j], stop[j]):
                ends[size], ends[half + size] = y[j], y[partner]
                size += 1
                if size == half:
                    _add_to_bins(ends, size - size, half, size, scale, work, row, out)
                    size = np.int64(0)
        _add_to_bins(ends, size - size, half, size, scale, work, row, out)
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
        step_versine, step_sine = _versine_sine(frequency)
        step_cosine, cosine, sine, result = 1.0 - step_versine, splat(1.0), splat(0.0), splat(0.0)
        for b in range(used):
            if b % 64 == 0:  # rotating drifts, so start afresh now and then
                versine, sine = _versine_sine(frequency * b)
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


@inlined
def _fill_waves(offsets: Floats, size: int, s: float, farthest: float, waves: Floats) -> None:
    """1 - cos and sin of s times each offset. Small phases need fewer terms, and no reduction."""
    if abs(s) * farthest <= _SMALL_PHASE:
        for i in range(0, size, LANES):
            angle = load(offsets, i) * s
            square = angle * angle
            versine, sine = splat(_SHORT_VERSINE[0]), splat(_SHORT_SINE[0])
            for k in range(1, len(_SHORT_SINE)):
                versine, sine = fma(versine, square, _SHORT_VERSINE[k]), fma(sine, square, _SHORT_SINE[k])
            store(waves, 2 * i, versine * square)
            store(waves, 2 * i + LANES, sine * angle)
    else:
        for i in range(0, size, LANES):
            versine, sine = _versine_sine(load(offsets, i) * (s / math.tau))
            store(waves, 2 * i, versine)
            store(waves, 2 * i + LANES, sine)


@compiled("nnan", "nsz")
def multiscale(y: Floats, lags: Ints, weights: Floats, reach: Floats, s: Floats, low: int, high: int) -> Floats:
    """Multiscale sums for weights linear in the lag, by two running sums. Each lane takes a stretch of ticks.

    `lags` is (first, last, two end lags) and `weights` (at first, rise a lag, two end weights); `reach[j]`
    is the weight of all lags up to j. With c = 1 - cos and s = sin about the stretch's first tick,
    1 - cos(a - b) = c_a + (1 - c_a) c_b - s_a s_b has no large terms.
    """
    row, longest, whole = 2 * LANES, len(reach) - 1, reach[-1]
    new, old, near, far = row * lags[0], row * (lags[1] + 1), row * lags[2], row * lags[3]
    level, rise, near_weight, far_weight = weights[0], weights[1], weights[2], weights[3]
    span, lead = float(lags[1] - lags[0] + 1), longest + 1
    rounds = -((low - high) // (LANES * max(192, 4 * longest)))
    size = -((low - high) // (LANES * rounds))
    offsets, counted = _aligned(LANES * (lead + size)), _aligned(LANES * size)
    waves, out = _aligned(row * (lead + size)), np.zeros(len(s))
    counted[:] = 1.0
    for origin in range(low, high, LANES * size):
        farthest = 0.0
        if origin < lead or origin + LANES * size > high:
            offsets[:] = 0.0
        for lane in range(LANES):
            base = min(origin + lane * size, high)
            centre, length = y[min(base, high - 1)], min(size, high - base)
            for i in range(max(lead - base, 0), lead + length):
                offsets[np.uint64(LANES * i + lane)] = y[np.uint64(base - lead + i)] - centre
            for i in range(length, size):
                counted[LANES * i + lane] = 0.0
        for i in range(len(offsets)):
            farthest = max(farthest, abs(offsets[i]))
        for m in range(len(s)):
            _fill_waves(offsets, len(offsets), s[m], farthest, waves)
            result = flat_c = flat_s = ramp_c = ramp_s = splat(0.0)
            for at in range(row * lead - old, row * lead - new, row):
                ramp_c, ramp_s = ramp_c + flat_c, ramp_s + flat_s
                flat_c, flat_s = flat_c + load(waves, at), flat_s + load(waves, at + LANES)
            for i in range(size):
                at = row * (lead + i)
                old_c, old_s = load(waves, at - old), load(waves, at - old + LANES)
                ramp_c, ramp_s = ramp_c + fma(old_c, -span, flat_c), ramp_s + fma(old_s, -span, flat_s)
                flat_c, flat_s = flat_c + (load(waves, at - new) - old_c), flat_s + (load(waves, at - new + LANES) - old_s)
                sum_c = fma(load(waves, at - near), near_weight, load(waves, at - far) * far_weight)
                sum_s = fma(load(waves, at - near + LANES), near_weight, load(waves, at - far + LANES) * far_weight)
                sum_c, sum_s = fma(flat_c, level, fma(ramp_c, rise, sum_c)), fma(flat_s, level, fma(ramp_s, rise, sum_s))
                term = fma(load(waves, at), whole - sum_c, sum_c) - load(waves, at + LANES) * sum_s
                result = fma(term, load(counted, LANES * i), result)
            out[m] += total(result)
            for j in range(origin, min(longest, origin + LANES * size, high)):  # these ticks lack the longer lags
                lane, i = divmod(j - origin, size)
                out[m] += (reach[j] - whole) * waves[row * (lead + i) + lane]
    return out


@compiled()
def step_products(y: Floats, lags: int, low: int, high: int) -> Floats:
    """Sums of r[j] r[j + h] for h < lags, a multiple of 8, as `high` is unless it ends the series.

    Each lane takes its own stretch of the steps r, so that every load is aligned and serves eight lags.
    """
    n, size = len(y), 256
    r = _aligned(LANES * (size + lags + LANES))
    sums, out = _aligned(LANES * lags), np.empty(lags)
    sums[:] = 0.0
    for origin in range(low, high, LANES * size):
        rows = min(size, -((origin - high) // LANES))
        if origin + LANES * rows + lags >= n:
            r[:] = 0.0
        for lane in range(LANES):
            base = origin + lane * rows
            for i in range(min(rows + lags, n - 1 - base)):
                r[np.uint64(LANES * i + lane)] = y[np.uint64(base + i + 1)] - y[np.uint64(base + i)]
        for h in range(0, LANES * lags, LANES * LANES):
            a0 = a1 = a2 = a3 = a4 = a5 = a6 = a7 = splat(0.0)
            r0, r1, r2, r3 = load(r, h), load(r, h + 8), load(r, h + 16), load(r, h + 24)
            r4, r5, r6 = load(r, h + 32), load(r, h + 40), load(r, h + 48)
            for i in range(0, LANES * rows, LANES):
                x, r7 = load(r, i), load(r, h + i + 56)
                a0, a1, a2, a3 = fma(x, r0, a0), fma(x, r1, a1), fma(x, r2, a2), fma(x, r3, a3)
                a4, a5, a6, a7 = fma(x, r4, a4), fma(x, r5, a5), fma(x, r6, a6), fma(x, r7, a7)
                r0, r1, r2, r3, r4, r5, r6 = r1, r2, r3, r4, r5, r6, r7
            for k, part in enumerate((a0, a1, a2, a3, a4, a5, a6, a7)):
                store(sums, h + LANES * k, load(sums, h + LANES * k) + part)
    for h in range(lags):
        out[h] = total(load(sums, LANES * h))
    return out


@compiled()
def from_step_products(y: Floats, products: Floats, max_lag: int) -> Floats:
    """The variogram's sums, as `_variogram.squared_differences` gets them from the products."""
    out, rise = np.zeros(max_lag + 1), -products[0]
    for lag in range(max_lag):
        rise += 2 * products[lag]
        head, tail = y[lag] - y[0], y[len(y) - 1 - lag] - y[len(y) - 1]
        out[lag + 1] = out[lag] + (rise - head * head - tail * tail)
    return out


@compiled("reassoc", "nnan", "nsz")
def moves(y: Floats, width: int, zero: float) -> tuple[float, float, float, float, float]:
    """The fields of `Moves`, after the count."""
    means = y
    if width > 1:
        averaged = np.empty(len(y) // width)
        for b in range(len(averaged)):
            result = 0.0
            for i in range(b * width, (b + 1) * width):
                result += y[np.uint64(i)] - y[0]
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
    return zeros, absolute, squares, fourth_powers, largest
