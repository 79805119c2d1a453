"""Means of products of differences, with errors from the parts of each row."""

import numpy as np

from gpudecon._types import Floats, Ints
from gpudecon.estimators._batch import part_sizes


def mean_and_error(sums: Floats, length: Ints, parts: Ints) -> tuple[Floats, Floats]:
    """From [..., part] sums. Adjoining parts are contrasted, which ignores a level that drifts. NaN if too few."""
    sizes = part_sizes(length, parts, sums.shape[-1])
    steps = np.diff(sums / np.maximum(sizes, 1)) * (sizes[..., 1:] > 0)
    count = np.where((parts > 1) & (length >= parts), parts, np.nan)
    return sums.sum(axis=-1) / np.where(length > 0, length, np.nan), np.sqrt(
        np.vecdot(steps, steps) / (2 * count * (count - 1))
    )
