"""The standard measures, jumps, the intraday profile and the noise's memory. Bounds allow four Monte Carlo errors."""

import datetime as dt
import math

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import gpudecon as gd
from benchmarks import measures as benchmark
from gpudecon.hooks import Measure
from tests.support import literal_measures as literal

NAMES = (
    "five_minute",
    "bipower",
    "median",
    "two_scale",
    "realized_kernel",
    "preaveraged",
    "preaveraged_bipower",
    "qmle",
)
DAY = gd.simulate(2500, spacing="poisson", tick_size=0.01, noise_ar=0.3, noise_scale=0.0006, seed=4)
TIMES = DAY.times + 34_217.5


@pytest.mark.parametrize("name", NAMES)
def test_each_is_its_formula_on_every_backend(backend, name):
    found = gd.realized_measure(DAY.y, TIMES, measure=name, backend=backend)
    assert set(found.automatic) == set(found.tuning)
    assert found.value == pytest.approx(
        getattr(literal, name)(DAY.y, TIMES, **found.tuning), rel=1e-5 if name == "qmle" else 1e-9
    )


@pytest.mark.parametrize(
    ("name", "tuning"),
    [
        *((name, {"seconds": 420, "subsample": starts}) for name in NAMES[:3] for starts in (1, 3)),
        ("two_scale", {"slow": 700, "fast": 3}),
        *(("realized_kernel", {"bandwidth": h, "flat_top": flat}) for h in (1, 600) for flat in (False, True)),
        *((name, {"theta": theta}) for name in NAMES[5:7] for theta in (0.1, 3.0)),
        *(("qmle", {"order": order, "every": every}) for order, every in ((0, 1), (4, 1), (2, 7))),
    ],
)
def test_given_tuning(name, tuning):
    found = gd.realized_measure(DAY.y, TIMES, measure=name, **tuning)
    assert found.automatic == ()
    assert found.value == pytest.approx(
        getattr(literal, name)(DAY.y, TIMES, **tuning), rel=1e-5 if name == "qmle" else 1e-9
    )


def test_agrees_with_highfrequency(real_ticks):
    """Its version 1.0.0 on its own sample, each with the factor that its convention calls for."""
    ticks = pl.read_csv(real_ticks / "highfrequency/sampleTData.csv", try_parse_dates=True)
    ticks = ticks.filter(pl.col("DT").dt.day() == 2)
    y, times, n = np.log(ticks["PRICE"].to_numpy()), ticks["DT"].to_numpy(), ticks.height

    def ours(name, **tuning):
        return gd.realized_measure(y, times, measure=name, **tuning).value

    assert ours("five_minute", subsample=False) == pytest.approx(1.03394517859e-4, rel=1e-9)
    assert ours("bipower", subsample=False) * 77 / 78 == pytest.approx(9.23370281596e-5, rel=1e-9)
    r = np.abs(literal.sampled_returns(y, (times - times[0].astype("M8[D]")) / np.timedelta64(1, "s"), 300))
    with_its_zero = ours("median", subsample=False) * 76 / 78 + math.pi / (6 - 4 * 3**0.5 + math.pi) * r[:2].min() ** 2
    assert with_its_zero * 79 / 77 == pytest.approx(8.97713429423e-5, rel=1e-9)
    assert ours("realized_kernel", bandwidth=30, flat_top=True) == pytest.approx(1.05835432744e-4, rel=1e-9)
    assert ours("two_scale", slow=30, fast=3) == pytest.approx(1.08720368999e-4, rel=1e-6)  # it counts prices
    k = int(0.8 * n**0.5)
    assert ours("preaveraged", theta=0.8) * (n - k + 1) / (n - 1) == pytest.approx(1.06534899835e-4, rel=0.02)
    found = gd.noise_autocovariance(y, gap=5).values * (n - 15 - np.arange(11)) / n
    assert_allclose(found[[0, 3, 10]], [7.52579667049e-9, 4.92734234415e-10, -7.93285055477e-9], rtol=1e-7)


@pytest.mark.parametrize("design", ["independent, in cents", "AR(1) 0.6, in cents"])
def test_bias_coverage_and_jumps(design):
    found = benchmark.run(benchmark.DESIGNS[design], 60)
    for name in benchmark.ROBUST:
        assert abs(found[name].mean()) < 4 * found[name].std() / math.sqrt(60) + 1
        assert found[f"{name} covered"].mean() > 0.95 - 4 * math.sqrt(0.95 * 0.05 / 60)
    assert found["false jump"].mean() <= 0.03
    assert found["placed"].mean() >= 0.9
    assert abs(found["continuous"].mean()) < 5


def test_jumps_have_their_times_and_sizes_and_a_bad_print_is_none(backend):
    day = gd.simulate(4000, noise_scale=0.0003, tick_size=0.01)
    y, times = day.y.copy(), np.datetime64("2024-01-02T09:30", "ns") + (day.times * 1e9).astype("m8[ns]")
    y[900:] += 0.02
    y[3000:] -= 0.015
    y[[500, 2000, 2001]] += 0.05
    found = gd.jumps(y, times, backend=backend)
    assert (found.indices.tolist(), found.times.tolist()) == ([900, 3000], times[[900, 3000]].tolist())
    assert_allclose(found.sizes, [0.02, -0.015], atol=0.004)
    assert found.variation + found.continuous_volatility == pytest.approx(gd.integrated_volatility(y).value)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_thin_days_are_not_flagged_for_jumps(method):
    thin = [
        gd.simulate(120, noise_scale=0, tick_size=0.25, start_price=20, spacing="poisson", seed=s) for s in range(60)
    ]
    assert not any("jumps" in gd.integrated_volatility(d.y, d.times, method=method).flags for d in thin if np.ptp(d.y))


