"""Derive a gadget's result and frame updates from its measurements.

A pass need only choose what to measure. Here each data qubit starts in a Bell pair with a
reference, and the stabilisers are followed through the measurements with their signs as parities
of outcomes. Those left on the reference alone give the result. Those that pair an operator with
its own reference show which sign it has picked up, and a frame update removes that sign.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache

import attrs

from qcir.algebra.binary import null_space
from qcir.errors import QcirError
from qcir.hardware.target import PIVOT, UNSHIFTED, Target
from qcir.ir.gadget import Correction, Gadget, InModule, Instruction, InterModule, Parity, Shift
from qcir.ir.stabilisers import Stabiliser, signs_after


def _measured(body: Iterable[Instruction], target: Target) -> list[Stabiliser]:
    measured: list[Stabiliser] = []
    size, at = target.mask_bits, [UNSHIFTED, UNSHIFTED]
    for step in body:
        if isinstance(step, Shift):
            at[step.module] = target.add_shifts(at[step.module], step.by)
        elif isinstance(step, InModule):
            x, z, phase = target.measured(step.ports, at[step.module])
            place = step.module * size
            measured.append((x << place, z << place, phase, 1 << len(measured)))
        elif isinstance(step, InterModule):
            (x, z, phase), other = map(target.measured, step.ports, at)
            both = x | other.x << size, z | other.z << size, phase + other.phase
            measured.append((*both, 1 << len(measured)))
    if at != [UNSHIFTED, UNSHIFTED]:
        raise QcirError("a gadget leaves a module shifted", "end it with the shift back")
    return measured


def kept_operators(gadget: Gadget, size: int) -> Sequence[tuple[str, int, int, int]]:
    """A basis of the data Paulis that commute with the gadget's, as (letter, qubit, x, z).

    Each is the only one whose part of that letter acts on that qubit.
    """
    width = gadget.modules * size
    commuting = null_space((z | x << width for x, z in gadget.parts(size)), 2 * width)
    return [
        (letter, qubit, kept & ~(-1 << width), kept >> width)
        for letter, first in ((("Z", width), ("X", 0))[:: 1 if gadget.pauli == "Z" else -1])
        for qubit in range(width)
        if qubit % size and (kept := commuting.get(first + qubit))
    ]


@lru_cache(maxsize=64)
def _at_start(modules: int, size: int, pivots: str) -> list[Stabiliser]:
    """Each data qubit in a Bell pair with its reference, and the pivots as they are prepared."""
    paired = 1 | 1 << modules * size
    data = [paired << qubit for qubit in range(modules * size) if qubit % size]
    rows = [row for pair in data for row in ((pair, 0, 0, 0), (0, pair, 0, 0))]
    for module, letter in enumerate(pivots):
        pivot = PIVOT << module * size
        rows += {"X": [(pivot, 0, 0, 0)], "Z": [(0, pivot, 0, 0)]}.get(letter, [])
    return rows


def complete(gadget: Gadget, instructions: Iterable[Instruction], target: Target) -> Gadget:
    """The gadget with these instructions as its body, and the frames and result that they need.

    Corrections among the instructions are dropped and derived afresh, at the end of the body.

    Raises:
        QcirError: If the instructions do not measure just the gadget's operators.
    """
    body: list[Instruction] = [i for i in instructions if not isinstance(i, Correction)]
    size = target.mask_bits
    width = gadget.modules * size
    paired = 1 | 1 << width
    signs = signs_after(_at_start(gadget.modules, size, gadget.pivots), _measured(body, target))

    def sign(x: int, z: int, failure: str, phase: int = 0) -> tuple[int, int]:
        if (found := signs(x, z)) is None:
            raise QcirError(
                f"a gadget's instructions {failure}", "the pass that chose them is wrong"
            )
        return found[1], found[0] + phase >> 1 & 1

    result = []
    for bit, (x, z) in enumerate(gadget.parts(size)):
        # The reference holds the transpose, so each Y = iXZ of the data is −iXZ there.
        phase = (x & z).bit_count() + 2 * (gadget.signs >> bit & 1)
        result.append(Parity(*sign(x << width, z << width, "do not measure its operators", phase)))

    # The sign of an X is mended by a Z, and that of a Z by an X.
    fixes: dict[tuple[int, tuple[int, int]], list[int]] = {}
    for pauli, qubit, x, z in kept_operators(gadget, size):
        when = sign(x * paired, z * paired, "disturb an operator that they should keep")
        if when != (0, 0):
            fixes.setdefault((qubit // size, when), [0, 0])[pauli == "X"] |= 1 << qubit % size
    body += [Correction(module, x, z, Parity(*when)) for (module, when), (x, z) in fixes.items()]
    return attrs.evolve(gadget, body=tuple(body), result=tuple(result))
