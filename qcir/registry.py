"""Finding what plugins provide. A plugin that is broken takes only its own names with it."""

from __future__ import annotations

import importlib
import importlib.metadata
import importlib.util
import inspect
import os
import re
import sys
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import pluggy

from qcir import hooks
from qcir.errors import QcirError, suggest
from qcir.io import plugin_reads
from qcir.io.progress import log

KINDS = {
    "codes": "code",
    "functions": "function",
    "libraries": "library",
    "targets": "target",
    "rate_profiles": "rate profile",
    "passes": "pass",
    "strategies": "strategy",
    "backends": "backend",
    "decoders": "decoder",
    "circuit_noise": "circuit noise model",
    "logical_noise": "logical noise model",
    "machines": "machine",
    "commands": "command",
}
"""Each hook without its `qcir_`, and what one of its objects is called."""

_BUILT_IN = ("qcir-passes", "qcir-backends", "qcir-plugins")

# Worker processes inherit the environment, and so load the same one-file plugins.
_FILES_VARIABLE = "QCIR_PLUGINS"
_MODULES_VARIABLE = "_QCIR_PLUGIN_MODULES"
_loading: list[Registry] = []


class Entry(NamedTuple):
    """One registered name's object, perhaps still `Lazy`, and the plugin that gave it."""

    plugin: str
    value: Any

    @property
    def summary(self) -> str:
        """A line about it, found without importing anything."""
        if isinstance(self.value, hooks.Lazy):
            return self.value.summary
        if isinstance(self.value, str | Path):
            return str(self.value) if isinstance(self.value, str) else self.value.name
        text = getattr(self.value, "description", "") or inspect.getdoc(self.value) or ""
        return str(text).split("\n")[0]


class Registry:
    """The names that a set of plugins provides.

    Attributes:
        problems: What could not be loaded.
        unshared: The plugins that no other process can load, such as a notebook's.
        modules: The name of each plugin's module.
        revision: Replaced whenever a name may have changed its meaning, for use in cache keys.
    """

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.unshared: set[str] = set()
        self.modules: dict[str, str] = {}
        self.revision = object()
        self._entries: dict[str, dict[str, Entry]] = defaultdict(dict)
        self._displaced: dict[tuple[str, str], Entry] = {}
        self._installed_as: dict[str, str] = {}
        self._file_names: dict[Path, tuple[str, str]] = {}
        self._running: set[Path] = set()

    def add(self, name: str, load: Callable[[], object], *, again: bool = False) -> bool:
        """Take a plugin's names, and say if it loaded.

        It may take a built-in's name. Any other repeated name stays with the earlier plugin.
        """
        try:
            provided = _provided(name, plugin := load())
        except (Exception, SystemExit) as error:
            self.problems.append(f"plugin '{name}' is broken and was skipped: {cause(error)}")
            return False
        self.revision = object()
        self.modules[name] = getattr(plugin, "__name__", type(plugin).__module__)
        if name not in _BUILT_IN:
            plugin_reads.watch(self.modules[name])
        for entries in self._entries.values():
            # A module that is loaded again, as a notebook's cell is, takes its own place.
            for key in [key for key, entry in entries.items() if entry.plugin == name and again]:
                del entries[key]
        for (kind, key), entry in self._displaced.items():
            self._entries[kind].setdefault(key, entry)
        for kind, objects in provided.items():
            for key, value in objects.items():
                earlier = self._entries[kind].get(key)
                if earlier and earlier.plugin in _BUILT_IN and name not in _BUILT_IN:
                    self._displaced[kind, key], earlier = earlier, None
                    _say_once(f"note: plugin '{name}' replaces the built-in {KINDS[kind]} '{key}'")
                if earlier:
                    self.problems.append(
                        f"plugin '{name}' repeats the {KINDS[kind]} '{key}' of plugin "
                        f"'{earlier.plugin}', which keeps it; rename one"
                    )
                else:
                    self._entries[kind][key] = Entry(name, value)
        return True

    def add_file(self, path: str | os.PathLike[str]) -> None:
        """Run a one-file plugin, in place of whatever it gave before."""
        if (file := Path(path).resolve()) in self._running:
            return
        # Pickle finds a class by its module's name, which must have no dot and be no other's.
        module = "qcir_plugin_" + re.sub(r"\W", "_", file.stem)
        while module in self.modules.values():
            module += "_"
        name, module = self._file_names.get(file, (str(path), module))
        self._running.add(file)
        try:
            if self.add(name, lambda: _import_file(file, module), again=True):
                self._file_names[file] = name, module
        finally:
            self._running.remove(file)

    def add_module(self, name: str, load: Callable[[], object]) -> None:
        """Load a module as a plugin, in place of whatever it gave before."""
        self.add(self._installed_as.get(name, name), load, again=True)

    def add_entry_point(self, point: importlib.metadata.EntryPoint) -> None:
        """Load the plugin of an installed package."""
        self._installed_as[point.value] = point.name
        self.add(point.name, point.load)

    def entries(self, kind: str) -> Mapping[str, Entry]:
        """Everything of one kind, by name."""
        return self._entries[kind]

    def outside(self) -> list[str]:
        """The plugins that are not built in."""
        return [name for name in self.modules if name not in _BUILT_IN]

    def replacements(self) -> list[object]:
        """What plugins have put in place of built-ins, which any part of qcir may use by name."""
        taken = (self._entries[kind][key] for kind, key in self._displaced)
        return [entry.value for entry in taken if entry.plugin not in _BUILT_IN]

    def get(self, kind: str, name: str) -> Any:
        """The object with this name, imported if need be."""
        entry = self._entries[kind].get(name)
        if entry is None:
            hint = "; ".join([suggest(name, self._entries[kind]), *self.problems])
            hint += "; or load its plugin with --plugin" * (not hint.endswith("?"))
            raise QcirError(f"unknown {KINDS[kind]} '{name}'", hint)
        if not isinstance(entry.value, hooks.Lazy):
            return entry.value
        module, _, attribute = entry.value.reference.partition(":")
        try:
            return getattr(importlib.import_module(module), attribute)
        except Exception as error:
            raise QcirError(
                f"plugin '{entry.plugin}' cannot load its {KINDS[kind]} '{name}': {cause(error)}",
                "mend or uninstall that plugin",
            ) from error


