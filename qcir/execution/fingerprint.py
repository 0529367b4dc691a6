"""A digest of a function together with all the code and constants that it reaches by name.

It reads what is loaded, not what is on disk. So a file edited while a process runs cannot give old
code a new digest, and a change to a comment, or to code that is not reached, changes nothing.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def fingerprint(function: Any) -> str:
    """Follows the function's own package and qcir. Other libraries count by name alone.

    An import inside a function is not followed.
    """
    walk = Walk({"qcir", function.__module__.partition(".")[0]})
    return hashlib.sha256("\0".join(walk.value(function, ())).encode()).hexdigest()


class Walk:
    """Describes values as text, and enters the code of these packages."""

    def __init__(self, packages: set[str]) -> None:
        self._packages = packages
        self._seen: set[object] = set()

    def value(self, value: Any, names: tuple[str, ...]) -> Iterator[str]:
        """Describe a value, as used by code that mentions these names."""
        yield type(value).__name__
        if isinstance(value, ModuleType):
            yield value.__name__
            if self._enters(value.__name__, (value, names)):
                yield from self._named(vars(value), names)
        elif isinstance(value, FunctionType | type):
            yield f"{value.__module__}.{value.__qualname__}"
            if self._enters(value.__module__, value):
                yield from self._class(value) if isinstance(value, type) else self._function(value)
        elif isinstance(value, CodeType):
            yield repr((value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames))
            yield from self.value(value.co_consts, ())
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, set | frozenset):
            yield from self.value(sorted(value, key=repr), names)
        elif isinstance(value, Mapping):
            yield from self.value(list(value.items()), names)
        elif isinstance(value, tuple | list):
            yield f"{len(value)} {getattr(value, '_fields', '')}"
            for entry in value:
                yield from self.value(entry, names)
        elif isinstance(value, property):
            yield from self.value(value.fget, names)
        elif hasattr(value, "__wrapped__"):
            # Compiled functions and intrinsics, and also static methods and memoised functions.
            yield from self.value((value.__wrapped__, getattr(value, "targetoptions", {})), names)
        else:
            yield re.sub(r" at 0x\w+>", ">", repr(value))
            yield from self.value(type(value), names)

    def _enters(self, module: str | None, visit: object) -> bool:
        if (module or "").partition(".")[0] not in self._packages or visit in self._seen:
            return False
        self._seen.add(visit)
        return True

    def _named(self, space: Mapping[str, Any], names: tuple[str, ...]) -> Iterator[str]:
        for name in names:
            if name in space and not name.startswith("__"):
                yield name
                yield from self.value(space[name], names)

    def _function(self, function: FunctionType) -> Iterator[str]:
        # A generated method, such as attrs' hash, holds numbers that differ between processes.
        if function.__code__.co_filename.startswith("<attrs"):
            return
        names = tuple(sorted(_names(function.__code__)))
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        parts = function.__code__, function.__defaults__, function.__kwdefaults__, cells
        yield from self.value(parts, names)
        yield from self._named(function.__globals__, names)

    def _class(self, kind: type) -> Iterator[str]:
        members = {
            name: member
            for name, member in vars(kind).items()
            if isinstance(member, FunctionType) or not name.startswith("__")
        }
        yield from self.value((kind.__bases__, members), ())


def _names(code: CodeType) -> set[str]:
    """The globals and attributes that code mentions, with those of the functions inside it."""
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
