"""The rates and the machine under which a number is worked out."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs

from qcir.compiler.options import Options
from qcir.compiler.recipe import Recipe, recipe
from qcir.errors import QcirError
from qcir.hardware.rates import Rate, RateProfile, reservations
from qcir.io.durations import seconds_label


@attrs.frozen
class Conditions:
    """What a number was worked out under. The times are the target's."""

    target: str
    accounting: str
    rate_profile: str
    rates: Mapping[str, Rate]
    cycle_time: float
    inner_latency: int
    outer_latency: int
    p: float | None
    recipe: Recipe = attrs.field(eq=False, repr=False)

    @classmethod
    def of(cls, options: Options, source: Recipe | None = None) -> Conditions:
        """Those that the options set. `source` is the recipe, if it has more than the options."""
        target = options.target
        times = options.cycle_time, target.inner_latency, target.outer_latency
        name, p = options.rates.name, options.rates.physical_error_rate
        source = source or recipe(options)
        return cls(target.name, options.accounting, name, options.rate_table, *times, p, source)

    def __str__(self) -> str:
        profile = self.rate_profile + (f" [{said}]" if (said := reservations(self.rates)) else "")
        return f"{self.target}, {profile}, {self.accounting} accounting"

    @property
    def seconds_label(self) -> str:
        """What a table calls a time in seconds."""
        return seconds_label(self.cycle_time)

    def to_json(self) -> dict[str, Any]:
        """With each rate's value and status."""
        rates = {kind: {"rate": r.rate, "status": r.status} for kind, r in self.rates.items()}
        return attrs.asdict(self, recurse=False) | {"rates": rates}


def scaled_options(options: Options, scale: float) -> Options:
    """The options with every rate of their profile times `scale`."""
    if not (math.isfinite(scale) and scale >= 0):
        raise QcirError(f"the noise scale is {scale}", "give a factor of 0 or more, such as 2.5")
    if scale == 1:
        return options
    table = {}
    for kind, rate in options.rate_table.items():
        if rate.rate * scale > 1:
            raise QcirError(
                f"at scale {scale:g}, '{kind}' would fail with probability {rate.rate * scale:.3g}",
                "use a smaller scale",
            )
        table[kind] = attrs.evolve(rate, rate=rate.rate * scale, status="assumed", interval=None)
    name, p = f"{options.rates.name} x {scale:g}", options.p
    profile = RateProfile(name, {options.target.inner_code: table}, physical_error_rate=p)
    return attrs.evolve(options, rates=profile)
