"""The volatility's shortcuts, the quadrature and the moment series, against the sums that they stand for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpudecon as gd
from gpudecon.backends._pairs import Pairs
from gpudecon.backends._select import get_backend
from gpudecon.estimators.adaptive import _volatility
from gpudecon.estimators.core import _noise_ticks, _quadrature
from gpudecon.estimators.core._batch import Batch, run
from gpudecon.estimators.core._day import opened
from gpudecon.estimators.core._quadrature import DESIGN, SQUARES
from gpudecon.estimators.measures import _jumps
from gpudecon.estimators.paper import _crossing
from tests.support import days, literal


def regressed(g):
    return 2 * SQUARES @ g / (SQUARES @ SQUARES)


@pytest.mark.parametrize("count", [1, 2, 3, 5, 12, 24])
def test_gauss_rule_keeps_its_bound(count):
    rule, shares = _quadrature.gauss(count), []
    for phase in np.geomspace(0.05, 100, 200):
        found, right = (1 - np.cos(phase * s) for s in (rule.nodes, DESIGN))
        error, bound = abs(regressed(rule.to_design @ found - right)), rule.error * phase ** (4 * count + 2)
        assert error <= bound + 1e-12
        shares.append(error / bound if error > 1e-11 else 0)
    assert count > 3 or max(shares) > 0.8  # and the bound is no wider than it need be


def test_wider_phases_get_more_nodes_and_at_last_every_point():
    counts = [len(_quadrature.shortest_rule(np.array([phase]), 1e-7).nodes) for phase in (0.1, 3, 20, 1e3, 1e200**0.5)]
    assert counts[0] == 2
    assert counts[0] < counts[1] < counts[2] < counts[3] == counts[4] == 50


@pytest.mark.parametrize("spike", [0, 0.01, 0.03, 0.1, 1])
@pytest.mark.parametrize("last", [1, 4])
@pytest.mark.parametrize("make", [days.plain, days.rounded])
def test_first_crossing_by_either_route(make, last, spike):
    y, pairs = make()[0], Pairs(1500, 1, last)
    y[700] += spike
    d = literal.differences(y, literal.listed(pairs))
    with opened(y, None, "numba") as day:
        top, cf = run(day, _crossing.first_crossing(day, pairs, 0.99))
        assert_allclose(cf, literal.mean_cosines(d, top * DESIGN), rtol=0, atol=1e-9)
        if spike in (0, 1):
            assert (run(day, _crossing._by_series(day, pairs, 0.01)) is None) == bool(spike)
    assert top == pytest.approx(literal.first_crossing(d), rel=1e-7)


@pytest.mark.parametrize("xi", [None, 200])
@pytest.mark.parametrize("options", [{}, {"noise_scale": 0.005}, {"n_jumps": 2}, {"noise_scale": 0, "tick_size": 0.01}])
def test_adaptive_volatility_is_the_regression_on_every_point(monkeypatch, options, xi):
    y, asked, n = gd.simulate(3000, **options).y, [], 3000
    monkeypatch.setattr(_jumps, "_SCREEN", np.inf)  # jumps that are too small to be found stay in
    largest = _volatility.largest_frequency
    monkeypatch.setattr(_volatility, "largest_frequency", lambda *given: asked.append(largest(*given)) or asked[-1])
    found = gd.integrated_volatility(y, xi=xi, n_scales=12)
    s = DESIGN * (asked[0] if xi else 1e-3)  # without chosen pairs it is the limit at frequency 0
    terms = literal.scheme(n, "zhang", 12)
    minus_g = sum(w * 2 * np.sum(np.sin(np.outer(s, y[k:] - y[:-k]) / 2) ** 2, axis=1) for k, w in terms)
    pairs = None if xi is None else literal.window_pairs(np.arange(n), xi)
    regressor = s * s / 2 * literal.mean_cosines(literal.differences(y, pairs), s)
    share = sum(w * k * (n - k) for k, w in terms) / (n - 1)
    assert found.skipped_lags == 0
    assert found.value == pytest.approx(regressor @ minus_g / (regressor @ regressor) / share, rel=1e-6)


@pytest.mark.parametrize("order", [np.sort, np.asarray], ids=["rising", "any order"])
@pytest.mark.parametrize("n_wanted", [3, 2000])
def test_the_search_of_the_clock_finds_the_last_tick_by_each_time(order, n_wanted):
    rng = np.random.default_rng(n_wanted)
    n = np.array([2, 7, 9, 257, 5000])
    clocks = [np.sort(rng.integers(0, 1000, count)) * 10**9 for count in n]  # with ties, and times on the grid
    batch = Batch.from_ticks(get_backend("numpy"), np.zeros(n.sum()), np.concatenate(clocks), n)
    seconds = order(rng.integers(-10, 1010, (len(n), n_wanted)))
    for clock, start, wanted, found in zip(clocks, batch.starts, seconds, batch.last_ticks(1.0 * seconds), strict=True):
        right = np.maximum(clock.searchsorted(clock[0] + wanted * 10**9, "right") - 1, 0)
        assert (found - start).tolist() == right.tolist()


@pytest.mark.parametrize("place", [2, 129, 130, 131, 997])
def test_the_largest_pair_is_found_at_the_edges_of_the_stretches_that_are_skipped(place):
    y = np.random.default_rng(place).normal(size=1000).cumsum()
    y[place] += 50
    a, c = y[2:-2] - y[:-4], y[2:-2] - y[4:]
    right = [np.minimum(abs(a), abs(c))[sign * a * c > 0].max() for sign in (1, -1)]
    assert _noise_ticks._largest_pairs(y, *np.array([[0], [1000], [2]]))[:, 0].tolist() == right