def test_the_payrolls_jump(real_ticks, need):
    file = real_ticks.parent / "real-days/fxcm2014-quotes.parquet"
    need(file.exists(), "put the folder real-days beside that of GPUDECON_TICKS")
    day = gd.analyze(file).jumps.filter(symbol="EURUSD", date=dt.date(2014, 5, 2))
    assert f"{day['time'][day['size'].abs().arg_max()]:%H:%M}" == "15:30"


def test_intraday(backend):
    day = gd.simulate(6000, u_shape=True, noise_scale=0)
    noise = np.where(day.times < 1800, 9e-4, 4e-4)
    y = day.y + noise * np.random.default_rng(1).standard_normal(6000)
    found = gd.intraday(y, day.times + 34_200, backend=backend)
    assert found.start.tolist() == [34_200 + 1800 * i for i in range(13)]
    assert found.volatility.sum() == pytest.approx(gd.integrated_volatility(y).value)
    truth = np.bincount(np.minimum(day.times[1:] // 1800, 12).astype(int), np.diff(day.y) ** 2)
    assert np.all(np.abs(found.volatility - truth) < 4 * found.volatility_stderr)
    assert np.all(
        np.abs(found.noise_variance - np.array([9e-4] + [4e-4] * 12) ** 2) < 4.5 * found.noise_variance_stderr
    )
    assert found.volatility[0] > 2 * found.volatility[6]


def test_a_lunch_break_is_an_empty_interval():
    day = gd.simulate(4000)
    found = gd.intraday(day.y, np.where(day.times > 9000, day.times + 5400, day.times), minutes=60)
    assert (found.volatility[3], bool(np.isnan(found.noise_variance[3]))) == (0, True)


def test_autocovariances(backend):
    found = gd.noise_autocovariance(DAY.y, lags=4, backend=backend)
    expected = [literal.remedi(DAY.y, lag, found.gap) for lag in found.lags]
    assert_allclose(gd.noise_autocovariance(DAY.y, lags=4, gap=found.gap, backend=backend).values, expected, rtol=1e-8)
    past_the_open = [literal.remedi(DAY.y[10:], lag, found.gap) for lag in found.lags[1:]]
    assert_allclose(found.values, [gd.noise_moments(DAY.y).values[0], *past_the_open], rtol=1e-8)


def test_autocovariance_errors_hold_at_every_lag():
    found = [gd.noise_autocovariance(gd.simulate(noise_ar=0.5, seed=seed).y) for seed in range(100)]
    scores = np.array([(each.values - 1e-6 * 0.5**each.lags) / each.stderr for each in found])
    assert_allclose(np.sqrt(np.mean(scores**2, axis=0)), 1, atol=4 / math.sqrt(200))


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: gd.realized_measure(DAY.y, measure="five_minute"), "needs times"),
        (lambda: gd.realized_measure(DAY.y, TIMES / 1e6, measure="median"), "times are in seconds"),
        (lambda: gd.realized_measure(DAY.y, measure="qmle", theta=1), "no tuning 'theta'.*order"),
        (lambda: gd.realized_measure(DAY.y, measure="two_scale", slow=2, fast=5), "Raise slow"),
        (lambda: gd.realized_measure(DAY.y, measure="realized_kernel", bandwidth=9999), "Lower it"),
        (lambda: gd.realized_measure(DAY.y, measure="kernel"), "Choose one of.*realized_kernel"),
        (lambda: gd.intraday(DAY.y, None), "needs times"),
        (lambda: gd.jumps(DAY.y, level=5), "between 0 and 1"),
        (lambda: gd.noise_autocovariance(DAY.y, lags=5000), "Lower it"),
        (lambda: gd.analyze(DAY.to_frame(), measures=[Measure("xi", max)]), "already have a column"),
        (lambda: gd.testing.check_measure(Measure("one", lambda y, times: (1.0, 0.1))), "far from the truth"),
        (lambda: gd.realized_measure(DAY.y, measure=Measure("bare", lambda y, times: 1.0)), "'bare' is broken"),
    ],
)
def test_mistakes_are_named(call, said):
    with pytest.raises(gd.GpudeconError, match=said):
        call()


@pytest.mark.parametrize("name", NAMES)
def test_built_in_measures_keep_the_contract(name):
    assert gd.testing.check_measure(next(m for m in gd.hooks._registry.available(Measure) if m.name == name)) is None


@pytest.mark.parametrize("seed", range(40))
def test_odd_short_series_give_finite_results(seed):
    rng = np.random.default_rng(seed)
    y = rng.choice([0.0, 0.0, 1.0, -1.0, 0.37, 1e-9, 1e4][: 3 + seed % 5], rng.integers(16, 90))
    y, times = np.cumsum(y) if seed % 2 else y, np.sort(rng.random(len(y))) * 20_000
    values = [
        gd.jumps(y, times).continuous_volatility,
        *gd.intraday(y, times).volatility,
        *gd.noise_autocovariance(y, lags=2).values,
    ]
    values += [number for name in NAMES for number in gd.realized_measure(y, times, measure=name).conf_int()]
    assert np.isfinite(values).all()
