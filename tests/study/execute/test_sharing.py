"""One large file, read in stretches, gives what reading it from its start does."""

import gzip
import io
from contextlib import closing
from functools import partial
from importlib import import_module
from types import SimpleNamespace

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import gpudecon as gd
from gpudecon.study.execute import _pools, _scheduler, _tasks
from gpudecon.study.ingest import _gathering, _slices
from gpudecon.ticks.formats import _columnar, _delimited, _streams, _stretches
from gpudecon.ticks.layouts import _grouping
from tests.study.ingest.test_streaming import ORDERS, TICKS
from tests.support.studies import assert_same, day

LINES = TICKS.write_csv().splitlines()
HALF = len(LINES) // 2
MANY = pl.concat(day(0, f"S{number:03}", n=1500) for number in range(40))  # several of a decompressor's reads
CODECS = {"gz": gzip.compress, "zst": lambda text: import_module(_streams._ZSTD).compress(text)}


@pytest.fixture
def shared(monkeypatch):
    """Small files count as large. Returns whether each was taken from its stretches."""
    taken, entry = [], _slices.SlicedFile.entry

    def watched(self):
        taken.append((found := entry(self)) is not None)
        return found

    monkeypatch.setattr(_slices.SlicedFile, "entry", watched)
    monkeypatch.setattr(_slices, "SLICE_BYTES", 70_000)
    monkeypatch.setattr(_delimited, "CHUNK_BYTES", 30_000)
    monkeypatch.setattr(_columnar, "BATCH_ROWS", 900)
    for module, name in ((_scheduler, "LARGE_FILE_BYTES"), (_pools, "WORTH_THREADS"), (_grouping, "_SHOWS_ORDER")):
        monkeypatch.setattr(module, name, 0)
    return taken


def both_ways(path, **options):
    found, right = (gd.analyze(path, workers=workers, **options) for workers in (2, 1))
    assert_same(found, right)
    assert_frame_equal(found.files, right.files)
    return found


@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize("order", ORDERS)
def test_any_order(tmp_path, shared, order, kind):
    getattr(ORDERS[order], f"write_{kind}")(tmp_path / f"all.{kind}")
    assert_same(both_ways(tmp_path / f"all.{kind}"), gd.analyze(TICKS))
    assert both_ways(tmp_path / f"all.{kind}", symbols="BB", start="2024-01-04").summary.height == 2
    assert shared == [True, True]


def quotes_among_trades():
    """A reader that began in the second half would take its quotes, but a table gives none after its first trade."""
    kind = pl.when(pl.int_range(pl.len()) < 500).then(pl.lit("trade")).otherwise(pl.lit("quote"))
    return TICKS.with_columns(type=kind).write_csv()


def dates_settled_late():
    later = pl.when(pl.int_range(pl.len()) >= 5600).then(pl.duration(days=15)).otherwise(pl.duration(days=0))
    return TICKS.with_columns(pl.col("time") + later).write_csv(datetime_format="%d/%m/%Y %H:%M:%S%.f")


@pytest.mark.parametrize(
    ("text", "sound"),
    [
        (lambda: "\r\n".join(["An export", "", *LINES[:HALF], "", *LINES[HALF:], "6000 rows"]), True),
        (lambda: "\n".join([*LINES[:HALF], "A,soon,1", *LINES[HALF:]]), False),
        (lambda: "\r".join(LINES), False),
        (lambda: TICKS.with_columns(note=pl.lit("a\nb\nc\nd\ne\nf\ng\nh" + "\n" * 9)).write_csv(), False),
        (quotes_among_trades, False),
        (dates_settled_late, False),
    ],
)
def test_files_that_need_their_start(tmp_path, shared, text, sound):
    (tmp_path / "all.csv").write_bytes(text().encode())
    assert both_ways(tmp_path / "all.csv").summary.height
    assert shared == [sound]


@pytest.fixture
def unpacked_apart(shared, monkeypatch):
    """Threads take a compressed file as processes do."""
    monkeypatch.setattr(_pools._Threads, "unpacks_apart", True)
    monkeypatch.setattr(_pools._Threads, "helps", True)
    return shared


@pytest.mark.parametrize("shares", [2, 3, 16])
@pytest.mark.parametrize("block", [70, 1000, 20_000])
@pytest.mark.parametrize("ahead", [0, 5000])
def test_the_stretches_of_a_stream_make_up_its_text(shares, block, ahead):
    """The progress runs `ahead` of the text, as a decompressor's does. Some stretches are then empty."""
    text = "\n".join(LINES).encode()[:-1] + b" " * 7

    def stretch(number):
        file = io.BytesIO(text)
        blocks = iter(partial(file.read, block), b"")
        return b"".join(_stretches.of_stream(blocks, lambda: min((file.tell() + ahead) / len(text), 1), number, shares))

    stretches = [stretch(number) for number in range(shares)]
    assert b"".join(stretches) == text
    assert all(each.endswith(b"\n") for each in stretches[:-1] if each)
    assert len(stretches[0]) == pytest.approx(len(text) * _stretches.end_in_stream(0, shares), abs=block + ahead + 70)


@pytest.mark.parametrize("workers", [2, 5])
@pytest.mark.parametrize("codec", CODECS)
def test_a_compressed_file_is_unpacked_apart(tmp_path, unpacked_apart, codec, workers):
    text = MANY.write_csv() + f"{MANY.height} rows\n"
    (path := tmp_path / f"all.csv.{codec}").write_bytes(CODECS[codec](text.encode()))
    found = gd.analyze(path, workers=workers, out=tmp_path / "out")
    right = gd.analyze(path, workers=1)
    assert unpacked_apart == [True]
    assert_same(found, right)
    assert_frame_equal(found.files, right.files)


