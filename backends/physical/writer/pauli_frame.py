"""The Pauli frame of one module, kept in software."""

from __future__ import annotations

from collections.abc import Iterable

from qcir.algebra.binary import ones
from qcir.hardware.bicycle.code import BicycleCode
from qcir.hardware.bicycle.polynomials import Monomial

from ...logical import Bit, total
from ..gates.shifts import moved_logicals


class Frame:
    """`signs` has the parity by which each logical operator is flipped: every X, then every Z."""

    def __init__(self, code: BicycleCode) -> None:
        self._code = code
        self._size = code.logical_qubits
        self.signs: list[Bit] = [frozenset()] * (2 * self._size)

    def add(self, changes: Iterable[Bit]) -> None:
        """Flip each logical operator by its own parity."""
        self.signs = [s ^ c if c else s for s, c in zip(self.signs, changes, strict=True)]

    def flip(self, x: int, z: int, when: Bit) -> None:
        """Apply the logical X^x Z^z if `when` is odd."""
        for index in ones(z | x << self._size):
            self.signs[index] ^= when

    def shift(self, by: Monomial) -> None:
        """Follow the data through a shift."""
        moved = moved_logicals(self._code, by)
        self.signs = [total(self.signs[k] for k in logicals) for logicals, _ in moved]

    def signs_of(self, pauli: str) -> list[Bit]:
        """The signs of every logical X, or of every logical Z."""
        return self.signs[: self._size] if pauli == "X" else self.signs[self._size :]

    def sign_of(self, ports: str) -> Bit:
        """The sign of a measured operator, such as "XZ" for X1·Z7."""
        return total(
            self.signs_of(pauli)[qubit]
            for letter, qubit in zip(ports, (0, self._size // 2), strict=True)
            for pauli in "XZ"
            if letter in (pauli, "Y")
        )
