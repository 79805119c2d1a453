"""Microstructure noise and integrated volatility from tick data, in the frequency domain.

The public interface is the names here, `gpudecon.hooks` and `gpudecon.testing`. Names load on first use,
which keeps the import, and the command line's help, quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from gpudecon import _forks as _forks  # it must see every fork from now on
from gpudecon._errors import (
    BackendError,
    BackendWarning,
    ConstantPriceError,
    DataWarning,
    EstimateWarning,
    GpudeconError,
    GpudeconWarning,
    InputError,
    PluginError,
    PluginWarning,
    ResultsError,
    TickFileError,
    TooFewTicksError,
)
from gpudecon._version import __version__

if _TYPE_CHECKING:
    from gpudecon import hooks, testing
    from gpudecon._market_simulation import MarketSimulation, simulate_market
    from gpudecon._settings import Settings
    from gpudecon.estimators._api import integrated_volatility, noise_cf, noise_density, noise_moments
    from gpudecon.estimators._measures_api import intraday, jumps, noise_autocovariance, realized_measure
    from gpudecon.estimators.core._estimates import IntegratedVolatility, NoiseDensity, NoiseMoments
    from gpudecon.estimators.core._flags import FLAGS
    from gpudecon.estimators.cross._result import RealizedCovariance
    from gpudecon.estimators.measures._results import Intraday, Jumps, NoiseAutocovariance, RealizedMeasure
    from gpudecon.hooks._registry import PluginInfo, plugins, register_plugin, unregister_plugin
    from gpudecon.results._day_result import DayResult
    from gpudecon.results._results import Results
    from gpudecon.simulation import Simulation, simulate
    from gpudecon.study._analyze import analyze
    from gpudecon.study._clean import clean_ticks
    from gpudecon.study._covariance import realized_covariance
    from gpudecon.study._doctor import BackendStatus, doctor
    from gpudecon.study._forgetting import forget
    from gpudecon.study._loading import load_results
    from gpudecon.ticks._api import TickReport, inspect_ticks, read_ticks

_HOMES = {
    "_market_simulation": ("MarketSimulation", "simulate_market"),
    "estimators.cross._result": ("RealizedCovariance",),
    "study._covariance": ("realized_covariance",),
    "_settings": ("Settings",),
    "study._doctor": ("BackendStatus", "doctor"),
    "estimators._api": ("integrated_volatility", "noise_cf", "noise_density", "noise_moments"),
    "estimators.core._estimates": ("IntegratedVolatility", "NoiseDensity", "NoiseMoments"),
    "estimators.core._flags": ("FLAGS",),
    "estimators._measures_api": ("intraday", "jumps", "noise_autocovariance", "realized_measure"),
    "estimators.measures._results": ("Intraday", "Jumps", "NoiseAutocovariance", "RealizedMeasure"),
    "hooks._registry": ("PluginInfo", "plugins", "register_plugin", "unregister_plugin"),
    "simulation": ("Simulation", "simulate"),
    "study._analyze": ("analyze",),
    "study._clean": ("clean_ticks",),
    "results._day_result": ("DayResult",),
    "study._forgetting": ("forget",),
    "results._results": ("Results",),
    "study._loading": ("load_results",),
    "ticks._api": ("TickReport", "inspect_ticks", "read_ticks"),
}

__all__ = [
    "FLAGS",
    "BackendError",
    "BackendStatus",
    "BackendWarning",
    "ConstantPriceError",
    "DataWarning",
    "DayResult",
    "EstimateWarning",
    "GpudeconError",
    "GpudeconWarning",
    "InputError",
    "IntegratedVolatility",
    "Intraday",
    "Jumps",
    "MarketSimulation",
    "NoiseAutocovariance",
    "NoiseDensity",
    "NoiseMoments",
    "PluginError",
    "PluginInfo",
    "PluginWarning",
    "RealizedCovariance",
    "RealizedMeasure",
    "Results",
    "ResultsError",
    "Settings",
    "Simulation",
    "TickFileError",
    "TickReport",
    "TooFewTicksError",
    "__version__",
    "analyze",
    "clean_ticks",
    "doctor",
    "forget",
    "hooks",
    "inspect_ticks",
    "integrated_volatility",
    "intraday",
    "jumps",
    "load_results",
    "noise_autocovariance",
    "noise_cf",
    "noise_density",
    "noise_moments",
    "plugins",
    "read_ticks",
    "realized_covariance",
    "realized_measure",
    "register_plugin",
    "simulate",
    "simulate_market",
    "testing",
    "unregister_plugin",
]


def __getattr__(name: str) -> object:
    if name in ("hooks", "testing"):
        return _import_module(f"gpudecon.{name}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(_import_module(f"gpudecon.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'gpudecon' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
