"""Lays out the surrogate series of many days, as the tables that the kernels of surrogates.cu and pairs.cu read."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpudecon._support._types import Floats
from gpudecon.backends._pairs import Window
from gpudecon.backends._queries import SurrogateCosines
from gpudecon.backends.portable._taylor import bins_per_unit

_MOST_OFFSETS = 4  # as in the struct Series


class Layout(NamedTuple):
    """Each table has a row for each struct of that name."""

    series: Floats
    shells: Floats
    rows: Floats  # of pairs.cu: one for each reach of each query, with the pairs that it adds to the reach before
    n_values: int  # of all the series
    n_ranges: int  # their starts and stops, for all the reaches


def layout(
    queries: Sequence[SurrogateCosines], origins: Sequence[int], time_origins: Sequence[int], bins: int
) -> Layout:
    """The origins are where each query's prices and times begin on the device."""
    series, shells, rows = [], [], []
    n_values = n_ranges = 0
    for query, origin, time_origin in zip(queries, origins, time_origins, strict=True):
        assert query.reaches is not None
        lengths = [len(query.times) - offsets[-1] for offsets in query.offsets]
        shifts = np.cumsum(lengths) - lengths
        n = sum(lengths)
        for offsets, shift, length in zip(query.offsets, shifts, lengths, strict=True):
            padded = (*offsets, *[0] * (_MOST_OFFSETS - len(offsets)))
            series.append(
                (origin, time_origin, n_values + shift, length, len(offsets), math.sqrt(len(offsets)), *padded)
            )
        for inner, outer in zip([-1.0, *query.reaches], query.reaches, strict=False):
            for lag, (shift, length) in enumerate(zip(shifts, lengths, strict=True), start=1):
                last_lag = length if lag == len(lengths) else lag
                shells.append((n_values + shift, length, shift, n, n_ranges, lag, last_lag, inner, outer))
            rows.append((n_values, n, 1, n, n_ranges, 0, n, bins_per_unit(query.step, bins)))
            n_ranges += 2 * n
        n_values += n
    return Layout(
        np.array(series, np.float64), np.array(shells, np.float64), np.array(rows, np.float64), n_values, n_ranges
    )


def whole_windows(windows: Sequence[Window], time_origins: Sequence[int]) -> Floats:
    """A shell for each window, of all its pairs on the ticks themselves. Their ranges lie end to end."""
    shells = []
    n_ranges = 0
    for window, origin in zip(windows, time_origins, strict=True):
        n = len(window.times)
        shells.append((origin, n, 0, n, n_ranges, 1, n, -1.0, window.reach))
        n_ranges += 2 * n
    return np.array(shells, np.float64)
