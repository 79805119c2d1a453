"""What a plugin needs: the hook marker and the objects that hooks return."""

from gpudecon.hooks._objects import (
    Assets,
    Covariance,
    Days,
    Kernel,
    Layout,
    Measure,
    Neighbourhood,
    Preview,
    TickFormat,
    Weights,
)
from gpudecon.hooks._specs import hookimpl

__all__ = [
    "Assets",
    "Covariance",
    "Days",
    "Kernel",
    "Layout",
    "Measure",
    "Neighbourhood",
    "Preview",
    "TickFormat",
    "Weights",
    "hookimpl",
]
