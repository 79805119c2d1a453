"""Every byte of a container is read or accounted for."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zstandard

import gpudecon as gd
from gpudecon.ticks.formats import _tar
from gpudecon.ticks.layouts._rows import RowReader
from tests.support.studies import day

TICKS = pl.concat([day(0), day(1), day(2)])
TEXT = TICKS.write_csv().encode()
THIRDS = TEXT[:20_000], TEXT[20_000:40_000], TEXT[40_000:]
CODECS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstandard.ZstdCompressor(write_checksum=True).compress,
}
SKIPPABLE = struct.pack("<II", 0x184D2A50, 4) + b"note"


@pytest.fixture
def read(tmp_path):
    def from_bytes(data):
        (tmp_path / "ticks").write_bytes(data)
        return gd.read_ticks(tmp_path / "ticks")

    return from_bytes


@pytest.mark.parametrize("codec", CODECS)
def test_all_streams_are_read_whatever_pads_them(read, codec):
    paddings = [SKIPPABLE] if codec == "zstd" else [bytes(4), bytes(200_000)]
    for padding in (b"", *paddings):
        assert read(b"".join(CODECS[codec](part) + padding for part in (*THIRDS, b""))).equals(TICKS)


@pytest.mark.parametrize("harm", ["header", "middle", "checksum", "cut", "garbage"])
@pytest.mark.parametrize("codec", CODECS)
def test_a_damaged_later_stream_is_an_error(read, codec, harm):
    first, second, last = (bytearray(CODECS[codec](part)) for part in THIRDS)
    if harm in ("cut", "garbage"):
        last = last[:-3] if harm == "cut" else last + b"and more ticks, perhaps"
    else:
        second[{"header": 0, "middle": len(second) // 2, "checksum": -2}[harm]] ^= 0x55
    with pytest.raises(gd.TickFileError, match="truncated"):
        read(first + second + last)


def test_zstd_with_a_skippable_start_or_a_long_window(read):
    assert read(SKIPPABLE + CODECS["zstd"](TEXT)).equals(TICKS)
    long = zstandard.ZstdCompressionParameters(window_log=30)
    stream = zstandard.ZstdCompressor(compression_params=long).compressobj()
    data = bytearray(stream.compress(TEXT) + stream.flush())
    assert zstandard.get_frame_parameters(data).window_size == 1 << 30
    assert read(data).equals(TICKS)
    data[5] = 21 << 3 | 1  # the window's descriptor: 2^31 and an eighth
    with pytest.raises(gd.TickFileError, match="window is over the limit of 2 GiB"):
        read(data)


def tar(members, form=tarfile.PAX_FORMAT):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w", format=form) as archive:
        for name, content in members.items():
            about = tarfile.TarInfo(name)
            about.size, about.type = (0, tarfile.SYMTYPE) if content is None else (len(content), tarfile.REGTYPE)
            archive.addfile(about, io.BytesIO(content or b""))
    return data.getvalue()


def csv(index):
    return day(index).write_csv().encode()


@pytest.mark.parametrize("form", [tarfile.USTAR_FORMAT, tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
@pytest.mark.parametrize("codec", [None, *CODECS])
def test_tar(read, monkeypatch, codec, form):
    monkeypatch.setattr(_tar, "_IN_MEMORY", 10_000)
    first = tar({"./a/0.csv": csv(0), "5.csv.part": csv(5), "link.csv": None, "1.csv.gz": gzip.compress(csv(1))}, form)
    with pytest.warns(gd.DataWarning, match="Skipped 5.csv.part.*Skipped link.csv"):
        assert read(CODECS.get(codec, bytes)(first + tar({"2.csv": csv(2)}))).equals(TICKS)


@pytest.mark.parametrize("harm", ["header", "cut in a member", "cut between members"])
def test_a_damaged_tar_is_an_error(read, harm):
    data = bytearray(tar({"0.csv": csv(0), "1.csv": csv(1)}, tarfile.USTAR_FORMAT))
    second = data.index(b"1.csv")
    data[second + 1] ^= harm == "header"
    with pytest.raises(gd.TickFileError, match="truncated or damaged"):
        read(data[: {"header": None, "cut in a member": second + 2000, "cut between members": second}[harm]])


def test_a_tar_that_expands_too_far_is_refused(read):
    with pytest.raises(gd.TickFileError, match="expands to over"):
        read(gzip.compress(tar({"a.csv": csv(0) + b"\n" * (80 << 20)}), 6))


def written(write):
    data = io.BytesIO()
    write(data)
    return data.getvalue()


def zipped(text):
    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("a.csv", text)

    return written(write)


def test_files_put_end_to_end_are_read_whole_or_refused(read):
    assert read(b"".join(written(day(index).write_ipc_stream) for index in range(3))).equals(TICKS)
    for data in (zipped(csv(0)) + zipped(csv(1)), written(day(0).write_parquet) + written(day(1).write_parquet)):
        with pytest.raises(gd.TickFileError, match="put end to end"):
            read(data)


def test_parquet_checksums_are_checked(read):
    options = {"write_page_checksum": True, "compression": "none", "use_dictionary": False, "row_group_size": 500}
    data = bytearray(written(lambda file: pq.write_table(TICKS.to_arrow(), file, **options)))
    assert read(data).equals(TICKS)
    data[data.index(struct.pack("<d", TICKS["price"][1100])) + 4] ^= 1
    with pytest.raises(gd.TickFileError, match=r"damaged.*checksum"):
        read(data)


@pytest.mark.parametrize("zone", ["+05:30", "-09:30", "+11:00"])
@pytest.mark.parametrize("form", ["parquet", "feather", "stream", "arrow", "pandas"])
def test_a_zone_that_is_an_offset_keeps_the_local_day(tmp_path, form, zone):
    frame = TICKS.to_pandas()
    frame["time"] = frame["time"].dt.tz_localize(pd.Timestamp(f"2024-01-01T00:00{zone}").tz)
    table, source = pa.Table.from_pandas(frame), tmp_path / "ticks"
    if form == "stream":
        with pa.ipc.new_stream(source, table.schema) as stream:
            stream.write_table(table)
    elif form in ("parquet", "feather"):
        getattr(frame, f"to_{form}")(source)
    found = gd.analyze({"arrow": table, "pandas": frame}.get(form, source), session="10:00-15:00", measures="none")
    right = gd.analyze(TICKS, session="10:00-15:00", measures="none")
    assert found.summary.equals(right.summary)


def test_a_fault_of_ours_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    TICKS.write_csv(tmp_path / "a.csv")

    def fault(*_):
        raise EOFError("ran out of input")

    monkeypatch.setattr(RowReader, "_placed", fault)
    with pytest.raises(gd.TickFileError, match=r"gpudecon failed on it.*no fault in the file"):
        gd.analyze(tmp_path)
