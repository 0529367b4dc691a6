"""The engine against stim, on random programs with decisions."""

import random
from collections import Counter

import attrs
import pytest
import scipy.stats

import qcir
from qcir.backends.simulate.defeats import Fault
from qcir.backends.simulate.injection import FaultInjector
from qcir.backends.simulate.simulation import prepare, simulate
from qcir.ir import program as ir
from tests.backends.simulate.engine.stepper import SLOW, Stepper

FUNCTIONS = """
import qcir

def scramble(field, a, b):
    return [field.multiply(a, b) ^ int(a > b), int(a == b)]

def larger(field, a, b):
    return max(a, b)

@qcir.hookimpl
def qcir_functions():
    return {"scramble": scramble, "larger": larger}
"""


@pytest.fixture
def functions(own_registry, tmp_path):
    (path := tmp_path / "outcome_functions.py").write_text(FUNCTIONS)
    own_registry(path)


class RandomProgram:
    """Source text on three modules and an ancilla. In a calm one no outcome is random."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.calm, self.mixed = seed % 3 == 0, seed % 2 == 0
        self.order, self.names = rng.choice([2, 4, 4]), 0
        lines = [
            f"qcir 2\nfield GF(2^{self.order // 2})\ngrid 1 x 4\nbasis range(4) = random",
            "code copies = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])",
            f"def part(a, b, c) {{\n{self.block(1, False)}\nreturn a + b, c\n}}",
            *(f"prepare {self.pauli()} [0, {i}]" for i in range(3)),
            *(f"{name} = measure {self.operator()}" for name in "abc"),
            *(f"{self.block(2)}\nobserve {self.form()}" for _ in range(2)),
            "w = readout Z [0, range(3)]\nobserve w[0]\nobserve w[1] + w[2]",
        ]
        self.text = "\n".join(lines)

    def pauli(self):
        return "Z" if self.calm else self.rng.choice("XZ")

    def unit(self):
        return self.rng.randrange(1, self.order)

    def operator(self):
        first, pauli, factors = self.rng.randrange(3), self.pauli(), []
        for i in range(first, min(3, first + self.rng.choice([1, 2]))):
            letters = self.rng.choice(["X", "Z", "XZ"]) if self.mixed and not self.calm else pauli
            factors += [f"{letter}[0, {i}]^{self.unit()}" for letter in letters]
        return " * ".join(factors)

    def form(self):
        terms = [f"{self.unit()} * {v}" for v in self.rng.sample("abc", self.rng.choice([1, 2]))]
        return " + ".join(terms + [str(self.unit())] * (self.rng.random() < 0.2))

    def condition(self):
        rng = self.rng
        tests = [f"{self.form()} {rng.choice(['==', '!='])} 0" for _ in range(rng.choice([1, 2]))]
        return rng.choice(["", "not "]) + rng.choice([" and ", " or "]).join(tests)

    def block(self, depth, calls=True):
        return "\n".join(self.statement(depth, calls) for _ in range(self.rng.randint(1, 3)))

    def statement(self, depth, calls):
        rng, self.names = self.rng, self.names + 1
        v, p, x, y = rng.choice("abc"), self.operator(), f"x{self.names}", f"y{self.names}"
        module, twice = f"[0, {rng.randrange(3)}]", f"{x} = measure {p}; {y} = measure {p}"
        joint = f"prepare {self.pauli()} [0, 3]; {x} = measure Z[0, 2] * Z[0, 3]"
        # A routine always reads its ancilla out, since its caller may have done so.
        last = rng.choice(["measure Z[0, 3]", "readout Z [0, 3]"][not calls :])
        simple = [
            f"{v} = measure {p}",
            f"{v} = measure {p}",
            f"{v} = {self.form()}",
            "a, b = [b, a]",
            f"frame {rng.choice('XZ')}{module}^({self.form()})",
            f"idle {module} for {rng.randint(1, 30)}",
            f"{v} = readout {self.pauli()} {module}; prepare {self.pauli()} {module}",
            f"{v} = larger(a, {self.form()})",
            f"a, c = scramble(b, {self.form()})",
            f"{x} = decode(copies, Z, [{v}, 0], [0, range(3)]); frame X[0, 0]^{x}[0]",
            f"{twice}; while {x} != {y} {{ {x} = {y}; {y} = measure {p} }}; {v} = {y}",
            f"retry {{ {twice}; require {x} == {y} }}; {v} = {y}",
            f"postselect C1 {{ {joint}; {y} = readout Z [0, 3] }}; {v} = {x} + {y}",
            f"postselect C1 {{ prepare Z [0, 3]; {x} = {last} }}; {v} = {v} + {x}",
            f"if {self.condition()} {{ {joint}; {v} = readout Z [0, 3] }}",
            f"while {v} != 0 {{ prepare {'Z' if self.calm else 'X'} [0, 3]; {v} = {last} }}",
            *["b, c = part(a, b, c)"] * calls,
            *[f"{twice}; require {x} == {y}"] * (rng.random() < 0.2),
        ]
        if not depth or rng.random() < 0.5:
            return rng.choice(simple)
        first, second = self.block(depth - 1, calls), self.block(depth - 1, calls)
        return rng.choice(
            [
                f"if {self.condition()} {{\n{first}\n}}",
                f"if {self.condition()} {{\n{first}\n}} else {{\n{second}\n}}",
                f"repeat {rng.randint(1, 4)} {{\n{first}\n}}",
            ]
        )


def random_faults(rng, locations):
    for location in rng.sample(range(locations), min(locations, rng.choice([0, 1, 1, 2, 4, 8]))):
        letters = rng.choice(["X", "Z", "XYZ"])
        qubits = rng.sample([0, 1, 2, 12, 13, 14], rng.choice([0, 1, 2, 6]))
        pauli = "*".join(f"{rng.choice(letters)}{qubit}" for qubit in qubits)
        yield Fault(location, pauli, rng.random() < 0.5, rejected=rng.random() < 0.3)


def compare_random_program(seed, shots):
    """Gives a count of what the shots met."""
    rng, seen = random.Random(seed), Counter()
    options = qcir.Options(accounting=rng.choice(["full", "paper"]), seed=seed)
    options = attrs.evolve(options, target=SLOW) if seed % 2 else options
    program, plan = prepare(qcir.loads(RandomProgram(seed).text), options, "run")
    injector, stepper = FaultInjector(program, options, shot="run"), Stepper(program, options)
    certain = [mark.values for mark in plan.marks if isinstance(mark.op, ir.Observe)]
    stepper.run({}, rng, injector.run([]).outcomes)
    assert stepper.location == injector.locations
    assert all(c in (None, (v,)) for c, v in zip(certain, stepper.observed, strict=True))
    quiet = stepper.timesteps
    for _ in range(shots):
        trial = injector.run(random_faults(rng, injector.locations), strict=False)
        stepper.run({s.fault.location: s.fault for s in trial.faults}, rng, trial.outcomes)
        seen[trial.failure] += 1
        if stepper.timesteps is None:
            assert trial.failure == "require"
            continue
        right = all(c in (None, (v,)) for c, v in zip(certain, stepper.observed, strict=True))
        assert trial.failure == (None if right else "observe")
        assert (trial.restarts, trial.timesteps) == (stepper.restarts, stepper.timesteps)
        assert trial.observed in (None, tuple(stepper.observed))
        assert not stepper.outcomes
        mode = "calm" if trial.outcomes is None else "signs" if program.mixes else "random"
        seen[mode] += trial.timesteps != quiet
        seen["restarts"] += trial.restarts
    return seen


def test_the_engine_agrees_with_stim_on_random_programs_with_decisions(functions):
    seen = sum((compare_random_program(seed, 12) for seed in range(9)), Counter())
    assert all(seen[key] for key in (None, "observe", "restarts", "calm", "random", "signs")), seen


def compare_frequencies(seed, shots):
    """The p-value that the mean time, which the path decides, is stim's. None if it is fixed."""
    program = qcir.lower(qcir.loads(RandomProgram(seed).text))
    stepper, rng, times = Stepper(program, qcir.Options()), random.Random(seed), []
    for _ in range(shots):
        stepper.run({}, rng)
        times.append(stepper.timesteps)
    result = simulate(program, qcir.Options(workers=1), 5000, scale=0, shot="run", noise="uniform")
    mean, deviation = result.timesteps
    if not deviation:
        return None if set(times) == {mean} else 0
    return 2 * scipy.stats.norm.sf(abs(sum(times) / shots - mean) * shots**0.5 / deviation)


def test_random_paths_are_as_frequent_as_in_stim(functions):
    found = [p for seed in (1, 2, 4, 5) if (p := compare_frequencies(seed, 100)) is not None]
    assert len(found) > 1 and min(found) > 1e-3, found
