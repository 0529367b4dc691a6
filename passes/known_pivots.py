"""Dropping a gadget's first pivot measurement where a preparation has made it already."""

from __future__ import annotations

from functools import partial

import attrs

from qcir.interfaces import Pass
from qcir.ir.footprint import Footprints
from qcir.ir.frames import complete
from qcir.ir.gadget import Gadget, InModule, ports_of, with_offsets
from qcir.ir.pivots import UNKNOWN, prepared_pivots
from qcir.ir.program import Measure, Op, Program
from qcir.options import Options
from qcir.spread import spread
from qcir.target import PIVOT, Pauli, Target


@attrs.frozen
class KnownPivots(Pass):
    """Specialise a gadget where its modules have just been prepared, pivots included."""

    def run(self, program: Program, options: Options) -> Program:
        footprints = Footprints(program)
        uses = [
            (op.gadget or "", pivots)
            for routine in program.routines.values()
            for op, pivots in prepared_pivots(routine.body, footprints)
        ]
        distinct = list(dict.fromkeys(uses))
        pairs = [(program.gadgets[name], pivots) for name, pivots in distinct]
        made = spread(partial(_specialised, options.target), pairs, options.workers)
        gadgets: dict[str, Gadget] = {}
        names: dict[tuple[str, str], str] = {}
        for (name, pivots), special in zip(distinct, made, strict=True):
            changed = special.pivots != program.gadgets[name].pivots
            names[name, pivots] = name + f".{special.pivots.replace(UNKNOWN, '_')}" * changed
            gadgets[names[name, pivots]] = special
        # `rewrite` meets the measurements in the order of `uses`.
        renamed = map(names.__getitem__, uses)

        def rename(op: Op) -> list[Op]:
            return [attrs.evolve(op, gadget=next(renamed)) if isinstance(op, Measure) else op]

        return attrs.evolve(program.rewrite(rename), gadgets=gadgets)


def _specialised(target: Target, use: tuple[Gadget, str]) -> Gadget:
    return starting_from(*use, target)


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
