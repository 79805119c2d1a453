"""Turns what users pass as series, times and frequencies into checked arrays."""

import datetime as dt
from typing import Any

import numpy as np

from gpudecon._errors import InputError
from gpudecon._types import Floats


def on_gpu(values: object) -> bool:
    return type(values).__module__.partition(".")[0] == "cupy"


def gpu_of(values: Any) -> int:
    return int(values.device.id)


def is_real(values: Any) -> bool:
    return values.dtype.kind in "iuf"


def _on_host(name: str, values: Any) -> Any:
    if on_gpu(values):
        return values.get()
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values. Drop those ticks first.")
    try:
        return np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error}).") from error


def real_array(name: str, values: object) -> Floats:
    array = _on_host(name, values)
    if array.dtype.kind in "iuf" or (array.dtype.kind == "O" and not any(map(_is_text, array.flat))):
        try:
            return np.asarray(array, dtype=np.float64)
        except (TypeError, ValueError):
            pass
    raise InputError(f"{name} must hold real numbers, not {array.dtype} values. Convert it first.")


def _is_text(value: object) -> bool:
    return isinstance(value, str | bytes)


def finite_array(name: str, values: object) -> Floats:
    array = real_array(name, values)
    if not np.isfinite(array).all():
        place = int(np.flatnonzero(~np.isfinite(array))[0])
        raise InputError(
            f"{name} has a NaN or infinite value ({array.flat[place]} at index {place}). Drop such values first."
        )
    return array


def one_dimensional(name: str, array: Any) -> Any:
    if array.ndim != 1:
        raise InputError(f"{name} must be one series, but its shape is {array.shape}. Pass a single column.")
    return array


def checked_times(times: Any, n: int) -> Any:
    """Sorted times as numbers, or as timedelta64 or datetime64."""
    if getattr(getattr(times, "dtype", None), "tz", None) is not None:
        times = getattr(times, "dt", times).tz_convert(None)  # pandas would give slow objects
    array = one_dimensional("times", _on_host("times", times))
    if len(array) != n:
        raise InputError(f"y has {n} values but times has {len(array)}. Give one time for each tick.")
    if array.dtype.kind == "O" and all(isinstance(time, dt.datetime) for time in array):
        naive = [t.astimezone(dt.UTC).replace(tzinfo=None) if t.tzinfo else t for t in array]
        array = np.array(naive, dtype="M8[us]")
    order = array
    if array.dtype.kind in "mM":
        order = array.view(np.int64)  # far quicker to compare, and NaT is the least of all
    elif array.dtype.kind not in "iu":
        finite = finite_array("times", array)
        order = array = array if array.dtype.kind == "f" else finite
    backwards = order[1:] < order[:-1]
    unsorted = backwards.any()
    if array.dtype.kind in "mM" and (missing := np.isnat(array if unsorted else array[:1])).any():
        raise InputError(f"times has a missing value at index {missing.argmax()}. Drop that tick.")
    if unsorted:
        raise InputError(f"times go back at index {backwards.argmax() + 1}. Sort the ticks by time first.")
    return array
