"""Every column of a day's record, and of the summary, declared once: its name, its type and its label.

Stata allows a label 80 characters.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import polars as pl

from gpudecon._support import _checks
from gpudecon.estimators.daily import DAY_CURVES, PROFILE
from gpudecon.ticks.days._rules import COUNTS, MEANINGS, QUOTE_RULES

KEY = ["symbol", "date"]
_TEXT = pl.String()
_COUNT = pl.Int64()
_FIGURE = pl.Float64()
_CURVE = pl.List(pl.Float64)
_CLOCK = pl.List(pl.Int64)


class Column(NamedTuple):
    name: str
    type: pl.DataType
    label: str


def _stderr(name: str) -> Column:
    return Column(f"{name}_stderr", _FIGURE, f"Standard error of {name}")


_IN_SUMMARY = (
    Column("symbol", _TEXT, "Symbol"),
    Column("date", pl.Date(), "Date of the session"),
    Column("status", _TEXT, "ok, suspect, too_few_ticks, constant_price or failed"),
    Column("ticks_read", _COUNT, "Rows before cleaning"),
    Column("ticks_used", _COUNT, "Ticks after cleaning"),
    Column("realized_variance", _FIGURE, "Sum of squared tick returns, noise included"),
    Column("integrated_volatility", _FIGURE, "Variance of the efficient log price over the session"),
    _stderr("integrated_volatility"),
    Column("integrated_volatility_time_domain", _FIGURE, "Integrated volatility from the multiscale sum of squares"),
    Column("annualized_volatility", _FIGURE, "Standard deviation of a year's log return"),
    Column("noise_variance", _FIGURE, "Variance of the noise, in squared log price"),
    _stderr("noise_variance"),
    Column("noise_fourth_moment", _FIGURE, "Fourth moment of the noise"),
    Column("noise_kurtosis", _FIGURE, "Kurtosis of the noise; 3 for a normal"),
    Column("noise_share", _FIGURE, "Share of the tick-to-tick variance that is noise"),
    Column("bandwidth", _FIGURE, "Bandwidth of the noise's density, in log price"),
    Column("xi", _FIGURE, "Size of the neighbourhood, in seconds or ticks"),
    Column("kernel", _TEXT, "Kernel of the noise's density"),
    Column("weights", _TEXT, "Weighting scheme of the volatility"),
    Column("method", _TEXT, "adaptive or paper"),
    Column("backend", _TEXT, "Backend that computed the day"),
    Column("flags", _TEXT, "Doubts about the day, joined by semicolons"),
    Column("method_revision", _COUNT, "Revision of the method"),
    Column("noise_skewness", _FIGURE, "Skewness of the noise"),
    Column("jump_count", _COUNT, "Number of jumps"),
    Column("jump_variation", _FIGURE, "Sum of the squared jumps in log price"),
    Column("continuous_volatility", _FIGURE, "Integrated volatility without the jumps"),
    Column("prices", _TEXT, "trades or quotes"),
    Column("suspicion", _TEXT, "Why the prices are suspect"),
    _stderr("noise_kurtosis"),
    _stderr("noise_skewness"),
    Column("open", _FIGURE, "First clean price"),
    Column("high", _FIGURE, "Highest clean price"),
    Column("low", _FIGURE, "Lowest clean price"),
    Column("close", _FIGURE, "Last clean price"),
    Column("tick_size", _FIGURE, "Step of the grid of prices, in their own units"),
    Column("noise_ticks_left_out", _COUNT, "Opening ticks and stray prints that the noise's figures leave out"),
    Column("first_time", pl.Datetime("us"), "Time of the first clean tick, on the local clock"),
    Column("last_time", pl.Datetime("us"), "Time of the last clean tick, on the local clock"),
    Column("closure_return", _FIGURE, "Move in log price over a closure inside the day, which no estimate counts"),
)
_ONLY_STORED = (
    *(Column(name, _COUNT, MEANINGS[name]) for name in COUNTS if not name.startswith("ticks_")),
    Column("cutoff", _FIGURE, "Frequency up to which the characteristic function was used"),
    Column("tick", _FIGURE, "Step of a coarse grid, in log price"),
    Column("seconds_per_tick", _FIGURE, "Mean gap"),
    Column("in_session", pl.Boolean(), "Whether any row lay inside the session"),
    Column("fingerprint", pl.UInt64(), "Hash of the day's ticks"),
    Column("package_version", _TEXT, "Release that estimated the day"),
    Column("run", _COUNT, "Run that estimated the day"),
    Column("n_columns", _COUNT, "Columns that a record had when the day was estimated"),
    Column("sources", _TEXT, "Each file's part of the day, as JSON"),
    Column("measure_values", _CURVE, "The standard measures, in the order of the settings"),
    Column("measure_stderrs", _CURVE, "Their standard errors"),
    Column("tuning_names", _TEXT, "Names of what the measures chose"),
    Column("measure_tuning", _CURVE, "What they chose"),
    *(Column(name, _CURVE, "Of the noise's law, its memory or the signature") for name in DAY_CURVES),
    Column("jump_times", _CLOCK, "Start of each jump, in nanoseconds on the local clock"),
    Column("jump_end_times", _CLOCK, "End of each jump"),
    Column("jump_sizes", _CURVE, "Size of each jump, in log price"),
    Column("path_times", _CLOCK, "Times of the thinned path"),
    Column("path", _CURVE, "Thinned log price"),
    Column("intraday_start", _CLOCK, "Start of each half hour"),
    *(Column(f"intraday_{name}", _CURVE, "In each half hour") for name in PROFILE),
    Column("kept_gaps", _CLOCK, "For covariances: nanoseconds since the tick before, or since 1970"),
    Column("kept_prices", _CURVE, "For covariances: the prices of those ticks"),
    Column("trades_fingerprint", pl.UInt64(), "In a day of quotes: the trades that it was matched with"),
    Column("spreads", _CURVE, "In a day of quotes: its figures, in the order of `Spreads`"),
)
_OF_MARKET = (
    Column("beta", _FIGURE, "Beta on the market's symbol"),
    _stderr("beta"),
    Column("market_correlation", _FIGURE, "Correlation with the market's symbol"),
    Column("market_flags", _TEXT, "Doubts about the beta, joined by semicolons"),
)
_OF_QUOTES = (
    Column("quoted_spread", _FIGURE, "Log ask less log bid, weighted by time"),
    Column("effective_spread", _FIGURE, "Mean of twice the distance of log price from log mid"),
    Column("realized_spread", _FIGURE, "Part of the effective spread that is left after five minutes"),
    Column("price_impact", _FIGURE, "Part of the effective spread by which the mid moves in five minutes"),
    Column("effective_spread_dollar", _FIGURE, "Effective spread, weighted by dollar volume"),
    Column("realized_spread_dollar", _FIGURE, "Realized spread, weighted by dollar volume"),
    Column("price_impact_dollar", _FIGURE, "Price impact, weighted by dollar volume"),
    Column("dollar_volume", _FIGURE, "Sum of price times size, over the regular trades"),
    Column("trade_minus_mid_variance", _FIGURE, "Variance of log price less log mid"),
    Column("trades_matched", _COUNT, "Trades in the spreads"),
    Column("trades_stale", _COUNT, "Trades left out, since no recent quote is known"),
    Column("trades_locked", _COUNT, "Trades left out, since the quote is locked, crossed or one-sided"),
    Column("quote_suspicion", _TEXT, "Why the quotes are suspect, or do not fit the trades"),
)


_OF_LAWS = (
    Column("symbol", _TEXT, "Symbol"),
    Column("year", _COUNT, "Year of the pool"),
    Column("month", pl.Date(), "First day of the pool's month"),
    Column("week", pl.Date(), "Monday of the pool's week"),
    Column("hour", _COUNT, "Hour of the local clock at which the pool's ticks begin"),
    Column("start", pl.Date(), "First day in the pool"),
    Column("end", pl.Date(), "Last day in the pool"),
    Column("status", _TEXT, "ok or too_few_days"),
    Column("days", _COUNT, "Days in the pool"),
    Column("days_left_out", _COUNT, "Days that are suspect, too thin, or on another grid"),
    Column("n_ticks", _COUNT, "Ticks in the pool"),
    Column("tick_size", _FIGURE, "Step of the grid of prices, in their own units"),
    Column("lag", _COUNT, "Ticks between the prices that are compared"),
    Column("variance", _FIGURE, "Variance of the noise, in squared log price"),
    _stderr("variance"),
    Column("skewness", _FIGURE, "Skewness of the noise"),
    _stderr("skewness"),
    Column("kurtosis", _FIGURE, "Kurtosis of the noise; 3 for a normal"),
    _stderr("kurtosis"),
    Column("far_tail", _FIGURE, "Probability of noise beyond 3 standard deviations; 0.0027 for a normal"),
    _stderr("far_tail"),
    Column("normal_pvalue", _FIGURE, "P-value of the test that the noise is normal"),
    Column("symmetric_pvalue", _FIGURE, "P-value of the test that the noise is symmetric"),
    Column("equal_pvalue", _FIGURE, "P-value of the test that the law is that of the pool it is compared with"),
    Column("flags", _TEXT, "Doubts about the pool, joined by semicolons"),
)


def _schema(*columns: Column) -> pl.Schema:
    return pl.Schema({column.name: column.type for column in columns})


SUMMARY = _schema(*_IN_SUMMARY)
SCHEMA = _schema(*_IN_SUMMARY, *_ONLY_STORED)  # of a day's record
BETAS = _schema(*_OF_MARKET)
OF_QUOTES = _schema(*_OF_QUOTES)
LAWS = _schema(*_OF_LAWS)  # of the table of `noise_laws`
LAW_LABELS = {column.name: column.label for column in _OF_LAWS}
LABELS = {column.name: column.label for column in (*_IN_SUMMARY, *_OF_MARKET, *_OF_QUOTES)}
NO_DAYS = SCHEMA.to_frame()

JUMPS = ("jump_times", "jump_sizes", "jump_end_times")
KEPT_TICKS = ("kept_gaps", "kept_prices")
ROUNDED = (*DAY_CURVES, *(f"intraday_{name}" for name in PROFILE))
DRAWN = (*ROUNDED, "path", "path_times", "intraday_start")  # what `curves=False` leaves out
TICKS_PASSED = ("misprint", "same_time", "ticks_used", *QUOTE_RULES[1:])  # together, those that pass the row rules


def measures_of(manifest: Mapping[str, Any]) -> list[str]:
    """The names of a study's standard measures, in the order in which their values are stored."""
    return [name for name in _checks.several(manifest["settings"].get("measures", "")) if name != "none"]


def summary_columns(manifest: Mapping[str, Any]) -> list[pl.Expr]:
    """The summary's columns from a record's. The measures are stored as lists, so that plugins change no schema."""
    return [pl.col(SUMMARY.names())] + [
        pl.col(stored).list.get(place).alias(name + suffix)
        for place, name in enumerate(measures_of(manifest))
        for stored, suffix in (("measure_values", ""), ("measure_stderrs", "_stderr"))
    ]


def jump_table(days: pl.DataFrame) -> pl.DataFrame:
    """A row for each jump of those records: symbol, date, time, size and end_time."""
    ends = pl.coalesce("jump_end_times", "jump_times")  # a record without ends has jumps at a stroke
    days = days.select(*KEY, time="jump_times", size="jump_sizes", end_time=ends)
    found = days.filter(pl.col("time").list.len() > 0).explode("time", "size", "end_time")
    return found.with_columns(pl.col("time", "end_time").cast(pl.Datetime("ns")))
