"""The cost of one fault-free run, counted on the rolled program."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from qcir.analysis.footprint import Footprints
from qcir.analysis.timing import DEPTH, Clock, Timing
from qcir.compiler.options import ACCOUNTINGS, Options
from qcir.compiler.pipeline import lower
from qcir.hardware.rates import Rate
from qcir.hardware.target import Target
from qcir.io.tables import Result, Table
from qcir.ir import program as ir
from qcir.ir.gadget import Gadget, Pause, charged_as

COUNTED = ("half", "whole", "inter", "shift")
KIND_NAMES = {
    "half": "half-LPU measurement",
    "whole": "whole-LPU measurement",
    "inter": "inter-module measurement",
    "shift": "basic shift",
    "idle": "idle cycle, as charged",
}


@attrs.frozen
class RoutineCost:
    """One definition's own instructions over all its calls, leaving out those of its callees.

    `mean_depth` is the measurement depth of a call, callees included.
    """

    calls: int
    counts: Mapping[str, int]
    idle_cycles: float
    failure_probability: float
    mean_depth: float


@attrs.frozen
class Cost(Result):
    """What one run costs if nothing restarts.

    Attributes:
        counts: Instructions by kind. A shift counts as the basic shifts that make it.
        idle_cycles: The module-cycles of idling that the accounting charges.
        failure_by_kind: Count times rate, for what the accounting charges. Their sum,
            `failure_probability`, is the expected number of faults: to first order the
            probability of any, and always a bound on it. No outer code is credited.
        timesteps_by_accounting: The critical path, with shifts timed and without.
    """

    target: str
    accounting: str
    rate_profile: str
    rates: Mapping[str, Rate]
    counts: Mapping[str, int]
    idle_cycles: float
    failure_by_kind: Mapping[str, float]
    measurement_depth: int
    timesteps_by_accounting: Mapping[str, int]
    physical_qubits: int
    gadgets: int
    routines: Mapping[str, RoutineCost]

    @property
    def timesteps(self) -> int:
        """The critical path under the chosen accounting."""
        return self.timesteps_by_accounting[self.accounting]

    @property
    def failure_probability(self) -> float:
        """The first-order probability of a fault anywhere."""
        return sum(self.failure_by_kind.values())

    def to_json(self) -> dict[str, Any]:
        rates = {kind: {"rate": r.rate, "status": r.status} for kind, r in self.rates.items()}
        derived = {"timesteps": self.timesteps, "failure_probability": self.failure_probability}
        return attrs.asdict(self) | derived | {"rates": rates}

    def tables(self) -> list[Table]:
        counts = {**self.counts, "idle": round(self.idle_cycles)}
        kinds = [
            (name, counts[k], self.rates[k].rate, self.rates[k].status, self.failure_by_kind[k])
            for k, name in KIND_NAMES.items()
        ]
        routines = [
            (name, r.calls, *r.counts.values(), r.failure_probability, r.mean_depth)
            for name, r in self.routines.items()
        ]
        totals = [
            ("measurement depth", self.measurement_depth),
            *((f"timesteps, {a} accounting", t) for a, t in self.timesteps_by_accounting.items()),
            ("physical qubits", self.physical_qubits),
            ("distinct gadgets", self.gadgets),
            ("failure probability, first order", self.failure_probability),
        ]
        caveat = "The last is the expected number of faults; it gives no credit to an outer code."
        header = ("routine", "calls", *COUNTED, "faults", "depth of a call")
        return [
            Table(
                f"Instructions on {self.target}: {self.rate_profile}, {self.accounting} accounting",
                ("kind", "count", "rate", "status", "faults"),
                kinds,
            ),
            *[Table("By routine, without callees", header, routines)] * (len(routines) > 1),
            Table(
                "One fault-free run", ("", ""), totals, [caveat] * (self.failure_probability > 0.1)
            ),
        ]


def gadget_counts(gadget: Gadget, target: Target) -> Counter[str]:
    """A gadget's instructions by kind, with its pauses in timesteps under "pause"."""
    counts: Counter[str] = Counter()
    for instruction in gadget.body:
        kind, times = charged_as(instruction, target)
        if kind in COUNTED:
            counts[kind] += int(times)
        elif isinstance(instruction, Pause):
            counts["pause"] += instruction.timesteps
    return counts


