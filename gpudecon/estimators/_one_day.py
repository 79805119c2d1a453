"""The adaptive method on a batch of one day, with its results as objects."""

from typing import Any, TypeVar

import numpy as np

from gpudecon._types import Floats
from gpudecon.estimators.adaptive._density import PLACES
from gpudecon.estimators.adaptive._estimator import Adaptive
from gpudecon.estimators.core._batch import Batch, Task, run, together
from gpudecon.estimators.core._day import Day
from gpudecon.estimators.core._estimates import IntegratedVolatility, NoiseDensity, NoiseMoments
from gpudecon.estimators.core._signature import signature
from gpudecon.estimators.core._tuning import Tuning
from gpudecon.estimators.measures import _jumps
from gpudecon.hooks import Weights
from gpudecon.hooks._registry import resolve

T = TypeVar("T")


class OneDay:
    def __init__(self, day: Day, tuning: Tuning) -> None:
        self._method = Adaptive(Batch.of(day), tuning, day)

    def _run(self, task: Task[T]) -> tuple[T, tuple[str, ...]]:
        method = self._method
        found, jumps = run(method.batch, together(task, _jumps.dominate(method.batch, method.pilot)))
        return found, tuple(flag for flag, raised in method.flags(jumps).items() if raised[0])

    def _shared(self, flags: tuple[str, ...], negative: bool, lags: Floats | int, *tuned: str) -> dict[str, Any]:
        method = self._method
        return {
            "method": "adaptive",
            "backend": method.batch.backend.name,
            "n_ticks": int(method.batch.n[0]),
            "xi": float(method.xi(lags)[0]),
            "neighbourhood": method.near.name if method.near else None,
            "noise_share": float(method.noise_share[0]),
            "flags": flags + ("negative_estimate",) * negative,
            "automatic": method.tuning.automatic(*tuned),
        }

    def density(self) -> NoiseDensity:
        method = self._method
        found, flags = self._run(method.density())
        shown, tied = found.shown[0], bool(method.pilot.tied[0])
        x, values = PLACES[shown] * found.spacing[0], found.values[0, shown]
        return NoiseDensity(
            x=x,
            density=values,
            stderr=found.stderr[0, shown],
            bandwidth=float(found.bandwidth[0]),
            kernel=found.kernels[tied],
            s=found.s[0],
            cf=found.cf[0],
            cutoff=float(found.cutoff[0]),
            tick=float(method.pilot.tick[0]) if tied else None,
            symmetric=method.tuning.symmetric,
            _grid=x,
            _values=values,
            **self._shared(flags, False, 3 * method.design.ticks, "kernel", "bandwidth"),
        )

    def moments(self, orders: tuple[int, ...]) -> NoiseMoments:
        found, flags = self._run(self._method.moments(max(orders)))
        rows, design = np.array(orders) - 2, self._method.design
        values = found.values[0, rows]
        shared = self._shared(flags, bool((values[rows % 2 == 0] < 0).any()), design.size_lag + design.partners - 1.0)
        return NoiseMoments(orders=orders, values=values, covariance=found.covariance[0, rows][:, rows], **shared)

    def volatility(self, domain: str) -> IntegratedVolatility:
        method = self._method
        found, flags = self._run(method.volatility())
        value = float((found.time_domain if domain == "time" else found.value)[0])
        (lags,), (variances,) = signature(method.batch, method.pilot)
        shares = zip(found.days["scales"][0].tolist(), found.days["shares"][0].tolist(), strict=True)
        return IntegratedVolatility(
            value=value,
            stderr=float(found.stderr[0]),
            weights=resolve(Weights, method.tuning.weights).name,
            n_scales=int(found.n_scales[0]),
            skipped_lags=int(found.days["skip"][0]),
            domain=domain,
            signature_lags=lags[lags > 0],
            signature=variances[lags > 0],
            seconds_per_tick=float(method.batch.gap[0]) if method.batch.timed else None,
            scale_shares={scales: share for scales, share in shares if share},
            **self._shared(flags, value < 0, 1, "n_scales"),
        )
