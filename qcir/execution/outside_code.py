"""The fingerprint of code from outside qcir, by which a stored result knows its plugins.

Beyond what a kernel's fingerprint covers, it follows the user's other modules, imports inside
functions, and the fields of objects. It also covers the files and environment variables that the
code names. What it cannot see, such as a file whose name is computed, is left to the stores. They
check the files that plugins were seen to read, and compute some results again.
"""

from __future__ import annotations

import dis
import hashlib
import importlib.util
import os
import secrets
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from qcir import registry
from qcir.execution.fingerprint import Walk
from qcir.io.digests import file_digest

_SCALARS = frozenset({type(None), bool, int, float, complex, bytes, range})
_GROWERS = frozenset({"add", "append", "extend", "pop", "setdefault", "update"})
_CONSTRUCTORS = ("__init__", "__post_init__", "__attrs_post_init__")
_LONGEST_PATH = 1024
# A worker knows its parent's script by the second name.
_SCRIPT = ("__main__", "__mp_main__")


def is_outside(value: object) -> bool:
    """Whether a function, or an object's class, is not qcir's own."""
    owner = value if isinstance(value, FunctionType | type) else type(value)
    return not str(owner.__module__).startswith("qcir.")


def is_users(name: str, file: str | None = None) -> bool:
    """Whether a module is neither Python's, nor qcir's, nor an installed library's."""
    file = file or getattr(sys.modules.get(name), "__file__", None)
    if not file or name.partition(".")[0] in ("qcir", "__main__", *sys.stdlib_module_names):
        return False
    return not {"site-packages", "dist-packages"} & set(Path(file).parts)


def outside_fingerprint(values: Iterable[object], *, libraries: bool = True) -> str:
    """A digest of these objects, and of all the outside code and data that they reach.

    Without `libraries`, a library's object, other than an array, counts by its class alone. It may
    hold a cache, and so differ between processes that would give the same answers.
    """
    if not (values := tuple(values)):
        return ""
    try:
        # The first walk finds what the code writes to, which the second leaves out.
        written = _Walked(values, set(), libraries).written
        walk = _Walked(values, written, libraries)
    except RecursionError:
        return secrets.token_hex()
    return hashlib.sha256(repr((walk.digest, walk.files())).encode()).hexdigest()


