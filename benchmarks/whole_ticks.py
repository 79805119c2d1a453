"""The default method on simulated prices in whole cents, down to one dollar. Prints Markdown.

python -m benchmarks.whole_ticks [DAYS [SEED]]
"""

import sys
import warnings

import numpy as np
import polars as pl
from scipy import stats

import gpudecon as gd
from benchmarks.timing import header, row

DAILY_DEVIATION = 0.025
SIDE_CHANGES = 0.3  # the chance that a trade is on the other side from the last
_OPEN = np.datetime64("2024-01-02T09:30", "ms")


def in_cents(price, n, bounce, rng):
    """A day's prices and its true log prices. With a `bounce`, trades are at the cent below or the cent above."""
    true = np.log(price + rng.random() / 100) + np.cumsum(rng.normal(0, DAILY_DEVIATION / np.sqrt(n), n))
    cents = 100 * np.exp(true)
    side = np.cumsum(rng.random(n) < SIDE_CHANGES) % 2
    return (np.floor(cents) + side if bounce else np.rint(cents)) / 100, true


def summary(series, **options):
    """Of a study in which each series of prices is one day of 6.5 hours."""
    times = [
        _OPEN + np.timedelta64(day, "D") + np.linspace(0, 23_400e3, len(prices)).astype("m8[ms]")
        for day, prices in enumerate(series)
    ]
    ticks = pl.DataFrame({"time": np.concatenate(times), "price": np.concatenate(series)})
    return gd.analyze(ticks, symbol="A", progress=False, **options).summary


def beside_the_truth(price, n, bounce, count, seed, **options):
    """The summary of `count` days, with each day's true values in the columns `true_*`."""
    rng = np.random.default_rng(seed)
    days = [in_cents(price, n, bounce, rng) for _ in range(count)]
    noises = [np.log(prices) - true for prices, true in days]
    return summary([prices for prices, _ in days], **options).with_columns(
        true_integrated_volatility=np.array([np.sum(np.diff(true) ** 2) for _, true in days]),
        true_noise_variance=np.array([noise.var() for noise in noises]),
        true_noise_kurtosis=np.array([stats.kurtosis(noise, fisher=False) for noise in noises]),
    )


def ratio(name, truth=None):
    return pl.col(name) / pl.col(f"true_{truth or name}")


def missed(name, truth=None):
    """The share of days on which a 95% interval is given, and misses."""
    error = pl.col(name) - pl.col(f"true_{truth or name}")
    return (error.abs() > 1.96 * pl.col(f"{name}_stderr")).fill_null(False).mean()


if __name__ == "__main__":
    warnings.simplefilter("ignore", gd.GpudeconWarning)
    count, seed = [*map(int, sys.argv[1:]), *(400, 0)[len(sys.argv) - 1 :]]
    header("Price, ticks, noise", "Volatility", "Missed", "Noise variance", "Missed", "Kurtosis", "Its error", "Missed")
    for price in (30, 10, 4, 2, 1):
        for n in (4500, 23_400):
            for bounce in (False, True):
                figures = beside_the_truth(price, n, bounce, count, seed).select(
                    ratio("integrated_volatility").mean(),
                    (100 * missed("integrated_volatility")).alias("a"),
                    ratio("noise_variance").median(),
                    (100 * missed("noise_variance")).alias("b"),
                    ratio("noise_kurtosis").median(),
                    pl.col("noise_kurtosis_stderr").median(),
                    (100 * missed("noise_kurtosis")).alias("c"),
                )
                patterns = ".2f", ".0f", ".2f", ".0f", ".2f", ".1f", ".0f"
                design = f"\\${price}, {n:,}, {'bounce' if bounce else 'rounding'}"
                row(design, *map(format, figures.row(0), patterns))
