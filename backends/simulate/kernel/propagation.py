"""Kernel: moving the few errors that there are to the operations that read them."""

from __future__ import annotations

from typing import Any

from qcir.execution.jit import trailing_zeros

from .compiling import count_ones, part
from .records import ELEMENT, HERALD, SEEN, State, Tables


@part
def times(t: Tables, value: int, log: int) -> int:
    """A value times the element with this log, with its herald."""
    return int(t.powers[t.logs[value & ELEMENT] + log] | value & HERALD)


@part
def plus(a: int, b: int) -> int:
    """The sum. A new herald has not been seen."""
    return (a ^ b & ELEMENT | b & HERALD) & ~((b & HERALD) << 1)


@part
def write(s: State, register: int, value: int) -> None:
    """Set a register."""
    control = s.control[0]
    entry = control.logged & len(s.history) - 1
    s.history[entry, 0] = register
    s.history[entry, 1] = s.registers[register]
    control.logged += 1
    s.registers[register] = value
    bit = 1 << (register & 63)
    s.dirty[register >> 6] = s.dirty[register >> 6] & ~bit | (bit if value else 0)


@part
def read(s: State, register: int) -> int:
    """What a measurement finds in a register."""
    value: int = s.registers[register]
    if value & HERALD:
        s.registers[register] = value | SEEN
    return value


@part
def mark(s: State, block: Any, op: int) -> None:
    """Make an operation pending."""
    s.pending[block.pending + (op - block.ops >> 6)] |= 1 << (op - block.ops & 63)


@part
def push(t: Tables, s: State, block: Any, number: int, value: int) -> None:
    """Hand a value to every operation of the block that uses it."""
    if value:
        for i in range(t.readers[number], t.readers[number + 1], 3):
            accumulator = t.lists[i + 1]
            s.inputs[accumulator] = plus(s.inputs[accumulator], times(t, value, t.lists[i + 2]))
            mark(s, block, t.lists[i])


@part
def _wake_cell(t: Tables, s: State, block: Any, word: Any, bit: int, start: int) -> None:
    cell = word.cells + count_ones(word.read & bit - 1)
    low, high = t.cells[cell], t.cells[cell + 1]
    end = high
    while low < high:
        middle = low + high >> 1
        if t.lists[middle] < start:
            low = middle + 1
        else:
            high = middle
    if low < end:
        mark(s, block, t.lists[low])


@part
def wake(t: Tables, s: State, block: Any, base: int, register: int, start: int) -> None:
    """If a register of the block holds an error, make its next reader from `start` pending."""
    word, bit = t.words[block.words + (register >> 6) - block.first_word], 1 << (register & 63)
    if s.registers[base + register] and word.read & bit:
        _wake_cell(t, s, block, word, bit, start)


@part
def wake_all(t: Tables, s: State, block: Any, base: int, start: int, inner: Any, at: int) -> None:
    """`wake` every register that the block `inner`, with its base `at`, has used."""
    for w in range(inner.words, inner.words_end):
        number = (at >> 6) + inner.first_word + w - inner.words
        bits = s.dirty[number] & t.words[w].used
        if bits:
            word = t.words[block.words + number - (base >> 6) - block.first_word]
            bits &= word.read
            while bits:
                _wake_cell(t, s, block, word, bits & -bits, start)
                bits &= bits - 1


@part
def add(t: Tables, s: State, block: Any, base: int, register: int, value: int, start: int) -> None:
    """Add an error to a register of the block."""
    if value:
        write(s, base + register, plus(s.registers[base + register], value))
    wake(t, s, block, base, register, start)


@part
def clear(s: State, word: int, bits: int) -> None:
    """Zero these of 64 registers."""
    bits &= s.dirty[word]
    while bits:
        write(s, word * 64 + trailing_zeros(bits), 0)
        bits &= bits - 1


@part
def next_pending(s: State, block: Any, start: int) -> int:
    """The first pending operation from `start`, or else the block's end."""
    word = start - block.ops >> 6
    bits = s.pending[block.pending + word] & -1 << (start - block.ops & 63)
    while not bits:
        word += 1
        bits = s.pending[block.pending + word]
    return int(block.ops + word * 64 + trailing_zeros(bits))


@part
def clear_fresh(t: Tables, s: State, block: Any, base: int) -> None:
    """Zero the registers of the modules that a block prepares first."""
    for w in range(block.words, block.words_end):
        number = (base >> 6) + block.first_word + w - block.words
        if s.dirty[number] & t.words[w].fresh:
            clear(s, number, t.words[w].fresh)


@part
def cross(t: Tables, s: State, block: Any, op: Any, inner: Any, base: int) -> bool:
    """Take the errors across a block without faults by their effects, if they all have one."""
    for k in range(op.input_count):
        if s.inputs[op.inputs + k]:
            return False
    clear_fresh(t, s, inner, base)
    count = 0
    for w in range(inner.words, inner.words_end):
        word, number = t.words[w], (base >> 6) + inner.first_word + w - inner.words
        bits = s.dirty[number] & word.read
        while bits:
            cell = word.cells + count_ones(word.read & (bits & -bits) - 1)
            error = s.registers[number * 64 + trailing_zeros(bits)]
            if error & HERALD or t.effects[cell] == t.effects[cell + 1]:
                return False
            s.crossing[count, 0], s.crossing[count, 1] = cell, error
            count += 1
            bits &= bits - 1
    for k in range(count):
        start, end = t.effects[s.crossing[k, 0]], t.effects[s.crossing[k, 0] + 1]
        for i in range(start + 1, end, 2):
            place, value = t.lists[i], times(t, s.crossing[k, 1], t.lists[i + 1])
            if i - start < 2 * t.lists[start]:
                push(t, s, block, op.outputs + place, value)
            else:
                write(s, base + place, s.registers[base + place] ^ value)
    return True
