"""Each of the pilot's formulas against a value worked out by hand, by a plain loop, or from exact matrices."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpudecon as gd
from gpudecon.estimators.core import _blocks, _forms
from gpudecon.estimators.core.pilot import _blend, _memory, _moves, _pilot, _tails, _ties
from tests.support.formulas import day_of, exact_covariance, one

Y = gd.simulate(3000, move_tails=5, noise_scale=0.0004, seed=3).y
PLAIN_TAILS = _tails.Tails(*np.ones((3, 1, 7)), None)
N = np.array([1000])


def ar1_variogram(v, noise, rho, lags=256):
    k = np.arange(lags + 1)
    return (v * k + 2 * noise * (1 - rho**k))[None, :]


def test_longest_lag():
    assert _pilot.longest_lag(np.array([16, 63, 400, 23_400])).tolist() == [4, 8, 32, 256]


def test_variogram_and_tails():
    pilot = day_of(Y)[0].pilot
    assert_allclose(pilot.variogram[0, 1:] * pilot.unit, [np.mean((Y[k:] - Y[:-k]) ** 2) for k in range(1, 129)])
    for level, width in enumerate([1, 4, 16, 64, 64]):
        means = np.convolve(Y, np.ones(width) / width, "valid")
        z = means[width:] - means[:-width]
        ratio = np.mean(z**4) / (3 * np.mean(z**2) ** 2)
        bipower = np.sum((z[2 * width :] * z[: -2 * width]) ** 2) / len(z) / np.mean(z**2) ** 2
        assert_allclose([each[0, level] for each in pilot.tails[:3]], [abs(z).max(), max(ratio, 1), max(bipower, 1)])
    sizes = np.sort(np.abs(np.diff(Y)))[:-1]
    assert pilot.tails.normality == pytest.approx(np.pi / 2 * sizes.mean() ** 2 / np.mean(sizes**2))


def test_inflation():
    tails = _tails.Tails(None, one(2, 8, 90, 1, 1, 1, 1), one(1, 5, 2, 1, 1, 1, 1), None)
    found = [tails.inflation(np.array([width]))[0] for width in (0.5, 2, 16)]
    assert_allclose(found, [1 + 1.5 * (2 - 1), 1 + 1.5 * (4 - 1), 1 + 1.5 * (3 * 2 - 1)])


def test_ties():
    def of(moves, zero_share, tick):
        prices = np.stack([np.ones((1, 512)), 1 + np.resize(moves, (1, 512))])
        return [each[0] for each in _ties.ties(prices, *np.array([[zero_share], [7.0], [tick], [1 / (2 * np.pi)]]))]

    smooth = np.geomspace(1e-4, 1e-1, 512)
    assert of(smooth, 0.04, 0) == [False, pytest.approx(0.4), 0, pytest.approx(smooth[256])]
    assert of(smooth, 0.06, 0)[:3] == [True, pytest.approx(0.6), 0]
    assert of(smooth, 0, 0.04)[:3] == [False, 1, 0]
    assert of(smooth, 0, 0.06)[:3] == [True, 1, 0.06]
    assert of([0.0] * 511 + [0.3], 0.9, 0)[3] == 7.0


def test_the_share_of_returns_that_a_fine_grid_rounds_to_0():
    returns = np.diff(np.rint(np.random.default_rng(0).normal(0, 6, 200_000).cumsum()))
    assert _ties.zero_share_on_grid(1.0, np.mean(returns**2)) == pytest.approx(np.mean(returns == 0), rel=0.04)


@pytest.mark.parametrize(("v", "noise"), [(1.0, 0.0), (0.0, 1.0), (0.3, 0.5)])
def test_variance_of_a_weighted_variogram(v, noise):
    weights = np.array([0, 0.3, -0.2, -0.1, 0.0, 0.1, 0.2])
    right = exact_covariance(weights, weights, v, noise, 500)
    assert _forms.variance(_forms.squares(weights), v, noise, 500) == pytest.approx(right, rel=0.02)


def test_a_kernel_of_autocovariances_is_a_weighted_variogram():
    # gamma(0) + 2 gamma(1) is V(2) - V(1).
    assert_allclose(_forms.squares_of_kernel(one(1, 1))[:, 0], _forms.squares(np.array([0, -1.0, 1.0])))


def test_z_scores_of_the_noise():
    variogram, lags = ar1_variogram(0.2, 0.4, 0), 1 << np.arange(7)[None, :]
    level = _memory.level_z(variogram, lags, N, PLAIN_TAILS)[0, 1]
    weights = [0, 0, 1, 0, -0.5]
    assert level == pytest.approx(0.4 / math.sqrt(exact_covariance(weights, weights, 0.2, 0.4, 1000)), rel=0.01)
    variogram[0, 1] -= 0.1
    weights = [0, -1, 1.5, 0, -0.5]
    right = 0.1 / math.sqrt(exact_covariance(weights, weights, 0.2, 0.4, 1000))
    assert _memory.rise_z(variogram, lags, N, PLAIN_TAILS)[0, 0] == pytest.approx(right, rel=0.01)


@pytest.mark.parametrize(("rho", "last"), [(0.5, 2), (0.8, 8), (0.9, 16)])
def test_decay_time_of_ar1_noise(rho, last):
    assert _memory.decay_time(ar1_variogram(0.01, 0.5, rho), np.array([last])) == pytest.approx(-1 / math.log(rho))


@pytest.mark.parametrize(("changes", "last"), [("1110100", 4), ("0110000", 4), ("1010000", 1), ("0011000", 0)])
def test_a_run_of_rises_begins_at_one_of_the_first_two_lags(changes, last):
    changed = np.array([[digit == "1" for digit in changes]])
    assert _memory.last_rise(ar1_variogram(0.001, 0.5, 0.5), 1 << np.arange(7)[None, :], changed) == last


def test_ladder():
    ladder, variogram = _blend.ladder(16, 3), np.random.default_rng(0).random(17)
    assert ladder.scales.tolist() == [2, 4, 8, 13]
    for index, scales in enumerate(ladder.scales):
        lags = np.arange(4, 4 + scales)
        assert variogram @ ladder.to_slopes[:, index] == pytest.approx(np.polyfit(lags, variogram[lags], 1)[0])
        assert variogram @ ladder.to_means[:, index] == pytest.approx(variogram[lags].mean())
    right = exact_covariance(ladder.to_slopes[:, 1], ladder.to_slopes[:, 2], 0.3, 0.5, 900)
    assert _forms.variance(ladder.products[:, 1, 2], 0.3, 0.5, 900) == pytest.approx(right, rel=0.03)


@pytest.mark.parametrize("skip", [0, 5])
def test_long_run_noise_is_half_the_intercept(skip):
    lines = _blend.fitted_lines(ar1_variogram(0.1, 0.45, 0, 32), np.array([32]), np.array([skip]))
    assert _blend.long_run_noise(lines, np.array([0.1])) == pytest.approx(0.45 * (1 + 0.6 * skip))


def test_biases_and_weights():
    covariance = np.array([[[4, 1, 0], [1, 2, 1], [0, 1, 3]]]) / 1000
    first = 2 * (1 - 3.7**2 * 0.004)  # against the second scale, whose contrast has the variance 4 + 2 - 2
    assert_allclose(_blend.detected_bias(one(2, 1, 1), covariance), one(first, first / 16, first / 256))
    assert_allclose(_blend.drift_bias(np.array([0.5]), np.array([0.25]), np.array([2, 4])), one(0.09, 0.045))
    raw = np.array([1, math.exp(-2), 0.001]) - 0.001
    assert_allclose(_blend.weights_by_mse(one(1, 2, 50), np.array([2.0]), True)[0], raw / raw.sum())
    # The slope at two scales is gamma(0) + 2 gamma(1), whose variance on a random walk is 6 v^2 / n.
    lines = _blend.fitted_lines(np.ones((1, 9)), np.array([8]), np.array([0]))
    added = _blend.clustered_variance(np.array([0.5]), np.array([2.0]), N, lines)
    assert added[0, 0] == pytest.approx(2 * 6 * 0.25 / 1000)


def test_blocks():
    blocks, means = _blocks.Blocks.of(np.array([10, 4]), np.array([3, 2])), np.array([[1.0, 4, 2], [5, 7, 0]])
    assert blocks.sizes.tolist() == [[3, 3, 4], [2, 2, 0]]
    assert_allclose(blocks.mean(means), [2.3, 6])
    assert_allclose(blocks.contrasts(means), [[3 / 12**0.5, -2 / 12**0.5], [1, 0]])
    assert_allclose(blocks.neighbours(means)[0], [4, 1.5, 4])


def test_block_errors_match_the_spread_of_the_mean():
    sums = np.random.default_rng(0).normal(0, 10**0.5, (4000, 8))
    mean, stderr = _blocks.mean_and_stderr(sums, np.full(4000, 80), np.full(4000, 8))
    assert np.mean(stderr**2) == pytest.approx(mean.var(), rel=4 * (2 / 4000) ** 0.5)


def test_the_sums_of_squares_are_those_of_the_kernels():
    weights = np.random.default_rng(0).normal(size=(5, 40))
    assert_allclose(_forms.squares(weights), (_forms.kernels(weights) ** 2).sum(axis=-1), rtol=1e-12)


@pytest.mark.parametrize("share", [0.5, 0.9, 1.0])
@pytest.mark.parametrize("distinct", [2, 5, 10**9])
def test_the_size_that_a_share_of_the_moves_reach(share, distinct):
    rng = np.random.default_rng(distinct)
    moves = rng.integers(0, distinct, (60, 50)) * (rng.random((60, 50)) < np.linspace(0, 1, 60)[:, None]) / 7
    for row, reached, count in zip(moves, *_moves.reached_by(share, moves), strict=True):
        falling = sorted(row[row > 0], reverse=True)
        assert (reached, count) == (falling[math.ceil(share * len(falling)) - 1] if falling else 0, len(falling))
