"""What the builder must know about a statement before it opens it."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

from qcir.ir import program as ir

REJECTION = ""
"""Stands among the labels of restarts for a rejection that no `postselect` has caught yet."""


class Contents(NamedTuple):
    """All that is in a statement, through calls.

    Attributes:
        size, observes, decodes: Operations, with each `repeat` unrolled.
        restarts: The labels of the restarts that leave it, with None for the innermost `retry`.
        varies: Whether the time that it takes can differ from run to run.
        nonlinear: Whether it has a decode or a decision.
        constants: Whether any of its forms has a constant.
        retries: Whether it has a block that starts again.
    """

    size: int = 0
    observes: int = 0
    decodes: int = 0
    restarts: frozenset[str | None] = frozenset()
    varies: bool = False
    nonlinear: bool = False
    constants: bool = False
    retries: bool = False


_PLAIN, _WITH_CONSTANTS = Contents(1), Contents(1, constants=True)


class Survey:
    """The contents of one program's statements. Post-selection under `conditions` rejects."""

    def __init__(self, program: ir.Program, conditions: Collection[str]) -> None:
        self._program, self._conditions = program, conditions
        # An entry holds its key's object, so that no other can take the same id.
        self._known: dict[tuple[int, str | None], tuple[object, Contents]] = {}

    def condition_in(self, op: ir.Operation, condition: str | None) -> str | None:
        """The post-selection that acts inside a statement, given that around it."""
        if isinstance(op, ir.Postselect):
            return op.condition if op.condition in self._conditions else None
        return condition

    def of_block(self, block: ir.Block, condition: str | None) -> Contents:
        """The contents of statements together."""
        if (key := (id(block), condition)) not in self._known:
            self._known[key] = block, _total(self.of(op, condition) for op in block)
        return self._known[key][1]

    def of(self, op: ir.Operation, condition: str | None) -> Contents:
        """The contents of one statement."""
        forms = op.reads + op.hands_on
        if isinstance(op, ir.Acts) and not condition:
            return _WITH_CONSTANTS if any(form.constant for form in forms) else _PLAIN
        blocks, restarts = op.blocks, set[str | None]()
        if isinstance(op, ir.Call):
            routine = self._program.routines[op.routine]
            blocks, forms = (routine.body,), forms + routine.results
        inside = self.condition_in(op, condition)
        found = _total(self.of_block(block, inside) for block in blocks)
        restarts |= found.restarts
        if isinstance(op, ir.Require):
            restarts.add(op.label)
        elif isinstance(op, ir.Measure) and condition:
            restarts.add(REJECTION)
        elif isinstance(op, ir.Retry):
            restarts -= {None, op.label}
        elif isinstance(op, ir.Postselect) and REJECTION in restarts:
            restarts.remove(REJECTION)
            restarts |= {op.label} if op.restarts_retry else set()
        turns = op.count if isinstance(op, ir.Repeat) else 1
        return Contents(
            1 + turns * found.size,
            isinstance(op, ir.Observe) + turns * found.observes,
            isinstance(op, ir.Decode) + turns * found.decodes,
            frozenset(restarts),
            found.varies or bool(restarts) or isinstance(op, (ir.If, ir.While)),
            found.nonlinear or isinstance(op, (ir.Decode, ir.Apply, ir.Differs, ir.If, ir.While)),
            found.constants or any(form.constant for form in forms),
            found.retries or restarts < found.restarts,
        )


def _total(parts: Iterable[Contents]) -> Contents:
    if not (columns := list(zip(*parts, strict=True))):
        return Contents()
    size, observes, decodes = map(sum, columns[:3])
    varies, nonlinear, constants, retries = map(any, columns[4:])
    restarts = frozenset[str | None]().union(*columns[3])
    return Contents(size, observes, decodes, restarts, varies, nonlinear, constants, retries)
