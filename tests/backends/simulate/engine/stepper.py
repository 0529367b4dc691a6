"""A run on stim's tableau simulator, which holds the real state and real outcomes."""

import functools
from collections import Counter

import attrs
import stim

import qcir
from qcir.analysis.proof.gadget_flows import instruction_lines
from qcir.analysis.schedule.awaited import AT_ONCE, Awaited
from qcir.analysis.schedule.footprint import Footprints
from qcir.analysis.schedule.timing import Clock, pause_gadget
from qcir.backends.simulate.defeats import Fault
from qcir.ir import program as ir
from qcir.ir.functions import Function
from qcir.ir.gadget import Correction, Pause, Shift, modules_of, ports_of
from qcir.ir.outer_codes import build_code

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
