"""The arrays that the kernel reads and writes, and the one declaration of each record's fields.

The package's docstring defines the terms. A pair of fields `x` and `x_end` is a half-open range of
rows in another table. Times are in timesteps, from the start of the block's turn.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcir.execution.records import Int64, Mask, Record, Rows

from ...experiment.registers import (
    DOUBTS as DOUBTS,
    ELEMENT as ELEMENT,
    HERALD as HERALD,
    SEEN as SEEN,
    Floats as Floats,
    Ints as Ints,
)

# The kinds of operation.
PREPARE, MEASURE, READOUT, FRAME, LET, REQUIRE, OBSERVE, DECODE, IDLE, ENTER, END, ABORT = range(12)
DIFFERS, APPLY, BRANCH, WHILE = range(12, 16)
# The kinds of block. A rejection restarts a POSTSELECT itself, or a retry around POSTSELECT_RETRY.
PLAIN, RETRY, POSTSELECT, POSTSELECT_RETRY, WHILE_BODY = range(5)
# Why the kernel returns.
DONE, NEEDS_DRAWS, NEEDS_DECODE, GAVE_UP, NEEDS_ANSWER = range(5)

# The bits of a register above those that `experiment.registers` names.
PIVOT_ERROR = 1 << 26
"""Set if the pivot has this type of error from outside a gadget, in a block where that matters."""
DOUBT_SHIFT = 27
DOUBT = DOUBTS - 1 << DOUBT_SHIFT
"""The greatest doubt of the faults that the element comes from. It is 0 if the element is."""


class Op(Record):
    """An operation. Those of a block are consecutive, and are followed by its END and its ABORT."""

    kind: int
    inputs: int  # Its first accumulator.
    input_count: int
    outputs: int  # The first value that it defines.
    output_count: int
    modules: int  # MEASURE: how many it acts on, 1 or 2. DECODE: how many its block has.
    first: int  # The register that it reads or changes, from the block's base.
    second: int  # MEASURE: the register of its second module. PREPARE: the one left to chance.
    first_log: int  # MEASURE: the result is a·first + b·second, and these are log a and log b.
    second_log: int
    mixed: int  # MEASURE: set if the result also has terms in `first ^ 1` and `second ^ 1`.
    first_other_log: int  # The logs of their coefficients.
    second_other_log: int
    always: int  # Set if it acts even when all that it reads is zero.
    postselected: int  # MEASURE: set if a rejection counts.
    sites: int  # MEASURE: its gadget's `Site`s. PREPARE, READOUT: its own, if it has one.
    sites_end: int
    outcomes: int  # MEASURE: its gadget's `Outcome`s.
    outcomes_end: int
    inner: int  # ENTER, WHILE: the block that it runs. BRANCH: the arm that zeros take.
    other: int  # BRANCH: the other arm. The condition, less its constant, is the last input.
    constant: int  # BRANCH: the condition's constant.
    base: int  # ENTER: that block's base, from this block's.
    label: int  # REQUIRE: the retry that it restarts, or 0 for the nearest.
    code: int  # DECODE: in `lists`, the distance, the registers, and the checks' logs by row.
    awaited: int  # Up to `members`, a like pair for each group that it waits for and does not hold.
    members: int  # In `lists`, a pair (group, whether its wait is charged) for each group it holds.
    members_end: int
    next_timed: int  # The first operation from this one on that takes time, or else the END.
    marks: Int64  # How many marks come before it in a turn of its block.
    start: float  # When it starts on the fault-free schedule.
    reached: float  # The latest end of anything before it on that schedule.
    duration: float  # How long it takes without faults.
    idle: float  # How long its modules wait once all are free: an IDLE's time, or a latency.
    hazard: float  # Of its sites, or of all the turns of the block that it enters.
    wait_hazard: float  # Of its modules' waits for it, on the fault-free schedule.


class Block(Record):
    """One turn of a routine or of a body."""

    kind: int
    label: int  # Of a RETRY, or of the retry that a POSTSELECT_RETRY restarts.
    remade: int  # Set if it prepares every module that its faults can reach.
    pivoted: int  # Set if one of its gadgets relies on a pivot being as it was prepared.
    ops: int  # Its first operation.
    end: int  # Its END, whose accumulators hold the block's results.
    inputs: int  # The accumulators of all its operations.
    inputs_end: int
    parameters: int  # The value that is its first parameter.
    parameter_count: int
    carried: int  # How many of its first parameters take its results for the next turn.
    first_word: int  # Which 64 registers, from its base, its first `Word` describes.
    words: int  # Its `Word`s.
    words_end: int
    pending: int  # Its first word of pending bits.
    groups: int  # Its groups of modules.
    groups_end: int
    count: Int64  # Its number of turns.
    marks: Int64  # The marks in one turn, or 0 if its turns share their numbers.
    duration: float  # Of one turn without faults.
    hazard: float  # Of one turn, with its waits.


class Word(Record):
    """What a block does with 64 consecutive registers. Each mask has a bit for each of them."""

    cells: int  # The cell of the lowest register in `read`. The others' follow in order.
    used: Mask  # Those of the modules that it names.
    read: Mask  # Those that one of its operations reads.
    fresh: Mask  # Those that it prepares first, which can be cleared on entry.


class Site(Record):
    """A place for a fault in a gadget."""

    pool: int  # Where its faults are drawn from.
    module: int  # The first of the gadget's modules that it acts on, 0 or 1.
    modules: int  # How many it acts on.
    first_shift: int  # How each module is shifted at that moment, as an index of `unshift`.
    second_shift: int
    first_turn: int  # What turns a drawn fault on each of its own modules, as an index of `turns`.
    second_turn: int
    own: int  # Its own `Outcome`. It equals `later` if the instruction measures nothing.
    later: int  # The first `Outcome` after it.
    hazard: float  # Summed over the gadget's sites, up to and including this one.
    time: float  # When it ends, from the gadget's start.


class Outcome(Record):
    """A measurement instruction of a gadget. The masks are of both modules' unshifted qubits."""

    x: Int64  # The operator that it measures.
    z: Int64
    flips_x: Int64  # The error that a wrong outcome leaves, through the gadget's corrections.
    flips_z: Int64
    flips_result: Int64  # The bits of the gadget's result that a wrong outcome flips.


