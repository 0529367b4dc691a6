"""Gadgets: how one qudit measurement is carried out, on whichever modules it runs.

A gadget numbers its modules 0 and 1, in the order of the measurement's factors. Its pivots may
hold anything on exit and, unless it says otherwise, on entry. Its modules start and end unshifted.
Each measurement instruction gives one outcome bit, numbered in order: 0 for the eigenvalue +1.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import attrs

from qcir.algebra.basis import Basis
from qcir.algebra.weyl import Exponents, phase
from qcir.hardware.target import UNSHIFTED, Offset, Target


class Parity(NamedTuple):
    """The sum of a constant bit and the outcome bits in the mask `outcomes`."""

    outcomes: int = 0
    constant: int = 0


@attrs.frozen
class Shift:
    """The shift automorphism x^a y^b, which takes as many basic shifts as its route has."""

    module: int
    by: Offset


@attrs.frozen
class InModule:
    """A measurement on one module's ports, such as "XZ" for X1·Z7."""

    module: int
    ports: str


@attrs.frozen
class InterModule:
    """A joint measurement on the ports of modules 0 and 1."""

    ports: tuple[str, str]


@attrs.frozen
class Correction:
    """A frame update X^x Z^z on a module's logical qubits as they stand, if `when` is 1."""

    module: int
    x: int
    z: int
    when: Parity


@attrs.frozen
class Pause:
    """Time for which a module waits for the other."""

    module: int
    timesteps: int


Instruction = Shift | InModule | InterModule | Correction | Pause
Offsets = tuple[Offset, Offset]


@lru_cache(maxsize=1 << 14)
def shared(kind: type[Instruction], *fields: Any) -> Instruction:
    """The one instruction with these fields, which is quicker to make, to compare and to send."""
    return kind(*fields)


@attrs.frozen(cache_hash=True)
class Gadget:
    """A set of commuting qubit measurements, and at the bicycle level how to make them.

    Attributes:
        pauli: "X" or "Z", or "XZ" if its operators have both parts.
        operators: For each bit of the outcome, the mask of logical qubits in each module on
            which `pauli` is measured. Under "XZ" these are the X parts.
        body: The bicycle instructions. It is empty at the qubit level.
        result: Each bit of the outcome, from the body's outcome bits.
        pivots: Empty, or a letter for each module: X or Z if the body may rely on that pivot
            being as `prepare` left it, and "?" if it may not.
        z_operators: Under "XZ", the Z parts. A qubit with both parts is measured in Y.
        signs: Under "XZ", bit i is set if bit i of the outcome is that of minus its operator.
    """

    pauli: str
    operators: tuple[tuple[int, ...], ...]
    body: tuple[Instruction, ...] = ()
    result: tuple[Parity, ...] = ()
    pivots: str = ""
    z_operators: tuple[tuple[int, ...], ...] = ()
    signs: int = 0

    @classmethod
    def measuring(cls, pauli: str, bases: Sequence[Basis], exponents: Sequence[int]) -> Gadget:
        """The qubit-level gadget for the product of `pauli`^exponent under these bases."""
        return _measuring(pauli, tuple(bases), tuple(exponents))

    @classmethod
    def measuring_paulis(cls, bases: Sequence[Basis], paulis: Sequence[Exponents]) -> Gadget:
        """The qubit-level gadget for the product of X^x Z^z, with one (x, z) for each module."""
        xs, zs = zip(*paulis, strict=True)
        if not any(zs) or not any(xs):
            return _measuring("X" if any(xs) else "Z", tuple(bases), xs if any(xs) else zs)
        return _measuring_mixed(tuple(bases), xs, zs)

    @property
    def modules(self) -> int:
        """How many modules it acts on: 1 or 2."""
        return len(self.operators[0])

    def packed(self, size: int) -> list[int]:
        """Each operator as one mask, over modules of `size` logical qubits."""
        return [pack(masks, size) for masks in self.operators]

    @property
    def mixed(self) -> bool:
        """Whether its operators have both X and Z parts."""
        return self.pauli == "XZ"

    def parts(self, size: int) -> list[tuple[int, int]]:
        """The X part and the Z part of each operator, packed, whatever the gadget's type."""
        if self.mixed:
            zs = (pack(masks, size) for masks in self.z_operators)
            return list(zip(self.packed(size), zs, strict=True))
        return [(mask, 0) if self.pauli == "X" else (0, mask) for mask in self.packed(size)]

    def factors(self, size: int) -> list[tuple[int, ...]]:
        """Each operator of a mixed gadget, with its Pauli on each module as x + 2^`size`·z."""
        return [
            tuple(x | z << size for x, z in zip(xs, zs, strict=True))
            for xs, zs in zip(self.operators, self.z_operators, strict=True)
        ]


