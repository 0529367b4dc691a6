"""What an operation does to errors and outcomes, as one map that is linear over GF(2).

Each module has two *registers*, which hold the exponents of its X error and its Z error. They are
taken against a reference run, so they hold frame updates and random outcomes as well as faults. A
readout in the Z basis shows the X register, and one in the X basis shows the Z register.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from qcir.algebra.additive import Map
from qcir.algebra.weyl import dual
from qcir.ir.linear import Linear


class Module(NamedTuple):
    """A place in the grid."""

    row: int
    column: int

    def __str__(self) -> str:
        return f"[{self.row},{self.column}]"

    def moved(self, rows: int) -> Module:
        """The module this many rows further on."""
        return Module(self.row + rows, self.column) if rows else self


Register = tuple[Module, str]
Terms = tuple[tuple[Register, Map], ...]
"""A sum of registers, each under a map; or a Pauli operator, with an exponent for each."""


class Action(NamedTuple):
    """The steps of a quantum operation, in order.

    Attributes:
        writes: Registers that take new values, all at once. An empty sum clears one.
        adds: Registers to which a form in the routine's values is added.
        measures: The Pauli operator that is measured, so that the state is then its eigenstate.
        outcome: How the registers change that operator's outcome.
        kicks: The registers to which one uniformly random element is added, under each one's map.
            A multiple of the measured operator changes no state, but scrambles later outcomes.
    """

    writes: tuple[tuple[Register, Terms], ...] = ()
    adds: tuple[tuple[Register, Linear], ...] = ()
    measures: Terms = ()
    outcome: Terms = ()
    kicks: Terms = ()


def measuring(factors: Iterable[tuple[Module, str, int]]) -> Action:
    """A measurement of the product of each Pauli^exponent. X shows Z errors, and Z shows X."""
    pauli = tuple(
        [((module, letter), exponent) for module, letter, exponent in factors if exponent]
    )
    outcome = tuple([((module, dual(letter)), exponent) for (module, letter), exponent in pauli])
    return Action(measures=pauli, outcome=outcome, kicks=pauli)


@lru_cache(maxsize=1 << 14)
def preparing(module: Module, pauli: str) -> Action:
    """A module loses its errors, and is then an eigenstate of `pauli`."""
    cleared = ((module, "X"), ()), ((module, "Z"), ())
    return measuring([(module, pauli, 1)])._replace(writes=cleared, outcome=())


@lru_cache(maxsize=1 << 14)
def reading(module: Module, pauli: str) -> Action:
    """A measurement that leaves no state to scramble."""
    return measuring([(module, pauli, 1)])._replace(kicks=())
