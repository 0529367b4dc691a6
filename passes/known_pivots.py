"""Dropping a gadget's first pivot measurement where a preparation has made it already."""

from __future__ import annotations

from collections.abc import Iterator

import attrs

from qcir.interfaces import Pass
from qcir.ir.footprint import Footprints
from qcir.ir.frames import complete
from qcir.ir.gadget import Gadget, InModule, ports_of, with_offsets
from qcir.ir.pivots import UNKNOWN, prepared_pivots
from qcir.ir.program import Measure, Op, Program
from qcir.options import Options
from qcir.target import PIVOT, Pauli, Target


@attrs.frozen
class KnownPivots(Pass):
    """Specialise a gadget where its modules have just been prepared, pivots included."""

    def run(self, program: Program, options: Options) -> Program:
        footprints = Footprints(program)
        # `rewrite` meets the measurements in this same order.
        routines = program.routines.values()
        letters = (p for r in routines for _, p in prepared_pivots(r.body, footprints))
        gadgets: dict[str, Gadget] = {}
        names: dict[tuple[str, str], str] = {}

        def specialise(op: Op) -> Iterator[Op]:
            if isinstance(op, Measure) and op.gadget:
                key = op.gadget, next(letters)
                if key not in names:
                    general = program.gadgets[op.gadget]
                    special = starting_from(general, key[1], options.target)
                    suffix = (
                        "" if special is general else "." + special.pivots.replace(UNKNOWN, "_")
                    )
                    names[key] = op.gadget + suffix
                    gadgets[names[key]] = special
                op = attrs.evolve(op, gadget=names[key])
            yield op

        return attrs.evolve(program.rewrite(specialise), gadgets=gadgets)


def starting_from(gadget: Gadget, pivots: str, target: Target) -> Gadget:
    """The gadget without each module's first touch of its pivot, if that only repeats `pivots`."""
    untouched = {module: letter for module, letter in enumerate(pivots) if letter != UNKNOWN}
    if gadget.pivots or not untouched:
        return gadget
    relied, body = [UNKNOWN] * gadget.modules, []
    for instruction, offsets in with_offsets(gadget.body, target):
        body.append(instruction)
        for module, ports in ports_of(instruction).items():
            pauli = target.unshifted(target.port_pauli(ports), offsets[module])
            if (pauli.x | pauli.z) & PIVOT and (letter := untouched.pop(module, None)):
                prepared = Pauli(PIVOT, 0) if letter == "X" else Pauli(0, PIVOT)
                if isinstance(instruction, InModule) and pauli == prepared:
                    relied[module] = letter
                    body.pop()
    if len(body) == len(gadget.body):
        return gadget
    return complete(attrs.evolve(gadget, pivots="".join(relied)), body, target)
