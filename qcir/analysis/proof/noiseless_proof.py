"""The proof that every `require` holds without noise, for every outcome and every input state.

`prover` runs code that makes no decision, and `path_walk` follows the decisions.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from qcir.analysis.proof.path_walk import Walk
from qcir.analysis.proof.prover import Prover
from qcir.io.waiting import doing
from qcir.ir import program as ir
from qcir.ir.linear import Linear

Watch = Callable[[list[Linear]], None]


class Proof(NamedTuple):
    """How many `require`s were proved, and the `decode`s whose syndromes are not certain."""

    requires: int
    random_decodes: tuple[ir.Decode, ...]


def prove(program: ir.Program, watch: Watch | None = None) -> Proof:
    """Raise a located error unless every `require` of a verified program is certain to hold.

    A `while` that cannot end is an error too. `watch` is given the syndrome of each `decode` and
    the value of each `observe` as they run, except inside an `if` or a `while`. A form that it is
    given has no terms just when it is the same constant on every path.
    """
    kinds = (ir.Require, ir.Decode, ir.While, ir.Apply)
    checked = [op for op in program.operations() if isinstance(op, kinds)]
    prover = Prover(program, (ir.Decode, ir.Observe) if watch else ())
    if checked or watch:
        with doing("proving the requires"):
            Walk(program, prover, (lambda op, forms: watch(forms)) if watch else None).run()
    requires = sum(isinstance(op, ir.Require) for op in checked)
    return Proof(requires, tuple(prover.random_decodes))
