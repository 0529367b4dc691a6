"""`qcir estimate` against answers that do not come from it.

closed    Rates worked out by hand, and how often the interval covers them over many seeds.
agree     Direct simulation, where that sees failures.
planted   Weaknesses put into the paper's memory over GF(2^11), under one-type noise.
"""

import argparse
import gc
import logging
import math
import os
import statistics
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs
from estimate_closed_forms import CLOSED_FORMS

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.simulate import simulate
from qcir.hardware.rates import MEASUREMENTS, RateProfile
from qcir.plugins.logical_noise import OneType
from qcir.runner import Sampling

ROOT = Path(__file__).parents[1]
MEMORY = "examples/memory.qcir"
HOPPING = "tests/data/estimate/hopping_memory.qcir"


class Drawn(OneType):
    """One-type noise that does not say what its spaces are."""

    def spaces(self, kind: Any) -> None:
        return None


def with_curves() -> RateProfile:
    """The default rates, where rejecting one measurement in 500 spares four faults in five."""
    table = {
        kind: attrs.evolve(rate, postselection=((0.002, 5.0),) * (kind in MEASUREMENTS))
        for kind, rate in qcir.Options().rate_table.items()
    }
    return RateProfile("with curves", {"*": table})


def with_confidences() -> RateProfile:
    """The default rates, with made-up confidences that tell most failures from successes."""
    levels = ((0, 60, 5), (4, 25, 100), (8, 10, 3000), (12, 5, 996_895))
    table = {
        kind: attrs.evolve(rate, confidences=levels, window=10 if kind in ("idle", "shift") else 1)
        for kind, rate in qcir.Options().rate_table.items()
    }
    return RateProfile("with confidences", {"*": table})


class Case(NamedTuple):
    """A program, and the arguments of `simulate` and of `Options`. `degree` replaces its field."""

    file: str
    defines: Mapping[str, Any]
    settings: Mapping[str, Any]
    options: Mapping[str, Any] = {}
    degree: int | None = None

    @property
    def arguments(self) -> dict[str, Any]:
        """The settings, with one noise model."""
        return {"noise": "uniform", **self.settings}

    def load(self) -> Any:
        if self.degree is None:
            return qcir.load(ROOT / self.file, self.defines)
        text = (ROOT / self.file).read_text()
        field = "GF(2^11) modulus t^11 + t^2 + 1"
        return qcir.loads(_replaced(text, field, f"GF(2^{self.degree})"), self.defines)


def _example(name: str, scale: float, **defines: Any) -> Case:
    return Case(f"examples/{name}.qcir", defines, {"scale": scale})


REJECTING = {name: dict.fromkeys(MEASUREMENTS, 0.002) for name in ("C1", "C2", "C3")}
_SOFT = {"rates": with_confidences()}
CASES = {
    "memory": Case(MEMORY, {}, {"scale": 3}),
    "memory, one-type": Case(MEMORY, {}, {"scale": 3, "noise": "one-type"}),
    "memory, GF(16), d = 4": Case(MEMORY, {"n": 7, "d": 4}, {"scale": 5}, degree=4),
    "memory, GF(8), one-type": Case(MEMORY, {}, {"scale": 1, "noise": "one-type"}, degree=3),
    "memory, paper accounting": Case(MEMORY, {}, {"scale": 10}, {"accounting": "paper"}),
    "memory, whole run": Case(MEMORY, {}, {"scale": 5, "shot": "run"}),
    "memory, no spaces": Case(MEMORY, {}, {"scale": 3, "noise": Drawn()}, degree=4),
    "memory, post-selected": Case(
        MEMORY, {}, {"scale": 10, "postselect": REJECTING}, {"rates": with_curves()}
    ),
    "memory, measured": Case(MEMORY, {}, {"scale": 5, "noise": "measured"}),
    "memory, heralded": Case(MEMORY, {}, {"scale": 3, "noise": "loss(rate=2e-8)"}),
    "hop, measured": Case("examples/hop_memory.qcir", {"R": 1}, {"scale": 30, "noise": "measured"}),
    "hopping, GF(32)": Case(HOPPING, {}, {"scale": 10}),
    "hopping, GF(32), one-type": Case(HOPPING, {}, {"scale": 3, "noise": "one-type"}),
    "soft memory": Case(MEMORY, {}, {"scale": 5, "soft": True}, _SOFT),
    "soft memory, GF(16), d = 4": Case(
        MEMORY, {"n": 7, "d": 4}, {"scale": 5, "soft": True}, _SOFT, degree=4
    ),
    "soft hopping": Case(HOPPING, {}, {"scale": 10, "soft": True}, _SOFT),
    "soft hopping, one-type": Case(
        HOPPING, {}, {"scale": 10, "noise": "one-type", "soft": True}, _SOFT
    ),
    "cat_state": _example("cat_state", 10),
    "adaptive_shor": _example("adaptive_shor", 40),
    "flag_scheme": _example("flag_scheme", 40),
    "history_decoder": _example("history_decoder", 60),
    "random branch": Case("tests/data/estimate/random_branch.qcir", {}, {"scale": 1000}),
    "perfect_code": _example("perfect_code", 100),
    "bacon_shor": _example("bacon_shor", 40),
    "knill_extraction": _example("knill_extraction", 30),
}


