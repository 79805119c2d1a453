import gpudecon_extras
import numpy as np
import pytest

import gpudecon as gd


def test_contracts():
    assert gd.testing.check_plugin(gpudecon_extras) == [
        "flat-top",
        "triweight",
        "skip-nearest",
        "two-scale",
        "zhou",
        "parkinson",
    ]


@pytest.mark.parametrize("kernel", ["flat-top", "triweight"])
@pytest.mark.parametrize("method", ["paper", "adaptive"])
def test_kernels_recover_the_density(kernel, method):
    day = gd.simulate()
    found = gd.noise_density(day.y, kernel=kernel, method=method)
    assert np.abs(found.density - day.noise_pdf(found.x)).max() < 0.07 * day.noise_pdf(0)


def test_skipping_mends_dependent_noise():
    day = gd.simulate(noise_ar=0.5, noise_scale=0.003)

    def share(rule):
        return gd.noise_moments(day.y, method="paper", neighbourhood=rule).values[0] / day.noise_variance

    assert share("ticks") == pytest.approx(0.5, abs=0.03)
    assert share("skip-nearest") == pytest.approx(1, abs=0.07)
    assert share(gpudecon_extras.skip_nearest(9)) == pytest.approx(1, abs=0.07)


def test_two_scale_is_the_textbook_estimator():
    y, k = gd.simulate(2000).y, 30
    slow, fast = np.sum((y[k:] - y[:-k]) ** 2) / k, np.sum(np.diff(y) ** 2)
    share = (len(y) - k) / (k * (len(y) - 1))
    found = gd.integrated_volatility(y, method="paper", weights="two-scale", n_scales=k, domain="time")
    assert found.value == pytest.approx((slow - share * fast) / (1 - share), rel=1e-3)


def test_a_plugins_measure_gets_its_columns(tmp_path):
    day = gd.simulate(5000, noise_scale=0.0001)
    gd.analyze(day.to_frame(), measures="zhou,parkinson", out=tmp_path)
    row = gd.load_results(tmp_path).summary.row(0, named=True)
    for name in ("zhou", "parkinson"):
        assert abs(row[name] - day.integrated_volatility) < 3 * row[f"{name}_stderr"] < day.integrated_volatility
