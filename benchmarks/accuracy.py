"""Reruns the paper's three tables and the harder designs. Prints Markdown; ± is the Monte Carlo error.

python -m benchmarks.accuracy [--samples 1000]
"""

import argparse
import math
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.monte_carlo import HARD, Samples, design_of, rmse, run
from benchmarks.published import TABLES, Cell

METHODS = ("paper", "adaptive")


def table(title: str, header: str, rows: Iterable[Iterable[object]]) -> None:
    print(f"### {title}\n\n| {header} |\n|{'---|' * (header.count('|') + 1)}")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|")
    print()


def spread(errors: NDArray[np.float64]) -> str:
    if np.isnan(errors).all():
        return ""
    return f"{errors.mean():.2f} ± {errors.std() / math.sqrt(len(errors)):.2f} ({errors.std():.1f})"


def median(errors: NDArray[np.float64]) -> str:
    margin = 0.5 / math.sqrt(len(errors))
    low, middle, high = np.quantile(errors, [0.5 - margin, 0.5, 0.5 + margin])
    return f"{middle:.3f} ± {(high - low) / 2:.3f}"


def share(hits: NDArray[np.float64]) -> str:
    return f"{100 * hits.mean():.1f}"


def paper_tables(found: dict[Cell, Samples]) -> None:
    ratios = {
        m: np.array([np.median(f[f"{m} density"]) / TABLES[c].density for c, f in found.items()]) for m in METHODS
    }
    table(
        "Density: median integrated squared error",
        "Noise, model, scale, spacing | Published | `paper` | `adaptive`",
        ((c, TABLES[c].density, *(median(f[f"{m} density"]) for m in METHODS)) for c, f in found.items()),
    )
    for method, ratio in ratios.items():
        mean = np.exp(np.log(ratio).mean())
        print(f"`{method}` over published: at most {ratio.max():.2f}, geometric mean {mean:.2f}.\n")
    for order in ("second", "fourth"):
        table(
            f"{order.title()} moment: bias (standard deviation), percent",
            "Cell | Published | `paper` | `adaptive`",
            (
                (c, "{} ({})".format(*getattr(TABLES[c], order)), *(spread(f[f"{m} {order}"]) for m in METHODS))
                for c, f in found.items()
            ),
        )
    table(
        "Volatility: bias (standard deviation), percent",
        "Cell | Published | `paper` | Published Zhang | Zhang | `adaptive` | RMSE, `adaptive` over published",
        (
            (
                c,
                "{} ({})".format(*TABLES[c].volatility),
                spread(f["paper volatility"]),
                "{} ({})".format(*TABLES[c].zhang),
                spread(f["zhang"]),
                spread(f["adaptive volatility"]),
                f"{rmse(f['adaptive volatility']) / math.hypot(*TABLES[c].volatility):.2f}",
            )
            for c, f in found.items()
        ),
    )
    table(
        "Coverage of 95% intervals, percent",
        "Cell | Variance, `paper` | Variance, `adaptive` | Volatility, `paper` | Volatility, `adaptive` | Density",
        (
            (
                c,
                *(share(f[f"{m} {name} covered"]) for name in ("second", "volatility") for m in METHODS),
                share(f["band covered"]),
            )
            for c, f in found.items()
        ),
    )


def hard_table(found: dict[str, Samples]) -> None:
    table(
        "Harder designs at 23,400 ticks, `adaptive`, percent",
        "Design | Volatility: bias (sd) | RMSE over Zhang's | Coverage | Noise variance: bias (sd) "
        "| `dependent_noise` | `noise_not_identified`",
        (
            (
                name,
                spread(f["adaptive volatility"]),
                f"{rmse(f['adaptive volatility']) / rmse(f['zhang']):.2f}",
                share(f["adaptive volatility covered"]),
                spread(f["adaptive second"]),
                share(f["dependent_noise"]),
                share(f["noise_not_identified"]),
            )
            for name, f in found.items()
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    samples = parser.parse_args().samples
    with ProcessPoolExecutor() as pool:
        cells = pool.map(partial(run, samples=samples, density=METHODS), map(design_of, TABLES))
        paper_tables(dict(zip(TABLES, cells, strict=True)))
        hard_table(dict(zip(HARD, pool.map(partial(run, samples=samples), HARD.values()), strict=True)))


if __name__ == "__main__":
    main()
