"""A gadget as text: how it is printed, and how it is read."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import count
from typing import Any

from qcir.algebra.binary import ones
from qcir.ir import gadget as bicycle
from qcir.ir.operations import MIXED
from qcir.ir.text.scanner import (
    BLANK,
    DIGITS,
    END,
    NUMBER,
    TYPE,
    Scanner,
    Token,
    bounded,
    unspaced,
)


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


def _mask(positions: list[str]) -> int:
    mask = 0
    for digits in positions:
        mask ^= 1 << bounded(digits)
    return mask


def _read_parity(text: str) -> bicycle.Parity:
    terms = unspaced(text).split("+")
    return bicycle.Parity(_mask([t[1:] for t in terms if t[0] == "$"]), terms.count("1") % 2)


_TERM = rf"(?:\${DIGITS}|[01])\b"
_PARITY = Token("a sum such as $0 + $2 + 1", rf"(?>{_TERM}(?: \+ {_TERM})*)(?! \+)", _read_parity)
_QUBITS = Token(
    "qubits such as [1 4]", rf"\[(?:\s*+{DIGITS}\b)*\s*\]", lambda text: _mask(text[1:-1].split())
)
_PORTS = Token("a letter for each port", "[IXYZ]{1,64}")
_PIVOTS = Token("a letter for each pivot", "[XZ?]{1,2}")
_KEYWORDS = ("$", "shift", "correct", "pause", "bit")
_KEYWORD = Token(" or ".join(map(repr, _KEYWORDS)), "|".join(map(re.escape, _KEYWORDS)))
_LINE = re.compile(r".*\n" + BLANK)

Step = tuple[int | None, bicycle.Instruction]
"""An instruction, after the number of its outcome if it has one."""


def _read_step(scanner: Scanner) -> Step | None:
    """The next instruction, or None once the bits begin."""
    start = scanner.position
    match scanner.read(_KEYWORD)[0]:
        case "shift":
            module, x, y = scanner.read(NUMBER, "by", NUMBER, NUMBER, END)
            return None, bicycle.Shift(module, (x, y))
        case "pause":
            return None, bicycle.Pause(*scanner.read(NUMBER, "for", NUMBER, END))
        case "correct":
            fields = scanner.read(NUMBER, "X", _QUBITS, "Z", _QUBITS, "if", _PARITY, END)
            return None, bicycle.Correction(*fields)
        case "$":
            number, module, ports = scanner.read(NUMBER, "=", "measure", NUMBER, ":", _PORTS)
            if scanner.skip(END):
                return number, bicycle.InModule(module, ports)
            other, other_ports = scanner.read(NUMBER, ":", _PORTS, END)
            if (module, other) != (0, 1):
                raise scanner.error("a joint measurement names module 0 and then module 1", start)
            return number, bicycle.InterModule((ports, other_ports))
    return None


def _read_body(scanner: Scanner, seen: dict[str, Step]) -> tuple[bicycle.Instruction, ...]:
    body: list[bicycle.Instruction] = []
    outcomes = count()
    while True:
        start = scanner.position
        line = found[0] if (found := _LINE.match(scanner.text, start)) else ""
        if step := seen.get(line):
            scanner.position += len(line)
        elif not (step := _read_step(scanner)):
            return tuple(body)
        # A list of qubits may run over several lines.
        elif scanner.position == start + len(line):
            seen[line] = step
        if step[0] is not None and step[0] != next(outcomes):
            raise scanner.error("a gadget's outcomes are not numbered $0, $1, ... in order", start)
        body.append(step[1])


def _read_masks(scanner: Scanner) -> tuple[int, ...]:
    return tuple([mask for [mask] in scanner.several(_QUBITS)])


def _read_bit(scanner: Scanner) -> tuple[Any, ...]:
    """Its sign, its masks, its Z parts and its value."""
    minus, masks = scanner.skip("-"), _read_masks(scanner)
    z_parts = _read_masks(scanner) if scanner.skip("Z") else ()
    value = scanner.optional("=", _PARITY)
    scanner.read(END)
    return minus, masks, z_parts, value


def read_gadget(scanner: Scanner, seen: dict[str, Step]) -> bicycle.Gadget:
    """What follows a gadget's name. Most lines recur, so `seen` keeps those read so far."""
    start = scanner.position
    [pauli], pivots = scanner.read(TYPE), scanner.optional("pivots", _PIVOTS)
    scanner.read("{", END)
    body, bits = _read_body(scanner, seen), [_read_bit(scanner)]
    while scanner.skip("bit"):
        bits.append(_read_bit(scanner))
    scanner.read("}", END)
    signs, operators, z_parts, parities = zip(*bits, strict=True)
    if not (all(z_parts) if pauli == MIXED else not any(z_parts + signs)):
        message = "every bit of an XZ gadget has a Z part, and no other has one or a sign"
        raise scanner.error(message, start)
    result, z_operators = tuple(filter(None, parities)), tuple(filter(None, z_parts))
    negative = sum(minus << bit for bit, minus in enumerate(signs))
    return bicycle.Gadget(pauli, operators, body, result, pivots or "", z_operators, negative)
