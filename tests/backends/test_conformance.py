"""The public estimators on every backend against the literal formulas."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpudecon as gd
from tests.support import days, literal

each_case = pytest.mark.parametrize("case", days.CASES)
FREQUENCIES = [
    np.linspace(0, 4000, 64),
    np.linspace(-900, 900, 31),
    np.linspace(13.7, 2500, 40),
    np.array([0.0, -3.3, 1e-3, 777.7, 2e4]),
    np.geomspace(0.1, 3000, 25),
]


@functools.cache
def expected(what, case, xi, *arguments):
    y, times = days.CASES[case]()
    d = literal.differences(y, None if xi is None else literal.window_pairs(times, xi))
    if what == "cosines":
        return [literal.mean_cosines(d, s) for s in FREQUENCIES]
    if what == "density":
        return literal.density(d, np.linspace(-0.01, 0.01, 81), *arguments)
    if what == "volatility":
        return literal.volatility(y, literal.scheme(len(y), *arguments), d)
    return literal.moments(d, 4)


@each_case
@pytest.mark.parametrize("xi", [None, 3.5, 80.5])
def test_mean_cosines(backend, case, xi):
    y, times = days.CASES[case]()
    for s, means in zip(FREQUENCIES, expected("cosines", case, xi), strict=True):
        assert_allclose(gd.noise_cf(y, s, times, xi=xi, backend=backend) ** 2, np.abs(means), rtol=0, atol=1e-9)


@each_case
@pytest.mark.parametrize("xi", [None, 3.5, 80.5])
def test_moments(backend, case, xi):
    y, times = days.CASES[case]()
    found = gd.noise_moments(y, times, method="paper", orders=(2, 4, 6, 8), xi=xi, backend=backend)
    assert_allclose(found.values, expected("moments", case, xi), rtol=1e-9)


@each_case
@pytest.mark.parametrize(("weights", "xi"), [("zhang", None), ("tao-wang-zhou", 2.5)])
def test_volatility(backend, case, weights, xi):
    y, times = days.CASES[case]()
    options = {"method": "paper", "weights": weights, "xi": xi, "backend": backend}
    found = gd.integrated_volatility(y, times, **options)
    assert_allclose(found.value, expected("volatility", case, xi, weights), rtol=1e-6)
    found = gd.integrated_volatility(y, times, domain="time", **options)
    assert_allclose(found.value, literal.time_domain(y, literal.scheme(len(y), weights)), rtol=1e-6)


@each_case
@pytest.mark.parametrize(("kernel", "bandwidth"), [("sinc", 5e-4), ("gaussian", 6e-4)])
def test_density(backend, case, kernel, bandwidth):
    y, times = days.CASES[case]()
    options = {"kernel": kernel, "bandwidth": bandwidth, "xi": 2.5, "backend": backend}
    found = gd.noise_density(y, times, method="paper", x=np.linspace(-0.01, 0.01, 81), **options)
    right = expected("density", case, 2.5, kernel, bandwidth)
    assert_allclose(found.density, right, rtol=0, atol=1e-3 * right.max())


@pytest.mark.parametrize("seed", range(24))
def test_interpolating_g_is_as_good_as_every_point(seed):
    rng = np.random.default_rng(seed)
    tick, scale = rng.choice([0.01, 0.05, 1e-9]), rng.choice([0, 2e-4, 1e-3, 5e-3])
    y = gd.simulate(int(rng.integers(50, 4000)), noise_scale=scale, tick_size=tick, n_jumps=seed % 3, seed=seed).y
    found = gd.integrated_volatility(y, method="paper").value
    assert_allclose(found, literal.volatility(y, literal.scheme(len(y), "zhang")), rtol=1e-6)


@pytest.mark.parametrize(("origin", "spacing"), [(0, 0.1), (0, 1 / (252 * 23_400)), (1.7e9, 0.001)])
@pytest.mark.parametrize("lags", [1, 3])
def test_float_grids_lose_no_pairs(backend, origin, spacing, lags):
    y, index = days.plain()
    found = gd.noise_moments(y, origin + index * spacing, method="paper", xi=lags * spacing, backend=backend)
    right = literal.moments(literal.differences(y, literal.window_pairs(index, lags)), 2)
    assert_allclose(found.values, right, rtol=1e-9)


@pytest.mark.parametrize("case", ["bursty", "rounded", "outlier"])
@pytest.mark.parametrize("method", ["paper", "adaptive"])
def test_automatic_tuning_is_the_same_everywhere(backend, case, method):
    y, times = days.CASES[case]()
    for estimator, names in [
        (gd.noise_density, ("bandwidth", "xi", "density")),
        (gd.noise_moments, ("values", "stderr")),
        (gd.integrated_volatility, ("value", "stderr", "n_scales")),
    ]:
        found, right = (estimator(y, times, method=method, backend=each) for each in (backend, "numpy"))
        assert (found.flags, found.backend) == (right.flags, backend.name)
        for name in names:
            assert_allclose(
                getattr(found, name), getattr(right, name), atol=1e-6 * np.max(np.abs(getattr(right, name))), rtol=0
            )
