"""Sorting failures by how they came about, in counts that add up over batches."""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import attrs
import numpy as np

from qcir.errors import Location
from qcir.ir import program as ir

from .model import graph as g
from .propagate.answering import LEAST_COINCIDENCE
from .propagate.batch import Batch, Failure, Findings

KINDS = {
    "ordinary": "faults of any values",
    "coincidence": "errors whose values happen to pass a check",
    "collision": "errors that share their syndrome with a rival",
    "undecoded": "a syndrome too heavy for the decoder",
    "endless": "an error that keeps a loop from ending",
}
_LINES_KEPT = 12
_MOST_NAMED = 200

SourceLine = tuple[str, Location | None]
"""A definition and a line of it, or None for its end."""


def place_name(place: g.Place, numbers: Mapping[int, int]) -> int | str:
    """The number of a place's operation, or at the end of the program its routine."""
    return numbers.get(id(place.op), place.routine)


class Named(NamedTuple):
    """One particle of a batch's failure, with the places of its faults since it was clean."""

    failure: int
    particle: int
    weight: float
    kind: str
    places: list[int | str]


def named(
    batch: Batch, failures: Sequence[Failure], chosen: Iterable[tuple[int, int, float]]
) -> Iterator[Named]:
    """For each failure, particle and weight."""
    segments, numbers = list(batch.segments), batch.model.numbers

    @cache
    def place(segment: int, source: int) -> int | str:
        own = segments[segment]
        return place_name(own.step(own.sources["spot"].item(source)).place, numbers)

    for number, index, weight in chosen:
        particle, kind = failures[number].particles[index], failures[number].cause
        if kind not in KINDS:
            lucky = particle["luck"] >= LEAST_COINCIDENCE or particle["hidden"]
            kind = "collision" if particle["collided"] else "coincidence" if lucky else "ordinary"
        faults = batch.history.faults(int(particle["history"]), int(particle["since"]))
        yield Named(number, index, weight, kind, [place(*fault) for fault in faults])


def typical(batch: Batch, failures: Sequence[Failure]) -> Iterator[Named]:
    """A few of the failing particles, which stand for them all."""
    weights = np.concatenate([[], *(failure.particles["weight"] for failure in failures)])
    ends = np.cumsum([len(failure.particles) for failure in failures])
    if len(weights) > _MOST_NAMED:
        step = weights.sum() / _MOST_NAMED
        weights = step * np.diff(
            np.floor(np.cumsum(weights) / step + batch.rng.random()), prepend=0
        )
    numbers = ends.searchsorted(chosen := np.flatnonzero(weights), "right")
    own = numbers, chosen - np.append(0, ends)[numbers].astype(np.int64), weights[chosen]
    return named(batch, failures, zip(*(each.tolist() for each in own), strict=True))


def mode_counts(batch: Batch, findings: Findings, unit: float) -> Counter[str]:
    """Each mode's weight, and that of each line in it, in whole units."""
    counts: Counter[str] = Counter()
    lines: dict[str, Counter[int | str]] = defaultdict(Counter)
    for each in typical(batch, findings.failures):
        shows = place_name(findings.failures[each.failure].place, batch.model.numbers)
        mode, weight = json.dumps([each.kind, len(each.places), shows]), round(each.weight / unit)
        counts[f"mode {mode}"] += weight
        for place in each.places:
            lines[mode][place] += weight
    for mode, places in lines.items():
        counts.update({f"line {mode} {json.dumps(place)}": n for place, n in places.items()})
    return counts


@attrs.frozen
class Line:
    """A source line, and how many of a mode's faults fall there on average."""

    routine: str
    where: Location | None
    faults: float

    def __str__(self) -> str:
        return (
            f"{self.where.file}:{self.where.line}" if self.where else f"the end of {self.routine}"
        )

    def to_json(self) -> dict[str, Any]:
        """Where it is."""
        file, number = self.where[:2] if self.where else (None, None)
        return {"file": file, "line": number, "routine": self.routine}


@attrs.frozen
class FailingSet:
    """The fewest faults that were found to make a run fail. Their count is the fault distance, or
    more than it if the search missed a lighter set.

    Attributes:
        lines: Where they fall, with how many on each.
        example: The faults, which `qcir inject --fault` replays as a failure.
    """

    lines: tuple[Line, ...]
    example: tuple[str, ...]

    @property
    def faults(self) -> int:
        """How many there are."""
        return len(self.example)

    def to_json(self) -> dict[str, Any]:
        """The set as `--json` prints it."""
        lines = [line.to_json() | {"faults": line.faults} for line in self.lines]
        return {"faults": self.faults, "lines": lines, "example": list(self.example)}


@attrs.frozen
class Mode:
    """One way to fail.

    Attributes:
        kind: One of `KINDS`.
        faults: How many have struck since the block was last free of errors.
        shows_at: The decodes, observes and requires at which it shows.
        example: Faults that `qcir inject --fault` replays as a failure, if any were found.
    """

    kind: str
    faults: int
    share: float
    rate: float
    lines: tuple[Line, ...]
    shows_at: tuple[Line, ...]
    example: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        """The mode as `--json` prints it."""
        return {
            **{name: getattr(self, name) for name in ("kind", "faults", "share", "rate")},
            "lines": [line.to_json() | {"faults": line.faults} for line in self.lines],
            "shows_at": [line.to_json() for line in self.shows_at],
            "example": list(self.example),
        }


def source_lines(program: ir.Program) -> Callable[[int | str], SourceLine]:
    """The function from a `place_name` to its line."""
    owners = [(op, r.origin) for r in program.routines.values() for op in ir.walk(r.body)]

    def line(name: int | str) -> SourceLine:
        if isinstance(name, str):
            return program.routines[name].origin, None
        op, origin = owners[name]
        return origin, op.where and op.where._replace(column=1)

    return cache(line)


def modes_in(counts: Mapping[str, int], program: ir.Program, rate: float) -> list[Mode]:
    """The modes behind a tally's counts, the largest first."""
    line = source_lines(program)
    weights: Counter[tuple[str, int]] = Counter()
    lines: dict[tuple[str, int], Counter[SourceLine]] = defaultdict(Counter)
    shows: dict[tuple[str, int], Counter[SourceLine]] = defaultdict(Counter)
    for key, weight in sorted(counts.items()):
        word, _, rest = key.partition(" ")
        if word in ("mode", "line"):
            (kind, faults, place), end = json.JSONDecoder().raw_decode(rest)
            if word == "mode":
                weights[kind, faults] += weight
                shows[kind, faults][line(place)] += weight
            else:
                lines[kind, faults][line(json.loads(rest[end:]))] += weight

    def listed(places: Counter[SourceLine], weight: int) -> tuple[Line, ...]:
        return tuple(Line(*place, n / weight) for place, n in places.most_common(_LINES_KEPT))

    shares = [(mode, n, n / weights.total()) for mode, n in weights.most_common()]
    return [
        Mode(*mode, share, rate * share, listed(lines[mode], n), listed(shows[mode], n))
        for mode, n, share in shares
    ]
