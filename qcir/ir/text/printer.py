"""The IR as text, which `qcir.ir.text.parser` reads back to an equal program."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from qcir.ir import gadget as bicycle, program as ir
from qcir.ir.text.gadgets import gadget_lines
from qcir.ir.text.operations import block_lines, closing
from qcir.ir.text.scanner import quoted

FORMAT_VERSION = 2


def text(program: ir.Program) -> str:
    """The whole program, in the latest version."""
    return "\n".join([f"qcir-ir {FORMAT_VERSION}", *_program(program), ""])


def key(program: ir.Program) -> str:
    """The text by which stored results know a program.

    It names the lowest version that can say the program, so that no new version changes a key.
    """
    new = any(map(_gadget_needs_version_2, program.gadgets.values()))
    version = 2 if new or any(map(needs_version_2, program.operations())) else 1
    return "\n".join([f"qcir-ir {version}", *_program(program), ""])


def needs_version_2(op: ir.Operation) -> bool:
    """Whether version 1, of IR text and of the language, has no way to say this operation."""
    if isinstance(op, (ir.Measure, ir.Decode)):
        return op.pauli == ir.MIXED
    if isinstance(op, ir.Repeat):
        return bool(op.carried)
    return isinstance(op, (ir.If, ir.While, ir.Differs, ir.Apply))


def _gadget_needs_version_2(gadget: bicycle.Gadget) -> bool:
    """Version 1 has no mixed gadgets, and only modules with two ports."""
    sides = (ports for step in gadget.body for ports in bicycle.ports_of(step).values())
    return gadget.mixed or len(next(sides, "XZ")) != 2


def _settings(pairs: Iterable[tuple[str, ir.Constant]]) -> str:
    return "(" + ", ".join(f"{name} = {quoted(value)}" for name, value in pairs) + ")"


def _program(program: ir.Program) -> Iterator[str]:
    yield f"level {program.level}"
    if program.target is not None:
        yield f"target {quoted(program.target)}"
    if program.scheduled is not None:
        yield f"scheduled {program.scheduled}"
    yield f"field modulus {program.field.modulus}  # {program.field}"
    yield f"grid {program.rows} x {program.columns}"
    for column, basis in enumerate(program.bases):
        yield f"basis {column} = {quoted(basis.elements)}"
    for name, code in program.codes.items():
        yield f"code {name} = {code.family}{_settings(code.arguments)}"
    for name, gadget in program.gadgets.items():
        pivots = f" pivots {gadget.pivots}" if gadget.pivots else ""
        yield f"\ngadget {name} {gadget.pauli}{pivots} {{"
        yield "\n  ".join(["", *gadget_lines(gadget)])[1:]
        yield "}"
    for name, routine in program.routines.items():
        origin = quoted(routine.origin) + _settings(routine.constants)
        yield f"\nroutine {name} takes {routine.parameters} from {origin} {{"
        yield from block_lines(routine.body, "  ", [])
        yield closing(routine.results)
