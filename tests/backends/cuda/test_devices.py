"""The backend around its kernels, on the real CuPy: devices, streams, memory, faults and the choice of "auto"."""

import os
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import gpudecon as gd
from gpudecon.backends import _race, _select
from gpudecon.backends._select import get_backend
from gpudecon.backends._self_check import disagreements
from gpudecon.backends.cuda import _backend, _fused
from gpudecon.backends.cuda._backend import CupyBackend
from gpudecon.backends.cuda._fused import FusedBackend
from gpudecon.cli._main import app
from gpudecon.study import _conformance, _trial
from gpudecon.study.execute import _pools
from gpudecon.study.ingest import _jobs, _planning
from tests.support import days
from tests.support.studies import write_days

pytestmark = pytest.mark.gpu
LAUNCH_FAILURE = 719


@pytest.fixture(autouse=True)
def short_races(monkeypatch, tmp_path):
    monkeypatch.setattr(_race, "_notebook", lambda: tmp_path / "backends.json")
    monkeypatch.setattr(_race, "DAYS", (1, 2))
    monkeypatch.setattr(_race, "TICKS", 1000)


@pytest.fixture
def cupy(gpu):
    import cupy

    return cupy


@pytest.fixture
def two(machine):
    if machine.gpus < 2:
        pytest.skip("it needs two GPUs")
    get_backend("cupy:1")
    return machine


@pytest.fixture
def unstarted(machine, monkeypatch):
    monkeypatch.setattr(_select, "_made", {})


@pytest.fixture
def gpu_wins(machine, monkeypatch):
    monkeypatch.setattr(_race, "best", lambda *_: "cupy")


def market(symbols, n):
    return pl.concat(gd.simulate(n, seed=seed).to_frame(f"S{seed}") for seed in range(symbols))


def leave_free(machine, cupy, size):
    """Bytes on each GPU, beyond what is in use."""
    for gpu in range(machine.gpus):
        with cupy.cuda.Device(gpu):
            cupy.get_default_memory_pool().free_all_blocks()
    machine.capacity = min(machine.used[gpu] for gpu in range(machine.gpus)) + size


def raising(error):
    def fail():
        raise error

    return fail


def test_the_fused_kernels_pass_and_take_cupy_arrays(gpu, cupy):
    y = gd.simulate(20_000, tick_size=0.01).y
    assert type(gpu) is FusedBackend
    found = gd.integrated_volatility(cupy.asarray(y))
    assert found.backend == "cupy"
    assert found.value == pytest.approx(gd.integrated_volatility(y, backend="numba").value, rel=1e-6)


CALLS = {
    "volatility": lambda: gd.integrated_volatility(days.plain()[0], backend="cupy:1"),
    "measure": lambda: gd.realized_measure(*days.bursty(400), measure="realized_kernel", backend="cupy:1"),
    "study": lambda: gd.analyze(market(2, 300), backend="cupy:1", workers=1),
    "covariance": lambda: gd.realized_covariance(market(2, 300), backend="cupy:1"),
}


@pytest.mark.parametrize("call", CALLS)
def test_a_caller_without_a_context_keeps_its_device_and_gpu_0_stays_untouched(two, unstarted, cupy, call):
    two.contexts.clear()
    with ThreadPoolExecutor(1) as new_thread:
        new_thread.submit(CALLS[call]).result()
        assert new_thread.submit(cupy.cuda.runtime.getDevice).result() == 0
    assert two.contexts == {1}


@pytest.mark.parametrize("call", CALLS)
def test_a_caller_with_a_context_keeps_its_device_and_stream(two, cupy, call):
    with cupy.cuda.Stream(non_blocking=True) as own:
        CALLS[call]()
        assert (cupy.cuda.runtime.getDevice(), cupy.cuda.get_current_stream()) == (0, own)


@pytest.mark.parametrize("stride", [1, 2])
def test_an_array_that_is_still_being_written_on_another_gpu(two, cupy, stride):
    y, other = (gd.simulate(1500, tick_size=0.01, seed=seed).y for seed in (1, 2))
    source, buffer = cupy.asarray(y), cupy.asarray(np.repeat(other, stride))[::stride]
    cupy.cuda.Device().synchronize()
    with cupy.cuda.Stream(non_blocking=True):
        cupy.multiply(source, 1.0, out=buffer)
        found = gd.integrated_volatility(buffer, backend="cupy:1")
    assert found.value == pytest.approx(gd.integrated_volatility(y, backend="numba").value, rel=1e-9)


