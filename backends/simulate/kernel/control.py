"""Kernel: the control flow. It visits only operations that have an error to read or a fault.

The kernel keeps all its state in arrays. It returns whenever it needs Python, for more faults, a
hard decode or a new answer, and goes on from there at the next call.
"""

from __future__ import annotations

from qcir.execution.jit import by_reference

from . import records
from .compiling import entry, part
from .easy_decoding import apply_answer, decode_easily
from .faults import fall_behind, hold, latest, pivot_errors, run_end, run_gadget, wait
from .propagation import (
    add,
    clear,
    clear_fresh,
    cross,
    is_pending,
    next_pending,
    plus,
    push,
    read,
    times,
    wake_all,
    write,
)
from .real_values import compute, disturb, note_branch, outcome, recall, start_afresh, uniform
from .records import Active, Block, Op, State, Tables


@part
def _opens(op: Op) -> bool:
    """Whether an operation runs a block."""
    return op.kind == records.ENTER or op.kind >= records.BRANCH


@part
def _restarts(block: Block) -> bool:
    """Whether a block is a `retry` or a `postselect`."""
    return records.RETRY <= block.kind <= records.POSTSELECT_RETRY


@part
def _begin_turn(tables: Tables, state: State, block: Block, active: Active) -> None:
    """Reset a block's accumulators and pending bits, and hand it its errors and arguments."""
    for i in range(block.inputs, block.inputs_end):
        state.inputs[i] = tables.constants[i]
    for i in range((block.end - block.ops >> 6) + 1):
        state.pending[block.pending + i] = tables.always[block.pending + i]
    clear_fresh(tables, state, block, active.base)
    wake_all(tables, state, block, active.base, block.ops, block, active.base)
    steady, active.watched = True, not (block.remade and _restarts(block))
    if active.parent >= 0:
        active.watched &= state.active[active.parent].watched
        given = tables.ops[state.active[active.parent].op].inputs
        for k in range(block.parameter_count):
            push(tables, state, block, block.parameters + k, state.inputs[given + k])
        for k in range(block.carried):
            steady &= state.inputs[given + k] == state.inputs[tables.ops[block.end].inputs + k]
    else:
        for k in range(len(state.arguments)):
            push(tables, state, block, block.parameters + k, state.arguments[k])
    active.op, active.late, active.arrived = block.ops, 0, 0
    # With no error to read, skip the turns that the budget pays for, but always run the last.
    left = block.count - active.turn - 1
    if left > 0 and steady and next_pending(state, block, block.ops) == block.end:
        budget = state.control[0].budget
        quiet = left if budget >= left * block.hazard else int(budget / block.hazard)
        state.control[0].budget = max(0.0, budget - quiet * block.hazard)
        active.turn += quiet
        active.elapsed += quiet * block.duration


@part
def _seek(tables: Tables, state: State, block: Block, active: Active) -> None:
    """Move on to the next operation that cannot be skipped, and find its start if it is late."""
    control, here = state.control[0], active.op
    if here <= block.end:
        active.op = next_pending(state, block, here)
        if active.late:
            active.op = min(active.op, tables.ops[here].next_timed)
        else:
            # Bisect for the last operation that the budget reaches. Adding 0 widens to 64 bits.
            low, high = here + 0, active.op + 0
            if tables.hazards[high] - tables.hazards[here] <= control.budget:
                low = high
            while low < high:
                middle = low + high + 1 >> 1
                if tables.hazards[middle] - tables.hazards[here] <= control.budget:
                    low = middle
                else:
                    high = middle - 1
            active.op = low
            control.budget -= tables.hazards[low] - tables.hazards[here]
            if control.budget < tables.ops[low].wait_hazard:
                fall_behind(tables, state, block, active)
            else:
                control.budget -= tables.ops[low].wait_hazard
    op = tables.ops[active.op]
    active.until = op.start
    if active.late:
        # A restart waits for its verdict once, in the block that starts again.
        waits = op.kind != records.ABORT or control.abort_to == control.block
        active.until = latest(tables, state, op) + op.idle * waits
    active.arrived = 1


