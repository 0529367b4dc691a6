"""One entry of a rate profile: how often a kind of instruction fails, and what that rests on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from qcir.hardware.rate_curves import CurvePoint, covers, flaw, point_at

KINDS = ("idle", "shift", "half", "whole", "inter")
"""An idle cycle, a basic shift, the two in-module measurements and the inter-module one."""
ENDS = ("prepare", "readout")
"""The start and the end of a module's state. A profile may leave these out, and then has 0."""
ALL_KINDS = (*KINDS, *ENDS)
BORROWED = "not measured at this noise; taken from"
"""How the source starts of a rate that is for other noise than its profile."""
ERROR_BAR = "error_bar"
"""The key of a rate's provenance that marks its interval as a published bar, and not as 95%."""
SLOWER = "slower"
"""The key of a rate's provenance that holds the factor by which slower hardware raised it."""
ANY_CODE = "*"
MEASUREMENTS = ("half", "whole", "inter")


def plain(value: Any) -> Any:
    """Lists and arrays as tuples, and numpy's numbers as Python's. A float stays a float."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(plain, value)) if isinstance(value, list | tuple) else value


def counts(value: Any) -> Any:
    """The same, with each float that is whole as an integer."""
    if isinstance(value := plain(value), tuple):
        return tuple(map(counts, value))
    return int(value) if type(value) is float and value.is_integer() else value


def _points(curve: Iterable[CurvePoint]) -> tuple[CurvePoint, ...]:
    return tuple(curve)


@attrs.frozen
class Rate:
    """The probability that one instruction fails in any way.

    Attributes:
        status: One of `STATUSES`. An "upper limit" is the top of an interval, when no failure was
            seen. A rate for "other noise" is for another p or noise model than its profile.
        interval: Its 95% interval, if it was sampled.
        postselection: Measured points (rejection rate, factor by which the rate falls).
        errors: Observed failures as (Pauli string over the instruction's logical qubits, 1 if the
            outcome flipped, times seen).
        provenance: Anything else worth keeping, such as seeds and decoder settings.
        confidences: For each confidence of the decoder, as (it, failures seen, successes seen).
        window: How many of these instructions in a row were decoded to give one confidence.
        curve: The rate at other physical error rates, by rising p. It passes through this one.
        timesteps: The duration for which it holds. By default that on the inner code's own target.
    """

    rate: float = attrs.field(converter=plain)
    status: str = "assumed"
    source: str = ""
    interval: tuple[float, float] | None = attrs.field(default=None, converter=plain)
    postselection: tuple[tuple[float, float], ...] = attrs.field(default=(), converter=plain)
    errors: tuple[tuple[str, int, int], ...] = attrs.field(default=(), converter=counts)
    provenance: Mapping[str, Any] = attrs.field(factory=dict, hash=False)
    # The repr is part of the key of stored simulations, which do not depend on these.
    confidences: tuple[tuple[int, ...], ...] = attrs.field(default=(), converter=counts, repr=False)
    window: int | None = attrs.field(default=None, converter=counts, repr=False)
    curve: tuple[CurvePoint, ...] = attrs.field(default=(), converter=_points, repr=False)
    timesteps: int | None = attrs.field(default=None, converter=counts, repr=False)

    def obstacle(self, own: float, p: float) -> str | None:
        """Why this rate, which is for the noise `own`, has no value at p, if it has none."""
        if not self.curve:
            return "has no curve"
        if problem := flaw(self.curve):
            return f"has a curve that {problem}"
        # A rate that was edited by hand would otherwise be forgotten at every other p.
        there = point_at(self.curve, own).rate if covers(self.curve, own) else math.nan
        if not math.isclose(there, self.rate, rel_tol=0.01):
            return f"has a curve that does not pass through its rate, {self.rate:g} at p = {own:g}"
        if not covers(self.curve, p):
            return f"has a curve only from p = {self.curve[0].p:g} to {self.curve[-1].p:g}"
        return None

    def moved(self, own: float, p: float) -> Rate:
        """The rate at p, if there is no `obstacle`.

        Post-selection and confidences gain less as the noise rises, so they only carry downwards.
        """
        # The point at the rate's own p need not repeat its status and interval.
        whole = CurvePoint(own, self.rate, self.status, self.interval)
        curve = [whole if each == CurvePoint(own, each.rate) else each for each in self.curve]
        point, provenance = point_at(curve, p), dict(self.provenance)
        if provenance.pop(ERROR_BAR, None) and point.interval and point.rate:
            provenance[ERROR_BAR] = math.log10(point.interval[1] / point.rate)
        seen = provenance.get("postselection")
        selected = p <= own or (isinstance(seen, Mapping) and _is_at_least(seen.get("p"), p))
        return attrs.evolve(
            self,
            rate=point.rate,
            status=point.status,
            interval=point.interval,
            source=f"from its curve at p = {p:g}; at p = {own:g}: {self.source or self.status}",
            provenance=provenance,
            postselection=self.postselection if selected else (),
            confidences=self.confidences if p <= own else (),
        )

    def lasting(self, timesteps: int, usual: int) -> Rate:
        """The rate of an instruction that takes `timesteps`, if this one is for `usual`.

        Faults strike at least in proportion to the time. No credit is given for being faster.
        """
        if timesteps <= usual or not self.rate:
            return self
        factor = timesteps / max(1, usual)
        remark = f"raised {factor:.3g} times, since it takes {timesteps} timesteps and not {usual}"
        provenance = {key: value for key, value in self.provenance.items() if key != ERROR_BAR}
        return attrs.evolve(
            self,
            rate=min(1.0, self.rate * factor),
            status="assumed",
            interval=self.interval and tuple(min(1.0, end * factor) for end in self.interval),
            source=remark + f"; before that: {self.source}" * bool(self.source),
            provenance={**provenance, SLOWER: factor},
            curve=(),
            timesteps=timesteps,
        )


def _is_at_least(value: object, least: float) -> bool:
    return isinstance(value, int | float) and value >= least