def test_device_input_is_used_where_it_lies(two, cupy):
    y = days.plain()[0]
    with cupy.cuda.Device(1):
        strided = cupy.asarray(np.repeat(y, 2))[::2]
    two.uploads.clear()
    found = gd.noise_moments(strided)
    assert (y.nbytes in two.uploads, found.backend) == (False, "cupy")
    np.testing.assert_allclose(found.values, gd.noise_moments(y, backend="numpy").values, rtol=1e-9)


@pytest.mark.parametrize("kind", [FusedBackend, CupyBackend])
def test_no_inverse_transform_is_undefined(machine, kind):
    backend, spectra = kind(0), np.exp(1j * np.arange(1.0, 19)).reshape(2, 9)
    assert not disagreements(backend)
    with backend.activate():
        found = backend.to_host(backend.invert_rows(spectra, 16))
    np.testing.assert_allclose(found, np.fft.irfft(spectra), atol=1e-15)
    assert not machine.counts["undefined FFTs"]


def test_batches_are_cut_to_the_free_memory(machine, monkeypatch):
    monkeypatch.setattr(CupyBackend, "_free_bytes", lambda _: 3000 * _backend._BYTES_A_TICK)
    gd.analyze(market(6, 101), backend="cupy:0", workers=1)
    assert machine.uploads.count(2 * 101 * 8) == 3


def test_running_out_of_memory_shrinks_the_chunk_or_explains(machine, cupy, monkeypatch):
    y, s = days.plain(5000)[0], np.linspace(0, 9000, 16) ** 1.01
    monkeypatch.setattr(CupyBackend, "_free_bytes", lambda _: 1 << 40)  # as if another program took it in between
    leave_free(machine, cupy, 0)
    pool, held = cupy.get_default_memory_pool(), []
    while pool.free_bytes():  # what is free inside a split block cannot be given back, so it is used up
        held.append(pool.malloc(512))
    leave_free(machine, cupy, 250_000)
    found = gd.noise_cf(y, s, backend="cupy")
    assert machine.counts["refusals"]
    np.testing.assert_allclose(found**2, gd.noise_cf(y, s, backend="numpy") ** 2, atol=1e-9)
    leave_free(machine, cupy, 0)
    with pytest.raises(gd.BackendError, match=r"too little free memory.*numba"):
        gd.integrated_volatility(days.plain(50_000)[0], backend="cupy")


def test_under_auto_a_batch_that_does_not_fit_is_halved_on_the_gpu(gpu_wins, machine, cupy, monkeypatch):
    monkeypatch.setattr(CupyBackend, "room", lambda _: 10**6)
    monkeypatch.setattr(_pools, "_gpus", lambda _: ["cupy:0"])
    leave_free(machine, cupy, 0)
    machine.capacity = machine.used[0] + 3_000_000
    summary = gd.analyze(market(48, 300), workers=1).summary
    assert machine.counts["refusals"]
    assert set(summary.select("status", "backend").rows()) == {("ok", "cupy")}


@pytest.mark.parametrize("started", [True, False])
def test_under_auto_a_full_gpu_gives_way_to_the_cpu(gpu_wins, machine, cupy, monkeypatch, started):
    for gpu in range(machine.gpus):
        get_backend(f"cupy:{gpu}")
    monkeypatch.setattr(_select, "_made", _select._made if started else {})
    leave_free(machine, cupy, 0)
    with pytest.warns(gd.BackendWarning, match="too little free memory"):
        summary = gd.analyze(market(3, 20_000)).summary
    assert summary.select("status", "backend").rows() == [("ok", "numba")] * 3
    with pytest.warns(gd.BackendWarning, match="too little free memory"):
        assert gd.realized_covariance(market(3, 20_000)).backend == "numba"


def test_a_matrix_that_does_not_fit_gives_way_under_auto_and_is_else_an_error(gpu_wins, machine, cupy):
    """The days' own sums fit, and the factors of 60 assets do not."""
    ticks = market(60, 100)
    leave_free(machine, cupy, 0)
    machine.capacity = machine.used[0] + 4_000_000
    with pytest.warns(gd.BackendWarning, match="too little free memory"):
        assert gd.realized_covariance(ticks).backend == "numba"
    with pytest.warns(gd.BackendWarning, match="too little free memory"):
        assert np.isfinite(gd.analyze(ticks, covariance=True, curves=False).covariance("2024-01-02").matrix).all()
    with pytest.raises(gd.BackendError, match=r"too little free memory.*backend='numba'"):
        gd.realized_covariance(ticks, backend="cupy:0")


