"""The profiles that join published rates with what qcir measured."""

from __future__ import annotations

import attrs

from qcir.hardware.rates import KINDS, Rate, RateProfile

from .published import WILLS_1E3, WILLS_1E4, stored


def with_observations(rate: Rate, seen: Rate, origin: str) -> Rate:
    """The probability of `rate`, with the errors and confidences of `seen`."""
    return attrs.evolve(
        rate,
        source=f"{rate.source}. Errors and confidences assumed as in {origin}",
        errors=seen.errors,
        confidences=seen.confidences,
        window=seen.window,
    )


def _completed(name: str, base: RateProfile) -> RateProfile:
    """A file's rates for the gross code, and the rest of `base`.

    A rate that the file repeats from `base` is on that rate's curve.
    """
    profile, gross = stored(name), dict(base.codes["gross"])
    for kind, rate in profile.codes["gross"].items():
        repeated = rate.rate == gross[kind].rate
        gross[kind] = attrs.evolve(rate, curve=gross[kind].curve) if repeated else rate
    return attrs.evolve(profile, codes={**base.codes, "gross": gross})


EXTRAPOLATED = _completed("extrapolated-1e-3", WILLS_1E3)
ENSEMBLE = _completed("ensemble-1e-3", WILLS_1E3)
FORCED_GAP = _completed("wills-1e-4-forced-gap", WILLS_1E4)

_GROSS = {
    kind: with_observations(rate, ENSEMBLE.codes["gross"][kind], ENSEMBLE.name)
    if kind in KINDS
    else rate
    for kind, rate in WILLS_1E3.codes["gross"].items()
}

WILLS_ENSEMBLE = attrs.evolve(
    WILLS_1E3,
    name="wills-1e-3-ensemble",
    codes={**WILLS_1E3.codes, "gross": _GROSS},
    description="wills-1e-3, assumed to have the logical errors and confidences of ensemble-1e-3",
)
