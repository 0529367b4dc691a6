"""Runs instructions on physical modules, and tracks what the outcomes say about them.

No correction is applied to a qubit. The machine keeps the value of every check, and the sign of
every logical operator, as parities of outcomes. A detector compares a check with its kept value,
whichever instruction measured it last, so detectors continue across instructions.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from qcir.algebra.binary import Span, ones
from qcir.detectors.problem import MIXED, X_TYPE, Z_TYPE
from qcir.hardware.bicycle.derived import MOVE_STEPS
from qcir.hardware.bicycle.polynomials import Monomial

from ...logical import total
from ..gates.checks import CYCLE_STEPS, Check, syndrome_cycle
from ..gates.shifts import move_gates, moved_checks, moved_logicals
from ..gates.surgery import Surgery, surgery
from .layout import Layout
from .pauli_frame import Frame
from .timeline import EVEN, IDEAL, Parity, Timeline

# Enough overlapping rounds for two whole periods to be alike.
_PLACED_ROUNDS = 5


class Activity(NamedTuple):
    """An instruction on numbered modules; the fields are those of `names.Instruction`.

    A shift here is one basic shift.
    """

    kind: str
    modules: tuple[int, ...]
    paulis: tuple[str, ...] = ()
    by: Monomial = (0, 0)


class _Round:
    """One round of checks, with its gates grouped by step."""

    def __init__(self, checks: Sequence[Check], layout: Layout) -> None:
        self.gates: dict[tuple[int, str], list[int]] = defaultdict(list)
        self.readings = []
        for check in checks:
            measured = []
            for step, name, qubits in check.operations():
                if name.startswith("M"):
                    measured.append((step, name, qubits[0]))
                else:
                    self.gates[step, name] += qubits
            self.readings.append((check.name, check.kind, layout.coordinates(check.name), measured))


class Machine:
    """The modules of a layout, and the circuit so far.

    Attributes:
        frames: For each module that holds a state, how its logical operators differ in sign from
            their physical representatives.
        values: The known value of each check, by its name.
        rounds: The rounds of checks so far.
    """

    def __init__(self, layout: Layout, schedule_seed: int | None = None) -> None:
        self.layout = layout
        self.code = code = layout.code
        self.timeline = Timeline()
        self.frames: dict[int, Frame] = {}
        self.values: dict[int, Parity] = {}
        self.rounds = 0
        self._schedule_seed = schedule_seed
        self._kinds: dict[int, int] = {}
        self._placed: dict[tuple[tuple[int, ...], tuple[str, ...]], _Round] = {}
        self._logicals = [(p, code.mask(operator)) for p in "XZ" for operator in code.logicals(p)]

    def logical(self, module: int, index: int) -> tuple[str, list[int]]:
        """The Pauli and the qubits of a logical operator's representative."""
        pauli, mask = self._logicals[index]
        return pauli, [self._base(module) + qubit for qubit in ones(mask)]

    def checks(self, module: int) -> list[Check]:
        """The code's checks on one module."""
        return [check.moved(self._base(module).__add__) for check in syndrome_cycle(self.code)]

    def start_ideally(self, module: int, pauli: str | None) -> None:
        """Put a module in the code space without noise, in a basis state or else as it comes."""
        if pauli:
            data = " ".join(map(str, self._data(module)))
            self.timeline.lines.append(f"{_in_basis('R', pauli)}[{IDEAL}] {data}")
        self._begin(module, pauli)
        unknown = [check for check in self.checks(module) if check.name not in self.values]
        independent, relations = _relations(unknown)
        self.values |= zip((c.name for c in independent), self._ideal(independent), strict=True)
        for *others, last in relations:
            self.values[last.name] = total(self.values[check.name] for check in others)

    def finish_ideally(self) -> None:
        """Measure every check of every module that holds a state once more, without noise."""
        checks = [check for module in sorted(self.frames) for check in self.checks(module)]
        for check, outcome in zip(checks, self._ideal(checks), strict=True):
            place = self.layout.coordinates(check.name)
            self._compare(0, check.name, check.kind, place, outcome, self.rounds)
        self.timeline.flush()

    def apply_frames(self) -> None:
        """Make the frames physical with ideal gates, collecting each parity on a spare qubit."""
        size, spare, lines = self.code.logical_qubits, self.layout.end, self.timeline.lines
        for module, frame in sorted(self.frames.items()):
            for index, sign in enumerate(frame.signs):
                if sign:
                    pauli, qubits = self.logical(module, (index + size) % (2 * size))
                    collect = (f"{record} {spare}" for record in self.timeline.records(sign))
                    lines.append(f"R[{IDEAL}] {spare}\nCX[{IDEAL}] {' '.join(collect)}")
                    lines.append(f"C{pauli}[{IDEAL}] {' '.join(f'{spare} {q}' for q in qubits)}")
                    self.timeline.qubits.add(spare)
            self.frames[module] = Frame(self.code)

    def text(self) -> str:
        """The circuit, after the coordinates of the qubits that it uses."""
        lines = [
            "QUBIT_COORDS({}, {}) {}".format(*self.layout.coordinates(qubit), qubit)
            for qubit in sorted(self.timeline.qubits)
        ]
        return "\n".join(lines + self.timeline.lines) + "\n"

    def run(self, activities: Sequence[Activity], rounds: int) -> list[list[Parity]]:
        """Run instructions on separate modules side by side, while all the others idle.

        A readout takes the first step. A preparation or a shift comes before the rounds. Every
        module keeps the period of the slowest, so that the rounds repeat.

        Returns:
            For each activity its outcome bits: one, or one for each logical qubit, or none.
        """
        results: dict[Activity, list[Parity]] = defaultdict(list)
        moving = {activity.modules for activity in activities if activity.kind == "shift"}
        start = MOVE_STEPS - 1 if moving else 0
        surgeries: dict[Activity, Surgery] = {}
        for activity in activities:
            module = activity.modules[0]
            if activity.kind == "readout":
                results[activity] = self._read_out(module, activity.paulis[0])
            elif activity.kind == "prepare":
                self.timeline.gate(start, _in_basis("R", activity.paulis[0]), self._data(module))
                self._begin(module, activity.paulis[0])
            elif activity.kind == "shift":
                self._move(module, activity.by)
            else:
                surgeries[activity] = surgery(self.code, activity.paulis, self._schedule_seed)
        if not self.frames:
            self.timeline.flush()
            return [results[activity] for activity in activities]

        period = max((plan.period for plan in surgeries.values()), default=CYCLE_STEPS)
        busy = {module for activity in surgeries for module in activity.modules}
        keys = [(a.modules, a.paulis) for a in surgeries]
        keys += [((module,), ()) for module in sorted(self.frames.keys() - busy)]
        fresh = [a for a in activities if a.kind == "prepare"]
        for activity, plan in surgeries.items():
            self._merge(activity, plan, start)
        placed = min(rounds, _PLACED_ROUNDS)
        for k in range(placed):
            for key in keys:
                ready = k == 0 and key[0] in moving
                self._place(self._round(*key), start + k * period, self.rounds + k, ready)
            for activity in fresh if k == 0 else ():
                self._close_relations(activity, start + CYCLE_STEPS)
        self.rounds += placed
        for activity, plan in surgeries.items():
            results[activity] = [self._split(activity, plan, start + (placed - 1) * period)]
        self.timeline.flush(period, rounds - placed)
        self.rounds += rounds - placed
        return [results[activity] for activity in activities]

    def _base(self, module: int) -> int:
        return module * self.layout.module_qubits

    def _data(self, module: int) -> range:
        return range(self._base(module), self._base(module) + len(self.code.sites))

    def _begin(self, module: int, pauli: str | None) -> None:
        self.timeline.qubits.update(self._data(module))
        self.frames[module] = Frame(self.code)
        for check in self.checks(module):
            self.values.pop(check.name, None)
            self._kinds[check.name] = check.kind
            if check.gates[0].pauli == pauli:
                self.values[check.name] = EVEN

    def _ideal(self, checks: Sequence[Check]) -> list[Parity]:
        products = ["*".join(f"{g.pauli}{g.qubit}" for g in check.gates) for check in checks]
        return self.timeline.append_measurements(f"MPP[{IDEAL}]", products)

    def _compare(
        self, step: int, name: int, kind: int, place: tuple[int, int], outcome: Parity, round: int
    ) -> None:
        if (before := self.values.get(name)) is not None:
            both = kind if self._kinds.get(name, kind) == kind else MIXED
            self.timeline.detector(step, before ^ outcome, place, round, both)
        self.values[name] = outcome
        self._kinds[name] = kind

    def _round(self, modules: tuple[int, ...], ports: tuple[str, ...]) -> _Round:
        if (modules, ports) not in self._placed:
            code, seed = self.code, self._schedule_seed
            checks = surgery(code, ports, seed).checks if ports else syndrome_cycle(code)
            moved = [check.moved(partial(self.layout.qubit, modules)) for check in checks]
            self._placed[modules, ports] = _Round(moved, self.layout)
        return self._placed[modules, ports]

    def _place(self, checks: _Round, start: int, round: int, z_ready: bool) -> None:
        timeline = self.timeline
        for (step, name), qubits in checks.gates.items():
            if not (z_ready and name == "R"):
                timeline.gate(start + step, name, qubits)
        for check, kind, place, measured in checks.readings:
            outcome = EVEN
            for step, name, qubit in measured:
                outcome ^= timeline.measure(start + step, name, qubit)
            self._compare(start + max(measured)[0], check, kind, place, outcome, round)

    def _close_relations(self, preparation: Activity, step: int) -> None:
        """The checks that a preparation leaves random still multiply to 1 where they depend."""
        checks = self.checks(preparation.modules[0])
        random = [check for check in checks if check.gates[0].pauli != preparation.paulis[0]]
        for relation in _relations(random)[1]:
            parity = total(self.values[check.name] for check in relation)
            place = self.layout.coordinates(relation[-1].name)
            self.timeline.detector(step, parity, place, self.rounds, relation[-1].kind)

    def _read_out(self, module: int, pauli: str) -> list[Parity]:
        name = _in_basis("M", pauli)
        read = {qubit: self.timeline.measure(0, name, qubit) for qubit in self._data(module)}
        for check in self.checks(module):
            if check.gates[0].pauli == pauli:
                outcome = total(read[gate.qubit] for gate in check.gates)
                place = self.layout.coordinates(check.name)
                self._compare(0, check.name, check.kind, place, outcome, self.rounds)
        first = self.code.logical_qubits * (pauli == "Z")
        return [
            sign ^ total(read[qubit] for qubit in self.logical(module, index)[1])
            for index, sign in enumerate(self.frames.pop(module).signs_of(pauli), first)
        ]

    def _move(self, module: int, by: Monomial) -> None:
        code, base, frame = self.code, self._base(module), self.frames[module]
        for step, name, qubits in move_gates(code, by):
            self.timeline.gate(step, name, (base + qubit for qubit in qubits))
        # A moved representative is a product of the usual ones and of checks, with known values.
        frame.shift(by)
        moved = moved_logicals(code, by)
        frame.add(total(self.values[base + check] for check in checks) for _, checks in moved)
        sources = {base + name: base + source for name, source in moved_checks(code, by).items()}
        self.values |= {name: self.values[source] for name, source in sources.items()}
        self._kinds |= {name: self._kinds[source] for name, source in sources.items()}

    def _merge(self, activity: Activity, plan: Surgery, start: int) -> None:
        qubit = partial(self.layout.qubit, activity.modules)
        for edge, (first, _) in plan.edge_steps.items():
            self.timeline.gate(start + first - 1, _in_basis("R", plan.edges[edge]), [qubit(edge)])
        self.values |= dict.fromkeys(map(qubit, plan.cycles), EVEN)

    def _split(self, activity: Activity, plan: Surgery, last_round: int) -> Parity:
        qubit = partial(self.layout.qubit, activity.modules)
        read = {}
        for edge, (_, last) in plan.edge_steps.items():
            gate = _in_basis("M", plan.edges[edge])
            read[edge] = self.timeline.measure(last_round + last + 1, gate, qubit(edge))
        end = last_round + 1 + max(gate.step for check in plan.checks for gate in check.gates)
        taken: set[int] = set()
        for edges, checks in plan.closures:
            parity = total(read[e] for e in edges) ^ total(self.values[qubit(c)] for c in checks)
            kinds = {self._kinds[qubit(check)] for check in checks}
            # A cycle with no ancilla of its own takes the coordinates of one of its edges.
            at = checks[0] if len(checks) == 1 else min(set(edges) - taken, default=edges[0])
            taken.add(at)
            place = self.layout.coordinates(qubit(at))
            kind = kinds.pop() if kinds in ({X_TYPE}, {Z_TYPE}) else MIXED
            self.timeline.detector(end, parity, place, self.rounds, kind)
        for check, edges in plan.extensions.items():
            self.values[qubit(check)] ^= total(read[edge] for edge in edges)

        outcome = total(self.values[qubit(vertex)] for vertex in plan.vertices)
        for name in map(qubit, plan.vertices + plan.cycles):
            del self.values[name], self._kinds[name]
        changes = [[EVEN] * len(self._logicals) for _ in activity.modules]
        for port, pauli, path in plan.byproducts:
            side, site = divmod(port, self.layout.module_qubits)
            for index, (letter, mask) in enumerate(self._logicals):
                if letter != pauli and mask >> site & 1:
                    changes[side][index] ^= total(read[edge] for edge in path)
        for module, ports, change in zip(activity.modules, activity.paulis, changes, strict=True):
            outcome ^= self.frames[module].sign_of(ports)
            self.frames[module].add(change)
        return outcome


def _in_basis(gate: str, pauli: str) -> str:
    return gate + "X" * (pauli == "X")


def _relations(checks: Sequence[Check]) -> tuple[list[Check], list[list[Check]]]:
    """Independent checks, and for each other one the product that is 1, with that check last."""
    span = Span()
    independent, relations = [], []
    for check in checks:
        vector = sum(1 << 2 * gate.qubit + (gate.pauli == "X") for gate in check.gates)
        if (selection := span.express(vector)) is None:
            independent.append(check)
        else:
            relations.append([*(checks[k] for k in ones(selection)), check])
        span.add(vector)
    return independent, relations
