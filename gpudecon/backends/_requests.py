"""Requests for sums over a batch of days. Each row is a stretch of the batch's log prices y.

A row has `length` positions j, counted from `origin`. Part p of its `parts` holds the positions from
length p // parts up to length (p + 1) // parts. A field is an array over rows, or one number for all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpudecon._types import Floats

WINDOW_SUMS = ZEROS, ABSOLUTE, SQUARES, FOURTHS, BIPOWER, BISQUARES, LARGEST, PLACE = range(8)
GROUPS, FREQUENCIES = 16, 48
SAME_PRICE = 2.0**-51  # of a price: mid quotes and logs leave last-digit differences between equal ones


class Windows(NamedTuple):
    """z_j is the mean of the `half` prices from j + half, less that of those from j. With half = 1 it is a return.

    A part gets: the number of zero returns (half = 1 only); the sums of |z|, z^2 and z^4; of |z_j z_(j + 2 half)| and
    its square, within the row; the largest |z|; and the first j at which that falls.
    """

    origin: ArrayLike
    length: ArrayLike
    half: ArrayLike
    parts: ArrayLike


class Variograms(NamedTuple):
    """For k = 0..lags, the sum of 2 {1 - cos(s d)} / s^2 over the row's differences d at lag k. At s = 0 it is d^2."""

    origin: ArrayLike
    length: ArrayLike
    lags: ArrayLike
    s: ArrayLike


class Triples(NamedTuple):
    """a = scale (y_j - y_(j - lag - i)) and c = scale (y_j - y_(j + lag + i)), for i < partners.

    With means over i, and a' for a clipped to +-clip, a part gets for q = 1..powers the sums of
    {mean(a'^q) mean(c) + mean(c'^q) mean(a)} / 2, unclipped for q = 1; and then those of the mean of a^q and c^q,
    in which what was clipped counts as 0.
    """

    origin: ArrayLike
    length: ArrayLike
    lag: ArrayLike
    partners: ArrayLike
    parts: ArrayLike
    scale: ArrayLike
    clip: ArrayLike


class Cosines(NamedTuple):
    """In each of GROUPS parts, the sums of cos{m step (y_(j + lag) - y_j)} for m < FREQUENCIES.

    If `weighted`, each term is multiplied by step (y_j - y_(j - lag)).
    """

    origin: ArrayLike
    length: ArrayLike
    lag: ArrayLike
    step: ArrayLike
    weighted: ArrayLike


class Products(NamedTuple):
    """A part gets the sum of (y_(j + a) - y_(j + b)) (y_(j + c) - y_(j + d))."""

    origin: ArrayLike
    length: ArrayLike
    parts: ArrayLike
    a: ArrayLike
    b: ArrayLike
    c: ArrayLike
    d: ArrayLike


def table(request: Sequence[ArrayLike]) -> Floats:
    """As [row, field], which crosses to a device in one copy. Doubles hold the indices exactly."""
    shape = np.broadcast(*request).shape
    rows = np.empty((*shape, len(request)))
    for place, values in enumerate(request):
        rows[..., place] = values
    return rows.reshape(-1, len(request))
