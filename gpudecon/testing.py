"""Contract checks for plugin authors to call from their own tests. A breach raises `PluginError`."""

import dataclasses
import os
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

import gpudecon as gd
from gpudecon.hooks import Covariance, Kernel, Layout, Measure, Neighbourhood, Weights, _contracts

__all__ = [
    "check_covariance",
    "check_kernel",
    "check_layout",
    "check_measure",
    "check_neighbourhood",
    "check_plugin",
    "check_weights",
]


def check_kernel(kernel: Kernel) -> None:
    """Check that a kernel's transform is 1 at 0, even and finite, and ends. With array-api-strict, also that it is
    portable.

    Parameters
    ----------
    kernel : hooks.Kernel

    Raises
    ------
    PluginError
        If it breaks its contract.

    Examples
    --------
    >>> gd.testing.check_kernel(gd.hooks.Kernel("bell", lambda u, xp: xp.exp(-u * u), support=6.0))
    """
    u = np.linspace(-2, 2, 41) * _contracts.kernel_support(kernel)
    if find_spec("array_api_strict"):
        xp = import_module("array_api_strict")
        with _contracts.blamed("kernel", kernel.name):
            values = np.from_dlpack(kernel.transform(xp.asarray(u, device=xp.Device("device1")), xp), device="cpu")
            np.testing.assert_allclose(values, _contracts.kernel_values(kernel, u), rtol=0, atol=1e-12)


def check_neighbourhood(rule: Neighbourhood) -> None:
    """Check that a rule's ranges lie ahead and in bounds, on even, bursty and tied times and for small and huge xi.

    Parameters
    ----------
    rule : hooks.Neighbourhood

    Raises
    ------
    PluginError
        If it breaks its contract.

    Examples
    --------
    >>> def next_tick(times, xi):
    ...     start = np.arange(1, len(times) + 1)
    ...     return start, np.minimum(start + 1, len(times))
    >>> gd.testing.check_neighbourhood(gd.hooks.Neighbourhood("next", next_tick, "ticks"))
    """
    bursty = np.random.default_rng(0).lognormal(0, 2, 300).cumsum()
    for times in (np.arange(300.0), bursty, np.floor(bursty / 20), np.arange(16.0)):
        for xi in (1, 7, 1000):
            _contracts.partner_ranges(rule, times, xi if rule.unit == "ticks" else float(xi))


def check_weights(weights: Weights) -> None:
    """Check that the weights a sum to 1 and a / K to 0, on rising scales K, for short and long days.

    Parameters
    ----------
    weights : hooks.Weights

    Raises
    ------
    PluginError
        If it breaks its contract.

    Examples
    --------
    >>> def two_scales(n_ticks, n_scales):
    ...     return [1, n_scales], np.array([-1, n_scales]) / (n_scales - 1), (1, n_scales)
    >>> gd.testing.check_weights(gd.hooks.Weights("two", two_scales))
    """
    for n_ticks, n_scales in ((100, 2), (100, 10), (23_400, 3), (23_400, 152), (10**7, 3162)):
        _contracts.scale_weights(weights, n_ticks, n_scales)


def check_measure(measure: Measure) -> None:
    """Check that a measure is near the truth without noise, goes as the square of the price's unit, and ignores its
    batch.

    Of a measure that is not of the `whole_variance`, only the last is asked, and that it gives a number.

    Parameters
    ----------
    measure : hooks.Measure

    Raises
    ------
    PluginError
        If it breaks its contract.

    Examples
    --------
    >>> def squares(y, times):
    ...     value = np.sum(np.diff(y) ** 2)
    ...     return value, value * np.sqrt(2 / len(y))
    >>> gd.testing.check_measure(gd.hooks.Measure("squares", squares))
    """
    days = [gd.simulate(n, noise_scale=0, seed=n) for n in (23_400, 3_000, 9_000)]
    with (
        _contracts.blamed("measure", measure.name),
        warnings.catch_warnings(action="ignore", category=gd.GpudeconWarning),
    ):
        alone = [gd.realized_measure(day.y, day.times, measure=measure).value for day in days]
        if measure.whole_variance:
            truths = [day.integrated_volatility for day in days]
            np.testing.assert_allclose(np.log(alone), np.log(truths), atol=np.log(2), err_msg="far from the truth")
            scaled = gd.realized_measure(3 * days[1].y + 1, days[1].times, measure=measure).value
            np.testing.assert_allclose(scaled, 9 * alone[1], rtol=1e-5, err_msg="the unit of the price matters")
        frames = [day.to_frame(symbol) for day, symbol in zip(days, "ABC", strict=True)]
        batches = [
            gd.analyze(part, measures=[measure], workers=1).summary[measure.name][0] for part in (frames[1:], frames[1])
        ]
        np.testing.assert_allclose(batches[0], batches[1], rtol=1e-9, err_msg="the other days of the batch matter")


