"""The field GF(2^s). An element is the integer whose bit i is the coefficient of t^i."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache, cached_property

import attrs

from qcir.algebra.binary import ones, parity
from qcir.errors import QcirError
from qcir.io.integers import as_integer

MAX_DEGREE = 20


def polynomial_text(polynomial: int) -> str:
    """A binary polynomial as the language writes it, such as `t^3 + t + 1`."""
    names = {0: "1", 1: "t"}
    return " + ".join(names.get(i, f"t^{i}") for i in reversed(list(ones(polynomial)))) or "0"


def _remainder(value: int, modulus: int) -> int:
    while (excess := value.bit_length() - modulus.bit_length()) >= 0:
        value ^= modulus << excess
    return value


def polynomial_product(a: int, b: int) -> int:
    """The product of two binary polynomials."""
    total = 0
    for i in ones(b):
        total ^= a << i
    return total


def _smallest_factor(polynomial: int) -> int | None:
    candidates = range(2, 2 << (polynomial.bit_length() - 1) // 2)
    return next((f for f in candidates if _remainder(polynomial, f) == 0), None)


def check_degree(degree: int) -> None:
    """Refuse a field whose tables would not fit in memory."""
    if not 1 <= degree <= MAX_DEGREE:
        raise QcirError(
            f"GF(2^{degree}) is not supported", f"use GF(2^s) with s from 1 to {MAX_DEGREE}"
        )


# The tables are built here because importing galois and building its field takes seconds,
# which every command would pay. The tests check them against galois.
@cache
def _tables(modulus: int) -> tuple[list[int], list[int]]:
    order = 1 << modulus.bit_length() - 1
    generator, powers = 1, [1]
    while len(powers) < order - 1:
        generator += 1
        powers = [1]
        while (power := _remainder(polynomial_product(powers[-1], generator), modulus)) != 1:
            powers.append(power)
    logs = [0] * order
    for exponent, power in enumerate(powers):
        logs[power] = exponent
    return powers * 2, logs


def _modulus(given: int) -> int:
    return as_integer(given, "the modulus")


@attrs.frozen(slots=False)
class Field:
    """GF(2^s) as the binary polynomials modulo an irreducible `modulus` of degree s.

    >>> Field(0b1011).multiply(6, 7)
    4
    """

    modulus: int = attrs.field(converter=_modulus)

    def __attrs_post_init__(self) -> None:
        check_degree(self.degree)
        if factor := _smallest_factor(self.modulus):
            raise QcirError(
                f"the modulus {polynomial_text(self.modulus)} is reducible: "
                f"{polynomial_text(factor)} divides it",
                "use an irreducible polynomial, such as "
                + polynomial_text(Field.of_degree(self.degree).modulus),
            )

    @classmethod
    def of_degree(cls, degree: int) -> Field:
        """GF(2^degree) with the smallest irreducible modulus."""
        check_degree(degree := as_integer(degree, "the degree"))
        candidates = range((1 << degree) + 1, 2 << degree, 2)
        return cls(next(m for m in candidates if _smallest_factor(m) is None))

    def __str__(self) -> str:
        return f"GF(2^{self.degree}) modulus {polynomial_text(self.modulus)}"

    @cached_property
    def degree(self) -> int:
        """The number s of qubits in a qudit."""
        return self.modulus.bit_length() - 1

    @cached_property
    def order(self) -> int:
        """The number q of elements."""
        return 1 << self.degree

    @cached_property
    def powers(self) -> list[int]:
        """The powers of a generator, listed twice so that a sum of two logs indexes it."""
        return _tables(self.modulus)[0]

    @cached_property
    def logs(self) -> list[int]:
        """The logarithm of each non-zero element."""
        return _tables(self.modulus)[1]

    @cached_property
    def _trace_mask(self) -> int:
        mask = 0
        for i in range(self.degree):
            total = 0
            for k in range(self.degree):
                total ^= self.power(1 << i, 1 << k)
            mask |= total << i
        return mask

    def element(self, value: object) -> int:
        """The value as a plain integer, once it is known to name an element."""
        try:
            number = as_integer(value, "an element")
        except QcirError:
            number = None
        if number is None or not 0 <= number < self.order:
            raise QcirError(
                f"{value if number is None else number!r} is not an element of GF(2^{self.degree})",
                f"elements are the integers 0 to {self.order - 1}",
            )
        return number

    def multiply(self, a: int, b: int) -> int:
        """The product. The sum is `a ^ b`."""
        try:
            return self.powers[self.logs[a] + self.logs[b]] if a and b else 0
        except (TypeError, IndexError):
            return self.multiply(self.element(a), self.element(b))

    def power(self, a: int, exponent: int) -> int:
        """`a` to any integer power."""
        a, exponent = self.element(a), as_integer(exponent, "the exponent")
        if a:
            return self.powers[self.logs[a] * exponent % (self.order - 1)]
        if exponent < 0:
            raise QcirError("division by zero", "divide only by non-zero elements")
        return int(exponent == 0)

    def divide(self, a: int, b: int) -> int:
        """The quotient."""
        return self.multiply(a, self.power(b, -1))

    def dot(self, left: Iterable[int], right: Iterable[int]) -> int:
        """The sum of the products of two equally long vectors."""
        total = 0
        for a, b in zip(left, right, strict=True):
            total ^= self.multiply(a, b)
        return total

    def trace(self, a: int) -> int:
        """Tr(a) = a + a^2 + a^4 + ..., which is 0 or 1."""
        return parity(self.element(a) & self._trace_mask)
