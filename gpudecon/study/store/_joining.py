"""Decides what each day should be, from this run's files, earlier runs' files and what is stored."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from gpudecon.study.ingest import _day_parts
from gpudecon.study.ingest._day_parts import DayPart, Parts
from gpudecon.study.store import _hours, _replacing
from gpudecon.study.store._store import Store, Stored
from gpudecon.ticks import _sources
from gpudecon.ticks._sources import Source
from gpudecon.ticks.days._rules import Key

Scan = Callable[[Source], Mapping[Key, DayPart]]  # reads a file again, only to see what it holds


@dataclass
class Plan:
    """A stored day that is not `expected` to be something else stays as it is."""

    expected: dict[Key, int] = field(default_factory=dict)  # each day's fingerprint
    missing: dict[Key, list[Source]] = field(default_factory=dict)  # days still to estimate, with their files
    replaced: list[tuple[str, Key]] = field(default_factory=list)  # parts that others have taken the place of
    notes: list[str] = field(default_factory=list)


class Joiner:
    def __init__(self, store: Store, sources: Mapping[str, Source], scan: Scan) -> None:
        self._store, self._scan = store, scan
        self._given = sources.keys()
        self._readable = {name: (sources[name], store.as_read(name)) for name in store.entries if name in sources}

    def plan(self) -> Plan:
        holders = defaultdict(list)
        for name, entry in sorted(self._store.entries.items()):
            for key in entry.day_parts:
                holders[key].append(name)
        plan = Plan()
        for key, names in holders.items():
            stored = self._store.stored.get(key)
            if not (stored and stored.settled and self._given.isdisjoint(names)):
                self._decide(plan, key, names, stored)
        return plan

    def _decide(self, plan: Plan, key: Key, names: list[str], stored: Stored | None) -> None:
        at_hand = {name: part for name in names if (part := self._still_held(name, key))}
        if not at_hand:
            return
        joined, replaced = self._standing(at_hand, stored) if len(at_hand) > 1 else (list(at_hand), [])
        offered = {name: at_hand[name] for name in sorted(joined)}
        fingerprint = _day_parts.total(offered.values())
        if stored and stored.fingerprint != fingerprint:
            # An older format kept less of a part than its file can tell.
            known = {part.fingerprint: part for part in at_hand.values()}
            old = {name: known.get(part.fingerprint, part) for name, part in stored.parts.items()}
            verdict = _replacing.judge(stored, old, offered, self._given)
            if verdict.why and not self._given.isdisjoint(offered):
                plan.notes.append(_replacing.note(key, stored, offered, verdict, self._store.path))
            if not verdict.replaces:
                return
        gone = [name for name in names if name not in at_hand]
        replaced += [name for name in gone if _hours.covers(offered.values(), self._store.entries[name].day_parts[key])]
        plan.replaced += [(name, key) for name in replaced]
        plan.expected[key] = fingerprint
        if fingerprint not in self._store.fingerprints:
            plan.missing[key] = [self._readable[name][0] for name in offered]

    def _standing(self, parts: Parts, stored: Stored | None) -> _hours.Standing:
        """This run's files come first, then those of the stored day, then others of their kind from the newest down."""
        used, run = {part.fingerprint for part in stored.parts.values()} if stored else set(), self._store.run
        chosen = [part for name, part in parts.items() if name in self._given or part.fingerprint in used]
        kinds = {part.quoted for part in chosen or parts.values()}
        parts = {name: part for name, part in parts.items() if part.quoted in kinds}

        def rank(name: str) -> int:
            if name in self._given:
                return run + 1
            return run if parts[name].fingerprint in used else self._store.entries[name].run

        return _hours.standing(parts, {name: rank(name) for name in parts})

    def _still_held(self, name: str, key: Key) -> DayPart | None:
        """The file's part of the day, if the file is there and has not changed in that part."""
        entry = self._store.entries[name]
        if name not in self._readable:
            source = _sources.file_source(Path(name))
            unchanged = source.stamp == entry.stamp and all(c.ticks is not None for c in entry.day_parts.values())
            present = entry.stamp and source.stamp
            self._readable[name] = source, (entry.day_parts if unchanged else self._scan(source)) if present else {}
        part = self._readable[name][1].get(key)
        return part if part and part.fingerprint == entry.day_parts[key].fingerprint else None
