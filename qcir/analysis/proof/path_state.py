"""The states that one path through a program's decisions can be in, without noise.

They are an affine set, given by the forms of the readings and the values, less what the decisions
so far have ruled out. Where that cannot be kept exactly the set only grows, so a proof stays sound.
"""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

from qcir.algebra.field import Field
from qcir.analysis.proof.prover import Claim, Reading, Run, Values, make_canonical
from qcir.analysis.proof.signs import Signs
from qcir.errors import QcirError
from qcir.ir import program as ir
from qcir.ir.linear import Linear

Live = Callable[[int], bool]
"""Whether a value may still be read."""
Trail = tuple["Trail", Any] | None
"""What was decided, as the earlier trail and the last event."""


def _replaced(field: Field, form: Linear, zeros: Values) -> Linear:
    """The form without the leading variable of any of these forms, which are zero."""
    parts = [(scale, zeros[value]) for value, scale in form.terms if value in zeros]
    return Linear.combination(field, [(1, form), *parts]) if parts else form


def solved(field: Field, forms: Iterable[Linear]) -> Values | None:
    """The equations "each form is 0" in reduced form, by leading variable; None if they clash."""
    zeros: Values = {}
    for given in forms:
        form = _replaced(field, given, zeros)
        if form.terms:
            lead, scale = form.terms[-1]
            new = {lead: Linear.combination(field, [(field.power(scale, -1), form)])}
            zeros = {value: _replaced(field, old, new) for value, old in zeros.items()} | new
        elif form.constant:
            return None
    return zeros


class Path(Run):
    """A run from the start of the program.

    Attributes:
        frames: The values of each routine that is running, the innermost last.
        unequal: Sets of forms that are not all zero.
        vague: Why it may hold states that no run reaches, if it may.
        turns: How many turns of `while` loops it has made.
    """

    def __init__(self, field: Field, mixes: bool = False) -> None:
        super().__init__(field)
        self.signs = Signs(field) if mixes else None
        self.frames: list[Values] = [{}]
        self.unequal: frozenset[frozenset[Linear]] = frozenset()
        self.vague = ""
        self.turns = 0
        self.trail: Trail = None

    @property
    def values(self) -> Values:
        """Those of the routine that is running."""
        return self.frames[-1]

    def read(self, key: Reading) -> Linear:
        if key not in self.readings:
            self.readings[key] = self.random()
        return self.readings[key]

    def claim(self, form: Linear, claim: Claim) -> None:
        try:
            super().claim(form, claim)
        except QcirError as error:
            if self.vague:
                error.message = f"this `require` cannot be proved: {self.vague}"
                error.hint = (
                    "if it does hold, correct each random outcome soon after it is measured"
                )
            raise

    def fork(self) -> Path:
        """A copy that can go its own way."""
        other = copy.copy(self)
        other.readings, other.frames = dict(self.readings), list(map(dict, self.frames))
        return other

    def keep(self, live: Live) -> None:
        """Forget the running routine's other values."""
        self.frames[-1] = {value: form for value, form in self.values.items() if live(value)}

    def discard(self, modules: Sequence[ir.Module]) -> None:
        """Forget modules that are prepared before their next use."""
        for module in modules:
            self.clear(module)
        if self.signs is not None:
            self.signs = self.signs.without(modules)

    def split(self, forms: Sequence[Linear]) -> tuple[Path | None, Path | None]:
        """The part in which every form is zero, and the rest. The path itself is used up."""
        zeros = solved(self.field, forms)
        if not zeros:
            return (None, self) if zeros is None else (self, None)
        zero = self.fork()
        possible = zero._assume(zeros)
        self.unequal |= {frozenset(zeros.values())}
        return zero if possible else None, self if self._assume({}) else None

    def cases(self, forms: Sequence[Linear]) -> Iterator[tuple[Path, list[int]]]:
        """A path for each list of elements that the forms can be, smallest first."""
        path = self.fork()
        path.frames.append(dict(enumerate(forms)))
        for case in path._cases():
            yield case, [form.constant for form in case.frames.pop().values()]

    def _cases(self) -> Iterator[Path]:
        # A stack, since there may be more forms than Python allows nested calls.
        stack = [(self, 0)]
        while stack:
            path, element = stack.pop()
            form = next((form for form in path.values.values() if form.terms), None)
            if form is None:
                yield path
                continue
            if element + 1 < self.field.order:
                stack.append((path, element + 1))
            case = path.fork()
            if case._assume(
                solved(self.field, [Linear(form.terms, form.constant ^ element)]) or {}
            ):
                stack.append((case, 0))

    def _assume(self, zeros: Values) -> bool:
        """Take solved equations as true, with what follows. False if that is impossible."""
        field = self.field
        if zeros:
            self.readings = {k: _replaced(field, f, zeros) for k, f in self.readings.items()}
            self.frames = [
                {v: _replaced(field, f, zeros) for v, f in frame.items()} for frame in self.frames
            ]
        clauses = [solved(field, (_replaced(field, f, zeros) for f in c)) for c in self.unequal]
        if {} in clauses:
            return False
        self.unequal = frozenset(frozenset(clause.values()) for clause in clauses if clause)
        single = [form for clause in self.unequal if len(clause) == 1 for form in clause]
        for terms, count in Counter(form.terms for form in single).items():
            if count == field.order - 1:
                (left,) = set(range(field.order)) - {f.constant for f in single if f.terms == terms}
                return self._assume({terms[-1][0]: Linear(terms, left)})
        return True

    def key(self) -> Hashable:
        """Rename the variables so that equal sets of states have equal keys."""
        places = [(depth, v) for depth, frame in enumerate(self.frames) for v in sorted(frame)]
        clauses = list(self.unequal)
        held = [self.frames[depth][value] for depth, value in places]
        forms = iter(make_canonical(self, 0, [*held, *(f for clause in clauses for f in clause)]))
        held = [next(forms) for _ in places]
        for (depth, value), form in zip(places, held, strict=True):
            self.frames[depth][value] = form
        self.randoms = max(
            (form.terms[-1][0] for form in (*self.readings.values(), *held) if form.terms),
            default=0,
        )
        # A clause with a variable that nothing else holds can be met by choosing that variable.
        renamed = [solved(self.field, [next(forms) for _ in clause]) for clause in clauses]
        self.unequal = frozenset(
            frozenset(clause.values())
            for clause in renamed
            if clause and max(clause) <= self.randoms
        )
        readings = frozenset(self.readings.items())
        return readings, tuple(places), tuple(held), self.unequal, self.signs

    def absorb(self, other: Path) -> None:
        """Grow to the affine hull of both paths, which must have the same signs."""
        for key in self.readings.keys() | other.readings.keys():
            self.read(key)
            other.read(key)
        shift = self.randoms
        self.randoms += other.randoms + 1

        def joined(own: Linear, theirs: Linear) -> Linear:
            terms = own.terms + tuple((value + shift, scale) for value, scale in theirs.terms)
            gap = own.constant ^ theirs.constant
            return Linear((*terms, (self.randoms, gap)) if gap else terms, own.constant)

        self.readings = {key: joined(f, other.readings[key]) for key, f in self.readings.items()}
        self.frames = [
            {value: joined(form, theirs[value]) for value, form in own.items() if value in theirs}
            for own, theirs in zip(self.frames, other.frames, strict=False)
        ]
        self.unequal = frozenset()
        self.key()
