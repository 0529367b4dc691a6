"""What a pass may know about the hardware."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import attrs

from qcir.algebra.binary import combine, inverse, transpose
from qcir.algebra.matrix import plain, plain_fields
from qcir.errors import QcirError
from qcir.hardware.bicycle_code import BicycleCode

Offset = tuple[int, int]
"""A shift x^a y^b as (a, b), reduced by `Target.shift_orders`."""

UNSHIFTED: Offset = (0, 0)
PIVOT = 1
"""The pivot is logical qubit 0, so this is its mask. Data qubit k is logical qubit k + 1."""

HALF_LPU = ("XI", "IZ", "XZ", "IX", "ZI", "ZX")
"""The measurements that use half of the logical processing unit (Yoder et al.)."""
ALL_PORT_PAULIS = tuple(a + b for a, b in product("IXYZ", repeat=2))[1:]
_LEAST = {
    "module_qubits": 1,
    "link_qubits": 0,
    "measure_timesteps": 1,
    "shift_timesteps": 0,
    "cycle_timesteps": 1,
}


class Pauli(NamedTuple):
    """i^phase · X^x · Z^z on one module's logical qubits, with x and z as masks."""

    x: int
    z: int
    phase: int = 0


class Native(NamedTuple):
    """After `offset`, measuring `ports` measures `pauli` of the unshifted module."""

    offset: Offset
    ports: str
    pauli: Pauli
    kind: str


