"""What a search is charged for a native measurement."""

from __future__ import annotations

from typing import Any

import attrs

from qcir.analysis.schedule.timing import Clock
from qcir.compiler.options import Options
from qcir.errors import QcirError, suggest
from qcir.hardware.rates import KINDS
from qcir.hardware.target import UNSHIFTED, Native, Target

OBJECTIVES = ("time", "failure")
_TIE_BREAK = 1e-3


def known_objective(_: object, __: Any, objective: str) -> None:
    """An attrs validator for a pass's `objective`."""
    if objective not in OBJECTIVES:
        raise QcirError(f"unknown objective '{objective}'", suggest(str(objective), OBJECTIVES))


@attrs.frozen
class Prices:
    """The objective, with the other one, then whole-LPU use, then shifts to break ties."""

    target: Target
    objective: str
    clock: Clock
    rates: tuple[tuple[str, float], ...]

    @classmethod
    def of(cls, options: Options, objective: str = "time") -> Prices:
        """The prices under these options' accounting and rates."""
        try:
            rates = options.gadget_rates()
        except QcirError:
            if objective == "failure":
                raise
            # Rates only break ties in time, so a target that has none can still be compiled.
            rates = dict.fromkeys(KINDS, 0.0)
        clock = Clock.timesteps(options.target, options.accounting)
        return cls(options.target, objective, clock, tuple(rates.items()))

    def __call__(self, native: Native, *, hidden: bool = False) -> float:
        """The price of a native with its shifts. A `hidden` one runs beside a slower module."""
        target, rates = self.target, dict(self.rates)
        back = target.add_shifts(UNSHIFTED, native.offset, -1)
        shifts = len(target.shift_routes[native.offset]) + len(target.shift_routes[back])
        timesteps = 0 if hidden else self.clock.measure + shifts * self.clock.shift
        failure = rates[native.kind] + shifts * rates["shift"]
        failure += timesteps / self.clock.cycle * rates["idle"]

        time = timesteps / self.clock.measure
        failure /= max(rates["half"], rates["whole"], rates["shift"]) or 1.0
        first, second = (time, failure) if self.objective == "time" else (failure, time)
        rest = (native.kind == "whole") + _TIE_BREAK * shifts
        return first + _TIE_BREAK * (second + _TIE_BREAK * rest)
