"""Noise models for physical circuits, each a function `(noiseless circuit, p) -> circuit`.

A time step ends at each TICK. Operations with the tag `ideal`, and Paulis that outcomes control,
get no noise and take no time. A qubit idles in a step if that step has a noisy operation, the
qubit has none in it, and some other step gives the qubit one.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import stim

from qcir.errors import QcirError

__all__ = ["Strengths", "with_noise"]

_IDEAL = "ideal"
_RESET_FLIPS = {"R": "X_ERROR", "RX": "Z_ERROR", "RY": "X_ERROR"}
_MEASUREMENTS = ("M", "MX", "MY", "MR", "MRX", "MRY")
_gate_data = cache(stim.gate_data)


class Strengths(NamedTuple):
    """Probabilities of a flip after a reset, of a wrong outcome, and of depolarising otherwise.

    `waiting` strikes each qubit that is neither measured nor reset in a step where others are.
    """

    reset: float
    measurement: float
    one_qubit: float
    two_qubit: float
    idle: float
    waiting: float = 0.0


def uniform(circuit: stim.Circuit, p: float) -> stim.Circuit:
    """Every reset, measurement, gate and idle step fails with probability p."""
    p = _checked(p, 0.5, "uniform")
    return with_noise(circuit, Strengths(p, p, p, p, p))


def si1000(circuit: stim.Circuit, p: float) -> stim.Circuit:
    """The superconducting-inspired model of Gidney et al. (arXiv:2108.10457).

    Every basis of reset and measurement, and every two-qubit gate, counts as native.
    """
    p = _checked(p, 0.1, "si1000")
    return with_noise(circuit, Strengths(2 * p, 5 * p, p / 10, p, p / 10, waiting=2 * p))


def _checked(p: float, largest: float, model: str) -> float:
    if not 0 <= p <= largest:
        raise QcirError(f"p = {p} is out of range for {model} noise", f"give 0 to {largest}")
    return float(p)


def with_noise(circuit: stim.Circuit, strengths: Strengths) -> stim.Circuit:
    """The circuit with this noise added. REPEAT blocks stay as they are."""
    if not any(strengths):
        return circuit.copy()
    # As text, because stim parses a long list of targets far faster than it converts one.
    return stim.Circuit("\n".join(_noisy_lines(circuit, strengths, _noisy_qubits(circuit))))


def _noisy_targets(instruction: stim.CircuitInstruction) -> list[str]:
    gate = _gate_data(instruction.name)
    acts = gate.is_unitary or gate.is_reset or gate.produces_measurements
    if not acts or instruction.tag == _IDEAL or instruction.name == "MPAD":
        return []
    single = gate.is_single_qubit_gate and (gate.is_unitary or instruction.name[0] in "MR")
    if instruction.gate_args_copy() or not (single or (gate.is_two_qubit_gate and gate.is_unitary)):
        raise QcirError(
            f"cannot add noise to {instruction.name}: it is noisy already, or no one- or two-qubit "
            "gate, reset or one-qubit measurement",
            f"write it as {instruction.name}[{_IDEAL}] to leave it as it is",
        )
    text = str(instruction)
    targets = text[text.index("]") + 1 if instruction.tag else len(instruction.name) :].split()
    if single or "[" not in text:
        return [target.lstrip("!") for target in targets] if "!" in text else targets
    pairs = zip(targets[::2], targets[1::2], strict=True)
    return [qubit for pair in pairs if "".join(pair).isdigit() for qubit in pair]


def _noisy_qubits(circuit: stim.Circuit) -> set[str]:
    qubits: set[str] = set()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            qubits |= _noisy_qubits(item.body_copy())
        else:
            qubits.update(_noisy_targets(item))
    return qubits


def _noisy_lines(circuit: stim.Circuit, strengths: Strengths, qubits: set[str]) -> list[str]:
    lines: list[str] = []
    busy: set[str] = set()
    collapsed: set[str] = set()

    def channel(name: str, p: float, targets: list[str]) -> None:
        if p and targets:
            lines.append(f"{name}({p!r}) {' '.join(targets)}")

    def end_step() -> None:
        if busy:
            channel("DEPOLARIZE1", strengths.idle, sorted(qubits - busy, key=int))
        if collapsed and strengths.waiting:
            channel("DEPOLARIZE1", strengths.waiting, sorted(qubits - collapsed, key=int))
        busy.clear()
        collapsed.clear()

    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            end_step()
            body = _noisy_lines(item.body_copy(), strengths, qubits)
            lines += [f"REPEAT {item.repeat_count} {{", *body, "}"]
            continue
        name, text, targets = item.name, str(item), _noisy_targets(item)
        if name == "TICK":
            end_step()
        if not targets:
            lines.append(text)
            continue
        if name in _MEASUREMENTS:
            head = text.index("]") + 1 if item.tag else len(name)
            text = f"{text[:head]}({strengths.measurement!r}){text[head:]}"
        lines.append(text)
        busy.update(targets)
        if name in _MEASUREMENTS or name in _RESET_FLIPS:
            collapsed.update(targets)
            if flip := _RESET_FLIPS.get(name.removeprefix("M")):
                channel(flip, strengths.reset, targets)
        elif _gate_data(name).is_two_qubit_gate:
            channel("DEPOLARIZE2", strengths.two_qubit, targets)
        else:
            channel("DEPOLARIZE1", strengths.one_qubit, targets)
    end_step()
    return lines
