"""Following every path that a program can take without noise.

A random decision forks a path, and paths whose states agree again are merged. Code with no decision
in it is left to `Prover`. Past `MAX_PATHS`, paths are merged into their affine hull, as in Karr's
analysis, which keeps every linear relation that they share.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from qcir.analysis.proof.path_state import Live, Path, solved
from qcir.analysis.proof.prover import FEW_TURNS, Prover, limit_turns
from qcir.analysis.proof.signs import Signs
from qcir.analysis.schedule.footprint import Footprints
from qcir.errors import QcirError, located
from qcir.ir import program as ir
from qcir.ir.functions import Function
from qcir.ir.linear import Linear, values_in

MAX_PATHS = 256
"""How many different paths are kept apart, and how many inputs a function is tried on."""

Paths = list[Path]
Sides = tuple[Paths, Paths]
"""The paths on which something is zero, and those on which it is not."""
Seen = Callable[[ir.Operation, list[Linear]], None]


class Skip(NamedTuple):
    """The last `period` turns of the `repeat` whose id is `loop` come this many `times` more."""

    loop: int
    period: int
    times: int


class Walk:
    """Takes paths through blocks.

    `seen` is given each operation that the prover watches, outside any `if` or `while`, with its
    forms. A form that is not the same constant on every path has terms. Once a long `repeat`
    recurs, its turns are skipped and not shown.

    Attributes:
        random: The decisions that went more than one way, by their ids.
    """

    def __init__(self, program: ir.Program, prover: Prover, seen: Seen | None = None) -> None:
        self._program, self._prover, self._seen = program, prover, seen
        self._decides = ir.Containing(program, ir.DECISIONS)
        self._footprints = Footprints(program)
        self._functions: dict[int, Function] = {}
        self._last_reads: dict[int, tuple[ir.Block, list[ir.Sequential], dict[int, int]]] = {}
        watched = ir.Containing(program, prover.watched)
        # Left to the prover, paths would skip different turns, and could not be lined up.
        self._shows_long = (
            ir.Containing(program, (ir.Repeat,), lambda op: op.count > FEW_TURNS and watched(op))
            if seen
            else None
        )
        self.random: dict[int, ir.Operation] = {}

    def start(self) -> Path:
        """The state before anything has run."""
        return Path(self._program.field, self._program.mixes)

    def run(self) -> Paths:
        """The paths at the end of the program."""
        return self.block(self._program.main.body, [self.start()], 0, lambda value: False)

    def block(self, block: ir.Block, paths: Paths, row: int, live: Live) -> Paths:
        """The paths after a block, with the values that are `live` then."""
        if not any(map(self._opens, block)):
            self._straight(block, paths, row)
            return paths
        ops, last = self._reads(block)

        def live_from(index: int) -> Live:
            return lambda value: last.get(value, -1) >= index or live(value)

        for index, op in enumerate(ops):
            if not self._opens(op):
                if len(paths) > 1 and (isinstance(op, ir.Call) or op.blocks):
                    paths = self._merged(op, paths, live_from(index))
                self._straight((op,), paths, row)
            elif paths:
                self._prover.step(op, len(paths))
                paths = self._merged(op, paths, live_from(index))
                paths = self._through(op, paths, row, live_from(index + 1))
                paths = self._merged(op, paths, live_from(index + 1))
        return paths

    def _opens(self, op: ir.Operation) -> bool:
        return self._decides(op) or bool(self._shows_long and self._shows_long(op))

    def _note(self, paths: Paths, event: object) -> None:
        """Hear what was decided on these paths."""

    def _reads(self, block: ir.Block) -> tuple[list[ir.Sequential], dict[int, int]]:
        """A block's operations, and the last of them that reads each value."""
        if id(block) not in self._last_reads:
            ops = list(ir.in_sequence(block))
            last = {value: i for i, op in enumerate(ops) for value in ir.free_values((op,))}
            self._last_reads[id(block)] = block, ops, last
        return self._last_reads[id(block)][1:]

    def _straight(self, block: ir.Block, paths: Paths, row: int) -> None:
        shown = []
        for path in paths:
            self._prover.shown = []
            self._prover.block(block, path, path.values, row)
            shown.append(self._prover.shown)
        if self._seen:
            for each in zip(*shown, strict=True):
                columns = zip(*(forms for _, forms in each), strict=True)
                self._seen(
                    each[0][0], [c[0] if len(set(c)) == 1 else Linear.of(1) for c in columns]
                )

    def _merged(self, op: ir.Operation, paths: Paths, live: Live) -> Paths:
        for path in paths:
            path.keep(live)
        if len(paths) < 2:
            return paths
        distinct: dict[Hashable, Path] = {}
        for path in sorted(paths, key=lambda path: (bool(path.vague), path.turns)):
            distinct.setdefault(self._key(op, path), path)
        return self._thinned(list(distinct.values()))

    def _key(self, op: ir.Operation, path: Path) -> Hashable:
        self._prover.step(op, 1 + len(path.readings) // 4)
        return path.key()

    def _thinned(self, paths: Paths) -> Paths:
        return self._hulls(paths) if len(paths) > MAX_PATHS else paths

    def _hulls(self, paths: Paths) -> Paths:
        if len({path.signs for path in paths}) > MAX_PATHS:
            # Readings under different signs cannot be compared, so only the values are kept.
            for path in paths:
                path.readings, path.signs = {}, Signs(path.field)
        hulls: dict[Signs | None, Path] = {}
        for path in paths:
            if (hull := hulls.setdefault(path.signs, path)) is not path:
                hull.absorb(path)
            hull.vague = (
                f"past the limit of {MAX_PATHS} paths, only their linear relations are kept"
            )
        return list(hulls.values())

    def _through(self, op: ir.Operation, paths: Paths, row: int, live: Live) -> Paths:
        match op:
            case ir.Differs():
                sides = self._split(op, op.forms, paths)
                for answer, side in enumerate(sides):
                    self._answer(op, side, (answer,))
                return sides[0] + sides[1]
            case ir.Apply():
                return self._apply(op, paths)
            case ir.Call():
                return self._call(op, paths, row, live)
            case ir.Repeat():
                return self._repeat(op, paths, row, live)
            case ir.Retry() | ir.Postselect():
                return self.block(op.body, paths, row, live)
        assert isinstance(op, (ir.If, ir.While))
        watching, self._prover.watching = self._prover.watching, False
        if isinstance(op, ir.If):
            paths = self._if(op, paths, row, live)
        else:
            paths = self._while(op, paths, row, live)
        self._prover.watching = watching
        dead = [module.moved(row) for module in self._footprints.of(op).dead]
        for path in paths:
            path.discard(dead)
        return paths

    def _split(self, op: ir.Operation, forms: Sequence[Linear], paths: Paths) -> Sides:
        parts = [path.split([self._prover.value(f, path.values) for f in forms]) for path in paths]
        zero, nonzero = ([part for pair in parts if (part := pair[side])] for side in (0, 1))
        if zero and nonzero:
            self.random[id(op)] = op
        return zero, nonzero

    def _answer(self, op: ir.Operation, paths: Paths, answers: tuple[int, ...]) -> None:
        for path in paths:
            path.values.update(zip(op.makes, (Linear((), a) for a in answers), strict=True))
        self._note(paths, answers)

    def _cases(self, path: Path, forms: list[Linear], few: bool) -> list[tuple[Path, list[int]]]:
        return list(path.cases(forms)) if few else []

    def _apply(self, op: ir.Apply, paths: Paths) -> Paths:
        if id(op) not in self._functions:
            self._functions[id(op)] = Function(self._program, op)
        function, field = self._functions[id(op)], self._program.field
        after: Paths = []
        given: set[tuple[int, ...]] = set()
        for path in paths:
            forms = [self._prover.value(form, path.values) for form in op.reads]
            rank = len(solved(field, (Linear(form.terms) for form in forms)) or ())
            few = field.order**rank <= MAX_PATHS
            cases = self._cases(path, forms, few) if rank else [(path, [f.constant for f in forms])]
            self._prover.step(op, len(cases))
            try:
                answers = [function(inputs) for _, inputs in cases]
            except QcirError:
                # The input that it refused may be one that no run gives it.
                if not path.vague:
                    raise
                cases, answers, few = [], [], False
            given.update(answers)
            if not few or len(given) > 1:
                self.random[id(op)] = op
            if not cases:
                path.values.update({result: path.random() for result in op.results})
                path.vague = (
                    f"'{op.function}' is given random values, too many to try (the limit is "
                    f"{MAX_PATHS} cases), so its result is unknown"
                )
                after.append(path)
            elif few and len(set(answers)) == 1:
                self._answer(op, [path], answers[0])
                after.append(path)
            else:
                for (case, _), answer in zip(cases, answers, strict=True):
                    self._answer(op, [case], answer)
                    after.append(case)
        return after

    def _call(self, op: ir.Call, paths: Paths, row: int, live: Live) -> Paths:
        routine, value = self._program.routines[op.routine], self._prover.value
        for path in paths:
            given = [value(form, path.values) for form in op.arguments]
            path.keep(live)
            path.frames.append(dict(enumerate(given)))
        with located(op.where, caller=True):
            needed = values_in(routine.results)
            paths = self.block(routine.body, paths, row + op.row, needed.__contains__)
        for path in paths:
            inner = path.frames.pop()
            results = [value(form, inner) for form in routine.results]
            path.values.update(zip(op.results, results, strict=True))
        return paths

    def _if(self, op: ir.If, paths: Paths, row: int, live: Live) -> Paths:
        def through(arm: ir.Arm, side: Paths, taken: bool) -> Paths:
            self._note(side, taken)
            needed = values_in(arm.gives)
            side = self.block(arm.body, side, row, lambda value: value in needed or live(value))
            for path in side:
                results = [self._prover.value(form, path.values) for form in arm.gives]
                path.values.update(zip(op.results, results, strict=True))
            return side

        zero, nonzero = self._split(op, [op.condition], paths)
        return through(op.zero, zero, False) + through(op.nonzero, nonzero, True)

    def _enter(
        self, op: ir.Repeat | ir.While, paths: Paths, row: int, live: Live
    ) -> Callable[[Paths], Paths]:
        """Start a loop. The result takes paths through one turn."""
        carried, closing = set(op.makes), values_in(op.hands_on)
        read = ir.free_values(op.body) | closing.difference(ir.defined_values(op.body))
        # The condition is read by the loop itself.
        read |= set(op.makes[:1]) if isinstance(op, ir.While) else set()

        def between(value: int) -> bool:
            return value in read or live(value)

        def within(value: int) -> bool:
            return value in closing or (value not in carried and between(value))

        def turn(paths: Paths) -> Paths:
            self._prover.step(op)
            paths = self.block(op.body, paths, row, within)
            for path in paths:
                self._prover.carry(op, path.values)
            return self._merged(op, paths, between)

        for path in paths:
            self._prover.carry(op, path.values, first=True)
            path.keep(between)
        return turn

    def _repeat(self, op: ir.Repeat, paths: Paths, row: int, live: Live) -> Paths:
        turn = self._enter(op, paths, row, live)
        seen: dict[Hashable, int] = {}
        left = op.count
        while left:
            paths = turn(paths)
            left -= 1
            if left and op.count - left >= self._unchecked_turns(op):
                paths = self._settled(paths)
                state = frozenset(self._key(op, path) for path in paths)
                if state in seen:
                    period = seen[state] - left
                    self._skip(paths, Skip(id(op), period, left // period))
                    left %= period
                    seen.clear()
                seen[state] = left
                limit_turns(op, len(seen))
        return paths

    def _unchecked_turns(self, op: ir.Repeat) -> int:
        return 1 if op.count > FEW_TURNS else op.count

    def _settled(self, paths: Paths) -> Paths:
        """The paths with which a long `repeat` goes on."""
        return paths

    def _skip(self, paths: Paths, skip: Skip) -> None:
        """Hear that turns of a `repeat` are not followed."""

    def _while(self, op: ir.While, paths: Paths, row: int, live: Live) -> Paths:
        turn, condition = self._enter(op, paths, row, live), [Linear.of(op.carried[0].value)]
        ended: Paths = []
        heads: dict[Hashable, Path] = {}
        sources: dict[Hashable, set[Hashable]] = defaultdict(set)
        """For each state that starts a turn, and None for the end, the states that lead to it."""
        hulls: Paths = []
        forked = False

        def arrive(source: Hashable, arrived: Paths) -> list[tuple[Hashable, Path]]:
            zero, nonzero = self._split(op, condition, arrived)
            self._note(zero, False)
            self._note(nonzero, True)
            ended.extend(zero)
            going = [(self._key(op, path), path) for path in nonzero]
            for key in [None] * bool(zero) + [key for key, _ in going]:
                sources[key].add(source)
            return going

        going = arrive("start", paths)
        while new := {key: path for key, path in reversed(going) if key not in heads}:
            forked |= len(new) > 1 or bool(ended)
            if hulls or (forked and len(heads) + len(new) > MAX_PATHS):
                if self._enough(ended):
                    break
                hulls = self._hulls([p.fork() for p in (*(hulls or heads.values()), *new.values())])
                new = {k: p.fork() for p in hulls if (k := self._key(op, p)) not in heads}
            going = []
            for key, path in reversed(new.items()):
                heads[key] = path.fork()
                path.turns += 1
                going += arrive(key, turn([path]))
            limit_turns(op, len(heads))
            if len(ended) > MAX_PATHS:
                ended[:] = self._merged(op, ended, live)
        self._check_end(op, bool(ended), {} if hulls else heads, sources)
        return ended

    def _enough(self, ended: Paths) -> bool:
        """Whether a `while` with too many states can be left with these paths alone."""
        return False

    def _check_end(
        self,
        op: ir.While,
        ends: bool,
        heads: dict[Hashable, Path],
        sources: dict[Hashable, set[Hashable]],
    ) -> None:
        ending: set[Hashable] = set()
        found = sources[None]
        while found:
            ending |= found
            found = {source for key in found for source in sources[key]} - ending
        if not ends or any(key not in ending and not path.vague for key, path in heads.items()):
            raise QcirError(
                "without noise, this `while` never ends" + " after some outcomes" * ends,
                "the body must change what the condition tests, such as by measuring it again",
                op.where,
            )
