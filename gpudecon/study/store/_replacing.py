"""Whether a stored day gives way to another version of it, and what the user is told."""

import shlex
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from gpudecon._words import counted
from gpudecon.study.ingest._day_parts import DayPart, Parts
from gpudecon.study.store import _hours
from gpudecon.study.store._store import Stored, date_of, day_name
from gpudecon.ticks.days._rules import Key

_TRADES_FOR_QUOTES = 0.8  # of the quotes' hours: trades begin later and end sooner
_QUOTES = "has quotes in place of trades"
_NAMED = 3  # files in a message


class Verdict(NamedTuple):
    replaces: bool
    why: str | None = None  # if the user must be told


def judge(stored: Stored, old: Parts, offered: Parts, given: Collection[str]) -> Verdict:
    """`old` are the stored day's parts, `offered` those of the new version, and `given` names this run's files."""
    if stored.failed or not stored.ticks:
        return Verdict(True)
    before, now = ({part.fingerprint for part in parts.values()} for parts in (old, offered))
    if not stored.settled and before <= now:  # a killed run had not yet come to the other files
        return Verdict(True)
    if stored.quoted is None:  # format 1 did not say, but the same file will hold the same kind
        stored = stored._replace(quoted=any(offered[name].quoted for name in old.keys() & offered.keys()))
    brought = [part for name, part in offered.items() if name in given and part.fingerprint not in before]
    if not stored.quoted and brought and all(part.quoted and part.ticks for part in brought):
        return Verdict(False, _QUOTES)
    verdict = _by_hours(stored, _hours.leading(old.values()), _hours.leading(offered.values()))
    return Verdict(False) if now <= before and not verdict.replaces else verdict


def _by_hours(stored: Stored, old: list[DayPart], new: list[DayPart]) -> Verdict:
    if stored.quoted and _hours.ticks(new) and not new[0].quoted:
        enough = _hours.duration(new) >= _TRADES_FOR_QUOTES * _hours.duration(old)
        return Verdict(True) if enough else Verdict(False, "covers fewer hours")
    if new[0].quoted and not stored.quoted:
        return Verdict(False, _QUOTES)
    if all(_hours.covers(new, part) for part in old):
        thinner = _hours.ticks(new) < _hours.NEARLY_ALL * stored.ticks
        return Verdict(True, "has the same hours with fewer ticks" if thinner else None)
    as_long = _hours.duration(new) >= _hours.duration(old)
    if as_long and _hours.slots(new).bit_count() >= _hours.slots(old).bit_count():
        return Verdict(_hours.ticks(new) >= stored.ticks, "cannot be joined with it")
    return Verdict(False, "covers fewer hours")


def note(key: Key, stored: Stored, offered: Parts, verdict: Verdict, folder: Path | None) -> str:
    """Names the day and both versions, and says how to get the other outcome."""
    offered = {name: part for name, part in offered.items() if part.quoted or verdict.why != _QUOTES}
    ticks = _hours.ticks(_hours.leading(offered.values()))
    old = f"the stored day, of {counted(stored.ticks, 'tick')} from {_listed(stored.parts)}"
    new = f"The version of {counted(ticks, 'tick')} from {_listed(offered)} {verdict.why}."
    if verdict.replaces:
        return f"{day_name(key)}: replaced {old}. {new} To join them, give all of that day's files in one run."
    date = date_of(key)
    command = f"gpudecon forget {shlex.quote(str(folder))} --symbols {shlex.quote(key[0])} --start {date} --end {date}"
    return f"{day_name(key)}: kept {old}. {new} To use it all the same, run `{command}`, and then this again."


def _listed(parts: Parts) -> str:
    others = len(parts) - _NAMED
    return " and ".join(list(parts)[:_NAMED]) + f" and {counted(others, 'more file')}" * (others > 0)
