"""Kernel: the clock of each group of modules, and the faults of waits and of gadgets."""

from __future__ import annotations

from typing import Any

from .compiling import count_ones, part
from .propagation import add, wake, write
from .records import HERALD, PIVOT_ERROR, State, Tables


@part
def latest(t: Tables, s: State, op: Any) -> float:
    """When the last of an operation's modules is free, in a late block."""
    time = 0.0
    for i in range(op.members, op.members_end, 2):
        time = max(time, s.free[t.lists[i]])
    return time


@part
def hold(t: Tables, s: State, op: Any, until: float) -> None:
    """Keep an operation's modules until this time."""
    for i in range(op.members, op.members_end, 2):
        s.free[t.lists[i]] = until


@part
def fall_behind(t: Tables, s: State, block: Any, active: Any) -> None:
    """Start the block's own clocks, from the schedule that it has kept up to its present op."""
    for group in range(block.groups, block.groups_end):
        s.free[group] = 0.0
    index = t.ops[block.ops].next_timed
    while index < active.op:
        hold(t, s, t.ops[index], t.ops[index].start + t.ops[index].duration)
        index = t.ops[index + 1].next_timed
    active.late = 1


@part
def _take(s: State, pool: int, op: int, site: int, register: int) -> Any:
    draw = s.draws[pool, s.cursors[pool]]
    draw.op, draw.site, draw.register = op, site, register
    s.cursors[pool] += 1
    if s.cursors[pool] > s.limits[pool]:
        s.control[0].low = 1
    s.control[0].budget = draw.budget
    return draw


@part
def _combine(rows: Any, mask: int) -> int:
    total = 0
    for k in range(len(rows)):
        total ^= rows[k] & -(mask >> k & 1)
    return total


@part
def _strike(t: Tables, s: State, block: Any, active: Any, module: int, x: int, z: int, herald: int,
            start: int) -> None:  # fmt: skip
    """Put a Pauli on the qubits of an unshifted module."""
    for pauli in range(2):
        error = _combine(t.exponents[module % t.stride + pauli], z if pauli else x)
        add(t, s, block, active.base, module + pauli, error | herald, start)


@part
def wait(t: Tables, s: State, block: Any, active: Any, op: Any) -> bool:
    """Let an operation's modules idle towards its start. True if a fault stopped them short."""
    control = s.control[0]
    for i in range(op.members, op.members_end, 2):
        group = t.lists[i]
        time = active.until - s.free[group]
        if time > 0 and t.lists[i + 1]:
            size = t.groups[group, 1] - t.groups[group, 0]
            hazard = 1.0 if t.counting else size * t.wait_hazard * time
            if control.budget < hazard:
                s.free[group] += time if t.counting else time * control.budget / hazard
                chosen = int(s.draws[0, s.cursors[0]].choice * size)
                module = t.lists[t.groups[group, 0] + chosen]
                draw = _take(s, 0, active.op, -1, active.base + module)
                _strike(
                    t, s, block, active, module, draw.x, draw.z, draw.herald * HERALD, active.op
                )
                for pauli in range(2 * block.pivoted):
                    if (draw.z if pauli else draw.x) & 1:
                        register = active.base + module + pauli
                        write(s, register, s.registers[register] ^ PIVOT_ERROR)
                        wake(t, s, block, active.base, module + pauli, active.op)
                return True
            control.budget -= hazard
        s.free[group] = active.until
    return False


@part
def pivot_errors(t: Tables, s: State, active: Any, op: Any) -> tuple[int, int]:
    """The X and Z errors on the pivots that a gadget starts from."""
    x = z = 0
    for k in range(op.modules):
        module = active.base + ((op.second if k else op.first) & ~1)
        x |= (s.registers[module] & PIVOT_ERROR != 0) << k * t.unshift.shape[2]
        z |= (s.registers[module + 1] & PIVOT_ERROR != 0) << k * t.unshift.shape[2]
    return x, z


@part
def _spread(
    t: Tables, op: Any, own: int, later: int, x: int, z: int, flip: int
) -> tuple[int, int, int]:
    """The X errors, Z errors and wrong result that one fault leaves at the end of its gadget.

    A Pauli passes through the later measurements unchanged, and flips those that it anticommutes
    with.
    """
    end_x, end_z, result = x, z, 0
    for index in range(own, op.outcomes_end):
        outcome = t.outcomes[index]
        flipped = count_ones(x & outcome.z ^ z & outcome.x) & 1
        chosen = -(flip if index < later else flipped)
        end_x ^= outcome.flips_x & chosen
        end_z ^= outcome.flips_z & chosen
        result ^= outcome.flips_result & chosen
    return end_x, end_z, result


@part
def run_gadget(
    t: Tables, s: State, block: Any, active: Any, op: Any, stop: bool
) -> tuple[int, int]:
    """Apply a gadget's faults. Gives the error in its result, and the first rejected site or -1.

    With `stop`, nothing after a rejected instruction runs.
    """
    control, size = s.control[0], t.unshift.shape[2]
    x, z = pivot_errors(t, s, active, op)
    result = herald = 0
    if x | z:
        x, z, result = _spread(t, op, op.outcomes, op.outcomes, x, z, 0)
    rejected, low, passed = -1, op.sites + 0, 0.0
    while low < op.sites_end and control.budget < op.hazard - passed:
        high = op.sites_end - 1
        while low < high:
            middle = low + high >> 1
            if t.sites[middle].hazard - passed <= control.budget:
                low = middle + 1
            else:
                high = middle
        site = t.sites[low]
        first = active.base + ((op.second if site.module else op.first) & ~1)
        draw = _take(s, site.pool, active.op, low - op.sites, first)
        new_x = new_z = 0
        for k in range(site.modules):
            rows = t.unshift[site.second_shift if site.module + k else site.first_shift]
            new_x |= _combine(rows[0], draw.x >> k * size) << (site.module + k) * size
            new_z |= _combine(rows[1], draw.z >> k * size) << (site.module + k) * size
        new_x, new_z, wrong = _spread(t, op, site.own, site.later, new_x, new_z, draw.flip)
        x, z, result = x ^ new_x, z ^ new_z, result ^ wrong
        herald |= draw.herald * HERALD
        if draw.rejected and rejected < 0 and site.own < site.later:
            rejected = low
            if stop:
                return 0, rejected
        low, passed = low + 1, site.hazard
    control.budget = max(0.0, control.budget - (op.hazard - passed))
    for k in range(op.modules):
        module = (op.second if k else op.first) & ~1
        _strike(t, s, block, active, module, x >> k * size, z >> k * size, herald, active.op + 1)
    return result | herald, rejected
