"""The noise's autocovariances by ReMeDI (Li and Linton, 2022): products of differences that do not overlap."""

from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats, Ints
from gpudecon.backends._requests import Products
from gpudecon.estimators.core._arrays import clip
from gpudecon.estimators.core._batch import Task
from gpudecon.estimators.core._blocks import mean_and_stderr
from gpudecon.estimators.measures import _limits
from gpudecon.estimators.measures._days import BatchDays

LAGS = 10
# All chosen.
_LEAST_GAP, _GAPS_A_DAY = 2, 16  # the gap is at least 2, or 3 on tied prices, and at most n / 16
_BLOCKS, _FEWEST_BLOCKS, _REACHES_A_BLOCK = 48, 4, 6  # for the standard errors


class Autocovariances(NamedTuple):
    """As [day, lag]; NaN where the day is too short."""

    values: Floats
    stderr: Floats
    gap: Ints


def estimate(days: BatchDays, lags: int, gap: int | None) -> Task[Autocovariances]:
    """The mean of (y[i + lag] - y[i + lag + gap]) (y[i] - y[i - 2 gap]). The gap must outlast the noise's memory."""
    batch, lag = days.batch, np.arange(lags + 1)
    automatic = np.minimum(np.maximum(1 + 2 * days.noise_memory, _LEAST_GAP + days.tied), batch.n // _GAPS_A_DAY)
    k = _limits.lags("gap", gap, automatic, batch.n // 4)[:, None]
    length = np.maximum(batch.n[:, None] - 3 * k - lag, 0)
    parts = clip(length // (_REACHES_A_BLOCK * (3 * k + lag)), _FEWEST_BLOCKS, _BLOCKS)
    request = Products(batch.starts[:, None] + 2 * k, length, parts, a=lag, b=lag + k, c=0, d=-2 * k)
    (sums,) = yield (batch.backend.sums(batch.y, request),)
    return Autocovariances(*mean_and_stderr(sums.reshape(*length.shape, -1), length, parts), k[:, 0])
