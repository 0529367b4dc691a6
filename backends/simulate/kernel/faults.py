"""Kernel: the clock of each group of modules, and the faults of waits and of gadgets."""

from __future__ import annotations

from qcir.execution.jit import count_ones

from .compiling import part
from .propagation import add, plus, wake, write
from .records import DOUBT_SHIFT, HERALD, PIVOT_ERROR, Active, Block, Draw, Ints, Op, State, Tables


@part
def latest(tables: Tables, state: State, op: Op) -> float:
    """When the last of an operation's modules is free, with those that it awaits, if late."""
    time = 0.0
    for i in range(op.awaited, op.members_end, 2):
        time = max(time, state.free[tables.lists[i]])
    return time


@part
def hold(tables: Tables, state: State, op: Op, until: float) -> None:
    """Keep an operation's modules until this time."""
    for i in range(op.members, op.members_end, 2):
        state.free[tables.lists[i]] = until


@part
def fall_behind(tables: Tables, state: State, block: Block, active: Active) -> None:
    """Start the block's own clocks, from the schedule that it has kept up to its present op."""
    for group in range(block.groups, block.groups_end):
        state.free[group] = 0.0
    index = tables.ops[block.ops].next_timed
    while index < active.op:
        hold(tables, state, tables.ops[index], tables.ops[index].start + tables.ops[index].duration)
        index = tables.ops[index + 1].next_timed
    active.late = 1


@part
def _take(state: State, pool: int, op: int, site: int, register: int) -> Draw:
    """Use a pool's next fault, note where it fell, and go on with its budget."""
    draw: Draw = state.draws[pool, state.cursors[pool]]
    draw.op, draw.site, draw.register = op, site, register
    state.cursors[pool] += 1
    if state.cursors[pool] > state.limits[pool]:
        state.control[0].low = 1
    state.control[0].budget = draw.budget
    return draw


@part
def _combine(rows: Ints, mask: int) -> int:
    """The XOR of the rows whose bits are set in the mask: a product over GF(2)."""
    total = 0
    for k in range(len(rows)):
        total ^= rows[k] & -(mask >> k & 1)
    return total


@part
def _turned(tables: Tables, turn: int, x: int, z: int) -> tuple[int, int]:
    """A module's X and Z errors after one of the `turns`. The first of those changes nothing."""
    if not turn:
        return x, z
    rows = tables.turns[turn]
    return (
        _combine(rows[0, 0], x) ^ _combine(rows[0, 1], z),
        _combine(rows[1, 0], x) ^ _combine(rows[1, 1], z),
    )


@part
def _reported(active: Active, error: int, herald: int, doubt: int) -> int:
    """An element with what the controller has been told of it."""
    return error | herald * HERALD | (doubt << DOUBT_SHIFT if error and active.watched else 0)


@part
def _strike(
    tables: Tables,
    state: State,
    block: Block,
    active: Active,
    module: int,
    x: int,
    z: int,
    herald: int,
    doubt: int,
    start: int,
) -> None:
    """Put a Pauli on the qubits of an unshifted module."""
    for pauli in range(2):
        error = _combine(tables.exponents[module % tables.stride + pauli], z if pauli else x)
        error = _reported(active, error, herald, doubt)
        add(tables, state, block, active.base, module + pauli, error, start)


@part
def _strike_beside(tables: Tables, state: State, register: int, draw: Draw, side: int) -> None:
    """Put a fault's Pauli on the neighbour of a module, which is on this `side` of its instruction.

    The neighbour's next reader may be in any of the running blocks.
    """
    if not draw.beside_x | draw.beside_z:
        return
    register += 2 if register % tables.stride + 2 < len(tables.exponents) else -2
    for pauli in range(2):
        mask = (draw.beside_z if pauli else draw.beside_x) >> side * tables.unshift.shape[2]
        own = register + pauli
        error = _combine(tables.exponents[own % tables.stride], mask)
        write(state, own, plus(state.registers[own], error))
        index = state.control[0].block + 0
        while index >= 0:
            block, active = tables.blocks[index], state.active[index]
            if 0 <= (own - active.base >> 6) - block.first_word < block.words_end - block.words:
                # The present operation may have read it already, or be about to.
                for start in range(active.op, active.op + 2):
                    wake(tables, state, block, active.base, own - active.base, start)
            index = active.parent + 0


@part
def _strike_alone(
    tables: Tables, state: State, block: Block, active: Active, module: int, draw: Draw, turn: int
) -> None:
    """Put a fault on a module that is in no gadget, so that its pivot's error stays."""
    x, z = _turned(tables, turn, draw.x, draw.z)
    _strike(tables, state, block, active, module, x, z, draw.herald, draw.doubt, active.op)
    _strike_beside(tables, state, active.base + module, draw, 0)
    for pauli in range(2 * block.pivoted):
        if (z if pauli else x) & 1:
            register = active.base + module + pauli
            write(state, register, state.registers[register] ^ PIVOT_ERROR)
            wake(tables, state, block, active.base, module + pauli, active.op)


