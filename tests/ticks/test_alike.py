"""Small files that are read together give what each gives alone."""

import datetime as dt
import itertools

import numpy as np
import polars as pl
import pytest

import gpudecon as gd
from gpudecon._support import _settings
from gpudecon.hooks import Layout, TickFormat
from gpudecon.ticks import _alike, _sources
from tests.support.plugins import offering

DAYS = [(symbol, date) for symbol in ("AA", "B", "007") for date in (dt.date(2024, 3, 8), dt.date(2024, 3, 11))]
TIME = pl.col("time")
SHAPES = {
    "symbol, time and price": ("symbol", "time", "price"),
    "the symbol in the name": ("time", "price", "size"),
    "the date in the name": (TIME.dt.time(), "price"),
    "a column of dates": (TIME.dt.date().alias("date"), TIME.dt.time(), "price", "symbol"),
    "a spare date": (TIME.dt.date().alias("date"), "time", "price"),
    "epochs": (TIME.dt.epoch("ms").alias("timestamp"), pl.col("price").alias("Last"), pl.col("size").alias("Qty")),
    "quotes": ("time", pl.col("price").alias("bid"), (pl.col("price") + 0.25).alias("ask")),
    "trades with their quotes": ("time", "price", pl.col("price").alias("bid"), (pl.col("price") + 1).alias("ask")),
}
OPTIONS = [{}, {"session": "10:00-15:00"}, {"tz": "America/New_York", "calendar": "XNYS"}, {"symbol": "X"}]


def ticks(symbol, date):
    rng = np.random.default_rng([date.day, len(symbol)])
    n = rng.integers(50, 90)
    micros = np.sort(rng.integers(34_200 * 10**6, 57_600 * 10**6, n))
    times = np.datetime64(date, "us") + micros.astype("m8[us]")
    prices = (4000 + rng.integers(-2, 3, n).cumsum()) / 4
    return pl.DataFrame({"symbol": symbol, "time": times, "price": prices, "size": rng.integers(1, 4, n)})


def write_files(folder, suffix, columns=SHAPES["symbol, time and price"]):
    paths = [folder / f"{symbol}_{date}.{suffix}" for symbol, date in DAYS]
    for path, key in zip(paths, DAYS, strict=True):
        getattr(ticks(*key).select(columns), f"write_{suffix}")(path)
    return paths


def outcome(reading):
    try:
        pieces = sorted(itertools.chain(*reading.batches), key=lambda piece: piece.key)
    except gd.GpudeconError as error:
        return str(error)
    return list(map(vars, pieces)), reading.account.row(), reading.account.selected


def n_read_together(paths, **options):
    """It also asserts that each file gave the pieces and the account, or the error, that it gives alone."""
    settings = _settings.from_options(options)
    sources = list(map(_sources.file_source, paths))
    readings = list(_alike.read_each(sources, settings))
    assert [reading.source for reading in readings] == sources
    for reading in readings:
        np.testing.assert_equal(outcome(reading), outcome(_alike.alone(reading.source, settings)))
    return sum(isinstance(reading.batches, list) for reading in readings)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("shape", SHAPES)
def test_plain_tables(tmp_path, shape, suffix):
    paths = write_files(tmp_path, suffix, SHAPES[shape])
    for options in OPTIONS:
        assert n_read_together(paths, **options) == len(DAYS)


def test_a_partitioned_dataset(tmp_path):
    frame = pl.concat(itertools.starmap(ticks, DAYS)).with_columns(date=TIME.dt.date())
    for (symbol, date), day in frame.partition_by("symbol", "date", as_dict=True, include_key=False).items():
        day.write_parquet(tmp_path / f"symbol={symbol}/date={date}/0.parquet", mkdir=True)
    assert n_read_together(sorted(tmp_path.rglob("*.parquet"))) == len(DAYS)
    assert set(gd.analyze(tmp_path, min_ticks=20).summary["symbol"]) == {"AA", "B", "007"}


def test_files_of_several_symbols_in_time_order(tmp_path):
    frame = pl.concat(itertools.starmap(ticks, DAYS)).sort("time")
    for number, part in enumerate(frame.iter_slices(100)):
        part.write_csv(tmp_path / f"{number}.csv")
    paths = sorted(tmp_path.iterdir())
    assert n_read_together(paths) == len(paths)


def test_runs_end_where_the_columns_change_or_the_batch_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr(_alike, "MOST_ROWS", 100)  # two files
    texts = write_files(tmp_path, "csv")
    tables = write_files(tmp_path, "parquet")
    assert n_read_together([*texts[:3], *tables[:4], tmp_path / "missing.csv", *texts[3:5]]) == 8


