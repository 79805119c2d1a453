"""Sets quotes beside a study's trades.

The days of quotes have a store of their own, inside the study's, so they are resumed, joined and replaced by the same
rules. Each record there names the version of the trades that it was matched with, and counts only for that one.
"""

import os
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from gpudecon._support import _settings
from gpudecon._support._advice import remedies
from gpudecon._support._errors import InputError, ResultsError, TickFileError
from gpudecon._support._settings import READING, SELECTION, DetailedSettings, QuoteSettings, Settings
from gpudecon.results._schema import KEY
from gpudecon.study import _pipeline
from gpudecon.study.execute._pools import Pool
from gpudecon.study.execute._scheduler import Scheduler
from gpudecon.study.execute._tasks import Stage
from gpudecon.study.ingest import _day_parts, _jobs, _planning
from gpudecon.study.stages import _matching, _trades_aside
from gpudecon.study.store import _manifest, _merging
from gpudecon.study.store._folder import DiskStore, Folder
from gpudecon.study.store._index import date_of
from gpudecon.study.store._merging import Context, History, Outcome
from gpudecon.study.store._store import Store
from gpudecon.study.store._views import records_of
from gpudecon.ticks import _reading, _sources
from gpudecon.ticks._api import file_errors, file_warnings, with_something_to_say
from gpudecon.ticks._sources import QUOTES, Source
from gpudecon.ticks.days._rules import Key

_OF_TRADES_ALONE = ("layout", "price_column", "size_column", "keep", "prices")  # options that the quotes do not inherit
_DATES_AT_ONCE = 32


def given(
    quotes: Any, options: Mapping[str, Any] | None, trades: Sequence[Source], settings: Settings, scratch: Path
) -> tuple[list[Source], QuoteSettings | None]:
    """The files of quotes, and how to read them. Standard input can be read only once, so it is shared."""
    chosen = _settings_for(settings, options)
    if quotes is None:
        return [], None
    if settings.prices == "quotes":
        raise InputError("`quotes` sets quotes beside trades, so leave out `prices='quotes'`.")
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


def open_in(folder: Folder, settings: QuoteSettings | None, sources: Sequence[Source]) -> QuoteSettings | None:
    """Gives the folder its store of quotes, and returns how they are read; None if it has no quotes and gets none.

    A run without quotes takes the stored options, since earlier quotes may have to be matched with new trades.
    """
    if settings is None:
        if folder.quotes is None:
            return None
        stored = folder.quotes.manifest["settings"]
        options = {name: stored[name] for name in _settings.names(READING) if name in stored}
        return QuoteSettings(**options, measures="none")
    manifest = _manifest.new(settings, sources)
    if folder.quotes is None:
        folder.quotes = DiskStore(folder.path / QUOTES, manifest, {}, folder.path)
    elif changes := _manifest.changes(folder.quotes.manifest, manifest):
        _change_options(folder.quotes, manifest, changes, {source.name for source in sources})
    return settings


def _change_options(disk_store: DiskStore, manifest: Mapping[str, Any], changes: list[str], given: set[str]) -> None:
    """Has all the quotes read again. That is refused unless every file that has given spreads is there."""
    store = disk_store.store
    matched = records_of(store, [*KEY, "status", "sources"]).filter(status="matched")
    if lacking := {name for parts in matched["sources"] for name in _day_parts.from_json(parts)} - given:
        raise ResultsError(
            f"The quotes in {disk_store.path.parent} were read with other options: {'; '.join(changes)}. Use the same, "
            f"or give all of their files again, such as {min(lacking)}."
        )
    with store.index.transaction():
        for sql in (
            "DELETE FROM holdings",
            "DELETE FROM inputs",
            "DELETE FROM disputes",
            "UPDATE records SET edition = 0",
        ):
            store.index.run(sql)
    disk_store.manifest |= {"settings": manifest["settings"], "plugins": manifest["plugins"], "first_run": store.run}


def problems(quotes: Store) -> tuple[list[str], list[str]]:
    """The errors and the warnings of the files of quotes."""
    files = with_something_to_say(quotes.inputs.table())
    advice = " These are the quotes, which take an option as `quote_options={'NAME': 'VALUE'}`."
    return [error + advice * bool(remedies(error)) for error in file_errors(files)], file_warnings(files)


