"""A market's files in each arrangement, and reading only a part of them."""

import datetime as dt

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from polars.testing import assert_frame_equal
from pyarrow import parquet

import gpudecon as gd
from gpudecon.study.execute import _pools, _scheduler
from gpudecon.study.ingest import _day_parts, _gathering, _slices
from gpudecon.ticks.formats import _columnar, _parquet
from gpudecon.ticks.formats._table import Words
from gpudecon.ticks.layouts import _generic, _grouping, _time_columns
from tests.support.studies import day


@pytest.fixture(scope="module")
def market():
    """300 symbols on two dates, with rows that each rule drops, in the order of the symbols."""
    rng, shape = np.random.default_rng(0), (300, 2, 40)
    seconds = np.sort(rng.uniform(8 * 3600, 17 * 3600, shape)) + np.array([[0], [86_400]])
    return pl.DataFrame(
        {
            "symbol": np.repeat([f"S{number:03}" for number in range(300)], 80),
            "time": np.datetime64("2024-01-02") + (1e6 * seconds.ravel()).astype("m8[us]"),
            "price": (50 + rng.normal(0, 0.02, shape).cumsum(axis=2).round(2).ravel()) * (rng.random(24_000) > 0.01),
            "cond": rng.choice(["@", "@", "@", "Z"], 24_000),
            "ex": rng.choice(["N", "P"], 24_000),
        }
    )


@pytest.mark.parametrize(("held", "memory"), [(10**6, 10**9), (3000, 10**5)])
@pytest.mark.parametrize("quotes", [False, True])
def test_time_order_gives_what_symbol_order_does_in_few_pieces(market, monkeypatch, held, memory, quotes):
    price = pl.col("price")
    ticks = market.select("symbol", "time", bid=price - 0.01, ask=price + 0.01) if quotes else market
    right, pieces, of_piece = gd.analyze(ticks, session="09:30-16:00"), [], _day_parts.of_piece
    monkeypatch.setattr(_columnar, "BATCH_ROWS", 1000)
    monkeypatch.setattr(_grouping, "HELD_ROWS", held)
    monkeypatch.setattr(_gathering, "MEMORY_BYTES", memory)
    monkeypatch.setattr(_day_parts, "of_piece", lambda piece: pieces.append(piece) or of_piece(piece))
    found = gd.analyze(ticks.sort("time"), session="09:30-16:00")
    assert_frame_equal(found.cleaning, right.cleaning)
    assert_frame_equal(found.summary, right.summary)
    assert len(pieces) <= 600 * -(-12_000 // held)


def test_a_recording_is_not_cut_among_workers(market, tmp_path, monkeypatch):
    market.sort("time").write_csv(file := tmp_path / "feed.csv")
    for module, name, size in (
        (_scheduler, "LARGE_FILE_BYTES", 1),
        (_slices, "SLICE_BYTES", 200_000),
        (_pools, "WORTH_THREADS", 1),
    ):
        monkeypatch.setattr(module, name, size)
    assert_frame_equal(gd.analyze(file, workers=2).cleaning, gd.analyze(market).cleaning)


def test_files_of_one_shape_are_recognised_once(tmp_path, monkeypatch):
    calls, choose = [], _time_columns.choose
    monkeypatch.setattr(_generic, "_by_name", {})
    monkeypatch.setattr(_time_columns, "choose", lambda *given: calls.append(1) or choose(*given))
    ticks = day(0).with_columns(pl.col("price").round(2).cast(pl.Decimal(scale=2)))
    for symbol in "ABC":
        ticks.with_columns(symbol=pl.lit(symbol)).write_csv(tmp_path / f"{symbol}.csv")
    ticks.with_columns(time=pl.lit("soon")).write_csv(tmp_path / "other.csv")
    found = gd.analyze(tmp_path, workers=1)
    assert (found.summary["symbol"].to_list(), len(found.errors), len(calls)) == (list("ABC"), 1, 2)


@pytest.fixture
def decoded(monkeypatch):
    """The rows of each batch that is read from now on."""
    heights = []
    for kind in (_columnar.FrameTable, _parquet.ParquetTable):

        def batches(self, wanted, real=kind.batches):
            return (heights.append(batch.frame.height) or batch for batch in real(self, wanted))

        monkeypatch.setattr(kind, "batches", batches)
    monkeypatch.setattr(_parquet, "_FEW_CELLS", 0)
    return heights


DAYS = pl.concat(day(7 * week, symbol, n=100) for symbol in ("AA", "AAB", "C") for week in range(3))
CHOICES = [
    ({"symbols": "AAB"}, 300),
    ({"symbols": "AAB,C", "start": "2024-01-08"}, 400),
    ({"start": "2024-01-08", "end": "2024-01-08"}, 300),
]


@pytest.mark.parametrize(("options", "rows"), CHOICES)
@pytest.mark.parametrize("kind", ["plain", "checksums", "partitions"])
def test_a_selection_skips_the_row_groups_that_it_rules_out(tmp_path, decoded, options, rows, kind):
    right = gd.read_ticks(DAYS, **options)
    if kind == "partitions":
        parted = DAYS.with_columns(date=pl.col("time").dt.date(), time=pl.col("time").dt.time())
        parquet.write_to_dataset(parted.to_arrow(), tmp_path, ["symbol", "date"])
    else:
        parquet.write_table(DAYS.to_arrow(), tmp_path / "a.parquet", 100, write_page_checksum=kind == "checksums")
    decoded.clear()
    assert_frame_equal(gd.read_ticks(tmp_path, **options), right)
    assert sum(decoded) == rows


@pytest.mark.parametrize("written", [" {}", "{} ", "\u00a0{}"])
def test_statistics_do_not_hide_a_padded_symbol(tmp_path, written):
    DAYS.with_columns(symbol=pl.format(written, "symbol")).write_parquet(tmp_path / "a.parquet", row_group_size=100)
    assert gd.read_ticks(tmp_path, symbols="AA").height == 300


def test_statistics_do_not_hide_a_day_that_a_zone_moves(tmp_path):
    late = DAYS.with_columns((pl.col("time") + dt.timedelta(hours=7)).dt.replace_time_zone("UTC"))
    late.write_parquet(tmp_path / "a.parquet", row_group_size=100)
    assert gd.read_ticks(tmp_path, tz="Asia/Tokyo", start="2024-01-09", end="2024-01-09").height == 300


@pytest.mark.parametrize("used", [[0, 1, 2, 3, 4], [0, 1], [2, 3, 4], [4, 0, 1], [1, 3], [2]])
@pytest.mark.parametrize("kind", ["int8", "int32"])
def test_a_dictionary_keeps_only_the_words_that_its_rows_use(used, kind):
    column = pa.DictionaryArray.from_arrays(pa.array(np.repeat([0, *used], 3), kind), list("ABCDE")).slice(3)
    words = Words.of_dictionary(column)
    assert len(words.values) == len(used)
    assert words.each_row(words.values, len(column)).tolist() == column.to_pylist()
