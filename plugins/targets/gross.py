"""The gross and two-gross codes and their targets.

The logical bases, instruction set, durations and qubit counts are those of Yoder et al.,
"Tour de gross" (arXiv:2506.03094).
"""

from __future__ import annotations

import attrs

from qcir.hardware.bicycle.code import BicycleCode, Lpu, Morphing
from qcir.hardware.bicycle.torus import Site
from qcir.hardware.target import Target


def sites(left: str, right: str) -> tuple[Site, ...]:
    """A support, from the places "i,j i,j ..." in each block."""
    places = [("L", p) for p in left.split()] + [("R", p) for p in right.split()]
    return tuple((block, int(p.split(",")[0]), int(p.split(",")[1])) for block, p in places)


def _walk(text: str) -> tuple[Site, ...]:
    return tuple((p[0], int(p[1:].split(",")[0]), int(p.split(",")[1])) for p in text.split())


# From a public reconstruction of the paper's LPU. The schedules are our own.
_GROSS_LPU = Lpu(
    rounds=10,
    bridge=(
        _walk("L6,5 L4,2 R3,5 L5,4 L6,1 R4,2 L5,0 L4,0 R3,2 R3,1 R3,0"),
        _walk("L11,4 R8,5 R8,4 L0,0 R1,0 R4,4 L8,0 R9,0 R0,5 L3,4 L1,1"),
    ),
    cycles=(
        (
            _walk("L4,0 R3,2 R3,1 L5,0"),
            _walk("R3,5 R3,0 L6,5 L4,2"),
            _walk("R3,5 R3,0 L6,5 R4,0 L5,4"),
            _walk("L4,0 R3,2 L6,1 L5,4 R4,0"),
            _walk("R3,1 R3,2 L6,1 R4,2 L5,0"),
        ),
        (
            _walk("L9,1 R8,4 R8,5 L11,4"),
            _walk("L1,1 R1,0 R4,4 L3,4"),
            _walk("L0,0 R0,5 R9,0 L9,1 R8,4"),
        ),
    ),
)

GROSS_CODE = BicycleCode(
    name="gross",
    width=12,
    height=6,
    a=((0, 0), (0, 1), (3, -1)),
    b=((0, 0), (1, 0), (-1, -3)),
    x1=sites("4,0 4,2 5,0 5,4 6,1 6,5", "3,0 3,1 3,2 3,5 4,0 4,2"),
    z1=sites("0,1 1,2 4,1 5,2 5,3 9,3", "0,0 1,1 2,3 4,0 5,1 10,3"),
    x7=sites("0,0 1,1 3,4 8,0 9,1 11,4", "0,5 1,0 4,4 8,4 8,5 9,0"),
    z7=sites("9,1 9,5 10,0 10,1 10,2 10,5", "7,0 7,2 8,1 8,3 9,1 9,5"),
    x_shifts=((0, 0), (3, 5), (11, 5), (10, 1), (5, 4), (4, 2)),
    z_shifts=((0, 0), (2, 4), (1, 2), (2, 5), (1, 1), (3, 1)),
    lpu=_GROSS_LPU,
    # This [[288,12,18]] code contracts to a [[144,12,12]] one.
    morphing=Morphing(12, 12, a=((3, 0), (0, 2), (0, 7)), b=((1, 0), (0, 3), (2, 0))),
)

TWO_GROSS_CODE = BicycleCode(
    name="two-gross",
    width=12,
    height=12,
    a=((0, 0), (0, 1), (3, -1)),
    b=((0, 0), (1, 0), (-1, -3)),
    x1=sites(
        "2,0 2,2 3,3 4,3 6,7 7,4 7,11 8,2 8,6 9,2", "1,9 1,10 3,2 4,8 5,3 6,7 7,3 8,4 8,5 11,3"
    ),
    z1=sites(
        "2,3 2,4 2,5 2,6 2,7 5,6 8,5 11,3 11,4 11,7", "0,5 0,8 1,8 2,11 3,2 5,5 7,8 8,8 9,11 11,2"
    ),
    x7=sites(
        "0,5 1,5 1,8 2,11 4,2 5,5 6,5 8,8 10,11 11,2",
        "2,6 2,9 2,10 5,8 8,7 11,6 11,7 11,8 11,9 11,10",
    ),
    z7=sites(
        "0,3 0,4 2,10 5,8 5,9 6,10 7,6 8,10 9,5 10,11",
        "4,11 5,7 5,11 6,2 6,9 7,6 9,10 10,10 11,1 11,11",
    ),
    x_shifts=((0, 0), (0, 3), (3, 7), (11, 11), (2, 9), (7, 4)),
    z_shifts=((0, 0), (1, 1), (4, 0), (5, 4), (4, 3), (3, 5)),
    # Derived by qcir. The paper's LPU for this code is another one.
    lpu=Lpu(rounds=18),
)


_GENERATORS = ((1, 0), (0, 1), (3, -1), (1, 3), (3, -2), (2, 3))
BASIC_SHIFTS = _GENERATORS + tuple((-a, -b) for a, b in _GENERATORS)

GROSS = Target.from_code(
    GROSS_CODE,
    description="[[144,12,12]] modules; any two half-LPU Paulis between modules",
    basic_shifts=BASIC_SHIFTS,
    module_qubits=288 + 90,
    link_qubits=22,
    measure_timesteps=120,
    shift_timesteps=14,
    cycle_timesteps=8,
)

GROSS_PIVOT = attrs.evolve(
    GROSS,
    name="gross-pivot",
    description="[[144,12,12]] modules; only X1:X1 and Z1:Z1 between modules",
    inter_module=(("XI", "XI"), ("ZI", "ZI")),
)

TWO_GROSS = Target.from_code(
    TWO_GROSS_CODE,
    description="[[288,12,18]] modules; any two half-LPU Paulis between modules",
    basic_shifts=BASIC_SHIFTS,
    module_qubits=576 + 158,
    link_qubits=34,
    measure_timesteps=216,
    shift_timesteps=14,
    cycle_timesteps=8,
)
