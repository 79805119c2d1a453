"""Sets quotes beside a study's trades.

The days of quotes have a store of their own, inside the study's, so they are resumed, joined and replaced by the same
rules. Each record there names the version of the trades that it was matched with, and counts only for that one.
"""

import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from gpudecon import _settings
from gpudecon._errors import InputError, ResultsError, TickFileError
from gpudecon._settings import READING, SELECTION, QuoteSettings, Settings
from gpudecon.study import _pipeline
from gpudecon.study.execute._pools import Pool
from gpudecon.study.execute._scheduler import Scheduler
from gpudecon.study.ingest import _day_parts, _planning
from gpudecon.study.stages import _matching
from gpudecon.study.store import _disk, _manifest
from gpudecon.study.store._folder import Folder
from gpudecon.study.store._store import Store
from gpudecon.ticks import _reading, _sources
from gpudecon.ticks._api import file_errors, file_warnings, with_something_to_say
from gpudecon.ticks._sources import QUOTES, Source

_OF_TRADES_ALONE = ("layout", "price_column", "keep", "prices")  # options that the quotes do not inherit
_KEY = "symbol", "date"


def given(
    quotes: Any, options: Mapping[str, Any] | None, trades: Sequence[Source], settings: Settings, scratch: Path
) -> tuple[list[Source], QuoteSettings | None]:
    """The files of quotes, and how to read them. Standard input can be read only once, so it is shared."""
    chosen = _settings_for(settings, options)
    if quotes is None:
        return [], None
    if settings.prices == "quotes":
        raise InputError("--quotes sets quotes beside trades, so leave out --prices quotes.")
    _reading.check(chosen)
    scratch.mkdir()
    piped = {source.name: source for source in trades if source.name == "<stdin>"}
    sources = [piped.get(source.name, source) for source in _sources.expand(quotes, scratch)]
    if all(source.path and not source.path.exists() for source in sources):
        raise TickFileError(f"{sources[0].name}: There is no such file. Check the path of the quotes.")
    return sources, chosen


