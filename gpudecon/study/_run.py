"""One run of a study, in memory or in a folder: its days, then its dates, then its quotes, and last its tables."""

from collections.abc import Sequence
from typing import Any

from gpudecon._support._settings import QuoteSettings, Settings
from gpudecon.results._overview import Overview
from gpudecon.results._results import Results
from gpudecon.study import _market, _pipeline, _quotes
from gpudecon.study.execute._pools import Pool
from gpudecon.study.stages import _per_day
from gpudecon.study.store import _manifest, _overwriting
from gpudecon.study.store._dates import Dates
from gpudecon.study.store._folder import Folder
from gpudecon.study.store._merging import History, Outcome
from gpudecon.study.store._reading import InFolder, InMemory
from gpudecon.study.store._store import Store
from gpudecon.study.store._views import HeldDays, View, records_of
from gpudecon.ticks._api import all_failed, not_found, warn_of
from gpudecon.ticks._sources import Source


class Run:
    def __init__(
        self, settings: Settings, sources: Sequence[Source], manifest: dict[str, Any], folder: Folder | None
    ) -> None:
        self._settings = settings
        self._sources = sources
        self._manifest = manifest
        self._folder = folder
        self._days = folder.days.store if folder else Store()
        self._dates = folder.dates if folder else Dates()
        self._quotes: Store | None = None
        self._of_quotes: QuoteSettings | None = None
        self._outcome = Outcome()

    def add_quotes(self, settings: QuoteSettings | None, sources: Sequence[Source]) -> None:
        """Takes the run's quotes, which may be none, and then begins it. Nothing is refused after this."""
        folder = self._folder
        self._of_quotes = _quotes.open_in(folder, settings, sources) if folder else settings
        if self._of_quotes:
            self._quotes = folder.quotes.store if folder and folder.quotes else Store()
            self._quotes.give(sources, _pipeline.selection(self._settings))
            self._manifest["quotes"] = True
        self._days.give(self._sources, _pipeline.selection(self._settings))
        if folder:
            folder.begin()

    def unread(self) -> list[Source]:
        stores = filter(None, (self._days, self._quotes))
        return [source for store in stores for source in store.inputs.unread(list(store.given.values()))]

    def estimate(self, pool: Pool, progress: bool) -> None:
        """Estimates the new days, renews the matrices of their dates, and matches them with their quotes."""
        folder = self._folder
        settings = self._settings
        reread = [source.name for source in self._days.inputs.unread(self._sources)] if self._quotes and folder else []
        _pipeline.first_pass(_per_day.estimate, self._days, settings, pool, progress)
        history = folder.history(folder.days) if folder else History()
        self._outcome = outcome = _pipeline.merge(_per_day.estimate, self._days, settings, pool, history)
        self._edit_parts()

        if not folder and self._days.inputs.any_read(self._days.first_pass):
            _market.check_among(settings, self._days.inputs.symbols_read(self._days.first_pass))
        outcome.notes += _pipeline.renew_dates(self._days, self._dates, settings, pool)

        if self._quotes and self._of_quotes:
            history = folder.history(folder.quotes) if folder and folder.quotes else History()
            scratch = folder.path if folder else None
            matcher = _quotes.Matcher(self._days, self._quotes, (settings, self._of_quotes), pool, scratch)
            of_quotes = matcher.run(history, reread, progress)
            self._edit_parts()
            self._manifest["quote_errors"], file_warnings = _quotes.problems(self._quotes)
            outcome.notes += [*of_quotes.notes, *file_warnings]
            outcome.counts["archived"] += of_quotes.counts["archived"]

    def _edit_parts(self) -> None:
        if self._folder:
            self._folder.edit_parts()
        else:
            for store in filter(None, (self._days, self._quotes)):
                store.edit_parts()

    def finish(self) -> Results:
        """Completes the manifest, and in a folder writes the tables. It raises if no input could be read."""
        folder = self._folder
        inputs = self._days.inputs
        run = self._days.first_pass
        is_draft = folder is not None and _overwriting.is_draft(folder)
        any_read = inputs.any_read(run)
        if not any_read and (is_draft or not folder):
            raise all_failed(inputs.table(run).to_dicts())
        if self._settings.symbols and any_read:
            warn_of(not_found(self._settings, inputs.symbols_read(run)), stacklevel=5)
        self._count()
        if not folder:
            return self._in_memory()

        folder.write_tables()
        self._describe(Overview(InFolder(folder.path, self._manifest | {"complete": True})))
        folder.finish()
        if not any_read:
            raise all_failed(inputs.table(run).to_dicts())
        return Results(InFolder(_overwriting.publish(folder) if is_draft else folder.path))

    def _count(self) -> None:
        """Adds to the manifest how many days the run added, replaced and kept, and its notes."""
        folder = self._folder
        counts = self._outcome.counts
        n_days = self._days.index.value("SELECT count(*) FROM records WHERE in_session AND ticks >= 0")
        tally = {"added": counts["added"], "replaced": counts["replaced"]}
        tally["kept"] = n_days - counts["added"] - counts["replaced"]
        if folder and _overwriting.is_draft(folder):
            counts = _overwriting.archive(folder)
            tally = {"added": max(n_days - counts["again"], 0), "replaced": counts["old"], "kept": 0}
        lost = (
            [note for disk_store in (folder.days, folder.quotes) if disk_store for note in disk_store.notes]
            if folder
            else []
        )
        notes = list(dict.fromkeys([*lost, *self._outcome.notes]))
        self._manifest |= {
            "tally": tally,
            "archived": counts["archived"],
            "kept": self._outcome.stand_ins,
            "notes": notes,
        }

    def _in_memory(self) -> Results:
        days = HeldDays(records_of(self._days))
        quotes = HeldDays(records_of(self._quotes)) if self._quotes else None
        source = InMemory(View(self._manifest, days, quotes, self._dates), days.rows, self._days.inputs.table())
        self._manifest |= {"days": days.rows.height, "complete": True}
        self._describe(Overview(source))
        return Results(source)

    def _describe(self, overview: Overview) -> None:
        """Adds to the manifest the plugins that were chosen automatically, and the revisions of the method."""
        used = {
            "kernel": sorted(kernel for (kernel,) in overview.counts("kernel") if kernel),
            "layout": sorted(self._days.inputs.layouts()),
        }
        self._manifest |= {"plugins": _manifest.plugins_used(self._settings, used), "revisions": overview.revisions()}
