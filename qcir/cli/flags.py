"""The flags that commands share, and how a command prints its result."""

from __future__ import annotations

import functools
import json
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from qcir.errors import QcirError

if TYPE_CHECKING:
    from qcir.io.tables import Result
    from qcir.ir.program import Program

Command = Callable[..., None]


def assignments(_context: object, _flag: object, given: tuple[str, ...]) -> dict[str, str]:
    """The callback of a flag that is given many times as NAME=VALUE."""
    for text in given:
        if not all(text.partition("=")):
            raise click.BadParameter(f"{text!r} is not NAME=VALUE")
    return {name.strip(): value for name, _, value in (text.partition("=") for text in given)}


defines_flag = click.option(
    "-D",
    "defines",
    metavar="NAME=VALUE",
    multiple=True,
    callback=assignments,
    help="Set a `param` of the file.",
)
json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON.")

# The defaults are those of `Options`: a flag that is not given is not passed on.
_FLAGS: dict[str, dict[str, Any]] = {
    "target": {"metavar": "NAME", "help": "gross (default), gross-pivot, two-gross, ..."},
    "strategy": {"metavar": "NAME", "help": "shifted (default), batched or single."},
    "passes": {"metavar": "LIST", "help": "The passes to run, in place of a strategy."},
    "rates": {"metavar": "NAME|FILE", "help": "Rate profile: wills-1e-3 (default), none, ..."},
    "accounting": {
        "type": click.Choice(["full", "paper"]),
        "help": "full (default) charges shifts and waiting ancillas; paper does not.",
    },
    "seed": {"type": click.IntRange(0, 2**63 - 1), "metavar": "N", "help": "Default 0."},
    "workers": {"type": click.IntRange(1, 4096), "metavar": "N", "help": "Processes to use."},
}


def option_flags(*names: str) -> Callable[[Command], Command]:
    """Add the flags of these `Options` fields, or of all; the command receives `options`."""
    chosen = names or tuple(_FLAGS)

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            from qcir.compiler.options import Options

            given = {name: arguments.pop(name) for name in chosen}
            options = Options(**{name: value for name, value in given.items() if value is not None})
            command(options=options, **arguments)

        flagged: Command = run
        for name in reversed(chosen):
            flagged = click.option(f"--{name}", **_FLAGS[name])(flagged)
        return flagged

    return decorate


def program_flags(command: Command) -> Command:
    """Add FILE, -D and the shared flags; the command receives `program` and `options`."""

    @functools.wraps(command)
    def run(file: str, defines: dict[str, str], options: Any, **arguments: Any) -> None:
        from qcir.compiler.pipeline import load

        command(program=load(file, defines, seed=options.seed), options=options, **arguments)

    return click.argument("file")(defines_flag(option_flags()(run)))


def check_output(program: Program, output: str) -> None:
    """Refuse to write over a file that the running command reads."""
    rates = click.get_current_context().params.get("rates")
    for path in filter(None, (*program.sources, *program.data_files, rates)):
        if os.path.isfile(path) and os.path.exists(output) and os.path.samefile(path, output):
            raise QcirError(f"{output} is a source of this program", "give -o another name")


def show(result: Result, as_json: bool) -> None:
    """Print a result to standard output."""
    click.echo(json.dumps(result.to_json(), indent=2) if as_json else str(result))
