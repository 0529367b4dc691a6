from itertools import groupby, product

import pytest
from hypothesis import given, settings, strategies as st

from qcir.analysis.proof.gadget_flows import broken_flow
from qcir.compiler.options import Options
from qcir.compiler.pipeline import loads, lower
from qcir.ir.frames import complete
from qcir.ir.gadget import Gadget, InModule, Shift, ports_of
from qcir.passes.absorb import Absorb
from qcir.passes.merge_shifts import merge_shifts

OPTIONS = Options(accounting="paper")
TARGET = OPTIONS.target
Z7 = Gadget("Z", ((1 << 6,),))


def measurements(gadget):
    return [i.ports for i in gadget.body if isinstance(i, InModule)]


def absorbed(*ports, gadget=Z7):
    before = complete(gadget, [InModule(0, p) for p in ports], TARGET)
    after = Absorb().absorbed(before, OPTIONS)
    assert broken_flow(after, TARGET) is None
    return measurements(after)


def test_a_repeated_pivot_measurement_goes():
    assert absorbed("ZI", "ZI", "ZZ") == ["ZI", "ZZ"]


def test_a_pivot_that_a_measurement_kept_is_not_measured_again():
    assert absorbed("ZI", "ZZ", "ZI", "ZZ") == ["ZI", "ZZ", "ZZ"]


def test_a_and_c_swap_so_that_rotations_share_a_measurement():
    rotation = ["XI", "YZ", "ZI"]
    assert absorbed(*rotation, *rotation, "IZ") in (
        ["XI", "YZ", "ZI", "YZ", "XI", "IZ"],
        ["ZI", "YZ", "XI", "YZ", "ZI", "IZ"],
    )


def test_the_measurement_that_ends_a_rotation_stays():
    assert len(absorbed("XI", "ZZ", "YI", "XI", "ZZ", "YI", "IZ")) == 6


@settings(max_examples=20)
@given(st.lists(st.tuples(st.sampled_from("XYZ"), st.sampled_from("XYZ")), min_size=1, max_size=3))
def test_the_swaps_are_the_best_of_all(natives):
    """Rotations by Paulis on the second port, their undoing, and then a measurement."""
    natives += natives[::-1]
    ends = [[letter for letter in "XYZ" if letter != b] for b, _ in natives]

    def ports(orders):
        pairs = zip(natives, orders, strict=True)
        return [p for (b, r), (a, c) in pairs for p in (a + "I", b + r, c + "I")] + ["IZ"]

    choices = product(*((pair, pair[::-1]) for pair in ends))
    fewest = min(len(list(groupby(ports(orders)))) for orders in choices)
    assert len(absorbed(*ports(ends))) == fewest


def test_a_measurement_of_the_shifted_port_is_no_pivot_measurement():
    body = [Shift(0, (1, 0)), InModule(0, "ZI"), Shift(0, (5, 0))]
    mask = TARGET.unshifted(TARGET.port_pauli("ZI"), (1, 0)).z
    before = complete(Gadget("Z", ((mask & ~1,),)), [InModule(0, "ZI"), *body], TARGET)
    after = Absorb().absorbed(before, OPTIONS)
    assert broken_flow(after, TARGET) is None
    assert Shift(0, (1, 0)) in merge_shifts(after.body, TARGET)


@pytest.mark.parametrize("synthesis", ["single", "batched", "shifted"])
@pytest.mark.parametrize("target", ["gross", "gross-pivot"])
def test_it_may_follow_any_passes_and_a_second_run_gains_nothing(synthesis, target):
    program = loads(
        "qcir 1\nfield GF(2^11)\ngrid 1 x 2\nbasis 1 = random\nmeasure X[0,0]^9 * X[0,1]^77"
    )
    sizes = []
    for rest in ("", ", merge-shifts, schedule, absorb", ", absorb, absorb"):
        options = Options(target=target, passes=f"binarise, {synthesis}{rest}")
        (gadget,) = lower(program, options).gadgets.values()
        assert broken_flow(gadget, options.target) is None
        sizes.append(sum(bool(ports_of(instruction)) for instruction in gadget.body))
    assert sizes[0] >= sizes[1] == sizes[2]
    assert synthesis == "shifted" or sizes[0] > sizes[1]
