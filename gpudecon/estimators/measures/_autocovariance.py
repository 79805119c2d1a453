"""The noise's autocovariances by ReMeDI (Li and Linton, 2022): products of differences that do not overlap."""

from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats, Ints
from gpudecon.backends._requests import Products
from gpudecon.estimators.core._batch import Task, clip
from gpudecon.estimators.core._blocks import mean_and_error
from gpudecon.estimators.measures import _limits
from gpudecon.estimators.measures._days import BatchDays

LAGS, _PARTS = 10, 48


class Autocovariances(NamedTuple):
    """As [day, lag]; NaN where the day is too short."""

    values: Floats
    stderr: Floats
    gap: Ints


def estimate(days: BatchDays, lags: int = LAGS, gap: int | None = None) -> Task[Autocovariances]:
    """The mean of (y[i + lag] - y[i + lag + gap]) (y[i] - y[i - 2 gap]). The gap must outlast the noise's memory."""
    batch, lag = days.batch, np.arange(lags + 1)
    automatic = np.minimum(np.maximum(1 + 2 * days.noise_memory, 2 + days.tied), batch.n // 16)
    k = _limits.lags("gap", gap, automatic, batch.n // 4)[:, None]
    length = np.maximum(batch.n[:, None] - 3 * k - lag, 0)
    parts = clip(length // (6 * (3 * k + lag)), 4, _PARTS)
    request = Products(batch.starts[:, None] + 2 * k, length, parts, lag, lag + k, 0, -2 * k)
    (sums,) = yield (batch.backend.sums(batch.y, request),)
    return Autocovariances(*mean_and_error(sums.reshape(*length.shape, -1), length, parts), k[:, 0])
