"""JSON, DBN, .bi5, Stata, SAS and HDF5."""

import bz2
import datetime as dt
import json
import lzma
import pickle
import struct
import sys

import databento_dbn as dbn
import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest

import gpudecon as gd

TIMES = pd.to_datetime(["2024-01-17 09:30:01.25", "2024-01-17 09:59:59.00", "2024-01-17 15:00:00.00"])
FRAME = pd.DataFrame({"symbol": "ABC", "time": TIMES, "price": [10.5, 10.52, 10.51]})
RECORDS = json.loads(FRAME.to_json(orient="records", date_format="iso"))
WRITERS = {
    **{
        f"json {orient}": lambda path, orient=orient: FRAME.to_json(path, orient=orient, date_format="iso")
        for orient in ("records", "columns", "split", "table")
    },
    "json lines in UTF-16": lambda path: path.write_text("\r\n".join(map(json.dumps, RECORDS)), "utf-16"),
    "json by symbol": lambda path: path.write_text(
        json.dumps({"trades": {"ABC": [{"t": r["time"], "p": r["price"]} for r in RECORDS]}}, indent=2)
    ),
    "bzip2 at level 1": lambda path: path.write_bytes(bz2.compress(FRAME.to_csv(index=False).encode(), 1)),
    "stata 114": lambda path: FRAME.to_stata(path, write_index=False),
    "stata 118 with labels": lambda path: FRAME.astype({"symbol": "category"}).to_stata(path, version=118),
    "sas transport": lambda path: pyreadstat.write_xport(FRAME, path),
    "hdf5 table": lambda path: FRAME.to_hdf(path, key="ticks", format="table"),
    "hdf5 data columns": lambda path: FRAME.set_index("time").to_hdf(
        path, key="t", format="table", data_columns=True, complevel=5
    ),
    "hdf5 fixed": lambda path: FRAME.set_index("time")[["price"]].to_hdf(path, key="ticks"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_same_ticks(tmp_path, name):
    WRITERS[name](tmp_path / "ABC")
    assert gd.read_ticks(tmp_path).rows() == list(FRAME.itertuples(index=False, name=None))


@pytest.mark.parametrize("form", ["table", "fixed"])
def test_hdf5_keeps_the_zone(tmp_path, form):
    FRAME.set_index("time")[["price"]].tz_localize("Asia/Tokyo").to_hdf(tmp_path / "a.h5", key="t", format=form)
    assert gd.read_ticks(tmp_path)["time"][0].isoformat() == "2024-01-17T09:30:01.250000+09:00"


def test_no_pickle_is_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    FRAME.to_hdf(tmp_path / "table.h5", key="t", format="table")
    with h5py.File(tmp_path / "table.h5", "a") as file:
        file["t"].attrs["info"] = np.bytes_(pickle.dumps(Trap(), 0))
    assert gd.read_ticks(tmp_path / "table.h5").height == 3
    FRAME.to_hdf(tmp_path / "fixed.h5", key="t")
    (tmp_path / "bare.pkl").write_bytes(pickle.dumps(Trap()))
    for name in ("fixed.h5", "bare.pkl"):
        with pytest.raises(gd.TickFileError, match=r"pickle.*Parquet"):
            gd.read_ticks(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_dbn(tmp_path, monkeypatch):
    stamps = TIMES.as_unit("ns").astype(np.int64).tolist()
    head = dbn.Metadata("GLBX.MDP3", stamps[0], dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, dbn.Schema.TRADES)
    rows = (
        dbn.TradeMsg(1, 7, t, round(p * 1e9), 1, dbn.Action.TRADE, dbn.Side.BID, 0, t + 9)
        for t, p in zip(stamps, FRAME["price"], strict=True)
    )
    (tmp_path / "a.dbn").write_bytes(data := head.encode() + b"".join(map(bytes, rows)))
    found = gd.read_ticks(tmp_path)
    assert (found["time"].to_physical().to_list(), found["price"].to_list()) == (stamps, [10.5, 10.52, 10.51])
    (tmp_path / "a.dbn").write_bytes(data[:-5])
    with pytest.raises(gd.TickFileError, match="truncated"):
        gd.read_ticks(tmp_path)
    monkeypatch.setitem(sys.modules, "databento_dbn", None)
    with pytest.raises(gd.TickFileError, match="pip install databento-dbn"):
        gd.read_ticks(tmp_path)


def test_bi5(tmp_path):
    (folder := tmp_path / "USDJPY/2024/00/17").mkdir(parents=True)
    rows = b"".join(struct.pack(">IIIff", ms, 147_010, 147_000, 1, 1) for ms in (250, 9000))
    (folder / "13h_ticks.bi5").write_bytes(lzma.compress(rows, lzma.FORMAT_ALONE))
    (folder / "14h_ticks.bi5").touch()
    assert gd.read_ticks(tmp_path).row(0) == ("USDJPY", dt.datetime(2024, 1, 17, 13, 0, 0, 250_000, dt.UTC), 147.005)


@pytest.mark.parametrize(
    ("text", "said"),
    [("[" * 100_000, "nested"), ('{"a":' * 30 + "1" + "}" * 30, "nested"), (json.dumps(RECORDS)[:-9], "truncated")],
    ids=["lists", "objects", "cut"],
)
def test_bad_json(tmp_path, text, said):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(gd.TickFileError, match=said):
        gd.read_ticks(tmp_path)


def test_a_broken_line_and_json_that_is_no_ticks_spoil_nothing(tmp_path):
    (tmp_path / "settings.json").write_text('{"version": 2, "owner": "x"}')
    (tmp_path / "a.jsonl").write_text(
        "\n".join([json.dumps(RECORDS[0]), '{"symbol": "A', *map(json.dumps, RECORDS[1:])])
    )
    with pytest.warns(gd.DataWarning, match="not JSON"):
        assert gd.read_ticks(tmp_path).height == 3
