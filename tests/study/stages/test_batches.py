"""A day's results do not depend on its batch, and are those of the functions for one day."""

import datetime as dt
import shutil
import sys
from pathlib import Path

import polars as pl
import pytest
from numpy.testing import assert_allclose

import gpudecon as gd
from gpudecon.study.ingest import _jobs
from gpudecon.study.stages import _per_day
from gpudecon.study.stages._frames import rounded
from tests.support.studies import assert_same, day

DESIGNS = [
    {"n_ticks": 60},
    {"n_ticks": 30_000, "tick_size": 0.01, "n_jumps": 3},
    {"n_ticks": 900, "noise": "gamma", "spacing": "poisson"},
    {"n_ticks": 20},
    {"n_ticks": 9000, "noise_ar": 0.7},
    {"n_ticks": 3000, "noise_scale": 0, "n_jumps": 1},
    {"n_ticks": 4000, "tick_size": 0.05, "bounce": 0.7, "zero_moves": 0.5},
]
DAYS = [gd.simulate(seed=i, **design).to_frame(f"S{i}") for i, design in enumerate(DESIGNS)]


@pytest.mark.parametrize(
    "options", [{"measures": "all"}, {"backend": "numpy", "symmetric": False}, {"weights": "tao-wang-zhou"}], ids=str
)
def test_together_or_alone_to_the_last_digit(monkeypatch, options):
    together = gd.analyze(pl.concat(DAYS), workers=1, **options)
    monkeypatch.setattr(_jobs, "BATCH_TICKS", 1)
    assert_same(gd.analyze(pl.concat(DAYS), workers=1, **options), together)
    assert together.errors == []


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_a_study_gives_what_the_functions_give(method):
    ticks = DAYS[1].with_columns(pl.col("time").dt.replace_time_zone("Asia/Tokyo"))
    results, y, times = gd.analyze(ticks, method=method), ticks["price"].log(), DAYS[1]["time"]
    found, jumps, profile = results.day("S1", "2024-01-02"), gd.jumps(y, times), gd.intraday(y, times)
    assert found.summary["integrated_volatility"] == pytest.approx(
        gd.integrated_volatility(y, times, method=method).value
    )
    for name in ("five_minute", "realized_kernel", "preaveraged"):
        measure = gd.realized_measure(y, times, measure=name)
        assert_allclose([found.summary[name], found.summary[f"{name}_stderr"]], [measure.value, measure.stderr])
        assert {key: found.tuning[f"{name}.{key}"] for key in measure.tuning} == measure.tuning
    assert (found.summary["jump_count"], results.jumps["time"].to_numpy().tolist()) == (3, jumps.times.tolist())
    assert_allclose(found.autocovariance, rounded(gd.noise_autocovariance(y).values))
    assert results.intraday("S1")["start"][0] == dt.time(9, 30)
    assert_allclose(results.intraday("S1")["noise_variance"], rounded(profile.noise_variance))
    assert results.intraday("S1")["volatility"].sum() == pytest.approx(found.summary["integrated_volatility"])
    drawn = [found.plot_jumps(), found.plot_intraday(), found.plot_autocovariance(), jumps.plot(), profile.plot()]
    drawn += [results.plot(kind=kind) for kind in ("measures", "jumps", "intraday")]
    assert all(ax.lines for ax in drawn)
    sys.modules["matplotlib.pyplot"].close("all")


def test_a_day_that_fails_spoils_no_other():
    found, right = gd.analyze(pl.concat(DAYS), n_scales=100).summary, gd.analyze(DAYS[2], n_scales=100).summary
    assert found["status"].to_list() == ["failed", "ok", "ok", "too_few_ticks", "ok", "ok", "ok"]
    assert found[2].equals(right)


def test_rows_leave_a_worker_in_one_chunk(monkeypatch):
    """Polars can hang while it pickles a frame of several chunks whose buffers are Python's."""
    chunks, estimate = [], _per_day.estimate
    monkeypatch.setattr(
        _per_day, "estimate", lambda *task: [chunks.append(rows.n_chunks()) or rows for rows in estimate(*task)]
    )
    gd.analyze(pl.concat(DAYS[2:]), method="paper", workers=1)
    assert set(chunks) == {1}


def test_format_2_opens_whole(tmp_path):
    folder = Path(__file__).parents[1] / "format-2"
    results, stored = (
        gd.load_results(folder),
        pl.read_parquet(folder / "days").sort("symbol", "date").row(0, named=True),
    )
    for name in ("summary", "cleaning", "jumps"):
        table = pl.read_parquet(folder / f"{name}.parquet")
        assert table.height > 0
        assert getattr(results, name)[table.columns].equals(table)
    found = results.day(stored["symbol"], stored["date"])
    for name in ("density", "density_stderr", "autocovariance"):
        assert list(getattr(found, name)) == stored[name]
    assert found.intraday["volatility"].to_list() == stored["intraday_volatility"]
    assert (
        gd.analyze(day(9), out=shutil.copytree(folder, tmp_path / "copy")).summary.height == results.summary.height + 1
    )
