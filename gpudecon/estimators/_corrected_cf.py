"""The adaptive method's estimate of the noise's characteristic function. None of this is in the paper.

Mean cosines at lag k estimate cf(s)^2 rho(s)^k, where rho is the characteristic function of a tick's price
movement. Lags are divided by that factor and pooled; the root is taken with its sign; and where the data
say no more, the function's own decay is continued, since a sharp cut would make the density ripple.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpudecon._types import Floats
from gpudecon.backends._pairs import Pairs
from gpudecon.estimators import _price_moves
from gpudecon.estimators._day import Day
from gpudecon.estimators._signature import Signature

_MOST_LAGS, _MOST_FREQUENCIES = 4, 2048
_SEEN, _CERTAIN = 2.5, 5.0  # standard errors
_LEAST_FALL, _MOST_POWER = 2.0, 6.0
_BLUR_SCALES = np.exp(0.2 * np.linspace(-2.5, 2.5, 21) - 0.2**2)
_BLUR_WEIGHTS = np.exp(-0.5 * np.linspace(-2.5, 2.5, 21) ** 2)
_BLUR_WEIGHTS /= _BLUR_WEIGHTS.sum()


class CorrectedCf(NamedTuple):
    s: Floats
    measured: Floats  # the plain root, for plots
    values: Floats  # signed, and continued past the cut-off
    variance: Floats
    cutoff: float
    last_lag: int


def lags_to_pool(signature: Signature) -> int:
    """At the cut-off s^2 Var(U) is near 5, so a lag past 0.4 Var(U) / v has lost most of its signal."""
    if not signature.identified:
        return 1
    ratio = signature.noise_covariances[0] / max(signature.tick_variance, 1e-100)
    return round(min(max(0.4 * ratio, 1), _MOST_LAGS))


def _lags_to_skip(day: Day, signature: Signature) -> int:
    """Fewer than the moments skip, if the price's movement would wipe out the density's centre.

    Heavy tails make that centre far narrower than the variance suggests, and ties make it narrower still.
    """
    skip, most = signature.noise_skip(day.n), (2 if day.tied else 16) * day.typical_move**2
    while skip and (skip + 1) * signature.tick_variance > most:
        skip //= 2
    return skip


def estimate(day: Day, signature: Signature, chosen: Pairs | None, step: float, top: float) -> CorrectedCf:
    """On the grid m step, as far as the function lasts or up to `top`."""
    skip = _lags_to_skip(day, signature)
    if chosen is None:
        most = min(lags_to_pool(signature), day.n // 8)
        edges = sorted({0, most, *(1 << i for i in range(most.bit_length()))})
        groups = [Pairs(day.n, skip + low + 1, skip + high) for low, high in itertools.pairwise(edges)]
    else:
        groups = [chosen]
    # Prices on a lattice keep the function up, so it must be followed to the kernel's end.
    count = min(math.ceil(top / step) + 1, _MOST_FREQUENCIES) if day.tied else 64
    while True:
        s = step * np.arange(count)
        square, error, last_lag = _pool(day, signature, skip + 1, groups, s)
        end = _last_seen(square, error, lobes=not day.tied)
        if end < 0.6 * count or s[-1] >= top or count >= _MOST_FREQUENCIES:
            break
        count *= 2
    measured = np.sqrt(_unit(square))
    values = measured.copy()
    valleys = [] if day.tied else _valleys(square[: end + 1], error)
    if not (valleys or day.tied):  # a rise that is not certain is error, which the price's factor has magnified
        values = np.minimum.accumulate(values)
    values[end + 1 :] = _continuation(s, values, end, bool(valleys))
    values = _blurred(s, values) if day.tied else _with_signs(values, square, error, valleys)
    # The delta method for the root; the continuation is taken as known to half its size.
    variance = np.minimum(error**2 / np.maximum(4 * square, 1e-30), values**2 / 4)
    return CorrectedCf(s, measured, values, variance, float(s[end]), last_lag)


def _pool(day: Day, signature: Signature, lag: int, groups: Sequence[Pairs], s: Floats) -> tuple[Floats, Floats, int]:
    """cf^2 by weighted least squares over the groups, its standard error, and the longest lag used."""
    probes = [Pairs(day.n, k, k) for k in (lag, min(2 * lag, day.n - 1))]
    distinct = {_key(pairs): pairs for pairs in (*probes, *groups)}
    sums = dict(zip(distinct, day.backend.cosine_grid(day.y, list(distinct.values()), s[1], len(s)), strict=True))
    near, far = (sums[_key(pairs)] / pairs.count for pairs in probes)

    log_rho = -0.5 * s * s * (max(signature.tick_variance, 0.0) if signature.identified else 0.0)
    misfit = (far - near * np.exp(lag * log_rho))[: _last_seen(near, day.n**-0.5, False) + 1]
    if signature.identified and misfit.max() > _CERTAIN * day.n**-0.5:
        # Rounded or heavy-tailed moves outlast a normal's; the ratio of two lags measures them.
        ratio = np.maximum(far, 1e-12) / np.maximum(near, 1e-12)
        log_rho, groups = np.minimum(np.maximum(np.log(ratio) / lag, log_rho), 0), groups[:1]

    factors = np.array([_price_factor(day, signature, pairs, log_rho) for pairs in groups])
    information = np.array([pairs.count for pairs in groups]) @ (factors * factors) + 1e-100
    total = np.einsum("gs,gs->s", factors, [sums[_key(pairs)] for pairs in groups])
    square = total / information
    # A cosine's variance is at most 1/2 a pair, and pairs that share a tick add 2 cf^2 a tick.
    seen = _unit(square)
    error = np.sqrt(0.5 / information + 2 * seen * (1 - seen) ** 2 / day.n)
    return square, error, groups[-1].last


def _price_factor(day: Day, signature: Signature, pairs: Pairs, log_rho: Floats) -> Floats:
    """The mean of rho^span over the pairs."""
    if pairs.ranges is None and pairs.first == pairs.last:
        return np.exp(pairs.first * log_rho)
    spans, shares = _price_moves.spans(day, signature, pairs)
    return np.asarray(shares @ np.exp(spans[:, None] * log_rho))


def _key(pairs: Pairs) -> tuple[int, int, bool]:
    return pairs.first, pairs.last, pairs.ranges is None


def _unit(values: Floats) -> Floats:
    return np.minimum(np.maximum(values, 0.0), 1.0)


def _last_seen(square: Floats, error: Floats | float, lobes: bool) -> int:
    """The last frequency before the estimate sinks into its error, after any later lobe that is certain."""
    z = square / error
    certain = (z > _CERTAIN).nonzero()[0]
    origin = int(certain[-1]) if lobes and len(certain) else 0
    lost = (z[origin:] < _SEEN).nonzero()[0]
    return max(origin + int(lost[0]) - 1, 2) if len(lost) else len(square) - 1


def _continuation(s: Floats, measured: Floats, end: int, lobed: bool) -> Floats:
    """exp(-a s^p) through the last point seen and an earlier one. A normal has p = 2, heavier tails less.

    The last points are high by selection, so the fall is at least that of s^-2, as for Laplace noise.
    A later lobe just ends.
    """
    earlier = max(round(0.7 * end), 1)
    before, last = (-math.log(min(max(measured[index], 1e-6), 1 - 1e-6)) for index in (earlier, end))
    power = max(math.log(last / before) / math.log(end / earlier), _LEAST_FALL / last)
    ratio = s[end + 1 :] / s[end]
    if lobed or power > _MOST_POWER:
        return np.asarray(math.exp(-last) * np.exp(-max(last, 1.0) * (ratio**_MOST_POWER - 1)))
    # The second factor ends a slow tail within the grid.
    return np.asarray(np.exp(-last * ratio**power) * _fade(len(ratio)))


def _blurred(s: Floats, values: Floats) -> Floats:
    """The average over rescalings of the noise by about 20%, which keeps its variance.

    With ties the function never dies away, so its error reaches the density's tails as ripples. This widens
    the kernel in proportion to the distance from 0, and leaves the centre sharp.
    """
    return np.asarray(_BLUR_WEIGHTS @ np.interp(_BLUR_SCALES[:, None] * s, s, values))


def _fade(count: int) -> Floats:
    return np.asarray(np.cos(np.arange(count) * (0.5 * np.pi / max(count, 1))) ** 2)


def _valleys(square: Floats, error: Floats) -> list[int]:
    """The bottom of each dip before a certain rise."""
    surely = square - (_CERTAIN - 1) * error[: len(square)]
    deep = (np.maximum.accumulate(surely[::-1])[::-1] > np.maximum(square, 0)).nonzero()[0]
    runs = np.split(deep, np.flatnonzero(np.diff(deep) > 1) + 1) if len(deep) else ()
    return [int(run[square[run].argmin()]) for run in runs]


def _with_signs(values: Floats, square: Floats, error: Floats, valleys: Sequence[int]) -> Floats:
    """Bimodal and flat noise have a cf that crosses 0, which its square hides.

    A valley that reaches 0 is a crossing. At any other, keep the sign that leaves the density less negative.
    """

    def negative_mass(cf: Floats) -> float:
        return float(-np.minimum(np.fft.irfft(cf, 4 * len(cf)), 0).sum())

    for bottom in valleys:
        flipped = values.copy()
        flipped[bottom + int(square[bottom - 1] > square[bottom + 1]) :] *= -1
        values = flipped if square[bottom] < _SEEN * error[bottom] else min(values, flipped, key=negative_mass)
    return values
