"""Reads many small files together, since opening and recognising one costs as much as thousands of its ticks.

Files in a row that have the same columns are recognised once, and parsed as one batch. Each then gets the pieces and
the account that it would have got alone. If that is in any doubt, because the table is not plain or a row is not sound,
they are read one by one, which also finds what to say about it.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from gpudecon._support._settings import Settings, is_selective
from gpudecon._support._types import Ints, Mask
from gpudecon.hooks import TickFormat
from gpudecon.ticks import _cleaned, _reading
from gpudecon.ticks._reading import Account
from gpudecon.ticks._sources import Source
from gpudecon.ticks.days._rules import Piece
from gpudecon.ticks.formats import _containers, _faults, _small_files
from gpudecon.ticks.formats._small_files import SmallFile
from gpudecon.ticks.formats._table import SAMPLE_ROWS, RowBatch, Table, Words
from gpudecon.ticks.layouts import _generic, _names, _plain, _recognition
from gpudecon.ticks.layouts._dates import DateReader
from gpudecon.ticks.layouts._grouping import Grouper, Rows
from gpudecon.ticks.layouts._numeric_times import DAY, UNITS
from gpudecon.ticks.layouts._rows import EVENING, RowReader

MOST_ROWS = 100_000  # chosen: in a batch, which then stays in the cache
_LONGEST_PAUSE = 32  # chosen: runs of files that are read alone before the next try
_UNNAMED = "\0"  # the symbol of rows that have none of their own, until each file's name gives one


class Reading(NamedTuple):
    """One source's batches of pieces, and the account that is complete once they have all been taken."""

    source: Source
    account: Account
    batches: Iterable[list[Piece]]


def read_each(sources: Sequence[Source], settings: Settings) -> Iterator[Reading]:
    """What `_reading.read` gives for each of the sources, in their order."""
    if len(sources) < 2 or settings.keep or is_selective(settings):
        yield from (alone(source, settings) for source in sources)
        return
    first = 0
    n_failures = 0  # in a row
    while first < len(sources):
        files = _like_files(sources, first)
        run = sources[first : first + len(files)]
        together = None
        if len(files) > 1:
            with suppress(Exception), _faults.plain_errors():  # each file then says what is wrong with it, if anything
                together = _together(run, files, settings)
        if together:
            n_failures = 0
            yield from (reading or alone(source, settings) for source, reading in zip(run, together, strict=True))
        else:  # a vain try costs up to a tenth of the reading, so they become rarer
            run = sources[first : first + max(len(files), 1) * min(2**n_failures, _LONGEST_PAUSE)]
            n_failures += 1
            yield from (alone(source, settings) for source in run)
        first += len(run)


def alone(source: Source, settings: Settings, share: tuple[int, int] | None = None) -> Reading:
    """The source, or one `share` of it, read by itself."""
    account = Account(source.name, share=share)
    return Reading(source, account, _reading.read(source, settings, account))


def _loaded(source: Source) -> SmallFile | None:
    if source.path is None or source.skipped or not source.stamp:
        return None
    with suppress(Exception), _faults.plain_errors():
        return _small_files.load(source.path, source.size, _cleaned.KEY.encode())
    return None


def _like_files(sources: Sequence[Source], first: int) -> list[SmallFile]:
    """The sources from the `first` on, for as long as they are small files with the same columns, up to a batch."""
    files: list[SmallFile] = []
    n_rows = 0
    for place in range(first, len(sources)):
        file = _loaded(sources[place]) if n_rows < MOST_ROWS else None
        if file is None or (files and file.columns != files[0].columns):
            break
        files.append(file)
        n_rows += file.n_rows
    return files


def _path(source: Source) -> str:
    return _reading.names(source, "")[1]


def _opened(source: Source, settings: Settings, account: Account) -> tuple[Table, RowReader]:
    _, opener = next(_containers.tables(source, settings, []))
    table = opener()
    return table, _reading.open_rows(table, source, "", settings, account)


def _is_recognised_as(source: Source, form: TickFormat, account: Account, settings: Settings) -> bool:
    """Whether the source gets that format, and the warnings of that account."""
    its_account = Account(source.name)
    _, reader = _opened(source, settings, its_account)
    return reader.form == form and its_account.warnings == account.warnings