class Draw(Record):
    """A fault that Python drew ahead. The kernel notes in `op`, `site` and `register` its place."""

    x: Int64  # The Pauli error, on the instruction's qubits.
    z: Int64
    beside_x: Int64  # The same, on the neighbour of each of its modules.
    beside_z: Int64
    flip: int  # Set if the outcome is wrong.
    herald: int  # Set if the hardware reports the fault.
    doubt: int  # How strongly the inner decoder suspects it, below `DOUBTS`.
    rejected: int  # Set if post-selection rejects the instruction.
    budget: float  # The hazard from this fault to the next.
    choice: float  # Uniform in [0, 1). It picks the module of a waiting group.
    op: int
    site: int  # From the gadget's first, or -1 for a wait.
    register: int  # The X register of the first module struck, from the start of the grid.


class Active(Record):
    """The progress of a running block. Nothing recurses, so each block needs only one."""

    parent: int  # The block that entered it, or -1.
    base: int  # Where its registers count from. It is a multiple of 64.
    op: int  # The present operation, or -1 if a turn is about to begin.
    arrived: int  # Set once `op` and `until` are settled. If not, `op` is where to search from.
    late: int  # Set once this turn has left the fault-free schedule.
    watched: int  # Set if the faults in it carry their doubts.
    turn: Int64
    attempts: Int64  # 1, and one more for each restart since it was entered.
    marks: Int64  # The number of its first mark.
    flipped: Int64  # `Control.flipped` on entry, which a restart goes back to.
    path: Int64  # Likewise `Control.path`.
    elapsed: float  # The time of its finished turns and attempts.
    until: float  # When the present operation starts.


class Control(Record):
    """The progress of the run. There is one."""

    block: int  # The innermost running block, or -1 between shots.
    abort_to: int  # The block that is to restart once those inside it are left, or -1.
    low: int  # Set if a pool needs refilling.
    answered: int  # Set by Python when `State.answer` holds the present decode's answer.
    abandoned: int  # Set if the shot has failed in a way that real values cannot go on from.
    signs: int  # The number of the state of the signs.
    recalled: int  # See `real_values.recall`.
    measured: int  # How many entries of `State.measured` are filled.
    seed: Int64  # Of the random outcomes.
    drawn: Int64  # How many random elements have been drawn.
    path: Int64  # A checksum of the blocks that this shot's decisions chose and zeros would not.
    shot: Int64
    shots: Int64  # The shot at which to stop.
    flipped: Int64  # How many observes have been wrong in this shot.
    logged: Int64  # How many entries were ever written to `State.history`.
    budget: float  # The hazard left before the next fault.


