"""Error models from stim circuits and `.dem` text, within limits that keep decoding near 4 GB.

stim takes any size, and then hangs or crashes, so each size is known before the work that it costs.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import stim

from qcir.errors import QcirError
from qcir.io.progress import log

MAX_MODEL_BYTES = 256 << 20
MAX_BLOCK_DEPTH = 100
MAX_QUBITS = 100_000
MAX_DETECTORS = 200_000
MAX_OBSERVABLES = 10_000
MAX_TARGETS = 5_000_000
"""Of a circuit's operations, or of a model's lines, with every loop unrolled."""
MAX_FAULTS = 4_000_000
MAX_FLIPS = 30_000_000
"""The detectors and observables that a fault flips, summed over the faults."""
MAX_FAULTS_BY_OBSERVABLES = 500_000_000

# A circuit has about this many Pauli faults for each that is left once like ones have merged.
_MERGING = 4
_PROBES = 256
_SLOW_FAULTS = 4_000_000
_OUTCOMES = {"DEPOLARIZE1": 3, "PAULI_CHANNEL_1": 3, "DEPOLARIZE2": 7.5, "PAULI_CHANNEL_2": 7.5}
_MODEL_LINE = re.compile(
    r"^[ \t]*(error[(\[]|shift_detectors|logical_observable|detector(\[.*?\])?[^#\[\n]* D\d)",
    re.I | re.M,
)


class Analysis(NamedTuple):
    """An undecomposed error model, and the circuit that it came from, if it came from one.

    `approximated` says that disjoint errors, such as those of PAULI_CHANNEL_2, became independent.
    """

    model: stim.DetectorErrorModel
    circuit: stim.Circuit | None = None
    approximated: bool = False


def analyse_text(text: str) -> Analysis:
    """The analysis of a stim circuit or of a detector error model, whichever the text is."""
    braces = filter(None, re.findall(r"#.*|\[[^\]\n]*\]|([{}])", text)) if "{" in text else ()
    depth = max(accumulate(1 if brace == "{" else -1 for brace in braces), default=0)
    _limit("text", depth, MAX_BLOCK_DEPTH, "loops inside one another", "nest fewer")
    is_model = _MODEL_LINE.search(text) is not None
    try:
        # stim reads an unclosed tag on an unfinished last line until memory runs out.
        text = text if text.endswith("\n") else text + "\n"
        if not is_model:
            return analyse(stim.Circuit(text))
        model = stim.DetectorErrorModel(text)
    except (ValueError, IndexError) as error:
        cause = str(error).strip().splitlines()[0]
        if is_model:
            raise QcirError(
                f"stim cannot read the error model: {cause}", "it must be in stim's .dem format"
            ) from None
        raise QcirError(
            f"stim cannot analyse the circuit: {cause}",
            "it must be a stim circuit whose detectors and observables are fixed without noise",
        ) from None
    check_model(model)
    return Analysis(model)


def analyse(circuit: stim.Circuit) -> Analysis:
    """A circuit's error model. Raises stim's ValueError if it has none."""
    _check_circuit(circuit)
    try:
        analysis = Analysis(circuit.detector_error_model(), circuit)
    except ValueError as error:
        if "approximate_disjoint_errors" not in str(error):
            raise
        analysis = Analysis(circuit.detector_error_model(approximate_disjoint_errors=True), circuit)
        analysis = analysis._replace(approximated=True)
    check_model(analysis.model)
    return analysis


def check_model(model: stim.DetectorErrorModel) -> None:
    """Refuse a model that is too large to unroll and decode."""
    lines = faults = flips = 0
    for times, text in _stretches(model_texts(model)):
        lines += times * text.count("\n")
        faults += times * text.count("error(")
        flips += times * (text.count(" D") + text.count(" L"))
    _limit("error model", faults, MAX_FAULTS, "faults")
    _limit("error model", lines, MAX_TARGETS, "lines once its loops are unrolled")
    _check_outputs("error model", model)
    _limit("error model", flips, MAX_FLIPS, "flips of a detector or observable by a fault")
    pairs = faults * model.num_observables
    _limit("error model", pairs, MAX_FAULTS_BY_OBSERVABLES, "pairs of a fault and an observable")


def model_texts(model: stim.DetectorErrorModel) -> Iterator[str]:
    """A model's lines without tags, some thousands at a time, so that none is held twice."""
    for start in range(0, len(model), 50_000):
        yield f"{model[start : start + 50_000].without_tags()}\n"