class Weakness(NamedTuple):
    """An edit to the library `wills`, and text from the lines whose faults it lets through."""

    old: str
    new: str
    lines: tuple[str, ...]

    def source(self) -> str:
        """The memory at n = 7 and d = 4, with the edited library in the same text."""
        library = (ROOT / "plugins/protocols/wills.qcir").read_text().partition("\n")[2]
        memory = _replaced((ROOT / MEMORY).read_text(), "param n = 5", "param n = 7")
        memory = _replaced(memory, "param d = 3", "param d = 4")
        return _replaced(memory, "import wills", _replaced(library, self.old, self.new))


_BETA = "beta = time_like_matrix(H, M, seed)\n"
INTACT = Weakness(_BETA, _BETA, ())
WEAKNESSES = {
    # Nothing compares cat qudits 3 and 4, so a wrong outcome of their link shifts half the cat.
    "a check removed": Weakness(
        "require value == 0", "if i != 4 { require value == 0 }", ("outcome[i] = measure",)
    ),
    # An error on qudit 2 between the second and third checks passes, whatever its value.
    "a hole in nu": Weakness(
        _BETA,
        _BETA + "beta[0, 1] = beta[0, 0] * H[0, 2] / H[1, 2]\n",
        ("eta[i] = measure P[data, i]",),
    ),
    # Only the cat state of each round's last, redundant check goes unverified.
    "a cat unverified": Weakness("beta[i] @ H, R)", "beta[i] @ H, 0)", ("outcome[i] = measure",)),
}


def _replaced(text: str, old: str, new: str) -> str:
    assert text.count(old) == 1, old
    return text.replace(old, new)


def deviations(estimated: Any, simulated: Any) -> float:
    """How many standard errors the estimate is above the simulation, on the scale of logarithms."""
    error = math.hypot(estimated.summary.spread / 1.96, simulated.failures**-0.5)
    return math.log(estimated.failure_rate / simulated.failure_rate) / error


def blamed(source: str, mode: Any) -> list[tuple[str, float]]:
    """The text of a mode's lines, with the faults on each."""
    lines = source.splitlines()
    return [(lines[line.where.line - 1].strip(), line.faults) for line in mode.lines if line.where]


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _shown(result: Any) -> str:
    if result.failure_rate is None:
        return f"withheld: {result.withheld}"
    return "{:.2e} ({:.2e} to {:.2e})".format(result.failure_rate, *result.interval)


def _chosen(cases: Mapping[str, Any], given: argparse.Namespace) -> list[tuple[str, Any]]:
    return [(n, c) for n, c in cases.items() if any(part in n for part in given.only)]


