"""`qcir circuit`."""

from __future__ import annotations

import click

from qcir.cli.flags import WholeNumber, link_flag, option_flags, output_flag
from qcir.compiler.options import Options
from qcir.io.files import atomic_write


@click.command("circuit")
@click.argument("instruction")
@click.option("--p", type=float, required=True, help="The strength of the noise; 0 for none.")
@click.option(
    "--rounds", type=WholeNumber(), metavar="N", help="Noisy rounds; by default 12 for idle."
)
@click.option("--noise", default="uniform", metavar="NAME", help="uniform (default) or si1000.")
@link_flag
@click.option(
    "--basis",
    type=click.Choice(["X", "Z"]),
    help="Start in one basis. By default Bell pairs show every logical error.",
)
@option_flags("target")
@output_flag("-o", "--output", prints=True, help="The file to write; default standard output.")
def command(
    instruction: str,
    p: float,
    rounds: int | None,
    noise: str,
    link_factor: float | None,
    basis: str | None,
    options: Options,
    output: str | None,
) -> None:
    """Write the physical stim circuit of one INSTRUCTION.

    It is idle, morphing, shift, shift(a,b), prepare or readout (in Z, or as in prepareX), an
    in-module measurement such as X1, Y1 or X1Z7, or an inter-module one such as X1:X1.
    """
    from qcir.hardware.bicycle.lpu import DERIVED, is_derived

    from .experiments import instruction_circuit, physical_code
    from .gates.names import parse_instruction
    from .writer.morphing import DOUBT

    circuit = instruction_circuit(
        instruction,
        p,
        rounds=rounds,
        target=options.target,
        noise=noise,
        basis=basis,
        link_factor=link_factor,
    )
    kind = parse_instruction(instruction, options.target).kind
    lines = [
        f"# {instruction} on {options.target.name!a}, with {noise!a} noise at p = {p}.",
        *[f"# Gates across the link fail with {link_factor} times p."] * (link_factor is not None),
        "# Detector coordinates: x, y, round, and type (0 for X, 1 for Z, 2 for mixed checks).",
        *[f"# {DOUBT}"] * (kind == "morphing"),
        *[f"# {DERIVED}"] * (kind == "measure" and is_derived(physical_code(options.target))),
        f"{circuit}\n",
    ]
    if output in (None, "-"):
        click.echo("\n".join(lines), nl=False)
    else:
        with atomic_write(str(output)) as stream:
            stream.write("\n".join(lines))