class Tables(NamedTuple):
    """A compiled program, which no run changes.

    Row i of `readers`, `cells` or `effects` is `lists[starts[i]:starts[i + 1]]`, where `starts` is
    the array of that name. A *cell* is a register that one block reads.
    """

    ops: Rows[Op]
    blocks: Rows[Block]
    hazards: Floats  # By operation, the hazard of its block up to the waits before it.
    words: Rows[Word]
    lists: Ints  # Lists of integers that the other tables point into.
    readers: Ints  # By value: (operation, accumulator, log coefficient) for each use of it.
    cells: Ints  # By cell: the operations that read it, in order.
    # By cell: its `Effect`, as the number of results and then (position or register, log factor)
    # for those and for the changes. The row is empty if the block must be entered.
    effects: Ints
    groups: Ints  # By group: the range in `lists` of its modules' X registers.
    sites: Rows[Site]
    outcomes: Rows[Outcome]
    unshift: Ints  # By shift, Pauli type and qubit: the mask of qubits in the unshifted module.
    turns: Ints  # By turn, type given, type taken and qubit: the mask that it becomes.
    exponents: Ints  # By register of a row and qubit: the field element that the error is.
    logs: Ints  # a·b is powers[logs[a] + logs[b]], even if a or b is 0.
    powers: Ints
    judged: NDArray[np.bool_]  # By mark: whether an observe counts, or a decode's block is judged.
    expected: Ints  # By mark: what an observe's accumulator holds without faults.
    constants: Ints  # By accumulator: what it holds when a turn begins.
    always: Ints  # The pending bits with which a turn begins.
    arguments: Ints  # Those of the root, in the first shot.
    root: int  # The block that is a shot.
    stride: int  # The registers in a row of the grid, rounded up to a multiple of 64.
    wait_hazard: float  # Of one module's waiting for one timestep.
    counting: bool  # Whether every location has hazard 1, for fault injection.
    carry: bool  # Whether a shot starts with the errors that the last one left.
    plain_decoding: bool  # Whether every decoder is qcir's own, and sees zeros without faults.
    real: bool  # These three are those of `Plan`.
    random: bool
    signs: bool
    max_attempts: int
    max_turns: int  # Of one `while`.


class State(NamedTuple):
    """A run in progress."""

    control: Rows[Control]
    active: Rows[Active]  # By block.
    registers: Ints
    dirty: Ints  # A bit for each register.
    inputs: Ints  # The accumulators.
    pending: Ints  # A bit for each operation.
    free: Floats  # By group: in a late block, the time from which it is free.
    draws: NDArray[np.void]  # By pool: a row of `Draw`s. Pool 0 is that of idling.
    cursors: Ints  # By pool: its next draw.
    limits: Ints  # By pool: the cursor past which it is refilled.
    history: Ints  # A ring of (register, its earlier contents). Its length is a power of two.
    crossing: Ints  # Scratch: the (cell, error) pairs that are crossing a skipped block.
    decoded_at: Ints  # By mark: `Control.logged` at its last decode.
    answer: Ints  # Three rows, by qudit: a decode's correction, a change to registers, and scratch.
    # If it is not empty, the qudits that decodes have met: by mark, doubt, and whether corrected.
    arrivals: Ints
    starts: Floats  # For fault injection, each shot's first budget.
    restarts: Ints  # By block: how often it has restarted.
    results: Floats  # By shot: failed requires, flipped observes, timesteps, and `Control.path`.
    arguments: Ints  # Those of the root.
    observed: Ints  # By mark: an observe's accumulator, when it was last visited.
    measured: Ints  # The first outcomes of the measurements and readouts that were visited.
    question: Ints  # Scratch: what `real_values.recall` looks for.
    slots: Ints  # A hash table of places in `answers`, or 0. Its length is a power of two.
    answers: Ints  # Each question that Python has answered, followed by its answer.
