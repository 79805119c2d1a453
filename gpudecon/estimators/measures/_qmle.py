"""Quasi-likelihood with moving-average noise: Xiu (2010), and Da and Xiu (2021). AIC chooses the order.

In the sine transform s of the returns, the likelihood is sum (log f + s^2 / f), with f linear in the parameters.
1 / f is smooth, so the sum needs only the first cosine coefficients of s^2, which the autocovariances and the
day's first and last returns give. No transform of a whole day is taken.
"""

import numpy as np

from gpudecon._types import Floats, Ints, Mask
from gpudecon.estimators.core._arrays import at, clip
from gpudecon.estimators.measures import _limits
from gpudecon.hooks._objects import Days

# Chosen, unless it says otherwise.
_MOST_ORDER, _MOST_GIVEN_ORDER = 10, 100
_RETURNS_AN_ORDER, _RETURNS_A_GIVEN_ORDER = 20, 4
_STEPS = 14  # of Fisher scoring
_REACH = 24  # lags for each tick over which the coefficients of 1 / f fall by a factor of e
_STEEPEST = 1.5  # the factor by which f may change between adjoining frequencies
_POINTS_A_DIP = 16  # frequencies across the dip of f at 0, which bounds the noise at the start
_LAGS_AT_ONCE = 8192  # over the days of one fit, which keeps its arrays in the cache
_CLUSTERED_SHARE = 5 / 8  # cited (Xiu): the share of the variance that goes with the quarticity
_ORDER_CHOSEN = 1.25  # fitted to simulated coverage: choosing an order adds this to the variance


def estimate(days: Days, order: int | None = None) -> _limits.Estimate:
    n = days.n_ticks - 1
    automatic, most = np.minimum(n // _RETURNS_AN_ORDER, _MOST_ORDER), n // _RETURNS_A_GIVEN_ORDER
    highest = _limits.lags("order", order, automatic, np.minimum(most, _MOST_GIVEN_ORDER), 0)
    v, noise = days.volatility / n, days.noise_variance
    decay = np.sqrt(days.long_run_noise_variance / v) + 2 + highest / 2
    size = 1 << np.ceil(np.log2(np.minimum(_REACH * decay, n + 1))).astype(np.int64)
    lags = np.minimum(size, n + 1)
    places = np.arange(size.max() + 1) + 0 * n[:, None]
    sums, ends = yield from days.together(
        days.autocovariances(lags), days.prices(np.hstack([places, n[:, None] - places]))
    )
    returns = [np.diff(end) for end in np.split(ends, 2, axis=1)]
    value, variance, chosen = np.empty(len(n)), np.empty(len(n)), np.empty_like(n)
    for length, top in set(zip(size.tolist(), highest.tolist(), strict=True)):
        alike = np.flatnonzero((size == length) & (highest == top))
        for own in np.array_split(alike, -(-len(alike) * length // _LAGS_AT_ONCE)):
            if len(own):
                power = _power(sums[own, : length + 1], [end[own, :length] for end in returns], n[own]) / v[own, None]
                orders = np.arange(top + 1) if order is None else np.array([top])
                value[own], variance[own], chosen[own] = _fitted(power, noise[own] / v[own], n[own], orders)
    spread = (1 + _CLUSTERED_SHARE * (days.clustering(decay) - 1)) * (_ORDER_CHOSEN if order is None else 1.0)
    return days.volatility * value, days.volatility * np.sqrt(variance * spread), {"order": chosen}


def _power(sums: Floats, ends: list[Floats], n: Ints) -> Floats:
    """s^2 with only its first cosine coefficients, at the frequencies pi j / G for j = 0..G."""
    length = ends[0].shape[1]
    lags, terms = np.arange(length + 1), np.zeros((len(n), length + 1))
    terms[:, : sums.shape[1]] = sums
    for returns in ends:  # the sine transform reflects the series at each end
        terms[:, 2:] -= np.fft.irfft(np.fft.rfft(returns, 2 * length) ** 2)[:, : length - 1] / 2
    last = n[:, None] + 1
    terms *= (lags <= last) / np.where(lags == last, 2, 1)
    return np.asarray((2 * np.fft.rfft(terms, 4 * length).real - terms[:, :1]) / last)


def _basis(size: int, orders: Ints) -> Floats:
    """[order, parameter, frequency]: f is 1 times v, plus (2 - 2 cos x) times the noise's spectrum.

    That is gamma_0 + 2 sum gamma_h cos(h x). Rows past an order's own parameters are 0.
    """
    x = np.linspace(0, np.pi, size)
    waves = (2 - 2 * np.cos(x)) * np.cos(np.arange(orders[-1] + 1)[:, None] * x)
    basis = np.vstack([np.ones_like(x), waves[:1], 2 * waves[1:]])
    return np.asarray(basis * (np.arange(len(basis)) <= orders[:, None] + 1)[..., None])


def _cost(beta: Floats, basis: Floats, power: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """f, and the sum of counts log f + power / f, which is minus twice the log likelihood, as [day, order].

    Where f dips more sharply than the coefficients in hand can follow, that is not the likelihood, and is infinite.
    """
    f = (beta[..., None, :] @ basis)[..., 0, :]
    allowed: Mask = np.all((f[..., 1:] < _STEEPEST * f[..., :-1]) & (f[..., :-1] < _STEEPEST * f[..., 1:]), axis=-1)
    f = np.where(allowed[..., None], np.abs(f), 1.0)
    return f, np.where(allowed & (beta[..., 0] > 0), (counts * np.log(f) + power / f).sum(axis=-1), np.inf)


def _fitted(power: Floats, noise: Floats, n: Ints, orders: Ints) -> tuple[Floats, Floats, Ints]:
    """v, its variance and AIC's order, by Fisher scoring for all orders at once. A step that does not help is halved.

    `power` and the first `noise` variance are in units of the pilot's v.
    """
    size = power.shape[1]
    basis = _basis(size, orders)
    unused = np.eye(basis.shape[1]) * ~np.any(basis, axis=2, keepdims=True)  # keeps the information invertible
    counts = np.repeat(((n + 1) / (size - 1))[:, None, None], size, axis=2)  # of the transform's terms at each point
    counts[..., [0, -1]] /= 2
    power = counts * power[:, None]
    counts[..., [0, -1]] -= 0.5  # the transform has no term at 0 or at pi, where s is 0 but log f is not

    beta = np.zeros((len(n), len(orders), basis.shape[1]))
    beta[..., 0], beta[..., 1] = 1.0, clip(noise, 0, (size / _POINTS_A_DIP) ** 2)[:, None]
    (f, best), step = _cost(beta, basis, power, counts), np.ones(beta.shape[:2])
    for _ in range(_STEPS):
        information = (basis * (counts / (f * f))[..., None, :]) @ basis.swapaxes(1, 2) + unused
        scored = np.linalg.solve(information, basis @ (power / (f * f))[..., None])[..., 0]
        tried = beta + step[..., None] * (scored - beta)
        new_f, new = _cost(tried, basis, power, counts)
        better = new < best
        beta, f = np.where(better[..., None], tried, beta), np.where(better[..., None], new_f, f)
        best, step = np.minimum(new, best), np.where(better, np.minimum(2 * step, 1), step / 2)
    chosen = (best + 2 * orders).argmin(axis=1)
    return at(beta[..., 0], chosen), 2 * np.abs(np.linalg.inv(at(information, chosen))[:, 0, 0]), orders[chosen]
