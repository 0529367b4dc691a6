"""What it takes to repeat a result. Every JSON result and CSV file carries it."""

from __future__ import annotations

from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import attrs

from qcir import registry
from qcir.compiler.options import Options
from qcir.execution.cached import json_digest
from qcir.io.digests import file_digest, joint_digest, text_digest
from qcir.ir.program import Program

Recipe = dict[str, Any]
_version = cache(metadata.version)


def _source(program: Program) -> Recipe:
    digests = [*map(text_digest, program.sources.values())]
    digests += (file_digest(Path(path)) for path in program.data_files)
    return {
        "file": next(iter(program.sources), None),
        "source_digest": joint_digest(digests) if digests else None,
        "defines": dict(program.defines),
    }


def _machine(options: Options) -> Recipe:
    target, profile = options.target, options.rates
    # A check needs no rates, so the profile may have none for this target.
    table = profile.known(target.inner_code)
    stored = {kind: attrs.asdict(rate) for kind, rate in table.items()}
    return {
        "target": target.name,
        "inner_latency": target.inner_latency,
        "outer_latency": target.outer_latency,
        "cycle_time": options.cycle_time,
        "strategy": options.passes or options.strategy,
        "accounting": options.accounting,
        "rate_profile": profile.origin.name,
        "p": profile.physical_error_rate,
        "rates": {kind: rate.rate for kind, rate in table.items()},
        "rates_digest": json_digest(stored, default=repr),
    }


def recipe(
    options: Options | None = None, program: Program | None = None, shots: int | None = None
) -> Recipe:
    """Of a result that rests on whichever of these are given. `shots` is its samples' seed."""
    seeds = {
        "bases": program and program.seed,
        "compiler": options and options.seed,
        "shots": shots,
    }
    return {
        "qcir_version": _version("qcir"),
        "plugins": registry.installed().outside(),
        **(_source(program) if program else {}),
        **(_machine(options) if options else {}),
        "seeds": {name: seed for name, seed in seeds.items() if seed is not None},
    }


def circuit_recipe(circuit: str, file: str | None, shots: int | None = None) -> Recipe:
    """That of samples of a stim circuit's text, or of an error model's."""
    return recipe(shots=shots) | {"file": file, "source_digest": text_digest(circuit)}
