"""What makes a day's estimates doubtful."""

import math
from collections.abc import Mapping
from types import MappingProxyType

from gpudecon.estimators._day import Day
from gpudecon.estimators._signature import Signature

FLAGS: Mapping[str, str] = MappingProxyType(
    {
        "noise_not_identified": (
            "Price movement explains all of the tick-to-tick variance, so no noise can be seen. "
            "Do not use the noise's density or moments; the volatility still stands."
        ),
        "dependent_noise": (
            "The noise is serially dependent. The adaptive method skips the lags affected, as far as the noise "
            "can still be seen; the paper's does not. Treat the noise's size as approximate."
        ),
        "tick_bound": (
            "Prices move in whole ticks, so the density resolves no detail finer than the tick and is "
            "wider than the noise. Take the noise's size from the moments."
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

_SHORT_DAY, _FEW_JUMPS, _JUMP_SHARE, _JUMP_DEVIATIONS = 200, 10, 1 / 3, 5.0


def of_day(day: Day, signature: Signature) -> tuple[str, ...]:
    raised = {
        "noise_not_identified": not signature.identified,
        "dependent_noise": signature.dependent,
        "tick_bound": day.tied,
        "jumps": _dominated_by_jumps(day, signature),
        "short_day": day.n < _SHORT_DAY,
    }
    return tuple(flag for flag, holds in raised.items() if holds)


def _dominated_by_jumps(day: Day, signature: Signature) -> bool:
    """Looks at steps between local means, where the noise averages out."""
    width, xp = min(signature.coarse_width, day.n // 4), day.backend.xp
    moves = day.coarse_moves(width)
    split = 1.0 if width == 1 else 1.5  # a jump inside a mean shows in two steps, with 2/3 of its square
    needed = _JUMP_SHARE * signature.tick_variance * day.n / split
    threshold = _JUMP_DEVIATIONS * math.sqrt(math.pi / 2) * moves.absolute / moves.steps
    if needed <= 0 or moves.largest < threshold or _FEW_JUMPS * moves.largest**2 < needed:
        return False
    means = xp.mean(xp.reshape(day.y[: day.n - day.n % width], (-1, width)), axis=1)
    lasting = xp.minimum(xp.abs(means[2:-1] - means[1:-2]), xp.abs(means[3:] - means[:-3]))  # a spike comes back
    largest = day.backend.to_host(xp.sort(lasting)[-min(_FEW_JUMPS, moves.steps - 2) :])
    return bool((largest[largest >= threshold] ** 2).sum() >= needed)
