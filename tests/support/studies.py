"""Small studies on disk."""

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

import gpudecon as gd
from gpudecon.study.store import _ledger, _manifest, _shelf, _sorting, _store, _tables


def day(index, symbol="A", n=400):
    date = np.datetime64("2024-01-01") + index
    return gd.simulate(n, seed=index + 1000 * len(symbol), noise_scale=0.003).to_frame(symbol, date)


def write_days(folder, count, n=400):
    folder.mkdir(exist_ok=True)
    for index in range(count):
        day(index, n=n).write_csv(folder / f"{index:03}.csv")
    return folder


def assert_same(found, right):
    assert_frame_equal(found.summary, right.summary, check_exact=True)
    assert_frame_equal(found.cleaning, right.cleaning)
    assert_frame_equal(found.densities(), right.densities(), check_exact=True)
    assert_frame_equal(found.jumps, right.jumps, check_exact=True)
    assert_frame_equal(found.autocovariances(), right.autocovariances(), check_exact=True)
    assert_frame_equal(found.intraday(), right.intraday(), rel_tol=1e-12, abs_tol=0)


def stored_days(folder):
    return pl.read_parquet(folder / "days").height


def as_if_large(monkeypatch):
    """A few days then take the ways that millions would: windows, sorting on disk, and tables of many row groups."""
    monkeypatch.setattr(_shelf, "WINDOW_ROWS", 1)
    monkeypatch.setattr(_ledger, "_PART_ROWS", 2)
    monkeypatch.setattr(_store, "_MOST_UNSAVED", 1)
    monkeypatch.setattr(_tables, "READ_WHOLE_BYTES", 0)
    monkeypatch.setattr(_manifest, "_MOST_INPUTS", 1)
    for name, rows in {"HELD_ROWS": 0, "BATCH_ROWS": 2, "_SLICE_ROWS": 2}.items():
        monkeypatch.setattr(_sorting, name, rows)
