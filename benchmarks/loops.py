"""How near the hottest compiled loops come to the processor's limit, on one thread.

python -m benchmarks.loops
"""

from functools import partial

import numba
import numpy as np

import gpudecon as gd
from benchmarks.timing import header, race, row
from gpudecon.backends._pairs import LagWeights, Pairs
from gpudecon.backends._select import get_backend
from gpudecon.backends.numba._simd import fma, splat, total
from gpudecon.backends.numba._vector import LANES

TICKS, LAGS, ROUNDS = 100_000, 104, 100_000  # so few ticks go to one thread
PAIR = 12 / LANES + 5  # the histogram's operations on a vector of pairs, and then on each


@numba.njit
def multiply_adds(x: float) -> float:
    """Ten independent chains in registers, which is enough to keep every unit busy."""
    a, b, c, d, e = splat(x), splat(2 * x), splat(3 * x), splat(4 * x), splat(5 * x)
    f, g, h, i, j = splat(6 * x), splat(7 * x), splat(8 * x), splat(9 * x), splat(10 * x)
    for _ in range(ROUNDS):
        a, b, c, d, e = fma(a, x, x), fma(b, x, x), fma(c, x, x), fma(d, x, x), fma(e, x, x)
        f, g, h, i, j = fma(f, x, x), fma(g, x, x), fma(h, x, x), fma(i, x, x), fma(j, x, x)
    return total(a + b + c + d + e + f + g + h + i + j)


def main() -> None:
    backend, y, lags = get_backend("numba"), gd.simulate(TICKS).y, np.arange(1, 153)
    pairs, weights = Pairs(TICKS, 1, 10), LagWeights(lags, np.linspace(-1, 1, len(lags)), lags[:2], np.ones(2))
    # Each loop, its units of work, and the vector operations that its source spends on one.
    loops = {
        "Taylor histogram, a pair": (partial(backend.cosine_grid, y, [pairs], 200.0, 64), pairs.count, PAIR),
        f"variogram to lag {LAGS}, a tick": (partial(backend.variogram, y, LAGS), TICKS, LAGS / LANES),
        "multiscale sums, a tick at one frequency": (
            partial(backend.multiscale_sums, y, weights, np.linspace(500, 800, 4)), 4 * TICKS, 42 / LANES
        ),
    }  # fmt: skip
    peak, *times = race(partial(multiply_adds, 0.5), *(call for call, _, _ in loops.values()), rounds=31)
    operation = peak / (10 * ROUNDS)
    header("Loop", "Time", "Vector operations", "Share of the limit")
    row("multiply-adds in registers: the limit", f"{1e9 * operation:.2f} ns", 1, "100%")
    for (name, (_, units, operations)), time in zip(loops.items(), times, strict=True):
        row(name, f"{1e9 * time / units:.2f} ns", f"{operations:g}", f"{operations * operation * units / time:.0%}")


if __name__ == "__main__":
    main()
