import shutil
import subprocess
from importlib.util import find_spec

import pytest
from polars.testing import assert_frame_equal

import gpudecon as gd


@pytest.fixture(autouse=True)
def _r(need):
    need(shutil.which("Rscript") and find_spec("rpy2"), "install R, and the 'r' extra")


def test_highfrequencys_rda(real_ticks):
    folder = real_ticks / "highfrequency"
    found = gd.read_ticks(folder / "rda/sampleTData.rda", tz="UTC")
    assert_frame_equal(found, gd.read_ticks(folder / "sampleTData.csv"))


def test_rds_frames_xts_and_other_things(tmp_path):
    script = """
      time <- as.POSIXct("2024-01-17 09:30:00", tz = "Asia/Tokyo") + c(0.25, 1)
      saveRDS(data.frame(time, symbol = factor(c("A", "B")), price = 5:6), "frame.rds", compress = "xz")
      saveRDS(xts::xts(c(5, 6), time), "A.rds", compress = FALSE)
      saveRDS(1:3, "other.rds")
      saveRDS(list(X = data.frame(time, price = 5:6), Y = xts::xts(c(7, 8), time)), "list.rds")
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    frame, series = gd.read_ticks(tmp_path / "frame.rds"), gd.read_ticks(tmp_path / "A.rds")
    assert (frame["symbol"].to_list(), frame["price"].to_list()) == (["A", "B"], [5, 6])
    assert str(frame["time"][0]) == "2024-01-17 09:30:00.250000+09:00"
    assert_frame_equal(series.drop("symbol"), frame.drop("symbol"))
    assert gd.read_ticks(tmp_path / "list.rds")["symbol", "price"].rows() == [("X", 5), ("X", 6), ("Y", 7), ("Y", 8)]
    with pytest.raises(gd.TickFileError, match="no data frame"):
        gd.read_ticks(tmp_path / "other.rds")
    (tmp_path / "A.rds").write_bytes((tmp_path / "A.rds").read_bytes()[:60])
    with pytest.raises(gd.TickFileError, match="R cannot read it"):
        gd.read_ticks(tmp_path / "A.rds")
