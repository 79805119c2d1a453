"""Answers the queries of many days for pilot samples and for periodograms, with the kernels of samples.cu."""

from collections.abc import Sequence

import numpy as np

from gpudecon._support._types import DeviceArray, Floats
from gpudecon.backends._queries import Periodogram, PilotSamples
from gpudecon.backends.cuda._backend import CupyBackend
from gpudecon.backends.cuda._launching import Launch, end_to_end, places_by, starts_of


def pilot_samples(backend: CupyBackend, launch: Launch, queries: Sequence[PilotSamples]) -> list[DeviceArray]:
    """It does not wait for the device."""
    y, origins = end_to_end(backend, [query.y for query in queries])
    times, time_origins = end_to_end(backend, [query.times for query in queries])
    others = backend.to_device(np.concatenate([query.others for query in queries]))
    firsts = starts_of([query.size for query in queries])
    days = [
        (origin, time_origin, len(query.times) - 1, query.gap_unit, query.size, first, 4 * first)
        for query, origin, time_origin, first in zip(queries, origins, time_origins, firsts, strict=False)
    ]
    samples = backend.zeros(4 * firsts[-1])
    launch("pilot_samples", len(days), y, times, others, backend.to_device(np.array(days, np.float64)), samples)
    return [
        samples[4 * first :][: 4 * query.size].reshape(2, -1) for query, first in zip(queries, firsts, strict=False)
    ]


def periodograms(backend: CupyBackend, launch: Launch, queries: Sequence[Periodogram]) -> list[Floats]:
    """Samples with the same number of bins go together, as many as memory allows."""
    found: dict[int, Floats] = {}
    for bins, places in places_by(query.bins for query in queries).items():
        at_once = max(backend.chunk // bins, 1)
        for low in range(0, len(places), at_once):
            some = places[low : low + at_once]
            found.update(zip(some, _periodograms(backend, launch, [queries[place] for place in some]), strict=True))
    return [found[place] for place in range(len(queries))]


def _periodograms(backend: CupyBackend, launch: Launch, queries: Sequence[Periodogram]) -> Floats:
    xp = backend.xp
    bins = queries[0].bins
    values, origins = end_to_end(backend, [query.y for query in queries])
    rows = [(origin, len(query.y), query.bins_per_scale) for query, origin in zip(queries, origins, strict=True)]
    scales = backend.cupy.empty(len(rows))
    histograms = backend.zeros(1 << (len(rows) - 1).bit_length(), bins)  # cuFFT plans each shape anew
    table = backend.to_device(np.array(rows, np.float64))
    launch("scaled_histograms", len(rows), values, table, np.int32(bins), scales, histograms)
    sizes = xp.abs(xp.fft.rfft(histograms, axis=1)[: len(rows), :])
    return np.column_stack(backend.fetch([scales, sizes * sizes]))
