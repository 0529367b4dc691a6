"""Bivariate bicycle codes (Bravyi et al.), with the logical basis of the bicycle architecture."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property

import attrs

from qcir.algebra.binary import Span, combine, inverse, null_space, ones, parity
from qcir.algebra.matrix import plain, plain_fields
from qcir.errors import QcirError

Monomial = tuple[int, int]
"""(i, j) is x^i y^j."""
Site = tuple[str, int, int]
"""A data qubit: its block, "L" or "R", and its place on the torus."""


@attrs.frozen
class Lpu:
    """The free choices in a code's logical processing unit. Its graphs follow from the code.

    The left half has a vertex for each qubit of `x1`, and the right half for each of `x7`.

    Attributes:
        rounds: How often a measurement repeats its checks.
        bridge: A path in the left half and one in the right, joined entry by entry. Each starts
            next to the vertex that the halves share. None takes long paths that avoid that vertex.
        cycles: For each half, the closed walks whose edges are checked. None takes the shortest
            that suffice.
        schedule_seeds: For a measurement such as "X1" or "X1:X1", the seed of the search that
            orders its gates. The order decides the circuit distance. The default is 0.
    """

    rounds: int
    bridge: tuple[tuple[Site, ...], tuple[Site, ...]] | None = None
    cycles: tuple[tuple[tuple[Site, ...], ...], tuple[tuple[Site, ...], ...]] | None = None
    schedule_seeds: tuple[tuple[str, int], ...] = ()

    def __attrs_post_init__(self) -> None:
        plain_fields(self)


@attrs.frozen
class Morphing:
    """The mid-cycle code of a morphing circuit (Shaw and Terhal, arXiv:2407.16336).

    The width is even. In each polynomial the first term has an odd power of x and the other two
    have even powers.
    """

    width: int
    height: int
    a: tuple[Monomial, ...]
    b: tuple[Monomial, ...]

    def __attrs_post_init__(self) -> None:
        plain_fields(self)


@attrs.frozen(slots=False)
class BicycleCode:
    """The code of polynomials A and B on a `width` × `height` torus (l × m).

    X check g acts on L: gA and R: gB; Z check g acts on L: gBᵀ and R: gAᵀ. The first half of the
    logical qubits has X_k = x_shifts[k]·x1 and Z_k = z_shifts[k]·z1, and the second half has the
    same shifts of `x7` and `z7`.

    Attributes:
        cycle_terms: Which terms of `a` the syndrome cycle takes as A1, A2, A3, and likewise of `b`.
        lpu: What physical circuits need for logical measurements.
        morphing: Another idle circuit, for a code with the same parameters.
        basis: Every logical X and every logical Z, where they are not shifts of two.
    """

    name: str
    width: int
    height: int
    a: tuple[Monomial, ...]
    b: tuple[Monomial, ...]
    x1: tuple[Site, ...]
    z1: tuple[Site, ...]
    x7: tuple[Site, ...]
    z7: tuple[Site, ...]
    x_shifts: tuple[Monomial, ...]
    z_shifts: tuple[Monomial, ...]
    cycle_terms: tuple[int, ...] = (2, 0, 1)
    lpu: Lpu | None = None
    morphing: Morphing | None = None
    basis: tuple[tuple[tuple[Site, ...], ...], ...] | None = None

    def __attrs_post_init__(self) -> None:
        plain_fields(self)

    @classmethod
    def from_polynomials(
        cls,
        name: str,
        width: int,
        height: int,
        a: Iterable[Monomial],
        b: Iterable[Monomial],
        *,
        ports: Mapping[str, Iterable[Site]] | None = None,
        lpu: Lpu | None = None,
    ) -> BicycleCode:
        """The code with a conjugate basis of logical operators, found by linear algebra.

        `ports` fixes the supports of "X1", "Z1", "X7" and "Z7", which an LPU measures. The
        syndrome cycle takes the terms in the order given.
        """
        if min(width, height) < 1 or (ports and sorted(ports) != ["X1", "X7", "Z1", "Z7"]):
            raise QcirError(
                f"code '{name}' is not well formed",
                "give a positive width and height, and as ports all of X1, Z1, X7, Z7 or none",
            )
        bare = cls(name, width, height, tuple(a), tuple(b), (), (), (), (), (), (), (0, 1, 2), lpu)
        checks = {p: [bare.mask(bare.check(p, at)) for at in bare.monomials] for p in "XZ"}
        masks = {port: bare.mask(plain(list(sites))) for port, sites in (ports or {}).items()}
        given = {p: [masks[p + q] for q in "17"] if ports else [] for p in "XZ"}
        sites = bare.sites
        found = []
        for pauli, other in ("XZ", "ZX"):
            span = Span(checks[pauli])
            commuting = null_space(checks[other] + given[other], len(sites)).values()
            found.append([vector for vector in commuting if span.add(vector)])
        xs, zs = found
        pairing = inverse([sum(parity(x & z) << k for k, x in enumerate(xs)) for z in zs]) or ()
        zs = [combine(zs, row) for row in pairing]
        half = (len(xs) + len(given["X"])) // 2
        if not half or len(xs) != len(zs):
            raise QcirError(
                f"code '{name}' has no logical qubits" + " with these ports" * bool(ports),
                "check the polynomials" + " and the supports" * bool(ports),
            )
        for side, pauli in ((xs, "X"), (zs, "Z")):
            for index, vector in zip((0, half), given[pauli], strict=False):
                side.insert(index, vector)
        x, z = (tuple(tuple(sites[q] for q in ones(v)) for v in side) for side in (xs, zs))
        code = attrs.evolve(bare, x1=x[0], z1=z[0], x7=x[half], z7=z[half], basis=(x, z))
        code.validate()
        return code

    @property
    def logical_qubits(self) -> int:
        """The number k of logical qubits."""
        return len(self.basis[0]) if self.basis else 2 * len(self.x_shifts)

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

    def check(self, pauli: str, at: Monomial) -> tuple[Site, ...]:
        """The support of a check: its three L qubits, then its three R qubits, term by term."""
        left, right, sign = (self.a, self.b, 1) if pauli == "X" else (self.b, self.a, -1)
        sites = [("L", sign * i, sign * j) for i, j in left]
        return self.shifted(sites + [("R", sign * i, sign * j) for i, j in right], at)

    def logicals(self, pauli: str) -> tuple[tuple[Site, ...], ...]:
        """The supports of the logical X or Z operators, in the order of the logical qubits."""
        if self.basis:
            return self.basis[pauli == "Z"]
        halves = (self.x1, self.x7) if pauli == "X" else (self.z1, self.z7)
        shifts = self.x_shifts if pauli == "X" else self.z_shifts
        return tuple(self.shifted(half, by) for half in halves for by in shifts)

    @cached_property
    def _z_masks(self) -> list[int]:
        return [self.mask(operator) for operator in self.logicals("Z")]

    def shift_action(self, by: Monomial) -> tuple[int, ...]:
        """Row k holds the logical qubits that X_k acts on once the data has moved by `by`."""
        moved = (self.mask(self.shifted(operator, by)) for operator in self.logicals("X"))
        return tuple(sum(parity(x & z) << k for k, z in enumerate(self._z_masks)) for x in moved)

    def validate(self) -> None:
        """Raise unless the operators are a full, conjugate basis of the code's logical ones."""
        rank = 0
        for pauli, other in ("XZ", "ZX"):
            checks = [self.mask(self.check(other, at)) for at in self.monomials]
            rank += len(Span(checks))
            for k, operator in enumerate(self.logicals(pauli)):
                if any(parity(self.mask(operator) & check) for check in checks):
                    raise QcirError(
                        f"code '{self.name}': {pauli}{k + 1} anticommutes with a {other} check",
                        "check its support and the polynomials",
                    )
        encoded = 2 * self.width * self.height - rank
        if self.shift_action((0, 0)) != tuple(1 << k for k in range(encoded)):
            raise QcirError(
                f"code '{self.name}': the operators are no conjugate basis of its {encoded} "
                "logical qubits",
                "X_j must anticommute with Z_k just where j = k",
            )
