"""The proof that every `require` holds without noise, for every outcome and every input state.

`readings` runs code that makes no decision, and `path_walk` follows the decisions.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import attrs

from qcir.analysis.proof.path_walk import Walk
from qcir.analysis.proof.prover import Prover
from qcir.analysis.proof.randomness import needs_randomness
from qcir.io.waiting import doing
from qcir.ir import program as ir
from qcir.ir.linear import Linear

Watch = Callable[[list[Linear]], None]


@attrs.frozen(slots=False)
class Proof:
    """How many `require`s were proved, and the `decode`s whose syndromes are not certain.

    Attributes:
        observed: If it was asked for, the value of each `observe` of a run in order, or None where
            that is not the same on every noiseless path.
    """

    requires: int
    random_decodes: tuple[ir.Decode, ...]
    observed: tuple[int | None, ...]
    _program: ir.Program = attrs.field(eq=False, repr=False)

    @cached_property
    def needs_randomness(self) -> bool:
        """False only if randomness can steer no run, even one with faults. Found when asked for."""
        return bool(self.random_decodes) or needs_randomness(self._program)


def prove(program: ir.Program, watch: Watch | None = None, *, observing: bool = False) -> Proof:
    """Raise a located error unless every `require` of a verified program is certain to hold.

    A `while` that cannot end is an error too. `watch` is given the syndrome of each `decode` and
    the value of each `observe` as they run, except inside an `if` or a `while`. A form that it is
    given has no terms just when it is the same constant on every path.
    """
    kinds = (ir.Require, ir.Decode, ir.While, ir.Apply)
    checked = [op for op in program.operations() if isinstance(op, kinds)]
    observed: list[int | None] = []

    def seen(op: ir.Operation, forms: list[Linear]) -> None:
        if watch:
            watch(forms)
        if observing and isinstance(op, ir.Observe):
            observed.append(None if forms[0].terms else forms[0].constant)

    prover = Prover(program, (ir.Decode, ir.Observe) if watch else (ir.Observe,) * observing)
    if checked or watch or observing:
        with doing("proving the requires"):
            Walk(program, prover, seen).run()
    requires = sum(isinstance(op, ir.Require) for op in checked)
    return Proof(requires, tuple(prover.random_decodes), tuple(observed), program)
