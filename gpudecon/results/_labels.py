"""What each column of the summary is, for exports. Stata allows a label 80 characters."""

from collections.abc import Sequence

from gpudecon.hooks._registry import plugins

_LABELS = {
    "symbol": "Symbol",
    "date": "Date of the session",
    "status": "ok, too_few_ticks, constant_price or failed",
    "ticks_read": "Rows before cleaning",
    "ticks_used": "Ticks after cleaning",
    "realized_variance": "Sum of squared tick returns, noise included",
    "integrated_volatility": "Variance of the efficient log price over the session",
    "integrated_volatility_time_domain": "Integrated volatility from the multiscale sum of squares",
    "annualized_volatility": "Standard deviation of a year's log return",
    "noise_variance": "Variance of the noise, in squared log price",
    "noise_fourth_moment": "Fourth moment of the noise",
    "noise_kurtosis": "Kurtosis of the noise; 3 for a normal",
    "noise_skewness": "Skewness of the noise",
    "noise_share": "Share of the tick-to-tick variance that is noise",
    "bandwidth": "Bandwidth of the noise's density, in log price",
    "xi": "Size of the neighbourhood, in seconds or ticks",
    "kernel": "Kernel of the noise's density",
    "weights": "Weighting scheme of the volatility",
    "method": "adaptive or paper",
    "backend": "Backend that computed the day",
    "flags": "Doubts about the day, joined by semicolons",
    "method_revision": "Revision of the method",
    "jump_count": "Number of jumps",
    "jump_variation": "Sum of the squared jumps in log price",
    "continuous_volatility": "Integrated volatility without the jumps",
    "prices": "trades or quotes",
    "suspicion": "Why the prices are suspect",
    "open": "First clean price",
    "high": "Highest clean price",
    "low": "Lowest clean price",
    "close": "Last clean price",
    "tick_size": "Step of the grid of prices, in their own units",
    "noise_ticks_left_out": "Opening ticks and stray prints that the noise's figures leave out",
    "beta": "Beta on the market's symbol",
    "market_correlation": "Correlation with the market's symbol",
    "market_flags": "Doubts about the beta, joined by semicolons",
    "quoted_spread": "Mean of log ask less log bid, at the trades",
    "effective_spread": "Mean of twice the distance of log price from log mid",
    "realized_spread": "Part of the effective spread that is left after five minutes",
    "price_impact": "Part of the effective spread by which the mid moves in five minutes",
    "trade_minus_mid_variance": "Variance of log price less log mid",
    "trades_matched": "Trades that have a quote",
    "quote_suspicion": "Why the quotes are suspect, or do not fit the trades",
}
_LONGEST = 80


def of(columns: Sequence[str]) -> dict[str, str]:
    known = {info.name: info.description for info in plugins() if info.kind == "measure"} | _LABELS
    return {
        name: (known.get(name) or (f"Standard error of {name[:-7]}" if name.endswith("_stderr") else name))[:_LONGEST]
        for name in columns
    }