def check_covariance(estimator: Covariance) -> None:
    """Check that a covariance is near the truth on a busy day without noise, in any order of the symbols.

    Parameters
    ----------
    estimator : hooks.Covariance

    Raises
    ------
    PluginError
        If it breaks its contract.

    Examples
    --------
    >>> def by_minute(assets):
    ...     clock = np.arange(0, max(times[-1] for times in assets.times) + 60, 60)
    ...     returns = np.diff([np.interp(clock, times, y) for times, y in zip(assets.times, assets.y)])
    ...     return returns, returns / 2
    >>> gd.testing.check_covariance(gd.hooks.Covariance("by_minute", by_minute))
    """
    market = gd.simulate_market(["A", "B", "C"], correlation=0.7, n_ticks=20_000, noise_scale=0)
    ticks, renamed = market.to_frame(), dataclasses.replace(market, symbols=["C", "B", "A"]).to_frame()
    with _contracts.blamed("covariance", estimator.name):
        found, mirrored = (gd.realized_covariance(each, estimator=estimator).matrix for each in (ticks, renamed))
        np.testing.assert_allclose(found, market.matrix, rtol=0.5, err_msg="far from the truth")
        np.testing.assert_allclose(mirrored[::-1, ::-1], found, rtol=1e-6, err_msg="the order of the symbols matters")


def check_layout(layout: Layout, sample: str | os.PathLike[str]) -> None:
    """Check that a layout reads its sample without a malformed row, and leaves a plain table to others.

    Parameters
    ----------
    layout : hooks.Layout
    sample : path
        A file in that layout.

    Raises
    ------
    PluginError
        If it breaks its contract.

    Examples
    --------
    >>> def recognise(table):
    ...     return gd.hooks.TickFormat(time=("when",), price=("cents",)) if "cents" in table.columns else None
    >>> gd.simulate(100).to_frame().rename({"time": "when", "price": "cents"}).write_csv("sample.csv")
    >>> gd.testing.check_layout(gd.hooks.Layout("cents", recognise), "sample.csv")
    """
    rows = (("2024-01-02 09:30:00", "100.5"), ("2024-01-02 09:30:01", "100.6"))
    plain = gd.hooks.Preview(name="plain.csv", columns=("time", "price"), has_header=True, rows=rows)
    claims_too_much = _contracts.recognised_format(layout, plain) is not None
    if claims_too_much or gd.inspect_ticks(sample, layout=layout).files["malformed"].sum():
        fault = "claims a plain table of time and price" if claims_too_much else "cannot read every row of its sample"
        raise gd.PluginError(f"The layout {layout.name!r} {fault}.")


def check_plugin(plugin: object) -> list[str]:
    """Check all that a plugin gives, but for layouts, which need a sample.

    Parameters
    ----------
    plugin : module or object
        It has functions that are marked with ``@hookimpl``.

    Returns
    -------
    list of str
        The names of what was checked.

    Raises
    ------
    PluginError
        If it breaks its contract.

    Examples
    --------
    >>> class Mine:
    ...     @gd.hooks.hookimpl
    ...     def gpudecon_kernels(self):
    ...         return [gd.hooks.Kernel("bell", lambda u, xp: xp.exp(-u * u), support=6.0)]
    >>> gd.testing.check_plugin(Mine())
    ['bell']
    """
    checks: dict[str, tuple[type, Any]] = {
        "gpudecon_kernels": (Kernel, check_kernel),
        "gpudecon_neighbourhoods": (Neighbourhood, check_neighbourhood),
        "gpudecon_weights": (Weights, check_weights),
        "gpudecon_measures": (Measure, check_measure),
        "gpudecon_covariances": (Covariance, check_covariance),
    }
    hooks = {name: getattr(plugin, name) for name in dir(plugin) if name.startswith("gpudecon_")}
    for name, hook in hooks.items():
        if name not in (*checks, "gpudecon_layouts") or not hasattr(hook, "gpudecon_impl"):
            raise gd.PluginError(f"{name} is not a hook. Check its spelling, and mark it with @hookimpl.")
    if not hooks:
        raise gd.PluginError(f"{plugin!r} has no gpudecon hooks.")
    names = []
    for name, (cls, check) in checks.items():
        items = list(hooks[name]() or ()) if name in hooks else []
        if not all(isinstance(item, cls) for item in items) or len({item.name for item in items}) < len(items):
            raise gd.PluginError(f"{name} must return {cls.__name__} objects with distinct names.")
        for item in items:
            check(item)
            names.append(item.name)
    return names
