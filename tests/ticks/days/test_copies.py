"""Exact copies count once, versions are never blended, and parts of one series are all kept."""

import zipfile

import numpy as np
import polars as pl
import pytest

import gpudecon as gd
from tests.support.studies import assert_same

ROW, TIME, PRICE = pl.int_range(pl.len()), pl.col("time"), pl.col("price")
SMOOTH = gd.simulate(3000, spacing="poisson", seed=1).to_frame("A")
# Thirty trades to a stamp, in whole cents, so that unrelated parts share most times and prices.
CROWDED = gd.simulate(12_000, tick_size=0.01, noise_scale=1e-4).to_frame("A").with_columns(TIME.dt.truncate("1m"))
EITHER = pytest.mark.parametrize("ticks", [SMOOTH, CROWDED], ids=["smooth", "crowded"])
CORRECTIONS = {
    "one price": lambda ticks: ticks.with_columns(PRICE + 0.01 * (ROW == 700)),
    "every price": lambda ticks: ticks.with_columns(PRICE + 0.01 * (ROW % 5 - 2)),
    "cancelled trades": lambda ticks: ticks.filter(ROW % 20 != 7),
    "later times": lambda ticks: ticks.with_columns(TIME + pl.duration(milliseconds=7, time_unit="ns")),
    "a later start": lambda ticks: ticks[1000:].with_columns(PRICE + 0.01),
}


@EITHER
def test_exact_copies_and_overlapping_downloads_count_once(ticks):
    options, right = {"session": "09:00-15:50"}, gd.analyze(ticks, session="09:00-15:50")
    for parts in ([ticks, ticks], [ticks, ticks.reverse(), ticks[:1001]], [ticks[:2000], ticks[1001:]]):
        assert_same(gd.analyze(parts, **options), right)


@EITHER
@pytest.mark.parametrize("correction", CORRECTIONS)
def test_two_versions_give_one_of_them_and_a_flag_that_names_both(tmp_path, ticks, correction):
    ticks.write_csv(tmp_path / "first.csv")
    CORRECTIONS[correction](ticks).write_csv(tmp_path / "second.csv")
    day = gd.analyze(tmp_path).summary.row(0, named=True)
    assert "suspect_prices" in day["flags"]
    assert ("first.csv" in day["suspicion"], "second.csv" in day["suspicion"]) == (True, True)
    alone = [gd.analyze(file).summary["realized_variance"][0] for file in tmp_path.iterdir()]
    assert pytest.approx(day["realized_variance"], rel=1e-12) in alone


@pytest.mark.parametrize("cut", [TIME.dt.truncate("1s"), TIME.dt.round("1ms")], ids=["seconds", "rounded"])
def test_of_two_copies_with_times_cut_differently_the_finer_is_used(cut):
    with pytest.warns(gd.DataWarning, match="two versions of the same ticks"):
        assert gd.read_ticks([SMOOTH, SMOOTH.with_columns(cut)]).equals(gd.read_ticks(SMOOTH))


def test_an_archive_may_hold_two_versions_under_one_name(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", SMOOTH.write_csv())
        with pytest.warns(UserWarning, match="Duplicate name"):
            archive.writestr("a.csv", CORRECTIONS["one price"](SMOOTH).write_csv())
    assert "a.csv (copy 2)" in gd.analyze(tmp_path).summary["suspicion"][0]


@EITHER
@pytest.mark.parametrize("share", [0.5, 0.1])
def test_rows_dealt_out_at_random_are_no_copies(ticks, share):
    chosen = np.random.default_rng(0).random(ticks.height) < share
    assert_same(gd.analyze([ticks.filter(chosen), ticks.filter(~chosen)]), gd.analyze(ticks))
