"""The measures' tuning and errors against published numbers, plain loops and simulations."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import gpudecon as gd
from gpudecon.backends._requests import WindowSums
from gpudecon.estimators.core._blocks import Blocks
from gpudecon.estimators.measures import _intraday, _jump_steps, _jumps, _preaveraged
from tests.support import literal_measures
from tests.support.formulas import day_of, one

DAY = gd.simulate(1500, spacing="poisson", noise_scale=0.0005, seed=2)


def test_the_preaveraged_error_is_that_of_its_quadratic_form():
    n, k = 1200, 40
    g = np.minimum(np.arange(1, k), k - np.arange(1, k)) / k
    windows = np.array([np.roll(np.pad(g, (0, n - k + 1)), shift) for shift in range(n)])  # on a circle, without ends
    form = windows.T @ windows / (g @ g)
    bounce = 2 * np.eye(n) - np.roll(np.eye(n), 1, 0) - np.roll(np.eye(n), -1, 0)
    product = form @ (np.eye(n) / n + 0.06 * bounce)
    right = math.sqrt(2 * np.sum(product * product.T))
    assert _preaveraged.stderr(np.ones(1), np.array([0.06]), np.array([n]), np.array([k])) == pytest.approx(
        right, rel=0.02
    )


def test_the_efficient_window_has_the_least_error():
    best = optimize.minimize_scalar(lambda k: _preaveraged.stderr(1e4, 100.0, 1e4, k), bounds=(2, 500)).x
    assert best == pytest.approx(_preaveraged._EFFICIENT * 10, rel=1e-3)


@pytest.mark.parametrize("subsample", [1, 10])
def test_errors_of_the_sampled_measures_match_their_spread(subsample):
    rng = np.random.default_rng(subsample)
    walks = rng.standard_normal((400, 2341)).cumsum(axis=1) * 1e-4
    frames = [gd.simulate(2341, seed=0).to_frame(f"S{i}").with_columns(price=np.exp(y)) for i, y in enumerate(walks)]
    names = "five_minute", "bipower", "median"
    summary = gd.analyze(frames, measures={name: {"subsample": subsample} for name in names}).summary
    for name in names:
        ratio = math.sqrt((summary[f"{name}_stderr"] ** 2).mean()) / summary[name].std()
        assert ratio == pytest.approx(1, abs=4 / math.sqrt(2 * 400))


def test_an_intervals_volatility_and_noise():
    daily, run = day_of(DAY.y, DAY.times + 600)
    y, clock, k = DAY.y, _intraday.intervals(daily.batch, 60), 12
    assert clock.start[0, :3].tolist() == pytest.approx([-600 - DAY.times[0] + 3600 * hour for hour in range(3)])
    low, high = clock.edges[0, 2:4]
    assert [low, high] == [np.flatnonzero(DAY.times + 600 <= 3600 * hour)[-1] for hour in (2, 3)]
    steps = [y[j : j + k // 2].mean() - y[j - k // 2 : j].mean() for j in range(low + k // 2, high - k // 2 + 2)]
    psi = (1 + 2 / k**2) / 12
    b, realized = 1 / (2 * k * k * psi), np.sum(np.diff(y[low : high + 1]) ** 2)
    found = run(_intraday.interval_volatility(daily.batch, clock.edges, np.array([[k]])))
    assert found[0, 2] == pytest.approx(
        ((high - low) * np.mean(np.square(steps)) / (4 * k * psi) - b * realized) / (1 - b)
    )
    noise, _ = run(_intraday.interval_noise(daily.batch, clock.edges, np.array([[2]])))
    assert noise[0, 2] == pytest.approx(
        np.mean([(y[j] - y[j + 2]) * (y[j] - y[j - 2]) for j in range(low + 1, high + 1)])
    )


def test_the_local_scale_is_that_of_normal_steps_and_leaves_a_jump_out():
    absolute, largest = np.full((1, 20), 100 * math.sqrt(2 / math.pi)), np.full((1, 20), 2.5)
    blocks, half = Blocks.of(np.array([2000]), np.array([20])), np.array([[10]])
    steps = WindowSums(None, absolute, None, None, None, None, largest, None)
    scale, count = _jumps.local_variance(steps, blocks, half)
    assert_allclose([scale[0, 10], count[0, 10]], [1, 900])
    absolute[0, 10], largest[0, 10] = absolute[0, 10] + 10 * 30, 30
    assert _jumps.local_variance(steps, blocks, half)[0][0, 10] == pytest.approx(1, abs=1.06**2 - 1)


def test_a_steps_variance_on_a_random_walk():
    weights = np.r_[np.arange(1, 3) / 3, np.ones(5), np.arange(6, 0, -1) / 7]  # of each return, for means of 3 and 7
    assert _jump_steps.price_ticks(4, 3, 7) == pytest.approx(weights @ weights)


def test_steps_are_those_of_plain_means_and_medians():
    y = np.random.default_rng(0).standard_normal(60).cumsum()
    stretch, (start, width, length) = (
        _jump_steps.Stretch.of(y[None], np.array([5]), np.array([60])),
        np.array([[9], [3], [8]]),
    )
    assert stretch.step(start, width, length) == pytest.approx(y[12:20].mean() - y[5:9].mean())
    assert _jump_steps.step_in_medians(stretch, start, width, length) == pytest.approx(
        np.median(y[12:20]) - np.median(y[5:9])
    )
    apart = [(y[i + 3] - y[i]) ** 2 for i in (5, *range(12, 57))]
    assert _jump_steps.local_variogram(stretch, start, width, 3) == pytest.approx(np.mean(apart))


def test_the_critical_value_is_students():
    found = _jumps.critical_value(0.01, np.array([[20_000]]), one(2400), np.array([[20]]))
    assert found == pytest.approx(stats.t(100).isf(0.01 / 2 / 3000), rel=0.01)


def test_the_variance_of_the_jumps_squares_is_that_of_a_simulation():
    size, size_stderr = np.array([0.01, -0.02, 0.03]), np.array([2e-4, 5e-4, 3e-4])
    zeros = np.zeros(3, np.int64)
    jumps = _jumps.DetectedJumps(np.array([0, 0, 2]), zeros, zeros, size, size_stderr**2, np.ones(3))
    squares = (size + size_stderr * np.random.default_rng(0).standard_normal((200_000, 3))) ** 2
    assert_allclose(jumps.variation_variance(3), [squares[:, :2].sum(axis=1).var(), 0, squares[:, 2].var()], rtol=0.02)


@pytest.mark.parametrize(("v", "noise"), [(1.0, 0.0), (1.0, 30.0), (0.0, 1.0)])
@pytest.mark.parametrize("estimate", ["from the pace", "from nearby steps"])
def test_a_steps_variance_is_that_of_its_weights_on_a_random_walk_in_noise(v, noise, estimate):
    def literal(before, width, after, v=v, noise=noise):
        on_prices = np.concatenate([np.full(before, -1 / before), np.zeros(width), np.full(after, 1 / after)])
        ticks = np.arange(len(on_prices))
        return on_prices @ (v * np.minimum.outer(ticks, ticks) + noise * np.eye(len(ticks))) @ on_prices

    variogram = v * np.arange(4.0) + 2 * noise
    pilot = SimpleNamespace(variogram=variogram[None], unit=np.ones(1), n=np.array([1000]))
    from_pace = estimate == "from the pace"
    nearby = 0.0 if from_pace else literal(8, 0, 8)
    suspects = _jumps.Suspects(*map(np.atleast_1d, (0, 500, 8, 96, nearby, 0.0, 4.0)))
    pace = variogram[[3]] * from_pace
    (variance,) = _jumps.step_variance(suspects, pilot, pace, np.array([2]), (np.array([3]), np.array([8])))
    if from_pace:
        assert variance == pytest.approx(literal(3, 2, 8))
    else:  # the steps do not say how much of them is noise, so they are scaled as if all price or all noise
        scalings = [literal(3, 2, 8, *pure) / literal(8, 0, 8, *pure) for pure in ((1, 0), (0, 1))]
        assert variance == pytest.approx(nearby * max(scalings))


@pytest.mark.parametrize("seed", range(8))
def test_the_preaveraged_bipower_takes_an_autocovariance_of_0_as_it_is(seed):
    """No two moves adjoin, so every product is 0. The sums leave a last digit of either sign."""
    y = np.log(np.repeat(20 + 0.01 * np.random.default_rng(seed).choice([-1, 1], 4000).cumsum(), 3))
    found = gd.realized_measure(y, measure="preaveraged_bipower", theta=0.5).value
    assert found == pytest.approx(literal_measures.preaveraged_bipower(y, None, 0.5), rel=1e-8)