def _settings_for(settings: Settings, options: Mapping[str, Any] | None) -> QuoteSettings:
    """The trades' reading options, and over them the quotes' own."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"quote_options must name reading options, as in {{'tz': 'UTC'}}, not {options!r}.")
    _settings.from_options(options := dict(options or {}), READING)
    if fixed := options.keys() & {"prices", *SELECTION}:
        raise InputError(f"The quotes cannot have their own {min(fixed)}. Leave it out of their options.")
    shared = {name: getattr(settings, name) for name in _settings.names(READING) if name not in _OF_TRADES_ALONE}
    return QuoteSettings(**shared | options, prices="quotes", backend=settings.backend, measures="none")


def opened(store: Store, settings: QuoteSettings, sources: Sequence[Source]) -> Store:
    """The store of quotes. Under other options it starts afresh, if that loses nothing."""
    if store.path is None:
        return Store()
    path, manifest = store.path / QUOTES, _manifest.new(settings, sources)
    earlier = _manifest.read(path) if _disk.parts(path) else None
    if earlier and (changes := _manifest.changes(earlier, manifest)):
        with _disk.readable(path):
            kept = _disk.scan_parts(_disk.parts(path)).filter(status="matched").select("sources").collect()
        names = {name for parts in kept["sources"] for name in _day_parts.from_json(parts)}
        if lacking := names - {source.name for source in sources}:
            raise ResultsError(
                f"The quotes in {store.path} were read with other options: {'; '.join(changes)}. Use the same, or give "
                f"all of their files again, such as {min(lacking)}."
            )
        shutil.rmtree(path)
        earlier = None
    path.mkdir(exist_ok=True)
    return Folder(path, manifest, earlier)


def stored_settings(store: Store) -> QuoteSettings | None:
    """For a run that gives no quotes, to a folder that has some: they may have to be matched with new trades."""
    if store.path is None or not _disk.parts(store.path / QUOTES):
        return None
    stored = _manifest.read(store.path / QUOTES)["settings"]
    return QuoteSettings(**{name: stored[name] for name in _settings.names(READING) if name in stored}, measures="none")


class Matcher:
    """`store` has the finished days of trades, and `given` are this run's files and frames of them."""

    def __init__(self, store: Store, given: Sequence[Source], settings: Settings, pool: Pool, progress: bool) -> None:
        assert store.quotes
        self._store, self._quotes, self._settings = store, store.quotes, settings
        self._given: dict[str, Source | None] = {source.name: source for source in given}
        self._pool, self._progress = pool, progress

    def run(self, sources: Sequence[Source], settings: QuoteSettings) -> tuple[list[str], list[str]]:
        """Returns the errors and the notes, for the manifest.

        Which days a file of quotes holds is known only once it is read. So the trades that this run added are put
        aside first, and the few days of quotes that turn out to need older ones are read a second time.
        """
        wanted = self._outdated()
        if self._quotes.unread(sources):
            new = self._trades().filter(
                pl.col("run") > self._store.settled_run if self._quotes.files().height else True
            )
            wanted = pl.concat([wanted, new.drop("run").collect()]).unique(_KEY)
        notes = self._round(wanted, sources, settings)
        if (late := self._outdated().join(wanted, _KEY, "anti")).height:
            self._quotes.begin_again()
            notes += self._round(late, sources, settings)
        if isinstance(self._quotes, Folder):
            self._quotes.settle()
        files = with_something_to_say(self._quotes.files())
        advice = " These are the quotes, which take an option as --quote-option NAME=VALUE."
        errors = [error + advice * ("--" in error) for error in file_errors(files)]
        return errors, list(dict.fromkeys([*notes, *file_warnings(files)]))

    def _trades(self) -> pl.LazyFrame:
        days = self._store.days().filter("in_session", pl.col("prices") == "trades")
        return days.select("symbol", pl.col("date").to_physical(), "fingerprint", "sources", "run")

    def _outdated(self) -> pl.DataFrame:
        """The days of trades whose quotes are known, but were not matched with them as they now are."""
        records = self._quotes.days().select("symbol", pl.col("date").to_physical(), "trades_fingerprint", "status")
        done = (pl.col("fingerprint") == pl.col("trades_fingerprint")) & (pl.col("status") != "failed")
        both = self._trades().join(records, _KEY).filter(~done.any().over(_KEY))
        return both.select(*_KEY, "fingerprint", "sources").unique(_KEY).collect()

    def _round(self, trades: pl.DataFrame, sources: Sequence[Source], settings: QuoteSettings) -> list[str]:
        """Matches those days of trades, with this run's quotes and those of earlier runs that are still there."""
        files = {
            (symbol, date): held
            for symbol, date, parts in trades.select(*_KEY, "sources").iter_rows()
            if all(held := [self._source(name) for name in _day_parts.from_json(parts)])
        }
        earlier = self._quotes.reopen(set(files)) - {source.name for source in sources}
        every = [*sources, *(_sources.file_source(Path(name)) for name in sorted(earlier) if os.path.exists(name))]
        for stale in self._store.path.glob(".trades-*") if self._store.path else ():  # which a kill leaves
            shutil.rmtree(stale, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=".trades-", dir=self._store.path) as scratch:
            self._set_aside(files, Path(scratch))
            stage = partial(_matching.match, Path(scratch))
            return _pipeline.run(every, stage, self._quotes, settings, self._pool, self._progress)[1]

    def _source(self, name: str) -> Any:
        """None if the file has gone, or was an earlier run's frame."""
        if name not in self._given:
            found = _sources.file_source(Path(name))
            self._given[name] = found if found.stamp and os.path.isabs(name) else None
        return self._given[name]

    def _set_aside(self, files: dict[tuple[str, int], list[Source]], folder: Path) -> None:
        rows, pool = [_matching.ASIDE.to_frame()], self._pool
        scheduler = Scheduler(
            self._settings, pool, partial(_matching.set_aside, folder), rows.extend, lambda read, days: None
        )
        scheduler.run(list(_planning.second_pass(files, pool.width if pool.remote else 1)))
        index = pl.concat(row for row in rows if isinstance(row, pl.DataFrame)).sort("date")
        _disk.write_atomically(folder / _matching.INDEX, partial(index.write_parquet, row_group_size=4096))
