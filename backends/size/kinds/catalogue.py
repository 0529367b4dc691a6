"""Many designs of one kind, of which a job takes as many copies as it needs."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcir.compiler.sizing import Storage
from qcir.hardware.target import Target

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_FIRST_CHUNK, _LARGEST_CHUNK = 512, 1 << 15


class Modelled(NamedTuple):
    """What a quick model says of some designs.

    Attributes:
        rates: Failures for each logical qubit and cycle, or infinity where the model does not hold.
        rounds: The cycles of an outer round.
        floors: The rates under the noise models after the first, if it tells those apart.
    """

    rates: Floats
    rounds: Floats
    floors: Floats | float = 0.0


def exposure(job: Storage, block: Any, cycles: float, rounds: Any) -> Any:
    """The qubit-cycles of the blocks in use, spare qubits too, since a block fails as a whole."""
    return 1.0 * -(-job.qubits // block) * block * np.maximum(cycles, rounds)


def between_copies(target: Target, columns: int) -> int:
    """The physical qubits of the links that join one grid to the next."""
    return target.physical_qubits(2, columns) - 2 * target.physical_qubits(1, columns)


def grid_sizes(target: Target, rows: Integers, columns: Integers) -> tuple[Integers, Integers]:
    """The physical qubits of some grids, and those `between_copies` of each."""
    shapes, which = np.unique(rows << 32 | columns, return_inverse=True)
    found = []
    for m, n in (divmod(shape, 1 << 32) for shape in shapes.tolist()):
        found.append((target.physical_qubits(m, n), between_copies(target, n)))
    return np.array(found)[which, 0], np.array(found)[which, 1]


class Catalogue:
    """Designs side by side, each with an entry in every array. The `model` runs only on demand.

    Args:
        logical, block: The logical qubits of one copy, and of one of its blocks.
        joining: The physical qubits between two copies.
        shorter: The logical qubits of a design that is smaller, and otherwise no worse.
        margins: By the model alone, a design must be so many times under the budget.
    """

    def __init__(
        self, parameters: Mapping[str, Any], physical: Integers, logical: Integers, block: Integers,
        model: Callable[[Integers], Modelled], joining: Any = 0, shorter: Any = 0,
        margins: Any = 1.0,
    ) -> None:  # fmt: skip
        self._parameters, self._physical, self._logical = parameters, physical, logical
        self._block, self._margins = block, np.broadcast_to(margins, len(block))
        self._model, self._joining, self._shorter = model, joining, shorter
        self._known = np.full((len(Modelled._fields), len(physical)), np.nan)

    def parameters(self, design: int) -> dict[str, Any]:
        """Those of one design."""
        return {name: values[design].item() for name, values in self._parameters.items()}

    def copies(self, job: Storage) -> Integers:
        """How many of each the job needs."""
        return -(-job.qubits // self._logical)

    def qubits(self, job: Storage) -> Integers:
        """The physical qubits of those."""
        return self.copies(job) * (self._physical + self._joining) - self._joining  # type: ignore[no-any-return]

    def modelled(self, designs: Any) -> Modelled:
        """What the model says of one design, or of an array of them."""
        if len(new := np.atleast_1d(designs)[np.isnan(self._known[0, np.atleast_1d(designs)])]):
            found = np.array(np.broadcast_arrays(*self._model(new)))
            self._known[:, new] = np.where(np.isnan(found), np.inf, found)
        return Modelled(*self._known[:, designs])

    def failures(self, job: Storage, cycles: float, designs: Any, factor: Any = 1.0) -> Any:
        """The mean number in the job, with a factor on the model's rates but not on its floors."""
        rates, rounds, floors = self.modelled(designs)
        worst = np.maximum(rates * factor, floors)
        return worst * exposure(job, self._block[designs], cycles, rounds)

    def _by_size(self, job: Storage) -> Iterator[Integers]:
        """Those that are worth a look, in chunks. Equals keep the order of the arrays."""
        order = np.flatnonzero(self.copies(job) * self._shorter < job.qubits)
        order, size = order[np.argsort(self.qubits(job)[order], kind="stable")], _FIRST_CHUNK
        while len(order):
            yield order[:size]
            order, size = order[size:], min(2 * size, _LARGEST_CHUNK)

    def smallest(
        self, job: Storage, cycles: float, factor: float, tried: Collection[int] = ()
    ) -> int | None:
        """The design of fewest qubits that meets the job, with this factor on its rate.

        Until some design has been `tried`, each has its margin too.
        """
        for chunk in self._by_size(job):
            factors = factor * (1.0 if tried else self._margins[chunk])
            for design in chunk[self.failures(job, cycles, chunk, factors) <= job.allowed]:
                if design not in tried:
                    return int(design)
        return None

    def best(self, job: Storage, cycles: float, factor: float = 1.0) -> int | None:
        """The `smallest`, or else the one that fails least. None if the model holds for none."""
        if (found := self.smallest(job, cycles, factor)) is not None:
            return found
        designs = np.concatenate(list(self._by_size(job)))
        failures = self.failures(job, cycles, designs)
        return int(designs[failures.argmin()]) if failures.min() < np.inf else None
