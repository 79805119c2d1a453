"""Every option of an analysis, declared once for Python, the command line, R and stored results."""

from __future__ import annotations

import datetime as dt
import difflib
import inspect
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeVar

from gpudecon._support import _checks
from gpudecon._support._errors import InputError

if TYPE_CHECKING:
    from gpudecon.hooks import Kernel, Layout, Measure, Neighbourhood, Weights

F = TypeVar("F", bound=Callable[..., Any])

ESTIMATION, READING = "Estimation", "Reading"
MEASURES = "five_minute,realized_kernel,preaveraged"
SELECTION = ("symbols", "start", "end")  # no part of a folder's settings
DAYS_PER_YEAR = 252.0
MIN_TICKS = 16  # that any estimate needs


def _option(group: str, default: object, kind: type, text: str, *choices: str, least: int = 0) -> Any:
    return field(
        default=default, metadata={"group": group, "kind": kind, "help": text, "choices": choices, "least": least}
    )


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `analyze`, which takes them by name. The functions that only read take those from `layout` on.

    None means automatic. An option that cannot be obeyed is an error, and one that has nothing to act on gets a
    warning.

    Parameters
    ----------
    **options
        The fields below.

    Examples
    --------
    >>> gd.Settings(method="paper").weights
    'zhang'
    """

    method: str = _option(
        ESTIMATION,
        "adaptive",
        str,
        "Our own method, which tunes itself, or the paper's as published.",
        "adaptive",
        "paper",
    )
    backend: str = _option(ESTIMATION, "auto", str, "auto, numpy, numba, cupy, or cupy:N for GPU N.")
    kernel: str | Kernel | None = _option(
        ESTIMATION, None, str, "The density's kernel. By default it is sinc, or Gaussian on prices in whole ticks."
    )
    bandwidth: float | None = _option(ESTIMATION, None, float, "The density's bandwidth, in log price.")
    xi: float | dt.timedelta | None = _option(ESTIMATION, None, float, "The neighbourhood's size, in seconds or ticks.")
    neighbourhood: str | Neighbourhood | None = _option(
        ESTIMATION, None, str, "The rule that pairs ticks, such as ticks to count xi in ticks."
    )
    weights: str | Weights = _option(
        ESTIMATION, "zhang", str, "The weights of the volatility's scales: zhang or tao-wang-zhou."
    )
    n_scales: int | None = _option(ESTIMATION, None, int, "The volatility's number of scales.", least=2)
    seed: int = _option(ESTIMATION, 0, int, "Seeds the paper's choice of bandwidth.")
    symmetric: bool | None = _option(
        ESTIMATION, None, bool, "Take the noise's density as symmetric. By default only the paper's method does."
    )
    measures: str | Sequence[str | Measure | Mapping[Any, Any]] | Mapping[Any, Mapping[str, Any]] | None = _option(
        ESTIMATION,
        None,
        str,
        "Standard measures beside ours: names, all, library or none. Tune one as in five_minute:seconds=60. "
        f"By default {MEASURES}.",
    )
    min_ticks: int = _option(
        ESTIMATION,
        50,
        int,
        "Days with fewer clean ticks, or with under a fifth as many moves, are not estimated.",
        least=MIN_TICKS,
    )
    days_per_year: float | None = _option(
        ESTIMATION,
        None,
        float,
        "The trading days in a year, for annualising. By default 252, or 365 in a layout of crypto.",
    )
    curves: bool = _option(ESTIMATION, True, bool, "Keep each day's curves; if not, only its figures and jumps.")
    covariance: bool = _option(ESTIMATION, False, bool, "Store the covariance matrix of each date's symbols.")
    market: str | None = _option(ESTIMATION, None, str, "The symbol on which each day gets a beta, as SPY.")

    layout: str | Layout | None = _option(READING, None, str, "The vendor's layout. By default it is recognised.")
    time_column: str | None = _option(
        READING, None, str, "The name or number of the time's column; or several, as date,time."
    )
    price_column: str | None = _option(
        READING, None, str, "The name or number of the price's column; or bid,ask for the mid."
    )
    symbol_column: str | None = _option(READING, None, str, "The name or number of the symbol's column.")
    size_column: str | None = _option(READING, None, str, "The name or number of the column of the trades' sizes.")
    symbol: str | None = _option(READING, None, str, "The symbol of rows that have none.")
    date: str | dt.date | None = _option(READING, None, str, "The date of rows that have none, as 2024-01-31.")
    date_order: str | None = _option(READING, None, str, "How to read 03/04/20.", "dmy", "mdy", "ymd")
    time_unit: str | None = _option(
        READING, None, str, "What numeric times of day count.", "s", "ms", "us", "ns", "hhmmss", "excel"
    )
    decimal: str | None = _option(
        READING, None, str, "The decimal mark, or 32nds for prices such as 110'165.", ".", ",", "32nds"
    )
    encoding: str | None = _option(READING, None, str, "A legacy code page, such as cp1251.")
    tz: str | None = _option(
        READING, None, str, "A time zone, as Asia/Tokyo. It converts times whose zone is known, and labels the others."
    )
    session: str | None = _option(
        READING, None, str, "Trading hours, as 09:30-16:00 or 09:30-11:30,13:00-15:00; or all."
    )
    calendar: str | None = _option(READING, None, str, "An exchange calendar, such as XNYS.")
    exchange: str | None = _option(READING, None, str, "Keep these venues only, as N or N,P; or all.")
    conditions: str = _option(READING, "regular", str, "The sale conditions to keep.", "regular", "paper", "all")
    prices: str | None = _option(
        READING, None, str, "By default trades if there are any, else mid quotes.", "trades", "quotes"
    )
    keep: str | None = _option(READING, None, str, "Keep only rows with these values in a column, as type=T,X.")
    symbols: str | Sequence[str] | None = _option(READING, None, str, "Read these symbols only, as IBM,MSFT.")
    start: str | dt.date | None = _option(READING, None, str, "The first date to read.")
    end: str | dt.date | None = _option(READING, None, str, "The last date to read.")

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is not None or option.default is not None:
                object.__setattr__(self, option.name, _checked(option.name, value, option.metadata))
        if self.start and self.end and str(self.start) > str(self.end):
            raise InputError(f"start, {self.start}, is after end, {self.end}. Swap them.")


class QuoteSettings(Settings):
    """For the quotes beside a study's trades. Under these, a plain table's one price is taken as a mid."""


class DetailedSettings(Settings):
    """Under these, each trade's size, and the bid and the ask on its row, are read too."""


