from collections import Counter

import attrs
import pytest
from hypothesis import given, settings, strategies as st

from qcir.algebra.basis import Basis
from qcir.algebra.binary import Span
from qcir.algebra.field import Field
from qcir.analysis.proof.gadget_flows import broken_flow
from qcir.analysis.schedule.timing import DEPTH, pause_gadget
from qcir.compiler.options import Options
from qcir.compiler.pipeline import loads, lower, passes_of
from qcir.errors import QcirError
from qcir.ir.frames import complete
from qcir.ir.gadget import Correction, Gadget, InModule, InterModule, charged_as
from qcir.passes.absorb import Absorb
from qcir.passes.rotations.batched import Batched
from qcir.passes.rotations.natives import natives_under
from qcir.passes.rotations.plan import Candidate, cheapest_basis
from qcir.passes.rotations.prices import Prices
from qcir.passes.rotations.single import Single
from qcir.passes.shifted.synthesis import Shifted

PAPER = Options(accounting="paper")
PAPER_METHOD = Batched(carry=False, any_row=False)

# The matrix V as Wills et al. print it, with data qubit 0 on the left.
WHOLE_ROWS = "00000100000 00001100001 00101100101 00111100111 01001101001 10010110010"
HALF_ROWS = "00001000000 00101000000 00111000000 01001000000 10010000000"


def random_gadget(pauli="Z", degree=11, modules=2, seed=0):
    bases = [Basis.random(Field.of_degree(degree), seed, column) for column in range(modules)]
    return Gadget.measuring(pauli, bases, [1] * modules)


def lowered(step, gadget, options=PAPER, objective="time"):
    whole = complete(gadget, step.synthesise(gadget, options), options.target)
    return Absorb(objective).absorbed(whole, options)


def depth(gadget, target=PAPER.target):
    return pause_gadget(gadget.body, gadget.modules, target, DEPTH)[1]


def counts(body, target=PAPER.target):
    found = Counter(charged_as(instruction, target)[0] for instruction in body)
    return found["half"], found["whole"], found["inter"]


def test_the_derived_v_is_as_good_as_the_papers():
    rows = natives_under(Prices.of(PAPER)).of_type("Z", "Z")
    basis = cheapest_basis([Candidate(0, mask, move.price) for mask, move in rows])
    assert Counter(rows[index][1].native.kind for index in basis) == {"half": 5, "whole": 6}
    assert len(Span(rows[index][0] for index in basis)) == 11
    kinds = {f"{mask >> 1:011b}"[::-1]: move.native.kind for mask, move in rows}
    assert [kinds[row] for row in HALF_ROWS.split()] == ["half"] * 5
    assert [kinds[row] for row in WHOLE_ROWS.split()] == ["whole"] * 6


@pytest.mark.parametrize("pauli", "XZ")
@pytest.mark.parametrize(
    ("target", "rates"),
    [("gross", "wills-1e-3"), ("gross-pivot", "none"), ("two-gross", "wills-1e-3")],
)
def test_a_qudit_zz_costs_what_the_paper_says(pauli, target, rates):
    options = Options(target=target, strategy="batched", accounting="paper", rates=rates)
    source = (
        f"qcir 1\nfield GF(2^11)\ngrid 2 x 1\nbasis 0 = random\nmeasure {pauli}[0,0] * {pauli}[1,0]"
    )
    (gadget,) = lower(loads(source), options).gadgets.values()
    assert counts(gadget.body, options.target) == (34, 12, 11)
    assert depth(gadget, options.target) == 34
    assert broken_flow(gadget, options.target) is None


@pytest.mark.parametrize("step", [Single(), Batched()])
@pytest.mark.parametrize("pauli", "XZ")
def test_operators_with_natives_need_no_rotation(step, pauli):
    assert depth(lowered(step, random_gadget(pauli, modules=1))) <= 12
    rows = [mask for mask, _ in natives_under(Prices.of(PAPER)).of_type(pauli, pauli)]
    assert depth(lowered(step, Gadget(pauli, ((rows[-1], rows[3]),)))) == 4


def test_each_freedom_shortens_the_gadget():
    gadgets = [random_gadget(seed=seed) for seed in range(2)]
    steps = [Single(), PAPER_METHOD, Batched(carry=False), Batched()]
    depths = [sum(depth(lowered(step, g)) for g in gadgets) / len(gadgets) for step in steps]
    assert depths == sorted(set(depths), reverse=True)
    assert depths[-1] < 90


def test_the_papers_method_keeps_v_on_the_first_module():
    gadget = lowered(
        PAPER_METHOD, random_gadget(), Options(target="gross-pivot", accounting="paper")
    )
    first = [i for i in gadget.body if isinstance(i, InModule) and i.module == 0]
    assert counts(first) == (17, 6, 0)
    assert {i.ports for i in gadget.body if isinstance(i, InterModule)} == {("ZI", "ZI")}
    assert broken_flow(gadget, PAPER.target) is None


@pytest.mark.parametrize("accounting", ["paper", "full"])
def test_each_objective_wins_on_its_own_measure(accounting):
    options = Options(accounting=accounting)
    rates, steps, failure = options.gadget_rates(), Counter(), Counter()
    for objective in ("time", "failure"):
        for seed in range(2):
            gadget = lowered(
                Batched(objective=objective), random_gadget(seed=seed), options, objective
            )
            charges = (charged_as(instruction, options.target) for instruction in gadget.body)
            failure[objective] += sum(rates[kind] * times for kind, times in charges)
            steps[objective] += depth(gadget)
    assert failure["failure"] < failure["time"]
    assert steps["time"] < steps["failure"]


