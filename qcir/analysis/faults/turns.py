"""Turning a fault of one measurement into the like fault of another.

A measurement's errors depend on what it measures: a wrong frame after X1:X1 leaves X1, and after
Z7:Z7 it leaves Z7. So an error E that was seen for the operator P becomes C·E·C† for the operator
C·P·C†. The Clifford C is the shortest product of the gates in `_gates`.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import permutations

from qcir.algebra.binary import combine
from qcir.hardware.target import Target

Turn = tuple[int, ...]
"""The images of X on each qubit of a module, and then of Z, as x + 2^`mask_bits`·z."""


def _gates(size: int, ports: tuple[int, ...]) -> Iterator[dict[int, int]]:
    """The images that each gate changes. Those that keep an error to one type come first."""
    x, z = [1 << k for k in range(size)], [1 << size + k for k in range(size)]
    pairs = list(permutations(ports, 2))
    # Exchanging X and Z on every qubit stands for the code's own duality.
    yield dict(enumerate(z + x))
    yield from ({a: x[b], b: x[a], size + a: z[b], size + b: z[a]} for a, b in pairs)  # SWAP
    yield from ({a: x[a] | x[b], size + b: z[a] | z[b]} for a, b in pairs)  # CX
    yield from ({a: x[a] | z[b], b: x[b] | z[a]} for a, b in pairs)  # CZ
    yield from ({a: x[a] | z[a]} for a in ports)  # S


@cache
def _turns(size: int, ports: tuple[int, ...], start: int) -> dict[int, Turn]:
    """For every Pauli on the ports, the turn that takes `start` to it, by breadth-first search."""
    same = tuple(1 << bit for bit in range(2 * size))
    gates = [[g.get(bit, row) for bit, row in enumerate(same)] for g in _gates(size, ports)]
    found, queue = {start: same}, [start]
    for pauli in queue:
        for gate in gates:
            if (reached := combine(gate, pauli)) not in found:
                found[reached] = tuple(combine(gate, row) for row in found[pauli])
                queue.append(reached)
    return found


def turn(target: Target, seen: str, measured: str) -> Turn:
    """From one module's part of the measurement `seen`, such as "XI", to that of `measured`."""
    size = target.mask_bits
    start, end = (p.x | p.z << size for p in map(target.port_pauli, (seen, measured)))
    return _turns(size, target.port_bits, start)[end]


def turned(target: Target, fault: int, seen: tuple[str, ...], measured: tuple[str, ...]) -> int:
    """The same for a whole fault: its modules' X masks, then their Z masks, then its flip."""
    size, count = target.mask_bits, len(measured)
    result, qubits = fault >> 2 * count * size << 2 * count * size, ~(-1 << size)
    for k, sides in enumerate(zip(seen, measured, strict=True)):
        x, z = fault >> k * size & qubits, fault >> (count + k) * size & qubits
        image = combine(turn(target, *sides), x | z << size)
        result |= (image & qubits) << k * size | image >> size << (count + k) * size
    return result
