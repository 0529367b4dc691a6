"""`qcir size`."""

from __future__ import annotations

import click

from qcir.cli.flags import WholeNumber, json_flag, option_flags, output_flag, show
from qcir.compiler.options import Options
from qcir.compiler.sizing import MOST_QUBITS
from qcir.io.progress import log

from ..figures import plot_flag
from .search import size


@click.command("size")
@click.option(
    "--qubits", type=WholeNumber(1, MOST_QUBITS), required=True, help="Logical qubits to store."
)
@click.option("--duration", metavar="TIME", required=True, help="For how long: 30s, 6h, 1d, 1y.")
@click.option(
    "--failure", metavar="P", default="0.01", help="The chance that any is lost; default 0.01."
)
@click.option("--quick", is_flag=True, help="Skip the confirming estimate.")
@click.option("--thorough", is_flag=True, help="Confirm a design even if that takes hours.")
@click.option(
    "--machine", "machines", metavar="NAME", multiple=True, help="Size only the kinds so named."
)
@output_flag("-o", "--output", help="Write the smallest design that has a protocol file.")
@plot_flag("Draw physical against logical qubits, as .png, .svg or .pdf.")
@option_flags()
@json_flag
def size_command(
    options: Options, qubits: int, duration: str, failure: str, machines: tuple[str, ...],
    output: str | None, plot: str | None, as_json: bool, **effort: bool,
) -> None:  # fmt: skip
    """Find the smallest machine of each kind that stores some qubits for some time."""
    names = [name.strip() for listed in machines for name in listed.split(",")] or None
    found = size(qubits, duration, failure, options, machines=names, **effort)
    show(found, as_json)
    if plot is not None:
        found.plot(plot)
    if output is not None:
        log.warning("wrote the design of %s to %s", found.save(output), output)
