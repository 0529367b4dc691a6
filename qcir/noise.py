"""What a failed instruction does: the interface of the hook `qcir_logical_noise`."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from qcir.hardware.rates import Rate
from qcir.settings import configured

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
    model: LogicalNoise = configured("logical_noise", LogicalNoise, text, _as_written)[1]
    return model


def _as_written(text: str, _default: object) -> object:
    """A model's setting is a switch or a number if it looks like one, and otherwise text."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        number = float(text)
    except ValueError:
        return text
    return int(text) if text.isdecimal() else number if math.isfinite(number) else text
