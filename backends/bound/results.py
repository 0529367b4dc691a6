"""What `bound` returns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from qcir.hardware.rates import ABSENT, KINDS, MEASUREMENTS, Rate
from qcir.io.tables import Table

from ..experiment.results import Bound
from .formula.collisions import Fraction
from .formula.costs import Costs
from .formula.sensitivity import sensitivity_table, without_interval
from .memory import Design

_TERMS = {
    "time_like_data": "time-like 1: a data error",
    "time_like_mixed": "time-like 2: a mixed error",
    "time_like_measurement": "time-like 3: M + 1 measurement errors",
    "cat_failure": "cat failure: more than R errors",
}


def cost_table(
    rates: Mapping[str, Rate], costs: Costs, layer_timesteps: float | None = None
) -> Table:
    """The gadget costs beside the rates that they are charged at."""
    gadgets = (costs.weighted, costs.plain)
    rows: list[list[object]] = [
        [kind, *(g.counts[kind] for g in gadgets), rate.rate, rate.status]
        for kind, rate in ((kind, rates[kind]) for kind in KINDS)
    ]
    rows.append(["timesteps", *(round(g.timesteps) for g in gadgets), None, None])
    if layer_timesteps is not None:
        rows.append(["timesteps of a layer", round(layer_timesteps), None, None, None])
    header = ("", "Z^aZ^b, mean", "ZZ", "rate", "status")
    return Table(f"Gadget costs: {costs.description}", header, rows)


def costs_json(costs: Costs) -> dict[str, Any]:
    """The gadget costs, without the sample behind them."""
    return {
        "description": costs.description,
        "weighted": attrs.asdict(costs.weighted),
        "plain": attrs.asdict(costs.plain),
    }


@attrs.frozen(kw_only=True)
class UnionBound(Bound):
    """The probability of any fault in one run. `reason` says why it is not the memory."""

    kind: ClassVar[str] = "first-order union"
    reason: str
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"reason": self.reason, "notes": self.notes}

    def tables(self) -> list[Table]:
        rates, shares = self.conditions.rates, self.shares
        rows: list[list[object]] = [
            [kind, term, f"{shares[kind]:6.1%}", rates.get(kind, ABSENT).status]
            for kind, term in self.terms.items()
        ]
        return [
            Table(
                f"First-order union bound on any fault in one run ({self.conditions})",
                ("kind", "probability", "share", "rate is"),
                [*rows, ["total", self.block_failure, None, None]],
                [
                    f"This is not the paper's memory: {self.reason}.",
                    f"A run takes {self.duration_seconds:.3g} {self.conditions.seconds_label}.",
                    "The bound gives no credit for detecting or correcting a fault.",
                    "`qcir estimate` does, and gives the failure rate itself, however small.",
                    *self.notes,
                ],
            )
        ]


@attrs.frozen(kw_only=True)
class MemoryBound(Bound):
    """The bound of Wills et al. Each term covers X and Z errors together.

    Attributes:
        logical_error_rate: Per logical qubit and syndrome cycle of the inner code.
        rate_range: The same with every rate at one end of its interval, and then at the other.
            A rate with no interval stays as it is.
        sensitivity: For each kind of instruction, the same with that rate alone doubled. It is
            None if there is then no bound.
        outer_round_cycles: The mean time of an outer round, in syndrome cycles.
        cat_timesteps: The mean time to make a cat state, with post-selection.
        cat_fault: The paper's P[Cat], of any fault in an accepted cat state or its use.
        round_fault: The same for one attempt at a round of checks.
        qudit_error: The paper's p_Static, p_Z,Round and p_X,Round, for a Z error on one qudit.
        fractions: The share of errors that the decoder gets wrong, at each weight.
        postselection: The rejection rates by condition and kind; empty if there is none.
    """

    kind: ClassVar[str] = "memory"
    design: Design
    logical_qubits: int
    logical_error_rate: float
    rate_range: tuple[float, float] | None
    sensitivity: Mapping[str, float | None]
    outer_round_cycles: float
    cat_timesteps: float
    cat_fault: float
    round_fault: float
    qudit_error: Mapping[str, float]
    fractions: tuple[Fraction, ...]
    costs: Costs
    postselection: Mapping[str, Mapping[str, float]]
    notes: tuple[str, ...] = ()

    @property
    def overhead(self) -> float:
        """Physical qubits for each logical qubit."""
        return self.physical_qubits / self.logical_qubits

    @property
    def logical_errors_per_second(self) -> float:
        """Per logical qubit and second."""
        return self.logical_error_rate / self.conditions.cycle_time

    def to_json(self) -> dict[str, Any]:
        plain = ("logical_error_rate", "outer_round_cycles", "overhead", "logical_qubits")
        details = ("rate_range", "cat_timesteps", "cat_fault", "round_fault", "qudit_error")
        return {
            **super().to_json(),
            **self.design._asdict(),
            **{name: getattr(self, name) for name in (*plain, *details, "postselection", "notes")},
            "logical_errors_per_second": self.logical_errors_per_second,
            "sensitivity": dict(self.sensitivity),
            "rates_without_interval": without_interval(self.conditions.rates),
            "fractions": [fraction._asdict() for fraction in self.fractions],
            "costs": costs_json(self.costs) | {"layer_timesteps": self.costs.layer_timesteps},
        }

    def _term_table(self) -> Table:
        names = dict(_TERMS)
        remarks = {}
        for weight, value, method, error in self.fractions:
            names[key := f"space_like_weight_{weight}"] = f"space-like, weight {weight}"
            spread = f" ± {1.96 * error:.1g}" if error > 1e-6 * value else ""
            remarks[key] = method if value == 1 else f"{value:.4g}{spread} fail ({method})"
        rows = [
            (names[key], term, f"{self.shares[key]:6.1%}", remarks.get(key))
            for key, term in self.terms.items()
        ]
        title = "Failure of one block in one outer round, X and Z together"
        return Table(title, ("term", "probability", "share", ""), rows)

    def tables(self) -> list[Table]:
        cat = [
            ("mean time for a cat state, timesteps", round(self.cat_timesteps)),
            ("P[Cat], a fault in it or its use", self.cat_fault),
            ("a fault in a round of checks", self.round_fault),
            ("an error on a data qudit from idling and moving", self.qudit_error["static"]),
        ]
        rejections = [(name, *rates.values()) for name, rates in self.postselection.items()]
        totals = [
            ("logical error rate, per logical qubit-round", self.logical_error_rate),
            ("  per logical qubit and second", self.logical_errors_per_second),
            ("failure per block and outer round", self.block_failure),
            ("outer round, syndrome cycles", round(self.outer_round_cycles)),
            (f"  {self.conditions.seconds_label}", self.duration_seconds),
            ("physical qubits", self.physical_qubits),
            ("logical qubits", self.logical_qubits),
            ("overhead", self.overhead),
        ]
        notes = ["It is to leading order, and a mean over random bases and time-like codes."]
        if self.rate_range:
            low, high = self.rate_range
            notes.append(f"With each rate at the ends of its interval: {low:.3g} to {high:.3g}.")
            if fixed := without_interval(self.conditions.rates):
                notes.append(
                    f"That range leaves out {' and '.join(fixed)}, for want of an interval."
                )
        unselected = [] if rejections else ["There is no post-selection."]
        return [
            cost_table(self.conditions.rates, self.costs, self.costs.layer_timesteps),
            Table("Cat states and rounds", ("", ""), cat, unselected),
            *[Table("Optimised rejection rates", ("", *MEASUREMENTS), rejections)]
            * (not unselected),
            self._term_table(),
            sensitivity_table(
                "error rate", self.logical_error_rate, self.sensitivity, self.conditions.rates
            ),
            Table(
                f"Bound for {self.design} ({self.conditions})",
                ("", ""),
                totals,
                [*notes, *self.notes],
            ),
        ]
