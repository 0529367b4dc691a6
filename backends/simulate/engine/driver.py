"""The engine: a compiled program, and the Python side of running it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, chain, product

import attrs
import numpy as np
from numpy.typing import NDArray

from qcir.analysis.proof.signs import Signs
from qcir.codes.outer import SyndromeTooHeavyError
from qcir.compiler.options import Options
from qcir.errors import QcirError, located
from qcir.io.limits import MAX_UNROLLED_OPERATIONS
from qcir.ir import program as ir
from qcir.ir.linear import Linear

from ...experiment.judge import field_tables, judges_of
from ...experiment.marks import ShotTooLongError, limit_marks
from ...experiment.neighbours import Neighbours
from ...experiment.plan import MAX_ATTEMPTS, Plan, round_arguments
from ...experiment.soft.watches import Watch
from ..kernel import records
from ..tables.blocks import Compiler, Scope, Values
from ..tables.gadgets import Hazards, StatedFor
from .answers import Answers

MAX_MODULE_QUBITS = 31
_HISTORY = 1 << 16
UNDECODED = "undecoded"
NO_BLOCK = -1


def _appended(lists: list[int], rows: list[list[int]]) -> records.Ints:
    """Add the rows to `lists`, and give where each starts and the last ends."""
    starts = np.array(list(accumulate(map(len, rows), initial=len(lists))), np.int32)
    lists.extend(chain.from_iterable(rows))
    return starts


@attrs.define
class Run:
    """Turns of the engine: whole runs, or the outer rounds of a memory.

    Attributes:
        verdicts: For each (turn, block) that failed, its cause. The block may be `NO_BLOCK`.
        misled: For each (block, type of check), the last round in which it got a wrong syndrome.
        watches: With soft information, that of each mark.
    """

    state: records.State
    seed: int
    verdicts: dict[tuple[int, int], str] = attrs.field(factory=dict)
    misled: dict[tuple[int, str], int] = attrs.field(factory=dict)
    watches: Sequence[Watch | None] = ()


class Engine:
    """A bicycle-level program compiled for the kernel.

    With `counting` it is for fault injection. Each turn then starts free of errors, and that of a
    memory is two rounds, so that the second shows what the first left behind. A whole run ends
    with the forms that it `gives` in the accumulators of the root's END.
    """

    def __init__(
        self,
        program: ir.Program,
        options: Options,
        plan: Plan,
        hazards: Hazards,
        *,
        stated_for: StatedFor | None = None,
        neighbours: Neighbours | None = None,
        counting: bool = False,
        max_attempts: int = MAX_ATTEMPTS,
        max_turns: int | None = None,
        gives: Sequence[Linear] = (),
    ) -> None:
        size, field = options.target.mask_bits, program.field
        if size > MAX_MODULE_QUBITS:
            raise QcirError(
                f"the target's modules have {options.target.logical_qubits} logical qubits",
                f"the simulator's limit is {MAX_MODULE_QUBITS - (not options.target.pivot)}",
            )
        limit_marks(plan.marks.size, "repeat them fewer times, or use `qcir estimate`")
        self.program, self.plan = program, plan
        self._marks = marks = list(plan.marks)
        observes = (m for m in plan.marks.written() if plan.real and isinstance(m.op, ir.Observe))
        nonzero = frozenset(id(mark.op) for mark in observes if any(mark.values or ()))
        values = Values(plan.real, plan.random or plan.signs is not None, nonzero)
        compiler = Compiler(
            program,
            options,
            hazards,
            stated_for or {},
            counting,
            values,
            neighbours or Neighbours(),
        )
        self.compiler = compiler
        self.rounds = 2 if counting and plan.loop else 1
        # A memory's root takes the values that its loop carries, and gives those of the next round.
        carried = plan.loop.carried if plan.loop else ()
        # The loop defines those values, so the root takes them under numbers that no value has.
        own = tuple(carry._replace(initial=Linear.of(~carry.value)) for carry in carried)
        body = (ir.Repeat(self.rounds, plan.body, own),) if plan.loop else plan.body
        taken = list(round_arguments(plan))
        parameters = [~value for value in taken[: len(own)]] + taken[len(own) :]
        gives = gives or [Linear.of(carry.value) for carry in own]
        self.root = compiler.block(body, Scope(ir.MAIN), parameters, gives, carried=len(own))
        if self.root.size > MAX_UNROLLED_OPERATIONS:
            raise ShotTooLongError(
                f"a shot has {self.root.size:,} operations, past the limit of "
                f"{MAX_UNROLLED_OPERATIONS:,}",
                "repeat its loops fewer times",
            )
        self._blocks = [mark.block for mark in marks] * self.rounds
        judged = [plan.judges(mark) for mark in marks] * self.rounds
        expected = [m.values[0] if plan.real and m.values else 0 for m in marks] * self.rounds
        layout = compiler.layout
        lists = layout.lists.copy()
        readers, cells = _appended(lists, layout.readers), _appended(lists, layout.cells)
        effects = _appended(lists, layout.effects)
        # Qubit 0 is the pivot, and those past the field's degree hold nothing.
        exponents = np.zeros((2 * len(program.bases), size), np.int32)
        for register, (basis, pauli) in enumerate(product(program.bases, "XZ")):
            for k in range(min(field.degree, size - 1)):
                exponents[register, k + 1] = basis.exponent(pauli, 1 << k)
        logs, powers = field_tables(field)
        decodes = [mark for mark in plan.marks.written() if isinstance(mark.op, ir.Decode)]
        self.judges = judges_of(program, plan)
        own_decoder = any(judge.decoder.own for judge in self.judges.values())
        self.tables = records.Tables(
            ops=records.Op.table(layout.ops),
            blocks=records.Block.table(layout.blocks),
            hazards=np.array(layout.hazards, np.float64),
            words=records.Word.table(layout.words),
            lists=np.array(lists, np.int32),
            readers=readers,
            cells=cells,
            effects=effects,
            groups=np.array(layout.groups, np.int32).reshape(-1, 2),
            sites=records.Site.table(compiler.gadgets.sites),
            outcomes=np.array(compiler.gadgets.outcomes, records.Outcome.dtype),
            unshift=np.array(compiler.gadgets.unshift(), np.int32),
            turns=np.array(compiler.gadgets.turns(), np.int32),
            exponents=exponents,
            logs=logs,
            powers=powers,
            judged=np.array(judged, np.bool_),
            expected=np.array(expected, np.int32),
            constants=np.array(layout.constants, np.int32),
            always=np.array(layout.always, np.uint64).view(np.int64),
            arguments=np.array([plan.start.get(value, 0) for value in taken], np.int32),
            root=self.root.number,
            stride=layout.stride,
            wait_hazard=float(layout.wait_hazard),
            counting=counting,
            carry=plan.loop is not None and not counting,
            plain_decoding=not own_decoder
            and (plan.real or not any(any(mark.values or ()) for mark in decodes)),
            real=plan.real,
            random=plan.random,
            signs=plan.signs is not None,
            max_attempts=int(max_attempts),
            max_turns=int(max_turns or max_attempts),
        )
        self._widest = max((len(mark.op.makes) for mark in decodes), default=0)
        self._longest = int(np.asarray(self.tables.ops)["input_count"].max())
        self._thread = threading.local()

    @property
    def answers(self) -> Answers:
        """Those that the runs in this thread share."""
        if not hasattr(self._thread, "answers"):
            first = self.plan.signs or Signs(self.program.field)
            self._thread.answers = Answers(self.compiler, first, self.plan.real)
        answers: Answers = self._thread.answers
        return answers

    def start(self, turns: int, draws: NDArray[np.void], seed: int, logged: int = 0) -> Run:
        """A run with no errors yet, which takes its faults from these pools.

        It has room to log this many outcomes.
        """
        layout = self.compiler.layout
        registers = self.program.rows * layout.stride
        state = records.State(
            control=np.zeros(1, records.Control.dtype),
            active=np.zeros(len(layout.blocks), records.Active.dtype),
            registers=np.zeros(registers, np.int32),
            dirty=np.zeros(registers // 64, np.int64),
            inputs=np.zeros(layout.inputs, np.int32),
            pending=np.zeros(len(layout.always), np.int64),
            free=np.zeros(len(layout.groups)),
            draws=draws,
            cursors=np.zeros(len(draws), np.int64),
            limits=np.full(len(draws), draws.shape[1], np.int64),
            history=np.zeros((_HISTORY if self.plan.loop else 1, 2), np.int32),
            crossing=np.zeros((registers, 2), np.int32),
            decoded_at=np.zeros(len(self._blocks), np.int64),
            answer=np.zeros((3, self._widest), np.int32),
            arrivals=np.zeros((0, 0, 2), np.int32),
            starts=np.zeros(turns if self.tables.counting else 0),
            restarts=np.zeros(len(layout.blocks), np.int64),
            results=np.zeros((turns, 4)),
            arguments=self.tables.arguments.copy(),
            observed=np.zeros(len(self._blocks), np.int32),
            measured=np.zeros(logged, np.int32),
            question=np.zeros(3 + self._longest, np.int32),
            slots=self.answers.slots,
            answers=self.answers.words,
        )
        if self.plan.random:
            # A stream apart from that of the faults.
            state.control[0]["seed"] = np.random.default_rng([seed % 2**64, 1]).integers(2**63)
        state.control[0]["block"] = state.control[0]["abort_to"] = -1
        return Run(state, seed)

    def advance(self, run: Run, turns: int, refill: Callable[[], None]) -> None:
        """Go on until this many turns are done."""
        from ..kernel.control import advance

        control = run.state.control[0]
        control["shots"] = turns
        while (reason := advance(self.tables, run.state)) != records.DONE:
            if reason == records.NEEDS_DECODE:
                self._decode(run)
            elif reason == records.NEEDS_DRAWS:
                refill()
                control["low"] = 0
            elif reason == records.NEEDS_ANSWER:
                self.answers.give(self.tables, run.state)
            else:
                self._give_up(run)

    def _give_up(self, run: Run) -> None:
        control = run.state.control[0]
        owner, _ = self.compiler.owners[control["block"]]
        if self.tables.counting:
            cause = "endless while" if isinstance(owner, ir.While) else "endless retry"
            run.verdicts.setdefault((int(control["shot"]), NO_BLOCK), cause)
            control["block"] = control["abort_to"] = -1
            control["shot"] += 1
        elif isinstance(owner, ir.While):
            raise QcirError(
                f"this `while` did not end within the limit of {self.tables.max_turns:,} turns",
                "an error that it does not correct may keep its condition true: bound its turns, "
                "or correct inside it what it checks. If it is just long, raise --max-attempts",
                owner.where,
            )
        else:
            raise QcirError(
                f"this `{type(owner).__name__.lower()}` did not succeed within the limit of "
                f"{self.tables.max_attempts:,} attempts",
                "an error that it cannot undo may keep failing it: prepare or correct inside "
                "it what it checks. If the noise is just too high, raise --max-attempts",
                owner.where if owner else None,
            )

    def _decode(self, run: Run) -> None:
        state, tables = run.state, self.tables
        control = state.control[0]
        active, turn = state.active[control["block"]], int(control["shot"])
        op = tables.ops[active["op"]]
        number = active["marks"] + active["turn"] * tables.blocks[control["block"]]["marks"]
        number += op["marks"]
        mark, block = self._marks[number % len(self._marks)], self._blocks[number]
        assert isinstance(mark.op, ir.Decode)
        judge, n = self.judges[mark.op.code, mark.op.pauli], len(mark.op.results)
        places = active["base"] + tables.lists[op["code"] + 1 :][:n]
        registers = state.registers[places]
        syndrome = state.inputs[op["inputs"] :][: op["input_count"]] & records.ELEMENT
        expected = np.array(mark.values if mark.values and not tables.real else 0 * syndrome)
        # Injected faults meet the same ties whichever trials they are run with.
        seed = run.seed if tables.counting else hash((run.seed, turn, int(number)))
        state.answer[:2], control["answered"] = 0, 1
        watch, reliabilities = run.watches[number] if run.watches else None, None
        if watch:
            doubts = (registers & records.DOUBT).reshape(-1, len(mark.modules)).max(axis=0)
            chance = np.random.default_rng(seed % 2**64)
            reliabilities = watch.reliabilities(doubts >> records.DOUBT_SHIFT, chance)
        try:
            with located(mark.op.where):
                correction = judge.correction(syndrome, expected, registers, seed, reliabilities)
                if mark.closing:
                    correction = 0 * correction
                elif tables.real:
                    correction ^= judge.decoder.without_faults(tuple(expected.tolist()))
                if block is None:
                    state.answer[0, :n] = correction
                    return
                judged = tables.judged[number]
                left = judge.lightest_form(registers, correction, seed) if judged else None
        except SyndromeTooHeavyError:
            run.verdicts.setdefault((turn, NO_BLOCK if block is None else block), UNDECODED)
            if tables.real and not mark.closing:
                control["abandoned"] = 1
            elif block is None:
                self._forget_errors(state)
            else:
                run.misled.pop((block, mark.op.pauli), None)
                state.answer[1, :n] = registers & records.ELEMENT
            return

        state.answer[0, :n] = correction
        outer_round = turn * self.rounds + int(number) // len(self._marks)
        changes = self._changes(state, places, number)
        if not mark.closing and not judge.was_true(syndrome, registers, changes):
            run.misled[block, mark.op.pauli] = outer_round
        if not judged:
            return
        if left is None:
            earliest = outer_round - 1 if tables.carry else turn * self.rounds
            misled = run.misled.pop((block, mark.op.pauli), -2) >= earliest
            run.verdicts.setdefault((turn, block), "time-like" if misled else "space-like")
        # A failure is counted once: the block goes on without the error that caused it.
        state.answer[1, :n] = (
            registers & records.ELEMENT ^ correction ^ (0 if left is None else left)
        )

    @staticmethod
    def _forget_errors(state: records.State) -> None:
        """As the kernel does at a failed `require`, so that one failure causes no other."""
        state.registers[:] = state.dirty[:] = state.inputs[:] = 0
        state.decoded_at[:] = state.control[0]["logged"]

    @staticmethod
    def _changes(
        state: records.State, places: records.Ints, number: int
    ) -> Iterator[tuple[int, int]]:
        qudits = {register: qudit for qudit, register in enumerate(places.tolist())}
        now = int(state.control[0]["logged"])
        since = max(int(state.decoded_at[number]), now - len(state.history))
        for end in range(now, since, -256):
            entries = np.arange(end - 1, max(since, end - 256) - 1, -1) % len(state.history)
            for register, earlier in state.history[entries].tolist():
                if register in qudits:
                    yield qudits[register], earlier
