"""The time columns of a table, as nanoseconds since 1970 on the clock that they were written in."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from gpudecon._support._errors import TickFileError
from gpudecon._support._lazy import cached_property
from gpudecon._support._types import Floats, Mask
from gpudecon.ticks import _shapes
from gpudecon.ticks._unsettled import UnsettledError
from gpudecon.ticks.layouts import _numeric_times
from gpudecon.ticks.layouts._dates import EXCEL_EPOCH, DateReader
from gpudecon.ticks.layouts._numeric_times import DAY, SECOND, CountReader, where

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d:\d\d(\.\d+)?(Z?)([+-]\d\d(?::?\d\d)?)?")
_WRITTEN = (
    r"(?i)^(?:(?P<date>.+?)[TD\s,_:-]+)??(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?"
    r"\s*(?:(?P<half>[AP])\.?M\.?)?\s*(?P<zone>[A-Z]{0,4}(?:[+-][\d:]+)?)$"
)
_PACKED = r"^(\d{8})[T\s_-]?(\d\d)(\d\d)(\d\d)[. ]?(\d*)(Z?)$"
_NAMED_ZONE = r"\s+([A-Za-z]+/[A-Za-z][\w/+-]*)\s*$"
_SPELLINGS = {
    rf"(?i)^{_shapes.WEEKDAY}": "",
    r"\s+\([^)]*\)$": "",  # JavaScript's name for the zone
    r"^0(D| days? )": "",  # a timespan of kdb+ or pandas
    r"^([A-Za-z]{3} +\d\d?) (\d\d:.*) (\d{4})$": "${1} ${3} ${2}",  # C and Java put the year last
}
# Only abbreviations that mean one thing.
_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5, "EDT": -4, "PST": -8, "PDT": -7, "CET": 1, "CEST": 2, "JST": 9}


class Times(NamedTuple):
    """`values` are null where malformed. They are UTC if there is a `zone` or `offsets`, else wall clock:
    that of `written_in`, if the table names its zone.
    """

    values: pl.Series
    zone: str | None = None
    offsets: pl.Series | None = None
    written_in: str | None = None

    def only(self, keep: Mask) -> "Times":
        return self._replace(
            values=self.values.filter(keep), offsets=None if self.offsets is None else self.offsets.filter(keep)
        )


class TimeReader:
    def __init__(
        self,
        sample: Sequence[str],
        unit: str | None,
        default_date: str | None,
        date_order: str | None,
        all_values: Callable[[], Iterable[pl.Series]],
    ) -> None:
        """`sample` and `all_values` are of the first time column, which holds the date if any does."""
        self._unit, self._default_date, self._all_values = unit, default_date, all_values
        self._epochs = unit is None and _shapes.are_epochs(sample)
        self._textual = any(_shapes.most(shape, sample[:9]) for shape in (_ISO, _shapes.PACKED_DATETIME))
        self._dates, self._counts = DateReader(date_order, self._all_dates), CountReader(unit)
        self._as_given = self.settled

    @property
    def settled(self) -> Hashable:
        return self._dates.order, self._counts.unit, self._counts.decimals

    @property
    def reads_each_row_alone(self) -> bool:
        """Whether no row so far was read in the light of others, as the order of day and month may be."""
        return self.settled == self._as_given

    def _all_dates(self) -> set[str]:
        found: set[str] = set()
        for column in self._all_values():
            text = column.cast(pl.String).str.strip_chars()
            found.update(text.str.extract(_WRITTEN, 1).fill_null(text).unique().drop_nulls())
        return found

    def read(self, columns: Sequence[pl.Series]) -> Times:
        if len(columns) == 1:
            return self._single(columns[0])
        if len(columns) == 2:
            return self._dated(self._dates.read(columns[0]), self._of_day(columns[1]))
        *columns, last = columns
        unit = {"mil": 10**6, "mic": 10**3, "nan": 1}.get(last.name[:3])
        *date, hour, minute, second = columns if unit else (*columns, last)
        whole, fraction = _numeric_times.split(second)
        if unit:
            fraction = _numeric_times.split(last)[0] * unit
        clock = _numeric_times.clock(_numeric_times.split(hour)[0], _numeric_times.split(minute)[0], whole, fraction)
        if len(date) > 1:
            date = [
                pl.select(pl.concat_str((_numeric_times.split(part)[0] for part in date), separator="-")).to_series()
            ]
        return self._dated(self._dates.read(date[0]) if date else self._default_days, Times(clock))

    def _single(self, column: pl.Series) -> Times:
        if isinstance(column.dtype, pl.Datetime):
            return Times(_nanoseconds(column, _numeric_times.UNITS[column.dtype.time_unit]), column.dtype.time_zone)
        if column.dtype in (pl.Time, pl.Duration):
            return self._dated(self._default_days, self._of_day(column))
        if self._epochs:
            return Times(_numeric_times.epochs(column), "UTC")
        if self._textual or not _is_numeric(column):
            return self._written(column.cast(pl.String))
        if self._unit == "excel":
            return self._dated(_numeric_times.split(column)[0] - EXCEL_EPOCH, self._of_day(column))
        return self._dated(self._default_days, self._of_day(column))

    @cached_property
    def _default_days(self) -> pl.Series:
        if self._default_date is None:
            cause = "Its times have no date, and its name gives none."
            raise UnsettledError(cause, "date", ["2024-01-31"], **{} if self._unit else {"time_unit": "excel"})
        return self._dates.read(pl.Series([self._default_date]))

    @staticmethod
    def _dated(days: pl.Series, clock: Times) -> Times:
        values = clock.values + days * DAY
        return Times(values if clock.offsets is None else values - clock.offsets, None, clock.offsets)

    def _of_day(self, column: pl.Series) -> Times:
        """Nanoseconds since midnight on the wall clock."""
        if column.dtype == pl.Duration:
            return Times(column.dt.total_nanoseconds())
        if column.dtype in (pl.Time, pl.Datetime):
            return Times((column if column.dtype == pl.Time else column.dt.time()).to_physical())
        if _is_numeric(column):
            return Times(self._counts.read(column))
        text = column.cast(pl.String)
        quick = text.str.to_time("%H:%M:%S%.f", strict=False, cache=False)
        return Times(quick.to_physical()) if quick.null_count() == text.null_count() else _parts(text)[1]

    def _written(self, text: pl.Series) -> Times:
        if any(re.search(_NAMED_ZONE, value or "") for value in text.head(9)):
            zones = text.str.extract(_NAMED_ZONE)
            if zones.drop_nulls().n_unique() > 1:
                raise TickFileError("Its times name several zones. Save each zone's rows as a file of their own.")
            return self._written(text.str.replace(_NAMED_ZONE, ""))._replace(written_in=zones.drop_nulls()[0])
        quick = _iso(text)
        if quick is not None:
            return quick
        dates, clock = _parts(text)
        undated = (
            2 * (dates.is_null() | dates.str.contains("^(1899-|1904-01-01)")).filter(clock.values.is_not_null()).sum()
            > clock.values.count()
        )
        return self._dated(self._default_days if undated else self._dates.read(dates), clock)


def seconds_of(values: Sequence[str]) -> Floats:
    """Rough seconds of a sample's cells, in which columns can be compared; NaN for those that are no times."""
    if (
        not _shapes.are_epochs(values)
        and _shapes.most(_shapes.NUMBER, values)
        and not _shapes.most(_shapes.PACKED_DATETIME, values)
    ):
        return np.array(_shapes.floats(values))
    try:
        times = TimeReader(values, None, "1970-01-01", None, tuple).read([pl.Series(values, dtype=pl.String)])
    except UnsettledError:  # of the order of day and month
        times = _parts(pl.Series(values, dtype=pl.String))[1]
    return np.asarray(times.values.to_numpy() / SECOND)


