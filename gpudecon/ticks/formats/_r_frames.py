"""R's vectors and tables, as rpy2 shows them, to NumPy and Polars."""

from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import polars as pl

_SUMMER = {"EDT": "Etc/GMT+4", "CDT": "Etc/GMT+5", "MDT": "Etc/GMT+6", "PDT": "Etc/GMT+7", "CEST": "Etc/GMT-2"}


class _Owner:
    """As an array's base, keeps the R vector alive; rpy2's own view does not."""

    def __init__(self, vector: Any) -> None:
        self.vector = vector
        interface = np.asarray(vector.memoryview()).__array_interface__
        self.__array_interface__ = {**interface, "data": (interface["data"][0], True)}


def view(vector: Any) -> Any:
    """A double vector without a copy, read-only since R shares its memory between variables."""
    return np.asarray(_Owner(vector)) if len(vector) else np.empty(0)


def datetimes(vector: Any) -> Any:
    """POSIXct as datetime64. Its doubles hold about a quarter of a microsecond, so round to whole ones."""
    with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
        micros = view(vector) * 1e6
        if not np.isfinite(micros.sum()):
            micros[~np.isfinite(micros)] = np.iinfo(np.int64).min  # NaT
    return np.rint(micros, out=micros.view(np.int64), casting="unsafe").view("M8[us]")


def to_polars(table: Any) -> pl.DataFrame:
    """A named list of double, POSIXct, and integer64 vectors. Text is doubles that number its `levels`."""
    # Polars wants distinct names; spaces leave them the same to the reader.
    names = [name + " " * index for index, name in enumerate(table.names)] if len(table) else []
    return pl.DataFrame([_column(column).alias(name) for name, column in zip(names, table, strict=True)])


def _column(vector: Any) -> pl.Series:
    if "levels" in list(vector.list_attrs()):
        codes = pl.Series(view(vector) - 1, nan_to_null=True).cast(pl.UInt32)
        return pl.Series(list(vector.do_slot("levels")), dtype=pl.String).gather(codes)
    if "POSIXct" in vector.rclass:
        zone, times = vector.do_slot("tzone") if "tzone" in list(vector.list_attrs()) else [""], datetimes(vector)
        if _is_wall_clock(zone):
            return pl.Series(times)
        return pl.Series(times).dt.replace_time_zone("UTC").dt.convert_time_zone(_known(zone[0]))
    # Copies, since Polars may let go of memory on threads where R must not be called.
    if "integer64" in vector.rclass:
        return pl.Series(view(vector).view(np.int64).copy()).replace(np.iinfo(np.int64).min, None)
    return pl.Series(view(vector).copy(), nan_to_null=True)


def _is_wall_clock(zone: Any) -> bool:
    """R has no times without a zone, so the R package gives those the zone c(wall_clock = "UTC")."""
    return hasattr(zone, "rclass") and "names" in list(zone.list_attrs()) and zone.names[0] == "wall_clock"


def _known(zone: str) -> str:
    """R takes any text as a zone. The instants are right whatever it says; R shows an unknown one as UTC."""
    try:
        return ZoneInfo(_SUMMER.get(zone, zone)).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return "UTC"
