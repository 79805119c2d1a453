"""Seeded property tests: level, unit of price and unit of time must not matter."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gpudecon as gd

seeded = settings(max_examples=12, deadline=None, derandomize=True, database=None)
days = st.builds(
    gd.simulate,
    st.integers(100, 1500),
    noise=st.sampled_from(["normal", "student", "bimodal"]),
    spacing=st.sampled_from(["equal", "poisson"]),
    tick_size=st.sampled_from([None, 0.1]),
    seed=st.integers(0, 10**6),
)
factors = st.floats(-6, 6).map(lambda power: 10.0**power)
both_methods = pytest.mark.parametrize("method", ["paper", "adaptive"])


def figures(y, times, method, unit=1.0, tick=1.0, xi=None):
    """Everything estimated, with the units of price and time taken out."""
    options = {"method": method, "xi": xi}
    f, m = gd.noise_density(y, times, **options), gd.noise_moments(y, times, **options)
    v = gd.integrated_volatility(y, times, **options)
    powers = unit ** np.array(m.orders)
    return np.concatenate(
        [
            [f.bandwidth / unit, f.xi / tick, f.pdf(0) * unit, v.value / unit**2, v.stderr / unit**2, len(v.flags)],
            m.values / powers,
            m.stderr / powers,
            gd.noise_cf(y, np.array([100, 500]) / unit, times, xi=xi),
        ]
    )


@both_methods
@seeded
@given(days, st.floats(-100, 100))
def test_shifting_changes_nothing(method, day, shift):
    assert_allclose(figures(day.y + shift, day.times, method), figures(day.y, day.times, method), rtol=1e-6)


@both_methods
@seeded
@given(days, factors)
def test_scaling_prices(method, day, unit):
    assume(method == "paper" or len(np.unique(day.y)) == len(day.y))  # a power of the prices has no grid
    assert_allclose(figures(unit * day.y, day.times, method, unit), figures(day.y, day.times, method), rtol=1e-6)


@both_methods
@seeded
@given(days, factors, st.sampled_from([None, 700.0]))
def test_scaling_times(method, day, tick, xi):
    found = figures(day.y, tick * day.times, method, tick=tick, xi=xi and xi * tick)
    assert_allclose(found, figures(day.y, day.times, method, xi=xi), rtol=1e-6)


@both_methods
@settings(seeded, max_examples=150)
@given(st.lists(st.sampled_from([0.0, 0.0, 1.0, -1.0, 0.37, 1e-9, 1e4]), min_size=16, max_size=70), st.booleans())
def test_odd_series_give_finite_results_or_a_clear_error(method, values, walk):
    y = np.cumsum(values) if walk else np.array(values)
    try:
        found = figures(y, None, method)
    except gd.ConstantPriceError:
        assert np.ptp(y) == 0
    else:
        assert np.isfinite(found).all()


def test_threads_give_the_same_bits():
    y = gd.simulate(300_000).y

    def estimate(_):
        return gd.integrated_volatility(y, backend="numba").value, *gd.noise_cf(y, [5, 900], xi=3, backend="numba")

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(estimate, range(8))) == {estimate(0)}
