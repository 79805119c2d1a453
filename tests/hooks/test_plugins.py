import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import gpudecon as gd
from gpudecon.hooks import Kernel, Layout, Neighbourhood, TickFormat, Weights, hookimpl
from gpudecon.hooks._registry import resolve
from tests.support.plugins import offering

Y = gd.simulate(600).y
BOX = Kernel("box", lambda u, xp: xp.astype(xp.abs(u) <= 1, u.dtype))


def test_a_plugin_works_by_name_and_as_an_object(register):
    register(offering("kernels", BOX))
    right = gd.noise_density(Y, kernel="sinc", method="paper", bandwidth=5e-4)
    for kernel in ("box", BOX):
        found = gd.noise_density(Y, kernel=kernel, method="paper", bandwidth=5e-4, x=right.x)
        np.testing.assert_allclose(found.density, right.density, atol=1e-6 * right.density.max())


@pytest.mark.parametrize("method", ["paper", "adaptive"])
def test_extras_work_on_every_backend(backend, method):
    frame = gd.simulate(900, noise_scale=0.003).to_frame()
    for kernel in ("flat-top", "triweight"):
        options = {"method": method, "kernel": kernel, "neighbourhood": "skip-nearest", "weights": "two-scale"}
        found, right = (gd.analyze(frame, backend=each, workers=1, **options) for each in (backend, "numpy"))
        assert found.summary["status"].to_list() == ["ok"]
        for name in ("integrated_volatility", "noise_variance", "bandwidth"):
            assert found.summary[name][0] == pytest.approx(right.summary[name][0], rel=1e-6)
    assert {"kind": "weights", "name": "two-scale", "package": "gpudecon-extras", "version": "0.1.0"} in found.manifest[
        "plugins"
    ]


@pytest.mark.parametrize(
    ("item", "promise"),
    [
        (Kernel("mine", lambda u, xp: 2 * xp.exp(-u * u)), "1 at 0"),
        (Kernel("mine", lambda u, xp: xp.exp(-u * u) * (1 + u / 9)), "even"),
        (Kernel("mine", lambda u, xp: xp.exp(-u * u), 1.0), "vanish beyond 1"),
        (Kernel("mine", lambda u, xp: 1 / (1 + u * u)), "vanish by"),
        (Kernel("mine", lambda u, xp: 1.0), "one value for each"),
        (Kernel("mine", lambda u, xp: u.nope), "AttributeError"),
        (Neighbourhood("mine", lambda t, xi: (np.arange(len(t)), np.arange(len(t)) + 1)), "after its own"),
        (Neighbourhood("mine", lambda t, xi: (np.arange(len(t)) + 1, np.arange(len(t)) + 2)), "len"),
        (Neighbourhood("mine", lambda t, xi: (t + 1.5, t + 1.5)), "whole numbers"),
        (Weights("mine", lambda n, k: ([1, 2], [-1, 3], [1, 2])), "sum to 1"),
        (Weights("mine", lambda n, k: ([1, 2], [0.5, 0.5], [1, 2])), "sum to 0"),
        (Weights("mine", lambda n, k: ([2, 1], [2, -1], [1, 2])), "rise"),
    ],
)
def test_a_breach_is_blamed_on_its_plugin(item, promise):
    kind = type(item).__name__.lower()
    estimator = gd.integrated_volatility if kind == "weights" else gd.noise_density
    for call in (lambda: estimator(Y, **{kind: item}), lambda: getattr(gd.testing, f"check_{kind}")(item)):
        with pytest.raises(gd.PluginError, match=f"{kind} 'mine' is broken.*{promise}"):
            call()


@pytest.mark.parametrize("name", ["window", "ticks"])
@pytest.mark.parametrize("times", [None, np.arange(40_000) / 10, np.delete(np.arange(40_001) / 10, 16_390)])
def test_the_shortcut_for_even_times_gives_the_rules_own_pairs(name, times):
    y, rule = gd.simulate(40_000).y, resolve(Neighbourhood, name)
    disguised = Neighbourhood(name, lambda t, xi: rule.ranges(t, xi), rule.unit)
    for xi in (1, 3, 10**6):
        found, right = (gd.noise_cf(y, [900], times, xi=xi, neighbourhood=each) for each in (rule, disguised))
        assert found == right


def test_checks_catch_what_only_a_gpu_or_pluggy_would():
    with pytest.raises(gd.PluginError, match="'mine' is broken"):
        gd.testing.check_kernel(Kernel("mine", lambda u, xp: np.exp(-(np.asarray(u) ** 2))))
    with pytest.raises(gd.PluginError, match="gpudecon_kernel is not a hook"):
        gd.testing.check_plugin(SimpleNamespace(gpudecon_kernel=hookimpl(lambda: [BOX])))


def test_a_name_that_is_taken_stays_with_its_owner(register):
    with pytest.warns(gd.PluginWarning, match="'sinc' of Mine: gpudecon already has"):
        register(offering("kernels", Kernel("sinc", lambda u, xp: xp.exp(-u * u)), BOX))
    assert gd.noise_density(Y, kernel="box").kernel == "box"
    assert [info.package for info in gd.plugins() if info.name == "sinc" and not info.problem] == ["gpudecon"]


def test_an_installed_plugin_that_cannot_load_is_named(tmp_path):
    (tmp_path / "rotten.py").write_text("raise SystemExit('no luck')")
    (tmp_path / "rotten-1.2.dist-info").mkdir()
    (tmp_path / "rotten-1.2.dist-info/METADATA").write_text("Name: rotten\nVersion: 1.2\n")
    (tmp_path / "rotten-1.2.dist-info/entry_points.txt").write_text("[gpudecon]\nbad = rotten\n")
    for command, words in (
        ("plugins", ["rotten 1.2", "no luck", "flat-top"]),
        ("demo", ["volatility", "'bad' of rotten"]),
    ):
        done = subprocess.run([sys.executable, "-m", "gpudecon", command], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0
        assert all(word in done.stdout + done.stderr for word in words)


def test_layout_plugins(register, tmp_path):
    def recognise(table):
        return TickFormat(time=("when",), price=("cents",), price_divisor=100) if "cents" in table.columns else None

    file, mine = tmp_path / "X.csv", Layout("cents", recognise)
    file.write_text("When,Cents\n2024-01-02 09:30:00,1050\n")
    gd.testing.check_layout(mine, file)
    register(offering("layouts", Layout("rotten", lambda table: 1 / 0), mine))
    with pytest.warns(gd.DataWarning, match="layout 'rotten' is broken"):
        assert gd.read_ticks(file)["price"].to_list() == [10.5]
    with pytest.raises(gd.PluginError, match="claims a plain table"):
        gd.testing.check_layout(
            Layout("greedy", lambda table: TickFormat(time=table.columns[:1], price=table.columns[1:])), file
        )