class Matcher:
    """Matches the `quotes` with the `trades`, whose days are finished. Clean trades wait in the folder `scratch`."""

    def __init__(
        self, trades: Store, quotes: Store, settings: tuple[Settings, QuoteSettings], pool: Pool, scratch: Path | None
    ) -> None:
        self._trades = trades
        self._quotes = quotes
        self._pool = pool
        self._scratch = scratch
        self._settings = DetailedSettings(**vars(settings[0]))
        self._of_quotes = settings[1]
        self._sources: dict[str, Source] = dict(trades.given)

    def run(self, history: History, reread: Collection[str], progress: bool) -> Outcome:
        """Which days a file of quotes holds is known only once it is read.

        So the trades that are new are put aside first. Days of quotes that turn out to need others are read again.
        `reread` names the inputs of trades that this run has read.
        """
        quotes = self._quotes
        self._reopen_resized(reread)
        if quotes.inputs.unread(list(quotes.given.values())):
            has_read_any = quotes.index.value("SELECT 1 FROM holdings")
            new = self._trades.shown("symbol, date", dates=self._trades.changed_dates() if has_read_any else None)
            with self._stage_for(_keys(new)) as stage:
                _pipeline.first_pass(stage, quotes, self._of_quotes, self._pool, progress)
        self._reopen_outdated()
        quotes.run += 1
        scan = partial(_jobs.scan, settings=self._of_quotes)
        return _merging.merge(quotes, Context(scan, self._match_again, history))

    def _match_again(self, days: dict[Key, list[Source]]) -> None:
        with self._stage_for(days) as stage:
            _pipeline.second_pass(stage, self._quotes, self._of_quotes, self._pool, days)

    def _reopen_outdated(self) -> None:
        """Marks the records of quotes that were not matched with the trades as they now are, if those are at hand."""
        quotes = self._quotes
        dates = sorted({*self._trades.changed_dates(), *quotes.changed_dates()})
        for first in range(0, len(dates), _DATES_AT_ONCE):
            some = dates[first : first + _DATES_AT_ONCE]
            trades = self._trades.shown("symbol, date, fingerprint, in_session", dates=some).filter(in_session=1)
            records = quotes.listed("symbol, date, partner", dates=some)
            outdated = records.join(trades, KEY).filter(pl.col("partner") != pl.col("fingerprint"))
            at_hand = self._files_of(_keys(outdated))
            partners = trades.select(*KEY, pl.col("fingerprint").reinterpret(signed=True))
            rows = partners.with_columns(pl.col("date").to_physical()).iter_rows()
            with quotes.index.transaction():
                sql = "UPDATE records SET edition = 0 WHERE symbol = ? AND date = ? AND partner != ?"
                quotes.index.run_for_each(sql, (row for row in rows if row[:2] in at_hand))
                quotes.index.mark_unmerged(at_hand)

    def _reopen_resized(self, reread: Collection[str]) -> None:
        """Marks the records of quotes whose trades have other sizes now, which a day's fingerprint does not show."""
        quotes = self._quotes
        keys = self._trades.inputs.days_in(reread)
        wanted = {symbol for symbol, _ in keys}, {date_of(date) for _, date in keys}
        stored = records_of(quotes, [*KEY, "status", "spreads"], *wanted).filter(status="matched")
        if not (keys := keys & _keys(stored)):
            return
        before = stored.select("symbol", pl.col("date").to_physical(), before=_matching.figure("dollar_volume"))
        with self._set_aside(keys) as (_, index):
            is_same = pl.col("dollar_volume").is_close("before").fill_null(False)
            resized = _keys(index.join(before, KEY).filter(pl.col("dollar_volume").is_not_nan() & ~is_same))
        with quotes.index.transaction():
            quotes.index.run_for_each("UPDATE records SET edition = 0 WHERE symbol = ? AND date = ?", resized)
            quotes.index.mark_unmerged(resized)

    def _files_of(self, keys: Collection[Key]) -> dict[Key, list[Source]]:
        """The inputs of those days of trades, for the days all of whose inputs are at hand."""
        symbols = {symbol for symbol, _ in keys}
        dates = {date_of(date) for _, date in keys}
        days = records_of(self._trades, [*KEY, "prices", "in_session", "sources"], symbols, dates)
        days = days.filter("in_session", prices="trades").select("symbol", pl.col("date").to_physical(), "sources")
        files = {}
        for symbol, date, parts in days.iter_rows():
            if (symbol, date) in keys:
                found = [self._holder((symbol, date), *named) for named in _day_parts.from_json(parts).items()]
                files[symbol, date] = [source for source in found if source] if all(found) else []
        return {key: sources for key, sources in files.items() if sources}

    def _holder(self, key: Key, name: str, part: _day_parts.DayPart) -> Source | None:
        """An input that holds that part now. It may have been renamed since the day was estimated."""
        holdings = self._trades.inputs.holdings(key)
        names = [each for each, holding in holdings.items() if holding.part.fingerprint == part.fingerprint]
        for each in names or [name] * (name not in self._trades.given):
            if each not in self._sources and os.path.isabs(each):
                self._sources[each] = _sources.file_source(Path(each))
            if each in self._trades.given or (each in self._sources and self._sources[each].stamp):
                return self._sources[each]
        return None

    @contextmanager
    def _stage_for(self, keys: Collection[Key]) -> Iterator[Stage]:
        """The stage that matches quotes with those days of trades, which it cleans and puts aside."""
        with self._set_aside(keys) as (folder, _):
            yield partial(_matching.match, folder)

    @contextmanager
    def _set_aside(self, keys: Collection[Key]) -> Iterator[tuple[Path, pl.DataFrame]]:
        """A folder with those days' clean trades, and its index."""
        with tempfile.TemporaryDirectory(prefix=".trades-", dir=self._scratch) as name:
            folder = Path(name)
            pool = self._pool
            rows = list[Any]()
            stage = partial(_trades_aside.stage, folder)
            jobs = list(_planning.second_pass(self._files_of(keys), pool.width if pool.remote else 1))
            Scheduler(self._settings, pool, stage, rows.extend).run(jobs)
            yield folder, _trades_aside.finish(folder, [row for row in rows if isinstance(row, pl.DataFrame)])


def _keys(days: pl.DataFrame) -> set[Key]:
    return set(days.select("symbol", pl.col("date").to_physical()).iter_rows())
