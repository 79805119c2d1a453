"""What each R function asks of Python, with answers as plain data."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

import gpudecon as gd
from gpudecon import _settings
from gpudecon.estimators._estimates import density_band, volatility_interval
from gpudecon.estimators._quantiles import critical_value
from gpudecon.hooks import Kernel, Neighbourhood, Weights

_MOST_DENSITIES = 5000  # days; for more, R fetches a symbol's from the folder when it draws them


def _fields(result: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(result).items() if not name.startswith("_")}


def _density(**arguments: Any) -> dict[str, Any]:
    """With the tables that `pdf` and `cdf` interpolate, so that a saved estimate predicts without Python."""
    estimate = gd.noise_density(**arguments)
    points, mass = estimate._mass()
    tables = {"grid": estimate._grid, "pdf": estimate._values, "x": points, "cdf": mass}
    return _fields(estimate) | {
        "tables": tables,
        "conf_int": None if estimate.stderr is None else np.concatenate(estimate.conf_int()),
    }


def _moments(**arguments: Any) -> dict[str, Any]:
    estimate = gd.noise_moments(**arguments)
    return _fields(estimate) | {"stderr": estimate.stderr, "conf_int": estimate.conf_int()}


def _volatility(**arguments: Any) -> dict[str, Any]:
    estimate = gd.integrated_volatility(**arguments)
    shares = {str(scales): share for scales, share in estimate.scale_shares.items()}
    return _fields(estimate) | {"conf_int": estimate.conf_int(), "scale_shares": shares}


def _measure(tuning: dict[str, Any] | None = None, **arguments: Any) -> dict[str, Any]:
    found = gd.realized_measure(**arguments, **(tuning or {}))
    return _fields(found) | {"conf_int": found.conf_int()}


def _plain(function: Callable[..., Any]) -> Callable[..., dict[str, Any]]:
    """R takes datetimes as seconds since 1970."""

    def call(**arguments: Any) -> dict[str, Any]:
        found = _fields(function(**arguments))
        dated = {
            name: value for name, value in found.items() if isinstance(value, np.ndarray) and value.dtype.kind == "M"
        }
        return found | {name: (value - np.datetime64(0, "s")) / np.timedelta64(1, "s") for name, value in dated.items()}

    return call


def _results(results: gd.Results) -> dict[str, Any]:
    few = results.folder is None or (results.summary["status"] == "ok").sum() <= _MOST_DENSITIES
    return {
        "summary": results.summary,
        "cleaning": results.cleaning,
        "files": results.files,
        "densities": results.densities() if few else None,
        "jumps": results.jumps,
        "intraday": results.intraday().with_columns(pl.col("start").dt.to_string("%H:%M")),
        "autocovariances": results.autocovariances() if few else None,
        "errors": tuple(results.errors),
        "manifest": {name: value for name, value in results.manifest.items() if name != "inputs"},
        "folder": results.folder and str(results.folder),
    }


def _analyze(**arguments: Any) -> dict[str, Any]:
    if any(isinstance(value, Kernel | Neighbourhood | Weights) for value in arguments.values()):
        if arguments["scheduler"] is not None:
            raise gd.InputError(
                "R functions cannot travel to Dask workers. Leave out scheduler, or use a Python plugin."
            )
        arguments["workers"] = 1  # R may only be called from its own thread
    return _results(gd.analyze(**arguments))


def _signatures() -> dict[str, Any]:
    """Each function's arguments and defaults, for the R package's test against drift."""

    def defaults(function: Callable[..., Any], options: list[str]) -> dict[str, Any]:
        own = {p.name: p.default for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD}
        own = {name: "<required>" if value is inspect.Parameter.empty else value for name, value in own.items()}
        return own | {name: getattr(gd.Settings(), name) for name in options}

    options = {"analyze": _settings.names(), "read_ticks": _settings.names(_settings.READING)}
    names = (
        "noise_cf",
        "noise_density",
        "noise_moments",
        "integrated_volatility",
        "realized_measure",
        "jumps",
        "intraday",
        "noise_autocovariance",
        *options,
        "load_results",
        "simulate",
    )
    return {name: defaults(getattr(gd, name), options.get(name, [])) for name in names}


def _table(rows: list[Any]) -> pl.DataFrame:
    return pl.DataFrame([dataclasses.asdict(row) for row in rows], infer_schema_length=None).cast({pl.Null: pl.String})


ON_TABLES = ("analyze", "read_ticks", "load_results", "densities")
CALLS: dict[str, Callable[..., Any]] = {
    "noise_cf": gd.noise_cf,
    "noise_density": _density,
    "noise_moments": _moments,
    "integrated_volatility": _volatility,
    "realized_measure": _measure,
    **{name: _plain(getattr(gd, name)) for name in ("jumps", "intraday", "noise_autocovariance")},
    "critical_value": critical_value,
    "volatility_interval": volatility_interval,
    "density_band": lambda **arguments: np.concatenate(density_band(**arguments)),
    "analyze": _analyze,
    "read_ticks": gd.read_ticks,
    "load_results": lambda folder: _results(gd.load_results(folder)),
    "densities": lambda folder, symbol: gd.load_results(folder).densities(symbol),
    "simulate": lambda **arguments: _fields(gd.simulate(**arguments)),
    "plugins": lambda: _table(gd.plugins()),
    "doctor": lambda: _table(gd.doctor()),
    "signatures": _signatures,
}
