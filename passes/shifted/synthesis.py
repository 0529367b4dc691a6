"""The `shifted` pass."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import attrs

from qcir.algebra.binary import Span
from qcir.errors import QcirError
from qcir.ir.gadget import Gadget, InModule, Instruction, InterModule, Shift
from qcir.options import Options
from qcir.synthesis import SynthesisPass
from qcir.target import PIVOT, UNSHIFTED, Native


@attrs.frozen
class Shifted(SynthesisPass):
    """Cover a basis of the operators greedily with phases of shifted measurements."""

    def synthesise(self, gadget: Gadget, options: Options) -> Iterator[Instruction]:
        target, modules = options.target, range(gadget.modules)
        size, own = target.logical_qubits, int(gadget.pauli == "Z")
        wanted = Span(sum(m << k * size for k, m in enumerate(o)) for o in gadget.operators)
        natives = [n for n in target.natives if not n.pauli[1 - own]]
        hub = next(n for n in target.natives if n.pauli[1 - own] == PIVOT and not n.pauli[own])
        gauges = [None, *(n for n in natives if n.pauli[own] & PIVOT)]
        joint = {side for pair in target.inter_module for side in pair}
        sides = [n for n in natives if gadget.modules == 1 or n.ports in joint]
        reach: dict[int, list[tuple[Native | None, Native]]] = {}
        for gauge, side in product(gauges, sides):
            if bool(gauge) == bool(side.pauli[own] & PIVOT):
                vector = side.pauli[own] ^ (gauge.pauli[own] if gauge else 0)
                reach.setdefault(vector, []).append((gauge, side))
        space = [0]
        for masks in gadget.operators:
            row = sum(m << k * size for k, m in enumerate(masks))
            space += [v ^ row for v in space]
        phases: dict[tuple[Native | None, ...], dict[int, tuple[Native, ...]]] = {}
        for v in space[1:]:
            for ways in product(*(reach.get(v >> k * size & ~(-1 << size), ()) for k in modules)):
                used = tuple(side for _, side in ways)
                if len(used) == 1 or (used[0].ports, used[1].ports) in target.inter_module:
                    phases.setdefault(tuple(gauge for gauge, _ in ways), {})[v] = used
        at = [UNSHIFTED for _ in modules]
        known: list[int] = []

        def move(module: int, native: Native) -> Iterator[Instruction]:
            if native.offset != at[module]:
                yield Shift(module, target.add_shifts(native.offset, at[module], -1))
                at[module] = native.offset

        def layer(natives: tuple[Native | None, ...]) -> Iterator[Instruction]:
            for module, native in enumerate(natives):
                if native:
                    yield from move(module, native)
                    yield InModule(module, native.ports)

        def fresh(phase: tuple[Native | None, ...]) -> dict[int, tuple[Native, ...]]:
            span = Span(known)
            parts = (phases.get(part, {}) for part in product(*((None, g) for g in phase)))
            return {v: used for part in parts for v, used in part.items() if span.add(v)}

        while len(known) < len(wanted):
            phase = max(phases, key=lambda p: len(fresh(p)), default=(None,) * gadget.modules)
            if free := fresh((None,) * gadget.modules):
                phase = (None,) * gadget.modules
            if not (found := free or fresh(phase)):
                raise QcirError("shifts do not reach this measurement", "use --strategy batched")
            hubs = tuple(hub if gauge else None for gauge in phase)
            yield from layer(hubs)
            yield from layer(phase)
            for used in found.values():
                for module, side in enumerate(used):
                    yield from move(module, side)
                ports = [side.ports for side in used]
                yield InterModule((ports[0], ports[1])) if ports[1:] else InModule(0, ports[0])
            yield from layer(hubs)
            known += found
        for module in modules:
            yield from move(module, hub._replace(offset=UNSHIFTED))
