"""`qcir bound`."""

from __future__ import annotations

import click

from qcir.cli.flags import (
    json_flag,
    program_flags,
    show,
)
from qcir.compiler.options import Options
from qcir.ir.program import Program

from ..experiment.flags import costs_flag
from .analysis import bound


@click.command("bound")
@program_flags
@costs_flag
@json_flag
def bound_command(program: Program, options: Options, costs: str, as_json: bool) -> None:
    """Bound the logical error rate of the memory in FILE, term by term.

    Any other program gets a first-order union bound; `qcir estimate` gives its rate.
    """
    show(bound(program, options, costs), as_json)
