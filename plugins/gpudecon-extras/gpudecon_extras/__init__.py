"""More kernels, neighbourhoods and weights for gpudecon."""

from typing import Any

import numpy as np

from gpudecon.hooks import Kernel, Neighbourhood, Weights, hookimpl

__all__ = ["skip_nearest"]


def _flat_top(u: Any, xp: Any) -> Any:
    return xp.clip(2 - 2 * xp.abs(u), 0.0, 1.0)


def _triweight(u: Any, xp: Any) -> Any:
    return xp.maximum(1 - u * u, 0.0) ** 3


def skip_nearest(skip: int, name: str | None = None) -> Neighbourhood:
    """Pairs each tick with `xi` later ones, after the `skip` nearest, whose noise may depend on its own."""

    def ranges(times: Any, xi: float) -> tuple[Any, Any]:
        start = np.arange(len(times)) + 1 + skip
        return np.minimum(start, len(times)), np.minimum(start + int(xi), len(times))

    return Neighbourhood(
        name or f"skip-{skip}", ranges, "ticks", description=f"The next xi ticks after the nearest {skip}"
    )


def _two_scale(n_ticks: int, n_scales: int) -> tuple[list[int], list[float], list[int]]:
    scales = [1, n_scales]
    return scales, [-1 / (n_scales - 1), n_scales / (n_scales - 1)], scales


@hookimpl
def gpudecon_kernels() -> list[Kernel]:
    return [
        Kernel("flat-top", _flat_top, 1.0, description="Trapezoid; less ringing than sinc"),
        Kernel("triweight", _triweight, 1.0, description="(1 - s^2)^3, the usual deconvolution kernel"),
    ]


@hookimpl
def gpudecon_neighbourhoods() -> list[Neighbourhood]:
    return [skip_nearest(4, "skip-nearest")]


@hookimpl
def gpudecon_weights() -> list[Weights]:
    return [Weights("two-scale", _two_scale, description="Scales 1 and N alone")]
