"""The settings that compiling and every backend share."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import attrs

from qcir import registry
from qcir.errors import QcirError, suggest
from qcir.hardware.rates import ALL_KINDS, ANY_CODE, MEASUREMENTS, Rate, RateProfile
from qcir.hardware.target import Target
from qcir.io.integers import as_integer
from qcir.io.progress import log

ACCOUNTINGS = ("full", "paper")


def resolve_target(given: str | Target) -> Target:
    """A target, or the registered one with this name."""
    found = registry.get("targets", given) if isinstance(given, str) else given
    if not isinstance(found, Target):
        raise QcirError(f"the target {given!r} is no qcir.Target", "mend the plugin that gives it")
    return found


def _is_inner_code(name: str) -> bool:
    """Whether some installed target has this inner code."""
    for target in registry.installed().entries("targets"):
        # A broken plugin is reported where it is used.
        with suppress(QcirError, AttributeError):
            if registry.get("targets", target).inner_code == name:
                return True
    return False


def own_target(inner_code: str) -> Target | None:
    """The installed target that the inner code is named for, if there is one.

    Its durations are those of every rate that states none. A variant under another name never is.
    """
    for name in registry.installed().entries("targets"):
        named = inner_code == name or inner_code.startswith(f"{name}-")
        if named and (target := resolve_target(name)).inner_code == inner_code:
            return target
    return None


def duration(target: Target, kind: str) -> int:
    """The timesteps of one instruction of a kind that rate profiles have."""
    name = "measure" if kind in MEASUREMENTS else "cycle" if kind == "idle" else kind
    return int(getattr(target, f"{name}_timesteps"))


def _load(path: os.PathLike[str]) -> RateProfile:
    profile = RateProfile.load(path)
    remark = "No installed target has this inner code, so none uses this table."
    for code in profile.codes:
        if code != ANY_CODE and not _is_inner_code(code):
            log.warning("warning: %s, codes.%s: %s", path, code, remark)
    return profile


def _rates(given: str | os.PathLike[str] | RateProfile) -> RateProfile:
    found: object = given
    if isinstance(given, str):
        looks_like_file = os.path.exists(given) or os.sep in given or given.endswith(".json")
        named = given in registry.installed().entries("rate_profiles") or not looks_like_file
        found = registry.get("rate_profiles", given) if named else Path(given)
    if isinstance(found, os.PathLike):
        return _load(found)
    if not isinstance(found, RateProfile):
        raise QcirError(f"the rates {given!r} are no qcir.RateProfile", "mend their plugin")
    return found


def _seed(given: int) -> int:
    return as_integer(given, "the seed")


def _workers(given: int | None) -> int | None:
    return None if given is None else as_integer(given, "workers")


def _strength(given: float | None) -> float | None:
    if given is None:
        return None
    with suppress(TypeError, ValueError):
        return float(given)
    raise QcirError(f"p cannot be {given!r}", "give a physical error rate, such as 5e-4")


def _default_rates(options: Options) -> Any:
    return options.target.default_rates


@attrs.frozen(kw_only=True, eq=False)
class Options:
    """How to compile and what to charge. Names are looked up among the plugins.

    Attributes:
        target: The hardware.
        strategy: The pipeline of passes, unless `passes` spells one out.
        passes: Such as "binarise, batched(attempts=20), absorb, merge-shifts, schedule".
        rates: A profile, its name, or its file. By default the target's own: wills-1e-3
            for the built-in ones.
        accounting: "paper" treats shifts and the waiting of ancillas as free; "full" does not.
        seed: Seeds random bases, searches and sampling.
        workers: How many processes may be used. None leaves it to the job.
        circuit_noise: The noise model of a physical circuit.
        p: The physical error rate; by default that of `rates`, which then becomes the profile at
            this p. A physical circuit takes any p, and all else only one that the profile has.
    """

    target: Target = attrs.field(default=cast(Any, "gross"), converter=resolve_target)
    strategy: str = "shifted"
    passes: str | None = None
    rates: RateProfile = attrs.field(
        default=attrs.Factory(_default_rates, takes_self=True), converter=_rates
    )
    accounting: str = "full"
    seed: int = attrs.field(default=0, converter=_seed)
    workers: int | None = attrs.field(default=None, converter=_workers)
    circuit_noise: str = "uniform"
    p: float | None = attrs.field(default=None, converter=_strength)

    def __attrs_post_init__(self) -> None:
        if self.accounting not in ACCOUNTINGS:
            raise QcirError(
                f"unknown accounting '{self.accounting}'", suggest(self.accounting, ACCOUNTINGS)
            )
        # A physical circuit needs no rates at its p, so it is `rate_table` that refuses.
        with suppress(QcirError):
            object.__setattr__(self, "rates", self._rates_at_p())

    def _rates_at_p(self) -> RateProfile:
        return self.rates if self.p is None else self.rates.at(self.p, self.target.inner_code)

    def without_p(self) -> Options:
        """The options with their profile as it was given. Passes get these.

        So every p gives the same instructions, and a sweep of p compiles once.
        """
        if self.p is None and self.rates.origin is self.rates:
            return self
        return attrs.evolve(self, rates=self.rates.origin, p=None)

    @property
    def _own_target(self) -> Target:
        return own_target(self.target.inner_code) or self.target

    @property
    def cycle_time(self) -> float:
        """The target's. By default a cycle of the inner code's own target takes a microsecond."""
        slower = self.target.cycle_timesteps / self._own_target.cycle_timesteps
        return self.target.cycle_time or 1e-6 * slower

    @property
    def rate_table(self) -> Mapping[str, Rate]:
        """The rates at p for the target's inner code, by instruction kind.

        A rate is raised in proportion if the target's instruction takes longer than it holds for.
        """
        table = dict(self._rates_at_p().table(self.target.inner_code))
        own = self._own_target
        for kind in table.keys() & ALL_KINDS:
            usual = table[kind].timesteps or duration(own, kind)
            table[kind] = table[kind].lasting(duration(self.target, kind), usual)
        return table

    def gadget_rates(self) -> dict[str, float]:
        """The probability charged for each kind of instruction inside a gadget."""
        free = ("shift", "idle") if self.accounting == "paper" else ()
        return {kind: 0.0 if kind in free else r.rate for kind, r in self.rate_table.items()}
