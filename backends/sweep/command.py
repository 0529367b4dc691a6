"""`qcir sweep`. With no FILE it is the search that `bound` provides."""

from __future__ import annotations

from typing import Any

import click

from qcir.cli.flags import defines_flag, option_flags
from qcir.compiler.options import Options
from qcir.io.numerals import whole_range
from qcir.runner import Sampling

from ..bound.command import sweep_command as by_bound, write_table
from ..simulate.command import noise_flag

_FILE_ONLY = ("vary", "defines", "noise", "scale", "precision", "scheduler", "soft")
_BOUND_ONLY = ("costs", "n", "m", "d", "M", "R", "target_rate", "logical_qubits", "samples")
_MOST_VALUES = 10_001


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


def _of_file(
    options: Options,
    file: str,
    vary: dict[str, list[Any]],
    scheduler: str | None,
    as_json: bool,
    csv_path: str | None,
    plot_path: str | None,
    **given: Any,
) -> None:
    from ..estimate.estimation import MOST_BATCHES
    from .search import sweep_protocol

    sampling = Sampling(
        MOST_BATCHES, seed=options.seed, workers=options.workers, scheduler=scheduler
    )
    settings = {name: value for name, value in given.items() if value is not None}
    result = sweep_protocol(file, vary, options, sampling, **settings)
    write_table(result, result.to_csv, as_json, csv_path)
    if plot_path is not None:
        result.plot(plot_path)


@click.command("sweep", params=list(by_bound.params))
@click.argument("file", required=False)
@click.option(
    "--vary",
    metavar="NAME=VALUES",
    multiple=True,
    callback=_varied,
    help="Values of a `param` of FILE, as n=40,60,80 or d=6..12.",
)
@defines_flag
@noise_flag
@click.option("--scale", type=float, metavar="X", help="With FILE: a factor on all the rates.")
@click.option("--precision", type=float, metavar="X", help="With FILE: that of the frontier.")
@click.option("--soft", is_flag=True, help="With FILE: decode with soft information.")
@click.option("--scheduler", metavar="ADDRESS", help="With FILE: run on this Dask scheduler.")
@click.pass_context
def sweep_command(context: click.Context, /, file: str | None, **given: Any) -> None:
    """Find the design of least overhead at each logical error rate.

    With no FILE, search the paper's memory by its bound. With FILE, estimate that protocol at each
    choice of the --vary values. Finished designs are cached, so to resume, run it again.
    """
    unused = _FILE_ONLY if file is None else (*_BOUND_ONLY, "compare")
    for flag in context.command.params:
        source = context.get_parameter_source(flag.name or "")
        if flag.name in unused and source is click.core.ParameterSource.COMMANDLINE:
            why = "needs a FILE" if file is None else "is for the sweep with no FILE; see --vary"
            raise click.UsageError(f"{flag.opts[0]} {why}")
    kept = {name: value for name, value in given.items() if name not in unused}
    if file is None:
        context.invoke(by_bound, **kept)
    else:
        option_flags()(_of_file)(file=file, **kept)
