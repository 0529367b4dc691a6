"""The page: its sections, and the data, styles and scripts that it carries inside it."""

from __future__ import annotations

import base64
import gzip
import hashlib
import json
import os
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import attrs

import qcir
from qcir.compiler.options import Options
from qcir.compiler.pipeline import is_finished, lower
from qcir.errors import QcirError
from qcir.hardware.rates import reservations
from qcir.io.durations import seconds_label
from qcir.ir.program import Program
from qcir.noise import Noise, noise_models

from ..bound import MemoryBound
from ..cost import COUNTED, Cost, Costing
from ..simulate import defines_of
from . import budget, failures
from .listing import Listing, shortened, without_folders
from .markup import Content, number, prose, tag
from .rolled import Rolled
from .tally import Tally

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("elements", "schedule", "lanes", "menu", "timeline", "grid", "source", "start")
_SECTIONS = {
    "grid": "Grid",
    "timeline": "Timeline",
    "routines": "Cost by routine",
    "budget": "Error budget",
    "failures": "Failure modes",
    "source": "Source",
}


def report(
    program: Program,
    options: Options | None = None,
    *,
    estimate: bool | None = None,
    noise: Noise = None,
    batches: int | None = None,
) -> str:
    """Lower a program, and describe it in one HTML page that needs no network.

    The page has the grid, a timeline, the cost by routine, the error budget, and each source line
    beside what it lowers to. It holds the rolled program, so its size does not follow the length
    of the run. The same program and options give the same page.

    Args:
        estimate: Whether to estimate the failure modes. By default a small program has them.
        noise: The noise models of that estimate, as for `estimate`. The page leads with the worst.
            Naming any asks for an estimate.
        batches: The limit on that estimate's batches. Giving it asks for an estimate too.
    """
    options = options or Options()
    if noise is not None or batches is not None:
        if estimate is False:
            given = "batches" if noise is None else "noise models"
            raise QcirError(f"{given} are given, but no estimate is wanted", "leave one out")
        estimate, noise = True, noise_models(noise, options).values()
    rates = options.gadget_rates()
    costing = Costing(lower(program, options), options)
    lowered, counted = costing.program, _without_folders(costing.cost(), program)
    bound = budget.memory_bound(lowered, options, given=program.level == "bicycle")
    found = failures.estimated(lowered, options, counted, estimate, noise, batches)
    tally = Tally(lowered, options.target, costing.counts)
    listing = Listing(lowered, tally)
    defines = defines_of(program, os.path.basename)
    data = {
        "rows": lowered.rows,
        "columns": lowered.columns,
        "defines": [(name, shortened(value)) for name, value in defines.items()],
        "unplaced": listing.unplaced,
        "forks": bool(counted.not_taken),
        "grid": tally.grid(),
        **Rolled(lowered, options, tally, listing).data(),
        **listing.data(rates, failures.blame(found)),
    }
    title = data["files"][0]["name"] if data["files"] else "Program"
    modes = failures.section(found, program, options, listing)
    body = [
        _header(title, program, defines, options),
        tag(
            "main",
            _figures(lowered, counted, bound, failures.headline(found)),
            *[prose("p.warning", counted.path_note)] * bool(counted.path_note),
            *_sections(counted, bound, options, modes),
        ),
        tag("footer", f"Made by qcir {qcir.__version__}."),
    ]
    return _document(title, body, data)


def _without_folders(counted: Cost, program: Program) -> Cost:
    """The cost with files named as in the listing, since a page is for sharing."""
    short = partial(without_folders, program=program)
    arms = (attrs.evolve(a, decision=a.decision and short(a.decision)) for a in counted.not_taken)
    random = tuple(map(short, counted.random_decisions))
    return attrs.evolve(counted, not_taken=tuple(arms), random_decisions=random)


