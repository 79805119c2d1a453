"""Compiled sums of r[j] r[j + h] over the steps r of a series, for low <= j < high.

Each lane takes its own stretch of the steps, so that every load is aligned and no lane needs another.
"""

import numpy as np

from gpudecon._compile import allocating, inlined
from gpudecon._types import Floats
from gpudecon.backends._numba._memory import aligned, along, load, store, transpose
from gpudecon.backends._numba._simd import fma, splat, total
from gpudecon.backends._numba._vector import LANES, Vector

_POINT = 2 * LANES  # numbers in a complex vector
_LEAF = 64  # points that stay in the first cache to the end of their transform


@inlined
def _deal_steps(y: Floats, first: int, stride: int, rows: int, out: Floats, at: int, pitch: int) -> None:
    """out[at + pitch i + lane] = r[first + stride lane + i], for i up to `rows` or the next multiple of eight."""
    for i in range(0, rows, LANES):
        for lane in range(LANES):
            j = first + lane * stride + i
            store(out, at + pitch * (i + lane), along(y, j + 1) - along(y, j))
        transpose(out, at + pitch * i, pitch)


@allocating
def step_products(y: Floats, lags: int, low: int, high: int) -> Floats:
    """Directly, for h < lags, a multiple of 8, as `high` is unless it ends the series. A load serves eight lags."""
    size = 256
    r = aligned(LANES * (size + lags + LANES))
    sums, out = aligned(LANES * lags), np.empty(lags)
    sums[:] = 0.0
    for origin in range(low, high, LANES * size):
        rows = min(size, -((origin - high) // LANES))
        _deal_steps(y, origin, rows, rows + lags, r, 0, LANES)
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


@allocating
def from_step_products(y: Floats, products: Floats, max_lag: int) -> Floats:
    """The variogram's sums, as `_variogram.squared_differences` gets them from the products."""
    out, rise = np.zeros(max_lag + 1), -products[0]
    for lag in range(max_lag):
        rise += 2 * products[lag]
        head, tail = y[lag] - y[0], y[len(y) - 1 - lag] - y[len(y) - 1]
        out[lag + 1] = out[lag] + (rise - head * head - tail * tail)
    return out


@inlined
def _store_turned(z: Floats, at: int, real: Vector, imaginary: Vector, roots: Floats, root: int) -> None:
    cosine, sine = roots[np.uint64(2 * root)], roots[np.uint64(2 * root + 1)]
    store(z, at, real * cosine - imaginary * sine)
    store(z, at + LANES, real * sine + imaginary * cosine)


@inlined
def _butterflies(z: Floats, start: int, size: int, roots: Floats, stride: int) -> None:
    """One radix-4 pass of an FFT by decimation in frequency."""
    gap = _POINT * (size >> 2)
    for k in range(size >> 2):
        a = _POINT * (start + k)
        b, c, d = a + gap, a + 2 * gap, a + 3 * gap
        ac_re, ac_im = load(z, a) + load(z, c), load(z, a + LANES) + load(z, c + LANES)
        ca_re, ca_im = load(z, a) - load(z, c), load(z, a + LANES) - load(z, c + LANES)
        bd_re, bd_im = load(z, b) + load(z, d), load(z, b + LANES) + load(z, d + LANES)
        db_re, db_im = load(z, b) - load(z, d), load(z, b + LANES) - load(z, d + LANES)
        store(z, a, ac_re + bd_re)
        store(z, a + LANES, ac_im + bd_im)
        _store_turned(z, b, ca_re + db_im, ca_im - db_re, roots, k * stride)
        _store_turned(z, c, ac_re - bd_re, ac_im - bd_im, roots, 2 * k * stride)
        _store_turned(z, d, ca_re - db_im, ca_im + db_re, roots, 3 * k * stride)


@allocating
def step_spectrum(y: Floats, roots: Floats, low: int, high: int) -> Floats:
    """The products' Fourier transform on 2 R points, as [k % 2, k // 2 with its base-4 digits reversed, part].

    It is `_variogram._step_products` on 16 stretches at once, two to a lane as real and imaginary parts, whose
    cross terms fall into the imaginary part of the products. `roots` holds exp(-i pi k / R) for k < 2 R; R is
    a power of 4, and high - low a multiple of 16 R unless `high` ends the series.
    """
    row = len(roots) // 4
    stretch = -((low - high) // (_POINT * row)) * row
    both, out = aligned(2 * _POINT * row), np.zeros((2, row, 2))
    for odd in range(2):  # apart, to halve the memory in use
        here, there = 0, row
        for first in range(low, low + stretch + row, row):
            for part in range(2):
                _deal_steps(y, first + part * LANES * stretch, stretch, row, both, _POINT * here + part * LANES, _POINT)
            for k in range(row * odd):
                at = _POINT * (here + k)
                _store_turned(both, at, load(both, at), load(both, at + LANES), roots, k)
            for leaf in range(0, row, _LEAF):
                size, stride = row, 2
                while size > 1:
                    if leaf & (size - 1) == 0:
                        for start in range(leaf, leaf + _LEAF, size):
                            _butterflies(both, here + start, size, roots, stride)
                    size, stride = size >> 2, 4 * stride
                for k in range(leaf, leaf + _LEAF if first > low else 0):
                    old_re, old_im = load(both, _POINT * (there + k)), load(both, _POINT * (there + k) + LANES)
                    re = fma(load(both, _POINT * (here + k)), 1.0 - 2 * odd, old_re)
                    im = fma(load(both, _POINT * (here + k) + LANES), 1.0 - 2 * odd, old_im)
                    out[odd, np.uint64(k), 0] += total(old_re * re + old_im * im)
                    out[odd, np.uint64(k), 1] += total(old_re * im - old_im * re)
            here, there = there, here
    return out
