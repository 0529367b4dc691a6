"""The field GF(2^s). An element is the integer whose bit i is the coefficient of t^i."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import attrs

from qcir.algebra.binary import ones, parity
from qcir.errors import QcirError
from qcir.io.integers import as_integer, as_integer_matrix, as_integers

if TYPE_CHECKING:
    import galois

T = TypeVar("T")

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


def is_galois(value: object, kind: str = "FieldArray") -> bool:
    """Whether a value is an instance of this class of galois's. Whoever holds one imported it."""
    return isinstance(value, getattr(sys.modules.get("galois"), kind, ()))


def _is_galois_field(value: object) -> bool:
    arrays = getattr(sys.modules.get("galois"), "FieldArray", ())
    return isinstance(value, type) and issubclass(value, arrays)


def _modulus(given: Any) -> int:
    polynomial = given.irreducible_poly if _is_galois_field(given) else given
    if not is_galois(polynomial, "Poly"):
        return as_integer(given, "the modulus")
    if polynomial.field.order != 2:
        raise QcirError(
            f"this galois field or polynomial is over {polynomial.field.name}, not GF(2)",
            "qcir's qudits are made of qubits, so use a field GF(2^s)",
        )
    return int(polynomial)


class Element(int):
    """An entry of a galois array, which remembers its `field`. It prints as a protocol has it."""

    field: Field

    def __str__(self) -> str:
        return f"gf({int(self)})"


@attrs.frozen(slots=False)
class Field:
    """GF(2^s) as the binary polynomials modulo an irreducible `modulus` of degree s.

    The modulus may also be given as a galois polynomial, or as the galois field that has it.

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

    def to_galois(self) -> type[galois.FieldArray]:
        """This field as galois's class of arrays. Call that on any vector or matrix of qcir's."""
        import galois

        return galois.GF(self.order, irreducible_poly=self.modulus if self.degree > 1 else None)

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
        if type(value) is int and 0 <= value < self.order:
            return value
        self.admit(value)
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

    def admit(self, value: T) -> T:
        """The value, unless it is galois's, and its integers mean other elements than ours.

        Such a value is never converted, since a field has several isomorphisms onto another.
        """
        if isinstance(value, Element):
            theirs = value.field
        else:
            theirs = as_field(type(value)) if is_galois(value) else self
        if theirs is not self and theirs.degree > 1 and theirs != self:
            raise QcirError(
                f"these galois elements are of {theirs}, but the field is {self}",
                f"use their field, with `field {theirs}` or qcir.Field(GF); or compute them in "
                "this one, which is field.to_galois()",
            )
        return value

    def vector(self, values: Any, what: str) -> tuple[int, ...]:
        """A list or array of elements as plain integers. `what` names it in an error."""
        return tuple(map(self.element, as_integers(values, what, self.admit)))

    def matrix(self, rows: Any, what: str) -> tuple[tuple[int, ...], ...]:
        """Rows of elements, or a dense or sparse array, as rows of plain integers."""
        plain = as_integer_matrix(rows, what, self.admit)
        return tuple(tuple(map(self.element, row)) for row in plain)

    def multiply(self, a: int, b: int) -> int:
        """The product. The sum is `a ^ b`."""
        try:
            if type(a) is int and type(b) is int:
                return self.powers[self.logs[a] + self.logs[b]] if a and b else 0
        except IndexError:
            pass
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
            if a and b:
                total ^= self.multiply(a, b)
        return total

    def trace(self, a: int) -> int:
        """Tr(a) = a + a^2 + a^4 + ..., which is 0 or 1."""
        return parity(self.element(a) & self._trace_mask)


def as_field(given: Any) -> Field:
    """A `Field`, from one or from a galois field."""
    if isinstance(given, Field):
        return given
    if not _is_galois_field(given):
        raise QcirError(f"{repr(given)[:40]} is no field", "give a qcir.Field or a galois.GF(...)")
    return Field(given)