def _say_once(note: str) -> None:
    import multiprocessing

    # Each worker loads the plugins again.
    if multiprocessing.current_process().name == "MainProcess":
        log.warning(note)


def cause(error: BaseException) -> str:
    """A plugin's failure, in one line."""
    if isinstance(error, QcirError):
        return "; ".join(filter(None, (error.message, error.hint)))
    return f"{type(error).__name__}: {error}"


def _provided(name: str, plugin: object) -> dict[str, Mapping[str, Any]]:
    # A manager for each plugin, so that an exception in one hook is traced to its owner.
    manager = pluggy.PluginManager("qcir")
    manager.add_hookspecs(hooks)
    manager.register(plugin, name)
    known = [f"qcir_{kind}" for kind in KINDS]
    marked = [caller.name for caller in manager.get_hookcallers(plugin) or ()]
    for hook in marked:
        if hook not in known:
            raise QcirError(f"'{hook}' is not a hook", suggest(hook, known))
    for hook in known:
        if hasattr(plugin, hook) and hook not in marked:
            raise QcirError(f"'{hook}' is not marked as a hook", "put @qcir.hookimpl above it")
    provided = {}
    for hook in marked:
        for objects in getattr(manager.hook, hook)():
            if not isinstance(objects, Mapping) or not all(isinstance(k, str) for k in objects):
                raise QcirError(f"'{hook}' must return a dictionary from names to objects")
            provided[hook.removeprefix("qcir_")] = objects
    return provided


def _import_file(file: Path, name: str) -> object:
    spec = importlib.util.spec_from_file_location(name, file)
    if spec is None or spec.loader is None or not file.is_file():
        raise QcirError("it is not a Python file", "check the path")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Python's stored bytecode would miss an edit that keeps the file's size and second.
    exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    return module


