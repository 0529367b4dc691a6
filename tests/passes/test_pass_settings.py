import numpy as np
import pytest

from qcir.passes.rotations.batched import Batched
from qcir.passes.shifted.synthesis import Shifted


@pytest.mark.parametrize("kind", [np.int64, np.uint8, float])
@pytest.mark.parametrize(
    ("step", "name"), [(Shifted, "effort"), (Batched, "attempts"), (Batched, "size")]
)
def test_a_count_may_be_any_whole_number(step, name, kind):
    # The text of a pass is part of its gadgets' cache key.
    assert repr(step(**{name: kind(2)})) == repr(step(**{name: 2}))
