"""Field values as parities of measurement records."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from qcir.algebra.basis import Basis
from qcir.algebra.binary import ones
from qcir.algebra.field import Field
from qcir.ir.gadget import Parity
from qcir.ir.linear import Linear

Bit = frozenset[int]
"""The records whose parity a bit is, counted from the start of the circuit."""
Bits = tuple[Bit, ...]
"""A field element, lowest coefficient first."""

ONE = -1
"""Stands in a `Bit` for the constant 1."""


def total(bits: Iterable[Bit]) -> Bit:
    """The sum of some bits."""
    found: set[int] = set()
    for bit in bits:
        found ^= bit
    return frozenset(found)


def is_constant(value: Bits) -> bool:
    """Whether no record bears on it."""
    return all(bit <= {ONE} for bit in value)


def parity_bit(parity: Parity, outcomes: Sequence[Bit]) -> Bit:
    """A gadget's parity, given its outcome bits."""
    constant = [frozenset({ONE})] * parity.constant
    return total([*(outcomes[i] for i in ones(parity.outcomes)), *constant])


def _mapped(images: Iterable[int], bits: Bits, into: list[set[int]]) -> None:
    for image, bit in zip(images, bits, strict=True):
        for j in ones(image) if bit else ():
            into[j] ^= bit


def evaluate(field: Field, form: Linear, values: Mapping[int, Bits]) -> Bits:
    """A linear form's bits."""
    sums = [{ONE} if form.constant >> i & 1 else set() for i in range(field.degree)]
    for value, coefficient in form.terms:
        images = (field.multiply(coefficient, 1 << i) for i in range(field.degree))
        _mapped(images, values[value], sums)
    return tuple(map(frozenset, sums))


def frame_bits(basis: Basis, pauli: str, exponent: Bits) -> Bits:
    """For each data qubit, the bit that says whether `pauli`^exponent acts on it."""
    sums: list[set[int]] = [set() for _ in exponent]
    _mapped((basis.support(pauli, 1 << i) for i in range(len(exponent))), exponent, sums)
    return tuple(map(frozenset, sums))


def readout_bits(basis: Basis, pauli: str, qubits: Sequence[Bit]) -> Bits:
    """The value of a qudit, given the reading of each data qubit."""
    return tuple(total(qubits[k] for k in ones(s)) for s in basis.outcome_supports(pauli, 1))