def test_processes_unpack_apart_and_pack_their_days_as_they_go(tmp_path, monkeypatch):
    days = pl.concat(day(0, f"S{number:04}", n=600) for number in range(600))
    (path := tmp_path / "all.csv.gz").write_bytes(gzip.compress(days.write_csv().encode(), 1))
    monkeypatch.setattr(_pools, "WORTH_PROCESSES", 0)
    monkeypatch.setattr(_scheduler, "LARGE_FILE_BYTES", 0)
    taken = []
    add = _slices.SlicedFile.add
    monkeypatch.setattr(_slices.SlicedFile, "add", lambda self, share: taken.append(share.account) or add(self, share))
    assert_same(gd.analyze(path, workers=3, out=tmp_path / "out"), gd.analyze(days, workers=1))
    assert sum(account.counts["rows"] for account in taken) == days.height
    assert [account.error for account in taken] == [None] * 3


@pytest.mark.parametrize(
    ("contents", "options", "sound"),
    [
        (lambda: gzip.compress(MANY.sort("time").write_csv().encode()), {}, []),
        (lambda: gzip.compress(MANY.write_ndjson().encode()), {}, []),
        (lambda: gzip.compress(MANY.write_csv().encode("utf-16")), {}, []),
        (lambda: gzip.compress(MANY.write_csv().encode()), {"symbols": "S007"}, []),
        (lambda: gzip.compress(MANY.write_csv(line_terminator="\r").encode()), {}, []),
        (lambda: gzip.compress(MANY.write_csv().encode() + b"A,soon,1\n"), {}, [False]),
    ],
    ids=["interleaved", "JSON", "UTF-16", "a selection", "old line ends", "a bad row"],
)
def test_compressed_files_that_need_one_reader(tmp_path, unpacked_apart, contents, options, sound):
    (tmp_path / "all.gz").write_bytes(contents())
    assert both_ways(tmp_path / "all.gz", **options).summary.height
    assert unpacked_apart == sound


@pytest.mark.parametrize("damage", [lambda packed: packed[:-5000], lambda packed: packed[:-8] + bytes(4) + packed[-4:]])
def test_damage_that_only_the_last_stretch_sees_fails_the_file(tmp_path, unpacked_apart, damage):
    (tmp_path / "all.csv.gz").write_bytes(damage(gzip.compress(MANY.write_csv().encode())))
    with pytest.raises(gd.TickFileError, match="truncated"):
        gd.analyze(tmp_path / "all.csv.gz", workers=2)
    assert unpacked_apart == [False]


def test_a_compressed_file_that_is_named_as_plain_has_one_reader(tmp_path, shared):
    """Its many short stretches would each be unpacked from the start."""
    (tmp_path / "all.csv").write_bytes(gzip.compress(MANY.write_csv().encode()))
    both_ways(tmp_path / "all.csv")
    assert shared == [False]


def test_a_stretch_hands_back_no_more_ticks_than_memory_allows(tmp_path, shared, monkeypatch):
    MANY.sort("time").write_csv(tmp_path / "all.csv")
    monkeypatch.setattr(_gathering, "MEMORY_BYTES", 20_000)
    both_ways(tmp_path / "all.csv")
    assert shared == [False]


def test_a_file_that_gives_nothing_says_why(tmp_path, shared):
    TICKS.write_csv(tmp_path / "all.csv")
    with pytest.raises(gd.TickFileError, match="6,000 outside_session"):
        gd.analyze(tmp_path, workers=2, session="01:00-02:00")


def test_on_dask(tmp_path, shared):
    from distributed import Client

    TICKS.write_csv(tmp_path / "all.csv")
    with Client(n_workers=2, threads_per_worker=1, processes=False, dashboard_address=None) as client:
        assert_same(gd.analyze(tmp_path / "all.csv", scheduler=client, out=tmp_path / "out"), gd.analyze(TICKS))
    assert shared == [True]


@pytest.mark.parametrize(("files", "workers", "by_workers"), [(4, 3, 4), (3, 3, 0), (4, 2, 0)])
def test_many_large_compressed_files_have_a_reader_each(tmp_path, shared, monkeypatch, files, workers, by_workers):
    for number, part in enumerate(TICKS.iter_slices(-(-TICKS.height // files))):
        (tmp_path / f"{number}.csv.gz").write_bytes(gzip.compress(part.write_csv().encode()))
    right, jobs, run = gd.analyze(TICKS, workers=1), [], _tasks.run
    monkeypatch.setattr(_tasks, "run", lambda *given: jobs.append(given[2]) or run(*given))
    assert_same(gd.analyze(tmp_path, workers=workers), right)
    assert sum(job.split is None for job in jobs) == by_workers


@pytest.mark.parametrize(("size", "workers", "width"), [(30_000, None, 1), (30_000, 2, 2), (2_000_000, None, 2)])
def test_small_files_get_no_threads_unless_they_are_asked_for(monkeypatch, size, workers, width):
    monkeypatch.setattr(_pools, "_cores", lambda: 2)
    with closing(_pools.start("numba", workers, [SimpleNamespace(name="a.csv", size=size)] * 50)) as pool:
        assert pool.width == width
