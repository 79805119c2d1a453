"""Either method on a batch of one day, with its results as objects."""

from typing import Any, TypeVar

import numpy as np

from gpudecon._support._types import Floats, Mask
from gpudecon.estimators.core._batch import Batch, Task, run, together
from gpudecon.estimators.core._day import Day
from gpudecon.estimators.core._estimates import IntegratedVolatility, NoiseDensity, NoiseMoments
from gpudecon.estimators.core._moment_set import shape_fields
from gpudecon.estimators.core._tuning import Tuning
from gpudecon.estimators.daily import Daily
from gpudecon.estimators.measures import _jumps
from gpudecon.estimators.paper._estimator import Paper
from gpudecon.hooks import Weights
from gpudecon.hooks._registry import resolve

T = TypeVar("T")


class OnePaperDay:
    def __init__(self, day: Day, tuning: Tuning) -> None:
        self._day = day
        daily = Daily(Batch.of(day), Tuning())
        (diagnostics,) = daily.diagnostics(run(daily.batch, _jumps.dominate(daily.batch, daily.pilot)))
        self._paper = run(day, Paper.of(day, tuning, diagnostics))

    def density(self) -> NoiseDensity:
        return run(self._day, self._paper.density())

    def moments(self, orders: tuple[int, ...]) -> NoiseMoments:
        return run(self._day, self._paper.moments(orders))

    def volatility(self, domain: str) -> IntegratedVolatility:
        return run(self._day, self._paper.volatility(domain))


class OneDay:
    """The adaptive method."""

    def __init__(self, day: Day, tuning: Tuning) -> None:
        self._daily = Daily(Batch.of(day), tuning, [day])

    def _run(self, task: Task[T]) -> tuple[T, tuple[str, ...]]:
        daily = self._daily
        found, jumps = run(daily.batch, together(task, _jumps.dominate(daily.batch, daily.pilot)))
        return found, self._flags(jumps)

    def _flags(self, dominant_jumps: Mask) -> tuple[str, ...]:
        return tuple(flag for flag, raised in self._daily.flags(dominant_jumps).items() if raised[0])

    def _shared(self, flags: tuple[str, ...], negative: bool, lags: Floats | int, *tuned: str) -> dict[str, Any]:
        daily = self._daily
        return {
            "method": "adaptive",
            "backend": daily.batch.backend.name,
            "n_ticks": int(daily.batch.n[0]),
            "xi": float(daily.xi(lags)[0]),
            "neighbourhood": daily.near[0].name if daily.near else None,
            "noise_share": float(daily.noise_share[0]),
            "flags": flags + ("negative_estimate",) * negative,
            "automatic": daily.tuning.automatic(*tuned),
        }

    @property
    def _ticks_left_out(self) -> int:
        return int(self._daily.batch.n[0] - self._daily.noise_ticks.batch.n[0])

    def density(self) -> NoiseDensity:
        daily = self._daily
        found, flags = self._run(daily.density(run(daily.batch, daily.noise())))
        shown = found.shown[0]
        ties = daily.noise_ticks.pilot.ties
        x = found.x[0, shown]
        values = found.values[0, shown]
        return NoiseDensity(
            x=x,
            density=values,
            stderr=found.stderr[0, shown],
            bandwidth=float(found.bandwidth[0]),
            kernel=found.kernels[bool(ties.tied[0])].name,
            s=found.s[0],
            cf=found.cf[0],
            cutoff=float(found.cutoff[0]),
            tick=float(ties.tick[0]) or None,
            symmetric=bool(daily.tuning.symmetric),
            ticks_left_out=self._ticks_left_out,
            _grid=x,
            _values=values,
            _stderr=found.stderr[0, shown],
            **self._shared(flags, False, 3 * daily.design.distance, "kernel", "bandwidth"),
        )

    def moments(self, orders: tuple[int, ...]) -> NoiseMoments:
        (found, _), flags = self._run(self._daily.noise(max(orders)))
        rows = np.array(orders) - 2
        design = self._daily.design
        values = found.values[0, rows]
        negative = bool((values[rows % 2 == 0] < 0).any())
        shared = self._shared(flags, negative, design.longest_lag + design.partners - 1.0)
        shape = shape_fields(found, skewness=True) if self._daily.noise_ticks.pilot.memory.identified[0] else {}
        covariance = found.covariance[0, rows][:, rows]
        return NoiseMoments(
            orders=orders, values=values, covariance=covariance, ticks_left_out=self._ticks_left_out, **shape, **shared
        )

    def volatility(self, domain: str) -> IntegratedVolatility:
        daily = self._daily
        variation = run(daily.batch, daily.variation())
        (found,) = variation.fits
        flags = self._flags(_jumps.dominant(daily.pilot, variation.jumps))
        value = float((variation.time_domain if domain == "time" else variation.total)[0])
        lags, variances, kept = daily.signature()
        shares = zip(found.blend.scales[0].tolist(), found.blend.weights[0].tolist(), strict=True)
        return IntegratedVolatility(
            value=value,
            stderr=float(variation.stderr[0]),
            weights=resolve(Weights, daily.tuning.weights).name,
            n_scales=int(found.n_scales[0]),
            skipped_lags=int(found.blend.skip[0]),
            domain=domain,
            signature_lags=lags[kept],
            signature=variances[kept],
            seconds_per_tick=float(daily.batch.gap[0]) if daily.batch.timed else None,
            scale_shares={scales: share for scales, share in shares if share},
            **self._shared(flags, value < 0, 1, "n_scales"),
        )
