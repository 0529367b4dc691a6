"""A digest of objects together with the code and data that they reach.

It reads what is loaded, not what is on disk. So a file edited while a process runs cannot give old
code a new digest, and a change to a comment, or to code that is not reached, changes nothing.
Machine code is stamped with its kernel's `fingerprint`, and a stored result knows its plugins by
their `outside_fingerprint`.
"""

from __future__ import annotations

import dis
import hashlib
import importlib.util
import os
import re
import secrets
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from qcir import registry
from qcir.execution.sources import is_users
from qcir.io.digests import file_digest

_SCALARS = frozenset({type(None), bool, int, float, complex, bytes, range})
_GROWERS = frozenset({"add", "append", "extend", "pop", "setdefault", "update"})
_CONSTRUCTORS = ("__init__", "__post_init__", "__attrs_post_init__")
_LONGEST_PATH = 1024
# A worker knows its parent's script by the second name.
_SCRIPT = ("__main__", "__mp_main__")

Names = tuple[str, ...]


def is_outside(value: object) -> bool:
    """Whether a function, or an object's class, is not qcir's own."""
    owner = value if isinstance(value, FunctionType | type) else type(value)
    return not str(owner.__module__).startswith("qcir.")


def fingerprint(kernel: Any) -> str:
    """Follows the kernel's own package and qcir. Other libraries count by name alone.

    An import inside a function is not followed.
    """
    return _digest(_Walk({"qcir", kernel.__module__.partition(".")[0]}).of(kernel))


def outside_fingerprint(values: Iterable[object], *, libraries: bool = True) -> str:
    """A digest of these objects, and of all the code and data outside qcir that they reach.

    What it cannot see, such as a file whose name is computed, is left to the stores. They check
    the files that plugins were seen to read, and compute some results again.

    Without `libraries`, a library's object, other than an array, counts by its class alone. It may
    hold a cache, and so differ between processes that would give the same answers.
    """
    if not (values := tuple(values)):
        return ""
    try:
        # The first walk finds what the code writes to, which the second leaves out.
        (first := _OutsideWalk(set(), libraries)).of(values)
        walk = _OutsideWalk(first.written, libraries)
        return _digest((walk.of(values), walk.files()))
    except RecursionError:
        return secrets.token_hex()


