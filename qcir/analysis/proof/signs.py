"""The constants that mixed measurements add to outcomes.

Linear readings give an outcome up to a constant, because a product of commuting Paulis can have a
sign: XX · ZZ = −YY. The constant is the outcome in a reference run, in which every random outcome
is 0 and every frame update is left out. `Signs` is the stabiliser tableau of that run.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, assert_type

import attrs

from qcir.algebra.additive import factor
from qcir.algebra.field import Field
from qcir.algebra.weyl import product_offset
from qcir.ir import program as ir

_Column = tuple[ir.Module, int]
"""A module's exponent of X (0) or of Z (1)."""


class _Row(NamedTuple):
    """An operator, as its sorted non-zero exponents, and the outcome that it is sure to give."""

    entries: tuple[tuple[_Column, int], ...]
    value: int


@attrs.frozen(cache_hash=True)
class Signs:
    """The operators that a state fixes, in reduced echelon form, so equal states are equal.

    `Signs(field)` fixes nothing.
    """

    field: Field
    rows: tuple[_Row, ...] = ()

    def after(self, op: ir.Quantum, row: int = 0) -> tuple[Signs, int]:
        """The state after an operation of a routine called on `row`, and the outcome's constant."""
        # A gate would move the rows, with phases that its map does not give.
        assert_type(op, ir.Prepare | ir.Measure | ir.Readout | ir.Frame)
        modules, constant = [module.moved(row) for module in op.places], 0
        state = self.without(modules) if op.renews else self
        if measured := op.action.measures:
            state, constant = state._measured(
                {(m.moved(row), int(p == "Z")): factor(self.field, e) for (m, p), e in measured}
            )
        return state.without(modules) if op.destroys else state, constant

    def without(self, modules: Iterable[ir.Module]) -> Signs:
        """The state once these modules are thrown away."""
        rows = list(self.rows)
        for module in modules:
            for part in (0, 1):
                rows = self._orthogonal(rows, {(module, part): 1})
        return Signs(self.field, tuple(rows))

    def _plus(self, row: _Row, scale: int, other: _Row) -> _Row:
        times = self.field.multiply
        left, right = dict(row.entries), {c: times(scale, e) for c, e in other.entries}
        shared = {module for module, _ in left} & {module for module, _ in right}
        pairs = (
            (
                (left.get((m, 0), 0), left.get((m, 1), 0)),
                (right.get((m, 0), 0), right.get((m, 1), 0)),
            )
            for m in shared
        )
        value = row.value ^ times(scale, other.value) ^ product_offset(self.field, pairs)
        for column, exponent in right.items():
            left[column] = left.get(column, 0) ^ exponent
        return _Row(tuple(sorted(entry for entry in left.items() if entry[1])), value)

    def _orthogonal(self, rows: list[_Row], weights: dict[_Column, int]) -> list[_Row]:
        """The combinations of the rows whose weighted exponents sum to zero."""
        sums: dict[int, int] = {}
        for index, row in enumerate(rows):
            total = 0
            for column, exponent in row.entries:
                if column in weights:
                    total ^= self.field.multiply(weights[column], exponent)
            if total:
                sums[index] = total
        if not sums:
            return rows
        # Spending the last such row keeps the others in echelon form.
        last, pivot = sums.popitem()
        return [
            self._plus(row, self.field.divide(sums[i], pivot), rows[last]) if i in sums else row
            for i, row in enumerate(rows)
            if i != last
        ]

    def _measured(self, exponents: dict[_Column, int]) -> tuple[Signs, int]:
        swapped = {(module, 1 - part): e for (module, part), e in exponents.items()}
        rows = self._orthogonal(list(self.rows), swapped)
        new = _Row(tuple(sorted(exponents.items())), 0)
        for row in rows:
            if scale := exponents.get(row.entries[0][0]):
                new = self._plus(new, scale, row)
        if not new.entries:
            return self, new.value
        lead, exponent = new.entries[0]
        new = self._plus(_Row((), 0), self.field.power(exponent, -1), new)
        for index, row in enumerate(rows):
            if scale := dict(row.entries).get(lead):
                rows[index] = self._plus(row, scale, new)
        return Signs(self.field, tuple(sorted([*rows, new]))), 0
