"""A design's machine, from `estimate` on its compiled program."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qcir.compiler.options import Options
from qcir.compiler.sizing import Machine, Storage
from qcir.errors import QcirError
from qcir.noise import noise_models

from ...estimate import MOST_BATCHES, as_sampling
from ...sweep import Designs, Protocol
from .catalogue import between_copies, exposure

PRECISION = 0.3
"""A rate 30% higher takes only about 1% more qubits."""


def estimated(
    protocol: Protocol, parameters: Mapping[str, Any], job: Storage, options: Options,
    *, every_noise: bool, access: float = 1.0, alike: bool = False,
) -> Machine:  # fmt: skip
    """Under every default noise model, or the first alone. A qubit waits `access` rounds at most.

    If its blocks are all `alike`, those that the job leaves empty are not counted.

    Raises:
        QcirError: If the design has no rate, or is no memory.
    """
    models = dict(list(noise_models(None, options).items())[: None if every_noise else 1])
    sampling = as_sampling(MOST_BATCHES, options, PRECISION)
    design = Designs(protocol, {}, options, sampling, models).design(parameters, PRECISION)
    if design.rate is None or design.interval is None or not design.is_memory:
        raise QcirError(f"at {design}, {design.reason or 'the protocol is no memory'}")
    worst, program = design.worst, protocol.program(parameters, options.seed)
    copies, rounds = -(-job.qubits // worst["logical_qubits"]), worst["outer_round_cycles"]
    block = worst["logical_qubits"] // (worst["blocks"] if alike else 1)
    scale = exposure(job, block, job.cycles(options), rounds)
    joining = between_copies(options.target, program.columns)
    noise = f"{design.noise} noise" + (f", the worst of {len(models)}" if every_noise else "")
    return Machine(
        physical_qubits=copies * worst["physical_qubits"] + (copies - 1) * joining,
        expected_failures=design.rate * scale,
        interval=(float(design.interval[0] * scale), float(design.interval[1] * scale)),
        complete=design.complete,
        status="estimate",
        rests_on=f"`qcir estimate` on the program compiled for {options.target.name}, at "
        f"{options.rates.name}, under {noise}: {design.rate:.2g} a qubit-round, with seed "
        f"{options.seed}.",
        parameters=dict(parameters),
        copies=copies,
        access_seconds=access * rounds * options.cycle_time,
        protocol=protocol.with_defaults(program.defines),
        recipe=worst["recipe"],
    )
