"""The results folder: resuming, safety, and its format."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pytest

import gpudecon as gd
from gpudecon.study.ingest import _jobs
from gpudecon.study.stages import _per_day
from gpudecon.study.store import _folder, _store
from tests.support.studies import assert_same, day, stored_days, write_days

VERSION_1 = Path(__file__).parents[1] / "format-1"


@pytest.fixture
def ticks(tmp_path):
    return write_days(tmp_path / "ticks", 6)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results [1]"


@pytest.fixture
def computed(monkeypatch):
    """The number of days estimated since it was last asked."""
    calls, estimate = [], _per_day.estimate
    monkeypatch.setattr(_per_day, "estimate", lambda days, *rest: calls.extend(days) or estimate(days, *rest))
    return lambda: (len(calls), calls.clear())[0]


def test_only_new_or_changed_days_are_computed(ticks, out, computed):
    def rerun():
        computed()
        found, count = gd.analyze(ticks, out=out), computed()
        assert_same(found, gd.analyze(ticks))
        assert_same(gd.load_results(out), found)
        assert stored_days(out) == found.summary.height
        return count

    assert (rerun(), rerun()) == (6, 0)
    (ticks / "000.csv").rename(ticks / "renamed.csv")
    assert rerun() == 0
    pl.concat([day(1), day(20)]).write_csv(ticks / "001.csv")
    assert rerun() == 1
    pl.concat([day(1).with_columns(pl.col("price").round(1)), day(20)]).write_csv(ticks / "001.csv")
    assert rerun() == 1
    day(2, n=90).write_csv(ticks / "more.csv")
    assert (rerun(), rerun()) == (2, 0)
    (ticks / "more.csv").unlink()
    assert rerun() == 1


def test_earlier_inputs_and_files_that_broke_keep_their_days(ticks, out):
    gd.analyze(ticks, out=out)
    (ticks / "000.csv").write_bytes(b"")
    results = gd.analyze([ticks / "000.csv", day(30)], out=out)
    assert (results.summary.height, len(results.errors)) == (7, 1)
    results = gd.analyze(day(31), out=out)
    assert (results.summary.height, results.errors) == (8, [])
    with pytest.raises(gd.TickFileError, match="no such file"):
        gd.analyze(ticks / "typo", out=out, overwrite=True)
    assert gd.load_results(out).summary.height == 8


def test_other_settings_need_overwrite_which_spares_other_files(ticks, out):
    gd.analyze(ticks, out=out).report()
    mine = [out / "notes.txt", out / "days/mine.parquet"]
    for file in mine:
        file.write_text("mine")
    with pytest.raises(gd.ResultsError, match="method was 'adaptive' and is now 'paper'"):
        gd.analyze(ticks, out=out, method="paper")
    assert gd.analyze(ticks / "000.csv", out=out, method="paper", overwrite=True).summary.height == 1
    assert [file.read_text() for file in mine] == ["mine"] * 2
    assert not (out / "report.html").exists()


def test_two_objects_with_one_name_are_other_settings(ticks, out):
    gd.analyze(ticks, out=out, kernel=gd.hooks.Kernel("mine", lambda u, xp: xp.exp(-u * u)))
    with pytest.raises(gd.ResultsError, match="kernel was"):
        gd.analyze(ticks, out=out, kernel=gd.hooks.Kernel("mine", lambda u, xp: xp.exp(-(u**4))))


@pytest.mark.parametrize("name", ["summary.parquet", "manifest.json"])
def test_someone_elses_files_are_never_replaced(ticks, out, name):
    out.mkdir()
    (out / name).write_text("{}")
    with pytest.raises(gd.ResultsError, match="not gpudecon's"):
        gd.analyze(ticks, out=out, overwrite=True)
    assert (out / name).read_text() == "{}"


def test_a_second_run_is_refused_while_one_is_writing(ticks, out, monkeypatch):
    second, finish = [], _folder.Folder.finish

    def finish_after_a_rival(self):
        command = [sys.executable, "-m", "gpudecon", "analyze", ticks, "--out", out, "--overwrite"]
        second.append(subprocess.run(command, capture_output=True, text=True))
        return finish(self)

    monkeypatch.setattr(_folder.Folder, "finish", finish_after_a_rival)
    assert_same(gd.analyze(ticks, out=out), gd.analyze(ticks))
    assert (second[0].returncode, "Another run is writing" in second[0].stderr) == (2, True)


# Signals itself at the given call of a function, with saves after every step.
DYING = """
import os, sys
from gpudecon.cli._main import main
from gpudecon.study.store import _store
from gpudecon.study.ingest import _jobs
from gpudecon.study.stages import _per_day
_store.SAVE_SECONDS, _jobs.BATCH_TICKS = 0, 1
module, name, count, number = sys.argv[1:5]
del sys.argv[1:5]
module, calls = globals()[module], []
real = getattr(module, name)
def fatal(*arguments):
    calls.append(1)
    if len(calls) == int(count):
        os.kill(os.getpid(), int(number))
    return real(*arguments)
