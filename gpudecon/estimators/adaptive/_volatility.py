"""The paper's regression, with the blend of a scheme's scales as its weights."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpudecon._errors import InputError
from gpudecon._types import Floats, Ints
from gpudecon.backends._requests import Variograms
from gpudecon.estimators import _forms, _quadrature
from gpudecon.estimators._batch import TINY, Batch, Task, at, total, whole
from gpudecon.estimators._quadrature import DESIGN, SQUARES
from gpudecon.estimators.adaptive._blend import Blend, skipped
from gpudecon.estimators.adaptive._scan import PATH, Scan
from gpudecon.hooks import Weights
from gpudecon.hooks._builtin import ignores_length
from gpudecon.hooks._contracts import scale_weights

_SHORT_LAGS, _LONG_LAGS, _HALF_HOUR = 24, 8, 1800.0


class Volatility(NamedTuple):
    value: Floats
    time_domain: Floats
    stderr: Floats
    blend: Blend

    @property
    def n_scales(self) -> Ints:
        """The geometric mean."""
        return whole(np.exp(np.vecdot(self.blend.shares, np.log(np.maximum(self.blend.scales, 1)))))


def estimate(
    batch: Batch, scan: Scan, blend: Blend, scheme: Weights, n_scales: int | None, cf: Callable[[Floats], Floats] | None
) -> Task[Volatility]:
    """`cf` gives the mean cosines of a single day's chosen pairs; by default they are of adjacent ticks."""
    if n_scales is not None:
        if n_scales >= batch.n.min():
            raise _too_many(n_scales, scheme, int(batch.n.min()))
        one = np.ones((len(batch), 1), np.int64)
        blend = blend._replace(scales=n_scales * one, shares=1.0 * one, skip=skipped(scan), bias=blend.bias * scan.tied)
    weights, longest, blend = _weights(batch.n, blend, scheme)
    lags = np.arange(weights.shape[1])
    pairs = np.maximum(batch.n[:, None] - lags, 0)

    # 1 - cos(s d) falls short of (s d)^2 / 2 by the share (s d)^2 / 12. This S keeps that near 0.1% for the
    # usual move over the longest scale, and for a jump. One node then gives the regression to 1e-7.
    usual = scan.unit * (1 + longest * blend.v)
    top = 0.1 / np.sqrt(3 * usual + scan.largest[:, 0] ** 2 + 4 * scan.largest.max(axis=1) ** 2)
    rule = _quadrature.gauss(1)
    beyond = longest > scan.top  # then the scan's variogram is too short for the time domain
    request = Variograms(batch.starts, batch.n, [longest, longest * beyond], [top * rule.nodes[0], 0 * top])
    (sums,) = yield (batch.backend.variograms(batch.y, request),)
    waves, plain = sums.reshape(2, len(batch), -1)
    known = min(len(lags), scan.variogram.shape[1])
    plain[~beyond, :known] = (scan.variogram[:, :known] * pairs[:, :known] * scan.unit[:, None])[~beyond]

    if cf is None:  # every s d is below 0.1, so one term is enough
        regressor = SQUARES * (1 - SQUARES * (top * top * scan.unit / 2)[:, None])
    else:
        regressor = SQUARES * np.abs(cf(top[0] * DESIGN))[None, :]
    gain = np.vecdot(regressor, rule.to_design[:, 0]) * rule.nodes[0] ** 2 / np.vecdot(regressor, regressor)
    share = total(weights * lags * pairs) / (batch.n - 1)  # the sum's mean falls short at the day's ends
    sums = _forms.squares(weights * pairs / share[:, None])
    width = np.vecdot(blend.shares, blend.scales) / 2 + blend.skip
    variance = _forms.variance(sums, blend.v, blend.noise, batch.n) * scan.inflation(width)
    stderr = scan.unit * np.sqrt(variance + (blend.bias * batch.n) ** 2)
    return Volatility(gain * total(weights * waves) / share, total(weights * plain) / share, stderr, blend)


def _too_many(n_scales: int, scheme: Weights, n: int) -> InputError:
    return InputError(f"{n_scales} scales of {scheme.name!r} need more than {n} ticks. Lower n_scales.")


@lru_cache(maxsize=1024)
def _terms(scheme: Weights, n_ticks: int, n_scales: int) -> tuple[Ints, Floats, Ints]:
    scales, a, ends = scale_weights(scheme, n_ticks, n_scales)
    return scales, a / scales, ends


def _weights(n: Ints, blend: Blend, scheme: Weights) -> tuple[Floats, Ints, Blend]:
    """Each lag's weight, end corrections included; each day's longest lag; and the blend of the scales that fit.

    Moving every scale on by the skip keeps both of the scheme's sums, so any scheme can skip dependent lags.
    """
    days, rungs = np.nonzero(blend.shares)
    lengths = np.zeros_like(days) if ignores_length(scheme) else n[days]
    kinds, kind = np.unique(blend.scales[days, rungs] << 32 | lengths, return_inverse=True)
    terms = [_terms(scheme, key & 0xFFFFFFFF, key >> 32) for key in kinds.tolist()]
    reach = np.array([max(scales[-1], ends[1]) for scales, _, ends in terms])[kind] + blend.skip[days]
    shares, longest, fits = np.zeros_like(blend.shares), np.zeros_like(n), reach < n[days]
    shares[days, rungs] = blend.shares[days, rungs] * fits
    if not shares.any(axis=1).all():
        day = int(shares.any(axis=1).argmin())
        raise _too_many(int(blend.scales[day, blend.shares[day].argmax()]), scheme, int(n[day]))
    shares /= shares.sum(axis=1, keepdims=True)
    np.maximum.at(longest, days, reach * fits)
    weights = np.zeros((len(n), longest.max() + 1))
    for number, (scales, values, ends) in enumerate(terms):
        chosen = (kind == number) & fits
        own, share = days[chosen, None], shares[days[chosen], rungs[chosen], None]
        moved = ends + blend.skip[own]
        weights[own, scales + blend.skip[own]] += share * values
        weights[own, moved] += share * moved[:, ::-1] * (1, -1) / (n[own] * (ends[1] - ends[0]))
    return weights, longest, blend._replace(shares=shares)


def signature(batch: Batch, scan: Scan) -> tuple[Floats, Floats]:
    """Lags, and the realized variance at each; NaN where a lag repeats. The longest come from the thinned path."""
    n, top = batch.n[:, None], scan.top[:, None]
    short = whole(top ** np.linspace(0, 1, _SHORT_LAGS))
    reach = np.maximum(_HALF_HOUR / (batch.span[:, None] + TINY) if batch.timed else 0.0, 1 / 12)
    last, first = np.ceil((PATH + 1) * np.minimum(reach, 0.5)), np.maximum(PATH * top / (n - 1), 0.8)
    steps = np.minimum(whole(first * (last / first) ** (np.arange(1, _LONG_LAGS + 1) / _LONG_LAGS)), PATH // 2)
    ahead = np.arange(PATH + 1) + steps[..., None]
    moves = (at(scan.path, np.minimum(ahead, PATH)) - scan.path[:, None, :]) * (ahead <= PATH)
    lags = np.hstack([short, steps * n / (PATH + 1)])
    values = np.hstack([at(scan.variogram, short) * scan.unit[:, None], np.vecdot(moves, moves) / (PATH + 1 - steps)])
    new = np.diff(np.maximum.accumulate(lags, axis=1), axis=1, prepend=0) > 0
    return np.where(new, lags, np.nan), values * (n - 1) / np.maximum(lags, 1)
