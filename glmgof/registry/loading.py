"""Find plugins, and look up what they offer by name. One broken plugin never stops the others."""

import os
import re
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from importlib import import_module, metadata
from typing import Any

import pluggy

from glmgof.errors import GofError, PluginError, PluginWarning
from glmgof.registry import hookspecs

# Each kind's hook, and the public name of its base class.
KINDS = {
    "family": ("glmgof_families", "Family"),
    "link": ("glmgof_links", "Link"),
    "process": ("glmgof_processes", "Process"),
    "statistic": ("glmgof_statistics", "Statistic"),
    "check": ("glmgof_checks", "Check"),
    "adapter": ("glmgof_adapters", "Adapter"),
}
HOOKS = [hook for hook, _ in KINDS.values()]
# Built-in plugins load by name as installed ones do, since checks belong to a later stage.
# Built-in names that a plugin written for an earlier release may already use. The plugin then keeps the name.
NEWER_NAMES = (
    *("lognormal", "lnorm", "student_t", "student", "t", "t_family"),
    *("nbinom1", "nbinom2", "truncated_nbinom2", "genpois", "beta_family"),
)
BUILT_IN = ("glmgof.registry.builtin", "glmgof.diagnosis.checks")


@cache
def _base(kind: str) -> type:
    return getattr(import_module("glmgof"), KINDS[kind][1])


@dataclass(frozen=True)
class Entry:
    """One registered thing, and the package that offers it."""

    kind: str
    name: str
    package: str
    version: str
    item: Any

    @property
    def keys(self) -> list[tuple[str, str]]:
        return [(self.kind, _key(name)) for name in (self.name, *getattr(self.item, "aliases", ()))]


# What the parent of a worker had registered, for the length of one task.
_lent: ContextVar[tuple[Entry, ...]] = ContextVar("lent", default=())
_loading = threading.RLock()


def _key(name: str) -> str:
    """Names match in any letter case, with or without separators. A closing sign, as in D-, counts."""
    return re.sub(r"[-_ ](?=.)", "", name.lower())


def version() -> str:
    try:
        return metadata.version("glmgof")
    except metadata.PackageNotFoundError:
        return "unknown"


