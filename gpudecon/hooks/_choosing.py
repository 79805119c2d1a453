"""From the option `measures` to each measure and its tuning."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from gpudecon._support import _checks
from gpudecon._support._errors import InputError
from gpudecon._support._settings import MEASURES
from gpudecon.hooks._objects import Measure
from gpudecon.hooks._registry import available, resolve

_FORM = "as in five_minute:seconds=60, or {'five_minute': {'seconds': 60}}"


# Built-in measures that "all" leaves out. "library" adds the first kind, and the second must be named.
_IN_LIBRARY = (
    "downside_semivariance", "upside_semivariance", "quarticity", "realized_skewness", "realized_kurtosis",
    "realized_range",
)  # fmt: skip
_BY_NAME = ("jump_pvalue",)


class Chosen(NamedTuple):
    column: str
    measure: Measure
    tuning: dict[str, Any]


def measures(choice: object) -> list[Chosen]:
    """From names, objects, "all", "library" or "none", as a list, a text or a mapping to tuning.

    A measure's column has its name. If it is named with several tunings, each one's values follow that name, as in
    five_minute_seconds_60.
    """
    tunings: dict[Measure, list[dict[str, Any]]] = {}
    for item, tuning in _items(MEASURES if choice is None else choice):
        group = _group(item)
        if group is None:
            named = tunings.setdefault(resolve(Measure, item), [])
            named += [tuning] if tuning not in named else []
        elif tuning:
            raise InputError(f"{item!r} takes no tuning. Name each measure that is tuned, {_FORM}.")
        else:
            for measure in group:
                tunings.setdefault(measure, [])
    return [
        Chosen(_column(measure, tuning) if len(named) > 1 else measure.name, measure, tuning)
        for measure, named in tunings.items()
        for tuning in named or [{}]
    ]


def _column(measure: Measure, tuning: Mapping[str, Any]) -> str:
    values = (f"{name}_{value:g}" if isinstance(value, float) else f"{name}_{value}" for name, value in tuning.items())
    return re.sub(r"\W", "_", "_".join([measure.name, *sorted(values)]).lower())


def _group(word: object) -> list[Measure] | None:
    """The measures that a word for several stands for."""
    if word not in ("all", "library", "none"):
        return None
    usual = [measure for measure in available(Measure) if measure.name not in (*_IN_LIBRARY, *_BY_NAME)]
    library = [resolve(Measure, name) for name in _IN_LIBRARY]
    return usual if word == "all" else usual + library if word == "library" else []


def _items(choice: object) -> Iterator[tuple[Any, dict[str, Any]]]:
    if isinstance(choice, Mapping):
        for item, tuning in choice.items():
            yield item, _checked(item, {} if tuning is None else tuning)
    elif isinstance(choice, str):
        yield from _parsed(choice)
    else:
        for item in _checks.several(choice):
            yield from _items(item) if isinstance(item, str | Mapping) else [(item, {})]


def _parsed(text: str) -> list[tuple[str, dict[str, Any]]]:
    """A measure's values follow its name after colons. One after a comma belongs to the measure before it."""
    found: list[tuple[str, dict[str, Any]]] = []
    for item in _checks.several(text):
        first, *settings = map(str.strip, item.split(":"))
        if "=" in first and found:
            settings.insert(0, first)
        else:
            found.append((first, {}))
        for setting in settings:
            name, _, value = map(str.strip, setting.partition("="))
            if not (name and value) or name in found[-1][1]:
                raise InputError(f"Cannot read the tuning {setting!r}. Give each value once, {_FORM}.")
            found[-1][1][name] = _value(value)
    return found


def _value(text: str) -> Any:
    try:
        return float(text) if not text.lstrip("+-").isdecimal() else int(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)


def _checked(item: Any, tuning: object) -> dict[str, Any]:
    """Plain values, since a results folder stores them."""
    try:
        if isinstance(tuning, Mapping):
            given = {name: value for name, value in tuning.items() if value is not None}
            return dict(json.loads(json.dumps(given, default=lambda value: value.item()))) if given else {}
    except (AttributeError, TypeError, ValueError):
        pass
    name = getattr(item, "name", item)
    raise InputError(f"The tuning of {name!r} must name numbers or words, {_FORM}, not {tuning!r}.")
