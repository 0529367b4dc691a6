"""Compiling with numba, and keeping the machine code. Only this file uses numba's private parts.

numba's own cache watches one source file, and fails where it cannot write. Here machine code is
stamped with the `fingerprint` of all that went into it. It is kept in the first of these that can
be written: `$NUMBA_CACHE_DIR`, the `__pycache__` beside the source, and qcir's cache folder. If
none can, each process compiles for itself.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.core import cgutils, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.typing.templates import AttributeTemplate
from numba.cpython.unsafe import numbers
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from qcir.execution.fingerprint import fingerprint
from qcir.io.cache import install_folders, read_entry, write_entry
from qcir.io.progress import log

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# The code below is registered with numba, so no kernel reaches it by name.
_OWN_SOURCE = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
_VERSIONS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
_SWITCHES = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_announced: set[str] = set()


def compiler(
    what: str = "a kernel",
    *,
    nogil: bool = False,
    allocates: bool = True,
    rewrites: bool = True,
    inner: bool = False,
) -> Callable[[F], F]:
    """A decorator that compiles a function on its first call.

    Args:
        what: What the user is told is being compiled.
        nogil: Let other threads run meanwhile.
        allocates: If false, references are not counted and division is not checked.
        rewrites: If false, array expressions are not fused, which shortens compiling.
        inner: Only compiled code calls it. It is compiled once for every width of integer, and is
            kept only as a part of its callers.
    """
    options: dict[str, Any] = {"nogil": nogil, "no_rewrites": not rewrites}
    if not allocates:
        options |= {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    if inner:
        options["no_cpython_wrapper"] = True

    def decorate(function: F) -> F:
        if numba.config.DISABLE_JIT:
            return function
        made = numba.njit(**options)(function)
        if inner:
            template = made.get_call_template
            made.get_call_template = lambda kinds, named: template(tuple(map(_wide, kinds)), named)
        else:
            made._cache = _MachineCode(made, what)
        return cast(F, made)

    return decorate


def _wide(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else kind


class _MachineCode(NullCache):  # type: ignore[misc]
    """One function's cache. Each signature and machine has one file, which an edit replaces."""

    def __init__(self, dispatcher: Any, what: str) -> None:
        self._dispatcher, self._what = dispatcher, what

    def load_overload(self, signature: Any, context: Any) -> Any:
        # This takes half a second, and only code that allocates needs what it registers.
        if self._dispatcher.targetoptions.get("_nrt", True):
            context.refresh()
        stamp, paths = self._entry(signature, context.codegen())
        for path in paths:
            if (stored := read_entry(path, stamp)) is not None:
                return CompileResult._rebuild(context, *pickle.loads(stored))
        if self._what not in _announced and not os.environ.get("QCIR_QUIET"):
            log.warning("compiling %s to machine code, which is done only once", self._what)
        _announced.add(self._what)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        # Such code holds addresses that are good in this process only.
        if result.library.has_dynamic_globals or result.lifted:
            return
        stamp, paths = self._entry(signature, result.codegen)
        payload = serialize.dumps(result._reduce())
        for path in paths:
            if write_entry(path, stamp, payload):
                return

    def _entry(self, signature: Any, codegen: Any) -> tuple[str, Iterator[Path]]:
        function = self._dispatcher.py_func
        switches = [getattr(numba.config, name) for name in _SWITCHES]
        slot = repr((_layout(signature), codegen.magic_tuple(), _VERSIONS, switches))
        digest = hashlib.sha256(slot.encode()).hexdigest()
        name = f"{function.__module__}.{function.__name__}.{digest[:16]}.jit"
        stamp = digest + _OWN_SOURCE + fingerprint(self._dispatcher)
        return stamp, (folder / name for folder in _folders(function))


def _layout(kind: Any) -> Any:
    """A numba type in full. Its name leaves out the order of a named tuple's fields."""
    if isinstance(kind, tuple | list | numba.types.BaseTuple):
        owner = getattr(kind, "instance_class", None)
        return repr(owner), getattr(kind, "fields", ()), [_layout(entry) for entry in kind]
    return str(kind)


def _folders(function: Any) -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "qcir"
    yield from install_folders(function.__code__.co_filename, "kernels")


# For intrinsics, which write LLVM code themselves.
stack_slot = cgutils.alloca_once
counted_loop = cgutils.for_range
declared_function = cgutils.get_or_insert_function


def array_pointers(context: Any, builder: Any, kinds: Any, arrays: Any) -> list[Any]:
    """The address of each array's data, for an intrinsic's argument that is a tuple of arrays."""
    return [
        context.make_array(kind)(context, builder, array).data
        for kind, array in zip(kinds, cgutils.unpack_tuple(builder, arrays), strict=True)
    ]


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
    if llvmlite.binding.llvm_version_info < (20,):
        # numba's older LLVM aborts if it vectorises this load. The attribute stops it from trying.
        builder.function.attributes.add("noimplicitfloat")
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
trailing_zeros: Callable[[int], int] = numbers.trailing_zeros
leading_zeros: Callable[[int], int] = numbers.leading_zeros
