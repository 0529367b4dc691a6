"""A program as linear segments, joined by the steps that are not linear.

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


class Shadow(NamedTuple):
    """What goes with a register or a value, and is not its error.

    An "entry" of a word is what a decode takes for that register's error, or a partial sum of it. A
    "hint" is a copy of the error, for a decode whose syndrome comes from no word. The flag "unseen"
    says that a heralded fault can have changed it, and "seen" that a measurement has read it since.
    """

    kind: str
    of: int | Register
    number: int = 0


Variable = int | Register | Shadow
Terms = tuple[tuple[Variable, Map], ...]
Word = tuple[int, tuple[Variable, ...]]
"""The weight of a logical operator, and the variables that it may be on."""
Spared = tuple[tuple[float, float], ...]
"""Chances, each with the part of a gadget's time that its rejection then leaves unspent."""


class Place(NamedTuple):
    """Where in the source something happens.

    Attributes:
        op: The statement, or the one whose block is ending. It is None at the program's end.
        moment: "" at or before the statement, "end" at its block's end, and "abort" at a restart.
    """

    op: ir.Operation | None
    routine: str
    moment: str = ""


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
    """The faults of an idle module: for `timesteps`, or for as long as it waits at `meeting`.

    Those of a preparation or a readout are like them, and name it as their `end`, with its basis.
    """

    place: Place
    module: ir.Module
    timesteps: float = 0.0
    meeting: int | None = None
    remade: bool = False
    end: tuple[str, str] | None = None


class Escapes(NamedTuple):
    """What the factory at `meeting` lets through, which goes to a variable for each output."""

    part: Part
    row: int
    meeting: int
    variables: tuple[Variable, ...]


class Rejection(NamedTuple):
    """Post-selection may reject a gadget, which sets the `variable` to 1."""

    place: Place
    gadget: str
    condition: str
    variable: int


class Test(NamedTuple):
    """A value that ends the run unless it is zero, so that nothing after it matters then.

    Attributes:
        kind: A "require" that nothing retries, an "observe", or a "restart" of the factory.
        meetings: How many of the segment's meetings come before it.
        spared: If it is of a rejection, what that takes off the last of those.
        delay: How long a restart then waits for its verdict.
    """

    kind: str
    place: Place
    variable: int
    meetings: int
    spared: Spared = ()
    delay: float = 0.0


Fault = GadgetFaults | IdleFaults | Rejection
Step = Assign | Kick | Signed | Fault | Escapes | Test


class Meeting(NamedTuple):
    """Modules wait for each other and for those `awaited`, and are then held for a time.

    That starts `delay` later, and is `duration`, or however long `part` takes.
    """

    modules: frozenset[ir.Module]
    awaited: frozenset[ir.Module]
    duration: float = 0.0
    part: Part | None = None
    delay: float = 0.0


@attrs.define(eq=False)
class Segment:
    """Linear steps. `meetings` is their timetable, where it can differ from run to run."""

    steps: list[Step] = attrs.field(factory=list)
    meetings: list[Meeting] = attrs.field(factory=list)


@attrs.define(eq=False)
class Branch:
    """Go to the node `to` if any of the variables is not zero. The segment before sets them."""

    place: Place
    variables: tuple[int, ...]
    to: int = -1


@attrs.define(eq=False)
class Jump:
    """Go to the node `to`. If that starts a `retry` or `while` again, `again` is its place."""

    to: int = -1
    again: Place | None = None


@attrs.define(eq=False)
class Apply:
    """A plugin's function."""

    place: Place
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]


@attrs.define(eq=False)
class Decode:
    """A decode of the block on `modules`.

    Attributes:
        inputs: The syndrome; or none, if that is what the checks give for the `errors`.
        errors: The entries of that word, or else hints at what the decoder will find.
        flags: With heralds, the block's "seen" flags and then its "unseen" ones.
        block: Its number, if it is a block of a memory and is judged here.
    """

    place: Place
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    modules: tuple[ir.Module, ...]
    errors: tuple[Variable, ...]
    flags: tuple[Shadow, ...]
    block: int | None


@attrs.define(eq=False)
class Verdict:
    """Whether a block of a memory has failed, once the `inputs` have corrected its `errors`.

    The `outputs` are room for a rival, which nothing reads.
    """

    place: Place
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    modules: tuple[ir.Module, ...]
    errors: tuple[Variable, ...]
    flags: tuple[Shadow, ...]
    block: int


@attrs.define(eq=False)
class LoopEnd:
    """Go back to the node `to` until the loop, which holds these modules, has run `count` times."""

    place: Place
    count: int
    to: int
    modules: frozenset[ir.Module]


@attrs.define(eq=False)
class LoopStart:
    """Start counting the turns of a loop. For a `retry` or `while`, `end` is its `Jump` back."""

    end: LoopEnd | Jump


Node = Segment | Branch | Jump | Apply | Decode | Verdict | LoopStart | LoopEnd


@attrs.define(eq=False)
class Graph:
    """Nodes that run in order, unless one says otherwise.

    Whatever leads to a node, other than the next turn of a loop, stands before it. So a reader that
    always goes on at the earliest node that is waiting meets each once in a turn.

    Attributes:
        outputs: The variables that matter after the last node.
        cyclic: Whether the first node follows the last, as in a memory.
        words: The light logical operators that its outputs go on to form elsewhere.
        owners: The slice of each node, if the graph has all of several.
    """

    nodes: list[Node]
    outputs: tuple[Variable, ...] = ()
    cyclic: bool = False
    words: tuple[Word, ...] = ()
    owners: tuple[int, ...] = ()


@attrs.define(eq=False)
class Part:
    """A statement that is worked out alone, from no errors, however often and wherever it runs.

    A `factory` gives its errors and its time. Any other part belongs to another slice, and gives
    only its time.
    """

    graph: Graph
    factory: bool
    place: Place
