"""The faults of preparation and readout, from a noise model that knows only idling.

Their measured rates count only the failures that can be seen. So a fault is always of the type
that does harm: X on each qubit that the model's fault touches, if the basis is Z.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from qcir.algebra.binary import Span
from qcir.noise import Faults, FaultSpace, InstructionKind, LogicalNoise, fault_spaces


def _harmful(space: FaultSpace) -> float:
    """The part of a space that is some fault. A herald alone is one."""
    span = Span(space.basis)
    return 1.0 if space.herald or space.offset not in span else 1 - 2.0 ** -len(span)


@attrs.frozen(slots=False)
class AtEnd(LogicalNoise):
    """What a `model` does just after a preparation, or just before a readout, of this `kind`."""

    model: LogicalNoise
    kind: InstructionKind = attrs.field(repr=False)

    def __str__(self) -> str:
        return str(self.model)

    def probability(self, kind: InstructionKind) -> float:
        return self.model.probability(kind)

    def neighbour_share(self, kind: InstructionKind) -> float:
        return self.model.neighbour_share(kind)

    @cached_property
    def _spaces(self) -> list[FaultSpace] | None:
        if fault_spaces(self.model, self.kind) is None:
            return None
        size, shares = self.kind.qubits, dict[FaultSpace, float]()

        def touched(fault: int) -> int:
            return (fault | fault >> size) & ~(-1 << size)

        for space in self.model.spaces(self.kind) or ():
            span = Span()
            basis = tuple(v for v in map(touched, space.basis) if span.add(v))
            folded = FaultSpace(0.0, basis, touched(space.offset), space.herald)
            if harmful := _harmful(folded):
                shares[folded] = shares.get(folded, 0) + space.share * _harmful(space) / harmful
        return [space._replace(share=share) for space, share in shares.items() if share]

    def spaces(self, kind: InstructionKind) -> Sequence[FaultSpace] | None:
        return self._spaces

    def draw(self, kind: InstructionKind, count: int, rng: np.random.Generator) -> Faults:
        x, none, herald = np.zeros((3, count), np.int64)
        if self._spaces is None:
            x, z, flip, herald = (
                np.asarray(a, np.int64) for a in self.model.draw(kind, count, rng)
            )
            return Faults(x | z, none, flip, herald)
        # Whatever share is left over draws no fault, as the model itself does.
        summed = np.cumsum([space.share * _harmful(space) for space in self._spaces])
        chosen = np.searchsorted(summed, rng.random(count) * summed.max(initial=1.0), "right")
        for number in np.unique(chosen[chosen < len(summed)]).tolist():
            space, left = self._spaces[number], np.flatnonzero(chosen == number)
            herald[left] = space.herald
            while len(left):
                x[left] = space.offset
                for vector in space.basis:
                    x[left] ^= vector * rng.integers(2, size=len(left))
                left = left[x[left] | herald[left] == 0]
        return Faults(x, none, none, herald)
