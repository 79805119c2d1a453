"""The noise's density: a smooth first guess, plus the kernel estimate of what that guess misses."""

from typing import Any, NamedTuple

import numpy as np

from gpudecon._types import Floats, Ints, Mask
from gpudecon.backends._requests import FREQUENCIES
from gpudecon.estimators import _kernels
from gpudecon.estimators._batch import TINY, Batch, Task, at, bounded, together
from gpudecon.estimators._tuning import Tuning
from gpudecon.estimators.adaptive import _corrected_cf, _moments, _shapes
from gpudecon.estimators.adaptive._blend import Blend
from gpudecon.estimators.adaptive._corrected_cf import Corrected
from gpudecon.estimators.adaptive._moments import Moments
from gpudecon.estimators.adaptive._scan import Scan
from gpudecon.estimators.adaptive._shapes import POINTS, STEP
from gpudecon.estimators.adaptive._triples import Layout
from gpudecon.hooks import Kernel
from gpudecon.hooks._contracts import kernel_values

PLACES = np.arange(POINTS) - POINTS // 2
_M, _ALL = np.arange(FREQUENCIES), np.arange(POINTS // 2 + 1)
_NEAR = np.exp(-((PLACES / 80) ** 4))  # a lattice makes the correction ripple, so it ends where the moments clip
_SEEN, _CERTAIN = 3.0, 6.0  # standard errors
_LATTICE = 0.1  # no smooth law follows the fall of a lattice's function more closely than this
_DOUBT = 1.5  # the best few laws understate how far the guess may be out
_NEGLIGIBLE = 1e-6  # of the peak


class Density(NamedTuple):
    """Arrays over days. The curve is at PLACES times `spacing`, and is 0 from `reach` places out."""

    spacing: Floats
    values: Floats
    stderr: Floats
    reach: Ints
    s: Floats
    cf: Floats
    cutoff: Floats
    bandwidth: Floats
    kernels: tuple[str, str]  # on smooth prices and on tied ones
    moments: Moments

    @property
    def shown(self) -> Mask:
        return np.asarray(np.abs(PLACES) <= self.reach[:, None])


def estimate(batch: Batch, scan: Scan, blend: Blend, layout: Layout, tuning: Tuning) -> Task[Density]:
    seen, tied = scan.memory.identified, scan.tied
    unit = np.sqrt(np.where(seen, layout.variance, scan.unit / 2))
    unit = np.where(tied, unit, np.minimum(unit, 4 * scan.typical))  # outliers inflate a variance
    kernels = [_kernels.chosen(tuning.kernel, kind) for kind in (False, True)]
    least = tied * 1.04 * scan.tick * _kernels.for_a_tick(kernels[1])  # the tick drifts with the price
    wanted = 2 * _beyond(tuning.bandwidth or 0.0, least)
    wide, unit = wanted > unit, np.maximum(unit, wanted)
    step = STEP / unit
    # Real prices move faster or slower at the shortest lags than over the day.
    v = np.where(tied, bounded(scan.variogram[:, 2] - 1, blend.v / 4, 4 * blend.v), blend.v) * scan.unit
    cf, moments = yield from together(
        _corrected_cf.estimate(batch.backend, layout, step, v * layout.ticks * step * step / 2, seen, tuning.symmetric),
        _moments.estimate(batch.backend, layout, 4),
    )
    # On a lattice the function repeats, so frequencies past pi / tick, or past its first valley, say nothing new.
    floor = np.minimum.accumulate(cf.square, axis=1)
    risen = cf.square > floor + np.maximum(0.1 * (1 - floor), 4 * np.sqrt(cf.variance))
    valley = np.where(risen.any(axis=1), risen.argmax(axis=1) - 2, np.inf)
    limit = np.where(tied, np.maximum(np.minimum(np.pi / (scan.tick * step), valley), 2.0), np.inf)[:, None]
    weights = bounded(limit - _M + 1, 0, 1) / (cf.variance + (_LATTICE * tied[:, None] * (1 - cf.square)) ** 2)
    guess, spread = _shapes.fitted(cf.square, weights, *_kurtosis(moments, tied & seen))
    gain, cutoff = _reliability(cf, guess[:, :FREQUENCIES], limit)
    # On tied prices the automatic bandwidth smooths only the correction, so that the curve is not the kernel's.
    # On smooth ones it leaves all of the guess in. Whatever a given bandwidth adds smooths the whole estimate.
    own = np.maximum(_kernels.falls_to(kernels[1], 0.5) / cutoff, _kernels.falls_to(kernels[1], 0.01) / FREQUENCIES)
    own = tied * np.maximum(own / step, least)
    last = np.maximum((_ALL * (np.abs(guess) > 1e-7)).max(axis=1) + 0.5, cutoff)
    automatic = np.where(tied, own, _kernels.falls_to(kernels[0], 0.999) / (last * step))
    bandwidth = automatic if tuning.bandwidth is None else np.full(len(batch), tuning.bandwidth)
    smoothing = _transforms(kernels, tied, _beyond(bandwidth, own) * step, _ALL)
    gain = gain * np.where(tied[:, None], _transforms(kernels, tied, own * step, _M), cutoff[:, None] > _M)
    spectra, spread = _spectra(cf, guess, gain, smoothing), spread * smoothing
    spread[:, :FREQUENCIES] *= 1 - gain
    (curves,) = yield (batch.backend.invert_rows(spectra.reshape(-1, len(_ALL)), POINTS),)

    curves = curves.reshape(len(batch), -1, POINTS)
    curves[tied & ~wide, 1] *= _NEAR
    curves[wide, 0] += curves[wide, 1]  # a wide kernel leaves the guess far out, and the correction no ripple
    curves[wide, 1] = 0
    values, stderr = _curve(curves, np.abs(spread).sum(axis=1) * (2 * _DOUBT / POINTS))
    if tuning.symmetric:  # to the last digit
        values[:, 1:], stderr[:, 1:] = ((a[:, 1:] + a[:, :0:-1]) / 2 for a in (values, stderr))
    reach = np.minimum(
        (np.abs(PLACES) * (values > _NEGLIGIBLE * values.max(axis=1, keepdims=True))).max(axis=1) + 1, PLACES[-1]
    )
    values *= np.abs(PLACES) < reach[:, None]
    mass, spacing = values.sum(axis=1), 2 * np.pi / (POINTS * step)
    # Ticks and memory hide part of the noise from the cosines, and not from the variance.
    ratio = moments.values[:, 0] * mass / (np.vecdot(values, PLACES**2.0) * spacing**2 + TINY)
    matched = seen & (tied | (scan.memory.ticks > 0)) & (ratio > 0) & (bandwidth <= automatic * (1 + 1e-9))
    spacing = spacing * np.sqrt(bounded(np.where(matched, ratio, 1.0), 1 / 9, 9))
    scale = 1 / (mass * spacing)[:, None]
    measured, names = np.sqrt(bounded(cf.square, 0, 1)), (kernels[0].name, kernels[1].name)
    return Density(
        spacing,
        values * scale,
        stderr * scale,
        reach,
        step[:, None] * _M,
        measured,
        cutoff * step,
        bandwidth,
        names,
        moments,
    )


def _beyond(bandwidth: Floats | float, own: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum(bandwidth * bandwidth - own * own, 0)))


