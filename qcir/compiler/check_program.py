"""Checking a program: its form, its requires and, if asked, its lowered gadgets."""

from __future__ import annotations

from typing import Any

import attrs

from qcir.analysis.form.program import verify
from qcir.analysis.proof.gadget_flows import broken_flow
from qcir.analysis.proof.noiseless_proof import prove
from qcir.analysis.proof.restart_traces import unclean_restarts
from qcir.compiler.options import Options
from qcir.compiler.pipeline import lower
from qcir.compiler.recipe import Recipe, recipe
from qcir.errors import QcirError
from qcir.io.progress import log, track
from qcir.io.tables import Result, Table
from qcir.io.waiting import doing
from qcir.ir import program as ir


@attrs.frozen
class Checked(Result):
    """How many `require`s were proved, and how many gadgets if the program was lowered."""

    requires: int
    gadgets: int | None = None
    recipe: Recipe = attrs.field(factory=recipe, eq=False, repr=False)

    def to_json(self) -> dict[str, Any]:
        return {"ok": True, **attrs.asdict(self)}

    def tables(self) -> list[Table]:
        rows = [("requires proved", self.requires), ("gadgets proved", self.gadgets)]
        return [Table("ok", ("", ""), [row for row in rows if row[1] is not None])]


def check(program: ir.Program, options: Options | None = None, *, lowered: bool = False) -> Checked:
    """Verify a program and prove that each `require` holds without noise.

    With `lowered`, also run the passes and prove with stim flows that each distinct gadget does
    just what its measurement says, signs included. A `retry` whose abandoned attempts may leave a
    trace even without noise gets a warning.

    Raises:
        QcirError: At the first thing that fails.
    """
    options = options or Options()
    if lowered:
        # `lower` verifies and proves the source. The proof below is of what the passes made.
        program = lower(program, options)
    else:
        verify(program, options.target)
    requires = prove(program).requires
    # A block with a decision inside is not examined, so nothing is known against it.
    decides = ir.Containing(program, ir.DECISIONS)
    with doing("checking that restarts leave no trace"):
        traced = [op for op in unclean_restarts(program) if not decides(op)]
    for place in dict.fromkeys(op.where or "in the IR" for op in traced):
        log.warning(
            "warning: %s: this `retry` can start again after changing a module that it does not "
            "prepare, and a restart undoes nothing; finish each correction before a `require`, "
            "and put other changes after the last",
            place,
        )
    if not lowered:
        return Checked(requires, None, recipe(options, program))
    # The verifier ties each gadget's operators to its measurement; the flows tie its body to them.
    uses = {op.gadget: op for op in program.operations() if op.gadget}
    for name, op in track(uses.items(), len(uses), "proofs"):
        if flow := broken_flow(program.gadgets[name], options.target):
            raise QcirError(
                f"gadget {name} does not implement this measurement: it lacks the flow {flow}",
                "a pass is wrong; `--emit bicycle` shows the gadget",
                op.where,
            )
    return Checked(requires, len(uses), recipe(options, program))