def test_vain_tries_become_rarer(tmp_path, monkeypatch):
    monkeypatch.setattr(_alike, "MOST_ROWS", 100)
    tries, together = [], _alike._together
    monkeypatch.setattr(_alike, "_together", lambda *given: tries.append(1) or together(*given))
    odd = write_files(tmp_path, "csv", ("time", "price", pl.lit("N").alias("exchange")))
    assert n_read_together(odd * 5 + write_files(tmp_path, "parquet")) == 6
    assert len(tries) == 4 + 3  # the first four are followed by 2, 4, 8 and 16 files alone


# Each changes the text of one file. With it goes the number of the six files that are still read together.
CHANGES = {
    "Windows' line ends": (lambda text: text.replace("\n", "\r\n"), 6),
    "no last line end": (str.rstrip, 6),
    "a blank price": (lambda text: text + "B,2024-03-08T15:59:59,\n", 6),
    "a blank symbol": (lambda text: text + ",2024-03-08T15:59:59,1000\n", 5),
    "no prices": (lambda text: "\n".join(line.rstrip("0123456789.") for line in text.split("\n")), 5),
    "a total": (lambda text: text + "TOTAL,2024-03-08T15:59:59,\n", 5),
    "only a header": (lambda text: text.partition("\n")[0], 5),
    "other columns": (lambda text: text.replace("price", "bid"), 5),
    "dates alone": (lambda text: "symbol,time,price\nB,2024-03-08T00:00:00,1\n", 5),
    "a bad row": (lambda text: text + "B,yesterday,1000\n", 0),
    "a cut row": (lambda text: text[:-12], 0),
    "its header twice": (lambda text: text + text, 0),
    "times in UTC": (lambda text: text.replace(",1", "Z,1").replace(",9", "Z,9"), 0),
    "dates that are day first": (lambda text: text.replace("2024-03-08T", "08/03/2024 "), 0),
}


@pytest.mark.parametrize("change", CHANGES)
def test_one_odd_file(tmp_path, change):
    changed, together = CHANGES[change]
    paths = write_files(tmp_path, "csv")
    paths[2].write_text(changed(paths[2].read_text()), newline="")
    assert n_read_together(paths) == together
    n_read_together(paths[2:])  # with the odd one first


def test_one_file_does_not_settle_the_order_of_anothers_dates(tmp_path):
    paths = write_files(tmp_path, "csv", SHAPES["a column of dates"])[:2]
    for path, date in zip(paths, ("25/03/2024", "04/03/2024"), strict=True):
        pl.read_csv(path, infer_schema=False).with_columns(date=pl.lit(date)).write_csv(path)
    assert n_read_together(paths) == 0
    assert n_read_together(paths, date_order="dmy") == 2


def test_times_of_day_without_a_date_or_in_the_evening(tmp_path):
    paths = write_files(tmp_path, "csv", SHAPES["the date in the name"])
    paths[1].write_text(paths[1].read_text().replace("price\n", "price\n21:00:00,1000\n"))
    assert n_read_together(paths) == 5
    assert n_read_together([*paths[2:5], paths[5].rename(tmp_path / "undated.csv")]) == 0


@pytest.mark.parametrize("extra", ["exchange", "cond", "type", "note"])
def test_tables_with_columns_that_their_values_explain_are_read_alone(tmp_path, extra):
    assert n_read_together(write_files(tmp_path, "csv", ("time", "price", pl.lit("N").alias(extra)))) == 0


def test_sizes_must_be_numbers_in_every_file(tmp_path):
    paths = write_files(tmp_path, "csv", ("time", "price", "size"))
    ticks(*DAYS[1]).select("time", "price", size=pl.lit("QUOTE")).write_csv(paths[1])
    assert n_read_together(paths) == 0
    ticks(*DAYS[1]).select("time", "price", size=None).write_csv(paths[1])
    assert n_read_together(paths[1:]) == 5


def test_options_that_leave_rows_out(tmp_path):
    paths = write_files(tmp_path, "csv")
    for options in ({"symbols": "B"}, {"start": "2024-03-09"}, {"keep": "symbol=B"}, {"session": "09:30-04:00"}):
        assert n_read_together(paths, **options) == 0


def test_damaged_and_clean_parquet(tmp_path):
    paths = write_files(tmp_path, "parquet")
    gd.clean_ticks(paths, tmp_path / "clean")
    assert n_read_together(sorted((tmp_path / "clean").rglob("*.parquet"))) == 0
    paths[0].write_bytes(paths[0].read_bytes() * 2)
    paths[3].write_bytes(paths[3].read_bytes()[:-20])
    assert n_read_together(paths) == 4


def test_a_plugin_is_asked_about_every_file(tmp_path, register):
    def recognise(table):
        in_cents = table.values("symbol")[0] == "B"
        return TickFormat(time=("time",), price=("price",), price_divisor=100) if in_cents else None

    register(offering("layouts", Layout("cents", recognise)))
    paths = write_files(tmp_path, "csv")
    assert n_read_together(paths) == 0
    assert n_read_together(paths[:2]) == 2
