"""How the kernel's functions are compiled, and how they share its many arrays."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_SOURCES = ("compiling", "easy_decoding", "faults", "frames", "layout")
# Nothing in the kernel allocates, and counting references would cost more than the work.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}


def entry(function: F) -> F:
    """Compile the function that Python calls, and keep it on disk."""
    # Numba's cache watches one file only, so the name says what the others held.
    sources = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _SOURCES)
    function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:12]}"
    return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def part(function: F) -> F:
    """Compile a function that only the kernel calls, once for every width of integer."""
    compiled = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        template = compiled.get_call_template
        compiled.get_call_template = lambda kinds, named: template(tuple(map(_wide, kinds)), named)
    return cast(F, compiled)


def _wide(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else kind


class _Reference(numba.types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target


def _model(manager: Any, kind: _Reference) -> Any:
    pointer = manager.lookup(kind.target).get_value_type().as_pointer()
    return models.PrimitiveModel(manager, kind, pointer)


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.target[kind.target.fields.index(name)]


def _field(_context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))


def _reference(_typing: Any, target: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return _Reference(target)(target), generate


def _count_ones(_typing: Any, _word: Any) -> Any:
    return numba.int64(numba.int64), lambda _c, builder, _s, words: builder.ctpop(words[0])


register_model(_Reference)(_model)
infer_getattr(_Fields)
lower_getattr_generic(_Reference)(_field)

by_reference: Callable[[T], T] = intrinsic(_reference)
"""A named tuple as one pointer, good until its caller returns.

Numba would pass every word of every array at each call, which takes far longer to compile.
"""
count_ones: Callable[[int], int] = intrinsic(_count_ones)
