"""Programs: routines of operations on grid modules, with their control flow kept rolled.

The levels differ in how a `Measure` is carried out. At the "qudit" level it stands alone. At the
"qubit" level it names a gadget of qubit Paulis, and at the "bicycle" level that gadget has a body
of instructions. Preparation, readout and frames act on a whole module at every level, through its
column's basis.

Values are field elements, numbered within a routine and each defined once. A routine's rows
count from the `row` of the call, so one routine serves every place where it runs.

Inside qcir this module is imported as `ir`, so it names the operations and the walks too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain
from operator import is_
from typing import Any

import attrs

from qcir.algebra.basis import Basis
from qcir.algebra.field import Field
from qcir.algebra.weyl import dual as dual
from qcir.errors import Location, QcirError
from qcir.ir.actions import Action as Action, Module as Module, Register as Register, Terms as Terms
from qcir.ir.control import (
    DECISIONS as DECISIONS,
    Arm as Arm,
    Block as Block,
    Call as Call,
    Carry as Carry,
    If as If,
    Operation as Operation,
    Parallel as Parallel,
    Postselect as Postselect,
    Repeat as Repeat,
    Retry as Retry,
    Sequential as Sequential,
    While as While,
    defined_values as defined_values,
    followed as followed,
    free_values as free_values,
    in_sequence as in_sequence,
    renumbered as renumbered,
    walk as walk,
    with_blocks as with_blocks,
)
from qcir.ir.gadget import Gadget
from qcir.ir.linear import Linear
from qcir.ir.operations import (
    MIXED as MIXED,
    Acts as Acts,
    Apply as Apply,
    Argument as Argument,
    CodeName as CodeName,
    Constant as Constant,
    Decode as Decode,
    Differs as Differs,
    Event as Event,
    Frame as Frame,
    Idle as Idle,
    Let as Let,
    Measure as Measure,
    Observe as Observe,
    Op as Op,
    Prepare as Prepare,
    Quantum as Quantum,
    Readout as Readout,
    Require as Require,
    Wait as Wait,
    leaves as leaves,
)

LEVELS = ("qudit", "qubit", "bicycle")
MAIN = "main"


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
    def operations(self) -> tuple[Operation, ...]:
        """Every operation in it, as `walk` gives them."""
        return tuple(walk(self.body))

    @cached_property
    def decides(self) -> bool:
        """Whether it has a decision of its own."""
        kinds = set(map(type, self.operations))
        return any(issubclass(kind, DECISIONS) for kind in kinds)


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

    def operations(self) -> Iterator[Operation]:
        """Every operation as written, once, without following calls."""
        return chain.from_iterable(routine.operations for routine in self.routines.values())

    def check_known(self) -> None:
        """Refuse an operation of a plugin's own class, to which nothing could give a meaning."""
        if all(issubclass(kind, Operation) for kind in set(map(type, self.operations()))):
            return
        op: Any = next(op for op in self.operations() if not isinstance(op, Operation))
        raise QcirError(
            f"'{type(op).__name__}' is not an operation that qcir knows",
            "build it from those in `qcir.ir`; a plugin cannot add one",
            getattr(op, "where", None),
        )

    @property
    def decides(self) -> bool:
        """Whether anything in it depends on outcomes other than linearly, decoders aside."""
        return any(routine.decides for routine in self.routines.values())

    @property
    def mixes(self) -> bool:
        """Whether any measurement has both X and Z parts."""
        return any(isinstance(op, Measure) and op.pauli == MIXED for op in self.operations())

    def rewrite(self, change: Callable[[Operation], Iterable[Operation]]) -> Program:
        """The program with each operation replaced by `change(op)`, innermost first."""

        def block(ops: Block) -> Block:
            made = tuple([new for op in ops for new in change(with_blocks(op, block))])
            # What stays the same object need not be verified again.
            return ops if len(made) == len(ops) and all(map(is_, made, ops)) else made

        routines = {name: attrs.evolve(r, body=block(r.body)) for name, r in self.routines.items()}
        return attrs.evolve(self, routines=routines)


class Containing:
    """Whether an operation is of one of some kinds, or runs one, through calls too.

    Only those count for which `when` holds. `routines` are the routines that run one.
    """

    def __init__(
        self, program: Program, kinds: tuple[type, ...], when: Callable[[Any], bool] = bool
    ) -> None:
        self._kinds, self._when = kinds, when
        # An entry holds its operation, so that no other can take the same id.
        self._nested: dict[int, tuple[Operation, bool]] = {}
        self.routines: set[str] = set()
        sought = (Call, *kinds)
        for name, routine in program.routines.items():
            if any(self(op) for op in routine.operations if isinstance(op, sought)):
                self.routines.add(name)

    def __call__(self, op: Operation) -> bool:
        if isinstance(op, self._kinds) and self._when(op):
            return True
        if isinstance(op, Call):
            return op.routine in self.routines
        if not (blocks := op.blocks):
            return False
        if id(op) not in self._nested:
            self._nested[id(op)] = op, any(self(inner) for block in blocks for inner in block)
        return self._nested[id(op)][1]
