"""`qcir estimate`."""

from __future__ import annotations

from typing import Any

import click

from qcir.cli.flags import json_flag, program_flags, show
from qcir.cli.sampling_flags import sampling_flags
from qcir.compiler.options import Options
from qcir.ir.program import Program
from qcir.runner import Sampling

from ..simulate.command import noise_flags


@click.command("estimate")
@program_flags
@sampling_flags(2000)
@noise_flags
@click.option("--precision", type=float, metavar="X", help="Stop at this relative 95% interval.")
@json_flag
def estimate_command(
    program: Program,
    options: Options,
    sampling: Sampling,
    scale: list[float] | None,
    plot: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Estimate how often the protocol in FILE fails, however rarely, and in which ways.

    Here --shots limits the batches, each of which is an independent estimate.
    """
    from .estimation import estimate

    settings = {name: value for name, value in given.items() if value is not None}
    show(estimate(program, options, sampling, scale=(scale or [1.0])[0], **settings), as_json)
