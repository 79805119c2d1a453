"""From an estimator's factors to correlations and their standard errors. All products run on the backend."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpudecon._types import DeviceArray, Floats
from gpudecon.backends._protocol import Backend
from gpudecon.estimators.cross.constants import FOLDS, STDERR_FACTOR, STRETCHES

_TILE = 128  # assets a side, so that a tile's stretches stay in cache
_FEWEST_BINS = 4  # of a stretch, for a sine to fit


class Factors(NamedTuple):
    """A covariance matrix as left right' + right left'. Both are [asset, bin], with the bins in order of time."""

    left: DeviceArray
    right: DeviceArray


class Stretches:
    """An estimator's factors, scaled to give a unit diagonal, and cut into equal stretches of the day.

    `diagonal` is the matrix's own. For the scaling it is raised to `least_diagonal`.
    """

    def __init__(self, backend: Backend, factors: Factors, least_diagonal: Floats | float) -> None:
        xp, self._backend, bins = backend.xp, backend, factors.left.shape[1]
        self.diagonal = 2 * backend.to_host(xp.vecdot(factors.left, factors.right))
        raised = np.maximum(self.diagonal, least_diagonal)
        self._length = max(-(-bins // STRETCHES), _FEWEST_BINS)
        scale = backend.to_device(np.sqrt(np.where(raised > 0, raised, 1.0))[:, None])
        padding = backend.to_device(np.zeros((len(raised), -bins % self._length)))
        self._left, self._right = (xp.concat([factor / scale, padding], axis=1) for factor in factors)
        wave = backend.to_device(np.sin(math.tau * (np.arange(self._length) + 0.5) / self._length))
        self._waved = self._by_stretch(self._left) * wave
        self._own = 2 * xp.vecdot(self._waved, self._by_stretch(self._right))  # W_aa, as [stretch, asset]

    def _by_stretch(self, factor: DeviceArray) -> DeviceArray:
        """As [stretch, asset, bin]."""
        xp = self._backend.xp
        return xp.permute_dims(xp.reshape(factor, (factor.shape[0], -1, self._length)), (1, 0, 2))

    def between(self, rows: slice, columns: slice) -> Floats:
        """The correlations R of those assets and their standard errors, as [R or error, row, column].

        Let W be a stretch's part of the matrix, with its bins weighted by one period of a sine. Then u = W_ab -
        R_ab (W_aa + W_bb) / 2 has half the variance that the stretch gives to R_ab, so the variance is 2 sum of u^2.
        The sine leaves out a correlation that drifts, and the noise that a sharp cut between stretches would let in.
        """
        xp = self._backend.xp

        def product(left: DeviceArray, right: DeviceArray) -> DeviceArray:
            one = left[..., rows, :] @ xp.matrix_transpose(right[..., columns, :])
            mirror = one if rows == columns else left[..., columns, :] @ xp.matrix_transpose(right[..., rows, :])
            return one + xp.matrix_transpose(mirror)

        correlation, waved = product(self._left, self._right), product(self._waved, self._by_stretch(self._right))
        u = waved - correlation / 2 * (self._own[:, rows][:, :, None] + self._own[:, columns][:, None, :])
        return self._backend.to_host(xp.stack([correlation, STDERR_FACTOR * xp.sqrt(2 * xp.sum(u * u, axis=0))]))

    def of_all_pairs(self) -> tuple[Floats, Floats]:
        """The correlations and their standard errors, each as [asset, asset]."""
        count = len(self.diagonal)
        found = np.empty((count, count)), np.empty((count, count))
        tiles = [slice(low, min(low + _TILE, count)) for low in range(0, count, _TILE)]
        for rows, columns in itertools.combinations_with_replacement(tiles, 2):
            for whole, tile in zip(found, self.between(rows, columns), strict=True):
                whole[rows, columns], whole[columns, rows] = tile, tile.T
        return found

    def folds(self) -> Iterator[Floats]:
        """Five parts that sum to the matrix, each as [asset, asset]. The stretches are dealt to them in turn."""
        xp, left, right = self._backend.xp, self._by_stretch(self._left), self._by_stretch(self._right)
        for fold in range(min(FOLDS, left.shape[0])):
            own = range(fold, left.shape[0], FOLDS)
            product = xp.concat([left[k, ...] for k in own], axis=1) @ xp.concat([right[k, ...].T for k in own])
            yield self._backend.to_host(product + product.T)
