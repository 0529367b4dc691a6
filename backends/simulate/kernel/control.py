"""Kernel: the control flow. It visits only operations that have an error to read or a fault.

The kernel keeps all its state in arrays. It returns whenever it needs Python, for more faults or
for a hard decode, and goes on from there at the next call.
"""

from __future__ import annotations

from typing import Any

from . import records as L
from .compiling import by_reference, entry, part
from .easy_decoding import decode_easily
from .faults import fall_behind, hold, latest, pivot_errors, run_gadget, wait
from .propagation import (
    add,
    clear,
    clear_fresh,
    cross,
    mark,
    next_pending,
    plus,
    push,
    read,
    times,
    wake_all,
    write,
)
from .records import State, Tables


@part
def _begin_turn(t: Tables, s: State, block: Any, active: Any) -> None:
    for i in range(block.inputs, block.inputs_end):
        s.inputs[i] = 0
    for i in range((block.end - block.ops >> 6) + 1):
        s.pending[block.pending + i] = 0
    mark(s, block, block.end)
    clear_fresh(t, s, block, active.base)
    wake_all(t, s, block, active.base, block.ops, block, active.base)
    if active.parent >= 0:
        caller = t.ops[s.active[active.parent].op]
        for k in range(caller.input_count):
            push(t, s, block, block.parameters + k, s.inputs[caller.inputs + k])
    active.op, active.late, active.arrived = block.ops, 0, 0
    left = block.count - active.turn - 1
    if left and next_pending(s, block, block.ops) == block.end:
        budget = s.control[0].budget
        quiet = left if budget >= left * block.hazard else int(budget / block.hazard)
        s.control[0].budget = max(0.0, budget - quiet * block.hazard)
        active.turn += quiet
        active.elapsed += quiet * block.duration


@part
def _seek(t: Tables, s: State, block: Any, active: Any) -> None:
    """Move on to the next operation that cannot be skipped, and find its start if it is late."""
    control, here = s.control[0], active.op
    if here <= block.end:
        active.op = next_pending(s, block, here)
        if active.late:
            active.op = min(active.op, t.ops[here].next_timed)
        else:
            low, high = here + 0, active.op + 0
            if t.hazards[high] - t.hazards[here] <= control.budget:
                low = high
            while low < high:
                middle = low + high + 1 >> 1
                if t.hazards[middle] - t.hazards[here] <= control.budget:
                    low = middle
                else:
                    high = middle - 1
            active.op = low
            control.budget -= t.hazards[low] - t.hazards[here]
            if control.budget < t.ops[low].wait_hazard:
                fall_behind(t, s, block, active)
            else:
                control.budget -= t.ops[low].wait_hazard
    op = t.ops[active.op]
    active.until = op.start
    if active.late:
        active.until = latest(t, s, op) + op.idle
    active.arrived = 1


@part
def _restarted(t: Tables, s: State, index: int, label: int) -> int:
    """The retry that a failed require restarts, or with label -1 what a rejection restarts."""
    while index >= 0:
        block = t.blocks[index]
        if label < 0 and block.kind == L.POSTSELECT:
            break
        if label < 0 and block.kind == L.POSTSELECT_RETRY:
            label = block.label
        elif block.kind == L.RETRY and (label == 0 or label == block.label):
            break
        index = s.active[index].parent
    return index


@part
def _fail(s: State) -> None:
    """Count a failure that nothing catches, and go on as if there had been no fault."""
    s.results[s.control[0].shot, 0] += 1
    for word in range(len(s.dirty)):
        clear(s, word, -1)
    for i in range(len(s.inputs)):
        s.inputs[i] = 0


@part
def _measure(t: Tables, s: State, block: Any, active: Any, op: Any) -> float:
    """Run a gadget, and give the time that it took."""
    control = s.control[0]
    value = times(t, read(s, active.base + op.first), op.first_log)
    if op.modules == 2:
        value = plus(value, times(t, read(s, active.base + op.second), op.second_log))
    # Only a wait puts an error on a pivot, and after that the block is late.
    pivot_x, pivot_z = pivot_errors(t, s, active, op) if active.late else (0, 0)
    if control.budget >= op.hazard and not pivot_x | pivot_z:
        control.budget -= op.hazard
        add(t, s, block, active.base, op.first, 0, active.op + 1)
        if op.modules == 2:
            add(t, s, block, active.base, op.second, 0, active.op + 1)
    else:
        restarted = _restarted(t, s, control.block, -1) if op.target else -1
        # A gadget cut short would leave its modules in no useful state.
        stop = restarted >= 0 and t.blocks[restarted].remade != 0
        error, rejected = run_gadget(t, s, block, active, op, stop)
        value = plus(value, error)
        if rejected >= 0 and restarted >= 0:
            control.abort_to = restarted
            return float(t.sites[rejected].time if stop else op.duration)
        if rejected >= 0 and op.target:
            _fail(s)
            value = 0
    push(t, s, block, op.outputs, value)
    return float(op.duration)


