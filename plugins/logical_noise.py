"""The built-in models of what a failed bicycle instruction does."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from qcir.errors import QcirError
from qcir.hardware.rates import Rate, RateProfile
from qcir.noise import Faults, FaultSpace, InstructionKind, LogicalNoise


def _fraction(_model: object, field: attrs.Attribute[Any], value: object) -> None:
    if type(value) is bool or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise ValueError(f"{field.name} must be a number from 0 to 1, not {value!r}")


def _one_of(*choices: object) -> Any:
    def check(_model: object, field: attrs.Attribute[Any], value: object) -> None:
        if value not in choices:
            raise ValueError(f"{field.name} must be {' or '.join(map(str, choices))}")

    return check


def _mixed(chosen: Any, these: Faults, others: Faults) -> Faults:
    return Faults(*(np.where(chosen, a, b) for a, b in zip(these, others, strict=True)))


def _space(
    share: float, bits: Iterable[int], zero: bool = False, herald: bool = False
) -> FaultSpace:
    """Any of these bits of a fault, but not none of them unless `zero`."""
    basis = tuple(1 << bit for bit in bits)
    return FaultSpace(share if zero else share / (1 - 2.0 ** -len(basis)), basis, herald=herald)


def _flip(kind: InstructionKind) -> list[int]:
    return [2 * kind.qubits] * kind.measures


@attrs.frozen
class Uniform(LogicalNoise):
    """Every pair of a Pauli and an outcome flip is as likely, but for the one that does nothing."""

    def draw(self, kind: InstructionKind, count: int, rng: np.random.Generator) -> Faults:
        sizes = (1 << kind.qubits, 1 << kind.qubits, 1 + kind.measures)
        x, z, flip = np.zeros((3, count), np.int64)
        while len(empty := np.flatnonzero(x | z | flip == 0)):
            x[empty], z[empty], flip[empty] = (rng.integers(n, size=len(empty)) for n in sizes)
        return Faults(x, z, flip, np.zeros_like(x))

    def spaces(self, kind: InstructionKind) -> list[FaultSpace]:
        return [_space(1, range(2 * kind.qubits + kind.measures))]


@attrs.frozen
class Neighbour(Uniform):
    """Uniform noise, in which a `share` of failures also scramble the next module in the row."""

    share: float = attrs.field(default=0.01, validator=_fraction)

    def neighbour_share(self, kind: InstructionKind) -> float:
        return self.share


@attrs.frozen
class OneType(LogicalNoise):
    """Each fault is all X or all Z, equally often, and uniform within its type.

    An outcome flips half of the time. This is what a decoder makes that treats the two bases apart.
    It is the harder case for a verified state, since a fault need fool only one type of check.
    """

    def draw(self, kind: InstructionKind, count: int, rng: np.random.Generator) -> Faults:
        is_x, mask, flip = rng.random(count) < 0.5, *np.zeros((2, count), np.int64)
        while len(empty := np.flatnonzero(mask | flip == 0)):
            mask[empty] = rng.integers(1 << kind.qubits, size=len(empty))
            flip[empty] = rng.integers(1 + kind.measures, size=len(empty))
        return Faults(mask * is_x, mask * ~is_x, flip, np.zeros_like(flip))

    def spaces(self, kind: InstructionKind) -> list[FaultSpace]:
        return [
            _space(0.5, [*range(first, first + kind.qubits), *_flip(kind)])
            for first in (0, kind.qubits)
        ]


@attrs.frozen
class Biased(LogicalNoise):
    """Nearly every fault is the same: `pauli` on one logical `qubit` of the module.

    A second module has it on the next qubit, since on the same one it could be an operator that is
    being measured, which does no harm. An outcome flips as well, half of the time. Outside this
    fraction `bias` of the faults, the noise is uniform.
    """

    bias: float = attrs.field(default=0.99, validator=_fraction)
    pauli: str = attrs.field(default="Y", validator=_one_of("X", "Y", "Z"))
    qubit: int = attrs.field(default=1, validator=_one_of(*range(31)))

    def _usual(self, kind: InstructionKind) -> tuple[int, int]:
        if self.qubit >= kind.module_qubits:
            raise QcirError(
                f"the biased noise is on qubit {self.qubit}, which the modules lack",
                f"their logical qubits are 0 to {kind.module_qubits - 1}",
            )
        size = kind.module_qubits
        mask = sum(1 << (int(self.qubit) + k) % size + k * size for k in range(kind.modules))
        return mask * (self.pauli != "Z"), mask * (self.pauli != "X")

    def spaces(self, kind: InstructionKind) -> list[FaultSpace]:
        x, z = self._usual(kind)
        usual = _space(self.bias, _flip(kind), zero=True)._replace(offset=x | z << kind.qubits)
        return [usual, _space(1 - self.bias, range(2 * kind.qubits + kind.measures))]

    def draw(self, kind: InstructionKind, count: int, rng: np.random.Generator) -> Faults:
        x, z = (np.full(count, mask) for mask in self._usual(kind))
        flip = rng.integers(1 + kind.measures, size=count)
        usual = Faults(x, z, flip, np.zeros_like(flip))
        return _mixed(rng.random(count) < self.bias, usual, Uniform().draw(kind, count, rng))


_SHIPPED = {"gross": "ensemble-1e-3"}
"""For an inner code, the profile whose errors stand in where the chosen one has none."""


@cache
def _shipped(inner_code: str) -> Mapping[str, Rate]:
    if inner_code not in _SHIPPED:
        return {}
    path = Path(__file__).with_name("rates") / f"{_SHIPPED[inner_code]}.json"
    return RateProfile.load(path).table(inner_code)


@attrs.frozen
class Measured(LogicalNoise):
    """The faults that were seen in physical circuits, as often as each was seen.

    They are those of the rate profile, or else those that qcir has measured for the inner code.
    Where there are none for a kind of instruction, `missing` says what to do: "refuse" or
    "uniform".
    """

    missing: str = attrs.field(default="refuse", validator=_one_of("refuse", "uniform"))

    def _observed(self, kind: InstructionKind) -> Rate:
        other = None if kind.rate.errors else _shipped(kind.inner_code).get(kind.name)
        return other if other and len(other.errors[0][0]) == kind.qubits else kind.rate

    def knows(self, kind: InstructionKind) -> bool:
        return bool(self._observed(kind).errors)

    def stated_for(self, kind: InstructionKind) -> tuple[str, ...] | None:
        if not self.knows(kind):
            return None
        name = str(self._observed(kind).provenance.get("instruction"))
        sides = [re.fullmatch("(?:([XYZ])1)?(?:([XYZ])7)?", side) for side in name.split(":")]
        named = tuple("".join(side.groups("I")) for side in sides if side and side[0])
        if len(named) == len(sides) == kind.modules and kind.ports == 2:
            return named
        return (("Y" if kind.name == "whole" else "X").ljust(kind.ports, "I"),) * kind.modules

    def remarks(self, kinds: Sequence[InstructionKind]) -> list[str]:
        if not (lent := [kind for kind in kinds if self._observed(kind) is not kind.rate]):
            return []
        which = "" if len(lent) == len(kinds) else f" of {', '.join(k.name for k in lent)}"
        profile = _SHIPPED[lent[0].inner_code]
        return [f"Under `measured` noise, the errors{which} are assumed to be those of {profile}."]

    def _faults(self, kind: InstructionKind) -> tuple[list[tuple[int, ...]], Any]:
        """The faults that were seen, and the share of each."""
        seen = self._observed(kind).errors
        if not seen:
            raise QcirError(
                f"the rate profile has no observed errors for '{kind.name}'",
                "pass --rates a profile from `qcir characterise`, or use "
                "--noise 'measured(missing=uniform)'",
            )
        if wrong := [text for text, _, _ in seen if len(text) != kind.qubits]:
            raise QcirError(
                f"the rate profile's error {wrong[0]!r} for '{kind.name}' has the wrong length",
                f"on this target it needs {kind.qubits} letters",
            )

        def mask(text: str, letters: str) -> int:
            return sum(1 << qubit for qubit, letter in enumerate(text) if letter in letters)

        rows: list[tuple[int, ...]] = [
            (mask(t, "XY"), mask(t, "YZ"), flip * kind.measures, 0) for t, flip, _ in seen
        ]
        times = np.array([float(times) for _, _, times in seen])
        return rows, times / times.sum()

    def draw(self, kind: InstructionKind, count: int, rng: np.random.Generator) -> Faults:
        if self.missing == "uniform" and not self.knows(kind):
            return Uniform().draw(kind, count, rng)
        rows, shares = self._faults(kind)
        return Faults(*rng.choice(np.array(rows, np.int64), count, p=shares).T)

    def spaces(self, kind: InstructionKind) -> list[FaultSpace]:
        if self.missing == "uniform" and not self.knows(kind):
            return Uniform().spaces(kind)
        return [
            FaultSpace(float(share), offset=x | z << kind.qubits | flip << 2 * kind.qubits)
            for (x, z, flip, _), share in zip(*self._faults(kind), strict=True)
        ]


@attrs.frozen
class Loss(LogicalNoise):
    """Uniform noise, and on top of it the loss of whole modules, with or without a `herald`.

    Each module is lost with probability `rate` in each syndrome cycle, busy or idle. A fresh one
    takes its place at once, so all its qubits, and any outcome being measured, are random.
    """

    rate: float = attrs.field(default=1e-9, validator=_fraction)
    herald: bool = attrs.field(default=True, validator=_one_of(True, False))

    def _lost(self, kind: InstructionKind, modules: int) -> float:
        if self.rate == 1:
            return 1.0
        return float(-np.expm1(modules * kind.cycles * np.log1p(-self.rate)))

    def probability(self, kind: InstructionKind) -> float:
        lost = self._lost(kind, kind.modules)
        return lost + (1 - lost) * kind.rate.rate

    def draw(self, kind: InstructionKind, count: int, rng: np.random.Generator) -> Faults:
        one, some = self._lost(kind, 1), self._lost(kind, kind.modules)
        module = ~(-1 << kind.module_qubits)
        masks = module << kind.module_qubits * rng.integers(kind.modules, size=count)
        masks[rng.random(count) * some < one**kind.modules] = ~(-1 << kind.qubits)
        x, z = rng.integers(1 << kind.qubits, size=(2, count)) & masks
        flip = rng.integers(1 + kind.measures, size=count)
        losses = Faults(x, z, flip, np.full(count, int(self.herald)))
        lost = rng.random(count) * self.probability(kind) < some
        return _mixed(lost, losses, Uniform().draw(kind, count, rng))

    def spaces(self, kind: InstructionKind) -> list[FaultSpace]:
        size, total = kind.module_qubits, self.probability(kind)
        some, every = self._lost(kind, kind.modules), self._lost(kind, 1) ** kind.modules
        losses = [(every, range(kind.qubits))]
        losses += [
            ((some - every) / 2, range(k * size, (k + 1) * size))
            for k in range(2)
            if kind.modules == 2
        ]
        return [
            _space(1 - some / total, range(2 * kind.qubits + kind.measures)),
            *(
                _space(
                    chance / total,
                    [*bits, *(b + kind.qubits for b in bits), *_flip(kind)],
                    True,
                    self.herald,
                )
                for chance, bits in losses
            ),
        ]