class Registry:
    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("glmgof")
        self.manager.add_hookspecs(hookspecs)
        self.offers: dict[int, list[Entry]] = {}
        #: The ids of the plugins that `register` added, and the installed ones that are yet to be loaded.
        self.registered: list[int] = []
        self.waiting: list[metadata.EntryPoint] = []
        self.problems: list[str] = []
        self._named: dict[tuple[str, str], Entry] = {}

    @property
    def entries(self) -> list[Entry]:
        own = [entry for entries in self.offers.values() for entry in entries]
        return own + [entry for entry in _lent.get() if entry.keys[0] not in self._named]

    def add(self, plugin: object, package: str, release: str) -> list[str]:
        """Register what the plugin offers. Returns the problems; whatever has none is kept."""
        try:
            self.manager.register(plugin, f"{package}:{id(plugin)}")
        except (ValueError, pluggy.PluginValidationError) as error:
            if isinstance(error, pluggy.PluginValidationError) and self.manager.is_registered(plugin):
                self.manager.unregister(plugin)
            return [f"The plugin {package} could not be registered: {error}"]
        problems = self._stray_hooks(plugin, package)
        for kind, (hook, base) in KINDS.items():
            try:
                own = [each for each in getattr(self.manager.hook, hook).get_hookimpls() if each.plugin is plugin]
                items = [item for each in own for item in each.function() or ()]
            except Exception as error:
                problems.append(f"The hook {hook} of the plugin {package} must return a list, but failed: {error!r}")
                continue
            for item in items:
                if isinstance(name := getattr(item, "name", None), str) and isinstance(item, _base(kind)):
                    problems += self._enter(plugin, Entry(kind, name, package, release, item))
                else:
                    problems.append(
                        f"The plugin {package} offers {item!r} as a {kind}, "
                        f"but it must be a named instance of glmgof.{base}."
                    )
        return problems

    def _stray_hooks(self, plugin: object, package: str) -> list[str]:
        """Hooks that would never run, because they are misspelled or lack their marker."""
        problems = []
        for name in dir(plugin):
            options = self.manager.parse_hookimpl_opts(plugin, name)
            if options is None and name in HOOKS:
                problems.append(f"The hook {name} of the plugin {package} lacks the decorator @glmgof.hookimpl.")
            elif options and not options.get("optionalhook") and (options.get("specname") or name) not in HOOKS:
                nearest = get_close_matches(name, HOOKS, n=1, cutoff=0)[0]
                problems.append(f"The plugin {package} has an unknown hook {name}. Did you mean {nearest}?")
        return problems

    def _enter(self, plugin: object, entry: Entry) -> list[str]:
        names = (entry.name, *getattr(entry.item, "aliases", ()))
        for name in names:
            holder = self._named.get((entry.kind, _key(name)))
            if holder and not (holder.package == "glmgof" and _key(name) in map(_key, NEWER_NAMES)):
                return [
                    f"The {entry.kind} {name!r} of the plugin {entry.package} was left out: "
                    f"{holder.package} already uses that name."
                ]
        self.offers.setdefault(id(plugin), []).append(entry)
        self._named |= dict.fromkeys(entry.keys, entry)
        return []

    def remove(self, plugin: object) -> None:
        if not self.manager.is_registered(plugin):
            raise PluginError(f"{plugin!r} is not registered.")
        self.manager.unregister(plugin)
        self.registered = [each for each in self.registered if each != id(plugin)]
        self.offers.pop(id(plugin), None)
        self._named = {key: entry for entries in self.offers.values() for entry in entries for key in entry.keys}

    def load_waiting(self) -> None:
        """A plugin may use the registry while it is being imported. It then has no hooks yet, and waits."""
        for point in list(self.waiting):
            if point not in self.waiting or _is_being_imported(point.module):
                continue
            self.waiting.remove(point)
            package, release = _package(point)
            try:
                problems = self.add(point.load(), package, release)
            except (Exception, SystemExit) as error:
                problems = [f"The plugin {package} ({point.value}) failed to import: {error!r}"]
            self.problems += problems
            for problem in problems:
                warnings.warn(problem, PluginWarning, stacklevel=3)

    def find(self, kind: str, wanted: Any) -> Any:
        """The registered thing of that name, or `wanted` itself if it is such a thing already."""
        if isinstance(wanted, _base(kind)):
            return wanted
        if isinstance(wanted, type):
            raise GofError(f"Pass an instance, {wanted.__name__}(), not the class.")
        if isinstance(wanted, str):
            key = kind, _key(wanted)
            if entry := self._named.get(key) or next((lent for lent in _lent.get() if key in lent.keys), None):
                return entry.item
        names = [entry.name for entry in self.entries if entry.kind == kind]
        close = get_close_matches(str(wanted), names, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise GofError(
            " ".join([f"There is no {kind} called {wanted!r}.{hint} Choose from: {', '.join(names)}.", *self.problems])
        )


def _package(point: metadata.EntryPoint) -> tuple[str, str]:
    return (point.dist.name, point.dist.version) if point.dist else (point.name, "")


def _is_being_imported(module: str) -> bool:
    parts = module.split(".")
    loaded = (sys.modules.get(".".join(parts[:count])) for count in range(1, len(parts) + 1))
    return any(getattr(getattr(each, "__spec__", None), "_initializing", False) for each in loaded)


@cache
def _built_in() -> Registry:
    built = Registry()
    for name in BUILT_IN:
        built.problems += built.add(import_module(name), "glmgof", version())
    blocked = {name.strip() for name in os.environ.get("GLMGOF_DISABLE_PLUGINS", "").split(",")}
    points = sorted(metadata.entry_points(group="glmgof"), key=lambda point: (point.name, point.value))
    built.waiting = [point for point in points if not blocked & {"all", _package(point)[0], point.name}]
    return built


def registry() -> Registry:
    """The registry, built at its first use."""
    with _loading:
        known = _built_in()
        known.load_waiting()
        return known


def registered_entries() -> tuple[Entry, ...]:
    """What `register` added. A worker process finds the installed plugins by itself, but not these."""
    known = registry()
    return (*(entry for plugin in known.registered for entry in known.offers.get(plugin, ())), *_lent.get())


@contextmanager
def lending(entries: Iterable[Entry]) -> Iterator[None]:
    token = _lent.set(tuple(entries))
    try:
        yield
    finally:
        _lent.reset(token)


def lookup(kind: str, name: Any) -> Any:
    """Find something that is built in or that a plugin offers.

    Parameters
    ----------
    kind : {"family", "link", "process", "statistic", "check", "adapter"}
        What to look for.
    name : str
        Its name or an alias. An object of that kind is returned as it is.

    Returns
    -------
    Family, Link, Process, Statistic, Check or Adapter

    Examples
    --------
    >>> import glmgof
    >>> glmgof.lookup("family", "nbinom2")
    <family negative_binomial>
    """
    if kind not in KINDS:
        raise GofError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}.")
    return registry().find(kind, name)


def register(plugin: object) -> None:
    """Add a plugin without installing it.

    Parameters
    ----------
    plugin : module or object
        It has one or more hooks, each marked with `hookimpl`.

    Raises
    ------
    PluginError
        If the plugin is faulty. None of it is then added.

    Examples
    --------
    >>> import glmgof, scipy.stats
    >>> class Links:
    ...     @glmgof.hookimpl
    ...     def glmgof_links(self):
    ...         return [glmgof.DistributionLink(scipy.stats.laplace(), "laplace")]
    >>> plugin = Links()
    >>> glmgof.register(plugin)
    >>> glmgof.lookup("link", "laplace")
    <link laplace>
    >>> glmgof.unregister(plugin)
    """
    known = registry()
    name = getattr(plugin, "__name__", type(plugin).__name__)
    for kind, (hook, _) in KINDS.items():
        if isinstance(plugin, _base(kind)) and not hasattr(plugin, hook):
            raise PluginError(f"{name} is a {kind}, not a plugin. Return it from a hook {hook}, or pass it as it is.")
    if known.manager.is_registered(plugin):
        raise PluginError(f"The plugin {name} is already registered.")
    if problems := known.add(plugin, name, ""):
        if known.manager.is_registered(plugin):
            known.remove(plugin)
        raise PluginError(" ".join(problems))
    known.registered.append(id(plugin))


def unregister(plugin: object) -> None:
    """Take away a plugin, with all that it offers.

    Parameters
    ----------
    plugin : module or object
        The one that was given to `register`.

    Examples
    --------
    >>> import glmgof
    >>> class Families:
    ...     @glmgof.hookimpl
    ...     def glmgof_families(self):
    ...         return []
    >>> plugin = Families()
    >>> glmgof.register(plugin)
    >>> glmgof.unregister(plugin)
    """
    registry().remove(plugin)
