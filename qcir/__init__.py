"""qcir: a compiler and IR for concatenated quantum error correction.

The names in `__all__` are the public API. Each is imported on first use, so that the command line
starts quickly.
"""

from __future__ import annotations

import ast
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qcir.algebra.basis import Basis, binary_checks
    from qcir.algebra.field import Field
    from qcir.codes.outer import OuterCode, StabiliserCode, SubsystemCode, SyndromeTooHeavyError
    from qcir.compiler.check_plugins import check_code, check_target, list_plugins
    from qcir.compiler.check_program import check
    from qcir.compiler.interfaces import Backend, Pass
    from qcir.compiler.options import Options
    from qcir.compiler.pipeline import dumps, emit, load, loads, lower
    from qcir.compiler.sizing import Machine, MachineKind, Storage
    from qcir.compiler.synthesis import SynthesisPass
    from qcir.errors import QcirError
    from qcir.hardware.bicycle.code import BicycleCode, Lpu
    from qcir.hardware.rates import Rate, RateProfile
    from qcir.hardware.target import Target
    from qcir.hooks import Lazy, hookimpl
    from qcir.io.examples import copy_examples
    from qcir.ir.program import Program
    from qcir.registry import load_plugin

__version__ = "0.1.0"

# The imports above, which only type checkers run, say where each name lives.
_HOME = {
    alias.name: str(node.module)
    for node in ast.walk(ast.parse(Path(__file__).read_bytes()))
    if isinstance(node, ast.ImportFrom)
    for alias in node.names
}

__all__ = [
    "Backend",
    "Basis",
    "BicycleCode",
    "Field",
    "Lazy",
    "Lpu",
    "Machine",
    "MachineKind",
    "Options",
    "OuterCode",
    "Pass",
    "Program",
    "QcirError",
    "Rate",
    "RateProfile",
    "StabiliserCode",
    "Storage",
    "SubsystemCode",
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
    if name not in __all__:
        raise AttributeError(f"module 'qcir' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOME[name]), name)
