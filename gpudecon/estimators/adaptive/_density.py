"""The noise's density: a smooth first guess, plus the kernel estimate of what that guess misses."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpudecon._compile import compiled
from gpudecon._types import Floats, Ints, Mask, Records
from gpudecon.backends._requests import FREQUENCIES
from gpudecon.estimators.adaptive import _corrected_cf, _moments, _shapes
from gpudecon.estimators.adaptive._corrected_cf import CONTRASTS, Corrected
from gpudecon.estimators.adaptive._lag_design import LagDesign
from gpudecon.estimators.adaptive._moments import Moments
from gpudecon.estimators.adaptive._shapes import POINTS, STEP
from gpudecon.estimators.core import _kernels
from gpudecon.estimators.core._batch import TINY, Batch, Task, clip, held, together
from gpudecon.estimators.core._tuning import Tuning
from gpudecon.estimators.core.pilot._pilot import Pilot
from gpudecon.hooks import Kernel
from gpudecon.hooks._contracts import kernel_values

Spectra = NDArray[np.complex128]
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


def estimate(batch: Batch, pilot: Pilot, design: LagDesign, tuning: Tuning) -> Task[Density]:
    seen, tied = pilot.identified, pilot.tied
    unit = np.sqrt(np.where(seen, design.variance, pilot.unit / 2))
    unit = np.where(tied, unit, np.minimum(unit, 4 * pilot.typical))  # outliers inflate a variance
    kernels = [_kernels.chosen(tuning.kernel, kind) for kind in (False, True)]
    least = tied * 1.04 * pilot.tick * _kernels.for_a_tick(kernels[1])  # the tick drifts with the price
    wanted = 2 * _beyond(tuning.bandwidth or 0.0, least)
    wide, unit = wanted > unit, np.maximum(unit, wanted)
    step = STEP / unit
    # Real prices move faster or slower at the shortest lags than over the day.
    v = np.where(tied, clip(pilot.variogram[:, 2] - 1, pilot.v / 4, 4 * pilot.v), pilot.v) * pilot.unit
    cf, moments = yield from together(
        _corrected_cf.estimate(batch.backend, design, step, v * design.ticks * step * step / 2, seen, tuning.symmetric),
        _moments.estimate(batch.backend, design, 4),
    )
    limit, cutoff, last, doubt, mass, second = np.zeros((6, len(batch)))
    weights, gain = np.empty((2, len(batch), FREQUENCIES))
    _weigh(pilot.days, cf.square, cf.variance, step, limit, weights)
    guess, spread = _shapes.fitted(cf.square, weights, *_kurtosis(moments, tied & seen))
    _reliability(cf.square, cf.variance, guess, limit, gain, cutoff, last)
    # On tied prices the automatic bandwidth smooths only the correction, so that the curve is not the kernel's.
    # On smooth ones it leaves all of the guess in. Whatever a given bandwidth adds smooths the whole estimate.
    own = np.maximum(_kernels.falls_to(kernels[1], 0.5) / cutoff, _kernels.falls_to(kernels[1], 0.01) / FREQUENCIES)
    own = tied * np.maximum(own / step, least)
    automatic = np.where(tied, own, _kernels.falls_to(kernels[0], 0.999) / (last * step))
    bandwidth = automatic if tuning.bandwidth is None else np.full(len(batch), tuning.bandwidth)
    smoothing = _transforms(kernels, tied, _beyond(bandwidth, own) * step, _ALL)
    gain *= np.where(tied[:, None], _transforms(kernels, tied, own * step, _M), cutoff[:, None] > _M)
    spectra = np.zeros((len(batch), 3, len(_ALL)), np.complex128)
    errors = np.zeros((len(batch), CONTRASTS, FREQUENCIES), np.complex128)
    _spectra(cf.square, cf.variance, cf.square_errors, guess, spread, gain, smoothing, spectra, errors, doubt)
    _skew(cf, spectra, errors)
    _squared(errors, spectra)
    (curves,) = yield (batch.backend.invert_rows(spectra.reshape(-1, len(_ALL)), POINTS),)

    (values, stderr), reach = np.empty((2, len(batch), POINTS)), np.zeros(len(batch), np.int64)
    curves = np.ascontiguousarray(curves.reshape(len(batch), -1, POINTS))
    _curves(curves, pilot.days, wide, doubt, tuning.symmetric, values, stderr, reach, mass, second)
    spacing = 2 * np.pi / (POINTS * step)
    # Ticks and memory hide part of the noise from the cosines, and not from the variance.
    ratio = moments.values[:, 0] * mass / (second * spacing**2 + TINY)
    matched = seen & (tied | (pilot.memory > 0)) & (ratio > 0) & (bandwidth <= automatic * (1 + 1e-9))
    spacing = spacing * np.sqrt(clip(np.where(matched, ratio, 1.0), 1 / 9, 9))
    scale = 1 / (mass * spacing)[:, None]
    measured, names = np.sqrt(clip(cf.square, 0, 1)), (kernels[0].name, kernels[1].name)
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
    return np.where(usable, kurtosis, 3.0), np.where(usable, clip(error, 0.1, 0.5), np.where(wanted, 1.0, np.inf))


@compiled
def _weigh(days: Records, square: Floats, variance: Floats, step: Floats, limit: Floats, weights: Floats) -> None:
    """On a lattice the function repeats, so frequencies past pi / tick, or past its first valley, say nothing new."""
    for d in range(len(days)):
        day, floor = days[d], math.inf
        limit[d] = math.pi / (day.tick * step[d]) if day.tied else math.inf
        for m in range(FREQUENCIES if day.tied else 0):
            floor = min(floor, square[d, m])
            if square[d, m] > floor + max(0.1 * (1 - floor), 4 * math.sqrt(variance[d, m])):
                limit[d] = min(limit[d], m - 2.0)
        limit[d] = max(limit[d], 2.0)
        for m in range(FREQUENCIES):
            doubt = variance[d, m] + (_LATTICE * day.tied * (1 - square[d, m])) ** 2
            weights[d, m] = held(limit[d] - m + 1, 0.0, 1.0) / doubt


@compiled
def _reliability(
    square: Floats, variance: Floats, guess: Floats, limit: Floats, gain: Floats, cutoff: Floats, last: Floats
) -> None:
    """How far each frequency's measurement is used; and, in steps, the cut-off and the end of the guess."""
    for d in range(len(limit)):
        cutoff[d] = min(2.5, limit[d])
        for m in range(FREQUENCIES):
            size = max(guess[d, m] ** 2, square[d, m] - (_CERTAIN - _SEEN) * math.sqrt(variance[d, m]))
            doubt = _SEEN**2 * variance[d, m] / (size * size + 1e-60)
            gain[d, m] = held(limit[d] - m + 1, 0.0, 1.0) / (1 + doubt * doubt)
            if gain[d, m] > 0.5 and m > 2:
                cutoff[d] = min(m + 0.5, limit[d])
        for m in range(guess.shape[1]):
            if abs(guess[d, m]) > 1e-7:
                last[d] = max(m + 0.5, cutoff[d])


