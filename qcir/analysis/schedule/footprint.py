"""Which modules an operation uses, and in what state it takes and leaves them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

import attrs

from qcir.ir import program as ir


@attrs.frozen
class Footprint:
    """The `modules` used; those `fresh` are prepared first, and those `dead` are read out last.

    A `Decode` is software: it only names its modules, which are kept apart as `decoded`. No
    path uses the state that the `optional` come with, but some path leaves it as it is.
    """

    modules: frozenset[ir.Module] = frozenset()
    fresh: frozenset[ir.Module] = frozenset()
    dead: frozenset[ir.Module] = frozenset()
    decoded: frozenset[ir.Module] = frozenset()
    optional: frozenset[ir.Module] = frozenset()


_NONE = Footprint()


@lru_cache(maxsize=1 << 16)
def _plain(places: tuple[ir.Module, ...], renews: bool, destroys: bool) -> Footprint:
    modules, none = frozenset(places), frozenset[ir.Module]()
    return Footprint(modules, modules if renews else none, modules if destroys else none)


@lru_cache(maxsize=1 << 12)
def _moved(modules: frozenset[ir.Module], rows: int) -> frozenset[ir.Module]:
    return frozenset(module.moved(rows) for module in modules)


def _either(first: Footprint, second: Footprint) -> Footprint:
    """The footprint of running one or the other.

    A module that either reads out is lost to what follows. So it is fresh if one prepares it and
    reads it out, and the other leaves it alone.
    """
    modules, dead = first.modules | second.modules, first.dead | second.dead
    spare = modules.difference(*(f.modules - f.fresh - f.optional for f in (first, second)))
    fresh = (first.fresh & second.fresh) | (spare & dead)
    return Footprint(modules, fresh, dead, first.decoded | second.decoded, spare - fresh)


class Footprints:
    """The footprints in one program, each routine's worked out once."""

    def __init__(self, program: ir.Program) -> None:
        self._program = program
        self._lost: dict[str, frozenset[ir.Module]] = {}
        self._calls: dict[tuple[str, int], Footprint] = {}
        # An entry holds its operation, so that no other can take the same id.
        self._nested: dict[int, tuple[ir.Operation, Footprint]] = {}

    @cached_property
    def _decides(self) -> bool:
        return self._program.decides

    def of(self, op: ir.Operation) -> Footprint:
        """The footprint of one operation, with everything inside it."""
        if places := op.places:
            if isinstance(op, ir.Decode):
                return Footprint(decoded=frozenset(places))
            if self._decides and isinstance(op, ir.Wait):
                return Footprint(frozenset(places), optional=frozenset(places))
            return _plain(places, op.renews, op.destroys)
        if isinstance(op, ir.Call):
            return self._call(op.routine, op.row)
        if blocks := op.blocks:
            if id(op) not in self._nested:
                if isinstance(op, (ir.If, ir.While)):
                    found = _either(*map(self.of_block, (*blocks, ())[:2]))
                else:
                    found = self.of_block(o for block in blocks for o in block)
                self._nested[id(op)] = op, found
            return self._nested[id(op)][1]
        return _NONE

    def of_block(self, ops: Iterable[ir.Operation]) -> Footprint:
        """The footprint of operations in sequence."""
        modules: set[ir.Module] = set()
        fresh: set[ir.Module] = set()
        dead: set[ir.Module] = set()
        decoded: set[ir.Module] = set()
        optional: set[ir.Module] = set()
        for inner in map(self.of, ops):
            surely = inner.modules - inner.optional if inner.optional else inner.modules
            if inner.decoded:
                decoded |= inner.decoded
            if inner.fresh:
                fresh |= inner.fresh - modules
            if optional or inner.optional:
                fresh |= inner.fresh & optional
                optional |= inner.optional - modules
                optional -= surely
            modules |= inner.modules
            if dead or inner.dead:
                dead -= surely
                dead |= inner.dead
        return Footprint(*map(frozenset, (modules, fresh, dead, decoded, optional)))

    def lost_in(self, routine: str) -> frozenset[ir.Module]:
        """The `optional` modules of a routine that hold no state at any of its calls."""
        if not self._decides:
            return frozenset()
        if not self._lost:
            # A routine comes after those that it calls.
            for name in reversed(list(self._program.routines)):
                lost = self._lost.setdefault(name, frozenset())
                self._find_lost(self._program.routines[name].body, lost)
        return self._lost[routine]

    def lost_along(
        self, ops: Sequence[ir.Operation], dead: frozenset[ir.Module]
    ) -> tuple[list[frozenset[ir.Module]], frozenset[ir.Module]]:
        """The modules of each operation that hold no state before it, and all those at the end.

        Only a decision can name such a module and not be sure to prepare it.
        """
        if not self._decides:
            return [dead] * len(ops), self.of_block(ops).dead
        lost = []
        dead |= self.of_block(ops).fresh
        for footprint in map(self.of, ops):
            lost.append(dead & footprint.modules)
            dead = (dead - footprint.fresh) | footprint.dead
        return lost, dead

    def _find_lost(self, block: ir.Block, dead: frozenset[ir.Module]) -> None:
        dead |= self.of_block(block).fresh
        for op in ir.in_sequence(block):
            footprint = self.of(op)
            if isinstance(op, ir.Call):
                lost = _moved(dead & footprint.optional, -op.row)
                self._lost[op.routine] = self._lost.get(op.routine, lost) & lost
            for inner in op.blocks:
                self._find_lost(inner, dead & footprint.modules)
            if footprint.fresh or footprint.dead:
                dead = (dead - footprint.fresh) | footprint.dead

    def _call(self, routine: str, row: int) -> Footprint:
        if (routine, row) not in self._calls:
            if row:
                base = self._call(routine, 0)
                sets = (base.modules, base.fresh, base.dead, base.decoded, base.optional)
                found = Footprint(*(_moved(modules, row) for modules in sets))
            else:
                found = self.of_block(self._program.routines[routine].body)
            self._calls[routine, row] = found
        return self._calls[routine, row]

    def offline(self, op: ir.Operation) -> frozenset[ir.Module]:
        """The modules that are ancillas inside an operation.

        A block that can restart remakes whatever it prepares, so those modules hold no data.
        Paper accounting does not charge their waiting.
        """
        return self.of(op).fresh if isinstance(op, (ir.Retry, ir.Postselect)) else frozenset()