def _header(title: str, program: Program, defines: dict[str, str], options: Options) -> Element:
    given = ", ".join(f"{name} = {value}" for name, value in defines.items())
    how = ("passes", options.passes) if options.passes else ("strategy", options.strategy)
    finished = is_finished(program, options)
    if program.level == "bicycle":
        later = "" if finished else f", then the bicycle-level passes of {how[1]}"
        how = "gadgets", f"as given in the input{later}"
    seed = "" if finished else str(options.seed)
    if program.seed != options.seed and not finished:
        seed += " for the passes" + f", {program.seed} for the file" * (program.seed is not None)
    doubts = reservations(options.rate_table)
    settings = [
        ("parameters", given),
        ("field", str(program.field)),
        ("target", options.target.name),
        how,
        ("rates", options.rates.name + f" [{doubts}]" * bool(doubts)),
        ("accounting", options.accounting),
        ("seed", seed),
    ]
    pairs = (tag("div", tag("dt", k), tag("dd", shortened(v))) for k, v in settings if v)
    links = (tag("a", heading, href=f"#{name}") for name, heading in _SECTIONS.items())
    theme = tag("button", "Light / dark", id="theme")
    return tag("header", tag("nav", *links, theme), tag("h1", title), tag("dl", *pairs))


def _figures(
    program: Program, counted: Cost, bound: MemoryBound | str, estimated: list[Element]
) -> Element:
    measurements = sum(counted.counts[kind] for kind in COUNTED if kind != "shift")
    gadgets = f"{counted.gadgets:,} distinct gadget" + "s" * (counted.gadgets != 1)
    figures: list[tuple[float, str]] = [
        (counted.physical_qubits, f"physical qubits in {program.rows} × {program.columns} modules"),
        (measurements, f"measurements, from {gadgets}"),
        (counted.timesteps, f"timesteps, at measurement depth {counted.measurement_depth:,}"),
        (counted.duration_seconds, seconds_label(counted.cycle_time)),
        (counted.failure_probability, "faults expected in a run, before any correction"),
    ]
    if isinstance(bound, MemoryBound):
        figures.append((bound.logical_error_rate, "bound on errors per logical qubit-round"))
        figures.append((bound.logical_errors_per_second, "and per logical qubit and second"))
    shown = (tag("div", tag("b", number(n)), what) for n, what in figures)
    return tag("div.figures", *estimated, *shown)


def _sections(
    counted: Cost, bound: MemoryBound | str, options: Options, modes: list[Content]
) -> list[Element]:
    def drawn(name: str) -> Element:
        needs = "This part is left out without JavaScript and a browser of 2023 or later."
        return tag("div", tag("p.note", needs), id=f"{name}-view")

    free = " Paper accounting gives shifts, preparation and readout no time." * (
        options.accounting == "paper"
    )
    forks = " A dashed line marks an arm not taken; the button above it opens the arm."
    contents: dict[str, list[Content]] = {
        "grid": [
            tag("p.note", "The work of each module and link over one run."),
            drawn("grid"),
        ],
        "timeline": [
            tag(
                "p.note",
                "One run in which nothing restarts, with a lane for each module in use. Click to "
                "go into a routine or a gadget, and press Escape to come out. Drag to move, and "
                f"Ctrl-scroll to zoom.{free}",
                forks * bool(counted.not_taken),
            ),
            drawn("timeline"),
        ],
        "routines": [
            tag("p.note", "Each definition's own work over all its calls, without its callees'."),
            *budget.by_routine(counted, options),
            *budget.not_taken(counted),
        ],
        "budget": [*budget.first_order(counted, options), *budget.bound_terms(bound)],
        "failures": modes,
        "source": [
            tag(
                "p.note",
                "Each line beside what it gives over the whole run; a call counts all that runs "
                "under it. Faults here leave out idling, preparation and readout. Click a line for "
                "its operations and their instructions.",
            ),
            drawn("source"),
        ],
    }
    return [
        tag("section", tag("h2", heading), *contents[name], id=name, tabindex="-1")
        for name, heading in _SECTIONS.items()
    ]


def _document(title: str, body: list[Element], data: dict[str, Any]) -> str:
    script = "\n".join((_ASSETS / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", content=policy, **{"http-equiv": "Content-Security-Policy"}),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{title} · qcir report"),
        tag("style", (_ASSETS / "page.css").read_text("utf-8")),
    )
    # In base64, nothing in a user's text can end the element that holds it.
    packed = gzip.compress(json.dumps(data, separators=(",", ":")).encode(), 6, mtime=0)
    stored = tag("script", base64.b64encode(packed).decode(), id="data", type="application/gzip")
    page = tag("html", head, tag("body", *body, stored, tag("script", script)), lang="en")
    text = tostring(page, encoding="unicode", method="html")
    # A file name that is not UTF-8 holds lone surrogates, which could not be written.
    return f"<!doctype html>\n{text}\n".encode(errors="backslashreplace").decode()
