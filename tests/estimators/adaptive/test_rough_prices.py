"""The default method on moves like real ones: heavy-tailed, clustered and mostly 0."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpudecon as gd

ROUGH = {"move_tails": 3.5, "move_clustering": 0.8, "zero_moves": 0.7}
STEP = 2.5e-4  # a move's size at 10,000 ticks


def rough(count, size=1.7, **design):
    return [gd.simulate(10_000, noise_scale=size * STEP, seed=seed, **ROUGH, **design) for seed in range(count)]


def absolute_error(day, **options):
    x = np.linspace(-12, 12, 1201) * day.noise_variance**0.5
    return np.trapezoid(np.abs(gd.noise_density(day.y, x=x, **options).density - day.noise_pdf(x)), x)


def test_the_simulated_moves_are_rough():
    day = rough(1)[0]
    moves = np.diff(day.efficient)
    sizes = np.abs(moves)
    assert np.mean(moves == 0) == pytest.approx(0.7, abs=0.02)
    assert np.mean(moves**4) > 20 * np.mean(moves**2) ** 2
    assert np.corrcoef(*sizes[:9900].reshape(-1, 2, 25).sum(axis=2).T)[0, 1] > 0.1
    assert day.integrated_volatility == pytest.approx(moves @ moves)


@pytest.mark.parametrize("design", [{"size": 0.7}, {}, {"noise": "laplace"}, {"size": 2, "noise_ar": 0.6}], ids=str)
def test_moments_and_volatility(design):
    ratios, covered = [], []
    for day in rough(40, **design):
        moments, (low, high) = gd.noise_moments(day.y), gd.integrated_volatility(day.y).conf_int()
        truths = np.array([day.noise_variance, day.noise_fourth_moment])
        ratios.append(moments.values / truths)
        covered.append(
            [*(np.abs(moments.values - truths) < 1.96 * moments.stderr), low < day.integrated_volatility < high]
        )
    second, fourth = np.transpose(ratios)
    assert np.median(second) == pytest.approx(1, abs=0.08)
    assert 0.8 < np.median(fourth / second**2) < 1.25
    assert np.mean(covered, axis=0).min() > 0.95 - 4 * (0.95 * 0.05 / 40) ** 0.5


def test_skew():
    skewed, even = rough(12, noise="gamma"), rough(12)
    found = np.array([gd.noise_moments(day.y, orders=(2, 3)).values for day in skewed])
    assert np.median(found[:, 1] / found[:, 0] ** 1.5) == pytest.approx(1, abs=0.1)
    third = [gd.noise_moments(day.y, orders=3) for day in even]
    assert 0.5 < np.mean([(each.values[0] / each.stderr[0]) ** 2 for each in third]) ** 0.5 < 1.6
    assert np.mean([absolute_error(day, symmetric=False) for day in skewed]) < 0.11
    assert np.mean([absolute_error(day, symmetric=False) for day in even]) < 1.2 * np.mean(
        list(map(absolute_error, even))
    )
    density = gd.noise_density(skewed[0].y, symmetric=False)
    assert density.ppf(0.5) < 0 < density.ppf(0.95) + density.ppf(0.05)
    assert_allclose(density.cdf(density.ppf([0.1, 0.7])), [0.1, 0.7])
    assert gd.analyze(skewed[0].to_frame()).summary["noise_skewness"][0] == pytest.approx(
        found[0, 1] / found[0, 0] ** 1.5, rel=1e-3
    )
    for refused in (
        lambda: gd.noise_density(even[0].y, method="paper", symmetric=False),
        lambda: gd.noise_moments(even[0].y, method="paper", orders=3),
    ):
        with pytest.raises(gd.InputError, match="adaptive"):
            refused()


def test_bands_cover():
    covered, widths = [], []
    for day in rough(30, noise="student"):
        x = np.linspace(-2, 2, 9) * day.noise_variance**0.5
        low, high = gd.noise_density(day.y, x=x).conf_int()
        covered.append((low <= day.noise_pdf(x)) & (day.noise_pdf(x) <= high))
        widths.append(np.max(high - low) / day.noise_pdf(0))
    assert np.median(widths) < 0.25
    assert np.mean(covered) > 0.85


@pytest.mark.parametrize(
    "design", [{"tick_size": 0.05}, {"tick_size": 0.05, "bounce": 0.7}, {"tick_size": 0.2}], ids=str
)
def test_on_tied_prices_the_curve_has_the_variance_of_the_moments(design):
    day = rough(1, size=0.5, **design)[0]
    found, variance = gd.noise_density(day.y), gd.noise_moments(day.y).values[0]
    assert np.trapezoid(found.x**2 * found.density, found.x) == pytest.approx(variance, rel=0.02)
    assert found.tick == pytest.approx(design["tick_size"] / 100, rel=0.1)
    assert any("tick" in text.get_text() for text in found.plot().get_legend().get_texts())


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_quotes_that_adjust_in_steps_are_flagged(method):
    efficient = gd.simulate(10_000).efficient
    assert "positive_autocorrelation" not in gd.noise_moments(efficient, method=method).flags
    with pytest.warns(gd.EstimateWarning, match="positively correlated"):
        gd.noise_moments((efficient[1:] + efficient[:-1]) / 2, method=method)


@pytest.mark.parametrize("n", [300, 23_400, 300_000])
def test_the_signature_reaches_half_an_hour(n):
    day = gd.simulate(n, noise_scale=0)
    found = gd.integrated_volatility(day.y, day.times)
    assert found.signature_lags[-1] * found.seconds_per_tick >= 1800
    right = [np.mean((day.y[k:] - day.y[:-k]) ** 2) * (n - 1) / k for k in np.rint(found.signature_lags).astype(int)]
    assert_allclose(found.signature, right, rtol=0.25)


def test_given_tuning_is_obeyed():
    y = rough(1)[0].y
    assert gd.integrated_volatility(y, n_scales=9).scale_shares == {9: 1.0}
    narrow, wide = (gd.noise_density(y, kernel="gaussian", bandwidth=h) for h in (STEP / 4, 4 * STEP))
    variances = [np.trapezoid(each.x**2 * each.density, each.x) for each in (narrow, wide)]
    assert variances[1] - variances[0] == pytest.approx((16 - 1 / 16) * STEP**2, rel=0.03)
