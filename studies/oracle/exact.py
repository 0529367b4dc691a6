"""The failure rate of a small program, from the whole distribution of its errors.

Each step maps a distribution over errors, values and clocks to the next. States less likely than a
cutoff are dropped, and their chances are added up. Any of them might have failed, so the true rate
lies from the chance of the failures that were found to that plus the chance that was dropped. The
cutoff falls until the two agree.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

import qcir
from qcir.codes.outer import OuterCode, SyndromeTooHeavyError
from qcir.ir import program as ir
from qcir.noise import noise_model

from . import steps
from .channels import Channels
from .distribution import Chances, Column, Distribution, Name, copies, groups, joined

TOLERANCE = 1e-3
MAX_WORK = 30_000_000
"""The default limit on one pass through a program, in rows handled: some seconds."""
_STEP_WORK, _DECODE_WORK = 300, 2000
"""What a step and a call of a decoder cost, in rows."""
_LEAST_CUTOFF = 1e-90
_SAME = 1e-9
"""Chances that differ by less than this fraction are the same in two turns of a loop."""


class TooLargeError(Exception):
    """The program has too many likely states."""


class Exact(NamedTuple):
    """The true rate is from `rate` to `rate + slack`.

    For a memory the slack also has the last change from round to round, which is not a bound.
    """

    rate: float
    slack: float


class Oracle:
    """The failure rate per shot of one program under one noise model, as `simulate` defines it.

    Every `observe` must be 0 without noise. With `memory`, a shot is a round in the steady state,
    given that no earlier round has failed.
    """

    def __init__(
        self, program: ir.Program, options: qcir.Options, noise: str, memory: bool = False
    ) -> None:
        lowered = qcir.lower(program, options)
        translator = steps.Translator(lowered, options.target)
        self._steps = translator.outer_round() if memory else translator.whole_run()
        self._channels = Channels(lowered, options, noise_model(noise))
        self._field = program.field
        self._rates = {kind: rate.rate for kind, rate in options.rate_table.items()}
        if self._pass(dict.fromkeys(self._rates, 0.0), 0.5, MAX_WORK).rate:
            raise NotImplementedError("the oracle needs every observe to be 0 without noise")

    def failure_rate(
        self,
        rates: dict[str, float] | None = None,
        tolerance: float = TOLERANCE,
        guess: float = 1e-3,
        max_work: int = MAX_WORK,
    ) -> Exact:
        """To this relative tolerance, at the options' rates or these. A good guess saves time."""
        cutoff = guess * tolerance * 1e-4
        while True:
            found = self._pass(rates or self._rates, cutoff, max_work)
            if found.slack <= tolerance * found.rate or cutoff < _LEAST_CUTOFF:
                return found
            cutoff *= max(1e-3, 0.1 * tolerance * found.rate / found.slack)

    def _pass(self, rates: dict[str, float], cutoff: float, max_work: int) -> Exact:
        run = _Pass(self._field, self._channels, rates, cutoff, max_work)
        start = Distribution(np.ones(1), {})
        if isinstance(self._steps, steps.Loop):
            return run.steady_rate(self._steps, start)
        run.follow(self._steps, start)
        return Exact(run.failed, run.dropped)


@cache
def _products(field: qcir.Field) -> Column:
    elements = range(field.order)
    return np.array([[field.multiply(a, b) for b in elements] for a in elements], np.uint8)


@lru_cache(maxsize=8)
def _decoder(code: OuterCode, pauli: str) -> Callable[[tuple[int, ...]], Column]:
    """A syndrome's equally likely answers, one to a row. There is none if the decoder gives up."""

    @cache
    def answers(syndrome: tuple[int, ...]) -> Column:
        try:
            errors = code.lightest_errors(pauli, syndrome) or [(0,) * code.length]
        except SyndromeTooHeavyError:
            errors = []
        return np.array(errors, np.uint8).reshape(-1, code.length)

    return answers