def _limit(owner: str, size: int, limit: int, what: str, hint: str = "use fewer rounds") -> None:
    if size > limit:
        amount = f"{size:,}" if size < 10**18 else "over 1e18"
        raise QcirError(f"the {owner} has {amount} {what}, past the limit of {limit:,}", hint)


def _check_outputs(owner: str, source: stim.Circuit | stim.DetectorErrorModel) -> None:
    _limit(owner, source.num_detectors, MAX_DETECTORS, "detectors")
    hint = "number them from 0, without gaps"
    _limit(owner, source.num_observables, MAX_OBSERVABLES, "observables", hint)


def _stretches(texts: Iterator[str]) -> Iterator[tuple[int, str]]:
    """Each stretch of stim's own text between the ends of loops, and how many times it runs."""
    times = [1]
    for text in texts:
        start = 0
        ends = re.finditer(r"^ *(?:repeat (\d+) \{|\})$", text, re.I | re.M) if "{" in text else ()
        for end in ends:
            yield times[-1], text[start : end.start()]
            start = end.end()
            if end[1]:
                times.append(times[-1] * int(end[1]))
            else:
                times.pop()
        yield times[-1], text[start:]


def _check_circuit(circuit: stim.Circuit) -> None:
    hint = "number them from 0, without gaps"
    _limit("circuit", circuit.num_qubits, MAX_QUBITS, "qubits, up to its highest", hint)
    targets = faults = 0
    for times, text in _stretches(iter([str(circuit.without_tags())])):
        lines = re.sub(r"\(.*\)", "", text).replace("*", " ").strip().split("\n")
        # An operation with no target counts as one, and so does an empty loop.
        for line in lines:
            name, *rest = line.split() or [""]
            targets += times * max(1, len(rest))
            faults += times * int(len(rest) * _OUTCOMES.get(name, name.endswith("ERROR")))
    _limit("circuit", targets, MAX_TARGETS, "targets of operations once its loops are unrolled")
    _check_outputs("circuit", circuit)
    _limit("circuit", faults, _MERGING * MAX_FAULTS, "Pauli faults")
    if faults * circuit.num_detectors > _MERGING * MAX_FLIPS:
        _limit(
            "circuit",
            _estimated_flips(circuit),
            _MERGING * MAX_FLIPS,
            "flips of a detector by a Pauli fault, as a sample shows",
            "use fewer rounds, and let each detector compare a check with its previous value",
        )
    if faults > _SLOW_FAULTS:
        # Said first, since no other thread can speak while stim works.
        log.warning(
            "finding the error model of %s Pauli faults, which takes a while", f"{faults:,}"
        )


def _estimated_flips(circuit: stim.Circuit) -> int:
    """The detectors that all faults flip, from one fault at each of some random operations.

    If a fault flips every later detector, this grows as the square of the circuit's length.
    """
    flat, random = circuit.flattened(), np.random.default_rng(0)
    places = sorted(random.choice(len(flat), min(len(flat), _PROBES), replace=False).tolist())
    simulator = stim.FlipSimulator(
        batch_size=_PROBES, num_qubits=flat.num_qubits, disable_stabilizer_randomization=True
    )
    faults, done = np.zeros(_PROBES), 0
    for shot, place in enumerate(places):
        simulator.do(flat[done:place].without_noise())
        done, operation = place, flat[place]
        name, targets = operation.name, operation.targets_copy()
        if targets and (name in _OUTCOMES or name in ("X_ERROR", "Y_ERROR", "Z_ERROR")):
            qubit = targets[random.integers(len(targets))].value
            pauli = "Y" if name in _OUTCOMES else name[0]
            simulator.set_pauli_flip(pauli, qubit_index=qubit, instance_index=shot)
            faults[shot] = len(targets) * _OUTCOMES.get(name, 1)
    simulator.do(flat[done:].without_noise())
    return int(simulator.get_detector_flips().sum(axis=0) @ faults * len(flat) / len(places))
