"""Scores the estimators of covariance on any folder of ticks. Prints Markdown; docs/accuracy.md explains each score.

python -m benchmarks.real_pairs FOLDER

Each file or subfolder is a market. NAME-trades and NAME-quotes are taken as two views of the same prices, which the
scores `disagreement` and `truth` need. A score that the folder cannot give is left blank.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

import gpudecon as gd
from benchmarks.timing import header, row

Floats = NDArray[np.float64]
Estimate = Callable[[pl.DataFrame], gd.RealizedCovariance]
METHODS: dict[str, Estimate] = {
    "overlap": gd.realized_covariance,
    "overlap, conditioned": partial(gd.realized_covariance, conditioned=True),
    **{
        name: partial(gd.realized_covariance, estimator=name)
        for name in ("five_minute", "realized_kernel", "hayashi_yoshida")
    },
}
WIDE, FEWEST_TICKS, SPARSE_TICKS, PORTFOLIO, MOST_PLANTED = 30, 500, 150, 20, 100


class Panel(NamedTuple):
    market: str
    view: str
    date: object
    symbols: list[str]
    ticks: pl.DataFrame


def panels(folder: Path) -> Iterator[Panel]:
    """Dates with two or more symbols of 500 ticks, in the hours that nine tenths of them share, if those are three."""
    for path in sorted(folder.iterdir()):
        market, _, view = (
            path.stem.rpartition("-") if path.stem.endswith(("-trades", "-quotes")) else (path.stem, "", "")
        )
        try:
            ticks = gd.read_ticks(path).select("symbol", pl.col("time").dt.replace_time_zone(None), "price")
        except gd.TickFileError:
            continue
        for (date,), day in ticks.group_by(pl.col("time").dt.date(), maintain_order=True):
            ends = (
                day.group_by("symbol")
                .agg(first=pl.col("time").min(), last=pl.col("time").max())
                .cast({"first": pl.Int64, "last": pl.Int64})
            )
            low, high = ends["first"].quantile(0.9, "higher") - 600e9, ends["last"].quantile(0.1, "lower") + 600e9
            day = day.filter(pl.col("time").cast(pl.Int64).is_between(low, high)).filter(
                pl.len().over("symbol") >= FEWEST_TICKS
            )
            if day["symbol"].n_unique() > 1 and high - low > 3 * 3600e9:
                yield Panel(market, view, date, sorted(day["symbol"].unique()), day)


def on_grid(ticks: pl.DataFrame, seconds: int) -> tuple[Floats, list[NDArray[np.int64]]]:
    """Last log prices as [symbol, step], and each symbol's ticks as steps of that grid."""
    steps = ticks.select("symbol", "price", step=(pl.col("time") - pl.col("time").min()).dt.total_seconds() // seconds)
    each, grid = (
        [own for _, own in sorted(steps.partition_by("symbol", as_dict=True).items())],
        np.arange(steps["step"].max() + 1),
    )
    places = [own["step"].to_numpy() for own in each]
    prices = [
        own["price"].to_numpy()[np.maximum(at.searchsorted(grid, "right") - 1, 0)]
        for own, at in zip(each, places, strict=True)
    ]
    return np.log(prices), places


def slow_covariance(ticks: pl.DataFrame, minutes: int) -> Floats:
    """From returns over so many minutes, begun every 15 seconds."""
    lag = 4 * minutes
    y = np.pad(on_grid(ticks, 15)[0], ((0, 0), (lag, lag)), "edge")
    returns = y[:, lag:] - y[:, :-lag]
    return returns @ returns.T / lag


def correlations(covariance: Floats) -> Floats:
    return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))


def shared(one: Panel, other: Panel) -> tuple[tuple[NDArray[np.intp], ...], ...]:
    """Indices into each one's matrices, for the symbols that both have."""
    _, *places = np.intersect1d(one.symbols, other.symbols, return_indices=True)
    return tuple(np.ix_(own, own) for own in places)


def pairs(matrix: Floats) -> Floats:
    return np.clip(np.nan_to_num(matrix[np.triu_indices(len(matrix), 1)]), -1, 1)