@part
def _restarted(tables: Tables, state: State, index: int, label: int) -> int:
    """The retry that a failed require restarts, or with label -1 what a rejection restarts."""
    while index >= 0:
        block = tables.blocks[index]
        if label < 0 and block.kind == records.POSTSELECT:
            break
        if label < 0 and block.kind == records.POSTSELECT_RETRY:
            label = block.label
        elif block.kind == records.RETRY and (label == 0 or label == block.label):
            break
        index = state.active[index].parent
    return index


@part
def _fail(tables: Tables, state: State) -> None:
    """Count a failure that nothing catches. Differences go on as if there had been no fault."""
    state.results[state.control[0].shot, 0] += 1
    if tables.real:
        state.control[0].abandoned = 1
        return
    for word in range(len(state.dirty)):
        clear(state, word, -1)
    for i in range(len(state.inputs)):
        state.inputs[i] = 0


@part
def _measure(tables: Tables, state: State, block: Block, active: Active, op: Op) -> float:
    """Run a gadget, and give the time that it took."""
    control = state.control[0]
    value = times(tables, read(state, active.base + op.first), op.first_log)
    if op.modules == 2:
        value = plus(value, times(tables, read(state, active.base + op.second), op.second_log))
    for k in range(op.modules * op.mixed):
        log = op.second_other_log if k else op.first_other_log
        if tables.powers[log]:
            other = (op.second if k else op.first) ^ 1
            value = plus(value, times(tables, read(state, active.base + other), log))
            add(tables, state, block, active.base, other, 0, active.op + 1)
    if tables.random:
        disturb(tables, state, active.base, op)
    # Whatever puts an error on a pivot makes the block late.
    pivot_x, pivot_z = pivot_errors(tables, state, active, op) if active.late else (0, 0)
    if control.budget >= op.hazard and not pivot_x | pivot_z:
        control.budget -= op.hazard
        add(tables, state, block, active.base, op.first, 0, active.op + 1)
        if op.modules == 2:
            add(tables, state, block, active.base, op.second, 0, active.op + 1)
    else:
        restarted = _restarted(tables, state, control.block, -1) if op.postselected else -1
        # A gadget cut short would leave its modules in no useful state.
        stop = restarted >= 0 and tables.blocks[restarted].remade != 0
        error, rejected = run_gadget(tables, state, block, active, op, stop)
        value = plus(value, error)
        if rejected >= 0 and restarted >= 0:
            control.abort_to = restarted
            if tables.real and not stop:
                outcome(tables, state, value)
            return float(tables.sites[rejected].time if stop else op.duration)
        if rejected >= 0 and op.postselected:
            _fail(tables, state)
            value = 0
    push(tables, state, block, op.outputs, outcome(tables, state, value) if tables.real else value)
    return float(op.duration)


