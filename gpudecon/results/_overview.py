"""What the command line, the report and a run's warnings say of a whole study, a batch of its tables at a time."""

import difflib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from gpudecon._support import _checks
from gpudecon._support._errors import InputError
from gpudecon._support._words import counted
from gpudecon.estimators.core._flags import ESTIMATED, FLAGS, USUAL
from gpudecon.results import _schema
from gpudecon.results._schema import KEY
from gpudecon.results._source import Source
from gpudecon.ticks._api import file_errors, file_warnings, suspicions, with_something_to_say
from gpudecon.ticks.days._rules import COUNTS

Symbols = str | Sequence[str] | None
_NAMED = 3  # inputs in a message
_FEW_ROWS = 1000  # measured: Python has counted so many before Polars has planned a query


class Overview:
    def __init__(self, source: Source) -> None:
        self._source = source

    @property
    def _manifest(self) -> Mapping[str, Any]:
        return self._source.manifest

    def summary_batches(self) -> Iterator[pl.DataFrame]:
        """The summary's rows in order, in at least one batch."""
        return self._source.batches("summary")

    def rows_where(self, chosen: pl.Expr, *columns: str) -> pl.DataFrame:
        """Some columns of the summary, in the few rows that are chosen."""
        needed = list(dict.fromkeys([*columns, *chosen.meta.root_names()]))
        return pl.concat(rows.filter(chosen).select(columns) for rows in self._source.batches("summary", needed))

    def counts(self, *columns: str) -> Counter[tuple[Any, ...]]:
        """The number of the summary's rows with each combination of values."""
        counts = Counter[tuple[Any, ...]]()
        for rows in self._source.batches("summary", columns):
            if rows.height < _FEW_ROWS:
                counts.update(rows.iter_rows())
            else:
                counts.update({tuple(values): days for *values, days in rows.group_by(columns).len().iter_rows()})
        return counts

    def symbols(self, choice: Symbols) -> list[str] | None:
        """The symbols that a user chose: one, a list, or a text such as "IBM,MSFT". None stands for all."""
        if choice is None:
            return None
        known = [symbol for (symbol,) in self.counts("symbol")]
        names = [choice] if isinstance(choice, str) and choice in known else list(map(str, _checks.several(choice)))
        spelled = {symbol.upper(): symbol for symbol in known}
        for name in sorted(set(names or [""]).difference(known)):
            close = difflib.get_close_matches(name.upper(), spelled, 1)
            advice = f"Did you mean {spelled[close[0]]!r}?" if close else "The summary lists those there are."
            raise InputError(f"There is no symbol {name!r}. {advice}")
        return names

    def n_days(self) -> int:
        return self.counts("status").total()

    def cleaning_totals(self) -> pl.DataFrame:
        """The cleaning counts, summed over the days."""
        return pl.concat(rows.sum() for rows in self._source.batches("cleaning", COUNTS)).sum()

    def variance_measures(self) -> list[str]:
        """The standard measures that estimate the day's variance, and so can stand beside the volatility."""
        others = self._manifest.get("not_variances", ())
        return [name for name in _schema.measures_of(self._manifest) if name not in others]

    def has_curves(self) -> bool:
        return bool(self._manifest["settings"].get("curves", True))

    def revisions(self) -> list[list[int]]:
        """Each revision of the method, and the number of days that it estimated."""
        return list(map(list, sorted(self._of_estimated_days("method_revision").items())))

    def _of_estimated_days(self, column: str) -> Counter[Any]:
        """The number of estimated days with each value of a column."""
        counts = Counter[Any]()
        for (status, value), days in self.counts("status", column).items():
            if status in ESTIMATED:
                counts[value] += days
        return counts

    # Each of the following gives sentences for the user.

    def headline(self) -> str:
        counts = self.counts("status")
        statuses = ", ".join(f"{count:,} {status}" for (status,), count in sorted(counts.items()))
        return f"Results: {counts.total():,} symbol-days ({statuses}), {counted(len(self.errors()), 'error')}"

    def tally(self) -> str:
        added, replaced, kept = (self._manifest["tally"][name] for name in ("added", "replaced", "kept"))
        archived = self._manifest.get("archived")
        moved = f" Moved {counted(archived, 'row')} to the folder 'replaced'." if archived else ""
        return f"Added {counted(added, 'day')}, replaced {replaced:,} and kept {kept:,}.{moved}"

    def errors(self) -> list[str]:
        any_failed = self.counts("status")["failed",]
        failed = self.rows_where(pl.col("status") == "failed", *KEY, "flags").rows() if any_failed else []
        return [
            *file_errors(with_something_to_say(self._source.files)),
            *(f"{symbol} {date}: {why}" for symbol, date, why in failed),
            *self._manifest.get("kept", ()),
            *self._manifest.get("quote_errors", ()),
        ]

    def file_warnings(self) -> list[str]:
        return file_warnings(with_something_to_say(self._source.files))

    def suspicions(self, column: str = "suspicion", what: str = "Suspect prices") -> list[str]:
        if not any(rows[column].count() for rows in self._source.batches("summary", [column])):
            return []
        return suspicions(self.rows_where(pl.col(column).is_not_null(), *KEY, column).iter_rows(), what)

    def unfinished(self) -> list[str]:
        if self._manifest["complete"]:
            return []
        names = self._manifest.get("unfinished", ())
        stopped = f"A run in {self._source.folder} did not finish, so days may be missing or partial."
        if not names:
            return [f"{stopped} Run it again to resume."]
        listing = ", ".join(names[:_NAMED]) + " and others" * (len(names) > _NAMED)
        return [
            f"{stopped} Run it again with {listing}; or, to do without, run `forget('DIR', unfinished=True)` on it."
        ]

    def mixed_revisions(self) -> list[str]:
        counts = self._manifest.get("revisions") if self._manifest["complete"] else None
        counts = self.revisions() if counts is None else counts
        listing = ", ".join(f"{count:,} of revision {revision}" for revision, count in counts)
        return [
            f"The days come from different revisions of the method ({listing}), so they are not comparable. "
            "Run again with the older days' files to redo them; the column method_revision says which they are."
        ] * (len(counts) > 1)

    def days_without_spreads(self) -> list[str]:
        if not self._manifest.get("quotes"):
            return []
        said = [f"{message}." for message in self.suspicions("quote_suspicion", "Doubtful quotes")]
        unmatched = (pl.col("prices") == "trades") & pl.col("trades_matched").is_null()
        if (lacking := self.rows_where(unmatched & pl.col("quote_suspicion").is_null(), *KEY)).height:
            example = " ".join(map(str, lacking.row(0)))
            days = self.counts("prices")["trades",]
            share = f"{lacking.height:,} of {counted(days, 'day')}"
            said.append(f"There are no quotes for {share} of trades, such as {example}, so those have no spreads.")
        return said

    def days_without_betas(self) -> Iterator[str]:
        if not (market := self._manifest["settings"].get("market")):
            return
        days = self.rows_where(pl.col("status").is_in(ESTIMATED) & pl.col("beta").is_null(), *KEY, "market_flags")
        for flag in ("no_market", "no_overlap", "clock_offset"):
            if (flagged := days.filter(pl.col("market_flags").str.contains(flag))).height:
                example = " ".join(map(str, flagged.select(KEY).row(0)))
                number = counted(flagged.height, "day")
                yield f"There is no beta on {market} for {number}, such as {example}. {FLAGS[flag]}"

    def flags(self) -> list[str]:
        """One sentence for all the unusual flags, however many days there are."""
        flagged = self._of_estimated_days("flags")
        counts = Counter[str]()
        for flags, days in sorted(flagged.items()):
            counts.update({flag: days for flag in flags.split(";") if flag and flag not in USUAL})
        listing = ", ".join(f"{flag} on {count:,}" for flag, count in counts.most_common())
        estimated = counted(flagged.total(), "estimated day")
        return [f"Flags on the {estimated}: {listing}. `FLAGS` says what each means."] * bool(counts)

    def problems(self) -> list[str]:
        """All that a reader of the report should look at."""
        return [
            *self.errors(),
            *self.suspicions(),
            *self._manifest.get("notes", ()),
            *self.mixed_revisions(),
            *self.days_without_spreads(),
            *self.file_warnings(),
        ]
