"""What a pass may know about the hardware."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import product
from numbers import Real
from typing import Any, Literal, NamedTuple

import attrs

from qcir.algebra.binary import combine, inverse, transpose
from qcir.algebra.matrix import plain, plain_fields
from qcir.errors import QcirError
from qcir.hardware.bicycle.code import BicycleCode
from qcir.hardware.bicycle.derived import RULES
from qcir.hardware.reach import generated, generators_needed, powers, then
from qcir.io.integers import as_integer

Offset = tuple[int, int]
"""A shift x^a y^b as (a, b), reduced by `Target.shift_orders`."""

UNSHIFTED: Offset = (0, 0)
PIVOT = 1
"""The pivot is logical qubit 0, so this is its mask. Data qubit k is logical qubit k + 1.

A module with no pivot leaves this bit of its masks unused, so its data is numbered in the same way.
"""
ALL_TO_ALL: Literal["all"] = "all"

HALF_LPU = ("XI", "IZ", "XZ", "IX", "ZI", "ZX")
"""The measurements that use half of the logical processing unit (Yoder et al.)."""
ALL_PORT_PAULIS = tuple(a + b for a, b in product("IXYZ", repeat=2))[1:]
_WHOLE_LPU = tuple(p for p in ALL_PORT_PAULIS if p not in HALF_LPU)
_JOINT = tuple(product(HALF_LPU, HALF_LPU))
_LEAST = {
    "module_qubits": 1,
    "link_qubits": 0,
    "measure_timesteps": 1,
    "shift_timesteps": 0,
    "cycle_timesteps": 1,
}
_DELAYS = ("prepare_timesteps", "readout_timesteps", "inner_latency", "outer_latency")
_FINGERPRINTED = (
    *("name", "inner_code", "shift_x", "shift_y", "ports", "basic_shifts", *_LEAST),
    *("half_lpu", "whole_lpu", "inter_module", "links"),
)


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


def _names(measurements: Iterable[str]) -> tuple[str, ...]:
    return tuple(plain(measurements))


def _both_ways(pairs: Iterable[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    return tuple(dict.fromkeys(pair for a, b in pairs for pair in ((a, b), (b, a))))


Links = tuple[tuple[int, int], ...] | Literal["all"]


def _one_way(steps: str | Iterable[Iterable[int]]) -> Links:
    """Each link once, or its adapters would be counted twice."""
    if isinstance(steps, str):
        if steps != ALL_TO_ALL:
            raise QcirError(f"a target cannot have the links {steps!r}", 'give "all", or steps')
        return ALL_TO_ALL
    kept: list[tuple[int, int]] = []
    for rows, columns in plain(list(steps)):
        if (rows, columns) not in kept and (-rows, -columns) not in kept:
            kept.append((rows, columns))
    return tuple(kept)


def _no_shift(target: Target) -> tuple[int, ...]:
    return tuple(1 << qubit for qubit in range(max(plain(target.ports), default=0) + 1))


def _like_shift_x(target: Target) -> tuple[int, ...]:
    return tuple(1 << qubit for qubit in range(len(target.shift_x)))


def _usual_measurements(ports: int) -> Iterator[tuple[str, object, object]]:
    """Each field, its default, and what that means with other than two ports: plain surgery."""
    alone = tuple("I" * k + p + "I" * (ports - 1 - k) for k in range(ports) for p in "XZ")
    yield "half_lpu", HALF_LPU, alone
    yield "whole_lpu", _WHOLE_LPU, ()
    yield (
        "inter_module",
        _both_ways(_JOINT),
        tuple(p for p in product(alone, alone) if set(p[0]) == set(p[1])),
    )


def _by(rule: Callable[[Target], Any]) -> Any:
    return attrs.Factory(rule, takes_self=True)


@attrs.frozen(slots=False, kw_only=True, eq=False)
class Target:
    """A grid of identical modules and its instruction set.

    A measurement is named by one letter for each of the `ports`, so with ports on qubits 1 and 7,
    "XZ" is X1·Z7.

    Attributes:
        inner_code: Which table of a rate profile applies.
        ports: The logical qubits that measurements reach. With a pivot, they are 0 and one other.
        shift_x, shift_y: Row k is the mask of qubits that X_k acts on after the shift. By default
            nothing shifts, and the last port is the last logical qubit.
        pivot: Whether logical qubit 0 is kept as scratch space. By default it is, unless it is the
            only one. Without it, only what the hardware measures directly can be measured.
        half_lpu, whole_lpu: The in-module measurements of each kind. With two ports, these and the
            next are by default those of `gross`. Otherwise they are X and Z, and XX and ZZ.
        inter_module: The pairs of measurements that two linked modules can make jointly. A
            pair also allows its reverse, which is added.
        basic_shifts: The shifts that take one instruction. Others are sums of them.
        prepare_timesteps, readout_timesteps: By default one syndrome cycle each, as in the
            physical circuits that qcir writes.
        inner_latency: The syndrome cycles from an instruction's end until its outcome is decoded.
        outer_latency: The further cycles that a `decode` or a run-time function takes.
        cycle_time: The seconds of one syndrome cycle, for results. See `Options.cycle_time`.
        links: The (row, column) steps between linked modules, in either direction, or "all".
        default_rates: The rate profile that applies unless another is asked for.
        code: The physical code, if circuits can be written for it.
    """

    name: str
    inner_code: str
    ports: tuple[int, ...]
    shift_x: tuple[int, ...] = attrs.field(default=_by(_no_shift))
    shift_y: tuple[int, ...] = attrs.field(default=_by(_like_shift_x))
    basic_shifts: tuple[Offset, ...] = ()
    module_qubits: int
    link_qubits: int
    measure_timesteps: int
    shift_timesteps: int = attrs.field(default=_by(lambda t: None if len(t.basic_shifts) else 0))
    cycle_timesteps: int
    prepare_timesteps: int = attrs.field(default=_by(lambda t: t.cycle_timesteps))
    readout_timesteps: int = attrs.field(default=_by(lambda t: t.cycle_timesteps))
    inner_latency: int = 0
    outer_latency: int = 0
    cycle_time: float | None = None
    half_lpu: tuple[str, ...] = attrs.field(default=HALF_LPU, converter=_names)
    whole_lpu: tuple[str, ...] = attrs.field(default=_WHOLE_LPU, converter=_names)
    inter_module: tuple[tuple[str, str], ...] = attrs.field(default=_JOINT, converter=_both_ways)
    links: Links = attrs.field(default=((0, 1), (1, 0)), converter=_one_way)
    description: str = ""
    default_rates: str = "wills-1e-3"
    code: BicycleCode | None = None
    pivot: bool = attrs.field(default=_by(lambda t: len(t.shift_x) > 1), converter=bool)
    _derived: tuple[tuple[str, Any], ...] = attrs.field(default=(), repr=False, alias="_derived")

    def __attrs_post_init__(self) -> None:
        pivot, seconds = self.pivot, self.cycle_time
        if not (seconds is None or (isinstance(seconds, Real) and 0 < float(seconds) < math.inf)):
            raise self._invalid(f"cycle_time is {seconds!r}, not a positive number of seconds")
        plain_fields(self)
        object.__setattr__(self, "pivot", pivot)
        object.__setattr__(self, "cycle_time", seconds and float(seconds))
        x, y, ports = self.shift_x, self.shift_y, self.ports
        for field, default, meant in _usual_measurements(len(ports)):
            if len(ports) != 2 and getattr(self, field) == default:
                object.__setattr__(self, field, meant)
        if len(x) != len(y) or any(row >> len(x) for row in x + y):
            raise self._invalid("the shift matrices are not square and of one size")
        if inverse(x) is None or inverse(y) is None or then(x, y) != then(y, x):
            raise self._invalid("the shift matrices must be invertible and commute")
        if not ports or len(set(ports).intersection(range(len(x)))) < len(ports):
            raise self._invalid(f"the ports must be different logical qubits, 0 to {len(x) - 1}")
        if pivot and (len(ports) != 2 or ports[0] != 0):
            raise self._invalid(
                "the ports must be the pivot, 0, and one other logical qubit, unless pivot=False"
            )
        for figure, least in (_LEAST | dict.fromkeys(_DELAYS, 0)).items():
            if not isinstance(value := getattr(self, figure), int) or value < least:
                raise self._invalid(f"{figure} is {value!r}, not an integer of {least} or more")
        if (0, 0) in self.link_steps:
            raise self._invalid("it links a module to itself")
        joint = [side for pair in self.inter_module for side in pair]
        for name in (*self.half_lpu, *self.whole_lpu, *joint):
            lettered = isinstance(name, str) and name.strip("I") and not name.strip("IXYZ")
            if not lettered or len(name) != len(ports):
                letters = {1: "one letter", 2: "two letters"}.get(len(ports), "a letter a port")
                raise self._invalid(f"{name!r} is not {letters} from I, X, Y, Z")

    def _invalid(self, cause: str) -> QcirError:
        return QcirError(f"target '{self.name}': {cause}", "correct the target's declaration")

    @classmethod
    def from_code(cls, code: BicycleCode, **fields: Any) -> Target:
        """The target whose modules hold this code.

        `fields` are the other attributes. Shifts, sizes and times that they leave out are derived.
        """
        code.validate()
        derived = {name: rule(code) for name, rule in RULES.items() if name not in fields}
        distance = f",≤{code.lightest}" * bool(code.lightest)
        own: dict[str, Any] = {
            "name": code.name,
            "inner_code": code.name,
            "description": f"[[{len(code.sites)},{code.logical_qubits}{distance}]] modules"
            + ", with figures derived by qcir" * bool(derived),
            "shift_x": code.shift_action((1, 0)),
            "shift_y": code.shift_action((0, 1)),
            "ports": (0, code.logical_qubits // 2),
        }
        return cls(code=code, _derived=tuple(derived.items()), **(own | derived | fields))

    @property
    def derived(self) -> tuple[str, ...]:
        """The fields whose values `from_code` derived. They are neither published nor given."""
        return tuple(name for name, value in self._derived if getattr(self, name) == value)

    @property
    def remarks(self) -> list[str]:
        """What a reader of results on this target should know about it."""
        listed = ", ".join(self.derived)
        return [f"On '{self.name}', qcir derived these from the code: {listed}."] * bool(listed)

    @property
    def logical_qubits(self) -> int:
        """The logical qubits in a module, with any pivot."""
        return len(self.shift_x)

    @property
    def data_qubits(self) -> int:
        """The logical qubits that can hold a qudit."""
        return self.logical_qubits - self.pivot

    @cached_property
    def mask_bits(self) -> int:
        """The width of a mask over one module: the pivot's bit, used or not, and then the data."""
        return self.data_qubits + 1

    @cached_property
    def port_bits(self) -> tuple[int, ...]:
        """The place of each port in such a mask."""
        return tuple(qubit + (not self.pivot) for qubit in self.ports)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that affects a gadget, for cache keys."""
        # Stored results are known by this, so the order is fixed.
        parts = tuple(getattr(self, name) for name in _FINGERPRINTED) + ("no pivot",) * (
            not self.pivot
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @cached_property
    def shift_orders(self) -> Offset:
        """How many x shifts, and how many y shifts, leave the logical qubits as they were."""
        return len(powers(self.shift_x)), len(powers(self.shift_y))

    @cached_property
    def shift_actions(self) -> Mapping[Offset, tuple[int, ...]]:
        """For every shift, row k is the mask of qubits that X_k acts on afterwards."""
        shifts = self.shift_x, self.shift_y
        xs, ys = (powers(s if self.pivot else (PIVOT, *(row << 1 for row in s))) for s in shifts)
        return {(a, b): then(x, y) for a, x in enumerate(xs) for b, y in enumerate(ys)}

    @cached_property
    def obstacle(self) -> QcirError | None:
        """Why shifts cannot bring every logical qubit to the ports, if they cannot."""
        size, on_x = self.logical_qubits, (self.shift_x, self.shift_y)
        types = {"X": on_x, "Z": tuple(transpose(shift, size) for shift in on_x)}
        for pauli, shifts in types.items():
            if (reached := len(generated((1 << q for q in self.ports), shifts))) == size:
                continue
            if (needed := max(map(generators_needed, types.values()))) > len(self.ports):
                return QcirError(
                    f"no choice of ports can work on '{self.name}': shifts reach all {size} "
                    f"logical qubits only from {needed} ports, and it has {len(self.ports)}",
                    "use another code",
                )
            return QcirError(
                f"on '{self.name}', shifts of the ports span only {reached} of the {size} logical "
                f"{pauli} operators",
                "choose other ports, or let `BicycleCode.from_polynomials` search for them",
            )
        return None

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
            offset: (inverse(action) or (), transpose(action, self.mask_bits))
            for offset, action in self.shift_actions.items()
        }

    def unshifted(self, pauli: Pauli, offset: Offset) -> Pauli:
        """The operator of the unshifted module that `pauli` is, while it stands at `offset`."""
        x_rows, z_rows = self._pullbacks[offset]
        return Pauli(combine(x_rows, pauli.x), combine(z_rows, pauli.z), pauli.phase)

    def measured(self, ports: str, offset: Offset) -> Pauli:
        """The operator of the unshifted module that these ports measure at `offset`."""
        if not (pauli := self._measured.get((ports, offset))):
            pauli = self._measured[ports, offset] = self.unshifted(self.port_pauli(ports), offset)
        return pauli

    @cached_property
    def _measured(self) -> dict[tuple[str, Offset], Pauli]:
        return {}

    def port_pauli(self, ports: str) -> Pauli:
        """The Hermitian operator that a measurement such as "XZ" names."""
        letters = list(zip(ports, self.port_bits, strict=True))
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

    @property
    def link_steps(self) -> tuple[tuple[int, int], ...]:
        """`links` as steps. Of links from all to all, they are those between neighbours."""
        return ((0, 1), (1, 0)) if self.links == ALL_TO_ALL else self.links

    def linked(self, first: tuple[int, int], second: tuple[int, int]) -> bool:
        """Whether two modules, as (row, column), can be measured jointly."""
        rows, columns = second[0] - first[0], second[1] - first[1]
        if self.links == ALL_TO_ALL:
            return bool(rows or columns)
        return (rows, columns) in self.links or (-rows, -columns) in self.links

    def physical_qubits(self, rows: int, columns: int) -> int:
        """The size of a grid, with one adapter for each link."""
        rows, columns = as_integer(rows, "the rows"), as_integer(columns, "the columns")
        modules = rows * columns
        if self.links == ALL_TO_ALL:
            links = modules * (modules - 1) // 2
        else:
            links = sum(max(0, rows - abs(r)) * max(0, columns - abs(c)) for r, c in self.links)
        return modules * self.module_qubits + links * self.link_qubits
