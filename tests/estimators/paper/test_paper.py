"""The paper's bandwidth algorithms and standard errors against literal versions."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import gpudecon as gd
from gpudecon.backends._pairs import Pairs
from gpudecon.estimators.core._batch import run
from gpudecon.estimators.core._day import opened
from gpudecon.estimators.core._neighbours import rule_for, xi_for_counts
from gpudecon.estimators.paper import _extrapolation, _moments, _sheather_jones, _ties
from tests.support import days, literal

SUMMED = {
    1: lambda lag: (0, 2) if lag == 1 else (0, 1),
    2: lambda lag: {1: (0, 2, 4, 6), 2: (0, 1, 4, 5), 3: (0, 1, 2, 6)}.get(lag, (0, 1, 2, 3)),
}


@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize("make", [days.plain, days.bursty])
def test_surrogate_differences_follow_algorithms_2_and_3(level, make):
    y, times = make(150)
    sizes, expected = [1.1, 3.3, 7.7], []
    for xi in sizes:
        d = []
        for lag in range(1, 150):
            offsets = np.array(SUMMED[level](lag))
            for j in range(150 - lag - offsets[-1]):
                if times[j + lag + offsets].mean() - times[j + offsets].mean() <= xi:
                    d.append((y[j + lag + offsets].sum() - y[j + offsets].sum()) / np.sqrt(len(offsets)))
        expected.append(literal.mean_cosines(np.array(d), 50.0 * np.arange(40)))
    with opened(y, times, "numba") as day:
        for rule in (rule_for(None), replace(rule_for(None), ranges=lambda *given: rule_for(None).ranges(*given))):
            found = run(day, _extrapolation.surrogate_cf(day, level, rule, sizes, 50.0, 40))
            assert_allclose(found, expected, atol=1e-9)  # the built-in window takes a route of its own


def test_a_rule_whose_larger_xi_drops_pairs(monkeypatch):
    def ranges(times, xi):
        start = np.minimum(np.arange(len(times)) + int(xi), len(times))
        return start, np.minimum(start + 2, len(times))

    rule, sizes = gd.hooks.Neighbourhood("skipping", ranges, "ticks"), [1.0, 2.0, 5.0]
    with opened(*days.bursty(150), "numba") as day:
        together = run(day, _extrapolation.surrogate_cf(day, 1, rule, sizes, 50.0, 40))
        monkeypatch.setattr(_extrapolation, "_MOST_RANGES", 1)
        assert_allclose(together, run(day, _extrapolation.surrogate_cf(day, 1, rule, sizes, 50.0, 40)), atol=1e-12)


@pytest.mark.parametrize("n", [16, 40, 700, 5000])
@pytest.mark.parametrize("grain", [1e-9, 1, 20])
def test_xi_for_counts_is_the_quantile_of_all_spans(n, grain):
    y, times = days.bursty(n)
    times, lags, counts = np.floor(times / grain) * grain + (np.arange(n) > 3), min(256, n // 2), (1, 3, 8, 16)
    anchors = np.arange(0, n - lags, max((n - lags) // 1024, 1))[:, None]
    spans = np.sort(times[anchors + np.arange(1, lags + 1)] - times[anchors], axis=None)
    right = [max(spans[min(count, lags) * len(anchors) - 1], spans[spans > 0][0]) for count in counts]
    with opened(y, times, "numba") as day:
        assert xi_for_counts(day, rule_for(None), counts) == right
        assert xi_for_counts(day, rule_for(None), [1]) == right[:1]


@pytest.mark.parametrize("options", [{"method": "paper"}, {"xi": 40}, {"method": "paper", "neighbourhood": "ticks"}])
def test_a_day_in_a_batch_is_that_day_alone(options):
    designs = [{}, {"tick_size": 0.02}, {"spacing": "poisson", "n_jumps": 1}, {"noise_ar": 0.7}]
    drawn = [gd.simulate(900 + 300 * seed, seed=seed, **design) for seed, design in enumerate(designs)]
    frames = [day.to_frame(f"S{number}") for number, day in enumerate(drawn)]
    together = gd.analyze(frames, workers=1, **options).summary
    assert set(together["status"]) == {"ok"}
    assert together.equals(pl.concat(gd.analyze(frame, **options).summary for frame in frames))
    for frame, row in zip(frames, together.iter_rows(named=True), strict=True):
        series = np.log(frame["price"].to_numpy()), frame["time"].to_numpy()
        assert gd.integrated_volatility(*series, **options).value == pytest.approx(row["integrated_volatility"])
        assert gd.noise_density(*series, **options).bandwidth == pytest.approx(row["bandwidth"])


def test_sheather_jones():
    for x in (np.random.default_rng(0).standard_t(3, 400), np.append(np.linspace(0, 1, 300) ** 2, 1e5)):
        with opened(x, None, "numba") as day:
            found = run(day, _sheather_jones.bandwidth(x))
            floored = [run(day, _sheather_jones.bandwidth(x, found * k)) for k in (0.99, 1.01, 9)]
        assert found == pytest.approx(literal.sheather_jones(x), rel=2e-3)
        assert floored == [found, found * 1.01, found * 9]


@pytest.mark.parametrize("options", [{"noise_scale": 0}, {"noise_scale": 0, "bounce": 0.75}, {"noise_scale": 0.001}])
def test_effective_tick_is_the_tick(options):
    day = gd.simulate(tick_size=0.01, start_price=20, **options)
    with opened(day.y, None, "numba") as series:
        assert series.tied
        tick = run(series, _ties.effective_tick(series))
    assert tick == pytest.approx(0.01 / np.exp(day.y.mean()), rel=0.05)
    for method in ("paper", "adaptive"):
        found = gd.noise_density(day.y, method=method)
        assert (found.kernel, "tick_bound" in found.flags) == ("gaussian", True)
        assert found.bandwidth >= 0.999 * tick / 2


@pytest.mark.parametrize(("first", "last"), [(1, 1), (3, 9), (20, 95), (99, 99)])
@pytest.mark.parametrize("block", [1, 7, 100])
def test_pairs_by_block(first, last, block):
    pairs = Pairs(100, first, last)
    expected = np.bincount(literal.listed(pairs)[0] // block, minlength=-(-100 // block))
    with opened(np.arange(100.0), None, "numba") as day:
        assert_allclose(run(day, _moments._pairs_by_block(pairs, block)), expected)


def test_covariance_is_theorem_4_for_normal_noise():
    # For adjacent differences of N(0, 1): n Var(M2) = 3, n Cov = 18, and n Var(M4) = 216, by Hermite expansion.
    rng = np.random.default_rng(0)
    found = [gd.noise_moments(rng.standard_normal(50_000), method="paper").covariance for _ in range(30)]
    assert_allclose(50_000 * np.mean(found, axis=0), [[3, 18], [18, 216]], rtol=0.08)


def test_long_day_keeps_its_digits():
    y = gd.simulate(3_000_000, tick_size=0.01).y
    for weights in ("zhang", "tao-wang-zhou"):
        found = gd.integrated_volatility(y, method="paper", n_scales=3, weights=weights, domain="time").value
        assert found == pytest.approx(literal.time_domain(y, literal.scheme(len(y), weights, 3)), rel=1e-8)
    fast, portable = (gd.integrated_volatility(y, backend=name).value for name in ("numba", "numpy"))
    assert fast == pytest.approx(portable, rel=1e-7)
