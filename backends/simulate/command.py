"""`qcir simulate` and `qcir inject`."""

from __future__ import annotations

from typing import Any

import click

from qcir.cli.flags import Command, WholeNumber, json_flag, program_flags, show
from qcir.cli.sampling_flags import sampling_flags
from qcir.compiler.options import Options
from qcir.ir.program import Program
from qcir.runner import Sampling

from ..figures import plot_flag
from .defeats import Fault
from .injection import FaultInjector
from .plot import PLOTTED_SCALES
from .simulation import scan_noise

_shot_flag = click.option(
    "--shot",
    type=click.Choice(["auto", "run", "round"]),
    default="auto",
    help="A whole run, or one block through one outer round (the default for a memory).",
)


def _scales(_context: object, _flag: object, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number or a list, as 1,2,4") from None


def _rejections(_context: object, _flag: object, text: str | None) -> Any:
    if text is None:
        return None
    rates: dict[str, dict[str, float]] = {}
    for part in text.split(",") if text != "none" else ():
        name, _, rate = part.partition("=")
        condition, _, kind = name.strip().partition(".")
        try:
            for each in [kind] if kind else ("half", "whole", "inter"):
                rates.setdefault(condition, {})[each] = float(rate)
        except ValueError:
            raise click.BadParameter(f"{part!r} is not as C1=0.01 or C2.inter=0.001") from None
    return rates


noise_flag = click.option(
    "--noise",
    metavar="MODEL[,..]",
    multiple=True,
    callback=lambda _context, _flag, given: given or None,
    help="Noise models, such as one-type or 'loss(rate=1e-9)'; the worst leads. Default: uniform, "
    "one-type and, where errors have been measured, measured.",
)

_NOISE_FLAGS = (
    noise_flag,
    click.option("--scale", metavar="X[,Y..]", callback=_scales, help="Factors on all the rates."),
    plot_flag("Draw failures against --scale (default 1,2,4,8)."),
    click.option(
        "--postselect",
        metavar="RATES",
        callback=_rejections,
        help="Rejection rates, as C1=0.01,C2.inter=0.001, or none. Default: the bound's choice.",
    ),
    click.option(
        "--soft", is_flag=True, help="Pass the inner decoder's confidences to the outer decoder."
    ),
    _shot_flag,
    click.option(
        "--max-attempts",
        type=WholeNumber(1, 10**15),
        metavar="N",
        help="The limit on one retry or while; default 10000.",
    ),
)


def noise_flags(command: Command) -> Command:
    """Add the flags that say what noise there is and what a shot is."""
    for flag in reversed(_NOISE_FLAGS):
        command = flag(command)
    return command


@click.command("simulate")
@program_flags
@sampling_flags()
@noise_flags
@json_flag
def simulate_command(
    program: Program,
    options: Options,
    sampling: Sampling,
    scale: list[float] | None,
    plot: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Sample the protocol in FILE with its retries, post-selection and decoding."""
    scales = scale or (PLOTTED_SCALES if plot else (1.0,))
    settings = {name: value for name, value in given.items() if value is not None}
    scan = scan_noise(program, options, sampling, scales, **settings)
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
@_shot_flag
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
