"""The sizes of a sample of moves, of which many may be 0."""

import math

import numpy as np

from gpudecon._support._compile import allocating
from gpudecon._support._types import Floats, Ints


def sizes(earlier: Floats, later: Floats, tolerance: float) -> Floats:
    """|later - earlier|; or 0 where that is within the `tolerance`, as a share of the value, and so is rounding."""
    moves = np.abs(later - earlier)
    moves *= moves > tolerance * np.abs(earlier)
    return np.asarray(moves)


@allocating
def reached_by(share: float, moves: Floats) -> tuple[Floats, Ints]:
    """For each row of sizes: the largest that this share of those above 0 reach, or 0; and how many are above 0.

    It is Hoare's selection: a size is tried, and the candidates on the wrong side of it are dropped. Those are
    overwritten rather than skipped, so no branch depends on the data.
    """
    reached = np.zeros(len(moves))
    n_moves = np.zeros(len(moves), np.int64)
    candidates = np.empty(moves.shape[1])
    for row in range(len(moves)):
        n_candidates = 0
        for size in moves[row]:
            candidates[np.uint64(n_candidates)] = size
            n_candidates += size > 0
        n_moves[row] = n_candidates
        rank = math.ceil(share * n_candidates)  # from the largest, which is 1
        while n_candidates:
            tried = candidates[n_candidates // 2]
            n_larger = n_as_large = 0
            for k in range(n_candidates):
                n_larger += candidates[k] > tried
                n_as_large += candidates[k] >= tried
            if n_larger < rank <= n_as_large:
                reached[row] = tried
                break
            side = 1.0 if rank <= n_larger else -1.0
            rank -= 0 if rank <= n_larger else n_as_large
            n_kept = 0
            for size in candidates[:n_candidates]:
                candidates[np.uint64(n_kept)] = size
                n_kept += side * size > side * tried
            n_candidates = n_kept
    return reached, n_moves
