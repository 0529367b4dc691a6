"""The hardware of a kind that has a target of its own."""

from __future__ import annotations

import attrs

from qcir.compiler.options import Options, resolve_target
from qcir.errors import QcirError
from qcir.hardware.target import Target


def on_target(options: Options, given: str | Target | None) -> Options:
    """The options on another target, with the same noise and any times that the user has set.

    If their profile has no rates for its code, it takes its own at the same physical error rate.
    """
    if given is None:
        return options
    names = "inner_latency", "outer_latency", "cycle_time"
    times = {name: time for name in names if (time := getattr(options.target, name))}
    target = attrs.evolve(resolve_target(given), **times)
    if options.rates.known(target.inner_code):
        return attrs.evolve(options, target=target)
    if (p := options.rates.physical_error_rate) is None:
        raise QcirError(
            f"the rates '{options.rates.name}' have none for the code '{target.inner_code}', and "
            "name no physical error rate at which to take its own"
        )
    return attrs.evolve(options, target=target, rates=target.default_rates, p=p)
