"""Pivot absorption (Wills et al., appendix on compilation).

Measuring the pivot alone parts it from everything else, so such measurements cut a module's
instructions into stretches, each opened by one and closed by another. Two rules shorten them:

- A measurement in the basis that the pivot is already in is dropped.
- If a stretch touches the pivot only with the letter B, then exp(iπB/4) on the pivot commutes
  with it and exchanges the other two letters A and C. So it may be opened and closed with A and
  C exchanged, which can line it up with its neighbours for the first rule.

Dynamic programming over the pivot's basis finds the best set of exchanges.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import attrs

from qcir.compiler.interfaces import Pass
from qcir.compiler.options import Options
from qcir.hardware.target import PIVOT, Offset, Target
from qcir.ir import Correction, Gadget, InModule, Pause, complete
from qcir.ir.gadget import Instruction, ports_of, with_offsets
from qcir.ir.program import Program

from .rotations.natives import Natives, natives_under, others, pivot_letter
from .rotations.prices import Prices, known_objective

_Edit = tuple[int, str]
"""Measure the pivot in this letter at this position of the body."""


@attrs.define
class _Stretch:
    """The letters that it puts on the pivot, and the measurements around it, where it has them."""

    opening: _Edit | None
    letters: set[str] = attrs.Factory(set)
    closing: _Edit | None = None

    def forms(self, available: Iterable[str]) -> Iterator[tuple[_Edit | None, _Edit | None]]:
        yield self.opening, self.closing
        if len(self.letters) == 1:
            a, c = tuple(others(*self.letters))
            if {a, c} <= set(available):
                first, last = (
                    end and (end[0], {a: c, c: a}.get(end[1], end[1]))
                    for end in (self.opening, self.closing)
                )
                yield first, last


@cache
def _on_pivot(target: Target, ports: str, offset: Offset) -> tuple[str, bool]:
    """A measurement's letter on the pivot, and whether it touches nothing else."""
    pauli = target.measured(ports, offset)
    return pivot_letter(pauli), pauli.x | pauli.z == PIVOT


def _best_edits(
    stretches: Sequence[_Stretch], natives: Natives, prepared: str | None
) -> tuple[_Edit, ...]:
    best: dict[str | None, tuple[float, tuple[_Edit, ...]]] = {prepared: (0.0, ())}
    for stretch in stretches:
        reached: dict[str | None, tuple[float, tuple[_Edit, ...]]] = {}
        for opening, closing in stretch.forms(natives.pivots):
            for basis, (price, edits) in best.items():
                new = [opening] if opening and opening[1] != basis else []
                # Measuring B⊗P leaves an eigenstate of B as it is.
                kept = opening[1] if opening and stretch.letters == {opening[1]} else None
                new += [closing] if closing and closing[1] != kept else []
                total = price + sum(natives.pivots[letter].price for _, letter in new)
                after = closing[1] if closing else kept
                if after not in reached or total < reached[after][0] - 1e-12:
                    reached[after] = total, (*edits, *new)
        best = reached
    return min(best.values(), key=lambda entry: entry[0])[1]


def absorb_pivots(
    body: Iterable[Instruction], natives: Natives, pivots: str = ""
) -> list[Instruction]:
    """The shifts and measurements of a body, with its pivot measurements at the least price.

    The body may rely on `pivots`, as a gadget's does.
    """
    target = natives.target
    prepared = {k: letter for k, letter in enumerate(pivots) if letter in natives.pivots}
    # A preparation is written out as a measurement, which is then as good as absorbed.
    for module, letter in prepared.items():
        body = [*natives.run(module, [natives.pivots[letter]]), *body]
    placed = [p for p in with_offsets(body, target) if not isinstance(p[0], Correction | Pause)]
    stretches = [[_Stretch(None)], [_Stretch(None)]]
    resets: dict[int, str] = {}
    for position, (instruction, offsets) in enumerate(placed):
        for module, ports in ports_of(instruction).items():
            letter, alone = _on_pivot(target, ports, offsets[module])
            if alone and isinstance(instruction, InModule):
                resets[position] = letter
                stretches[module][-1].closing = position, letter
                stretches[module].append(_Stretch((position, letter)))
            elif letter != "I":
                stretches[module][-1].letters.add(letter)

    chosen: dict[int, list[str]] = {position: [] for position in resets}
    for module, own in enumerate(stretches):
        used = [stretch for stretch in own if stretch.letters]
        for position, letter in _best_edits(used, natives, prepared.get(module)):
            chosen[position].append(letter)

    absorbed: list[Instruction] = []
    for position, (instruction, offsets) in enumerate(placed):
        if not isinstance(instruction, InModule) or position not in resets:
            absorbed.append(instruction)
            continue
        module = instruction.module
        for letter in chosen[position]:
            if letter == resets[position]:
                absorbed.append(instruction)
                continue
            native = natives.pivots[letter].native
            there = target.add_shifts(native.offset, offsets[module], -1)
            absorbed += natives.at(module, there, native.ports)
    return absorbed


@attrs.frozen
class Absorb(Pass):
    """Drop repeated pivot measurements, exchanging a rotation's A and C to make more of them.

    Attributes:
        objective: "time" keeps the fewest measurements, and "failure" the least likely to fail.
    """

    objective: str = attrs.field(default="time", validator=known_objective)

    def absorbed(self, gadget: Gadget, options: Options) -> Gadget:
        """One lowered gadget after absorption, with its frames and result derived afresh."""
        natives = natives_under(Prices.of(options, self.objective))
        body = absorb_pivots(gadget.body, natives, gadget.pivots)
        return complete(gadget, body, options.target)

    def run(self, program: Program, options: Options) -> Program:
        gadgets = {name: self.absorbed(gadget, options) for name, gadget in program.gadgets.items()}
        return attrs.evolve(program, gadgets=gadgets)
