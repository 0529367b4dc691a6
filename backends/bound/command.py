"""`qcir bound` and `qcir sweep` with no FILE."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from typing import Any

import click

from qcir.cli.flags import (
    Command,
    WholeNumber,
    json_flag,
    option_flags,
    output_flag,
    program_flags,
    show,
)
from qcir.compiler.options import Options
from qcir.io.files import atomic_write
from qcir.io.numerals import whole_range
from qcir.io.tables import Result
from qcir.ir.program import Program

from ..figures import plot_flag

_DEFAULT_RATES = "wills-1e-3"
_COMPANIONS = ("wills-1e-3-morphing", "wills-1e-4")

_costs_flag = click.option(
    "--costs",
    type=click.Choice(["compiled", "published"]),
    default="compiled",
    help="Gadget costs: compiled (default), or the paper's, which implies paper accounting.",
)


def _one_printer(context: click.Context, _flag: object, path: str | None) -> str | None:
    # --json is eager, so it has been read.
    if path == "-" and context.params["as_json"]:
        raise click.UsageError("--json and --csv cannot both print; give --csv a file")
    return path


def write_table(
    result: Result, to_csv: Callable[[], str], as_json: bool, csv_path: str | None
) -> None:
    """Print the result and write its CSV; or, for the path `-`, print the CSV alone."""
    if csv_path == "-":
        click.echo(to_csv(), nl=False)
        return
    show(result, as_json)
    if csv_path is not None:
        with atomic_write(csv_path) as stream:
            stream.write(to_csv())


@click.command("bound")
@program_flags
@_costs_flag
@json_flag
def bound_command(program: Program, options: Options, costs: str, as_json: bool) -> None:
    """Bound the logical error rate of the memory in FILE, term by term.

    Any other program gets a first-order union bound; `qcir estimate` gives its rate.
    """
    from .analysis import bound

    show(bound(program, options, costs), as_json)


def _values(_context: object, _flag: object, text: str | None) -> Any:
    if text is None:
        return None
    with suppress(ValueError):
        ranges = [whole_range(re.sub("[-:]", "..", part)) for part in text.split(",")]
        if all(span and span[-1] < 10**9 for span in ranges):
            return chain(*ranges)
    raise click.BadParameter(f"{text!r} is not a rising range or a list, as 20..80 or 5,7,9")


def _range_flag(name: str, meaning: str, default: str) -> Callable[[Command], Command]:
    text = f"{meaning}; default {default}."
    return click.option(f"--{name}", name, metavar="A..B", callback=_values, help=text)


@click.command("sweep")
@option_flags()
@_costs_flag
@_range_flag("n", "Columns", "20..80, or all that a smaller field allows")
@_range_flag("m", "Rows", "3..50")
@_range_flag("d", "Outer distances", "3..9")
@_range_flag("M", "Redundant checks", "1..2")
@_range_flag("R", "Rounds of checking on a cat state", "1..2")
@click.option("--max-qubits", type=WholeNumber(1, 10**15), metavar="N", help="Default 500000.")
@click.option("--target-rate", type=float, help="Give the smallest design that reaches this rate.")
@click.option(
    "--logical-qubits",
    type=WholeNumber(1, 10**15),
    metavar="N",
    help="Needed capacity. Designs are then ranked by physical qubits.",
)
@click.option(
    "--samples", type=WholeNumber(), metavar="N", help="Random gadgets to compile; default 200."
)
@click.option("--json", "as_json", is_flag=True, is_eager=True, help="Print JSON.")
@output_flag(
    "--csv",
    "csv_path",
    prints=True,
    callback=_one_printer,
    is_flag=False,
    flag_value="-",
    metavar="[OUT]",
    help="Print the frontier as CSV, or write it to OUT.",
)
@plot_flag("Draw it, as .png, .svg or .pdf.", "plot_path")
@click.option(
    "--compare",
    metavar="RATES",
    multiple=True,
    help=f"Also plot these rates. {_DEFAULT_RATES} comes with {' and '.join(_COMPANIONS)}.",
)
def sweep_command(
    options: Options,
    as_json: bool,
    csv_path: str | None,
    plot_path: str | None,
    compare: tuple[str, ...],
    **given: Any,
) -> None:
    """Find the memory design of least overhead at each logical error rate."""
    from .designs.search import sweep

    if compare and plot_path is None:
        raise click.UsageError("--compare only adds to a plot; give --plot OUT too")
    names = compare or _COMPANIONS * (options.rates.name == _DEFAULT_RATES)
    others = [Options(rates=name).rates for name in names if name != options.rates.name]
    result = sweep(options, **{name: value for name, value in given.items() if value is not None})
    write_table(result, result.to_csv, as_json, csv_path)
    if plot_path is not None:
        result.plot(plot_path, [result.at_rates(rates) for rates in others])
