"""What lets threads work side by side."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import gpudecon as gd
from gpudecon._support._ahead import read_ahead
from gpudecon.estimators.core import _noise_ticks
from gpudecon.study.execute import _pools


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


def test_a_study_takes_the_threads_of_the_last_and_leaves_them_no_work():
    go_on = threading.Event()
    with closing(_pools._KeptThreads(["numpy"], 1)) as pool:
        thread = pool.submit(lambda backend: threading.current_thread()).result()
        running = pool.submit(lambda backend: go_on.set() or time.sleep(0.2))
        queued = pool.submit(print)
        go_on.wait()
    assert (running.done(), queued.cancelled()) == (True, True)
    with closing(_pools._KeptThreads(["numpy"], 1)) as pool, closing(_pools._KeptThreads(["numpy"], 1)) as other:
        assert pool.submit(lambda backend: threading.current_thread()).result() is thread
        assert other.submit(lambda backend: threading.current_thread()).result() is not thread