def test_the_libraries_running_out_of_memory_is_no_dead_device(gpu, cupy):
    from cupy.cuda import cufft
    from cupy_backends.cuda.libs import cublas

    for error in (cufft.CuFFTError(2), cublas.CUBLASError(3), cupy.cuda.driver.CUDADriverError(2)):
        with pytest.raises(gd.BackendError, match="too little free memory"), gpu.activate():
            raise error


def test_each_thread_has_its_own_chunk(gpu):
    with gpu.activate():
        before, thread = gpu.chunk, threading.Thread(target=setattr, args=(gpu, "chunk", 1))
        thread.start(), thread.join()
        assert gpu.chunk == before


@pytest.mark.parametrize("workers", [1, 2])
def test_a_device_that_dies(gpu_wins, machine, tmp_path, monkeypatch, workers):
    ticks, read, items = write_days(tmp_path / "ticks", 12), _jobs.read, iter(range(100))

    def read_and_die(*arguments):
        for item in read(*arguments):  # a day, and then its file's entry
            machine.fault = machine.fault or (LAUNCH_FAILURE if next(items) == 12 else None)
            yield item

    monkeypatch.setattr(_planning, "_MOST_FILES", 1)
    monkeypatch.setattr(_jobs, "BATCH_TICKS", 1)
    monkeypatch.setattr(_backend, "MOST_TICKS", 1)
    monkeypatch.setattr(_jobs, "read", read_and_die)
    monkeypatch.setattr(_pools, "_gpus", lambda _: ["cupy:0"])
    with pytest.raises(gd.BackendError, match=r"GPU 0 stopped working.*saved"):
        gd.analyze(ticks, backend="cupy:0", out=tmp_path / "out", workers=workers)
    statuses = gd.load_results(tmp_path / "out").summary["status"]
    assert set(statuses) == {"ok"}
    with pytest.warns(gd.BackendWarning, match="Going on with the CPU"):
        summary = gd.analyze(ticks, out=tmp_path / "out", workers=workers).summary
    assert (set(summary["status"]), (summary["backend"] == "numba").sum()) == ({"ok"}, 12 - len(statuses))


@pytest.mark.parametrize(("wrong", "said"), [("ties += 2;", "disagree with the CPU in cosine"), ("oops", "failed")])
def test_faulty_kernels_give_way_to_the_portable_code(unstarted, monkeypatch, wrong, said):
    source = _fused.source
    monkeypatch.setattr(_fused, "source", lambda file: source(file).replace("++ties;", wrong))
    with pytest.warns(gd.BackendWarning, match=said):
        backend = get_backend("cupy")
    assert type(backend) is CupyBackend
    assert said in backend.fallback


@pytest.mark.parametrize(("pace", "taken"), [((1.0, 1e-9), [False, True]), ((0.1, 1e-3), [False, False])])
def test_auto_times_each_backend_once_and_takes_the_winner(machine, monkeypatch, pace, taken):
    timed, cpu, trial = [], _race.Pace(0.0, 1e-7 * _race.cores()), _trial.of(gd.Settings())
    monkeypatch.setattr(
        _race, "pace", lambda _, name: timed.append(name) or (cpu if name == "numba" else _race.Pace(*pace))
    )
    assert (_race.best(1000, trial), timed) == ("auto", [])
    assert [_race.best(ticks, trial) == "cupy" for ticks in (5_000_000, 50_000_000)] == taken
    assert timed == ["numba", "cupy"]
    _race.best(5_000_000, _trial.of(gd.Settings(method="paper")))
    assert len(timed) == 4
    assert [row.default for row in gd.doctor()][:3] == [False, not taken[1], taken[1]]


def test_the_race_counts_what_a_study_does_beside_the_sums(machine, monkeypatch):
    """Quick sums do not win if the rest of a batch, which then shares one interpreter, costs what it did."""
    clock = [0.0]

    def estimate(batch, settings, backend):
        clock[0] += len(batch) * (0.6 + 0.4 * (backend == "numba"))

    monkeypatch.setattr(_trial._per_day, "estimate", estimate)
    monkeypatch.setattr(_trial.time, "perf_counter", lambda: clock[0])
    for cores, choice in ((1, "cupy"), (8, "auto")):
        monkeypatch.setattr(_race, "cores", lambda cores=cores: cores)
        assert _race.best(10**9, _trial.of(gd.Settings())) == choice


