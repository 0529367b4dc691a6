"""The decodes, functions and observes of a shot, as an estimate uses them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from qcir.analysis.faults.build import Reference
from qcir.ir import program as ir
from qcir.ir.functions import Function

from ..experiment.judge import Judge, judges_of, short_cut_distance
from ..experiment.plan import Plan, round_arguments
from ..experiment.registers import Ints
from ..experiment.soft.watches import Watch
from .collisions import Rivals

_MOST_DAMAGE_WITH_NO_CODE = 6
_SOFT_REACH = 2
"""Reliabilities win most ties, so the errors that fail are heavier by up to about this."""


class Decoder:
    """One type of check of one code, with what is known of the errors that it corrects."""

    def __init__(self, judge: Judge, pauli: str, real: bool, soft: bool) -> None:
        self.judge, self._real, code = judge, real, judge.code
        checks = code.checks(pauli)
        self._sure = short_cut_distance(code, pauli)
        separable = pauli != ir.MIXED and code.distance_by_construction(pauli) == len(checks) + 1
        self.distance = len(checks) + 1 if separable else max(self._sure, code.distance or 0)
        self.heavy = self.distance // 2 + 3 + _SOFT_REACH * soft
        self._hopeless = self.heavy if separable else code.length + 1
        self.rivals = Rivals(code.field, code.length, checks, code.logicals(pauli), separable)
        self.family = lru_cache(4096)(self.rivals.family)
        self._no_heralds = np.zeros(len(checks[0]) if checks else code.length, np.int64)

    def is_sure(self, weight: int) -> bool:
        """Whether every error of this weight is known to be corrected."""
        return 2 * weight < self._sure

    def is_hopeless(self, weight: int) -> bool:
        """Whether errors of this weight are so far past the distance that they may share a bin."""
        return weight >= self._hopeless

    def correction(
        self,
        syndrome: Sequence[int],
        expected: Ints,
        seed: int,
        reliabilities: Sequence[float] | None,
    ) -> Ints:
        """The decoder's answer, or how it differs from that to the `expected` syndrome."""
        if self._real:
            return np.array(self.judge.decoder.decode(syndrome, (), seed, reliabilities))
        given = np.array(syndrome)
        return self.judge.correction(given, expected, self._no_heralds, seed, reliabilities)


class Marks:
    """What a plan says of a shot's decodes and observes.

    Attributes:
        observed: The right value of each observe, or None if it is random without noise.
        syndromes: That of each decode without noise, where variables are differences from it.
        given, start: The values that a memory's round takes besides those that it carries, and the
            elements with which both kinds start.
        most_damage: Errors on more qudits of one block than this need not be told apart.
    """

    def __init__(self, program: ir.Program, plan: Plan, watches: Sequence[Watch | None]) -> None:
        self.reference = Reference(plan.real, plan.random, plan.signs is not None)
        self.observed = [
            m.values[0] if m.values else None for m in plan.marks if isinstance(m.op, ir.Observe)
        ]
        decodes = [(mark.op, mark) for mark in plan.marks if isinstance(mark.op, ir.Decode)]
        self.syndromes = [np.array(mark.values or 0) for _, mark in decodes]
        taken = list(round_arguments(plan))
        self.given = taken[len(plan.loop.carried) :] if plan.loop else []
        self.start = [plan.start.get(value, 0) for value in taken]
        self.judges = judges_of(program, plan)
        self._decoders = {
            key: Decoder(judge, key[1], plan.real, bool(watches) and judge.decoder.is_soft)
            for key, judge in self.judges.items()
        }
        self._watches = {
            (id(mark.op), mark.modules): watch
            for mark, watch in zip(plan.marks, watches, strict=False)
            if watch
        }
        self._any_watch = {op: watch for (op, _), watch in self._watches.items()}
        self._blocks = {
            (id(op), mark.modules): plan.block_of(mark) for op, mark in decodes if plan.judges(mark)
        }
        self.block_of_module: dict[object, int] = {}
        for number, modules in enumerate(dict.fromkeys(mark.modules for _, mark in decodes)):
            self.block_of_module |= dict.fromkeys(modules, number)
        distances = (decoder.heavy for decoder in self._decoders.values())
        self.most_damage = max([_MOST_DAMAGE_WITH_NO_CODE, *distances])
        self.function = cache(lambda op: Function(program, op))

    def decoder(self, op: ir.Decode) -> Decoder:
        """The decoder that an operation calls."""
        return self._decoders[op.code, op.pauli]

    def watch(self, op: ir.Decode, modules: tuple[ir.Module, ...]) -> Watch | None:
        """What a decode is told of its qudits, if it takes soft information."""
        if not self.decoder(op).judge.decoder.is_soft:
            return None
        # A part counts its rows from those of its routine.
        return self._watches.get((id(op), modules)) or self._any_watch.get(id(op))

    def block(self, op: ir.Decode, modules: tuple[ir.Module, ...]) -> int | None:
        """The block of a memory that is judged at this decode, if any is."""
        return self._blocks.get((id(op), modules))
