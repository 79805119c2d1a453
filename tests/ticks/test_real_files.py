import shlex

import numpy as np
import polars as pl
import pytest
from scipy import signal

import gpudecon as gd

ROWS = 19


def expected_row(folder, index):
    table = pl.read_csv(folder / "expected.csv")
    assert table.height == ROWS
    row = table.row(index, named=True)
    words = shlex.split(row["options"] or "")
    return row, {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}


def peaks(density):
    """The flat top that rounding gives is one peak."""
    return len(signal.find_peaks(density, prominence=0.1 * density.max())[0])


@pytest.mark.parametrize("index", range(ROWS))
def test_expected_row_and_a_smooth_density(real_ticks, index):
    row, options = expected_row(real_ticks, index)
    days = {}
    for method in ("paper", "adaptive"):
        results = gd.analyze(real_ticks / row["file"], method=method, **options)
        days[method] = day = results.day(row["symbol"] or results.summary["symbol"][0], row["date"])
        assert peaks(day.density) == 1 or "noise_not_identified" in day.flags
    assert days["paper"].summary["ticks_used"] == row["ticks_used"]
    for name in list(row)[5:]:
        assert days["paper"].summary[name] == pytest.approx(row[name], rel=1e-6, abs=0)
    if row["symbol"] != "BTCUSDT":  # twenty minutes of one trend, where no slope settles
        found, zhang = days["adaptive"].summary["integrated_volatility"], row["integrated_volatility_time_domain"]
        assert 0.75 < found / zhang < 1.4
    if row["symbol"] == "BAC":
        assert 0.6e-4 < days["adaptive"].summary["integrated_volatility"] < 0.9e-4


def test_every_file_is_read_without_options(real_ticks):
    files = [path for path in real_ticks.glob("*/**/*.*") if path.suffix != ".rda"]
    assert len(files) >= 19
    for path in files:
        found = gd.inspect_ticks(path)
        assert (found.files["malformed"].sum(), found.files["warning"][0]) == (0, None)
        assert found.cleaning["ticks_used"].sum() > 50


def test_cleaning_matches_highfrequency_and_shows_no_noise(real_ticks):
    folder = real_ticks / "highfrequency"
    own = gd.read_ticks(folder / "sampleTDataRaw.csv", tz="America/New_York", session="09:30-16:00", exchange="N")
    np.testing.assert_allclose(own["price"], pl.read_csv(folder / "sampleTData.csv")["PRICE"], rtol=1e-14)
    summary = gd.analyze(folder / "sampleTData.csv").summary
    assert summary["flags"].str.contains("noise_not_identified").to_list() == [True, True]
    assert (summary["noise_kurtosis"].null_count(), summary["integrated_volatility"].null_count()) == (2, 0)


def test_quotes_give_no_comb(real_ticks):
    for method in ("paper", "adaptive"):
        assert peaks(gd.analyze(real_ticks / "fx-histdata", method=method).densities()["density"].to_numpy()) == 1


def test_thin_symbols_do_not_bury_the_user(real_ticks):
    with pytest.warns(gd.GpudeconWarning) as caught:
        summary = gd.analyze(real_ticks / "lsx-semicolon").summary
    assert (summary.height, len(caught)) == (7075, 1)
