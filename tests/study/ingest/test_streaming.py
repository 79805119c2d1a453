"""However the rows are cut into files, batches and workers, the results are the same."""

import gzip
import os
import signal
import subprocess
import sys
from concurrent.futures import Future

import polars as pl
import pytest

import gpudecon as gd
from gpudecon.study.execute import _dask, _pools, _scheduler, _tasks
from gpudecon.study.ingest import _gathering, _jobs
from gpudecon.study.stages import _per_day
from gpudecon.study.store import _store
from gpudecon.ticks.formats import _delimited
from tests.support.studies import assert_same, day, write_days

TICKS = pl.concat(day(index, symbol) for index in range(5) for symbol in ("A", "BB", "CCC"))
ORDERS = {
    "by day": TICKS,
    "by time": TICKS.sort("time"),
    "by symbol": TICKS.sort("symbol", "time"),
    "shuffled": TICKS.sample(fraction=1, shuffle=True, seed=0),
    "with stragglers": pl.concat([TICKS[5:], TICKS[:5]]),
}


@pytest.fixture(scope="module")
def right():
    return gd.analyze(TICKS)


@pytest.mark.parametrize("files", [1, 7])
@pytest.mark.parametrize("order", ORDERS)
def test_any_order_and_any_split(tmp_path, monkeypatch, right, order, files):
    monkeypatch.setattr(_delimited, "CHUNK_BYTES", 9000)
    monkeypatch.setattr(_gathering, "MEMORY_BYTES", 20_000)
    for index, part in enumerate(ORDERS[order].iter_slices(-(-TICKS.height // files))):
        (tmp_path / f"{index}.csv.gz").write_bytes(gzip.compress(part.write_csv().encode()))
    assert_same(gd.analyze(tmp_path, out=tmp_path / "results"), right)
    assert_same(gd.analyze(tmp_path), right)  # the results inside the folder are not taken for ticks
    assert_same(gd.analyze(str(tmp_path / "*.gz")), right)
    assert pl.read_parquet(tmp_path / "results/days").height == 15


def test_held_ticks_stay_within_the_budget(tmp_path, monkeypatch):
    monkeypatch.setattr(_delimited, "CHUNK_BYTES", 9000)
    monkeypatch.setattr(_gathering, "MEMORY_BYTES", 20_000)
    held, add = [], _gathering.Buffer.add

    def watched(self, piece):
        add(self, piece)
        held.append(sum(16 * len(each.times) for day in self._held.values() for each in day.pieces))

    monkeypatch.setattr(_gathering.Buffer, "add", watched)
    ORDERS["shuffled"].write_csv(tmp_path / "all.csv")
    gd.analyze(tmp_path)
    assert 0 < max(held) <= 20_000 < 16 * TICKS.height


def test_one_bad_day_or_file_does_not_stop_the_rest(tmp_path):
    sparse = day(3).with_columns(time=pl.col("time").first() + (pl.col("time") - pl.col("time").first()) * 2)
    pl.concat([day(0), day(1, n=20), day(2).with_columns(price=5.0), sparse]).write_csv(tmp_path / "good.csv")
    (tmp_path / "bad.csv.gz").write_bytes(gzip.compress(day(9).write_csv().encode())[:-99])
    with pytest.warns(gd.DataWarning):
        results = gd.analyze(tmp_path, xi=60)
    assert results.summary["status"].to_list() == ["ok", "too_few_ticks", "constant_price", "failed"]
    assert results.summary["integrated_volatility"].null_count() == 3
    assert ["truncated" in results.errors[0], "leaves no pairs" in results.errors[1]] == [True, True]
    with pytest.raises(gd.TickFileError, match="truncated"):
        gd.analyze(tmp_path / "bad.csv.gz")


@pytest.fixture
def eager_processes(monkeypatch):
    """Processes even for little work. Returns the tasks that they were given."""
    submitted, submit = [], _pools._Processes.submit
    monkeypatch.setattr(_pools, "WORTH_PROCESSES", 0)
    monkeypatch.setattr(_jobs, "BATCH_TICKS", 1000)
    monkeypatch.setattr(
        _pools._Processes,
        "submit",
        lambda self, task, *a: submitted.append(getattr(task, "func", task).__name__) or submit(self, task, *a),
    )
    return submitted


@pytest.mark.parametrize(("files", "task"), [(7, "run"), (1, "estimate")])
def test_worker_processes(tmp_path, eager_processes, right, files, task):
    for index, part in enumerate(TICKS.iter_slices(-(-TICKS.height // files))):
        part.write_csv(tmp_path / f"{index}.csv")
    assert_same(gd.analyze(tmp_path, workers=3), right)
    assert task in eager_processes


@pytest.mark.parametrize("copies", [1, 2])
def test_parts_that_workers_make_hold_each_day_once(tmp_path, monkeypatch, right, copies):
    monkeypatch.setattr(_tasks, "FEWEST_PACKED", 1)
    monkeypatch.setattr(_pools, "WORTH_THREADS", 0)
    files = [tmp_path / f"{copy}.csv" for copy in range(copies)]
    for file in files:
        TICKS.write_csv(file)
    packed, add = [], _store.Store._add_packed
    monkeypatch.setattr(_store.Store, "_add_packed", lambda self, part: packed.append(part) or add(self, part))
    assert_same(gd.analyze(files, out=tmp_path / "out", workers=2), right)
    assert len(packed) == copies
    assert pl.read_parquet(tmp_path / "out" / "days").height == right.summary.height
    (tmp_path / "out" / "index.sqlite").unlink()
    assert gd.load_results(tmp_path / "out").densities().equals(gd.analyze(TICKS, out=tmp_path / "whole").densities())


def test_a_worker_process_that_dies_loses_nothing(eager_processes):
    parent = os.getpid()

    def fatal(u, xp):
        return xp.exp(-u * u) if os.getpid() == parent else os._exit(9)

    kernel = gd.hooks.Kernel("fatal", fatal)
    assert_same(gd.analyze(TICKS, kernel=kernel, workers=2), gd.analyze(TICKS, kernel=kernel, workers=1))
    assert eager_processes


@pytest.fixture
def cluster(tmp_path):
    from distributed import Client

    dask, address = [sys.executable, "-m", "dask"], ["--scheduler-file", str(tmp_path / "scheduler.json")]
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", *address]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    processes = [
        subprocess.Popen([*dask, *command, *quiet], stderr=subprocess.DEVNULL, cwd=tmp_path) for command in commands
    ]
    try:
        with Client(scheduler_file=address[1], timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            yield client, processes[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_file_that_kills_workers_fails_alone(tmp_path, monkeypatch, right):
    class KilledWorker(Exception):
        pass

    class Cluster(_pools.Pool):
        slots, helps, remote = 4, False, True

        def submit(self, task, job, settings):
            future = Future()
            if any(source.name.endswith("fatal.csv") for source in job.sources):
                future.set_exception(KilledWorker())
            else:
                future.set_result(task(job, settings, self.backend))
            return future

    for index, part in enumerate(TICKS.iter_slices(400)):
        part.write_csv(tmp_path / f"{index}.csv")
    day(50).write_csv(tmp_path / "3fatal.csv")
    monkeypatch.setattr(_dask, "Cluster", lambda backend, scheduler: Cluster(backend))
    results = gd.analyze(tmp_path, scheduler="anywhere")
    assert_same(results, right)
    assert len(results.errors) == 1


@pytest.mark.parametrize("failures", [1, 2])
def test_a_task_that_a_cluster_loses_is_tried_once_more(tmp_path, monkeypatch, right, failures):
    errors = [ValueError("lost")] * failures

    class Cluster(_pools.Pool):
        slots, helps, remote = 4, False, True

        def submit(self, task, job, settings):
            future = Future()
            future.set_exception(errors.pop()) if errors else future.set_result(task(job, settings, self.backend))
            return future

    TICKS.write_csv(tmp_path / "ticks.csv")
    monkeypatch.setattr(_dask, "Cluster", lambda backend, scheduler: Cluster(backend))
    if failures == 1:
        assert_same(gd.analyze(tmp_path, scheduler="anywhere"), right)
    else:
        with pytest.raises(gd.BackendError, match="lost"):
            gd.analyze(tmp_path, scheduler="anywhere")


def test_dask_with_a_worker_killed(tmp_path, monkeypatch, cluster):
    client, victim = cluster
    ticks = write_days(tmp_path / "ticks", 40)
    day(3, n=77).write_csv(ticks / "more of a day.csv")
    extras = {"kernel": "flat-top", "neighbourhood": "skip-nearest", "weights": "two-scale"}
    for method in ("paper", "adaptive"):
        few = [ticks / "000.csv", day(50)]
        assert_same(
            gd.analyze(few, scheduler=client, method=method, **extras), gd.analyze(few, method=method, **extras)
        )

    right, take, in_flight = gd.analyze(ticks, workers=1), _scheduler.Scheduler._take, []

    def take_then_kill(self, results):
        if results and victim.poll() is None:
            in_flight.append(len(self._out))
            victim.send_signal(signal.SIGKILL)
            victim.wait()
        take(self, results)

    monkeypatch.setattr(_scheduler.Scheduler, "_take", take_then_kill)
    monkeypatch.setattr(_scheduler.Scheduler, "_hand_out", None)  # the workers must read
    assert_same(gd.analyze(ticks, scheduler=client.scheduler.address), right)
    assert in_flight[0] > 1

    monkeypatch.setattr(_dask, "_installed", lambda real=_dask._installed: real() | {("kernel", "k", "mine", "2")})
    monkeypatch.setattr(client, "run", lambda function, *_: {"tcp://worker": set()})
    with pytest.raises(gd.BackendError, match=r"lacks .*mine 2"):
        gd.analyze(ticks, scheduler=client)


@pytest.mark.parametrize(("workers", "sizes"), [(1, [7, 7, 1]), (2, [8, 7])])
def test_several_workers_get_even_batches_of_a_file_whose_rows_are_known(tmp_path, monkeypatch, right, workers, sizes):
    seen, estimate = [], _per_day.estimate
    monkeypatch.setattr(_per_day, "estimate", lambda days, *rest: seen.append(len(days)) or estimate(days, *rest))
    monkeypatch.setattr(_gathering, "_DAY_TICKS", 0)
    monkeypatch.setattr(_jobs, "BATCH_TICKS", 2800)
    monkeypatch.setattr(_pools, "WORTH_THREADS", 0)
    TICKS.write_parquet(tmp_path / "ticks.parquet")
    assert_same(gd.analyze(tmp_path / "ticks.parquet", workers=workers), right)
    assert sorted(seen, reverse=True) == sizes
