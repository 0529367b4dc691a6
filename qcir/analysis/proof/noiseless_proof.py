"""The proof that every `require` holds without noise, for every outcome and every input state.

`prover` runs code that makes no decision, and `path_walk` follows the decisions.
"""

from __future__ import annotations

from typing import NamedTuple

from qcir.analysis.proof.path_state import Live
from qcir.analysis.proof.path_walk import Paths, Skip, Walk
from qcir.analysis.proof.prover import Prover
from qcir.io.waiting import doing
from qcir.ir import program as ir
from qcir.ir.linear import Linear

Shown = tuple[int, ...] | Skip | None
"""Values that are certain, turns that were not followed, or None for values that are random."""


class Proof(NamedTuple):
    """How many `require`s were proved, and the `decode`s whose syndromes are not certain."""

    requires: int
    random_decodes: tuple[ir.Decode, ...]


def prove(program: ir.Program) -> Proof:
    """Raise a located error unless every `require` of a verified program is certain to hold.

    A `while` that cannot end is an error too.
    """
    kinds = (ir.Require, ir.Decode, ir.While, ir.Apply)
    checked = [op for op in program.operations() if isinstance(op, kinds)]
    prover = Prover(program)
    if checked:
        with doing("proving the requires"):
            Walk(program, prover).run()
    requires = sum(isinstance(op, ir.Require) for op in checked)
    return Proof(requires, tuple(prover.random_decodes))


class _Recorder(Walk):
    def __init__(self, program: ir.Program) -> None:
        super().__init__(program, Prover(program, (ir.Decode, ir.Observe)), self._record)
        self.shown: list[Shown] = []
        self._starts: list[int] = []

    def _record(self, op: ir.Operation, forms: list[Linear]) -> None:
        random = any(form.terms for form in forms)
        self.shown.append(None if random else tuple(form.constant for form in forms))

    def _repeat(self, op: ir.Repeat, paths: Paths, row: int, live: Live) -> Paths:
        self._starts.append(len(self.shown))
        paths = super()._repeat(op, paths, row, live)
        self._starts.pop()
        return paths

    def _skip(self, paths: Paths, skip: Skip) -> None:
        if len(self.shown) > self._starts[-1]:
            self.shown.append(skip)


def noiseless_values(program: ir.Program) -> list[Shown]:
    """Prove a program, and give the syndrome of each `decode` and the value of each `observe`.

    They are in the order of the run, without those inside an `if` or a `while`. A value is certain
    if it is the same on every path. Where a `repeat` that has some recurs, a `Skip` follows a turn.
    """
    recorder = _Recorder(program)
    with doing("proving the requires"):
        recorder.run()
    return recorder.shown
