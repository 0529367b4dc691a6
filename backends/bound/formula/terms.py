"""The bound of Wills et al., Section 3, evaluated on arrays of designs at once.

Every probability is a mean over random qudit-to-qubit mappings and time-like codes, and is kept
to leading order, as in the paper. Times are physical timesteps.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from qcir.analysis.schedule.timing import Clock
from qcir.hardware.rates import ENDS, KINDS, MEASUREMENTS, Rate, gaining_points

from .collisions import REFUSED, Fraction
from .costs import Costs, GadgetCost
from .counting import ordered_bell, time_like_factors

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

MAX_DISTANCE = 40
"""Up to here, the counts of error patterns stay within the range of a float."""
MAX_CHECK_ROUNDS = 10_000
"""The largest R."""
MIN_ROUND_SUCCESS = 0.1
"""The bound is given only if a round of checks is sure to be fault-free at least this often."""


@attrs.frozen(eq=False)
class Designs:
    """Designs side by side. The last axis of each array runs over them.

    Attributes:
        redundant_checks, check_rounds: The paper's M and R.
        layer_time: The time of a layer of weighted gadgets, none of them rejected.
        time_like: The factors of the three cases of time-like failure.
        space_like: Row e is C(n, e) · e! times the fraction of weight-e errors that fail.
        refused_weight: The weight from which errors fail because the decoder refuses them, or 0.
    """

    n: Integers
    m: Integers
    d: Integers
    redundant_checks: Integers
    check_rounds: Integers
    logical_qubits: Integers
    layer_time: Floats
    time_like: Floats
    space_like: Floats
    refused_weight: Floats

    @classmethod
    def of(
        cls,
        rows: Sequence[Sequence[int]] | Integers,
        degree: int,
        costs: Costs,
        fractions: Callable[[int, int], Sequence[Fraction]],
    ) -> Designs:
        """From rows (n, m, d, M, R) over GF(2^degree); `fractions(n, d)` describes each code."""
        n, m, d, redundant, rounds = np.array(rows, np.int64).T
        found = {code: fractions(*code) for code in set(zip(n.tolist(), d.tolist(), strict=True))}
        heaviest = max(listed[-1].weight for listed in found.values())

        def space_like(n: int, d: int) -> list[float]:
            values = {f.weight: math.perm(n, f.weight) * f.value for f in found[n, d]}
            return [values.get(weight, 0.0) for weight in range(heaviest + 1)]

        def refused_weight(n: int, d: int) -> int:
            return next((f.weight for f in found[n, d] if f.method == REFUSED), 0)

        return cls(
            *(n, m, d, redundant, rounds),
            logical_qubits=degree * (m - 2) * (n - 2 * (d - 1)),
            layer_time=_each(lambda n, _: costs.layer_time(n), n, 0 * n),
            time_like=_each(lambda d, k: time_like_factors(d, k, 1 << degree), d, redundant),
            space_like=_each(space_like, n, d),
            refused_weight=_each(refused_weight, n, d),
        )

    def __len__(self) -> int:
        return len(self.n)

    def take(self, which: Sequence[int] | Integers) -> Designs:
        """The designs at these positions."""
        return Designs(*(a[..., which] for a in attrs.astuple(self, recurse=False)))


def _each(function: Callable[[Any, Any], Any], first: Any, second: Any) -> Floats:
    """`function` at each pair of entries, called once for each distinct pair."""
    a, at_a = np.unique(first, return_inverse=True)
    b, at_b = np.unique(second, return_inverse=True)
    pairs, at = np.unique(at_a * len(b) + at_b, return_inverse=True)
    distinct = zip(a[pairs // len(b)].tolist(), b[pairs % len(b)].tolist(), strict=True)
    return np.array([function(*pair) for pair in distinct], np.float64)[at].T


@lru_cache(maxsize=1 << 16)
def most_retries(tasks: int, success: float) -> float:
    """The expected number of failures of the unluckiest task, if each is retried until it succeeds.

    This is Σ_{k≥1} 1 − (1 − f^k)^N for f = 1 − success. The paper's alternating sum for the same
    number loses every digit to cancellation at large N.
    """
    if success in (0, 1):
        return 0.0 if success else math.inf
    decay = -math.log1p(-success)
    if decay < 0.02:
        # Euler-Maclaurin, where the series would need thousands of terms.
        harmonic = sum(1 / k for k in range(1, tasks + 1))
        return harmonic / decay - 0.5 + (decay / 12 if tasks == 1 else 0)
    still_failing = np.exp(-decay * np.arange(1, 2 + (40 + math.log(tasks)) / decay))
    return float(-np.expm1(tasks * np.log1p(-still_failing)).sum())


@attrs.frozen(eq=False)
class Evaluation:
    """The bound on each design. `terms` are per block and outer round, X and Z together."""

    terms: Mapping[str, Floats]
    block_failure: Floats
    logical_error_rate: Floats
    outer_round_cycles: Floats
    cat_timesteps: Floats
    cat_fault: Floats
    round_fault: Floats
    qudit_error: Mapping[str, Floats]

    @property
    def valid_rate(self) -> Floats:
        """The logical error rate, or infinity where the bound does not hold or says nothing."""
        valid = (self.round_fault <= 1 - MIN_ROUND_SUCCESS) & (self.block_failure < 1)
        valid &= np.isfinite(self.outer_round_cycles)
        return np.where(valid, self.logical_error_rate, np.inf)


@attrs.frozen(eq=False)
class Model:
    """The costs and rates under which designs are judged.

    A *choice* of post-selection has the shape (3 conditions, 3 measurements, designs). Each entry
    is the position of a point on that measurement's curve, where 0 is no post-selection.
    With `full` accounting, ancillas idle, and preparation and readout can fail.
    Without `rejections_help`, rejections take their time but remove no errors.
    Without `idling_passes_checks`, time-like case 1 is the paper's, which leaves out the errors
    that the data gathers while it waits for each cat state.
    """

    costs: Costs
    rates: Mapping[str, Rate]
    clock: Clock
    full: bool
    rejections_help: bool = True
    idling_passes_checks: bool = True

    @property
    def kinds(self) -> list[str]:
        """Those of the `rates` that it charges."""
        return [*KINDS, *(kind for kind in ENDS if self.full and kind in self.rates)]

    @cached_property
    def curves(self) -> dict[str, Floats]:
        """By measurement, a row (rejection rate, error reduction) for each point to choose from.

        A point that rejects more than another and reduces no more is left out: it only adds delay.
        """
        return {kind: np.array(gaining_points(self.rates[kind])) for kind in MEASUREMENTS}

    def _gadget(self, cost: GadgetCost, choice: Integers) -> tuple[Floats, Floats]:
        """The chance that a gadget is faulty once accepted, and the log of its acceptance.

        Over its instructions, these are Σ rate/reduction and Σ ln(1 − rejection rate).
        """
        unselected = sum(cost.counts[kind] * self.rates[kind].rate for kind in ("shift", "idle"))
        fault, accepted = np.full(choice.shape[1:], unselected), np.zeros(choice.shape[1:])
        for kind, points in zip(MEASUREMENTS, choice, strict=True):
            rejection, reduction = self.curves[kind].T
            left = self.rates[kind].rate / reduction**self.rejections_help
            fault += (cost.counts[kind] * left)[points]
            accepted += (cost.counts[kind] * np.log1p(-rejection))[points]
        return fault, accepted

    @np.errstate(all="ignore")
    def evaluate(self, designs: Designs, choice: Integers) -> Evaluation:
        """The bound on each design, under its choice of post-selection.

        A block fails in an outer round with probability at most twice (for X and Z) the sum of:

        - the three time-like cases, whose factors are `counting.time_like_factors`;
        - cat failure, 2(d − 1 + M) · P[fault in making it] · P[fault in a round of checking]^R;
        - for each weight e, `Designs.space_like[e]` times the e-th term of `_weight_series`.

        The logical error rate is that, divided by a block's logical qubits and by the syndrome
        cycles of an outer round. A round of checks restarts after any fault, so its mean time is
        that of one attempt divided by 1 − (d − 1 + M) · P[Cat].
        """
        n, rounds, layer = designs.n, designs.check_rounds, designs.layer_time
        checks = designs.d - 1 + designs.redundant_checks
        weighted, plain = self.costs.weighted, self.costs.plain
        first_fault, first_accepted = self._gadget(weighted, choice[0])
        check_fault, check_accepted = self._gadget(plain, choice[1])
        second_fault, second_accepted = self._gadget(weighted, choice[2])
        plain_fault, _ = self._gadget(plain, np.zeros((3, 1), np.int64))

        clock = self.clock
        prepare, readout = (self.rates[k].rate if k in self.kinds else 0.0 for k in ENDS)

        # The time for a cat state. A rejected attempt stops half way, on average. Every attempt
        # then waits for the inner decoder.
        retries = _each(most_retries, n // 2, np.exp(first_accepted)) if choice[0].any() else 0.0
        retried_layer = layer * (1 + retries / 2) + (clock.prepare + clock.inner) * (1 + retries)
        second_passes = np.exp(second_accepted * n / 2)
        unchecked = (retried_layer + layer * (1 + second_passes) / 2 + clock.inner) / second_passes
        per_check = check_accepted * n
        checks_begun = np.where(
            per_check < 0, np.expm1(2 * rounds * per_check) / np.expm1(per_check), 2 * rounds
        )
        check_time = retried_layer + plain.timesteps * (1 + np.exp(per_check)) / 2 + clock.readout
        cat_time = (unchecked + check_time * checks_begun) / np.exp(2 * rounds * per_check)

        # Full accounting: what the ancilla rows suffer while they wait. A pair waits for the
        # slowest of its layer, the cat row waits for the ancilla row, and of each two layers
        # there is one that an end qudit sits out.
        idle = self.rates["idle"].rate / clock.cycle
        waiting = idle if self.full else 0.0
        first_fault += (
            2 * waiting * np.maximum(retried_layer - clock.prepare - weighted.timesteps, 0)
        )
        first_fault += 2 * prepare
        second_fault += 2 * waiting * np.maximum(layer - weighted.timesteps, 0)
        sitting_out = waiting * (retried_layer + plain.timesteps + clock.readout)
        checked_fault = first_fault + 2 * check_fault + 2 * waiting * retried_layer
        checked_fault += 2 * (readout + waiting * clock.readout)
        # A cat qudit waits for its verdict, and is read out once it has met the data.
        spent = waiting * clock.inner + readout

        unchecked_fault = n / 2 * (first_fault + second_fault)
        cat_fault = unchecked_fault + rounds * (n - 1) * checked_fault + n * plain_fault
        cat_fault += 2 * (rounds + 1) * sitting_out + n * spent
        round_fault = checks * cat_fault
        one_check = cat_time + plain.timesteps + clock.readout
        extraction = 2 * (checks * one_check + clock.inner) / (1 - round_fault) + 2 * clock.outer
        teleport = clock.prepare + 3 * plain.timesteps + clock.readout
        round_time = (designs.m - 2) * (2 * teleport + extraction)

        # The chance of an error on one data qudit between two decodings, by source. In each of
        # two teleportations two rows are prepared, and one waits through two gadgets.
        static = 7 * plain_fault + idle * round_time + 4 * (waiting * plain.timesteps + prepare)
        spread = checks * (check_fault + sitting_out + plain_fault + spent)
        consumed = checks * plain_fault
        # The same between two checks of one round.
        between = plain_fault + readout + self.idling_passes_checks * idle * one_check

        one_sided = {
            "time_like_data": designs.time_like[0] * n * between,
            "time_like_mixed": designs.time_like[1] * n * plain_fault,
            "time_like_measurement": designs.time_like[2]
            * cat_fault ** (designs.redundant_checks + 1),
            "cat_failure": 2 * checks * unchecked_fault * checked_fault**rounds,
        }
        by_weight = _weight_series(static, spread, consumed, len(designs.space_like))
        for weight, factor in enumerate(designs.space_like):
            if factor.any():
                one_sided[f"space_like_weight_{weight}"] = factor * by_weight[weight]
        terms = {name: 2 * term for name, term in one_sided.items()}
        block_failure = np.sum(list(terms.values()), axis=0)
        cycles = round_time / clock.cycle
        return Evaluation(
            terms,
            block_failure,
            block_failure * (designs.m - 2) / designs.logical_qubits / cycles,
            cycles,
            cat_time,
            cat_fault,
            round_fault,
            {"static": static, "own_type_round": spread, "other_type_round": consumed},
        )


def _weight_series(static: Floats, spread: Floats, consumed: Floats, size: int) -> list[Any]:
    """For each e below `size`, Σ_{a+b+c=e} static^a/a! · B_b spread^b/b! · B_c consumed^c/c!."""

    def series(p: Floats, count: Callable[[int], int]) -> list[Any]:
        terms: list[Any] = [1.0]
        for k in range(1, size):
            terms.append(terms[-1] * p * (count(k) / (k * count(k - 1))))
        return terms

    def times(a: list[Any], b: list[Any]) -> list[Any]:
        return [sum(a[k] * b[e - k] for k in range(e + 1)) for e in range(size)]

    retried = times(series(spread, ordered_bell), series(consumed, ordered_bell))
    return times(series(static, lambda _: 1), retried)
