"""How often each kind of instruction fails or is rejected, and what it then does."""

from __future__ import annotations

import math
from collections.abc import Mapping

import attrs
import numpy as np
from numpy.random import Generator

from qcir.compiler.options import Options
from qcir.errors import QcirError, suggest
from qcir.hardware.rates import MEASUREMENTS
from qcir.noise import Faults, InstructionKind, LogicalNoise, end_kinds, instruction_kinds

from .ends import AtEnd

Rejections = Mapping[str, Mapping[str, float]]
"""Rejection rates, by post-selection condition and then by kind of measurement."""

# A certain fault has an infinite hazard. This one is missed once in e^50 times.
_CERTAIN = 50.0


def checked_faults(
    noise: LogicalNoise, kind: InstructionKind, count: int, rng: Generator
) -> Faults:
    """What a plugin draws, `placed`, once it is known to fit the instruction."""
    drawn = Faults(*(np.asarray(array).astype(np.int64) for array in noise.draw(kind, count, rng)))
    limits = (1 << kind.qubits, 1 << kind.qubits, 1 + kind.measures, 2)
    for name, array, limit in zip(Faults._fields, drawn, limits, strict=True):
        if array.shape != (count,) or not ((array >= 0) & (array < limit)).all():
            raise QcirError(
                f"the noise {noise} drew a bad `{name}` for '{kind.name}'",
                f"it must be {count} integers from 0 to {limit - 1}",
            )
    return drawn._replace(
        x=kind.placed(drawn.x, kind.modules), z=kind.placed(drawn.z, kind.modules)
    )


@attrs.frozen
class Channel:
    """One kind of instruction under one post-selection condition.

    A fraction `rejection` is rejected. The others fail as `kept` does, and the rejected ones hold
    the rest of the faults of `kind`.
    """

    noise: LogicalNoise
    kind: InstructionKind
    kept: InstructionKind
    rejection: float = 0.0

    def failure(self, kind: InstructionKind) -> float:
        """The chance that such an instruction fails under its noise."""
        if not 0 <= (p := self.noise.probability(kind)) <= 1:
            raise QcirError(
                f"under {self.noise}, '{kind.name}' fails with probability {p}",
                "a probability is from 0 to 1",
            )
        return p

    @property
    def probability(self) -> float:
        """That an instruction is rejected or fails."""
        return self.rejection + (1 - self.rejection) * self.failure(self.kept)

    @property
    def neighbour_share(self) -> float:
        """Of its faults, those that also strike neighbours."""
        if not 0 <= (share := self.noise.neighbour_share(self.kind)) <= 1:
            raise QcirError(
                f"under {self.noise}, the `neighbour_share` of '{self.kind.name}' is {share}",
                "a share is from 0 to 1",
            )
        return share

    @property
    def hazard(self) -> float:
        """−ln(1 − probability)."""
        return -math.log1p(-p) if (p := self.probability) < 1 else _CERTAIN


def _ends(options: Options, noise: LogicalNoise) -> dict[str, Channel]:
    """Those of preparation and readout, if they can fail."""
    found = {name: Channel(AtEnd(noise, k), k, k) for name, k in end_kinds(options).items()}
    return {name: channel for name, channel in found.items() if channel.probability}


def channels(
    options: Options, noise: LogicalNoise, rejections: Rejections
) -> dict[tuple[str | None, str], Channel]:
    """The channel of each (condition, kind). That of idling comes first."""
    kinds = instruction_kinds(options)
    found: dict[tuple[str | None, str], Channel] = {
        (None, name): Channel(noise, kind, kind) for name, kind in kinds.items()
    }
    found |= {(None, name): channel for name, channel in _ends(options, noise).items()}
    for condition, rates in sorted(rejections.items()):
        for name, rejection in sorted(rates.items()):
            if name not in MEASUREMENTS:
                raise QcirError(f"'{name}' cannot be post-selected", suggest(name, MEASUREMENTS))
            if not rejection:
                continue
            kind = kinds[name]
            points = [
                p for p in kind.rate.postselection if math.isclose(p[0], rejection, rel_tol=1e-3)
            ]
            if not points:
                listed = ", ".join(f"{rate:.4g}" for rate, _ in kind.rate.postselection)
                raise QcirError(
                    f"the rate profile does not say what rejecting {rejection:g} of '{name}' gains",
                    f"its curve has: {listed}" if listed else "use a profile with measured curves",
                )
            rate = attrs.evolve(kind.rate, rate=min(1.0, kind.rate.rate / points[0][1]))
            found[condition, name] = Channel(
                noise, kind, attrs.evolve(kind, rate=rate), points[0][0]
            )
    return found


def stated_for(options: Options, noise: LogicalNoise) -> dict[str, tuple[str, ...]]:
    """For each kind whose faults are to be turned, the measurement or basis that they are for."""
    size = len(options.target.ports)
    found: dict[str, tuple[str, ...]] = dict.fromkeys(
        _ends(options, noise), ("Z".ljust(size, "I"),)
    )
    for name, kind in instruction_kinds(options).items():
        if not kind.measures or (sides := noise.stated_for(kind)) is None:
            continue
        named = [s for s in sides if len(s) == size and s.strip("I") and not s.strip("IXYZ")]
        if not len(named) == len(sides) == kind.modules:
            raise QcirError(
                f"the noise {noise} says that its faults for '{name}' are those of {sides!r}",
                f"it must name a Pauli on each of {kind.modules} modules, with a letter for a port",
            )
        found[name] = tuple(sides)
    return found
