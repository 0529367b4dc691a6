"""What `qcir size` asks of a kind of machine, and what that answers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import attrs

from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.io.durations import seconds_of
from qcir.io.integers import as_integer

MOST_QUBITS = 10**9
MOST_SECONDS = 1e12


def _qubits(given: int) -> int:
    if not 1 <= (count := as_integer(given, "the number of qubits")) <= MOST_QUBITS:
        raise QcirError(f"a job cannot have {count:,} qubits", f"give 1 to {MOST_QUBITS:,}")
    return count


def _seconds(given: float | str) -> float:
    with suppress(ValueError):
        if (seconds := seconds_of(str(given))) <= MOST_SECONDS:
            return seconds
    hint = f"give a time such as 30s, 10min, 6h, 1d or 1y, up to {MOST_SECONDS:g} seconds"
    raise QcirError(f"the duration cannot be {str(given)[:40]!r}", hint)


def _failure(given: float | str) -> float:
    text = str(given).strip()
    with suppress(ValueError):
        if 1e-30 <= (chance := float(text.removesuffix("%")) / (100 if "%" in text else 1)) < 1:
            return chance
    hint = "give a probability under 1 and at least 1e-30, such as 0.01 or 1%"
    raise QcirError(f"the chance of failure cannot be {text[:40]!r}", hint)


@attrs.frozen
class Storage:
    """A job: to keep so many logical qubits for so long, with this chance that any is lost."""

    qubits: int = attrs.field(converter=_qubits)
    seconds: float = attrs.field(converter=_seconds)
    failure: float = attrs.field(converter=_failure)

    @property
    def allowed(self) -> float:
        """The mean number of failures that gives that chance."""
        return -math.log1p(-self.failure)

    def cycles(self, options: Options) -> float:
        """Its syndrome cycles, and at least one."""
        return max(1.0, self.seconds / options.cycle_time)


@attrs.frozen(kw_only=True)
class Machine:
    """One machine for a job.

    Attributes:
        expected_failures: The mean number in the whole job.
        status: What sort of figure that is, in a word or two, such as "estimate" or "bound".
        rests_on: Where it comes from, in a sentence.
        copies: How many of the design that `parameters` describe stand side by side.
        access_seconds: The longest wait for one logical measurement on a stored qubit.
        interval: The 95% interval of `expected_failures`, if it is sampled.
        complete: False if failures may be missing from it. The machine then meets no budget.
        provisional: Whether its kind's `confirmed` would know better.
        protocol: The text of a protocol file for one copy.
        recipe: That of its figure, which may be on other hardware than was asked for.
    """

    physical_qubits: int = attrs.field(converter=int)
    expected_failures: float = attrs.field(converter=float)
    status: str = "assumed"
    rests_on: str = ""
    parameters: Mapping[str, Any] = attrs.field(factory=dict)
    copies: int = attrs.field(default=1, converter=int)
    access_seconds: float | None = None
    interval: tuple[float, float] | None = None
    complete: bool = True
    provisional: bool = False
    protocol: str | None = attrs.field(default=None, repr=False)
    recipe: Mapping[str, Any] = attrs.field(factory=dict, repr=False)

    @property
    def failure(self) -> float:
        """The chance that the job fails."""
        return -math.expm1(-self.expected_failures)

    @property
    def most_failures(self) -> float:
        """The top of the interval, or else `expected_failures`."""
        return self.interval[1] if self.interval else self.expected_failures

    def meets(self, job: Storage) -> bool:
        """Whether the whole of its interval is within the job's budget."""
        return self.complete and self.most_failures <= job.allowed


class MachineKind(ABC):
    """A family of machines, which chooses its own parameters.

    Attributes:
        quick: Whether `smallest` is fast enough to be asked about dozens of jobs, for a plot.
    """

    quick = True

    @abstractmethod
    def smallest(self, job: Storage, options: Options) -> Machine:
        """The one with the fewest qubits that meets the job, or else the one that fails least.

        Raises:
            QcirError: If nothing is known under these options. The result then gives the reason.
        """

    def confirmed(self, job: Storage, options: Options, rival: float) -> Machine:
        """The same by a slower and surer method, if `smallest` gave a `provisional` machine.

        It wins if it has fewer qubits than the `rival`, and then deserves the most care.
        """
        return self.smallest(job, options)
