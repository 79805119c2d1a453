"""The grid that prices lie on, and the memory of rounding to it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.whole_ticks import summary
from gpudecon.estimators.core.pilot import _blend, _rounding
from tests.support.formulas import day_of, one

N = 6000


def walk(price, seed=0, deviation=0.02):
    return price * np.exp(np.random.default_rng(seed).normal(0, deviation / N**0.5, N).cumsum())


def on(step, prices):
    return step * np.rint(prices / step)


def tick_sizes(make):
    return summary([make(seed) for seed in range(20)], measures="none")["tick_size"].to_list()


@pytest.mark.parametrize(
    ("price", "step"),
    [(2, 0.01), (40, 0.01), (900, 0.01), (110, 1 / 16), (120, 1 / 64), (4000, 0.25), (3e4, 5), (1.3, 1e-5),
     (5e4, 1e-5), (1e-5, 1e-8), (50, 0.04), (7e5, 1000)],
)  # fmt: skip
def test_the_step_is_found_however_fine_or_coarse(price, step):
    assert_allclose(tick_sizes(lambda seed: on(step, walk(price, seed))), step, rtol=1e-12)


def test_smooth_prices_have_none_even_if_they_repeat():
    assert set(tick_sizes(lambda seed: walk(50, seed))) == {None}
    assert set(tick_sizes(lambda seed: np.repeat(walk(50, seed)[::20], 20))) == {None}


def with_other_prints(seed, share):
    """At the mid, or a hundredth of a cent inside the quote."""
    rng = np.random.default_rng(seed)
    inside = rng.choice([0.005, 0.0001, -0.0001, 0.0032], N) * (rng.random(N) < share)
    return on(0.01, walk(30, seed)) + inside


def liking_round_numbers(seed):
    prices = walk(6000, seed)
    return np.where(np.random.default_rng(seed).random(N) < 0.4, on(1, prices), on(0.01, prices))


def mids(seed, wide_share):
    spread = 1 + (np.random.default_rng(seed).random(N) < wide_share)
    return 0.01 * (np.floor(100 * walk(5, seed)) + spread / 2)


@pytest.mark.parametrize(
    ("make", "step", "tolerance"),
    [
        pytest.param(lambda seed: with_other_prints(seed, 0.02), 0.01, 0, id="a few sub-penny prints"),
        pytest.param(lambda seed: with_other_prints(seed, 0.25), 0.01, 0, id="many sub-penny prints"),
        pytest.param(liking_round_numbers, 0.01, 0, id="round numbers"),
        pytest.param(lambda seed: mids(seed, 0.5), 0.005, 0, id="mids"),
        pytest.param(lambda seed: mids(seed, 0.05), 0.005, 0, id="mids of a spread that is mostly one tick"),
        pytest.param(lambda seed: mids(seed, 0), 0.01, 0, id="mids of a spread that is always one tick"),
        pytest.param(lambda seed: np.float32(on(0.01, walk(300, seed))).astype(float), 0.01, 0, id="single precision"),
        pytest.param(lambda seed: 0.9371 * on(0.01, walk(9, seed)), 0.009371, 1e-6, id="adjusted"),
        pytest.param(lambda seed: on(0.01, walk(400, seed)) / 1.7, 0.01 / 1.7, 1e-6, id="adjusted and fine"),
        pytest.param(lambda seed: (on(0.01, walk(9, seed)) / 1.7).round(4), 0.01 / 1.7, 0.01, id="adjusted and cut"),
    ],
)
def test_awkward_grids(make, step, tolerance):
    assert_allclose(tick_sizes(make), step, rtol=tolerance)


def test_a_tick_that_changes_within_the_day():
    prices = walk(60)  # so that each part of the day has the few moves from which its step is read
    y = np.log(np.where(np.arange(N) < N // 2, on(0.01, prices), on(0.1, prices)))
    grid = day_of(y)[0].pilot.grid
    assert grid.tick_size == 0.01
    assert grid.rounding / grid.tick == pytest.approx(np.sqrt((1 + 10**2) / 2), rel=0.01)


def test_mids_are_rounded_to_the_whole_tick():
    grid = day_of(np.log(mids(0, 0.2)))[0].pilot.grid
    assert grid.rounding / grid.tick == pytest.approx(2 * 0.8, rel=0.05)


def autocovariance(lags, crossing):
    """Of the error from rounding to a tick of 1, by its series."""
    j = np.arange(1, 3000)[:, None]
    return np.sum(np.exp(-2 * np.pi**2 * j**2 * lags / crossing) / (2 * np.pi**2 * j**2), axis=0)


def test_the_series_is_the_autocovariance_of_real_rounding():
    true = np.random.default_rng(0).normal(0, 0.1, 2_000_000).cumsum()
    error, lags = np.rint(true) - true, np.array([1, 3, 10, 30])
    assert_allclose([np.mean(error[k:] * error[:-k]) for k in lags], autocovariance(lags, 100), atol=5e-4)


def test_the_roundings_memory():
    far = autocovariance(np.array([100, 101]), 400)
    assert _rounding.decay_time(400) == pytest.approx(1 / np.log(far[0] / far[1]))
    lagged = 2 * autocovariance(np.arange(1, 800), 400).sum()
    assert _rounding.lagged_covariances(3.0, 400) == pytest.approx(9 * lagged, rel=0.01)
    assert _rounding.crossing_time(np.array([4.0, 4.0]), np.array([0.1, 0.001]), 800).tolist() == [40, 100]


@pytest.mark.parametrize("scales", [400, 800, 3200])
def test_the_bias_of_a_slope(scales):
    lags = np.arange(1, scales + 1)
    variogram = lags / 800 + 2 * (1 / 12 - autocovariance(lags, 800))
    right = 800 * np.polyfit(lags, variogram, 1)[0] - 1
    assert right / _rounding.slope_bias(np.array([800.0]), np.array([scales])) == pytest.approx(0.88, abs=0.13)


def test_the_bias_that_is_left():
    v, scales = np.array([0.5]), np.array([10, 20])
    assert _blend.rounding_left(v, np.array([15.0]), one(0.2, 0.8), scales) == pytest.approx(0.5 * (0.06 + 0.06))
    assert _blend.rounding_left(v, np.array([1e3]), one(0.2, 0.8), scales) == 0.5
