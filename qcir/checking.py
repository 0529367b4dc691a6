"""Checking a program: its form, its requires and, if asked, its lowered gadgets."""

from __future__ import annotations

from typing import Any

import attrs

from qcir.errors import QcirError
from qcir.flows import broken_flow
from qcir.ir.program import Measure, Program
from qcir.ir.prove import prove
from qcir.ir.verify import verify
from qcir.options import Options
from qcir.pipeline import lower
from qcir.progress import track
from qcir.tables import Result, Table


@attrs.frozen
class Checked(Result):
    """How many `require`s were proved, and how many gadgets if the program was lowered."""

    requires: int
    gadgets: int | None = None

    def to_json(self) -> dict[str, Any]:
        return {"ok": True, **attrs.asdict(self)}

    def tables(self) -> list[Table]:
        rows = [("requires proved", self.requires), ("gadgets proved", self.gadgets)]
        return [Table("ok", ("", ""), [row for row in rows if row[1] is not None])]


def check(program: Program, options: Options | None = None, *, lowered: bool = False) -> Checked:
    """Verify a program and prove that each `require` holds without noise.

    With `lowered`, also run the passes and prove with stim flows that each distinct gadget does
    just what its measurement says, signs included.

    Raises:
        QcirError: At the first thing that fails.
    """
    options = options or Options()
    if not lowered:
        verify(program, options.target)
        return Checked(prove(program).requires)
    # The verifier ties each gadget's operators to its measurement; the flows tie its body to them.
    program = lower(program, options)
    requires = prove(program).requires
    uses = {op.gadget: op for op in program.operations() if isinstance(op, Measure) and op.gadget}
    for name, op in track(uses.items(), len(uses), "proofs"):
        if flow := broken_flow(program.gadgets[name], options.target):
            raise QcirError(
                f"gadget {name} does not implement this measurement: it lacks the flow {flow}",
                "a pass is wrong; `--emit bicycle` shows the gadget",
                op.where,
            )
    return Checked(requires, len(uses))
