"""What a user is told when a stored day is kept against another version of it, or gives way to a poorer one."""

from pathlib import Path

from gpudecon._support._advice import spelled
from gpudecon._support._words import counted
from gpudecon.study.ingest._day_parts import Parts
from gpudecon.study.store import _hours, _merge
from gpudecon.study.store._index import date_of
from gpudecon.study.store._merge import Verdict, Version
from gpudecon.ticks.days._rules import Key

_NAMED = 3  # files in a message


def day_name(key: Key) -> str:
    return f"{key[0]} {date_of(key[1])}"


def note(key: Key, stored: Version, offered: Parts, verdict: Verdict, folder: Path | None) -> str:
    """Names the day and both versions, and says how to get the other outcome."""
    offered = {name: part for name, part in offered.items() if part.quoted or verdict.why != _merge.HAS_QUOTES}
    n_ticks = _hours.ticks(_hours.leading(offered.values()))
    old = f"the stored day, of {counted(stored.ticks, 'tick')} from {_listed(stored.parts)}"
    new = f"The version of {counted(n_ticks, 'tick')} from {_listed(offered)} {verdict.why}."
    if verdict.replaces:
        return f"{day_name(key)}: replaced {old}. {new} To join them, give all of that day's files in one run."
    date = date_of(key[1])
    command = spelled({"symbols": key[0], "start": str(date), "end": str(date)}, "forget", str(folder))
    alone = " If one file is the right one, give that alone." * (len(offered) > 1)
    return f"{day_name(key)}: kept {old}. {new}{alone} To use it all the same, run {command}, and then this again."


def _listed(parts: Parts) -> str:
    others = len(parts) - _NAMED
    return " and ".join(list(parts)[:_NAMED]) + f" and {counted(others, 'more file')}" * (others > 0)
