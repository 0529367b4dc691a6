"""Programs: routines of operations on grid modules, with their control flow kept rolled.

The levels differ in how a `Measure` is carried out. At the "qudit" level it stands alone. At the
"qubit" level it names a gadget of qubit Paulis, and at the "bicycle" level that gadget has a body
of instructions. Preparation, readout and frames act on a whole module at every level, through its
column's basis.

Values are field elements, numbered within a routine and each defined once. A routine's rows
count from the `row` of the call, so one routine serves every place where it runs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain
from operator import is_
from typing import NamedTuple

import attrs

from qcir.algebra.basis import Basis
from qcir.algebra.field import Field
from qcir.errors import Location
from qcir.ir.gadget import Gadget
from qcir.ir.linear import Linear

LEVELS = ("qudit", "qubit", "bicycle")
MAIN = "main"
MIXED = "XZ"
"""The type of a measurement that has both X and Z parts, and of a joint decode."""

Constant = int | str | tuple["Constant", ...]


class Module(NamedTuple):
    """A place in the grid."""

    row: int
    column: int

    def __str__(self) -> str:
        return f"[{self.row},{self.column}]"

    def moved(self, rows: int) -> Module:
        """The module this many rows further on."""
        return Module(self.row + rows, self.column) if rows else self


@attrs.frozen
class Op:
    """An operation. `where` is its place in the source, and takes no part in equality."""

    where: Location | None = attrs.field(default=None, eq=False, repr=False, kw_only=True)


@attrs.frozen
class Prepare(Op):
    """Put every logical qubit of a module, with the pivot, in |0⟩ ("Z") or |+⟩ ("X")."""

    pauli: str
    module: Module


@attrs.frozen
class Measure(Op):
    """Measure the product of `pauli`^exponent over one module or two linked ones.

    If `pauli` is `MIXED`, each factor is X^exponent Z^z_exponent, with the phase that
    `qcir.algebra.weyl` gives it.
    """

    result: int
    pauli: str
    modules: tuple[Module, ...]
    exponents: tuple[int, ...]
    gadget: str | None = None
    z_exponents: tuple[int, ...] = ()

    @property
    def paulis(self) -> tuple[tuple[int, int], ...]:
        """The exponents of X and of Z on each module."""
        if self.pauli == MIXED:
            return tuple(zip(self.exponents, self.z_exponents, strict=True))
        return tuple((e, 0) if self.pauli == "X" else (0, e) for e in self.exponents)


@attrs.frozen
class Readout(Op):
    """Measure a module destructively. It must be prepared before its next use."""

    result: int
    pauli: str
    module: Module


@attrs.frozen
class Frame(Op):
    """Apply `pauli`^exponent in software. It takes no time and cannot fail."""

    pauli: str
    module: Module
    exponent: Linear


@attrs.frozen
class Idle(Op):
    """Syndrome cycles that the source asks for."""

    module: Module
    cycles: int


@attrs.frozen
class Wait(Op):
    """Time for which the fault-free schedule leaves a module waiting for others."""

    module: Module
    timesteps: int


@attrs.frozen
class Let(Op):
    """Name a value, so that a running sum is not spelt out at each use."""

    result: int
    value: Linear


@attrs.frozen
class Differs(Op):
    """1 if any of the forms is not zero, and otherwise 0.

    `answers` holds that result in a program that `noiseless_path` has annotated.
    """

    result: int
    forms: tuple[Linear, ...]
    answers: tuple[int, ...] | None = None


Argument = Linear | Constant | tuple["Argument", ...]
"""What a function is given: values, constants, and lists of those."""


@attrs.frozen
class Apply(Op):
    """Call a registered function at run time. Its result, flattened, gives `results`.

    Attributes:
        arguments: Each with its name, which is empty if it is given by position. A declared code
            is given as a `CodeName`.
        answers: The results, in a program that `noiseless_path` has annotated.
    """

    results: tuple[int, ...]
    function: str
    arguments: tuple[tuple[str, Argument], ...]
    answers: tuple[int, ...] | None = None


class CodeName(str):
    """Stands for a declared code among a function's arguments."""


@attrs.frozen
class Require(Op):
    """Unless `value` is 0, restart the innermost `Retry`, or the innermost one with `label`.

    The search goes out through calls. With no `Retry` around it, the run has failed.
    """

    value: Linear
    label: str | None = None


@attrs.frozen
class Observe(Op):
    """Report a value as an output of the program."""

    value: Linear


@attrs.frozen
class Decode(Op):
    """A lightest error with this syndrome under the `pauli` checks of the block on `modules`.

    If `pauli` is `MIXED`, the results are the error's X exponents and then its Z exponents.
    """

    results: tuple[int, ...]
    code: str
    pauli: str
    syndrome: tuple[Linear, ...]
    modules: tuple[Module, ...]


@attrs.frozen
class Call(Op):
    """Run a routine with its row 0 on `row`."""

    results: tuple[int, ...]
    routine: str
    row: int
    arguments: tuple[Linear, ...]


