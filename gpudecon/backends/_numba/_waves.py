"""Sines of eight angles at a time, and memory that suits them."""

import math

import numpy as np

from gpudecon._types import Floats
from gpudecon.backends._numba._compile import inlined
from gpudecon.backends._numba._simd import LANES, Vector, fma, load, rint, splat, store

# Taylor coefficients of sin(pi r) / r and cos(pi r) in r^2, highest first: 2e-17 off at |r| = 1/2.
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE = tuple((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(10, -1, -1))
# The same for sin(x) / x and (1 - cos x) / x^2: 5e-17 off at |x| = 1/2.
_SMALL_PHASE = 0.5
_SHORT_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(6, -1, -1))
_SHORT_VERSINE = tuple((-1) ** k / math.factorial(2 * k + 2) for k in range(6, -1, -1))


@inlined
def versine_sine(turns: Vector) -> tuple[Vector, Vector]:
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
def aligned(size: int) -> Floats:
    """A vector that straddles two cache lines costs double."""
    raw = np.empty(size + LANES)
    skip = (-np.int64(raw.ctypes.data) // 8) % LANES
    return raw[skip : skip + size]


@inlined
def fill_waves(offsets: Floats, size: int, s: float, farthest: float, waves: Floats) -> None:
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
            versine, sine = versine_sine(load(offsets, i) * (s / math.tau))
            store(waves, 2 * i, versine)
            store(waves, 2 * i + LANES, sine)
