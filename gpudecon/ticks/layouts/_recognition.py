"""Chooses a table's layout, and applies the user's choice of columns."""

import dataclasses
import re
from functools import cache, lru_cache

from gpudecon._support._errors import InputError, PluginError, TickFileError
from gpudecon._support._settings import Settings
from gpudecon.hooks import Layout, Preview, TickFormat
from gpudecon.hooks._contracts import columns_of, recognised_format
from gpudecon.hooks._registry import available, origin, resolve
from gpudecon.ticks._unsettled import UnsettledError
from gpudecon.ticks.formats._table import Table, key
from gpudecon.ticks.formats._top import Top
from gpudecon.ticks.layouts import _details, _generic, _row_types, _time_columns, _vocabulary, _wide


def preview_of(table: Table, name: str = "", path: str = "") -> Preview:
    return Preview(
        name=name,
        path=path,
        has_header=table.has_header,
        columns=table.columns,
        rows=table.rows,
        labels=tuple(table.labels),
    )


def recognise(table: Table, name: str, path: str, settings: Settings, notes: list[str]) -> tuple[Layout, TickFormat]:
    """Plugins are asked first, then the vendors, then the general table. A broken plugin goes in `notes`."""
    preview = preview_of(table, name, path)
    more = cache(lambda: preview_of(Top(table), name, path))
    time, price, symbol, size = (
        _chosen(table, option, getattr(settings, f"{option}_column"), most)
        for option, most in (("time", 7), ("price", 2), ("symbol", 4), ("size", 1))
    )
    if settings.layout is None:
        layouts = _plugins_first(tuple(available(Layout)))
    else:
        layouts = [resolve(Layout, settings.layout)]
    for layout in layouts:
        try:
            general = layout.recognise is _generic.recognise
            form = _generic.guess(preview, more, time, price, symbol) if general else recognised_format(layout, preview)
        except PluginError as error:
            if settings.layout is not None:
                raise
            notes.append(str(error))
            continue
        if form is None:
            continue
        if time and not general and time != form.time[-len(time) :]:
            form = dataclasses.replace(form, time=_time_columns.with_date(preview, time), time_unit=None, fraction=None)
        if price and not general:
            own = price in (form.price, form.quotes)
            form = dataclasses.replace(
                form,
                price=price,
                bars=form.bars and own,
                quotes=None,
                price_divisor=form.price_divisor if own else 1.0,
                keep=None if len(price) == 2 and form.quotes else form.keep,
                prepare=form.prepare,
                others=(*form.others, *form.price, *filter(None, form.quotes or ())),
            )
        _time_columns.refuse_cut_times(preview, form.time)
        if general and not settings.keep and settings.prices != "quotes":
            form = _row_types.settled(form, preview, more)
        if settings.keep:
            form = _keeping(table, form, settings.keep)
        if settings.exchange and settings.exchange != "all" and not form.exchange:
            raise TickFileError("It has no exchange column. Leave out `exchange`.")
        form = dataclasses.replace(form, symbol=symbol or form.symbol)
        return layout, dataclasses.replace(form, size=size[0] if size else _size(preview, form))
    raise TickFileError(f"It is not in the layout {layouts[-1].name!r}. Leave out `layout`, or name the columns.")


def _size(table: Preview, form: TickFormat) -> str | None:
    if len(form.price) != 1 or form.bars:
        return None
    return form.size or _details.size_by_name(table, columns_of(form))


def as_long(table: Table, name: str, path: str, settings: Settings) -> Table:
    """The table with a row for each price, if it has a column of prices for each symbol; or else as it is."""
    preview = preview_of(table, name, path)
    is_chosen = settings.layout or settings.price_column or settings.symbol_column or settings.symbol
    if is_chosen or not _wide.may_be_wide(preview):
        return table
    top = preview_of(Top(table), name, path)
    time = _chosen(table, "time", settings.time_column, 7)
    try:
        time = _time_columns.with_date(preview, time) if time else _time_columns.choose(preview, lambda: top)[0]
    except UnsettledError:
        return table
    symbols = _wide.symbols_in(top, time)
    return _wide.LongTable(table, time, symbols) if symbols else table


def as_mids(table: Table, layout: Layout, form: TickFormat, settings: Settings) -> TickFormat | None:
    """For a table that is given as quotes and has no bids and asks: its mids, unless it is known to hold trades."""
    if len(form.price) != 1 or form.quotes or form.row_type:
        return None
    if settings.price_column:
        return form
    if layout.name not in (_generic.NAME, "highfrequency"):
        return None
    if named := [name for name in table.columns if re.fullmatch(_vocabulary.MIDS, name)]:
        return dataclasses.replace(form, price=(named[0],), condition=None, correction=None)
    return None if form.condition or form.correction else form


def has_plugins() -> bool:
    """Whether any layout is not one of ours."""
    return origin(_plugins_first(tuple(available(Layout)))[0]).package != "gpudecon"


@lru_cache(maxsize=4)
def _plugins_first(layouts: tuple[Layout, ...]) -> list[Layout]:
    return sorted(layouts, key=lambda layout: origin(layout).package == "gpudecon")


def _keeping(table: Table, form: TickFormat, keep: str) -> TickFormat:
    """The user's word on a column replaces what would have been read from it."""
    (column,) = _chosen(table, "keep", parse_keep(keep)[0], 1)
    return dataclasses.replace(
        form,
        row_type=None if form.row_type == column else form.row_type,
        condition=None if form.condition == column and not form.prepare else form.condition,
        keep=None if form.keep and form.keep[0] == column else form.keep,
        others=(*form.others, column),
    )


def parse_keep(keep: str) -> tuple[str, list[str]]:
    name, equals, values = keep.partition("=")
    if not (name and equals):
        raise InputError(f"keep must name a column and its values, as type=T,X, not {keep!r}.")
    return name, [value.strip() for value in values.split(",")]


def kept_rows(table: Table, settings: Settings) -> tuple[str, list[str]] | None:
    if not settings.keep:
        return None
    name, values = parse_keep(settings.keep)
    return _chosen(table, "keep", name, 1)[0], values


def _chosen(table: Table, option: str, choice: str | None, most: int) -> tuple[str, ...]:
    if choice is None:
        return ()
    found = []
    for name in [choice] if choice in table.labels else choice.split(","):
        if name in table.labels:
            found.append(table.columns[table.labels.index(name)])
        elif key(name) in table.columns:
            found.append(key(name))
        elif name.strip().isdecimal() and 0 < int(name) <= len(table.columns):
            found.append(table.columns[int(name) - 1])
        else:
            listing = ", ".join(table.labels[:30])
            raise TickFileError(
                f"It has no column {name!r}. Give `{option}{'_column' * (option != 'keep')}` one of: {listing}."
            )
    if len(found) > most:
        raise TickFileError(f"`{option}_column` takes at most {most} columns.")
    return tuple(found)
