"""How the rate depends on each instruction's, from the same batches.

A *variant* is the same model with other instruction rates. Each particle carries its probability in
every variant over its true one, which is known exactly: a factor for each fault that it has had,
and one for the hazard that it has survived. So the failures that a batch finds serve all variants.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qcir.hardware.rates import ALL_KINDS, Rate
from qcir.io.tables import Table

from ..experiment.results import between
from .model.variants import STEP
from .particles.ensemble import VARIANTS
from .particles.rows import Floats
from .statistics import LEAST_EFFECTIVE_BATCHES

_KEY = "variants"


def variant_key(rates: Floats, unit: float) -> str:
    """A batch's rate in each variant, as a key of its counts."""
    return " ".join([_KEY, *(f"{rate / unit:.9g}" for rate in rates)])


class Sensitivity(NamedTuple):
    """How an estimate depends on the rates of the instructions.

    It is of the rate for each logical qubit-round if there is one, and otherwise for each shot.

    Attributes:
        exponents: By kind, the power of its rate as which the estimate goes, near the present one.
        errors: The half-widths of their 95% intervals.
        factors: On the estimate, with every rate at the bottom of its interval and at the top.
            None if no rate has one.
        resolved: Whether enough batches agree on the second. If not, it is probably too low.
    """

    exponents: Mapping[str, float]
    errors: Mapping[str, float]
    factors: tuple[float, float] | None
    resolved: bool

    @classmethod
    def of(cls, counts: Mapping[str, int], rates: Mapping[str, Rate]) -> Sensitivity | None:
        """From the batches' counts, if two or more found failures."""
        from scipy.special import stdtrit

        keys = (key for key in counts if key.startswith(_KEY) for _ in range(counts[key]))
        listed = [key.split()[1:] for key in keys]
        if np.count_nonzero((found := np.array(listed, float).reshape(-1, VARIANTS))[:, 0]) < 2:
            return None
        ratios, count = found.sum(axis=0) / found[:, 0].sum(), len(found)
        # The error of a ratio of two sums, to first order.
        errors = (found - found[:, :1] * ratios).std(axis=0, ddof=1)[:-2] / found.mean(axis=0)[:-2]
        errors *= stdtrit(count - 1, 0.975) / math.sqrt(count) / STEP
        used = [(k, kind) for k, kind in enumerate(ALL_KINDS, 1) if abs(ratios[k] - 1) > 1e-8]
        stated = any(rates[kind].interval for _, kind in used)
        top = found[:, -1]
        return cls(
            {kind: math.log(ratios[k]) / STEP for k, kind in used},
            {kind: float(errors[k]) for k, kind in used},
            (float(ratios[-2]), float(ratios[-1])) if stated else None,
            bool(top.sum() ** 2 >= min(LEAST_EFFECTIVE_BATCHES, count - 2) * top @ top),
        )

    def to_json(self, rate: float) -> dict[str, Any]:
        """With the factors applied to the estimate's `rate`."""
        return {
            "exponents": dict(self.exponents),
            "errors": dict(self.errors),
            "rate_range": self.factors and [rate * factor for factor in self.factors],
            "rate_range_resolved": self.resolved,
        }

    def table(self, rate: float, rates: Mapping[str, Rate], complete: bool) -> Table:
        """Beside each rate's own interval."""
        rows = [
            (
                *(kind, rates[kind].rate, rates[kind].status),
                between(rates[kind].interval) or "not stated",
                f"{exponent:.2f} ± {self.errors[kind]:.2f}",
            )
            for kind, exponent in self.exponents.items()
        ]
        notes = ["The estimate goes as each rate to its power, for small changes."]
        if self.factors:
            sure = complete and self.resolved
            low = "at least " * (not complete) + f"{rate * self.factors[0]:.2g}"
            high = "at least " * (not sure) + f"{rate * self.factors[1]:.2g}"
            notes += [f"With every rate at the bottom of its interval: {low}. At the top: {high}."]
        header = ("instruction", "rate", "status", "its interval", "power")
        return Table("Sensitivity to each instruction rate", header, rows, notes)