@compiled
def _spectra(
    square: Floats, variance: Floats, errors: Floats, guess: Floats, spread: Floats, gain: Floats, smoothing: Floats,
    rows: Spectra, contrasts: Spectra, doubt: Floats,
) -> None:  # fmt: skip
    """The guess and the correction, as the first two of [day, row, frequency]; and the contrasts of the errors.

    `doubt` bounds the guess's own error, at its peak.
    """
    for d in range(len(guess)):
        for m in range(guess.shape[1]):
            centred = -smoothing[d, m] if m & 1 else smoothing[d, m]  # which puts 0 in the middle of the curve
            rows[d, 0, m], used = guess[d, m] * centred, gain[d, m] if m < FREQUENCIES else 0.0
            doubt[d] += abs(spread[d, m] * centred * (1 - used)) * (2 * _DOUBT / POINTS)
            if used:
                root = math.sqrt(held(square[d, m], 0.0, 1.0))
                rows[d, 1, m] = used * (math.copysign(root, guess[d, m]) - guess[d, m]) * centred
                steady = math.copysign(max(abs(guess[d, m]), root) + math.sqrt(variance[d, m]), guess[d, m])
                for c in range(CONTRASTS):
                    contrasts[d, c, m] = errors[d, c, m] * (used * centred / (2 * steady))