@settings(max_examples=10)
@given(
    step=st.builds(
        Batched,
        attempts=st.integers(1, 30),
        objective=st.sampled_from(["time", "failure"]),
        size=st.integers(1, 5),
        carry=st.booleans(),
        any_row=st.booleans(),
    ),
    gadget=st.builds(
        random_gadget, st.sampled_from("XZ"), st.integers(1, 11), st.integers(1, 2), st.integers(0)
    ),
)
def test_any_settings_and_field_size_give_a_right_gadget(step, gadget):
    assert broken_flow(lowered(step, gadget), PAPER.target) is None


@pytest.mark.parametrize("step", [Single(), Batched()])
def test_removing_any_one_frame_update_breaks_a_flow(step):
    gadget = lowered(step, random_gadget(degree=4))
    updates = [
        k for k, instruction in enumerate(gadget.body) if isinstance(instruction, Correction)
    ]
    assert len(updates) >= 4
    for k in updates:
        without = attrs.evolve(gadget, body=gadget.body[:k] + gadget.body[k + 1 :])
        assert broken_flow(without, PAPER.target) is not None


def test_a_beam_that_finds_nothing_falls_back_to_routes(monkeypatch):
    searched = lowered(Batched(), random_gadget())
    monkeypatch.setattr("qcir.passes.rotations.beam._MOST_ROTATIONS_PER_READING", 0)
    routed = lowered(Batched(), random_gadget())
    assert broken_flow(routed, PAPER.target) is None
    assert depth(routed) > depth(searched)


def test_the_same_input_gives_the_same_body_whatever_ran_before():
    first = [step.synthesise(random_gadget(), PAPER) for step in (Single(), Batched())]
    natives_under.cache_clear()
    assert [step.synthesise(random_gadget(), PAPER) for step in (Batched(), Single())] == first[
        ::-1
    ]


@pytest.mark.slow
@pytest.mark.parametrize("step", [Single(), Batched(attempts=20)])
@pytest.mark.parametrize(
    ("polynomial", "degree", "fields"),
    [
        (0b11, 1, {}),
        (0b10011, 7, {}),
        (0b10011, 7, {"inter_module": (("XI", "XI"),)}),
        (0b100101, 9, {}),
        (0b100101, 6, {"inter_module": (("XI", "ZI"),)}),
        (0b101110111, 15, {}),
    ],
)
def test_outside_targets(outside_target, step, polynomial, degree, fields):
    options = Options(target=outside_target(polynomial, **fields))
    gadget = lowered(step, random_gadget("Z", degree), options)
    assert broken_flow(gadget, options.target) is None
    joints = {i.ports for i in gadget.body if isinstance(i, InterModule)}
    assert joints <= set(options.target.inter_module)


@pytest.mark.parametrize("step", [Single(), Batched()])
@pytest.mark.parametrize(
    ("polynomial", "fields", "problem"),
    [
        (0b10011, {"inter_module": (("IZ", "IZ"),)}, "cannot measure two pivots jointly"),
        (0b10011, {"whole_lpu": ()}, "there is no sequence of native rotations"),
        (0b10001, {}, "there is no sequence of native rotations"),
    ],
)
def test_a_target_that_cannot_do_it_says_so(outside_target, step, polynomial, fields, problem):
    with pytest.raises(QcirError, match=problem):
        step.synthesise(random_gadget("Z", 7), Options(target=outside_target(polynomial, **fields)))


def test_the_failure_objective_needs_rates_for_the_target(outside_target):
    with pytest.raises(QcirError, match="no rates for the code 'outside'"):
        Batched(objective="failure").synthesise(
            random_gadget(degree=3), Options(target=outside_target(0b111))
        )


@pytest.mark.parametrize(
    "passes",
    ["batched(attempts=0)", "batched(size=-1)", "batched(objective=speed)", "absorb(objective=x)"],
)
def test_bad_settings_are_refused(passes):
    with pytest.raises(QcirError, match=r"cannot be|unknown objective"):
        passes_of(Options(passes=passes))


MASKS = st.just(0) | st.integers(1, 2047).map(lambda mask: mask << 1)


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.sampled_from("XZ"),
    st.lists(st.tuples(MASKS, MASKS).filter(any), min_size=1, max_size=4),
    st.integers(0, 4),
)
def test_the_fallback_measures_what_is_left_of_any_operators(pauli, operators, split):
    first, rest = operators[:split], operators[split:]
    before = Shifted().by_rotations(pauli, first, PAPER)
    after = Shifted().by_rotations(pauli, rest, PAPER, read=first)
    gadget = complete(Gadget(pauli, tuple(operators)), before + after, PAPER.target)
    assert broken_flow(gadget, PAPER.target) is None
    ranks = [len(Span(a | b << 12 for a, b in some)) for some in (first, operators)]
    assert counts(after)[2] <= ranks[1] - ranks[0]


@pytest.mark.slow
@pytest.mark.parametrize("step", [Single(), Batched(attempts=1)])
def test_an_operator_out_of_reach_gives_way_to_another(step):
    gross = Options().target
    target = attrs.evolve(gross, whole_lpu=tuple(p for p in gross.whole_lpu if p != "YI"))
    (gadget,) = step.lower([random_gadget()], Options(target=target))
    assert broken_flow(gadget, target) is None