def _checked(name: str, value: Any, about: Mapping[str, Any]) -> object:
    if about["choices"]:
        return _checks.one_of(name, value, about["choices"])
    if about["kind"] is bool:
        return _checks.true_or_false(name, value)
    if about["kind"] is int:
        return _checks.whole(name, value, about["least"])
    if about["kind"] is float:
        value = _checks.seconds(value) if name == "xi" and _checks.is_span(value) else value
        return _checks.positive(name, value)
    if name == "measures":
        return value if isinstance(value, str | Mapping) else tuple(_checks.several(value))
    if isinstance(value, Mapping):
        raise InputError(f"{name} cannot be a mapping, whose values would go unused. Give plain values.")
    if name == "symbols":
        return tuple(map(str, _checks.several(value)))
    if name == "exchange" and isinstance(value, list | tuple):
        return ",".join(map(str, value))
    if name in ("date", "start", "end"):
        return _checks.date(value).isoformat()
    if name.endswith("_column") and isinstance(value, int | list | tuple):
        return str(value) if isinstance(value, int) else ",".join(map(str, value))
    if name not in ("backend", "kernel", "neighbourhood", "weights", "layout") and not isinstance(value, str):
        raise InputError(f"{name} must be text, not {value!r}.")
    return value


def names(group: str | None = None) -> list[str]:
    return [option.name for option in fields(Settings) if group in (None, option.metadata["group"])]


def from_options(options: Mapping[str, Any], group: str | None = None) -> Settings:
    known = names(group)
    for name in options:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            advice = f"Did you mean {close[0]!r}?" if close else f"The options are: {', '.join(known)}."
            raise InputError(f"Unknown option {name!r}. {advice}")
    return Settings(**options)


def _described(option: Field[Any]) -> str:
    """As a parameter in NumPy's style of docstring."""
    choices = ", ".join(f'"{choice}"' for choice in option.metadata["choices"])
    kind = f"{{{choices}}}" if choices else option.metadata["kind"].__name__
    default = "optional" if option.default is None else f"default {option.default!r}"
    return textwrap.indent(
        f"{option.name} : {kind}, {default}\n" + textwrap.indent(textwrap.fill(option.metadata["help"], 112), " " * 4),
        " " * 4,
    )


def _with_options_listed(docstring: str | None, options: Sequence[Field[Any]]) -> str:
    listed = "\n".join(map(_described, options))
    return re.sub(r" *\*\*options\n.*", lambda _: listed, inspect.cleandoc(docstring or "").replace("\n", "\n    "))


def showing_options(group: str | None = None) -> Callable[[F], F]:
    """Puts the options of that group in place of a function's `**options`, in its signature and in its docstring."""

    def decorate(function: F) -> F:
        options, signature = (
            [each for each in fields(Settings) if each.name in names(group)],
            inspect.signature(function),
        )
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        more = [inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default) for each in options]
        function.__signature__ = signature.replace(parameters=own + more)  # type: ignore[attr-defined]
        function.__doc__ = _with_options_listed(function.__doc__, options)
        return function

    return decorate


Settings.__doc__ = _with_options_listed(Settings.__doc__, fields(Settings))


def by_pairs(settings: Settings) -> bool:
    """Whether each day has pairs of its own, which makes it several times as costly."""
    return settings.method == "paper" or settings.xi is not None or settings.neighbourhood is not None


def is_selective(settings: Settings) -> bool:
    """Whether only some symbols or dates are wanted."""
    return any(getattr(settings, name) is not None for name in SELECTION)
