"""Brings the days of formats 1 and 2 up to format 3, in which each day says what files it was made of.

Only columns are added, a part at a time, so a kill leaves a folder that opens and that the next run goes on with.
"""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from gpudecon.results import _schema
from gpudecon.study.ingest import _day_parts
from gpudecon.study.ingest._day_parts import DayPart, Parts
from gpudecon.study.store import _disk
from gpudecon.ticks.days._rules import Key

_UNKNOWN = "<earlier input>"


def upgrade(folder: Path, manifest: Mapping[str, Any]) -> bool:
    """Whether there was anything to do."""
    old = [path for path in _disk.parts(folder) if _disk.columns_of(path) != _schema.SCHEMA.names()]
    holders = _old_day_parts(folder) if old else {}
    for path in old:
        days = _disk.scan_parts([path]).collect()
        facts = days.select("symbol", pl.col("date").to_physical(), "fingerprint", "prices", "sources").iter_rows()
        sources = [
            known or _day_parts.to_json(_parts_of(fingerprint, prices == "quotes", holders.get((symbol, date), {})))
            for symbol, date, fingerprint, prices, known in facts
        ]
        _disk.write_part(path, days.with_columns(sources=pl.Series(sources, dtype=pl.String)), manifest)
    return bool(old)


def _old_day_parts(folder: Path) -> dict[Key, dict[str, DayPart]]:
    """Format 1 listed each file's fingerprints, and format 2 their ticks and hours too."""
    holders: defaultdict[Key, dict[str, DayPart]] = defaultdict(dict)
    for row in _disk.read_old_files(folder).iter_rows(named=True):
        facts = (row[name] for name in ("fingerprints", "ticks", "first", "last") if name in row)
        for symbol, date, *part in zip(row["symbols"], row["dates"], *facts, strict=True):
            holders[symbol, date][row["file"]] = DayPart(*part)
    return holders


def _parts_of(fingerprint: int, quoted: bool, holders: Parts) -> Parts:
    """The files that make up a stored day: all that hold it, or one alone, since replaced files were listed too."""
    for parts in (holders, *({name: part} for name, part in holders.items())):
        if _day_parts.total(parts.values()) == fingerprint:
            return {name: part._replace(quoted=quoted) for name, part in parts.items()}
    return {_UNKNOWN: DayPart(fingerprint, quoted=quoted)}
