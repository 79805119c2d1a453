"""Compiled sums of r[j] r[j + h] over the steps r of a series, for low <= j < high.

Each lane takes its own stretch of the steps, so that every load is aligned and no lane needs another.
"""

import numpy as np

from gpudecon._support._compile import allocating, inlined
from gpudecon._support._types import Floats
from gpudecon.backends.numba._memory import aligned, along, load, store, transpose
from gpudecon.backends.numba._simd import fma, splat, total
from gpudecon.backends.numba._vector import LANES, Vector

_POINT = 2 * LANES  # numbers in a complex vector
_LEAF = 64  # points that stay in the first cache to the end of their transform


@inlined
def _deal_steps(y: Floats, first: int, stride: int, rows: int, out: Floats, at: int, pitch: int) -> None:
    """out[at + pitch i + lane] = r[first + stride lane + i], for i up to `rows` or the next multiple of LANES."""
    for i in range(0, rows, LANES):
        for lane in range(LANES):
            j = first + lane * stride + i
            store(out, at + pitch * (i + lane), along(y, j + 1) - along(y, j))
        transpose(out, at + pitch * i, pitch)


@inlined
def _add_four(x: tuple[Vector, ...], a: Vector, b: Vector, c: Vector, d: Vector, sums: Vector) -> Vector:
    return fma(x[3], d, fma(x[2], c, fma(x[1], b, fma(x[0], a, sums))))


@allocating
def step_products(y: Floats, max_lag: int, low: int, high: int) -> Floats:
    """Directly, for h < max_lag or a few more. `high` - `low` is a multiple of 32, unless `high` ends the series.

    Four steps meet eight lags at a time, which takes 15 loads for 32 products and fits in 16 registers.
    """
    size, lags = 256, -(-max_lag // 8) * 8
    r = aligned(LANES * (size + lags + LANES))
    sums, out = aligned(LANES * lags), np.empty(lags)
    sums[:] = 0.0
    for origin in range(low, high, LANES * size):
        rows = min(size, -((origin - high) // (4 * LANES)) * 4)
        _deal_steps(y, origin, rows, rows + lags, r, 0, LANES)
        for h in range(0, LANES * lags, 8 * LANES):
            a0 = a1 = a2 = a3 = a4 = a5 = a6 = a7 = splat(0.0)
            for i in range(0, LANES * rows, 4 * LANES):
                x, j = (load(r, i), load(r, i + LANES), load(r, i + 2 * LANES), load(r, i + 3 * LANES)), h + i
                a, b, c, d = load(r, j), load(r, j + LANES), load(r, j + 2 * LANES), load(r, j + 3 * LANES)
                a0, a = _add_four(x, a, b, c, d, a0), load(r, j + 4 * LANES)
                a1, b = _add_four(x, b, c, d, a, a1), load(r, j + 5 * LANES)
                a2, c = _add_four(x, c, d, a, b, a2), load(r, j + 6 * LANES)
                a3, d = _add_four(x, d, a, b, c, a3), load(r, j + 7 * LANES)
                a4, a = _add_four(x, a, b, c, d, a4), load(r, j + 8 * LANES)
                a5, b = _add_four(x, b, c, d, a, a5), load(r, j + 9 * LANES)
                a6, c = _add_four(x, c, d, a, b, a6), load(r, j + 10 * LANES)
                a7 = _add_four(x, d, a, b, c, a7)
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

    It is `_variogram._step_products` on 2 LANES stretches at once, two to a lane as real and imaginary parts, whose
    cross terms fall into the imaginary part of the products. `roots` holds exp(-i pi k / R) for k < 2 R; R is
    a power of 4, and high - low a multiple of 2 LANES R unless `high` ends the series.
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


@inlined
def _reversed_digits(k: int, size: int) -> int:
    """k with its base-4 digits in the other order, among the numbers below `size`."""
    backwards = 0
    while size > 1:
        backwards = backwards << 2 | k & 3
        k >>= 2
        size >>= 2
    return backwards


@allocating
def from_step_spectrum(spectrum: Floats, roots: Floats) -> Floats:
    """The sums of r[j] r[j + h] for h < R: the inverse of the transform that `step_spectrum` gives, with its `roots`.

    With E and O the R-point transforms of the conjugate's even and odd frequencies, the sum at the lag h is
    Re{E[h] + exp(-i pi h / R) O[h]} / 2R. E takes the first lane, and O the second. `_butterflies` takes its points
    in order and leaves them with reversed digits, hence the two reorderings.
    """
    row = spectrum.shape[1]
    z = aligned(_POINT * row)
    z[:] = 0.0
    for k in range(row):
        at = _POINT * _reversed_digits(k, row)
        for odd in range(2):
            z[at + odd] = spectrum[odd, k, 0]
            z[at + LANES + odd] = -spectrum[odd, k, 1]
    size = row
    while size > 1:
        for start in range(0, row, size):
            _butterflies(z, start, size, roots, 2 * row // size)
        size >>= 2
    products = np.empty(row)
    for h in range(row):
        at = _POINT * _reversed_digits(h, row)
        products[h] = (z[at] + roots[2 * h] * z[at + 1] - roots[2 * h + 1] * z[at + LANES + 1]) / (2 * row)
    return products
