"""Finds plugins and resolves names. A broken plugin is set aside and never takes another down."""

import threading
import warnings
from dataclasses import dataclass, replace
from importlib import import_module, metadata
from typing import Any, TypeVar

import pluggy

from gpudecon._support._errors import PluginError, PluginWarning, describe
from gpudecon._version import __version__
from gpudecon.hooks import _specs
from gpudecon.hooks._contracts import check_measure_name, kernel_support
from gpudecon.hooks._objects import Covariance, Kernel, Layout, Measure, Neighbourhood, Weights

T = TypeVar("T", Kernel, Neighbourhood, Weights, Layout, Measure, Covariance)

_HOOKS: dict[type, str] = {
    Kernel: "gpudecon_kernels",
    Neighbourhood: "gpudecon_neighbourhoods",
    Weights: "gpudecon_weights",
    Layout: "gpudecon_layouts",
    Measure: "gpudecon_measures",
    Covariance: "gpudecon_covariances",
}
_BUILT_IN = (
    "gpudecon.hooks._builtin",
    "gpudecon.estimators.measures._builtin",
    "gpudecon.estimators.cross._builtin",
    "gpudecon.ticks.layouts._builtin",
)


@dataclass(frozen=True)
class PluginInfo:
    """One thing that a plugin offers, from `plugins`.

    Attributes
    ----------
    kind, name, description : str
    package, version : str
        Where it comes from.
    problem : str or None
        Why it was set aside, if it was.
    by_hand : bool
        Whether it was registered in this process, and not installed.

    Examples
    --------
    >>> next(info.package for info in gd.plugins() if info.name == "zhang")
    'gpudecon'
    """

    kind: str
    name: str
    package: str
    version: str
    description: str = ""
    problem: str | None = None
    by_hand: bool = False


class _Registry:
    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("gpudecon")
        self.manager.add_hookspecs(_specs)
        self.entries: list[tuple[object, PluginInfo, Any]] = []  # plugin, description, object or None
        self.items: dict[type, list[Any]] = {cls: [] for cls in _HOOKS}  # the entries' objects
        for module in _BUILT_IN:
            self.add(import_module(module), "gpudecon", __version__)
        for point in sorted(metadata.entry_points(group="gpudecon"), key=lambda point: point.value):
            package, version = (point.dist.name, point.dist.version) if point.dist else (point.name, "")
            try:
                self.add(point.load(), package, version)
            except (Exception, SystemExit) as error:
                self._refuse(None, PluginInfo("plugin", point.name, package, version), describe(error))

    def add(self, plugin: object, package: str, version: str) -> None:
        if self.manager.is_registered(plugin):
            return
        self.manager.register(plugin, name=f"{package}:{id(plugin)}")
        for cls, hook in _HOOKS.items():
            kind = cls.__name__.lower()
            # One implementation at a time, so that a failure is traced to its own plugin.
            for impl in getattr(self.manager.hook, hook).get_hookimpls():
                if impl.plugin is not plugin:
                    continue
                try:
                    for item in impl.function() or ():
                        self._accept(plugin, cls, item, package, version)
                except Exception as error:
                    self._refuse(plugin, PluginInfo(kind, hook, package, version), describe(error))

    def _accept(self, plugin: object, cls: Any, item: Any, package: str, version: str) -> None:
        if not isinstance(item, cls) or not isinstance(item.name, str):
            raise PluginError(f"its hook must return gpudecon.hooks.{cls.__name__} objects, not {item!r}")
        info = PluginInfo(cls.__name__.lower(), item.name, package, version, item.description, None, plugin in _by_hand)
        for _, other, taken in self.entries:
            if taken is not None and (other.kind, other.name) == (info.kind, info.name):
                self._refuse(plugin, info, f"{other.package} already has that name; rename or uninstall one")
                return
        try:
            if isinstance(item, Kernel):
                kernel_support(item)
            if isinstance(item, Measure):
                check_measure_name(item)
        except PluginError as error:
            self._refuse(plugin, info, str(error))
        else:
            self.entries.append((plugin, info, item))
            self.items[cls].append(item)

    def remove(self, plugin: object) -> None:
        self.manager.unregister(plugin)
        self.entries = [entry for entry in self.entries if entry[0] is not plugin]
        self.items = {cls: [item for *_, item in self.entries if isinstance(item, cls)] for cls in _HOOKS}

    def _refuse(self, plugin: object, info: PluginInfo, problem: str) -> None:
        self.entries.append((plugin, replace(info, problem=problem), None))
        message = f"Set aside the {info.kind} {info.name!r} of {info.package}: {problem}"
        warnings.warn(message, PluginWarning, stacklevel=2)


