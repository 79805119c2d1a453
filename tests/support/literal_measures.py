"""The standard measures, written as their definitions read."""

import math

import numpy as np
from scipy import fft, optimize


def sampled_returns(y, times, seconds, shift=0.0):
    grid = np.arange(times[0] // seconds * seconds + shift, times[-1], seconds)
    return np.diff([y[0], *(y[times <= t][-1] for t in grid if t > times[0]), y[-1]])


def five_minute(y, times, seconds, subsample):
    return np.mean([np.sum(sampled_returns(y, times, seconds, seconds * i / subsample) ** 2) for i in range(subsample)])


def bipower(y, times, seconds, subsample):
    m = len(sampled_returns(y, times, seconds))
    grids = [np.abs(sampled_returns(y, times, seconds, seconds * i / subsample)) for i in range(subsample)]
    return math.pi / 2 * m / (m - 1) * np.mean([r[1:] @ r[:-1] for r in grids])


def median(y, times, seconds, subsample):
    m = len(sampled_returns(y, times, seconds))
    grids = [np.abs(sampled_returns(y, times, seconds, seconds * i / subsample)) for i in range(subsample)]
    sums = [np.sum(np.median([r[:-2], r[1:-1], r[2:]], axis=0) ** 2) for r in grids]
    return math.pi / (6 - 4 * math.sqrt(3) + math.pi) * m / (m - 2) * np.mean(sums)


def two_scale(y, times, slow, fast):
    n = len(y) - 1
    long, short = (np.sum((y[k:] - y[:-k]) ** 2) / k for k in (slow, fast))
    c = ((n - slow + 1) / slow) / ((n - fast + 1) / fast)
    return (long - c * short) / (1 - c)


def realized_kernel(y, times, bandwidth, flat_top):
    r = np.diff(y if flat_top else [y[:2].mean(), *y[2:-2], y[-2:].mean()])
    total = r @ r
    for h in range(1, bandwidth + 1):
        x = (h - 1) / bandwidth if flat_top else h / (bandwidth + 1)
        total += 2 * (1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3) * (r[h:] @ r[:-h])
    return total


def _preaverages(y, theta):
    r = np.diff(y)
    k = 2 * round(theta * math.sqrt(len(r)) / 2)
    g = np.minimum(np.arange(1, k), k - np.arange(1, k)) / k
    return r, k, np.convolve(r, g, "valid"), g @ g / k


def preaveraged(y, times, theta):
    r, k, z, psi = _preaverages(y, theta)
    b = 1 / (2 * k * k * psi)
    return (len(r) * np.mean(z * z) / (k * psi) - b * (r @ r)) / (1 - b)


def preaveraged_bipower(y, times, theta):
    r, k, z, psi = _preaverages(y, theta)
    n, first = len(r), r[1:] @ r[:-1]
    noise = -first / (n - 1) if first < 0 else r @ r / (2 * n)
    return math.pi / 2 * n * np.mean(np.abs(z[k:] * z[:-k])) / (k * psi) - noise * n / (k * k * psi)


def qmle(y, times, order, every):
    r = np.diff(y[::every])
    n, unit = len(r), np.mean(r * r)
    power, angles = fft.dst(r, type=1, norm="ortho") ** 2 / unit, np.pi * np.arange(1, n + 1) / (n + 1)
    basis = np.array([np.ones(n), *((2 - 2 * np.cos(angles)) * np.cos(h * angles) for h in range(order + 1))])

    def score(beta):
        f = beta @ basis
        return basis @ ((f - power) / f**2)

    beta = np.r_[0.5, 0.25, np.zeros(order)]
    for _ in range(40):
        weighted = basis / (beta @ basis) ** 2
        beta = (beta + np.linalg.solve(weighted @ basis.T, weighted @ power)) / 2
    return (len(y) - 1) / every * unit * optimize.fsolve(score, beta)[0]


def remedi(y, lag, k):
    return np.mean([(y[i + lag] - y[i + lag + k]) * (y[i] - y[i - 2 * k]) for i in range(2 * k, len(y) - k - lag)])


def _over_grids(y, times, seconds, subsample, term):
    return np.mean(
        [np.sum(term(sampled_returns(y, times, seconds, seconds * i / subsample))) for i in range(subsample)]
    )


def downside_semivariance(y, times, **grids):
    return _over_grids(y, times, **grids, term=lambda r: r[r < 0] ** 2)


def upside_semivariance(y, times, **grids):
    return _over_grids(y, times, **grids, term=lambda r: r[r > 0] ** 2)


def quarticity(y, times, **grids):
    return len(sampled_returns(y, times, grids["seconds"])) / 3 * _over_grids(y, times, **grids, term=lambda r: r**4)


def realized_skewness(y, times, **grids):
    m = len(sampled_returns(y, times, grids["seconds"]))
    return math.sqrt(m) * _over_grids(y, times, **grids, term=lambda r: r**3) / five_minute(y, times, **grids) ** 1.5


def realized_kurtosis(y, times, **grids):
    return 3 * quarticity(y, times, **grids) / five_minute(y, times, **grids) ** 2


def realized_range(y, times, seconds):
    total = 0
    for start in np.arange(times[0] // seconds * seconds, times[-1], seconds):
        prices = [*y[times <= start][-1:], *y[(times > start) & (times <= start + seconds)]]
        if k := len(prices) - 1:
            total += np.ptp(prices) ** 2 / (4 * math.log(2) - 3.719 / k**0.5 + 2.714 / k - 0.768 / k**1.5)
    return total
