"""What a failed instruction does: the interface of the hook `qcir_logical_noise`."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial, reduce
from operator import or_
from typing import NamedTuple, Protocol, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from qcir import registry
from qcir.algebra.binary import Span
from qcir.errors import QcirError
from qcir.hardware.rates import ABSENT, ENDS, ERROR_BAR, KINDS, SLOWER, Rate
from qcir.hardware.target import Target
from qcir.settings import configured

__all__ = ["FaultSpace", "Faults", "InstructionKind", "LogicalNoise"]

_TRIALS = 200
_Masks = TypeVar("_Masks", int, NDArray[np.int64])


def _without_bar(rate: Rate) -> str:
    """Stored simulations are known by their kinds' reprs, in which error bars have no part."""
    barred = ERROR_BAR in rate.provenance
    return repr(attrs.evolve(rate, interval=None, provenance={}) if barred else rate)


@attrs.frozen
class InstructionKind:
    """The instructions that share one entry of a rate profile.

    Attributes:
        name: One of `qcir.hardware.rates.KINDS`.
        rate: That entry, after any scaling and post-selection.
        module_qubits: The logical qubits of one module, with any pivot.
        cycles: How long one instruction takes, in syndrome cycles.
        pivot: Whether the first of those qubits is a pivot.
        inner_code: The target's.
        ports: How many ports a module has.
    """

    name: str
    rate: Rate = attrs.field(repr=_without_bar)
    module_qubits: int
    cycles: float
    pivot: bool = attrs.field(default=True, repr=False)
    inner_code: str = attrs.field(default="", repr=False)
    ports: int = attrs.field(default=2, repr=False)

    @property
    def modules(self) -> int:
        """How many modules it acts on."""
        return 2 if self.name == "inter" else 1

    @property
    def qubits(self) -> int:
        """How many logical qubits it acts on. The first module's come first."""
        return self.modules * self.module_qubits

    @property
    def measures(self) -> bool:
        """Whether it has an outcome."""
        return self.name not in ("idle", "shift")

    def placed(self, masks: _Masks, count: int) -> _Masks:
        """A mask over `count` modules, as gadgets number them: with a bit for each absent pivot."""
        for place in range(0, count * (self.module_qubits + 1), self.module_qubits + 1):
            masks = masks if self.pivot else masks >> place << place + 1 | masks & ~(-1 << place)
        return masks


class _Machine(Protocol):
    """The part of `Options` that noise depends on."""

    @property
    def target(self) -> Target: ...

    @property
    def rate_table(self) -> Mapping[str, Rate]: ...

    @property
    def accounting(self) -> str: ...


def instruction_kinds(options: _Machine) -> dict[str, InstructionKind]:
    """Each kind of instruction, with its rate and its duration."""
    target = options.target
    timesteps = {"idle": target.cycle_timesteps, "shift": target.shift_timesteps}
    return {
        name: InstructionKind(
            name,
            options.rate_table[name],
            target.logical_qubits,
            timesteps.get(name, target.measure_timesteps) / target.cycle_timesteps,
            target.pivot,
            target.inner_code,
            len(target.ports),
        )
        for name in KINDS
    }


def end_kinds(options: _Machine) -> dict[str, InstructionKind]:
    """Preparation and readout, if they are charged. To a noise model, each is a kind of idling."""
    target, idle = options.target, instruction_kinds(options)["idle"]
    times = target.prepare_timesteps, target.readout_timesteps
    return {
        name: attrs.evolve(
            idle, rate=options.rate_table.get(name, ABSENT), cycles=time / target.cycle_timesteps
        )
        for name, time in zip(ENDS, times, strict=True)
        if options.accounting == "full"
    }