def _skew(cf: Corrected, rows: Spectra, errors: Spectra) -> None:
    """Turns the spectra by the phase, if there is one. Past the last frequency it runs straight on."""
    if cf.phase is not None and cf.phase_errors is not None:
        onward = np.diff(cf.phase[:, -2:]) * np.maximum(_ALL - _M[-1], 0)
        turn = np.exp(-1j * (cf.phase[:, np.minimum(_ALL, _M[-1])] + onward))[:, None]
        errors[:] = (errors - 1j * rows[:, :1, :FREQUENCIES] * cf.phase_errors) * turn[..., :FREQUENCIES]
        rows *= turn


@compiled
def _squared(errors: Spectra, rows: Spectra) -> None:
    """The third row becomes the spectrum of the curve's variance, the sum of the inverted contrasts' squares."""
    for d in range(len(rows)):
        used = 0
        for m in range(FREQUENCIES):
            for c in range(CONTRASTS):
                used = m + 1 if errors[d, c, m] != 0 else used
        for m in range(used):
            for k in range(m + 1):
                alike = across = 0j
                for c in range(CONTRASTS):
                    alike += errors[d, c, m] * errors[d, c, k]
                    across += errors[d, c, m] * errors[d, c, k].conjugate()
                # The frequencies m + k and m - k, from either order of the two, and from either sign at 0.
                rows[d, 2, m + k] += alike * ((1 + (k < m)) / POINTS)
                rows[d, 2, m - k] += across * (2 * (k > 0) / POINTS)


@compiled
def _curves(
    curves: Floats, days: Records, wide: Mask, doubt: Floats, symmetric: bool,
    values: Floats, stderr: Floats, reach: Ints, mass: Floats, second: Floats,
) -> None:  # fmt: skip
    """The sum of guess and correction, with its standard error, its reach, and its sums of 1 and of PLACES^2."""
    for d in range(len(days)):
        guess, correction, value, error = curves[d, 0], curves[d, 1], values[d], stderr[d]
        peak = noisiest = lowest = top = 0.0
        for x in range(POINTS):
            if wide[d]:  # a wide kernel leaves the guess far out, and the correction no ripple
                guess[x], correction[x] = guess[x] + correction[x], 0.0
            elif days[d].tied:
                correction[x] *= _NEAR[x]
            guess[x], error[x] = max(guess[x], 0.0), max(curves[d, 2, x], 0.0)
            peak, noisiest, lowest = max(peak, guess[x]), max(noisiest, error[x]), min(lowest, correction[x])
        ripple = 4 * (noisiest + lowest**2 / 16) + TINY
        for x in range(POINTS):
            # Far out, a correction no larger than the cut-off's ripples is one of them.
            size = (guess[x] + max(correction[x], 0.0)) ** 2 / ripple
            kept = 1.0 if size > 40 else size if size < 1e-8 else 1 - math.exp(-size)
            value[x] = max(guess[x] + kept * correction[x], 0.0)
            error[x], top = math.sqrt(error[x] + doubt[d] ** 2 / peak * guess[x]), max(top, value[x])
        for x in range(1, POINTS // 2 if symmetric else 0):  # to the last digit
            value[x] = value[POINTS - x] = (value[x] + value[POINTS - x]) / 2
            error[x] = error[POINTS - x] = (error[x] + error[POINTS - x]) / 2
        for x in range(POINTS):
            if value[x] > _NEGLIGIBLE * top:
                reach[d] = max(reach[d], min(abs(PLACES[x]) + 1, POINTS // 2 - 1))
        for x in range(POINTS):
            value[x] *= abs(PLACES[x]) < reach[d]
            mass[d] += value[x]
            second[d] += value[x] * PLACES[x] ** 2
