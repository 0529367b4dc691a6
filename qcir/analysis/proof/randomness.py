"""Whether randomness can steer a run, on any path at all.

A simulation may set every random outcome to 0 if none can reach a condition, a function, a
`require`, a syndrome or an `observe` that is certain without noise. Faults can take either arm, any
number of turns and any restart, so this follows them all, and keeps one linear space that holds
every way in which chance can move the readings and values. Constants play no part.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from functools import cache
from typing import NamedTuple

from qcir.analysis.proof.path_state import Live, Path
from qcir.analysis.proof.path_walk import Paths, Sides, Walk
from qcir.analysis.proof.prover import Claim, Prover, Run, Values
from qcir.errors import QcirError
from qcir.ir import program as ir
from qcir.ir.linear import Linear

_Labels = frozenset[str | None]


class _SteeredError(Exception):
    """Randomness has reached a place where it matters."""


def _fixed(form: Linear) -> None:
    if form.terms:
        raise _SteeredError


class _Summary(Run):
    def claim(self, form: Linear, claim: Claim) -> None:
        if form.terms and form.terms[-1][0] < 0:
            self.claims.setdefault(form, claim)
        else:
            _fixed(form)


class _Spread(Path):
    def claim(self, form: Linear, claim: Claim) -> None:
        _fixed(form)


class _Linear(Prover):
    """Claims that each form that matters has no variable. Every routine then has a summary."""

    _summary = _Summary

    def __init__(self, program: ir.Program, certain: set[int]) -> None:
        super().__init__(program)
        self._certain = certain
        self._followed = set()

    def value(self, form: Linear, values: Values) -> Linear:
        return super().value(Linear(form.terms), values)

    def _observe(self, op: ir.Observe, form: Linear, run: Run) -> None:
        if id(op) in self._certain:
            run.claim(form, Claim(None))

    def _decode(self, op: ir.Decode, run: Run, values: Values) -> list[Linear]:
        for form in op.syndrome:
            run.claim(self.value(form, values), Claim(None))
        return [Linear()] * len(op.results)


class _Attempt(NamedTuple):
    """A block that is running, and the states in which it can be abandoned."""

    op: ir.Retry | ir.Postselect
    abandoned: Paths


class _AllPaths(Walk):
    def __init__(self, program: ir.Program, prover: Prover, conditions: Collection[str] | None):
        super().__init__(program, prover)
        self._conditions = conditions
        self._attempts: list[_Attempt] = []
        self._escapes_from = cache(lambda name: self._escapes(program.routines[name].body))
        self._traces = ir.Containing(program, (ir.Retry, ir.Postselect), self._leaves_trace)

    def start(self) -> Path:
        return _Spread(self._program.field)

    def _rejects(self, op: ir.Operation) -> bool:
        return isinstance(op, ir.Postselect) and (
            self._conditions is None or op.condition in self._conditions
        )

    def _escapes(self, block: ir.Block) -> _Labels:
        """The labels of the restarts that leave a block."""
        labels: set[str | None] = set()
        for op in block:
            if isinstance(op, ir.Call):
                labels |= self._escapes_from(op.routine)
            elif isinstance(op, ir.Require) or (
                isinstance(op, ir.Postselect) and op.restarts_retry and self._rejects(op)
            ):
                labels.add(op.label)
            for body in op.blocks:
                labels |= self._escapes(body) - (
                    {None, op.label} if isinstance(op, ir.Retry) else set()
                )
        return frozenset(labels)

    def _remade(self, op: ir.Operation) -> bool:
        footprint = self._footprints.of(op)
        return footprint.fresh == footprint.modules

    def _leaves_trace(self, op: ir.Retry | ir.Postselect) -> bool:
        """Whether its restart may leave something behind."""
        return (isinstance(op, ir.Retry) or self._rejects(op)) and not self._remade(op)

    def _retry_for(self, label: str | None, depth: int) -> list[_Attempt]:
        retries = (a for a in self._attempts[:depth] if isinstance(a.op, ir.Retry))
        return [attempt for attempt in retries if label in (None, attempt.op.label)][-1:]

    def _rejected(self) -> list[_Attempt]:
        """The blocks that a rejection here can restart."""
        found = []
        for depth, attempt in enumerate(self._attempts):
            if isinstance(op := attempt.op, ir.Postselect) and self._rejects(op):
                found += self._retry_for(op.label, depth) if op.restarts_retry else [attempt]
        return found

    def _opens(self, op: ir.Operation) -> bool:
        if self._decides(op) or self._traces(op):
            return True
        return bool(self._attempts) and bool(self._rejected() or self._escapes((op,)))

    def _thinned(self, paths: Paths) -> Paths:
        return self._hulls(paths)

    def _split(self, op: ir.Operation, forms: Sequence[Linear], paths: Paths) -> Sides:
        for path in paths:
            for form in forms:
                _fixed(self._prover.value(form, path.values))
        return paths, [path.fork() for path in paths]

    def _through(self, op: ir.Operation, paths: Paths, row: int, live: Live) -> Paths:
        if isinstance(op, (ir.Differs, ir.Apply)):
            self._split(op, op.reads, paths)
            self._answer(op, paths, (0,) * len(op.makes))
            return paths
        if isinstance(op, (ir.Retry, ir.Postselect)):
            return self._restarted(op, paths[0], row, live)
        if isinstance(op, (ir.Call, ir.Repeat, ir.If, ir.While)):
            return super()._through(op, paths, row, live)
        self._straight((op,), paths, row)
        if isinstance(op, (ir.Require, ir.Measure)):
            required = isinstance(op, ir.Require)
            depth, label = len(self._attempts), getattr(op, "label", None)
            for attempt in self._retry_for(label, depth) if required else self._rejected():
                attempt.abandoned.append(paths[0].fork())
        return paths

    def _restarted(self, op: ir.Retry | ir.Postselect, head: Path, row: int, live: Live) -> Paths:
        read = ir.free_values(op.body)
        # A restart further out could still see what a module held before it was prepared.
        escapes = bool(self._attempts) and bool(self._escapes((op,)) or self._rejected())
        fresh = [] if escapes else [module.moved(row) for module in self._footprints.of(op).fresh]
        for module in self._footprints.of(op).modules:
            for pauli in "XZ":
                head.read((module.moved(row), pauli))
        head.discard(fresh)
        while True:
            self._attempts.append(_Attempt(op, []))
            after = self.block(op.body, [head.fork()], row, lambda v: v in read or live(v))
            abandoned = self._attempts.pop().abandoned
            if not abandoned or (self._remade(op) and not escapes):
                return after
            before = self._key(op, head)
            for path in abandoned:
                self._prover.step(op, len(path.readings))
                path.discard(fresh)
                head.absorb(path)
            if self._key(op, head) == before:
                return after

    def _while(self, op: ir.While, paths: Paths, row: int, live: Live) -> Paths:
        turn, condition = self._enter(op, paths, row, live), [Linear.of(op.carried[0].value)]
        (head,) = paths
        before: Hashable = None
        while (key := self._key(op, head)) != before:
            before = key
            head.absorb(*turn(self._split(op, condition, [head])[1]))
        return [head]


def _certain_observes(program: ir.Program) -> set[int]:
    """The ids of the `observe`s that may be certain without noise, at least once."""
    certain: set[int] = set()

    def seen(op: ir.Operation, forms: list[Linear]) -> None:
        if not forms[0].terms:
            certain.add(id(op))

    if any(isinstance(op, ir.Observe) for op in program.operations()):
        Walk(program, Prover(program, (ir.Observe,)), seen).run()
    return certain


def needs_randomness(program: ir.Program, conditions: Collection[str] | None = None) -> bool:
    """False only if no random outcome or unprepared state can steer a run, even one with faults.

    `conditions` are those of `postselect` that can reject; by default, all.
    """
    try:
        _AllPaths(program, _Linear(program, _certain_observes(program)), conditions).run()
    except (_SteeredError, QcirError):
        # A limit that is passed leaves it unproved.
        return True
    return False