def machine_remarks(options: _Machine) -> list[str]:
    """What a reader of any result should know about the target, and what its rates leave out."""
    notes, target = options.target.remarks, options.target
    absent = [name for name, kind in end_kinds(options).items() if kind.rate == ABSENT]
    if absent and any(rate.rate for rate in options.rate_table.values()):
        named = " or ".join(f"`{name}`" for name in absent)
        notes.append(f"The rate profile has no rate for {named}, so that is taken to be 0.")
    if target.inner_latency or target.outer_latency:
        notes.append(
            f"The decoders' latencies are {target.inner_latency:,} cycles (inner) and "
            f"{target.outer_latency:,} (outer)."
        )
    slower = any(SLOWER in rate.provenance for rate in options.rate_table.values())
    if slower or target.inner_latency or target.outer_latency:
        notes.append(
            "A longer round can lower a memory's rate for each cycle, as a pause on a faster "
            "machine would. So compare machines by the failures in a whole round."
        )
    return notes


class Faults(NamedTuple):
    """Faults of one kind of instruction, with an entry in each array for each fault.

    X^x Z^z acts just after the instruction, on the logical qubits as they then stand, shifted or
    not; bit k of a mask is qubit k. `flip` is 1 if the outcome is wrong, and `herald` is 1 if the
    controller learns that the instruction failed.
    """

    x: NDArray[np.int64]
    z: NDArray[np.int64]
    flip: NDArray[np.int64]
    herald: NDArray[np.int64]


class FaultSpace(NamedTuple):
    """Faults that are equally likely: `offset` plus any sum of the `basis`.

    A fault is one integer here: its X mask, then its Z mask from bit `kind.qubits`, then its flip.
    `share` is the part of all failures that is drawn from this space. A draw of 0 is no fault, so a
    model that never draws it has shares that add up to a little over 1.
    """

    share: float
    basis: tuple[int, ...] = ()
    offset: int = 0
    herald: bool = False


@attrs.frozen
class LogicalNoise(ABC):
    """A noise model. A plugin provides a subclass, whose attrs fields are its settings."""

    def probability(self, kind: InstructionKind) -> float:
        """How often one instruction fails."""
        return kind.rate.rate

    @abstractmethod
    def draw(self, kind: InstructionKind, count: int, rng: np.random.Generator) -> Faults:
        """Independent faults, given that the instruction failed. Use no randomness but `rng`."""

    def spaces(self, kind: InstructionKind) -> Sequence[FaultSpace] | None:
        """The same faults as a mixture of spaces, if they are one.

        With these, `qcir estimate` works out coincidences of values exactly. Without, it samples.
        """
        return None

    def neighbour_share(self, kind: InstructionKind) -> float:
        """The share of failures that also put a uniformly random Pauli on a neighbour.

        Each module of the failed instruction then does so, to the data of the next module in its
        row, or of the previous one at the row's end.
        """
        return 0.0

    def stated_for(self, kind: InstructionKind) -> tuple[str, ...] | None:
        """The one measurement whose faults these are, by each module's ports: ("XI", "XI").

        They are then turned to suit the Pauli that an instruction really measures. By default
        every instruction of a kind has them just as they are drawn.
        """
        return None

    def knows(self, kind: InstructionKind) -> bool:
        """Whether the model has faults of its own for this kind of instruction."""
        return True

    def remarks(self, kinds: Sequence[InstructionKind]) -> list[str]:
        """What a reader of its results should know, in sentences."""
        return []

    def __str__(self) -> str:
        """The model as `--noise` takes it."""
        name = type(self).__name__
        for key in registry.installed().entries("logical_noise"):
            # A broken plugin is reported where it is used.
            with suppress(QcirError):
                if registry.get("logical_noise", key) is type(self):
                    name = key
                    break
        given = attrs.asdict(self, recurse=False, filter=lambda f, v: repr(v) != repr(f.default))
        return name + f"({', '.join(f'{k}={v}' for k, v in given.items())})" * bool(given)


Noise = str | LogicalNoise | Iterable[str | LogicalNoise] | None
"""One model or several, as objects or as text. None stands for each built-in that applies."""


