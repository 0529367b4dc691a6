"""Gates placed at time steps, written out as stim text with repeated rounds folded."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

Parity = frozenset[int]
"""A sum of measurement outcomes, each named by the number that the timeline gave it."""

EVEN: Parity = frozenset()

IDEAL = "ideal"
"""The stim tag of operations that a noise model leaves alone."""


class _Detector(NamedTuple):
    parity: Parity
    place: tuple[float, float]
    round: int
    kind: int


class _Layer:
    def __init__(self) -> None:
        self.gates: dict[str, list[int]] = defaultdict(list)
        self.outcomes: dict[str, list[int]] = defaultdict(list)
        self.detectors: list[_Detector] = []


class Timeline:
    """Collects a stretch of time steps in any order; `flush` then appends it to the circuit."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.qubits: set[int] = set()
        self.measurements = 0
        self._layers: dict[int, _Layer] = defaultdict(_Layer)
        self._positions: list[int] = []
        self._shifted_rounds = 0

    def gate(self, step: int, name: str, qubits: Iterable[int]) -> None:
        """Place a reset or a unitary gate."""
        self._layers[step].gates[name] += qubits

    def measure(self, step: int, name: str, qubit: int) -> Parity:
        """Place a measurement of one qubit."""
        layer = self._layers[step]
        layer.gates[name].append(qubit)
        layer.outcomes[name].append(len(self._positions))
        self._positions.append(-1)
        return frozenset(layer.outcomes[name][-1:])

    def detector(
        self, step: int, parity: Parity, place: tuple[float, float], round: int, kind: int
    ) -> None:
        """Place a detector at the end of a step. Its coordinates are (x, y, round, kind)."""
        self._layers[step].detectors.append(_Detector(parity, place, round, kind))

    def append_measurements(self, name: str, targets: Sequence[str]) -> list[Parity]:
        """Append measurements that take no time, such as ideal Pauli products."""
        first = len(self._positions)
        self._positions += range(self.measurements, self.measurements + len(targets))
        self.measurements += len(targets)
        if targets:
            self.lines.append(f"{name} {' '.join(targets)}")
        return [frozenset([outcome]) for outcome in range(first, len(self._positions))]

    def records(self, parity: Parity) -> list[str]:
        """The stim targets of a parity whose measurements have been written."""
        positions = sorted(self._positions[outcome] for outcome in parity)
        return [f"rec[{position - self.measurements}]" for position in positions]

    def flush(self, period: int = 0, more_rounds: int = 0) -> None:
        """Write the steps, folding those that recur with this period into a REPEAT block.

        The block runs `more_rounds` further times. These go before the rounds that were placed in
        it, so only outcomes of the last rounds may be used afterwards.
        """
        layers = [self._layers[step] for step in sorted(self._layers)]
        self._layers.clear()
        texts = [self._text(layer) for layer in layers]
        start, repeats = _recurrence(texts, period)
        if repeats < 2:
            assert not more_rounds, "too few rounds were placed to reach a steady state"
            self.lines += texts
            return
        body = "\n".join(texts[start : start + period]).replace("\n", "\n    ")
        self.lines += texts[:start]
        self.lines.append(f"REPEAT {repeats + more_rounds} {{\n    {body}\n}}")
        self.lines += texts[start + repeats * period :]
        later = [[k for ks in layer.outcomes.values() for k in ks] for layer in layers[start:]]
        skipped = more_rounds * sum(map(len, later[:period]))
        for outcomes in later:
            for outcome in outcomes:
                self._positions[outcome] += skipped
        self.measurements += skipped
        self._shifted_rounds += more_rounds

    def _text(self, layer: _Layer) -> str:
        lines = []
        for name in sorted(layer.gates):
            lines.append(f"{name} {' '.join(map(str, layer.gates[name]))}")
            self.qubits.update(layer.gates[name])
            for outcome in layer.outcomes.get(name, ()):
                self._positions[outcome] = self.measurements
                self.measurements += 1
        latest = max((detector.round for detector in layer.detectors), default=0)
        if latest > self._shifted_rounds:
            lines.append(f"SHIFT_COORDS(0, 0, {latest - self._shifted_rounds})")
            self._shifted_rounds = latest
        for parity, (x, y), round, kind in layer.detectors:
            coordinates = f"{x}, {y}, {round - self._shifted_rounds}, {kind}"
            lines.append(f"DETECTOR({coordinates}) {' '.join(self.records(parity))}")
        if layer.gates:
            lines.append("TICK")
        return "\n".join(lines)


def _recurrence(texts: list[str], period: int) -> tuple[int, int]:
    """Where a run of `period` steps first follows itself, and how many times it stands there."""
    for start in range(len(texts) - 2 * period + 1 if period else 0):
        body, repeats = texts[start : start + period], 1
        while texts[start + repeats * period : start + (repeats + 1) * period] == body:
            repeats += 1
        if repeats > 1:
            return start, repeats
    return 0, 1
