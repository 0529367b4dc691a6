"""`qcir sweep`. With no FILE it is the search that `bound` provides."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from typing import Any

import click

from qcir.cli.flags import Command, WholeNumber, defines_flag, option_flags, output_flag, show
from qcir.cli.sampling_flags import batches_flag
from qcir.compiler.options import Options
from qcir.io.files import atomic_write
from qcir.io.numerals import whole_range
from qcir.io.tables import Result
from qcir.runner import Sampling

from ..bound import sweep
from ..estimate import MOST_BATCHES
from ..experiment.flags import costs_flag, noise_flag
from ..figures import plot_flag
from .search import sweep_protocol

_FILE_ONLY = ("vary", "defines", "noise", "scale", "precision", "batches", "scheduler", "soft")
_BOUND_ONLY = ("costs", "n", "m", "d", "M", "R", "target_rate", "logical_qubits", "samples")
_MOST_VALUES = 10_001
_DEFAULT_RATES = "wills-1e-3"
_COMPANIONS = ("wills-1e-3-morphing", "wills-1e-4")


def _items(text: str) -> list[str]:
    """The parts between the commas that no bracket encloses."""
    items, depth = [""], 0
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and not depth:
            items.append("")
        else:
            items[-1] += letter
    return [item.strip() for item in items]


def _varied(_context: object, _flag: object, given: tuple[str, ...]) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for text in given:
        name, _, listed = (part.strip() for part in text.partition("="))
        if name in found:
            raise click.BadParameter(f"'{name}' is varied twice")
        values = found[name] = []
        for item in _items(listed):
            try:
                more: Any = whole_range(item)[:_MOST_VALUES]
            except ValueError:
                more = [item] if item and ".." not in item else []
            if not (name and more):
                raise click.BadParameter(f"{text!r} is not as n=40,60,80 or d=6..12")
            values += more
    return found


def _one_printer(context: click.Context, _flag: object, path: str | None) -> str | None:
    # --json is eager, so it has been read.
    if path == "-" and context.params["as_json"]:
        raise click.UsageError("--json and --csv cannot both print; give --csv a file")
    return path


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
@costs_flag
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
@click.argument("file", required=False)
@click.option(
    "--vary",
    metavar="NAME=VALUES",
    multiple=True,
    callback=_varied,
    help="Values of a `param` of FILE, as n=40,60,80 or d=6..12; or of p or one rate, as "
    "idle=1e-9,5e-9. rates.idle is the rate even if FILE has that param.",
)
@defines_flag
@noise_flag
@click.option("--scale", type=float, metavar="X", help="With FILE: a factor on all the rates.")
@click.option("--precision", type=float, metavar="X", help="With FILE: that of the frontier.")
@batches_flag(help=f"With FILE: at most this many for each estimate; default {MOST_BATCHES}.")
@click.option("--soft", is_flag=True, help="With FILE: decode with soft information.")
@click.option("--scheduler", metavar="ADDRESS", help="With FILE: run on this Dask scheduler.")
def sweep_command(
    options: Options, file: str | None, as_json: bool, csv_path: str | None, **given: Any
) -> None:
    """Find the design of least overhead at each logical error rate.

    With no FILE, search the paper's memory alone, by its bound. To compare every kind of machine
    for a job, use `qcir size`. With FILE, estimate that protocol at each choice of the --vary
    values. Finished designs are cached, so to resume, run it again.
    """
    context = click.get_current_context()
    unused = _FILE_ONLY if file is None else (*_BOUND_ONLY, "compare")
    for flag in context.command.params:
        source = context.get_parameter_source(flag.name or "")
        if flag.name in unused and source is click.core.ParameterSource.COMMANDLINE:
            why = "needs a FILE" if file is None else "is for the sweep with no FILE; see --vary"
            raise click.UsageError(f"{flag.opts[0]} {why}")
    kept = {key: value for key, value in given.items() if key not in unused and value is not None}
    plot_path, compare = kept.pop("plot_path", None), kept.pop("compare", ())
    if compare and plot_path is None:
        raise click.UsageError("--compare only adds to a plot; give --plot OUT too")
    if file is None:
        names = compare or _COMPANIONS * (options.rates.name == _DEFAULT_RATES and not options.p)
        others = [Options(rates=name).rates for name in names if name != options.rates.name]
        bounded = sweep(options, **kept)
        _write(bounded, bounded.to_csv(), as_json, csv_path)
        if plot_path is not None:
            bounded.plot(plot_path, [bounded.at_rates(rates) for rates in others])
    else:
        where = {"workers": options.workers, "scheduler": kept.pop("scheduler", None)}
        sampling = Sampling(kept.pop("batches", MOST_BATCHES), seed=options.seed, **where)
        estimated = sweep_protocol(file, options=options, batches=sampling, **kept)
        _write(estimated, estimated.to_csv(), as_json, csv_path)
        if plot_path is not None:
            estimated.plot(plot_path)


def _write(result: Result, table: str, as_json: bool, csv_path: str | None) -> None:
    """Print the result and write its CSV; or, for the path `-`, print the CSV alone."""
    if csv_path == "-":
        click.echo(table, nl=False)
        return
    show(result, as_json)
    if csv_path is not None:
        with atomic_write(csv_path) as stream:
            stream.write(table)