def fault_spaces(noise: LogicalNoise, kind: InstructionKind) -> Sequence[FaultSpace] | None:
    """A model's `spaces`, `placed`, once they are seen to give what its `draw` does."""
    classes = type(noise).__mro__
    owners = [
        next(k for k, c in enumerate(classes) if name in vars(c)) for name in ("spaces", "draw")
    ]
    # A subclass that draws otherwise must not inherit its parent's spaces.
    if owners[0] > owners[1] or (spaces := noise.spaces(kind)) is None:
        return None
    x, z, flip, _ = (
        np.asarray(a).tolist() for a in noise.draw(kind, _TRIALS, np.random.default_rng(0))
    )
    drawn = [
        int(a) | int(b) << kind.qubits | int(c) << 2 * kind.qubits
        for a, b, c in zip(x, z, flip, strict=True)
    ]
    spans = [Span(space.basis) for space in spaces]
    inside = [
        [fault ^ s.offset in span for s, span in zip(spaces, spans, strict=True)] for fault in drawn
    ]
    counts = map(sum, zip(*inside, strict=True))
    # A space's 0 is never drawn, and on one qubit that is half of the space.
    expected = (s.share * _TRIALS * (1 - (not s.offset) / 2 ** len(s.basis)) for s in spaces)
    scarce = any(
        n < mean * 0.75 - 4 * mean**0.5
        for n, mean in zip(counts, expected, strict=True)
        if mean <= _TRIALS
    )
    if scarce or not all(map(any, inside)) or _other_weight(spaces, drawn):
        raise QcirError(
            f"the `spaces` of the noise {noise} for '{kind.name}' are not what it draws",
            "mend its plugin, or leave `spaces` out",
        )
    placed = partial(kind.placed, count=2 * kind.modules)
    return [s._replace(basis=tuple(map(placed, s.basis)), offset=placed(s.offset)) for s in spaces]


def _other_weight(spaces: Sequence[FaultSpace], drawn: Sequence[int]) -> bool:
    """Whether the faults have too few or too many bits set, as when a space is wider than they."""
    mean = square = 0.0
    for space in spaces:
        free = reduce(or_, space.basis, 0)
        half = free.bit_count() / 2
        weight = half + (space.offset & ~free).bit_count()
        mean += space.share * weight
        # The free bits vary most if they all change together.
        square += space.share * (weight**2 + half**2)
    error = math.sqrt(max(square - mean**2, 1) / len(drawn))
    return abs(sum(fault.bit_count() for fault in drawn) / len(drawn) - mean) > 5 * error


def noise_model(text: str) -> LogicalNoise:
    """The registered model that text such as "uniform" or "loss(rate=1e-9)" describes."""
    model: LogicalNoise = configured("logical_noise", LogicalNoise, text, _as_written)[1]
    return model


def noise_models(noise: Noise, options: _Machine) -> dict[str, LogicalNoise]:
    """The models that are asked for, by name. Text may list several, between commas."""
    if noise is None:
        measured = noise_model("measured")
        known = [measured.knows(k) for k in instruction_kinds(options).values() if k.rate.rate]
        noise = ["uniform", "one-type"]
        noise += ["measured" if all(known) else "measured(missing=uniform)"] * any(known)
    models: list[LogicalNoise] = []
    for item in [noise] if isinstance(noise, str | LogicalNoise) else noise:
        if isinstance(item, LogicalNoise):
            models.append(item)
        else:
            # A comma inside brackets parts a model's settings.
            models += map(noise_model, re.split(r",(?![^()]*\))", item))
    if not models:
        raise QcirError("there is no noise model", "give one or more, such as uniform")
    named = {str(model): model for model in models}
    if twins := [model for model in models if model != named[str(model)]]:
        raise QcirError(f"two noise models are both called {twins[0]}", "rename one's class")
    return named


def _as_written(text: str, _default: object) -> object:
    """A model's setting is a switch or a number if it looks like one, and otherwise text."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        number = float(text)
    except ValueError:
        return text
    return int(text) if text.isdecimal() else number if math.isfinite(number) else text
