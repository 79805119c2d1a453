"""The public estimators. docs/method.md has the formulas."""

import warnings
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gpudecon._support import _checks
from gpudecon._support._errors import EstimateWarning, InputError
from gpudecon._support._types import Floats
from gpudecon.estimators._one_day import OneDay, OnePaperDay
from gpudecon.estimators.core import _cf, _mistakes, _neighbours
from gpudecon.estimators.core._batch import run
from gpudecon.estimators.core._day import Day, leaving_the_device, opened
from gpudecon.estimators.core._estimates import IntegratedVolatility, NoiseDensity, NoiseMoments
from gpudecon.estimators.core._flags import FLAGS, USUAL
from gpudecon.estimators.core._inputs import finite_array
from gpudecon.estimators.core._neighbours import Xi
from gpudecon.estimators.core._tuning import Tuning, checked_orders
from gpudecon.hooks import Kernel, Neighbourhood, Weights

E = TypeVar("E", NoiseDensity, NoiseMoments, IntegratedVolatility)


def _warned(estimate: E) -> E:
    for flag in estimate.flags:
        if flag not in USUAL:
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
    """Estimate the noise's characteristic function as the paper does, by ``|mean cos(s (y[l] - y[j]))| ** 0.5``.

    The mean is over adjacent ticks, unless `xi` or `neighbourhood` chooses other pairs.

    Parameters
    ----------
    y : array_like
        One day of log prices, as a NumPy, CuPy, pandas or Polars series, or a list.
    s : array_like
        The frequencies, in one over log price.
    times : array_like, optional
        The sorted time of each tick, as numbers or datetimes. By default ticks are one unit apart.
    xi : float or timedelta, optional
        Pair the ticks that lie within this of each other, in the unit of `times`, or in seconds for datetimes.
    neighbourhood : str or hooks.Neighbourhood, optional
        The rule that `xi` is the size of. "ticks" counts ticks in place of time.
    backend : str
        auto, numpy, numba, cupy, or cupy:N for GPU N.

    Returns
    -------
    numpy.ndarray
        The function at each frequency, in the shape of `s`.

    References
    ----------
    Chang, J., Delaigle, A., Hall, P. and Tang, C. Y. (2018). A frequency domain analysis of the error distribution from
    noisy high-frequency data. Biometrika.

    Examples
    --------
    >>> day = gd.simulate(noise_scale=0.001)
    >>> gd.noise_cf(day.y, [0, 1000]).round(1)
    array([1. , 0.6])
    """
    frequencies = finite_array("s", s)
    with opened(y, times, backend, min_ticks=3) as day:
        _mistakes.warn(day, y, xi)
        near = run(day, _neighbours.chosen(day, xi, neighbourhood))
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
    symmetric: bool | None = None,
    backend: str = "auto",
) -> NoiseDensity:
    """Estimate the density of one day's microstructure noise, by inverting its characteristic function.

    Whatever tuning is left out is chosen from the data.

    Parameters
    ----------
    y : array_like
        One day of log prices, as a NumPy, CuPy, pandas or Polars series, or a list.
    times : array_like, optional
        The sorted time of each tick, as numbers or datetimes. By default ticks are one unit apart.
    method : {"adaptive", "paper"}
        "adaptive" is our own, and corrects for price movement. "paper" is as published, and counts that as noise.
    x : array_like, optional
        The points at which to give the density, in log price. By default they span the noise.
    kernel : str or hooks.Kernel, optional
        By default it is sinc, or Gaussian on prices that move in whole ticks.
    bandwidth : float, optional
        The kernel's bandwidth, in log price.
    xi : float or timedelta, optional
        Pair the ticks that lie within this of each other, in the unit of `times`, or in seconds for datetimes.
    neighbourhood : str or hooks.Neighbourhood, optional
        The rule that `xi` is the size of. "ticks" counts ticks in place of time.
    seed : int
        Seeds the random pairing in the paper's choice of bandwidth.
    symmetric : bool, optional
        Whether to take the noise as symmetric. By default the adaptive method allows for skew. The paper's cannot.
    backend : str
        auto, numpy, numba, cupy, or cupy:N for GPU N.

    Returns
    -------
    NoiseDensity
        The curve, with its band under the adaptive method. Its unusual flags are also warned of.

    References
    ----------
    Chang, J., Delaigle, A., Hall, P. and Tang, C. Y. (2018). A frequency domain analysis of the error distribution from
    noisy high-frequency data. Biometrika.

    Examples
    --------
    >>> density = gd.noise_density(gd.simulate(noise_scale=0.001).y)
    >>> round(1e4 * float(density.ppf(0.84)))  # one standard deviation, in basis points
    10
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
    """Estimate the moments of one day's microstructure noise, with their covariance.

    Parameters
    ----------
    y : array_like
        One day of log prices, as a NumPy, CuPy, pandas or Polars series, or a list.
    times : array_like, optional
        The sorted time of each tick, as numbers or datetimes. By default ticks are one unit apart.
    method : {"adaptive", "paper"}
        "adaptive" is our own, and takes price movement out. "paper" is as published: it counts that as noise, and has
        no odd orders.
    orders : sequence of int
        The powers of the noise whose means are wanted, from 2 up.
    xi : float or timedelta, optional
        Pair the ticks that lie within this of each other, in the unit of `times`, or in seconds for datetimes.
    neighbourhood : str or hooks.Neighbourhood, optional
        The rule that `xi` is the size of. "ticks" counts ticks in place of time.
    backend : str
        auto, numpy, numba, cupy, or cupy:N for GPU N.

    Returns
    -------
    NoiseMoments
        Each moment is in log price to the power of its order. The unusual flags are also warned of.

    References
    ----------
    Chang, J., Delaigle, A., Hall, P. and Tang, C. Y. (2018). A frequency domain analysis of the error distribution from
    noisy high-frequency data. Biometrika.

    Examples
    --------
    >>> moments = gd.noise_moments(gd.simulate(noise_scale=0.001).y)
    >>> round(1e4 * float(moments.values[0]) ** 0.5), round(moments.kurtosis)  # the first is in basis points
    (10, 3)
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
    """Estimate the variance of the efficient log price over one day, free of the noise, and with its jumps.

    Parameters
    ----------
    y : array_like
        One day of log prices, as a NumPy, CuPy, pandas or Polars series, or a list.
    times : array_like, optional
        The sorted time of each tick, as numbers or datetimes. By default ticks are one unit apart.
    method : {"adaptive", "paper"}
        "adaptive" is our own, and blends several numbers of scales. "paper" is as published.
    weights : str or hooks.Weights
        The weights of the scales: "zhang" or "tao-wang-zhou".
    n_scales : int, optional
        The number of scales. The paper's default is the root of the number of ticks.
    domain : {"frequency", "time"}
        "frequency" is the paper's regression. "time" is the multiscale sum of squares, which with ``method="paper"`` is
        Zhang's estimator.
    xi : float or timedelta, optional
        Pair the ticks that lie within this of each other, in the unit of `times`, or in seconds for datetimes.
    neighbourhood : str or hooks.Neighbourhood, optional
        The rule that `xi` is the size of. "ticks" counts ticks in place of time.
    backend : str
        auto, numpy, numba, cupy, or cupy:N for GPU N.

    Returns
    -------
    IntegratedVolatility
        The variance, in squared log price, and its standard error. The unusual flags are also warned of.

    References
    ----------
    Chang, J., Delaigle, A., Hall, P. and Tang, C. Y. (2018). A frequency domain analysis of the error distribution from
    noisy high-frequency data. Biometrika.

    Zhang, L. (2006). Efficient estimation of stochastic volatility using noisy observations: a multi-scale approach.
    Bernoulli.

    Examples
    --------
    >>> day = gd.simulate()
    >>> low, high = gd.integrated_volatility(day.y, day.times).conf_int()
    >>> bool(low < day.integrated_volatility < high)
    True
    """
    with opened(y, times, backend) as day:
        _mistakes.warn(day, y, xi)
        estimator = _estimator(day, method, weights=weights, n_scales=n_scales, xi=xi, neighbourhood=neighbourhood)
        return _warned(estimator.volatility(_checks.one_of("domain", domain, ("frequency", "time"))))
