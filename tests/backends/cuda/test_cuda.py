"""The GPU backend, as far as it can be checked without a GPU."""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from functools import partial
from importlib.util import find_spec

import array_api_strict as strict
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import gpudecon as gd
from gpudecon.backends import _race, _select
from gpudecon.backends._pairs import LagWeights, Pairs
from gpudecon.backends._requests import Cosines, Products, Triples, Variograms, Windows
from gpudecon.backends._select import get_backend
from gpudecon.backends._self_check import disagreements
from gpudecon.backends.cuda import _backend
from gpudecon.backends.cuda._backend import CupyBackend, FusedBackend
from gpudecon.study.execute import _dask
from gpudecon.study.ingest import _planning
from tests.support import days, emulator, fake_cupy
from tests.support.studies import write_days

ESTIMATORS = (gd.noise_density, gd.noise_moments, gd.integrated_volatility)


@pytest.fixture
def real_cupy(need):
    need(find_spec("cupy"), "pip install cupy-cuda13x nvidia-cuda-nvrtc")


@pytest.mark.usefixtures("real_cupy")
@pytest.mark.parametrize("architecture", [75, 80, 90, 120])
@pytest.mark.parametrize("file", _backend.KERNELS)
def test_nvrtc_compiles_without_spills(architecture, file):
    from cupy_backends.cuda.libs import nvrtc

    program = nvrtc.createProgram(_backend.source(file), file, [], [])
    nvrtc.compileProgram(program, [*_backend.OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v"])
    log = nvrtc.getProgramLog(program)
    assert set(re.findall(r"entry function '(\w+)'", log)) == set(_backend.KERNELS[file])
    spilled = re.findall(r"(\d+) bytes (?:spill|stack)", log)
    assert len(spilled) >= 3 * len(_backend.KERNELS[file])
    assert set(spilled) == {"0"}
    assert "warning" not in log


def check_names(used):
    """Runs in a child, where CuPy is real."""
    import functools
    import importlib

    for path, count, keywords in used:
        # As the backend reaches it: one import, and then attributes.
        module = "array_api_compat.cupy" if path.startswith("array_api_compat") else "cupy"
        target = functools.reduce(getattr, path[len(module) + 1 :].split("."), importlib.import_module(module))
        if count is None:
            continue
        unbound = path.startswith(("cupy.RawModule.", "cupy.RawKernel.", "cupy.cuda.MemoryPool."))
        try:
            signature = inspect.signature(target)
        except ValueError:  # compiled: the documentation is all there is
            missing = [word for word in keywords if word not in (target.__doc__ or "")]
            assert not missing, (path, missing)
        else:
            signature.bind(*range(count + unbound), **dict.fromkeys(keywords))


def test_every_name_used_exists_in_real_cupy(real_cupy, device):
    y, times = days.bursty(400)
    y[200:] += 0.05
    for backend in (get_backend("cupy"), CupyBackend(0)):
        with backend.worker():
            for estimator in ESTIMATORS:
                for options in ({"method": "paper"}, {"xi": 60.0}):
                    estimator(strict.asarray(y), times, backend=backend, **options)
    for name in ("cupy", CupyBackend(0)):
        gd.realized_measure(y, times, measure="qmle", backend=name), gd.intraday(y, times, backend=name)
    gd.analyze(gd.simulate(100).to_frame(), backend="cupy")
    fake = sys.modules["cupy"]
    assert fake.cuda.runtime.CUDARuntimeError
    assert fake.cuda.driver.CUDADriverError
    assert fake.cuda.memory.OutOfMemoryError
    fake.get_default_memory_pool().free_all_blocks()
    assert len(device.used) > 80

    def child(used):
        code = f"import inspect, json, sys\n{inspect.getsource(check_names)}\ncheck_names(json.load(sys.stdin))"
        return subprocess.run([sys.executable, "-c", code], input=json.dumps(used), capture_output=True, text=True)

    done = child(list(device.used))
    assert done.returncode == 0, done.stderr
    assert "no_such" in child([("cupy.asarray", 1, ["no_such"])]).stderr


def exercise(backend):
    """Small launches of every kernel, ending inside a block and inside a stretch."""
    n, lags = 301, np.arange(2, 9)
    start = np.arange(1, n + 1)
    groups = [Pairs(n, 1, 12), Pairs.from_ranges(start, np.minimum(start + start % 4, n))]
    weights = LagWeights(lags, np.linspace(-1, 1, 7), np.array([2, 9]), np.array([0.1, 0.2]))
    with backend.activate():
        y = backend.to_device(days.rounded(n)[0])
        found = (
            backend.cosine_grid(y, groups, 90.0, 16),
            backend.power_sums(y, groups, 2, 0.01, 200),
            backend.multiscale_sums(y, weights, np.array([1.0, 20.0, 50.0])),
            *backend.fetch(
                [
                    backend.sums(y, Windows(0, [300, 296], parts=2, half=[1, 3]))[..., :-1],
                    backend.sums(y, Triples(3, 295, parts=2, lag=2, partners=2, scale=100.0, clip=1.0, powers=5)),
                    backend.sums(y, Cosines(2, 297, lag=2, step=30.0, weighted=1))[..., :9],
                    backend.sums(y, Products(2, 297, parts=2, a=0, b=-2, c=1, d=2)),
                    backend.sums(y, Variograms(0, n, lags=20, s=3.0)),
                ]
            ),
        )
    return np.concatenate(found, axis=None)


@pytest.mark.parametrize("sanitizer", ["address", "thread"])
def test_sanitizers_pass_the_kernels(device, sanitizer):
    device.sanitizer = sanitizer
    np.testing.assert_allclose(exercise(FusedBackend(0)), exercise(get_backend("numpy")), rtol=1e-9, atol=1e-12)
    assert all(device.counts[name] for names in _backend.KERNELS.values() for name in names)


@pytest.mark.parametrize(
    ("sanitizer", "right", "wrong", "report"),
    [
        ("address", "j < n; j += stride", "j <= n; j += stride", "heap-buffer-overflow"),
        ("thread", "partial[t] = sum;\n    __syncthreads();", "partial[t] = sum;", "data race"),
        ("thread", "if (threadIdx.x == 0) out[blockIdx.x] =", "if (threadIdx.x == 0) out[0] +=", "data race"),
    ],
    ids=["out of bounds", "within a block", "between blocks"],
)
def test_sanitizers_catch_a_planted_fault(device, sanitizer, right, wrong, report):
    device.sanitizer = sanitizer
    device.edit = lambda code: code.replace(right, wrong)
    with pytest.raises(emulator.LaunchError, match=report):
        exercise(FusedBackend(0))


@pytest.mark.parametrize(
    ("array", "scalar", "shared", "complaint"),
    [
        (np.zeros(4), np.int32(1), 0, "host memory"),
        (strict.zeros(4, dtype=strict.float32), np.int32(1), 0, "dtype"),
        (strict.zeros(4), 1, 0, "scalar"),
        (strict.zeros(4), np.int64(1), 0, "scalar"),
        (strict.zeros(8)[::2], np.int32(1), 0, "non-contiguous"),
        (strict.zeros(4), np.int32(1), 48_000, "shared memory"),
    ],
)
def test_stand_in_rejects_what_a_device_would(array, scalar, shared, complaint):
    code = 'extern "C" __global__ void k(double* a, int n) { __shared__ double room[200]; }'
    with pytest.raises(emulator.LaunchError, match=complaint):
        emulator.launch(code, "k", (1,), (4,), (array, scalar), shared)


def traffic(device, call):
    get_backend("cupy")
    device.counts.clear()
    call()
    return device.counts.copy()


@pytest.mark.parametrize(("jumps", "launches", "waits"), [(0, 30, 4), (1, 40, 5)])  # jumps need a second pass
def test_a_thousand_days_take_a_few_launches_and_waits(device, jumps, launches, waits):
    one = [
        gd.simulate(53, tick_size=0.05, n_jumps=jumps * seed % 2, jump_size=0.2, seed=seed).to_frame()
        for seed in range(4)
    ]
    frame = pl.concat(one[i % 4].with_columns(symbol=pl.lit(f"S{i:03}")) for i in range(1000))
    get_backend("cupy:0")
    device.counts.clear(), device.uploaded.clear(), device.used.clear()
    found = gd.analyze(frame, backend="cupy:0", workers=1).summary
    assert (found["status"] == "ok").sum() == 1000
    assert found["jump_count"].max() == jumps
    # Each download is the only wait; the stand-in fails on any other.
    assert device.counts["launches"] <= launches
    assert device.counts["downloads"] <= waits
    assert device.uploaded.count(frame.height) == 1
    called = {
        path.removeprefix("array_api_compat.cupy.") for path, count, _ in device.used if "compat" in path and count
    }
    assert called == {"sum", "take", "concat", "reshape", "fft.irfft"}
    right = gd.analyze(frame[:212], backend="numba").summary
    assert_frame_equal(found[:4].drop("backend"), right.drop("backend"), rel_tol=1e-6, abs_tol=0)


def test_batches_are_cut_to_the_free_memory(device):
    frame = pl.concat(gd.simulate(100, seed=i).to_frame(f"S{i}") for i in range(6))
    get_backend("cupy:0")
    device.runtime.memGetInfo = lambda: (3000 * _backend._BYTES_A_TICK, 1 << 30)
    gd.analyze(frame, backend="cupy:0", workers=1)
    assert device.uploaded.count(200) == 3


def test_traffic_does_not_grow_with_lags_or_frequencies(device):
    y, times = days.bursty(3000)
    for xi in (1.0, 10.0, 1000.0):
        for count in (20, 700):
            s = np.linspace(0, 900, count)
            counts = traffic(device, partial(gd.noise_cf, y, s, times, xi=xi, backend="cupy"))
            assert (counts["uploads"], counts["downloads"]) == (3, 4)  # one is the sample that shows likely mistakes


def test_device_input_is_used_where_it_lies(device):
    y = days.plain()[0]
    get_backend("cupy:1")
    device.entered.clear()
    strided = strict.asarray(np.repeat(y, 2))[::2]
    device.counts.clear()
    found = gd.noise_moments(strided)
    assert (len(y) in device.uploaded, device.entered, found.backend) == (False, {1}, "cupy")
    np.testing.assert_allclose(found.values, gd.noise_moments(y, backend="numpy").values, rtol=1e-9)


def test_running_out_of_memory_shrinks_the_chunk_or_explains(device):
    y = days.plain(5000)[0]
    get_backend("cupy")
    device.largest_allocation = 20_000
    found = gd.integrated_volatility(y, method="paper", backend="cupy")
    assert device.counts["refusals"]
    assert found.value == pytest.approx(gd.integrated_volatility(y, method="paper", backend="numpy").value, rel=1e-8)
    device.largest_allocation = 100
    with pytest.raises(gd.BackendError, match=r"too little free memory.*numba"):
        gd.integrated_volatility(y, backend="cupy")


@pytest.mark.parametrize(("wrong", "said"), [("ties += 2;", "disagree with the CPU in cosine"), ("oops", "failed")])
def test_faulty_kernels_give_way_to_the_portable_code(device, wrong, said):
    device.edit = lambda code: code.replace("++ties;", wrong)
    with pytest.warns(gd.BackendWarning, match=said):
        backend = get_backend("cupy")
    assert type(backend) is CupyBackend
    assert not disagreements(backend)
    assert said in gd.doctor()[2].detail


@pytest.mark.parametrize(("gpu", "taken"), [((1.0, 1e-9), [False, True]), ((0.1, 1e-3), [False, False])])
def test_auto_times_each_backend_once_and_takes_the_winner(device, monkeypatch, gpu, taken):
    timed, cpu = [], _race.Pace(0.0, 1e-7 * _race.cores())
    monkeypatch.setattr(
        _race, "pace", lambda each: timed.append(each.name) or (_race.Pace(*gpu) if each.name == "cupy" else cpu)
    )
    assert (_race.best(1000), timed) == ("auto", [])
    assert [_race.best(ticks) == "cupy" for ticks in (5_000_000, 50_000_000)] == taken
    assert timed == ["numba", "cupy"]
    assert [row.default for row in gd.doctor()] == [False, not taken[1], taken[1], False]


def test_doctor_prints_the_comparison(device):
    assert type(get_backend("cupy")) is FusedBackend
    rows = gd.doctor()
    assert [(row.backend, row.usable) for row in rows] == [
        (name, True) for name in ("numpy", "numba", "cupy:0", "cupy:1")
    ]
    assert 0 < rows[1].nanoseconds_per_tick < rows[2].nanoseconds_per_tick  # an emulation is slow
    assert "cores" in rows[2].detail or "auto takes it" in rows[2].detail
    with pytest.raises(gd.BackendError, match="no GPU 2"):
        get_backend("cupy:2")


def test_several_gpus_share_the_days(device, monkeypatch):
    frame = pl.concat(gd.simulate(300, seed=i).to_frame(f"S{i}") for i in range(8))
    monkeypatch.setattr(_backend, "_MOST_TICKS", 1)
    found = gd.analyze(frame, backend="cupy").summary
    assert (device.entered, set(found["backend"])) == ({0, 1}, {"cupy"})
    gd.analyze(frame, backend="cupy")
    assert 1 < device.counts["streams"] <= 12  # one for each thread at work on a GPU, used again
    right = gd.analyze(frame, backend="numpy").summary
    np.testing.assert_allclose(found["integrated_volatility"], right["integrated_volatility"], rtol=1e-8)


def test_another_gpu_leaves_gpu_0_alone(device):
    gd.noise_moments(days.plain()[0], backend="cupy:1")
    assert device.entered == {1}


def test_plain_dask_workers_take_their_machines_gpus_in_turn():
    addresses = [f"tcp://{host}:{port}" for host in ("a", "b") for port in (1, 2, 3)]
    assert [_dask.gpu_for(address, addresses, 2) for address in addresses] == [0, 1, 0, 0, 1, 0]


def test_cufft_running_out_of_memory_is_no_dead_device(device):
    backend = get_backend("cupy")
    with pytest.raises(gd.BackendError, match="too little free memory"), backend.activate():
        raise fake_cupy.CuFFTError(2)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_device_that_dies(device, tmp_path, monkeypatch, workers):
    ticks, gpu = write_days(tmp_path / "ticks", 12), get_backend("cupy:0")
    answers = iter([(1 << 30, 1 << 30)] * 6)
    device.runtime.memGetInfo = lambda: next(answers, None) or raising(fake_cupy.CUDARuntimeError(719))()
    monkeypatch.setattr(_planning, "_MOST_FILES", 1)
    with pytest.raises(gd.BackendError, match=r"GPU 0 stopped working.*saved"):
        gd.analyze(ticks, backend="cupy:0", out=tmp_path / "out", workers=workers)
    statuses = gd.load_results(tmp_path / "out").summary["status"]
    assert set(statuses) == {"ok"}
    _select._made["auto"] = gpu
    with pytest.warns(gd.BackendWarning, match="Going on with the CPU"):
        summary = gd.analyze(ticks, out=tmp_path / "out", workers=workers).summary
    assert (set(summary["status"]), (summary["backend"] == "numba").sum()) == ({"ok"}, 12 - len(statuses))


def raising(error):
    def fail():
        raise error

    return fail


@pytest.mark.parametrize(
    ("part", "name", "behaviour", "advice"),
    [
        ("runtime", "driverGetVersion", lambda: 0, "No NVIDIA driver.*nvidia-smi"),
        ("runtime", "driverGetVersion", lambda: 12040, "built for CUDA 13.*pip install 'cupy-cuda12x"),
        ("nvrtc", "getVersion", raising(RuntimeError("libnvrtc.so")), r"NVRTC.*cupy-cuda13x\[ctk\]"),
        ("runtime", "getDeviceCount", raising(fake_cupy.CUDARuntimeError(100)), "CUDA_VISIBLE_DEVICES"),
    ],
)
def test_each_fault_has_its_remedy(device, part, name, behaviour, advice):
    setattr(getattr(device, part), name, behaviour)
    assert re.search(advice, gd.doctor()[-1].detail)
    assert get_backend("auto").name == "numba"


def test_missing_cupy_has_its_remedy(device, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(gd.BackendError, match=r"CuPy is not installed.*pip install"):
        get_backend("cupy")


@pytest.mark.usefixtures("real_cupy")
def test_real_cupy_without_a_driver():
    if "No NVIDIA driver" not in gd.doctor()[-1].detail:
        pytest.skip("this machine has a driver")
    command = [sys.executable, "-m", "gpudecon", "demo", "--days", "1"]
    quiet = subprocess.run(command, capture_output=True, text=True)
    assert (quiet.returncode, re.findall("(?i)cupy|gpu |driver|warning", quiet.stderr)) == (0, [])
    assert "numba" in quiet.stdout
    asked = subprocess.run([*command, "--backend", "cupy"], capture_output=True, text=True)
    assert asked.returncode == 2
    assert "No NVIDIA driver" in asked.stderr
    assert "Traceback" not in asked.stderr


@pytest.mark.gpu
def test_a_real_gpu_passes_its_self_check_and_takes_cupy_arrays(gpu):
    import cupy

    y = gd.simulate(1_000_000, tick_size=0.01).y
    assert type(gpu) is FusedBackend
    found = gd.integrated_volatility(cupy.asarray(y))
    assert found.backend == "cupy"
    assert found.value == pytest.approx(gd.integrated_volatility(y, backend="numba").value, rel=1e-6)


def test_gpu_tests_fail_where_a_driver_shows_a_device(tmp_path, need):
    need(shutil.which("g++"), "install g++")
    code = 'extern "C" { int cuInit(int) { return 0; } int cuDeviceGetCount(int* n) { *n = 1; return 0; } }'
    subprocess.run(["g++", "-shared", "-xc++", "-", "-o", tmp_path / "libcuda.so.1"], input=code.encode(), check=True)
    command = [sys.executable, "-m", "pytest", "-qm", "gpu", "-p", "no:cacheprovider", __file__]
    done = subprocess.run(command, env=os.environ | {"LD_LIBRARY_PATH": str(tmp_path)}, capture_output=True, text=True)
    assert (done.returncode, "skipped" in done.stdout) == (1, False), done.stdout
