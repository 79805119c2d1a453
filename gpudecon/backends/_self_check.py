"""Compares a backend's primitives with NumPy's on a small, awkward series."""

import numpy as np

from gpudecon._support._types import Floats, Ints
from gpudecon.backends._pairs import LagWeights, Pairs, Window
from gpudecon.backends._protocol import Backend
from gpudecon.backends._queries import (
    PRIMITIVES,
    CosineSums,
    MultiscaleSums,
    Periodogram,
    PilotSamples,
    SurrogateCosines,
    Variogram,
    WindowCounts,
)
from gpudecon.backends._requests import REQUESTS
from gpudecon.backends.portable._backend import PortableBackend

_N, _TOLERANCE = 2501, 1e-9


def surrogates_example(y: Floats, times: Floats) -> SurrogateCosines:
    """With windows of about two and five ticks, for `times` that are one apart on average."""
    reaches = np.array([2.0, 5.0])

    def ranges(times: Floats, first: int, last: int) -> tuple[Ints, Ints]:
        ticks = np.arange(len(times))
        start = np.minimum(ticks + first, len(times))
        return start[None], np.clip(times.searchsorted(times + reaches[:, None], "right"), start, ticks + last + 1)

    return SurrogateCosines(y, times, ((0, 2), (0, 1, 2, 3)), ranges, reaches, 0.3, 16)


def window_example(times: Floats) -> Window:
    """Of about three ticks, for `times` that are one apart on average."""
    return Window(times, 3.0, lambda: (np.arange(1, len(times) + 1), times.searchsorted(times + 3.0, "right")))


def samples_example(y: Floats, times: Floats) -> PilotSamples:
    """Its gaps are rounded so coarsely that many are equal."""
    size = len(times) // 4
    return PilotSamples(y, times, 0.25, size, np.arange(size) * 7 % size)


def _primitives(backend: Backend) -> dict[str, Floats]:
    rng = np.random.default_rng(0)
    series = np.round(rng.standard_normal(_N).cumsum() / 2) + (rng.random(_N) < 0.3) * rng.standard_normal(_N)
    start = np.arange(1, _N + 1)
    groups = [Pairs(_N, 1, 3), Pairs.from_ranges(start, np.minimum(start + rng.integers(0, 9, _N), _N))]
    lags = np.arange(2, 41)
    weights = LagWeights(lags, np.linspace(-1, 2, len(lags)), lags[:2], np.array([0.2, -0.1]))
    s = np.linspace(0.01, 1, 8)
    times = np.sort(rng.random(_N)) * _N
    queries = (
        CosineSums(series, groups[1], s),
        Variogram(series, 50),
        MultiscaleSums(series, weights, s[:2]),
        surrogates_example(series, times),
        WindowCounts(window_example(times), 700),
        Periodogram(series, 64, 4),
    )
    with backend.activate():
        y = backend.to_device(series)
        origin, length = np.array([20, 900]), np.array([700, 1500])
        batch = {f"batched {kind.name()}": backend.sums(y, kind.example(origin, length)) for kind in REQUESTS}
        batch["batched windows"] = batch["batched windows"][..., :-1]  # the place of a tie is anyone's choice
        batch["batched inversion"] = backend.invert_rows(np.exp(-s + 1j * (s - s[0]))[None, :], 32)
        batch["sums over bins"] = binned = backend.bin_sums(series, rng.integers(0, 150, _N), (3, 50))
        batch["lagged sums"] = backend.lagged_sums(binned, s)
        batch["matrix product"] = binned @ binned.T
        return dict(zip(batch, backend.fetch(list(batch.values())), strict=True)) | {
            "cosine sums on a grid": backend.cosine_grid(y, groups, 0.3, 32),
            "cosine sums": backend.cosine_sums(y, groups[1], s),
            "power sums": backend.power_sums(y, groups, 2, 2.0, 700),
            "multiscale sums": backend.multiscale_sums(y, weights, s),
            "variogram": backend.variogram(y, 50),
            "return sums": np.array(backend.moves(y, 2, 1e-9)),
            "swings": backend.swings(y, 48),
            "inversion": backend.invert(np.exp(-s), 0.5, 32),
            **{f"{PRIMITIVES[type(query)]} in a batch": backend.answer([query, query])[1] for query in queries},
            "pilot samples": backend.to_host(backend.answer([samples_example(series, times)] * 2)[1]),
        }


def disagreements(backend: Backend) -> list[str]:
    """The primitives that differ."""
    found, right = backend.apart(lambda: _primitives(backend)), _primitives(PortableBackend())
    errors = {name: np.abs(found[name] - sums).max() / np.abs(sums).max() for name, sums in right.items()}
    return [name for name, error in errors.items() if not error <= _TOLERANCE]
