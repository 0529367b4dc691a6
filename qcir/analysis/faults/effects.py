"""What each fault in a stretch does, by one backward pass over it.

A *state* is one integer. Each variable that matters at the end of some stretch has a *slot* of s
bits in it, and so has each test of a stretch. A variable's *effect* at some step is, for each of
its s bits, what flipping that bit there adds to the state at the stretch's end. Going backwards
over `target = Σ c·v` adds c times the effect of the target to that of each v.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache, reduce
from operator import or_, xor
from typing import NamedTuple

import attrs

from qcir.algebra import additive
from qcir.algebra.binary import combine
from qcir.algebra.field import Field
from qcir.ir import program as ir

from . import graph as g

Effect = tuple[int, ...]
FaultStep = g.GadgetFaults | g.IdleFaults | g.Escapes


class FaultEffects(NamedTuple):
    """The effects of the symbols that a step's faults can leave, with () for one that has none.

    A gadget's symbols are X and Z on each of two modules, and its result. An idle module's are X
    and Z, and a factory's are its outputs. `pivots` has the gadget, if there is one, that relies
    on an idle module's pivot, with the module's position in it.
    """

    position: int
    step: FaultStep
    symbols: tuple[Effect, ...]
    pivots: tuple[FaultEffects, int] | None = None


@attrs.define(eq=False)
class StretchModel:
    """One stretch as a map over GF(2).

    Attributes:
        kept: The bits of the incoming state that come out as they are, and do nothing else.
        moved: The other bits that matter, and `images` what each of those becomes.
        constant: What the stretch adds with no input at all.
        kicks: Each is added to the state with probability one half.
        signed: The operations for `Signs`, in order, with the effect of each one's constant.
        tests: In order. Test i has slot i.
    """

    kept: int = 0
    moved: int = 0
    images: dict[int, int] = attrs.field(factory=dict)
    constant: int = 0
    kicks: list[int] = attrs.field(factory=list)
    signed: list[tuple[g.Signed, Effect]] = attrs.field(factory=list)
    tests: list[g.Test] = attrs.field(factory=list)
    faults: list[FaultEffects] = attrs.field(factory=list)


class FaultModel:
    """A graph, the layout of its states, and the model of each of its stretches.

    Attributes:
        slots: The slot of each variable that has one.
        width: How many bits a state has.
        live: For each node, and for the end, the variables that matter just before it.
    """

    def __init__(self, program: ir.Program, graph: g.Graph) -> None:
        self.graph, self._program, self.degree = graph, program, program.field.degree
        self.live = _live(graph)
        stretches = [node for node in graph.nodes if isinstance(node, g.Stretch)]
        self.tests = max(sum(isinstance(s, g.Test) for s in node.steps) for node in stretches)
        # A node's inputs come first, side by side, so that they can be cut out in one piece.
        inputs = (v for node in graph.nodes for v in _inputs(node))
        others = sorted(set[g.Variable]().union(*self.live), key=lambda v: (type(v) is int, v))
        ordered = dict.fromkeys([*inputs, *others])
        self.slots = {variable: slot for slot, variable in enumerate(ordered, self.tests)}
        self.width = (self.tests + len(self.slots)) * self.degree
        self.stretch, self._mask = cache(self._stretch), cache(self._bits)

    def mask(self, variables: Iterable[g.Variable]) -> int:
        """The bits of those of the variables that have a slot."""
        return self._mask(tuple(variables))

    def _bits(self, variables: tuple[g.Variable, ...]) -> int:
        slots = (self.slots[variable] for variable in variables if variable in self.slots)
        return reduce(or_, map(self.slot_mask, slots), 0)

    def slot_mask(self, slot: int) -> int:
        """The bits of one slot."""
        return ~(-1 << self.degree) << slot * self.degree

    def read(self, state: int, variables: Iterable[g.Variable]) -> list[int]:
        """The elements that a state gives these variables."""
        size, slots = self.degree, self.slots
        element = ~(-1 << size)
        return [state >> slots[v] * size & element if v in slots else 0 for v in variables]

    def written(self, variables: Iterable[g.Variable], elements: Iterable[int]) -> int:
        """The state in which these variables have these elements, and all others are zero."""
        pairs = zip(variables, elements, strict=True)
        return sum(int(e) << self.slots[v] * self.degree for v, e in pairs if e and v in self.slots)

    def _unit(self, slot: int) -> Effect:
        return tuple(1 << slot * self.degree + bit for bit in range(self.degree))

    def _stretch(self, index: int) -> StretchModel:
        """The model of the stretch that is node `index`."""
        stretch, field, model = self.graph.nodes[index], self._program.field, StretchModel()
        assert isinstance(stretch, g.Stretch)
        effects = {v: self._unit(self.slots[v]) for v in self.live[index + 1]}
        model.tests = [step for step in stretch.steps if isinstance(step, g.Test)]
        tests = len(model.tests)
        relying: dict[ir.Module, tuple[FaultEffects, int]] = {}

        def add(variable: g.Variable, effect: Effect) -> None:
            known = effects.get(variable)
            effects[variable] = tuple(map(xor, known, effect)) if known else effect

        for position in reversed(range(len(stretch.steps))):
            match step := stretch.steps[position]:
                case g.Assign(target, terms, constant, adds):
                    if not adds and not isinstance(target, int):
                        relying.pop(target[0], None)
                    if effect := effects.get(target) if adds else effects.pop(target, None):
                        model.constant ^= combine(effect, constant)
                        for variable, coefficient in terms:
                            add(variable, _scaled(field, effect, coefficient))
                case g.Test():
                    tests -= 1
                    if step.variable is not None:
                        add(step.variable, self._unit(tests))
                case g.Kick(terms):
                    parts = (_scaled(field, effects[v], c) for v, c in terms if v in effects)
                    model.kicks += (reduce(xor, bits) for bits in zip(*parts, strict=True))
                case g.Signed():
                    model.signed.append(
                        (step, effects.get(step.result, ()) if step.result is not None else ())
                    )
                case _:
                    symbols = tuple(
                        effects.get(v, ()) if v is not None else () for v in _symbols(step)
                    )
                    pivots = relying.get(step.module) if isinstance(step, g.IdleFaults) else None
                    if any(symbols) or pivots:
                        model.faults.append(FaultEffects(position, step, symbols, pivots))
                        if isinstance(step, g.GadgetFaults) and self._relies_on_pivots(step):
                            relying |= {
                                m: (model.faults[-1], k) for k, m in enumerate(step.modules)
                            }
        model.signed.reverse()
        model.faults.reverse()
        for variable, effect in effects.items():
            slot = self.slots[variable]
            if effect == self._unit(slot):
                model.kept |= self.slot_mask(slot)
            elif any(effect):
                model.moved |= self.slot_mask(slot)
                model.images.update(enumerate(effect, slot * self.degree))
        return model

    def _relies_on_pivots(self, step: g.GadgetFaults) -> bool:
        assert isinstance(step.place.op, ir.Measure)
        return bool(self._program.gadgets[step.place.op.gadget or ""].pivots)


def _symbols(step: FaultStep) -> list[g.Variable | None]:
    if isinstance(step, g.IdleFaults):
        return [(step.module, "X"), (step.module, "Z")]
    if isinstance(step, g.Escapes):
        return [*((m.moved(step.row), pauli) for m, pauli in step.part.registers), *step.results]
    registers: list[g.Variable | None] = [(m, pauli) for m in step.modules for pauli in "XZ"]
    return [*[*registers, None, None][:4], step.result]


def _scaled(field: Field, effect: Effect, coefficient: additive.Map) -> Effect:
    """The effect of v, given that of `coefficient` · v."""
    if coefficient == 1:
        return effect
    return tuple([combine(effect, image) for image in additive.images(field, coefficient)])


def _inputs(node: g.Node) -> tuple[int, ...]:
    if isinstance(node, g.Branch):
        return node.variables
    return node.inputs if isinstance(node, g.Nonlinear) else ()


def _following(node: g.Node, index: int) -> Iterator[int]:
    if not isinstance(node, g.Jump):
        yield index + 1
    if isinstance(node, (g.Jump, g.Branch, g.LoopEnd)):
        yield node.to


def _live(graph: g.Graph) -> list[frozenset[g.Variable]]:
    live = [frozenset[g.Variable]()] * len(graph.nodes) + [frozenset(graph.outputs)]
    seen: dict[int, frozenset[g.Variable]] = {}
    changed = True
    while changed:
        changed = False
        live[-1] |= live[0] if graph.cyclic else frozenset()
        for index, node in reversed(list(enumerate(graph.nodes))):
            after = frozenset[g.Variable]().union(*(live[i] for i in _following(node, index)))
            if seen.get(index) != after:
                seen[index], changed = after, True
                live[index] = _live_before(node, set(after))
    return live


def _live_before(node: g.Node, live: set[g.Variable]) -> frozenset[g.Variable]:
    if isinstance(node, g.Nonlinear):
        live = live.difference(node.outputs).union(node.registers)
    elif isinstance(node, g.Branch) and node.result is not None:
        live.discard(node.result)
    for step in reversed(node.steps) if isinstance(node, g.Stretch) else ():
        if isinstance(step, g.Test) and step.variable is not None:
            live.add(step.variable)
        elif isinstance(step, g.Assign) and step.target in live:
            if not step.adds:
                live.remove(step.target)
            live.update(variable for variable, _ in step.terms)
    return frozenset(live.union(_inputs(node)))