def weighted(block: ir.Block, times: int) -> Iterator[tuple[ir.Op, int]]:
    """Every operation in a block, with how often it runs if the block runs `times` times."""
    for op in block:
        yield op, times
        for inner in ir.blocks_of(op):
            yield from weighted(inner, times * op.count if isinstance(op, ir.Repeat) else times)


def _data_waits(program: ir.Program) -> Counter[str]:
    """The timesteps that modules which are not ancillas wait, by the definition they wait in."""
    footprints = Footprints(program)
    Waits = Counter[tuple[str, ir.Module]]
    known: dict[str, Waits] = {}

    def waits(block: ir.Block, origin: str) -> Waits:
        found: Waits = Counter()
        for op in ir.in_sequence(block):
            if isinstance(op, ir.Wait):
                found[origin, op.module] += op.timesteps
            elif isinstance(op, ir.Call):
                found.update({(o, m.moved(op.row)): t for (o, m), t in known[op.routine].items()})
            elif isinstance(op, ir.Repeat | ir.Retry | ir.Postselect):
                times, offline = getattr(op, "count", 1), footprints.offline(op)
                inner = waits(op.body, origin).items()
                found.update({key: t * times for key, t in inner if key[1] not in offline})
        return found

    for name, routine in program.routines.items():
        known[name] = waits(routine.body, routine.origin)
    totals: Counter[str] = Counter()
    for (origin, _), timesteps in known[ir.MAIN].items():
        totals[origin] += timesteps
    return totals


def cost(program: ir.Program, options: Options | None = None) -> Cost:
    """Lower a program, and count one run of it in which nothing restarts."""
    options = options or Options()
    options.gadget_rates()  # Refuses a profile that lacks the target, before any lowering.
    return cost_of_lowered(lower(program, options), options)


def cost_of_lowered(program: ir.Program, options: Options) -> Cost:
    """As `cost`, for what `lower` has returned."""
    target, rates = options.target, options.rate_table
    timings = {a: Timing(program, target, Clock.timesteps(target, a)) for a in ACCOUNTINGS}
    depths = Timing(program, target, DEPTH)
    if program.scheduled != options.accounting:
        program = timings[options.accounting].with_waits()

    gadgets = {name: gadget_counts(gadget, target) for name, gadget in program.gadgets.items()}
    calls = Counter({ir.MAIN: 1})
    own: dict[str, Counter[str]] = defaultdict(Counter)
    for name, routine in reversed(list(program.routines.items())):
        counts = own[routine.origin]
        counts.update(calls=calls[name], depth=calls[name] * depths.of_routine(name))
        for op, times in weighted(routine.body, calls[name]):
            match op:
                case ir.Call():
                    calls[op.routine] += times
                case ir.Measure(gadget=str(gadget)):
                    counts.update({kind: n * times for kind, n in gadgets[gadget].items()})
                case ir.Idle():
                    counts["idle"] += op.cycles * target.cycle_timesteps * times
                case ir.Wait():
                    counts["pause"] += op.timesteps * times

    full = options.accounting == "full"
    waited = {origin: c["pause"] for origin, c in own.items()} if full else _data_waits(program)
    charged = options.gadget_rates() | {"idle": rates["idle"].rate}
    routines = {}
    for origin, counts in own.items():
        idle = (counts["idle"] + waited[origin]) / target.cycle_timesteps
        failure = sum(counts[kind] * charged[kind] for kind in COUNTED) + idle * charged["idle"]
        depth = counts["depth"] / max(1, counts["calls"])
        counted = {kind: counts[kind] for kind in COUNTED}
        routines[origin] = RoutineCost(counts["calls"], counted, idle, failure, depth)
    totals = {kind: sum(counts[kind] for counts in own.values()) for kind in COUNTED}
    idle = sum(routine.idle_cycles for routine in routines.values())
    return Cost(
        target=target.name,
        accounting=options.accounting,
        rate_profile=options.rates.name,
        rates=rates,
        counts=totals,
        idle_cycles=idle,
        failure_by_kind={k: n * charged[k] for k, n in {**totals, "idle": idle}.items()},
        measurement_depth=depths.of_routine(),
        timesteps_by_accounting={a: timing.of_routine() for a, timing in timings.items()},
        physical_qubits=target.physical_qubits(program.rows, program.columns),
        gadgets=len(program.gadgets),
        routines=routines,
    )
