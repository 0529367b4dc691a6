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
    from qcir.codes import OuterCode, SyndromeTooHeavyError
    from qcir.compiler.check_plugins import check_code, check_target, list_plugins
    from qcir.compiler.check_program import check
    from qcir.compiler.interfaces import Backend, Pass
    from qcir.compiler.options import Options
    from qcir.compiler.pipeline import dumps, emit, load, loads, lower
    from qcir.compiler.synthesis import SynthesisPass
    from qcir.errors import QcirError
    from qcir.hardware.bicycle_code import BicycleCode, Lpu
    from qcir.hardware.rates import Rate, RateProfile
    from qcir.hardware.target import Target
    from qcir.hooks import Lazy, hookimpl
    from qcir.io.examples import copy_examples
    from qcir.ir.program import Program
    from qcir.registry import load_plugin

__version__ = "0.1.0"

_HOMES = {
    "qcir.compiler.pipeline": ("load", "loads", "lower", "emit", "dumps"),
    "qcir.compiler.options": ("Options",),
    "qcir.errors": ("QcirError",),
    "qcir.compiler.check_program": ("check",),
    "qcir.hooks": ("hookimpl", "Lazy"),
    "qcir.registry": ("load_plugin",),
    "qcir.compiler.check_plugins": ("list_plugins", "check_code", "check_target"),
    "qcir.algebra.field": ("Field",),
    "qcir.algebra.basis": ("Basis", "binary_checks"),
    "qcir.codes": ("OuterCode", "SyndromeTooHeavyError"),
    "qcir.hardware.bicycle_code": ("BicycleCode", "Lpu"),
    "qcir.hardware.target": ("Target",),
    "qcir.hardware.rates": ("Rate", "RateProfile"),
    "qcir.compiler.interfaces": ("Pass", "Backend"),
    "qcir.compiler.synthesis": ("SynthesisPass",),
    "qcir.io.examples": ("copy_examples",),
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