def _together(sources: Sequence[Source], files: Sequence[SmallFile], settings: Settings) -> list[Reading | None] | None:
    """Recognises the first of the sources, parses all of their `files` as one batch, and cuts that up again.

    Returns each file's reading, with None for one that must be read alone; or None if they all must.
    """
    account = Account(sources[0].name)
    table, reader = _opened(sources[0], settings, account)
    form = reader.form
    batch = _plain_batch(files, table, reader, settings)
    if batch is None:
        return None
    # A plugin may know a file by anything at all.
    if _recognition.has_plugins() and not all(_is_recognised_as(each, form, account, settings) for each in sources[1:]):
        return None

    edges = np.cumsum([0, *(file.n_rows for file in files)])  # where each file's rows begin in the batch
    times = batch.frame[form.time[-1]]
    is_ordinary = _begin_by_day(times, edges)
    if times.dtype == pl.Time and len(form.time) == 1:
        batch = _dated(batch, times, [settings.date or _names.date_of(_path(source)) for source in sources], edges)
    parsed = _every_row(batch, reader) if is_ordinary[0] else None
    if parsed is None:
        return None

    _reading.close_rows(table, reader, "", account)
    stretches = itertools.starmap(slice, itertools.pairwise(edges.tolist()))
    return [
        _of_file(source, own, parsed, reader, account, settings) if is_like else None
        for source, own, is_like in zip(sources, stretches, is_ordinary, strict=True)
    ]


def _plain_batch(files: Sequence[SmallFile], first: Table, reader: RowReader, settings: Settings) -> RowBatch | None:
    """The rows of all the files, if the `first` is a plain table and every cell has the type that its column needs."""
    is_general = reader.layout.recognise is _generic.recognise and first.has_header
    if not is_general or (spare := _plain.spare_types(first.columns, reader.form, settings)) is None:
        return None
    batch = _small_files.as_batch(files, first, reader.types() | spare)
    return batch if batch and _plain.has_plain_cells(batch, reader.form, spare) else None


def _every_row(batch: RowBatch, reader: RowReader) -> tuple[Rows, Words] | None:
    """The parsed rows and their symbols; None if any row is left out, or was read in the light of another."""
    reader.sessions.check_night()  # before any tick, this refuses the sessions that each file must bear out
    reader.default_symbol = _UNNAMED
    parsed = reader.parse(batch)
    if parsed is None or reader.rows < batch.frame.height or not reader.times.reads_each_row_alone:
        return None
    rows, _ = parsed
    return parsed if rows.repeat is None else None  # an hour that the clock repeats is settled by its own file


def _begin_by_day(times: pl.Series, edges: Ints) -> Mask:
    """Which files begin as tables of ticks usually do.

    Times of day that begin in the evening may be of a night session, and instants that stay at midnight may be dates.
    """
    values = times.to_physical().to_numpy()
    if isinstance(times.dtype, pl.Datetime):
        last_sampled = np.minimum(edges[:-1] + SAMPLE_ROWS, edges[1:]) - 1
        a_day = DAY // UNITS[times.dtype.time_unit]
        return np.asarray((values[last_sampled] > 0) & (values[last_sampled] % a_day > 0))
    return np.asarray((values[edges[:-1]] < EVENING) | (times.dtype != pl.Time))


def _dated(batch: RowBatch, clock: pl.Series, dates: Sequence[object], edges: Ints) -> RowBatch:
    """The batch with each file's times of day put on its date. They are null for a file that has none."""
    days = DateReader(None, tuple).read(pl.Series(list(map(str, dates))))
    wall = clock.to_physical() + (days * DAY).gather(np.repeat(np.arange(len(dates)), np.diff(edges)))
    return replace(batch, frame=batch.frame.with_columns(wall.cast(pl.Datetime("ns"))))


def _of_file(
    source: Source, own: slice, parsed: tuple[Rows, Words], reader: RowReader, shared: Account, settings: Settings
) -> Reading | None:
    """One file's reading, from its `own` stretch of the parsed rows; None if it has blank symbols or no tick left."""
    rows, symbols = parsed
    symbols = symbols.only(own)
    if not reader.form.symbol:
        symbols = Words([settings.symbol or _names.symbol_of(_path(source))], None)
    grouper = Grouper(partial(reader.piece, source.name))
    batches = [*grouper.add(rows.at(own)._replace(days=rows.days[own]), symbols), *grouper.rest()]
    if _UNNAMED in symbols.values or not any(len(piece.times) for pieces in batches for piece in pieces):
        return None
    account = replace(shared, file=source.name, counts=shared.counts | {"rows": own.stop - own.start})
    return Reading(source, account, batches)
