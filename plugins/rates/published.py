"""The published rate profiles, and the noiseless one.

No source has a rate for preparation or readout, so those are qcir's own.
"""

from __future__ import annotations

from pathlib import Path

import attrs

from qcir.hardware.rate_curves import CurvePoint
from qcir.hardware.rate_reader import Reader
from qcir.hardware.rates import ANY_CODE, ENDS, ERROR_BAR, KINDS, UPPER_LIMIT, Rate, RateProfile

from .fits import HIGH, LOW, Curve, Fit, along, guessed, joined

_TOUR = "Yoder et al., Tour de gross (arXiv:2506.03094), Table 2"
_TOUR_X1 = "Yoder et al., Tour de gross (arXiv:2506.03094), the fit for X1 in Table 6"
_WILLS = "Wills et al., Concatenating Algebraic Codes over High-Rate Quantum LDPC Codes"
_AS_A_SHIFT = "assumed to fail as often as a basic shift, which on the gross code errs high"

_GROSS_FITS = {
    "idle": Fit(-31.02, 8.66, 5, 24, 210_960),
    "shift": Fit(-28.63, 7.13, 5, 24, 483_840),
    "half": Fit(-23.97, 6.31, 5, 23, 324_526),  # X1
    "whole": Fit(-19.49, 4.65, 5, 23, 400_117),  # Y1
    "inter": Fit(-18.32, 5.19, 5, 23, 743_456),  # X1:X1
}
_TWO_GROSS_FITS = {
    "idle": Fit(-95.83, 25.78, 9, 24, 762_912),
    "shift": Fit(-108.53, 28.22, 9, 24, 1_748_736),
}

_Pair = tuple[Rate, Rate]
"""A rate at p = 1e-4 and at p = 1e-3."""


def stored(name: str) -> RateProfile:
    """A file of rates that qcir measured, as it stands."""
    # Every command comes here, and `load` would spend a tenth of a second on the encoding.
    path = Path(__file__).with_name(f"{name}.json")
    return RateProfile(*Reader(str(path), path.read_text(encoding="utf-8")).fields())


def _barred(rate: float, bar: float, source: str = _TOUR) -> Rate:
    """A rate of Yoder et al., with their bootstrap error on its exponent of ten as its interval."""
    interval = rate / 10**bar, rate * 10**bar
    return Rate(rate, "published", source, interval, provenance={ERROR_BAR: bar})


def _with(curve: Curve, low: Rate, high: Rate) -> _Pair:
    return attrs.evolve(low, curve=curve), attrs.evolve(high, curve=curve)


def _on(fit: Fit, low: Rate, high: Rate) -> _Pair:
    return _with(along(fit, low, high), low, high)


def _gross() -> dict[str, _Pair]:
    rates = {
        "idle": (_barred(1.44e-15, 0.4), _barred(1.61e-9, 0.2)),
        "shift": (_barred(6.07e-13, 0.5), _barred(4.01e-7, 0.2)),
        "half": (Rate(7.31e-12, "published", _TOUR_X1), Rate(7.91e-7, "published", _TOUR_X1)),
        "whole": (_barred(1.01e-9, 0.2), _barred(1.11e-5, 0.1)),
        "inter": (_barred(4.81e-8, 0.3), _barred(2.01e-3, 0.1)),
    }
    ends = stored("ends-1e-3").codes["gross"]
    return {kind: _on(_GROSS_FITS[kind], *pair) for kind, pair in rates.items()} | {
        kind: (ends[kind].moved(HIGH, LOW), ends[kind]) for kind in ENDS
    }


def _two_gross() -> dict[str, _Pair]:
    rates = {
        "idle": _on(_TWO_GROSS_FITS["idle"], _barred(5.3e-39, 0.9), _barred(8.2e-21, 0.5)),
        "shift": _on(_TWO_GROSS_FITS["shift"], _barred(1.3e-37, 1), _barred(3.25e-15, 0.4)),
    }
    shift = rates["shift"][0].curve
    assumed = {"half": (1e-20, 1e-11), "whole": (1e-20, 1e-11), "inter": (1e-18, 1e-9)}
    for kind, pair in assumed.items():
        low, high = (Rate(rate, "assumed", _TOUR) for rate in pair)
        rates[kind] = _with(guessed(low, high, shift, 1 + (kind == "inter")), low, high)
    low, high = (Rate(rate.rate, "assumed", _AS_A_SHIFT) for rate in rates["shift"])
    as_a_shift = _with([CurvePoint(point.p, point.rate) for point in shift], low, high)
    return rates | dict.fromkeys(ENDS, as_a_shift)


def _improved(tour: dict[str, _Pair]) -> dict[str, _Pair]:
    """The gross code's rates in Wills et al."""
    whole, ours = tour["whole"][0], stored("ensemble-1e-3").codes["gross"]
    unseen = Rate(1.5e-8, UPPER_LIMIT, f"{_WILLS}; an upper limit, no failure seen", (0.0, 1.5e-8))
    # At p = 1e-4 they give both in-module kinds the whole LPU's rate in Yoder et al.
    measurements = {
        "half": (whole, Rate(1.7e-7, "published", _WILLS, (1.2e-7, 2.3e-7))),
        "whole": (whole, Rate(1.6e-6, "published", _WILLS, (1.3e-6, 2.0e-6))),
        "inter": (unseen, Rate(2.8e-6, "published", _WILLS, (2.3e-6, 3.2e-6))),
    }
    # They take this from Yoder et al.
    idle = _on(_GROSS_FITS["idle"], tour["idle"][0], _barred(10**-8.8, 0.2, _WILLS))
    rates = tour | {"idle": idle}
    for kind, pair in measurements.items():
        rates[kind] = _with(joined(*pair, _GROSS_FITS[kind], ours[kind].curve), *pair)
    return rates


def _profile(name: str, description: str, gross: dict[str, _Pair], p: float) -> RateProfile:
    codes = {
        code: {kind: pair[p == HIGH] for kind, pair in table.items()}
        for code, table in (("gross", gross), ("two-gross", _TWO_GROSS))
    }
    return RateProfile(name, codes, description, p)


_GROSS, _TWO_GROSS = _gross(), _two_gross()
_IMPROVED = _improved(_GROSS)

TOUR_1E3 = _profile("tour-de-gross-1e-3", "Yoder et al. at p = 1e-3", _GROSS, HIGH)
TOUR_1E4 = _profile("tour-de-gross-1e-4", "Yoder et al. at p = 1e-4", _GROSS, LOW)
WILLS_1E3 = _profile(
    "wills-1e-3", "Wills et al. at p = 1e-3, with shifts from Yoder et al.", _IMPROVED, HIGH
)
WILLS_1E4 = _profile(
    "wills-1e-4",
    "Wills et al. at p = 1e-4, with all but the inter-module rate from Yoder et al.",
    _IMPROVED,
    LOW,
)

# One point gives no curve, and another circuit's shape would be a guess.
_MORPHING = Rate(4.4e-11, "published", _WILLS, (9.2e-12, 1.3e-10))
WILLS_MORPHING = RateProfile(
    "wills-1e-3-morphing",
    {**WILLS_1E3.codes, "gross": {**WILLS_1E3.codes["gross"], "idle": _MORPHING}},
    "as wills-1e-3, with the morphing idle circuit, which today's LPU does not fit",
    HIGH,
)

NONE = RateProfile("none", {ANY_CODE: dict.fromkeys(KINDS, Rate(0.0))}, "no noise", 0.0)