class _Walked(Walk):
    """A finished walk.

    Attributes:
        written: The globals and attributes that the code itself changes, such as a memo. They
            depend on what has run so far, so their module's source stands for them.
    """

    def __init__(self, values: tuple[object, ...], written: set[str], libraries: bool) -> None:
        super().__init__({name.partition(".")[0] for name in registry.installed().modules.values()})
        self.written, self._skipped, self._libraries = set(written), written, libraries
        self._texts: set[str] = set()
        self._folders = {os.getcwd()}
        self._met: dict[int, tuple[int, object]] = {}
        self.digest = hashlib.sha256(repr(list(self.value(values, ()))).encode()).hexdigest()

    def files(self) -> list[tuple[str, str]]:
        """The files that its texts name: beside the code, or in a folder that it also names."""
        named = {os.path.join(folder, text) for folder in self._folders for text in self._texts}
        folders = filter(os.path.isdir, named)
        named |= {os.path.join(folder, text) for folder in list(folders) for text in self._texts}
        found = (Path(path) for path in named if os.path.isfile(path))
        return sorted({(path.name, file_digest(path)) for path in found})

    def _follows(self, module: str | None, file: str | None = None) -> bool:
        top = (module or "").partition(".")[0]
        if top == "qcir" or top in sys.stdlib_module_names:
            return False
        # What a notebook or a script defines has no module that could be imported.
        unfiled = not file and not getattr(sys.modules.get(top), "__spec__", None)
        return top in (*_SCRIPT, *self._packages) or unfiled or is_users(module or "", file)

    def value(self, value: Any, names: tuple[str, ...]) -> Iterator[str]:
        if type(value) in _SCALARS:
            yield hex(value) if type(value) is int else repr(value)
        elif isinstance(value, str | Path):
            text = str(value)
            if 0 < len(text) < _LONGEST_PATH:
                self._texts.add(text)
            # Where a plugin is kept does not matter.
            placed = os.path.isabs(text) and os.path.exists(text)
            yield (
                "a path" if placed and os.path.isdir(text) else Path(text).name if placed else text
            )
        elif isinstance(value, tuple | frozenset | CodeType):
            yield from super().value(value, ())
        elif id(value) in self._met:
            yield f"again {self._met[id(value)][0]}"
        else:
            self._met[id(value)] = len(self._met), value
            yield from self._object(value)

    def _object(self, value: Any) -> Iterator[str]:
        if isinstance(value, ModuleType):
            yield value.__name__
            if self._follows(value.__name__):
                yield from self._state(vars(value), [n for n in vars(value) if n[:2] != "__"])
            else:
                yield str(vars(value).get("__version__"))
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, type):
            yield value.__qualname__
            if self._follows(value.__module__):
                own = vars(value)
                kept = [n for n in own if n[:2] != "__" or isinstance(own[n], FunctionType)]
                yield from self.value(value.__bases__, ())
                yield from self._state(own, kept)
        elif isinstance(value, np.ndarray) and value.dtype.hasobject:
            yield from self.value(value.tolist(), ())
        elif isinstance(value, np.ndarray | property) or type(value) in (list, set, dict):
            yield from super().value(value, ())
        elif type(value).__module__.startswith("scipy.sparse.") and hasattr(value, "tocoo"):
            # Using one may sort its entries in place.
            (entries := value.tocoo(copy=True)).sum_duplicates()
            yield from self.value((entries.shape, entries.row, entries.col, entries.data), ())
        elif isinstance(value, cached_property):
            yield from self.value(value.func, ())
        elif "__wrapped__" in dir(value) and not self._follows(type(value).__module__):
            yield from self.value(value.__wrapped__, ())
        elif value is not os.environ:
            yield from self.value(type(value), ())
            yield from self._fields(value)

    def _fields(self, value: Any) -> Iterator[str]:
        kind = type(value)
        if isinstance(value, Mapping):
            yield from self.value(list(value.items()), ())
        elif hasattr(kind, "__attrs_attrs__") or (
            self._follows(kind.__module__) and hasattr(value, "__dict__")
        ):
            own = {
                f.name: getattr(value, f.name, None) for f in getattr(kind, "__attrs_attrs__", ())
            }
            own |= getattr(value, "__dict__", {})
            kept = (n for n in own if not isinstance(getattr(kind, n, None), cached_property))
            yield from self._state(own, kept)
        elif (
            self._libraries
            or self._follows(kind.__module__)
            or kind.__module__.partition(".")[0] in sys.stdlib_module_names
        ):
            # What pickle would keep of it. An open file or a lock has nothing.
            try:
                parts = value.__reduce_ex__(4)
            except Exception:
                return
            if not isinstance(parts, str):
                parts = [list(part) if isinstance(part, Iterator) else part for part in parts]
            yield from self.value(parts, ())

    def _state(self, space: Mapping[str, Any], names: Iterable[str]) -> Iterator[str]:
        for name in sorted(names):
            # `np.add` writes nothing, and code is never left out.
            code = callable(space.get(name)) or isinstance(space.get(name), ModuleType)
            if name in space and (code or name not in self._skipped):
                yield name
                yield from self.value(space[name], ())

    def _function(self, function: FunctionType) -> Iterator[str]:
        code, space = function.__code__, function.__globals__
        yield function.__qualname__
        if code.co_filename.startswith("<attrs"):
            return
        # What outlives a call, other than globals: the defaults and the closure.
        named = reversed(code.co_varnames[: code.co_argcount])
        held = dict(zip(named, reversed(function.__defaults__ or ()), strict=False))
        held |= function.__kwdefaults__ or {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):
                held[name] = cell.cell_contents
        if not self._follows(space.get("__name__"), space.get("__file__")):
            # A library's wrapper may hold the user's function.
            wrapped = [each for each in held.values() if callable(each)]
            yield from self.value((wrapped, getattr(function, "__wrapped__", None)), ())
            return
        source = Path(space.get("__file__") or "")
        self._folders.add(str(source.parent))
        used = set()
        for inner in _with_inner(code):
            steps = [step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG"]
            used |= {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
            if inner.co_name not in _CONSTRUCTORS:
                self.written.update(_written(steps, held))
            yield from self.value(list(self._imported(steps, space)), ())
            if {"environ", "getenv"} & set(inner.co_names):
                yield repr([os.environ.get(c) for c in inner.co_consts if isinstance(c, str)])
        if self._skipped & {*used, *held, *code.co_names} and space.get("__name__") not in _SCRIPT:
            yield file_digest(source)
        yield from self.value(code, ())
        for own in (held, vars(function)):
            yield from self._state(own, own)
        yield from self._state(space, (name for name in used if name[:2] != "__"))

    def _imported(self, steps: list[dis.Instruction], space: dict[str, Any]) -> Iterator[object]:
        """The user's modules that these instructions import."""
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                # An import that fails here is reported when the plugin itself comes to it.
                with suppress(Exception):
                    top = step.argval.partition(".")[0]
                    spec: Any = level.argval or importlib.util.find_spec(top)
                    if level.argval or self._follows(top, spec.origin):
                        yield __import__(step.argval, space, None, names.argval, level.argval)


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _written(steps: list[dis.Instruction], held: Mapping[str, Any]) -> Iterator[str]:
    """The names, other than local ones, that are assigned, or used as in `memo[key] = ...`."""
    last: dict[object, str] = {}
    for step in steps:
        # `self.memo[key]` starts where `self.memo` does.
        start = step.positions and (step.positions.lineno, step.positions.col_offset)
        member = step.opname in ("LOAD_ATTR", "LOAD_METHOD")
        variable = step.opname.startswith(("LOAD_FAST", "LOAD_DEREF"))
        if step.opname in ("STORE_GLOBAL", "STORE_ATTR") or (
            step.opname == "STORE_DEREF" and step.argval in held
        ):
            yield step.argval
        elif step.opname == "STORE_SUBSCR" or (member and step.argval in _GROWERS):
            yield last.get(start, "")
        elif member or step.opname == "LOAD_GLOBAL" or (variable and step.argval in held):
            last[start] = step.argval
