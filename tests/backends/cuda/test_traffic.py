"""Whole studies on a GPU: that they agree with the CPU on real days, and how many launches and waits they take."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import gpudecon as gd
from gpudecon.study._conformance import largest_difference
from tests.support import days

pytestmark = pytest.mark.gpu


@pytest.fixture(scope="module")
def us2007(real_ticks, need):
    file = real_ticks.parent / "real-days" / "us2007-trades.parquet"
    need(file.exists(), "put the folder real-days beside that of GPUDECON_TICKS")
    return gd.read_ticks(file).select("symbol", "time", "price")


@pytest.fixture(scope="module")
def real_days(us2007):
    """The first 1,000 clean ticks of each of 100 days."""
    days = us2007.with_columns(day=pl.format("{} {}", pl.col("time").dt.date(), "symbol").rank("dense"))
    return days.filter(pl.int_range(pl.len()).over("day") < 1000, pl.col("day") <= 100).drop("day")


def agreeing(ticks, **options):
    found, right = (gd.analyze(ticks, backend=name, workers=1, **options) for name in ("cupy:0", "numba"))
    figures = (each.summary.select(pl.col(pl.Float64)).to_numpy() for each in (found, right))
    assert largest_difference(*figures) < 1e-6
    assert_frame_equal(*(each.summary.select(pl.exclude(pl.Float64)).drop("backend") for each in (found, right)))
    assert largest_difference(*(each.densities()[["x", "density"]].to_numpy() for each in (found, right))) < 1e-6
    assert set(found.summary["backend"]) == {"cupy"}
    return found, right


@pytest.mark.parametrize(("options", "launches"), [({}, 39), ({"method": "paper"}, 200), ({"xi": 10}, 56)])
def test_a_hundred_real_days_agree_and_take_few_launches(machine, real_days, options, launches):
    """Four of the launches are the second pilot of the days that have stray prints."""
    assert agreeing(real_days, **options)[0].summary.height == 100
    assert machine.counts["launches"] <= launches


def test_all_measures_and_the_covariances_agree_on_real_days(gpu, us2007):
    date = us2007["time"].min().date()
    ticks = us2007.filter(pl.col("time").dt.date() == date, pl.col("symbol").rank("dense") <= 5)
    found, right = agreeing(ticks, measures="library", covariance=True, market=ticks["symbol"][0])
    matrices = found.covariance(date), right.covariance(date)
    assert len(matrices[0].symbols) > 2
    for name in ("correlation", "correlation_stderr"):
        np.testing.assert_allclose(*(getattr(matrix, name) for matrix in matrices), atol=1e-9)


@pytest.mark.parametrize(("jumps", "waits"), [(0, 4), (1, 5)])  # jumps need a second pass
def test_a_thousand_days_take_a_few_launches_and_waits(machine, jumps, waits):
    few = [gd.simulate(53, tick_size=0.05, n_jumps=jumps * i % 2, jump_size=0.2, seed=i).to_frame() for i in range(4)]
    frame = pl.concat(few[i % 4].with_columns(symbol=pl.lit(f"S{i:03}")) for i in range(1000))
    assert agreeing(frame)[0].summary["jump_count"].max() == jumps
    assert machine.counts["launches"] <= 35
    assert machine.counts["waits"] <= waits
    assert machine.uploads.count(8 * frame.height) == 1


def test_traffic_does_not_grow_with_lags_or_frequencies(machine):
    (y, times), seen = days.bursty(3000), set()
    for xi in (1.0, 10.0, 100.0):
        for count in (20, 700):
            machine.counts.clear(), machine.uploads.clear()
            gd.noise_cf(y, np.linspace(0, 900, count), times, xi=xi, backend="cupy")
            seen.add((len(machine.uploads), machine.counts["waits"]))
    assert len(seen) == 1


def traffic(machine, work):
    machine.counts.clear(), machine.uploads.clear()
    return work(), (machine.counts["launches"], machine.counts["waits"])


def test_the_papers_wide_windows_send_each_series_once_in_launches_that_do_not_grow(machine):
    day, counts = gd.simulate(1500, spacing="poisson", tick_size=0.01), set()
    for n_days in (2, 4, 8):
        frame = pl.concat(day.to_frame(f"S{number}") for number in range(n_days))
        counts.add(traffic(machine, lambda frame=frame: agreeing(frame, method="paper", xi=200))[1])
        # The prices cross as one batch. Each day's times cross alone, and its ranges never do.
        assert machine.uploads.count(8 * frame.height) == 1
        assert machine.uploads.count(8 * 1500) == n_days
    assert max(counts)[0] <= min(counts)[0] + 4  # two rows of a histogram are summed over copies, and more are not
    assert len({waits for _, waits in counts}) == 1


@pytest.mark.parametrize("conditioned", [False, True])
def test_a_covariance_stays_on_the_device_in_launches_that_do_not_grow(machine, conditioned):
    counts = []
    for n_assets in (6, 12):
        ticks = gd.simulate_market(n_assets, n_ticks=100).to_frame().filter(pl.col("time").dt.hour() < 14)
        found, count = traffic(
            machine, lambda ticks=ticks: gd.realized_covariance(ticks, conditioned=conditioned, backend="cupy:0")
        )
        counts.append(count)
        assert 8 * n_assets**2 not in machine.uploads
        right = gd.realized_covariance(ticks, conditioned=conditioned, backend="numba")
        for name in ("correlation", "correlation_stderr"):
            np.testing.assert_allclose(getattr(found, name), getattr(right, name), atol=1e-9)
    assert np.less_equal(counts[1], counts[0]).all()


def test_the_pooled_law_agrees_in_launches_that_do_not_grow(machine):
    counts = []
    for n_days in (5, 20):
        ticks = pl.concat(
            gd.simulate(300, seed=day % 5).to_frame("A", f"2024-01-{day + 1:02}") for day in range(n_days)
        )
        found, count = traffic(machine, lambda ticks=ticks: gd.noise_law(ticks, backend="cupy:0", workers=1))
        counts.append(count)
        right = gd.noise_law(ticks, backend="numba")
        np.testing.assert_allclose(found.by_lag().to_numpy(), right.by_lag().to_numpy(), rtol=1e-9)
        assert found.kurtosis == pytest.approx(right.kurtosis, rel=1e-6)
    assert counts[0] == counts[1]
