"""The cost of one fault-free run, counted on the rolled program."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import attrs

from qcir.analysis.proof.noiseless_path import noiseless_path
from qcir.analysis.schedule.decisions import Side, decisions, named, sides_of
from qcir.analysis.schedule.timing import DEPTH, Clock, Timing
from qcir.compiler.options import ACCOUNTINGS, Options
from qcir.compiler.pipeline import lower
from qcir.compiler.recipe import Recipe, recipe
from qcir.hardware.rates import ABSENT, ENDS, Rate
from qcir.io.durations import seconds_label
from qcir.io.tables import Result, Share, Table
from qcir.ir import program as ir
from qcir.noise import end_kinds, machine_remarks

from .arms import ArmCost, arms_table
from .blocks import COUNTED, Counts, DataWaits, scaled
from .critical_path import own_timesteps

KIND_NAMES = {
    "half": "half-LPU measurement",
    "whole": "whole-LPU measurement",
    "inter": "inter-module measurement",
    "shift": "basic shift",
    "prepare": "preparation",
    "readout": "readout",
    "idle": "idle cycle, as charged",
}
TIMESTEPS_NOTE = (
    "Timesteps and share count a routine's own instructions on the critical path, so the shares "
    "add up to 100%. Of work that runs side by side, only that which ends last is counted, or in "
    "a tie that which is written first. The figures for a call are means, and include its callees."
)


@attrs.frozen
class RoutineCost:
    """One definition's own instructions over all its calls, leaving out those of its callees.

    Attributes:
        ends: Its preparations and readouts.
        mean_depth, mean_timesteps: The measurement depth and the time of a call, callees included.
        timesteps, share: The part of the run's critical path that is its own. Of work that runs
            side by side, only that which ends last is on the path.
    """

    calls: int
    counts: Mapping[str, int]
    idle_cycles: float
    failure_probability: float
    ends: Mapping[str, int]
    mean_depth: float
    mean_timesteps: float
    timesteps: int
    share: float


@attrs.frozen
class Cost(Result):
    """What one run costs if nothing restarts, and every decision goes as it does without noise.

    Attributes:
        counts: Instructions by kind. A shift counts as the basic shifts that make it.
        ends: The preparations and readouts, under "prepare" and "readout".
        idle_cycles: The module-cycles of idling that the accounting charges.
        failure_by_kind: Count times rate, for what the accounting charges. Their sum,
            `failure_probability`, is the expected number of faults: to first order the
            probability of any, and always a bound on it. No outer code is credited.
        timesteps_by_accounting: The critical path, under each accounting.
        duration_seconds: That under the chosen accounting, at `cycle_time` seconds a cycle.
        not_taken: The arms and loop bodies that this run passes over.
        random_decisions: Each `if` and `while` that is random even without noise. If there are
            any, this is the cost of one run among several.
        notes: What a reader should know about the target.
    """

    target: str
    accounting: str
    rate_profile: str
    rates: Mapping[str, Rate]
    counts: Mapping[str, int]
    ends: Mapping[str, int]
    idle_cycles: float
    failure_by_kind: Mapping[str, float]
    measurement_depth: int
    timesteps_by_accounting: Mapping[str, int]
    duration_seconds: float
    cycle_time: float
    physical_qubits: int
    gadgets: int
    routines: Mapping[str, RoutineCost]
    not_taken: tuple[ArmCost, ...] = ()
    random_decisions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    recipe: Recipe = attrs.field(factory=recipe, eq=False, repr=False)

    @property
    def timesteps(self) -> int:
        """The critical path under the chosen accounting."""
        return self.timesteps_by_accounting[self.accounting]

    @property
    def failure_probability(self) -> float:
        """The expected number of faults, which to first order is the probability of any."""
        return sum(self.failure_by_kind.values())

    @property
    def path_note(self) -> str:
        """Which run this is, if the noiseless path is random, and otherwise nothing."""
        if not self.random_decisions:
            return ""
        first, *others = self.random_decisions
        return (
            f"The path is random even without noise, at {first}"
            + f" and {len(others):,} more" * bool(others)
            + ". These figures are for one run, and are no mean and no bound. It is the run with "
            "the fewest turns of `while` that was found, and then with its random conditions zero."
        )

    def to_json(self) -> dict[str, Any]:
        rates = {kind: {"rate": r.rate, "status": r.status} for kind, r in self.rates.items()}
        derived = {"timesteps": self.timesteps, "failure_probability": self.failure_probability}
        return attrs.asdict(self) | derived | {"rates": rates}

    def tables(self) -> list[Table]:
        counts = {**self.counts, **self.ends, "idle": round(self.idle_cycles)}
        kinds = [
            (name, counts[k], self.rates[k].rate, self.rates[k].status, self.failure_by_kind[k])
            for k, name in KIND_NAMES.items()
        ]
        routines = [
            (
                *(name, r.calls, *r.counts.values(), r.failure_probability),
                *(r.timesteps, Share(r.share), round(r.mean_timesteps), r.mean_depth),
            )
            for name, r in self.routines.items()
        ]
        totals = [
            ("measurement depth", self.measurement_depth),
            *((f"timesteps, {a} accounting", t) for a, t in self.timesteps_by_accounting.items()),
            (seconds_label(self.cycle_time), self.duration_seconds),
            ("physical qubits", self.physical_qubits),
            ("distinct gadgets", self.gadgets),
            ("expected faults", self.failure_probability),
        ]
        caveat = "The expected faults give no credit to an outer code."
        notes = filter(None, [caveat * (self.failure_probability > 0.1), self.path_note])
        times = ("timesteps", "share", "time of a call", "depth of a call")
        header = ("routine", "calls", *COUNTED, "faults", *times)
        by_routine = Table("By routine, without callees", header, routines, [TIMESTEPS_NOTE])
        return [
            Table(
                f"Instructions on {self.target}: {self.rate_profile}, {self.accounting} accounting",
                ("kind", "count", "rate", "status", "faults"),
                kinds,
            ),
            *[by_routine] * (len(routines) > 1),
            *[arms_table(self.not_taken)] * bool(self.not_taken),
            Table("One fault-free run", ("", ""), totals, [*notes, *self.notes]),
        ]


def cost(program: ir.Program, options: Options | None = None) -> Cost:
    """Lower a program, and count one run of it in which nothing restarts."""
    options = options or Options()
    options.gadget_rates()  # Refuses a profile that lacks the target, before any lowering.
    return Costing(lower(program, options), options).cost()


def charged_rates(options: Options) -> dict[str, float]:
    """The probability charged for each kind of instruction, and for a cycle of waiting."""
    ends = dict.fromkeys(ENDS, 0.0) | {k: kind.rate.rate for k, kind in end_kinds(options).items()}
    return options.gadget_rates() | ends | {"idle": options.rate_table["idle"].rate}


class Costing:
    """Counts the noiseless path of a lowered program.

    Attributes:
        program: That path, annotated, and with its waits under the options' accounting.
    """

    def __init__(self, lowered: ir.Program, options: Options) -> None:
        self._options, target = options, options.target
        self._path = noiseless_path(lowered)
        program = self._path.program
        self._timings = {
            a: Timing(program, target, Clock.timesteps(target, a)) for a in ACCOUNTINGS
        }
        self._depths = Timing(program, target, DEPTH)
        if program.scheduled != options.accounting or program.decides:
            program = self._timings[options.accounting].with_waits()
        self.program = attrs.evolve(program, scheduled=options.accounting)
        self.counts = Counts(program, target)
        paper = options.accounting != "full"
        self._data_waits = DataWaits(program, self._depths.footprints) if paper else None
        self._charged = charged_rates(options)

    def cost(self) -> Cost:
        """The cost of the whole run."""
        options, program, routines = self._options, self.program, self._by_routine()
        totals = {kind: sum(r.counts[kind] for r in routines.values()) for kind in COUNTED}
        idle = sum(routine.idle_cycles for routine in routines.values())
        ends = {kind: self.counts.routines[ir.MAIN][kind] for kind in ENDS}
        charged = {**totals, **ends, "idle": idle}
        random = (op for op in self._path.random if isinstance(op, (ir.If, ir.While)))
        cycles = self._timings[options.accounting].of_routine() / options.target.cycle_timesteps
        return Cost(
            target=options.target.name,
            accounting=options.accounting,
            rate_profile=options.rates.name,
            rates={**options.rate_table, **{k: options.rate_table.get(k, ABSENT) for k in ENDS}},
            counts=totals,
            ends=ends,
            idle_cycles=idle,
            failure_by_kind={k: n * self._charged[k] for k, n in charged.items()},
            measurement_depth=self._depths.of_routine(),
            timesteps_by_accounting={a: timing.of_routine() for a, timing in self._timings.items()},
            duration_seconds=cycles * options.cycle_time,
            cycle_time=options.cycle_time,
            physical_qubits=options.target.physical_qubits(program.rows, program.columns),
            gadgets=len(program.gadgets),
            routines=routines,
            not_taken=self._not_taken() if program.decides else (),
            random_decisions=tuple(dict.fromkeys(map(named, random))),
            notes=tuple(machine_remarks(options)),
            recipe=recipe(options, program),
        )

    def _charge(self, counts: Counter[str], waited: int) -> tuple[dict[str, int], float, float]:
        """The instructions, idle cycles and expected faults."""
        idle = (counts["idle"] + waited) / self._options.target.cycle_timesteps
        faults = sum(counts[kind] * self._charged[kind] for kind in (*COUNTED, *ENDS))
        return {kind: counts[kind] for kind in COUNTED}, idle, faults + idle * self._charged["idle"]

    def _by_routine(self) -> dict[str, RoutineCost]:
        calls, timing = Counter({ir.MAIN: 1}), self._timings[self._options.accounting]
        own: dict[str, Counter[str]] = defaultdict(Counter)
        for name, routine in reversed(list(self.program.routines.items())):
            (counts, called), times = self.counts.own[name], calls[name]
            depth, lasts = (times * t.of_routine(name) for t in (self._depths, timing))
            own[routine.origin].update(scaled(counts, times), calls=times, depth=depth, lasts=lasts)
            calls.update(scaled(called, times))
        waited = Counter({origin: counts["pause"] for origin, counts in own.items()})
        if self._data_waits:
            waited.clear()
            for (origin, _), timesteps in self._data_waits.routines[ir.MAIN].items():
                waited[origin] += timesteps
        critical = own_timesteps(self._path.program, timing)
        return {
            origin: RoutineCost(
                c["calls"],
                *self._charge(c, waited[origin]),
                ends={kind: c[kind] for kind in ENDS},
                mean_depth=c["depth"] / max(1, c["calls"]),
                mean_timesteps=c["lasts"] / max(1, c["calls"]),
                timesteps=critical[origin],
                share=critical[origin] / max(1, timing.of_routine()),
            )
            for origin, c in own.items()
        }

    def _not_taken(self) -> tuple[ArmCost, ...]:
        # One place in the source has a row for each cost that it comes to.
        rows: dict[str, ArmCost] = {}
        for op, times, offline in decisions(self.program, self._depths.footprints):
            for side in sides_of(op):
                once = self._arm(op, side, offline)
                row = rows.get(key := repr(once), once)
                skipped = row.skipped + times * (not side.turns)
                rows[key] = attrs.evolve(row, skipped=skipped, runs=row.runs + times * side.turns)
        return tuple(row for row in rows.values() if row.skipped or not row.runs)

    def _arm(self, op: ir.Operation, side: Side, offline: frozenset[ir.Module]) -> ArmCost:
        counts = self.counts.of_block(side.body)
        waited = counts["pause"]
        if self._data_waits:
            waits = self._data_waits.of_block(side.body).items()
            waited = sum(timesteps for (_, module), timesteps in waits if module not in offline)
        counted, idle, faults = self._charge(counts, waited)
        return ArmCost(
            decision=str(op.where) if op.where else None,
            arm=side.name,
            line=side.start.line if side.start else None,
            skipped=0,
            runs=0,
            counts=counted,
            idle_cycles=idle,
            measurement_depth=self._depths.of_block(side.body),
            timesteps=self._timings[self._options.accounting].of_block(side.body, op),
            failure_probability=faults,
        )
