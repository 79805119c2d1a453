"""The flags of a day under the paper's method."""

import math
from collections.abc import Callable

from gpudecon.estimators.core import _flags
from gpudecon.estimators.core._day import Day
from gpudecon.estimators.measures import _jumps
from gpudecon.estimators.paper._signature import Signature, clustering

_FEW_JUMPS, _JUMP_DEVIATIONS, _SEEN = 10, 5.0, 2.5


def of_day(day: Day, signature: Signature, jumps_dominate: Callable[[], bool]) -> tuple[str, ...]:
    correlation = signature.variogram[2] / (2 * signature.variogram[1]) - 1
    raised = {
        "noise_not_identified": not signature.identified,
        "positive_autocorrelation": not signature.identified
        and correlation > _SEEN * math.sqrt(clustering(day.coarse_moves(4)) / day.n),
        "dependent_noise": signature.dependent,
        "tick_bound": day.tied,
        "jumps": _may_have_jumps(day, signature) and jumps_dominate(),
        "short_day": day.n < _flags.SHORT_DAY,
    }
    return tuple(flag for flag, holds in raised.items() if holds)


def _may_have_jumps(day: Day, signature: Signature) -> bool:
    """A quick look at steps between local means, which spares most days the test."""
    width = min(signature.coarse_width, day.n // 4)
    moves = day.coarse_moves(width)
    split = 1.0 if width == 1 else 1.5  # a jump inside a mean shows in two steps, with 2/3 of its square
    needed = _jumps.DOMINANT * signature.tick_variance * day.n / split
    threshold = _JUMP_DEVIATIONS * math.sqrt(math.pi / 2) * moves.absolute / moves.steps
    return needed > 0 and moves.largest >= threshold and _FEW_JUMPS * moves.largest**2 >= needed