def planted(trades: Panel, quotes: Panel, rng: np.random.Generator) -> tuple[pl.DataFrame, Floats]:
    """Real quote moves with random signs, mixed to the day's correlations, and seen at its trades with a bounce."""
    kept = pl.col("symbol").is_in(sorted(set(trades.symbols) & set(quotes.symbols))[:MOST_PLANTED])
    mids, ticks = quotes.ticks.filter(kept), trades.ticks.filter(kept).sort("symbol", "time")
    moves = np.diff(on_grid(mids, 1)[0])
    moves *= rng.choice([-0.01, 0.01], moves.shape) / np.linalg.norm(moves, axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(correlations(slow_covariance(mids, 5)))
    moves, prices = (vectors * np.sqrt(np.abs(values))) @ vectors.T @ moves, []
    for path, seconds in zip(moves.cumsum(axis=1), on_grid(ticks, 1)[1], strict=True):
        tick = 0.01 / np.sqrt(len(seconds)) * rng.uniform(1, 5)
        at_ask = (rng.random(len(seconds)) < 0.3).cumsum() % 2
        prices.append(100 * np.exp(tick * (np.floor(path.take(seconds, mode="clip") / tick) + at_ask)))
    return ticks.with_columns(price=np.concatenate(prices)), correlations(moves @ moves.T)


def log_risk(estimate: Floats, later: Floats) -> float:
    """The mean log variance under `later` of minimum-variance portfolios of 20 assets. Eigenvalues stop at 0.01."""
    rng, logs, scale = np.random.default_rng(0), [], np.sqrt(np.abs(np.diag(estimate)))
    correlation = np.nan_to_num(estimate / np.outer(scale, scale))
    for _ in range(100):
        some = rng.permutation(len(estimate))[:PORTFOLIO]
        values, vectors = np.linalg.eigh(correlation[np.ix_(some, some)])
        weights = (vectors / np.maximum(values, 0.01)) @ (vectors.T @ (1 / scale[some])) / scale[some]
        logs.append(np.log(weights @ later[np.ix_(some, some)] @ weights / weights.sum() ** 2))
    return float(np.mean(logs))


def sparse(panel: Panel, estimate: Estimate, whole: Floats) -> float:
    """The change in the mean correlation of every third symbol with the rest, when it keeps 150 trades."""
    cut, draw = np.arange(len(whole)) % 3 == 0, pl.int_range(pl.len()).shuffle(0).over("symbol")
    few = estimate(panel.ticks.filter(~pl.col("symbol").is_in(panel.symbols[::3]) | (draw < SPARSE_TICKS)))
    return float(np.nanmean(few.correlation[cut][:, ~cut]) / np.nanmean(whole[cut][:, ~cut]) - 1)


class Scorer:
    """For panels that are all wide, or all narrow. What does not depend on the estimator is made once."""

    def __init__(self, every: list[Panel]) -> None:
        self.panels, numbered = every, list(enumerate(every))
        self.slow = [slow_covariance(panel.ticks, 20) for panel in every]
        self.five_minute = [slow_covariance(panel.ticks, 5) for panel in every]
        related = [
            (i, j)
            for (i, a), (j, b) in itertools.permutations(numbered, 2)
            if len({*a.symbols} & {*b.symbols}) > 1 and a.market == b.market
        ]
        self.views = [(i, j) for i, j in related if every[i].date == every[j].date and every[i].view == "trades"]
        self.neighbours = [(i, j) for i, j in related if abs(i - j) == 1 and every[i].view == every[j].view]
        rng = np.random.default_rng(0)
        self.known = [planted(every[i], every[j], rng) for i, j in 2 * self.views]

    def scores(self, estimate: Estimate) -> dict[str, float | None]:
        found, every = [estimate(panel.ticks) for panel in self.panels], self.panels
        return {
            "disagreement": self._disagreement(found),
            "level": self._level(found),
            "truth": _mean([np.sqrt(np.mean((pairs(estimate(t).correlation) - pairs(r)) ** 2)) for t, r in self.known]),
            "risk_20": _mean([self._risk(found[i].matrix, i, j) for i, j in self.neighbours]),
            "sparse": _mean(
                [
                    sparse(p, estimate, c.correlation)
                    for p, c in zip(every, found, strict=True)
                    if p.view != "quotes" and len(p.symbols) > WIDE
                ]
            ),
            "not_psd": _mean([np.linalg.eigvalsh(np.nan_to_num(c.correlation))[0] < -1e-9 for c in found]),
        }

    def _disagreement(self, found: list[gd.RealizedCovariance]) -> float | None:
        both = [
            [
                pairs(found[k].correlation[own])
                for k, own in zip(view, shared(*(self.panels[k] for k in view)), strict=True)
            ]
            for view in self.views
        ]
        if not both:
            return None
        trades, quotes = np.hstack(both)
        return float(np.sqrt(np.mean((trades - quotes) ** 2) / np.mean(trades * quotes)))

    def _level(self, found: list[gd.RealizedCovariance]) -> float | None:
        """Pairs are weighted by their slow correlation on the next day, whose error is not this day's."""
        sums: dict[tuple[str, str], Floats] = {}
        for i, j in self.neighbours:
            own, other = shared(self.panels[i], self.panels[j])
            both = np.array([pairs(found[i].correlation[own]), pairs(correlations(self.slow[i])[own])])
            key = self.panels[i].market, self.panels[i].view
            sums[key] = sums.get(key, 0) + both @ pairs(correlations(self.slow[j])[other])
        return _mean([abs(ours / slow - 1) for ours, slow in sums.values() if slow > 2])

    def _risk(self, matrix: Floats, i: int, j: int) -> float:
        own, other = shared(self.panels[i], self.panels[j])
        return log_risk(matrix[own], self.slow[j][other]) - log_risk(self.five_minute[i][own], self.slow[j][other])


def _mean(values: list[float]) -> float | None:
    return float(np.mean(values)) if values else None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    warnings.simplefilter("ignore", gd.GpudeconWarning)
    found = list(panels(parser.parse_args().folder))
    if not found:
        parser.error(f"no date there has two symbols with {FEWEST_TICKS} ticks over three hours")
    for wide, title in ((True, f"Over {WIDE} assets"), (False, "Fewer")):
        if chosen := [panel for panel in found if (len(panel.symbols) > WIDE) == wide]:
            scorer = Scorer(chosen)
            for number, (name, estimate) in enumerate(METHODS.items()):
                scores = scorer.scores(estimate)
                if not number:
                    header(f"{title}: {len(chosen)} matrices", *(f"`{score}`" for score in scores))
                row(name, *("" if value is None else f"{100 * value:.1f}" for value in scores.values()))
