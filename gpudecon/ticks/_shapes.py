"""What a piece of text looks like. Cheap, and free of Polars, since layouts load with every plugin."""

import re
from collections.abc import Sequence

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_DATE = (
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|(?:19|20)\d\d[01]\d[0-3]\d"
    rf"|\d{{1,4}}[-/. ]*{_MONTH}[-/, ]*\d{{1,4}}|{_MONTH}[- ]*\d\d?[-, ]+\d{{4}}|\d{{4}}年\d\d?月\d\d?日)"
)
WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,:]\d+)?)?\s*(?:[ap]\.?m\.?)?\s*(?:[a-z]+/[\w/+-]+|(?:[a-z]{1,4})?(?:[+-][\d:]+)?)"

NUMBER = re.compile(
    r"[-+]?[$€£¥]?\s?(?:\d[\d.,'\u2019\u00a0\u202f]*(?: \d{3}[\d.,]*)*|[.,]\d+)(?:e[-+]?\d+)?\s?[$€£¥]?"
    r"|\d{1,3}['-][0-3]\d[\d+]?",  # thirty-seconds
    re.I,
)
DATE = re.compile(rf"{_DATE}(?:[ T]00:00(?::00(?:\.0+)?)?)?", re.I)
# Spreadsheets give a bare time one of these dates. kdb+ and pandas write it as a span of 0 days.
CLOCK = re.compile(rf"(?:(?:1899-12-3[01]|1904-01-01)[ T]|0D|0 days? )?{_CLOCK}", re.I)
DATETIME = re.compile(
    rf"(?:{WEEKDAY})?(?:{_DATE}[TD\s,_:-]+(?:{_CLOCK}(?: \([^)]*\))?|\d{{6}}(?: \d{{7}}|[\d.]*Z?))"
    rf"|{_MONTH} +\d\d? {_CLOCK} \d{{4}})",
    re.I,
)
PACKED_DATETIME = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d(?:\d{3})*(?:\.\d+)?")
_DATUM = re.compile("|".join(shape.pattern for shape in (NUMBER, DATETIME, DATE, CLOCK)), re.I)
INTEGER = re.compile(r"-?\d+(?:\.0)?")
# Epochs in these years differ in size for each unit, and from any count since midnight.
EPOCH_SECONDS = (315_532_800, 4_102_444_800)  # 1980 to 2100


def most(pattern: re.Pattern[str], values: Sequence[str]) -> bool:
    """Whether most values match; the rest are reported when the rows are read."""
    half = len(values) // 2 + 1
    found = sum(map(bool, map(pattern.fullmatch, values[:half])))
    return found == half or (found > 0 and found + sum(map(bool, map(pattern.fullmatch, values[half:]))) >= half)


def is_datum(text: str) -> bool:
    """A number, date or time, and so not a column's name."""
    return _DATUM.fullmatch(text.strip()) is not None


def floats(values: Sequence[str]) -> list[float]:
    """The values that are plain numbers, with either decimal mark."""
    found = []
    for value in values:
        try:
            found.append(float(value.replace(",", ".")))
        except ValueError:
            continue
    return found


def are_epochs(values: Sequence[str]) -> bool:
    low, high = EPOCH_SECONDS
    values = values if any(":" not in value for value in values) else ()
    return 2 * sum(any(low <= x / 1000**k < high for k in range(4)) for x in floats(values)) > len(values)


def are_like_prices(values: Sequence[str]) -> bool:
    """Positive and close together, unlike sizes; moving, but not always up, unlike ids."""
    x = sorted(numbers := floats(values))
    close = len(x) > 1 and x[len(x) // 10] > 0 and x[-1 - len(x) // 10] < 1.5 * x[len(x) // 10]
    return close and x[0] < x[-1] and not (numbers == x and all(value.is_integer() for value in x))


def holds_a_time(row: Sequence[str]) -> bool:
    """Or what may be one: a row of ticks has a written time, or at least two numbers."""
    written = any(DATETIME.fullmatch(cell) or CLOCK.fullmatch(cell) for cell in row)
    return len(row) > 1 and (written or sum(bool(NUMBER.fullmatch(cell)) for cell in row) > 1)
