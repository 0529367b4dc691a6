"""Which variables of a graph matter where, and the slot of each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from qcir.errors import QcirError
from qcir.ir import program as ir

from ..particles import rows
from ..particles.bins import Shape
from ..particles.rows import Words
from . import graph as g

Live = frozenset[g.Variable]
_REGIONS = {"entry": rows.REAL, "hint": rows.HINT, "seen": rows.HERALD, "unseen": rows.HERALD}


def _region(variable: g.Variable) -> int:
    return _REGIONS[variable.kind] if isinstance(variable, g.Shadow) else rows.REAL


def _register(variable: g.Variable) -> g.Register | None:
    """The register that a variable is, or stands for."""
    own = (
        variable.of
        if isinstance(variable, g.Shadow) and _region(variable) != rows.HERALD
        else variable
    )
    return None if isinstance(own, int | g.Shadow) else own


def _reads(node: g.Node) -> tuple[g.Variable, ...]:
    """What a node needs in its slots. A branch finds its variables in the front."""
    if isinstance(node, g.Decode | g.Verdict):
        return (*node.inputs, *node.errors, *node.flags)
    return node.inputs if isinstance(node, g.Apply) else ()


def _writes(node: g.Node) -> tuple[int, ...]:
    return node.outputs if isinstance(node, g.Apply | g.Decode | g.Verdict) else ()


def _following(node: g.Node, index: int) -> Iterator[int]:
    if not isinstance(node, g.Jump):
        yield index + 1
    if isinstance(node, g.Jump | g.Branch | g.LoopEnd):
        yield node.to


class Layout:
    """The variables that pass from one node of a graph to another. Unless it is `judged`, a decode
    or a function whose answer nothing reads is `skipped`.

    Attributes:
        live: For each node, and for the end, the variables that matter just before it.
        arriving: Likewise, those that a particle may hold there.
    """

    def __init__(self, graph: g.Graph, judged: bool) -> None:
        self.graph, self._judged = graph, judged
        self.live = [Live()] * len(graph.nodes) + [Live(graph.outputs)]
        self._find_live()
        self.arriving = self._find_arriving()
        held = set[g.Variable](graph.outputs).union(*self.arriving, *self.live)
        # Registers come first, so that the rows of a light error lead there and stay sparse.
        ordered = sorted(held, key=lambda v: (_region(v), type(v) is not tuple, str(v)))
        if len(ordered) > rows.REGION:
            raise QcirError(f"the program holds more than the limit of {rows.REGION:,} values")
        self.slots = {variable: _region(variable) | k for k, variable in enumerate(ordered)}

    def of(self, variables: Iterable[g.Variable]) -> Words:
        """Their slots."""
        return np.array([self.slots[variable] for variable in variables], np.int64)

    def exit_of(self, index: int) -> tuple[int, ...]:
        """The variables of the branch that follows a segment, if one does."""
        after = self.graph.nodes[index + 1 : index + 2]
        return after[0].variables if after and isinstance(after[0], g.Branch) else ()

    def skipped(self, index: int) -> bool:
        """Whether a node gives nothing that matters."""
        outputs = _writes(self.graph.nodes[index])
        return bool(outputs) and not self._judged and self.live[index + 1].isdisjoint(outputs)

    def _find_live(self) -> None:
        nodes, live, changed = self.graph.nodes, self.live, True
        seen: dict[int, Live] = {}
        while changed:
            changed = False
            live[-1] |= live[0] if self.graph.cyclic else Live()
            for index, node in reversed(list(enumerate(nodes))):
                after = Live().union(*(live[i] for i in _following(node, index)))
                if seen.get(index) != after:
                    seen[index], changed = after, True
                    live[index] = after if self.skipped(index) else self._before(index, set(after))

    def _before(self, index: int, live: set[g.Variable]) -> Live:
        node = self.graph.nodes[index]
        if not isinstance(node, g.Segment):
            return Live(live.difference(_writes(node)).union(_reads(node)))
        live.update(self.exit_of(index))
        for step in reversed(node.steps):
            if isinstance(step, g.Assign):
                if step.target in live:
                    if not step.adds:
                        live.remove(step.target)
                    live.update([variable for variable, _ in step.terms])
            elif isinstance(step, g.Test):
                live.add(step.variable)
        return Live(live)

    def _find_arriving(self) -> list[Live]:
        """Only a segment drops what is dead, so the other nodes pass on all that they are given."""
        nodes, changed = self.graph.nodes, True
        arriving = [self.live[0], *[Live()] * len(nodes)]
        while changed:
            changed = False
            for index, node in enumerate(nodes):
                left = arriving[index].union(_writes(node))
                left = self.live[index + 1] if isinstance(node, g.Segment) else left
                for to in _following(node, index):
                    if not left <= arriving[to]:
                        arriving[to], changed = arriving[to] | left, True
        return arriving

    def shape(
        self,
        words: Callable[[g.Decode | g.Verdict], Sequence[tuple[int, Iterable[int]]]],
        most: int,
        random: bool,
    ) -> Shape:
        """What its variables stand for. `words` gives a block's light logical operators."""
        checks = [node for node in self.graph.nodes if isinstance(node, g.Decode | g.Verdict)]
        decoded: dict[g.Register, object] = {}
        stands_for = {v: register for v in self.slots if (register := _register(v))}
        # A value that leaves a factory is an error like any other, so it is given a row of its own.
        values = (v for _, word in self.graph.words for v in word if isinstance(v, int))
        stands_for |= {value: (ir.Module(-1, value), "X") for value in values}
        listed = list(self.graph.words)
        for node in checks:
            decoded.update(dict.fromkeys(filter(None, map(_register, node.errors)), node.modules))
            listed += [(size, tuple(node.errors[j] for j in word)) for size, word in words(node)]
        operators = dict.fromkeys(
            (size, frozenset(filter(None, (stands_for.get(v) or _register(v) for v in word))))
            for size, word in listed
        )
        registers = {
            register: k for k, register in enumerate(sorted({*stands_for.values(), *decoded}))
        }
        # Blocks move from row to row, so a row that no decode names counts as one.
        colours = [(decoded.get((module, p), module.row), p) for module, p in registers]
        sizes, modules = Counter(colours), dict[object, int]()
        numbers = {colour: k for k, colour in enumerate(sizes)}
        pairs = sorted((registers[r], k) for k, (_, word) in enumerate(operators) for r in word)
        places, members = np.array(pairs, np.int64).reshape(-1, 2).T
        arrays = (
            [registers[stands_for[v]] if v in stands_for else -1 for v in self.slots],
            [modules.setdefault(module, len(modules)) for module, _ in registers],
            [numbers[colour] for colour in colours],
            list(sizes.values()),
            [1 + (pauli == "Z") for _, pauli in sizes],
            members,
            np.searchsorted(places, np.arange(len(registers) + 1)),
            [size for size, _ in operators],
        )
        return Shape._make(
            [*(np.array(array, np.int64) for array in arrays), most, self._judged, random]
        )
