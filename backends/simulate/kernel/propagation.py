"""Kernel: moving the few errors that there are to the operations that read them."""

from __future__ import annotations

from qcir.execution.jit import count_ones, trailing_zeros

from .compiling import part
from .records import DOUBT, ELEMENT, HERALD, SEEN, Block, Op, State, Tables, Word


@part
def times(tables: Tables, value: int, log: int) -> int:
    """A value times the element with this log, with its herald and its doubt."""
    return int(tables.powers[tables.logs[value & ELEMENT] + log] | value & (HERALD | DOUBT))


@part
def plus(a: int, b: int) -> int:
    """The sum, with the greater doubt unless it is zero. A new herald has not been seen."""
    total = (a ^ b & ELEMENT | b & HERALD) & ~((b & HERALD) << 1 | DOUBT)
    return total | max(a & DOUBT, b & DOUBT) if total & ELEMENT else total


@part
def write(state: State, register: int, value: int) -> None:
    """Set a register and its dirty bit, and log what it held. The caller wakes its reader."""
    control = state.control[0]
    entry = control.logged & len(state.history) - 1
    state.history[entry, 0] = register
    state.history[entry, 1] = state.registers[register]
    control.logged += 1
    state.registers[register] = value
    bit = 1 << (register & 63)
    state.dirty[register >> 6] = state.dirty[register >> 6] & ~bit | (bit if value else 0)


@part
def read(state: State, register: int) -> int:
    """What a measurement finds in a register."""
    value: int = state.registers[register]
    if value & HERALD:
        state.registers[register] = value | SEEN
    return value


@part
def make_pending(state: State, block: Block, op: int) -> None:
    """Make an operation pending."""
    state.pending[block.pending + (op - block.ops >> 6)] |= 1 << (op - block.ops & 63)


@part
def is_pending(state: State, block: Block, op: int) -> bool:
    """Whether an operation is pending."""
    return bool(state.pending[block.pending + (op - block.ops >> 6)] >> (op - block.ops & 63) & 1)


@part
def push(tables: Tables, state: State, block: Block, number: int, value: int) -> None:
    """Hand a value to every operation of the block that uses it."""
    if value:
        for i in range(tables.readers[number], tables.readers[number + 1], 3):
            accumulator = tables.lists[i + 1]
            state.inputs[accumulator] = plus(
                state.inputs[accumulator], times(tables, value, tables.lists[i + 2])
            )
            make_pending(state, block, tables.lists[i])


@part
def _wake_cell(
    tables: Tables, state: State, block: Block, word: Word, bit: int, start: int
) -> None:
    """Make pending the first operation from `start` that reads this register of the word."""
    cell = word.cells + count_ones(word.read & bit - 1)
    low, high = tables.cells[cell], tables.cells[cell + 1]
    end = high
    while low < high:
        middle = low + high >> 1
        if tables.lists[middle] < start:
            low = middle + 1
        else:
            high = middle
    if low < end:
        make_pending(state, block, tables.lists[low])


@part
def wake(tables: Tables, state: State, block: Block, base: int, register: int, start: int) -> None:
    """If a register of the block holds an error, make its next reader from `start` pending."""
    word, bit = tables.words[block.words + (register >> 6) - block.first_word], 1 << (register & 63)
    if state.registers[base + register] and word.read & bit:
        _wake_cell(tables, state, block, word, bit, start)


@part
def wake_all(
    tables: Tables, state: State, block: Block, base: int, start: int, inner: Block, at: int
) -> None:
    """`wake` every register that the block `inner`, with its base `at`, has used."""
    for w in range(inner.words, inner.words_end):
        number = (at >> 6) + inner.first_word + w - inner.words
        bits = state.dirty[number] & tables.words[w].used
        if bits:
            word = tables.words[block.words + number - (base >> 6) - block.first_word]
            bits &= word.read
            while bits:
                _wake_cell(tables, state, block, word, bits & -bits, start)
                bits &= bits - 1


@part
def add(
    tables: Tables, state: State, block: Block, base: int, register: int, value: int, start: int
) -> None:
    """Add an error, which may be 0, to a register, and wake its next reader from `start`."""
    if value:
        write(state, base + register, plus(state.registers[base + register], value))
    wake(tables, state, block, base, register, start)


@part
def clear(state: State, word: int, bits: int) -> None:
    """Zero these of 64 registers."""
    bits &= state.dirty[word]
    while bits:
        write(state, word * 64 + trailing_zeros(bits), 0)
        bits &= bits - 1


@part
def next_pending(state: State, block: Block, start: int) -> int:
    """The first pending operation from `start`, or else the block's end."""
    word = start - block.ops >> 6
    bits = state.pending[block.pending + word] & -1 << (start - block.ops & 63)
    while not bits:
        word += 1
        bits = state.pending[block.pending + word]
    return int(block.ops + word * 64 + trailing_zeros(bits))


@part
def clear_fresh(tables: Tables, state: State, block: Block, base: int) -> None:
    """Zero the registers of the modules that a block prepares first."""
    for w in range(block.words, block.words_end):
        number = (base >> 6) + block.first_word + w - block.words
        if state.dirty[number] & tables.words[w].fresh:
            clear(state, number, tables.words[w].fresh)


@part
def cross(tables: Tables, state: State, block: Block, op: Op, base: int) -> bool:
    """Take the errors across the block that `op` enters, whose base this is, by their effects.

    False means that it must be entered: an argument is wrong, or an error is heralded or has no
    effect. Nothing has then changed but the clearing that entering does anyway.
    """
    for k in range(op.input_count):
        if state.inputs[op.inputs + k]:
            return False
    inner = tables.blocks[op.inner]
    clear_fresh(tables, state, inner, base)
    count = 0
    for w in range(inner.words, inner.words_end):
        word, number = tables.words[w], (base >> 6) + inner.first_word + w - inner.words
        bits = state.dirty[number] & word.read
        while bits:
            cell = word.cells + count_ones(word.read & (bits & -bits) - 1)
            error = state.registers[number * 64 + trailing_zeros(bits)]
            if error & HERALD or tables.effects[cell] == tables.effects[cell + 1]:
                return False
            state.crossing[count, 0], state.crossing[count, 1] = cell, error
            count += 1
            bits &= bits - 1
    # The effects are added only now, since each is of the error as it came in.
    for k in range(count):
        start, end = tables.effects[state.crossing[k, 0]], tables.effects[state.crossing[k, 0] + 1]
        for i in range(start + 1, end, 2):
            place, value = tables.lists[i], times(tables, state.crossing[k, 1], tables.lists[i + 1])
            if i - start < 2 * tables.lists[start]:
                push(tables, state, block, op.outputs + place, value)
            else:
                write(state, base + place, plus(state.registers[base + place], value))
    return True
