"""The sums of `_requests`, compiled. Each loop fills its output for the slots low <= row * parts + part < high."""

import math

import numpy as np

from gpudecon._support._compile import allocating, compiled, inlined
from gpudecon._support._types import Floats, Ints, Record, Records
from gpudecon.backends._requests import FREQUENCIES, GROUPS, REVERSAL_MOMENTS, SAME_PRICE, WAVES, WindowSums
from gpudecon.backends.numba._memory import aligned, along, load, store
from gpudecon.backends.numba._simd import fma, greatest, if_greater, larger, least, magnitude, smaller, splat, total
from gpudecon.backends.numba._variogram_loops import (
    from_step_products,
    from_step_spectrum,
    step_products,
    step_spectrum,
)
from gpudecon.backends.numba._vector import LANE_NUMBERS, LANES, Vector
from gpudecon.backends.numba._waves import versine_sine

_AT = WindowSums(*range(len(WindowSums._fields)))  # each sum's place
_SHARED_SUMS = 1 << 16  # chosen: positions whose running sums stay in the cache, and keep enough digits


@inlined
def _ends(row: Record, part: int) -> tuple[int, int]:
    """Doubles divide these exactly, and in a tenth of the time."""
    length, parts = float(row.length), float(row.parts)
    return int(length * min(part, parts) / parts), int(length * min(part + 1, parts) / parts)


@inlined
def _place(slot: int, parts: int) -> tuple[int, int]:
    row = int(slot / parts)
    return row, slot - row * parts


@inlined
def _before(end: int, j: int, value: Vector) -> Vector:
    """`value` in the lanes whose position, from j on, is before `end`; else 0."""
    return if_greater(float(end - j), load(LANE_NUMBERS, 0), value, 0.0)