class Carry(NamedTuple):
    """A value that a loop hands on: `initial` at first, and then what `following` was last turn.

    It is seen in the body, and after the loop.
    """

    value: int
    initial: Linear
    following: Linear


@attrs.frozen
class Repeat(Op):
    """Run the body `count` times. Of its values, only those `carried` are seen outside it."""

    count: int
    body: Block
    carried: tuple[Carry, ...] = ()


@attrs.frozen
class While(Op):
    """Run the body for as long as the first of the `carried` values is not zero.

    `turns` is how often that is, in a program that `noiseless_path` has annotated.
    """

    body: Block
    carried: tuple[Carry, ...]
    turns: int | None = None


class Arm(NamedTuple):
    """One side of an `If`, and the forms that become its results."""

    body: Block = ()
    gives: tuple[Linear, ...] = ()


@attrs.frozen
class If(Op):
    """Run one arm, by whether `condition` is zero. Only the results are seen outside.

    `taken` says if that is the `nonzero` arm, in a program that `noiseless_path` has annotated.
    """

    results: tuple[int, ...]
    condition: Linear
    nonzero: Arm
    zero: Arm
    taken: bool | None = None


@attrs.frozen
class Retry(Op):
    """Run the body until nothing restarts it. Its values are those of the last attempt."""

    label: str | None
    body: Block


@attrs.frozen
class Postselect(Op):
    """Run the body with the inner decoder rejecting suspicious instructions by `condition`.

    A rejection restarts this body or, with `restarts_retry`, a `Retry` as a `Require` would.
    """

    condition: str
    body: Block
    restarts_retry: bool = False
    label: str | None = None


@attrs.frozen
class Parallel(Op):
    """Branches that share no module and use none of each other's values."""

    branches: tuple[Block, ...]


Block = tuple[Op, ...]
_FLAT = frozenset({Prepare, Measure, Readout, Frame, Idle, Wait, Let, Require, Observe, Call})
"""The commonest operations with no block. Most walks of a program ask this of every operation."""


@attrs.frozen
class Routine:
    """A definition of the source, specialised to its compile-time arguments.

    Attributes:
        origin: The definition's name, as `library.name` if it came from a registered library.
        constants: Its arguments that are integers, Pauli types or the names of codes.
        parameters: How many values it takes. They are numbered from 0.
    """

    origin: str
    body: Block
    constants: tuple[tuple[str, int | str], ...] = ()
    parameters: int = 0
    results: tuple[Linear, ...] = ()

    @cached_property
    def operations(self) -> tuple[Op, ...]:
        """Every operation in it, as `walk` gives them."""
        return tuple(walk(self.body))

    @cached_property
    def decides(self) -> bool:
        """Whether it has a decision of its own."""
        kinds = set(map(type, self.operations))
        return any(issubclass(kind, (If, While, Differs, Apply)) for kind in kinds)


@attrs.frozen
class CodeDeclaration:
    """An outer code, as the plugin that builds it and the arguments to build it with."""

    family: str
    arguments: tuple[tuple[str, Constant], ...]


@attrs.frozen(kw_only=True)
class Program:
    """A whole protocol. Running it is running the routine `main`.

    Attributes:
        bases: The qudit-to-qubit mapping of each column.
        routines: Every routine, each after those that it calls.
        target: The name of the target that the gadgets' bodies are for.
        scheduled: The accounting under which waits were inserted, once they have been.
        sources: The text of each file that it was read from, the main file first.
        defines: The `param`s that were set from outside the file, as text.
        data_files: The paths of the other files that it read, such as matrices.
        seed: The seed of its random bases, if it was read from a protocol file.
    """

    field: Field
    rows: int
    columns: int
    bases: tuple[Basis, ...]
    routines: Mapping[str, Routine]
    codes: Mapping[str, CodeDeclaration] = attrs.field(factory=dict)
    gadgets: Mapping[str, Gadget] = attrs.field(factory=dict)
    level: str = "qudit"
    target: str | None = None
    scheduled: str | None = None
    field_where: Location | None = attrs.field(default=None, eq=False, repr=False)
    sources: Mapping[str, str] = attrs.field(factory=dict, eq=False, repr=False)
    defines: Mapping[str, str] = attrs.field(factory=dict, eq=False, repr=False)
    data_files: tuple[str, ...] = attrs.field(default=(), eq=False, repr=False)
    seed: int | None = attrs.field(default=None, eq=False, repr=False)

    @property
    def main(self) -> Routine:
        """The top level of the source file."""
        return self.routines[MAIN]

    def operations(self) -> Iterator[Op]:
        """Every operation as written, once, without following calls."""
        return chain.from_iterable(routine.operations for routine in self.routines.values())

    @property
    def decides(self) -> bool:
        """Whether anything in it depends on outcomes other than linearly, decoders aside."""
        return any(routine.decides for routine in self.routines.values())

    @property
    def mixes(self) -> bool:
        """Whether any measurement has both X and Z parts."""
        return any(isinstance(op, Measure) and op.pauli == MIXED for op in self.operations())

    def rewrite(self, change: Callable[[Op], Iterable[Op]]) -> Program:
        """The program with each operation replaced by `change(op)`, innermost first."""

        def block(ops: Block) -> Block:
            made = tuple([new for op in ops for new in change(with_blocks(op, block))])
            # What stays the same object need not be verified again.
            return ops if len(made) == len(ops) and all(map(is_, made, ops)) else made

        routines = {name: attrs.evolve(r, body=block(r.body)) for name, r in self.routines.items()}
        return attrs.evolve(self, routines=routines)


