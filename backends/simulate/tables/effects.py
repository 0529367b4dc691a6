"""What a block without faults does to an error that comes into it.

That is linear over the field, so it is worked out once for a unit error in each register. An error
e then adds `changes[r]`·e to each register r, and `results[k]`·e to result k. If no error present
would reach a `require`, an `observe`, a `decode` or a decision, the kernel adds their effects and
skips the block.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from qcir.algebra.field import Field
from qcir.ir.linear import Linear

from ..kernel import records
from .schedule import Slot

MAX_WORK = 50_000
"""A block whose operations times its registers exceed this is always entered."""


class Effect(NamedTuple):
    """The changes to registers, and the results by their position."""

    changes: Mapping[int, int]
    results: Mapping[int, int]


Effects = Mapping[int, Effect | None]
"""For each register that a block reads. None means that the block must be entered."""


@attrs.define
class Step:
    """An operation on its way to a row of `Op`. `effects` are those of a block that it enters."""

    fields: dict[str, Any]
    inputs: Sequence[Linear] = ()
    outputs: Sequence[int] = ()
    reads: Sequence[int] = ()
    slot: Slot | None = None
    escapes: Iterable[int] = ()
    marks: int = 0
    size: int = 1
    exponents: Sequence[int] = (1,)
    effects: Effects = attrs.field(factory=dict)


def effect_of(field: Field, steps: Sequence[Step], register: int) -> Effect | None:
    """Follow a unit error through a block's steps, of which the last is its end."""
    errors: dict[int, int] = defaultdict(int, {register: 1})
    values: dict[int, int] = {}
    for step in steps:
        kind = step.fields["kind"]
        given = [_evaluate(field, form, values) for form in step.inputs] if values else []
        if kind == records.END:
            errors[register] ^= 1
            return Effect(
                {r: e for r, e in errors.items() if e}, {k: v for k, v in enumerate(given) if v}
            )
        held = [errors.get(r, 0) for r in step.reads]
        if not any(given) and not any(held):
            continue
        if kind == records.PREPARE:
            errors.update(dict.fromkeys(step.reads, 0))
        elif kind in (records.MEASURE, records.READOUT):
            values[step.outputs[0]] = field.dot(step.exponents, held)
        elif kind == records.FRAME:
            errors[step.fields["first"]] ^= given[0]
        elif kind == records.LET:
            values[step.outputs[0]] = given[0]
        elif kind in (records.ENTER, records.BRANCH, records.WHILE) and not any(given):
            base = step.fields["base"]
            for source, error in zip(step.reads, held, strict=True):
                # A register may be read only in an arm or a loop that zeros do not enter.
                if error and source - base in step.effects:
                    if (inner := step.effects[source - base]) is None:
                        return None
                    for changed, factor in inner.changes.items():
                        errors[base + changed] ^= field.multiply(factor, error)
                    for position, factor in inner.results.items():
                        value = step.outputs[position]
                        values[value] = values.get(value, 0) ^ field.multiply(factor, error)
        else:
            break
    return None


def _evaluate(field: Field, form: Linear, values: Mapping[int, int]) -> int:
    total = 0
    for value, coefficient in form.terms:
        if value in values:
            total ^= field.multiply(coefficient, values[value])
    return total
