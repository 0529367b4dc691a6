"""The engine against stim's tableau simulator, which holds the real state and real outcomes."""

import functools
import random
from collections import Counter
from pathlib import Path

import attrs
import pytest
import scipy.stats
import stim

import qcir
from qcir.analysis.proof.gadget_flows import instruction_lines
from qcir.analysis.schedule.awaited import AT_ONCE, Awaited
from qcir.analysis.schedule.footprint import Footprints
from qcir.analysis.schedule.timing import Clock, pause_gadget
from qcir.backends.simulate.defeats import Fault
from qcir.backends.simulate.injection import FaultInjector
from qcir.backends.simulate.simulation import prepare, simulate
from qcir.ir import program as ir
from qcir.ir.functions import Function
from qcir.ir.gadget import Correction, Pause, Shift, modules_of, ports_of
from qcir.ir.outer_codes import build_code

EXAMPLES = Path(__file__).parents[4] / "examples"
SLOW = attrs.evolve(qcir.Options().target, readout_timesteps=3, inner_latency=7, outer_latency=20)


class Restart(Exception):
    """Carries the block to restart, and the time that the interrupted statement has taken."""

    def __init__(self, block, took=0):
        self.block, self.took = block, took


class Failed(Exception):
    pass


class Stepper:
    """Runs every instruction in stim, and makes up a fault at each of the chosen locations.

    It can instead be given the faults by their locations, and the outcomes to follow.
    """

    def __init__(self, program, options):
        self.program, self.target, self.field = program, options.target, program.field
        self.paper = options.accounting == "paper"
        self.clock = Clock.timesteps(self.target, options.accounting)
        self.footprints = Footprints(program)
        self.awaited = Awaited(program, self.footprints, self.clock.inner, self.clock.outer)
        self.gadget = functools.cache(self.gadget)

    def run(self, locations, rng, outcomes=None):
        self.outcomes = None if outcomes is None else list(outcomes)
        self.stim = stim.TableauSimulator(seed=rng.getrandbits(60))
        self.chosen, self.rng = locations, rng
        self.location = self.restarts = 0
        self.faults, self.observed, self.words = [], [], {}
        try:
            self.timesteps = self.block(self.program.main.body, 0, {}, [], frozenset())
        except Failed:
            self.timesteps = None

    def qubits(self, *modules):
        firsts = [12 * (m.row * self.program.columns + m.column) for m in modules]
        return [first + j for first in firsts for j in range(12)]

    def visit(self, qubits, measures=False, selected=False):
        self.location += 1
        if self.location - 1 not in self.chosen:
            return Fault(0)
        if isinstance(self.chosen, dict):
            fault = self.chosen[self.location - 1]
            for factor in filter(None, fault.pauli.split("*")):
                getattr(self.stim, factor[0].lower())(qubits[int(factor[1:])])
            return fault
        rng = self.rng
        letters = rng.choice(["X", "Z", "XYZ"])
        support = sorted(rng.sample(range(len(qubits)), rng.choice([0, 1, 1, 3, 12])))
        factors = [(rng.choice(letters), k) for k in support]
        for letter, k in factors:
            getattr(self.stim, letter.lower())(qubits[k])
        pauli = "*".join(f"{letter}{k}" for letter, k in factors)
        flip, rejected = measures and rng.random() < 0.5, selected and rng.random() < 0.3
        self.faults.append(Fault(self.location - 1, pauli, flip, rejected=rejected))
        return self.faults[-1]

    def gadget(self, name, modules):
        """Its instructions with shifts split up, their number of locations, and its circuit."""
        body = self.program.gadgets[name].body
        body, duration = pause_gadget(body, len(modules), self.target, self.clock)
        steps, lines, measured = [], [], 0
        firsts = [self.qubits(module)[0] for module in modules]
        for instruction in body:
            lines += instruction_lines(instruction, self.target, firsts, measured)
            measured += bool(ports_of(instruction))
            if isinstance(instruction, Shift):
                route = self.target.shift_routes[instruction.by]
                steps += [
                    Shift(instruction.module, self.target.add_shifts((0, 0), by)) for by in route
                ]
            else:
                steps.append(instruction)
        free = Correction | Shift | Pause if self.paper else Correction
        count = sum(not isinstance(step, free) for step in steps)
        return steps, free, count, measured, duration, stim.Circuit("\n".join(lines))

    def restarted(self, around, label=None, rejection=False):
        for block in reversed(around):
            if rejection and isinstance(block, ir.Postselect):
                if not block.restarts_retry:
                    return block
                rejection, label = False, block.label
            elif not rejection and isinstance(block, ir.Retry) and label in (None, block.label):
                return block
        raise Failed

    def remade(self, block):
        return self.footprints.of(block).fresh == self.footprints.of(block).modules

    def followed(self, measure):
        """Measure again from a copy of the state, until the outcome is the next to follow."""
        if self.outcomes is None:
            return measure()
        state, location = self.stim, self.location
        for _ in range(100):
            self.stim, self.location = state.copy(seed=self.rng.getrandbits(60)), location
            if measure() == self.outcomes[0]:
                return self.outcomes.pop(0)
        raise AssertionError("stim never gives the engine's outcome")

    def read_out(self, qubits, basis, pauli):
        if pauli == "X":
            self.stim.h(*qubits)
        bits = self.stim.measure_many(*qubits[1 : 1 + self.field.degree])
        return basis.exponent(ir.dual(pauli), sum(bit << k for k, bit in enumerate(bits)))

    def measure(self, op, modules, around):
        steps, free, count, measured, _, circuit = self.gadget(op.gadget, modules)
        self.rejected = None
        if not any(0 <= location - self.location < count for location in self.chosen):
            self.location += count
            self.stim.do(circuit)
            bits = self.stim.current_measurement_record()[-measured:]
        else:
            bits = self.step_through(steps, free, modules, around)
        outcomes = sum(bit << k for k, bit in enumerate(bits))
        result = self.program.gadgets[op.gadget].result
        parities = [((p.outcomes & outcomes).bit_count() + p.constant) % 2 for p in result]
        return sum(bit << k for k, bit in enumerate(parities))

    def step_through(self, steps, free, modules, around):
        bits, times = [], Counter()
        firsts = [self.qubits(module)[0] for module in modules]
        selected = any(isinstance(block, ir.Postselect) for block in around)
        for step in steps:
            measures = bool(ports_of(step))
            if isinstance(step, Correction):
                on = step.when.constant + sum(
                    b for k, b in enumerate(bits) if step.when.outcomes >> k & 1
                )
                step = attrs.evolve(step, when=type(step.when)(0, on % 2))
            else:
                took = (
                    self.clock.measure if measures else getattr(step, "timesteps", self.clock.shift)
                )
                times.update(dict.fromkeys(modules_of(step), took))
            self.stim.do(stim.Circuit("\n".join(instruction_lines(step, self.target, firsts, 0))))
            if isinstance(step, free):
                continue
            qubits = self.qubits(*(modules[m] for m in modules_of(step)))
            fault = self.visit(qubits, measures, selected and measures)
            if measures:
                bits.append(self.stim.current_measurement_record()[-1] ^ fault.flip)
            if fault.rejected:
                self.rejected = restart = self.restarted(around, rejection=True)
                if self.remade(restart):
                    raise Restart(restart, times[modules_of(step)[0]])
        return bits

    def block(self, body, row, values, around, offline, lost=(), held=frozenset(), owner=None):
        body = tuple(op for op in ir.in_sequence(body) if not isinstance(op, ir.Wait))
        free, dead, awaited = Counter(), set(lost), self.awaited.of_block(body)
        every = self.footprints.of_block(body).modules | held

        def meet(modules, uncharged, others=(), delay=0):
            start = max((free[m] for m in (*modules, *others)), default=0) + delay
            for module in sorted(modules):
                if (
                    free[module] < start
                    and module not in uncharged
                    and module.moved(row) not in offline
                ):
                    self.visit(self.qubits(module.moved(row)))
            return start

        for op in body:
            footprint, restart = self.footprints.of(op), None
            start = meet(footprint.modules, footprint.fresh | dead, *awaited.get(id(op), AT_ONCE))
            try:
                took = self.statement(op, row, values, around, offline, dead & footprint.modules)
            except Restart as raised:
                took, restart = raised.took, raised
            for module in footprint.modules:
                free[module] = start + took
            if restart:
                verdict = self.awaited.ending(owner) * (restart.block is owner)
                uncharged = every if self.remade(restart.block) else ()
                raise Restart(restart.block, meet(every, uncharged, delay=verdict))
            dead = (dead - footprint.fresh) | footprint.dead
        return meet(every, dead, delay=self.awaited.ending(owner))

    def statement(self, op, row, values, around, offline, lost):
        def value(form):
            return form.evaluate(self.field, values)

        if hasattr(op, "module"):
            qubits = self.qubits(op.module.moved(row))
            basis = self.program.bases[op.module.column]
        match op:
            case ir.Prepare():
                (self.stim.reset_x if op.pauli == "X" else self.stim.reset_z)(*qubits)
                if not self.paper:
                    self.visit(qubits)
                return self.clock.prepare
            case ir.Measure():
                modules = tuple(module.moved(row) for module in op.modules)
                values[op.result] = self.followed(lambda: self.measure(op, modules, around))
                took = self.gadget(op.gadget, modules)[4]
                if self.rejected is not None:
                    raise Restart(self.rejected, took)
                return took
            case ir.Readout():
                if not self.paper:
                    self.visit(qubits)
                values[op.result] = self.followed(lambda: self.read_out(qubits, basis, op.pauli))
                self.words[op.module.moved(row)] = values[op.result]
                return self.clock.readout
            case ir.Frame():
                mask = basis.support(op.pauli, value(op.exponent))
                flipped = [q for k, q in enumerate(qubits[1:]) if mask >> k & 1]
                getattr(self.stim, op.pauli.lower())(*flipped)
            case ir.Idle():
                self.visit(qubits)
                return op.cycles * self.clock.cycle
            case ir.Let():
                values[op.result] = value(op.value)
            case ir.Require() if value(op.value):
                raise Restart(self.restarted(around, op.label))
            case ir.Observe():
                self.observed.append(value(op.value))
            case ir.Decode():
                code = build_code(self.field, self.program.codes[op.code])
                error = code.decode(op.pauli, [value(form) for form in op.syndrome])
                values.update(zip(op.results, error, strict=True))
            case ir.Call():
                routine = self.program.routines[op.routine]
                inner = dict(enumerate(map(value, op.arguments)))
                took = self.block(routine.body, row + op.row, inner, around, offline)
                results = [form.evaluate(self.field, inner) for form in routine.results]
                values.update(zip(op.results, results, strict=True))
                return took
            case ir.Differs():
                values[op.result] = int(any(map(value, op.forms)))
            case ir.Apply():
                answers = Function(self.program, op)(list(map(value, op.reads)))
                values.update(zip(op.results, answers, strict=True))
            case ir.If():
                arm, both = op.nonzero if value(op.condition) else op.zero, self.footprints.of(op)
                held = both.modules - both.fresh
                took = self.block(arm.body, row, values, around, offline, lost, held)
                values.update(zip(op.results, list(map(value, arm.gives)), strict=True))
                return took
            case ir.Repeat() | ir.While() | ir.Retry() | ir.Postselect():
                return self.loop(op, row, values, around, offline, lost)
        return 0

    def carry(self, op, forms, values):
        given = [form.evaluate(self.field, values) for form in forms]
        values.update(zip(op.makes, given, strict=True))

    def loop(self, op, row, values, around, offline, lost):
        if self.paper:
            offline |= {module.moved(row) for module in self.footprints.offline(op)}
        took, left, attempts, observed = 0, getattr(op, "count", 1), 0, len(self.observed)
        self.carry(op, op.reads, values)
        while values[op.carried[0].value] if isinstance(op, ir.While) else left:
            try:
                took += self.block(op.body, row, values, [*around, op], offline, lost, owner=op)
                self.carry(op, op.hands_on, values)
                left -= 1
            except Restart as restart:
                took += restart.took
                if restart.block is not op:
                    raise Restart(restart.block, took) from None
                self.restarts, attempts = self.restarts + 1, attempts + 1
                assert attempts < 50
                del self.observed[observed:]
        return took


