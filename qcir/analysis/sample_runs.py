"""Noiseless runs of one path, followed side by side to learn which values are certain."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Mapping, Sequence

from qcir.analysis.signs import Signs
from qcir.ir import program as ir
from qcir.ir.linear import Linear

_BITS = 128
"""A random value is uniform, so it is the same in all the runs with a chance of 2^−this."""


class SampleRuns:
    """A value or a reading is one integer, which packs its field element in each run.

    Unlike forms in random variables, these do not grow as a long path goes on. Only a program that
    decides needs more than one run, and that one takes every random outcome as 0.
    """

    def __init__(self, program: ir.Program) -> None:
        self._field = field = program.field
        self._runs = 2 + _BITS // field.degree if program.decides else 1
        self._ones = sum(1 << run * field.degree for run in range(self._runs))
        self._generator = random.Random(0)
        self._readings: dict[tuple[ir.Module, str], int] = defaultdict(self._uniform)
        signed = program.mixes and (program.decides or program.codes)
        self._signs = Signs(field) if signed else None

    def _uniform(self) -> int:
        return self._generator.getrandbits(self._runs * self._field.degree) if self._runs > 1 else 0

    def _times(self, scale: int, value: int) -> int:
        if self._runs == 1:
            return self._field.multiply(scale, value)
        total = 0
        for bit in range(self._field.degree):
            total ^= (value >> bit & self._ones) * self._field.multiply(scale, 1 << bit)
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

    def follow(
        self, op: ir.Op, modules: Sequence[ir.Module], row: int, values: dict[int, int]
    ) -> None:
        """Run an operation of a routine called on `row`, and store its outcome in `values`."""
        readings, outcome = self._readings, 0
        if self._signs is not None and isinstance(op, (ir.Prepare, ir.Measure, ir.Readout)):
            self._signs, constant = self._signs.after(op, row)
            outcome = constant * self._ones
        match op:
            case ir.Prepare():
                readings[modules[0], op.pauli] = 0
                readings[modules[0], ir.dual(op.pauli)] = self._uniform()
            case ir.Measure():
                parts = [(module, pauli) for pauli in op.pauli for module in modules]
                factors = list(zip(parts, op.exponents + op.z_exponents, strict=True))
                for part, exponent in factors:
                    outcome ^= self._times(exponent, readings[part])
                values[op.result], kick = outcome, self._uniform()
                for (module, pauli), exponent in factors if kick else ():
                    readings[module, ir.dual(pauli)] ^= self._times(exponent, kick)
            case ir.Readout():
                values[op.result] = outcome ^ readings[modules[0], op.pauli]
            case ir.Frame():
                readings[modules[0], ir.dual(op.pauli)] ^= self.evaluate(op.exponent, values)
