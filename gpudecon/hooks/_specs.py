"""The pluggy hook specifications."""

from collections.abc import Iterable

import pluggy

from gpudecon.hooks._objects import Covariance, Kernel, Layout, Measure, Neighbourhood, Weights

hookspec = pluggy.HookspecMarker("gpudecon")
hookimpl = pluggy.HookimplMarker("gpudecon")


@hookspec
def gpudecon_kernels() -> Iterable[Kernel] | None:
    """Return the plugin's kernels."""


@hookspec
def gpudecon_neighbourhoods() -> Iterable[Neighbourhood] | None:
    """Return the plugin's neighbourhood rules."""


@hookspec
def gpudecon_weights() -> Iterable[Weights] | None:
    """Return the plugin's weighting schemes."""


@hookspec
def gpudecon_layouts() -> Iterable[Layout] | None:
    """Return the plugin's file layouts."""


@hookspec
def gpudecon_measures() -> Iterable[Measure] | None:
    """Return the plugin's estimators of the day's variance."""


@hookspec
def gpudecon_covariances() -> Iterable[Covariance] | None:
    """Return the plugin's estimators of the covariance of several assets."""
