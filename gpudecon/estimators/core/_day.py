"""One checked series on its backend, with the plain facts that every estimator needs."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np

from gpudecon._support._errors import ConstantPriceError, InputError, TooFewTicksError
from gpudecon._support._lazy import cached_property
from gpudecon._support._settings import MIN_TICKS
from gpudecon._support._types import Floats, Ints
from gpudecon.backends._pairs import Pairs
from gpudecon.backends._protocol import Backend
from gpudecon.backends._select import get_backend
from gpudecon.estimators.core import _inputs

F = TypeVar("F", bound=Callable[..., Any])

_COMMON_TIES = 0.05
_SAMPLE = 1024
DAY = 86_400 * 10**9  # nanoseconds
_SECOND = np.timedelta64(1, "s")


class Day:
    """One day's log prices `y` on a backend, and their times if there are any. Making it checks both."""

    def __init__(self, y: Any, times: Any, backend: Backend, min_ticks: int) -> None:
        self.backend = backend
        self.n: int = y.shape[0]
        if self.n < min_ticks:
            raise TooFewTicksError(f"Too few ticks: {self.n}. Give at least {min_ticks}.")
        self._times = None if times is None else _inputs.checked_times(times, self.n)
        self.timed = times is not None
        self.y = backend.to_device(y)
        low, high = backend.extremes(self.y)
        if not math.isfinite(high - low):
            _inputs.finite_array("y", y)
        # Mid quotes and logs leave last-digit differences between prices that are the same.
        self._zero = 2 * math.ulp(max(-low, high))
        if high - low <= self._zero:
            raise ConstantPriceError("The price is constant, so there is nothing to estimate. Skip this day.")
        if not 1e-30 < high - low < 1e30:
            raise InputError(f"y spans {high - low:g}, where its powers overflow or vanish. Rescale it.")
        self.returns = backend.moves(self.y, 1, self._zero)
        self.mean_square = self.returns.squares / self.returns.steps
        self.adjacent = Pairs(self.n, 1, 1)

    def pairs_by_lag(self, longest: int) -> Floats:
        return np.arange(self.n, self.n - longest - 1, -1.0)

    @cached_property
    def _moves(self) -> Floats:
        """The sorted sizes of an even sample of the non-zero returns."""
        stride = max(self.n // _SAMPLE, 1) | 1
        moves = np.sort(np.abs(self.backend.to_host(self.y[1::stride] - self.y[:-1:stride])))
        return moves[moves.searchsorted(self._zero, side="right") :]

    @cached_property
    def tied(self) -> bool:
        """Whether many returns are alike, as on prices in whole cents.

        Usually those are zeros. Quotes sent only on a change have none, but a tenth of their moves are
        one size, give or take the day's drift; a smooth law puts 2% in so narrow a band.
        """
        if self.returns.zeros >= _COMMON_TIES * self.returns.steps:
            return True
        many = max(len(self._moves) // 10, 12)
        return bool(np.count_nonzero(self._moves[many:] <= 1.04 * self._moves[:-many]))

    @cached_property
    def typical_move(self) -> float:
        """The median size of a non-zero return."""
        if len(self._moves) < 8:
            return self.returns.absolute / max(self.returns.steps - self.returns.zeros, 1)
        return float(self._moves[len(self._moves) // 2])

    @property
    def spread(self) -> float:
        """The standard deviation of a return over root 2, held down where outliers inflate it."""
        return min(math.sqrt(self.mean_square / 2), 4 * self.typical_move)

    @property
    def dated(self) -> bool:
        return self._times is not None and self._times.dtype.kind in "mM"

    @cached_property
    def times(self) -> Floats:
        """Float times. Integers and datetimes count from the first tick, which keeps a day's nanoseconds."""
        if self._times is None:
            return np.arange(self.n, dtype=np.float64)
        if self._times.dtype.kind == "f":
            return np.asarray(self._times, dtype=np.float64)
        return np.asarray((self._times - self._times[0]) / self._unit)

    @property
    def opening(self) -> float:
        """The first tick's seconds from midnight; or its time as given, if that is a number."""
        if self._times is None or not self.dated:
            return 0.0 if self._times is None else float(self._times[0])
        return int(self._times[:1].astype(f"{self._times.dtype.kind}8[ns]").view(np.int64)[0]) % DAY / 1e9

    def given_times(self, index: Ints) -> Any:
        return None if self._times is None else self._times[index]

    def time_after(self, seconds: Floats) -> Any:
        """Seconds from the first tick, as times of the kind that was given."""
        assert self._times is not None
        return self._times[0] + np.rint(seconds * 1e9).astype("m8[ns]") if self.dated else self.opening + seconds

    def seconds_of(self, moments: Any) -> Floats:
        """Any times of the kind that was given, on the clock of `times`."""
        assert self._times is not None
        if moments.dtype.kind != self._times.dtype.kind and (self.dated or moments.dtype.kind in "mM"):
            kind = {"M": "datetimes", "m": "time spans"}.get(self._times.dtype.kind, "numbers of seconds")
            raise InputError(f"times are {kind}, so at must be too.")
        if self.dated:
            return np.asarray((moments - self._times[0]) / _SECOND)
        return np.asarray(moments.astype(np.float64) - (0 if self._times.dtype.kind == "f" else self._times[0]))

    @property
    def _unit(self) -> Any:
        return _SECOND if self.dated else 1

    @cached_property
    def mean_gap(self) -> float:
        if self._times is None:
            return 1.0
        return float((self._times[-1] - self._times[0]) / self._unit) / (self.n - 1)

    @property
    def time_rounding(self) -> float:
        """The rounding of times given in less than double precision."""
        if self._times is None or self._times.dtype.kind != "f" or self._times.itemsize >= 8:
            return 0.0
        return 2 * float(np.spacing(np.abs(self._times[[0, -1]]).max()))


def _backend_for(y: Any, backend: object) -> Backend:
    """A CuPy series stays on its own device, unless another is named."""
    stays = _inputs.on_gpu(y) and backend in ("auto", "cupy")
    return get_backend(f"cupy:{_inputs.gpu_of(y)}" if stays else backend)


def leaving_the_device(estimator: F) -> F:
    """For a public function of `y` and `backend`: the caller's current GPU stays as it was."""

    @wraps(estimator)
    def call(*arguments: Any, **options: Any) -> Any:
        y = arguments[0] if arguments else options.get("y")
        backend = options.get("backend", "auto")
        return _backend_for(y, backend).apart(partial(estimator, *arguments, **options))

    return cast(F, call)


@contextmanager
def opened(y: Any, times: Any, backend: object, min_ticks: int = MIN_TICKS) -> Iterator[Day]:
    """Checks a caller's series and puts it on its backend, whose device is current inside the block."""
    chosen = _backend_for(y, backend)
    if not (_inputs.on_gpu(y) and chosen.name == "cupy" and _inputs.is_real(y)):
        y = _inputs.real_array("y", y)
    with chosen.activate():
        yield Day(_inputs.one_dimensional("y", y), times, chosen, min_ticks)
