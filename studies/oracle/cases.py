"""A seed's protocol, with rates that give it a failure rate from 1e-25 to 1e-6."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from random import Random

import qcir
from qcir.hardware.rates import KINDS
from qcir.noise import noise_models

from .exact import Exact, Oracle, TooLargeError
from .programs import Protocol, random_memory, random_protocol

LOWEST, HIGHEST = 1e-25, 1e-6
_MAX_WORK = 12_000_000
_KEPT = {0: 0.0, 1: 0.2, 2: 0.4}
"""The share kept, by faults. Most random protocols fall to one or two, which is the easy case."""
_ROUGH = 0.3
"""The tolerance while the rates are being chosen."""


def options_for(rates: Mapping[str, float]) -> qcir.Options:
    return qcir.Options(rates=qcir.RateProfile("random", {"gross": rates}), workers=1)


@dataclass(frozen=True)
class Case:
    """A protocol, the rate of each kind of instruction, and the truth under each default noise.

    `faults` is the slope of the log of the failure rate against that of the instructions' rates,
    which is about how many faults a failure takes.
    """

    protocol: Protocol
    rates: dict[str, float]
    truths: dict[str, Exact]
    faults: float

    @property
    def program(self) -> qcir.Program:
        return qcir.loads(self.protocol.source)

    @property
    def options(self) -> qcir.Options:
        return options_for(self.rates)


@dataclass(frozen=True)
class Profile:
    """Rates as multiples of that of an idle cycle, but for those that are `fixed`."""

    multiples: dict[str, float]
    fixed: dict[str, float]

    @classmethod
    def random(cls, rng: Random, protocol: Protocol) -> Profile:
        multiples = {kind: 10 ** rng.uniform(0.5, 2.5) for kind in KINDS} | {"idle": 1.0}
        # Gadgets that never touch the word can fail often, so that restarts come in long runs.
        spare = "measured trial" in protocol.features and "gadgets" not in protocol.features
        fixed = {"inter": 10 ** rng.uniform(-3, -1.3)} if spare and rng.random() < 0.7 else {}
        return cls(multiples, fixed)

    def at(self, idle: float) -> dict[str, float]:
        rates = {kind: idle * multiple for kind, multiple in self.multiples.items()} | self.fixed
        return {kind: float(f"{rate:.2e}") for kind, rate in rates.items()}


def random_case(seed: int) -> Case:
    """The first of the seed's protocols that the oracle can do quickly."""
    rng = Random(f"oracle {seed}")
    target = 10 ** rng.uniform(math.log10(LOWEST) + 0.5, math.log10(HIGHEST) - 0.5)
    # Small memories mostly fall to one fault, so few would be kept but for seeds of their own.
    draw, kept = (random_memory, {0: 0.0}) if seed % 10 == 9 else (random_protocol, _KEPT)
    while True:
        protocol = draw(rng)
        try:
            if case := _scaled(protocol, Profile.random(rng, protocol), target, kept, rng):
                return case
        except TooLargeError:
            continue


def _scaled(
    protocol: Protocol, profile: Profile, target: float, kept: Mapping[int, float], rng: Random
) -> Case | None:
    program, options = qcir.loads(protocol.source), options_for(profile.at(1e-9))
    lowered, memory = qcir.lower(program, options), "memory" in protocol.features
    oracles = {n: Oracle(lowered, options, n, memory) for n in noise_models(None, options)}

    def rough(idle: float, guess: float) -> float:
        return oracles["uniform"].failure_rate(profile.at(idle), _ROUGH, guess, _MAX_WORK).rate

    # Far below threshold the failure rate is a power of the idle rate, so secants find it quickly.
    idle = 1e-10
    if not (rate := rough(idle, 1e-3)):
        return None
    faults = math.log10(rate / rough(idle / 10, rate / 10))
    if rng.random() >= kept.get(round(faults), 1.0):
        return None
    for _ in range(3):
        if abs(step := math.log10(target / rate) / faults) < 0.1:
            break
        if (idle := idle * 10**step) > 1e-4:
            return None
        before, rate = rate, rough(idle, target)
        faults = math.log10(rate / before) / step
    rates = profile.at(idle)
    truths = {n: o.failure_rate(rates, guess=rate, max_work=_MAX_WORK) for n, o in oracles.items()}
    if all(LOWEST <= truth.rate <= HIGHEST for truth in truths.values()):
        return Case(protocol, rates, truths, faults)
    return None
