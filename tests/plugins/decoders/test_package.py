from importlib import metadata

import numpy as np
import pytest
import stim

from qcir import registry
from qcir.backends.characterise.shots.job import Decoding
from qcir.decoding import DecodingProblem
from qcir.errors import QcirError

pytest.importorskip("relay_bp")
PACKAGE = registry.get("decoders", "relay-bp")


@pytest.mark.parametrize(("solutions", "sets"), [(1, 0), (1, 9), (5, 9), (5, 2), (100, 9)])
def test_every_iteration_is_counted(solutions, sets):
    # On this ring, a leg with no memory converges at once on an even syndrome, and never on an odd.
    ring = "\n".join(f"error(0.1) D{j} D{(j + 1) % 5}" for j in range(5))
    problem = DecodingProblem.from_error_model(stim.DetectorErrorModel(ring))
    syndromes = np.array([[0, 0, 0, 0, 0], [1, 1, 0, 0, 0], [1, 0, 0, 0, 0]], bool)
    settings = {"stop_nconv": solutions, "num_sets": sets, "gamma_dist_interval": (0, 0)}
    legs = min(solutions, sets + 1)
    for name in ("relay-bp", "relay-lanes"):
        decode = registry.get("decoders", name).with_settings(settings).compile(problem)
        assert decode(syndromes).iterations.tolist() == [legs, legs, 80 + 60 * sets]


def test_the_version_is_recorded_and_is_checked_when_settings_are_given_back():
    recorded = Decoding(decoder="relay-bp").to_json()["settings"]
    assert recorded["version"] == metadata.version("relay-bp")
    assert PACKAGE.with_settings(recorded) == PACKAGE
    assert registry.get("decoders", "relay-lanes").with_settings(recorded)
    with pytest.raises(QcirError, match=r"relay-bp 0\.0\.1"):
        PACKAGE.with_settings({**recorded, "version": "0.0.1"})
