"""Applies a method to one day. The three estimates share the day's signature and flags."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from gpudecon import _checks
from gpudecon._errors import InputError
from gpudecon._types import Floats, Ints
from gpudecon.backends._pairs import LagWeights
from gpudecon.estimators import _density, _flags, _moments, _neighbours, _signature, _volatility
from gpudecon.estimators._day import Day
from gpudecon.estimators._estimates import IntegratedVolatility, NoiseDensity, NoiseMoments
from gpudecon.estimators._neighbours import Neighbours, Xi
from gpudecon.hooks import Weights
from gpudecon.hooks._registry import resolve

# Raise a method's number whenever its results change: stored days of an older one are then estimated again.
REVISIONS = {"adaptive": 1, "paper": 1}


class Estimator:
    def __init__(self, day: Day, method: str) -> None:
        self.day, self.method = day, _checks.one_of("method", method, ("adaptive", "paper"))
        self.adaptive = method == "adaptive"
        self.signature = _signature.measure(day)
        self.flags = _flags.of_day(day, self.signature)
        self._weights: dict[tuple[Weights, int, int], tuple[LagWeights, float]] = {}

    def _shared(self, near: Neighbours, negative: bool, **tuning: object) -> dict[str, Any]:
        return {
            "method": self.method,
            "backend": self.day.backend.name,
            "n_ticks": self.day.n,
            "xi": near.xi,
            "neighbourhood": near.name,
            "noise_share": self.signature.noise_share,
            "flags": self.flags + ("negative_estimate",) * negative,
            "automatic": tuple(name for name, given in tuning.items() if given is None),
        }

    def density(
        self, x: Floats | None, kernel: object, bandwidth: float | None, xi: Xi, neighbourhood: object, seed: int
    ) -> NoiseDensity:
        smoother, seed = _density.kernel_for(self.day, kernel), _checks.whole("seed", seed, 0)
        given = None if bandwidth is None else _checks.positive("bandwidth", bandwidth)
        if self.adaptive:
            found = _density.adaptive(self.day, self.signature, smoother, given, xi, neighbourhood)
        else:
            found = _density.paper(self.day, smoother, given, xi, neighbourhood, seed)
        places = np.arange(len(found.values))
        if x is None:
            right, values = found.spacing * places[found.shown], found.values[found.shown]
            x, values = np.concatenate([-right[:0:-1], right]), np.concatenate([values[:0:-1], values])
        else:
            x, values = x.copy(), np.interp(np.abs(x) / found.spacing, places, found.values, right=0.0)
        return NoiseDensity(
            x=x,
            density=values,
            bandwidth=found.bandwidth,
            kernel=smoother.name,
            s=found.s,
            cf=found.cf,
            cutoff=found.cutoff,
            _spacing=found.spacing,
            _half=found.values,
            _shown=found.shown,
            **self._shared(
                found.neighbours, False, kernel=kernel, bandwidth=bandwidth, xi=xi, neighbourhood=neighbourhood
            ),
        )

    def moments(self, orders: Sequence[int], xi: Xi, neighbourhood: object) -> NoiseMoments:
        day, signature, wanted = self.day, self.signature, _even_orders(orders)
        skip, count = (signature.noise_skip(day.n), _moments.lags_to_pool(signature)) if self.adaptive else (0, 1)
        near = _neighbours.chosen(day, xi, neighbourhood, count) or _neighbours.lags(day, skip + 1, skip + count)
        if self.adaptive:
            values, covariance = _moments.adaptive(day, signature, near.pairs, wanted)
        else:
            values, covariance = _moments.paper(day, near.pairs, wanted)
        return NoiseMoments(
            orders=wanted,
            values=values,
            covariance=covariance,
            **self._shared(near, bool(values.min() < 0), xi=xi, neighbourhood=neighbourhood),
        )

    def volatility(
        self, weights: object, n_scales: int | None, domain: str, xi: Xi, neighbourhood: object
    ) -> IntegratedVolatility:
        day, signature, scheme = self.day, self.signature, resolve(Weights, weights)
        near = _neighbours.chosen(day, xi, neighbourhood) or _neighbours.lags(day, 1, 1)
        count, skip = self._scales(n_scales)
        lag_weights, share = self._weighted(scheme, count, skip)
        if _checks.one_of("domain", domain, ("frequency", "time")) == "time":
            value = _volatility.time_domain(day, signature, lag_weights)
        elif self.adaptive:
            value = _volatility.adaptive(day, signature, near.pairs, lag_weights)
        else:
            value = _volatility.paper(day, signature, near.pairs, lag_weights)
        error = _volatility.stderr(day, signature, lag_weights) / share
        lags = _signature_lags(len(signature.variogram) - 1)
        return IntegratedVolatility(
            value=value / share,
            stderr=math.hypot(error, signature.leftover * day.n) if self.adaptive else error,
            weights=scheme.name,
            n_scales=count,
            skipped_lags=skip,
            domain=domain,
            signature_lags=lags.astype(np.float64),
            signature=signature.variogram[lags] * (day.n - 1) / lags,
            **self._shared(near, value < 0, n_scales=n_scales, xi=xi, neighbourhood=neighbourhood),
        )

    def time_domain(self, weights: object, n_scales: int | None) -> float:
        """The value alone of `volatility` with `domain="time"`."""
        lag_weights, share = self._weighted(resolve(Weights, weights), *self._scales(n_scales))
        return _volatility.time_domain(self.day, self.signature, lag_weights) / share

    def _weighted(self, scheme: Weights, count: int, skip: int) -> tuple[LagWeights, float]:
        """The weights, and the share of the volatility that their sum is divided by. Both domains use them."""
        if (key := (scheme, count, skip)) not in self._weights:
            weights = _volatility.lag_weights(self.day, *key)
            self._weights[key] = weights, _volatility.expectation(self.day, weights) if self.adaptive else 1.0
        return self._weights[key]

    def _scales(self, n_scales: int | None) -> tuple[int, int]:
        """N, and the lags to skip."""
        count = self.signature.n_scales if self.adaptive else math.isqrt(self.day.n)
        if n_scales is not None:
            count = _checks.whole("n_scales", n_scales, 2)
        return count, self.signature.skip if self.adaptive else 0


def _even_orders(orders: Any) -> tuple[int, ...]:
    wanted = tuple(_checks.whole("Each order", order, 2) for order in np.atleast_1d(orders).tolist())
    if not wanted or any(order % 2 or order > 100 for order in wanted):
        raise InputError(
            f"orders must be even and at most 100, such as (2, 4), not {orders!r}. "
            "The method takes the noise as symmetric, so odd moments are 0."
        )
    return wanted


@lru_cache(maxsize=64)
def _signature_lags(longest: int) -> Ints:
    return np.unique(np.rint(np.geomspace(1, longest, 32)).astype(np.int64))
