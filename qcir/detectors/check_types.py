"""Which detectors compare X checks and which Z checks, so that one basis can be decoded alone.

There are three sources, in this order: the detectors' last coordinates, where the faults bear them
out; the gates of the circuit; and the faults alone, which show two types but not which is X.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from qcir.detectors.problem import MIXED, DecodingProblem
from qcir.detectors.types_from_faults import FaultTable
from qcir.detectors.types_from_gates import types_from_gates


class CheckTypes(NamedTuple):
    """Each detector's type, and its source: "coordinates", "gates" or "faults"."""

    types: NDArray[np.int64]
    source: str

    @property
    def named(self) -> bool:
        """Whether it is known which of the two types is X."""
        return self.source != "faults"

    def read_with(self, kind: int, table: FaultTable) -> NDArray[np.bool_]:
        """The detectors to read beside those of one type: heralds, and those of neither type."""
        # The faults alone cannot tell a herald from a check on two qubits, so both are read.
        heralds = table.heralds(self.types, kind, strict=self.named)
        return heralds | np.equal(self.types, MIXED)


def check_types(whole: DecodingProblem, circuit: stim.Circuit | None = None) -> CheckTypes:
    """The types of a model's detectors, given its whole problem and any circuit behind it."""
    table, declared = FaultTable(whole), whole.declared_types
    # Most circuits end their coordinates with the time, which never falls.
    if declared is not None and (np.diff(declared) < 0).any() and table.bears_out(declared):
        return CheckTypes(declared, "coordinates")
    types = None if circuit is None else types_from_gates(circuit)
    found = CheckTypes(table.types(), "faults") if types is None else CheckTypes(types, "gates")
    # Without a Y error, the faults divide rounds that no fault joins just as they divide types.
    if declared is None or (types is None and not table.joins(declared)):
        return found
    swapped = np.where(found.types == MIXED, MIXED, 1 - found.types)
    if any((declared == t).all() for t in (found.types, swapped)):
        return CheckTypes(declared, "coordinates")
    return found
