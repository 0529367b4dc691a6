"""Kernel: applying a decode's answer, and finding it where it is proved to be that of qcir's own.

If the checks see every error of weight below d, then one on w qudits outside f erasures, with
2w + f < d, is the only lightest one with its syndrome. The kernel knows the true errors, so it
looks for one among them.
"""

from __future__ import annotations

from .compiling import part
from .propagation import plus, push, times, write
from .records import DOUBT, DOUBT_SHIFT, ELEMENT, HERALD, SEEN, Active, Block, Op, State, Tables

_MAX_SUPPORT = 8


@part
def decode_easily(tables: Tables, state: State, base: int, op: Op, judged: bool) -> bool:
    """Put the correction in `answer`, if it is certain and leaves an error that is harmless."""
    n, distance = op.output_count, tables.lists[op.code]
    registers, checks = op.code + 1, op.code + 1 + n
    support = state.answer[2]
    size = seen = unseen = 0
    for i in range(n):
        state.answer[0, i] = state.answer[1, i] = 0
        value = state.registers[base + tables.lists[registers + i]]
        seen += (value & SEEN) != 0
        unseen += value & (HERALD | SEEN) == HERALD
        if value & ELEMENT:
            support[size] = i
            size += 1
    if tables.random:
        # The registers say nothing of the errors, so only a zero syndrome is easy.
        size = 0
    if size > _MAX_SUPPORT or not tables.plain_decoding:
        return False
    # Try each subset of the true errors, the whole first, for one that has the syndrome.
    for subset in range((1 << size) - 1, -1, -1):
        matches = True
        for row in range(op.input_count):
            total = state.inputs[op.inputs + row]
            for k in range(size):
                if subset >> k & 1:
                    value = state.registers[base + tables.lists[registers + support[k]]]
                    total ^= times(tables, value, tables.lists[checks + row * n + support[k]])
            if total & ELEMENT:
                matches = False
                break
        if matches:
            # 2w + f, of the correction and of the error that it leaves.
            found, left = seen, unseen
            for k in range(size):
                value = state.registers[base + tables.lists[registers + support[k]]]
                if subset >> k & 1:
                    state.answer[0, support[k]] = value & ELEMENT
                    found += 0 if value & SEEN else 2
                else:
                    left += 0 if value & (HERALD | SEEN) == HERALD else 2
            return bool((subset == 0 or found < distance) and (left < distance or not judged))
    return False


@part
def _count_arrivals(tables: Tables, state: State, base: int, op: Op, number: int) -> None:
    """Count the block's qudits by their doubt, and by whether the answer corrects them."""
    for qudit in range(op.modules):
        doubt = corrected = 0
        for i in range(qudit, op.output_count, op.modules):
            doubt = max(doubt, state.registers[base + tables.lists[op.code + 1 + i]] & DOUBT)
            corrected |= state.answer[0, i] != 0
        state.arrivals[number, doubt >> DOUBT_SHIFT, corrected] += 1


@part
def apply_answer(
    tables: Tables, state: State, block: Block, active: Active, op: Op, number: int
) -> None:
    """Push a decode's correction, and make the answer's change to the registers."""
    if len(state.arrivals):
        _count_arrivals(tables, state, active.base, op, number)
    for i in range(op.output_count):
        register = active.base + tables.lists[op.code + 1 + i]
        value = state.registers[register]
        # A herald that the syndrome could not have seen is kept for the next decode.
        new = plus(value & ~(HERALD | SEEN) if value & SEEN else value, state.answer[1, i])
        if new != value:
            write(state, register, new)
        push(tables, state, block, op.outputs + i, state.answer[0, i])
    state.decoded_at[number] = state.control[0].logged
    state.control[0].answered = 0