def _both_ways(pairs: Iterable[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    return tuple(dict.fromkeys(pair for a, b in pairs for pair in ((a, b), (b, a))))


def _one_way(steps: Iterable[Iterable[int]]) -> tuple[tuple[int, int], ...]:
    """Each link once, or its adapters would be counted twice."""
    kept: list[tuple[int, int]] = []
    for rows, columns in plain(list(steps)):
        if (rows, columns) not in kept and (-rows, -columns) not in kept:
            kept.append((rows, columns))
    return tuple(kept)


@attrs.frozen(slots=False, kw_only=True, eq=False)
class Target:
    """A grid of identical modules and its instruction set.

    A measurement is named by one letter for each of the two `ports`, so with ports on qubits 1
    and 7, "XZ" is X1·Z7.

    Attributes:
        inner_code: Which table of a rate profile applies.
        shift_x, shift_y: Row k is the mask of qubits that X_k acts on after the shift.
        ports: The two logical qubits that measurements reach; the first is the pivot, 0.
        half_lpu, whole_lpu: The in-module measurements of each kind.
        inter_module: The pairs of measurements that two linked modules can make jointly. A
            pair also allows its reverse, which is added.
        basic_shifts: The shifts that take one instruction. Others are sums of them.
        links: The (row, column) steps between linked modules, in either direction.
        default_rates: The rate profile that applies unless another is asked for.
        code: The physical code, if circuits can be written for it.
    """

    name: str
    inner_code: str
    shift_x: tuple[int, ...]
    shift_y: tuple[int, ...]
    ports: tuple[int, int]
    basic_shifts: tuple[Offset, ...]
    module_qubits: int
    link_qubits: int
    measure_timesteps: int
    shift_timesteps: int
    cycle_timesteps: int
    half_lpu: tuple[str, ...] = HALF_LPU
    whole_lpu: tuple[str, ...] = tuple(p for p in ALL_PORT_PAULIS if p not in HALF_LPU)
    inter_module: tuple[tuple[str, str], ...] = attrs.field(
        default=tuple(product(HALF_LPU, HALF_LPU)), converter=_both_ways
    )
    links: tuple[tuple[int, int], ...] = attrs.field(default=((0, 1), (1, 0)), converter=_one_way)
    description: str = ""
    default_rates: str = "wills-1e-3"
    code: BicycleCode | None = None

    def __attrs_post_init__(self) -> None:
        plain_fields(self)
        x, y = self.shift_x, self.shift_y
        if len(x) != len(y) or any(row >> len(x) for row in x + y):
            raise self._invalid("the shift matrices are not square and of one size")
        if inverse(x) is None or inverse(y) is None or _then(x, y) != _then(y, x):
            raise self._invalid("the shift matrices must be invertible and commute")
        if self.ports[0] != 0 or not 0 < self.ports[1] < len(x):
            raise self._invalid("the ports must be the pivot, 0, and one other logical qubit")
        for figure, least in _LEAST.items():
            if not isinstance(value := getattr(self, figure), int) or value < least:
                raise self._invalid(f"{figure} is {value!r}, not an integer of {least} or more")
        if (0, 0) in self.links:
            raise self._invalid("it links a module to itself")
        joint = [side for pair in self.inter_module for side in pair]
        for name in (*self.half_lpu, *self.whole_lpu, *joint):
            if name not in ALL_PORT_PAULIS:
                raise self._invalid(f"{name!r} is not two letters from I, X, Y, Z")

    def _invalid(self, cause: str) -> QcirError:
        return QcirError(f"target '{self.name}': {cause}", "correct the target's declaration")

    @classmethod
    def from_code(cls, code: BicycleCode, **fields: Any) -> Target:
        """The target whose modules hold this code. `fields` are the other attributes."""
        code.validate()
        derived: dict[str, Any] = {
            "name": code.name,
            "inner_code": code.name,
            "shift_x": code.shift_action((1, 0)),
            "shift_y": code.shift_action((0, 1)),
            "ports": (0, code.logical_qubits // 2),
        }
        return cls(code=code, **(derived | fields))

    @property
    def logical_qubits(self) -> int:
        """The logical qubits in a module, with the pivot."""
        return len(self.shift_x)

    @property
    def data_qubits(self) -> int:
        """The logical qubits that can hold a qudit."""
        return self.logical_qubits - 1

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that affects compilation, for cache keys."""
        parts = attrs.astuple(
            self, filter=attrs.filters.exclude("description", "default_rates", "code")
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @cached_property
    def shift_orders(self) -> Offset:
        """How many x shifts, and how many y shifts, leave the logical qubits as they were."""
        return len(_powers(self.shift_x)), len(_powers(self.shift_y))

    @cached_property
    def shift_actions(self) -> Mapping[Offset, tuple[int, ...]]:
        """For every shift, row k is the mask of qubits that X_k acts on afterwards."""
        xs, ys = _powers(self.shift_x), _powers(self.shift_y)
        return {(a, b): _then(x, y) for a, x in enumerate(xs) for b, y in enumerate(ys)}

    def add_shifts(self, first: Offset, second: Offset, sign: int = 1) -> Offset:
        """`first + sign·second`, reduced."""
        width, height = self.shift_orders
        return (first[0] + sign * second[0]) % width, (first[1] + sign * second[1]) % height

    @cached_property
    def shift_routes(self) -> Mapping[Offset, tuple[Offset, ...]]:
        """For every shift, the fewest basic shifts that make it."""
        routes: dict[Offset, tuple[Offset, ...]] = {UNSHIFTED: ()}
        queue = [UNSHIFTED]
        for offset in queue:
            for step in self.basic_shifts:
                if (reached := self.add_shifts(offset, step)) not in routes:
                    routes[reached] = (*routes[offset], step)
                    queue.append(reached)
        if len(routes) < len(self.shift_actions):
            raise self._invalid("its basic shifts do not generate every shift")
        return routes

    @cached_property
    def _pullbacks(self) -> dict[Offset, tuple[tuple[int, ...], tuple[int, ...]]]:
        return {
            offset: (inverse(action) or (), transpose(action, self.logical_qubits))
            for offset, action in self.shift_actions.items()
        }

    def unshifted(self, pauli: Pauli, offset: Offset) -> Pauli:
        """The operator of the unshifted module that `pauli` is, while it stands at `offset`."""
        x_rows, z_rows = self._pullbacks[offset]
        return Pauli(combine(x_rows, pauli.x), combine(z_rows, pauli.z), pauli.phase)

    def measured(self, ports: str, offset: Offset) -> Pauli:
        """The operator of the unshifted module that these ports measure at `offset`."""
        if (ports, offset) not in self._measured:
            self._measured[ports, offset] = self.unshifted(self.port_pauli(ports), offset)
        return self._measured[ports, offset]

    @cached_property
    def _measured(self) -> dict[tuple[str, Offset], Pauli]:
        return {}

    def port_pauli(self, ports: str) -> Pauli:
        """The Hermitian operator that a measurement such as "XZ" names."""
        letters = list(zip(ports, self.ports, strict=True))
        return Pauli(
            sum(1 << qubit for letter, qubit in letters if letter in "XY"),
            sum(1 << qubit for letter, qubit in letters if letter in "ZY"),
            ports.count("Y"),
        )

    def kind(self, ports: str) -> str:
        """Whether an in-module measurement is "half" or "whole"."""
        return "half" if ports in self.half_lpu else "whole"

    def reachable(self, measurements: Iterable[str]) -> tuple[Native, ...]:
        """What each of these measurements measures after each shift."""
        return tuple(
            Native(offset, ports, self.measured(ports, offset), self.kind(ports))
            for ports in measurements
            for offset in self.shift_actions
        )

    @cached_property
    def natives(self) -> tuple[Native, ...]:
        """The native measurements: a shift, one in-module measurement, and the shift back."""
        return self.reachable(self.half_lpu + self.whole_lpu)

    def linked(self, first: tuple[int, int], second: tuple[int, int]) -> bool:
        """Whether two modules, as (row, column), can be measured jointly."""
        rows, columns = second[0] - first[0], second[1] - first[1]
        return (rows, columns) in self.links or (-rows, -columns) in self.links

    def physical_qubits(self, rows: int, columns: int) -> int:
        """The size of a grid, with one adapter for each link."""
        links = sum(max(0, rows - abs(r)) * max(0, columns - abs(c)) for r, c in self.links)
        return rows * columns * self.module_qubits + links * self.link_qubits


def _then(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(combine(second, row) for row in first)


def _powers(matrix: tuple[int, ...]) -> list[tuple[int, ...]]:
    powers = [tuple(1 << k for k in range(len(matrix)))]
    while (power := _then(powers[-1], matrix)) != powers[0]:
        powers.append(power)
    return powers
