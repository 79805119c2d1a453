"""Quotes beside trades."""

import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

import gpudecon as gd
from gpudecon.study.execute import _pools
from gpudecon.study.ingest import _jobs
from gpudecon.study.stages import _matching

SPREADS = ["quoted_spread", "effective_spread", "realized_spread", "price_impact", "trade_minus_mid_variance"]
SHIFT = {hours: pl.col("time") + pl.duration(minutes=round(60 * hours)) for hours in (-5, 1, 5.5, 8)}


def simulated(symbol, date, seed):
    """Quotes in cents, and trades at either side or the mid. Some trades come before, or with, a quote."""
    rng, ticks = np.random.default_rng(seed), gd.simulate(4000, noise_scale=0, spacing="poisson", seed=seed)
    quotes = ticks.to_frame(symbol, date).select("symbol", "time", bid=(pl.col("price") * 100).floor() / 100)
    quotes = quotes.with_columns(ask=(pl.col("bid") + rng.integers(1, 9, 4000) / 100).round(2))
    some = quotes[np.sort(rng.choice(4000, 400, replace=False))]
    price = (pl.col("bid") + (pl.col("ask") - pl.col("bid")) * rng.choice([0, 0.5, 1], 400)).round(3)
    later = pl.Series(rng.choice([0, 10**6], 400, p=[0.1, 0.9])).cast(pl.Duration("ns"))
    return some.select("symbol", pl.col("time") + later, price=price), quotes[20:]


DAYS = [simulated(symbol, f"2024-01-0{day}", 7 * day + len(symbol)) for symbol in ("A", "BB") for day in (2, 3)]
TRADES, QUOTES = (pl.concat(side) for side in zip(*DAYS, strict=True))
MIDS = QUOTES.select("symbol", "time", price=(pl.col("bid") + pl.col("ask")) / 2)


@cache
def right_figures():
    """Of the DAYS, each matched alone and in memory. test_matching.py holds that against a literal matcher."""
    return np.vstack([gd.analyze(trades, quotes=quotes).summary[SPREADS].to_numpy() for trades, quotes in DAYS])


def assert_right(results, mids=False, rows=slice(None)):
    right = np.where(np.arange(5) < mids, np.nan, right_figures())
    assert_allclose(results.summary[SPREADS].to_numpy(), right[rows], rtol=1e-8)


@pytest.fixture
def files(tmp_path):
    for kind, ticks in (("trades", TRADES), ("quotes", QUOTES)):
        (tmp_path / kind).mkdir()
        for (date,), own in ticks.group_by(pl.col("time").dt.date()):
            own.write_csv(tmp_path / kind / f"{date}.csv")
    return tmp_path / "trades", tmp_path / "quotes", tmp_path / "out"


def test_quotes_in_any_form(tmp_path):
    results = gd.analyze(TRADES, quotes=QUOTES)
    assert_right(results)
    assert (results.summary["trades_matched"] < results.summary["ticks_used"]).any()
    assert_right(gd.analyze(TRADES, quotes=MIDS), mids=True)
    assert_right(gd.analyze(TRADES, quotes=[QUOTES.head(5000), QUOTES.slice(5000).reverse()]))
    pl.concat([TRADES, QUOTES], how="diagonal").sort("time", maintain_order=True).write_csv(
        both := tmp_path / "both.csv"
    )
    assert_right(gd.analyze(both, quotes=both))
    assert_right(gd.analyze([TRADES, QUOTES], quotes=[QUOTES, TRADES]))
    gd.clean_ticks(QUOTES, tmp_path / "clean")
    assert_right(gd.analyze(TRADES, quotes=tmp_path / "clean"), mids=True)
    zoned = pl.col("time").dt.replace_time_zone("America/New_York")
    assert_right(gd.analyze(TRADES, quotes=QUOTES.with_columns(zoned)))
    assert_right(gd.analyze(TRADES.with_columns(zoned), quotes=QUOTES))


def test_a_column_of_mids_beside_the_trades_is_found():
    table = TRADES.with_columns(mid=pl.col("price") * 1.0001)
    assert gd.analyze(table, quotes=table).summary["effective_spread"].count() == 4


@pytest.mark.parametrize("quotes", [QUOTES.filter(symbol="BB"), TRADES], ids=["other symbols", "the trades"])
def test_days_without_quotes_are_null_and_counted(quotes):
    with pytest.warns(gd.DataWarning, match=r"no quotes for [24] of 4 days"):
        summary = gd.analyze(TRADES, quotes=quotes).summary
    assert summary.filter(symbol="A")["effective_spread"].count() == 0


