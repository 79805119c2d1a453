"""What `read_ticks` returns gives the same days when it is passed back, in any kind of frame."""

import polars as pl
import pytest

import gpudecon as gd
from tests.support.studies import day

TIME = pl.col("time")
TICKS = pl.concat([day(1), day(2)])
NIGHT = TICKS.with_columns(TIME + pl.duration(hours=11, time_unit="ns"))


def zoned(ticks, zone):
    return ticks.with_columns(TIME.dt.replace_time_zone(zone))


SYDNEY = TICKS.with_columns(TIME.dt.strftime("%FT%T%.f+11:00"))
# The source, the options with which it is read, and those with which both it and the frame are analysed.
CASES = {
    "no zone": (TICKS, {}, {"calendar": "XTSE"}),
    "a zone": (zoned(TICKS, "Pacific/Auckland"), {}, {"session": "10:00-15:00"}),
    "a zone that was given": (TICKS, {"tz": "Europe/Paris"}, {"tz": "Europe/Paris", "calendar": "XLON"}),
    "offsets": (SYDNEY, {}, {}),
    "offsets and a session": (SYDNEY, {}, {"session": "10:00-15:00"}),
    "two zones": (
        [zoned(TICKS, "Australia/Sydney"), zoned(day(1, "007"), "Asia/Kolkata")],
        {},
        {"session": "10:00-15:00"},
    ),
    "a session over midnight": (NIGHT, {"session": "18:00-17:00"}, {}),
    "a night session dated by its trading day": (
        NIGHT.head(400).select("symbol", "price", trading_day=pl.lit("2024-01-03"), update_time=TIME.dt.time()),
        {},
        {},
    ),
}
KINDS = {
    "polars": lambda frame, _: frame,
    "pandas": lambda frame, _: frame.to_pandas(),
    "pandas by time": lambda frame, _: frame.to_pandas().set_index("time"),
    "arrow": lambda frame, _: frame.to_arrow(),
    "parquet": lambda frame, path: frame.write_parquet(path) or path,
}


@pytest.mark.parametrize("case", CASES)
def test_the_frame_means_the_same(tmp_path, case):
    source, reading, options = CASES[case]
    right, frame = gd.analyze(source, **reading | options).summary, gd.read_ticks(source, **reading)
    assert right["status"].to_list() == ["ok"] * right.height
    by_the_hours = ["flags", "annualized_volatility"] if "session" in reading else []  # a frame does not hold its hours
    for convert in KINDS.values():
        found = gd.analyze(convert(frame, tmp_path / "ticks"), **options).summary
        assert found.drop(by_the_hours).equals(right.drop(by_the_hours))


def test_plain_times_need_no_more_columns():
    for ticks in (TICKS, zoned(TICKS, "Pacific/Auckland")):
        assert gd.read_ticks(ticks).equals(ticks)


def test_times_with_and_without_a_zone_are_warned_of():
    with pytest.warns(gd.DataWarning, match="labelled UTC"):
        gd.read_ticks([TICKS, zoned(day(1, "B"), "Asia/Tokyo")])
