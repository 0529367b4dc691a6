"""Finding the restarts that leave a trace even without noise.

A restart undoes nothing. If a block acts on modules that it does not prepare, an abandoned attempt
may leave a frame update applied, or a random outcome uncorrected. The restart is *clean* if, for
every input, an abandoned attempt and then a whole one give the same distribution of states and
values as the whole one alone.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from itertools import islice
from typing import NamedTuple

from qcir.analysis.proof.prover import Prover, Run, Values, make_canonical
from qcir.analysis.proof.signs import Signs
from qcir.analysis.schedule.footprint import Footprints
from qcir.errors import QcirError
from qcir.ir import program as ir
from qcir.ir.linear import Linear, values_in

MAX_PLACES = 32
"""How many of a block's places of restart are tried, from its start."""

Restartable = ir.Retry | ir.Postselect


class _Reach(NamedTuple):
    """The labels of the requires that restart the block, and whether a rejection does."""

    labels: frozenset[str | None]
    rejection: bool


def _reads(ops: Iterable[ir.Operation]) -> Counter[int]:
    """How many of these operations read each value."""
    return Counter(value for op in ops for value in values_in(op.reads + op.hands_on))


def _restarted(abandoned: Run) -> Run:
    """A copy of the state that a restart begins in, such that equal distributions look equal."""
    run = Run(abandoned.field)
    run.readings, run.randoms = dict(abandoned.readings), abandoned.randoms
    run.signs = abandoned.signs
    make_canonical(run, 0)
    return run


class _Reruns:
    def __init__(self, program: ir.Program, conditions: Collection[str]) -> None:
        self._program, self._conditions = program, conditions
        self._footprints = Footprints(program)
        self._prover = Prover(program)
        self._decides = ir.Containing(program, ir.DECISIONS)
        self._signs = Signs(program.field) if program.mixes else None
        self._in_routine = cache(
            lambda name, reach: any(self._restarts(op, reach) for op in program.routines[name].body)
        )
        self._reads_in = cache(self._count_reads)

    def _count_reads(self, name: str) -> Counter[int]:
        routine = self._program.routines[name]
        results = (value for form in routine.results for value, _ in form.terms)
        return _reads(routine.operations) + Counter(results)

    def _within(self, op: ir.Operation, reach: _Reach) -> _Reach:
        if isinstance(op, ir.Retry):
            return reach._replace(labels=reach.labels - {None, op.label})
        if isinstance(op, ir.Postselect):
            active = op.restarts_retry and op.condition in self._conditions
            return reach._replace(rejection=active and op.label in reach.labels)
        return reach

    def _restarts(self, op: ir.Operation, reach: _Reach) -> bool:
        if isinstance(op, ir.Require):
            return op.label in reach.labels
        if isinstance(op, ir.Measure):
            return reach.rejection
        if isinstance(op, ir.Call):
            return self._in_routine(op.routine, reach)
        within = self._within(op, reach)
        return any(self._restarts(inner, within) for body in op.blocks for inner in body)

    def _attempt(
        self, block: ir.Block, run: Run, values: Values, row: int, reach: _Reach
    ) -> Iterator[None]:
        """Run a block, and pause wherever it can be abandoned."""
        field = self._program.field
        for op in ir.in_sequence(block):
            if not self._restarts(op, reach):
                self._prover.block((op,), run, values, row)
            elif isinstance(op, ir.Call):
                routine = self._program.routines[op.routine]
                inner = dict(enumerate(form.substitute(field, values) for form in op.arguments))
                yield from self._attempt(routine.body, run, inner, row + op.row, reach)
                results = (form.substitute(field, inner) for form in routine.results)
                values.update(zip(op.results, results, strict=True))
            elif isinstance(op, ir.Repeat):
                self._prover.carry(op, values, first=True)
                for _ in range(op.count):
                    yield from self._attempt(op.body, run, values, row, reach)
                    self._prover.carry(op, values)
            elif isinstance(op, (ir.Retry, ir.Postselect)):
                yield from self._attempt(op.body, run, values, row, self._within(op, reach))
            else:
                self._prover.block((op,), run, values, row)
                yield

    def _finish(
        self, op: Restartable, run: Run, taken: Values, shown: list[Linear]
    ) -> tuple[object, ...]:
        """All that a whole attempt from this state leaves, in a form that can be compared."""
        values = dict(taken)
        self._prover.block(op.body, run, values, 0)
        dead = self._footprints.of(op).dead
        run.readings = {key: form for key, form in run.readings.items() if key[0] not in dead}
        held = make_canonical(run, 0, [form.substitute(run.field, values) for form in shown])
        return run.readings, held, set(run.claims), run.signs

    def is_clean(self, op: Restartable, routine: str) -> bool:
        footprint = self._footprints.of(op)
        if footprint.fresh == footprint.modules:
            return True
        if self._decides(op):
            return False
        if isinstance(op, ir.Retry):
            reach = _Reach(frozenset({None, op.label}), False)
        else:
            reach = _Reach(frozenset(), not op.restarts_retry and op.condition in self._conditions)
        if not any(self._restarts(inner, reach) for inner in op.body):
            return True
        reads, defined = self._reads_in(routine), sorted(ir.defined_values(op.body))
        private = _reads(inner for inner in ir.walk(op.body) if not isinstance(inner, ir.Observe))
        shown = [Linear.of(value) for value in defined if reads[value] > private[value]]
        outer = sorted(ir.free_values(op.body))
        taken = {value: Linear.of(-1 - index) for index, value in enumerate(outer)}

        run = Run(self._program.field, len(taken))
        run.signs = self._signs
        for module in sorted(footprint.modules):
            for pauli in "XZ":
                run.read((module, pauli))
        try:
            whole = self._finish(op, _restarted(run), taken, shown)
            places = islice(self._attempt(op.body, run, dict(taken), 0, reach), MAX_PLACES)
            # Most places leave the same state, and a whole attempt may be long.
            starts = (_restarted(run) for _ in places)
            distinct = {(frozenset(s.readings.items()), s.signs): s for s in starts}
            return all(self._finish(op, s, taken, shown) == whole for s in distinct.values())
        except QcirError:
            return False


def unclean_restarts(program: ir.Program, conditions: Collection[str] = ()) -> list[Restartable]:
    """The blocks whose restart is not shown to be clean, if these `postselect` conditions reject.

    Each is judged for every input state, so one that is listed may be harmless where it is used.
    A block with a decision inside is listed unless it prepares every module that it uses.
    """
    reruns = _Reruns(program, conditions)
    return [
        op
        for name, routine in program.routines.items()
        for op in routine.operations
        if isinstance(op, (ir.Retry, ir.Postselect)) and not reruns.is_clean(op, name)
    ]