@part
def run_end(tables: Tables, state: State, block: Block, active: Active, op: Op) -> None:
    """Pay for a preparation or a readout, which may fail."""
    if state.control[0].budget >= op.hazard:
        state.control[0].budget -= op.hazard
        return
    site, module = tables.sites[op.sites], op.first & ~1
    draw = _take(state, site.pool, active.op, -1, active.base + module)
    _strike_alone(tables, state, block, active, module, draw, site.first_turn)
    for pauli in range(2):
        wake(tables, state, block, active.base, module + pauli, active.op + 1)
    if block.pivoted and not active.late:
        # No reader is woken by a pivot's error, but a late block visits every gadget.
        fall_behind(tables, state, block, active)


@part
def wait(tables: Tables, state: State, block: Block, active: Active, op: Op) -> bool:
    """Let an operation's modules idle towards its start. True if a fault stopped them short.

    A group of n modules that waits for a time τ has the hazard n·τ·`wait_hazard`. A fault comes
    after the fraction budget/hazard of that time. The group's clock stops there, so the next call
    goes on with the rest of the wait.
    """
    control = state.control[0]
    for i in range(op.members, op.members_end, 2):
        group = tables.lists[i]
        time = active.until - state.free[group]
        if time > 0 and tables.lists[i + 1]:
            size = tables.groups[group, 1] - tables.groups[group, 0]
            hazard = 1.0 if tables.counting else size * tables.wait_hazard * time
            if control.budget < hazard:
                state.free[group] += time if tables.counting else time * control.budget / hazard
                chosen = int(state.draws[0, state.cursors[0]].choice * size)
                module = tables.lists[tables.groups[group, 0] + chosen]
                draw = _take(state, 0, active.op, -1, active.base + module)
                _strike_alone(tables, state, block, active, module, draw, 0)
                return True
            control.budget -= hazard
        state.free[group] = active.until
    return False


@part
def pivot_errors(tables: Tables, state: State, active: Active, op: Op) -> tuple[int, int]:
    """The X and Z errors on the pivots that a gadget starts from."""
    x = z = 0
    for k in range(op.modules):
        module = active.base + ((op.second if k else op.first) & ~1)
        x |= (state.registers[module] & PIVOT_ERROR != 0) << k * tables.unshift.shape[2]
        z |= (state.registers[module + 1] & PIVOT_ERROR != 0) << k * tables.unshift.shape[2]
    return x, z


@part
def _spread(
    tables: Tables, op: Op, own: int, later: int, x: int, z: int, flip: int
) -> tuple[int, int, int]:
    """The X errors, Z errors and wrong result that one fault leaves at the end of its gadget.

    A Pauli passes through the later measurements unchanged, and flips those that it anticommutes
    with.
    """
    end_x, end_z, result = x, z, 0
    for index in range(own, op.outcomes_end):
        outcome = tables.outcomes[index]
        flipped = count_ones(x & outcome.z ^ z & outcome.x) & 1
        chosen = -(flip if index < later else flipped)
        end_x ^= outcome.flips_x & chosen
        end_z ^= outcome.flips_z & chosen
        result ^= outcome.flips_result & chosen
    return end_x, end_z, result


@part
def run_gadget(
    tables: Tables, state: State, block: Block, active: Active, op: Op, stop: bool
) -> tuple[int, int]:
    """Apply a gadget's faults. Gives the error in its result, and the first rejected site or -1.

    With `stop`, nothing after a rejected instruction runs.
    """
    control, size = state.control[0], tables.unshift.shape[2]
    x, z = pivot_errors(tables, state, active, op)
    result = herald = doubt = 0
    if x | z:
        x, z, result = _spread(tables, op, op.outcomes, op.outcomes, x, z, 0)
    rejected, low, passed = -1, op.sites + 0, 0.0
    while low < op.sites_end and control.budget < op.hazard - passed:
        # Bisect for the first site that the budget cannot pay for. `passed` is paid already.
        high = op.sites_end - 1
        while low < high:
            middle = low + high >> 1
            if tables.sites[middle].hazard - passed <= control.budget:
                low = middle + 1
            else:
                high = middle
        site = tables.sites[low]
        first = active.base + ((op.second if site.module else op.first) & ~1)
        draw = _take(state, site.pool, active.op, low - op.sites, first)
        new_x = new_z = 0
        for k in range(site.modules):
            rows = tables.unshift[site.second_shift if site.module + k else site.first_shift]
            turn = site.second_turn if k else site.first_turn
            own_x, own_z = _turned(tables, turn, draw.x >> k * size, draw.z >> k * size)
            new_x |= _combine(rows[0], own_x) << (site.module + k) * size
            new_z |= _combine(rows[1], own_z) << (site.module + k) * size
            module = (op.second if site.module + k else op.first) & ~1
            _strike_beside(tables, state, active.base + module, draw, k)
        new_x, new_z, wrong = _spread(tables, op, site.own, site.later, new_x, new_z, draw.flip)
        x, z, result = x ^ new_x, z ^ new_z, result ^ wrong
        herald, doubt = herald | draw.herald, max(doubt, draw.doubt)
        if draw.rejected and rejected < 0 and site.own < site.later:
            rejected = low
            if stop:
                return 0, rejected
        low, passed = low + 1, site.hazard
    control.budget = max(0.0, control.budget - (op.hazard - passed))
    for k in range(op.modules):
        module = (op.second if k else op.first) & ~1
        _strike(
            tables,
            state,
            block,
            active,
            module,
            x >> k * size,
            z >> k * size,
            herald,
            doubt,
            active.op + 1,
        )
    return _reported(active, result, herald, doubt), rejected
