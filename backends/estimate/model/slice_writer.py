"""Writing a graph so that each of its nodes belongs to one slice, and a factory's outputs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from qcir.analysis.schedule.footprint import Footprint
from qcir.ir import program as ir
from qcir.ir.linear import values_in

from . import graph as g
from .mark_writer import MarkWriter
from .slices import Owners, Path


def needed_values(routine: ir.Routine, op: ir.Operation) -> list[int]:
    """The values of a block that its routine reads outside it."""
    inside = set(map(id, ir.walk((op,))))
    others = (other for other in ir.walk(routine.body) if id(other) not in inside)
    forms = [f for other in others for f in other.reads + other.hands_on]
    read = values_in((*forms, *routine.results))
    return sorted(read.intersection(ir.defined_values((op,))))


class SliceWriter(MarkWriter):
    """It notes no slices unless it is told to `follow` some."""

    _statements = Owners().statements

    def follow(self, owners: Owners) -> None:
        """Start a graph whose statements have these owners."""
        self._statements, self._holders = owners.statements, dict(owners.modules)
        self._owner, self._owners = -1, list[int]()

    def owners(self) -> tuple[int, ...]:
        """The slice of each node of the finished graph."""
        if not self._statements:
            return ()
        return (*self._owners, *[self._owner] * (len(self._nodes) + 1 - len(self._owners)))

    def _switch(self, owner: int) -> None:
        if owner != self._owner >= 0:
            # A slice ends in a segment, which drops whatever it will not read again.
            self._arrive([self.fresh()])
            self._owners += [self._owner] * (self._label() - len(self._owners))
        self._owner = owner

    def _begin(self, path: Path | None, modules: Iterable[ir.Module]) -> bool:
        """Go over to a statement's slice. False if it is a call that several have a part in."""
        if path is None or path not in self._statements:
            return path is None or not self._statements
        self._switch(owner := self._statements[path])
        self._holders.update(dict.fromkeys(modules, owner))
        return True

    def _meet_apart(
        self, meeting: g.Meeting, charged: frozenset[ir.Module], place: g.Place
    ) -> None:
        """A meeting of several slices, at which each waits in a segment of its own."""
        held = defaultdict[int, set[ir.Module]](set)
        for module in charged:
            held[self._holders[module]].add(module)
        everyone, delay = meeting.modules | meeting.awaited, meeting.delay
        for owner in sorted(held, key=lambda owner: (owner != self._owner, owner)):
            self._switch(owner)
            own = frozenset(held[owner])
            # Once the first has sat out the delay, the others wait for it.
            self._meet(None, g.Meeting(own, everyone, delay=delay), own, place)
            delay = 0
        self._meet(None, meeting._replace(delay=delay), frozenset(), place)

    def outputs(self, made: Footprint, results: Sequence[int], row: int) -> tuple[g.Variable, ...]:
        """What a factory gives: the registers that it leaves, its results, and their flags."""
        used, dead = (
            [(m.moved(row), p) for m in sorted(s) for p in "XZ"] for s in (made.modules, made.dead)
        )
        flagged: list[g.Variable] = [*used, *results]
        flags = (flag for variable in flagged for flag in self.flags(variable))
        return (*sorted(set(used).difference(dead)), *results, *flags)
