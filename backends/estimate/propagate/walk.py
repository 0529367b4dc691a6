"""Going from node to node of a graph, and working out a part alone."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from qcir.errors import QcirError, located

from ..model import graph as g
from ..particles import cosets, rows
from ..particles.cosets import Cosets
from ..particles.ensemble import (
    Ensemble,
    hashed,
    nonzero_part,
    zero_part,
)
from .batch import Visit
from .crossing import Crossing
from .decodes import Decoding
from .excursions import Exits
from .functions import Applying
from .loops import repeated
from .tables import AT_ONCE, Output, Table, binned, convolved, delays
from .verdicts import Judging

_WINDOW, _LEAST_DRAIN = 30, 0.01
_TIME_FLOOR = 1e-9
_CHEAP_TABLE = 2000
_COPIES = 2, 4
"""How many samples of a factory take turns in a batch, if one is dear and if it is cheap."""


def start(visit: Visit, values: list[int] | None = None) -> Ensemble:
    """The one particle of a run that has not begun, whose first variables have these values."""
    slots = visit.circuit.layout.slots
    known = [
        (slots[v], value)
        for v, value in enumerate(values or ())
        if v in visit.circuit.layout.live[0]
    ]
    own, elements = np.array(known, np.int64).reshape(-1, 2).T
    return Ensemble.fresh(Cosets.points(own, elements[None]), visit.circuit.timetable.groups)


def walk(
    visit: Visit, ensemble: Ensemble, first: int = 0, last: int | None = None
) -> tuple[Ensemble, dict[int, Ensemble]]:
    """The particles that reach the node `last` or the end, and by node those that jump past it."""
    nodes = visit.circuit.graph.nodes
    last = len(nodes) if last is None else last
    waiting: dict[int, list[Ensemble]] = defaultdict(list, {first: [ensemble]})
    retries: dict[g.Jump, _Turns] = {}
    while waiting and (index := min(waiting)) < last:
        here, node = visit.arrive(index, Ensemble.joined(waiting.pop(index))), nodes[index]
        onward: Exits
        match node:
            case g.Segment():
                onward = [(index + 1, Crossing(visit, output_of).run(here))]
            case g.Branch():
                onward = list(zip((index + 1, node.to), _branched(visit, node, here), strict=True))
            case g.Apply() | g.Decode() | g.Verdict():
                with located(node.place.op.where if node.place.op else None):
                    onward = [(index + 1, _answered(visit, node, here))]
            case g.LoopStart(g.LoopEnd() as end):
                onward = _repeated(visit, here, end)
            case g.LoopStart(g.Jump() as again):
                retries[again], onward = _Turns(), [(index + 1, here)]
            case g.Jump():
                onward = [(node.to, retries[node].again(visit, node, here) if node.again else here)]
        for to, some in onward:
            if some.size:
                waiting[to].append(some)
    reached = Ensemble.joined(waiting.pop(last, [ensemble.take([])]))
    reached = visit.arrive(last, reached) if last == len(nodes) else reached
    return reached, {to: Ensemble.joined(some) for to, some in waiting.items()}


def _branched(visit: Visit, node: g.Branch, ensemble: Ensemble) -> tuple[Ensemble, Ensemble]:
    """The runs that go on, and those that branch."""
    ranks, possible = cosets.split(ensemble.cosets)
    sides = (
        zero_part(ensemble, ranks, possible),
        nonzero_part(visit.work, ensemble, rows.REAL, visit.rng),
    )
    if not visit.model.marks.reference.random:
        sides[0].particles["luck"] += ranks[possible]
    if visit.model.program.decides and not visit.circuit.part and visit.seeking:
        name = str(visit.model.numbers[id(node.place.op)])
        for side, some in enumerate(sides):
            if some.size:
                visit.batch.taken[f"{name} {side}"].append(some.particles.copy())
        visit.may_miss(f"branch {name}", ensemble.sampled_weights, ensemble.sampled_weights)
    return sides


def _answered(visit: Visit, node: g.Apply | g.Decode | g.Verdict, ensemble: Ensemble) -> Ensemble:
    if visit.circuit.layout.skipped(visit.node):
        return ensemble
    if isinstance(node, g.Apply):
        return Applying(visit, node).run(ensemble)
    return (Decoding if isinstance(node, g.Decode) else Judging)(visit, node).run(ensemble)


def _repeated(visit: Visit, ensemble: Ensemble, loop: g.LoopEnd) -> Exits:
    """Where the particles go after a `repeat`."""
    end = visit.circuit.graph.nodes.index(loop, loop.to)

    def turn(ensemble: Ensemble) -> tuple[Ensemble, dict[int, Ensemble]]:
        return walk(visit, ensemble, loop.to, end)

    ended, exits = repeated(visit, turn, loop, ensemble)
    return [*exits, (end + 1, ended)]


class _Turns:
    """What has gone round one `retry` or `while` since it was entered."""

    def __init__(self) -> None:
        self._weights: list[float] = []
        self._seen: set[int] = set()

    def again(self, visit: Visit, node: g.Jump, ensemble: Ensemble) -> Ensemble:
        """The particles that take another turn. Runs that faults keep in the loop count as failed.

        They are those in a state of an earlier turn, once hardly any run leaves.
        """
        assert node.again
        weights, states = self._weights, hashed(ensemble)
        weights.append(float(ensemble.weights.sum()))
        at_limit = len(weights) >= visit.model.max_attempts
        if visit.batch.quiet and (weights[-1] < 1e-12 or len(weights) > 10 * _WINDOW):
            return ensemble.take([])
        if at_limit and not ensemble.particles["struck"].all():
            raise endless(visit, node.again)
        still = len(weights) >= 2 * _WINDOW and weights[-1] > (1 - _LEAST_DRAIN) * weights[-_WINDOW]
        stuck = np.isin(states, list(self._seen) if still else [])
        stuck &= ensemble.particles["struck"] > 0
        self._seen.update(states.tolist() if len(weights) >= _WINDOW else ())
        if not (stuck := stuck | at_limit).any():
            return ensemble
        visit.fail(ensemble.take(stuck), "endless", node.again)
        # Those that are taken out have not left the loop.
        left = ensemble.weights[~stuck].sum() / weights[-1]
        weights[-_WINDOW:] = [weight * left for weight in weights[-_WINDOW:]]
        return ensemble.take(~stuck)


def endless(visit: Visit, place: g.Place) -> QcirError:
    """The error for a loop that runs without faults do not leave."""
    return QcirError(
        f"this `{type(place.op).__name__.lower()}` would not end within the limit of "
        f"{visit.model.max_attempts:,} attempts",
        "lower the noise, or check less in one attempt",
        place.op.where if place.op else None,
    )


def output_of(visit: Visit, part: g.Part, errors: bool) -> Output:
    """What a part gives to one use of it.

    A sample that served two uses would pair each of its errors with itself too often. So the uses
    of a factory take turns among a few samples, unless the first is exact.
    """
    tables = visit.batch.tables
    if not errors:
        if (key := id(part.graph.nodes)) not in tables:
            tables[key] = _alone(visit, part, max(visit.floor, _TIME_FLOOR * visit.floor**0.5))
        return tables[key]  # type: ignore[no-any-return]
    floor = visit.floor / visit.circuit.uses[id(part.place.op)]
    name = part, math.floor(math.log10(floor) / 2)
    if first := tables.get((name, 0)):
        exact = first.passes.rows.sampled_weights.sum() < 100 * floor
        visit.uses[part] += not exact
    number = visit.uses[part] % _COPIES[int(first.work < _CHEAP_TABLE)] if first else 0
    if (name, number) not in tables:
        tables[name, number] = _alone(visit, part, floor)
        tables.setdefault(id(part.graph.nodes), tables[name, number])
    return tables[name, number]  # type: ignore[no-any-return]


def _alone(outer: Visit, part: g.Part, floor: float) -> Output:
    batch, circuit, began = outer.batch, outer.model.of_part(part), outer.batch.work
    visit = Visit(batch, circuit, floor)
    ended = walk(visit, start(visit))[0]
    passed = ended.weights.sum()
    if 0 < passed < 0.1 and part.factory:
        # What escapes counts relative to the attempts that pass, and so must the floor.
        visit = Visit(batch, circuit, floor * passed)
        passed = (ended := walk(visit, start(visit))[0]).weights.sum()
    if passed * outer.model.max_attempts <= 1:
        raise endless(outer, part.place)
    passing_weights = ended.variant_weights.sum(axis=0)
    ended = ended.reweighted(1 / passing_weights)
    passing = binned(ended.variant_weights, ended.times)
    if not part.factory:
        return Output(Table.of_times(passing))
    restarts = zip((AT_ONCE[0][:0], AT_ONCE[1][:0]), *visit.findings.restarts, strict=True)
    weights, times = map(np.concatenate, restarts)
    usual = float(ended.times.min())
    waits = delays((weights / (weights.sum(axis=0) + passing_weights), times), floor / 100)
    passes = Table.of(visit.sort(ended.compact()), ended.times)
    return Output(
        Table.of_times(convolved(waits, passing)),
        Table.of_times(waits, usual),
        passes,
        passes.coarse(),
        circuit.layout.of(part.graph.outputs) & rows.INDEX,
        tuple(
            gap._replace(totals=gap.totals / passed, sizes=gap.sizes / passed)
            for gap in visit.findings.gaps
        ),
        batch.work - began,
    )
