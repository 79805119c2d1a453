"""Applies the paper's method to one day. The three estimates share the day's signature and flags."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from gpudecon._errors import InputError
from gpudecon._types import Ints
from gpudecon.estimators.core import _kernels, _neighbours
from gpudecon.estimators.core._batch import Task
from gpudecon.estimators.core._day import Day
from gpudecon.estimators.core._estimates import IntegratedVolatility, NoiseDensity, NoiseMoments
from gpudecon.estimators.core._moment_set import Moments, shape_fields
from gpudecon.estimators.core._neighbours import Neighbours
from gpudecon.estimators.core._tuning import Tuning
from gpudecon.estimators.paper import _density, _flags, _moments, _signature, _volatility
from gpudecon.estimators.paper._signature import Signature
from gpudecon.hooks import Weights
from gpudecon.hooks._registry import resolve


def prepared(day: Day, tuning: Tuning, jumps_dominate: Callable[[], bool]) -> Task["Paper"]:
    """`jumps_dominate` runs the test for jumps, which is not the paper's, and which most days do not need."""
    signature = yield from _signature.measure(day)
    return Paper(day, tuning, signature, _flags.of_day(day, signature, jumps_dominate))


class Paper:
    def __init__(self, day: Day, tuning: Tuning, signature: Signature, flags: tuple[str, ...]) -> None:
        self.day, self.tuning, self.signature, self.flags = day, tuning, signature, flags

    @cached_property
    def _near(self) -> Neighbours:
        chosen = _neighbours.chosen(self.day, self.tuning.xi, self.tuning.neighbourhood)
        return chosen or _neighbours.lags(self.day, 1, 1)

    def _shared(self, near: Neighbours, negative: bool, *tuned: str) -> dict[str, Any]:
        return {
            "method": "paper",
            "backend": self.day.backend.name,
            "n_ticks": self.day.n,
            "xi": near.xi,
            "neighbourhood": near.name,
            "noise_share": self.signature.noise_share,
            "flags": self.flags + ("negative_estimate",) * negative,
            "automatic": self.tuning.automatic(*tuned),
        }

    def density(self) -> Task[NoiseDensity]:
        tuning, kernel = self.tuning, _kernels.chosen(self.tuning.kernel, self.day.tied)
        found = yield from _density.estimate(
            self.day, kernel, tuning.bandwidth, tuning.xi, tuning.neighbourhood, tuning.seed
        )
        right, centre = found.spacing * np.arange(len(found.values)), len(found.values) - 1
        grid, values = np.concatenate([-right[:0:-1], right]), np.concatenate([found.values[:0:-1], found.values])
        places = np.arange(len(right))[found.shown]
        shown = centre + np.concatenate([-places[:0:-1], places])
        return NoiseDensity(
            x=grid[shown],
            density=values[shown],
            bandwidth=found.bandwidth,
            kernel=kernel.name,
            s=found.s,
            cf=found.cf,
            cutoff=found.cutoff,
            tick=self.day.typical_move if self.day.tied else None,
            _grid=grid,
            _values=values,
            _support=slice(centre + 1 - found.shown.stop, centre + found.shown.stop),
            **self._shared(found.neighbours, False, "kernel", "bandwidth"),
        )

    def moments(self, orders: tuple[int, ...]) -> Task[NoiseMoments]:
        if any(order % 2 for order in orders):
            raise InputError(
                f"The paper's method takes the noise as symmetric, so orders must be even, not {orders!r}. "
                "For odd moments, use method='adaptive'."
            )
        near = self._near
        values, covariance = yield from _moments.estimate(self.day, near.pairs, orders)
        shared = self._shared(near, bool(values.min() < 0))
        if {2, 4} <= set(orders):  # its third moment is 0
            rows, even = [orders.index(2), 0, orders.index(4)], np.array([1, 0, 1])
            first = Moments((values[rows] * even)[None], (covariance[rows][:, rows] * np.outer(even, even))[None])
            shared |= shape_fields(first, skewness=False)
        return NoiseMoments(orders=orders, values=values, covariance=covariance, **shared)

    def volatility(self, domain: str) -> Task[IntegratedVolatility]:
        day, signature, scheme = self.day, self.signature, resolve(Weights, self.tuning.weights)
        near, count = self._near, self.tuning.n_scales or math.isqrt(day.n)
        weights = _volatility.lag_weights(day, scheme, count)
        if domain == "time":
            value = yield from _volatility.time_domain(day, signature, weights)
        else:
            value = yield from _volatility.frequency_domain(day, signature, near.pairs, weights)
        lags = _signature_lags(len(signature.variogram) - 1)
        return IntegratedVolatility(
            value=value,
            stderr=_volatility.stderr(day, signature, weights),
            weights=scheme.name,
            n_scales=count,
            skipped_lags=0,
            domain=domain,
            signature_lags=lags.astype(np.float64),
            signature=signature.variogram[lags] * (day.n - 1) / lags,
            seconds_per_tick=day.mean_gap if day.timed else None,
            scale_shares={count: 1.0},
            **self._shared(near, value < 0, "n_scales"),
        )


@lru_cache(maxsize=64)
def _signature_lags(longest: int) -> Ints:
    return np.unique(np.rint(np.geomspace(1, longest, 32)).astype(np.int64))
