"""One program under one noise, as either engine takes it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs

from qcir import registry
from qcir.compiler.options import Options
from qcir.execution.fingerprint import is_outside
from qcir.ir import program as ir
from qcir.ir.outer_codes import build_code
from qcir.noise import LogicalNoise
from qcir.runner import Sampling

from .channels import Channel, Rejections, channels
from .judge import Judge, judges_of
from .neighbours import Neighbours
from .plan import Plan
from .soft.watches import Soft


def outside_code(program: ir.Program, *others: object) -> list[object]:
    """The plugins' functions and codes that a run asks for answers, and any among these others."""
    names = sorted({op.function for op in program.operations() if isinstance(op, ir.Apply)})
    functions = (registry.get("functions", name) for name in names)
    codes = (build_code(program.field, declared) for declared in program.codes.values())
    return list(filter(is_outside, (*functions, *codes, *others)))


@attrs.frozen(slots=False, eq=False)
class Setup:
    """A lowered program under one noise. `settings` and `names` describe it in the results."""

    program: ir.Program
    options: Options
    plan: Plan
    noise: LogicalNoise
    rejections: Rejections
    max_attempts: int
    settings: Mapping[str, Any]
    names: Mapping[str, Any] = attrs.field(factory=dict)
    soft: Soft | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # What an engine builds is far larger than the program, and each worker can make its own.
        return type(self), attrs.astuple(self, recurse=False)

    def labels(self) -> Mapping[str, Any]:
        """The program's file and its -D values."""
        return self.names

    def outside_code(self) -> list[object]:
        """The plugins' objects whose answers decide the results."""
        return outside_code(self.program, self.noise)

    @cached_property
    def channels(self) -> dict[tuple[str | None, str], Channel]:
        """How often each kind of instruction fails or is rejected."""
        return channels(self.options, self.noise, self.rejections)

    @cached_property
    def neighbours(self) -> Neighbours:
        """The modules that its faults may strike beside their own."""
        return Neighbours.under(self.channels.values(), self.program)

    @cached_property
    def judges(self) -> dict[tuple[str, str], Judge]:
        """That of each code and type of check that a shot decodes."""
        return judges_of(self.program, self.plan)


def sampling_of(shots: int | Sampling, options: Options) -> Sampling:
    """So many shots with the options' seed and workers, or a `Sampling` whose file is checked."""
    if not isinstance(shots, Sampling):
        return Sampling(shots, seed=options.seed, workers=options.workers or 1)
    shots.check_file()
    return shots