@pytest.mark.parametrize("quotes", [QUOTES, MIDS], ids=["sides", "mids"])
@pytest.mark.parametrize("hours", SHIFT)
def test_a_wrong_clock_is_named(quotes, hours):
    with pytest.warns(gd.DataWarning, match=f"{abs(hours):g} h {'ahead' if hours > 0 else 'behind'}"):
        summary = gd.analyze(TRADES, quotes=quotes.with_columns(SHIFT[hours])).summary
    assert summary["flags"].str.contains("quotes_mismatch").all()
    assert summary.select(SPREADS).count().sum_horizontal().item() == 0


def test_the_remedy_for_a_wrong_clock_works_in_the_same_folder(tmp_path):
    TRADES.write_csv(trades := tmp_path / "t.csv")
    QUOTES.with_columns(pl.col("time") + pl.duration(hours=5, time_unit="ns")).write_csv(quotes := tmp_path / "q.csv")
    options = {"quotes": quotes, "out": tmp_path / "out", "tz": "America/New_York"}
    assert gd.analyze(trades, **options).summary["quote_suspicion"].str.contains("5 h ahead").all()
    assert_right(gd.analyze(trades, quote_options={"tz": "UTC"}, **options))
    with pytest.raises(gd.ResultsError, match="read with other options"):
        gd.analyze(trades, **options | {"quotes": MIDS})


def test_another_instrument_is_told_from_a_clock():
    summary = gd.analyze(TRADES, quotes=QUOTES.with_columns(pl.col("bid", "ask") / 4)).summary
    assert summary["quote_suspicion"].str.contains(r"no offset.* [34][.\d]* times the mids").all()


def test_quotes_that_stop_early_match_only_the_trades_that_they_saw():
    summary = gd.analyze(TRADES, quotes=QUOTES.filter(pl.col("time").dt.hour() < 14)).summary
    for matched, (trades, quotes) in zip(summary["trades_matched"], DAYS, strict=True):
        seen = quotes.filter(pl.col("time").dt.hour() < 14)["time"]
        in_time = (trades["time"] > seen[0]) & (trades["time"] <= seen[-1] + pd.Timedelta(minutes=5))
        assert matched == in_time.sum()


def test_either_side_may_come_later_and_nothing_is_done_twice(files, monkeypatch):
    right_figures()  # now, so that its own matching is not counted
    (trades, quotes, out), matched, match = files, [], _matching.match
    monkeypatch.setattr(
        _matching, "match", lambda folder, days, *rest: matched.extend(days) or match(folder, days, *rest)
    )
    gd.analyze(trades / "2024-01-02.csv", out=out)
    assert_right(gd.analyze(trades / "2024-01-02.csv", quotes=quotes, out=out), rows=[0, 2])
    assert_right(gd.analyze(trades / "2024-01-03.csv", out=out))
    assert len(matched) == 6
    results = gd.analyze(trades, quotes=quotes, out=out)
    assert len(matched) == 6
    assert_frame_equal(pl.read_parquet(out / "summary.parquet"), gd.load_results(out).summary)
    assert_right(gd.load_results(out))
    histogram = results.day("A", "2024-01-02").trade_minus_mid
    assert histogram["density"].sum() * histogram["x"].diff()[1] == pytest.approx(1)
    assert "Trade less mid" in results.day("A", "2024-01-02").plot().get_legend_handles_labels()[1]
    assert not list(out.glob(".trades-*"))


def test_quotes_for_old_days_may_come_in_a_later_file(files):
    trades, quotes, out = files
    gd.analyze(trades, quotes=quotes / "2024-01-02.csv", out=out)
    assert_right(gd.analyze(trades / "2024-01-02.csv", quotes=quotes / "2024-01-03.csv", out=out))


@pytest.mark.parametrize("quotes_have_gone", [False, True])
def test_corrected_trades_never_keep_the_old_spreads(files, quotes_have_gone):
    trades, quotes, out = files
    right = (file := trades / "2024-01-02.csv").read_text()
    pl.read_csv(file).with_columns(pl.col("price") + 0.001).write_csv(file)
    gd.analyze(trades, quotes=quotes, out=out)
    file.write_text(right)
    if quotes_have_gone:
        shutil.rmtree(quotes)
        with pytest.warns(gd.DataWarning, match="no quotes for 2 of 4 days"):
            assert gd.analyze(trades, out=out).summary["effective_spread"].count() == 2
    else:
        assert_right(gd.analyze(trades, out=out))


