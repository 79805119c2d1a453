"""Decides what each day should be, from this run's files, earlier runs' files and what is stored."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from gpudecon.study import _claims
from gpudecon.study._claims import Claim
from gpudecon.study._store import Store, day_name
from gpudecon.ticks import _sources
from gpudecon.ticks._sources import Source
from gpudecon.ticks.days._rules import Key

Scan = Callable[[Source], Mapping[Key, Claim]]  # reads a file again, only to see what it holds


@dataclass
class Plan:
    expected: dict[Key, int] = field(default_factory=dict)  # each day's fingerprint
    missing: dict[Key, list[Source]] = field(default_factory=dict)  # days still to estimate, with their files
    replaced: list[tuple[str, Key]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Joiner:
    def __init__(self, store: Store, sources: Collection[Source], scan: Scan) -> None:
        self._store, self._scan = store, scan
        self._given = {source.name for source in sources}
        self._readable = {source.name: (source, store.as_read(source)) for source in sources}

    def plan(self) -> Plan:
        holders = defaultdict(list)
        for name, entry in sorted(self._store.entries.items()):
            for key in entry.claims:
                holders[key].append(name)
        plan = Plan()
        for key, names in holders.items():
            self._decide(plan, key, names)
        return plan

    def _claim(self, name: str, key: Key) -> Claim:
        return self._store.entries[name].claims[key]

    def _total(self, names: Collection[str], key: Key) -> int:
        return _claims.total(self._claim(name, key).fingerprint for name in names)

    def _decide(self, plan: Plan, key: Key, names: list[str]) -> None:
        store, given = self._store, not self._given.isdisjoint(names)
        joined, apart = names, list[str]()
        if len(names) > 1:
            for name in names if given else ():
                if self._claim(name, key).ticks is None:
                    self._source(name, key)  # which learns the hours that format 1 did not keep
            parts = {name: (store.entries[name].run, self._claim(name, key)) for name in names}
            joined, apart, replaced = _claims.standing(parts)
            plan.replaced += [(name, key) for name in replaced]
        whole = self._total(joined, key)
        if not apart and (whole in store.fingerprints or (not given and whole in store.ticks)):
            plan.expected[key] = whole
            return
        at_hand = {name: source for name in joined if (source := self._source(name, key))}
        lacking = [name for name in (*joined, *apart) if name not in at_hand]
        choice = self._total(at_hand, key)
        if lacking:
            stored = (store.settled.get(key), whole, *(self._claim(name, key).fingerprint for name in names))
            sizes = {value: store.ticks[value] for value in stored if value is not None and value in store.ticks}
            if at_hand:
                sizes = {choice: sum(self._claim(name, key).ticks or 0 for name in at_hand)} | sizes
            if not sizes:
                return
            choice = max(sizes, key=sizes.__getitem__)
            if given and (apart or choice != whole):
                plan.notes.append(_cannot_join(key, lacking[0], lacking[0] in apart, sizes[choice]))
        plan.expected[key] = choice
        if at_hand and choice == self._total(at_hand, key) and choice not in store.fingerprints:
            plan.missing[key] = list(at_hand.values())

    def _source(self, name: str, key: Key) -> Source | None:
        """The file, if it still holds its part of the day."""
        entry = self._store.entries[name]
        if name not in self._readable:
            source = _sources.file_source(Path(name))
            unchanged = source.stamp == entry.stamp and all(c.ticks is not None for c in entry.claims.values())
            present = entry.stamp and source.stamp
            self._readable[name] = source, (entry.claims if unchanged else self._scan(source)) if present else {}
        source, claims = self._readable[name]
        if key not in claims or claims[key].fingerprint != entry.claims[key].fingerprint:
            return None
        entry.claims[key] = claims[key]
        return source


def _cannot_join(key: Key, file: str, overlaps: bool, ticks: int) -> str:
    why = "covers some of the same hours as a later file" if overlaps else "is gone, changed or unreadable"
    return (
        f"{day_name(key)} cannot be joined, since {file} {why}. Kept the fuller version, of {ticks:,} ticks. "
        "To settle it, give all of that day's files in one run."
    )
