"""Turning a failing particle into faults that `qcir inject` replays."""

from __future__ import annotations

import json
import math
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

import attrs

from qcir.algebra.binary import combine
from qcir.analysis.faults import graph as g
from qcir.analysis.faults.slices import Slice
from qcir.compiler.options import Options
from qcir.ir import program as ir

from ..simulate import FaultInjector, Visit
from .modes import Mode, SourceLine, place_name, source_lines, struck_in
from .occurrences import in_whole_run
from .particles import Particle, Trail
from .problem import Problem
from .sources import Escaped

_EXAMPLES = 6
_TRIES_AN_EXAMPLE = 12

_Key = tuple[int | str, str, ir.Module]
"""An operation or a routine, the moment, and the module."""


class _Found(NamedTuple):
    key: _Key
    site: int
    earlier: int
    fault: int
    qubits: int


class Recipes:
    """Says where a particle's faults fall, in terms that no delay changes."""

    def __init__(self, problem: Problem) -> None:
        self._numbers, self._qubits = problem.numbers, problem.options.target.mask_bits
        self._problem, self._line = problem, source_lines(problem.program)
        self._in_stretch, self._in_part = cache(self._stretch_counts), cache(self._part_counts)

    def _key(self, step: g.GadgetFaults | g.IdleFaults) -> _Key:
        place = step.place
        ends_routine = place.moment and isinstance(place.op, ir.Call)
        name = place.routine if ends_routine else self._numbers.get(id(place.op), place.routine)
        if isinstance(step, g.GadgetFaults):
            return name, "gadget", step.modules[0]
        return name, place.moment, step.module

    def _counts(self, steps: list[g.Step]) -> Counter[_Key]:
        counts: Counter[_Key] = Counter()
        for step in steps:
            if isinstance(step, g.Escapes):
                counts.update(
                    {(*k[:2], k[2].moved(step.row)): n for k, n in self._in_part(step.part).items()}
                )
            elif isinstance(step, (g.GadgetFaults, g.IdleFaults)):
                counts[self._key(step)] += 1
        return counts

    def _stretch_counts(self, stretch: g.Stretch) -> Counter[_Key]:
        return self._counts(stretch.steps)

    def _part_counts(self, part: g.Part) -> Counter[_Key]:
        """Of a factory's first attempt, if nothing goes wrong."""
        counts, nodes, index, turns = Counter[_Key](), part.graph.nodes, 0, Counter[g.LoopEnd]()
        while index < len(nodes):
            node, index = nodes[index], index + 1
            if isinstance(node, g.Stretch):
                counts += self._in_stretch(node)
            elif isinstance(node, g.LoopEnd):
                turns[node] = (turns[node] + 1) % node.count
                index = node.to if turns[node] else index
            elif isinstance(node, g.Jump):
                index = node.to
        return counts

    def _earlier(self, key: _Key, path: Trail, position: int, first_round: int) -> int:
        """How often the path has met this key before a step of its last stretch."""
        *done, last = [
            graph.nodes[index] for graph, index, turn in path.listed() if turn >= first_round
        ]
        return (
            sum(self._in_stretch(stretch)[key] for stretch in done)
            + self._counts(last.steps[:position])[key]
        )

    def _faults(self, particle: Particle, point: int) -> Iterator[_Found]:
        entries = particle.struck.listed() if particle.struck else []
        for hit, top, path in entries:
            first_round = entries[0].path.last[2]
            if isinstance(hit, Escaped):
                assert isinstance(hit.effects.step, g.Escapes)
                for found in self._faults(hit.particle, point >> top << hit.outlet.model.width):
                    key = (*found.key[:2], found.key[2].moved(hit.effects.step.row))
                    earlier = self._earlier(key, path, hit.effects.position, first_round)
                    yield found._replace(key=key, earlier=found.earlier + earlier)
                continue
            effects, coset = hit.source.effects, hit.coset
            key, tags = self._key(effects.step), point >> top & ~(-1 << len(coset.basis))
            earlier = self._earlier(key, path, effects.position, first_round)
            qubits = len(coset.site.modules) * self._qubits
            yield _Found(key, hit.number, earlier, coset.fault ^ combine(coset.basis, tags), qubits)

    def of(self, particle: Particle, rng: random.Random) -> str:
        """One of a particle's runs as text: its slice, the places it blames, and its faults."""
        point = particle.generators.drawn(particle.offset, rng)
        graph = particle.path and particle.path.last[0]
        own = next((s for s, ready in self._problem.ready.items() if ready.graph is graph), None)
        number = _slices(self._problem).index(own) if own else 0
        recipe = number, self._places(particle), list(self._faults(particle, point))
        return json.dumps(recipe, separators=(",", ":"))

    def _places(self, particle: Particle) -> list[int | str]:
        return [place_name(struck.source.place, self._numbers) for struck in struck_in(particle)]

    def drawn(self, particles: Sequence[Particle], rng: random.Random) -> Iterator[str]:
        """A run drawn by weight and, if it has no fault on the likeliest line, one that has."""
        lines = {particle: list(map(self._line, self._places(particle))) for particle in particles}
        blame: dict[SourceLine, float] = defaultdict(float)
        for particle, struck in lines.items():
            for line in struck:
                blame[line] += particle.weight
        (chosen,) = rng.choices(particles, [particle.weight for particle in particles])
        yield self.of(chosen, rng)
        if blame and (top := max(blame, key=blame.__getitem__)) not in lines[chosen]:
            (chosen,) = rng.choices(particles, [p.weight * (top in lines[p]) for p in particles])
            yield self.of(chosen, rng)