def _digest(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


class _Walk:
    """Describes values by plain data, and enters the code of these packages."""

    def __init__(self, packages: set[str]) -> None:
        self._packages = packages
        self._skipped: set[str] = set()
        self._met: dict[object, tuple[int, object]] = {}

    def of(self, value: Any, names: Names = ()) -> object:
        """A value's description, as it is used by code that mentions these names."""
        if type(value) in _SCALARS:
            return hex(value) if type(value) is int else repr(value)
        if isinstance(value, str | Path):
            return "text", self._text(str(value))
        if isinstance(value, CodeType):
            parts = value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
            return parts, self.of(value.co_consts)
        if type(value) in (set, frozenset):
            return "set", self.of(tuple(sorted(value, key=repr)))
        if isinstance(value, tuple):
            kind = None if type(value) is tuple else self.of(type(value))
            return kind, getattr(value, "_fields", ()), [self.of(entry, names) for entry in value]
        visit = id(value), isinstance(value, ModuleType) and names
        if visit in self._met:
            return "again", self._met[visit][0]
        self._met[visit] = len(self._met), value
        return type(value).__name__, self._object(value, names)

    def _object(self, value: Any, names: Names) -> object:
        if isinstance(value, ModuleType):
            members = self._members(value, names) if self._follows(value.__name__) else ()
            version = str(vars(value).get("__version__"))
            return value.__name__, version, self._state(vars(value), members, names)
        if isinstance(value, FunctionType):
            return value.__qualname__, self._function(value)
        if isinstance(value, type):
            if not self._follows(value.__module__):
                return value.__module__, value.__qualname__
            own = vars(value)
            kept = [n for n in own if n[:2] != "__" or isinstance(own[n], FunctionType)]
            return value.__qualname__, self.of(value.__bases__), self._state(own, kept)
        # Light commands come here too, and until numpy is imported nothing is an array.
        if (numpy := sys.modules.get("numpy")) and isinstance(value, numpy.ndarray):
            if value.dtype.hasobject:
                return self.of(value.tolist())
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if type(value) is list:
            return self.of(tuple(value), names)
        if isinstance(value, Mapping):
            items = () if value is os.environ else tuple(value.items())
            return self.of((type(value), items), names)
        if isinstance(value, property | cached_property):
            return self.of(value.fget if isinstance(value, property) else value.func)
        if "__wrapped__" in dir(value) and not self._follows(type(value).__module__):
            # Compiled functions and intrinsics, and also static methods and memoised functions.
            return self.of((value.__wrapped__, getattr(value, "targetoptions", None)))
        return self.of(type(value)), self._fields(value)

    def _function(self, function: FunctionType) -> object:
        code, space = function.__code__, function.__globals__
        # A generated method, such as attrs' hash, holds numbers that differ between processes.
        if code.co_filename.startswith("<attrs"):
            return None
        # What outlives a call, other than globals: the defaults and the closure.
        named = reversed(code.co_varnames[: code.co_argcount])
        held = dict(zip(named, reversed(function.__defaults__ or ()), strict=False))
        held |= function.__kwdefaults__ or {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):
                held[name] = cell.cell_contents
        if not self._follows(space.get("__name__"), space.get("__file__")):
            # A library's wrapper may hold the user's function.
            wrapped = (*filter(callable, held.values()), getattr(function, "__wrapped__", None))
            return space.get("__name__"), self.of(wrapped)
        held |= vars(function)
        return self.of(code), self._reached(code, space, held)

    def _state(self, space: Mapping[str, Any], kept: Iterable[str], names: Names = ()) -> object:
        """These entries of a namespace, but for skipped data. `np.add` writes nothing to `np`."""
        return [
            (name, self.of(value, names))
            for name in sorted(space.keys() & kept)
            if callable(value := space[name])
            or isinstance(value, ModuleType)
            or name not in self._skipped
        ]

    # A kernel reaches only what it names, and changes none of it. A plugin may do anything, so
    # `_OutsideWalk` replaces the methods below.

    def _follows(self, module: str | None, file: str | None = None) -> bool:
        return (module or "").partition(".")[0] in self._packages

    def _text(self, text: str) -> str:
        return text

    def _members(self, module: ModuleType, names: Names) -> Iterable[str]:
        return names

    def _fields(self, value: Any) -> object:
        return re.sub(r" at 0x\w+>", ">", repr(value))

    def _reached(self, code: CodeType, space: dict[str, Any], held: dict[str, Any]) -> object:
        mentioned = {name for inner in _with_inner(code) for name in inner.co_names}
        names = tuple(sorted(_plain(mentioned)))
        return self._state(held, held, names), self._state(space, names, names)


class _OutsideWalk(_Walk):
    """Also follows the user's modules, imports inside functions, objects' fields and named files.

    Attributes:
        written: The globals and attributes that the code itself changes, such as a memo. They
            depend on what has run so far, so if they are skipped their source stands for them.
    """

    def __init__(self, skipped: set[str], libraries: bool) -> None:
        super().__init__({name.partition(".")[0] for name in registry.installed().modules.values()})
        self.written, self._skipped, self._libraries = set[str](), skipped, libraries
        self._texts: set[str] = set()
        self._folders = {os.getcwd()}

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

    def _text(self, text: str) -> str:
        if 0 < len(text) < _LONGEST_PATH:
            self._texts.add(text)
        # Where a plugin is kept does not matter.
        if os.path.isabs(text) and os.path.exists(text):
            return "a path" if os.path.isdir(text) else Path(text).name
        return text

    def _members(self, module: ModuleType, names: Names) -> Iterable[str]:
        return _plain(vars(module))

    def _fields(self, value: Any) -> object:
        kind = type(value)
        package, followed = kind.__module__.partition(".")[0], self._follows(kind.__module__)
        if kind.__module__.startswith("scipy.sparse.") and hasattr(value, "tocoo"):
            # Using one may sort its entries in place.
            (entries := value.tocoo(copy=True)).sum_duplicates()
            return self.of((entries.shape, entries.row, entries.col, entries.data))
        fields = getattr(kind, "__attrs_attrs__", None)
        if fields is not None or (followed and hasattr(value, "__dict__")):
            own = {f.name: getattr(value, f.name, None) for f in fields or ()}
            own |= getattr(value, "__dict__", {})
            kept = (n for n in own if not isinstance(getattr(kind, n, None), cached_property))
            return self._state(own, kept)
        if not (self._libraries or followed or package in sys.stdlib_module_names):
            return None
        # What pickle would keep of it. An open file or a lock has nothing.
        try:
            parts = value.__reduce_ex__(4)
        except Exception:
            return None
        return self.of(tuple(tuple(part) if isinstance(part, Iterator) else part for part in parts))

    def _reached(self, code: CodeType, space: dict[str, Any], held: dict[str, Any]) -> object:
        source = Path(space.get("__file__") or "")
        self._folders.add(str(source.parent))
        used, found = set(), []
        for inner in _with_inner(code):
            steps = [step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG"]
            used |= {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
            if inner.co_name not in _CONSTRUCTORS:
                self.written.update(_written(steps, held))
            found.append(self.of(tuple(self._imported(steps, space))))
            if {"environ", "getenv"} & set(inner.co_names):
                found.append([os.environ.get(c) for c in inner.co_consts if isinstance(c, str)])
        if self._skipped & {*used, *held, *code.co_names} and space.get("__name__") not in _SCRIPT:
            found.append(file_digest(source))
        return found, self._state(held, held), self._state(space, _plain(used))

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


def _plain(names: Iterable[str]) -> list[str]:
    return [name for name in names if not name.startswith("__")]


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
