"""The [[72,12,6]] code of Bravyi et al. (arXiv:2308.07915), as a target for quick experiments.

The polynomials are theirs. The ports, and so the LPU, are our own: the shifts of X1 and X7 span
every logical X. Its sizes and durations are those of the circuits that qcir writes for it, and no
rate profile covers it.
"""

from __future__ import annotations

from qcir.hardware.bicycle.code import BicycleCode, Lpu
from qcir.hardware.target import Target

from .gross import BASIC_SHIFTS, sites

BB72_CODE = BicycleCode.from_polynomials(
    "bb72",
    6,
    6,
    a=((3, 0), (0, 1), (0, 2)),
    b=((0, 3), (1, 0), (2, 0)),
    ports={
        "X1": sites("", "2,0 2,1 2,2 2,5 5,0 5,4"),
        "Z1": sites("0,2 3,0 4,4 4,5", "1,1 3,5 4,5 5,4"),
        "X7": sites("0,5 1,5 3,3 5,0", "0,0 0,5 1,4 4,2"),
        "Z7": sites("2,2 2,3 2,4 2,5 5,0 5,4", ""),
    },
    lpu=Lpu(rounds=6),
)

BB72 = Target.from_code(
    BB72_CODE,
    description="[[72,12,6]] modules, for quick physical circuits",
    basic_shifts=BASIC_SHIFTS,
    module_qubits=144 + 48,
    link_qubits=10,
    measure_timesteps=59,
    shift_timesteps=14,
    cycle_timesteps=8,
)
