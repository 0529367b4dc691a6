"""An example qcir plugin, which uses only the public API.

Install it with `pip install ./examples/plugin`, or load this one file with `--plugin`.
"""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from typing import IO, ClassVar

import attrs

import qcir
from qcir import ir


def shor(field: qcir.Field, size: int = 3) -> qcir.OuterCode:
    """Shor's [[size², 1, size]] code, which works over any GF(2^s)."""
    n = size * size

    def check(first: int, weight: int) -> tuple[int, ...]:
        return tuple(int(first <= i < first + weight) for i in range(n))

    x_checks = tuple(check(first, 2 * size) for first in range(0, n - size, size))
    z_checks = tuple(check(first, 2) for first in range(n) if (first + 1) % size)
    return qcir.OuterCode(field, x_checks, z_checks, distance=size)


def _sites(text: str) -> tuple[tuple[str, int, int], ...]:
    return tuple((block, int(i), int(j)) for block, i, j in text.split())


# The [[108,8,10]] code of Bravyi et al. (arXiv:2308.07915), with a logical basis found by search.
CODE = qcir.BicycleCode(
    name="bb108",
    width=9,
    height=6,
    a=((3, 0), (0, 1), (0, 2)),
    b=((0, 3), (1, 0), (2, 0)),
    x1=_sites("L11 L21 L22 L35 R12 R23 R44 R45 R52 R53 R73 R81"),
    z1=_sites("L10 L15 L31 L45 L65 L71 R01 R11 R24 R33 R41 R43 R51 R53 R60 R74"),
    x7=_sites("L05 L10 L22 L23 R05 R12 R13 R31 R34 R60 R61 R62"),
    z7=_sites("L05 L10 L33 L34 L44 L45 L63 L71 R51 R62 R64 R72"),
    x_shifts=((0, 0), (0, 2), (1, 0), (1, 1)),
    z_shifts=((0, 0), (0, 1), (2, 2), (2, 1)),
)

# Nobody has designed this module: its size, timings and rates are assumed, as an illustration.
TARGET = qcir.Target.from_code(
    CODE,
    description="[[108,8,10]] modules with 7 data qubits; assumed size and timings",
    basic_shifts=((1, 0), (-1, 0), (0, 1), (0, -1)),
    module_qubits=216 + 80,
    link_qubits=20,
    measure_timesteps=100,
    shift_timesteps=14,
    cycle_timesteps=8,
    default_rates="bb108-assumed",
)

_ASSUMED = {"idle": 2e-8, "shift": 2e-6, "half": 2e-6, "whole": 1e-5, "inter": 2e-5}
RATES = qcir.RateProfile(
    "bb108-assumed",
    {"bb108": {kind: qcir.Rate(rate, "assumed") for kind, rate in _ASSUMED.items()}},
    "invented rates for bb108",
)


@attrs.frozen
class Settle(qcir.Pass):
    """Run a few syndrome cycles after each preparation."""

    level: ClassVar[str] = "qudit"
    cycles: int = 10

    def run(self, program: qcir.Program, options: qcir.Options) -> qcir.Program:
        def settle(op: ir.Op) -> Iterator[ir.Op]:
            yield op
            if isinstance(op, ir.Prepare):
                yield ir.Idle(op.module, self.cycles, where=op.where)

        return program.rewrite(settle)


def write_calls(program: qcir.Program, options: qcir.Options, stream: IO[str]) -> None:
    """Which definition calls which, in Graphviz's language."""
    edges = Counter(
        (routine.origin, program.routines[op.routine].origin)
        for routine in program.routines.values()
        for op in ir.walk(routine.body)
        if isinstance(op, ir.Call)
    )
    stream.write("digraph calls {\n")
    for (caller, callee), count in edges.items():
        stream.write(f"  {json.dumps(caller)} -> {json.dumps(callee)} [label={count}]\n")
    stream.write("}\n")


@qcir.hookimpl
def qcir_codes() -> dict[str, object]:
    return {"shor": shor}


@qcir.hookimpl
def qcir_targets() -> dict[str, object]:
    return {"bb108": TARGET}


@qcir.hookimpl
def qcir_rate_profiles() -> dict[str, object]:
    return {"bb108-assumed": RATES}


@qcir.hookimpl
def qcir_passes() -> dict[str, object]:
    return {"settle": Settle}


@qcir.hookimpl
def qcir_strategies() -> dict[str, object]:
    return {"settled": "settle, binarise, known-pivots, shifted, merge-shifts, schedule"}


@qcir.hookimpl
def qcir_backends() -> dict[str, object]:
    return {"calls": qcir.Backend(write_calls, "qudit", "the call graph, for Graphviz")}
