"""Cosine sums on a uniform grid of frequencies, from a histogram of Taylor terms.

cos(m step d) is periodic in d, so each |d| is wrapped onto a grid of B bins. With t its offset from the bin's
centre, exp(-i theta (b + t)) = exp(-i theta b) sum_p (-i theta t)^p / p!, where theta = 2 pi m / B. A bin
holds its sums of t^p, and one FFT a power gives every m. With B >= 16 count, |theta t| <= pi / 16, so eight
terms leave at most (pi / 16)^8 / 8! = 6e-11 a pair. Four terms do as well with B >= 512 count.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

TERMS, FEW_TERMS = 8, 4
_BINS_A_FREQUENCY = {TERMS: 16, FEW_TERMS: 512}


def bins_for(count: int, terms: int = TERMS) -> int:
    """A power of two, so that wrapping is a mask."""
    return 1 << max(_BINS_A_FREQUENCY[terms] * (count - 1) - 1, 63).bit_length()


def bins_per_unit(step: float, bins: int) -> float:
    return float(step) * bins / math.tau


@lru_cache(maxsize=16)
def coefficients(count: int, terms: int) -> NDArray[np.complex128]:
    """(-i theta)^p / p!, as [m, p]."""
    theta = 2 * np.pi * np.arange(count) / bins_for(count, terms)
    return np.stack([(-1j * theta) ** p / math.factorial(p) for p in range(terms)], axis=1)


def prefix_sums_are_cheaper(width: float, count: int) -> bool:
    """A histogram costs about the same for a pair as prefix sums do for a tick and a frequency."""
    return width > count
