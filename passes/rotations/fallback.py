"""Rotations for other passes, as a way to measure what their own method cannot."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qcir.compiler.options import Options
from qcir.ir.gadget import Instruction

from ..absorb import absorb_pivots
from ..merge_shifts import merge_shifts
from .batched import Batched
from .natives import natives_under
from .plan import plan
from .prices import Prices


def measure_by_rotations(
    pauli: str,
    operators: Iterable[Sequence[int]],
    options: Options,
    *,
    measured: Iterable[Sequence[int]] = (),
    objective: str = "time",
) -> list[Instruction]:
    """Shifts and measurements that measure the span of these operators, and no more.

    Modules are unshifted, and pivots arbitrary, before and after.

    Args:
        pauli: "X", "Z" or `MIXED`.
        operators: Masks of logical qubits for each module, as in `Gadget.operators`, or
            under `MIXED` as in `Gadget.factors`.
        measured: Operators that the caller measures itself. They are not measured again, and
            the others may be multiplied by them, which gives cheaper choices.
        objective: "time" or "failure".

    Raises:
        QcirError: If the target's natives cannot do it.
    """
    natives = natives_under(Prices.of(options, objective))
    body = plan(natives, pauli, operators, Batched(objective=objective).grow, measured)
    return merge_shifts(absorb_pivots(body, natives), options.target)
