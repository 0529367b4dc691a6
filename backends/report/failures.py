"""The failure modes that `estimate` finds, as a list and for each source line."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.io.tables import Share
from qcir.ir import program as ir

from ..cost import COUNTED, Cost
from ..simulate import Replay
from .listing import Blame, Listing, without_folders
from .markup import Content, bar, number, prose, table, tag

if TYPE_CHECKING:
    from qcir.noise import Noise

    from ..estimate import Estimate, FailingSet, Line, Mode

QUICK_MEASUREMENTS = 1000
_QUICK_BATCHES = 60
_QUICK_PRECISION = 0.25
_LINES_SHOWN = 4


def is_quick(lowered: ir.Program, counted: Cost) -> bool:
    """Whether an estimate should take a few seconds. That of a `while` or a function may not."""
    measurements = sum(counted.counts[kind] for kind in COUNTED if kind != "shift")
    open_ended = any(isinstance(op, ir.While | ir.Apply) for op in lowered.operations())
    return measurements <= QUICK_MEASUREMENTS and not open_ended


def estimated(
    lowered: ir.Program,
    options: Options,
    counted: Cost,
    wanted: bool | None,
    noise: Noise,
    batches: int | None,
) -> Estimate | str:
    """The estimate, or why there is none. An error is raised only if one was `wanted`."""
    if wanted is False:
        return "The failure modes were left out on request."
    if not counted.failure_probability:
        return "No instruction of this run can fail at these rates."
    if not wanted and not is_quick(lowered, counted):
        return "An estimate of this program may be slow. Add `--estimate` to see its failure modes."
    # Imported here, since it is slow to load and many reports do not need it.
    from ..estimate import MOST_BATCHES, estimate

    if batches is None:
        batches = MOST_BATCHES if wanted else _QUICK_BATCHES
    precision = None if wanted else _QUICK_PRECISION
    try:
        return estimate(lowered, options, batches, noise=noise, precision=precision)
    except QcirError as error:
        if wanted:
            raise
        return f"There is no estimate: {without_folders(error.message, lowered)}."


def blame(found: Estimate | str) -> Blame:
    """For each line, its share of the faults in failing runs, and how many such a run has there."""
    if isinstance(found, str) or found.withheld:
        return {}
    shares: dict[tuple[str, int], float] = defaultdict(float)
    faults = shares.copy()
    for mode in found.modes:
        for line in mode.lines:
            if line.where:
                place = line.where.file, line.where.line
                shares[place] += mode.share * line.faults / mode.faults
                faults[place] += mode.share * line.faults
    return {place: (share, faults[place]) for place, share in shares.items()}


def headline(found: Estimate | str) -> list[Element]:
    """The rate under the worst noise, for the top of the page."""
    if isinstance(found, str):
        return []
    unit, rate, interval = _rates(found)[-1]
    shown = tag("b", "withheld" if rate is None else _at_least(rate, found))
    between: list[Content] = ["; 95% interval ", _between(interval, found)] if interval else []
    return [tag("div.estimated", shown, f"{unit}, estimated {_under(found)}", *between)]


def _rates(found: Estimate) -> list[tuple[str, float | None, tuple[float, float] | None]]:
    """The rate and its interval in each unit. Noise models are compared by the last."""
    logical = found.logical_error_rate, found.logical_error_interval
    each_second = found.logical_errors_per_second, found.per_second_interval
    memory = [
        ("errors per logical qubit and second", *each_second),
        ("errors per logical qubit-round", *logical),
    ]
    return [("failures per shot", found.failure_rate, found.interval), *memory * bool(found.blocks)]


def _under(found: Estimate) -> str:
    models = len(found.by_noise)
    return f"under {found.noise} noise" + f", the worst of {models} models" * (models > 1)


def _at_least(rate: float, found: Estimate) -> Element:
    return tag("span", "at least " * (not found.complete), number(float(rate)))


def _between(interval: tuple[float, float], found: Estimate) -> Element:
    top: list[Content] = [" to ", number(interval[1])] if found.complete else [" or more"]
    return tag("span", number(interval[0]), *top)


def _rate(found: Estimate) -> Element:
    if found.withheld:
        withheld = f"The rate is withheld {_under(found)}: {found.withheld}."
        return prose("p.warning", withheld, " Try `qcir estimate`.")
    said = tag("p", f"Estimated {_under(found)}:")
    for unit, rate, interval in _rates(found):
        assert rate is not None and interval
        bold, between = tag("b", _at_least(rate, found)), _between(interval, found)
        said.append(tag("span.rate", bold, f" {unit}, with 95% interval ", between, "."))
    if not found.complete:
        said.append(tag("span.rate", "Some failures may be missing, as the notes below explain."))
    return said


def _models(found: Estimate) -> Element:
    rows: list[tuple[object, ...]] = []
    for name, model in sorted(found.by_noise.items(), key=lambda item: -item[1].severity):
        unit, rate, interval = _rates(model)[-1]
        if rate is None:
            rows.append((name, "withheld", None, None))
        else:
            shown = rate if model.complete else _at_least(rate, model)
            rows.append((name, shown, interval and _between(interval, model), model.likeliest))
    return tag("div.models", table(("noise", unit, "95% interval", "likeliest mode"), rows))


def _place(line: Line, listing: Listing) -> list[Content]:
    if not line.where:
        return [str(line)]
    return [listing.link(line.where), " in ", tag("code", line.routine)]


def _faults(count: int) -> str:
    return f"{count} fault{'s' * (count != 1)}"


def _mode(mode: Mode, listing: Listing, replay: Replay) -> Element:
    from ..estimate import KINDS

    lines = (
        tag("li", f"{line.faults:.2f} at ", *_place(line, listing))
        for line in mode.lines[:_LINES_SHOWN]
        if line.faults >= 0.005
    )
    what = f" {mode.kind}, {_faults(mode.faults)}"
    example = (
        tag("div.example", tag("code", replay.command(mode.example)))
        if mode.example
        else tag("p.note", "No example of this mode was replayed.")
    )
    return tag(
        "li.mode",
        tag(
            "div",
            tag("h4", tag("b", number(Share(mode.share))), what),
            bar({"inter": mode.share}, 1),
            tag("p.note", f"{KINDS[mode.kind].capitalize()}."),
        ),
        tag("div", tag("small", "Where its faults fall, on average"), tag("ul.places", *lines)),
        tag("div", tag("small", "A typical example"), example),
    )


def _lightest(noise: str, found: FailingSet, listing: Listing, replay: Replay) -> Element:
    lines = (tag("li", f"{round(line.faults)} at ", *_place(line, listing)) for line in found.lines)
    distance = f"So the fault distance under {noise} noise is at most {found.faults}."
    example = tag("div.example", tag("code", replay.command(found.example)))
    return tag(
        "div.mode",
        tag("div", tag("h4", tag("b", _faults(found.faults))), tag("p.note", distance)),
        tag("div", tag("small", "Where its faults fall"), tag("ul.places", *lines)),
        tag("div", tag("small", "To replay it"), example),
        id="lightest",
    )


def section(
    found: Estimate | str, program: ir.Program, options: Options, listing: Listing
) -> list[Content]:
    """The rates, the worst noise's modes, the lightest failing set, and what to know of them."""
    if isinstance(found, str):
        return [prose("p.note", found)]

    shown = [_rate(found), *[_models(found)] * (len(found.by_noise) > 1)]
    replay = Replay(program, options, shared=True)
    steps = prose("p.note", " ".join(["Each example is a command.", *replay.steps]))
    if modes := [] if found.withheld else found.main_modes:
        shown += [
            tag("h3", f"The modes under {found.noise} noise"),
            steps,
            tag("ol.modes", *(_mode(mode, listing, replay) for mode in modes)),
        ]
    if lightest := found.lightest_of_all:
        shown += [
            tag("h3", "The lightest failing set found"),
            *[steps] * (not modes),
            _lightest(*lightest, listing, replay),
        ]
    notes = [found.shot, *found.caveats]
    return [*shown, *(prose("p.note", without_folders(note, program)) for note in notes)]
