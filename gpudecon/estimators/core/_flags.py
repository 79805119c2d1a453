"""What makes a day's estimates doubtful."""

from collections.abc import Mapping
from types import MappingProxyType

SHORT_DAY = 200

FLAGS: Mapping[str, str] = MappingProxyType(
    {
        "suspect_prices": (
            "The day does not look like one instrument's prices, so do not use its figures. "
            "The column suspicion gives the likely cause, and the option that mends it."
        ),
        "noise_not_identified": (
            "Price movement explains all of the tick-to-tick variance, so no noise can be seen. "
            "Do not use the noise's density or moments; the volatility still stands."
        ),
        "positive_autocorrelation": (
            "Returns are positively correlated, as when mid quotes adjust in steps. That is noise which moves with "
            "the price, and the model has no density for it. The volatility allows for it; use trades for the noise."
        ),
        "dependent_noise": (
            "The noise is serially dependent. The adaptive method skips the lags affected, as far as the noise "
            "can still be seen; the paper's does not. Treat the noise's size as approximate."
        ),
        "noise_depends_on_lag": (
            "The noise's variance changes with the number of ticks over which it is measured, as when prices go on "
            "adjusting after a trade. The figure is then the part of a move that is undone at the lag used, usually "
            "the next tick. Compare it only between days that are sampled alike; the volatility still stands."
        ),
        "tick_bound": (
            "Prices move in whole ticks, which hide the noise's shape within a tick. "
            "There the density is a smooth guess; its spread and its mass on each tick are measured."
        ),
        "negative_estimate": (
            "A variance or even moment came out negative, as it can on a short or very noisy day. "
            "It is reported as it is: keep it in averages, and read it alone as too small to measure."
        ),
        "jumps": (
            "A few jumps make up over a third of the day's variation, and the volatility includes them. "
            "Check the prices, or cut the session at the jump."
        ),
        "short_day": (
            "There are under 200 ticks, so standard errors and the other flags are rough. Average over days."
        ),
    }
)
