"""Finding what plugins provide. A plugin that is broken takes only its own names with it."""

from __future__ import annotations

import importlib
import importlib.metadata
import importlib.util
import inspect
import os
import sys
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pluggy

from qcir import hooks
from qcir.errors import QcirError, suggest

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
    "commands": "command",
}
"""Each hook without its `qcir_`, and what one of its objects is called."""

# Worker processes inherit the environment, and so load the same one-file plugins.
_FILES_VARIABLE = "QCIR_PLUGINS"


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
    """The names that a set of plugins provides. `problems` says what could not be loaded."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self._entries: dict[str, dict[str, Entry]] = defaultdict(dict)
        self._files: set[Path] = set()

    def add(self, name: str, load: Callable[[], object]) -> bool:
        """Take a plugin's names, and say if it loaded. A repeated name stays with the earlier."""
        try:
            provided = _provided(name, load())
        except (Exception, SystemExit) as error:
            self.problems.append(f"plugin '{name}' is broken and was skipped: {cause(error)}")
            return False
        for kind, objects in provided.items():
            for key, value in objects.items():
                if earlier := self._entries[kind].get(key):
                    self.problems.append(
                        f"plugin '{name}' repeats the {KINDS[kind]} '{key}' of plugin "
                        f"'{earlier.plugin}', which keeps it; rename one"
                    )
                else:
                    self._entries[kind][key] = Entry(name, value)
        return True

    def add_file(self, path: str | os.PathLike[str]) -> None:
        """Load a one-file plugin, once. One that was broken is tried again."""
        if (file := Path(path).resolve()) not in self._files:
            self._files.add(file)
            if not self.add(str(path), lambda: _import_file(file)):
                self._files.remove(file)

    def entries(self, kind: str) -> Mapping[str, Entry]:
        """Everything of one kind, by name."""
        return self._entries[kind]

    def get(self, kind: str, name: str) -> Any:
        """The object with this name, imported if need be."""
        entry = self._entries[kind].get(name)
        if entry is None:
            hint = "; ".join([suggest(name, self._entries[kind]), *self.problems])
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


def _import_file(file: Path) -> object:
    name = f"qcir_plugin_{file.stem}"
    spec = importlib.util.spec_from_file_location(name, file)
    if spec is None or spec.loader is None or not file.is_file():
        raise QcirError("it is not a Python file", "check the path")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def installed() -> Registry:
    """The registry of the `qcir` entry-point group, built-ins first, and of `$QCIR_PLUGINS`."""
    registry = Registry()
    points = importlib.metadata.entry_points(group="qcir")
    for point in sorted(points, key=lambda p: (not p.value.startswith("qcir."), p.name)):
        registry.add(point.name, point.load)
    for path in filter(None, os.environ.get(_FILES_VARIABLE, "").split(os.pathsep)):
        registry.add_file(path)
    return registry


def get(kind: str, name: str) -> Any:
    """The installed object of one kind, such as "targets", with this name."""
    return installed().get(kind, name)


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Run a Python file as a plugin, in this process and in the workers that it starts.

    Raises:
        QcirError: If the file is broken or repeats a name.
    """
    registry = installed()
    before = len(registry.problems)
    registry.add_file(path)
    if problems := registry.problems[before:]:
        del registry.problems[before:]
        raise QcirError("; ".join(problems), "mend the plugin; docs/plugins.md has an example")
    files = [os.environ.get(_FILES_VARIABLE), str(Path(path).resolve())]
    os.environ[_FILES_VARIABLE] = os.pathsep.join(filter(None, files))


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
