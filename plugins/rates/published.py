"""The published rate profiles, and the noiseless one."""

from __future__ import annotations

from qcir.hardware.rates import ANY_CODE, ERROR_BAR, KINDS, Rate, RateProfile

_TOUR = "Yoder et al., Tour de gross (arXiv:2506.03094), Table 2"
_TOUR_X1 = "Yoder et al., Tour de gross (arXiv:2506.03094), the fit for X1 in Table 6"
_WILLS = "Wills et al., Concatenating Algebraic Codes over High-Rate Quantum LDPC Codes"


def _barred(rate: float, bar: float, source: str = _TOUR) -> Rate:
    """A rate of Yoder et al., with their bootstrap error on its exponent of ten as its interval."""
    interval = rate / 10**bar, rate * 10**bar
    return Rate(rate, "published", source, interval, provenance={ERROR_BAR: bar})


def _assumed(in_module: float, inter: float) -> dict[str, Rate]:
    rates = {"half": in_module, "whole": in_module, "inter": inter}
    return {kind: Rate(rate, "assumed", _TOUR) for kind, rate in rates.items()}


TOUR_1E3 = RateProfile(
    "tour-de-gross-1e-3",
    {
        "gross": {
            "idle": _barred(1.61e-9, 0.2),
            "shift": _barred(4.01e-7, 0.2),
            "half": Rate(7.91e-7, "published", _TOUR_X1),
            "whole": _barred(1.11e-5, 0.1),
            "inter": _barred(2.01e-3, 0.1),
        },
        "two-gross": {
            "idle": _barred(8.2e-21, 0.5),
            "shift": _barred(3.25e-15, 0.4),
            **_assumed(1e-11, 1e-9),
        },
    },
    "Yoder et al. at p = 1e-3",
    1e-3,
)

TOUR_1E4 = RateProfile(
    "tour-de-gross-1e-4",
    {
        "gross": {
            "idle": _barred(1.44e-15, 0.4),
            "shift": _barred(6.07e-13, 0.5),
            "half": Rate(7.31e-12, "published", _TOUR_X1),
            "whole": _barred(1.01e-9, 0.2),
            "inter": _barred(4.81e-8, 0.3),
        },
        "two-gross": {
            "idle": _barred(5.3e-39, 0.9),
            "shift": _barred(1.3e-37, 1),
            **_assumed(1e-20, 1e-18),
        },
    },
    "Yoder et al. at p = 1e-4",
    1e-4,
)


def _improved(base: RateProfile, name: str, description: str, **rates: Rate) -> RateProfile:
    codes = {**base.codes, "gross": {**base.codes["gross"], **rates}}
    return RateProfile(name, codes, description, base.physical_error_rate)


WILLS_1E3 = _improved(
    TOUR_1E3,
    "wills-1e-3",
    "Wills et al. at p = 1e-3, with shifts from Yoder et al.",
    idle=_barred(10**-8.8, 0.2, _WILLS),  # They take it from Yoder et al.
    half=Rate(1.7e-7, "published", _WILLS, (1.2e-7, 2.3e-7)),
    whole=Rate(1.6e-6, "published", _WILLS, (1.3e-6, 2.0e-6)),
    inter=Rate(2.8e-6, "published", _WILLS, (2.3e-6, 3.2e-6)),
)

WILLS_1E4 = _improved(
    TOUR_1E4,
    "wills-1e-4",
    "Wills et al. at p = 1e-4, with all but the inter-module rate from Yoder et al.",
    half=TOUR_1E4.codes["gross"]["whole"],  # They give both kinds the whole LPU's rate.
    inter=Rate(1.5e-8, "published", f"{_WILLS}; an upper limit, no failure seen", (0.0, 1.5e-8)),
)

WILLS_MORPHING = _improved(
    WILLS_1E3,
    "wills-1e-3-morphing",
    "as wills-1e-3, with the morphing idle circuit, which today's LPU does not fit",
    idle=Rate(4.4e-11, "published", _WILLS, (9.2e-12, 1.3e-10)),
)

NONE = RateProfile("none", {ANY_CODE: dict.fromkeys(KINDS, Rate(0.0))}, "no noise", 0.0)
