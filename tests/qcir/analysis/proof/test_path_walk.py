"""Branches, loops and mixed measurements, against stim's tableau simulator on random programs."""

import itertools
import random
from functools import cache

import attrs
import pytest
import stim

from qcir import QcirError
from qcir.algebra.field import Field
from qcir.algebra.weyl import phase
from qcir.analysis.proof import path_walk
from qcir.analysis.proof.noiseless_path import noiseless_path
from qcir.analysis.proof.noiseless_proof import noiseless_values, prove
from qcir.analysis.proof.randomness import needs_randomness
from qcir.ir import program as ir
from qcir.ir.linear import Linear

MODULES = (ir.Module(0, 0), ir.Module(0, 1))
SELF_DUAL = {2: (1,), 4: (2, 3)}


def random_program(seed, order):
    """It ends by observing some values and measurements."""
    rng, numbers = random.Random(seed), itertools.count(1)
    pool = [(1, 0), (0, 1), (1, 1), (rng.randrange(1, order), rng.randrange(order))]
    operators = [[rng.choice(pool)] * 2 for _ in range(3)] + [[rng.choice(pool)] for _ in range(2)]

    def form(known):
        chosen = sorted(rng.sample(known[-3:], min(len(known), rng.choice([1, 1, 2]))))
        terms = tuple((v, rng.randrange(1, order)) for v in chosen)
        return Linear(terms, rng.choice([0, rng.randrange(order)]))

    def measure(known):
        xs, zs = zip(*rng.choice(operators), strict=True)
        known.append(next(numbers))
        if any(xs) and any(zs):
            return ir.Measure(known[-1], ir.MIXED, MODULES[: len(xs)], xs, None, zs)
        pauli, exponents = ("X", xs) if any(xs) else ("Z", zs)
        return ir.Measure(known[-1], pauli, MODULES[: len(xs)], exponents)

    def block(known, depth, size, calls):
        ops = []
        for _ in range(size):
            kind = rng.choice("mmmffpd" + "iiwr" * (depth > 0) + "c" * calls)
            pauli, module, value = rng.choice("XZ"), rng.choice(MODULES), next(numbers)
            if kind == "m":
                ops.append(measure(known))
            elif kind == "f":
                ops.append(ir.Frame(pauli, module, form(known)))
            elif kind == "p":
                ops.append(ir.Prepare(pauli, module))
            elif kind == "d":
                ops.append(ir.Differs(value, (form(known), form(known))))
            elif kind == "c":
                ops.append(ir.Call((value,), "f", 0, (form(known),)))
            elif kind == "i":
                arms = [
                    ir.Arm(block(inner, depth - 1, rng.randrange(3), calls), (form(inner),))
                    for inner in (list(known), list(known))
                ]
                ops.append(ir.If((value,), form(known), *arms))
            else:
                inner = [*known, value]
                body = block(inner, depth - 1, rng.randrange(1, 4), calls)
                carried = (ir.Carry(value, form(known), form(inner)),)
                count = rng.choice([2, 11])
                ops.append(
                    ir.While(body, carried) if kind == "w" else ir.Repeat(count, body, carried)
                )
            if kind in "dciwr":
                known.append(value)
        return tuple(ops)

    inner, known = [0], []
    called = ir.Routine("f", block(inner, 1, 2, False), parameters=1, results=(form(inner),))
    body = (*(ir.Prepare(rng.choice("XZ"), m) for m in MODULES), measure(known))
    body += block(known, 2, 5, True)
    body += (measure(known), measure(known))
    body += tuple(ir.Observe(Linear.of(value)) for value in known[-5:])
    return ir.Program(
        field=Field.of_degree(order.bit_length() - 1),
        rows=1,
        columns=2,
        bases=(),
        routines={"f": called, ir.MAIN: ir.Routine(ir.MAIN, body)},
    )


@cache
def weyl(field, factors):
    basis = SELF_DUAL[field.order]
    total = stim.PauliString(2 * len(basis))
    for module, x, z in factors:
        total *= 1j ** phase(field, x, z)
        for letter, exponent in (("X", x), ("Z", z)):
            for index, element in enumerate(basis):
                if field.trace(field.multiply(exponent, element)):
                    total *= stim.PauliString(f"{letter}{module.column * len(basis) + index}")
    return total


class EndlessError(Exception):
    pass


