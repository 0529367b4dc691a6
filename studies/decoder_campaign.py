"""Sample the measurements behind qcir's own rate profiles, into studies/data/decoder_*.csv.

    python studies/decoder_campaign.py [--scale X] [--decoder NAME] [--workers N]

It resumes: a measurement that the files already hold for today's error model is skipped, and a
larger --scale adds shots to each. decoder_report.py, ensemble_report.py and ends_report.py print
the results and write the profiles.
"""

import argparse
import sys
import zlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import sinter

from qcir.backends.characterise.experiment import Experiment
from qcir.backends.characterise.shots.job import Decoding, ForcedGap
from qcir.runner import Sampling, Tally, run
from qcir.runner.ledger import FILE_LABEL, FORMAT_VERSION, JOB_LABEL

DATA = Path(__file__).parent / "data"

# The published memory strengths, but 5 solutions and at most 100 legs, not 100 and 1201.
PRESETS = {"X1": "wills-half", "Y1": "wills-whole", "X1:X1": "wills-inter", "Z7:Z7": "wills-inter"}
SHORT = {"stop_nconv": 5, "num_sets": 100}
# With the ensemble's own range, a few shots of a measurement never converge however low p is.
# These ranges were chosen on other shots than those that are counted.
STRONGEST = {"idle": 0.9, "shift": 0.8}
ENDS = ("prepareX", "prepareZ", "readoutX", "readoutZ")


class Task(NamedTuple):
    """`batches` of `batch` shots at scale 1."""

    group: str
    instruction: str
    p: float
    batch: int
    batches: int
    weight: int | None = None
    gap: ForcedGap | None = None
    decoder: str = "relay-lanes"

    @property
    def file(self) -> Path:
        if self.instruction in ENDS:
            return DATA / "decoder_ends.csv"
        if self.decoder == "ensemble":
            return DATA / "decoder_ensemble.csv"
        return DATA / f"decoder_{self.group}.csv"

    @property
    def seed(self) -> int:
        """A seed of its own, so that no two tasks share random numbers."""
        return zlib.crc32(f"{self.group} {self.instruction} {self.p} {self.weight}".encode())

    def experiment(self) -> Experiment:
        if self.instruction in ENDS:
            # Without the other basis's detectors more shots fail, so the rate errs high.
            settings, basis = {}, "separate"
        elif self.decoder == "ensemble":
            strengths = (-0.2, STRONGEST.get(self.instruction, 0.95))
            settings, basis = {"gamma_dist_interval": strengths, "num_sets": 600}, "both"
        elif self.group == "reference":
            settings, basis = {"preset": "gross-memory"}, "Z"
        else:
            settings = {"preset": PRESETS.get(self.instruction, "gross-memory"), **SHORT}
            basis = "both" if self.instruction == "Y1" else "separate"
        decoding = self.decoder, tuple(settings.items()), basis, self.batch
        return _experiment(self.instruction, self.p, *decoding)

    def stored(self) -> Tally:
        """The shots that the file holds of today's error model, decoded in this way."""
        job = self.experiment().job(self.weight, self.gap)
        wanted = {**job.metadata(), "seed": self.seed, "qcir_results": FORMAT_VERSION}
        labels = JOB_LABEL, FILE_LABEL, *job.labels()
        found = [
            Tally(stats.shots, stats.errors, stats.seconds, stats.custom_counts)
            for stats in (sinter.read_stats_from_csv_files(self.file) if self.file.exists() else ())
            # A direct task's keys are all among those of a spectrum at the same noise.
            if {k: v for k, v in stats.json_metadata.items() if k not in labels} == wanted
        ]
        return max(found, key=lambda tally: tally.shots, default=Tally())


@cache
def _experiment(
    instruction: str, p: float, decoder: str, settings: tuple, basis: str, batch: int
) -> Experiment:
    decoding = Decoding(decoder=decoder, settings=dict(settings), basis=basis, batch=batch)
    return Experiment(instruction, p, decoding=decoding)