@cache
def installed() -> Registry:
    """The registry of the `qcir` entry-point group, built-ins first, and of `$QCIR_PLUGINS`."""
    # A plugin may look up a built-in name while it is being imported.
    if not _loading:
        _loading.append(Registry())
        try:
            return _with_plugins(_loading[0])
        finally:
            _loading.clear()
    return _loading[0]


def _with_plugins(registry: Registry) -> Registry:
    points = importlib.metadata.entry_points(group="qcir")
    for point in sorted(points, key=lambda p: (not p.value.startswith("qcir."), p.name)):
        registry.add_entry_point(point)
    for path in filter(None, os.environ.get(_FILES_VARIABLE, "").split(os.pathsep)):
        registry.add_file(path)
    for name in os.environ.get(_MODULES_VARIABLE, "").split():
        registry.add_module(name, partial(importlib.import_module, name))
    return registry


def get(kind: str, name: str) -> Any:
    """The installed object of one kind, such as "targets", with this name."""
    return installed().get(kind, name)


def load_plugin(path: str | os.PathLike[str] | ModuleType) -> None:
    """Add a Python file or a module as a plugin, here and in the workers that this process starts.

    Call it again after an edit. A notebook passes its own module, `sys.modules[__name__]`. Workers
    cannot import a notebook, so sampling then stays in this process.

    Raises:
        QcirError: If the plugin is broken or repeats another's name.
    """
    registry = installed()
    before = len(registry.problems)
    if isinstance(path, ModuleType):
        registry.add_module(path.__name__, lambda: path)
    elif isinstance(path, str | os.PathLike):
        registry.add_file(path)
    else:
        raise QcirError(f"{path!r} is no plugin", "give a Python file's path, or a module")
    if problems := registry.problems[before:]:
        del registry.problems[before:]
        raise QcirError(
            "; ".join(problems), "mend the plugin; docs/reference/plugins.md has an example"
        )
    if not isinstance(path, ModuleType):
        _pass_on(_FILES_VARIABLE, str(Path(path).resolve()), os.pathsep)
    elif _importable(path):
        _pass_on(_MODULES_VARIABLE, path.__name__, " ")
    else:
        registry.unshared.add(path.__name__)


def _pass_on(variable: str, item: str, separator: str) -> None:
    items = dict.fromkeys([*os.environ.get(variable, "").split(separator), item])
    os.environ[variable] = separator.join(filter(None, items))


def _importable(module: ModuleType) -> bool:
    """Whether a fresh process gets this module from its name."""
    name = module.__name__
    if name == "__main__" or sys.modules.get(name) is not module:
        return False
    top = name.partition(".")[0]
    found = any(finder.find_spec(top, None) for finder in sys.meta_path)
    return found and hasattr(module, "__file__")


def call(kind: str, name: str, field: object, /, *arguments: Any, **named: Any) -> Any:
    """Call a registered code or function on a user's arguments, with its failures explained."""
    function = get(kind, name)
    try:
        return function(field, *arguments, **named)
    except QcirError:
        raise
    except Exception as error:
        taken = list(inspect.signature(function).parameters)[1:] if callable(function) else []
        raise QcirError(
            f"the {KINDS[kind]} '{name}' of plugin '{installed().entries(kind)[name].plugin}' "
            f"failed: {cause(error)}",
            f"check its arguments, which are: {', '.join(taken) or 'none'}",
        ) from error


@contextmanager
def blamed(kind: str, name: str) -> Iterator[None]:
    """Name the outside plugin, and its line, when its pass or backend raises an exception."""
    try:
        yield
    except (QcirError, OSError):
        # An OSError is about the output, such as a closed pipe, which the caller explains.
        raise
    except Exception as error:
        entry = installed().entries(kind).get(name)
        if entry is None or str(getattr(entry.value, "reference", "")).startswith("qcir."):
            raise
        found = get(kind, name)
        module = inspect.getmodule(getattr(found, "write", found))
        frames = traceback.extract_tb(error.__traceback__)
        own = [f for f in frames if f.filename == getattr(module, "__file__", None)]
        raise QcirError(
            f"the {KINDS[kind]} '{name}' of plugin '{entry.plugin}' failed: {cause(error)}",
            "mend that plugin" + (f", at {own[-1].filename}:{own[-1].lineno}" if own else ""),
        ) from error
