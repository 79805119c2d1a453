"""The symbol and the date that a file's path gives."""

import datetime as dt
import re

from gpudecon.ticks.formats._hive import hive_keys
from gpudecon.ticks.formats._table import key
from gpudecon.ticks.layouts._vocabulary import SYMBOLS

_ENDINGS = re.compile(
    r"(\.(csv|tsv|psv|txt|dat|parquet|pq|arrow|feather|ipc|xlsx|gz|zst|bz2|xz|zip|rds|rda|rdata|"
    r"jsonl?|ndjson|dbn|bi5|dta|sas7bdat|xpt|h5|hdf5?))+$",
    re.I,
)
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_./]?)([01]\d)\2([0-3]\d)(?!\d)")
_PERIOD = re.compile(r"(?<![^\W_])(19[89]|20[0-9])\d[-_./]?(0\d|1[0-2])(?![^\W_])")
_HOUR = r"(?:[01]\d|2[0-3])"
# A date with a time, an hour, or an epoch. Four digits after a date may as well be an Asian ticker.
_STAMP = re.compile(
    rf"(?<!\d)(?:(?:19|20)\d\d([-_.]?)[01]\d\1[0-3]\d(?:[-_ T]*{_HOUR}(?:[-_.:]?[0-5]\d){{2}}(?:\d{{3}})?Z?|"
    rf"T?{_HOUR}[0-5]\d|"
    rf"[-_ T]*{_HOUR}(?:[-_.:][0-5]\d|h)?)|{_HOUR}h|1\d{{9}}(?:\d{{3}})?)(?![^\W_])"
)
_MINUTE = re.compile(rf"(?<=[^\W\d_][-_. ])((?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d)[-_ ]{_HOUR}[0-5]\d(?!\d)")
_FILLER = re.compile(
    r"(?<![^\W_])((agg)?trades?|ticks?|quotes?|prices?|data|taq|n?bbo|"
    r"(part|chunk|day|hour|file|batch)[-_ ]?\d+.*)(?![^\W_])",
    re.I,
)
# Folders that say what kind of files they hold, and not whose.
_BETWEEN = re.compile(r"raw|csv|parquet|json|clean(ed)?|processed|daily|intraday|history|archives?|l(evel)?[12]", re.I)


def date_of(path: str) -> str | None:
    """The date nearest the end of the path. A name with two, as for a range, gives none."""
    *folders, name = re.sub(r"\b(year|month|day)=(\d+)", lambda match: match[2].zfill(2), path).split("/")
    for text in (name, "/".join(folders[-3:])):
        found = {(year, month, day) for year, _, month, day in _DATE.findall(text)}
        if found:
            try:
                return dt.date(*map(int, found.pop())).isoformat() if len(found) == 1 else None
            except ValueError:
                return None
    return None


def symbol_of(path: str) -> str:
    """The name without dates and filler words. Files named by those alone take their folder's."""
    for name, value in hive_keys(path).items():
        if key(name) in SYMBOLS:
            return value
    *folders, stem = (_ENDINGS.sub("", part) for part in path.split("/"))
    if gives_symbol(stem):
        return _bare(stem)
    date = (date_of(path) or "").replace("-", "")
    folders = [folder for folder in reversed(folders) if not _BETWEEN.fullmatch(folder) and "=" not in folder]
    named = [folder for folder in folders if re.search(r"[^\W\d_]", folder) or _is_ticker(folder, date)]
    if re.search(r"\d", stem):
        return next((folder for folder in named if _bare(folder)), named[0] if named else stem)
    return named[0] if named and _bare(named[0]) else stem


def gives_symbol(name: str) -> bool:
    """Whether a file's name has more than dates, filler words, and numbers that count parts."""
    bare = _bare(_ENDINGS.sub("", name.rpartition("/")[2]))
    return bool(bare) and not re.fullmatch(r"\d{1,3}|0{7}\d+|[\da-f-]{32,}", bare)


def _is_ticker(folder: str, date: str) -> bool:
    """Asian tickers are four to six digits. So are a year and a month, which the file's `date` then has too."""
    is_period = folder in date if date else re.fullmatch(r"(19[89]|20\d)\d(0\d|1[0-2])?", folder)
    return bool(re.fullmatch(r"\d{4,6}", folder)) and not is_period


def _bare(name: str) -> str:
    undated = _DATE.sub("", _STAMP.sub("", _MINUTE.sub(r"\1", name)))
    return _FILLER.sub("", _PERIOD.sub("", undated)).strip("-_. ")
