"""Values between R and Python. R has already reduced its side to the few types read here."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from rpy2 import rinterface

from gpudecon.hooks import Kernel, Neighbourhood, Preview, Weights
from gpudecon.ticks.formats import _r_frames
from gpudecon.ticks.formats._table import unique_keys
from gpudecon.ticks.layouts._generic import symbol_columns

CallBack = Callable[..., Any]


def _with_its_symbol(frame: pl.DataFrame, value: Any) -> pl.DataFrame:
    """A table in a named list takes that name as its symbol, unless it has a column of its own."""
    if "symbol" not in value.list_attrs():
        return frame
    own = symbol_columns(Preview(name="", columns=unique_keys(frame.columns), has_header=True, rows=()))
    return frame if own else frame.with_columns(symbol=pl.lit(value.do_slot("symbol")[0]))


def from_r(value: Any, call_back: CallBack) -> Any:
    """A vector of one is a scalar, unless R marked it with the class "vector"."""
    if value is rinterface.NULL:
        return None
    classes = tuple(value.rclass)
    if "gpudecon_frame" in classes:
        return _with_its_symbol(_r_frames.to_polars(value), value)
    if isinstance(value, rinterface.ListSexpVector):
        items = [from_r(item, call_back) for item in value]
        if value.names is rinterface.NULL:
            return items
        named = dict(zip(value.names, items, strict=True))
        return _plugin(call_back, **named) if "gpudecon_callback" in classes else named
    if "raw" in classes:
        return np.asarray(value).tobytes()
    if "POSIXct" in classes:
        return _r_frames.datetimes(value)
    if "difftime" in classes:
        return np.timedelta64(round(value[0] * 1e9), "ns")
    if len(value) == 1 and "vector" not in classes:
        return value[0]
    return _r_frames.view(value) if isinstance(value, rinterface.FloatSexpVector) else list(value)


def _plugin(call_back: CallBack, kind: str, number: float, support: float | None, unit: str) -> object:
    """It holds the function's number, not the function, so that no cache keeps an R object."""
    call = partial(call_back, int(number))
    if kind == "kernel":
        return Kernel("r-function", lambda u, xp: call(u), support)
    if kind == "weights":
        return Weights("r-function", call)

    def ranges(times: Any, xi: float) -> tuple[Any, Any]:
        first, last = call(times, xi)  # R counts from 1 and includes both ends
        return first - 1, last

    return Neighbourhood("r-function", ranges, "ticks" if unit == "ticks" else "time")


def to_r(value: Any) -> Any:
    """Tuples are vectors; lists and dicts are lists."""
    if value is None:
        return rinterface.NULL
    if isinstance(value, rinterface.Sexp):
        return value
    if isinstance(value, pl.DataFrame):
        return _marked(to_r({column.name: _column(column) for column in value}), "gpudecon_frame")
    if isinstance(value, Mapping):
        named = to_r(list(value.values()))
        if value:
            named.names = rinterface.StrSexpVector(list(value))
        return named
    if isinstance(value, list):
        return rinterface.ListSexpVector([to_r(item) for item in value])
    if isinstance(value, bytes):
        return rinterface.ByteSexpVector.from_memoryview(memoryview(value))
    if isinstance(value, bool):
        return rinterface.BoolSexpVector([value])
    if isinstance(value, str) or (isinstance(value, tuple) and all(isinstance(item, str) for item in value)):
        texts = [value] if isinstance(value, str) else value
        return rinterface.StrSexpVector([text.replace("\0", "").encode(errors="replace").decode() for text in texts])
    numbers = np.array(value, dtype=np.float64).ravel()
    if not len(numbers):
        return rinterface.FloatSexpVector([])
    return rinterface.FloatSexpVector.from_memoryview(memoryview(numbers))  # type: ignore[arg-type]


def _marked(vector: Any, *classes: str) -> Any:
    vector.rclass = rinterface.StrSexpVector(classes)
    return vector


def _column(column: pl.Series) -> dict[str, Any]:
    """Every column crosses as doubles, with NaN for null; text as codes, since strings cross one by one."""
    about: dict[str, Any] = {"type": "double"}
    if column.dtype == pl.String:
        levels = column.unique().drop_nulls().to_list()
        column, about = column.cast(pl.Enum(levels)).to_physical(), {"type": "text", "levels": tuple(levels)}
    elif isinstance(column.dtype, pl.Datetime):
        about = {"type": "time", "zone": column.dtype.time_zone or ""}
        nanoseconds = column.dt.epoch("ns")
        column = nanoseconds // 10**9 + nanoseconds % 10**9 / 1e9
    elif column.dtype == pl.Date:
        column, about = column.to_physical(), {"type": "date"}
    elif column.dtype == pl.Boolean or column.dtype.is_integer():
        about = {"type": "logical" if column.dtype == pl.Boolean else "integer"}
    return {**about, "values": column.cast(pl.Float64).to_numpy()}
