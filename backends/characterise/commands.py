"""The commands `decode`, `gammas`, `characterise` and `derive`."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from qcir.cli.flags import (
    Command,
    WholeNumber,
    assignments,
    json_flag,
    link_flag,
    option_flags,
    output_flag,
    show,
)
from qcir.cli.sampling_flags import sampling_flags
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.hardware.rates import RateProfile
from qcir.runner import Sampling

from ..figures import plot_flag
from . import profile
from .decode import decode_circuit
from .experiment import Experiment
from .fits.spectrum import Spectrum
from .gammas import HIGHS, LOWS, search_gammas
from .new_target import derive_plugin
from .shots.job import DEFAULT_DECODER, Decoding, ForcedGap


def _settings(context: object, flag: object, given: tuple[str, ...]) -> dict[str, str]:
    return {name: value.strip() for name, value in assignments(context, flag, given).items()}


def _numbers(flag: str, kind: Callable[[str], Any], text: str) -> Callable[[Command], Command]:
    def parse(_context: object, _flag: object, given: str | None) -> tuple[Any, ...]:
        try:
            return tuple(map(kind, given.split(","))) if given else ()
        except ValueError:
            raise click.BadParameter(f"{given!r} is not a list of numbers with commas") from None

    return click.option(flag, metavar="A,B,...", callback=parse, help=text)


def _settings_flag(flag: str, name: str, text: str) -> Callable[[Command], Command]:
    return click.option(
        flag, name, metavar="NAME=VALUE", multiple=True, callback=_settings, help=text
    )


def _decoding_flags(command: Command) -> Command:
    @click.option("--decoder", metavar="NAME", default=DEFAULT_DECODER, show_default=True)
    @_settings_flag("--set", "settings", "A decoder setting, or preset=NAME.")
    @click.option(
        "--basis",
        type=click.Choice(["both", "separate", "X", "Z"]),
        default="both",
        help="All detectors together (default), X and Z ones apart, or one type alone.",
    )
    @click.option("--batch", type=WholeNumber(1, 2**20), help="Shots at a time.")
    @click.option("--window", type=WholeNumber(), help="Decode N rounds at a time.")
    @functools.wraps(command)
    def run(**given: Any) -> None:
        names = "decoder", "settings", "basis", "batch", "window"
        command(decoding=Decoding(**{name: given.pop(name) for name in names}), **given)

    return run


def _gap_flags(command: Command) -> Command:
    @click.option("--forced-gap", is_flag=True, help="Also measure a post-selection curve.")
    @click.option(
        "--gap-shots",
        type=WholeNumber(1),
        help="Shots of each batch that get a gap, failures first. Default 128.",
    )
    @_settings_flag("--gap-set", "changes", "A setting of the forced runs. Default num_sets=25.")
    @functools.wraps(command)
    def run(forced_gap: bool, gap_shots: int | None, changes: dict[str, str], **given: Any) -> None:
        if not forced_gap and (gap_shots or changes):
            raise click.UsageError("--gap-shots and --gap-set need --forced-gap")
        usual = ForcedGap()
        gap = ForcedGap(shots=gap_shots or usual.shots, settings={**usual.settings, **changes})
        command(gap=gap if forced_gap else None, **given)

    return run


@click.command("decode")
@click.argument("circuit")
@_decoding_flags
@_gap_flags
@option_flags("seed", "workers")
@sampling_flags()
@json_flag
def decode(
    circuit: str,
    decoding: Decoding,
    gap: ForcedGap | None,
    options: Options,
    sampling: Sampling,
    as_json: bool,
) -> None:
    """Sample and decode the stim circuit, or the .dem error model, in the file CIRCUIT.

    A protocol's logical circuit gets its own outer decoding, unless a flag sets an inner decoder.
    """
    source = click.get_current_context().get_parameter_source("decoder")
    chosen = decoding != Decoding() or source is click.core.ParameterSource.COMMANDLINE
    show(decode_circuit(circuit, sampling, decoding if chosen else None, gap=gap), as_json)


@click.command("gammas")
@click.argument("circuit")
@_numbers("--low", float, "Lower ends to try. Default -0.35,-0.25,-0.15,-0.05.")
@_numbers("--high", float, "Upper ends to try. Default 0.5,0.65,0.8,0.95.")
@plot_flag("Write heat maps as PNG, SVG or PDF.")
@_decoding_flags
@option_flags("seed", "workers")
@sampling_flags()
@json_flag
def gammas(
    circuit: str,
    low: tuple[float, ...],
    high: tuple[float, ...],
    plot: str | None,
    decoding: Decoding,
    options: Options,
    sampling: Sampling,
    as_json: bool,
) -> None:
    """Search for the interval of memory strengths that decodes CIRCUIT best."""
    search = search_gammas(circuit, sampling, decoding, lows=low or LOWS, highs=high or HIGHS)
    show(search, as_json)
    if plot:
        search.plot(plot)


@click.command("characterise")
@click.argument("instructions", metavar="INSTRUCTION...", nargs=-1, required=True)
@click.option("--p", type=float, required=True, help="The strength of the noise.")
@click.option("--rounds", type=WholeNumber(), help="Rounds of checks, as for `qcir circuit`.")
@click.option("--noise", metavar="NAME", default="uniform", help="uniform (default) or si1000.")
@link_flag
@output_flag("-o", "output", updated=True, help="Write a profile; --rates gives the rest.")
@click.option("--curves-only", is_flag=True, help="Write the rates of --rates, with these curves.")
@click.option("--spectrum", is_flag=True, help="Extrapolate from shots of fixed weight.")
@_numbers(
    "--weights", WholeNumber(), "The spectrum's numbers of faults. Default: found by a pilot."
)
@_numbers("--check", float, "Noise levels at which to check the spectrum directly.")
@click.option("--distance", type=WholeNumber(), help="For the spectrum; 10 on gross.")
@_decoding_flags
@_gap_flags
@option_flags("target", "rates", "seed", "workers")
@sampling_flags(shots=1000)
@json_flag
def characterise(
    instructions: tuple[str, ...], p: float, options: Options, sampling: Sampling, **given: Any
) -> None:
    """Measure how often instructions fail: idle, shift, X1, Y1, X1:X1, prepare, readout, ..."""
    chosen = {"weights": given["weights"], "checks": given["check"], "distance": given["distance"]}
    chosen = {name: value for name, value in chosen.items() if value not in (None, ())}
    if chosen and not given["spectrum"]:
        raise click.UsageError("--weights, --check and --distance need --spectrum")
    usual = options.target.inner_code == "gross" and given["rounds"] is None
    if given["spectrum"] and not usual and "distance" not in chosen:
        raise click.UsageError("--spectrum needs --distance with another code or with --rounds")
    output, decoding = given["output"], given["decoding"]
    if given["curves_only"] and not (output and given["gap"]):
        raise click.UsageError("--curves-only needs --forced-gap and -o")
    if output:
        planned = (Experiment(n, p, decoding=decoding, target=options.target) for n in instructions)
        _check_nothing_lost(output, set(map(profile.profile_kind, planned)), options)
    if given["curves_only"]:
        profile.check_carrying(options.rates, options.target.inner_code, p)
    result = profile.characterise(
        instructions,
        p,
        sampling,
        decoding,
        target=options.target,
        noise=given["noise"],
        rounds=given["rounds"],
        gap=given["gap"],
        spectrum=Spectrum(**chosen) if given["spectrum"] else None,
        link_factor=given["link_factor"],
    )
    show(result, given["as_json"])
    if given["curves_only"]:
        result.curves_on(Path(output).stem, options.rates).save(output)
    elif output:
        result.profile(Path(output).stem, _base(options.rates, p, given["noise"])).save(output)


def _check_nothing_lost(output: str, kinds: set[str], options: Options) -> None:
    """Refuse to write over measurements that this run would neither repeat nor keep."""
    if not os.path.isfile(output) or not os.path.getsize(output):
        return
    for code, table in RateProfile.load(output).codes.items():
        ours, kept = code == options.target.inner_code, options.rates.codes.get(code, {})
        for kind, rate in table.items():
            repeated = ours and kind in kinds
            if "instruction" in rate.provenance and not repeated and rate != kept.get(kind):
                raise QcirError(
                    f"{output} has a measurement of '{kind}' on {code}, which this would lose",
                    f"add to it with --rates {output}, or give -o another name",
                )


def _base(rates: RateProfile, p: float, noise: str) -> RateProfile | None:
    """The rates that fill a profile. Unless they were named, they must not flatter it."""
    named = click.get_current_context().params["rates"] is not None
    return (
        rates if named or (noise == "uniform" and p <= (rates.physical_error_rate or 0)) else None
    )


def _torus(_context: object, _flag: object, given: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"\s*([0-9]{1,4})\s*[x×,]\s*([0-9]{1,4})\s*", given.lower())):
        raise click.BadParameter(f"{given!r} is not the orders of x and y, such as 15x3")
    return int(found[1]), int(found[2])


def _plugin_file(given: dict[str, Any]) -> str:
    return str(given["output"] or f"{given['name']}.py")


@click.command("derive")
@click.argument("name")
@click.option("--torus", metavar="LxM", required=True, callback=_torus, help="The orders of x, y.")
@click.option("-a", metavar="POLYNOMIAL", required=True, help="Such as 'x^9 + y + y^2'.")
@click.option("-b", metavar="POLYNOMIAL", required=True, help="Such as '1 + x^2 + x^7'.")
@click.option("-o", "output", metavar="FILE.py", help="The plugin to write; default NAME.py.")
@click.option("--p", type=float, default=1e-3, show_default=True, help="The strength of the noise.")
@click.option("--no-rates", is_flag=True, help="Write the target alone, and measure nothing.")
@_decoding_flags
@option_flags("seed", "workers")
@sampling_flags(shots=1000, own_file=lambda given: _plugin_file(given).removesuffix(".py") + ".csv")
@json_flag
def derive(name: str, options: Options, sampling: Sampling, **given: Any) -> None:
    """Write a plugin with the target NAME of a bivariate bicycle code, and its measured rates."""
    width, height = given["torus"]
    result = derive_plugin(
        *(name, width, height, str(given["a"]), str(given["b"])),
        _plugin_file({**given, "name": name}),
        None if given["no_rates"] else sampling,
        given["decoding"],
        p=given["p"],
        seed=options.seed,
    )
    show(result, given["as_json"])
