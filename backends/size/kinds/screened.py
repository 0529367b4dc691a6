"""A memory whose designs a quick model screens, and `estimate` confirms."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from importlib import resources
from typing import ClassVar

import attrs

from qcir.compiler.options import Options
from qcir.compiler.recipe import recipe
from qcir.compiler.sizing import Machine, MachineKind, Storage
from qcir.errors import QcirError
from qcir.io.progress import log

from ...sweep import Protocol
from .catalogue import Catalogue
from .estimated import estimated

_MOST_TRIES = 5
_FIRST_FACTOR = 0.75
"""With its margin, a model errs high. So the first design to estimate is a bolder one."""
_WORTH_TRYING = 0.98
"""Once a design is confirmed, another is tried only if it has under this share of its qubits."""


@lru_cache(maxsize=8)
def _catalogue(kind: Screened, options: Options) -> Catalogue:
    return kind.catalogue(options)


class Screened(MachineKind):
    """Its class says which example it is, and what its model is worth.

    Attributes:
        access: The longest wait for a qubit, in outer rounds.
        has_floors: Whether the model stands in for the noise models after the first.
    """

    example: ClassVar[str]
    status: ClassVar[str]
    access: ClassVar[float] = 1.0
    has_floors: ClassVar[bool] = False

    @abstractmethod
    def catalogue(self, options: Options) -> Catalogue:
        """Its designs, with their model."""

    @abstractmethod
    def rests_on(self, parameters: Mapping[str, int]) -> str:
        """What the model's figure for one design rests on."""

    @property
    def _protocol(self) -> Protocol:
        file = resources.files("qcir.examples") / self.example
        return Protocol(file.read_text("utf-8"), self.example)

    def smallest(self, job: Storage, options: Options) -> Machine:
        """By the model."""
        catalogue, cycles = _catalogue(self, options), job.cycles(options)
        if (design := catalogue.best(job, cycles)) is None:
            raise QcirError("at these rates its rounds hardly ever succeed, whatever the design")
        parameters, rounds = catalogue.parameters(design), catalogue.modelled(design).rounds
        return Machine(
            physical_qubits=catalogue.qubits(job)[design],
            expected_failures=catalogue.failures(job, cycles, design),
            status=self.status,
            rests_on=self.rests_on(parameters),
            parameters=parameters,
            copies=catalogue.copies(job)[design],
            access_seconds=float(self.access * rounds * options.cycle_time),
            provisional=True,
            protocol=self._protocol.with_defaults(parameters),
            recipe=recipe(options),
        )

    def _estimated(self, job: Storage, options: Options, design: int, every_noise: bool) -> Machine:
        catalogue = _catalogue(self, options)
        parameters = catalogue.parameters(design)
        named = ", ".join(f"{name}={value}" for name, value in parameters.items())
        models = "every noise model" if every_noise else "the first noise model"
        log.warning("estimating %s at %s, under %s", self.example, named, models)
        given = self._protocol, parameters, job, options
        return estimated(*given, every_noise=every_noise, access=self.access, alike=True)

    def _search(
        self, job: Storage, options: Options, design: int | None, every_noise: bool
    ) -> tuple[int, Machine]:
        """From one design on. Each estimate sets the factor on the model that chooses the next.

        Under every noise model it ends at the first that meets the job.
        """
        catalogue, cycles = _catalogue(self, options), job.cycles(options)
        found: dict[int, Machine] = {}
        tried, factor, least = list[int](), 1.0, float("inf")
        refusal = QcirError("no design could be estimated")
        while design is not None and len(tried) < _MOST_TRIES:
            tried.append(design)
            try:
                machine = found[design] = self._estimated(job, options, design, every_noise)
            except QcirError as error:
                refusal = error
            else:
                rates, _, floors = catalogue.modelled(design)
                modelled = catalogue.failures(job, cycles, design) * rates / max(rates, floors)
                factor = machine.most_failures / modelled
                least = min(least, machine.physical_qubits) if machine.meets(job) else least
                if every_noise and machine.meets(job):
                    break
            design = catalogue.smallest(job, cycles, factor, tried)
            if design is not None and catalogue.qubits(job)[design] > _WORTH_TRYING * least:
                break
        if not found:
            raise refusal

        def rank(pair: tuple[int, Machine]) -> tuple[bool, float]:
            meets = pair[1].meets(job)
            return not meets, pair[1].physical_qubits if meets else pair[1].most_failures

        return min(found.items(), key=rank)

    def confirmed(self, job: Storage, options: Options, rival: float) -> Machine:
        """By `estimate`. A machine that loses in any case is spared the other noise models."""
        catalogue, cycles = _catalogue(self, options), job.cycles(options)
        if not any(rate.rate for rate in options.rate_table.values()):
            return self.smallest(job, options)
        design = catalogue.best(job, cycles, _FIRST_FACTOR)
        design, machine = self._search(job, options, design, every_noise=False)
        floor = catalogue.failures(job, cycles, design, factor=0.0)
        loses = machine.physical_qubits >= rival or not machine.meets(job)
        if loses and self.has_floors and floor < machine.expected_failures:
            more = f" By its {self.status}, the other noise models are milder."
            return attrs.evolve(machine, rests_on=machine.rests_on + more)
        return self._search(job, options, design, every_noise=True)[1]
