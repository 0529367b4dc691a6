"""The time-like codes that a memory really measures, read back from its operations.

The paper's terms are a mean over these codes. One from stored IR or a plugin may be far worse.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, islice

from qcir.algebra.field import Field
from qcir.algebra.holes import Hole, holes
from qcir.algebra.matrix import Matrix, echelon
from qcir.ir import program as ir
from qcir.ir.linear import Linear

from .memory import Memory, NotTheMemory

_CHECKS = "wills.self_consistent_round"
_MOST_MINORS = 20_000
"""The distance is checked on this many of β's smallest minors. That is all, up to d = 9."""


def holes_of(program: ir.Program, memory: Memory) -> list[Hole]:
    """The holes of the memory's X and Z rounds together.

    Raises:
        NotTheMemory: If a round's redundant checks are not a code of distance M + 1.
    """
    code, design = memory.code, memory.design
    found: list[Hole] = []
    for routine in _rounds_of_checks(program, memory.routine):
        pauli = str(dict(routine.constants).get("P"))
        beta = _required(program.field, routine, design.d - 1)
        if pauli not in ("X", "Z") or len(beta) != design.M or not _is_mds(program.field, beta):
            raise NotTheMemory(
                f"its redundant {pauli} checks are not a time-like code of distance M + 1"
            )
        found += holes(program.field, code.checks(pauli), beta)
    return found


def _rounds_of_checks(program: ir.Program, outer: str) -> Iterator[ir.Routine]:
    called = {outer}
    for name, routine in reversed(list(program.routines.items())):
        if name in called and routine.origin == _CHECKS:
            yield routine
        elif name in called:
            called.update(op.routine for op in ir.walk(routine.body) if isinstance(op, ir.Call))


def _required(field: Field, routine: ir.Routine, checks: int) -> Matrix:
    """For each `require`, its coefficients on the first `checks` outcomes."""
    forms = {value: Linear.of(value) for value in range(routine.parameters)}
    outcomes: list[int] = []
    rows = []
    for op in ir.walk(routine.body):
        if isinstance(op, ir.Let):
            forms[op.result] = op.value.substitute(field, forms)
        elif isinstance(op, ir.Require):
            terms = dict(op.value.substitute(field, forms).terms)
            rows.append(tuple(terms.get(value, 0) for value in outcomes[:checks]))
        else:
            outcomes += op.makes
            forms.update((value, Linear.of(value)) for value in op.makes)
    return tuple(row for row in rows if len(row) == checks)


def _is_mds(field: Field, beta: Matrix) -> bool:
    """Whether (β | I) checks a code of distance M + 1, which is when no minor of β is zero."""
    minors = (
        [[row[column] for column in columns] for row in rows]
        for size in range(1, len(beta) + 1)
        for rows in combinations(beta, size)
        for columns in combinations(range(len(beta[0])), size)
    )
    return all(len(echelon(field, minor)) == len(minor) for minor in islice(minors, _MOST_MINORS))
