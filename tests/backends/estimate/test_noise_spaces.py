"""A noise model's `spaces` are what it draws, on modules small enough to list every fault."""

from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

import qcir
from qcir.hardware.rates import Rate
from qcir.noise import InstructionKind, fault_spaces, noise_model
from qcir.plugins.logical_noise import OneType, Uniform

DRAWS = 40_000


def kind_of(name, qubits=2):
    return InstructionKind(name, Rate(0.1), qubits, 1.0)


@pytest.mark.parametrize("name", ["idle", "whole", "inter"])
@pytest.mark.parametrize("model", ["uniform", "one-type", "biased(bias=0.5)", "loss(rate=0.1)"])
def test_each_fault_is_drawn_as_often_as_the_spaces_say(model, name):
    noise, kind, expected = noise_model(model), kind_of(name), Counter()
    for space in fault_spaces(noise, kind):
        points = [space.offset]
        for vector in space.basis:
            points += [point ^ vector for point in points]
        for point in filter(None, points):
            expected[point, space.herald] += DRAWS * space.share / len(points)
    x, z, flip, herald = noise.draw(kind, DRAWS, np.random.default_rng(0))
    faults = (x | z << kind.qubits | flip << 2 * kind.qubits).tolist()
    seen = Counter(pair for pair in zip(faults, herald.tolist(), strict=True) if pair[0])
    assert set(seen) <= set(expected)
    # The last cell has the draws that do nothing, so the shares must be right in their sum too.
    cells = [(seen[key], mean) for key, mean in expected.items()]
    nothing = DRAWS - seen.total(), DRAWS - expected.total()
    if nothing[1] > 1:
        cells.append(nothing)
    assert chisquare(*zip(*cells, strict=True)).pvalue > 1e-4


def test_a_one_type_fault_is_all_x_or_all_z_and_never_nothing():
    x, z, flip, herald = OneType().draw(kind_of("inter", 12), DRAWS, np.random.default_rng(0))
    assert not ((x != 0) & (z != 0)).any() and (x | z | flip).all() and not herald.any()
    assert [(x != 0).mean(), flip.mean()] == pytest.approx([0.5, 0.5], abs=0.01)


@pytest.mark.parametrize(("draws", "claims"), [(Uniform, OneType), (OneType, Uniform)])
def test_spaces_that_are_not_what_is_drawn_are_refused(draws, claims):
    class Wrong(draws):
        def spaces(self, kind):
            return claims().spaces(kind)

    with pytest.raises(qcir.QcirError, match="not what it draws"):
        fault_spaces(Wrong(), kind_of("inter", 12))
