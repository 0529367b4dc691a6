"""The part of `bicycle-json` that IBM's `bicycle_numerics` can count: shifts and measurements.

That tool prints a row for each list that it reads, and after the first it stops, without a word,
at a million lists or at a total error of 1/3. Its last row would then pass for the total. So the
whole program is one list.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import IO

from qcir.analysis.unroll import CertainPath
from qcir.compiler.interfaces import Backend
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.io.progress import log
from qcir.ir import program as ir

from .bicycle_json import steps
from .cost import weighted

_MODELLED_CODES = ("gross", "two-gross")
_QUBITS_A_BLOCK = 11


def _followed(program: ir.Program) -> Iterator[ir.Operation]:
    """The operations that run on an annotated program's path, each once."""
    called = {ir.MAIN}
    for name, routine in reversed(list(program.routines.items())):
        for op, times in weighted(routine.body, name in called):
            if times:
                called.update([op.routine] if isinstance(op, ir.Call) else [])
                yield op


def write(program: ir.Program, options: Options, stream: IO[str]) -> None:
    """Stream the shifts and measurements of a bicycle-level program."""
    target = options.target
    if target.inner_code not in _MODELLED_CODES or target.shift_orders != (6, 6):
        raise QcirError(
            f"bicycle_numerics has no model of the target '{target.name}', and would charge it "
            "as another code",
            "use a target of gross or two-gross modules, or `qcir cost`",
        )
    path = CertainPath(program)
    for op in _followed(path.program):
        if isinstance(op, ir.Idle) and op.cycles:
            raise QcirError(
                "bicycle_numerics has no instruction for `idle`, so its time and error would "
                "come out too low",
                "take the `idle` statements out, or use `qcir cost`, which charges them",
                op.where,
            )
    stream.write("[")
    comma = ""
    for op, operations in steps(path):
        if isinstance(op, ir.Measure) and operations:
            stream.write(comma + json.dumps(operations, separators=(",", ":"))[1:-1])
            comma = ","
    stream.write("]\n")
    log.warning(
        "read this with `bicycle_numerics %d MODEL`, where MODEL is %s_1e-3 or %s_1e-4; it uses "
        "its own rates and times, and sees no preparation, readout or restart",
        _QUBITS_A_BLOCK * program.rows * program.columns,
        target.inner_code,
        target.inner_code,
    )


BACKEND = Backend(write)