# By noise level, or by the number of faults: the shots in a batch, and the batches.
ENSEMBLE_DIRECT = {
    "idle": {0.001: (65536, 54), 0.0025: (32768, 11)},
    "shift": {0.001: (65536, 41), 0.002: (16384, 12)},
    "X1": {0.001: (65536, 6), 0.0025: (16384, 15)},
    "X1X7": {0.001: (32768, 5), 0.002: (16384, 5)},
    "Y1": {0.001: (16384, 4), 0.002: (8192, 10)},
    "X1:X1": {0.001: (16384, 14), 0.002: (8192, 10), 0.003: (1024, 12)},
    "Z7:Z7": {0.003: (1024, 8)},
}
ENSEMBLE_SPECTRA = {
    "idle": {50: (32768, 16), 62: (16384, 12), 76: (8192, 4), 92: (2048, 4)},
    "shift": {36: (32768, 21), 48: (16384, 10), 62: (8192, 5)},
    "X1": {48: (32768, 4), 60: (16384, 8), 76: (4096, 6), 95: (1024, 4)},
    "X1X7": {42: (16384, 9), 54: (8192, 4), 70: (4096, 2), 90: (1024, 4)},
    "Y1": {42: (8192, 8), 54: (4096, 13), 70: (2048, 9), 90: (1024, 4)},
    "X1:X1": {72: (8192, 9), 92: (4096, 11), 116: (2048, 9), 146: (1024, 8)},
}
ENDS_SPECTRUM = {110: (256, 1), 88: (512, 4), 70: (1024, 7), 56: (2048, 9), 45: (4096, 16)}
TASKS = [
    Task("reference", "idle", 0.005, 2500, 1),
    Task("reference", "idle", 0.004, 6000, 2),
    Task("direct", "idle", 0.004, 3000, 2),
    Task("direct", "morphing", 0.004, 3000, 2),
    Task("direct", "idle", 0.003, 12000, 1),
    # Ten shifts in a row: a lone one between ideal rounds fails some 20 times too seldom.
    Task("direct", "shift", 0.003, 2000, 3),
    Task("direct", "shift", 0.002, 12000, 3),
    Task("direct", "X1", 0.0035, 2500, 3),
    Task("direct", "Y1", 0.005, 64, 3),
    Task("direct", "Y1", 0.004, 192, 3),
    Task("direct", "Y1", 0.003, 800, 3),
    Task("direct", "X1:X1", 0.0035, 800, 3),
    Task("direct", "Z7:Z7", 0.0035, 800, 3),
    Task("direct", "Z7:Z7", 0.0025, 6000, 3),
    # These are direct measurements too.
    Task("gap", "X1:X1", 0.0025, 8000, 1, gap=ForcedGap(shots=128)),
    Task("gap", "X1", 0.0025, 25000, 1, gap=ForcedGap(shots=192)),
    *(
        Task("spectrum", name, 0.001, batch, 3, weight)
        for name, batches in {
            "shift": {54: 4000, 64: 1200, 78: 300},
            "idle": {60: 6000, 70: 1500, 82: 300},
            "X1": {54: 7000, 64: 1500, 76: 300},
            "Y1": {78: 2400, 92: 800, 106: 96, 122: 96, 140: 64},
            "X1:X1": {105: 3000, 122: 800, 142: 200},
            "Z7:Z7": {105: 3000, 122: 800, 142: 200},
        }.items()
        for weight, batch in batches.items()
    ),
    *(
        Task("direct", name, p, *size, decoder="ensemble")
        for name, sizes in ENSEMBLE_DIRECT.items()
        for p, size in sizes.items()
    ),
    *(
        Task("spectrum", name, 0.001, *size, weight, decoder="ensemble")
        for name, sizes in ENSEMBLE_SPECTRA.items()
        for weight, size in sizes.items()
    ),
    *(
        Task("spectrum", name, 0.001, *size, weight, decoder="ensemble")
        for weight, size in ENDS_SPECTRUM.items()
        for name in ENDS
    ),
    *(Task("direct", name, 0.004, 1024, 2, decoder="ensemble") for name in ENDS),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1, help="a factor on the shots")
    parser.add_argument("--groups", nargs="+", help="reference, direct, spectrum or gap")
    parser.add_argument("--decoder", choices=["relay-lanes", "ensemble"])
    parser.add_argument("--instructions", nargs="+")
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()
    for task in TASKS:
        shots = task.batch * max(1, round(task.batches * given.scale))
        if (
            task.group in (given.groups or [task.group])
            and given.decoder in (None, task.decoder)
            and task.instruction in (given.instructions or [task.instruction])
            and task.stored().shots < shots
        ):
            how = Sampling(shots, seed=task.seed, workers=given.workers, csv=task.file, resume=True)
            tally = run(task.experiment().job(task.weight, task.gap), how)
            done = f"{tally.failures} of {tally.shots} in {tally.seconds:.0f} s"
            print(*task[:3], task.weight or "", done, file=sys.stderr)


if __name__ == "__main__":
    main()
