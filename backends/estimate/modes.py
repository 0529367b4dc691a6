"""Sorting failures by how they came about, in counts that add up over batches."""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import attrs

from qcir.analysis.faults import graph as g
from qcir.errors import Location
from qcir.ir import program as ir

from .particles import LEAST_COINCIDENCE, Particle
from .sources import Escaped, Struck
from .visit import Failure

KINDS = {
    "ordinary": "faults of any values",
    "coincidence": "errors whose values happen to pass a check",
    "collision": "errors that share their syndrome with a rival",
    "undecoded": "a syndrome too heavy for the decoder",
    "endless": "an error that keeps a loop from ending",
}
_LINES_KEPT = 12

SourceLine = tuple[str, Location | None]
"""A definition and a line of it, or None for its end."""


def struck_in(particle: Particle) -> Iterator[Struck]:
    """The faults that a particle has had since it was last like the run without faults."""
    for added in particle.struck.listed() if particle.struck else ():
        yield from struck_in(added.hit.particle) if isinstance(added.hit, Escaped) else [added.hit]


def place_name(place: g.Place, numbers: Mapping[int, int]) -> int | str:
    """The number of a place's operation, or at the end of the program its routine."""
    return numbers.get(id(place.op), place.routine)


def mode_of(failure: Failure, numbers: Mapping[int, int]) -> str:
    """A failure's kind, its number of faults and where it shows, as the text of a key."""
    particle, kind = failure.particle, failure.cause
    if kind not in KINDS:
        lucky = particle.luck >= LEAST_COINCIDENCE
        kind = "collision" if particle.collided else "coincidence" if lucky else "ordinary"
    return json.dumps([kind, len(list(struck_in(particle))), place_name(failure.place, numbers)])


def mode_counts(
    failures: Sequence[Failure], numbers: Mapping[int, int], unit: float
) -> Counter[str]:
    """Each mode's weight, and that of each line in it, in whole units."""
    counts: Counter[str] = Counter()
    lines: dict[str, Counter[int | str]] = defaultdict(Counter)
    for failure in failures:
        mode, weight = mode_of(failure, numbers), round(failure.particle.weight / unit)
        counts[f"mode {mode}"] += weight
        for struck in struck_in(failure.particle):
            lines[mode][place_name(struck.source.place, numbers)] += weight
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

        def place(line: Line) -> dict[str, Any]:
            file, number = line.where[:2] if line.where else (None, None)
            return {"file": file, "line": number, "routine": line.routine}

        return {
            **{name: getattr(self, name) for name in ("kind", "faults", "share", "rate")},
            "lines": [place(line) | {"faults": line.faults} for line in self.lines],
            "shows_at": list(map(place, self.shows_at)),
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
