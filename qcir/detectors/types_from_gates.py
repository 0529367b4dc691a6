"""Check types from the gates of a circuit that is CSS up to Hadamards on single qubits.

A wire is a qubit from one reset to the next. Wire w has two nodes, 2w and 2w + 1, for the Paulis
that are its Z and its X at the start. A gate joins the nodes that it spreads into one another, and
a detector those that it measures. Such a circuit never joins the two nodes of one wire.
"""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from qcir.detectors.problem import MIXED, X_TYPE, Z_TYPE
from qcir.detectors.types_from_faults import components

_HADAMARDS = {"H", "H_NXZ", "SQRT_Y", "SQRT_Y_DAG"}
_INERT = {"I", "X", "Y", "Z", "II"}
# 1 if the gate spreads X into Z, and 0 if it spreads each Pauli into its like.
_COUPLINGS = {"CX": 0, "XCZ": 0, "CXSWAP": 0, "SWAPCX": 0, "CZ": 1, "XCX": 1, "CZSWAP": 1}
# Each group of targets, as (qubit or record, its Pauli or "").
_Groups = list[list[tuple[int, str]]]


def _steps(circuit: stim.Circuit) -> list[tuple[str, Any]]:
    """The gates, resets, measurements and detectors. A loop is ("REPEAT", (count, steps))."""
    steps: list[tuple[str, Any]] = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            steps.append(("REPEAT", (item.repeat_count, _steps(item.body_copy()))))
            continue
        name, gate = item.name, stim.gate_data(item.name)
        if name == "DETECTOR":
            steps.append((name, [target.value for target in item.targets_copy()]))
        elif name not in _INERT and (gate.is_unitary or gate.is_reset or item.num_measurements):
            basis = name.lstrip("MR")[:1] or "Z"
            groups = [
                [(t.value, t.pauli_type if name == "MPP" else basis) for t in group]
                for group in item.target_groups()
                # A Pauli that a record controls spreads nothing.
                if not gate.is_unitary or all(t.qubit_value is not None for t in group)
            ]
            steps.append((name, groups))
    return steps


def _unrolled(steps: list[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    for name, body in steps:
        if name == "REPEAT":
            for _ in range(body[0]):
                yield from _unrolled(body[1])
        else:
            yield name, body


class _Wires:
    def __init__(self, qubits: int) -> None:
        self.size = 2 * qubits
        self.z_node = list(range(0, self.size, 2))
        self.joined = array("q")
        # The node that is Z, each time that a wire meets another or is measured.
        self.coupled, self.measured = array("q"), array("q")
        # The nodes that each record measures, or None if it has a Y.
        self.records: list[tuple[int, ...] | None] = []

    def run(self, name: str, groups: _Groups) -> bool:
        """Follow an operation, or return False if it mixes X with Z."""
        z_node = self.z_node
        for group in groups:
            a, b = group[0][0], group[-1][0]
            if name in _COUPLINGS or name == "SWAP":
                if name != "SWAP":
                    self.joined.extend((z_node[a], z_node[b] ^ _COUPLINGS[name]))
                    self.coupled.extend((z_node[a], z_node[b]))
                if "SWAP" in name:
                    z_node[a], z_node[b] = z_node[b], z_node[a]
            elif name in _HADAMARDS:
                z_node[a] ^= 1
            elif name == "MPAD" or name.startswith("HERALDED"):
                self.records.append(())
            elif name[0] in "MR":
                if name[0] == "M":
                    nodes = tuple(z_node[qubit] ^ (pauli == "X") for qubit, pauli in group)
                    self.records.append(None if any(p == "Y" for _, p in group) else nodes)
                    seen = self.coupled if len(group) > 1 else self.measured
                    seen.extend(z_node[qubit] for qubit, _ in group)
                if "R" in name:
                    z_node[a], self.size = self.size, self.size + 2
            else:
                return False
        return True

    def classes(self, joined: array[int]) -> NDArray[np.int64]:
        """Each node's class, when these pairs are joined and so are their partners."""
        pairs = np.array(joined, np.int64).reshape(-1, 2)
        return components(self.size, *np.vstack([pairs, pairs ^ 1]).T)

    def votes(self, classes: NDArray[np.int64]) -> NDArray[Any]:
        """How strongly each class claims the name Z.

        Where Hadamards make the wires disagree, the long ones decide, as they hold the data.
        """
        coupled, measured = np.array(self.coupled, np.int64), np.array(self.measured, np.int64)
        lengths = np.bincount(coupled >> 1)[coupled >> 1]
        weights = np.concatenate([lengths, np.full(len(measured), 1 / (1 + len(measured)))])
        return np.bincount(classes[np.concatenate([coupled, measured])], weights, self.size)


def types_from_gates(circuit: stim.Circuit) -> NDArray[np.int64] | None:
    """Each detector's type, or None if the gates mix X with Z."""
    wires = _Wires(circuit.num_qubits)
    detectors: list[list[int] | None] = []
    for name, body in _unrolled(_steps(circuit)):
        if name == "DETECTOR":
            records = [wires.records[back] for back in body]
            nodes = [node for record in records for node in record or ()]
            detectors.append(None if None in records else nodes)
        elif not wires.run(name, body):
            return None
    within = array("q", (n for d in detectors if d for node in d[1:] for n in (d[0], node)))
    # If some detector has both types, only the gates join nodes, and that detector is mixed.
    for joined in (wires.joined + within, wires.joined):
        classes = wires.classes(joined)
        partners = classes[np.arange(wires.size) ^ 1]
        if (classes != partners).all():
            break
    else:
        return None
    votes = wires.votes(classes)
    lead = votes[classes] - votes[partners]
    of_node = np.where(np.where(lead, lead > 0, classes < partners), Z_TYPE, X_TYPE).tolist()
    kinds = [{MIXED} if d is None else {of_node[node] for node in d} for d in detectors]
    # A herald alone is of neither type, and its detector is read with both, like a mixed one.
    return np.array([kind.pop() if len(kind) == 1 else MIXED for kind in kinds], np.int64)