def with_offsets(times: Times, hours: pl.Series, in_utc: bool) -> Times:
    """From a column such as -5, +5.5 or +05:30. Times without a zone are local, unless they are known to be UTC."""
    text = hours.cast(pl.String).str.strip_chars().str.replace_many([",", "\u2212"], [".", "-"])
    number = text.cast(pl.Float64, strict=False)
    offsets = where((number.abs() <= 14).fill_null(False), (number * 3600 * SECOND).cast(pl.Int64, strict=False))
    offsets = offsets.fill_null(_offsets(text)) if offsets.null_count() else offsets
    known = in_utc or times.zone is not None or times.offsets is not None
    return Times(where(offsets.is_not_null(), times.values) if known else times.values - offsets, None, offsets)


def _nanoseconds(times: pl.Series, unit: int) -> pl.Series:
    """Null for the years that they cannot hold."""
    limit = 7 * 10**18 // unit
    if not times.null_count() and -limit < (values := times.to_numpy().view("i8")).min() and values.max() < limit:
        return pl.Series(values if unit == 1 else values * unit)
    return where(times.to_physical().abs() < limit, times.to_physical() * unit)


def _is_numeric(column: pl.Series) -> bool:
    if column.dtype.is_numeric():
        return True
    sample = column.head(200).drop_nulls().head(9).cast(pl.String).to_list()
    return 2 * len(_shapes.floats(sample)) > len(sample)


