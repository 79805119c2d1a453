"""Levels of confidence, and their critical values."""

from statistics import NormalDist

import numpy as np

from gpudecon._errors import InputError


def checked_level(level: float, example: float = 0.95) -> float:
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as {example}, not {level!r}.")
    return float(level)


def critical_value(level: float) -> float:
    return NormalDist().inv_cdf(0.5 + checked_level(level) / 2)
