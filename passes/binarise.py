"""From qudit Paulis to Paulis on the data qubits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

import attrs

from qcir.compiler.interfaces import Pass
from qcir.compiler.options import Options
from qcir.ir.control import Operation
from qcir.ir.gadget import Gadget
from qcir.ir.operations import Measure
from qcir.ir.program import Program


@attrs.frozen
class Binarise(Pass):
    """Give each qudit measurement a gadget of s qubit measurements, one for each outcome bit.

    Measurements that come to the same qubit operators share one gadget, whichever rows they use.
    """

    level: ClassVar[str] = "qudit"

    def run(self, program: Program, options: Options) -> Program:
        names: dict[Gadget, str] = {}

        def lower(op: Operation) -> Iterator[Operation]:
            if isinstance(op, Measure):
                bases = [program.bases[module.column] for module in op.modules]
                gadget = Gadget.measuring_paulis(bases, op.paulis)
                op = attrs.evolve(op, gadget=names.setdefault(gadget, f"g{len(names)}"))
            yield op

        rewritten = program.rewrite(lower)
        return attrs.evolve(rewritten, level="qubit", gadgets={n: g for g, n in names.items()})