def _transforms(kernels: list[Kernel], tied: Mask, steps: Floats, multiples: Ints) -> Floats:
    values = np.empty((len(tied), len(multiples)))
    for kernel, days in zip(kernels, (~tied, tied), strict=True):
        if days.any():
            values[days] = kernel_values(kernel, steps[days, None] * multiples)
    return values


def _kurtosis(moments: Moments, wanted: Mask) -> tuple[Floats, Floats]:
    """The kurtosis that the guess should have on tied prices, where few frequencies speak, and its relative error."""
    kurtosis = moments.standardised(4)
    usable = wanted & (kurtosis > 1)
    error = np.sqrt(moments.covariance[:, 2, 2]) / np.where(usable, moments.values[:, 2], 1.0)
    return np.where(usable, kurtosis, 3.0), np.where(usable, bounded(error, 0.1, 0.5), np.where(wanted, 1.0, np.inf))


def _reliability(cf: Corrected, guess: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """How far each frequency's measurement is used, and the cut-off, in steps."""
    size = np.maximum(guess * guess, cf.square - (_CERTAIN - _SEEN) * np.sqrt(cf.variance))
    gain = 1 / (1 + (_SEEN**2 * cf.variance / (size * size + 1e-60)) ** 2) * bounded(limit - _M + 1, 0, 1)
    last = np.maximum((_M * (gain > 0.5)).max(axis=1), 2)
    return gain, np.minimum(last + 0.5, limit[:, 0])


def _spectra(cf: Corrected, guess: Floats, gain: Floats, smoothing: Floats) -> Any:
    """As [day, row, frequency]: the guess, the correction, and the contrasts of the errors."""
    near = guess[:, :FREQUENCIES]
    root = np.copysign(np.sqrt(bounded(cf.square, 0, 1)), near)
    rows = np.zeros((len(guess), 2 + _corrected_cf.CONTRASTS, len(_ALL)), np.complex128)
    rows[:, 0], rows[:, 1, :FREQUENCIES] = guess, gain * (root - near)
    steady = np.copysign(np.maximum(np.abs(near), np.abs(root)) + np.sqrt(cf.variance), near)
    rows[:, 2:, :FREQUENCIES] = cf.square_errors * (gain / (2 * steady))[:, None]
    if cf.phase is not None and cf.phase_errors is not None:
        rows[:, 2:, :FREQUENCIES] -= 1j * near[:, None] * cf.phase_errors
        phase = at(cf.phase, np.minimum(_ALL, _M[-1])[None, :]) + np.diff(cf.phase[:, -2:]) * np.maximum(
            _ALL - _M[-1], 0
        )
        rows *= np.exp(-1j * phase)[:, None]
    centred = smoothing * (1 - 2 * (_ALL % 2))  # which puts 0 in the middle of the curve
    rows[:, 0] *= centred
    rows[:, 1:, :FREQUENCIES] *= centred[:, None, :FREQUENCIES]
    return rows


def _curve(curves: Floats, doubt: Floats) -> tuple[Floats, Floats]:
    """The sum of guess and correction, and its standard error. `doubt` bounds the guess's own, at its peak."""
    guess, correction = np.maximum(curves[:, 0], 0), curves[:, 1]
    variance = np.einsum("dcx,dcx->dx", curves[:, 2:], curves[:, 2:])
    # Far out, a correction no larger than the cut-off's ripples is one of them.
    ripple = (variance.max(axis=1) + correction.min(axis=1) ** 2 / 16)[:, None]
    kept = 1 - np.exp(-np.minimum((guess + np.maximum(correction, 0)) ** 2 / (4 * ripple + TINY), 40))
    stderr = np.sqrt(variance + doubt[:, None] ** 2 * guess / guess.max(axis=1, keepdims=True))
    return np.maximum(guess + kept * correction, 0), stderr
