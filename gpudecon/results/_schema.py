"""The table of days: each one's summary row, cleaning counts and curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from gpudecon import _checks
from gpudecon.estimators.daily import DAY_CURVES, PROFILE
from gpudecon.ticks.days._rules import COUNTS, QUOTE_RULES

_FIGURES = (
    "realized_variance", "integrated_volatility", "integrated_volatility_stderr",
    "integrated_volatility_time_domain", "annualized_volatility", "noise_variance", "noise_variance_stderr",
    "noise_fourth_moment", "noise_kurtosis", "noise_share", "bandwidth", "xi",
)  # fmt: skip
SUMMARY = pl.Schema(
    {"symbol": pl.String, "date": pl.Date, "status": pl.String, "ticks_read": pl.Int64, "ticks_used": pl.Int64}
    | dict.fromkeys(_FIGURES, pl.Float64)
    | dict.fromkeys(("kernel", "weights", "method", "backend", "flags"), pl.String)
    | {"method_revision": pl.Int64, "noise_skewness": pl.Float64, "jump_count": pl.Int64}
    | dict.fromkeys(("jump_variation", "continuous_volatility"), pl.Float64)
    | {"prices": pl.String, "suspicion": pl.String}
    | dict.fromkeys(("noise_kurtosis_stderr", "noise_skewness_stderr", "open", "high", "low", "close"), pl.Float64)
    | {"tick_size": pl.Float64, "noise_ticks_left_out": pl.Int64}
)
CLOCKS = ("jump_times", "jump_end_times", "path_times", "intraday_start")  # nanoseconds on the local clock
KEPT_TICKS = ("kept_gaps", "kept_prices")  # for covariances: the nanoseconds since the tick before, or since 1970
CURVES = (
    *DAY_CURVES, "jump_sizes", "path", *(f"intraday_{name}" for name in PROFILE), *CLOCKS, "measure_tuning", *KEPT_TICKS
)  # fmt: skip
DRAWN = (*DAY_CURVES, "path", "path_times", "intraday_start", *(f"intraday_{name}" for name in PROFILE))  # optional
ROUNDED = {*DRAWN} - {*CLOCKS, "path"}
SCHEMA = pl.Schema(
    {**SUMMARY, **dict.fromkeys(COUNTS, pl.Int64())}
    | dict.fromkeys(("cutoff", "tick", "seconds_per_tick"), pl.Float64())
    | {"in_session": pl.Boolean(), "fingerprint": pl.UInt64(), "package_version": pl.String(), "run": pl.Int64()}
    | {"tuning_names": pl.String(), "sources": pl.String(), "trades_fingerprint": pl.UInt64()}
    | dict.fromkeys((*CURVES, "measure_values", "measure_stderrs", "spreads"), pl.List(pl.Float64))
    | dict.fromkeys((*CLOCKS, "kept_gaps"), pl.List(pl.Int64))
)
NO_DAYS = SCHEMA.to_frame()
PASSED = ("misprint", "same_time", "ticks_used", *QUOTE_RULES[1:])  # the row rules
TICKS_PASSED = pl.sum_horizontal(PASSED)


def of_symbols(symbol: str | Sequence[str] | None) -> pl.Expr:
    if symbol is None:
        return pl.lit(True)
    return pl.col("symbol").is_in(list(map(str, [symbol] if isinstance(symbol, str) else _checks.several(symbol))))


def measures_of(manifest: Mapping[str, Any]) -> list[str]:
    """Format 1 had none."""
    return [name for name in _checks.several(manifest["settings"].get("measures", "")) if name != "none"]


def summary_columns(manifest: Mapping[str, Any]) -> list[pl.Expr]:
    """The measures are stored as lists, so that the parts have one schema whatever plugins there are."""
    return [*map(pl.col, SUMMARY)] + [
        pl.col(stored).list.get(place).alias(name + suffix)
        for place, name in enumerate(measures_of(manifest))
        for stored, suffix in (("measure_values", ""), ("measure_stderrs", "_stderr"))
    ]


def one_a_day(days: pl.LazyFrame, settled_run: int) -> pl.LazyFrame:
    """While a run is unfinished, its records may be of parts of days, so they yield to earlier and fuller ones."""
    merit = pl.when(pl.col("run") > settled_run).then(TICKS_PASSED * (pl.col("status") != "failed"))
    ordered = days.sort(merit, nulls_last=True, maintain_order=True)
    return ordered.unique(["symbol", "date"], keep="last")
