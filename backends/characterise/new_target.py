"""From a code's polynomials to a plugin file with its target and its measured rates."""

from __future__ import annotations

import os
import re
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import attrs
import stim

from qcir import registry
from qcir.compiler.check_plugins import check_target
from qcir.compiler.recipe import recipe
from qcir.errors import QcirError
from qcir.execution.cached import cached_json
from qcir.hardware.bicycle.code import BicycleCode
from qcir.hardware.bicycle.lpu import lpu_of
from qcir.hardware.bicycle.polynomials import Monomial, polynomial_text
from qcir.hardware.bicycle.ports import MOST_LOGICAL_QUBITS
from qcir.hardware.target import Target
from qcir.io.files import atomic_write
from qcir.io.limits import MAX_CODE_QUBITS
from qcir.io.outputs import check_apart, claim, guarded
from qcir.io.progress import log
from qcir.io.tables import Result, Table
from qcir.runner import Sampling

from ..physical import find_light_fault
from .experiment import Experiment
from .fits.spectrum import Spectrum
from .measurement import Measurement
from .profile import Characterisation, characterise, profile_kind
from .shots.job import Decoding

INSTRUCTIONS = ("idle", "shift", "X1", "X1X7", "X1:X1")
"""One of each kind that a rate profile has. X1X7 is the whole-LPU measurement that `shifted` uses,
and with no mixed checks it is decoded far more quickly than Y1."""
_ENOUGH_FAILURES = 10
_WALKS = 12
_LONGER = 10

_PLUGIN = '''"""A qcir plugin, written by `qcir derive`. Load it with --plugin."""

{imports}import qcir

# These ports came from a search with seed {seed}. The rates hold for them alone.
PORTS = {{
{ports}
}}
CODE = qcir.BicycleCode.from_polynomials(
    {name!r}, {width}, {height}, {a!r}, {b!r},
    ports=PORTS, lpu={lpu}, lightest={lightest},
)


@qcir.hookimpl
def qcir_targets():
    # qcir derives what is not given here. To use a figure of your own, give it as well.
{figures}
    target = qcir.Target.from_code(CODE{rates})
    return {{{name!r}: target}}
'''
_RATES_HOOK = """

@qcir.hookimpl
def qcir_rate_profiles():
    return {{{profile!r}: Path(__file__).with_name({file!r})}}
"""


@attrs.frozen
class NewTarget(Result):
    """A derived target, the `files` that hold it, and its measured `rates` if it has any."""

    target: Target
    rates: Characterisation | None
    files: tuple[str, ...]

    def _figures(self) -> dict[str, Any]:
        target, code = self.target, self.target.code
        assert code
        return {
            "code_qubits": len(code.sites),
            "logical_qubits": code.logical_qubits,
            "lightest_logical": code.lightest,
            "port_weights": [len(code.x1), len(code.x7)],
            **{name: getattr(target, name) for name in target.derived},
        }

    def _caveats(self) -> list[str]:
        code = self.target.code
        assert code
        if not code.lightest:
            return [
                f"No ports were found that reach every operator, or the code has more than "
                f"{MOST_LOGICAL_QUBITS} logical qubits. Most measurements will not compile."
            ]
        guessed = "No ports fit an LPU, so its size is guessed and no measurement has a circuit."
        return [] if code.lpu else [guessed]

    def to_json(self) -> dict[str, Any]:
        rates = self.rates and self.rates.to_json()
        made = {"rates": rates, "files": self.files, "recipe": recipe()}
        return {"target": self.target.name, **self._figures(), **made}

    def tables(self) -> Sequence[Table]:
        figures = self._figures() | {"basic_shifts": len(self.target.basic_shifts)}
        notes = [
            "These are derived by qcir. The lightest logical operator found is an upper bound on "
            "the distance.",
            *self._caveats(),
            f"Wrote {', '.join(self.files)}.",
            f"Use it with: --plugin {self.files[0]} --target {self.target.name}",
        ]
        rows = [(name.replace("_", " "), value) for name, value in figures.items()]
        rates = self.rates.tables() if self.rates else ()
        return [*rates, Table(f"The target {self.target.name}", ("", ""), rows, notes)]


