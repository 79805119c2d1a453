"""Seeded Monte Carlo runs, shared by the accuracy benchmark and its small version in the tests."""

import warnings
import zlib
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

import gpudecon as gd
from benchmarks.published import Cell

Samples = dict[str, NDArray[np.float64]]

_CENTS = {"noise_scale": 0, "tick_size": 0.01, "start_price": 20}
HARD: dict[str, dict[str, Any]] = {
    "AR(1) 0.5": {"noise_ar": 0.5, "noise_scale": 0.0005},
    "AR(1) 0.8": {"noise_ar": 0.8, "noise_scale": 0.0005},
    "AR(1) 0.5, large": {"noise_ar": 0.5},
    "AR(1) 0.8, large": {"noise_ar": 0.8},
    "$20 in cents": _CENTS,
    "$100 in cents": {**_CENTS, "start_price": 100},
    "persistent bounce": {**_CENTS, "bounce": 0.75},
    "Poisson times": {"spacing": "poisson"},
    "U-shaped volatility": {"u_shape": True},
    "Laplace": {"noise": "laplace"},
    "bimodal": {"noise": "bimodal"},
    "no noise": {"noise_scale": 0},
}


def design_of(cell: Cell) -> dict[str, Any]:
    return {"n_ticks": 23_400 // cell.seconds + 1, "noise": cell.noise, "model": cell.model, "noise_scale": cell.scale}


def run(design: dict[str, Any], samples: int, density: tuple[str, ...] = ()) -> Samples:
    """Relative errors in percent, coverage and flags, under keys such as "adaptive volatility".

    `density` names the methods whose integrated squared error is wanted too.
    """
    found = defaultdict(list)
    first_seed = zlib.crc32(repr(sorted(design.items())).encode()) << 20
    with warnings.catch_warnings(action="ignore", category=gd.EstimateWarning):
        for sample in range(samples):
            day = gd.simulate(**design, seed=first_seed + sample)
            for name, value in _measure(day, density).items():
                found[name].append(value)
    return {name: np.array(values, dtype=float) for name, values in found.items()}


def _measure(day: gd.Simulation, density: tuple[str, ...]) -> dict[str, float]:
    def percent(value: float, truth: float) -> float:
        return 100 * (value / truth - 1) if truth else np.nan

    truth = day.integrated_volatility
    found = {"zhang": percent(gd.integrated_volatility(day.y, method="paper", domain="time").value, truth)}
    for method in ("paper", "adaptive"):
        moments = gd.noise_moments(day.y, day.times, method=method)
        volatility = gd.integrated_volatility(day.y, day.times, method=method)
        (low, high), (least, most) = moments.conf_int()[0], volatility.conf_int()
        found |= {
            f"{method} second": percent(moments.values[0], day.noise_variance),
            f"{method} fourth": percent(moments.values[1], day.noise_fourth_moment),
            f"{method} volatility": percent(volatility.value, truth),
            f"{method} second covered": low <= day.noise_variance <= high,
            f"{method} volatility covered": least <= truth <= most,
        }
    for method in density:
        x = np.linspace(-12, 12, 2001) * np.sqrt(day.noise_variance)
        estimate = gd.noise_density(day.y, day.times, method=method, x=x)
        found[f"{method} density"] = float(np.trapezoid((estimate.density - day.noise_pdf(x)) ** 2, x))
        if estimate.stderr is not None:
            (lower, upper), true = estimate.conf_int(), day.noise_pdf(x)
            found["band covered"] = float(((lower <= true) & (true <= upper))[true > true.max() / 20].mean())
    return found | {flag: flag in volatility.flags for flag in gd.FLAGS}


def rmse(errors: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.mean(errors**2)))
