"""`qcir estimate`."""

from __future__ import annotations

from typing import Any

import click

from qcir.cli.flags import json_flag, program_flags, show
from qcir.cli.sampling_flags import sampling_flags
from qcir.runner import Sampling

from ..experiment.flags import noise_flags
from .estimation import MOST_BATCHES, scan_estimates


@click.command("estimate")
@program_flags
@sampling_flags(MOST_BATCHES, batches=True)
@noise_flags
@click.option("--precision", type=float, metavar="X", help="Stop at this relative 95% interval.")
@json_flag
def estimate_command(
    sampling: Sampling, as_json: bool, plot: str | None = None, **given: Any
) -> None:
    """Estimate how often the protocol in FILE fails, however rarely, and in which ways.

    The work is done in batches, each an independent estimate. If it is interrupted, the same
    command goes on from there.
    """
    if sampling.max_failures is not None:
        raise click.UsageError(
            "--max-failures has no meaning for `estimate`, which weighs failures and does not "
            "count them; use --precision to say when to stop"
        )
    scan = scan_estimates(batches=sampling, simulate=bool(plot), **given)
    show(scan if len(scan.points) > 1 or plot else scan.points[0], as_json)
    if plot is not None:
        scan.plot(plot)