@part
def _begin_shot(tables: Tables, state: State) -> None:
    """Clear the errors unless they carry over. For injection, move to this shot's faults."""
    control = state.control[0]
    if tables.counting:
        # Every trial meets the same random outcomes, so that a location means the same in each.
        control.drawn = 0
        control.budget = state.starts[control.shot]
        state.cursors[0] = control.shot * (state.draws.shape[1] // len(state.starts))
    if not tables.carry or control.abandoned:
        start_afresh(tables, state)
    control.flipped = control.path = control.abandoned = 0


@part
def _enter(state: State, index: int, parent: int, base: int, marks: int) -> None:
    """Make a block the running one. `marks` is the number of its first mark."""
    active = state.active[index]
    active.parent, active.base, active.marks = parent, base, marks
    active.turn, active.attempts, active.elapsed, active.op = 0, 1, 0.0, -1
    active.flipped, active.path = state.control[0].flipped, state.control[0].path
    state.control[0].block = index


@part
def _run_instant(
    tables: Tables, state: State, block: Block, active: Active, op: Op, number: int
) -> None:
    """Run an operation that has no gadget, block or decoder. IDLE, END and ABORT only wait."""
    control = state.control[0]
    if op.kind == records.FRAME:
        add(tables, state, block, active.base, op.first, state.inputs[op.inputs], active.op + 1)
    elif op.kind == records.LET:
        push(tables, state, block, op.outputs, state.inputs[op.inputs])
    elif op.kind == records.READOUT:
        run_end(tables, state, block, active, op)
        value = read(state, active.base + op.first) & ~records.SEEN
        push(tables, state, block, op.outputs, outcome(tables, state, value))
        add(tables, state, block, active.base, op.first, 0, active.op + 1)
    elif op.kind == records.PREPARE:
        clear(state, active.base + op.first >> 6, 3 << (op.first & 63))
        if tables.random:
            write(state, active.base + op.second, uniform(tables, state))
        run_end(tables, state, block, active, op)
    elif op.kind == records.DIFFERS or op.kind == records.APPLY:
        compute(tables, state, block, op)
    elif op.kind == records.REQUIRE and state.inputs[op.inputs] & records.ELEMENT:
        control.abort_to = _restarted(tables, state, control.block, op.label)
        if control.abort_to < 0:
            _fail(tables, state)
    elif op.kind == records.OBSERVE:
        state.observed[number] = state.inputs[op.inputs] & records.ELEMENT
        if state.observed[number] != tables.expected[number]:
            control.flipped += tables.judged[number]


@part
def _open(tables: Tables, state: State, block: Block, active: Active, op: Op, number: int) -> bool:
    """Enter the block that an operation runs. False if it is crossed, or makes no turn."""
    control, base = state.control[0], active.base + op.base
    inner, chosen = op.inner + 0, False
    if op.kind == records.WHILE:
        chosen = state.inputs[op.inputs] & records.ELEMENT != 0
        if not chosen:
            for k in range(op.output_count):
                push(tables, state, block, op.outputs + k, state.inputs[op.inputs + k])
            return False
    elif op.kind == records.BRANCH:
        condition = state.inputs[op.inputs + op.input_count - 1] & records.ELEMENT ^ op.constant
        chosen = (condition != 0) != (op.constant != 0)
        inner = op.other if chosen else op.inner
        # The marks of the `nonzero` arm come first.
        number += 0 if condition else tables.blocks[op.inner if op.constant else op.other].marks
    if chosen:
        note_branch(state, inner)
    elif (
        control.budget >= op.hazard
        and not op.always
        and (not is_pending(state, block, active.op) or cross(tables, state, block, op, base))
    ):
        control.budget -= op.hazard
        return False
    _enter(state, inner, control.block, base, number)
    return True


@part
def _hand_on(tables: Tables, state: State, block: Block, active: Active, end: Op) -> None:
    """Make the results of a loop's turn the arguments of its next."""
    for k in range(block.carried):
        if active.parent < 0:
            state.arguments[k] = state.inputs[end.inputs + k]
        else:
            given = tables.ops[state.active[active.parent].op].inputs
            state.inputs[given + k] = state.inputs[end.inputs + k]


@part
def _finish(
    tables: Tables, state: State, block: Block, active: Active, op: Op, took: float
) -> bool:
    """Account for an operation's time, and step past it. False if a loop is at its limit.

    If the operation ends its block, the one that entered the block is finished too, and so on
    outwards. A restart leaves each block on its way through the ABORT, where the modules wait for
    one another, unless the block that restarts is `remade`.
    """
    control = state.control[0]
    ended = op.kind == records.END or op.kind == records.ABORT
    took = active.until if ended else took
    # Whether registers may have changed without their next readers being woken.
    rescan = op.kind == records.DECODE or (_opens(op) and is_pending(state, block, active.op))
    while True:
        if ended:
            # The turn is over: restart it, begin the next, end the shot, or return to the caller.
            active.elapsed += took
            if control.abort_to == control.block:
                if active.attempts == tables.max_attempts:
                    return False
                state.restarts[control.block] += 1
                active.elapsed += tables.ops[block.end].idle * block.remade
                active.attempts += 1
                control.abort_to, control.flipped, active.op = -1, active.flipped, -1
                control.path = active.path
                return True
            if control.abort_to < 0 and block.carried:
                _hand_on(tables, state, block, active, op)
                if block.kind == records.WHILE_BODY and state.inputs[op.inputs] & records.ELEMENT:
                    note_branch(state, control.block)
                    active.turn, active.op = active.turn + 1, -1
                    return bool(active.turn < tables.max_turns)
            if control.abort_to < 0 and active.turn + 1 < block.count:
                active.turn, active.op = active.turn + 1, -1
                return True
            took, results, control.block = active.elapsed, op.inputs, active.parent
            if control.block < 0:
                result = state.results[control.shot]
                result[1], result[2], result[3] = control.flipped, took, control.path
                control.shot += 1
                return True
            block, active = tables.blocks[control.block], state.active[control.block]
            op, rescan = tables.ops[active.op], True
            for k in range(op.output_count if control.abort_to < 0 else 0):
                push(tables, state, block, op.outputs + k, state.inputs[results + k])

        aborting = control.abort_to >= 0
        # If the restart prepares every module again, nothing that they suffer now matters.
        ended = aborting and tables.blocks[control.abort_to].remade != 0
        if ended and not active.late:
            took = max(op.reached, active.until + took)
            continue
        if not active.late and (aborting or took != op.duration):
            fall_behind(tables, state, block, active)
        if active.late:
            hold(tables, state, op, active.until + took)
        if not ended:
            break
        took = latest(tables, state, tables.ops[block.end])
    active.op, active.arrived = block.end + 1 if aborting else active.op + 1, 0
    if rescan and not aborting:
        inner = tables.blocks[op.inner] if _opens(op) else block
        wake_all(tables, state, block, active.base, active.op, inner, active.base + op.base)
    return True


@entry
def advance(program: Tables, run: State) -> int:
    """Run until the shots are done or Python is needed, and say which."""
    tables, state = by_reference(program), by_reference(run)
    control = state.control[0]
    while not control.low:
        if control.block < 0:
            if control.shot == control.shots:
                return records.DONE
            _begin_shot(tables, state)
            _enter(state, tables.root, -1, 0, 0)
        block, active = tables.blocks[control.block], state.active[control.block]
        if active.op < 0:
            _begin_turn(tables, state, block, active)
        if not active.arrived:
            _seek(tables, state, block, active)
        op = tables.ops[active.op]
        if active.late and wait(tables, state, block, active, op):
            continue

        number = active.marks + active.turn * block.marks + op.marks
        took = op.duration
        signed = tables.signs and op.kind <= records.READOUT
        if (signed or op.kind == records.APPLY) and not recall(state, active.op, op, active.base):
            return records.NEEDS_ANSWER
        if signed:
            control.signs = state.answers[control.recalled]
        if op.kind == records.MEASURE:
            took = _measure(tables, state, block, active, op)
        elif _opens(op):
            if _open(tables, state, block, active, op, number):
                continue
        elif op.kind == records.DECODE:
            if not control.answered and not decode_easily(
                tables, state, active.base, op, tables.judged[number]
            ):
                return records.NEEDS_DECODE
            apply_answer(tables, state, block, active, op, number)
        else:
            _run_instant(tables, state, block, active, op, number)
        if control.abandoned:
            # Such a shot has no time of its own.
            state.results[control.shot, 2] = -1
            control.block, control.abort_to, control.shot = -1, -1, control.shot + 1
        elif not _finish(tables, state, block, active, op, took):
            return records.GAVE_UP
    return records.NEEDS_DRAWS
