"""A folder's files are read by what they hold, and those that are skipped are named."""

import zipfile

import pytest

import gpudecon as gd
from tests.support.studies import day

FILES = {".SPX": ".SPX.csv", "_VIX": "_VIX.csv", "600000.SH": "600000.SH", "SPREADME": "SPREADME.csv"}


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "ticks").mkdir()
    for symbol, name in FILES.items():
        day(0, symbol).write_csv(folder / name)
    for name in ("README.txt", "fetch.sh", ".DS_Store", "._VIX.csv"):
        (folder / name).write_text("no ticks")
    return folder


@pytest.mark.filterwarnings("error::gpudecon.DataWarning")
@pytest.mark.parametrize("way", ["folder", "glob", "archive"])
def test_odd_symbols_are_read_and_side_files_are_not_mentioned(folder, way):
    with zipfile.ZipFile(folder.with_suffix(".zip"), "w") as archive:
        for path in folder.iterdir():
            archive.write(path, path.name)
    source = {"folder": folder, "glob": folder / "*", "archive": folder.with_suffix(".zip")}[way]
    assert set(gd.read_ticks(source)["symbol"]) == set(FILES)


@pytest.mark.parametrize("name", ["A.csv.part", ".A.csv.x7Gh2k", "A.log", ".backup/A.csv"])
def test_a_file_that_may_hold_ticks_is_named_when_skipped_and_read_when_asked_for(folder, name):
    (folder / name).parent.mkdir(exist_ok=True)
    day(0).write_csv(folder / name)
    out = folder.parent / "out"
    with pytest.warns(gd.DataWarning, match=rf"{name.split('/')[0]}: Skipped.*name it"):
        results = gd.analyze(folder, out=out)
    assert (set(results.summary["symbol"]), results.manifest["complete"]) == (set(FILES), True)
    assert "A" in gd.analyze(folder / name, out=out).summary["symbol"]


def test_a_doubtful_name_without_ticks_is_no_error(folder):
    (folder / "_notes.txt").write_text("Downloaded by hand.")
    with pytest.warns(gd.DataWarning, match=r"_notes.txt: Skipped"):
        assert gd.analyze(folder).errors == []
