"""Betas on one asset, from correlations and variances."""

import numpy as np

from gpudecon._types import Floats


def betas(correlation: Floats, variance: Floats, market: int) -> Floats:
    """rho_am sigma_a / sigma_m, from each asset's correlation with the market and its variance."""
    return np.asarray(correlation * _volatility_ratio(variance, market))


def beta_stderrs(
    correlation: Floats, correlation_stderr: Floats, variance: Floats, variance_stderr: Floats, market: int
) -> Floats:
    """(sigma_a / sigma_m) sqrt{Var rho + rho^2 (c_a^2 + c_m^2) / 4}, where c is a variance's relative error.

    The three errors are taken as independent, since each variance is measured on its own asset's ticks.
    """
    relative = variance_stderr / np.where(variance > 0, variance, np.nan)
    of_ratio = (relative**2 + relative[market] ** 2) / 4 * (np.arange(len(variance)) != market)
    return np.asarray(_volatility_ratio(variance, market) * np.sqrt(correlation_stderr**2 + correlation**2 * of_ratio))


def _volatility_ratio(variance: Floats, market: int) -> Floats:
    positive = np.where(variance > 0, variance, np.nan)
    return np.asarray(np.sqrt(positive / positive[market]))
