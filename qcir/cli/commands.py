"""The commands of the core."""

from __future__ import annotations

import sys

import attrs
import click

from qcir.cli.flags import json_flag, output_flag, program_flags, show
from qcir.compiler import check_program, pipeline
from qcir.compiler.check_plugins import list_plugins
from qcir.compiler.options import Options
from qcir.io.examples import copy_examples
from qcir.ir.program import LEVELS, Program


@click.command("check")
@program_flags
@click.option("--lowered", is_flag=True, help="Also prove each lowered gadget with stim flows.")
@json_flag
def check(program: Program, options: Options, lowered: bool, as_json: bool) -> None:
    """Parse and verify FILE, and prove that each `require` holds without noise."""
    show(check_program.check(program, options, lowered=lowered), as_json)


@click.command("compile")
@program_flags
@click.option(
    "--emit",
    default="bicycle",
    metavar="FORMAT",
    help="qudit, qubit, bicycle (default), stim, bicycle-json, bicycle-numerics, physical, "
    "or a plugin's.",
)
@click.option("--noise", metavar="NAME", help="For physical: uniform (default) or si1000.")
@output_flag("-o", "--output", prints=True, help="The file to write; default standard output.")
def compile_(
    program: Program, options: Options, emit: str, noise: str | None, output: str | None
) -> None:
    """Lower FILE and write it."""
    if noise is not None and emit in (*LEVELS, "stim", "bicycle-json", "bicycle-numerics"):
        raise click.UsageError(f"--noise is for --emit physical, not --emit {emit}")
    options = attrs.evolve(options, circuit_noise=noise or options.circuit_noise)
    pipeline.emit(program, emit, sys.stdout if output in (None, "-") else str(output), options)


@click.command("plugins")
@click.option("--check", "test", is_flag=True, help="Load everything, and test codes and targets.")
@click.argument("names", nargs=-1)
@json_flag
def plugins(test: bool, names: tuple[str, ...], as_json: bool) -> None:
    """List what is registered, or only NAMES."""
    listing = list_plugins(*names, check=test)
    show(listing, as_json)
    if test and not listing.ok:
        click.get_current_context().exit(1)


@click.command("examples")
@click.argument("folder", default="examples")
def examples(folder: str) -> None:
    """Copy the example protocols and plugin into FOLDER, by default ./examples."""
    for path in copy_examples(folder):
        click.echo(path)
