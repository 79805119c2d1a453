"""The paper's formulas, written as they stand. Every fast path is held to these."""

import math

import numpy as np


def window_pairs(times, xi):
    gap = times[None, :] - times[:, None]
    return np.nonzero(np.triu(gap <= xi, 1))


def listed(pairs):
    band = (np.minimum(np.arange(pairs.n) + lag, pairs.n) for lag in (pairs.first, pairs.last + 1))
    start, stop = pairs.ranges or band
    j = np.repeat(np.arange(pairs.n), stop - start)
    return j, np.concatenate([np.arange(a, b) for a, b in zip(start, stop, strict=True)])


def differences(y, pairs=None):
    return np.diff(y) if pairs is None else y[pairs[1]] - y[pairs[0]]


def mean_cosines(d, s):
    return np.array([np.cos(frequency * d).mean() for frequency in s])


def moments(d, n_orders):
    found = {}
    for k in range(1, n_orders + 1):
        mixed = sum(math.comb(2 * k, 2 * j) * found[j] * found[k - j] for j in range(1, k))
        found[k] = (np.mean(d ** (2 * k)) - mixed) / 2
    return np.array(list(found.values()))


def density(d, x, kernel, bandwidth):
    end = {"sinc": 1, "gaussian": 8}[kernel] / bandwidth
    s = np.linspace(0, end, 3001)
    cf = np.sqrt(np.abs(mean_cosines(d, s))) * (1 if kernel == "sinc" else np.exp(-0.5 * (s * bandwidth) ** 2))
    return np.maximum(np.trapezoid(np.cos(np.outer(x, s)) * cf, s) / np.pi, 0)


def scheme(n_ticks, weights, n_scales=None):
    """(lag, weight) terms of G, end correction included."""
    count = n_scales or math.isqrt(n_ticks)
    m = np.arange(1, count + 1)
    scales = m if weights == "zhang" else m + count
    a = 12 * scales * (m - count / 2 - 0.5) / (count * (count**2 - 1))
    first, second = scales[0], scales[1 if weights == "zhang" else -1]
    zeta = first * second / (n_ticks * (second - first))
    return [*zip(scales, a / scales, strict=True), (first, zeta / first), (second, -zeta / second)]


def g(y, s, terms):
    return sum(w * np.cos(np.outer(s, y[k:] - y[:-k])).sum(axis=1) for k, w in terms)


def time_domain(y, terms):
    return sum(w * np.sum((y[k:] - y[:-k]) ** 2) for k, w in terms)


def first_crossing(d):
    """The second derivative is at least -mean(d^2), so these steps never pass a crossing."""
    s, bend = 0.0, np.mean(d**2)
    while (gap := np.cos(s * d).mean() - 0.99) > 1e-15:
        slope = -np.mean(d * np.sin(s * d))
        s += 2 * gap / (math.sqrt(slope**2 + 2 * bend * gap) - slope)
    return s


def volatility(y, terms, d=None):
    d = np.diff(y) if d is None else d
    s = first_crossing(d) * np.arange(1, 51) / 50
    regressor = -(s**2) * np.abs(mean_cosines(d, s)) / 2
    return regressor @ g(y, s, terms) / (regressor @ regressor)


def sheather_jones(x):
    from scipy.optimize import brentq

    n, gaps = len(x), x[:, None] - x[None, :]
    scale = min(x.std(ddof=1), np.subtract(*np.quantile(x, [0.75, 0.25])) / 1.349)

    def functional(order, h):
        hermite = np.polynomial.hermite_e.hermeval(gaps / h, [0] * order + [1])
        return np.sum(hermite * np.exp(-0.5 * (gaps / h) ** 2)) / (n * (n - 1) * h ** (order + 1) * math.tau**0.5)

    ratio = functional(4, 1.24 * scale * n ** (-1 / 7)) / -functional(6, 1.23 * scale * n ** (-1 / 9))
    pilot = 1.357 * ratio ** (1 / 7)
    return brentq(
        lambda h: (2 * math.pi**0.5 * n * functional(4, pilot * h ** (5 / 7))) ** -0.2 - h, 0.02 * scale, scale
    )
