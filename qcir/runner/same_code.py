"""Hashes of the code that a process runs, by which two machines tell that theirs is the same.

A process keeps the code that it loaded, whatever happens to the files. So a file's hash is taken
as early as it can be, and kept.
"""

from __future__ import annotations

import importlib.metadata
import importlib.util
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from qcir import registry
from qcir.execution.outside_code import is_users, outside_fingerprint
from qcir.io.digests import file_digest, joint_digest
from qcir.runner.job import Job

_PACKAGES = ("qcir", "qcir.passes", "qcir.backends", "qcir.plugins")
_SUFFIXES = (".py", ".lark", ".qcir", ".json")
_LIBRARIES = ("stim", "relay-bp")
_kept: dict[str, tuple[ModuleSpec | None, str]] = {}


def _of_all(digests: Iterable[str]) -> str:
    return joint_digest(sorted(set(digests) - {""}))


def _files(name: str) -> dict[str, str]:
    """The hash of each file of a module or package, by a name that is the same on any machine."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return {}
    if not spec.submodule_search_locations:
        return {name: file_digest(Path(spec.origin or ""))}
    found = {}
    for folder in spec.submodule_search_locations:
        for path in Path(folder).rglob("*"):
            parts = path.relative_to(folder).parts
            # An installed qcir holds examples that a checkout keeps elsewhere.
            skipped = parts[0] == "examples" or any(part.startswith(".") for part in parts)
            if path.suffix in _SUFFIXES and not skipped:
                found["/".join((*name.split("."), *parts))] = file_digest(path)
    return found


def _of_qcir() -> dict[str, str]:
    return {name: digest for package in _PACKAGES for name, digest in _files(package).items()}


QCIR = _of_qcir()
"""The hash of each of qcir's files, as they were when this process loaded the runner."""


def qcir_difference(theirs: Mapping[str, str]) -> str:
    """How this process's qcir differs from one with these hashes. It is empty if it does not."""
    # The files as they are matter too, since modules are imported only when they are needed.
    for ours in (QCIR, _of_qcir()):
        if names := sorted(name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name)):
            more = f", and {len(names) - 1} more of qcir's files" if names[1:] else ""
            return f"{names[0]} differs{more}"
    return ""


def _of_module(name: str) -> str:
    if name.partition(".")[0] in ("qcir", "__main__", ""):
        return ""
    # Loading a module again gives it a new spec.
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if name not in _kept or _kept[name][0] is not spec:
        _kept[name] = spec, _of_all(_files(name).values())
    return _kept[name][1]


def _with_imports(names: Iterable[str]) -> str:
    """One hash of these modules, and of the user's modules that they name at their top level."""
    found = list(names)
    for name in found:
        for value in list(getattr(sys.modules.get(name), "__dict__", {}).values()):
            source = value.__name__ if isinstance(value, ModuleType) else None
            source = source or getattr(value, "__module__", None)
            if isinstance(source, str) and source not in found and is_users(source):
                found.append(source)
    return _of_all(map(_of_module, found))


def of_plugins(job: Job) -> str:
    """A hash of the plugins that a job asks for answers, with their data."""
    return outside_fingerprint(job.outside_code(), libraries=False)


def of_others(modules: Iterable[str]) -> dict[str, str]:
    """Hashes of these modules, of all that outside plugins provide, and of sampling libraries."""
    found = {f"the module {name}": _with_imports([name]) for name in modules}
    for kind, noun in registry.KINDS.items():
        for name, entry in registry.installed().entries(kind).items():
            module = registry.installed().modules[entry.plugin]
            if module.startswith("qcir."):
                continue
            lazy = str(getattr(entry.value, "reference", "")).partition(":")[0]
            # Whether a lazy object is loaded yet varies, so its imports are not followed.
            digests = [_with_imports([module]), _of_module(lazy.partition(".")[0])]
            digests.append(_of_module(module.partition(".")[0]))
            if isinstance(entry.value, Path):
                digests.append(file_digest(entry.value))
            found[f"the plugin that gives the {noun} '{name}'"] = _of_all(digests)
    for library in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            found[f"the version of {library}"] = importlib.metadata.version(library)
    return found
