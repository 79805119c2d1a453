"""More kernels, neighbourhoods, weights and measures for gpudecon."""

from collections.abc import Generator
from typing import Any

import numpy as np

from gpudecon.hooks import Days, Kernel, Measure, Neighbourhood, Weights, hookimpl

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


def _zhou(days: Days, lag: int | None = None) -> Generator[Any, Any, tuple[Any, Any, dict[str, Any]]]:
    """Zhou's (1996) correction of realized variance by its first autocovariance, on returns over `lag` ticks."""
    n, rows = days.n_ticks - 1, np.arange(len(days.n_ticks))
    ratio = days.long_run_noise_variance * n / days.volatility
    k = np.clip(np.rint(lag or 2 * ratio / 3**0.5 + 2 * days.noise_memory), 1, n // 4).astype(int)
    sums = yield from days.variogram(2 * k)
    value = (sums[rows, 2 * k] / (n + 1 - 2 * k) - sums[rows, k] / (n + 1 - k)) * n / k
    return value, days.volatility * np.sqrt((6 * k + 8 * ratio + 8 * ratio**2 / k**2) / n), {"lag": k}


def _parkinson(y: Any, times: Any) -> tuple[float, float]:
    """Parkinson's (1980) squared range, in each of up to 26 stretches of the day. Noise widens a range."""
    stretches = np.array_split(y, min(len(y) // 8, 26))
    squares = np.array([np.ptp(stretch) for stretch in stretches]) ** 2 / (4 * np.log(2))
    return float(squares.sum()), float(np.sqrt(0.29 * squares @ squares))


@hookimpl
def gpudecon_measures() -> list[Measure]:
    return [
        Measure("zhou", _zhou, batched=True, description="Realized variance, corrected by one autocovariance"),
        Measure("parkinson", _parkinson, description="Squared ranges; takes a day's arrays"),
    ]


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
