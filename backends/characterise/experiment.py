"""One instruction's circuit at one noise level, as a job, and what its failures mean."""

from __future__ import annotations

import hashlib
import math
from collections import Counter
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from qcir.algebra.binary import Span, transpose
from qcir.compiler.options import resolve_target
from qcir.decoding import InseparableError
from qcir.hardware.bicycle.lpu import is_derived
from qcir.hardware.rates import ENDS
from qcir.hardware.target import Target
from qcir.io.integers import as_integer
from qcir.io.progress import log
from qcir.runner import Tally

from ..physical import (
    MEMORY_ROUNDS,
    instruction_circuit,
    instruction_observables,
    parse_instruction,
    physical_code,
)
from .decode import APPROXIMATED
from .shots.job import DecodeJob, Decoding, ForcedGap, analysis_of, problems_of

SHIFTS = 10
"""Shifts are measured in a row. One alone, between ideal rounds, fails some 20 times less often,
because its faults never combine with those of the rounds around it."""
MAX_LOGICAL_ERRORS = 100_000
"""The most distinct logical errors that a rate lists, which take about 6 MB of a profile."""


def _rounds(rounds: int | None) -> int | None:
    return None if rounds is None else as_integer(rounds, "rounds")


def _level(p: Any) -> Any:
    return p.item() if isinstance(p, np.generic | np.ndarray) else p


