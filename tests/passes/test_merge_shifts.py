from itertools import pairwise

import stim
from hypothesis import given, settings, strategies as st

from qcir.analysis.proof.gadget_flows import broken_flow, gadget_text
from qcir.compiler.options import Options
from qcir.compiler.pipeline import loads, lower
from qcir.ir.gadget import (
    Correction,
    Gadget,
    InModule,
    InterModule,
    Parity,
    Pause,
    Shift,
    modules_of,
)
from qcir.passes.merge_shifts import merge_shifts

TARGET = Options().target
MODULES = st.integers(0, 1)
MASKS = st.integers(0, 4095)
BODIES = st.lists(
    st.builds(Shift, MODULES, st.sampled_from(sorted(TARGET.shift_actions)))
    | st.builds(Correction, MODULES, MASKS, MASKS, st.builds(Parity, st.integers(0, 1), MODULES))
    | st.builds(Pause, MODULES, st.integers(1, 9))
    | st.builds(InModule, MODULES, st.sampled_from(["XI", "YZ", "ZX"]))
    | st.builds(InterModule, st.sampled_from(TARGET.inter_module)),
    min_size=8,
    max_size=20,
).map(lambda body: [InterModule(("XZ", "ZX")), *body])


def circuit(body):
    return stim.Circuit(gadget_text(Gadget("Z", ((2, 2),), tuple(body)), TARGET) + "\nI 23")


@settings(max_examples=12)
@given(BODIES)
def test_the_signed_flows_are_kept(body):
    assert circuit(merge_shifts(body, TARGET)).has_all_flows(circuit(body).flow_generators())


@given(BODIES)
def test_shifts_merge_across_corrections_pauses_and_the_other_module(body):
    merged = merge_shifts(body, TARGET)
    assert [i for i in merged if isinstance(i, Pause)] == [i for i in body if isinstance(i, Pause)]
    for module in (0, 1):
        own = [
            i for i in merged if module in modules_of(i) and not isinstance(i, Correction | Pause)
        ]
        assert Shift(module, (0, 0)) not in own
        assert not any(isinstance(a, Shift) and isinstance(b, Shift) for a, b in pairwise(own))


def test_the_pass_saves_shifts_between_natives():
    program = loads("qcir 1\nfield GF(2^11)\ngrid 1 x 1\nmeasure Z[0,0]")
    shifts = []
    for passes in ("binarise, single", "binarise, single, schedule, merge-shifts"):
        (gadget,) = lower(program, Options(passes=passes)).gadgets.values()
        assert broken_flow(gadget, TARGET) is None
        shifts.append(sum(isinstance(instruction, Shift) for instruction in gadget.body))
    assert shifts[1] <= 12 < shifts[0]
