"""Days end to end on a backend, and the rounds in which estimators get their sums.

An estimator is a generator. It yields the device arrays that it has asked the backend for, or queries for sums over one
day's pairs, and is sent the sums on the host. Several run in step, so a round costs one wait for the device however
many days and estimators it has. What is decided between rounds is array code over the days.
"""

from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from gpudecon._support._compile import allocating, writable
from gpudecon._support._lazy import cached_property
from gpudecon._support._types import DeviceArray, Floats, Ints
from gpudecon.backends._protocol import Backend
from gpudecon.backends._queries import Query
from gpudecon.estimators.core._arrays import whole
from gpudecon.estimators.core._day import DAY, Day

T = TypeVar("T")
Task: TypeAlias = Generator[Sequence[DeviceArray | Query], list[Floats], T]

# Days that go in step hold their pairs and tables at once. Chosen to stay near the CPU's cache, and within 200 MB.
_TICKS_IN_STEP = 1 << 14
_MOST_IN_STEP = 128
_SHORTEST_BREAK, _BREAK_GAPS = 1800.0, 25  # chosen: seconds, and the day's mean gaps
_TICKS_A_PART, _MOST_PARTS = 1 << 14, 8  # chosen
_STRIDE, _LEAP = 8, 256  # chosen: ticks by which a search of the clock goes on. The first fills a line of the cache.


class Batch:
    """The log prices `y` of several days, end to end on a backend.

    `n` counts each day's ticks, and `span` its seconds; without times, a tick is one unit.
    `times` gives every tick's time in steps of `unit` seconds. It is called only if an estimator needs a clock.
    `opening` is the seconds on that clock at the first tick, so that grids fall on round times.
    """

    def __init__(
        self,
        backend: Backend,
        y: DeviceArray,
        n: Ints,
        span: Floats,
        times: Callable[[], Any] | None,
        *,
        unit: float = 1.0,
        opening: Floats | float = 0.0,
    ) -> None:
        self.backend = backend
        self.y = y
        self.n = n
        self.span = span
        self._times = times
        self._unit = unit
        self.starts = np.cumsum(n) - n
        self.opening = opening + np.zeros(len(n))
        self.timed = times is not None
        self.gap = span / (n - 1)

    def __len__(self) -> int:
        return len(self.n)

    @classmethod
    def of(cls, day: Day) -> "Batch":
        span = np.array([day.mean_gap * (day.n - 1)])
        return cls(
            day.backend, day.y, np.array([day.n]), span, (lambda: day.times) if day.timed else None, opening=day.opening
        )

    @classmethod
    def from_ticks(cls, backend: Backend, y: Floats, nanoseconds: Ints, n: Ints) -> "Batch":
        ends = np.cumsum(n)
        span = (nanoseconds[ends - 1] - nanoseconds[ends - n]) / 1e9
        opening = nanoseconds[ends - n] % DAY / 1e9
        batch = cls(backend, backend.resident(y), n, span, lambda: nanoseconds, unit=1e-9, opening=opening)
        batch.host_y = writable(y)
        return batch

    @cached_property
    def host_y(self) -> Floats:
        """The log prices on the host."""
        return np.asarray(writable(self.backend.to_host(self.y)))

    def only(self, days: Ints) -> "Batch":
        """Some of the days, on the same prices and without their clock."""
        some = Batch(self.backend, self.y, self.n[days], self.span[days], None)
        some.starts = self.starts[days]
        return some

    def without(self, n_first: Ints, places: Ints) -> "Batch":
        """The days less their first [day] ticks, and less those at some later, rising `places`. It has no clock."""
        host_y = np.delete(self.host_y, places) if len(places) else self.host_y
        y = self.backend.to_device(host_y) if len(places) else self.y
        n_before = places.searchsorted(self.starts)
        n_removed = places.searchsorted(self.starts + self.n) - n_before
        rest = Batch(self.backend, y, self.n - n_first - n_removed, self.span, None)
        rest.starts = self.starts - n_before + n_first
        rest.host_y = host_y
        return rest

    @cached_property
    def times(self) -> Any:
        assert self._times is not None
        return writable(self._times())

    def seconds_between(self, earlier: Ints, later: Ints) -> Floats:
        return np.asarray((self.times[later] - self.times[earlier]) * self._unit)

    @cached_property
    def breaks(self) -> tuple[Floats, Floats]:
        """Where each break in trading starts, in seconds from the day's first tick, and its seconds, as [day, break].

        A break is a gap that is too long to be chance, as for lunch. Rows are padded with breaks of no length.
        """
        if not self.timed:
            return np.zeros((len(self), 0)), np.zeros((len(self), 0))
        before = _long_gaps(self.times, _SHORTEST_BREAK / self._unit)
        day = self.starts.searchsorted(before, "right") - 1
        seconds = self.seconds_between(before, before + 1)
        is_long = (before + 1 < (self.starts + self.n)[day]) & (seconds > _BREAK_GAPS * self.gap[day])
        counts = np.bincount(day[is_long], minlength=len(self))
        is_break = np.arange(counts.max()) < counts[:, None]
        starts, lengths = np.zeros((2, *is_break.shape))
        starts[is_break] = self.seconds_between(self.starts[day], before)[is_long]
        lengths[is_break] = seconds[is_long]
        return starts, lengths

    def last_ticks(self, seconds: Floats) -> Ints:
        """For [day, k] seconds from the day's first tick, the place in `y` of the last tick by then."""
        steps = np.minimum(seconds, self.span[:, None] + 1) / self._unit
        # The slack keeps a tick that lies on the grid from being lost to rounding.
        wanted = self.times[self.starts, None] + (whole(steps) if self.times.dtype.kind == "i" else steps + 4e-10)
        return _search(self.times, self.starts, np.ascontiguousarray(self.n), wanted)


