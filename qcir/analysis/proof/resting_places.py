"""Where the blocks that a round decodes stand when it ends.

A qudit stays in a module that the round never prepares or reads out. Otherwise it has gone where
its errors have: to the one module that holds a state between rounds, and that both an X and a Z
error on it reach unchanged. Errors are followed through measurements and frame updates, in both
arms of every `if`, with no decoder or function answering them.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

from qcir.analysis.proof.path_state import Live, Path
from qcir.analysis.proof.path_walk import Paths, Sides, Walk
from qcir.analysis.proof.prover import Claim, Prover, Reading, Run
from qcir.analysis.schedule.footprint import Footprints
from qcir.ir import program as ir
from qcir.ir.linear import Linear

Place = tuple[ir.Module, ...]
Site = tuple[int, ...]
"""A decode, by the ids of the calls that lead to it and then its own."""


def site_of(calls: Iterable[ir.Call], op: ir.Operation) -> Site:
    """The site of a decode that is reached through these calls."""
    return (*map(id, calls), id(op))


class _Errors(Run):
    """Readings that hold only errors, as negative variables: nothing is random or required."""

    def random(self) -> Linear:
        return Linear()

    def add(self, key: Reading, scale: int, form: Linear) -> None:
        super().add(key, scale, Linear(form.terms))

    def claim(self, form: Linear, claim: Claim) -> None:
        pass


class _ErrorPath(_Errors, Path):
    def absorb(self, other: Path) -> None:
        """Take on the errors of the other path too."""
        for key, form in other.readings.items():
            self.readings[key] = _either(self.read(key), form)
        self.frames = [
            {value: _either(form, theirs[value]) for value, form in own.items() if value in theirs}
            for own, theirs in zip(self.frames, other.frames, strict=False)
        ]


def _either(first: Linear, second: Linear) -> Linear:
    # The larger factor is kept, so a 1 means that no path has scaled the error.
    return Linear(tuple(dict(sorted((*first.terms, *second.terms))).items()))


class _Spreader(Prover):
    _summary = _Errors


class _Follower(Walk):
    """Puts errors on each block that is decoded, and keeps one path that stands for all.

    Attributes:
        visits: For each site, the blocks that come to it: each qudit's variable for each Pauli.
    """

    def __init__(self, program: ir.Program, unmoved: frozenset[ir.Module]) -> None:
        super().__init__(program, _Spreader(program))
        self._decodes, self._unmoved = ir.Containing(program, (ir.Decode,)), unmoved
        self._calls: list[ir.Call] = []
        self._unused = itertools.count(-1, -1)
        self.visits: dict[Site, list[dict[Reading, int]]] = defaultdict(list)

    def _opens(self, op: ir.Operation) -> bool:
        return self._decides(op) or self._decodes(op)

    def _thinned(self, paths: Paths) -> Paths:
        for path in paths[1:]:
            paths[0].absorb(path)
        return paths[:1]

    def _split(self, op: ir.Operation, forms: Sequence[Linear], paths: Paths) -> Sides:
        return paths, [path.fork() for path in paths]

    def _through(self, op: ir.Operation, paths: Paths, row: int, live: Live) -> Paths:
        if isinstance(op, ir.Decode):
            modules = [module.moved(row) for module in op.modules]
            self.visit(site_of(self._calls, op), modules, paths[0])
        if isinstance(op, (ir.Decode, ir.Differs, ir.Apply)):
            self._answer(op, paths, (0,) * len(op.makes))
            return paths
        return super()._through(op, paths, row, live)

    def visit(self, site: Site, modules: Iterable[ir.Module], path: Path) -> None:
        """Put an X and a Z error on each of these modules."""
        present = {value for form in path.readings.values() for value, _ in form.terms}
        keys = [(module, pauli) for module in modules for pauli in "XZ"]
        moving = [key for key in keys if key[0] not in self._unmoved]
        # Variables are used again unless they are with another block, so that a loop recurs.
        for visit in self.visits[site]:
            here = all((visit[key], 1) in path.read(key).terms for key in moving)
            if here or not present.issuperset(visit[key] for key in moving):
                break
        else:
            self.visits[site].append(visit := dict(zip(keys, self._unused, strict=False)))
        for key in moving:
            path.readings[key] = _either(path.read(key), Linear.of(visit[key]))

    def _call(self, op: ir.Call, paths: Paths, row: int, live: Live) -> Paths:
        self._calls.append(op)
        paths = super()._call(op, paths, row, live)
        self._calls.pop()
        return paths

    def _while(self, op: ir.While, paths: Paths, row: int, live: Live) -> Paths:
        turn, (head,) = self._enter(op, paths, row, live), paths
        before: Hashable = None
        while (key := self._key(op, head)) != before:
            before = key
            head.absorb(*turn([head.fork()]))
        return [head]


def _remade(program: ir.Program, body: ir.Block) -> set[ir.Module]:
    """The modules that some path prepares or reads out."""
    in_routine = cache(lambda name: in_block(program.routines[name].body))

    def in_block(block: ir.Block) -> set[ir.Module]:
        found: set[ir.Module] = set()
        for op in ir.walk(block):
            if isinstance(op, ir.Call):
                found.update(module.moved(op.row) for module in in_routine(op.routine))
            elif op.renews or op.destroys:
                found.update(op.places)
        return found

    return in_block(body)


def stored_modules(program: ir.Program, loop: ir.Repeat) -> frozenset[ir.Module]:
    """Those that hold a state between the turns of a loop."""
    footprint = Footprints(program).of(loop)
    # What only some paths prepare is scratch too, even if it is not read out.
    scratch = footprint.optional and footprint.optional & _remade(program, loop.body)
    return (footprint.modules | footprint.decoded) - footprint.fresh - footprint.dead - scratch


class Resting(NamedTuple):
    """Where things stand at the end of a turn.

    Attributes:
        blocks: For each decode, the place of each block that it decodes, with the qudits in its
            order. There are several only if an inner loop brings it different blocks. A place is
            None for a block that is used up, or that ends in no one place.
        moves: For each stored module whose qudit can be followed through the turn, where it goes.
    """

    blocks: dict[Site, list[Place | None]]
    moves: dict[ir.Module, ir.Module]


def resting_places(program: ir.Program, loop: ir.Repeat) -> Resting:
    """Follow one turn of a loop at the program's top level."""
    stored = stored_modules(program, loop)
    unmoved = stored - _remade(program, loop.body)
    follower, start = _Follower(program, unmoved), _ErrorPath(program.field)
    start.values.update(dict.fromkeys(ir.free_values(loop.body), Linear()))
    follower.visit((), sorted(stored), start)
    (end,) = follower.block(loop.body, [start], 0, lambda value: False)
    reached: dict[tuple[int, str], set[ir.Module]] = defaultdict(set)
    for module, pauli in itertools.product(stored, "XZ"):
        for variable, scale in end.read((module, pauli)).terms:
            if scale == 1:
                reached[variable, pauli].add(module)

    def goes(module: ir.Module, visit: dict[Reading, int]) -> ir.Module | None:
        x, z = (reached[visit[module, pauli], pauli] for pauli in "XZ")
        ends = {module} if module in unmoved else x & z
        return ends.pop() if len(ends) == 1 else None

    def place(visit: dict[Reading, int]) -> Place | None:
        modules = dict.fromkeys(module for module, _ in visit)
        found = tuple(to for module in modules if (to := goes(module, visit)))
        return found if len(set(found)) == len(modules) else None

    (first,) = follower.visits.pop(())
    return Resting(
        {site: list(map(place, visits)) for site, visits in follower.visits.items()},
        {module: to for module in sorted(stored) if (to := goes(module, first))},
    )
