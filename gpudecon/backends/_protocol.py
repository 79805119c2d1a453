"""What the estimators ask of a backend."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol, TypeVar

from gpudecon._support._types import DeviceArray, Floats, Ints
from gpudecon.backends._pairs import LagWeights, Pairs, Window
from gpudecon.backends._queries import Query
from gpudecon.backends._requests import Request

T = TypeVar("T")


class Moves(NamedTuple):
    """Sums over the steps d of a series."""

    steps: int
    zeros: float
    absolute: float
    squares: float
    fourth_powers: float
    largest: float


class Backend(Protocol):
    """Each primitive takes log prices `y` on the device. Everything is float64."""

    name: str
    xp: Any

    def activate(self) -> AbstractContextManager[object]:
        """The context that all other calls must run in."""

    def worker(self) -> AbstractContextManager[object]:
        """The context for one of several days that run side by side."""

    def apart(self, work: Callable[[], T]) -> T:
        """Does work that activates the backend, and leaves the caller's current GPU as it was."""

    def room(self) -> int | None:
        """On a device, the ticks that a batch may have."""

    def to_device(self, values: Any) -> DeviceArray: ...

    def resident(self, values: Any) -> DeviceArray:
        """As `to_device`, but neither the array nor a part of it crosses again while the backend stays active."""

    def to_host(self, values: DeviceArray) -> Floats: ...

    def zeros(self, *shape: int) -> DeviceArray: ...

    # Sums over a batch of days, as `_requests` defines them. They stay on the device, so none waits for it.

    def fetch(self, arrays: Sequence[DeviceArray]) -> list[Floats]:
        """To the host, with one wait."""

    def sample(self, y: DeviceArray, index: Ints) -> DeviceArray:
        """y[index]."""

    def sums(self, y: DeviceArray, request: Request) -> DeviceArray:
        """As [row, part, sum]."""

    def invert_rows(self, spectra: Any, size: int) -> DeviceArray:
        """The inverse real FFT of each row of a complex host array. The ends of a row count as real."""

    # Sums over the bins of a clock, for the covariance of many assets. Their arrays are [asset, bin], on the device.

    def bin_sums(self, values: Floats, places: Ints, shape: tuple[int, int]) -> DeviceArray:
        """The sum of the host's `values` at each of the `places`, which count through the rows of `shape`."""

    def lagged_sums(self, x: DeviceArray, weights: Floats) -> DeviceArray:
        """The sums of weights[h] x[asset, bin - h] over h."""

    def eigh(self, matrix: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
        """A symmetric matrix's rising eigenvalues, and its eigenvectors as columns. It may overwrite the matrix."""

    # Sums over any pairs of one day, for the paper's method and `noise_cf`. Here d is y[l] - y[j] over a pair.

    def answer(self, queries: Sequence[Query]) -> list[Floats]:
        """What the primitives below give for the queries of many days."""

    def cosine_grid(self, y: DeviceArray, groups: Sequence[Pairs], step: float, count: int) -> Floats:
        """Sums of cos(m step d) for m < count, a row for each group of pairs."""

    def surrogate_cosines(self, *fields: Any) -> Floats:
        """What `SurrogateCosines` describes, from its fields."""

    def window_counts(self, window: Window, block: int) -> Floats:
        """What `WindowCounts` describes."""

    def pilot_samples(self, y: DeviceArray, times: Floats, gap_unit: float, size: int, others: Ints) -> DeviceArray:
        """What `PilotSamples` describes."""

    def periodogram(self, y: DeviceArray, bins: int, bins_per_scale: int) -> Floats:
        """What `Periodogram` describes."""

    def cosine_sums(self, y: DeviceArray, pairs: Pairs, s: Floats) -> Floats:
        """Sums of cos(s d) at any frequencies."""

    def power_sums(self, y: DeviceArray, groups: Sequence[Pairs], n_orders: int, unit: float, block: int) -> Floats:
        """Sums of (d / unit)^2k for k = 1..n_orders, as [group, j // block, k - 1]."""

    def variogram(self, y: DeviceArray, max_lag: int) -> Floats:
        """Sums of d^2 over the pairs of each lag from 0 to max_lag."""

    def multiscale_sums(self, y: DeviceArray, weights: LagWeights, s: Floats) -> Floats:
        """Sums of w(lag) {1 - cos(s d)} over all pairs."""

    def extremes(self, y: DeviceArray) -> tuple[float, float]:
        """The least and the greatest value; one of them is not finite if any value is not."""

    def moves(self, y: DeviceArray, width: int, zero: float) -> Moves:
        """Sums over the steps between means of `width` ticks. Steps up to `zero` count as none."""

    def swings(self, y: DeviceArray, width: int) -> Floats:
        """The range of y over each block of `width` ticks and the next: a bound on |d| at lags up to `width`.

        `width` is a multiple of eight.
        """

    def invert(self, cf: Floats, step: float, size: int) -> Floats:
        """The inverse Fourier transform of an even cf(m step), at x = 2 pi k / (size step), k <= size / 2."""
