"""The rules for which version of a day counts, as tables."""

import pytest

from gpudecon.study.ingest._day_parts import SLOT_BITS, SLOTS, DayPart
from gpudecon.study.store import _merge
from gpudecon.study.store._merge import Verdict, Version

HOUR = 3600 * 10**9


def part(fingerprint, first=10, last=16, ticks=6000, **kind):
    start, end = int(first * HOUR), int(last * HOUR)
    slots = sum(1 << slot % SLOTS for slot in range(start >> SLOT_BITS, (end >> SLOT_BITS) + 1))
    return DayPart(fingerprint, ticks, start, end, slots, **{"quoted": False} | kind)


def version(*parts, **facts):
    named = {f"{each.fingerprint}.csv": each for each in parts}
    totals = sum(each.fingerprint for each in parts), named, sum(each.ticks for each in parts)
    return Version(*totals, **{"low": 99.0, "high": 101.0, "quoted": parts[0].quoted} | facts)


WHOLE = part(1)


@pytest.mark.parametrize(
    ("stored", "offered", "verdict"),
    [
        (version(WHOLE), part(2), Verdict(True)),
        (version(WHOLE), part(2, ticks=4000), Verdict(True, _merge.FEWER_TICKS)),
        (version(WHOLE), part(2, ticks=2999), Verdict(False, "has under half the ticks")),
        (version(WHOLE), part(2, last=13, ticks=3000), Verdict(False, _merge.FEWER_HOURS)),
        (version(WHOLE), part(2, bars=True), Verdict(False, "has bars in place of ticks")),
        (version(WHOLE), part(2, quoted=True), Verdict(False, _merge.HAS_QUOTES)),
        (version(part(1, quoted=True)), part(2, ticks=500), Verdict(True)),
        (version(part(1, quoted=True)), part(2, last=11), Verdict(False, _merge.FEWER_HOURS)),
        (version(part(1, bars=True, ticks=360)), part(2), Verdict(True)),
        (version(WHOLE, status="suspect"), part(2, ticks=2000), Verdict(True, _merge.FEWER_TICKS)),
        (version(part(1, ticks=20), status="too_few_ticks"), part(2, last=11), Verdict(True)),
    ],
)
def test_by_parts(stored, offered, verdict):
    assert _merge.by_parts(stored, {"new.csv": offered}, ["new.csv"]) == verdict


def test_a_correction_may_remove_a_stray_first_print():
    strayed = WHOLE._replace(ticks=6001, first=4 * HOUR, slots=WHOLE.slots | part(0, 4, 4).slots)
    assert _merge.by_parts(version(strayed), {"new.csv": part(2)}, ["new.csv"]) == Verdict(True)


@pytest.mark.parametrize(
    ("stored", "new", "replaces"),
    [
        ({}, {}, True),
        ({}, {"status": "suspect"}, False),
        ({}, {"status": "constant_price"}, False),
        ({}, {"status": "failed"}, False),
        ({}, {"low": 33.0, "high": 34.0}, False),
        ({}, {"low": 101.5, "high": 103.0}, True),
        ({"status": "suspect"}, {"low": 33.0, "high": 34.0}, True),
        ({"status": "too_few_ticks"}, {"status": "suspect"}, True),
        ({"status": "matched", "partner": 7}, {"status": "unmatched", "partner": 0}, False),
        ({"status": "matched", "partner": 7}, {"status": "mismatch", "partner": 7}, False),
        ({"status": "matched", "partner": 7}, {"status": "mismatch", "partner": 8}, True),
        ({"status": "unmatched", "partner": 0}, {"status": "matched", "partner": 7}, True),
    ],
)
def test_by_figures(stored, new, replaces):
    assert _merge.by_figures(version(WHOLE, **stored), version(part(2), **new)).replaces == replaces


@pytest.mark.parametrize(
    ("stored", "new", "reason"),
    [
        (version(WHOLE), version(WHOLE), None),
        (version(WHOLE), version(WHOLE, status="suspect"), "estimated again, with another status"),
        (version(WHOLE), version(part(2)), "corrected"),
        (version(WHOLE), version(WHOLE, part(2, 16.1, 17)), "joined with more of the day"),
        (version(WHOLE, provisional=True), version(WHOLE, part(2, 16.1, 17)), None),
        (version(WHOLE, status="failed"), version(part(2)), None),
    ],
)
def test_only_a_row_that_was_redone_or_has_no_figure_is_discarded(stored, new, reason):
    assert _merge.reason_to_keep(stored, new) == reason


def test_a_replaced_version_stays_replaced_but_other_hours_are_joined():
    at_hand = {"old.csv": part(2), "evening.csv": part(3, 17, 19), "new.csv": part(4)}
    assert _merge.still_replaced(at_hand, version(WHOLE), {2, 3}) == ["old.csv"]


@pytest.mark.parametrize(
    ("given", "names"),
    [(["copy.csv"], 1), (["evening.csv"], 2), (["rival.csv"], 2), (["rival.csv", "1.csv"], 3)],
)
def test_given_parts_come_first_and_others_add_only_their_own_hours(given, names):
    at_hand = {"1.csv": WHOLE, "copy.csv": WHOLE, "rival.csv": part(2)}
    at_hand |= {} if given == ["copy.csv"] else {"evening.csv": part(9, 17, 19)}
    offered = _merge.offer(at_hand, version(WHOLE), given, dict.fromkeys(at_hand, 0))
    assert (len(offered), set(given) <= set(offered)) == (names, True)
