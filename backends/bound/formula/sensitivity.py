"""How much a bound depends on each instruction rate."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from qcir.hardware.rates import ALL_KINDS, Rate
from qcir.io.tables import Table

from .terms import Designs, Integers, Model


def rate_range(model: Model, design: Designs, choice: Integers) -> tuple[float, float] | None:
    """The bound with each rate at the low end of its interval, and with each at the high end."""
    if not any(rate.interval for rate in model.rates.values()):
        return None
    ends = []
    for end in (0, 1):
        rates = {
            kind: attrs.evolve(rate, rate=rate.interval[end]) if rate.interval else rate
            for kind, rate in model.rates.items()
        }
        ends.append(float(attrs.evolve(model, rates=rates).evaluate(design, choice).valid_rate[0]))
    return (ends[0], ends[1]) if np.isfinite(ends).all() else None


def doubled(model: Model, designs: Designs, choice: Integers) -> dict[str, float | None]:
    """For each kind, the lowest bound among the designs once that rate alone is doubled.

    It is None if the bound then holds for none. The rejection rates stay as chosen.
    """
    found = {}
    for kind in model.kinds:
        rate = model.rates[kind]
        rates = {**model.rates, kind: attrs.evolve(rate, rate=2 * rate.rate)}
        lowest = attrs.evolve(model, rates=rates).evaluate(designs, choice).valid_rate.min()
        found[kind] = float(lowest) if np.isfinite(lowest) else None
    return found


def without_interval(rates: Mapping[str, Rate]) -> list[str]:
    """The kinds that can fail and whose uncertainty the profile does not state."""
    return [
        kind
        for kind in ALL_KINDS
        if kind in rates and rates[kind].rate and not rates[kind].interval
    ]


def sensitivity_table(
    figure: str, value: float, moved: Mapping[str, float | None], rates: Mapping[str, Rate]
) -> Table:
    """What `doubled` found, as factors on `value`, beside the stated uncertainty of each rate."""
    rows = [
        (
            kind,
            "no bound" if after is None else f"{after:.3g}",
            f"{after / value:.2f}" if after is not None and value else None,
            "{:.3g} to {:.3g}".format(*ends) if (ends := rates[kind].interval) else "not stated",
        )
        for kind, after in moved.items()
    ]
    header = ("doubled", figure, "factor", "interval of the rate")
    return Table("Sensitivity to each instruction rate", header, rows)