@attrs.frozen(slots=False)
class Experiment:
    """An instruction's circuit, as `instruction_circuit` writes it.

    With `decoding.basis` "X" or "Z" it starts in that basis, and shows only half of the errors.
    """

    instruction: str
    p: float = attrs.field(converter=_level)
    decoding: Decoding = attrs.field(factory=Decoding, kw_only=True)
    rounds: int | None = attrs.field(default=None, converter=_rounds, kw_only=True)
    noise: str = attrs.field(default="uniform", kw_only=True)
    link_factor: float | None = attrs.field(default=None, converter=_level, kw_only=True)
    target: Target = attrs.field(default="gross", converter=resolve_target, kw_only=True)  # type: ignore[assignment, unused-ignore]

    @property
    def sees_every_error(self) -> bool:
        """Whether the decoding is not confined to one basis."""
        return self.decoding.basis not in ("X", "Z")

    @property
    def _rounds(self) -> int | None:
        """A preparation or a readout is charged with every failure of the rounds beside it.

        Alone, its faults could not combine with theirs, and it would hardly ever fail.
        """
        return MEMORY_ROUNDS if self.rounds is None and self.kind in ENDS else self.rounds

    @cached_property
    def circuit(self) -> str:
        """The circuit's text."""
        basis = None if self.sees_every_error else self.decoding.basis
        circuit = instruction_circuit(
            self.instruction,
            self.p,
            rounds=None if self.kind == "shift" else self._rounds,
            shifts=self.repeats if self.kind == "shift" else 1,
            target=self.target,
            noise=self.noise,
            basis=basis,
            link_factor=self.link_factor,
        )
        return str(circuit)

    @cached_property
    def labels(self) -> dict[str, Any]:
        """What was sampled. "model" is a digest of the error model's faults."""
        lines = str(analysis_of(self.circuit).model.without_tags().flattened()).splitlines()
        faults = "\n".join(line for line in lines if line.startswith("error"))
        return {
            "instruction": self.instruction,
            "p": self.p,
            "noise": self.noise,
            **({} if self.link_factor is None else {"link_factor": self.link_factor}),
            "rounds": self.rounds,
            "target": self.target.name,
            "model": hashlib.sha256(faults.encode()).hexdigest()[:16],
        }

    @cached_property
    def used_decoding(self) -> Decoding:
        """`decoding`, but with both bases together where mixed checks forbid separating them."""
        if self.decoding.basis == "separate":
            try:
                problems_of(self.circuit, "separate")
            except InseparableError:
                log.warning(
                    "%s has mixed checks, so its bases are decoded together", self.instruction
                )
                return attrs.evolve(self.decoding, basis="both")
        return self.decoding

    def job(self, weight: int | None = None, gap: ForcedGap | None = None) -> DecodeJob:
        """The job that samples this circuit, or its shots with `weight` faults."""
        return DecodeJob(self.circuit, self.used_decoding, self.labels, weight, gap, True)

    @property
    def kind(self) -> str | None:
        """The entry of a rate profile that this instruction stands for, if there is one."""
        kind, paulis, by, _ = parse_instruction(self.instruction, self.target)
        if kind == "measure" and len(paulis) == 1:
            return "half" if paulis[0] in self.target.half_lpu else "whole"
        if kind == "shift":
            basic = {self.target.add_shifts((0, 0), step) for step in self.target.basic_shifts}
            return "shift" if self.target.add_shifts((0, 0), by) in basic else None
        return {"measure": "inter", "morphing": "idle"}.get(kind, kind)

    @property
    def caveats(self) -> str:
        """What makes this circuit other than the usual one of its kind, to end a rate's source."""
        kind = parse_instruction(self.instruction, self.target).kind
        notes = {
            "morphing is an inferred circuit on another code": kind == "morphing",
            "the LPU is derived by qcir": kind == "measure"
            and is_derived(physical_code(self.target)),
            f"with {self.rounds} rounds of checks": kind == "measure" and self.rounds is not None,
            f"with all the failures of {self._rounds} rounds beside it": kind in ENDS,
            f"with {self.link_factor or 0:g} times p on the link": self.link_factor is not None,
            f"under {self.noise} noise": self.noise != "uniform",
            APPROXIMATED: analysis_of(self.circuit).approximated,
        }
        return "".join(f"; {note}" for note, applies in notes.items() if applies)

    @property
    def repeats(self) -> int:
        """How many instructions a shot holds: `rounds` of an idle cycle or of a basic shift."""
        default = {"idle": MEMORY_ROUNDS, "shift": SHIFTS}.get(self.kind or "")
        return 1 if default is None else default if self.rounds is None else self.rounds

    def per_instruction(self, per_shot: float) -> float:
        """The rate r of one of a shot's k instructions: (1 − r)^k = 1 − `per_shot`."""
        return -math.expm1(math.log1p(-per_shot) / self.repeats) if per_shot < 1 else 1.0

    def logical_errors(self, tally: Tally) -> tuple[tuple[str, int, int], ...]:
        """The tally's failures as (Pauli string, outcome flip, count), commonest first.

        The Pauli acts after the instruction, and flips just the observables that were wrong. After
        a measurement it is known only up to the measured operator, which then acts trivially.
        Past `MAX_LOGICAL_ERRORS` distinct errors, they are those of that many random failures.
        """
        observables = instruction_observables(self.instruction, target=self.target)
        modules = max(1, len(parse_instruction(self.instruction, self.target).paulis))
        size = physical_code(self.target).logical_qubits * modules
        # X on a qubit flips the observables with Z there, and Z those with X.
        effects = Span(transpose([o.z | o.x << size for o in observables], 2 * size))
        outcome = sum(1 << k for k, o in enumerate(observables) if not o.x | o.z)
        seen: Counter[tuple[str, int]] = Counter()
        for wrong, count in _wrong_observables(tally).items():
            error = effects.express(wrong & ~outcome)
            assert error is not None, "the observables are independent"
            letters = ("IXZY"[(error >> k & 1) + 2 * (error >> size + k & 1)] for k in range(size))
            seen["".join(letters), int(bool(wrong & outcome))] += count
        rows = sorted(seen.items(), key=lambda row: (-row[1], row[0]))
        return tuple((paulis, flip, count) for (paulis, flip), count in rows)


def _wrong_observables(tally: Tally) -> dict[int, int]:
    """How many failures had each mask of wrong observables."""
    keys = sorted(key for key in tally.counts if key.startswith("wrong="))
    counts = np.array([tally.counts[key] for key in keys], np.int64)
    if len(keys) > MAX_LOGICAL_ERRORS:
        # Keeping the commonest would favour them. A fair sample keeps every error's share.
        chosen = np.random.default_rng(0).choice(counts.sum(), MAX_LOGICAL_ERRORS, replace=False)
        counts = np.bincount(np.searchsorted(counts.cumsum(), chosen, "right"), minlength=len(keys))
    masks = (int(key.removeprefix("wrong="), 16) for key in keys)
    return {mask: count for mask, count in zip(masks, counts.tolist(), strict=True) if count}
