"""Estimating one protocol file at every choice of its parameters."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property
from itertools import islice, product
from typing import Any

import attrs

from qcir.algebra import matrix
from qcir.algebra.field import is_galois
from qcir.compiler.options import Options
from qcir.compiler.pipeline import passes_of
from qcir.compiler.recipe import Recipe, recipe
from qcir.errors import QcirError
from qcir.execution import sources
from qcir.execution.cached import cached_json
from qcir.execution.fingerprint import outside_fingerprint
from qcir.io.cache import cache_folder
from qcir.io.plugin_reads import files_read
from qcir.io.progress import log, track
from qcir.ir import program as ir
from qcir.ir.outer_codes import build_code
from qcir.ir.text import printer
from qcir.noise import LogicalNoise, Noise, noise_models
from qcir.runner import Sampling

from ..estimate import MOST_BATCHES, Estimate, as_sampling, estimate_lowered
from ..experiment.conditions import scaled_options
from ..experiment.setup import outside_code
from ..simulate import prepare
from .machines import machine_names, options_at, probability
from .protocol import Protocol
from .results import Design, ProtocolSweep
from .stored import to_stored

MOST_DESIGNS = 10_000
_SCREENING_PRECISION = 0.3


@attrs.frozen(slots=False)
class Designs:
    """The designs of one protocol, whose estimates are kept in the cache."""

    protocol: Protocol
    defines: Mapping[str, Any]
    options: Options
    sampling: Sampling
    models: Mapping[str, LogicalNoise]
    scale: float = 1.0
    max_qubits: float = math.inf
    soft: bool = False
    machine: tuple[str, ...] = ()
    tally: Counter[str] = attrs.field(factory=Counter)

    @cached_property
    def _passes(self) -> list[object]:
        return [step for _, step in passes_of(self.options)]

    @cached_property
    def _settings(self) -> list[object]:
        """All that a stored estimate depends on, but for its program, noise and precision."""
        options, sampling = self.options, self.sampling
        return [
            sources.as_loaded(*sources.QCIR),
            outside_fingerprint([options.target, options.rates, self._passes]),
            *(options.strategy, options.passes, options.accounting, options.seed),
            *(sampling.seed, sampling.shots, self.scale, self.soft),
        ]

    def design(self, parameters: Mapping[str, Any], precision: float | None) -> Design:
        """Estimate one design, or find it in the cache."""
        machine = {name: parameters[name] for name in self.machine}
        own = {name: value for name, value in parameters.items() if name not in machine}
        try:
            program = self.protocol.program({**self.defines, **own}, self.options.seed)
            qubits = self.options.target.physical_qubits(program.rows, program.columns)
            if qubits <= self.max_qubits:
                estimates = self._estimates(program, machine, precision)
                return Design(parameters=parameters, estimates=estimates)
            reason = f"its {qubits:,} physical qubits are over the limit of {self.max_qubits:,}"
        except QcirError as error:
            reason = _reason(error)
        return Design(parameters=parameters, skipped=reason)

    def _estimates(
        self, program: ir.Program, machine: Mapping[str, float], precision: float | None
    ) -> dict[str, Any]:
        # Every machine runs the same instructions, so that only its rates tell it from another.
        prepared = cache(lambda: prepare(program, self.options, "auto"))
        options = options_at(self.options, machine)
        codes = [build_code(program.field, declared) for declared in program.codes.values()]
        described = [printer.text(program), program.sources, program.defines, repr(codes)]

        def under(model: LogicalNoise, leading: float) -> Any:
            def estimated(sampling: Sampling) -> Estimate:
                return estimate_lowered(
                    *(*prepared(), options, sampling),
                    precision=precision,
                    examples=False,
                    noise=model,
                    leading=leading,
                    scale=self.scale,
                    soft=self.soft,
                )

            def compute() -> dict[str, Any]:
                found = to_stored(estimated(self.sampling))
                self.tally["computed"] += 1
                return found

            key = [self._settings, described, repr(model), precision, leading, dict(machine)]
            if outside := outside_code(program, model, self.options.target, *self._passes):
                # The first batch stands for whatever the fingerprint cannot see.
                first = estimated(Sampling(1, seed=self.sampling.seed))
                key += [outside_fingerprint(outside), first.summary.rate, first.timesteps]
                key += sorted(files_read())
            found = cached_json("sweep", key, compute)
            self.tally["all"] += 1
            return found

        estimates: dict[str, Any] = {}
        for name, model in self.models.items():
            rates = (found["failure_rate"] or 0.0 for found in estimates.values())
            estimates[name] = under(model, max(rates, default=0.0))
        return estimates


def _reason(error: QcirError) -> str:
    place = error.where and f" ({os.path.basename(error.where.file)}:{error.where.line})"
    return error.message + (place or "")


def choices_of(
    vary: Mapping[str, Iterable[Any]], defines: Mapping[str, Any], machine: Sequence[str]
) -> list[dict[str, Any]]:
    values = []
    for name, given in vary.items():
        if name in defines:
            raise QcirError(f"'{name}' is both set and varied", "leave out its -D or its --vary")
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise QcirError(f"the values of '{name}' are no list", "give one, such as [5, 7]")
        given = (matrix.plain(v) if is_galois(v) or isinstance(v, float) else v for v in given)
        plain = (v.tolist() if hasattr(v, "tolist") else v for v in islice(given, MOST_DESIGNS + 1))
        if name in machine:
            plain = (probability(name, value) for value in list(plain))
        values.append(list({repr(value): value for value in plain}.values()))
    if not values or not all(values):
        raise QcirError("there is nothing to vary", "give some values, as in --vary n=40,60,80")
    if math.prod(map(len, values)) > MOST_DESIGNS:
        raise QcirError(f"there are over {MOST_DESIGNS:,} designs", "vary fewer values")
    return [dict(zip(vary, choice, strict=True)) for choice in product(*values)]


def _contends(design: Design, designs: Sequence[Design], machine: Sequence[str] = ()) -> bool:
    """Whether its interval leaves it a chance of the frontier of its machine.

    An incomplete design rules out no other, but more batches may complete it.
    """
    if design.interval is None:
        return False
    low = design.interval[0]
    rivals = (d for d in designs if d.values(machine) == design.values(machine))
    return not any(
        d.interval and d.size <= design.size and d.interval[1] < low and d.complete for d in rivals
    )


def sweep_protocol(
    path: str | os.PathLike[str],
    vary: Mapping[str, Iterable[Any]],
    options: Options | None = None,
    batches: int | Sampling = MOST_BATCHES,
    *,
    defines: Mapping[str, Any] | None = None,
    noise: Noise = None,
    scale: float = 1.0,
    precision: float | None = None,
    max_qubits: int = 500_000,
    soft: bool = False,
) -> ProtocolSweep:
    """Estimate a protocol at each choice of its parameters, and find the frontier.

    Each finished estimate is kept in the cache, so a sweep that is run again continues. A design
    whose rate is not `complete` is never on the frontier.

    Args:
        path: The protocol's file, or its text.
        vary: The values of each `param`, such as {"n": [40, 60], "d": range(6, 13)}. "p" is the
            physical error rate, and a kind such as "idle" is that instruction's rate, unless the
            file has such a `param`; "rates.p" and "rates.idle" always are. Each choice of these
            is a machine with a frontier of its own.
        batches: The limit for each estimate, or a `Sampling`, as in `estimate`.
        defines: Other `param`s, which are the same in every design.
        noise: One model or several, as in `estimate`. Each design is given its highest rate.
        precision: That of `estimate`. If it is under 0.3, all designs are first screened at 0.3,
            and only those that may be on the frontier are estimated again.
        max_qubits: Designs with more physical qubits are skipped before they are compiled.
        soft: That of `estimate`.
    """
    options, defines = options or Options(), defines or {}
    sampling = as_sampling(batches, options, precision)
    protocol = Protocol.of(path)
    machine = machine_names(protocol, vary, options)
    choices = choices_of(vary, defines, machine)
    if sampling.csv is not None:
        raise QcirError("a sweep keeps no file of batches", "it resumes from the cache")
    passes_of(options)
    # A p outside the curves is refused before any work. Any machine may need measured noise.
    models: dict[str, LogicalNoise] = {}
    for values in dict.fromkeys(tuple(choice[name] for name in machine) for choice in choices):
        varied = options_at(options, dict(zip(machine, values, strict=True)))
        scaled_options(varied, scale)
        models |= noise_models(noise, varied)
    estimator = Designs(
        protocol, defines, options, sampling, models, float(scale), max_qubits, soft, machine
    )
    first = precision and max(precision, _SCREENING_PRECISION)
    designs = [estimator.design(c, first) for c in track(choices, len(choices), "designs")]
    if len(reasons := {design.skipped for design in designs}) == 1 and None not in reasons:
        raise QcirError(f"every design is skipped: {designs[0].skipped}")
    if any(design.is_memory for design in designs):
        other = "it is no memory, as other designs are, so its rate is of another kind"
        designs = [
            d if d.skipped or d.is_memory else Design(parameters=d.parameters, skipped=other)
            for d in designs
        ]
    # A closer look at one design can give another its chance back.
    screened = set(range(len(designs))) if first != precision else set()
    while contenders := [k for k in sorted(screened) if _contends(designs[k], designs, machine)]:
        for k in track(contenders, len(contenders), "confirming the frontier"):
            designs[k] = estimator.design(choices[k], precision)
        screened -= set(contenders)
    if reused := estimator.tally["all"] - estimator.tally["computed"]:
        log.warning(
            "reused %d of %d estimates from the cache in %s",
            *(reused, estimator.tally["all"], cache_folder()),
        )
    made: Recipe = next(filter(None, (d.worst.get("recipe") for d in designs)), {})
    source = {"file": protocol.file, "source_digest": made.get("source_digest")}
    source["seeds"] = {"bases": options.seed, "compiler": options.seed, "shots": sampling.seed}
    source["defines"] = {name: made.get("defines", {}).get(name) for name in defines}
    return ProtocolSweep(
        file=protocol.file,
        points=tuple(designs),
        options=options,
        noise=tuple(models),
        scale=float(scale),
        max_qubits=max_qubits,
        soft=soft,
        machine=machine,
        recipe=recipe(options) | source,
    )
