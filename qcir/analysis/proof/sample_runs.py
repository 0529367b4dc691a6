"""Noiseless runs of one path, followed side by side to learn which values are certain."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Mapping

from qcir.algebra.additive import Map, images
from qcir.analysis.proof.signs import Signs
from qcir.ir import program as ir
from qcir.ir.linear import Linear

_BITS = 128
"""A random value is uniform, so it is the same in all the runs with a chance of 2^−this."""


class SampleRuns:
    """A value or a register is one integer, which packs its field element in each run.

    Unlike forms in random variables, these do not grow as a long path goes on. Only a program that
    decides needs more than one run, and that one takes every random outcome as 0.
    """

    def __init__(self, program: ir.Program) -> None:
        self._field = field = program.field
        self._runs = 2 + _BITS // field.degree if program.decides else 1
        self._ones = sum(1 << run * field.degree for run in range(self._runs))
        self._generator = random.Random(0)
        self._registers: dict[ir.Register, int] = defaultdict(self._uniform)
        signed = program.mixes and (program.decides or program.codes)
        self._signs = Signs(field) if signed else None

    def _uniform(self) -> int:
        return self._generator.getrandbits(self._runs * self._field.degree) if self._runs > 1 else 0

    def _times(self, scale: Map, value: int) -> int:
        if self._runs == 1 and isinstance(scale, int):
            return self._field.multiply(scale, value)
        total = 0
        for bit, image in enumerate(images(self._field, scale)):
            total ^= (value >> bit & self._ones) * image
        return total

    def evaluate(self, form: Linear, values: Mapping[int, int]) -> int:
        """A form in every run."""
        total = form.constant * self._ones
        for value, coefficient in form.terms:
            total ^= self._times(coefficient, values[value])
        return total

    def first(self, value: int) -> int:
        """The element that a value is in the first run."""
        return value % self._field.order

    def is_certain(self, value: int) -> bool:
        """Whether a value is the same in every run."""
        return value == self.first(value) * self._ones

    def _total(self, terms: ir.Terms, row: int) -> int:
        total = 0
        for (module, pauli), scale in terms:
            total ^= self._times(scale, self._registers[module.moved(row), pauli])
        return total

    def follow(self, op: ir.Quantum, row: int, values: dict[int, int]) -> None:
        """Run an operation of a routine called on `row`, and store its outcome in `values`."""
        registers, action, constant = self._registers, op.action, 0
        written = [((m.moved(row), p), self._total(terms, row)) for (m, p), terms in action.writes]
        registers.update(written)
        for (module, pauli), form in action.adds:
            registers[module.moved(row), pauli] ^= self.evaluate(form, values)
        if self._signs is not None:
            self._signs, constant = self._signs.after(op, row)
        for value in op.makes:
            values[value] = constant * self._ones ^ self._total(action.outcome, row)
        if action.kicks and (kick := self._uniform()):
            for (module, pauli), scale in action.kicks:
                registers[module.moved(row), pauli] ^= self._times(scale, kick)
