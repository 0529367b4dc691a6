"""Kernel: what only a run with real values needs: chance, remembered answers, and decisions."""

from __future__ import annotations

import numpy as np

from . import records
from .compiling import part
from .propagation import clear, plus, push, times, write
from .records import ELEMENT, Block, Op, State, Tables

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX, _SECOND_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@part
def _mixed(seed: int, count: int) -> int:
    """32 bits of this output of the generator SplitMix64 (Steele, Lea and Flood, 2014)."""
    z = np.uint64(seed) + np.uint64(count) * _STEP
    z = (z ^ z >> np.uint64(30)) * _FIRST_MIX
    z = (z ^ z >> np.uint64(27)) * _SECOND_MIX
    return int(np.int64(z >> np.uint64(32)))


@part
def uniform(tables: Tables, state: State) -> int:
    """A random field element."""
    control = state.control[0]
    control.drawn += 1
    return _mixed(control.seed, control.drawn) & len(tables.logs) - 1


@part
def disturb(tables: Tables, state: State, base: int, op: Op) -> None:
    """Apply a random multiple of the operator that a gadget measures."""
    multiple = uniform(tables, state)
    for k in range(op.modules):
        register = base + (op.second if k else op.first)
        own = times(tables, multiple, op.second_log if k else op.first_log)
        other = times(tables, multiple, op.second_other_log if k else op.first_other_log)
        write(state, register ^ 1, plus(state.registers[register ^ 1], own))
        write(state, register, plus(state.registers[register], other))


@part
def recall(state: State, index: int, op: Op, base: int) -> bool:
    """Point `Control.recalled` at the answer to an operation's question, if Python has given it.

    The question is the operation's index and then a function's arguments, or else the state of the
    signs and the base. If there is no answer, `recalled` is the free slot for it.
    """
    control, question = state.control[0], state.question
    question[0], question[1], question[2], length = index, control.signs, base, 3
    if op.kind == records.APPLY:
        length = 1 + op.input_count
        for k in range(op.input_count):
            question[1 + k] = state.inputs[op.inputs + k] & ELEMENT
    slot = 0
    for k in range(length):
        slot = _mixed(slot, question[k] + 1)
    while True:
        slot = slot + 1 & len(state.slots) - 1
        start, same = state.slots[slot], 0
        if not start:
            control.recalled = slot
            return False
        while same < length and state.answers[start + same] == question[same]:
            same += 1
        if same == length:
            control.recalled = start + length
            return True


@part
def outcome(tables: Tables, state: State, value: int) -> int:
    """A reading with the constant that `recall` found for it. It is logged if there is room."""
    control = state.control[0]
    if tables.signs:
        value ^= state.answers[control.recalled + 1]
    if control.measured < len(state.measured):
        state.measured[control.measured] = value & ELEMENT
        control.measured += 1
    return value


@part
def compute(tables: Tables, state: State, block: Block, op: Op) -> None:
    """Push the result of a DIFFERS, or the results that `recall` found for an APPLY."""
    if op.kind == records.APPLY:
        for k in range(op.output_count):
            push(tables, state, block, op.outputs + k, state.answers[state.control[0].recalled + k])
        return
    found = 0
    for k in range(op.input_count):
        found |= state.inputs[op.inputs + k] & ELEMENT
    push(tables, state, block, op.outputs, 1 if found else 0)


@part
def note_branch(state: State, block: int) -> None:
    """Add a block that a decision chose to the path's checksum."""
    state.control[0].path += 1 + (_mixed(0, block + 1) >> 8)


@part
def start_afresh(tables: Tables, state: State) -> None:
    """Put the registers, the root's arguments and the signs as they are before any shot."""
    for word in range(len(state.dirty)):
        clear(state, word, -1)
    for k in range(len(state.arguments)):
        state.arguments[k] = tables.arguments[k]
    state.control[0].signs = 0
    if tables.random:
        # Nothing is known of a module that was never prepared.
        for row in range(0, len(state.registers), tables.stride):
            for register in range(row, row + len(tables.exponents)):
                write(state, register, uniform(tables, state))
