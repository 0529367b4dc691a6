"""qcir: a compiler and IR for concatenated quantum error correction.

The names in `__all__` are the public API. Each is imported on first use, so that the command line
starts quickly.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qcir.algebra.basis import Basis, binary_checks
    from qcir.algebra.field import Field
    from qcir.bicycle_code import BicycleCode, Lpu
    from qcir.checking import check
    from qcir.codes import OuterCode, SyndromeTooHeavyError
    from qcir.conformance import check_code, check_target, list_plugins
    from qcir.errors import QcirError
    from qcir.hooks import Lazy, hookimpl
    from qcir.interfaces import Backend, Pass
    from qcir.ir.program import Program
    from qcir.options import Options
    from qcir.pipeline import dumps, emit, load, loads, lower
    from qcir.rates import Rate, RateProfile
    from qcir.registry import load_plugin
    from qcir.shipped_examples import copy_examples
    from qcir.synthesis import SynthesisPass
    from qcir.target import Target

__version__ = "0.1.0"

_HOMES = {
    "qcir.pipeline": ("load", "loads", "lower", "emit", "dumps"),
    "qcir.options": ("Options",),
    "qcir.errors": ("QcirError",),
    "qcir.checking": ("check",),
    "qcir.hooks": ("hookimpl", "Lazy"),
    "qcir.registry": ("load_plugin",),
    "qcir.conformance": ("list_plugins", "check_code", "check_target"),
    "qcir.algebra.field": ("Field",),
    "qcir.algebra.basis": ("Basis", "binary_checks"),
    "qcir.codes": ("OuterCode", "SyndromeTooHeavyError"),
    "qcir.bicycle_code": ("BicycleCode", "Lpu"),
    "qcir.target": ("Target",),
    "qcir.rates": ("Rate", "RateProfile"),
    "qcir.interfaces": ("Pass", "Backend"),
    "qcir.synthesis": ("SynthesisPass",),
    "qcir.shipped_examples": ("copy_examples",),
    "qcir.ir.program": ("Program",),
}
_HOME = {name: module for module, names in _HOMES.items() for name in names}

__all__ = [
    "Backend",
    "Basis",
    "BicycleCode",
    "Field",
    "Lazy",
    "Lpu",
    "Options",
    "OuterCode",
    "Pass",
    "Program",
    "QcirError",
    "Rate",
    "RateProfile",
    "SyndromeTooHeavyError",
    "SynthesisPass",
    "Target",
    "binary_checks",
    "check",
    "check_code",
    "check_target",
    "copy_examples",
    "dumps",
    "emit",
    "hookimpl",
    "list_plugins",
    "load",
    "load_plugin",
    "loads",
    "lower",
]


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'qcir' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOME[name]), name)
