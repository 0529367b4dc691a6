"""The flags that say what noise there is, what a shot is and what its gadgets cost."""

from __future__ import annotations

import functools
from typing import Any

import click

from qcir.cli.flags import Command, WholeNumber

from ..figures import plot_flag

_PLOTTED_SCALES = (1.0, 2.0, 4.0, 8.0)

shot_flag = click.option(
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
    shot_flag,
    click.option(
        "--max-attempts",
        type=WholeNumber(1, 10**15),
        metavar="N",
        help="The limit on one retry or while; default 10000.",
    ),
)


def noise_flags(command: Command) -> Command:
    """Add the flags of a scan. The command receives `scales`, and the others that are given."""

    @functools.wraps(command)
    def run(scale: list[float] | None, **given: Any) -> None:
        scales = scale or (_PLOTTED_SCALES if given["plot"] else (1.0,))
        command(scales=scales, **{key: value for key, value in given.items() if value is not None})

    flagged: Command = run
    for flag in reversed(_NOISE_FLAGS):
        flagged = flag(flagged)
    return flagged


costs_flag = click.option(
    "--costs",
    type=click.Choice(["compiled", "published"]),
    default="compiled",
    help="Gadget costs: compiled (default), or the paper's, which implies paper accounting.",
)
