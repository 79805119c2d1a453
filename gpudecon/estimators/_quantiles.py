"""Critical values. The jump test needs 64 of Student's a day, where SciPy's exact ones would be slow."""

from statistics import NormalDist
from typing import Any

import numpy as np

from gpudecon._errors import InputError
from gpudecon._types import Floats


def checked_level(level: float, example: float = 0.95) -> float:
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as {example}, not {level!r}.")
    return float(level)


def critical_value(level: float) -> float:
    return NormalDist().inv_cdf(0.5 + checked_level(level) / 2)


def normal_beyond(chance: Floats) -> Floats:
    """The point beyond which a normal falls with this chance: within 1% below 0.001."""
    twice = -2 * np.log(np.minimum(chance, 0.05))
    return np.asarray(np.sqrt(twice - np.log(2 * np.pi * twice)))


def student(normal: Any, degrees: Any) -> Any:
    """Student's quantile for a normal one: within 1% from 8 degrees of freedom, at the usual levels."""
    return np.sqrt(degrees * np.expm1(normal * normal * (degrees - 1.5) / (degrees - 1.0) ** 2))
