"""Tells a reader which days a results folder already has, from the few parts that may hold each."""

import bisect
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gpudecon.study.store import _disk
from gpudecon.study.store._shelf import Shelf
from gpudecon.ticks.days._rules import Key

_PARTS_AT_HAND = 128


def needs_no_estimate(revision: int) -> pl.Expr:
    """A failure may have been the machine's fault, so it is tried again. Format 1 had no measures."""
    whole = (pl.col("status") != "ok") | pl.col("jump_count").is_not_null()
    return (pl.col("status") != "failed") & (pl.col("method_revision") >= revision) & whole


class KnownDays:
    """It is sent to the workers. One that cannot reach the folder estimates the day again, which does no harm."""

    def __init__(self, days: Shelf, revision: int, reopened: Collection[Key]) -> None:
        self._folder, self._revision, self._reopened = days.folder, revision, reopened
        boxes = [span.box for span in days.spans.values()]
        self._symbols = sorted({end for box in boxes for end in box.symbols})
        ranks = {symbol: rank for rank, symbol in enumerate(self._symbols)}
        self._numbers = np.array(list(days.spans))
        self._ends = np.array([(*map(ranks.get, box.symbols), *box.dates) for box in boxes]).reshape(-1, 4).T
        self._last_date = max((box.dates[1] for box in boxes), default=-np.inf)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_fingerprints"}

    @cached_property
    def _fingerprints(self) -> Any:
        folder, wanted = self._folder, needs_no_estimate(self._revision)
        return lru_cache(_PARTS_AT_HAND)(lambda number: _read(folder / f"part-{number:06}.parquet", wanted))

    def __call__(self, key: Key, fingerprint: int) -> bool:
        if key[1] >= self._last_date or key in self._reopened:
            return False
        rank, (first_symbol, end_symbol, first_date, end_date) = bisect.bisect(self._symbols, key[0]) - 1, self._ends
        holders = (first_date <= key[1]) & (key[1] < end_date) & (first_symbol <= rank) & (rank < end_symbol)
        return any(fingerprint in self._fingerprints(number) for number in self._numbers[holders].tolist())


def _read(part: Path, wanted: pl.Expr) -> frozenset[int]:
    with suppress(*_disk.DAMAGE):
        return frozenset(_disk.scan_parts([part]).filter(wanted).select("fingerprint").collect()["fingerprint"])
    return frozenset()