def _compared(estimated: Any, simulated: Any) -> list[object]:
    cells = [simulated.failures, _shown(simulated), _shown(estimated)]
    if not (estimated.failure_rate and simulated.failures):
        return cells
    ratio = estimated.failure_rate / simulated.failure_rate
    return [*cells, f"{ratio:.2f}", f"{deviations(estimated, simulated):+.1f}"]


def closed(given: argparse.Namespace) -> None:
    _row("program", "truth", "mean / truth", "range", "within 20%", "covered", "withheld", "s each")
    for name, form in _chosen(CLOSED_FORMS, given):
        program, truth, began = qcir.loads(form.source), form.truth, time.process_time()
        settings = {"precision": given.precision, "examples": False, "soft": form.soft}
        results = [
            estimate(program, form.options(seed), noise="uniform", **settings)
            for seed in range(given.seed, given.seed + given.seeds)
        ]
        stated = [result for result in results if result.failure_rate is not None]
        ratios = [result.failure_rate / truth for result in stated] or [math.nan]
        _row(
            name,
            f"{truth:.3e}",
            f"{statistics.mean(ratios):.3f}",
            f"{min(ratios):.2f} to {max(ratios):.2f}",
            sum(abs(ratio - 1) <= 0.2 for ratio in ratios),
            sum(result.interval[0] <= truth <= result.interval[1] for result in stated),
            len(results) - len(stated),
            f"{(time.process_time() - began) / given.seeds:.2f}",
        )


def _both(program: Any, options: qcir.Options, given: argparse.Namespace, **settings: Any) -> Any:
    sampling = Sampling(3 * 10**7, max_failures=given.failures, seed=given.seed)
    estimated = estimate(program, options, precision=given.precision, **settings)
    return estimated, simulate(program, options, sampling, **settings)


def agree(given: argparse.Namespace) -> None:
    _row("case", "failures", "simulated", "estimated", "ratio", "deviations", "time ratio", "s")
    for name, case in _chosen(CASES, given):
        options = qcir.Options(seed=given.seed, workers=1, **case.options)
        estimated, simulated = _both(case.load(), options, given, **case.arguments)
        times = f"{estimated.timesteps / simulated.timesteps[0]:.3f}"
        seconds = f"{estimated.seconds:.0f} + {simulated.tally.seconds:.0f}"
        _row(name, *_compared(estimated, simulated), times, seconds)


def planted(given: argparse.Namespace) -> None:
    options = qcir.Options(seed=given.seed, workers=1)
    _row("weakness", "failures", "simulated", "estimated", "ratio", "deviations")
    for name, weakness in _chosen(WEAKNESSES | {"intact": INTACT}, given):
        source = weakness.source()
        if weakness is INTACT:
            estimated = estimate(
                qcir.loads(source), options, precision=given.precision, noise="one-type"
            )
            _row(name, "", "", _shown(estimated))
        else:
            estimated, simulated = _both(qcir.loads(source), options, given, noise="one-type")
            _row(name, *_compared(estimated, simulated))
        mode = estimated.modes[0]
        print(f"    {mode.share:.0%} {mode.kind}, {mode.faults} faults, example {mode.example}")
        for text, faults in blamed(source, mode)[:4]:
            print(f"    {faults:.2f}  {text}", flush=True)


def main() -> None:
    modes = {mode.__name__: mode for mode in (closed, agree, planted)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("mode", choices=modes)
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the names of cases")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=100, help="how many, for `closed`")
    parser.add_argument("--failures", type=int, default=300, help="where a simulation stops")
    parser.add_argument("--precision", type=float, help="where an estimate stops")
    given = parser.parse_args()
    os.environ["QCIR_PLUGINS"] = str(ROOT / "examples/history_decoder.py")
    qcir.registry.installed.cache_clear()
    gc.set_threshold(100_000)
    logging.disable(logging.WARNING)
    modes[given.mode](given)


if __name__ == "__main__":
    main()
