"""Turning a failing particle into faults that `qcir inject` replays."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from qcir.ir import program as ir

from ..simulate import FaultInjector, Visit
from .model import graph as g
from .model.model import Model
from .model.segment import Segment
from .modes import FailingSet, Line, Mode, Named, named, place_name, source_lines, typical
from .occurrences import in_whole_run
from .particles import cosets, rows
from .particles.history import ENTERED, MADE
from .policy import Census, Policy
from .propagate.batch import Batch
from .proposals.atoms import tagged_fault
from .sampling import Sample, sample

_EXAMPLES = 6
_TRIES = 48
_SEARCH_DEPTH = 1e-30
"""How much less likely than the policy's floor a run may be, and still be searched."""
_SEARCH_EFFORT = 3
_SEARCH_CENSUS = 3e5

_Key = tuple[int | str, str, ir.Module]
"""An operation or a routine, the moment, and the module."""


class _Found(NamedTuple):
    key: _Key
    site: int
    earlier: int
    number: int
    place: g.Place


def _moved(key: _Key, row: int) -> _Key:
    return key[0], key[1], key[2].moved(row)


def _fewest_faults(found: Sample) -> float:
    return float(min(found.findings.particles["struck"], default=math.inf))


class Replays:
    """Runs batches that keep their faults' values, and has the simulator confirm their failures."""

    def __init__(self, model: Model, policy: Policy, seed: int) -> None:
        self._model, self._policy, self._seed = model, policy, seed
        self.searched_rate = 0.0
        """The weight of the failures that the search for the `lightest` has met."""
        self._line = source_lines(model.program)
        self._in_segment, self._in_part = cache(self._segment_counts), cache(self._part_counts)

    @cached_property
    def _injector(self) -> FaultInjector:
        return FaultInjector.of_plan(self._model.program, self._model.options, self._model.plan)

    @cached_property
    def _usual(self) -> tuple[Batch, Sample]:
        batch = Batch(self._model, self._policy, self._seed, tagged=True)
        return batch, sample(batch)

    def _key(self, step: g.GadgetFaults | g.IdleFaults) -> _Key:
        place = step.place
        ends_routine = place.moment and isinstance(place.op, ir.Call)
        name = place.routine if ends_routine else place_name(place, self._model.numbers)
        if isinstance(step, g.GadgetFaults):
            return name, "gadget", step.modules[0]
        return name, place.moment, step.module

    def _segment_counts(self, segment: g.Segment) -> dict[_Key, list[int]]:
        """For each key, the position of the step of each visit to it."""
        found: dict[_Key, list[int]] = {}
        for position, step in enumerate(segment.steps):
            if isinstance(step, g.Escapes):
                for key, count in self._in_part(step.part).items():
                    found.setdefault(_moved(key, step.row), []).extend([position] * count)
            elif isinstance(step, g.GadgetFaults | g.IdleFaults):
                found.setdefault(self._key(step), []).append(position)
        return found

    def _part_counts(self, part: g.Part) -> Counter[_Key]:
        """Of a factory's first attempt, if nothing goes wrong."""
        counts, nodes, index, turns = Counter[_Key](), part.graph.nodes, 0, [1]
        while index < len(nodes):
            match nodes[(index := index + 1) - 1]:
                case g.Segment() as segment:
                    counts.update(
                        {k: turns[-1] * len(v) for k, v in self._in_segment(segment).items()}
                    )
                case g.LoopStart(g.LoopEnd() as end):
                    turns.append(turns[-1] * end.count)
                case g.LoopEnd():
                    turns.pop()
                case g.Jump(to):
                    index = to
        return counts

    def _faults(self, batch: Batch, latest: int) -> Iterator[_Found]:
        """Where a particle's faults fall, in terms that no delay changes."""
        segments, path = list(batch.segments), list[Segment]()

        def earlier(key: _Key, position: int) -> int:
            *done, last = (self._in_segment(segment.node).get(key, []) for segment in path)
            return sum(map(len, done)) + sum(at < position for at in last)

        for event in batch.history.line(latest):
            source, number = int(event["source"]), int(event["struck"])
            if source == ENTERED:
                path.append(segments[event["segment"]])
            elif source == MADE:
                inlet = path[-1].inlets[event["meeting"]]
                for found in self._faults(batch, int(event["inner"])):
                    key = _moved(found.key, inlet.step.row)
                    visits = found.earlier + earlier(key, inlet.position)
                    yield found._replace(key=key, earlier=visits, number=number + found.number)
            elif source >= 0:
                own = path[-1].sources[source]
                if not isinstance(step := path[-1].step(own["spot"]), g.Rejection):
                    key, position = self._key(step), path[-1].spots["position"][own["spot"]]
                    site = int(self._model.sites.gadgets.sites["number"][own["site"]])
                    yield _Found(key, site, earlier(key, position), number, step.place)

    def _replayed(self, batch: Batch, found: Sample, each: Named) -> FailingSet | None:
        """One run of a particle as `inject` takes it, if it fails there too."""
        failure, wanted, places = found.findings.failures[each.failure], list[Any](), []
        assert failure.points
        for fault in self._faults(batch, int(failure.particles["history"][each.particle])):
            slots = rows.TAG + fault.number * rows.TAGS_A_FAULT + np.arange(rows.TAGS_A_FAULT)
            if any(
                value := tagged_fault(cosets.read(failure.points.take([each.particle]), slots)[0])
            ):
                visit = Visit(*fault.key, fault.site, fault.earlier)
                wanted.append(
                    (in_whole_run(visit, found.slices[each.failure], self._model), *value)
                )
                places.append(self._line(place_name(fault.place, self._model.numbers)))
        faults = self._injector.locate(wanted)
        if not faults or not self._injector.run(faults, strict=False).failure:
            return None
        lines = tuple(Line(*line, count) for line, count in Counter(places).most_common())
        return FailingSet(lines, tuple(map(str, faults)))

    def _first_replayed(
        self, batch: Batch, found: Sample, tried: Sequence[Named]
    ) -> FailingSet | None:
        return next(
            filter(None, (self._replayed(batch, found, each) for each in tried[:_TRIES])), None
        )

    def with_examples(self, modes: Sequence[Mode]) -> Iterator[Mode]:
        """The modes, the likeliest with the most typical faults that the simulator confirms."""
        batch, found = self._usual
        listed = list(typical(batch, found.findings.failures))
        for number, mode in enumerate(modes):
            means = {(line.routine, line.where): line.faults for line in mode.lines}

            def oddness(each: Named, means: dict[Any, float] = means) -> tuple[bool, float]:
                """Whether it misses the mode's likeliest line, and how far it is from its means."""
                has = Counter(map(self._line, each.places))
                misses = bool(means) and not has[next(iter(means))]
                return misses, math.fsum((has[at] - means.get(at, 0)) ** 2 for at in {*has, *means})

            own = [
                each for each in listed if (each.kind, len(each.places)) == (mode.kind, mode.faults)
            ]
            example = (
                self._first_replayed(batch, found, sorted(own, key=oddness))
                if number < _EXAMPLES
                else None
            )
            yield attrs.evolve(mode, example=example.example) if example else mode

    def _lightest_in(self, batch: Batch, found: Sample) -> FailingSet | None:
        """One of the failures with the fewest faults, if the simulator confirms any."""
        failures, fewest = found.findings.failures, _fewest_faults(found)
        listed = [
            (number, int(index), float(failure.particles["weight"][index]))
            for number, failure in enumerate(failures)
            for index in np.flatnonzero(failure.particles["struck"] == fewest)
        ]
        # The likeliest may take more rounds than `inject` runs, so the earliest are tried too.
        for own in sorted(listed, key=lambda each: -each[2]), listed:
            tried = list(named(batch, failures, own[:_TRIES]))
            if replayed := self._first_replayed(batch, found, tried):
                return replayed
        return None

    def lightest(self) -> FailingSet | None:
        """The fewest faults that fail, among the usual failures and in a search for fewer.

        None if those cannot be replayed, since a heavier set would overstate the distance.
        """
        best, fewest = self._lightest_in(*self._usual), _fewest_faults(self._usual[1])
        if fewest == math.inf or (best and best.faults == 1):
            return best
        policy = attrs.evolve(
            self._policy,
            floor=self._policy.floor * _SEARCH_DEPTH,
            effort=self._policy.effort * _SEARCH_EFFORT,
            budgets={},
        )
        census, most = Census(_SEARCH_CENSUS), best.faults - 1 if best else int(fewest)
        batch = Batch(self._model, policy, self._seed, tagged=True, census=census, most_faults=most)
        found = sample(batch)
        self.searched_rate = found.findings.rate
        return best if _fewest_faults(found) > most else self._lightest_in(batch, found)