def parts_to_share(n: Ints) -> Ints:
    """The parts into which to cut days of `n` ticks, so that threads can share the sums of a long one."""
    return np.asarray(np.minimum(1 + n // _TICKS_A_PART, _MOST_PARTS))


@allocating
def _long_gaps(times: Any, least: float) -> Ints:
    """The places of the ticks after which none comes for at least so long."""
    places = [0][:0]
    for place in range(len(times) - 1):
        if times[place + 1] - times[place] >= least:
            places.append(place)
    return np.array(places, np.int64)


@allocating
def _search(times: Any, starts: Ints, n: Ints, wanted: Any) -> Ints:
    """For [day, k] times, the place of the day's last tick by then, or of its first.

    Each search goes on from the one before, in strides, and ends with a count that has no branch to mispredict. On a
    day's rising times that is three times as fast as halving. Any other order is right too.
    """
    places = np.empty(wanted.shape, np.int64)
    for day in range(len(n)):
        clock = times[starts[day] : starts[day] + n[day]]
        last = len(clock) - 1
        tick = 0
        for k in range(wanted.shape[1]):
            time = wanted[day, k]
            if clock[np.uint64(tick)] > time:
                tick = 0
            while tick + _LEAP <= last and clock[np.uint64(tick + _LEAP)] <= time:
                tick += _LEAP
            while tick + _STRIDE <= last and clock[np.uint64(tick + _STRIDE)] <= time:
                tick += _STRIDE
            n_passed = 0
            for ahead in range(1, _STRIDE):
                n_passed += clock[np.uint64(min(tick + ahead, last))] <= time
            tick = min(tick + n_passed, last)
            places[day, k] = starts[day] + tick
    return places


def together(*tasks: Task[Any]) -> Task[list[Any]]:
    """The tasks' results, with their rounds shared."""
    results: list[Any] = [None] * len(tasks)
    answers: dict[int, Any] = dict.fromkeys(range(len(tasks)))
    while True:
        asked = {}
        for number, answer in answers.items():
            try:
                asked[number] = tasks[number].send(answer)
            except StopIteration as done:
                results[number] = done.value
        if not asked:
            return results
        fetched = iter((yield [array for arrays in asked.values() for array in arrays]))
        answers = {number: [next(fetched) for _ in arrays] for number, arrays in asked.items()}


def asked(query: Query) -> Task[Floats]:
    """The answer to one query, which takes one round."""
    return (yield (query,))[0]


def each_day(batch: Batch, tasks: Sequence[Task[T]]) -> Task[list[T]]:
    """The results of a task for each of the batch's days. As many go in step as memory allows."""
    most = batch.backend.room() or _TICKS_IN_STEP
    results = []
    begin = 0
    while begin < len(tasks):
        end = begin + max(int(batch.n[begin : begin + _MOST_IN_STEP].cumsum().searchsorted(most)), 1)
        results += yield from together(*tasks[begin:end])
        begin = end
    return results


def run(days: Batch | Day, task: Task[T]) -> T:
    """Drives a task to its end on the backend of the `days`, and returns its result."""
    try:
        wanted = next(task)
        while True:
            wanted = task.send(_round(days.backend, wanted))
    except StopIteration as done:
        return done.value  # type: ignore[no-any-return]


def _round(backend: Backend, wanted: Sequence[DeviceArray | Query]) -> list[Floats]:
    """Fetches the arrays and answers the queries of one round, in the order in which they were `wanted`."""
    queries: list[Any] = [each for each in wanted if isinstance(each, tuple)]
    if len(queries) in (0, len(wanted)):
        return backend.answer(wanted) if queries else backend.fetch(wanted)
    answers = iter(backend.answer(queries))
    sums = iter(backend.fetch([a for a in wanted if not isinstance(a, tuple)]))
    return [next(answers if isinstance(each, tuple) else sums) for each in wanted]
