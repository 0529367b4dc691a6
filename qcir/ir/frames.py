"""Derive a gadget's result and frame updates from its measurements.

A pass need only choose what to measure. Here each data qubit starts in a Bell pair with a
reference, and the stabilisers are followed through the measurements with their signs as parities
of outcomes. Those left on the reference alone give the result. Those that pair an operator with
its own reference show which sign it has picked up, and a frame update removes that sign.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import attrs

from qcir.algebra.binary import Span, null_space
from qcir.errors import QcirError
from qcir.hardware.target import PIVOT, UNSHIFTED, Target
from qcir.ir.gadget import Correction, Gadget, Instruction, Parity, ports_of, with_offsets

# i^phase · X^x · Z^z has the eigenvalue (-1)^(sum of the outcomes in the mask).
_Stabiliser = tuple[int, int, int, int]
_IDENTITY = (0, 0, 0, 0)


def _times(a: _Stabiliser, b: _Stabiliser) -> _Stabiliser:
    (x, z, phase, outcomes), (x2, z2, phase2, outcomes2) = a, b
    return x ^ x2, z ^ z2, phase + phase2 + 2 * (z & x2).bit_count() & 3, outcomes ^ outcomes2


def _measured(body: Iterable[Instruction], target: Target) -> list[_Stabiliser]:
    measured: list[_Stabiliser] = []
    offsets = (UNSHIFTED, UNSHIFTED)
    for instruction, offsets in with_offsets(body, target):
        if sides := ports_of(instruction):
            x = z = phase = 0
            for module, ports in sides.items():
                pauli = target.measured(ports, offsets[module])
                x |= pauli.x << module * target.mask_bits
                z |= pauli.z << module * target.mask_bits
                phase += pauli.phase
            measured.append((x, z, phase, 1 << len(measured)))
    if offsets != (UNSHIFTED, UNSHIFTED):
        raise QcirError("a gadget leaves a module shifted", "end it with the shift back")
    return measured


def _measure(rows: list[_Stabiliser], measurement: _Stabiliser) -> None:
    x, z = measurement[:2]
    hit = [k for k, (a, b, _, _) in enumerate(rows) if (c := a & z ^ b & x) and c.bit_count() & 1]
    rows.append(measurement)
    if hit:
        # The newest stabiliser goes, so that a sign depends on as few outcomes as it can.
        lost = rows.pop(hit.pop())
        for k in hit:
            rows[k] = _times(rows[k], lost)


def kept_operators(gadget: Gadget, size: int) -> Iterator[tuple[str, int, int, int]]:
    """A basis of the data Paulis that commute with the gadget's, as (letter, qubit, x, z).

    Each is the only one whose part of that letter acts on that qubit.
    """
    width = gadget.modules * size
    commuting = null_space((z | x << width for x, z in gadget.parts(size)), 2 * width)
    for letter in "ZX" if gadget.pauli == "Z" else "XZ":
        for qubit in range(width):
            if qubit % size and (kept := commuting.get(qubit + width * (letter == "Z"))):
                yield letter, qubit, kept & ~(-1 << width), kept >> width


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
    data = [qubit for qubit in range(width) if not PIVOT >> qubit % size]

    rows = [row for q in data for row in ((paired << q, 0, 0, 0), (0, paired << q, 0, 0))]
    for module, letter in enumerate(gadget.pivots):
        pivot = PIVOT << module * size
        rows += {"X": [(pivot, 0, 0, 0)], "Z": [(0, pivot, 0, 0)]}.get(letter, [])
    for measurement in _measured(body, target):
        _measure(rows, measurement)
    span = Span(x << 2 * width | z for x, z, _, _ in rows)

    def sign(x: int, z: int, failure: str, phase: int = 0) -> Parity:
        selection = span.express(x << 2 * width | z)
        if selection is None:
            raise QcirError(
                f"a gadget's instructions {failure}", "the pass that chose them is wrong"
            )
        product = _IDENTITY
        while selection:
            row = rows[(index := selection.bit_length() - 1)]
            product = row if product is _IDENTITY else _times(product, row)
            selection ^= 1 << index
        return Parity(product[3], product[2] + phase >> 1 & 1)

    result = []
    for bit, (x, z) in enumerate(gadget.parts(size)):
        # The reference holds the transpose, so each Y = iXZ of the data is −iXZ there.
        phase = (x & z).bit_count() + 2 * (gadget.signs >> bit & 1)
        result.append(sign(x << width, z << width, "do not measure its operators", phase))

    fixes: dict[tuple[int, Parity], dict[str, int]] = {}
    for pauli, qubit, x, z in kept_operators(gadget, size):
        when = sign(x * paired, z * paired, "disturb an operator that they should keep")
        if any(when):
            flips = fixes.setdefault((qubit // size, when), {"X": 0, "Z": 0})
            flips[pauli] |= 1 << qubit % size
    body += [Correction(module, f["Z"], f["X"], when) for (module, when), f in fixes.items()]
    return attrs.evolve(gadget, body=tuple(body), result=tuple(result))
