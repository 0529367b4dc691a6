"""`qcir cost`."""

from __future__ import annotations

import click

from qcir.cli.flags import json_flag, program_flags, show
from qcir.compiler.options import Options
from qcir.ir.program import Program

from .count import cost


@click.command("cost")
@program_flags
@json_flag
def command(program: Program, options: Options, as_json: bool) -> None:
    """Count one fault-free run of FILE: instructions, time, qubits and expected faults."""
    show(cost(program, options), as_json)
