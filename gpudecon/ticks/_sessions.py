"""Puts each time in its trading day, through time zones, sessions and exchange calendars."""

import datetime as dt
import re
import threading
from functools import lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import polars as pl

from gpudecon._errors import InputError, TickFileError
from gpudecon._settings import Settings
from gpudecon._types import Ints, Mask
from gpudecon.hooks import TickFormat
from gpudecon.ticks._dates import EPOCH
from gpudecon.ticks._numeric_times import DAY, SECOND
from gpudecon.ticks._times import Times

_calendar_lock = threading.Lock()


class Placed(NamedTuple):
    """`instants` are UTC if there is a `zone`, else wall clock. `repeat` is the length of a clock change
    on the rows that it makes ambiguous, which are given their earlier meaning."""

    instants: Ints
    days: Ints
    inside: Mask | None
    zone: str | None
    impossible: Mask | None
    repeat: Ints | None


def parse_session(text: str) -> tuple[int, int] | None:
    """Its ends in nanoseconds since midnight; None for all day."""
    if text.strip().lower() == "all":
        return None
    clock = r"\s*([01]?\d|2[0-3]|24(?=:00))(?::([0-5]\d))(?::([0-5]\d))?\s*"
    match = re.fullmatch(f"{clock}[-\u2013]{clock}", text)
    if not match:
        raise InputError(f"session must be like 09:30-16:00, or all, not {text!r}.")
    h, m, s, end_h, end_m, end_s = (int(part or 0) for part in match.groups())
    start, end = (h % 24 * 3600 + m * 60 + s) * SECOND, (end_h * 3600 + end_m * 60 + end_s) * SECOND
    return start, end or DAY


def check_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"Unknown time zone {name!r}. Give tz a name such as America/New_York or UTC.") from None


@lru_cache(maxsize=16)
def _calendar(name: str, first_year: int, last_year: int) -> Any:
    import exchange_calendars as calendars

    with _calendar_lock:
        if name.upper() not in {known.upper() for known in calendars.get_calendar_names()}:
            raise InputError(f"Unknown calendar {name!r}. Give an exchange's code, such as XNYS, XLON or XTKS.")
        name = next(known for known in calendars.get_calendar_names() if known.upper() == name.upper())
        try:
            return calendars.get_calendar(name, start=f"{first_year}-01-01", end=f"{last_year}-12-31")
        except ValueError as error:
            raise TickFileError(f"The calendar {name} does not cover its dates ({error}). Use --session.") from error


def calendar_zone(name: str) -> str:
    return str(_calendar(name, 2024, 2024).tz)


class Sessions:
    def __init__(self, settings: Settings, form: TickFormat) -> None:
        self._calendar = settings.calendar
        home = calendar_zone(settings.calendar) if settings.calendar else None
        self._label = settings.tz or form.tz or home
        self._shown = settings.tz or home or form.tz
        session = settings.session or (None if settings.calendar else form.session)
        self._hours = parse_session(session) if session else None
        self.description = " ".join(filter(None, (settings.calendar, self._hours and session))) or "whole days"

    def place(self, times: Times) -> Placed:
        """`times` must have no nulls."""
        values = times.values.to_numpy()
        impossible = repeat = None
        if times.zone is None and times.offsets is None:
            zone, wall, instants = self._label, values, values
            if zone is not None:
                instants, impossible, repeat = _from_wall(values, zone)
        elif zone := self._shown or times.zone:
            wall, instants = to_wall(values, zone), values
        else:
            assert times.offsets is not None
            zone, wall, instants = "UTC", values + times.offsets.to_numpy(), values

        days, inside = wall // DAY, None
        if self._hours is not None:
            (start, end), clock = self._hours, wall - days * DAY
            if start < end:
                inside = (clock >= start) & (clock <= end)
            else:  # a session over midnight belongs to the date on which it ends
                inside, days = (clock >= start) | (clock <= end), days + (clock >= start)
        if self._calendar is not None:
            days, is_open = _on_calendar(self._calendar, instants, days)
            inside = is_open if inside is None else inside & is_open
        return Placed(instants, days, inside, zone, impossible, repeat)


def _steady_offset(values: Ints, zone: str) -> int | None:
    """The zone's offset, if no clock change is near. Converting row by row is far slower."""
    first, last = int(values.min()) // DAY - 1, int(values.max()) // DAY + 2
    if last - first > 400:
        return None
    info, origin = ZoneInfo(zone), dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
    offsets = {(origin + dt.timedelta(day)).astimezone(info).utcoffset() for day in range(first, last + 1)}
    return int((offsets.pop() or dt.timedelta()).total_seconds()) * SECOND if len(offsets) == 1 else None


def to_wall(instants: Ints, zone: str) -> Ints:
    offset = _steady_offset(instants, zone)
    if offset is not None:
        return instants + offset if offset else instants
    local = pl.Series(instants).cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(zone)
    return local.dt.replace_time_zone(None).to_physical().to_numpy()


def _from_wall(wall: Ints, zone: str) -> tuple[Ints, Mask | None, Ints | None]:
    offset = _steady_offset(wall, zone)
    if offset is not None:
        return wall - offset, None, None
    naive = pl.Series(wall).cast(pl.Datetime("ns"))
    early = naive.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null").to_physical()
    late = naive.dt.replace_time_zone(zone, ambiguous="latest", non_existent="null").to_physical()
    repeat = (late - early).fill_null(0).to_numpy()
    return (early.fill_null(pl.Series(wall)).to_numpy(), early.is_null().to_numpy(), repeat if repeat.any() else None)


def _on_calendar(name: str, instants: Ints, days: Ints) -> tuple[Ints, Mask]:
    first, last = ((EPOCH + dt.timedelta(day)).year for day in (int(days.min()), int(days.max()) + 1))
    calendar = _calendar(name, first, last)
    index = np.maximum(np.searchsorted(calendar.opens_nanos, instants, side="right") - 1, 0)
    in_hours = (instants >= calendar.opens_nanos[index]) & (instants <= calendar.closes_nanos[index])
    at_lunch = (instants > calendar.break_starts_nanos[index]) & (instants < calendar.break_ends_nanos[index])
    return np.where(in_hours, calendar.sessions_nanos[index] // DAY, days), in_hours & ~at_lunch
