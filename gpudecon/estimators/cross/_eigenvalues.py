"""Makes a matrix of correlations positive semidefinite, or fit to invert."""

from collections.abc import Iterable

import numpy as np

from gpudecon._types import Floats
from gpudecon.estimators.core._arrays import TINY
from gpudecon.estimators.cross.constants import LEAST_EIGENVALUE, NOISE_REACH


def semidefinite(correlation: Floats) -> Floats:
    """Negative eigenvalues become 0, and the diagonal is brought back to 1 at the cost of the weak factors alone.

    Sampling error spreads eigenvalues both ways, so the most negative one shows its reach. What exceeds three times
    that reach is kept as it is. Scaling whole rows instead would shrink a thin asset's correlations by up to a fifth.
    The argument is overwritten, to spare memory.
    """
    from scipy.linalg import eigh

    values, vectors = eigh(correlation.T, overwrite_a=True, driver="evd")
    strong = np.maximum(values + NOISE_REACH * min(values[0], 0), 0)
    weak = np.maximum(values, 0) - strong
    of_strong, of_weak = (np.einsum("ak,k,ak->a", vectors, part, vectors) for part in (strong, weak))
    strong_scale, weak_scale = 1 / np.maximum(of_strong, 1), np.maximum(1 - of_strong, 0) / (of_weak + TINY)
    projected = gram(vectors, weak, weak_scale)
    projected += gram(vectors, strong, strong_scale)
    return projected


def gram(vectors: Floats, values: Floats, scale: Floats) -> Floats:
    """V diag(values) V', with row and column a multiplied by the root of scale[a]. No value is negative."""
    loadings = vectors[:, values > 0]
    loadings *= np.sqrt(values[values > 0])
    loadings *= np.sqrt(scale)[:, None]
    return np.asarray(loadings @ loadings.T)


def conditioned(correlation: Floats, folds: Iterable[Floats]) -> Floats:
    """The eigenvalues are replaced by the variances that their portfolios have out of sample.

    The `folds` sum to the matrix. The eigenvectors of the matrix without each fold are tried on that fold, and their
    variances are summed over the folds. Isotonic regression makes those rise with the eigenvalues.
    """
    from scipy.optimize import isotonic_regression

    variances = np.zeros(len(correlation))
    for fold in folds:
        vectors = np.linalg.eigh(correlation - fold)[1]
        variances += np.einsum("ak,ak->k", vectors, fold @ vectors)
    values = np.maximum(isotonic_regression(variances).x, LEAST_EIGENVALUE)
    vectors = np.linalg.eigh(correlation)[1]
    return gram(vectors, values, 1 / np.einsum("ak,k,ak->a", vectors, values, vectors))
