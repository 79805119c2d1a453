import dataclasses
import datetime as dt
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import gpudecon as gd

Y = gd.simulate(500).y
T = np.arange(500.0)
ESTIMATORS = [gd.noise_density, gd.noise_moments, gd.integrated_volatility, lambda y, **o: gd.noise_cf(y, 1, **o)]


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.where(T == 7, np.nan, Y), {}, "nan at index 7"),
        (np.where(T == 7, -np.inf, Y), {}, "inf at index 7"),
        (np.ma.masked_where(T == 7, Y), {}, "masked"),
        (Y.astype(str), {}, "real numbers"),
        (Y + 0j, {}, "real numbers"),
        (Y.reshape(2, -1), {}, "one series"),
        (Y[:2], {}, "Too few ticks"),
        (np.ones(500), {}, "constant"),
        (Y * 1e200, {}, "Rescale"),
        (Y, {"times": T[::-1]}, "go back at index 1"),
        (Y, {"times": T[1:]}, "500 values but times has 499"),
        (Y, {"times": np.where(T == 3, np.nan, T)}, "times has a NaN"),
        (Y, {"xi": 0.5}, "leaves no pairs"),
        (Y, {"xi": -1}, "positive"),
        (Y, {"xi": dt.timedelta(seconds=1)}, "only with datetimes"),
        (Y, {"xi": 2.5, "neighbourhood": "ticks"}, "whole number"),
        (Y, {"neighbourhood": "nope"}, "Unknown neighbourhood 'nope'.*window"),
        (Y, {"backend": "tpu"}, "Unknown backend"),
    ],
)
def test_bad_input_names_its_cause(estimator, y, options, message):
    with pytest.raises(gd.GpudeconError, match=message) as caught:
        estimator(y, **options)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    ("estimator", "options", "message"),
    [
        (gd.noise_density, {"bandwidth": 0}, "positive"),
        (gd.noise_density, {"bandwidth": 1e-12, "method": "paper"}, "far below"),
        (gd.noise_density, {"kernel": "box"}, "sinc, gaussian"),
        (gd.noise_density, {"method": "best"}, "adaptive, paper"),
        (gd.noise_moments, {"orders": (3,), "method": "paper"}, "even"),
        (gd.noise_moments, {"orders": ()}, "from 2 to 100"),
        (gd.integrated_volatility, {"weights": "x"}, "zhang"),
        (gd.integrated_volatility, {"n_scales": 300, "weights": "tao-wang-zhou"}, "Lower n_scales"),
        (gd.integrated_volatility, {"domain": "space"}, "frequency, time"),
    ],
)
def test_bad_tuning_names_its_cause(estimator, options, message):
    with pytest.raises(gd.GpudeconError, match=message):
        estimator(Y, **options)


def test_every_container_gives_the_same():
    right = gd.noise_moments(Y, xi=2).values
    clock = np.datetime64("2024-01-02T14:30", "ns") + np.arange(500) * np.timedelta64(100, "ms")
    aware = pd.Series(clock).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    for y in (list(Y), pd.Series(Y), pl.Series(Y), np.repeat(Y, 2)[::2]):
        for times in (
            clock,
            aware,
            pd.DatetimeIndex(aware),
            pl.Series(clock),
            list(aware.dt.to_pydatetime()),
            clock - clock[0],
        ):
            for xi in (0.2, dt.timedelta(milliseconds=200), pd.Timedelta("200ms"), np.timedelta64(200, "ms")):
                assert_allclose(gd.noise_moments(y, times, xi=xi).values, right, rtol=1e-12)
    assert_allclose(gd.noise_moments(Y, (0.1 * T).astype(np.float32), xi=0.2).values, right, rtol=1e-12)


def test_a_nanosecond_counts():
    steps = np.tile([10**9, 10**9 + 1], 250)
    nanoseconds = 1_700_000_000 * 10**9 + np.cumsum(steps)
    right = np.mean(np.diff(Y)[1::2] ** 2) / 2
    for times, xi in ((nanoseconds.view("M8[ns]"), 1), (nanoseconds, 10**9)):
        assert gd.noise_moments(Y, times, method="paper", xi=xi).values[0] == pytest.approx(right, rel=1e-12)


@pytest.mark.parametrize("method", ["paper", "adaptive"])
def test_tuning_is_obeyed_and_reported(method):
    found = gd.noise_density(Y, method=method, kernel="gaussian", bandwidth=0.004, xi=3)
    assert (found.kernel, found.bandwidth, found.xi, found.neighbourhood) == ("gaussian", 0.004, 3, "window")
    assert np.trapezoid(found.x**2 * found.density, found.x) == pytest.approx(0.004**2 + 2e-6, rel=0.1)
    assert "bandwidth: 0.004\n" in repr(found)
    automatic = gd.noise_density(Y, method=method)
    assert f"bandwidth: {automatic.bandwidth:.4g} (automatic)" in repr(automatic)
    again = gd.noise_density(Y, method=method, bandwidth=automatic.bandwidth, x=automatic.x)
    assert_allclose(again.density, automatic.density, atol=0.01 * automatic.density.max())
    assert gd.integrated_volatility(Y, method=method, n_scales=9).n_scales == 9


def test_estimates_are_frozen_and_pickle():
    found = gd.noise_density(Y)
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.bandwidth = 1
    with pytest.raises(ValueError, match="read-only"):
        found.density[0] = 1
    assert pickle.loads(pickle.dumps(found)).pdf(0) == found.pdf(0)


@pytest.mark.parametrize("method", ["paper", "adaptive"])
def test_pdf_cdf_and_ppf_agree(method):
    found = gd.noise_density(gd.simulate().y, method=method)
    assert_allclose(found.pdf(found.x), found.density, atol=1e-9)
    assert_allclose(found.cdf([-np.inf, 0, 1]), [0, 0.5, 1])
    assert_allclose(found.cdf(found.ppf([0.01, 0.3, 0.9])), [0.01, 0.3, 0.9], atol=1e-9)
    assert found.ppf(0.8413) == pytest.approx(0.001, rel=0.06)
    with pytest.raises(gd.InputError, match="between 0 and 1"):
        found.ppf(95)


def test_import_is_light():
    code = "import sys, gpudecon as gd; gd.noise_cf([1, 2, 4], 1, backend='numpy'); gd.plugins(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "polars", "matplotlib", "cupy", "rpy2", "scipy"} & set(loaded)


def test_every_public_name_loads():
    assert all(getattr(gd, name) is not None for name in gd.__all__)