def pack(masks: Iterable[int], size: int) -> int:
    """An operator's mask for each module as one mask, with module k's from bit k·`size` up."""
    packed = 0
    for module, mask in enumerate(masks):
        packed += mask << module * size
    return packed


def unpack(operator: int, size: int, modules: int = 2) -> tuple[int, ...]:
    """The inverse of `pack`."""
    return (operator & ~(-1 << size), operator >> size)[:modules]


# The verifier asks for every measurement's gadget again after each pass.
@lru_cache(maxsize=1 << 15)
def _measuring(pauli: str, bases: tuple[Basis, ...], exponents: tuple[int, ...]) -> Gadget:
    sides = (b.outcome_supports(pauli, e) for b, e in zip(bases, exponents, strict=True))
    # Data qubit k is logical qubit k + 1.
    return Gadget(pauli, tuple(tuple(s << 1 for s in bit) for bit in zip(*sides, strict=True)))


@lru_cache(maxsize=1 << 13)
def _measuring_mixed(bases: tuple[Basis, ...], xs: tuple[int, ...], zs: tuple[int, ...]) -> Gadget:
    x_parts, z_parts = _measuring("X", bases, xs).operators, _measuring("Z", bases, zs).operators
    signs = 0
    for bit, masks in enumerate(zip(x_parts, z_parts, strict=True)):
        power = 0
        for basis, x, z in zip(bases, *masks, strict=True):
            exponents = basis.exponent("X", x >> 1), basis.exponent("Z", z >> 1)
            # A qubit's Y is iXZ.
            power += phase(basis.field, *exponents) - (x & z).bit_count()
        signs |= (power >> 1 & 1) << bit
    return Gadget("XZ", x_parts, z_operators=z_parts, signs=signs)


def modules_of(instruction: Instruction) -> tuple[int, ...]:
    """The gadget's modules that an instruction touches."""
    return (0, 1) if isinstance(instruction, InterModule) else (instruction.module,)


def ports_of(instruction: Instruction) -> dict[int, str]:
    """What an instruction measures in each module; empty if it is no measurement."""
    if isinstance(instruction, InModule):
        return {instruction.module: instruction.ports}
    return dict(enumerate(instruction.ports)) if isinstance(instruction, InterModule) else {}


def with_offsets(
    body: Iterable[Instruction], target: Target
) -> Iterator[tuple[Instruction, Offsets]]:
    """Each instruction, with how far each module stands shifted once it has run."""
    offsets = (UNSHIFTED, UNSHIFTED)
    for instruction in body:
        if isinstance(instruction, Shift):
            moved = target.add_shifts(offsets[instruction.module], instruction.by)
            offsets = (offsets[0], moved) if instruction.module else (moved, offsets[1])
        yield instruction, offsets


def charged_as(instruction: Instruction, target: Target) -> tuple[str, float]:
    """The entry of a rate table that an instruction fails by, and how many times over."""
    match instruction:
        case InModule():
            return target.kind(instruction.ports), 1
        case InterModule():
            return "inter", 1
        case Shift():
            return "shift", len(target.shift_routes[instruction.by])
        case Pause():
            return "idle", instruction.timesteps / target.cycle_timesteps
    return "idle", 0
