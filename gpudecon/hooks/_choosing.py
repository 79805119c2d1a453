"""From the option `measures` to each measure and its tuning."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from gpudecon import _checks
from gpudecon._errors import InputError
from gpudecon._settings import MEASURES
from gpudecon.hooks._objects import Measure
from gpudecon.hooks._registry import available, only_in_library, resolve

_FORM = "as in five_minute:seconds=60, or {'five_minute': {'seconds': 60}}"


def measures(choice: object) -> dict[Measure, dict[str, Any]]:
    """From names, objects, "all", "library" or "none", as a list, a text or a mapping to tuning."""
    found: dict[Measure, dict[str, Any]] = {}
    for item, tuning in _items(MEASURES if choice is None else choice):
        group = _group(item)
        if group is not None and tuning:
            raise InputError(f"{item!r} takes no tuning. Name each measure that is tuned, {_FORM}.")
        for measure in [resolve(Measure, item)] if group is None else group:
            if tuning and found.get(measure, tuning) not in ({}, tuning):
                raise InputError(f"The measure {measure.name!r} is given twice, with other tuning. Give it once.")
            found[measure] = tuning or found.get(measure, {})
    return found


def _group(word: object) -> list[Measure] | None:
    """The measures that a word for several stands for."""
    every = available(Measure)
    usual = [measure for measure in every if not only_in_library(measure)]
    if word == "library" and all(measure.name != word for measure in every):
        return usual + [measure for measure in every if measure not in usual]
    return usual if word == "all" else [] if word == "none" else None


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
            return dict(json.loads(json.dumps(given, default=lambda value: value.item())))
    except (AttributeError, TypeError, ValueError):
        pass
    name = getattr(item, "name", item)
    raise InputError(f"The tuning of {name!r} must name numbers or words, {_FORM}, not {tuning!r}.")