def test_processes_read_for_the_gpus(gpu_wins, tmp_path, monkeypatch):
    ticks = write_days(tmp_path / "ticks", 8)
    right = gd.analyze(ticks, backend="numba").summary
    monkeypatch.setattr(_pools, "WORTH_PROCESSES", 1)
    monkeypatch.setattr(_jobs, "read", None)  # in this process
    found = gd.analyze(ticks, workers=2).summary
    assert set(found["backend"]) == {"cupy"}
    np.testing.assert_allclose(found["integrated_volatility"], right["integrated_volatility"], rtol=1e-8)


def test_several_gpus_share_the_days(two, monkeypatch):
    monkeypatch.setattr(_backend, "MOST_TICKS", 1)
    two.contexts.clear()
    found = gd.analyze(market(8, 300), backend="cupy").summary
    assert (two.contexts, set(found["backend"])) == ({0, 1}, {"cupy"})
    gd.analyze(market(8, 300), backend="cupy")
    assert two.counts["streams"] <= 2 * max(4, os.cpu_count())  # one for each thread at work on a GPU, used again
    right = gd.analyze(market(8, 300), backend="numpy").summary
    np.testing.assert_allclose(found["integrated_volatility"], right["integrated_volatility"], rtol=1e-8)


def test_doctor_lists_each_gpu(machine):
    rows, names = gd.doctor(), ["numpy", "numba", *(f"cupy:{gpu}" for gpu in range(machine.gpus))]
    assert [(row.backend, row.usable) for row in rows] == [(name, True) for name in names]
    assert all(row.nanoseconds_per_tick > 0 for row in rows)
    assert "cores" in rows[2].detail or "auto takes it" in rows[2].detail
    with pytest.raises(gd.BackendError, match=f"no GPU {machine.gpus}"):
        get_backend(f"cupy:{machine.gpus}")


@pytest.mark.parametrize(("error", "status", "verdict"), [(0, 0, "passed"), (1e-4, 1, "FAILED")])
def test_the_report_to_send(machine, monkeypatch, tmp_path, error, status, verdict):
    small = {name: work._replace(n_days=4, n_ticks=400) for name, work in _conformance.WORK.items()}
    monkeypatch.setattr(_conformance, "WORK", small)
    by_lag = _fused.PairSums._by_lag
    monkeypatch.setattr(
        _fused.PairSums, "_by_lag", lambda self, y, *rest: by_lag(self, y, *rest) * (1 + error * (len(y[0]) < 500))
    )
    assert CliRunner().invoke(app, ["doctor", "--report", str(tmp_path / "gpu.md")]).exit_code == status
    text = (tmp_path / "gpu.md").read_text()
    assert f"Conformance {verdict}." in text
    assert "cupy:0 is stand-in, compute capability 8.0" in text
    assert (text.count("DIFFERS"), text.count("agrees")) == (2 * status * machine.gpus, (6 - 2 * status) * machine.gpus)


@pytest.mark.parametrize(
    ("part", "name", "behaviour", "advice"),
    [
        ("runtime", "driverGetVersion", lambda: 0, "No NVIDIA driver.*nvidia-smi"),
        ("runtime", "driverGetVersion", lambda: 12040, "built for CUDA 13.*pip install 'cupy-cuda12x"),
        ("nvrtc", "getVersion", raising(RuntimeError("libnvrtc.so")), r"NVRTC.*cupy-cuda13x\[ctk\]"),
    ],
)
def test_each_fault_has_its_remedy(unstarted, cupy, monkeypatch, part, name, behaviour, advice):
    monkeypatch.setattr(getattr(cupy.cuda, part), name, behaviour)
    assert re.search(advice, gd.doctor()[-1].detail)
    assert get_backend("auto").name == "numba"


def test_a_driver_that_shows_no_gpu(unstarted, cupy, monkeypatch):
    monkeypatch.setattr(cupy.cuda.runtime, "getDeviceCount", raising(cupy.cuda.runtime.CUDARuntimeError(100)))
    assert "CUDA_VISIBLE_DEVICES" in gd.doctor()[-1].detail
