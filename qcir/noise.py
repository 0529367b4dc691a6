"""What a failed instruction does: the interface of the hook `qcir_logical_noise`."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from qcir import registry
from qcir.errors import QcirError, suggest
from qcir.hardware.rates import Rate

__all__ = ["Faults", "InstructionKind", "LogicalNoise"]


@attrs.frozen
class InstructionKind:
    """The instructions that share one entry of a rate profile.

    Attributes:
        name: One of `qcir.hardware.rates.KINDS`.
        rate: That entry, after any scaling and post-selection.
        module_qubits: The logical qubits of one module, with the pivot.
        cycles: How long one instruction takes, in syndrome cycles.
    """

    name: str
    rate: Rate
    module_qubits: int
    cycles: float

    @property
    def modules(self) -> int:
        """How many modules it acts on."""
        return 2 if self.name == "inter" else 1

    @property
    def qubits(self) -> int:
        """How many logical qubits it acts on. The first module's come first."""
        return self.modules * self.module_qubits

    @property
    def measures(self) -> bool:
        """Whether it has an outcome."""
        return self.name not in ("idle", "shift")


class Faults(NamedTuple):
    """Faults of one kind of instruction, with an entry in each array for each fault.

    X^x Z^z acts just after the instruction, on the logical qubits as they then stand, shifted or
    not; bit k of a mask is qubit k. `flip` is 1 if the outcome is wrong, and `herald` is 1 if the
    controller learns that the instruction failed.
    """

    x: NDArray[np.int64]
    z: NDArray[np.int64]
    flip: NDArray[np.int64]
    herald: NDArray[np.int64]


@attrs.frozen
class LogicalNoise(ABC):
    """A noise model. A plugin provides a subclass, whose attrs fields are its settings."""

    def probability(self, kind: InstructionKind) -> float:
        """How often one instruction fails."""
        return kind.rate.rate

    @abstractmethod
    def draw(self, kind: InstructionKind, count: int, rng: np.random.Generator) -> Faults:
        """Independent faults, given that the instruction failed. Use no randomness but `rng`."""


def noise_model(text: str) -> LogicalNoise:
    """The registered model that text such as "uniform" or "loss(rate=1e-9)" describes."""
    name, bracket, settings = (part.strip() for part in text.strip().partition("("))
    model = registry.get("logical_noise", name)
    if not isinstance(model, type) or not issubclass(model, LogicalNoise):
        raise QcirError(f"the noise '{name}' is no subclass of LogicalNoise", "mend its plugin")
    if bracket and not settings.endswith(")"):
        raise QcirError(f"cannot read the noise {text!r}", 'write it as "name(key=value, ...)"')
    fields = attrs.fields_dict(model)
    values: dict[str, Any] = {}
    for setting in filter(str.strip, settings[:-1].split(",")):
        key, _, value = (part.strip() for part in setting.partition("="))
        if key not in fields:
            raise QcirError(f"the noise '{name}' has no setting '{key}'", suggest(key, fields))
        values[key] = _setting(value)
    try:
        return model(**values)
    except (TypeError, ValueError) as error:
        raise QcirError(
            f"the noise '{text}': {error.args[0]}", f"its settings are: {', '.join(fields)}"
        ) from None


def _setting(text: str) -> object:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        number = float(text)
    except ValueError:
        return text
    return int(text) if text.isdecimal() else number if math.isfinite(number) else text
