"""Digests of source files, by which a cache or another machine tells that code is the same.

A process keeps the code that it loaded, whatever happens to the files. So a file's digest is taken
as early as it can be, and kept.
"""

from __future__ import annotations

import importlib.util
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType

from qcir.io.digests import file_digest

QCIR = ("qcir", "qcir.passes", "qcir.backends", "qcir.plugins")
_SUFFIXES = (".py", ".lark", ".qcir", ".json")
_kept: dict[str, tuple[object, set[str]]] = {}


def on_disk(*modules: str) -> dict[str, str]:
    """The digest of each file of these modules or packages, by a name that any machine shares."""
    found = {}
    for name in modules:
        spec = None
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name)
        if spec and not spec.submodule_search_locations:
            found[name] = file_digest(Path(spec.origin or ""))
        for top in (spec and spec.submodule_search_locations) or ():
            for folder, inner, files in os.walk(top):
                # An installed qcir holds examples that a checkout keeps elsewhere.
                skipped = ("__pycache__", "examples" * (folder == top))
                inner[:] = [each for each in inner if each[0] != "." and each not in skipped]
                place = name.replace(".", "/") + folder.removeprefix(top).replace(os.sep, "/")
                for file in files:
                    if file.endswith(_SUFFIXES) and file[0] != ".":
                        found[f"{place}/{file}"] = file_digest(Path(folder, file))
    return found


as_loaded = cache(on_disk)
"""The same, as they were when this process first asked."""


def of_module(name: str) -> set[str]:
    """The digests of a module outside qcir, as it was when first asked for after its loading."""
    if name.partition(".")[0] in ("qcir", "__main__", ""):
        return set()
    # Loading a module again gives it a new spec.
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if name not in _kept or _kept[name][0] is not spec:
        _kept[name] = spec, set(on_disk(name).values())
    return _kept[name][1]


def is_users(name: str, file: str | None = None) -> bool:
    """Whether a module is neither Python's, nor qcir's, nor an installed library's."""
    file = file or getattr(sys.modules.get(name), "__file__", None)
    if not file or name.partition(".")[0] in ("qcir", "__main__", *sys.stdlib_module_names):
        return False
    return not {"site-packages", "dist-packages"} & set(Path(file).parts)


def with_imports(module: str) -> set[str]:
    """The digests of a module, and of the user's modules that it names at its top level."""
    found = [module]
    for name in found:
        for value in list(getattr(sys.modules.get(name), "__dict__", {}).values()):
            source = value.__name__ if isinstance(value, ModuleType) else None
            source = source or getattr(value, "__module__", None)
            if isinstance(source, str) and source not in found and is_users(source):
                found.append(source)
    return set().union(*map(of_module, found))