_lock = threading.RLock()
_loaded: list[_Registry] = []
_by_hand: list[object] = []


def _registry() -> _Registry:
    with _lock:
        if not _loaded:
            _loaded.append(_Registry())
        return _loaded[0]


def register_plugin(plugin: object) -> None:
    """Register a plugin in this process, without installing a package.

    Parameters
    ----------
    plugin : module or object
        It has functions that are marked with ``@hookimpl``.

    Examples
    --------
    >>> class Mine:
    ...     @gd.hooks.hookimpl
    ...     def gpudecon_kernels(self):
    ...         return [gd.hooks.Kernel("bell", lambda u, xp: xp.exp(-u * u), support=6.0)]
    >>> gd.register_plugin(plugin := Mine())
    >>> gd.noise_density(gd.simulate().y, kernel="bell").kernel
    'bell'
    >>> gd.unregister_plugin(plugin)
    """
    with _lock:
        name = getattr(plugin, "__name__", type(plugin).__name__)
        if _registry().manager.is_registered(plugin):
            return
        if not any(hasattr(getattr(plugin, hook, None), "gpudecon_impl") for hook in _HOOKS.values()):
            raise PluginError(
                f"The plugin {name!r} gives no known hook. Mark one of {', '.join(_HOOKS.values())} with @hookimpl."
            )
        _by_hand.append(plugin)
        try:
            _registry().add(plugin, name, str(getattr(plugin, "__version__", "")))
        except pluggy.PluginValidationError as error:
            unregister_plugin(plugin)
            raise PluginError(f"The plugin {name!r} does not match the hooks: {error}") from error


def unregister_plugin(plugin: object) -> None:
    """Undo `register_plugin`.

    Parameters
    ----------
    plugin : module or object
        The one that was registered.

    Examples
    --------
    >>> class Mine:
    ...     @gd.hooks.hookimpl
    ...     def gpudecon_kernels(self):
    ...         return [gd.hooks.Kernel("bell", lambda u, xp: xp.exp(-u * u), support=6.0)]
    >>> gd.register_plugin(plugin := Mine())
    >>> gd.unregister_plugin(plugin)
    >>> "bell" in [info.name for info in gd.plugins()]
    False
    """
    with _lock:
        if plugin not in _by_hand:
            raise PluginError(f"{plugin!r} was not registered with register_plugin.")
        _by_hand.remove(plugin)
        _registry().remove(plugin)


def plugins() -> list[PluginInfo]:
    """List every kernel, neighbourhood, weighting scheme, measure, covariance and layout, and those that were set
    aside.

    Returns
    -------
    list of PluginInfo

    Examples
    --------
    >>> "realized_kernel" in [info.name for info in gd.plugins() if info.kind == "measure"]
    True
    """
    return [info for _, info, _ in _registry().entries]


def registered_by_hand() -> bool:
    """Whether this process has plugins that another would not find by itself."""
    return bool(_by_hand)


def available(cls: type[T]) -> list[T]:
    return list(_registry().items[cls])


def resolve(cls: type[T], choice: object) -> T:
    """The object for a name, or the object itself."""
    if isinstance(choice, cls):
        return choice
    kind = cls.__name__.lower()
    if not isinstance(choice, str):
        raise PluginError(f"{kind} must be a name or a gpudecon.hooks.{cls.__name__}, not {choice!r}.")
    for item in available(cls):
        if item.name == choice:
            return item
    names = ", ".join(item.name for item in available(cls))
    broken = "".join(
        f" The {info.kind} {info.name!r} of {info.package} was set aside: {info.problem}"
        for info in plugins()
        if info.problem and info.kind in (kind, "plugin")
    )
    raise PluginError(f"Unknown {kind} {choice!r}. Choose one of: {names}; or install its plugin.{broken}")


def origin(item: Kernel | Neighbourhood | Weights | Layout | Measure | Covariance) -> PluginInfo:
    """Where an object came from; one passed in directly has no package."""
    for _, info, known in _registry().entries:
        if known is item:
            return info
    return PluginInfo(type(item).__name__.lower(), item.name, "", "", item.description, by_hand=True)
