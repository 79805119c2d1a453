import numpy as np
import pytest

import gpudecon as gd


@pytest.mark.parametrize("noise", ["normal", "student", "laplace", "uniform", "bimodal"])
def test_noise_has_its_stated_law(noise):
    day = gd.simulate(400_000, noise=noise)
    u, x = day.y - day.efficient, np.linspace(-0.2, 0.2, 400_001)
    for order, moment in ((0, 1), (2, day.noise_variance), (4, day.noise_fourth_moment)):
        assert np.trapezoid(x**order * day.noise_pdf(x), x) == pytest.approx(moment, rel=2e-3)
        assert np.mean(u**order) == pytest.approx(moment, rel=0.06)


def test_designs_do_what_they_say():
    day = gd.simulate(200_000, noise_ar=0.8, spacing="poisson", u_shape=True)
    u, r = day.y - day.efficient, np.diff(day.efficient)
    assert np.mean(u[1:] * u[:-1]) / day.noise_variance == pytest.approx(0.8, abs=0.03)
    assert r @ r == pytest.approx(day.integrated_volatility, rel=0.03)
    assert r[:10_000].var() > 3 * r[95_000:105_000].var()
    assert np.diff(day.times).std() == pytest.approx(np.diff(day.times).mean(), rel=0.02)
    day = gd.simulate(noise_scale=0, tick_size=0.01, bounce=0.75)
    assert np.allclose(np.exp(day.y) * 100, np.rint(np.exp(day.y) * 100))
    assert np.mean(np.diff(day.y > day.efficient)) == pytest.approx(0.25, abs=0.02)


def test_variance_starts_from_its_stationary_law():
    levels = np.array([252 * gd.simulate(10, seed=seed).integrated_volatility for seed in range(1000)])
    assert (levels.mean(), levels.var()) == pytest.approx((0.16, 0.16 * 0.25 / 12), rel=0.15)


@pytest.mark.parametrize(
    "options", [{"n_ticks": 1}, {"noise": "x"}, {"noise_ar": 1}, {"bounce": 0.5}, {"tick_size": 1e9}, {"seed": -1}]
)
def test_bad_options(options):
    with pytest.raises(gd.InputError, match=next(iter(options))):
        gd.simulate(**options)
