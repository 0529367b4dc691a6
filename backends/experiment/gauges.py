"""The gauge operators that a memory's round uses and its codes do not declare.

A round that applies some Paulis at random keeps only the logical qudits that commute with them.
Errors on the others are harmless, and must not count as failures.
"""

from __future__ import annotations

import attrs

from qcir.algebra import matrix
from qcir.analysis.proof.round_disturbance import round_disturbance
from qcir.codes.claims import logical_pairs, protected_pairs
from qcir.codes.outer import OuterCode
from qcir.errors import QcirError
from qcir.ir import program as ir
from qcir.ir.outer_codes import build_code

from .plan import Plan


def _gauge_qudits(code: OuterCode, moves: matrix.Matrix) -> int | None:
    """How many logical qudits these operators make gauges of. None if they harm a stored one."""
    actions = [[code.field.dot(row, move) for row in code.logicals(ir.MIXED)] for move in moves]
    if not (rank := len(matrix.echelon(code.field, actions))):
        return 0
    kept = len(protected_pairs(code, moves)[0])
    lost = len(logical_pairs(code)[0]) - kept
    # A gauge qudit is moved in X and in Z. A qudit that is moved in just one is being measured.
    return lost if kept and 2 * lost == rank else None


def with_gauges(program: ir.Program, plan: Plan) -> Plan:
    """The plan with the gauges that its round shows, or with a warning that it harms a block."""
    if not plan.loop:
        return plan
    modules = [module for _, block in plan.blocks for module in block]
    # The first round may still be correcting what the start of the program left.
    before = (*plan.before, attrs.evolve(plan.loop, count=1))
    try:
        rows = round_disturbance(program, before, plan.loop.body, modules, plan.origins)
    except QcirError as error:
        note = f"The round was not tested for harm to the stored state: {error.message}."
        return attrs.evolve(plan, notes=(*plan.notes, note))
    spans: dict[str, set[matrix.Matrix]] = {}
    first = 0
    for name, block in plan.blocks:
        columns = [part + first + i for part in (0, len(modules)) for i in range(len(block))]
        moves = matrix.echelon(program.field, [[row[c] for c in columns] for row in rows])
        spans.setdefault(name, set()).add(tuple(sorted(map(tuple, moves.values()))))
        first += len(block)
    gauges, notes = {}, list(plan.notes)
    for name, found in spans.items():
        code = build_code(program.field, program.codes[name])
        lost = {_gauge_qudits(code, moves) for moves in found}
        if lost == {0}:
            continue
        if None in lost or len(found) > 1:
            notes.append(
                f"Warning: even without noise, a round changes logical qudits of the code '{name}' "
                "at random. That is not counted, and errors on them are, so the rates mislead. "
                "Declare them as gauges if they store nothing, or use --shot run."
            )
        else:
            (gauges[name],) = found
            notes.append(
                f"A round randomises {lost.pop()} of the {len(logical_pairs(code)[0])} logical "
                f"qudits of the code '{name}', so they are taken as gauge qudits and their errors "
                "are not counted. Declare `x_gauges` and `z_gauges` if that is meant. If not, the "
                "round destroys what they store."
            )
    return attrs.evolve(plan, gauges=gauges, notes=tuple(notes))