# Labelled restarts, a post-selected gadget on live data, uneven waits and a constant syndrome.
TANGLE = """qcir 1
field GF(2^3) modulus t^3 + t + 1
grid 2 x 3
basis range(3) = random
code copies = css(x_checks = [], z_checks = [[1, 1, 0], [0, 1, 1]])
def copy(row r, i, shift) {
    postselect C1 {
        prepare X [r + 1, i]
        idle [r + 1, i] for 2
        joint = measure Z[r, i] * Z[r + 1, i]^3
    }
    frame X[r + 1, i]^((joint + shift) / 3)
    word = readout Z [r + 1, i]
    return 3 * word + shift
}
prepare Z [0, range(3)]
frame X[0, 1]^5
idle [0, 2] for 40
retry outer {
    prepare Z [1, 0], [1, 1]
    a = measure Z[1, 0] * Z[1, 1]^2
    observe a
    retry {
        prepare Z [1, 2]
        postselect C2 else retry outer { b = measure Z[1, 2]^6 }
        repeat 2 {
            again = measure Z[1, 2]^6
            require again == b
        }
        require a == 0 else retry outer
    }
    readout Z [1, range(3)]
}
word = [copy(0, i, a + b) for i in range(3)]
error = decode(copies, Z, checks(copies, Z) @ word, [0, range(3)])
for i in range(3) { frame X[0, i]^error[i] }
require a == 0
last = readout Z [0, 0]
observe last
readout Z [0, 1], [0, 2]
"""


