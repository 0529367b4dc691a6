"""Estimates of memories, kept as rows of JSON and keyed by the jobs that made them.

A job is everything that decides an estimate: the simulation's identity (the compiled program, its
rates, noise and decoders), the estimator's version, the seed, the precision and the limit on
batches. A row whose job is not today's is made again.
"""

import hashlib
import json
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import attrs

import qcir
from qcir import registry
from qcir.backends.estimate.estimation import estimate_lowered
from qcir.backends.estimate.job import VERSION
from qcir.backends.simulate.simulation import prepare, setting_of
from qcir.backends.sweep.stored import to_stored
from qcir.io.files import atomic_write
from qcir.noise import noise_models
from qcir.runner import Sampling

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "studies/data/memories.jsonl"
LATENCY = 100
"""The inner decoder's, in syndrome cycles."""
KEPT = (
    "logical_error_rate",
    "logical_error_interval",
    "failure_rate",
    "severity",
    "withheld",
    "not_covered",
    "overhead",
    "physical_qubits",
    "outer_round_cycles",
    "batches",
    "ceiling",
    "sensitivity",
)


def parameters(design: str) -> dict[str, int]:
    return {name: int(value) for name, value in (pair.split("=") for pair in design.split(","))}


def options_for(
    target: str, rates: str, idle_factor: float, seed: int, latency: int, p: float | None = None
) -> qcir.Options:
    hardware = attrs.evolve(registry.get("targets", target), inner_latency=latency)
    options = qcir.Options(target=hardware, rates=rates, seed=seed, workers=1, p=p)
    if idle_factor == 1:
        return options
    table = dict(options.rate_table)
    table["idle"] = qcir.Rate(table["idle"].rate * idle_factor, status="assumed")
    profile = qcir.RateProfile(f"{rates}, idle x {idle_factor:g}", {hardware.inner_code: table})
    return attrs.evolve(options, rates=profile, p=None)


class Case(NamedTuple):
    """What is asked for. It has one row for each noise model."""

    design: str
    example: str = "hop_memory"
    variation: str = ""
    target: str = "gross"
    rates: str = "wills-1e-3"
    idle_factor: float = 1.0
    latency: int = LATENCY
    p: float | None = None
    scale: float = 1.0
    soft: bool = False
    seed: int = 0
    precision: float = 0.5
    most_batches: int = 60

    @classmethod
    def of(cls, row: dict) -> "Case":
        return cls(*(row[name] for name in cls._fields))

    def options(self) -> qcir.Options:
        machine = self.target, self.rates, self.idle_factor
        return options_for(*machine, self.seed, self.latency, self.p)

    def program(self) -> qcir.Program:
        file = ROOT / f"examples/{self.example}.qcir"
        return qcir.load(file, parameters(self.design), seed=self.seed)

    def job(self, simulation: str) -> str:
        """The key of a row, from the digest of its simulation's identity."""
        return _digest(repr((simulation, VERSION, self.seed, self.precision, self.most_batches)))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _read(path: Path) -> list[dict]:
    return list(map(json.loads, path.read_text().splitlines())) if path.exists() else []


def stored(case: Case, path: Path = RESULTS) -> dict[str, dict]:
    """The case's rows by noise model, without those of another version of the estimator.

    Nothing is compiled, so only `estimated` can tell whether the simulation is still the same.
    """
    rows = (row for row in _read(path) if Case.of(row) == case)
    return {row["noise"]: row for row in rows if row["job"] == case.job(row["simulation"])}


def keep(row: dict, path: Path = RESULTS) -> None:
    """Store the row, in place of any for the same case and noise."""
    rows = {(Case.of(each), each["noise"]): each for each in (*_read(path), row)}
    with atomic_write(path) as stream:
        stream.writelines(json.dumps(each) + "\n" for each in rows.values())


def estimated(
    case: Case,
    noises: Sequence[str] | None = None,
    path: Path = RESULTS,
    source: qcir.Program | None = None,
) -> Iterator[dict]:
    """Today's row for each noise model, which is made unless it is stored.

    The models run in turn as in `estimate`, so a slow one stops once it is under those before it.
    """
    options, leading = case.options(), 0.0
    program, plan = prepare(source or case.program(), options, "auto")
    for noise, model in noise_models(noises, options).items():
        settings = {"noise": model, "scale": case.scale, "soft": case.soft}
        simulation = _digest(setting_of(program, plan, options, **settings).job.identity())
        row = stored(case, path).get(noise)
        # A row that was allowed to stop under a higher rate may have stopped too soon for this run.
        if not row or row["job"] != case.job(simulation) or row["leading"] > leading:
            sampling, began = Sampling(case.most_batches, seed=case.seed), time.process_time()
            settings |= {"precision": case.precision, "examples": False, "leading": leading}
            found = estimate_lowered(program, plan, options, sampling, **settings)
            result = to_stored(found)
            row = {
                **case._asdict(),
                "noise": noise,
                "job": case.job(simulation),
                "simulation": simulation,
                "leading": leading,
                **{name: result[name] for name in KEPT},
                "modes": [[m.kind, m.faults, round(m.share, 3)] for m in found.modes[:5]],
                "seconds": round(time.process_time() - began),
            }
            keep(row, path)
        leading = max(leading, row["failure_rate"] or 0)
        yield row


def number(rate: float) -> str:
    """A rate as the manual writes it."""
    return f"{rate:.1e}".replace("e-0", "e-")


def quoted(rate: float, interval: Sequence[float], complete: bool) -> str:
    """A rate with its interval, whose top is no limit unless the rate is `complete`."""
    low, high = map(number, interval)
    if complete:
        return f"{number(rate)} ({low} to {high})"
    return f"at least {number(rate)} ({low} or more)"


def rate_of(row: dict, complete: bool = True) -> str:
    """The row's rate for each logical qubit-round. Another model may make it not `complete`."""
    if row["withheld"]:
        return f"withheld: {row['withheld']}"
    complete = complete and not row["not_covered"]
    return quoted(row["logical_error_rate"], row["logical_error_interval"], complete)


def described(row: dict) -> str:
    """The row in a line, and one more for each thing that it may miss."""
    name = ", ".join(filter(None, (row["design"], row["variation"], row["noise"])))
    sizes = f"overhead {row['overhead']:.1f}, {row['outer_round_cycles']:,.0f} cycles a round"
    modes = "".join(f", {s:.0%} {kind} of {faults} faults" for kind, faults, s in row["modes"][:1])
    missed = "".join(f"\n    Not covered: {text}." for text in row["not_covered"])
    return f"{name}, seed {row['seed']}: {rate_of(row)}; {sizes}{modes}{missed}"
