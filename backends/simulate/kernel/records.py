"""The arrays that the kernel reads and writes.

A *register* holds the X or the Z error on one module, as a field element: the difference from a
run without faults. Module [r,c] has registers `r·stride + 2c` (X) and the next (Z). Inside a
block, registers count from a base that the call supplies. A value, too, is held as its difference
from the fault-free run, so nearly everything is zero and nearly every operation can be skipped.

A *hazard* is −ln(1 − p). Hazards add along the run, and the next fault comes when they have used
up an exponential *budget*. For fault injection every location has hazard 1 instead.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

# The kinds of operation.
PREPARE, MEASURE, READOUT, FRAME, LET, REQUIRE, OBSERVE, DECODE, IDLE, ENTER, END, ABORT = range(12)
# The kinds of block.
PLAIN, RETRY, POSTSELECT, POSTSELECT_RETRY = range(4)
# Why the kernel returns.
DONE, NEEDS_DRAWS, NEEDS_DECODE, GAVE_UP = range(4)

ELEMENT = (1 << 24) - 1
"""The bits of a register or value that hold its field element."""
HERALD = 1 << 24
"""Set if a heralded fault can have changed it."""
SEEN = 1 << 25
"""Set on a heralded register once a measurement has read it."""
PIVOT_ERROR = 1 << 26
"""Set if a wait has left this type of error on the pivot, in a block where that can matter."""


def _record(small: str = "", large: str = "", real: str = "") -> np.dtype[Any]:
    groups = ((real, np.float64), (large, np.int64), (small, np.int32))
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


OP = _record(
    # `inputs` are accumulators, into which values are pushed. `outputs` are values.
    small="kind inputs input_count outputs output_count "
    # Registers and the logs of their exponents.
    "modules first second first_log second_log "
    # The block entered and its base; the label required; or the code's table in `lists`.
    "target base "
    "sites sites_end outcomes outcomes_end "
    # The groups of modules held, in `lists`; and the next operation that takes time.
    "members members_end next_timed",
    large="marks",
    # On the fault-free path: its start, and the latest end of anything before it.
    real="start reached duration idle hazard wait_hazard",
)
"""An operation. `marks` counts the decodes and observes before it in its block."""

BLOCK = _record(
    small="kind label remade pivoted ops end inputs inputs_end parameters "
    "first_word words words_end pending groups groups_end",
    large="count marks",
    real="duration hazard",
)
"""One turn of a routine or a body.

`remade` is set if it prepares every module that it uses, and `pivoted` if one of its gadgets
relies on a pivot being as it was prepared.
"""

WORD = _record(small="cells", large="used read fresh")
"""For 64 registers: those that a block uses, reads and prepares first; and their readers."""

SITE = _record(small="pool module modules first_shift second_shift later own", real="hazard time")
"""A place for a fault in a gadget. `hazard` is summed from the gadget's start to its end."""

OUTCOME = _record(large="x z flips_x flips_z flips_result")
"""A measurement instruction's unshifted operator, and all that a wrong outcome does."""

DRAW = _record(small="flip herald rejected op site register", large="x z", real="budget choice")
"""A fault, the budget for the next, and a uniform number. The kernel notes where it fell."""

ACTIVE = _record(
    small="parent base op late arrived",
    large="turn attempts marks flipped",
    real="elapsed until",
)
"""A running block. Nothing recurses, so each has one. `late` is set once it leaves the schedule."""

CONTROL = _record(
    small="block abort_to low answered",
    large="shot shots flipped logged",
    real="budget",
)


class Tables(NamedTuple):
    """A compiled program.

    Attributes:
        hazards: For each operation, the hazard of its block up to the waits before it.
        lists: Lists of integers that the other tables point into.
        readers: For each value, where its (operation, accumulator, log coefficient) start.
        cells: For each register that a block reads, where the operations that read it start.
        effects: For each cell, where its `Effect` starts: how many results it has, and then
            (position or register, log factor) for those and for the changes. None is empty.
        groups: For modules that keep time together, where their registers start and end.
        unshift: By shift, Pauli type and qubit, the mask of qubits in the unshifted module.
        exponents: By register of a row and qubit, the field element that the error is.
        judged: By mark, whether an observe counts, or a decode's block is judged.
        plain_decoding: Whether every decoder is qcir's own, with a zero syndrome without faults.
    """

    ops: Any
    blocks: Any
    hazards: Any
    words: Any
    lists: Any
    readers: Any
    cells: Any
    effects: Any
    groups: Any
    sites: Any
    outcomes: Any
    unshift: Any
    exponents: Any
    logs: Any
    powers: Any
    judged: Any
    root: int
    stride: int
    wait_hazard: float
    counting: bool
    carry: bool
    plain_decoding: bool
    max_attempts: int


class State(NamedTuple):
    """A run in progress.

    Attributes:
        dirty: A bit for each register that is not zero.
        pending: A bit for each operation that has an input that is not zero.
        free: In a late block, the time from which each group of modules is free.
        draws, cursors, limits: For each pool: faults drawn ahead, the next, and when to refill.
        history: A ring of (register, its earlier contents).
        crossing: The (cell, error) pairs that are crossing a skipped block.
        decoded_at: By mark, how long the history was at its last decode.
        answer: A decode's correction, and a change to the block's registers.
        starts: For fault injection, each shot's first budget.
        restarts: By block.
        results: By shot: failed requires, flipped observes, and timesteps.
    """

    control: Any
    active: Any
    registers: Any
    dirty: Any
    inputs: Any
    pending: Any
    free: Any
    draws: Any
    cursors: Any
    limits: Any
    history: Any
    crossing: Any
    decoded_at: Any
    answer: Any
    starts: Any
    restarts: Any
    results: Any
