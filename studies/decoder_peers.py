"""Accuracy against time for `ensemble` and its peers, on the 12-round gross memory in one basis.

    python studies/decoder_peers.py [--scale X] [--p P ...] [--plot FILE]

At each noise every decoder gets the start of one list of shots (seed 1), and a slow one gets fewer.
Times are CPU seconds of decoding, after compilation. It all takes about 12 CPU-minutes.
A peer is skipped unless its package is installed: relay-bp, tesseract-decoder or ldpc.
"""

import argparse
import importlib.util
import time
from functools import partial

import numpy as np

from qcir import registry
from qcir.backends.physical.experiments import instruction_circuit
from qcir.decoding import compile_all, decoding_problems
from qcir.runner import Tally

SAMPLED = 2**15
"""Shots are sampled this many at a time, so that more of them start with the same ones."""


def plugin(name, basis, model, **settings):
    decoder = registry.get("decoders", name).with_settings(settings)
    decode = compile_all(decoder, decoding_problems(model, basis), model.num_observables)
    return lambda events: decode(events).flips


def lsd(model):
    from ldpc import BpLsdDecoder

    [problem] = decoding_problems(model, "Z")
    decoder = BpLsdDecoder(
        problem.checks,
        error_channel=problem.priors.tolist(),
        max_iter=30,
        bp_method="minimum_sum",
        ms_scaling_factor=0.625,
        lsd_order=0,
    )
    return lambda events: np.array(
        [
            problem.observables @ decoder.decode(row.astype(np.uint8)) % 2 == 1
            for row in events[:, problem.detectors]
        ]
    )


def tesseract(model):
    from tesseract_decoder import tesseract

    return tesseract.TesseractConfig(dem=model).compile_decoder().decode_batch


# How each is made, the package that it needs, and its shots at p = 0.003 and 0.004.
DECODERS = {
    "ensemble": (partial(plugin, "ensemble", "both"), None, 32768, 32768),
    "ensemble, patience=0": (partial(plugin, "ensemble", "both", patience=0), None, 32768, 32768),
    "relay-lanes, both": (partial(plugin, "relay-lanes", "both"), None, 2048, 2048),
    "relay-lanes, Z": (partial(plugin, "relay-lanes", "Z"), None, 8192, 4096),
    "relay-lanes, Z, stop_nconv=1": (
        partial(plugin, "relay-lanes", "Z", stop_nconv=1),
        None,
        32768,
        8192,
    ),
    "relay-bp, Z": (partial(plugin, "relay-bp", "Z"), "relay_bp", 64, 64),
    "BP+LSD, Z": (lsd, "ldpc", 1024, 512),
    "tesseract, both": (tesseract, "tesseract_decoder", 8, 0),
}
NOISES = (0.003, 0.004)


def measure(name, p, shots):
    circuit = instruction_circuit("idle", p, basis="Z")
    sampler = circuit.compile_detector_sampler(seed=1)
    parts = [sampler.sample(SAMPLED, separate_observables=True) for _ in range(0, shots, SAMPLED)]
    events, actual = (np.concatenate(side)[:shots] for side in zip(*parts, strict=True))
    decode = DECODERS[name][0](circuit.detector_error_model())
    decode(np.zeros_like(events[:1]))
    began = time.process_time()
    wrong = np.flatnonzero((decode(events) != actual).any(axis=1)).tolist()
    seconds = round(time.process_time() - began, 2)
    return {"shots": shots, "seconds": seconds, "wrong": wrong}


def report(rows):
    print(
        "| Decoder | p | ms a shot | Failures | `ensemble` on those shots |\n|---|---|---|---|---|"
    )
    for p in NOISES:
        for name in DECODERS:
            if (row := rows.get((name, p))) and (ours := rows.get(("ensemble", p))):
                same = sum(shot < row["shots"] for shot in ours["wrong"])
                speed, failures = 1e3 * row["seconds"] / row["shots"], len(row["wrong"])
                print(f"| {name} | {p} | {speed:.3g} | {failures} / {row['shots']:,} | {same} |")


def plot(rows, file):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for p, axes in zip(NOISES, panels, strict=True):
        for k, name in enumerate(DECODERS):
            if row := rows.get((name, p)):
                tally = Tally(row["shots"], len(row["wrong"]))
                speed, (low, high) = 1e3 * row["seconds"] / row["shots"], tally.interval
                axes.plot([speed] * 2, [low or high, high], color=f"C{k}")
                mark = "o" if tally.failures else "v"
                axes.plot(speed, tally.rate or high, mark, color=f"C{k}", label=name)
        axes.set(xscale="log", yscale="log", xlabel="CPU ms a shot", title=f"p = {p}")
    panels[0].set_ylabel("Failures a shot (▼: none seen, upper limit)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(file, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1, help="a factor on the shots")
    parser.add_argument("--p", type=float, nargs="+", default=NOISES, choices=NOISES)
    parser.add_argument("--plot", metavar="FILE")
    given, rows = parser.parse_args(), {}
    for p in given.p:
        for name, (_, package, *counts) in DECODERS.items():
            shots = round(counts[NOISES.index(p)] * given.scale)
            if package and not importlib.util.find_spec(package):
                print(f"{name} is skipped, since {package} is not installed")
            elif shots:
                rows[name, p] = measure(name, p, shots)
    report(rows)
    if given.plot:
        plot(rows, given.plot)


if __name__ == "__main__":
    main()
