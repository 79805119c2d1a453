"""Damage is noticed and confined, and a folder that changes under an open `Results` stays readable."""

import warnings

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import gpudecon as gd
from gpudecon.study.stages import _per_day
from gpudecon.study.store import _checksums
from tests.support.studies import assert_same, day, killed_after, saved

HARMS = {
    "cut": lambda data: data[:99],
    "flipped": lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:],
    "emptied": lambda data: b"",
}


@pytest.fixture
def files(tmp_path):
    return [saved(tmp_path / f"{index}.csv", day(index)) for index in range(3)]


@pytest.fixture
def out(tmp_path, files):
    """A part for each day."""
    for file in files:
        gd.analyze(file, out=tmp_path / "out")
    return tmp_path / "out"


def harm(path, how):
    path.write_bytes(HARMS[how](path.read_bytes()))


@pytest.mark.parametrize("how", HARMS)
def test_a_damaged_part_is_set_aside_and_its_day_is_estimated_again(out, files, how):
    harm(out / "days/part-000002.parquet", how)
    with warnings.catch_warnings(action="error"), pytest.raises(Exception, match="part-000002") as raised:
        gd.load_results(out).densities()
    assert "overwrite" not in str(raised.value)
    with pytest.warns(gd.DataWarning, match="part-000002.parquet was damaged"):
        assert_same(gd.analyze(files[0], out=out), gd.analyze(files))
    assert len(list(out.glob("damaged/*part-000002.parquet"))) == 1


def test_the_last_copy_of_a_figure_survives_its_part_and_its_file(out, files):
    right = gd.load_results(out).summary
    harm(out / "days/part-000002.parquet", "cut")
    files[1].unlink()
    with pytest.warns(gd.DataWarning, match="The figures of 1 lost day"):
        gd.analyze(files[0], out=out)
    assert_frame_equal(gd.analyze(day(5), out=out).summary.head(3), right, check_exact=True)


@pytest.mark.parametrize("how", HARMS)
@pytest.mark.parametrize("name", ["summary.parquet", "index.sqlite"])
def test_a_damaged_table_or_index_is_made_again(out, files, name, how):
    harm(out / name, how)
    right = gd.analyze(files)
    assert_same(gd.load_results(out), right)
    assert_same(gd.analyze(files[0], out=out), right)
    assert_frame_equal(pl.read_parquet(out / "summary.parquet"), right.summary)


def test_open_results_have_a_day_that_another_run_corrected(out, files):
    opened = gd.load_results(out)
    corrected = gd.analyze(saved(files[0], day(0)[1:]), out=out)
    assert_frame_equal(opened.densities(), corrected.densities())
    assert opened.day("A", "2024-01-01").summary["ticks_used"] == 399


def test_a_stopped_run_stays_unfinished_until_its_inputs_are_read_or_given_up(tmp_path, out):
    morning, afternoon = saved(tmp_path / "am.csv", day(7)[:200]), saved(tmp_path / "pm.csv", day(7)[200:])
    with killed_after(6):
        gd.analyze([morning, afternoon], out=out)
    with pytest.warns(gd.DataWarning, match="pm.csv"):
        assert not gd.analyze(day(8), out=out).manifest["complete"]
    assert gd.forget(out, unfinished=True).is_empty()
    assert gd.load_results(out).manifest["complete"]


@pytest.mark.parametrize("writes", range(3, 14, 2))
def test_forget_after_a_kill_doubles_no_row(out, files, writes):
    with killed_after(writes):
        gd.analyze(saved(files[0], day(0)[1:]), out=out)
    gd.forget(out, start="2024-01-03")
    assert pl.read_parquet(out / "summary.parquet")["date"].dt.day().to_list() == [1, 2]


def test_forget_names_a_symbol_that_matches_nothing_and_takes_commas_as_a_list(tmp_path):
    gd.analyze([day(0, symbol) for symbol in ("A", "B", "A,B")], out=tmp_path)
    with pytest.warns(gd.DataWarning, match="No day of 'C'"):
        assert gd.forget(tmp_path, symbols="A,B,C")["symbol"].to_list() == ["A", "B"]
    assert gd.load_results(tmp_path).summary["symbol"].to_list() == ["A,B"]


def test_a_day_that_lacks_known_hours_keeps_a_flag(tmp_path):
    whole, out = day(0, n=600), tmp_path / "out"
    gd.analyze(evening := saved(tmp_path / "late.csv", whole[450:]), out=out)
    evening.unlink()
    gd.analyze(saved(tmp_path / "early.csv", whole[:450]), out=out)
    assert "unjoined_ticks" in gd.analyze(day(1), out=out).summary["flags"][0]


def test_a_column_that_the_schema_lacks_is_an_error_and_a_new_one_is_filled_by_a_rerun(out, files, monkeypatch):
    with monkeypatch.context() as patch:
        rows = _per_day.rows
        patch.setattr(_per_day, "rows", lambda *given: rows(*given[:-1], given[-1] | {"undeclared": [1.0]}))
        with pytest.raises(Exception, match="undeclared"):
            gd.analyze(day(9))
    for path in out.glob("days/*"):
        older = pl.read_parquet(path).with_columns(pl.col("n_columns") - 1, tick_size=None).cast({"tick_size": float})
        _checksums.write_frame(path, older.with_columns(noise_ticks_left_out=pl.lit(None, pl.Int64)))
    (out / "index.sqlite").unlink()
    assert_same(gd.analyze(files, out=out), gd.analyze(files))
