"""Shares the volatility among 2, 4, 8, ... scales, by the squared error that each is expected to have.

That error is a sampling variance plus a squared bias. On tied prices, which is to say on real ones, the bias is
a prior: it is there at every scale, and too small at any one for a test to find. On smooth prices it is what the
longer scales show.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats, Ints
from gpudecon.estimators import _forms
from gpudecon.estimators._batch import TINY, bounded, whole
from gpudecon.estimators.adaptive._scan import Scan

RUNGS = 16
_DRIFT = 0.48  # on tied prices, N scales have a squared relative bias of this over N
_TIED_FOCUS, _SMOOTH_FOCUS = 1.6, 4.0  # a share falls by e for each 1 / focus of excess squared error
_BIASED = 3.7  # standard errors by which a scale must differ from a longer one
_SKIP, LONG_RUN = 3.0, 0.6  # lags skipped for each tick of memory, and the noise's long-run variance for each lag
_NEGLIGIBLE, _MOST_CLUSTERING = 1e-3, 10.0


class Blend(NamedTuple):
    """Arrays over days, with variances in the scan's unit."""

    scales: Ints  # [day, rung]; 0 past the day's last
    shares: Floats  # [day, rung]
    skip: Ints
    v: Floats  # the price's variance a tick, held above 0
    noise: Floats  # the long-run variance
    bias: Floats  # that may remain in v


def skipped(scan: Scan) -> Ints:
    return np.minimum(whole(_SKIP * scan.memory.ticks), scan.top // 2)


def blended(scan: Scan) -> Blend:
    days = len(scan.n)
    skip = np.where(scan.tied, 0, skipped(scan))
    found = Blend(np.zeros((days, RUNGS), np.int64), np.zeros((days, RUNGS)), skip, *np.zeros((3, days)))
    for top, first in set(zip(scan.top.tolist(), skip.tolist(), strict=True)):
        alike = np.flatnonzero((scan.top == top) & (skip == first))
        scales = _ladder(top, first)[0]
        found.scales[alike, : len(scales)] = scales
        shares, found.v[alike], found.noise[alike], found.bias[alike] = _shares(scan, alike, top, first)
        found.shares[alike, : len(scales)] = shares
    return found


@lru_cache(maxsize=256)
def _ladder(top: int, skip: int) -> tuple[Ints, Floats, Floats, Floats]:
    """The scales; the weights of each one's slope and mean; and the three tables of the slopes' covariances."""
    scales = np.unique(np.minimum(2 << np.arange(top.bit_length() - 1), top - skip))
    centred = np.arange(top + 1) - skip - (scales[:, None] + 1) / 2
    inside = np.abs(centred) < scales[:, None] / 2
    slopes = inside * centred * 12 / (scales * (scales * scales - 1.0))[:, None]
    kernels = _forms.kernels(slopes)
    return scales, slopes, inside / scales[:, None], np.einsum("tal,tbl->tab", kernels, kernels)


def _shares(scan: Scan, days: Ints, top: int, skip: int) -> tuple[Floats, Floats, Floats, Floats]:
    scales, slope_weights, mean_weights, tables = _ladder(top, skip)
    variogram, n, tied = scan.variogram[days, None, : top + 1], scan.n[days, None], scan.tied[days, None]
    slopes, means = np.vecdot(variogram, slope_weights), np.vecdot(variogram, mean_weights)
    root = np.sqrt(scan.clustering(np.broadcast_to(scales / 2 + skip, (len(scan.n), len(scales))))[days])
    rungs, gaps = np.arange(len(scales)), (slopes[:, :, None] - slopes[:, None, :]) ** 2
    longer, fading = rungs > rungs[:, None], 16.0 ** -np.maximum(rungs[:, None] - rungs, 0)
    longest = np.sort(slopes[:, -4:], axis=1)
    v = np.maximum((longest[:, None, longest.shape[1] // 2] + longest[:, None, (longest.shape[1] - 1) // 2]) / 2, 4 / n)
    # Clustered moves add to the price's part of the variance alone, which favours fewer scales.
    clustered = ~tied * (bounded(scan.tails[days, 1:2], 1, _MOST_CLUSTERING) - 1) * (2 / n)
    for _ in range(2):
        intercepts = np.maximum(means - v * (skip + (scales + 1) / 2), 0) / 2
        clear = (8 * intercepts > v * scales) | (rungs == 0)  # beyond, an intercept is mostly the slope's error
        noise = (intercepts * clear).max(axis=1, keepdims=True) * (1 + LONG_RUN * skip)
        covariance = _forms.variance(tables, v[..., None], noise[..., None], n[..., None])
        variance = covariance[:, rungs, rungs]
        spread = variance * root * root
        allowed = spread[:, :, None] + spread[:, None, :] - 2 * covariance * root[:, :, None] * root[:, None, :]
        shown = (np.maximum(gaps - _BIASED**2 * allowed, 0) * longer).max(axis=2)
        # Dependent noise biases N scales as 1 / N^2, so what a short scale shows lives on in the longer ones.
        bias = np.where(tied, _DRIFT * v * v / scales, 2 * (shown[:, None, :] * fading).max(axis=2))
        error = variance + bias + clustered * v * v * tables[0, rungs, rungs]
        excess = error / (error.min(axis=1, keepdims=True) + TINY) - 1
        shares = np.maximum(np.exp(-np.where(tied, _TIED_FOCUS, _SMOOTH_FOCUS) * excess) - _NEGLIGIBLE, 0)
        shares /= shares.sum(axis=1, keepdims=True)
        v = np.maximum(np.vecdot(shares, slopes)[:, None], 4 / n)
    # The prior's biases differ in sign from scale to scale, so most of them cancel.
    return shares, v[:, 0], noise[:, 0], np.vecdot(shares, np.sqrt(bias)) * np.where(tied[:, 0], 0.2, 0.7)
