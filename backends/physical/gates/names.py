"""The names of instructions and of logical operators: `idle`, `shift(3,-1)`, `X1Z7`, `Z7:Z7`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from qcir.errors import QcirError, suggest
from qcir.hardware.rates import ENDS
from qcir.hardware.target import Target

_PLAIN = ("idle", "morphing", "shift", *(end + basis for end in ENDS for basis in ("", "X", "Z")))
_SHIFT = re.compile(r"shift\((-?[0-9]{1,9}), ?(-?[0-9]{1,9})\)")

_SWAPPED = re.compile(r"([XYZ]7)([XYZ]1)")


class Instruction(NamedTuple):
    """`kind` is "idle", "morphing", "shift", "prepare", "readout" or "measure".

    `paulis` holds each module's ports for a measurement, or the basis of a preparation or readout.
    A shift moves `by`, and does so `shifts` times in a row.
    """

    kind: str
    paulis: tuple[str, ...] = ()
    by: tuple[int, int] = (0, 0)
    shifts: int = 1


def measurement_name(ports: Sequence[str]) -> str:
    """For instance "X1Z7:Z1" for ("XZ", "ZI")."""
    return ":".join(
        "".join(p + qubit for p, qubit in zip(side, "17", strict=True) if p != "I")
        for side in ports
    )


def operator_name(x: int, z: int, modules: int, size: int) -> str:
    """The name of X^x Z^z on modules of `size` logical qubits each, such as "Z1:Z1" or "I:X3"."""
    letters = ["IXZY"[(x >> k & 1) + 2 * (z >> k & 1)] for k in range(modules * size)]
    sides = (letters[start : start + size] for start in range(0, len(letters), size))
    return ":".join(
        "".join(f"{p}{k}" for k, p in enumerate(side, 1) if p != "I") or "I" for side in sides
    )


def measurements(target: Target) -> dict[str, tuple[str, ...]]:
    """The target's in-module and then its inter-module measurements, by name."""
    alone = [(ports,) for ports in target.half_lpu + target.whole_lpu]
    return {measurement_name(ports): ports for ports in (*alone, *target.inter_module)}


def parse_instruction(name: str, target: Target, basis: str | None = None) -> Instruction:
    """What a name means on this target.

    `shift` alone is its first basic shift. `prepare` and `readout` alone are in `basis`, or in Z.
    """
    if name in ENDS:
        return Instruction(name, (basis or "Z",))
    if name == "shift":
        return Instruction("shift", by=target.basic_shifts[0])
    if name in _PLAIN:
        kind = name.rstrip("XZ")
        return Instruction(kind, tuple(name[len(kind) :]))
    if match := _SHIFT.fullmatch(name):
        return Instruction("shift", by=(int(match[1]), int(match[2])))
    known = measurements(target)
    if name not in known:
        choices = "idle, morphing, shift, shift(a,b), prepareZ, readoutX, X1, Y1, X1Z7, X1:X1"
        # The nearest spelling of "X7X1" is "X7:X1", which is another operator on two modules.
        ordered = _SWAPPED.sub(r"\2\1", name)
        close = suggest(ordered, [*_PLAIN, *known])
        raise QcirError(
            f"target '{target.name}' has no instruction '{name}'",
            close if close.endswith("?") else f"instructions have names like {choices}",
        )
    return Instruction("measure", known[name])
