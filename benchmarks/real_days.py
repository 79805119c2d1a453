"""Scores the estimators on any folder of ticks. Prints Markdown; docs/accuracy.md explains each score.

python -m benchmarks.real_days FOLDER [--known-truth DAYS]

Each file or subfolder is a market. NAME-trades and NAME-quotes are taken as two views of the same prices.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import signal, stats

import gpudecon as gd
from benchmarks.accuracy import share, table

Floats = NDArray[np.float64]
PEERS = ("pre-averaging at 0.8", "realized_kernel", "five_minute")
SHOWN = (
    "integrated_volatility",
    "method paper",
    *PEERS,
    "preaveraged",
    "two_scale",
    "qmle",
    "bipower",
    "median",
    "preaveraged_bipower",
)
KEY = ["market", "view", "symbol"]


def clean_days(folder: Path) -> Iterator[tuple[dict[str, Any], Floats, Floats]]:
    """Days of 500 ticks and two hours or more: their labels, log prices and seconds."""
    for path in sorted(folder.iterdir()):
        market, _, view = (
            path.stem.rpartition("-") if path.stem.endswith(("-trades", "-quotes")) else (path.stem, "", "")
        )
        try:
            ticks = gd.read_ticks(path).with_columns(date=pl.col("time").dt.date())
        except gd.TickFileError:
            continue
        for (symbol, date), day in ticks.group_by("symbol", "date", maintain_order=True):
            seconds = (day["time"] - day["time"][0]).dt.total_nanoseconds().to_numpy() / 1e9
            if day.height >= 500 and seconds[-1] >= 7200 and day["price"].n_unique() > 1:
                labels = {"market": market, "view": view, "symbol": symbol, "date": date}
                yield (
                    labels | {"opening": day["time"].dt.time().to_physical()[0] / 1e9},
                    np.log(day["price"].to_numpy()),
                    seconds,
                )


def estimates(y: Floats, seconds: Floats) -> dict[str, float]:
    def measure(name: str, **tuning: float) -> float:
        return gd.realized_measure(y, seconds, measure=name, **tuning).value

    found = {name: measure(name) for name in SHOWN[3:]} | {PEERS[0]: measure("preaveraged", theta=0.8)}
    found |= {SHOWN[0]: gd.integrated_volatility(y).value, SHOWN[1]: gd.integrated_volatility(y, method="paper").value}
    ten, thirty = (measure("five_minute", seconds=60 * minutes, subsample=30) for minutes in (10, 30))
    floored = {name: max(value, found["five_minute"] / 20) for name, value in found.items()}
    return floored | {"slow": (3 * thirty - ten) / 2, "size": ten}  # the noise in the two cancels


def scores(days: pl.DataFrame, name: str) -> tuple[str, ...]:
    own, usual = pl.col(name), pl.mean_horizontal(PEERS).log()
    views = days.filter(view="trades").join(days.filter(view="quotes"), on=("market", "symbol", "date"))
    apart = views.select((own / pl.col(f"{name}_right")).log().abs().mean()).item()
    days = days.with_columns(
        surprise=own.log() - pl.mean_horizontal(usual.shift(step).over(KEY) for step in (1, -1)),
        weight=1 / pl.col("size").mean().over(KEY),
        pool=pl.when(pl.len().over(KEY) >= 5).then("symbol"),
    )
    scatter = days.select((pl.col("surprise") - pl.col("surprise").mean().over("market", "view", "pool")).pow(2).mean())
    levels = days.group_by("market", "view").agg(pl.len(), gap=(own.dot("weight") / pl.col("slow").dot("weight")).log())
    level = levels.filter(pl.col("len") >= 20).select(pl.col("gap").pow(2).mean().sqrt())
    wild = days.filter((own / pl.concat_list(PEERS).list.median()).log().abs() > np.log(2)).height
    return (
        name,
        *("" if value is None else f"{100 * value:.2f}" for value in (apart, scatter.item(), level.item())),
        str(wild),
    )


def noisy(design: str, x: Floats, rng: np.random.Generator) -> Floats:
    step, shocks = np.sqrt(np.mean(np.diff(x) ** 2)), rng.standard_normal(len(x))
    if design == "bounce":
        sides = np.cumsum(rng.random(len(x)) < 0.2) % 2
        return np.asarray(3.7 * step * (np.floor(x / (3.7 * step) + rng.random()) + sides))
    noise = {
        "small": 0.7 * shocks,
        "large": 1.7 * shocks,
        "larger at the open": 1.7 * shocks * (1 + 2 * np.exp(-np.linspace(0, 20, len(x)))),
        "AR(1) 0.6": signal.lfilter([1.6], [1, -0.6], shocks),
    }
    return np.asarray(x + step * noise[design])


def known_truth(design: str, paths: list[Floats], rng: np.random.Generator) -> tuple[str, ...]:
    rows = []
    for x in paths:
        y, variation = noisy(design, x, rng), np.sum(np.diff(x) ** 2)
        truths = np.array([stats.moment(y - x, 2), stats.moment(y - x, 4), variation])
        moments, volatility = gd.noise_moments(y), gd.integrated_volatility(y)
        low, high = np.vstack([moments.conf_int(), volatility.conf_int()]).T
        peer = gd.realized_measure(y, measure="preaveraged", theta=0.8).value
        rows.append(
            [
                *np.array([*moments.values, volatility.value]) / truths,
                peer / variation,
                *((low <= truths) & (truths <= high)),
            ]
        )
    second, fourth, own, peer, *covered = np.transpose(rows)
    figures = (
        np.median(second),
        np.median(fourth / second**2),
        stats.iqr(fourth / second**2),
        np.abs(own - 1).mean() / np.abs(peer - 1).mean(),
    )
    return design, *(f"{figure:.2f}" for figure in figures), ", ".join(map(share, covered))


def densities(law: stats.rv_continuous, paths: list[Floats], rng: np.random.Generator) -> Iterator[str]:
    grid, rows = np.linspace(-8, 8, 801), []
    for x in paths:
        size = 1.7 * np.sqrt(np.mean(np.diff(x) ** 2))
        y, truth = x + size * law.rvs(len(x), random_state=rng), law.pdf(grid) / size
        both = [gd.noise_density(y, x=size * grid, symmetric=symmetric) for symmetric in (True, False)]
        low, high = both[1].conf_int()
        covered = ((low <= truth) & (truth <= high))[truth > truth.max() / 20].mean()
        rows.append([*(np.trapezoid(np.abs(each.density - truth), each.x) for each in both), covered])
    even, free, covered = np.mean(rows, axis=0)
    yield from (f"{even:.3f}", f"{free:.3f}", f"{100 * covered:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--known-truth", type=int, default=400, metavar="DAYS")
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    warnings.simplefilter("ignore", gd.GpudeconWarning)
    days = list(clean_days(arguments.folder))
    found = pl.DataFrame([labels | estimates(y, seconds) for labels, y, seconds in days]).sort(*KEY, "date")
    table(
        f"{len(days):,} real days",
        "Estimator | Disagreement | Scatter | Level | Wild days",
        (scores(found, name) for name in SHOWN),
    )
    moves = [np.diff(y) for labels, y, _ in days if labels["view"] != "trades" and len(y) >= 4000]
    paths = [
        np.cumsum(moves[i] * rng.choice([-1, 1], len(moves[i])))
        for i in rng.permutation(len(moves))[: arguments.known_truth]
    ]
    if not paths:
        return
    table(
        f"Known noise on {len(paths)} days of real moves",
        "Noise | Variance | Kurtosis | Its range | Volatility error | Coverage: variance, fourth moment, volatility",
        (known_truth(design, paths, rng) for design in ("small", "large", "larger at the open", "AR(1) 0.6", "bounce")),
    )
    laws = {"normal": stats.norm(), "Laplace": stats.laplace(scale=0.5**0.5), "Gamma(4)": stats.gamma(4, -2, 0.5)}
    table(
        "The density on real moves: integrated absolute error",
        "Noise | `symmetric=True` | Default | Coverage of its 95% band",
        ((name, *densities(law, paths, rng)) for name, law in laws.items()),
    )


if __name__ == "__main__":
    main()
