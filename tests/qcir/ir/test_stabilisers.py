import random

from hypothesis import given, strategies as st

from qcir.ir.stabilisers import any_signs, css_signs


@given(st.integers(0))
def test_the_quick_way_for_one_type_gives_the_same_signs(seed):
    generator = random.Random(seed)
    start = [row for pair in (0b0101, 0b1010) for row in ((pair, 0, 0, 0), (0, pair, 0, 0))]
    masks = [generator.randrange(1, 32) for _ in range(generator.randrange(8))]
    measured = [(*generator.sample((mask, 0), 2), 0, 1 << k) for k, mask in enumerate(masks)]
    quick, general = css_signs(start, measured), any_signs(start, measured)
    found = [quick(x, z) for x in range(32) for z in range(32)]
    assert found == [general(x, z) for x in range(32) for z in range(32)]
    assert sum(sign is not None for sign in found) in (16, 32)
