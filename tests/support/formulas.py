"""Small helps for the tests of single formulas."""

import numpy as np

from gpudecon.backends._select import get_backend
from gpudecon.estimators.core._batch import Batch, run
from gpudecon.estimators.core._tuning import Tuning
from gpudecon.estimators.daily import Daily


def one(*values):
    """As the row of a batch of one day."""
    return np.array([values], float)


def day_of(y, seconds=None, **tuning):
    """The estimates of one day, and a function that runs a task on it."""
    seconds = np.arange(len(y)) if seconds is None else seconds
    nanoseconds = np.rint(1e9 * seconds).astype(np.int64)
    batch = Batch.from_ticks(get_backend("numpy"), np.asarray(y, float), nanoseconds, np.array([len(y)]))
    return Daily(batch, Tuning(**tuning)), lambda task: run(batch, task)


def form_matrix(weights, n):
    """A such that y' A y is the sum over k of weights[k] V(k)."""
    rows = np.eye(n)
    return sum(w * (rows[k:] - rows[:-k]).T @ (rows[k:] - rows[:-k]) / (n - k) for k, w in enumerate(weights) if k)


def exact_covariance(first, second, v, noise, n):
    """Of two such sums, for a normal random walk in normal white noise."""
    index = np.arange(n)
    covariance = v * np.minimum.outer(index, index) + noise * np.eye(n)
    return 2 * np.trace(form_matrix(first, n) @ covariance @ form_matrix(second, n) @ covariance)
