"""`qcir report`."""

from __future__ import annotations

import click

from qcir.cli.flags import output_flag, program_flags
from qcir.compiler.options import Options
from qcir.io.files import atomic_write
from qcir.ir.program import Program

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
def command(program: Program, options: Options, output: str, estimate: bool | None) -> None:
    """Write one HTML page about FILE: its grid, timeline, cost, errors and source."""
    if output == "-":
        click.echo(report(program, options, estimate=estimate).encode(), nl=False)
        return
    with atomic_write(output) as stream:
        stream.write(report(program, options, estimate=estimate))
