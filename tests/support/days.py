"""Awkward days for the conformance suite."""

import numpy as np

import gpudecon as gd


def plain(n=1500):
    day = gd.simulate(n, seed=1)
    return day.y, np.arange(float(n))


def bursty(n=1500):
    gaps = np.random.default_rng(2).lognormal(0, 2.5, n)
    gaps[::7] = 0
    return gd.simulate(n, seed=2).y, np.cumsum(gaps) / gaps.mean()


def rounded(n=1500):
    return gd.simulate(n, noise_scale=0, tick_size=0.05, start_price=15, seed=3).y, np.arange(float(n))


def outlier(n=1500):
    y, times = plain(n)
    y[n // 3] += 50
    return y, times


def jump_in_a_gap(n=1500):
    y, times = plain(n)
    y[n // 2 + 5 :] += 30
    times[n // 2 + 5 :] += 1e4
    return y, times


CASES = {make.__name__: make for make in (plain, bursty, rounded, outlier, jump_in_a_gap)}
