"""Relay-BP's parameters, under the names that the relay-bp package gives them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

from qcir.errors import QcirError, suggest
from qcir.settings import whole_number

_WILLS = {"gamma0": 0.1, "pre_iter": 80, "num_sets": 1201, "set_max_iter": 60, "stop_nconv": 100}

PRESETS: Mapping[str, Mapping[str, Any]] = {
    # Published with relay-bp for the gross memory. These are also the defaults.
    "gross-memory": {
        "gamma0": 0.15,
        "pre_iter": 80,
        "num_sets": 300,
        "set_max_iter": 60,
        "stop_nconv": 5,
        "gamma_dist_interval": (-0.226, 0.622),
    },
    # Wills et al., appendices on improved error rates and on morphing. Their table prints the
    # inter-module upper end as −0.90; the next table has 0.90.
    "wills-half": {**_WILLS, "gamma_dist_interval": (-0.13, 0.85)},
    "wills-whole": {**_WILLS, "gamma_dist_interval": (-0.14, 0.76)},
    "wills-inter": {**_WILLS, "gamma_dist_interval": (-0.19, 0.90)},
    "wills-morphing": {**_WILLS, "gamma_dist_interval": (-0.09, 0.76), "stop_nconv": 20},
}
_DEFAULT = PRESETS["gross-memory"]
# Strengths are 16-bit numbers with 14 fractional bits, and so is the interval's width.
_GAMMA_LIMIT = 1.99


def _strength(value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not abs(number) <= _GAMMA_LIMIT:
        raise QcirError(
            f"a memory strength cannot be {value!r}",
            f"give a number from -{_GAMMA_LIMIT} to {_GAMMA_LIMIT}",
        )
    return number


def _interval(value: Any) -> tuple[float, float]:
    ends = value.strip("()[] ").split(",") if isinstance(value, str) else value
    if isinstance(ends, np.ndarray):
        ends = ends.tolist()
    if isinstance(ends, list | tuple) and len(ends) == 2:
        low, high = map(_strength, ends)
        if 0 <= high - low <= _GAMMA_LIMIT:
            return low, high
    raise QcirError(
        f"gamma_dist_interval cannot be {value!r}",
        f"give LOW,HIGH in that order and at most {_GAMMA_LIMIT} apart, such as -0.24,0.66",
    )


def interval_field(default: tuple[float, float]) -> Any:
    """An attrs field for a range of memory strengths."""
    return attrs.field(default=default, converter=_interval)


@attrs.frozen(kw_only=True)
class RelaySettings:
    """The first leg has memory strength `gamma0` and up to `pre_iter` iterations. Up to
    `num_sets` more follow, of up to `set_max_iter` iterations each, with strengths drawn from
    `gamma_dist_interval` by `seed`. Decoding stops at `stop_nconv` (S) solutions, and answers
    with the lightest.
    """

    gamma0: float = attrs.field(default=_DEFAULT["gamma0"], converter=_strength)
    pre_iter: int = whole_number(_DEFAULT["pre_iter"], 1, 10**6)
    num_sets: int = whole_number(_DEFAULT["num_sets"], 0, 2**16 - 1)
    set_max_iter: int = whole_number(_DEFAULT["set_max_iter"], 1, 10**6)
    stop_nconv: int = whole_number(_DEFAULT["stop_nconv"], 1, 2**16)
    gamma_dist_interval: tuple[float, float] = interval_field(_DEFAULT["gamma_dist_interval"])
    seed: int = whole_number(0, 0, 2**63 - 1)

    @property
    def settings(self) -> Mapping[str, Any]:
        """Every setting, as JSON data."""
        return {**attrs.asdict(self), "gamma_dist_interval": list(self.gamma_dist_interval)}

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """A copy with these settings changed. The key `preset` is applied before the others."""
        changes = dict(settings)
        # `relay-bp` records its package's version, and its settings serve either decoder.
        changes.pop("version", None)
        if (preset := changes.pop("preset", None)) is not None:
            if preset not in PRESETS:
                raise QcirError(f"unknown preset '{preset}'", suggest(preset, PRESETS))
            changes = {**PRESETS[preset], **changes}
        for name in changes:
            if name not in self.settings:
                raise QcirError(
                    f"unknown decoder setting '{name}'", suggest(name, [*self.settings, "preset"])
                )
        return attrs.evolve(self, **changes)
