"""`qcir simulate` and `qcir inject`."""

from __future__ import annotations

from typing import Any

import click

from qcir.cli.flags import WholeNumber, json_flag, program_flags, show
from qcir.cli.sampling_flags import sampling_flags
from qcir.compiler.options import Options
from qcir.ir.program import Program
from qcir.runner import Sampling

from ..experiment.flags import noise_flags, shot_flag
from .defeats import Fault
from .injection import FaultInjector
from .simulation import scan_noise


@click.command("simulate")
@program_flags
@sampling_flags()
@noise_flags
@json_flag
def simulate_command(
    sampling: Sampling, as_json: bool, plot: str | None = None, **given: Any
) -> None:
    """Sample the protocol in FILE with its retries, post-selection and decoding."""
    scan = scan_noise(shots=sampling, **given)
    show(scan if len(scan.points) > 1 else scan.points[0], as_json)
    if plot is not None:
        scan.plot(plot)


@click.command("inject")
@program_flags
@click.option(
    "--fault",
    "faults",
    metavar="LOCATION[:PAULI][:flip]",
    multiple=True,
    help="Run once with these faults, such as 7:X1*Z13:flip, and search for none.",
)
@click.option(
    "--singles",
    type=WholeNumber(0),
    metavar="N",
    help="Errors to try at every location; default 4.",
)
@click.option("--doubles", type=WholeNumber(0), metavar="N", help="Random pairs of faults to try.")
@shot_flag
@json_flag
def inject_command(
    program: Program,
    options: Options,
    faults: tuple[str, ...],
    shot: str,
    as_json: bool,
    **given: int | None,
) -> None:
    """Find the faults that defeat the protocol in FILE, or run it with given ones."""
    counts = {name: count for name, count in given.items() if count is not None}
    if faults and counts:
        raise click.UsageError("--fault runs once; it cannot go with --singles or --doubles")
    chosen = [Fault.parse(text) for text in faults]
    injector = FaultInjector(program, options, shot=shot)
    show(injector.run(chosen) if chosen else injector.search(**counts), as_json)
