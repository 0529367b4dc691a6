"""Published rates, with the logical errors and confidences that qcir measured."""

from __future__ import annotations

from pathlib import Path

import attrs

from qcir.hardware.rates import Rate, RateProfile

from .published import WILLS_1E3


def with_observations(rate: Rate, seen: Rate, origin: str) -> Rate:
    """The probability of `rate`, with the errors and confidences of `seen`."""
    return attrs.evolve(
        rate,
        source=f"{rate.source}. Errors and confidences assumed as in {origin}",
        errors=seen.errors,
        confidences=seen.confidences,
        window=seen.window,
    )


_ENSEMBLE = RateProfile.load(Path(__file__).with_name("ensemble-1e-3.json"))
_GROSS = {
    kind: with_observations(rate, _ENSEMBLE.codes["gross"][kind], _ENSEMBLE.name)
    for kind, rate in WILLS_1E3.codes["gross"].items()
}

WILLS_ENSEMBLE = attrs.evolve(
    WILLS_1E3,
    name="wills-1e-3-ensemble",
    codes={**WILLS_1E3.codes, "gross": _GROSS},
    description="wills-1e-3, assumed to have the logical errors and confidences of ensemble-1e-3",
)