@part
def _apply_answer(t: Tables, s: State, block: Any, active: Any, op: Any, number: int) -> None:
    for i in range(op.output_count):
        register = active.base + t.lists[op.target + 1 + i]
        value = s.registers[register]
        # A herald that the syndrome could not have seen is kept for the next decode.
        new = (value & ~(L.HERALD | L.SEEN) if value & L.SEEN else value) ^ s.answer[1, i]
        if new != value:
            write(s, register, new)
        push(t, s, block, op.outputs + i, s.answer[0, i])
    s.decoded_at[number] = s.control[0].logged
    s.control[0].answered = 0


@part
def _begin_shot(t: Tables, s: State) -> None:
    control = s.control[0]
    if not t.carry:
        for word in range(len(s.dirty)):
            clear(s, word, -1)
    if t.counting:
        control.budget = s.starts[control.shot]
        s.cursors[0] = control.shot * (s.draws.shape[1] // len(s.starts))
    control.flipped = 0


@part
def _enter(s: State, index: int, parent: int, base: int, marks: int) -> None:
    active = s.active[index]
    active.parent, active.base, active.marks = parent, base, marks
    active.turn, active.attempts, active.elapsed, active.op = 0, 1, 0.0, -1
    active.flipped = s.control[0].flipped
    s.control[0].block = index


@entry
def advance(tables: Tables, state: State) -> int:
    """Run until the shots are done or Python is needed, and say which."""
    t, s = by_reference(tables), by_reference(state)
    control = s.control[0]
    while not control.low:
        if control.block < 0:
            if control.shot == control.shots:
                return L.DONE
            _begin_shot(t, s)
            _enter(s, t.root, -1, 0, 0)
        block, active = t.blocks[control.block], s.active[control.block]
        if active.op < 0:
            _begin_turn(t, s, block, active)
        if not active.arrived:
            _seek(t, s, block, active)
        op = t.ops[active.op]
        if active.late and wait(t, s, block, active, op):
            continue

        number = active.marks + active.turn * block.marks + op.marks
        took, ended, rescan = op.duration, False, False
        inner, inner_base = block, active.base
        if op.kind == L.MEASURE:
            took = _measure(t, s, block, active, op)
        elif op.kind == L.ENTER:
            inner, inner_base = t.blocks[op.target], active.base + op.base
            rescan = next_pending(s, block, active.op) == active.op
            if control.budget < op.hazard or (
                rescan and not cross(t, s, block, op, inner, inner_base)
            ):
                _enter(s, op.target, control.block, inner_base, number)
                continue
            control.budget -= op.hazard
        elif op.kind == L.FRAME:
            add(t, s, block, active.base, op.first, s.inputs[op.inputs], active.op + 1)
        elif op.kind == L.LET:
            push(t, s, block, op.outputs, s.inputs[op.inputs])
        elif op.kind == L.READOUT:
            push(t, s, block, op.outputs, read(s, active.base + op.first) & ~L.SEEN)
            add(t, s, block, active.base, op.first, 0, active.op + 1)
        elif op.kind == L.PREPARE:
            clear(s, active.base + op.first >> 6, 3 << (op.first & 63))
        elif op.kind == L.REQUIRE and s.inputs[op.inputs] & L.ELEMENT:
            control.abort_to = _restarted(t, s, control.block, op.target)
            if control.abort_to < 0:
                _fail(s)
        elif op.kind == L.OBSERVE and s.inputs[op.inputs] & L.ELEMENT:
            control.flipped += t.judged[number]
        elif op.kind == L.DECODE:
            if not control.answered and not decode_easily(t, s, active.base, op, t.judged[number]):
                return L.NEEDS_DECODE
            _apply_answer(t, s, block, active, op, number)
            rescan = True
        elif op.kind == L.END or op.kind == L.ABORT:
            took, ended = active.until, True

        # Finish the operation. If it ends its block, finish the operation that entered that.
        while True:
            if ended:
                active.elapsed += took
                if control.abort_to == control.block:
                    if active.attempts == t.max_attempts:
                        return L.GAVE_UP
                    s.restarts[control.block] += 1
                    active.attempts += 1
                    control.abort_to, control.flipped, active.op = -1, active.flipped, -1
                    break
                if control.abort_to < 0 and active.turn + 1 < block.count:
                    active.turn, active.op = active.turn + 1, -1
                    break
                took, results, control.block = active.elapsed, op.inputs, active.parent
                if control.block < 0:
                    s.results[control.shot, 1], s.results[control.shot, 2] = control.flipped, took
                    control.shot += 1
                    break
                inner, inner_base = block, active.base
                block, active = t.blocks[control.block], s.active[control.block]
                op, rescan = t.ops[active.op], True
                for k in range(op.output_count if control.abort_to < 0 else 0):
                    push(t, s, block, op.outputs + k, s.inputs[results + k])

            aborting = control.abort_to >= 0
            # If the restart prepares every module again, nothing that they suffer now matters.
            ended = aborting and t.blocks[control.abort_to].remade != 0
            if ended and not active.late:
                took = max(op.reached, active.until + took)
                continue
            if not active.late and (aborting or took != op.duration):
                fall_behind(t, s, block, active)
            if active.late:
                hold(t, s, op, active.until + took)
            if ended:
                took = latest(t, s, t.ops[block.end])
                continue
            active.op, active.arrived = block.end + 1 if aborting else active.op + 1, 0
            if rescan and not aborting:
                wake_all(t, s, block, active.base, active.op, inner, inner_base)
            break
    return L.NEEDS_DRAWS
