from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

from qcir.errors import QcirError
from qcir.hardware.rates import Rate
from qcir.noise import InstructionKind, noise_model


def drawn(noise, kind, count=20_000):
    faults = noise_model(noise).draw(kind, count, np.random.default_rng(0))
    return Counter(zip(*(array.tolist() for array in faults), strict=True))


@pytest.mark.parametrize(("name", "ways"), [("idle", 15), ("half", 31), ("inter", 511)])
def test_uniform_noise_is_uniform_over_all_but_the_identity(name, ways):
    seen = drawn("uniform", InstructionKind(name, Rate(0.1), 2, 1))
    assert len(seen) == ways and (0, 0, 0, 0) not in seen
    assert chisquare(list(seen.values())).pvalue > 1e-3


def test_biased_noise_keeps_to_one_pauli():
    seen = drawn("biased(bias=0.9, pauli=Z, qubit=3)", InstructionKind("inter", Rate(0.1), 12, 15))
    usual = [seen[0, 1 << 3 | 1 << 16, flip, 0] for flip in (0, 1)]
    assert usual == pytest.approx([9000] * 2, rel=0.05)


def test_measured_noise_repeats_what_was_seen():
    rate = Rate(0.1, errors=(("XY", 0, 3), ("IZ", 1, 1)))
    seen = drawn("measured", InstructionKind("half", rate, 2, 15))
    assert seen == pytest.approx({(3, 2, 0, 0): 15_000, (0, 2, 1, 0): 5000}, rel=0.05)
    with pytest.raises(QcirError, match="needs 4 letters"):
        drawn("measured", InstructionKind("inter", rate, 2, 15))
    unseen = InstructionKind("idle", Rate(0.1), 2, 1)
    with pytest.raises(QcirError, match="no observed errors for 'idle'"):
        drawn("measured", unseen)
    assert len(drawn("measured(missing=uniform)", unseen)) == 15


def test_each_module_is_lost_independently_for_as_long_as_the_instruction_lasts():
    kind, lost = InstructionKind("inter", Rate(0.0), 12, 15), 1 - 0.95**15
    either = noise_model("loss(rate=0.05)").probability(kind)
    assert either == pytest.approx(1 - (1 - lost) ** 2)
    seen = drawn("loss(rate=0.05)", kind)
    both = sum(n for (x, z, _, _), n in seen.items() if (x | z) >> 12 and (x | z) & 0xFFF)
    assert both / 20_000 == pytest.approx(lost**2 / either, rel=0.05)
    assert all(herald for *_, herald in seen)


@pytest.mark.parametrize(
    "text", ["los", "loss(rat=1)", "loss(rate=2)", "loss(rate=nan)", "loss(herald=maybe)", "loss("]
)
def test_bad_settings_are_explained(text):
    with pytest.raises(QcirError, match="hint"):
        noise_model(text)
