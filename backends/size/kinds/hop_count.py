"""The hop memory's main failure modes by counting, for many designs at once.

It shares nothing with `estimate`. Its inputs are the target's times and rates, and the costs of two
kinds of gadget. It follows one type of error in one block, from a visit that corrects it to the
next, half a round on. Times are in syndrome cycles, and designs lie along an array's last axis.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qcir.compiler.options import Options

from ...bound import MAX_GUESSES, Costs, GadgetCost
from .catalogue import Floats, Integers

_FLIPS = 56 / 90
"""The share of measured inter-module failures that only flip the outcome."""
_QUICK_GUESSES = 3e7
"""A decode with more takes over a tenth of a second."""
_MOST_RESTARTS, _MOST_FAILURES = 0.9, 0.01
"""The count holds while a blank's restarts and a visit's failures are less likely than this."""
_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(4096)])


class Designs(NamedTuple):
    """The parameters of the example `hop_memory.qcir`."""

    n: Integers
    m: Integers
    d: Integers
    V: Integers
    M: Integers
    R: Integers

    @classmethod
    def of(cls, n: Any, m: Any, d: Any, degree: int = 11, **given: Any) -> Designs:
        """From numbers or arrays, with that example's defaults."""
        digits = 5 + d * np.maximum(14, 20 - n // 15) // 10
        checks = given.get("V", np.minimum(d - 1, np.maximum(3, 10 * (digits - 8) // (3 * degree))))
        rounds = given.get("R", np.maximum(1, (digits - 4) // 6))
        return cls._make(map(np.atleast_1d, (n, m, d, checks, given.get("M", checks), rounds)))

    @property
    def weights(self) -> Integers:
        """A column of the counts of errors that matter."""
        return np.arange(self.d.max() + 9)[:, None]


def _choose(total: Any, chosen: Any) -> Floats:
    logs = _LOG_FACTORIALS[total] - _LOG_FACTORIALS[chosen] - _LOG_FACTORIALS[total - chosen]
    return np.where(chosen <= total, np.exp(logs), 0.0)


def _poisson(means: Floats, counts: Integers) -> Floats:
    return means**counts * np.exp(-means - _LOG_FACTORIALS[counts])  # type: ignore[no-any-return]


def _convolved(first: Floats, second: Floats) -> Floats:
    found = first[0] * second
    for count in range(1, len(found)):
        found[count:] += first[count] * second[:-count]
    return found  # type: ignore[no-any-return]


class _Delay(NamedTuple):
    """A random time, by its mean and the chance of each count of idle errors that it brings."""

    mean: Floats
    errors: Floats

    def then(self, other: _Delay) -> _Delay:
        return _Delay(self.mean + other.mean, _convolved(self.errors, other.errors))

    def repeated(self, times: Integers) -> _Delay:
        total, power = 1.0 * (np.indices(self.errors.shape)[0] == 0), self.errors
        for bit in range(int(times.max()).bit_length()):
            total = np.where(times >> bit & 1, _convolved(total, power), total)
            power = _convolved(power, power)
        return _Delay(self.mean * times, total)

    def retried(self, again: Floats) -> _Delay:
        """The time of all the attempts that fail, if each does with this chance."""
        failed, found = again * self.errors, np.zeros_like(self.errors)
        found[0] = (1 - again) / (1 - failed[0])
        for count in range(1, len(found)):
            found[count] = (failed[count:0:-1] * found[:count]).sum(axis=0) / (1 - failed[0])
        return _Delay(self.mean * again / (1 - again), found)


class _Layer(NamedTuple):
    """The time of a layer of gadgets, and the mean faults of one."""

    cycles: float
    faults: float


class Count:
    """The count under one machine's rates and gadgets."""

    def __init__(self, options: Options, costs: Costs) -> None:
        target, rates = options.target, options.gadget_rates()
        self._degree, cycle = target.data_qubits, target.cycle_timesteps
        self._q, self._latency = 2.0**self._degree, target.inner_latency
        self._decoding = target.outer_latency
        self._idle, self._inter = options.rate_table["idle"].rate, rates["inter"]

        def faults(cost: GadgetCost) -> float:
            return sum(times * rates[kind] for kind, times in cost.counts.items() if kind != "idle")

        ends = (target.prepare_timesteps + target.readout_timesteps) / cycle
        self._ends = _Layer(ends, rates.get("prepare", 0) + rates.get("readout", 0))
        self._plain = _Layer(costs.plain.timesteps / cycle, faults(costs.plain))
        self._weighted = _Layer(costs.layer_time(80) / cycle, faults(costs.weighted))

    def _guesses(self, designs: Designs) -> Floats:
        guessed = np.maximum(0, 2 * designs.weights - designs.d + 1)
        return _choose(np.maximum(designs.n - designs.weights, 0) + guessed, guessed)

    def _lost(self, designs: Designs) -> Floats:
        """By count of errors, the chance that the decoder refuses, or takes a rival."""
        weights, d = designs.weights, designs.d
        rivals = _choose(designs.n, weights) * self._q ** (weights - d + 1.0)
        rivals = (rivals.cumsum(axis=0) - rivals / 2) * (2 * weights >= d)
        refused = (weights >= d - 1) | (self._guesses(designs) > MAX_GUESSES)
        return np.where(refused, 1.0, -np.expm1(-rivals))

    def decodes_slowly(self, designs: Designs) -> Any:
        """Whether the decoder would labour over some errors that it may meet."""
        guesses, met = self._guesses(designs)[1:], self._lost(designs)[:-1] < 0.5
        met &= designs.weights[1:] < designs.d - 1
        return (met & (guesses > _QUICK_GUESSES) & (guesses <= MAX_GUESSES)).any(axis=0)

    def _look(self, n: Integers, rounds: Any) -> Floats:
        """The time to measure one check, whose cat state starts again after any fault."""
        links, checked = 2 * (1 + rounds), rounds > 0
        attempts = np.exp(checked * links * n / 2 * self._plain.faults)
        cat = (links * self._plain.cycles + self._latency * checked) * attempts
        return cat + self._weighted.cycles + self._ends.cycles  # type: ignore[no-any-return]

    def _visit(self, designs: Designs) -> Floats:
        """The time of one that finds nothing."""
        hops = 2 * (self._plain.cycles + self._ends.cycles)
        return self._look(designs.n, designs.R) + self._latency + hops

    def _repairs(self, designs: Designs, uniform: bool, waited: Any) -> Sequence[Floats]:
        """The chances of no error in a block, of a quiet one, of one in a look, and of several."""
        n, plain = designs.n, self._plain.faults
        quiet = n * (4 * plain + 3 * self._ends.faults + waited * self._idle)
        loud = n * (2 * self._weighted.faults + (0 if uniform else (1 + designs.R) * plain))
        none = np.exp(-quiet - loud)
        return none, none * quiet, none * loud, np.maximum(0, 1 - none * (1 + quiet + loud))

    @np.errstate(all="ignore")
    def modes(self, designs: Designs, uniform: bool) -> tuple[dict[str, Floats], Floats]:
        """Failures for each logical qubit-round under uniform or one-type noise, and the round."""
        n, m, d, V, M, R = designs
        plain, weighted, ends = self._plain.faults, self._weighted.faults, self._ends.faults
        weights, types, blocks = designs.weights, 2 - uniform, m - 2

        def fixed(cycles: Floats) -> _Delay:
            return _Delay(cycles, _poisson(cycles * n * self._idle / types, weights))

        # Any fault starts a blank again, soon after its last unverified check.
        unchecked = (d - 1 + V) * self._look(n, 0)
        passing = unchecked + M * self._look(n, R) + self._latency
        faults = (d - 1 + V) * plain + passing * self._idle + (d - 1 + V + M) * (weighted + ends)
        again = -np.expm1(-n * faults)
        blank = fixed(passing + self._decoding).then(fixed(unchecked).retried(again))
        look = self._look(n, R) + self._latency
        mend, remake = fixed(2 * look + self._decoding), fixed(look + self._decoding).then(blank)
        repairs = [fixed(0 * look), mend, remake, remake]
        if uniform:
            # Its faults leave both types of error.
            repairs[1:] = mend.then(mend), mend.then(remake), remake.then(remake)

        def repair(waited: Any, field: int = 0) -> Any:
            chances = self._repairs(designs, uniform, waited)
            return sum(chance * each[field] for chance, each in zip(chances, repairs, strict=True))

        quiet = 2 * blocks * self._visit(designs)

        def half_round(own: Any) -> Any:
            """Each wait makes more repairs."""
            time = 0 * quiet
            for _ in range(12):
                time = quiet + blocks * repair(time) + own
            return time

        # A block that is about to fail waits for its own blanks, and for the others' repairs.
        own = blank.then(blank) if uniform else blank
        waited = half_round(own.mean)
        others = _Delay(repair(waited), repair(waited, 1)).repeated(blocks - 1)
        idled, lost = fixed(quiet).then(own).then(others).errors, self._lost(designs)

        def fails(singles: Any, pairs: Any) -> Floats:
            doubled = np.where(weights % 2, 0.0, _poisson(pairs, weights // 2))
            errors = _convolved(_convolved(idled, _poisson(singles, weights)), doubled)
            beyond = 1 - errors.sum(axis=0)
            return (errors * lost).sum(axis=0) + beyond * (beyond > 1e-9)  # type: ignore[no-any-return]

        # It meets five hops, and is looked at twice on each visit that finds errors.
        looks = 3 + uniform
        gadgets = 5 * plain + looks * weighted
        singles = n * (gadgets / types + 3 * ends)
        # A fault in the last links of a cat state harms two qudits. It must flip neither that
        # outcome nor a later one, and those chances, 1/2 + 1/4 + ..., add up to 1.
        pairs = (looks - 2) * n / 2 * self._inter / types
        # A look misses once in q times, and the errors of a quiet half round then come on top.
        before = n * (4 * plain + 2 * weighted + quiet * self._idle)
        found = {"errors": fails(singles, 0 * pairs)}
        found["pairs"] = fails(singles, pairs) - found["errors"]
        found["missed"] = fails(singles + before / types, 1.5 * pairs) / self._q
        if not uniform:
            blanks = repair(quiet) / blank.mean / 2
            heavy = ((d - 1) * n * plain / 2, V), ((d - 1) * n * gadgets / 9, M)
            passed = (np.where(k < 3, x, x**2 / 2) * self._q ** (-1.0 * k) for x, k in heavy)
            found["escapes"] = blanks * sum(passed)
            # If the other type needed a blank, nothing saw faults of this type in its last checks.
            found["blanks"] = blanks * fails(singles + (M + 1) * n * weighted / 2, (M + 2) * pairs)
        usual = half_round(0)
        holds = (again < _MOST_RESTARTS) & (sum(found.values()) < _MOST_FAILURES)
        scale = 2 / (self._degree * (n - 2 * (d - 1))) / usual
        return {k: np.where(holds, rate * scale, np.inf) for k, rate in found.items()}, 2 * usual

    def stuck_link(self, designs: Designs) -> Floats:
        """The floor under measured noise: one outcome of a link is wrong in every measurement."""
        n, m, d, _, _, rounds = designs
        # The error covers one side of its link, so near an end it is light enough to correct.
        links = np.maximum(1, n - 1 - 2 * (d // 2))
        outcomes = links / self._visit(designs) / ((m - 2) * (n - 2 * (d - 1)))
        return outcomes * (_FLIPS * self._inter) ** (rounds + 1)  # type: ignore[no-any-return]

    @np.errstate(all="ignore")
    def rates(self, designs: Designs) -> tuple[Any, Any, Floats]:
        """Under uniform noise, and under the worse of the other two; and the cycles of a round."""
        (uniform, cycles), (one_type, _) = self.modes(designs, True), self.modes(designs, False)
        others = np.maximum(sum(one_type.values()), self.stuck_link(designs))
        return sum(uniform.values()), others, cycles
