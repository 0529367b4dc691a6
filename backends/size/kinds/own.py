"""A user's own memory as a kind of machine."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs

from qcir.compiler.options import Options
from qcir.compiler.sizing import Machine, MachineKind, Storage
from qcir.errors import QcirError
from qcir.hardware.target import Target
from qcir.io.progress import bar

from ...experiment.plan import plan_shots
from ...sweep import Protocol, choices_of
from .estimated import estimated
from .hardware import on_target

MOST_DESIGNS = 1000


@attrs.frozen(eq=False)
class ProtocolMachine(MachineKind):
    """A memory protocol, over ranges of its parameters.

    It has no quick model, so its designs are estimated from the smallest up, until one meets the
    job. Those that the file refuses are passed over, and finished estimates are cached.

    Attributes:
        protocol: Its file, or its text.
        vary: The values of each `param`, such as {"n": range(20, 60, 4), "d": [5, 7]}.
        target: The hardware, if it is not that of the options.
    """

    protocol: str | os.PathLike[str]
    vary: Mapping[str, Iterable[Any]]
    target: str | Target | None = None

    quick = False

    def _by_size(self, protocol: Protocol, job: Storage, options: Options) -> list[dict[str, Any]]:
        if len(choices := choices_of(self.vary, {}, ())) > MOST_DESIGNS:
            raise QcirError(f"it has {len(choices):,} designs, past the limit of {MOST_DESIGNS:,}")
        sized, refusal = [], QcirError(f"{protocol.file} is no memory, so it stores no qubits")
        for choice in choices:
            try:
                program = protocol.program(choice, options.seed)
                logical = plan_shots(program).logical_qubits(program)
            except QcirError as error:
                refusal = error
                continue
            if logical:
                rows = -(-job.qubits // logical) * program.rows
                sized.append((options.target.physical_qubits(rows, program.columns), choice))
        if not sized:
            raise refusal
        return [choice for _, choice in sorted(sized, key=lambda pair: pair[0])]

    def _machines(
        self, protocol: Protocol, job: Storage, options: Options
    ) -> Iterator[Machine | QcirError]:
        choices = self._by_size(protocol, job, options)
        with bar(os.path.basename(protocol.file), wanted=False) as show:
            for done, choice in enumerate(choices):
                show(f"design {done + 1} of at most {len(choices)}", done / len(choices))
                try:
                    found = estimated(protocol, choice, job, options, every_noise=False)
                    # The other models can only make it worse.
                    if found.meets(job):
                        found = estimated(protocol, choice, job, options, every_noise=True)
                    yield found
                except QcirError as error:
                    yield error

    def smallest(self, job: Storage, options: Options) -> Machine:
        """The first that meets the job under every default noise model."""
        options, tried = on_target(options, self.target), list[Machine | QcirError]()
        protocol = Protocol.of(self.protocol)
        for found in self._machines(protocol, job, options):
            if isinstance(found, Machine) and found.meets(job):
                return found
            tried.append(found)
        if not (machines := [found for found in tried if isinstance(found, Machine)]):
            raise next(found for found in tried if isinstance(found, QcirError))
        best = min(machines, key=lambda machine: machine.most_failures)
        return estimated(protocol, best.parameters, job, options, every_noise=True)
