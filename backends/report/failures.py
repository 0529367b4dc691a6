"""The failure modes that `estimate` finds, as a table and for each source line."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.ir import program as ir

from ..cost.blocks import COUNTED
from ..cost.count import Cost
from .listing import Blame, file_names
from .markup import Content, bar, number, table, tag

if TYPE_CHECKING:
    from ..estimate import Estimate, Mode

QUICK_MEASUREMENTS = 1000
_QUICK_BATCHES = 60
_LINES_SHOWN = 4


def is_quick(lowered: ir.Program, counted: Cost) -> bool:
    """Whether an estimate should take a few seconds. That of a `while` or a function may not."""
    measurements = sum(counted.counts[kind] for kind in COUNTED if kind != "shift")
    open_ended = any(isinstance(op, ir.While | ir.Apply) for op in lowered.operations())
    return measurements <= QUICK_MEASUREMENTS and not open_ended


def estimated(
    lowered: ir.Program, options: Options, counted: Cost, wanted: bool | None
) -> Estimate | str:
    """The estimate, or why there is none. An error is raised only if one was `wanted`."""
    if wanted is False:
        return "The failure modes were left out on request."
    if not counted.failure_probability:
        return "No instruction of this run can fail at these rates."
    if not wanted and not is_quick(lowered, counted):
        return "An estimate of this program may be slow. Add --estimate to see its failure modes."
    # Imported here, since they are slow to load and many reports need none of them.
    from ..estimate.estimation import MOST_BATCHES, as_sampling, estimate_lowered
    from ..simulate.simulation import prepare

    sampling = as_sampling(MOST_BATCHES if wanted else _QUICK_BATCHES, options, None)
    try:
        return estimate_lowered(*prepare(lowered, options, "auto"), options, sampling)
    except QcirError as error:
        if wanted:
            raise
        return f"There is no estimate: {_without_folders(error.message, lowered)}."


def _without_folders(text: str, program: ir.Program) -> str:
    for path, name in sorted(file_names(program.sources).items(), key=lambda p: -len(p[0])):
        text = text.replace(f"{path}:", f"{name}:")
    return text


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


def _lines(mode: Mode, names: Mapping[str, str]) -> Content:
    def place(file: str, number: int, *_: object) -> str:
        return f"{names.get(file) or file_names([file])[file]}:{number}"

    rows = (
        tag("div", f"{line.faults:.2f} at {place(*line.where) if line.where else line}")
        for line in mode.lines[:_LINES_SHOWN]
    )
    return tag("div.places", *rows)


def section(found: Estimate | str, program: ir.Program) -> list[Content]:
    """The rate, the modes with their examples, and what to know about them."""
    if isinstance(found, str):
        return [tag("p.note", found)]
    from ..estimate.modes import KINDS
    from ..estimate.results import replay

    rate = tag("p.warning", f"The rate is withheld: {found.withheld}. Try `qcir estimate`.")
    if found.failure_rate is not None and found.interval:
        low, high = map(number, found.interval)
        estimate = tag("b", number(float(found.failure_rate)))
        rate = tag("p", estimate, " failures per shot, with 95% interval ", low, " to ", high, ".")
    modes, names = [] if found.withheld else found.main_modes, file_names(program.sources)
    rows = [
        (
            *(f"{mode.share:.1%}", bar({"inter": mode.share}, 1), mode.kind, mode.faults),
            *(_lines(mode, names), tag("code.example", replay(mode))),
        )
        for mode in modes
    ]
    header = ("share", "", "kind", "faults", "where they fall, on average", "example")
    kinds = [f"{k.capitalize()}: {KINDS[k]}." for k in dict.fromkeys(m.kind for m in modes)]
    kinds += ["To replay an example, give it to `qcir inject` with the same file and flags."]
    notes = [found.shot, *(f"Not covered: {text}." for text in found.not_covered), *found.notes]
    return [
        rate,
        *[table(header, rows), tag("p.note", " ".join(kinds))] * bool(modes),
        *(tag("p.note", _without_folders(note, program)) for note in notes),
    ]
