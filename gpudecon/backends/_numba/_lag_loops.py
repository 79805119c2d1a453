"""Compiled sums over lags. Those with `low` and `high` cover the ticks low <= j < high."""

import numpy as np

from gpudecon._types import Floats, Ints
from gpudecon.backends._numba._compile import compiled
from gpudecon.backends._numba._simd import LANES, fma, load, splat, store, total
from gpudecon.backends._numba._waves import aligned, fill_waves

_RUN = 32  # ticks a lane between the two passes


@compiled("nnan", "nsz")
def multiscale(y: Floats, lags: Ints, weights: Floats, reach: Floats, s: Floats, low: int, high: int) -> Floats:
    """Multiscale sums for weights linear in the lag, by two running sums. Each lane takes a stretch of ticks.

    `lags` is (first, last, two end lags) and `weights` (at first, rise a lag, two end weights); `reach[j]`
    is the weight of all lags up to j. With c = 1 - cos and s = sin about the stretch's first tick,
    1 - cos(a - b) = c_a + (1 - c_a) c_b - s_a s_b has no large terms.
    """
    row, longest, whole = 2 * LANES, len(reach) - 1, reach[-1]
    level, rise, near_weight, far_weight = weights[0], weights[1], weights[2], weights[3]
    span, lead = float(lags[1] - lags[0] + 1), -(-(longest + 1) // _RUN) * _RUN
    rounds = -((low - high) // (LANES * max(256, 8 * longest)))
    size = -((low - high) // (LANES * rounds * _RUN)) * _RUN
    # The latest waves sit in a ring, which stays in cache. Its first run is repeated at its end.
    offsets, rows = aligned(LANES * (lead + size)), lead + _RUN
    waves, counted, out = aligned(row * (rows + _RUN)), aligned(LANES * _RUN), np.zeros(len(s))
    for origin in range(low, high, LANES * size):
        farthest = 0.0
        if origin < lead or origin + LANES * size > high:
            offsets[:] = 0.0
        for lane in range(LANES):
            base = min(origin + lane * size, high)
            centre = y[min(base, high - 1)]
            for i in range(max(lead - base, 0), lead + min(size, high - base)):
                offsets[np.uint64(LANES * i + lane)] = y[np.uint64(base - lead + i)] - centre
        for i in range(len(offsets)):
            farthest = max(farthest, abs(offsets[i]))
        for m in range(len(s)):
            result = flat_c = flat_s = ramp_c = ramp_s = splat(0.0)
            counted[:] = 1.0
            for run in range(0, lead + size, _RUN):
                own, j = row * (run % rows), origin + run - lead
                fill_waves(offsets, LANES * run, LANES * (run + _RUN), s[m], farthest, waves, own)
                for i in range(0, row * _RUN if own == 0 else 0, LANES):
                    store(waves, row * rows + i, load(waves, i))
                if run < lead:
                    for i in range(max(run, lead - lags[1] - 1), min(run + _RUN, lead - lags[0])):
                        ramp_c, ramp_s = ramp_c + flat_c, ramp_s + flat_s
                        flat_c, flat_s = flat_c + load(waves, row * i), flat_s + load(waves, row * i + LANES)
                    continue
                for lane in range(LANES if j + (LANES - 1) * size + _RUN > high or j < longest else 0):
                    left = high - j - lane * size
                    for i in range(max(left, 0), _RUN if left > -_RUN or run == lead else 0):
                        counted[LANES * i + lane] = 0.0
                    for i in range(min(_RUN, longest - j - lane * size, left)):  # these lack the longer lags
                        out[m] += (reach[j + lane * size + i] - whole) * waves[own + row * i + lane]
                new, old = row * ((run - lags[0]) % rows), row * ((run - lags[1] - 1) % rows)
                near, far = row * ((run - lags[2]) % rows), row * ((run - lags[3]) % rows)
                for at in range(0, row * _RUN, row):
                    old_c, old_s = load(waves, old + at), load(waves, old + at + LANES)
                    ramp_c, ramp_s = ramp_c + fma(old_c, -span, flat_c), ramp_s + fma(old_s, -span, flat_s)
                    flat_c = flat_c + (load(waves, new + at) - old_c)
                    flat_s = flat_s + (load(waves, new + at + LANES) - old_s)
                    sum_c = fma(load(waves, near + at), near_weight, load(waves, far + at) * far_weight)
                    sum_s = fma(load(waves, near + at + LANES), near_weight, load(waves, far + at + LANES) * far_weight)
                    sum_c = fma(flat_c, level, fma(ramp_c, rise, sum_c))
                    sum_s = fma(flat_s, level, fma(ramp_s, rise, sum_s))
                    term = fma(load(waves, own + at), whole - sum_c, sum_c) - load(waves, own + at + LANES) * sum_s
                    result = fma(term, load(counted, at >> 1), result)
            out[m] += total(result)
    return out


@compiled()
def step_products(y: Floats, lags: int, low: int, high: int) -> Floats:
    """Sums of r[j] r[j + h] for h < lags, a multiple of 8, as `high` is unless it ends the series.

    Each lane takes its own stretch of the steps r, so that every load is aligned and serves eight lags.
    """
    n, size = len(y), 256
    r = aligned(LANES * (size + lags + LANES))
    sums, out = aligned(LANES * lags), np.empty(lags)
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
