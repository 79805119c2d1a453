"""The public estimators. docs/method.md has the formulas."""

import warnings
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gpudecon import _checks
from gpudecon._errors import EstimateWarning, InputError
from gpudecon._types import Floats
from gpudecon.estimators._one_day import OneDay, OnePaperDay
from gpudecon.estimators.core import _cf, _mistakes, _neighbours
from gpudecon.estimators.core._batch import run
from gpudecon.estimators.core._day import Day, leaving_the_device, opened
from gpudecon.estimators.core._estimates import IntegratedVolatility, NoiseDensity, NoiseMoments
from gpudecon.estimators.core._flags import FLAGS
from gpudecon.estimators.core._inputs import finite_array
from gpudecon.estimators.core._neighbours import Xi
from gpudecon.estimators.core._tuning import Tuning, checked_orders
from gpudecon.hooks import Kernel, Neighbourhood, Weights

E = TypeVar("E", NoiseDensity, NoiseMoments, IntegratedVolatility)


def _warned(estimate: E) -> E:
    for flag in estimate.flags:
        warnings.warn(f"{flag}: {FLAGS[flag]}", EstimateWarning, stacklevel=5)
    return estimate


def _estimator(day: Day, method: str, **tuning: Any) -> OneDay | OnePaperDay:
    adaptive = _checks.one_of("method", method, ("adaptive", "paper")) == "adaptive"
    checked = Tuning(**tuning)
    checked.check_for(method)
    return (OneDay if adaptive else OnePaperDay)(day, checked)


@leaving_the_device
def noise_cf(
    y: ArrayLike,
    s: ArrayLike,
    times: ArrayLike | None = None,
    *,
    xi: Xi = None,
    neighbourhood: str | Neighbourhood | None = None,
    backend: str = "auto",
) -> Floats:
    """The paper's estimate of the noise's characteristic function, |mean cos(s (y[l] - y[j]))|^(1/2).

    `y` is one day of log prices, at sorted `times` (numbers or datetimes; by default 0, 1, 2, ...). The mean
    is over adjacent ticks, or, given `xi`, over ticks within `xi` in time (seconds, for datetimes) or under
    another `neighbourhood` rule. The result has the shape of the frequencies `s`.
    """
    frequencies = finite_array("s", s)
    with opened(y, times, backend, min_ticks=3) as day:
        _mistakes.warn(day, y, xi)
        near = _neighbours.chosen(day, xi, neighbourhood)
        means = run(day, _cf.at(day, near.pairs if near else day.adjacent, frequencies.ravel()))
    return np.sqrt(np.abs(means)).reshape(frequencies.shape)


@leaving_the_device
def noise_density(
    y: ArrayLike,
    times: ArrayLike | None = None,
    *,
    method: str = "adaptive",
    x: ArrayLike | None = None,
    kernel: str | Kernel | None = None,
    bandwidth: float | None = None,
    xi: Xi = None,
    neighbourhood: str | Neighbourhood | None = None,
    seed: int = 0,
    symmetric: bool = True,
    backend: str = "auto",
) -> NoiseDensity:
    """The noise's density, by Fourier inversion of its characteristic function times the kernel's transform.

    `method` is "adaptive", which corrects for price movement, or "paper". `x` and `bandwidth` are in the
    unit of `y`. Whatever is None is chosen from the data: the kernel is sinc, or Gaussian on tied prices.
    `seed` serves the random pairing in the paper's choice of bandwidth. `symmetric=False` estimates skew too.
    See `noise_cf` for the rest.
    """
    points = None if x is None else np.atleast_1d(finite_array("x", x))
    with opened(y, times, backend) as day:
        _mistakes.warn(day, y, xi)
        found = _estimator(
            day,
            method,
            kernel=kernel,
            bandwidth=bandwidth,
            xi=xi,
            neighbourhood=neighbourhood,
            seed=seed,
            symmetric=symmetric,
        ).density()
    return _warned(found if points is None else found._at(points))


@leaving_the_device
def noise_moments(
    y: ArrayLike,
    times: ArrayLike | None = None,
    *,
    method: str = "adaptive",
    orders: Sequence[int] = (2, 4),
    xi: Xi = None,
    neighbourhood: str | Neighbourhood | None = None,
    backend: str = "auto",
) -> NoiseMoments:
    """Moments E(U^order) of the noise, with their covariance, from the moments of differences.

    "adaptive" takes the price's movement out of the differences; "paper" counts it as noise, and has no odd orders.
    See `noise_cf` for the other arguments.
    """
    with opened(y, times, backend) as day:
        _mistakes.warn(day, y, xi)
        found = _estimator(day, method, xi=xi, neighbourhood=neighbourhood).moments(checked_orders(orders))
    if not (np.isfinite(found.values).all() and np.isfinite(found.covariance).all()):
        raise InputError(f"The moment of order {max(found.orders)} is beyond floating point. Ask for lower orders.")
    return _warned(found)


@leaving_the_device
def integrated_volatility(
    y: ArrayLike,
    times: ArrayLike | None = None,
    *,
    method: str = "adaptive",
    weights: str | Weights = "zhang",
    n_scales: int | None = None,
    domain: str = "frequency",
    xi: Xi = None,
    neighbourhood: str | Neighbourhood | None = None,
    backend: str = "auto",
) -> IntegratedVolatility:
    """The efficient price's variance over the series, jumps included, with its standard error.

    `domain="frequency"` regresses the paper's multiscale function G(s); `domain="time"` is the multiscale
    sum of squares, which with `method="paper"` is Zhang's estimator. "paper" takes sqrt(len(y)) scales;
    "adaptive" blends several numbers of them, and skips lags with dependent noise.
    See `noise_cf` for the rest.
    """
    with opened(y, times, backend) as day:
        _mistakes.warn(day, y, xi)
        estimator = _estimator(day, method, weights=weights, n_scales=n_scales, xi=xi, neighbourhood=neighbourhood)
        return _warned(estimator.volatility(_checks.one_of("domain", domain, ("frequency", "time"))))
