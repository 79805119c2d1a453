"""Applies the paper's method to one day."""

import math
from typing import Any, NamedTuple

import numpy as np

from gpudecon._support._errors import InputError
from gpudecon._support._types import Floats
from gpudecon.estimators.core import _kernels, _neighbours
from gpudecon.estimators.core._batch import Task
from gpudecon.estimators.core._day import Day
from gpudecon.estimators.core._estimates import IntegratedVolatility, NoiseDensity, NoiseMoments
from gpudecon.estimators.core._moment_set import Moments, shape_fields
from gpudecon.estimators.core._neighbours import Neighbours
from gpudecon.estimators.core._tuning import Tuning
from gpudecon.estimators.core.pilot._pilot import Pilot
from gpudecon.estimators.paper import _density, _moments, _volatility
from gpudecon.hooks import Weights
from gpudecon.hooks._registry import resolve


class Diagnostics(NamedTuple):
    """What the paper does not give of a day. It comes from the pilot that both methods share."""

    pilot: Pilot  # of this day alone, for the volatility's standard error
    flags: tuple[str, ...]
    noise_share: float
    signature_lags: Floats
    signature: Floats


class Paper:
    """The paper's three estimates of one day. Each is a task."""

    def __init__(self, day: Day, tuning: Tuning, diagnostics: Diagnostics, near: Neighbours) -> None:
        self._day = day
        self._tuning = tuning
        self._diagnostics = diagnostics
        self._near = near

    @classmethod
    def of(cls, day: Day, tuning: Tuning, diagnostics: Diagnostics) -> Task["Paper"]:
        """It takes the user's pairs of ticks, or else the adjacent ones."""
        chosen = yield from _neighbours.chosen(day, tuning.xi, tuning.neighbourhood)
        return cls(day, tuning, diagnostics, chosen or _neighbours.lags(day, 1, 1))

    def _shared(self, near: Neighbours, negative: bool, *tuned: str) -> dict[str, Any]:
        """The fields that all three estimates have. `tuned` names the options that this one could choose itself."""
        return {
            "method": "paper",
            "backend": self._day.backend.name,
            "n_ticks": self._day.n,
            "xi": near.xi,
            "neighbourhood": near.name,
            "noise_share": self._diagnostics.noise_share,
            "flags": self._diagnostics.flags + ("negative_estimate",) * negative,
            "automatic": self._tuning.automatic(*tuned),
        }

    def density(self) -> Task[NoiseDensity]:
        """The density of Section 2.2, on a grid that is symmetric about 0."""
        day = self._day
        tuning = self._tuning
        kernel = _kernels.chosen(tuning.kernel, day.tied)
        given = None if tuning.xi is None else self._near
        inverted = yield from _density.estimate(day, kernel, tuning.bandwidth, given, tuning.neighbourhood, tuning.seed)

        # The density is even, so only its right half was computed.
        right = inverted.spacing * np.arange(len(inverted.values))
        grid = np.concatenate([-right[:0:-1], right])
        values = np.concatenate([inverted.values[:0:-1], inverted.values])
        centre = len(inverted.values) - 1
        shown_on_right = np.arange(len(right))[inverted.shown]
        shown = centre + np.concatenate([-shown_on_right[:0:-1], shown_on_right])
        return NoiseDensity(
            x=grid[shown],
            density=values[shown],
            bandwidth=inverted.bandwidth,
            kernel=kernel.name,
            s=inverted.s,
            cf=inverted.cf,
            cutoff=inverted.cutoff,
            tick=day.typical_move if day.tied else None,
            _grid=grid,
            _values=values,
            _support=slice(centre + 1 - inverted.shown.stop, centre + inverted.shown.stop),
            **self._shared(inverted.neighbours, False, "kernel", "bandwidth"),
        )

    def moments(self, orders: tuple[int, ...]) -> Task[NoiseMoments]:
        """The even moments of Section 2.4, at these `orders`."""
        if any(order % 2 for order in orders):
            raise InputError(
                f"The paper's method takes the noise as symmetric, so orders must be even, not {orders!r}. "
                "For odd moments, use `method='adaptive'`."
            )
        values, covariance = yield from _moments.estimate(self._day, self._near.pairs, orders)
        shared = self._shared(self._near, bool(values.min() < 0))
        if {2, 4} <= set(orders):
            # The kurtosis is made from the moments 2 to 4, of which the third is 0 here.
            rows = [orders.index(2), 0, orders.index(4)]
            is_even = np.array([1, 0, 1])
            up_to_fourth = values[rows] * is_even
            their_covariance = covariance[rows][:, rows] * np.outer(is_even, is_even)
            shared |= shape_fields(Moments(up_to_fourth[None], their_covariance[None]), skewness=False)
        return NoiseMoments(orders=orders, values=values, covariance=covariance, **shared)

    def volatility(self, domain: str) -> Task[IntegratedVolatility]:
        """The integrated volatility of Section 2.5, or in the time `domain` the multiscale estimator it extends."""
        day = self._day
        near = self._near
        pilot = self._diagnostics.pilot
        scheme = resolve(Weights, self._tuning.weights)
        n_scales = self._tuning.n_scales or math.isqrt(day.n)
        weights = _volatility.lag_weights(day, scheme, n_scales)
        if domain == "time":
            value = yield from _volatility.time_domain(day, weights)
        else:
            value = yield from _volatility.frequency_domain(day, near.pairs, weights, float(pilot.volatility[0]))
        return IntegratedVolatility(
            value=value,
            stderr=_volatility.stderr(day, pilot, weights),
            weights=scheme.name,
            n_scales=n_scales,
            skipped_lags=0,
            domain=domain,
            signature_lags=self._diagnostics.signature_lags,
            signature=self._diagnostics.signature,
            seconds_per_tick=day.mean_gap if day.timed else None,
            scale_shares={n_scales: 1.0},
            **self._shared(near, value < 0, "n_scales"),
        )
