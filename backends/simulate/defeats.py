"""Injected faults, and what came of them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import attrs

from qcir.compiler.recipe import Recipe, recipe
from qcir.errors import Location, QcirError
from qcir.io.integers import as_integer
from qcir.io.tables import Result, Table
from qcir.ir.actions import Module

_FLAGS = ("flip", "herald", "rejected")
_EXAMPLES = 10


def _location(value: Any) -> int:
    return as_integer(value, "a fault's location")


@attrs.frozen
class Fault:
    """A fault just after the instruction or wait at `location`.

    Attributes:
        pauli: Such as "X1*Z13", on the logical qubits as they then stand. Qubit 0 is the pivot,
            and those of a second module follow those of the first.
        flip: Whether the outcome is wrong.
        herald: Whether the controller learns of it.
        rejected: Whether post-selection rejects the instruction.
    """

    location: int = attrs.field(converter=_location)
    pauli: str = ""
    flip: bool = attrs.field(default=False, converter=bool)
    herald: bool = attrs.field(default=False, converter=bool)
    rejected: bool = attrs.field(default=False, converter=bool)

    def __str__(self) -> str:
        flags = [name for name in _FLAGS if getattr(self, name)]
        return ":".join(filter(None, [str(self.location), self.pauli, *flags]))

    @classmethod
    def parse(cls, text: str) -> Fault:
        """The inverse of `str`.

        >>> Fault.parse("7:X1*Z13:flip") == Fault(7, "X1*Z13", flip=True)
        True
        """
        location, *parts = (part.strip() for part in text.split(":"))
        paulis = [part for part in parts if part not in _FLAGS]
        if not re.fullmatch("[0-9]{1,15}", location) or len(paulis) > 1:
            raise QcirError(
                f"cannot read the fault {text!r}",
                "write LOCATION[:PAULI][:flip][:herald][:rejected], such as 7:X1*Z13:flip",
            )
        return cls(int(location), "".join(paulis), *(name in parts for name in _FLAGS))


@attrs.frozen
class Struck:
    """A fault and where it fell: on this kind of instruction, in a statement of a routine."""

    fault: Fault
    kind: str
    modules: tuple[Module, ...]
    routine: str
    where: Location | None

    @property
    def statement(self) -> str:
        """The routine and the line."""
        return f"{self.routine}, line {self.where.line}" if self.where else self.routine

    @property
    def place(self) -> str:
        """The instruction, its modules and its statement."""
        return f"'{self.kind}' on {' '.join(map(str, self.modules))} in {self.statement}"


@attrs.frozen
class Trial(Result):
    """One run with given faults.

    Attributes:
        failure: "require", "observe", "time-like", "space-like", "undecoded", "endless retry",
            "endless while", or None.
        errors: The (X, Z) exponents left on each module, not reduced by any stabiliser. A run
            forgets its errors at a failure. A search records neither these nor `restarts`, and
            they are None if random outcomes or mixed measurements can steer the run.
        outcomes, observed: If random outcomes can steer the run, those of its first 65,536
            measurements and readouts, abandoned attempts included, and the values that it observed.
    """

    faults: tuple[Struck, ...]
    failure: str | None
    timesteps: int
    restarts: int | None = None
    errors: Mapping[Module, tuple[int, int]] | None = None
    outcomes: tuple[int, ...] | None = None
    observed: tuple[int, ...] | None = None
    recipe: Recipe = attrs.field(factory=dict, eq=False, repr=False)

    def to_json(self) -> dict[str, Any]:
        errors = self.errors
        return {
            "failure": self.failure,
            "faults": [{"fault": str(s.fault), "place": s.place} for s in self.faults],
            "timesteps": self.timesteps,
            "restarts": self.restarts,
            "errors": errors and {str(module): pair for module, pair in errors.items()},
            "recipe": self.recipe,
        }

    def tables(self) -> list[Table]:
        errors = [(str(module), *pair) for module, pair in (self.errors or {}).items()]
        outcome = [
            ("failure", self.failure or "none"),
            ("restarts", self.restarts),
            ("timesteps", self.timesteps),
        ]
        return [
            Table("Faults", ("", ""), [(str(s.fault), s.place) for s in self.faults]),
            *[Table("Errors left", ("module", "X", "Z"), errors)] * bool(errors),
            Table("Outcome", ("", ""), outcome),
        ]


@attrs.define
class FaultSearch(Result):
    """The single and double faults that defeated a protocol.

    Attributes:
        tried, defeats: The numbers of singles and of doubles.
        by_statement: The defeats, by their cause and the statements that their faults were in.
        examples: The first few defeats.
    """

    locations: int
    seed: int
    tried: tuple[int, int]
    recipe: Recipe = attrs.field(factory=recipe, eq=False, repr=False)
    defeats: list[int] = attrs.field(factory=lambda: [0, 0])
    by_statement: Counter[tuple[str, ...]] = attrs.field(factory=Counter)
    examples: list[Trial] = attrs.field(factory=list)

    def add(self, trial: Trial, order: int) -> None:
        """Count a defeat by `order` faults."""
        self.defeats[order - 1] += 1
        self.by_statement[(str(trial.failure), *(s.statement for s in trial.faults))] += 1
        if self.defeats[order - 1] <= _EXAMPLES:
            self.examples.append(trial)

    def _orders(self) -> list[tuple[str, int, int]]:
        return list(zip(("singles", "doubles"), self.tried, self.defeats, strict=True))

    def to_json(self) -> dict[str, Any]:
        return {
            "locations": self.locations,
            "seed": self.seed,
            **{name: {"tried": tried, "defeats": won} for name, tried, won in self._orders()},
            "by_statement": [
                {"failure": failure, "statements": statements, "defeats": count}
                for (failure, *statements), count in self.by_statement.most_common()
            ],
            "examples": [trial.to_json() for trial in self.examples],
            "recipe": self.recipe,
        }

    def tables(self) -> list[Table]:
        common = [
            (n, cause, "; ".join(at)) for (cause, *at), n in self.by_statement.most_common(20)
        ]
        examples = [
            (trial.failure, " ".join(f"--fault '{struck.fault}'" for struck in trial.faults))
            for trial in self.examples
        ]
        note = f"The errors at each location are a sample, with seed {self.seed}."
        return [
            *[Table("The first defeats", ("", ""), examples)] * bool(examples),
            *[Table("The commonest", ("defeats", "failure", "faults in"), common)] * bool(common),
            Table(
                f"Faults at {self.locations:,} locations",
                ("", "tried", "defeats"),
                self._orders(),
                [note],
            ),
        ]
