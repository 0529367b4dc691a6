"""A program as linear stretches, joined by the steps that are not linear.

Calls are opened, so modules are named by their place in the grid and each value has a number of
its own. Long loops stay rolled, and so does each *factory*: a block that makes a state from
nothing and starts again until it passes, so that its failed attempts cost only time.
"""

from __future__ import annotations

from typing import NamedTuple

import attrs

from qcir.algebra.additive import Map
from qcir.ir import program as ir

Register = ir.Register
Variable = int | Register
Terms = tuple[tuple[Variable, Map], ...]


class Place(NamedTuple):
    """Where in the source something happens.

    Attributes:
        op: The statement, or the one whose block is ending. It is None at the program's end.
        moment: "" at or before the statement, "end" at its block's end, and "abort" at a restart.
    """

    op: ir.Operation | None
    routine: str
    moment: str = ""


class Ordinal(NamedTuple):
    """Which of a run's observes, or decodes: `first` plus so many for each turn of each loop."""

    first: int = 0
    loops: tuple[tuple[LoopEnd, int], ...] = ()


class Assign(NamedTuple):
    """`target = constant + Σ coefficient · variable`, or `target += ...` if it `adds`."""

    target: Variable
    terms: Terms = ()
    constant: int = 0
    adds: bool = False


class Kick(NamedTuple):
    """Add one uniformly random element, times each coefficient, to these registers."""

    terms: Terms


class Signed(NamedTuple):
    """An operation that `Signs` must follow. Its constant is added to `result`."""

    op: ir.Quantum
    row: int
    result: int | None


class GadgetFaults(NamedTuple):
    """The faults of one gadget, as they stand at its end.

    If `rejected`, these are the faults that it has given that post-selection rejected it. Faults
    are `remade` inside a block that can restart and prepares every module that it uses.
    """

    place: Place
    modules: tuple[ir.Module, ...]
    result: int
    condition: str | None
    rejected: bool = False
    remade: bool = False


class IdleFaults(NamedTuple):
    """The faults of an idle module: for `timesteps`, or for as long as it waits at `meeting`."""

    place: Place
    module: ir.Module
    timesteps: float = 0.0
    meeting: int | None = None
    remade: bool = False


class Escapes(NamedTuple):
    """What a factory lets through, on its modules at `row` and in its `results`."""

    part: Part
    row: int
    results: tuple[int, ...]


class Rejection(NamedTuple):
    """The chance that post-selection rejects a gadget."""

    gadget: str
    condition: str


class Test(NamedTuple):
    """A value that ends the run unless it is right, so that nothing after it matters then.

    Attributes:
        kind: A "require" that nothing retries, an "observe", or a "restart" of the factory.
        meetings: How many of the stretch's meetings come before it.
    """

    kind: str
    place: Place
    variable: int | None
    meetings: int
    ordinal: Ordinal = Ordinal()
    rejection: Rejection | None = None


Step = Assign | Kick | Signed | GadgetFaults | IdleFaults | Escapes | Test


class Meeting(NamedTuple):
    """Modules wait for each other and for those `awaited`, and are then held for a time.

    That is `duration`, or however long `part` takes.
    """

    modules: frozenset[ir.Module]
    awaited: frozenset[ir.Module]
    duration: float = 0.0
    part: Part | None = None


@attrs.define(eq=False)
class Stretch:
    """Linear steps. `meetings` is their timetable, where it can differ from run to run."""

    steps: list[Step] = attrs.field(factory=list)
    meetings: list[Meeting] = attrs.field(factory=list)


@attrs.define(eq=False)
class Branch:
    """Go to the node `to` if any of the variables is not zero, or by the chance of `rejection`.

    That also sets `result` to 1.
    """

    variables: tuple[int, ...]
    to: int = -1
    result: int | None = None
    rejection: Rejection | None = None


@attrs.define(eq=False)
class Jump:
    """Go to the node `to`. If that starts a `retry` or `while` again, `again` is its place."""

    to: int = -1
    again: Place | None = None


@attrs.define(eq=False)
class Nonlinear:
    """A decode or a function. A decode also has its block's `modules`, and their `registers`."""

    place: Place
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    modules: tuple[ir.Module, ...] = ()
    registers: tuple[Register, ...] = ()
    ordinal: Ordinal = attrs.field(factory=Ordinal)


@attrs.define(eq=False)
class LoopEnd:
    """Go back to the node `to` until the loop has run `count` times."""

    count: int
    to: int


@attrs.define(eq=False)
class LoopStart:
    """Start counting the turns of a loop. For a `retry` or `while`, `end` is its `Jump` back."""

    end: LoopEnd | Jump


Node = Stretch | Branch | Jump | Nonlinear | LoopStart | LoopEnd


@attrs.define(eq=False)
class Graph:
    """Nodes that run in order, unless one says otherwise.

    Whatever leads to a node, other than the next turn of a loop, stands before it. So a reader that
    always goes on at the earliest node that is waiting meets each once in a turn.

    Attributes:
        outputs: The variables that matter after the last node.
        cyclic: Whether the first node follows the last, as in a memory.
    """

    nodes: list[Node]
    outputs: tuple[Variable, ...] = ()
    cyclic: bool = False


@attrs.define(eq=False)
class Part:
    """A statement that is worked out alone, from no errors, however often and wherever it runs.

    A `factory` gives its errors and its time. Any other part belongs to another slice, and gives
    only its time. A factory's outputs are its `registers`, and then its results.
    """

    graph: Graph
    factory: bool
    place: Place
    registers: tuple[Register, ...] = ()
