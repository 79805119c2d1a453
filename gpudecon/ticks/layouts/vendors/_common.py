"""What the vendors' layouts ask of a preview."""

import re
from typing import Any

from gpudecon.hooks import Preview

US_EQUITIES: dict[str, Any] = {"tz": "America/New_York", "session": "09:30-16:00"}
CRYPTO: dict[str, Any] = {"days_per_year": 365.0}


def first(table: Preview, *names: str) -> str | None:
    return next((name for name in names if name in table.columns), None)


def present(table: Preview, *names: str) -> tuple[str, ...]:
    return tuple(name for name in names if name in table.columns)


def has(table: Preview, *names: str) -> bool:
    return present(table, *names) == names


def labelled(table: Preview, *labels: str) -> tuple[str, ...]:
    """The columns with just these labels, case and all; none unless all are there."""
    return (
        tuple(table.columns[table.labels.index(label)] for label in labels) if set(labels) <= set(table.labels) else ()
    )


def sides(table: Preview, *pairs: tuple[str, str]) -> tuple[str, str] | None:
    """The first pair of a bid and an ask that the table has."""
    return next((pair for pair in pairs if has(table, *pair)), None)


def bare(table: Preview, *widths: int) -> bool:
    """No header, and one of these numbers of columns, not counting an empty last one."""
    return not table.has_header and len(table.columns) - (not table.values(table.columns[-1])) in widths


def in_name(pattern: str, table: Preview) -> re.Match[str] | None:
    return re.search(pattern, table.name.rpartition("/")[2], re.IGNORECASE)
