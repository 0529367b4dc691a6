"""Opening lowered IR whose target has had its ports searched for since the IR was written.

IR text names its target, and does not hold its logical basis. That basis changes with the seed of
the search, and differs from the one that qcir gave the same polynomials before it searched.
"""

from __future__ import annotations

import attrs

from qcir.analysis.proof.gadget_flows import broken_flow
from qcir.hardware.target import Target
from qcir.io.progress import log
from qcir.ir.program import Program


def refitted(program: Program, target: Target) -> Program:
    """A verified program, without its gadgets' bodies if they were made for other ports."""
    searched = target.code and target.code.lightest
    # Only IR text, which has no seed, can have gadgets from another run.
    if not searched or program.level != "bicycle" or program.seed is not None:
        return program
    if not any(broken_flow(gadget, target) for gadget in program.gadgets.values()):
        return program
    log.warning(
        "warning: the program's gadgets do not fit the ports that '%s' now has, so they are made "
        "again; `from_polynomials(..., search=False)` gives the ports that needed no search",
        target.name,
    )
    gadgets = {name: attrs.evolve(g, body=(), result=()) for name, g in program.gadgets.items()}
    return attrs.evolve(program, level="qubit", target=None, scheduled=None, gadgets=gadgets)
