"""The IR as text, which `qcir.ir.text.parser` reads back to an equal program."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import count
from typing import assert_never

from qcir.algebra.binary import ones
from qcir.ir import gadget as bicycle, program as ir
from qcir.ir.linear import Linear

FORMAT_VERSION = 2


def text(program: ir.Program) -> str:
    """The whole program."""
    return "\n".join([*_program(program), ""])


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


def _quoted(value: ir.Constant) -> str:
    return json.dumps(value, ensure_ascii=False)


def _settings(pairs: Iterable[tuple[str, ir.Constant]]) -> str:
    return "(" + ", ".join(f"{key} = {_quoted(value)}" for key, value in pairs) + ")"


def _listed(items: Iterable[object]) -> str:
    return "(" + ", ".join(map(str, items)) + ")"


def _program(program: ir.Program) -> Iterator[str]:
    new = any(map(_gadget_needs_version_2, program.gadgets.values()))
    yield f"qcir-ir {2 if new or any(map(needs_version_2, program.operations())) else 1}"
    yield f"level {program.level}"
    if program.target is not None:
        yield f"target {_quoted(program.target)}"
    if program.scheduled is not None:
        yield f"scheduled {program.scheduled}"
    yield f"field modulus {program.field.modulus}  # {program.field}"
    yield f"grid {program.rows} x {program.columns}"
    for column, basis in enumerate(program.bases):
        yield f"basis {column} = {_quoted(basis.elements)}"
    for name, code in program.codes.items():
        yield f"code {name} = {code.family}{_settings(code.arguments)}"
    for name, gadget in program.gadgets.items():
        pivots = f" pivots {gadget.pivots}" if gadget.pivots else ""
        yield f"\ngadget {name} {gadget.pauli}{pivots} {{"
        yield "\n  ".join(["", *gadget_lines(gadget)])[1:]
        yield "}"
    for name, routine in program.routines.items():
        origin = _quoted(routine.origin) + _settings(routine.constants)
        yield f"\nroutine {name} takes {routine.parameters} from {origin} {{"
        yield from _block(routine.body, "  ", [])
        yield _closing(routine.results)


def _closing(gives: tuple[Linear, ...]) -> str:
    return "}" + (f" gives {_listed(gives)}" if gives else "")


@lru_cache(maxsize=1 << 12)
def _qubits(mask: int) -> str:
    return "[" + " ".join(map(str, ones(mask))) + "]"


@lru_cache(maxsize=1 << 12)
def _parity(parity: bicycle.Parity) -> str:
    return " + ".join([f"${i}" for i in ones(parity.outcomes)] + ["1"] * parity.constant) or "0"


def gadget_lines(gadget: bicycle.Gadget) -> Iterator[str]:
    """A gadget's instructions, then each bit of its outcome."""
    outcomes = count()
    for step in gadget.body:
        if isinstance(step, bicycle.Shift):
            yield f"shift {step.module} by {step.by[0]} {step.by[1]}"
        elif isinstance(step, bicycle.Correction):
            paulis = f"X{_qubits(step.x)} Z{_qubits(step.z)}"
            yield f"correct {step.module} {paulis} if {_parity(step.when)}"
        elif isinstance(step, bicycle.Pause):
            yield f"pause {step.module} for {step.timesteps}"
        elif isinstance(step, bicycle.InModule):
            yield f"${next(outcomes)} = measure {step.module}:{step.ports}"
        else:
            yield f"${next(outcomes)} = measure 0:{step.ports[0]} 1:{step.ports[1]}"
    for index, masks in enumerate(gadget.operators):
        value = f" = {_parity(gadget.result[index])}" if gadget.result else ""
        parts = ["-"] * (gadget.signs >> index & 1) + [*map(_qubits, masks)]
        if gadget.z_operators:
            parts += ["Z", *map(_qubits, gadget.z_operators[index])]
        yield f"bit {' '.join(parts)}{value}"


def _block(block: ir.Block, indent: str, lines: list[str]) -> list[str]:
    """The lines, with the block's added."""
    for op in block:
        if isinstance(op, ir.Parallel):
            lines.append(f"{indent}parallel {{")
            for branch in op.branches:
                lines.append(f"{indent}  branch {{")
                _block(branch, indent + "    ", lines).append(f"{indent}  }}")
            lines.append(f"{indent}}}")
        elif blocks := op.blocks:
            lines.append(f"{indent}{op_line(op)} {{")
            _block(blocks[0], indent + "  ", lines)
            if isinstance(op, ir.If):
                lines.append(f"{indent}{_closing(op.nonzero.gives)} else {{")
                _block(op.zero.body, indent + "  ", lines)
            gives = op.zero.gives if isinstance(op, ir.If) else op.hands_on
            lines.append(indent + _closing(gives))
        else:
            lines.append(indent + op_line(op))
    return lines


def _argument(value: ir.Argument) -> str:
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_argument, value)) + "]"
    if isinstance(value, Linear):
        return f"({value})"
    return f"@{value}" if isinstance(value, ir.CodeName) else _quoted(value)


def _restart(label: str | None) -> str:
    return " else retry" + (f" {label}" if label else "")


def op_line(op: ir.Operation) -> str:
    """One operation, without the blocks inside it."""
    if results := op.makes:
        return f"%{', %'.join(map(str, results))} = {_action(op)}"
    return _action(op)


def _action(op: ir.Operation) -> str:
    match op:
        case ir.Wait():
            return f"wait {op.module} for {op.timesteps}"
        case ir.Prepare():
            return f"prepare {op.pauli} {op.module}"
        case ir.Measure():
            powers = [f"({x},{z})" for x, z in op.paulis] if op.pauli == ir.MIXED else op.exponents
            factors = (f"{m}^{e}" for m, e in zip(op.modules, powers, strict=True))
            return f"measure {op.pauli} {' '.join(factors)}" + (
                f" via {op.gadget}" if op.gadget else ""
            )
        case ir.Readout():
            return f"readout {op.pauli} {op.module}"
        case ir.Frame():
            return f"frame {op.pauli} {op.module}^({op.exponent})"
        case ir.Idle():
            return f"idle {op.module} for {op.cycles}"
        case ir.Let():
            return f"let {op.value}"
        case ir.Require():
            return f"require {op.value} == 0" + (_restart(op.label) if op.label else "")
        case ir.Observe():
            return f"observe {op.value}"
        case ir.Decode():
            return f"decode {op.code} {op.pauli} {_listed(op.syndrome)} on {_listed(op.modules)}"
        case ir.Call():
            return f"call {op.routine}{_listed(op.arguments)} at {op.row}"
        case ir.Repeat():
            return f"repeat {op.count}" + f" from {_listed(op.reads)}" * bool(op.carried)
        case ir.While():
            return f"while from {_listed(op.reads)}"
        case ir.If():
            return f"if {op.condition}"
        case ir.Differs():
            return f"differs {_listed(op.forms)}"
        case ir.Apply():
            given = (f"{key} = " * bool(key) + _argument(value) for key, value in op.arguments)
            return f"apply {_quoted(op.function)}{_listed(given)}"
        case ir.Retry():
            return f"retry {op.label or ''}".rstrip()
        case ir.Postselect():
            return f"postselect {op.condition}" + _restart(op.label) * op.restarts_retry
        case ir.Parallel():
            return "parallel"
        case _:
            assert_never(op)