@inlined
def _running_sums(y: Floats, first: int, count: int, out: Floats) -> None:
    """out[i] is the sum of the i prices from `first`, about that one. Four at a time shortens the chain of adds."""
    base, running = y[first], 0.0
    out[0] = 0.0
    prices, sums = y[first : first + count], out[1:]
    for i in range(count // 4):
        a = prices[4 * i] - base
        b = a + (prices[4 * i + 1] - base)
        c = b + (prices[4 * i + 2] - base)
        d = c + (prices[4 * i + 3] - base)
        sums[4 * i], sums[4 * i + 1], sums[4 * i + 2], sums[4 * i + 3] = (
            running + a,
            running + b,
            running + c,
            running + d,
        )
        running += d
    for i in range(count - count % 4, count):
        running += prices[i] - base
        sums[i] = running


@allocating
def windows(y: Floats, rows: Records, out: Floats, low: int, high: int) -> None:
    """The sums of `Windows`.

    With R the running sums of the prices and h the `half`, a step is z_j = {R(j + 2h) - 2 R(j + h) + R(j)} / h.
    `running` holds R for the prices from `summed_from` up to `summed_to`. A short row's parts share it, and so do the
    next rows if they cover the same prices. A long row sums each part apart.
    """
    running = np.zeros(0)
    summed_from = summed_to = 0
    for slot in range(low, high):
        row, part = _place(slot, out.shape[1])
        origin, length, half = rows[row].origin, rows[row].length, rows[row].half
        begin, end = _ends(rows[row], part)
        if begin == end:
            continue
        paired = min(end, length - 2 * half)  # the positions that have a step two means later
        if half > 1:
            is_short = length <= _SHARED_SUMS
            first = origin if is_short else origin + begin
            last = origin + (length if is_short else min(end + 2 * half, length)) + 2 * half - 1
            if len(running) < last - first + 2 * half + LANES:
                running = np.zeros(2 * (last - first + 2 * half + LANES))
                summed_to = 0
            if first != summed_from or last != summed_to:
                _running_sums(y, first, last - first, running)
                summed_from = first
                summed_to = last
        zeros = absolute = squares = fourths = bipower = bisquares = largest = splat(0.0)
        place = splat(float(begin))
        positions = load(LANE_NUMBERS, 0) + float(begin)
        for j in range(begin, end, LANES):
            is_whole = j + LANES <= paired  # every lane counts, so none needs a mask
            if half > 1:
                i = origin + j - summed_from
                middle = load(running, i + 2 * half)
                z = (fma(load(running, i + half), -2.0, middle) + load(running, i)) * (1 / half)
                later = (fma(load(running, i + 3 * half), -2.0, middle) + load(running, i + 4 * half)) * (1 / half)
            else:
                i = origin + j
                price = along(y, i)
                z, later = along(y, i + 1) - price, along(y, i + 3) - along(y, i + 2)
                is_zero = if_greater(magnitude(z), SAME_PRICE * magnitude(price), 0.0, 1.0)
                zeros = zeros + (is_zero if is_whole else _before(end, j, is_zero))
            pair = magnitude(z * later)
            z = magnitude(z)
            if not is_whole:
                z = _before(end, j, z)
                pair = _before(paired, j, pair)
            square = z * z
            absolute, squares, fourths = absolute + z, squares + square, fma(square, square, fourths)
            bipower, bisquares = bipower + pair, fma(pair, pair, bisquares)
            place = if_greater(z, largest, positions, place)
            largest = larger(z, largest)
            positions = positions + float(LANES)
        own, top = out[row, part], greatest(largest)
        own[_AT.zeros], own[_AT.absolute], own[_AT.squares] = total(zeros), total(absolute), total(squares)
        own[_AT.fourths], own[_AT.bipower], own[_AT.bisquares] = total(fourths), total(bipower), total(bisquares)
        own[_AT.largest], own[_AT.place] = top, least(if_greater(top, largest, np.inf, place))


@inlined
def _side(
    y: Floats, j: int, end: int, lag: int, step: int, partners: int, scale: float, clip: float, done: int
) -> tuple[Vector, ...]:
    """Sums over one side's partners: of d, of three powers of it clipped, and of those where it was not clipped."""
    own = along(y, j)
    plain = first = second = third = first_inside = second_inside = third_inside = splat(0.0)
    for i in range(partners):
        d = _before(end, j, (own - along(y, j + step * (lag + i))) * scale)
        term = held = smaller(larger(d, splat(-clip)), splat(clip))
        for _ in range(done):
            term = term * held
        inside = if_greater(magnitude(d), clip, 0.0, term)
        plain, first, first_inside = plain + d, first + term, first_inside + inside
        term, inside = term * held, inside * held
        second, second_inside = second + term, second_inside + inside
        third, third_inside = fma(term, held, third), fma(inside, held, third_inside)
    return plain, first if done else plain, second, third, first_inside, second_inside, third_inside


@inlined
def _unclipped(y: Floats, j: int, lag: int, step: int, partners: int, scale: float) -> tuple[Vector, ...]:
    """As `_side` for the first three powers, where none is clipped; and the largest d^2, which says if that is so."""
    own = load(y, j)
    first = second = third = largest = splat(0.0)
    for i in range(partners):
        d = (own - load(y, j + step * (lag + i))) * scale
        square = d * d
        first, second, third, largest = first + d, second + square, fma(square, d, third), larger(square, largest)
    return first, second, third, largest


@compiled
def triples(y: Floats, rows: Records, out: Floats, low: int, high: int) -> None:
    powers = out.shape[2] // 2
    for slot in range(low, high):
        row, part = _place(slot, out.shape[1])
        origin, lag, partners = rows[row].origin, rows[row].lag, rows[row].partners
        begin, end = _ends(rows[row], part)
        scale, clip, reach = rows[row].scale, rows[row].clip, lag + partners - 1
        for done in range(0, powers if end > begin else 0, 3):  # three powers fit in the registers
            s1 = s2 = s3 = i1 = i2 = i3 = splat(0.0)
            for j in range(origin + begin, origin + end, LANES):
                if not done and reach <= j <= min(origin + end, len(y) - reach) - LANES:
                    a1, a2, a3, left = _unclipped(y, j, lag, -1, partners, scale)
                    c1, c2, c3, right = _unclipped(y, j, lag, 1, partners, scale)
                    if greatest(larger(left, right)) < clip * clip:
                        s1, i1 = s1 + fma(a1, c1, c1 * a1), i1 + (a1 + c1)
                        s2, i2 = s2 + fma(a2, c1, c2 * a1), i2 + (a2 + c2)
                        s3, i3 = s3 + fma(a3, c1, c3 * a1), i3 + (a3 + c3)
                        continue
                a = _side(y, j, origin + end, lag, -1, partners, scale, clip, done)
                c = _side(y, j, origin + end, lag, 1, partners, scale, clip, done)
                s1, i1 = s1 + fma(a[1], c[0], c[1] * a[0]), i1 + (a[4] + c[4])
                s2, i2 = s2 + fma(a[2], c[0], c[2] * a[0]), i2 + (a[5] + c[5])
                s3, i3 = s3 + fma(a[3], c[0], c[3] * a[0]), i3 + (a[6] + c[6])
            for k, (products, means) in enumerate(((s1, i1), (s2, i2), (s3, i3))):
                if done + k < powers:
                    out[row, part, done + k] = total(products) / (2 * partners * partners)
                    out[row, part, powers + done + k] = total(means) / (2 * partners)


@inlined
def _seeds(y: Floats, j: int, end: int, lag: int, step: float, weighted: int) -> tuple[Vector, Vector, Vector]:
    """2 cos(step d), and the terms for m = 0 and 1."""
    own = along(y, j)
    cosine = _before(end, j, 1.0 - versine_sine((along(y, j + lag) - own) * (step / math.tau))[0])
    weight = _before(end, j, (own - along(y, j - lag)) * step if weighted else splat(1.0))
    return cosine + cosine, weight, weight * cosine


@allocating
def cosines(y: Floats, rows: Records, out: Floats, low: int, high: int) -> None:
    """By Chebyshev's recurrence, on four vectors at once so that none waits for its own last step."""
    sums = aligned(LANES * FREQUENCIES)
    for slot in range(low, high):
        row, part = divmod(slot, GROUPS)
        origin, lag, step, weighted = rows[row].origin, rows[row].lag, rows[row].step, rows[row].weighted
        begin, end = _ends(rows[row], part)
        sums[:] = 0.0
        for j in range(origin + begin, origin + end, 4 * LANES):
            t0, a0, b0 = _seeds(y, j, origin + end, lag, step, weighted)
            t1, a1, b1 = _seeds(y, j + LANES, origin + end, lag, step, weighted)
            t2, a2, b2 = _seeds(y, j + 2 * LANES, origin + end, lag, step, weighted)
            t3, a3, b3 = _seeds(y, j + 3 * LANES, origin + end, lag, step, weighted)
            for m in range(0, LANES * FREQUENCIES, 2 * LANES):
                store(sums, m, load(sums, m) + ((a0 + a1) + (a2 + a3)))
                store(sums, m + LANES, load(sums, m + LANES) + ((b0 + b1) + (b2 + b3)))
                a0, a1, a2, a3 = t0 * b0 - a0, t1 * b1 - a1, t2 * b2 - a2, t3 * b3 - a3
                b0, b1, b2, b3 = t0 * a0 - b0, t1 * a1 - b1, t2 * a2 - b2, t3 * a3 - b3
        for m in range(FREQUENCIES):
            out[row, part, m] = total(load(sums, LANES * m))


@inlined
def _held(d: Vector, clip: float) -> Vector:
    return smaller(larger(d, splat(-clip)), splat(clip))


@allocating
def reversals(y: Floats, rows: Records, out: Floats, low: int, high: int) -> None:
    """The three waves' recurrences run side by side, so that none waits for its own last step."""
    waves = aligned(LANES * 3 * WAVES)
    for slot in range(low, high):
        row, part = _place(slot, out.shape[1])
        origin, lag, clip = rows[row].origin, rows[row].lag, rows[row].clip
        half_turns = rows[row].step / (2 * math.tau)
        begin, end = _ends(rows[row], part)
        if begin == end:
            continue
        waves[:] = 0.0
        products = lopsided = thirds = fourths = zero = splat(0.0)
        for j in range(origin + begin, origin + end, LANES):
            own, counted = along(y, j), _before(origin + end, j, splat(1.0))
            a, c = (own - along(y, j - lag)) * counted, (own - along(y, j + lag)) * counted
            a_held, c_held = _held(a, clip), _held(c, clip)
            g_held = _held(along(y, j + 4 * lag) - along(y, j + 2 * lag), clip)
            both = a_held * c_held
            products = fma(a, c, products)
            lopsided = lopsided + (larger(smaller(a, c), zero) + smaller(larger(a, c), zero))
            thirds = fma(both, a_held + c_held, thirds)
            fourths = fma(both, fma(a_held, a_held, fma(c_held, c_held, g_held * g_held * -3.0)), fourths)

            versine, sine = versine_sine((a + c) * half_turns)
            cosine, across = counted - versine, counted - versine_sine((a - c) * half_turns)[0]
            twice, twice_across = cosine + cosine, across + across
            last_cosine, last_sine, last_across = counted, zero, counted
            for m in range(0, 3 * LANES * WAVES, 3 * LANES):
                store(waves, m, load(waves, m) + cosine)
                store(waves, m + LANES, load(waves, m + LANES) + sine)
                store(waves, m + 2 * LANES, load(waves, m + 2 * LANES) + across)
                cosine, last_cosine = twice * cosine - last_cosine, cosine
                sine, last_sine = twice * sine - last_sine, sine
                across, last_across = twice_across * across - last_across, across
        sums = out[row, part]
        sums[0], sums[1], sums[2], sums[3] = total(products), total(lopsided), total(thirds) / 2, total(fourths) / 2
        for m in range(WAVES):
            for wave in range(3):
                sums[REVERSAL_MOMENTS + wave * WAVES + m] = total(load(waves, (3 * m + wave) * LANES))


@compiled
def products(y: Floats, rows: Records, out: Floats, low: int, high: int) -> None:
    for slot in range(low, high):
        row, part = _place(slot, out.shape[1])
        origin, a, b, c, d = rows[row].origin, rows[row].a, rows[row].b, rows[row].c, rows[row].d
        begin, end = _ends(rows[row], part)
        if begin == end:
            continue
        sums, last = splat(0.0), origin + end - (end - begin) % LANES
        for j in range(origin + begin, last, LANES):
            sums = fma(load(y, j + a) - load(y, j + b), load(y, j + c) - load(y, j + d), sums)
        rest = (along(y, last + a) - along(y, last + b)) * (along(y, last + c) - along(y, last + d))
        out[row, part, 0] = total(sums + _before(origin + end, last, rest))


@compiled
def waves(prices: Floats, s: float, versines: Floats, sines: Floats) -> None:
    """(1 - cos) / s and sin / s of s times the prices, about the first. Their variograms add to the one at s.

    Each needs room for LANES more.
    """
    for j in range(0, len(prices), LANES):
        versine, sine = versine_sine((along(prices, j) - prices[0]) * (s / math.tau))
        store(versines, j, versine * (1 / s))
        store(sines, j, sine * (1 / s))


@allocating
def variograms(y: Floats, rows: Records, out: Floats, low: int, high: int) -> None:
    for row in range(low, high):
        prices, lags = y[rows[row].origin : rows[row].origin + rows[row].length], rows[row].lags
        series = prices, prices[:0]
        if rows[row].s and lags:
            versines, sines = np.empty(len(prices) + LANES), np.empty(len(prices) + LANES)
            waves(prices, rows[row].s, versines, sines)
            series = versines[: len(prices)], sines[: len(prices)]
        for z in series:
            if len(z) and lags:
                first = low - low  # for a literal 0, Numba would compile the loop anew
                sums = from_step_products(z, step_products(z, lags, first, len(z)), lags)
                for lag in range(lags + 1):
                    out[row, 0, lag] += sums[lag]


@allocating
def variograms_by_fft(y: Floats, rows: Records, chosen: Ints, roots: Floats, out: Floats) -> None:
    """The sums of the `chosen` rows of `Variograms`, which have s = 0, and lags that these `roots` reach."""
    for row in chosen:
        prices = y[rows[row].origin : rows[row].origin + rows[row].length]
        first = row - row  # for a literal 0, Numba would compile the loop anew
        products = from_step_spectrum(step_spectrum(prices, roots, first, len(prices)), roots)
        for lag, squares in enumerate(from_step_products(prices, products, rows[row].lags)):
            out[row, 0, lag] = squares