def _slices(problem: Problem) -> list[Slice]:
    return [own for alike in problem.shapes for own in alike]


def replayed(injector: FaultInjector, problem: Problem, recipe: str) -> tuple[str, ...]:
    """The faults of a recipe as `inject` takes them, if it fails with them, or else none."""
    wanted, (number, _, found) = [], json.loads(recipe)
    for (name, moment, module), site, earlier, fault, qubits in found:
        visit = Visit(name, moment, ir.Module(*module), site, earlier)
        visit = in_whole_run(visit, _slices(problem)[number], problem)
        x, z = fault & ~(-1 << qubits), fault >> qubits & ~(-1 << qubits)
        wanted.append((visit, x, z, fault >> 2 * qubits))
    faults = injector.locate(wanted)
    return tuple(map(str, faults)) if faults and injector.run(faults, strict=False).failure else ()


def _oddness(
    mode: Mode, line: Callable[[int | str], SourceLine], recipe: str
) -> tuple[bool, float]:
    """Whether a recipe misses the mode's likeliest line, and how far it is from its means."""
    has = Counter(map(line, json.loads(recipe)[1]))
    means = {(each.routine, each.where): each.faults for each in mode.lines}
    misses = bool(means) and not has[next(iter(means))]
    return misses, math.fsum((has[at] - means.get(at, 0)) ** 2 for at in {*has, *means})


def with_examples(
    modes: Sequence[Mode], counts: Mapping[str, int], problem: Problem, options: Options
) -> Iterator[Mode]:
    """The modes, the likeliest with the most typical faults that the simulator confirms."""
    recipes: dict[tuple[str, int], list[str]] = {}
    for key in sorted(counts, key=lambda key: (len(key), key)):
        if key.startswith("recipe "):
            (kind, faults, _), end = json.JSONDecoder().raw_decode(key, len("recipe "))
            recipes.setdefault((kind, faults), []).append(key[end:])
    injector, line = None, source_lines(problem.program)
    for number, mode in enumerate(modes):
        tried = recipes.get((mode.kind, mode.faults), []) if number < _EXAMPLES else []
        for recipe in sorted(tried, key=partial(_oddness, mode, line))[:_TRIES_AN_EXAMPLE]:
            injector = injector or FaultInjector.of_plan(problem.program, options, problem.plan)
            if example := replayed(injector, problem, recipe):
                mode = attrs.evolve(mode, example=example)
                break
        yield mode