class Shot:
    """One run. `decided` lists its decisions, and `faults` seeds errors after measurements."""

    def __init__(self, program, seed, faults=None):
        self.program, self.field = program, program.field
        self.state = stim.TableauSimulator(seed=seed)
        self.faults = None if faults is None else random.Random(faults)
        self.observed, self.decided = [], []
        self.block(program.main.body, {})

    def measure(self, factors):
        times, value = self.field.multiply, 0
        for k in SELF_DUAL[self.field.order]:
            scaled = tuple((m, times(k, x), times(k, z)) for m, x, z in factors)
            value ^= k * self.state.measure_observable(weyl(self.field, scaled))
        return value

    def frame(self, pauli, module, exponent):
        pair = (exponent, 0) if pauli == "X" else (0, exponent)
        self.state.do(weyl(self.field, ((module, *pair),)))

    def block(self, block, values):
        def of(form):
            return form.evaluate(self.field, values)

        for op in block:
            if isinstance(op, ir.Prepare):
                found = self.measure([(op.module, op.pauli == "X", op.pauli == "Z")])
                self.frame(ir.dual(op.pauli), op.module, found)
            elif isinstance(op, ir.Measure):
                factors = [(m, *pair) for m, pair in zip(op.modules, op.paulis, strict=True)]
                values[op.result] = self.measure(factors)
                if self.faults:
                    values[op.result] ^= self.faults.randrange(2)
                    self.frame(self.faults.choice("XZ"), self.faults.choice(MODULES), 1)
            elif isinstance(op, ir.Frame):
                self.frame(op.pauli, op.module, of(op.exponent))
            elif isinstance(op, ir.Observe):
                self.observed.append(of(op.value))
            elif isinstance(op, ir.Differs):
                values[op.result] = int(any(map(of, op.forms)))
                self.decided.append(values[op.result])
            elif isinstance(op, ir.Call):
                routine, inner = self.program.routines[op.routine], {0: of(op.arguments[0])}
                self.block(routine.body, inner)
                values[op.results[0]] = routine.results[0].evaluate(self.field, inner)
            elif isinstance(op, ir.If):
                self.decided.append(int(bool(of(op.condition))))
                arm = op.nonzero if self.decided[-1] else op.zero
                self.block(arm.body, values)
                values[op.results[0]] = of(arm.gives[0])
            else:
                (carry,) = op.carried
                values[carry.value] = of(carry.initial)
                for turn in itertools.count():
                    if turn == op.count if isinstance(op, ir.Repeat) else not values[carry.value]:
                        break
                    if turn > 80:
                        raise EndlessError
                    self.decided += ["turn"] * isinstance(op, ir.While)
                    self.block(op.body, values)
                    values[carry.value] = of(carry.following)


def annotations(program, block):
    for op in block:
        if isinstance(op, ir.Differs):
            yield op.answers[0]
        elif isinstance(op, ir.If):
            yield int(op.taken)
        elif isinstance(op, ir.Call):
            yield from annotations(program, program.routines[op.routine].body)
        for body, times in ir.followed(op):
            for _ in range(times):
                yield from ["turn"] * isinstance(op, ir.While)
                yield from annotations(program, body)


def requiring(program, index, value):
    form = [op for op in program.main.body if isinstance(op, ir.Observe)][index].value
    main = ir.Routine(ir.MAIN, (*program.main.body, ir.Require(Linear(form.terms, value))))
    return attrs.evolve(program, routines={**program.routines, ir.MAIN: main})


def proved_values(program):
    """The value of each `observe`, or None where it is not the same on every path."""
    return [shown and shown[0] for shown in noiseless_values(program)]


def compare(seed, order, shots=24):
    """How many observes always had one value, and how many of those the proof found."""
    program = random_program(seed, order)
    try:
        observed = proved_values(program)
    except QcirError as error:
        assert "never ends" in error.message
        with pytest.raises(EndlessError):
            for shot in range(2000):
                Shot(program, shot)
        return 0, 0
    try:
        runs = [Shot(program, shot) for shot in range(shots)]
    except EndlessError:
        # Merged paths can hide a state from which the loop does not end.
        assert noiseless_path(program).random
        return 1, 0
    seen = [set(column) for column in zip(*(run.observed for run in runs), strict=True)]
    for values, proved in zip(seen, observed, strict=True):
        assert proved is None or values == {proved}
    index = seed % len(seen)
    if observed[index] is None:
        with pytest.raises(QcirError, match="this `require`"):
            prove(requiring(program, index, min(seen[index])))
    else:
        assert prove(requiring(program, index, observed[index])).requires == 1
    path = noiseless_path(program)
    for routine in path.program.routines.values():
        defined = [value for op in ir.walk(routine.body) for value in op.makes]
        assert len(defined) == len(set(defined))
    followed = list(annotations(path.program, path.program.main.body))
    if not path.random:
        assert all(run.decided == followed for run in runs)
        assert Shot(path.program, 0).decided == followed
    if not needs_randomness(program):
        for faults in range(4):
            try:
                first, *others = (Shot(program, shot, faults) for shot in range(4))
            except EndlessError:
                continue
            for other in others:
                assert other.decided == first.decided
                for a, b, proved in zip(first.observed, other.observed, observed, strict=True):
                    assert proved is None or a == b
    return sum(len(values) == 1 for values in seen), sum(v is not None for v in observed)


@pytest.mark.parametrize("order", [2, 4])
def test_the_proof_finds_only_true_values_and_nearly_all_of_them(order):
    true, found = map(sum, zip(*(compare(seed, order) for seed in range(60)), strict=True))
    assert found >= 0.9 * true > 20


def test_merging_by_the_hull_stays_sound(monkeypatch):
    monkeypatch.setattr(path_walk, "MAX_PATHS", 1)
    proved = 0
    for seed in range(60):
        program = random_program(seed, 2)
        try:
            observed = proved_values(program)
            runs = [Shot(program, shot) for shot in range(8)]
        except (QcirError, EndlessError):
            continue
        proved += sum(value is not None for value in observed)
        for run in runs:
            assert all(p in (None, v) for p, v in zip(observed, run.observed, strict=True))
    assert proved > 20