def test_a_stopped_run_resumes(files, monkeypatch):
    (trades, quotes, out), match = files, _matching.match

    def stops_at_the_second_date(folder, days, *rest):
        if days[0].pieces[0].key[1] % 2 == 1:
            raise KeyboardInterrupt
        return match(folder, days, *rest)

    monkeypatch.setattr(_matching, "match", stops_at_the_second_date)
    monkeypatch.setattr(_jobs, "BATCH_TICKS", 1)
    with pytest.raises(KeyboardInterrupt):
        gd.analyze(trades, quotes=quotes, out=out)
    monkeypatch.undo()
    assert_right(gd.analyze(trades, quotes=quotes, out=out))


def test_forgetting_and_overwriting(files):
    trades, quotes, out = files
    gd.analyze(trades, quotes=quotes, out=out)
    gd.forget(out, symbols="A")
    assert_right(gd.load_results(out), rows=[2, 3])
    assert_right(gd.analyze(trades, quotes=quotes, out=out))
    assert_right(gd.analyze(trades, quotes=quotes, out=out, overwrite=True, measures="none"))
    assert_right(gd.load_results(out))
    assert "quoted_spread" not in gd.analyze(trades, out=out, overwrite=True).summary
    assert "quoted_spread" not in gd.analyze(trades, out=out).summary


def test_bad_quotes_cost_no_trades(files):
    trades, quotes, out = files
    with pytest.raises(gd.TickFileError, match="path of the quotes"):
        gd.analyze(trades, quotes=Path("nowhere.csv"), out=out)
    (quotes / "2024-01-03.csv").write_bytes(b"PAR1 and no more")
    results = gd.analyze(trades, quotes=quotes, out=out)
    assert (len(results.errors), results.summary.height, results.summary["quoted_spread"].count()) == (1, 4, 2)


def test_processes_and_dask_agree(files, monkeypatch):
    trades, quotes, out = files
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster, Client(cluster) as client:
        assert_right(gd.analyze(trades, quotes=quotes, scheduler=client, out=out))

    class AllOnWorkers(_pools._Processes):
        helps, slots = False, 2

    monkeypatch.setattr(_pools, "start", lambda *_: AllOnWorkers("numba", 2))
    assert_right(gd.analyze(trades, quotes=quotes))


def test_trades_in_a_hole_of_the_quotes_are_left_out_and_flagged():
    trades, quotes = DAYS[0]
    at_noon = pl.col("time").dt.hour() == 12
    found = gd.analyze(trades, quotes=quotes.filter(~at_noon)).summary.row(0, named=True)
    assert found["effective_spread"] == pytest.approx(right_figures()[0, 1], rel=0.05)
    assert found["trades_matched"] == pytest.approx(trades.filter(~at_noon).height, abs=5)
    assert ("suspect_quotes" in found["flags"], "left out" in found["quote_suspicion"]) == (True, True)


def test_a_quote_on_a_trades_own_row_was_in_force_before_it():
    table = DAYS[0][1].with_columns(price="ask")
    right = table.select(2 * (pl.col("ask") / (pl.col("ask") + pl.col("bid")) * 2).log().mean()).item()
    assert gd.analyze(table, quotes=table).summary["effective_spread"][0] == pytest.approx(right)


def test_closed_cancelled_and_undefined_quotes_do_not_count():
    quotes = DAYS[0][1].with_row_index()
    bad, sound = pl.col("index") % 7 == 3, quotes.filter(pl.col("index") % 7 != 3)
    wide = quotes.with_columns(pl.col("bid") - 0.3 * bad)
    nbbo = wide.select(
        SYM_ROOT="symbol",
        TIME_M="time",
        QU_COND=pl.when(bad & (pl.col("index") % 2 == 0)).then(pl.lit("C")).otherwise(pl.lit("R")),
        QU_CANCEL=pl.when(bad & (pl.col("index") % 2 == 1)).then(pl.lit("B")),
        BEST_BID="bid",
        BEST_ASK="ask",
    )
    raw = {side: (pl.col(side) * 100).round().cast(int) * 10**7 for side in ("bid", "ask")}
    bid = pl.when(bad).then(2**63 - 1).otherwise(raw["bid"])
    book = quotes.select("symbol", ts_event=pl.col("time").dt.epoch("ns"), rtype=1, bid_px_00=bid, ask_px_00=raw["ask"])
    for table in (nbbo, book):
        assert_allclose(gd.read_ticks(table)["price"], (sound["bid"] + sound["ask"]) / 2)


def test_a_shells_list_of_quotes_is_refused(files):
    trades, quotes, _ = files
    command = [sys.executable, "-m", "gpudecon", "analyze", trades, "--quotes", *sorted(quotes.iterdir())]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "would be read as trades" in done.stderr) == (2, True)
