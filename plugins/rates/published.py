"""The published rate profiles, and the noiseless one."""

from __future__ import annotations

from qcir.hardware.rates import ANY_CODE, KINDS, Rate, RateProfile

_TOUR = "Yoder et al., Tour de gross (arXiv:2506.03094), Table 2"
_WILLS = "Wills et al., Concatenating Algebraic Codes over High-Rate Quantum LDPC Codes"


def _tour_table(
    idle: float, shift: float, in_module: float, inter: float, measurements: str
) -> dict[str, Rate]:
    # That table has one in-module rate, for the whole LPU, which stands for both kinds.
    return {
        "idle": Rate(idle, "published", _TOUR),
        "shift": Rate(shift, "published", _TOUR),
        "half": Rate(in_module, measurements, _TOUR),
        "whole": Rate(in_module, measurements, _TOUR),
        "inter": Rate(inter, measurements, _TOUR),
    }


TOUR_1E3 = RateProfile(
    "tour-de-gross-1e-3",
    {
        "gross": _tour_table(1.61e-9, 4.01e-7, 1.11e-5, 2.01e-3, "published"),
        "two-gross": _tour_table(8.2e-21, 3.25e-15, 1e-11, 1e-9, "assumed"),
    },
    "Yoder et al. at p = 1e-3",
    1e-3,
)

TOUR_1E4 = RateProfile(
    "tour-de-gross-1e-4",
    {
        "gross": _tour_table(1.44e-15, 6.07e-13, 1.01e-9, 4.81e-8, "published"),
        "two-gross": _tour_table(5.3e-39, 1.3e-37, 1e-20, 1e-18, "assumed"),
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
    idle=Rate(10**-8.8, "published", _WILLS),
    half=Rate(1.7e-7, "published", _WILLS, (1.2e-7, 2.3e-7)),
    whole=Rate(1.6e-6, "published", _WILLS, (1.3e-6, 2.0e-6)),
    inter=Rate(2.8e-6, "published", _WILLS, (2.3e-6, 3.2e-6)),
)

WILLS_1E4 = _improved(
    TOUR_1E4,
    "wills-1e-4",
    "Wills et al. at p = 1e-4, with all but the inter-module rate from Yoder et al.",
    inter=Rate(1.5e-8, "published", f"{_WILLS}; an upper limit, no failure seen", (0.0, 1.5e-8)),
)

WILLS_MORPHING = _improved(
    WILLS_1E3,
    "wills-1e-3-morphing",
    "as wills-1e-3, with the morphing idle circuit, which today's LPU does not fit",
    idle=Rate(4.4e-11, "published", _WILLS, (9.2e-12, 1.3e-10)),
)

NONE = RateProfile("none", {ANY_CODE: dict.fromkeys(KINDS, Rate(0.0))}, "no noise", 0.0)
