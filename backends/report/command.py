"""`qcir report`."""

from __future__ import annotations

import click

from qcir.cli.flags import output_flag, program_flags
from qcir.cli.sampling_flags import batches_flag
from qcir.compiler.options import Options
from qcir.io.files import atomic_write
from qcir.ir.program import Program
from qcir.noise import Noise

from ..experiment.flags import noise_flag
from .page import report


@click.command("report")
@program_flags
@output_flag(
    "-o",
    "--output",
    prints=True,
    metavar="OUT.html",
    required=True,
    help="The file to write, or -.",
)
@click.option(
    "--estimate/--no-estimate",
    default=None,
    help="Whether to estimate the failure modes. By default, only for a small program.",
)
@noise_flag
@batches_flag(help="Estimate with at most this many batches.")
def command(
    program: Program,
    options: Options,
    output: str,
    estimate: bool | None,
    noise: Noise,
    batches: int | None,
) -> None:
    """Write one HTML page about FILE: its grid, timeline, cost, errors and source."""
    page = report(program, options, estimate=estimate, noise=noise, batches=batches)
    if output == "-":
        click.echo(page.encode(), nl=False)
        return
    with atomic_write(output) as stream:
        stream.write(page)
