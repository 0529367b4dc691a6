"""The rules that an operation obeys on its own, wherever it stands."""

from __future__ import annotations

from collections.abc import Callable

from qcir import registry
from qcir.analysis.form.gadgets import ensure
from qcir.codes.outer import OuterCode, StabiliserCode
from qcir.errors import QcirError, suggest
from qcir.hardware.target import Target
from qcir.ir import program as ir
from qcir.ir.operations import leaves
from qcir.ir.outer_codes import build_code


def verify_measure(
    op: ir.Measure, program: ir.Program, target: Target, name: Callable[[ir.Module], str]
) -> None:
    """Its modules, which `name` spells for a message, and its exponents."""
    if not 1 <= len(op.modules) <= 2:
        raise QcirError(
            f"a measurement acts on one or two modules, not {len(op.modules)}",
            "measure a longer operator through a cat state",
        )
    if len(set(op.modules)) < len(op.modules):
        raise QcirError("this names one module twice", "add the exponents into one factor")
    if len(op.modules) == 2 and not target.linked(*op.modules):
        steps = " or ".join(f"[{rows},{columns}]" for rows, columns in target.link_steps)
        raise QcirError(
            f"modules {op.modules[0]} and {name(op.modules[1])} are not linked",
            f"on '{target.name}', a joint measurement needs modules {steps} apart",
        )
    if op.pauli != ir.MIXED:
        ensure(all(map(program.field.element, op.exponents)), "an exponent is 0")
        ensure(not op.z_exponents, "only an XZ measurement has Z exponents of its own")
        return
    sides = op.exponents, op.z_exponents
    ensure(all(len(side) == len(op.modules) for side in sides), "a factor lacks an exponent")
    ensure(all(max(map(program.field.element, p)) for p in op.paulis), "an exponent is 0")
    ensure(all(map(any, sides)), "an XZ measurement needs both an X and a Z part")


def _code(name: str, program: ir.Program) -> OuterCode:
    if name not in program.codes:
        raise QcirError(f"unknown code '{name}'", suggest(name, program.codes))
    return build_code(program.field, program.codes[name])


def verify_apply(op: ir.Apply, program: ir.Program) -> None:
    """Its function and its arguments."""
    registry.get("functions", op.function)
    names = [name for name, _ in op.arguments if name]
    ensure(len(set(names)) == len(names), "an argument is named twice")
    for leaf in leaves(tuple(argument for _, argument in op.arguments)):
        if isinstance(leaf, ir.CodeName):
            _code(leaf, program)


def verify_decode(op: ir.Decode, program: ir.Program) -> None:
    """That its syndrome, modules and results fit its code."""
    code = _code(op.code, program)
    if op.pauli != ir.MIXED and isinstance(code, StabiliserCode):
        raise QcirError(
            f"'{op.code}' is a stabiliser code, whose X and Z errors are decoded together",
            f"write ex, ez = decode({op.code}, syndrome, modules)",
        )
    checks, block = len(code.checks(op.pauli)), len(set(op.modules))
    if (len(op.syndrome), block, len(op.modules)) != (checks, code.length, code.length):
        kind = "" if op.pauli == ir.MIXED else f"{op.pauli} "
        raise QcirError(
            f"`decode` got a syndrome of {len(op.syndrome)} and {block} different modules",
            f"'{op.code}' has {checks} {kind}checks on {code.length} qudits",
        )
    fits = len(op.results) == code.length * len(op.pauli)
    ensure(fits, "a decode gives one value for each qudit, or two if it is joint")
