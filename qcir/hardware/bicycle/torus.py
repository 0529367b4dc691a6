"""The qubits and checks of a bivariate bicycle code, before any logical basis is chosen."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import attrs

from qcir.algebra.binary import Span, combine, inverse, null_space, ones, parity
from qcir.algebra.matrix import plain_fields
from qcir.errors import QcirError
from qcir.hardware.bicycle.polynomials import Monomial, on_torus, polynomial_text, terms_of
from qcir.io.integers import as_integer

Site = tuple[str, int, int]
"""A data qubit: its block, "L" or "R", and its place on the torus."""


@attrs.frozen(slots=False)
class Torus:
    """The checks of polynomials A and B on a `width` × `height` torus (l × m).

    X check g acts on L: gA and R: gB; Z check g acts on L: gBᵀ and R: gAᵀ. Terms that are equal on
    the torus cancel in pairs, so `a` and `b` have one term for each qubit of a check.
    """

    name: str
    width: int
    height: int
    a: tuple[Monomial, ...]
    b: tuple[Monomial, ...]

    def __attrs_post_init__(self) -> None:
        plain_fields(self)
        width, height = as_integer(self.width, "the width"), as_integer(self.height, "the height")
        if min(width, height) < 1:
            hint = "give a positive width and height"
            raise QcirError(f"code '{self.name}' is not well formed", hint)
        for side in "ab":
            given = terms_of(getattr(self, side))
            if not (terms := on_torus(given, width, height)):
                raise QcirError(
                    f"code '{self.name}': {side.upper()} = {polynomial_text(given) or 0} is 0 on "
                    f"a {width}x{height} torus",
                    f"x^{width} and y^{height} are 1 there, and equal terms cancel; check the "
                    "polynomial and the torus",
                )
            object.__setattr__(self, side, terms)

    @property
    def monomials(self) -> list[Monomial]:
        """Every place on the torus."""
        return [(i, j) for i in range(self.width) for j in range(self.height)]

    @property
    def sites(self) -> list[Site]:
        """Every data qubit, in the order of `index`."""
        return [(block, i, j) for block in "LR" for i, j in self.monomials]

    def shifted(self, sites: Iterable[Site], by: Monomial) -> tuple[Site, ...]:
        """The sites moved by a monomial."""
        return tuple((s, (i + by[0]) % self.width, (j + by[1]) % self.height) for s, i, j in sites)

    def reflected(self, sites: Iterable[Site], centre: Monomial) -> tuple[Site, ...]:
        """The image under a ZX duality, which exchanges L with R and X checks with Z checks."""
        return self.shifted((("R" if s == "L" else "L", -i, -j) for s, i, j in sites), centre)

    def index(self, site: Site) -> int:
        """The number of a data qubit: the L block, then the R block."""
        block, i, j = site
        return ((block == "R") * self.width + i % self.width) * self.height + j % self.height

    def mask(self, sites: Iterable[Site]) -> int:
        """A support as a bit vector over `index`."""
        total = 0
        for site in sites:
            total ^= 1 << self.index(site)
        return total

    def support(self, mask: int) -> tuple[Site, ...]:
        """The inverse of `mask`."""
        places = (divmod(qubit, self.height) for qubit in ones(mask))
        return tuple(("LR"[row // self.width], row % self.width, j) for row, j in places)

    def check(self, pauli: str, at: Monomial) -> tuple[Site, ...]:
        """The support of a check: its L qubits, then its R qubits, term by term."""
        left, right, sign = (self.a, self.b, 1) if pauli == "X" else (self.b, self.a, -1)
        sites = [("L", sign * i, sign * j) for i, j in left]
        return self.shifted(sites + [("R", sign * i, sign * j) for i, j in right], at)

    @cached_property
    def checks(self) -> dict[str, list[int]]:
        """The mask of each X check and of each Z check, in the order of `monomials`."""
        return {p: [self.mask(self.check(p, at)) for at in self.monomials] for p in "XZ"}

    def conjugate_pairs(
        self, xs: Sequence[int] = (), zs: Sequence[int] = ()
    ) -> tuple[list[int], list[int]]:
        """Masks of conjugate logical X and Z operators that span all that commute with these."""
        found = []
        for pauli, others in (("X", [*self.checks["Z"], *zs]), ("Z", [*self.checks["X"], *xs])):
            span = Span(self.checks[pauli])
            commuting = null_space(others, 2 * self.width * self.height).values()
            found.append([vector for vector in commuting if span.add(vector)])
        pairing = inverse([coordinates(z, found[0]) for z in found[1]]) or ()
        return found[0], [combine(found[1], row) for row in pairing]


def coordinates(operator: int, conjugates: Sequence[int]) -> int:
    """The logical qubits that an operator acts on, given their operators of the other type."""
    return sum(parity(operator & other) << k for k, other in enumerate(conjugates))
