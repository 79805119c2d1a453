"""One bad file fails alone, quickly and within bounded memory."""

import io
import json
import resource
import subprocess
import sys
import zipfile

import polars as pl
import pytest
import xlsxwriter

import gpudecon as gd
from gpudecon.study.execute import _pools
from gpudecon.ticks.formats import _plain_text
from tests.support.studies import day


def workbook(path, stray):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([day(1).columns, *day(1).cast({"time": pl.String}).rows()]):
            sheet.write_row(index, 0, row)
        sheet.write("XFD1048576", stray, book.add_format({"bold": True}))
    return path


def equal_rows(count):
    return pl.concat([day(1)[:1].select(pl.all().repeat_by(1 << 20).explode())] * count, rechunk=False)


BOMBS = {
    "stray.xlsx": lambda path: workbook(path, "x"),
    "equal.parquet": lambda path: equal_rows(40).write_parquet(path),
    "equal.arrow": lambda path: equal_rows(8).write_ipc(path, compression="zstd"),
    "equal.arrows": lambda path: equal_rows(8).write_ipc_stream(path, compression="zstd"),
}


def run(*words):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (1200 << 20,) * 2)

    command = [sys.executable, "-m", "gpudecon", *map(str, words), "--format", "json"]
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=cap)


@pytest.mark.parametrize("command", [["analyze", "--backend", "numpy", "--workers", 1], ["inspect"]])
def test_tables_that_unfold_are_refused_and_the_rest_are_done(tmp_path, command):
    for name, write in BOMBS.items():
        write(tmp_path / name)
    day(0).write_csv(tmp_path / "good.csv")
    done = run(*command, tmp_path)
    assert done.returncode == 1, done.stderr
    assert [row["ticks_used"] for row in json.loads(done.stdout)] == [400]
    assert [name for name in BOMBS if f"{name}: " not in done.stderr] == []
    assert done.stderr.count("over the limit of") == len(BOMBS)


def test_a_far_cell_that_is_only_formatted_does_no_harm(tmp_path):
    assert gd.read_ticks(workbook(tmp_path / "a.xlsx", None)).height == 400


def test_a_member_that_cannot_be_read_fails_its_archive_but_a_note_does_not(tmp_path):
    def archive(member):
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w") as packed:
            packed.writestr("a.csv", day(0).write_csv())
            packed.writestr("b.txt", member)
        (tmp_path / "a.zip").write_bytes(data.getvalue())
        return tmp_path / "a.zip"

    for member in (day(1).drop("price").write_csv(), "", b"\0\1\2" * 99):
        results = gd.analyze(archive(member))
        assert (results.summary.height, "a.zip: b.txt: " in results.errors[0]) == (1, True)
        with pytest.raises(gd.TickFileError, match=r"b\.txt"):
            gd.read_ticks(tmp_path / "a.zip")
    with pytest.warns(gd.DataWarning, match="Skipped b.txt"):
        assert gd.analyze(archive("Exported on request.\nAll rights reserved, 2024.\n")).errors == []


def test_running_out_of_memory_is_explained(tmp_path, monkeypatch):
    day(0).write_csv(tmp_path / "a.csv")

    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(_plain_text, "parse", exhausted)
    assert "more memory than this process's limit" in gd.analyze([tmp_path / "a.csv", day(1)]).errors[0]


FORKING = """
import multiprocessing, sys
import gpudecon as gd, polars as pl
day = gd.simulate(300)
frame = day.to_frame()
def work(_):
    value = gd.integrated_volatility(day.y, backend="numpy").value
    try:
        return gd.analyze(frame, backend="numpy").summary.height, value > 0
    except gd.BackendError as error:
        return "spawn" in str(error), value > 0
{parent}
print(multiprocessing.get_context("fork").Pool(1).map_async(work, [0]).get(60))
"""


@pytest.mark.parametrize("parent", ["gd.analyze(frame, backend='numpy')", "frame.lazy().sort('price').collect()"])
def test_a_forked_child_is_refused_at_once_and_can_still_estimate(parent):
    done = subprocess.run([sys.executable, "-c", FORKING.format(parent=parent)], capture_output=True, text=True)
    assert done.stdout.strip() == "[(True, True)]", done.stderr


def test_a_damaged_footer_fails_its_file_and_not_the_planning_of_batches(tmp_path, monkeypatch):
    day(0).write_parquet(path := tmp_path / "a.parquet")
    contents = path.read_bytes()
    footer = int.from_bytes(contents[-8:-4], "little")
    path.write_bytes(contents[: -8 - footer] + b"\xff" * footer + contents[-8:])
    monkeypatch.setattr(_pools, "WORTH_THREADS", 0)
    assert "damaged" in gd.analyze([path, day(1)], workers=3).errors[0]
