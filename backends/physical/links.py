"""Noise of its own strength on the gates between two modules."""

from __future__ import annotations

from collections.abc import Callable

import stim

from qcir.errors import QcirError

from .writer.timeline import IDEAL

# The strength at which two-qubit depolarising noise leaves nothing of the state.
_MOST = 15 / 16


def link_strength(factor: float, p: float) -> float:
    """The probability that a gate across a link fails."""
    if not (factor >= 0 and 0 <= factor * p < _MOST):
        raise QcirError(
            f"a link's gates cannot fail with {factor:g} times p = {p:g}",
            f"give a factor of 0 or more that keeps the product below {_MOST}",
        )
    return float(factor * p)


def with_link_noise(
    noisy: stim.Circuit, module_of: Callable[[int], int], strength: float
) -> stim.Circuit:
    """The circuit with this depolarising noise after each gate that joins two modules.

    It replaces the two-qubit channels that any noise model put on those pairs.
    """
    result = stim.Circuit()
    for item in noisy:
        if isinstance(item, stim.CircuitRepeatBlock):
            body = with_link_noise(item.body_copy(), module_of, strength)
            result.append(stim.CircuitRepeatBlock(item.repeat_count, body, tag=item.tag))
            continue
        gate = stim.gate_data(item.name)
        if not gate.is_two_qubit_gate or item.tag == IDEAL or gate.produces_measurements:
            result.append(item)
            continue
        within: list[stim.GateTarget] = []
        across: list[stim.GateTarget] = []
        for pair in item.target_groups():
            modules = {module_of(target.value) for target in pair if target.is_qubit_target}
            (across if len(modules) == 2 else within).extend(pair)
        if gate.is_unitary:
            result.append(item)
            if across and strength:
                result.append("DEPOLARIZE2", across, strength)
        elif within:
            result.append(item.name, within, item.gate_args_copy(), tag=item.tag)
    return result