class _Pass:
    """One pass through the steps. It adds up the chances that have `failed` or been `dropped`."""

    def __init__(
        self,
        field: qcir.Field,
        channels: Channels,
        rates: dict[str, float],
        cutoff: float,
        max_work: int,
    ) -> None:
        self.failed = self.dropped = 0.0
        self._field, self._cutoff, self._work_left = field, cutoff, max_work
        self._products = _products(field)
        self._idle = cache(lambda *key: channels.idle(*key, rates["idle"]))
        self._end = cache(lambda kind, *key: channels.end(rates.get(kind, 0.0), *key))
        self._gadget = cache(lambda *key: channels.gadget(*key, rates))
        self._restarting: dict[int, list[Distribution]] = {}
        self._decoded: set[tuple[int, tuple[int, ...]]] = set()

    def steady_rate(self, rounds: steps.Loop, states: Distribution) -> Exact:
        """Run rounds until three in a row fail equally often."""
        rates: list[float] = []
        while len(rates) < 3 or np.ptp(rates[-3:]) > max(self.dropped, 1e-5 * rates[-1]):
            self.failed = 0.0
            states = self.follow(rounds.body, states).marginal(rounds.carried)
            rates.append(self.failed)
            states = states.weighted(1 / states.mass)
        return Exact(rates[-1], self.dropped + abs(rates[-1] - rates[-2]))

    def follow(self, block: Sequence[steps.Step], states: Distribution) -> Distribution:
        for step in block:
            if len(states):
                self._spend(len(states) // 8 + _STEP_WORK)
                states = self._step(step, states)
        return states

    def _spend(self, work: int) -> None:
        self._work_left -= work
        if self._work_left < 0:
            raise TooLargeError(f"too many states have a chance above {self._cutoff:.1e}")

    def _step(self, step: steps.Step, states: Distribution) -> Distribution:
        match step:
            case steps.Assign():
                forms = {name: form for name, form in step.forms.items() if name in step.live}
                return states.updated({n: self._value(f, states) for n, f in forms.items()})
            case steps.Differs():
                differs = np.any([self._value(form, states) for form in step.forms], axis=0)
                return states.updated({step.result: differs.astype(np.uint8)})
            case steps.Hold():
                return self._hold(step, states)
            case steps.IdleFaults():
                return self._idle_faults(step, states)
            case steps.EndFaults():
                picked = tuple(k for k, name in enumerate(step.targets) if name in step.live)
                changes = self._end(step.kind, step.pauli, step.module.column, picked)
                names = [step.targets[k] for k in picked]
                return self._add(states, names, changes) if changes[1:].any() else states
            case steps.GadgetFaults():
                picked = tuple(k for k, name in enumerate(step.targets) if name in step.live)
                names = [step.targets[k] for k in picked]
                return self._add(states.marginal(step.live), names, self._gadget(step.op, picked))
            case steps.Decode():
                return self._decode(step, states.marginal(steps.live_before(step, {})))
            case steps.Judge():
                return self._judge(step, states)
            case steps.Require():
                return self._require(states, self._value(step.form, states) == 0, step.retry)
            case steps.If():
                zero = self._value(step.condition, states) == 0
                arms = (step.zero, zero), (step.nonzero, ~zero)
                return joined([self.follow(arm, states.rows(rows)) for arm, rows in arms])
            case steps.Retry():
                return self._retry(step, states)
            case steps.Loop(turns=int(turns)):
                return self._repeat(step, turns, states)
            case steps.Loop(turns=Name() as condition):
                return self._while(step, condition, states)
        raise TypeError(step)

    def _value(self, form: steps.Form, states: Distribution) -> Column:
        total = np.full(len(states), form.constant, np.uint8)
        for name, coefficient in form.terms:
            if name in states.columns:
                total ^= self._products[coefficient][states[name]]
        return total

    def _times(self, rows: Sequence[Sequence[int]], vectors: Column) -> Column:
        """A matrix times each of the vectors, which are the columns of their array."""
        result = np.zeros((len(rows), vectors.shape[1]), np.uint8)
        for i, j in zip(*np.nonzero(rows), strict=True):
            result[i] ^= self._products[rows[i][j]][vectors[j]]
        return result

    def _hold(self, step: steps.Hold, states: Distribution) -> Distribution:
        start = np.zeros(len(states), np.int64)
        for module in (*step.modules, *step.awaited):
            start = np.maximum(start, states[Name("clock", module)])
        end, changed = start + step.idle + step.busy, {}
        for module in step.modules:
            clock, idled = Name("clock", module), Name("idled", module)
            if idled in step.live:
                changed[idled] = states[idled] + (start - states[clock]) + step.idle
            if clock in step.live:
                changed[clock] = end
        return states.updated(changed)

    def _idle_faults(self, step: steps.IdleFaults, states: Distribution) -> Distribution:
        errors, idled = [Name(k, step.module) for k in steps.ERRORS], Name("idled", step.module)
        picked = tuple(k for k, name in enumerate(errors) if name in step.live)
        if picked and states[idled].any():
            states, names = states.marginal(step.live | {idled}), [errors[k] for k in picked]
            parts = []
            for time in np.unique(states[idled]).tolist():
                changes = self._idle(step.module.column, picked, time)
                parts.append(self._add(states.rows(states[idled] == time), names, changes))
            states = joined(parts)
        return states.updated({idled: np.zeros(len(states), np.int64)})

    def _add(self, states: Distribution, names: list[Name], changes: Chances) -> Distribution:
        """Add an independent change to these variables, and drop what falls below the cutoff."""
        order = np.argsort(-changes, kind="stable")
        chances = changes[order]
        counts = np.searchsorted(-chances, -self._cutoff / states.chances, side="right")
        tails = np.append(np.cumsum(chances[::-1])[::-1], 0.0)
        self.dropped += float(states.chances @ tails[counts])
        self._spend(4 * int(counts.sum()) + _STEP_WORK)
        rows, ranks = copies(counts)
        states = states.rows(rows).weighted(chances[ranks])
        for k, name in enumerate(names):
            change = (order >> k * self._field.degree) % self._field.order
            states = states.updated({name: states[name] ^ change.astype(np.uint8)[ranks]})
        return states

    def _answers(
        self, step: steps.Decode | steps.Judge, syndromes: Column
    ) -> tuple[Column, Column, Column]:
        """Every answer to every syndrome, as columns; whose each is; and how many each one has."""
        first, group = groups(syndromes, syndromes.shape[1])
        decoder, answers = _decoder(step.code, step.pauli), []
        for syndrome in map(tuple, syndromes[:, first].T.tolist()):
            # Charged whether or not it is cached, so that the limit does not depend on history.
            if (id(decoder), syndrome) not in self._decoded:
                self._decoded.add((id(decoder), syndrome))
                self._spend(_DECODE_WORK)
            answers.append(decoder(syndrome))
        sizes = np.array([len(tied) for tied in answers])
        self._spend(4 * int(sizes[group].sum()))
        rows, ranks = copies(sizes[group])
        starts = np.cumsum(sizes) - sizes
        return np.concatenate(answers).T[:, starts[group][rows] + ranks], rows, sizes[group]

    def _decode(self, step: steps.Decode, states: Distribution) -> Distribution:
        syndromes = np.array([self._value(form, states) for form in step.syndrome])
        answers, rows, ties = self._answers(step, syndromes)
        self.failed += float(states.chances[ties == 0].sum())
        states = states.rows(rows).weighted(1 / ties[rows])
        return states.updated(dict(zip(step.results, answers, strict=True)))

    def _judge(self, step: steps.Judge, states: Distribution) -> Distribution:
        errors = np.array([self._value(form, states) for form in step.error])
        answers, rows, _ = self._answers(step, self._times(step.code.checks(step.pauli), errors))
        wrong = self._times(step.code.logicals(step.pauli), answers ^ errors[:, rows]).any(axis=0)
        return self._require(states, np.bincount(rows[~wrong], minlength=len(states)) > 0, None)

    def _require(self, states: Distribution, holds: Column, retry: int | None) -> Distribution:
        if holds.all():
            return states
        if retry is None:
            self.failed += float(states.chances[~holds].sum())
        else:
            self._restarting[retry].append(states.rows(~holds))
        return states.rows(holds)

    def _retry(self, step: steps.Retry, states: Distribution) -> Distribution:
        passed = []
        while len(states):
            self._restarting[step.number] = []
            passed.append(self.follow(step.body, states).marginal(step.live))
            states = self.follow([step.verdict], joined(self._restarting.pop(step.number)))
        return joined(passed)

    def _while(self, step: steps.Loop, condition: Name, states: Distribution) -> Distribution:
        ended = []
        while len(states):
            ended.append(states.rows(states[condition] == 0).marginal(step.live))
            states = self.follow(step.body, states.rows(states[condition] != 0))
        return joined(ended)

    def _repeat(self, step: steps.Loop, turns: int, states: Distribution) -> Distribution:
        states = states.marginal(step.carried)
        for left in reversed(range(turns)):
            before, failed, dropped = states, self.failed, self.dropped
            self.failed = self.dropped = 0.0
            states = self.follow(step.body, states).marginal(step.carried)
            lost = self.failed + self.dropped
            steady = len(states) and not self._restarting and states.is_like(before, _SAME)
            if steady and lost:
                # Each later turn loses the same share, so their losses are a geometric series.
                share = lost / before.mass
                log_kept = math.log1p(-share)
                factor = -math.expm1((left + 1) * log_kept) / share
                self.failed, self.dropped = self.failed * factor, self.dropped * factor
                states = states.weighted(math.exp(left * log_kept))
            self.failed, self.dropped = self.failed + failed, self.dropped + dropped
            if steady or not len(states):
                break
        return states