def _iso(text: pl.Series) -> Times | None:
    """The usual case, by Polars' own parser, if every row is of one ISO shape."""
    shape = _ISO.fullmatch(text[0] or "")
    # Years that nanoseconds cannot hold would wrap around.
    if shape is None or not "19" <= str(text.min()) <= str(text.max()) < "22":
        return None
    between, fraction, utc, offset = shape.groups("")
    lengths, offsets = text.str.len_bytes(), None
    # A pattern of fixed width is six times quicker.
    fixed = len(fraction) in (0, 4, 7, 10) and lengths.min() == lengths.max()
    pattern = f"%Y-%m-%d{between}%H:%M:%S{(fraction and f'.%{len(fraction) - 1}f') if fixed else '%.f'}{utc}"
    if offset:
        text, offsets = text.str.head(-len(offset)), _offsets(text.str.tail(len(offset)))
    try:
        values = text.str.to_datetime(pattern, time_unit="ns", cache=False).to_physical()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    if values.null_count() > text.null_count():
        return None
    if offsets is None:
        return Times(values, "UTC" if utc else None)
    return None if offsets.null_count() else Times(values - offsets, None, offsets)


def _parts(text: pl.Series) -> tuple[pl.Series, Times]:
    """The date's text, and the time of day."""
    text = text.str.strip_chars().str.replace(_PACKED, "${1} ${2}:${3}:${4}.${5}0${6}")
    for pattern, plain in _SPELLINGS.items():
        if text.head(9).str.contains(pattern).any():
            text = text.str.replace(pattern, plain)
    parts = text.str.extract_groups(_WRITTEN).struct.unnest()
    hour, minute, second = (parts[name].cast(pl.Int64, strict=False) for name in ("hour", "minute", "second"))
    if parts["half"].count():
        afternoon = (parts["half"].str.to_uppercase() == "P").cast(pl.Int64)
        hour = hour.zip_with(afternoon.is_null(), where(hour <= 12, hour % 12 + 12 * afternoon))
    values = _numeric_times.clock(hour, minute, second.fill_null(0), _numeric_times.billionths(parts["fraction"]))
    marked = parts["zone"] != ""
    if 2 * marked.sum() <= marked.count():  # rows that differ from the rest in having a zone are malformed
        return parts["date"], Times(where(~marked, values))
    return parts["date"], Times(values, None, _offsets(parts["zone"]))


def _offsets(zones: pl.Series) -> pl.Series:
    def offset(zone: str) -> int | None:
        match = re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d):?([0-5]\d)?", zone.upper())
        if match:
            return (int(match[2]) * 60 + int(match[3] or 0)) * 60 * SECOND * (1 if match[1] == "+" else -1)
        return _HOURS[zone.upper()] * 3600 * SECOND if zone.upper() in _HOURS else None

    texts = zones.unique().drop_nulls().to_list()
    return zones.replace_strict(texts, [offset(text) for text in texts], default=None, return_dtype=pl.Int64)