@guarded()
def derive_plugin(
    name: str,
    width: int,
    height: int,
    a: str | Iterable[Monomial],
    b: str | Iterable[Monomial],
    out: str | os.PathLike[str],
    sampling: Sampling | None,
    decoding: Decoding | None = None,
    *,
    p: float = 1e-3,
    seed: int = 0,
) -> NewTarget:
    """Derive a bicycle code's target, measure its rates at noise p, and write a plugin to `out`.

    The rates go beside it as JSON, and the shots as CSV unless `sampling` names another file. An
    instruction that fails too seldom to be sampled directly is extrapolated from its failure
    spectrum. With no `sampling`, nothing is measured. `seed` is that of the search for ports.
    The plugin and the rates replace only files that an earlier run wrote, and nobody edited.
    """
    plugin = Path(out)
    if not re.fullmatch(r"\w[\w.-]*", name) or name in registry.installed().entries("targets"):
        hint = "use letters, digits and hyphens, and no name that `qcir plugins` lists"
        raise QcirError(f"a new target cannot be called {name!r}", hint)
    if plugin.suffix != ".py":
        raise QcirError(f"cannot write {plugin}", "name a .py file")
    profile, stored = f"{name}-rates", plugin.with_suffix(".json")
    claim(plugin, "derive")
    if sampling:
        claim(stored, "derive")
        results = Path(sampling.csv or plugin.with_suffix(".csv"))
        check_apart(results, plugin, stored)
        sampling = attrs.evolve(sampling, csv=results)
        sampling.check_file()
    if 2 * width * height > MAX_CODE_QUBITS:
        raise QcirError(
            f"a code on a {width}x{height} torus has {2 * width * height:,} qubits",
            f"ports are searched for on at most {MAX_CODE_QUBITS:,}",
        )
    code = BicycleCode.from_polynomials(name, width, height, a, b, seed=seed)
    target = Target.from_code(code)
    check_target(target)

    text = _plugin_text(target, seed, (profile, stored.name) if sampling else None)
    rates, files = None, [str(plugin)]
    if sampling:
        lpu_of(code)
        rates = _characterised(target, p, sampling, decoding or Decoding())
        rates.profile(profile).save(stored)
        files += [str(stored), str(sampling.csv)]
    with atomic_write(plugin) as stream:
        stream.write(text)
    return NewTarget(target, rates, tuple(files))


def _characterised(
    target: Target, p: float, sampling: Sampling, decoding: Decoding
) -> Characterisation:
    experiments = [Experiment(name, p, decoding=decoding, target=target) for name in INSTRUCTIONS]
    if not p:
        raise QcirError("nothing fails at p = 0", "give a positive p, or measure no rates")
    # Whatever cannot give a rate is reported before anything is sampled.
    for experiment in experiments:
        profile_kind(experiment)
        _ = experiment.circuit
    found = []
    for number, experiment in enumerate(experiments, 1):
        log.warning("measuring %s, %d of %d", experiment.instruction, number, len(experiments))
        found.append(_measurement(experiment, sampling))
    return Characterisation(tuple(found))


def _measurement(experiment: Experiment, sampling: Sampling) -> Measurement:
    def measure(spectrum: Spectrum | None, **changes: Any) -> Measurement:
        shots = attrs.evolve(sampling, **changes)
        given = experiment.instruction, experiment.p, shots, experiment.used_decoding
        return characterise(*given, target=experiment.target, spectrum=spectrum).measurements[0]

    def lightest() -> int:
        return find_light_fault(stim.Circuit(experiment.circuit), walks=_WALKS).weight

    direct = measure(None)
    if direct.tally.failures >= min(_ENOUGH_FAILURES, sampling.max_failures or _ENOUGH_FAILURES):
        return direct
    # A derived LPU may lose distance, and a spectrum that assumed otherwise would fall too fast.
    distance = cached_json("light-faults", [experiment.labels["model"], _WALKS], lightest)
    code = experiment.target.code
    distance = min(distance, (code and code.lightest) or distance)
    log.warning(
        "%s failed %d times in %d shots, so it is extrapolated, with %d as its circuit distance",
        *(experiment.instruction, direct.tally.failures, direct.tally.shots, distance),
    )
    # The direct shots are in the results file, so checking the fit against them costs nothing.
    fitted = measure(Spectrum(distance=distance, checks=[experiment.p]), resume=True)
    low, high = direct.rate.interval or (0, 1)
    if low <= fitted.rate.rate <= high:
        return fitted
    log.warning(
        "the fit gives %.2g, which the direct sample does not allow, so that sample is made longer",
        fitted.rate.rate,
    )
    return measure(None, resume=True, shots=_LONGER * sampling.shots)


def _plugin_text(target: Target, seed: int, rates: tuple[str, str] | None) -> str:
    code = target.code
    assert code
    ports = {"X1": code.x1, "Z1": code.z1, "X7": code.x7, "Z7": code.z7}
    lines = (f"{port!r}: {list(sites)},".replace(", ", ",") for port, sites in ports.items())
    wrap = textwrap.TextWrapper(100, " " * 4, " " * 8).fill
    figures = (f"    #     {name}={getattr(target, name)}" for name in target.derived[1:])
    text = _PLUGIN.format(
        **attrs.asdict(code)
        | {"a": polynomial_text(code.a), "b": polynomial_text(code.b)}
        | {"lpu": code.lpu and f"qcir.Lpu(rounds={code.lpu.rounds})"},
        imports="from pathlib import Path\n\n" * bool(rates),
        seed=seed,
        ports="\n".join(wrap(line.replace("),(", "), (")) for line in lines),
        figures="\n".join(figures),
        rates=f", default_rates={rates[0]!r}" if rates else "",
    )
    return text + (_RATES_HOOK.format(profile=rates[0], file=rates[1]) if rates else "")
