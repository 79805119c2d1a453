"""Requests for sums over a batch of days. Each is declared here alone, and every backend reads its fields by name.

A request has rows, and each row is a stretch of the batch's log prices y: `length` positions j, counted from `origin`.
Part p of its `parts` holds the positions from length p // parts up to length (p + 1) // parts. A field of the type
`Whole` or `Real` is an array over rows, or one number for all. A backend returns the sums as [row, part, sum], with
zeros in the parts that a row lacks.
"""

import dataclasses
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, NamedTuple, Self, TypeAlias

import numpy as np

from gpudecon._support._types import Floats, Records

Whole: TypeAlias = Annotated[Any, np.int64]
Real: TypeAlias = Annotated[Any, np.float64]
GROUPS, FREQUENCIES = 16, 48  # of a row of `Cosines`
REVERSAL_MOMENTS, WAVES = 4, 24  # of `Reversals`: its first sums, and the frequencies of each of its three waves
SAME_PRICE = 2.0**-51  # of a price: mid quotes and logs leave last-digit differences between equal ones


@dataclass(frozen=True, eq=False)
class Request:
    """A backend's function or kernel for a request has the request's name, in small letters."""

    origin: Whole
    length: Whole
    parts: Whole

    @classmethod
    def name(cls) -> str:
        return cls.__name__.lower()

    @classmethod
    @cache
    def row_type(cls) -> np.dtype[Any]:
        types: dict[Any, type] = {Whole: np.int64, Real: np.float64}
        return np.dtype([(field.name, types[field.type]) for field in dataclasses.fields(cls) if field.type in types])

    @classmethod
    def example(cls, origin: Whole, length: Whole) -> Self:
        """For the check of a backend against NumPy, on two rows that have 20 more prices on either side."""
        raise NotImplementedError

    @property
    def width(self) -> int:
        """The number of sums in a part."""
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, int]:
        """Of a row's sums."""
        return int(np.asarray(self.parts).max()), self.width

    def rows(self) -> Records:
        """The fields as records. Fields of any shapes are broadcast together, and flattened."""
        fields = {name: getattr(self, name) for name in self.row_type().names or ()}
        rows = np.empty(np.broadcast(*fields.values()).shape, self.row_type())
        for name, values in fields.items():
            rows[name] = values
        return rows.ravel()


def as_doubles(rows: Records) -> Floats:
    """As [row, field], which crosses to a device in one copy. Doubles hold the whole numbers exactly."""
    return np.column_stack([rows[name] for name in rows.dtype.names or ()]).astype(np.float64)


class WindowSums(NamedTuple):
    """The sums of a part of `Windows`."""

    zeros: Any  # the number of zero returns, if half = 1
    absolute: Any  # of |z|
    squares: Any
    fourths: Any
    bipower: Any  # of |z_j z_(j + 2 half)|, within the row
    bisquares: Any  # of the squares of those
    largest: Any  # |z|
    place: Any  # the first j at which the largest falls

    @classmethod
    def of(cls, sums: Floats) -> Self:
        """From [..., sum]."""
        return cls(*(sums[..., place] for place in range(len(cls._fields))))


@dataclass(frozen=True, eq=False)
class Windows(Request):
    """z_j is the mean of the `half` prices from j + half, less that of those from j. With half = 1 it is a return."""

    half: Whole
    width = len(WindowSums._fields)

    @classmethod
    def example(cls, origin: Whole, length: Whole) -> Self:
        return cls(origin, length, parts=3, half=[1, 9])


@dataclass(frozen=True, eq=False)
class Variograms(Request):
    """For k = 0..lags, the sum of 2 {1 - cos(s d)} / s^2 over the row's differences d at lag k. At s = 0 it is d^2."""

    parts: Whole = dataclasses.field(default=1, init=False)
    lags: Whole
    s: Real

    @property
    def width(self) -> int:
        return int(np.max(self.lags)) + 1

    @classmethod
    def example(cls, origin: Whole, length: Whole) -> Self:
        return cls(origin, length, lags=[130, 9], s=[0, 0.2])


@dataclass(frozen=True, eq=False)
class Triples(Request):
    """a = scale (y_j - y_(j - lag - i)) and c = scale (y_j - y_(j + lag + i)), for i < partners.

    With means over i, and a' for a clipped to +-clip, a part gets for q = 1..powers the sums of
    {mean(a'^q) mean(c) + mean(c'^q) mean(a)} / 2, unclipped for q = 1; and then those of the mean of a^q and c^q,
    in which what was clipped counts as 0.
    """

    lag: Whole
    partners: Whole
    scale: Real
    clip: Real
    powers: int

    @property
    def width(self) -> int:
        return 2 * self.powers

    @classmethod
    def example(cls, origin: Whole, length: Whole) -> Self:
        return cls(origin, length, parts=2, lag=2, partners=[1, 3], scale=0.5, clip=1.3, powers=3)


@dataclass(frozen=True, eq=False)
class Cosines(Request):
    """In each of GROUPS parts, the sums of cos{m step (y_(j + lag) - y_j)} for m < FREQUENCIES.

    If `weighted`, each term is multiplied by step (y_j - y_(j - lag)).
    """

    parts: Whole = dataclasses.field(default=GROUPS, init=False)
    lag: Whole
    step: Real
    weighted: Whole
    width = FREQUENCIES

    @classmethod
    def example(cls, origin: Whole, length: Whole) -> Self:
        return cls(origin, length, lag=2, step=0.2, weighted=[0, 1])


@dataclass(frozen=True, eq=False)
class Products(Request):
    """A part gets the sum of (y_(j + a) - y_(j + b)) (y_(j + c) - y_(j + d))."""

    a: Whole
    b: Whole
    c: Whole
    d: Whole
    width = 1

    @classmethod
    def example(cls, origin: Whole, length: Whole) -> Self:
        return cls(origin, length, parts=2, a=0, b=-3, c=1, d=-5)


@dataclass(frozen=True, eq=False)
class Reversals(Request):
    """a = y_j - y_(j - lag), c = y_j - y_(j + lag) and g = y_(j + 4 lag) - y_(j + 2 lag). A prime clips to +-clip.

    A part gets first the sums of four terms:

    - a c, whose mean is the noise's variance;
    - sign(a) min(|a|, |c|) where a c > 0, whose mean is 0 for symmetric noise;
    - a' c' (a' + c') / 2, for the third moment;
    - a' c' (a'^2 + c'^2 - 3 g'^2) / 2, for the fourth. Here g stands for the movement in a and c, and takes it out.

    Then come the sums of cos u (a + c) / 2, of sin u (a + c) / 2 and of cos u (a - c) / 2, each at u = m step for
    m = 1..WAVES.
    """

    lag: Whole
    step: Real
    clip: Real
    width = REVERSAL_MOMENTS + 3 * WAVES

    @classmethod
    def example(cls, origin: Whole, length: Whole) -> Self:
        return cls(origin, length, parts=2, lag=[1, 4], step=0.2, clip=2.5)


REQUESTS = tuple(Request.__subclasses__())
