"""Modules with no outer code, which only idle."""

from __future__ import annotations

import math

import attrs

from qcir.compiler.options import Options
from qcir.compiler.recipe import recipe
from qcir.compiler.sizing import Machine, MachineKind, Storage
from qcir.hardware.rates import ERROR_BAR
from qcir.hardware.target import Target

from .hardware import on_target


def _in_a_square(target: Target, modules: int) -> int:
    """The qubits of a grid that is as square as may be, whose last row may be short."""
    columns = math.isqrt(modules - 1) + 1
    rows, rest = divmod(modules, columns)
    last = rest and target.physical_qubits(2, rest) - target.physical_qubits(1, rest)
    return target.physical_qubits(rows, columns) + last


@attrs.frozen
class BareModules(MachineKind):
    """A grid of a target's modules with no outer code. Pivots hold no data."""

    target: str | Target

    def smallest(self, job: Storage, options: Options) -> Machine:
        """Just enough modules, since more would not help."""
        options = on_target(options, self.target)
        target, idle = options.target, options.rate_table["idle"]
        modules = -(-job.qubits // target.data_qubits)
        exposure = modules * job.cycles(options)
        status = idle.status + " fit" * (ERROR_BAR in idle.provenance)
        text = f"The idle rate {idle.rate:.2g} for a module and cycle, from {options.rates.name}."
        if idle.interval and exposure * idle.rate <= job.allowed < exposure * idle.interval[1]:
            text += " At the top of that rate's error bar it would miss the budget."
        measuring = target.measure_timesteps / target.cycle_timesteps + target.inner_latency
        return Machine(
            physical_qubits=_in_a_square(target, modules),
            expected_failures=exposure * idle.rate,
            status=status,
            rests_on=text,
            parameters={"modules": modules},
            access_seconds=measuring * options.cycle_time,
            recipe=recipe(options),
        )


GROSS, TWO_GROSS = BareModules("gross"), BareModules("two-gross")