def small_memory(logical):
    text = (EXAMPLES / "memory.qcir").read_text()
    text = text.replace("GF(2^11) modulus t^11 + t^2 + 1", "GF(2^2) modulus t^2 + t + 1")
    program = qcir.loads(text, {"n": 3, "m": 4, "d": 2, "M": 1, "logical": logical})
    code = build_code(program.field, *program.codes.values())
    rows = code.checks(logical) + code.logicals(logical)
    return (
        program,
        logical,
        [{ir.Module(r, c): e for c, e in enumerate(row)} for row in rows for r in (2, 3)],
    )


def tangle():
    return qcir.loads(TANGLE), "Z", [{ir.Module(0, c): 1} for c in range(3)]


def cat():
    text = (
        (EXAMPLES / "cat_state.qcir")
        .read_text()
        .replace("require gamma @ word == 0", "observe gamma @ word")
    )
    return qcir.loads(text, {"n": 3}), "X", [{ir.Module(0, c): 1 << c for c in range(3)}]


CASES = {
    "tangle": (tangle, 60),
    "cat": (cat, 12),
    "memory Z": (lambda: small_memory("Z"), 8),
    "memory X": (lambda: small_memory("X"), 8),
}


@pytest.mark.parametrize(
    ("case", "strategy", "accounting"),
    [
        ("tangle", "shifted", "full"),
        ("tangle", "batched", "paper"),
        ("cat", "shifted", "paper"),
        ("cat", "batched", "full"),
        ("memory Z", "shifted", "full"),
        ("memory X", "batched", "paper"),
    ],
)
def test_the_engine_agrees_with_stim_shot_by_shot(case, strategy, accounting):
    build, shots = CASES[case]
    program, basis, certain = build()
    options = qcir.Options(target=SLOW, strategy=strategy, accounting=accounting)
    program = qcir.lower(program, options)
    injector, stepper = FaultInjector(program, options, shot="run"), Stepper(program, options)
    rng, seen = random.Random(case), Counter()
    stepper.run((), rng)
    assert stepper.location == injector.locations
    noiseless = stepper.observed

    for _ in range(shots):
        stepper.run(rng.sample(range(injector.locations), rng.choice([1, 2, 4, 8])), rng)
        trial = injector.run(stepper.faults)
        seen[trial.failure] += 1
        if stepper.timesteps is None:
            assert trial.failure == "require"
            continue
        assert trial.failure == (None if stepper.observed == noiseless else "observe")
        assert (trial.restarts, trial.timesteps) == (stepper.restarts, stepper.timesteps)
        seen["restarts"] += trial.restarts
        for form in certain if trial.errors is not None else ():
            errors = [trial.errors.get(module, (0, 0))[basis == "X"] for module in form]
            read = program.field.dot(form.values(), [stepper.words[module] for module in form])
            assert program.field.dot(form.values(), errors) == read
    assert seen[None] and seen["observe"] and seen["restarts"], seen


def test_a_gadget_that_relies_on_a_prepared_pivot_feels_its_idling():
    program = qcir.lower(
        qcir.loads(
            """qcir 1
            field GF(2^11) modulus t^11 + t^2 + 1
            grid 1 x 2
            basis range(2) = random
            prepare X [0,0], [0,1]
            idle [0,0], [0,1] for 1
            m = measure Z[0,0]^108 * Z[0,1]^549
            again = measure Z[0,0]^108 * Z[0,1]^549
            observe m + again
            a = readout X [0,0]
            b = readout X [0,1]
            observe 549 * a + 108 * b"""
        )
    )
    injector, stepper = FaultInjector(program), Stepper(program, qcir.Options())
    rng, by_pivot = random.Random(0), 0
    for _ in range(40):
        stepper.run([rng.randrange(2)], rng)
        assert bool(injector.run(stepper.faults).failure) == (stepper.observed != [0, 0])
    for location in (0, 1):
        by_pivot += bool(injector.run([Fault(location, "Z0")]).failure)
    assert by_pivot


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
