"""Whole gadgets as physical circuits, beside what the logical simulator predicts for them.

    python studies/whole_gadgets.py [--p P ...] [--only PART ...] [--scale X] [--workers N]

The prediction takes instruction rates that are measured at the same noise with the same decoder,
and lets instructions fail independently. A shot fails if the outcome or either readout is wrong.
Shots go to data/whole_gadgets.csv, and a run continues from those that are there.
"""

import argparse
from pathlib import Path

import attrs

import qcir
from qcir.backends.characterise import Decoding, characterise, decode_circuit
from qcir.backends.physical import program_circuit
from qcir.backends.simulate import simulate
from qcir.runner import Sampling

DATA = Path(__file__).parent / "data" / "whole_gadgets.csv"
DECODING = Decoding(decoder="ensemble", settings={"num_sets": 40, "patience": 1})
WINDOW = 12
INSTRUCTIONS = ("idle", "shift", "X1", "X1X7", "X1:X1")
GADGETS = {
    "ZZ": ("", "Z[0,0] * Z[0,1]"),
    "Z^aZ^b": ("basis 0 = random\nbasis 1 = random", "Z[0,0]^108 * Z[0,1]^549"),
}
SOURCE = """qcir 1
field GF(2^11) modulus t^11 + t^2 + 1
grid 1 x 2
{}
prepare Z [0,0], [0,1]
m = measure {}
a, b = readout Z [0,0], [0,1]
observe m
observe a
observe b
"""
# The shots of a gadget and of an instruction, and those in a batch of the latter.
SHOTS = {0.004: (256, 8192, 2048), 0.003: (1024, 32768, 8192)}


def number(rate, interval):
    return f"{rate:.2g} ({interval[0]:.2g} to {interval[1]:.2g})"


def rates_at(p, sampling):
    decoding = attrs.evolve(DECODING, batch=SHOTS[p][2])
    found = characterise(INSTRUCTIONS, p, sampling, decoding)
    print("| Instruction | p | Failures | Rate |")
    for m in found.measurements:
        counts = f"{m.tally.failures} / {m.tally.shots:,}", number(m.rate.rate, m.rate.interval)
        print("|", " | ".join(map(str, (m.experiment.instruction, p, *counts))), "|")
    return found.profile("same-noise", qcir.RateProfile("same-noise", {}))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--p", type=float, nargs="+", default=list(SHOTS), choices=SHOTS)
    parts = ["rates", *GADGETS]
    parser.add_argument("--only", nargs="+", default=parts, choices=parts)
    parser.add_argument("--scale", type=float, default=1, help="a factor on the shots")
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()

    def sampling(shots, failures):
        kept = {"workers": given.workers, "csv": DATA, "resume": True}
        return Sampling(
            round(shots * given.scale), max_failures=round(failures * given.scale), **kept
        )

    for p in given.p:
        rates = rates_at(p, sampling(SHOTS[p][1], 40)) if "rates" in given.only else None
        for name, parts in GADGETS.items():
            program, cells = qcir.loads(SOURCE.format(*parts)), []
            if name in given.only:
                circuit = program_circuit(program, qcir.Options(p=p))
                decoding = attrs.evolve(DECODING, window=WINDOW, batch=SHOTS[p][0])
                tally = decode_circuit(circuit, sampling(SHOTS[p][0], 100), decoding).tally
                cells += [f"{tally.failures} / {tally.shots:,}", number(tally.rate, tally.interval)]
            for noise in ("uniform", "one-type", "measured(missing=uniform)") if rates else ():
                found = simulate(program, qcir.Options(rates=rates), 200_000, noise=noise)
                cells.append(f"{noise} {found.failure_rate:.2g}")
            if cells:
                print(f"| {name} | {p} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
