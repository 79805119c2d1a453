"""One day's record: its summary row, cleaning counts and curves."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from gpudecon._errors import ConstantPriceError, DeviceLostError, TooFewTicksError, describe
from gpudecon._settings import Settings
from gpudecon.backends._protocol import Backend
from gpudecon.estimators._day import opened
from gpudecon.estimators._estimator import Estimator
from gpudecon.ticks._cleaning import COUNTS, CleanDay

Record = dict[str, Any]

_FIGURES = (
    "realized_variance", "integrated_volatility", "integrated_volatility_stderr",
    "integrated_volatility_time_domain", "annualized_volatility", "noise_variance", "noise_variance_stderr",
    "noise_fourth_moment", "noise_kurtosis", "noise_share", "bandwidth", "xi",
)  # fmt: skip
SUMMARY = pl.Schema(
    {"symbol": pl.String, "date": pl.Date, "status": pl.String, "ticks_read": pl.Int64, "ticks_used": pl.Int64}
    | dict.fromkeys(_FIGURES, pl.Float64)
    | dict.fromkeys(("kernel", "weights", "method", "backend", "flags"), pl.String)
    | {"method_revision": pl.Int64}
)
CURVES = ("x", "density", "s", "cf", "signature_lags", "signature")
SCHEMA = pl.Schema(
    {**SUMMARY, **dict.fromkeys(COUNTS, pl.Int64())}
    | {"cutoff": pl.Float64(), "in_session": pl.Boolean(), "fingerprint": pl.UInt64(), "package_version": pl.String()}
    | {"run": pl.Int64()}
    | dict.fromkeys(CURVES, pl.List(pl.Float64))
)
_PASSED = ("misprint", "same_time", "ticks_used")  # the row rules
TICKS_PASSED = pl.sum_horizontal(_PASSED)
_CF_POINTS = 96


def ticks_passed(record: Record) -> int:
    return sum(record.get(name, 0) for name in _PASSED)


def one_a_day(days: pl.LazyFrame, settled_run: int) -> pl.LazyFrame:
    """While a run is unfinished, its records may be of parts of days, so they yield to earlier and fuller ones."""
    merit = pl.when(pl.col("run") > settled_run).then(TICKS_PASSED * (pl.col("status") != "failed"))
    ordered = days.sort(merit, nulls_last=True, maintain_order=True)
    return ordered.unique(["symbol", "date"], keep="last").sort("symbol", "date")


def estimate(day: CleanDay, settings: Settings, backend: Backend) -> Record:
    """Whatever goes wrong with the day becomes its status, and the other days go on."""
    record: Record = {**dict(zip(COUNTS, day.counts, strict=True)), "flags": ""}
    try:
        if len(day.prices) < settings.min_ticks:
            raise TooFewTicksError
        with opened(np.log(day.prices), day.times.view("M8[ns]"), backend) as series:
            return record | _figures(Estimator(series, settings.method), settings)
    except TooFewTicksError:
        return record | {"status": "too_few_ticks"}
    except ConstantPriceError:
        return record | {"status": "constant_price", "realized_variance": 0.0}
    except DeviceLostError:
        raise
    except Exception as error:
        return record | failure(error)


def failure(error: BaseException) -> Record:
    return {"status": "failed", "flags": describe(error)}


def _figures(estimator: Estimator, settings: Settings) -> Record:
    near = settings.xi, settings.neighbourhood
    volatility = estimator.volatility(settings.weights, settings.n_scales, "frequency", *near)
    density = estimator.density(None, settings.kernel, settings.bandwidth, *near, settings.seed)
    shown = int(np.searchsorted(density.s, 1.5 * density.cutoff)) + 1
    thinned = slice(0, shown, -(-shown // _CF_POINTS))
    record: Record = {
        "status": "ok",
        "realized_variance": estimator.day.returns.squares,
        "integrated_volatility": volatility.value,
        "integrated_volatility_stderr": volatility.stderr,
        "integrated_volatility_time_domain": estimator.time_domain(settings.weights, settings.n_scales),
        "annualized_volatility": math.sqrt(settings.days_per_year * volatility.value)
        if volatility.value >= 0
        else None,
        "weights": volatility.weights,
        "signature_lags": volatility.signature_lags,
        "signature": volatility.signature,
        "s": density.s[thinned].copy(),
        "cf": density.cf[thinned].copy(),
        **{
            name: getattr(density, name)
            for name in ("noise_share", "bandwidth", "xi", "kernel", "backend", "x", "density", "cutoff")
        },
    }
    flags = volatility.flags
    # The paper's recipe always gives a number. The adaptive method gives none for noise that it cannot see.
    if estimator.signature.identified or not estimator.adaptive:
        moments = estimator.moments((2, 4), *near)
        (second, fourth), flags = moments.values.tolist(), (*flags, *moments.flags)
        record |= {
            "noise_variance": second,
            "noise_variance_stderr": math.sqrt(moments.covariance[0, 0]),
            "noise_fourth_moment": fourth,
            "noise_kurtosis": fourth / second**2 if min(second, fourth) > 0 else None,
        }
    return record | {"flags": ";".join(dict.fromkeys(flags))}


def to_frame(records: Sequence[Record]) -> pl.DataFrame:
    def column(name: str) -> pl.Series:
        values = [record.get(name) for record in records]
        if name not in CURVES:
            return pl.Series(name, values, SCHEMA[name])
        # Given bare arrays of one length, Polars makes a fixed-size type. Given the type, it converts row by row.
        return pl.Series(name, [None if value is None else pl.Series(value) for value in values]).cast(SCHEMA[name])

    return pl.DataFrame([column(name) for name in SCHEMA])
