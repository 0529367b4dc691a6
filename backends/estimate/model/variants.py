"""The other instruction rates under which the same runs are weighed."""

from __future__ import annotations

import math
from collections.abc import Mapping

import attrs
import numpy as np

from qcir.hardware.rates import ALL_KINDS

from ...experiment.channels import Channel
from ..particles.ensemble import VARIANTS
from ..particles.rows import Floats

STEP = 0.01
"""The logarithm of the factor on one rate, from which its power is found."""


def variant_factors(channels: Mapping[tuple[str | None, str], Channel]) -> Floats:
    """By kind and variant, the factor on its hazard. One more row is of 1s, for no kind.

    The variants are the model itself, each rate a step higher in turn, and then all at the bottom
    of their intervals and at the top.
    """
    factors = np.ones((len(ALL_KINDS) + 1, VARIANTS))
    for k, name in enumerate(ALL_KINDS):
        if not (channel := channels.get((None, name))) or not 0 < channel.probability < 1:
            continue
        rate = channel.kind.rate
        others = rate.rate * math.exp(STEP), *(rate.interval or (rate.rate, rate.rate))
        for variant, other in zip((k + 1, -2, -1), others, strict=True):
            kind = attrs.evolve(channel.kind, rate=attrs.evolve(rate, rate=min(other, 1.0)))
            factors[k, variant] = attrs.evolve(channel, kept=kind).hazard / channel.hazard
    return factors
