"""Times written as numbers: epochs, counts since midnight, and packed digits. Nanoseconds survive."""

import polars as pl

from gpudecon.ticks._shapes import EPOCH_SECONDS
from gpudecon.ticks._unsettled import UnsettledError

SECOND, DAY = 10**9, 86_400 * 10**9
UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}


def split(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The whole part, and the fraction in billionths. Text never passes through a float."""
    if column.dtype.is_integer():
        return column.cast(pl.Int64, strict=False), pl.Series([0], dtype=pl.Int64)
    text = column.cast(pl.String).str.strip_chars().str.replace(",", ".", literal=True)
    exponent = text.str.contains("[eE]")
    if exponent.any():
        text = text.cast(pl.Decimal(38, 9), strict=False).cast(pl.String).zip_with(exponent.fill_null(False), text)
    whole, fraction = text.str.splitn(".", 2).struct.unnest()
    return whole.cast(pl.Int64, strict=False), billionths(fraction)


def billionths(digits: pl.Series) -> pl.Series:
    return digits.fill_null("").str.pad_end(9, "0").str.head(9).cast(pl.UInt32, strict=False).cast(pl.Int64)


def where(keep: pl.Series, values: pl.Series) -> pl.Series:
    return values if keep.all(ignore_nulls=False) else pl.select(pl.when(keep).then(values)).to_series()


def epochs(column: pl.Series) -> pl.Series:
    """Each row's unit shows in its size, so a vendor may change it within a file."""
    whole, fraction = split(column)
    found = pl.Series(dtype=pl.Int64).extend_constant(None, len(whole))
    for unit in UNITS.values():
        low, high = (limit * (SECOND // unit) for limit in EPOCH_SECONDS)
        fits = whole.is_between(low, high, closed="left")
        if fits.any():
            found = found.fill_null(where(fits, whole * unit + fraction // (SECOND // unit)))
    return found


def clock(hour: pl.Series, minute: pl.Series, second: pl.Series, fraction: pl.Series) -> pl.Series:
    valid = hour.is_between(0, 23) & minute.is_between(0, 59) & second.is_between(0, 60)
    return where(valid, ((hour * 60 + minute) * 60 + second) * SECOND + fraction)


def _packed(whole: pl.Series, fraction: pl.Series, decimals: int) -> pl.Series:
    """In NumPy, which divides by a constant several times faster."""
    values = (whole.fill_null(-1) if whole.null_count() else whole).to_numpy()
    hours, minutes, seconds = (values // 10 ** (decimals + place) for place in (4, 2, 0))
    valid = (values >= 0) & (hours < 24) & (minutes - 100 * hours < 60) & (seconds - 100 * minutes <= 60)
    found = pl.Series(values * 10 ** (9 - decimals) - (minutes + 60 * hours) * (40 * SECOND))
    found = found if valid.all() else where(pl.Series(valid), found)
    return found if len(fraction) == 1 and fraction[0] == 0 else found + fraction // 10**decimals


def _are_minute_bars(whole: pl.Series) -> bool:
    """Up to four digits, in even steps. As hours, minutes and seconds they would all be just after midnight."""
    if len(whole) < 12 or whole.null_count() or not 100 <= whole.to_numpy().max() < 2400:
        return False
    steps = (whole // 100 * 60 + whole % 100).diff().abs()
    return bool((usual := steps.median()) and (steps == usual).sum() >= 0.6 * len(steps))


class CountReader:
    """Numeric times of day. What they count is settled once for a table."""

    def __init__(self, unit: str | None) -> None:
        self.unit, self.decimals = unit, -1

    def read(self, column: pl.Series) -> pl.Series:
        if self.unit == "excel":
            return (column.cast(pl.Float64, strict=False) % 1 * 86_400_000).round().cast(pl.Int64, strict=False) * 10**6
        whole, fraction = split(column)
        if self.decimals < 0:
            usual = whole.quantile(0.95, "lower")
            if usual is None:
                return whole
            # A lost leading zero leaves five digits before the decimals.
            self.decimals = min(max(len(str(int(usual))) - 4, 0) // 3 * 3, 9)
            self.unit = self.unit or self._find_unit(whole, fraction, int(usual))
        if self.unit == "excel":
            return self.read(column)
        if self.unit == "hhmm":
            return _packed(100 * whole, fraction, 0)
        if self.unit == "hhmmss":
            return _packed(whole, fraction, self.decimals)
        unit = UNITS[str(self.unit)]
        return where(whole.is_between(0, DAY // unit), whole * unit + fraction // (SECOND // unit))

    def _find_unit(self, whole: pl.Series, fraction: pl.Series, usual: int) -> str:
        if whole.max() == 0 and fraction.max():
            return "excel"
        counted = next((name for name, unit in UNITS.items() if usual * unit <= DAY), None)
        invalid = _packed(whole, fraction, self.decimals).null_count() - whole.null_count()
        if not invalid and _are_minute_bars(whole):
            return "hhmm"
        if invalid <= 0.02 * len(whole):
            # Counts pass through 60 to 99 in their last places; packed digits never do.
            if (whole // 10**self.decimals).n_unique() >= 100 or 86_400 < usual // 10**self.decimals < 240_000:
                return "hhmmss"
        elif counted == "s" or (counted and usual * UNITS[counted] > DAY // 24):
            return counted
        units = [*filter(None, [counted]), "hhmmss"]  # a finer unit would put the whole day in its first minutes
        raise UnsettledError(f"It is unclear what times such as {usual} count.", "time_unit", units)
