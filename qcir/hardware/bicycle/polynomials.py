"""Polynomials in x and y over GF(2), as lists of exponents and as text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from qcir.algebra.matrix import plain
from qcir.errors import QcirError

Monomial = tuple[int, int]
"""(i, j) is x^i y^j."""

_FACTOR = re.compile(r"\*?([xy])(?:(?:\^|\*\*)?[({]?(-?[0-9]{1,9})[)}]?)?")
_HINT = 'write a sum of monomials, such as "x^3 + y + y^2" or "1 + x^2*y^-1"'


def terms_of(polynomial: str | Iterable[Iterable[int]]) -> tuple[Monomial, ...]:
    """The terms in the order given, from text or from pairs of exponents.

    >>> terms_of("1 + x^3 y^-1 + y²")
    ((0, 0), (3, -1), (0, 2))
    """
    if isinstance(polynomial, str):
        text = unicodedata.normalize("NFKC", polynomial).lower()
        text = re.sub(r"\s", "", text).replace("−", "-").replace("·", "*")
        return tuple(_monomial(term, polynomial) for term in text.split("+"))
    terms: tuple[Monomial, ...] = plain(list(polynomial))
    for term in terms:
        if not isinstance(term, tuple) or list(map(type, term)) != [int, int]:
            raise QcirError(f"{term!r} is no term of a polynomial", "give x^i y^j as (i, j)")
    return terms


def on_torus(terms: Iterable[Monomial], width: int, height: int) -> tuple[Monomial, ...]:
    """The terms that are left once those that are equal on the torus cancel in pairs.

    >>> on_torus(terms_of("x^3 + 1 + y^-1 + x^6"), 6, 6)
    ((3, 0), (0, -1))
    """
    left: dict[Monomial, Monomial] = {}
    for i, j in terms:
        if not left.pop(place := (i % width, j % height), None):
            left[place] = i, j
    return tuple(left.values())


def _monomial(term: str, polynomial: str) -> Monomial:
    if term != "1" and (not term or _FACTOR.sub("", term)):
        cause = f"'{term}' is no monomial in x and y" if term else "a term is missing"
        raise QcirError(f"in the polynomial {polynomial!r}, {cause}", _HINT)
    powers = {"x": 0, "y": 0}
    for letter, power in _FACTOR.findall(term):
        powers[letter] += int(power or 1)
    return powers["x"], powers["y"]


def polynomial_text(terms: Iterable[Monomial]) -> str:
    """Text that `terms_of` reads back."""

    def monomial(term: Monomial) -> str:
        powers = zip("xy", term, strict=True)
        return "*".join(v + f"^{power}" * (power != 1) for v, power in powers if power) or "1"

    return " + ".join(map(monomial, terms))
