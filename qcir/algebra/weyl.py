"""The phases that make qudit Paulis with both X and Z parts measurable.

Over GF(2^s), X^x Z^z squares to (−1)^Tr(xz), so it is not always Hermitian. The operator that qcir
means by X^x Z^z is

    W(x, z) = i^T(xz) X^x Z^z,

where T(u) ∈ Z/4 is the trace of u's Teichmüller lift in the Galois ring GR(4, s). Over GF(2) it is
Y. It does not depend on a basis, and W(ka, kb) W(la, lb) = W((k + l)a, (k + l)b). So the operators
W(ka, kb) for all k can be measured together, and they have the eigenvalues (−1)^Tr(kv) for one
field element v, which is the outcome. On several qudits, W is the tensor product.
"""

from __future__ import annotations

from collections.abc import Iterable

from qcir.algebra.field import Field

Exponents = tuple[int, int]
"""The exponents of X and of Z on one qudit."""


def phase(field: Field, x: int, z: int) -> int:
    """T(xz): the power of i in W(x, z)."""
    conjugate, total, pairs = field.multiply(x, z), 0, 0
    # Lifts add with a carry, which is the sum of the products of all pairs.
    for _ in range(field.degree):
        pairs ^= field.multiply(total, conjugate)
        total ^= conjugate
        conjugate = field.multiply(conjugate, conjugate)
    return total + 2 * pairs


def product_offset(field: Field, pairs: Iterable[tuple[Exponents, Exponents]]) -> int:
    """What the outcome of a product of two commuting operators has beyond the sum of theirs.

    `pairs` has both operators' exponents on each qudit where neither is the identity. The offset is
    0 for two X-type or two Z-type operators, and 1 for XX · ZZ = −YY over GF(2).
    """
    times, low, high = field.multiply, 0, 0
    # Witt vectors (low, high) of length 2 are the elements of GR(4, s).
    for (a, b), (c, d) in pairs:
        both = times(a ^ c, b ^ d)
        for term in (times(a, b), times(c, d), both):
            low, high = low ^ term, high ^ times(low, term)
        high ^= times(both, both) ^ field.power(times(b, c), 2)
    return field.power(high, 1 << (-2 % field.degree))


def dual(pauli: str) -> str:
    """Z for X, and X for Z."""
    return "Z" if pauli == "X" else "X"
