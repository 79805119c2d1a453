"""What lets threads work side by side."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import gpudecon as gd
from gpudecon._support._ahead import read_ahead
from gpudecon.estimators.core import _noise_ticks


def test_two_batches_choose_their_noise_ticks_at_the_same_time(monkeypatch):
    """That step is a cached property, and functools would let only one thread into it."""
    both_inside = threading.Barrier(2, timeout=20)
    select = _noise_ticks.select

    def meeting(*arguments):
        both_inside.wait()
        return select(*arguments)

    monkeypatch.setattr(_noise_ticks, "select", meeting)
    days = [gd.simulate(2000, seed=seed).to_frame() for seed in range(2)]
    with ThreadPoolExecutor(2) as threads:
        assert [results.summary["status"][0] for results in threads.map(gd.analyze, days)] == ["ok", "ok"]


def test_reading_ahead_keeps_the_order_and_raises_in_turn():
    def items():
        yield from range(5)
        raise EOFError

    ahead = read_ahead(items(), 2)
    assert [next(ahead) for _ in range(5)] == [0, 1, 2, 3, 4]
    with pytest.raises(EOFError):
        next(ahead)


def test_reading_ahead_goes_no_further_than_asked_and_ends_its_thread():
    items = iter(range(100))
    before = set(threading.enumerate())
    ahead = read_ahead(items, 2)
    assert next(ahead) == 0
    ahead.close()
    assert set(threading.enumerate()) <= before
    assert next(items) <= 3
