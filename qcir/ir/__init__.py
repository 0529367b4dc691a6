"""The intermediate representation. The names in `__all__` are public, for passes and backends."""

from qcir.ir.actions import Module
from qcir.ir.control import (
    Arm,
    Call,
    Carry,
    If,
    Parallel,
    Postselect,
    Repeat,
    Retry,
    While,
    walk,
)
from qcir.ir.frames import complete
from qcir.ir.gadget import Correction, Gadget, InModule, InterModule, Parity, Pause, Shift
from qcir.ir.linear import Linear
from qcir.ir.operations import (
    MIXED,
    Apply,
    CodeName,
    Decode,
    Differs,
    Frame,
    Idle,
    Let,
    Measure,
    Observe,
    Op,
    Prepare,
    Readout,
    Require,
    Wait,
)
from qcir.ir.program import (
    Routine,
)

__all__ = [
    "MIXED",
    "Apply",
    "Arm",
    "Call",
    "Carry",
    "CodeName",
    "Correction",
    "Decode",
    "Differs",
    "Frame",
    "Gadget",
    "Idle",
    "If",
    "InModule",
    "InterModule",
    "Let",
    "Linear",
    "Measure",
    "Module",
    "Observe",
    "Op",
    "Parallel",
    "Parity",
    "Pause",
    "Postselect",
    "Prepare",
    "Readout",
    "Repeat",
    "Require",
    "Retry",
    "Routine",
    "Shift",
    "Wait",
    "While",
    "complete",
    "walk",
]
