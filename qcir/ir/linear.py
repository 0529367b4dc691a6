"""Field values that depend on outcomes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache
from operator import itemgetter

import attrs

from qcir.algebra.field import Field

_coefficient = itemgetter(1)


@attrs.frozen
class Linear:
    """`constant + Σ coefficient · value`, with `terms` as sorted (value number, coefficient)."""

    terms: tuple[tuple[int, int], ...] = ()
    constant: int = 0

    @classmethod
    def of(cls, value: int) -> Linear:
        """The value with this number."""
        return _unit(value)

    @classmethod
    def combination(cls, field: Field, parts: Iterable[tuple[int, Linear]]) -> Linear:
        """The sum of `scale · form` over the parts."""
        terms: dict[int, int] = {}
        constant = 0
        powers, logs = field.powers, field.logs
        for scale, form in parts:
            if scale == 1 and not terms:
                constant ^= form.constant
                terms = dict(form.terms)
            elif scale:
                log = logs[scale]
                constant ^= form.constant and powers[log + logs[form.constant]]
                for value, coefficient in form.terms:
                    terms[value] = terms.get(value, 0) ^ powers[log + logs[coefficient]]
        return cls(tuple(sorted(filter(_coefficient, terms.items()))), constant)

    def substitute(self, field: Field, forms: Mapping[int, Linear]) -> Linear:
        """This form with each value replaced by another form."""
        if not self.terms:
            return self
        parts = [(coefficient, forms[value]) for value, coefficient in self.terms]
        if self.constant:
            parts.append((1, Linear((), self.constant)))
        unchanged = len(parts) == 1 and parts[0][0] == 1
        return parts[0][1] if unchanged else Linear.combination(field, parts)

    def evaluate(self, field: Field, values: Mapping[int, int]) -> int:
        """The element that this is, given an element for each value."""
        total = self.constant
        for value, coefficient in self.terms:
            total ^= field.multiply(coefficient, values[value])
        return total

    def __str__(self) -> str:
        parts = [f"%{v}" if c == 1 else f"{c}*%{v}" for v, c in self.terms]
        return " + ".join(parts + [str(self.constant)] * bool(self.constant or not parts))


@lru_cache(maxsize=1 << 14)
def _unit(value: int) -> Linear:
    return Linear(((value, 1),))


def values_in(forms: Iterable[Linear]) -> set[int]:
    """The values that some forms read."""
    return {value for form in forms for value, _ in form.terms}