def blocks_of(op: Op) -> tuple[Block, ...]:
    """The blocks directly inside an operation."""
    if type(op) in _FLAT:
        return ()
    if isinstance(op, (Repeat, Retry, Postselect, While)):
        return (op.body,)
    if isinstance(op, If):
        return op.nonzero.body, op.zero.body
    return op.branches if isinstance(op, Parallel) else ()


def with_blocks(op: Op, change: Callable[[Block], Block]) -> Op:
    """The operation with each block directly inside it changed."""
    if type(op) in _FLAT:
        return op
    if isinstance(op, (Repeat, Retry, Postselect, While)):
        body = change(op.body)
        return op if body is op.body else attrs.evolve(op, body=body)
    if isinstance(op, If):
        nonzero, zero = (Arm(change(arm.body), arm.gives) for arm in (op.nonzero, op.zero))
        return attrs.evolve(op, nonzero=nonzero, zero=zero)
    if isinstance(op, Parallel):
        return attrs.evolve(op, branches=tuple(map(change, op.branches)))
    return op


def followed(op: Op) -> tuple[tuple[Block, int], ...]:
    """The blocks directly inside an operation that run without noise, and how often.

    Unless it is annotated, an `If` takes its `zero` arm and a `While` makes no turn.
    """
    if isinstance(op, If):
        return (((op.nonzero if op.taken else op.zero).body, 1),)
    if isinstance(op, While):
        return ((op.body, op.turns),) if op.turns else ()
    return tuple((block, op.count if isinstance(op, Repeat) else 1) for block in blocks_of(op))


def walk(block: Block) -> Iterator[Op]:
    """Every operation in a block and in the blocks inside it."""
    found: list[Op] = []
    _gather(block, found)
    return iter(found)


def _gather(block: Block, found: list[Op]) -> None:
    for op in block:
        found.append(op)
        for inner in () if type(op) in _FLAT else blocks_of(op):
            _gather(inner, found)


def in_sequence(block: Block) -> Iterator[Op]:
    """A block's operations with each `Parallel` opened, which leaves the meaning as it is."""
    for op in block:
        if isinstance(op, Parallel):
            for branch in op.branches:
                yield from in_sequence(branch)
        else:
            yield op


def dual(pauli: str) -> str:
    """Z for X, and X for Z."""
    return "Z" if pauli == "X" else "X"


def forms_of(op: Op) -> tuple[Linear, ...]:
    """The linear forms that an operation reads itself, before any block inside it runs."""
    if isinstance(op, (Let, Require, Observe)):
        return (op.value,)
    if isinstance(op, Frame):
        return (op.exponent,)
    if isinstance(op, Call):
        return op.arguments
    if isinstance(op, Differs):
        return op.forms
    if isinstance(op, Apply):
        return tuple(_forms_in(tuple(argument for _, argument in op.arguments)))
    if isinstance(op, If):
        return (op.condition,)
    if isinstance(op, (Repeat, While)):
        return tuple(carry.initial for carry in op.carried)
    return op.syndrome if isinstance(op, Decode) else ()


def _forms_in(argument: Argument) -> Iterator[Linear]:
    if isinstance(argument, Linear):
        yield argument
    elif isinstance(argument, tuple):
        for entry in argument:
            yield from _forms_in(entry)


def closing_forms_of(op: Op) -> tuple[Linear, ...]:
    """The linear forms that an operation reads at the end of a block inside it."""
    if isinstance(op, If):
        return op.nonzero.gives + op.zero.gives
    return tuple(c.following for c in op.carried) if isinstance(op, (Repeat, While)) else ()


def free_values(block: Block) -> set[int]:
    """The values that a block reads and does not define."""
    ops = list(walk(block))
    forms = (form for op in ops for form in forms_of(op) + closing_forms_of(op))
    read = {value for form in forms for value, _ in form.terms}
    return read.difference(*map(results_of, ops))


def results_of(op: Op) -> tuple[int, ...]:
    """The values that an operation defines itself."""
    if isinstance(op, (Measure, Readout, Let, Differs)):
        return (op.result,)
    if isinstance(op, (Repeat, While)):
        return tuple(carry.value for carry in op.carried)
    return op.results if isinstance(op, (Call, Decode, Apply, If)) else ()
