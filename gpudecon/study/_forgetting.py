"""`forget`: removes chosen days from a results folder."""

import datetime as dt
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from gpudecon import _forks
from gpudecon._errors import DataWarning, InputError
from gpudecon._settings import Settings
from gpudecon.study import _pipeline
from gpudecon.study.execute._pools import Pool
from gpudecon.study.store import _destination, _disk, _manifest
from gpudecon.study.store._folder import Folder
from gpudecon.ticks._sources import QUOTES


def forget(
    folder: str | os.PathLike[str],
    *,
    symbols: str | Sequence[str] | None = None,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
) -> pl.DataFrame:
    """Remove stored days from a results folder. Nothing else does that, but `overwrite`.

    Parameters
    ----------
    folder : path
        A folder that `analyze` wrote.
    symbols : str or list of str, optional
        The symbols to remove. By default, all.
    start, end : str or date, optional
        The first and the last date to remove, as 2024-01-31. At least one of the three must be given.

    Returns
    -------
    polars.DataFrame
        The symbol, date and status of each day that went. A day comes back when its file is next analysed.

    Examples
    --------
    >>> results = gd.analyze(gd.simulate_market(["A", "B"]).to_frame(), out="results")
    >>> gd.forget("results", symbols="B")["symbol"].to_list()
    ['B']
    """
    _forks.claim_threads()
    if symbols is None and start is None and end is None:
        raise InputError("Say which days to forget, with --symbols, --start or --end.")
    path, chosen = Path(folder).expanduser().absolute(), _chosen(symbols, start, end)
    _manifest.read(_destination.holder(path))  # so that a mistyped path gets no lock file
    with _destination.locked(path):
        earlier = _manifest.read(path)
        with _disk.readable(path):
            days = _disk.scan_parts(_disk.parts(path)).filter(chosen).select("symbol", "date", "status").collect()
        if days.is_empty():
            warnings.warn(f"No day in {path} matches, so none was removed.", DataWarning, stacklevel=2)
        else:
            _remove(Folder(path, earlier | {"format_version": _manifest.FORMAT_VERSION}, earlier), days, chosen)
            if earlier["complete"]:
                _disk.write_manifest(path, _manifest.read(path) | {"complete": True})
    return days.unique(["symbol", "date"], keep="last").sort("symbol", "date")


def _chosen(symbols: str | Sequence[str] | None, start: str | dt.date | None, end: str | dt.date | None) -> pl.Expr:
    checked, chosen = Settings(symbols=symbols, start=start, end=end), pl.lit(True)
    if checked.symbols is not None:
        whole = [symbols] if isinstance(symbols, str) else []  # a symbol may itself hold a comma
        chosen &= pl.col("symbol").is_in([*checked.symbols, *whole])
    if checked.start is not None:
        chosen &= pl.col("date") >= dt.date.fromisoformat(str(checked.start))
    if checked.end is not None:
        chosen &= pl.col("date") <= dt.date.fromisoformat(str(checked.end))
    return chosen


def _remove(store: Folder, days: pl.DataFrame, chosen: pl.Expr) -> None:
    """The days go last, so that after a kill none of them looks lost, or comes back by itself."""
    keys = days.select("symbol", "date").unique()
    store.write_manifest(tables=None)
    store.forget_files_of(keys)
    store.export(without=chosen)
    for date in days["date"].unique():
        store.dates.remove(date)
    store.remove(keys)
    if _disk.parts(quotes := store.path / QUOTES):
        earlier = _manifest.read(quotes)
        of_quotes = Folder(quotes, dict(earlier), earlier)
        of_quotes.forget_files_of(keys)
        of_quotes.remove(keys)
    stored, store.changed_dates = store.manifest["settings"], None
    of_dates = Settings(covariance=stored.get("covariance", False), market=stored.get("market"))
    _pipeline.renew_dates(store, of_dates, Pool("auto"))
    store.export()
    left = store.days().unique(["symbol", "date"]).select(pl.len()).collect(engine="streaming").item()
    store.write_manifest(days=left, notes=[], kept=[], tally=None, revisions=None, date_files=store.dates.sizes())
