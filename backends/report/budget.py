"""The page's tables: the cost by routine, and the error budget."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.io.tables import Share, Table
from qcir.ir.program import Program

from ..bound import MemoryBound, NotTheMemory, bound_of_lowered
from ..cost import COUNTED, KIND_NAMES, TIMESTEPS_NOTE, Cost, arms_table, charged_rates
from .markup import bar, number, prose, table, tag


def by_routine(cost: Cost, options: Options) -> list[Element]:
    """Each definition's own time and instructions, those with the most expected faults first."""
    charged = charged_rates(options)
    ranked = sorted(
        cost.routines.items(),
        key=lambda item: (-item[1].failure_probability, -sum(item[1].counts.values())),
    )
    rows = []
    for name, routine in ranked:
        amounts = {**routine.counts, **routine.ends, "idle": routine.idle_cycles}
        faults = {kind: amount * charged[kind] for kind, amount in amounts.items()}
        rows.append(
            (
                tag("code", name),
                Share(routine.share),
                routine.timesteps,
                routine.calls,
                *routine.counts.values(),
                round(routine.idle_cycles),
                round(routine.mean_timesteps),
                routine.mean_depth,
                routine.failure_probability,
                bar(faults, ranked[0][1].failure_probability),
            )
        )
    total = (
        *(tag("b", "whole run"), Share(bool(cost.timesteps)), cost.timesteps, None),
        *(*cost.counts.values(), round(cost.idle_cycles), cost.timesteps, cost.measurement_depth),
        *(cost.failure_probability, None),
    )
    header = (
        *("routine", "share of time", "timesteps", "calls", *COUNTED, "idle cycles"),
        *("time of a call", "depth of a call", "faults", ""),
    )
    name, slowest = max(cost.routines.items(), key=lambda item: item[1].timesteps)
    share = tag("b", str(Share(slowest.share)))
    lead = tag("p", tag("code", name), " takes the most time: ", share, " of the run.")
    return [
        *[lead] * bool(cost.timesteps and len(rows) > 1),
        table(header, [*rows, total]),
        prose("p.note", TIMESTEPS_NOTE),
    ]


def not_taken(cost: Cost) -> list[Element]:
    """What each arm that the run passes over would cost."""
    if not cost.not_taken:
        return []
    shown = arms_table(cost.not_taken)
    notes = (prose("p.note", note) for note in shown.notes)
    return [tag("h3", shown.title), *notes, table(shown.header, shown.rows)]


def first_order(cost: Cost, options: Options) -> list[Element]:
    """Count times rate for each kind of instruction, and where each rate comes from."""
    counts = {**cost.counts, **cost.ends, "idle": round(cost.idle_cycles)}
    total, charged = cost.failure_probability, charged_rates(options)
    rows = []
    sources: dict[str, list[str]] = {}
    for kind, faults in cost.failure_by_kind.items():
        rate = cost.rates[kind]
        status = tag("span.whence", tag("span.status", rate.status))
        if rate.interval:
            low, high = map(number, rate.interval)
            status.append(tag("small", " interval ", low, " to ", high))
        if rate.rate and not charged[kind]:
            status.append(tag("small", " not charged"))
        if rate.source:
            sources.setdefault(rate.source, []).append(kind)
        share = (Share(faults / total) if total else None, bar({kind: faults}, total))
        label = tag("span.key", tag(f"i.{kind}"), KIND_NAMES[kind])
        rows.append((label, faults, *share, counts[kind], rate.rate, status))
    header = ("instruction", "faults", "share", "", "count", "rate", "status")
    profile = options.rates
    cited = (prose("li", f"{', '.join(kinds)}: {source}") for source, kinds in sources.items())
    return [
        tag("h3", "To first order"),
        tag(
            "p.note",
            "Count times rate. The sum is the expected number of faults in one run",
            ", which bounds the probability of any" * (not cost.random_decisions),
            ". It gives no credit to post-selection or to an outer code, so it is not a logical "
            "error rate.",
        ),
        table(header, [*rows, (tag("b", "total"), total, *[None] * 5)]),
        tag("p.note", "Rates: ", tag("b", profile.name), ". ", prose("span", profile.description)),
        tag("ul.note", *cited),
        *(prose("p.note", note) for note in cost.notes),
    ]


def memory_bound(program: Program, options: Options, given: bool) -> MemoryBound | str:
    """The bound of Wills et al., or a sentence that says why there is none."""
    try:
        return bound_of_lowered(program, options, given=given)
    except NotTheMemory as error:
        return f"Left out, since this program is not their memory: {error.message}."
    except QcirError as error:
        return f"Left out: {error.message.removeprefix('no bound: ')}."


def bound_terms(found: MemoryBound | str) -> list[Element]:
    """The bound term by term, in the words of `qcir bound`."""
    heading = tag("h3", "The bound of Wills et al.")
    if isinstance(found, str):
        return [heading, prose("p.note", found)]
    *inputs, terms, sensitivity, totals = found.tables()
    rows = [
        (*row[:3], bar({"term": term}, found.block_failure), *row[3:])
        for row, term in zip(terms.rows, found.terms.values(), strict=True)
    ]
    with_bars = Table(terms.title, (*terms.header[:3], "", *terms.header[3:]), rows, terms.notes)
    folded = tag("details", tag("summary", "What goes into the bound"), *map(_titled, inputs))
    return [
        heading,
        _titled(with_bars),
        tag("div.narrow", _titled(totals), _titled(sensitivity), folded),
    ]


def _titled(shown: Table) -> Element:
    notes = (prose("p.note", note) for note in shown.notes)
    return tag("div", prose("p.note", shown.title), table(shown.header, shown.rows), *notes)
