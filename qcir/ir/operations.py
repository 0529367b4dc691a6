"""The operations that have no block inside them, each with all that analyses ask of it.

To add one, define it here and put it in its union. `mypy` then names each `match` that lacks it.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs

from qcir.algebra.weyl import dual
from qcir.errors import Location
from qcir.ir import actions
from qcir.ir.actions import Action, Module
from qcir.ir.linear import Linear

MIXED = "XZ"
"""The type of a measurement that has both X and Z parts, and of a joint decode."""

Constant = int | str | tuple["Constant", ...]
Argument = Linear | Constant | tuple["Argument", ...]
"""What a function is given: values, constants, and lists of those."""


class CodeName(str):
    """Stands for a declared code among a function's arguments."""


@attrs.frozen
class Op:
    """An operation, with the traits of one that does nothing. Only qcir's own subclasses can run.

    `where` is its place in the source, and takes no part in equality.
    """

    where: Location | None = attrs.field(default=None, eq=False, repr=False, kw_only=True)

    on_hardware: ClassVar[bool] = False
    """Whether the controller must issue it, so that it waits for any decision that chooses it."""
    renews: ClassVar[bool] = False
    """Whether it prepares its `places` afresh."""
    destroys: ClassVar[bool] = False
    """Whether it leaves them with no state."""

    @property
    def places(self) -> tuple[Module, ...]:
        """The modules that it names, leaving out its blocks and callees."""
        return ()

    @property
    def reads(self) -> tuple[Linear, ...]:
        """The forms that it reads, before any block inside it runs."""
        return ()

    @property
    def makes(self) -> tuple[int, ...]:
        """The values that it defines."""
        return ()

    @property
    def blocks(self) -> tuple[Any, ...]:
        """The blocks directly inside it."""
        return ()

    @property
    def hands_on(self) -> tuple[Linear, ...]:
        """The forms that it reads at the end of a block inside it."""
        return ()

    @property
    def gadget(self) -> str | None:
        """The gadget that carries it out, whose time and faults it has."""
        return None

    @property
    def cycles(self) -> int:
        """The syndrome cycles for which it idles its `places`."""
        return 0


class Acts(Op):
    """An operation that changes or reads the quantum state."""

    __slots__ = ()

    @property
    @abstractmethod
    def action(self) -> Action:
        """What it does to errors and outcomes. Any outcome is the value that it `makes`."""


class _OnOne(Op):
    __slots__ = ()
    module: Module

    @property
    def places(self) -> tuple[Module, ...]:
        return (self.module,)


class _MakesOne(Op):
    __slots__ = ()
    result: int

    @property
    def makes(self) -> tuple[int, ...]:
        return (self.result,)


class MakesMany(Op):
    """An operation that makes its `results`."""

    __slots__ = ()
    results: tuple[int, ...]

    @property
    def makes(self) -> tuple[int, ...]:
        return self.results


class _ReadsOne(Op):
    __slots__ = ()
    value: Linear

    @property
    def reads(self) -> tuple[Linear, ...]:
        return (self.value,)


@attrs.frozen
class Prepare(_OnOne, Acts):
    """Put every logical qubit of a module, with the pivot, in |0⟩ ("Z") or |+⟩ ("X")."""

    pauli: str
    module: Module

    on_hardware = renews = True

    @property
    def action(self) -> Action:
        return actions.preparing(self.module, self.pauli)


@attrs.frozen
class Measure(_MakesOne, Acts):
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

    on_hardware = True

    @property
    def places(self) -> tuple[Module, ...]:
        return self.modules

    @property
    def paulis(self) -> tuple[tuple[int, int], ...]:
        """The exponents of X and of Z on each module."""
        if self.pauli == MIXED:
            return tuple(zip(self.exponents, self.z_exponents, strict=True))
        return tuple((e, 0) if self.pauli == "X" else (0, e) for e in self.exponents)

    @property
    def action(self) -> Action:
        pairs = zip(self.modules, self.paulis, strict=True)
        return actions.measuring([f for m, (x, z) in pairs for f in ((m, "X", x), (m, "Z", z))])


@attrs.frozen
class Readout(_OnOne, _MakesOne, Acts):
    """Measure a module destructively. It must be prepared before its next use."""

    result: int
    pauli: str
    module: Module

    on_hardware = destroys = True

    @property
    def action(self) -> Action:
        return actions.reading(self.module, self.pauli)


@attrs.frozen
class Frame(_OnOne, Acts):
    """Apply `pauli`^exponent in software. It takes no time and cannot fail."""

    pauli: str
    module: Module
    exponent: Linear

    @property
    def reads(self) -> tuple[Linear, ...]:
        return (self.exponent,)

    @property
    def action(self) -> Action:
        return Action(adds=(((self.module, self.pauli), self.exponent),))


@attrs.frozen
class Idle(_OnOne):
    """Syndrome cycles that the source asks for."""

    module: Module
    cycles: int

    on_hardware = True


@attrs.frozen
class Wait(_OnOne):
    """Time for which the fault-free schedule leaves a module waiting for others."""

    module: Module
    timesteps: int


@attrs.frozen
class Let(_ReadsOne, _MakesOne):
    """Name a value, so that a running sum is not spelt out at each use."""

    result: int
    value: Linear


@attrs.frozen
class Require(_ReadsOne):
    """Unless `value` is 0, restart the innermost `Retry`, or the innermost one with `label`.

    The search goes out through calls. With no `Retry` around it, the run has failed.
    """

    value: Linear
    label: str | None = None


@attrs.frozen
class Observe(_ReadsOne):
    """Report a value as an output of the program."""

    value: Linear


@attrs.frozen
class Decode(MakesMany):
    """A lightest error with this syndrome under the `pauli` checks of the block on `modules`.

    If `pauli` is `MIXED`, the results are the error's X exponents and then its Z exponents.
    """

    results: tuple[int, ...]
    code: str
    pauli: str
    syndrome: tuple[Linear, ...]
    modules: tuple[Module, ...]

    @property
    def places(self) -> tuple[Module, ...]:
        return self.modules

    @property
    def reads(self) -> tuple[Linear, ...]:
        return self.syndrome

    @property
    def registers(self) -> list[actions.Register]:
        """The register that each of its results is a guess at."""
        errors = self.pauli if self.pauli == MIXED else dual(self.pauli)
        return [(module, pauli) for pauli in errors for module in self.modules]


@attrs.frozen
class Differs(_MakesOne):
    """1 if any of the forms is not zero, and otherwise 0.

    `answers` holds that result in a program that `noiseless_path` has annotated.
    """

    result: int
    forms: tuple[Linear, ...]
    answers: tuple[int, ...] | None = None

    @property
    def reads(self) -> tuple[Linear, ...]:
        return self.forms


@attrs.frozen
class Apply(MakesMany):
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

    @property
    def reads(self) -> tuple[Linear, ...]:
        return tuple(leaf for leaf in leaves(self.arguments) if isinstance(leaf, Linear))


def leaves(nested: Any) -> Iterator[Any]:
    """The entries of nested tuples, in order."""
    if isinstance(nested, tuple):
        for entry in nested:
            yield from leaves(entry)
    else:
        yield nested


Quantum = Prepare | Measure | Readout | Frame
"""The subclasses of `Acts`."""
Event = Quantum | Idle | Wait | Require | Observe | Decode
"""What a path through a program comes to, once its control flow and its values are worked out."""
Simple = Event | Let | Differs | Apply