setattr(module, name, fatal)
main()
"""


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.parametrize(
    ("module", "name", "count"),
    # The fifth rename stores the first part, and the next two its indexes.
    [("_per_day", "estimate", 4), ("_per_day", "estimate", 8), *(("os", "replace", count) for count in (6, 7, -2))],
)
def test_a_killed_run_opens_and_resumes(ticks, out, tmp_path, monkeypatch, computed, number, module, name, count):
    day(2, n=90).write_csv(ticks / "split.csv")
    renames, replace = [], os.replace
    monkeypatch.setattr(_store, "SAVE_SECONDS", 0)
    monkeypatch.setattr(_jobs, "BATCH_TICKS", 1)
    monkeypatch.setattr(os, "replace", lambda *paths: renames.append(1) or replace(*paths))
    right, everything = gd.analyze(ticks, out=tmp_path / "right", backend="numpy"), computed()
    when = [module, name, str(count % (len(renames) + 1)), str(int(number))]
    command = [sys.executable, "-c", DYING, *when, "analyze", ticks, "--out", out, "--backend", "numpy"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (-9 if number == signal.SIGKILL else 130, False)
    with pytest.warns(gd.DataWarning, match="did not finish"):
        saved = gd.load_results(out).summary.height
    assert_same(gd.analyze(ticks, out=out, backend="numpy"), right)
    assert 0 < saved <= everything - computed()
    assert stored_days(out) == 6


def test_the_table_of_files_is_not_rewritten_for_each_file(tmp_path, out, monkeypatch):
    paths, writes, replace = [tmp_path / f"{number:02}.csv" for number in range(60)], [], os.replace
    for number, path in enumerate(paths):
        day(0, f"S{number}", n=20).write_csv(path)
    monkeypatch.setattr(_store, "SAVE_SECONDS", 0)
    monkeypatch.setattr(_jobs, "BATCH_TICKS", 1)
    monkeypatch.setattr(os, "replace", lambda draft, path: writes.append(path.name) or replace(draft, path))
    gd.analyze(paths, out=out, workers=1)
    assert writes.count("files.parquet") <= 2
    assert gd.load_results(out).files.height == 60


@pytest.mark.parametrize("room", range(1, 12, 2))
def test_a_full_disk_loses_nothing(ticks, out, monkeypatch, room):
    writes = []

    def fsync(descriptor):
        writes.append(1)
        if len(writes) > room:
            os.ftruncate(descriptor, 9)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(_store, "SAVE_SECONDS", 0)
        patch.setattr(_jobs, "BATCH_TICKS", 1)
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(gd.ResultsError, match=r"No space left.*run again"):
            gd.analyze(ticks, out=out)
    with pytest.warns(gd.DataWarning, match="did not finish"):
        gd.load_results(out)
    assert_same(gd.analyze(ticks, out=out), gd.analyze(ticks))


def test_other_tools_read_the_folder_and_symbols_stay_text(tmp_path):
    symbols, out = ["../x", "=1+1", "BRK/B"], tmp_path / "deep/out"
    results = gd.analyze(pl.concat(day(0, symbol) for symbol in symbols), out=out)
    assert pd.read_parquet(out / "summary.parquet")["symbol"].tolist() == symbols
    assert list(pd.read_parquet(out / "days")["density"][0]) == list(results.day("../x", "2024-01-01").density)
    assert duckdb.sql(f"select sum(len(x)) from '{out}/days/*.parquet'").fetchall() == [(results.densities().height,)]
    assert [path.name for path in (tmp_path / "deep").iterdir()] == ["out"]


def test_format_1_opens_whole(tmp_path):
    results = gd.load_results(VERSION_1)
    assert results.summary["symbol", "status", "ticks_used"].rows() == [
        ("A", "ok", 400),
        ("A", "ok", 400),
        ("BB", "too_few_ticks", 20),
    ]
    assert (summary := pl.read_parquet(VERSION_1 / "summary.parquet")).equals(results.summary[summary.columns])
    assert (counts := pl.read_parquet(VERSION_1 / "cleaning.parquet")).equals(results.cleaning[counts.columns])
    stored, found = pl.read_parquet(VERSION_1 / "days").row(0, named=True), results.day("A", "2024-01-01")
    for name in ("x", "density", "s", "cf", "signature_lags", "signature"):
        assert len(stored[name]) > 5
        assert list(getattr(found, name)) == stored[name]
    assert (results.files["layout"][0], results.manifest["settings"]["method"]) == ("table", "adaptive")
    copy = shutil.copytree(VERSION_1, tmp_path / "copy")
    assert gd.analyze(day(9), out=copy).summary.height == 4
    assert gd.load_results(copy).report().stat().st_size > 10_000


def test_newer_and_damaged_folders_are_refused(tmp_path):
    copy = shutil.copytree(VERSION_1, tmp_path / "copy")
    part = next((copy / "days").iterdir())
    part.write_bytes(part.read_bytes()[:99])
    with pytest.raises(gd.ResultsError, match="damaged"):
        gd.load_results(copy)
    part.unlink()
    with pytest.raises(gd.ResultsError, match="lost a file"):
        gd.load_results(copy)
    manifest = json.loads((copy / "manifest.json").read_text())
    (copy / "manifest.json").write_text(json.dumps(manifest | {"format_version": 99}))
    for call in (lambda: gd.load_results(copy), lambda: gd.analyze(day(0), out=copy, overwrite=True)):
        with pytest.raises(gd.ResultsError, match=r"format version 99.*Upgrade"):
            call()
