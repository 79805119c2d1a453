"""How the estimates of one date fit together: which assets take part, their flags, the matrix, and the betas."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpudecon._errors import InputError
from gpudecon._types import Floats, Ints
from gpudecon.backends._protocol import Backend
from gpudecon.estimators.core._flags import SHORT_DAY
from gpudecon.estimators.cross import _eigenvalues, _hours
from gpudecon.estimators.cross._correlations import Factors, Stretches
from gpudecon.estimators.cross._panel import Asset, Panel
from gpudecon.estimators.cross.constants import LEAST_DIAGONAL, MOST_ASSETS
from gpudecon.hooks import Covariance, _contracts


class Matrix(NamedTuple):
    """`variance` is over assets, and the others are [asset, asset]. What cannot be estimated is NaN."""

    variance: Floats
    variance_stderr: Floats
    correlation: Floats
    correlation_stderr: Floats


def too_many(date: object) -> str:
    return (
        f"{date} has over {MOST_ASSETS:,} symbols with an estimate, which is the limit for a covariance matrix. Choose "
        "some with --symbols; or have analyze give betas alone, which have no limit, with --market."
    )


def check_count(assets: int, date: object) -> None:
    if assets > MOST_ASSETS:
        raise InputError(too_many(date))


class Date:
    """The assets of a date under one estimator. Results have a row for every asset, usable or not."""

    def __init__(self, assets: Sequence[Asset], estimator: Covariance, backend: Backend) -> None:
        self._estimator, self._backend = estimator, backend
        self.variance = np.array([asset.volatility for asset in assets])
        self.variance_stderr = np.array([asset.volatility_stderr for asset in assets])
        self.flags = [asset.flags + ("thin",) * (asset.usable and asset.n_ticks < SHORT_DAY) for asset in assets]
        self.clock_offset = np.zeros(len(assets))
        self._used = np.flatnonzero([asset.usable for asset in assets])
        if len(self._used) < 2:
            return
        panel = Panel([assets[place] for place in self._used.tolist()], backend)
        self._hours = _hours.of_panel(panel)
        self.clock_offset[self._used] = self._hours.clock_offset
        for flag, raised in self._hours.flags().items():
            for place in self._used[raised]:
                self.flags[place] += (flag,)
        self._least = LEAST_DIAGONAL * panel.volatility * estimator.correlation_only
        self._found = self._estimated(panel)

    def _estimated(self, panel: Panel) -> Stretches | Floats:
        with _contracts.blamed("covariance", self._estimator.name):
            found = self._estimator.estimate(panel)
            if not isinstance(found, tuple):
                return _contracts.covariance_matrix(found, len(panel))
            if not isinstance(found, Factors):  # a plugin's are on the host
                found = Factors(*map(self._backend.to_device, _contracts.covariance_factors(found, len(panel))))
        return Stretches(self._backend, found, self._least)

    def with_market(self, market: int) -> Floats:
        """Each asset's correlation with that one and its standard error, as [2, asset], at a cost linear in the assets.

        They are the matrix's own before it is made semidefinite.
        """
        found = np.full((2, len(self.variance)), np.nan)
        if market in self._used:
            if len(self._used) > 1:
                assert isinstance(self._found, Stretches)
                place = int(self._used.searchsorted(market))
                row = slice(place, place + 1)
                own = self._found.between(row, slice(None))[:, 0]
                found[:, self._used] = np.where(self._hours.apart(row), np.nan, own)
            found[0], found[:, market] = np.clip(found[0], -1, 1), (1, 0)
        return found

    def matrix(self, conditioned: bool = False, of_usable_only: bool = False) -> Matrix:
        """It lets the estimator's sums go, so it must be asked for last.

        With `of_usable_only`, the correlations have no rows for the other assets.
        """
        used = self._used
        count = len(used if of_usable_only else self.variance)
        variance, variance_stderr = self.variance.copy(), self.variance_stderr.copy()
        correlation: Floats = np.ones((1, 1))[: len(used), : len(used)]
        stderr = 0 * correlation
        if len(used) > 1:
            diagonal, correlation, stderr = self._of_usable(conditioned)
            if not self._estimator.correlation_only:
                variance_stderr[used] *= np.abs(diagonal) / variance[used]
                variance[used] = diagonal
        return Matrix(variance, variance_stderr, spread(correlation, used, count), spread(stderr, used, count))

    def _of_usable(self, conditioned: bool) -> tuple[Floats, Floats, Floats]:
        found, apart = self._found, self._hours.apart(slice(None))
        if isinstance(found, Stretches):
            diagonal, (correlation, stderr) = found.diagonal, found.of_all_pairs()
        else:
            diagonal, stderr = np.diag(found), np.full(found.shape, np.nan)
            scale = np.sqrt(np.where((raised := np.maximum(diagonal, self._least)) > 0, raised, 1.0))
            correlation = found / np.outer(scale, scale)
        if conditioned:
            if not isinstance(found, Stretches):
                raise InputError(f"The estimator {self._estimator.name!r} gives no factors. Leave out conditioned.")
            correlation = _eigenvalues.conditioned(correlation, found.folds())
        del found, self._found  # the factors of a whole market fill as much memory as its matrices
        if self._estimator.correlation_only and not conditioned:
            correlation[apart] = 0
            np.fill_diagonal(correlation, 1)
            correlation = _eigenvalues.semidefinite(np.clip(correlation, -1, 1, out=correlation))
        np.fill_diagonal(correlation, 1)
        np.fill_diagonal(stderr, 0)
        lost = np.maximum(diagonal, self._least) <= 0
        for place in self._used[lost]:
            self.flags[place] += ("negative_estimate",)
        unknown = apart | lost | lost[:, None]
        correlation[unknown] = stderr[unknown] = np.nan
        return diagonal, correlation, stderr


def spread(matrix: Floats, used: Ints, count: int) -> Floats:
    """With rows and columns of NaN for the assets that were not `used`."""
    if len(used) == count:
        return matrix
    whole = np.full((count, count), np.nan)
    whole[np.ix_(used, used)] = matrix
    return whole
