"""Gadgets for a target with no pivot, which has no rotations: every operator must be native."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from qcir.algebra.binary import Span, echelon
from qcir.errors import QcirError
from qcir.hardware.target import UNSHIFTED, Native
from qcir.ir.gadget import InModule, Instruction, InterModule, Shift, pack

from .natives import Natives

_Reading = dict[int, Native]
"""What each module that takes part measures."""


def measure_directly(
    natives: Natives, pauli: str, operators: Iterable[Sequence[int]]
) -> list[Instruction]:
    """The cheapest single instructions, each between shifts, that span these operators."""
    target, size = natives.target, 2 * natives.target.data_qubits
    rows = [[natives.typed(pauli, mask) for mask in masks] for masks in operators]
    wanted = echelon(pack(row, size) for row in rows)

    def vector(reading: _Reading) -> int:
        return sum(natives.data(native.pauli) << k * size for k, native in reading.items())

    def residue(reading: _Reading) -> int:
        rest = vector(reading)
        for row in wanted:
            rest = min(rest, rest ^ row)
        return rest

    def readings() -> Iterator[_Reading]:
        alone = ({k: native} for k in range(len(rows[0])) for native in target.natives)
        yield from (reading for reading in alone if not residue(reading))
        sides = target.reachable(dict.fromkeys(first for first, _ in target.inter_module))
        partners = defaultdict(list)
        for side in sides if len(rows[0]) == 2 else ():
            partners[residue({1: side})].append(side)
        for side in sides:
            allowed = (b for b in partners[residue({0: side})] if (side.ports, b.ports) in pairs)
            yield from ({0: side, 1: other} for other in allowed)

    pairs, span, body = set(target.inter_module), Span(), list[Instruction]()
    for reading in sorted(readings(), key=lambda r: sum(map(natives.prices, r.values()))):
        if span.add(vector(reading)):
            moved = {k: n.offset for k, n in reading.items() if n.offset != UNSHIFTED}
            (module, first), *others = reading.items()
            body += [Shift(k, by) for k, by in moved.items()]
            body.append(
                InterModule((first.ports, reading[1].ports))
                if others
                else InModule(module, first.ports)
            )
            body += [Shift(k, target.add_shifts(UNSHIFTED, by, -1)) for k, by in moved.items()]
    if len(span) < len(wanted):
        raise QcirError(
            f"'{target.name}' has no pivot, and its instructions measure only {len(span)} of the "
            f"{len(wanted)} qubit operators of this measurement",
            "measure something that the target has, or give it more measurements or a pivot",
        )
    return body
