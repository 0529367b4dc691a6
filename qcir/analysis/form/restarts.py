"""The rule that a `retry` can start again: no readout has destroyed a module that it needs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Set

from qcir.analysis.form.lifetimes import Lifetimes
from qcir.errors import QcirError
from qcir.ir import program as ir

_Lost = dict[str | None, set[ir.Module]]
"""For each label, or None for the innermost `retry`, the modules read out when it may restart."""


def verify_restarts(program: ir.Program, lifetimes: Lifetimes) -> None:
    """Raise a located error if some second attempt would use a module that the first read out."""
    routines: dict[str, _Lost] = {}

    def follow(block: ir.Block, dead: set[ir.Module], lost: _Lost | None) -> None:
        for op in ir.in_sequence(block):
            if op.renews:
                dead.difference_update(op.places)
            elif op.destroys:
                dead.update(op.places)
            elif isinstance(op, ir.Retry):
                retry(op, dead, lost)
            elif isinstance(op, ir.Call):
                used = lifetimes.of(op)
                dead -= used.renewed
                if lost is not None:
                    for label, inner in routines[op.routine].items():
                        lost[label].update(dead, (module.moved(op.row) for module in inner))
                dead |= used.dead
            elif isinstance(op, ir.If):
                other = set(dead)
                follow(op.nonzero.body, dead, lost)
                follow(op.zero.body, other, lost)
                dead |= other
            elif isinstance(op, ir.While):
                dead |= lifetimes.of(op).dead
                follow(op.body, set(dead), lost)
            elif isinstance(op, (ir.Require, ir.Postselect, ir.Repeat)):
                restarts = isinstance(op, ir.Postselect) and op.restarts_retry
                if lost is not None and (restarts or isinstance(op, ir.Require)):
                    lost[getattr(op, "label", None)] |= dead
                for body in op.blocks:
                    follow(body, dead, lost)
                if isinstance(op, ir.Postselect) and not restarts:
                    can_restart(op, "postselect", lifetimes.of(op).dead)

    def can_restart(op: ir.Operation, word: str, gone: Set[ir.Module]) -> None:
        if needed := gone & lifetimes.of(op).needed:
            raise QcirError(
                f"this `{word}` can start again after reading out module {min(needed)}",
                f"a readout is destructive: prepare the module inside the `{word}`",
                op.where,
            )

    def retry(op: ir.Retry, dead: set[ir.Module], lost: _Lost | None) -> None:
        inner: _Lost = defaultdict(set)
        follow(op.body, dead, inner)
        can_restart(op, "retry", inner.pop(None, set()) | inner.pop(op.label, set()))
        if lost is not None:
            for label, modules in inner.items():
                lost[label] |= modules

    for name, routine in program.routines.items():
        routines[name] = defaultdict(set)
        follow(routine.body, set(), None if name == ir.MAIN else routines[name])
