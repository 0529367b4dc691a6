"""What the arms that the noiseless path passes over would cost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs

from qcir.io.tables import Table

from .blocks import COUNTED

ARMS_NOTE = (
    "Each row is one run of the arm, or one turn of the loop, with all that it calls. It leaves "
    "out the longer wait of modules outside the `if` or `while`."
)


@attrs.frozen
class ArmCost:
    """One run of an arm of an `if`, or one turn of a `while`, that the path passes over.

    Attributes:
        decision: The place of the `if` or `while`.
        arm: "nonzero" or "zero", by the condition in the IR, or "body" for a loop.
        line: The line of its first operation, if it has one.
        skipped: How often the path comes to the decision and does not run this. It is 0 if the
            decision itself is in an arm that is not taken.
        runs: How often the path does run it.
    """

    decision: str | None
    arm: str
    line: int | None
    skipped: int
    runs: int
    counts: Mapping[str, int]
    idle_cycles: float
    measurement_depth: int
    timesteps: int
    failure_probability: float


def arms_table(arms: Sequence[ArmCost]) -> Table:
    """A row for each arm."""
    header = ("decision", "arm", "from line", "skipped", "runs", *COUNTED, "timesteps", "faults")
    rows = [
        (
            *(a.decision, a.arm, a.line, a.skipped, a.runs),
            *(*a.counts.values(), a.timesteps, a.failure_probability),
        )
        for a in arms
    ]
    return Table("Arms not taken, each if it ran once", header, rows, [ARMS_NOTE])
