"""The operations that run other operations, and walks through the blocks inside them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import attrs

from qcir.ir.linear import Linear
from qcir.ir.operations import Apply, Differs, MakesMany, Op, Simple


@attrs.frozen
class Call(MakesMany):
    """Run a routine with its row 0 on `row`."""

    results: tuple[int, ...]
    routine: str
    row: int
    arguments: tuple[Linear, ...]

    @property
    def reads(self) -> tuple[Linear, ...]:
        return self.arguments


class Carry(NamedTuple):
    """A value that a loop hands on: `initial` at first, and then what `following` was last turn.

    It is seen in the body, and after the loop.
    """

    value: int
    initial: Linear
    following: Linear


class _WithBody(Op):
    __slots__ = ()
    body: Block

    @property
    def blocks(self) -> tuple[Block, ...]:
        return (self.body,)


class _Loop(_WithBody):
    __slots__ = ()
    carried: tuple[Carry, ...]

    @property
    def reads(self) -> tuple[Linear, ...]:
        return tuple(carry.initial for carry in self.carried)

    @property
    def makes(self) -> tuple[int, ...]:
        return tuple(carry.value for carry in self.carried)

    @property
    def hands_on(self) -> tuple[Linear, ...]:
        return tuple(carry.following for carry in self.carried)


@attrs.frozen
class Repeat(_Loop):
    """Run the body `count` times. Of its values, only those `carried` are seen outside it."""

    count: int
    body: Block
    carried: tuple[Carry, ...] = ()


@attrs.frozen
class While(_Loop):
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
class If(MakesMany):
    """Run one arm, by whether `condition` is zero. Only the results are seen outside.

    `taken` says if that is the `nonzero` arm, in a program that `noiseless_path` has annotated.
    """

    results: tuple[int, ...]
    condition: Linear
    nonzero: Arm
    zero: Arm
    taken: bool | None = None

    @property
    def reads(self) -> tuple[Linear, ...]:
        return (self.condition,)

    @property
    def blocks(self) -> tuple[Block, ...]:
        return self.nonzero.body, self.zero.body

    @property
    def hands_on(self) -> tuple[Linear, ...]:
        return self.nonzero.gives + self.zero.gives


@attrs.frozen
class Retry(_WithBody):
    """Run the body until nothing restarts it. Its values are those of the last attempt."""

    label: str | None
    body: Block


@attrs.frozen
class Postselect(_WithBody):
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

    @property
    def blocks(self) -> tuple[Block, ...]:
        return self.branches


Sequential = Simple | Call | Repeat | While | If | Retry | Postselect
Operation = Sequential | Parallel
"""Every operation that there is. A `match` on one ends in `assert_never`."""
Block = tuple[Operation, ...]
DECISIONS = (If, While, Differs, Apply)
"""The operations that depend on outcomes other than linearly, decoders aside."""


def with_blocks(op: Operation, change: Callable[[Block], Block]) -> Operation:
    """The operation with each block directly inside it changed."""
    if not op.blocks:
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


def followed(op: Operation) -> tuple[tuple[Block, int], ...]:
    """The blocks directly inside an operation that run without noise, and how often.

    Unless it is annotated, an `If` takes its `zero` arm and a `While` makes no turn.
    """
    if isinstance(op, If):
        return (((op.nonzero if op.taken else op.zero).body, 1),)
    if isinstance(op, While):
        return ((op.body, op.turns),) if op.turns else ()
    return tuple((block, op.count if isinstance(op, Repeat) else 1) for block in op.blocks)


def walk(block: Block) -> Iterator[Operation]:
    """Every operation in a block and in the blocks inside it."""
    found: list[Operation] = []
    _gather(block, found)
    return iter(found)


def _gather(block: Block, found: list[Operation]) -> None:
    for op in block:
        found.append(op)
        for inner in op.blocks:
            _gather(inner, found)


def in_sequence(block: Block) -> Iterator[Sequential]:
    """A block's operations with each `Parallel` opened, which leaves the meaning as it is."""
    for op in block:
        if isinstance(op, Parallel):
            for branch in op.branches:
                yield from in_sequence(branch)
        else:
            yield op


def defined_values(block: Block) -> list[int]:
    """The values that a block defines, in order."""
    return [value for op in walk(block) for value in op.makes]


def free_values(block: Block) -> set[int]:
    """The values that a block reads and does not define."""
    ops = list(walk(block))
    read = {value for op in ops for form in op.reads + op.hands_on for value, _ in form.terms}
    return read.difference(*(op.makes for op in ops))


def renumbered(part: Any, numbers: Mapping[int, int]) -> Any:
    """Any part of a routine, with some of its values under other numbers."""
    if isinstance(part, Linear):
        return Linear(tuple(sorted((numbers.get(v, v), c) for v, c in part.terms)), part.constant)
    if isinstance(part, Carry):
        return Carry(numbers.get(part.value, part.value), *renumbered(part[1:], numbers))
    if isinstance(part, Arm):
        return Arm(*renumbered(part[:], numbers))
    if isinstance(part, Operation):
        fields = {k: renumbered(v, numbers) for k, v in attrs.asdict(part, recurse=False).items()}
        if "result" in fields:
            fields["result"] = numbers.get(fields["result"], fields["result"])
        if "results" in fields:
            fields["results"] = tuple(numbers.get(value, value) for value in fields["results"])
        return type(part)(**fields)
    return tuple(renumbered(entry, numbers) for entry in part) if type(part) is tuple else part
