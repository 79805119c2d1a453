"""Each primitive of each backend against its formula, at sizes around the edges of blocks and chunks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpudecon.backends._pairs import LagWeights, Pairs
from tests.support import days, literal

SIZES = [17, 255, 256, 257, 511, 512, 513, 1025, 2047, 2050]


def ragged(n, widest):
    """Ranges that follow no order, some of them empty."""
    rng = np.random.default_rng(n)
    start = np.minimum(np.arange(n) + rng.integers(1, 4, n), n)
    return Pairs.from_ranges(start, np.minimum(start + rng.integers(0, widest, n), n))


def groups(n):
    return [Pairs(n, 1, 1), Pairs(n, 3, 7), ragged(n, 5), ragged(n, 90), Pairs(n, 2, 70)]


@pytest.fixture
def run(backend):
    def call(name, y, *arguments):
        with backend.activate():
            return getattr(backend, name)(backend.to_device(y), *arguments)

    return call


@pytest.mark.parametrize("n", SIZES)
def test_cosine_grid_and_sums(run, n):
    y = days.rounded(n)[0] if n % 2 else days.outlier(n)[0]
    s = 97.0 * np.arange(33)
    for pairs in groups(n):
        expected = literal.mean_cosines(literal.differences(y, literal.listed(pairs)), s)
        assert_allclose(run("cosine_grid", y, [pairs], s[1], 33)[0] / pairs.count, expected, rtol=0, atol=1e-9)
        assert_allclose(run("cosine_sums", y, pairs, s[::3]) / pairs.count, expected[::3], rtol=0, atol=1e-9)


@pytest.mark.parametrize("n", SIZES)
def test_power_sums(run, n):
    y = days.plain(n)[0]
    n_orders, block = (9, 300) if n == 257 else (3, 100)
    for pairs in groups(n):
        j, partner = literal.listed(pairs)
        d = (y[partner] - y[j]) / 0.002
        expected = [np.bincount(j // block, d ** (2 * k + 2), -(-n // block)) for k in range(n_orders)]
        found = run("power_sums", y, [pairs], n_orders, 0.002, block)[0]
        assert_allclose(found / np.sum(expected, axis=1), (expected / np.sum(expected, axis=1)[:, None]).T, atol=1e-10)


@pytest.mark.parametrize("n", SIZES)
def test_variogram(run, n):
    y = days.plain(n)[0]
    for longest in (1, 8, n // 3, n - 1):
        expected = [0, *(np.sum((y[k:] - y[:-k]) ** 2) for k in range(1, longest + 1))]
        assert_allclose(run("variogram", y, longest), expected, rtol=0, atol=1e-10 * max(expected))


@pytest.mark.parametrize(("n", "longest"), [(8192, 129), (8193, 256), (12_289, 200), (32_768, 257), (50_001, 1024)])
def test_variogram_of_long_days(run, n, longest):
    y = days.outlier(n)[0] if n == 8193 else days.plain(n)[0]
    expected = [0, *(np.sum((y[k:] - y[:-k]) ** 2) for k in range(1, longest + 1))]
    assert_allclose(run("variogram", y, longest), expected, rtol=0, atol=1e-10 * max(expected))


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("lags", [[1, 2], [3, 4, 5, 6, 7], [1, 3, 9], "long"])
def test_multiscale_sums(run, n, lags):
    y, lags = days.plain(n)[0], np.arange(2, n // 2) if lags == "long" else np.array(lags)
    weights = LagWeights(lags, np.linspace(-1, 1.5, len(lags)), lags[[0, -1]], np.array([0.3, -0.2]))
    s = np.linspace(1, 300, 11)
    expected = sum(w * (1 - np.cos(np.outer(s, y[k:] - y[:-k]))).sum(axis=1) for k, w in enumerate(weights.dense) if k)
    assert_allclose(run("multiscale_sums", y, weights, s), expected, rtol=1e-9)


@pytest.mark.parametrize("width", [1, 2, 7])
def test_moves(run, width):
    y = days.rounded(1100)[0]
    d = np.abs(np.diff(y[: 1100 - 1100 % width].reshape(-1, width).mean(axis=1)))
    expected = (len(d), np.sum(d < 1e-12), d.sum(), np.sum(d**2), np.sum(d**4), d.max())
    assert_allclose(run("moves", y, width, 1e-12), expected, rtol=1e-10)


@pytest.mark.parametrize("n", [3, 8, 9, 48, 49, 257])
@pytest.mark.parametrize("width", [8, 48])
def test_extremes_and_swings(run, n, width):
    y = np.random.default_rng(n).standard_normal(n).cumsum()
    assert run("extremes", y) == (y.min(), y.max())
    assert run("swings", y, width).tolist() == [np.ptp(y[low : low + 2 * width]) for low in range(0, n, width)]


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_extremes_show_a_value_that_is_not_finite_wherever_it_lies(run, value):
    for place in range(19):
        assert not np.isfinite(run("extremes", np.where(np.arange(19) == place, value, 1.0))).all()


def test_cosine_grid_counts_long_runs_of_ties_and_wraps_far_pairs(run):
    y = np.repeat(np.random.default_rng(0).standard_normal(40), np.arange(40) * 7 % 60 + 1)
    for pairs in groups(len(y))[:3]:
        expected = literal.mean_cosines(literal.differences(y, literal.listed(pairs)), 3.0 * np.arange(33))
        assert_allclose(run("cosine_grid", y, [pairs], 3.0, 33)[0] / pairs.count, expected, rtol=0, atol=1e-9)


def test_invert_gives_the_normal_density(backend):
    with backend.activate():
        found = backend.invert(np.exp(-0.5 * (0.25 * np.arange(40)) ** 2), 0.25, 128)
    x = np.arange(65) * 2 * np.pi / (128 * 0.25)
    assert_allclose(found, np.exp(-x * x / 2) / np.sqrt(2 * np.pi), atol=1e-12)


def test_sums_over_bins_and_lags(backend):
    rng = np.random.default_rng(0)
    values, places, weights = rng.standard_normal(500), rng.integers(0, 3 * 41, 500), rng.random(60)
    right = np.zeros(3 * 41)
    for value, place in zip(values, places, strict=True):
        right[place] += value
    right = right.reshape(3, 41)
    with backend.activate():
        binned = backend.bin_sums(values, places, (3, 41))
        assert_allclose(backend.to_host(binned), right, atol=1e-12)
        for own in (weights[:1], weights[:24], weights):
            lagged = [np.convolve(row, own)[:41] for row in right]
            assert_allclose(backend.to_host(backend.lagged_sums(binned, own)), lagged, atol=1e-12)
