"""Zones, sessions, calendars and the cleaning rules."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

import gpudecon as gd

NY = "America/New_York"


def ticks(*times, **columns):
    return pl.DataFrame({"time": times, "price": 10.0} | columns)


def used(source, **options):
    cleaning = gd.inspect_ticks(source, **options).cleaning.filter(pl.col("ticks_used") > 0)
    return {str(date): count for date, count in cleaning["date", "ticks_used"].rows()}


def test_a_session_follows_daylight_saving_and_includes_both_ends():
    clocks = ("13:29:59", "13:30:00", "14:30:00", "20:00:00", "20:00:01", "21:00:00")
    source = ticks(*(f"2024-03-{day}T{clock}Z" for day in ("08", "11") for clock in clocks))
    found = gd.read_ticks(source, tz=NY, session="09:30-16:00")["time"].dt.strftime("%d %H:%M").to_list()
    assert found == ["08 09:30", "08 15:00", "08 15:00", "08 16:00", "11 09:30", "11 10:30", "11 16:00"]


def test_a_new_york_evening_stays_on_its_date():
    source = ticks("2024-01-17T15:00:00Z", "2024-01-18T00:55:00Z")
    assert used(source) == {"2024-01-17": 1, "2024-01-18": 1}
    assert used(source, tz=NY) == used(ticks("2024-01-17T10:00-05:00", "2024-01-17T19:55-05:00")) == {"2024-01-17": 2}


def test_calendars_know_half_days_holidays_and_lunch():
    source = ticks("2024-11-27 15:00", "2024-11-28 12:00", "2024-11-29 13:00", "2024-11-29 13:01")
    assert used(source, calendar="XNYS") == {"2024-11-27": 1, "2024-11-29": 1}
    assert gd.analyze(source, calendar="XNYS").summary["date"].dt.day().to_list() == [27, 29]
    assert used(ticks("2024-01-17 11:30", "2024-01-17 12:00", "2024-01-17 12:30"), calendar="xtks") == {"2024-01-17": 2}


def test_a_session_over_midnight_belongs_to_the_day_it_ends():
    source = ticks("2024-01-16 18:00", "2024-01-17 03:00", "2024-01-17 17:00", "2024-01-17 17:30", "2024-01-17 23:00")
    assert used(source, session="18:00-17:00") == {"2024-01-17": 3, "2024-01-18": 1}
    assert used(source, session="17:00-17:00") == {"2024-01-17": 2, "2024-01-18": 3}


@pytest.mark.parametrize("order", [1, -1])
def test_an_hour_written_twice_is_unfolded(order):
    instants = pl.datetime_range(
        dt.datetime(2024, 11, 3, 4, 30), dt.datetime(2024, 11, 3, 8), "10m", time_zone="UTC", eager=True
    )
    wall = instants.dt.convert_time_zone(NY).dt.replace_time_zone(None)
    source = pl.DataFrame({"time": wall, "price": 10 + np.arange(len(wall)) / 100})
    found = gd.read_ticks(source[::order], tz=NY)
    assert (found["time"].dt.epoch().to_list(), found["price"].to_list()) == (
        instants.dt.epoch().to_list(),
        source["price"].to_list(),
    )


def test_a_time_that_never_was_is_reported():
    with pytest.warns(gd.DataWarning, match="row 2, no such time in America/New_York"):
        assert used(ticks("2024-03-10 01:30", "2024-03-10 02:30"), tz=NY) == {"2024-03-10": 1}


@pytest.mark.parametrize(("conditions", "dropped"), [("regular", 2), ("paper", 2), ("all", 0)])
def test_rules_apply_in_order_and_are_counted(conditions, dropped):
    rows = [(None, 1, "T", "P"), (-1, 0, "", "N"), (10, 1, "T", "P"), (10, 0, "@ T", "N"), (10, 0, "4", "N")]
    rows += [(10, 0, "F I", "N"), (10, 0, "E", "P"), (10, 0, None, "N")]
    source = pl.DataFrame(rows, ["price", "corr", "cond", "ex"], orient="row").with_columns(
        time=pl.lit("2024-01-17 10:00")
    )
    counts = gd.inspect_ticks(source, conditions=conditions, exchange="n").cleaning.row(0)[2:]
    assert counts == (8, 2, 1, dropped, 1, 0, 0, 3 - dropped, 1, 0, 0, 0, 0)


def test_equal_times_give_the_median():
    times = [f"2024-01-17 10:00:0{second}" for second in (3, 1, 1, 2, 3, 3, 2, 2, 3)]
    assert gd.read_ticks(ticks(*times, price=[104, 100, 101, 105, 101, 102, 100, 101, 109]))["price"].to_list() == [
        100.5,
        101,
        103,
    ]


@pytest.mark.parametrize("seed", range(5))
def test_medians_of_many_days_at_once(seed):
    rng = np.random.default_rng(seed)
    rows = 300
    frame = pl.DataFrame(
        {
            "symbol": rng.choice(list("ABCDEF"), rows, p=[0.5, 0.3, 0.15, 0.03, 0.01, 0.01]),
            "time": np.datetime64("2024-01-17T10:00", "ms") + 1000 * rng.integers(0, 1 + 15 * seed, rows),
            "price": 100 + rng.random(rows),
        }
    )
    right = frame.group_by("symbol", "time").median().sort("symbol", "time")
    assert gd.read_ticks(frame)["price"].to_list() == pytest.approx(right["price"].to_list(), rel=1e-14)


@pytest.mark.parametrize(
    ("change", "dropped"),
    [
        ({50: 1000}, 1),
        ({0: 10}, 1),
        ({99: 10}, 1),
        ({50: 109}, 0),
        (dict.fromkeys(range(50, 100), 130), 0),
        ({50: 130, 51: 130}, 2),
        (dict.fromkeys(range(50, 56), 130), 0),
    ],
)
def test_only_brief_gross_misprints_go(change, dropped):
    prices = [change.get(i, 100) + i % 3 / 100 for i in range(100)]
    assert (
        gd.inspect_ticks(ticks(*range(1_700_000_000, 1_700_000_100), price=prices)).cleaning["misprint"][0] == dropped
    )


def test_a_penny_stocks_bounce_is_no_misprint():
    prices = 0.05 + 0.01 * (np.random.default_rng(0).random(200) < 0.1)
    assert gd.read_ticks(ticks(*range(1_700_000_000, 1_700_000_200), price=prices)).height == 200


@pytest.mark.parametrize(
    "options",
    [
        {"tz": "Mars/Olympus"},
        {"session": "9-4"},
        {"calendar": "NOPE"},
        {"encoding": "rot13"},
        {"layout": "x"},
        {"exchange": "N"},
        {"sesion": "all"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(gd.GpudeconError, match=next(iter(options))):
        gd.read_ticks(ticks("2024-01-17 10:00"), **options)


def test_a_session_with_a_break_and_a_night():
    source = ticks("2024-01-16 21:30", "2024-01-16 23:30", "2024-01-17 09:30", "2024-01-17 12:00", "2024-01-17 14:00")
    assert used(source, session="09:30-11:30,13:00-15:00") == {"2024-01-17": 2}
    assert used(source, session="21:00-23:00, 09:30-11:30, 13:00-15:00") == {"2024-01-17": 3}


def test_a_calendar_whose_records_begin_within_the_year():
    assert used(ticks("2022-06-15 10:30", "2022-06-15 16:00"), calendar="XDFM") == {"2022-06-15": 1}


@pytest.mark.parametrize(
    "columns",
    [
        {"Gmt time": ["17.01.2024 14:30:01.250"]},
        {"time": ["20240117 09:30:01.25 US/Eastern"]},
        {"time": ["2024-01-17 14:30:01Z"], "millisec": [250]},
        {"time": ["2024-01-17 14:30:01Z"], "Nanos": [250_000_000]},
        {"time": ["2024-01-17 20:00:01.25"], "utc_offset": ["+05:30"]},
        {"time": ["2024-01-17T14:30:01.25Z"], "GMT Offset": ["-5"]},
    ],
    ids=str,
)
def test_clocks_are_kept(columns):
    found = gd.read_ticks(pl.DataFrame(columns | {"price": 10.0}), tz=NY)["time"][0]
    assert found.isoformat() == "2024-01-17T09:30:01.250000-05:00"


def test_a_vendors_zone_is_converted_and_its_session_kept(tmp_path):
    (tmp_path / "DAT_ASCII_EURUSD_T_202407.csv").write_text("20240701 170000000,1.1,1.2,0\n")
    assert f"{gd.read_ticks(tmp_path, tz='Europe/London')['time'][0]:%H:%M}" == "23:00"
    wrds = pl.DataFrame({"DATE": "20240701", "TIME_M": ["9:00:00", "15:00:00"], "SYM_ROOT": "A", "PRICE": 10.0})
    assert gd.read_ticks(wrds, tz="Asia/Tokyo")["time"].dt.hour().to_list() == [4]
    assert used(wrds, tz="Asia/Tokyo") == {"2024-07-01": 1}


def test_a_night_session_that_bears_the_next_days_date():
    clocks = [f"{hour}:{minute:02}:00" for hour in ("21", "00", "09") for minute in range(20)]
    source = pl.DataFrame({"trading_date": "2024-01-17", "time": clocks, "price": np.arange(100.0, 160)})
    found = gd.read_ticks(source)
    assert (found["price"].is_sorted(), found["time"][0], used(source)) == (
        True,
        dt.datetime(2024, 1, 16, 21),
        {"2024-01-17": 60},
    )


def test_quotes_have_rules_of_their_own():
    rows = [(10, None), (None, 10.2), (10.1, None), (10.3, 10.1), (0, 10.2), (0.01, 999), *[(10, 10.1)] * 3]
    source = pl.DataFrame(rows, {"bid": float, "ask": float}, orient="row").with_row_index("time", 1_700_000_000)
    counts = gd.inspect_ticks(source).cleaning.row(0, named=True)
    assert [counts[name] for name in ("ticks_read", "one_sided", "crossed", "stub_quote")] == [9, 2, 1, 1]
    assert gd.read_ticks(source)["price"].to_list() == pytest.approx([10.1, 10.15, 10.05, 10.05, 10.05])
