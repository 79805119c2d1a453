"""Jumps: borderline ones, their intervals, bursts, and prices without noise. Bounds allow four Monte Carlo errors."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import gpudecon as gd
from gpudecon.estimators.measures import _jump_steps, _jumps

STEP = 1e-4


def noisy_walk(rng, n):
    return STEP * (rng.standard_normal(n).cumsum() + rng.standard_normal(n))


def at_most(rate, count):
    return rate + 4 * math.sqrt(rate * (1 - rate) / count)


@pytest.mark.parametrize(("start", "ticks"), [(2000, 1), (2000, 12), (12, 1)])
def test_the_total_does_not_step_where_a_growing_jump_is_first_found(start, ticks):
    y = STEP * np.rint(noisy_walk(np.random.default_rng(0), 4000) / STEP)
    ramp = np.interp(np.arange(4000), [start - 1, start - 1 + ticks], [0, STEP])
    low, high = 0.0, 100.0
    while high - low > 1e-3:
        middle = (low + high) / 2
        low, high = (low, middle) if len(gd.jumps(y + middle * ramp).sizes) else (middle, high)
    missed, found = (gd.jumps(y + size * ramp) for size in (low, high))
    assert found.variation > 0.02 * found.integrated_volatility
    assert found.integrated_volatility == pytest.approx(missed.integrated_volatility, rel=1e-3)


def test_certainty():
    ratios = np.array([[0.9, 1.5, 5, 5, 5], [5, 5, 1.25, 5, 5], [1, 1, 1, 0.55, 0.9]])
    assert_allclose(_jumps.certainty(*ratios), [0, 0.5, 0.25, 0.2, 1])


@pytest.mark.parametrize("second", [10_790, 10_800, 10_801, 10_810])
@pytest.mark.parametrize("size", [0.015, 0.001])
def test_a_jump_belongs_to_its_own_interval(second, size):
    y, seconds = noisy_walk(np.random.default_rng(0), 23_400), np.arange(23_400.0)
    calm, found = (gd.intraday(y + each * (seconds >= second), seconds).volatility for each in (0, size))
    own = 5 if second <= 10_800 else 6
    assert_allclose(np.delete(found, own), np.delete(calm, own), rtol=0.03)
    if size > 0.01:
        assert found[own] - calm[own] == pytest.approx(size**2, rel=0.15)


def test_the_errors_of_intervals_match_their_spread():
    rng, seconds = np.random.default_rng(0), np.linspace(0, 23_399, 3000)
    found = [gd.intraday(noisy_walk(rng, 3000) + 0.004 * (seconds > 9900), seconds) for _ in range(200)]
    spread = np.std([each.volatility for each in found], axis=0)
    errors = np.sqrt(np.mean([each.volatility_stderr**2 for each in found], axis=0))
    assert_allclose(np.delete(spread / errors, 5), 1, atol=4 / math.sqrt(2 * 200))
    assert 0.5 < spread[5] / errors[5] < 1.2  # a jump's error takes the largest of three estimates of the pace


def test_strong_bursts_are_seldom_jumps():
    rng, false = np.random.default_rng(1), []
    for _ in range(400):
        pace = np.exp(signal.lfilter([0.1], [1, -0.995], rng.standard_normal(4000))) * (rng.random(4000) < 0.4)
        y = STEP * np.rint(np.cumsum(pace * rng.standard_normal(4000)) + rng.standard_normal(4000))
        false.append(len(gd.jumps(y).sizes) > 0)
    assert np.mean(false) < 0.07


def test_burstiness():
    steps = np.array([[9.0, 1, 8, 1, 1, 7, 3, 0], [1, 1, 1, 1, 1, 1, 1, 1]])
    assert_allclose(_jumps.burstiness(steps, np.array([7, 8])), [(84 / 4) / (12 / 4) ** 2 / 1.3, 1])


def test_news_is_a_jump_though_a_storm_follows():
    rng = np.random.default_rng(0)
    for _ in range(20):
        moves = STEP * rng.standard_normal(4000) * np.where((np.arange(4000) >= 2000) & (np.arange(4000) < 2030), 4, 1)
        moves[2000] = 70 * STEP
        assert np.abs(gd.jumps(moves.cumsum() + STEP * rng.standard_normal(4000)).indices - 2000).min() <= 8


def test_the_local_pace_is_the_stretchs_or_that_of_the_calmer_near_side():
    def pace(before, after):
        steps = np.r_[np.ones(70), np.full(10, before), 99, np.full(9, after), np.ones(70)]
        stretch = _jump_steps.Stretch.of(steps.cumsum()[None], np.array([0]), np.array([160]))
        start, width = np.array([80]), np.array([0])
        whole = _jump_steps.local_variogram(stretch, start, width, 3)
        return _jumps.local_pace(stretch, start, width, np.array([80])), whole

    assert pace(5, 7)[0] == pytest.approx((3 * 5) ** 2)
    assert np.equal(*pace(1, 7))


def minutes(rng, place, deviations):
    returns = 5e-4 * rng.standard_normal(390)
    returns[place] = 5e-4 * deviations
    return np.log((100 * np.exp(np.r_[0, returns.cumsum()])).round(2))


@pytest.mark.parametrize("place", [0, 1, 3, 150, 389])
def test_a_jump_of_ten_deviations_in_minute_prices_is_found_anywhere(place):
    rng = np.random.default_rng(place)
    found = [place + 1 in gd.jumps(minutes(rng, place, 10), 60.0 * np.arange(391)).indices for _ in range(100)]
    assert 1 - np.mean(found) < at_most(0.02, 100)


def test_the_level_holds_on_minute_prices():
    rng = np.random.default_rng(0)
    assert np.mean([len(gd.jumps(minutes(rng, 0, 0)).sizes) > 0 for _ in range(400)]) < at_most(0.01, 400)
