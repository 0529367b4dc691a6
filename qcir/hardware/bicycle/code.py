"""Bivariate bicycle codes (Bravyi et al.), with the logical basis of the bicycle architecture."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import attrs

from qcir.algebra.binary import Span, parity
from qcir.algebra.matrix import plain, plain_fields
from qcir.errors import QcirError
from qcir.hardware.bicycle.polynomials import Monomial, terms_of
from qcir.hardware.bicycle.ports import best_ports
from qcir.hardware.bicycle.torus import Site, Torus, coordinates
from qcir.io.integers import as_integer
from qcir.io.limits import MAX_CODE_QUBITS

_PORTS = ("X1", "Z1", "X7", "Z7")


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
class BicycleCode(Torus):
    """The code of polynomials A and B on a `width` × `height` torus (l × m).

    X check g acts on L: gA and R: gB; Z check g acts on L: gBᵀ and R: gAᵀ. The first half of the
    logical qubits has X_k = x_shifts[k]·x1 and Z_k = z_shifts[k]·z1, and the second half has the
    same shifts of `x7` and `z7`.

    Attributes:
        cycle_terms: Which terms of `a` the syndrome cycle takes as A1, A2, A3, and likewise of `b`.
        lpu: What physical circuits need for logical measurements.
        morphing: Another idle circuit, for a code with the same parameters.
        basis: Every logical X and every logical Z, where they are not shifts of two.
        lightest: If qcir chose the ports, the weight of the lightest logical operator that it saw.
            That is an upper bound on the code's distance.
    """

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
    lightest: int | None = None

    @classmethod
    def from_polynomials(
        cls,
        name: str,
        width: int,
        height: int,
        a: str | Iterable[Monomial],
        b: str | Iterable[Monomial],
        *,
        ports: Mapping[str, Iterable[Site]] | None = None,
        lpu: Lpu | None = None,
        seed: int = 0,
        search: bool = True,
        lightest: int | None = None,
    ) -> BicycleCode:
        """The code with a conjugate basis of logical operators, and ports that can reach them all.

        Args:
            a, b: Text such as "x^3 + y + y^2", or the exponents (i, j) of each term. The syndrome
                cycle takes the terms in the order given. Those that are equal on the torus cancel.
            ports: The supports of "X1", "Z1", "X7" and "Z7". By default they are searched for.
            lpu: By default, ports that are found get one if they can, with `lightest` rounds.
            seed: Seeds the search, whose result is cached.
            search: If false, or if no ports work, the basis is the first that elimination gives.
            lightest: With `ports`, the weight of the lightest logical operator that is known.
        """
        if ports and sorted(ports) != sorted(_PORTS):
            hint = "give as ports all of X1, Z1, X7, Z7 or none"
            raise QcirError(f"code '{name}' is not well formed", hint)
        torus = Torus(name, width, height, terms_of(a), terms_of(b))
        if ports:
            masks = [torus.mask(plain(list(ports[port]))) for port in _PORTS]
            return attrs.evolve(cls._with_ports(torus, masks, lpu), lightest=lightest)
        code = cls._with_ports(torus, (), lpu)
        searched = search and len(torus.sites) <= MAX_CODE_QUBITS
        if not searched or not (found := best_ports(torus, as_integer(seed, "the seed"))):
            return code
        lpu = lpu or (Lpu(found.lightest) if found.fit_lpu else None)
        return attrs.evolve(cls._with_ports(torus, found.operators, lpu), lightest=found.lightest)

    @classmethod
    def _with_ports(cls, torus: Torus, ports: Sequence[int], lpu: Lpu | None) -> BicycleCode:
        given = ports[::2], ports[1::2]
        xs, zs = torus.conjugate_pairs(*given)
        half = (len(xs) + len(given[0])) // 2
        if not half or len(xs) != len(zs):
            raise QcirError(
                f"code '{torus.name}' has no logical qubits" + " with these ports" * bool(ports),
                "check the polynomials" + " and the supports" * bool(ports),
            )
        for side, own in zip((xs, zs), given, strict=True):
            for index, vector in zip((0, half), own, strict=False):
                side.insert(index, vector)
        x, z = (tuple(map(torus.support, side)) for side in (xs, zs))
        operators = x[0], z[0], x[half], z[half]
        shape = torus.name, torus.width, torus.height, torus.a, torus.b
        code = cls(*shape, *operators, (), (), (0, 1, 2), lpu, basis=(x, z))
        code.validate()
        return code

    @property
    def logical_qubits(self) -> int:
        """The number k of logical qubits."""
        return len(self.basis[0]) if self.basis else 2 * len(self.x_shifts)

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
        return tuple(coordinates(x, self._z_masks) for x in moved)

    def validate(self) -> None:
        """Raise unless the operators are a full, conjugate basis of the code's logical ones."""
        rank = 0
        for pauli, other in ("XZ", "ZX"):
            checks = self.checks[other]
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
