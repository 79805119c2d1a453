"""The estimators of covariance, written from their definitions. `series` lists each asset's (seconds, log prices)."""

import itertools
import math

import numpy as np


def pairwise(series, covariance):
    return np.array([[covariance(a, b) for b in series] for a in series])


def overlap(series, width, fade, taper):
    """All in seconds, and times count from a multiple of `width`."""

    def returns(times, y):
        bins = np.floor(times / width + 1e-9)
        middle = (bins[1:] + bins[:-1]) / 2
        weights = [min((m - bins[0] + 0.5) * width / taper, (bins[-1] - m + 0.5) * width / taper, 1) for m in middle]
        return np.diff(y) * weights, bins[:-1], bins[1:]

    def covariance(a, b):
        (r, start, end), (s, other_start, other_end) = returns(*a), returns(*b)
        gap = np.maximum(np.maximum(start[:, None] - other_end, other_start - end[:, None]), 0) * width / fade
        return r @ ((1 + gap) * np.exp(-gap)) @ s

    return pairwise(series, covariance)


def last_price(times, y, at):
    return y[max(np.count_nonzero(times <= at) - 1, 0)]


def five_minute(series):
    total = 0
    for shift in range(0, 300, 30):
        grid = np.arange(-600 + shift, max(times[-1] for times, _ in series) + 600, 300)
        r = np.diff([[last_price(*each, at) for at in grid] for each in series])
        total += r @ r.T / 10
    return total


def refresh_times(series):
    found = [max(times[0] for times, _ in series)]
    while all(times[-1] > found[-1] for times, _ in series):
        found.append(max(times[times > found[-1]][0] for times, _ in series))
    return found


def realized_kernel(series, noise_ratios):
    y = np.array([[last_price(*each, at) for at in refresh_times(series)] for each in series]).T
    r = np.diff([(y[0] + y[1]) / 2, *y[2:-2], (y[-2] + y[-1]) / 2], axis=0)
    width = math.ceil(np.mean([3.5134 * (ratio + 1 / 390) ** 0.4 * len(r) ** 0.6 for ratio in noise_ratios]))
    total = r.T @ r
    for h in range(1, width + 1):
        x, gamma = h / (width + 1), r[h:].T @ r[:-h]
        total += (1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3) * (gamma + gamma.T)
    return total


def hayashi_yoshida(series):
    def windows(times, y):
        k, r = math.ceil(0.15 * math.sqrt(2 * len(y))), np.diff(y)
        g = [min(j, k - j) / k for j in range(1, k)]
        return [(times[i], times[i + k], np.dot(g, r[i : i + k - 1]) / sum(g)) for i in range(len(y) - k)]

    def covariance(a, b):
        pairs = itertools.product(windows(*a), windows(*b))
        return sum(z * w for (start, end, z), (low, high, w) in pairs if start < high and low < end)

    return pairwise(series, covariance)


def overlap_sum(a, b, shift):
    """Hayashi and Yoshida's plain sum, with the clock of `a` moved later by `shift`."""
    (s, x), (t, y) = a, b
    meet = (s[:-1, None] + shift < t[1:]) & (t[:-1] < s[1:, None] + shift)
    return np.diff(x) @ meet @ np.diff(y)
