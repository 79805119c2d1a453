"""Chooses a table's layout, and applies the user's choice of columns."""

import dataclasses

from gpudecon._errors import PluginError, TickFileError
from gpudecon._settings import Settings
from gpudecon.hooks import Layout, Preview, TickFormat
from gpudecon.hooks._contracts import recognised_format
from gpudecon.hooks._registry import available, origin, resolve
from gpudecon.ticks import _generic
from gpudecon.ticks._table import Table, key


def recognise(table: Table, name: str, settings: Settings, notes: list[str]) -> tuple[Layout, TickFormat]:
    """Plugins are asked first, then the vendors, then the general table. A broken plugin goes in `notes`."""
    preview = Preview(name=name, columns=table.columns, has_header=table.has_header, rows=table.rows)
    time, price, symbol = (
        _chosen(table, option, getattr(settings, f"{option}_column"), most)
        for option, most in (("time", 7), ("price", 2), ("symbol", 4))
    )
    if settings.layout is None:
        layouts = sorted(available(Layout), key=lambda layout: origin(layout).package == "gpudecon")
    else:
        layouts = [resolve(Layout, settings.layout)]
    for layout in layouts:
        try:
            general = layout.recognise is _generic.recognise
            form = _generic.guess(preview, time, price, symbol) if general else recognised_format(layout, preview)
        except PluginError as error:
            if settings.layout is not None:
                raise
            notes.append(str(error))
            continue
        if form is None:
            continue
        if time and not general and time != form.time[-len(time) :]:
            form = dataclasses.replace(form, time=_generic.with_date(preview, time), time_unit=None)
        if price and price != form.price:
            form = dataclasses.replace(form, price=price, price_divisor=1.0)
        if settings.exchange and not form.exchange:
            raise TickFileError("It has no exchange column. Leave out --exchange.")
        return layout, dataclasses.replace(form, symbol=symbol or form.symbol)
    raise TickFileError(f"It is not in the layout {layouts[-1].name!r}. Leave out --layout, or name the columns.")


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
            raise TickFileError(f"It has no column {name!r}. Give --{option}-column one of: {listing}.")
    if len(found) > most:
        raise TickFileError(f"--{option}-column takes at most {most} columns.")
    return tuple(found)
