"""Qudit-to-qubit mappings: a basis of GF(2^s) over GF(2)."""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from typing import Any

import attrs

from qcir.algebra import binary
from qcir.algebra.field import Field, as_field
from qcir.errors import QcirError
from qcir.io.integers import as_integer


def _elements(given: Iterable[int], basis: Any) -> tuple[int, ...]:
    return as_field(basis.field).vector(given, "a basis")


@attrs.frozen(slots=False)
class Basis:
    """A basis B. The qudit state η = Σ η_k B_k is held with η_k on data qubit k."""

    field: Field = attrs.field(converter=as_field)
    elements: tuple[int, ...] = attrs.field(converter=attrs.Converter(_elements, takes_self=True))  # type: ignore[misc]

    def __attrs_post_init__(self) -> None:
        if len(self.elements) != self.field.degree:
            raise QcirError(
                f"a basis of GF(2^{self.field.degree}) has {self.field.degree} elements, "
                f"not {len(self.elements)}",
                "give one element for each qubit of the qudit",
            )
        span = binary.Span()
        for index, element in enumerate(self.elements):
            if not span.add(element):
                earlier = [str(self.elements[i]) for i in binary.ones(span.express(element) or 0)]
                raise QcirError(
                    f"the basis is linearly dependent: its element {index} is {element}"
                    + (f" = {' + '.join(earlier)}" if earlier else ""),
                    "replace it with an element that is no sum of the others",
                )

    @classmethod
    def standard(cls, field: Field) -> Basis:
        """The basis 1, t, t^2, ..."""
        return cls(field, tuple(1 << i for i in range(as_field(field).degree)))

    @classmethod
    def random(cls, field: Field, seed: int, column: int = 0) -> Basis:
        """A uniformly random basis, independent for each seed and column."""
        seed, column = as_integer(seed, "the seed"), as_integer(column, "the column")
        field = as_field(field)
        generator = random.Random(f"basis {seed} {column}")
        span = binary.Span()
        elements: list[int] = []
        while len(elements) < field.degree:
            if span.add(element := generator.getrandbits(field.degree)):
                elements.append(element)
        return cls(field, tuple(elements))

    @cached_property
    def _supports(self) -> dict[str, tuple[int, ...]]:
        field = self.field
        traces = tuple(
            sum(field.trace(field.multiply(1 << i, b)) << k for k, b in enumerate(self.elements))
            for i in range(field.degree)
        )
        return {"X": binary.inverse(self.elements) or (), "Z": traces}

    @cached_property
    def dual(self) -> Basis:
        """The basis B* with Tr(B*_i B_k) = 1 just where i = k."""
        return Basis(self.field, binary.inverse(self._supports["Z"]) or ())

    def support(self, pauli: str, exponent: int) -> int:
        """The data qubits that X^γ or Z^γ acts on, as a mask.

        X^γ has the coordinates of γ in this basis, and Z^γ has the bits Tr(γ B_k).
        """
        return binary.combine(self._supports[pauli], self.field.element(exponent))

    def exponent(self, pauli: str, support: int) -> int:
        """The inverse of `support`."""
        elements = (self if pauli == "X" else self.dual).elements
        return binary.combine(elements, self.field.element(support))

    def outcome_supports(self, pauli: str, exponent: int) -> tuple[int, ...]:
        """For each bit of the outcome of measuring X^γ or Z^γ, the data qubits to measure.

        Bit i of an outcome v is Tr(δ_i v) for the dual δ of the standard basis, so it is the
        eigenvalue of the operator with exponent δ_i γ.
        """
        readers = _standard_dual(self.field)
        return tuple(self.support(pauli, self.field.multiply(d, exponent)) for d in readers)


@cache
def _standard_dual(field: Field) -> tuple[int, ...]:
    return Basis.standard(field).dual.elements


def binary_checks(checks: Sequence[Sequence[int]], pauli: str, bases: Sequence[Basis]) -> list[str]:
    """Expand qudit checks to qubit stabilisers, as strings of 0 and 1 in qubit order.

    Row s·a + i is check a times element i of the first basis (Wills et al., 5-qudit example).
    """
    field = bases[0].field
    return [
        "".join(
            f"{basis.support(pauli, field.multiply(scale, entry)):0{field.degree}b}"[::-1]
            for basis, entry in zip(bases, check, strict=True)
        )
        for check in field.matrix(checks, "the checks")
        for scale in bases[0].elements
    ]
