import random
from itertools import combinations, product

import attrs
import pytest
from hypothesis import assume, given, settings, strategies as st

import qcir
import qcir.backends.cost
from qcir import BicycleCode, Options, QcirError, Target
from qcir.algebra.binary import Span, combine
from qcir.backends.physical import instruction_circuit
from qcir.hardware.bicycle.light_logicals import light_logicals
from qcir.hardware.bicycle.polynomials import polynomial_text, terms_of
from qcir.hardware.bicycle.torus import Torus, coordinates
from qcir.hardware.reach import generators_needed, powers, then

BB72 = 6, 6, "x^3 + y + y^2", "y^3 + x + x^2"
BB90 = 15, 3, "x^9 + y + y^2", "1 + x^2 + x^7"
BB108 = 9, 6, "x^3 + y + y^2", "y^3 + x + x^2"
GROSS = 12, 6, "x^3 + y + y^2", "y^3 + x + x^2"
BELL = """qcir 1
field GF(2^7)
grid 1 x 2
basis 1 = random
prepare X [0,0], [0,1]
m = measure Z[0,0] * Z[0,1]
frame X[0,1]^m
a, b = readout Z [0,0], [0,1]
require a == b
"""


def derived(shape, **arguments):
    return Target.from_code(BicycleCode.from_polynomials("mine", *shape, **arguments))


@pytest.mark.parametrize("strategy", ["shifted", "batched", "single"])
@pytest.mark.parametrize("shape", [BB90, BB108])
def test_polynomials_alone_give_a_target_whose_gadgets_are_proved(shape, strategy):
    options = Options(target=derived(shape), strategy=strategy, rates="none")
    assert qcir.check(qcir.loads(BELL), options, lowered=True).gadgets == 1


@pytest.mark.parametrize(("shape", "distance"), [(BB72, 6), (BB90, 10), (BB108, 10), (GROSS, 12)])
def test_the_search_sees_the_published_distance(shape, distance):
    code = derived(shape).code
    assert code.lightest == code.lpu.rounds == distance
    assert len(code.x1) + len(code.x7) <= 2 * distance + 2


def test_the_derived_gross_machine_has_the_published_size():
    ours, published = derived(GROSS), Options().target
    for figure in ("module_qubits", "link_qubits", "shift_timesteps", "cycle_timesteps"):
        assert getattr(ours, figure) == getattr(published, figure)
    assert len(ours.basic_shifts) == len(published.basic_shifts)


def test_derived_sizes_are_those_of_the_circuits():
    target = derived(BB90)
    one, two = (
        instruction_circuit(name, 1e-3, target=target, rounds=2, basis="Z")
        for name in ("Y1", "X1:X1")
    )
    assert one.num_qubits == target.module_qubits
    assert two.num_qubits == 2 * target.module_qubits + target.link_qubits
    assert one.detector_error_model().num_errors and two.detector_error_model().num_errors
    for a, b in target.basic_shifts:
        assert instruction_circuit(f"shift({a},{b})", 1e-3, target=target).detector_error_model()


def test_derived_figures_are_labelled_until_they_are_replaced():
    code = derived(BB90).code
    target = Target.from_code(code, link_qubits=5)
    assert "module_qubits" in target.derived and "link_qubits" not in target.derived
    assert "module_qubits" not in attrs.evolve(target, module_qubits=999).derived
    cost = qcir.backends.cost.cost(qcir.loads(BELL), Options(target=target, rates="none"))
    assert "derived these from the code: basic_shifts, module_qubits" in str(cost)
    assert not Options().target.remarks


def test_a_seed_gives_the_same_ports_with_or_without_the_cache(tmp_path, monkeypatch):
    cached = derived(BB90, seed=3).code
    monkeypatch.setenv("QCIR_CACHE", str(tmp_path))
    assert derived(BB90, seed=3).code == cached != derived(BB90, seed=4).code
    assert len(list((tmp_path / "ports").iterdir())) == 2


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sampled_from([(3, 3), (6, 3), (7, 1), (7, 2), (9, 3), (4, 3), (15, 1)]), st.integers(0))
def test_a_random_code_works_or_says_why_not(size, seed):
    generator, places = random.Random(seed), list(product(*map(range, size)))
    for _ in range(200):
        a, b = (generator.sample(places, 3) for _ in range(2))
        if Torus("", *size, a, b).conjugate_pairs()[0]:
            break
    else:
        assume(False)
    try:
        qcir.check_target(target := derived((*size, a, b)))
    except QcirError as error:
        assert "unconnected copies" in error.message or "no choice of ports" in error.message
        return
    for name in ("Y1", "X1Z7:Z1") if target.code.lpu else ():
        assert instruction_circuit(name, 1e-3, target=target, rounds=2).detector_error_model()


def test_a_code_that_needs_more_ports_is_refused_with_the_reason():
    # On an even torus, a repeated zero can leave more generators than two.
    shape = 4, 2, "1 + x + x^2 + x^3", "1 + x^2 + x*y + x^3*y"
    code = BicycleCode.from_polynomials("mine", *shape)
    with pytest.raises(QcirError, match=r"no choice of ports can work.*only from 3 ports"):
        qcir.check_target(Target.from_code(code))


def test_poor_ports_are_told_from_a_poor_code():
    options = Options(target=derived(BB90, search=False), rates="none")
    with pytest.raises(QcirError, match="no sequence of native rotations") as caught:
        qcir.lower(qcir.loads(BELL), options)
    assert "span only" in caught.value.hint and "search for them" in caught.value.hint


def test_copies_of_a_code_are_refused_with_the_reason():
    with pytest.raises(QcirError, match=r"2 unconnected copies of a \[\[18,4\]\] code"):
        derived((6, 3, "1 + x^2 + y", "1 + x^4 + y^2"))


@settings(max_examples=40)
@given(st.integers(0))
def test_the_generators_needed_are_those_that_brute_force_finds(seed):
    generator, size = random.Random(seed), 4
    first = generator.choice(
        [[1, 2, 4, 8], [2, 1, 8, 4], [2, 3, 8, 12], [2, 3, 4, 8], [2, 4, 1, 8]]
    )
    while True:
        second = [generator.getrandbits(size) for _ in range(size)]
        if len(Span(second)) == size and then(first, second) == then(second, first):
            break
    group = [then(x, y) for x in powers(first) for y in powers(second)]
    fewest = next(
        count
        for count in range(1, size + 1)
        for chosen in combinations(range(1, 1 << size), count)
        if len(Span(combine(action, v) for v in chosen for action in group)) == size
    )
    assert generators_needed([first, second]) == fewest


def test_light_logicals_are_logical_and_include_the_lightest():
    torus = Torus("", 3, 3, terms_of("1 + x + y"), terms_of("1 + x^2 + y^2"))
    zs = torus.conjugate_pairs()[1]
    every = {
        word
        for word in range(1 << 18)
        if word.bit_count() <= 6
        and not coordinates(word, torus.checks["Z"])
        and coordinates(word, zs)
    }
    found = light_logicals(torus, zs, random.Random(0))
    assert {word for word in found if word.bit_count() <= 6} <= every
    assert found[0].bit_count() == min(map(int.bit_count, every))


@pytest.mark.parametrize("earlier", [{"search": False}, {"seed": 1}])
def test_ir_that_was_lowered_for_other_ports_is_lowered_again(earlier, caplog):
    old, new = (Options(target=derived(BB72, **how), rates="none") for how in (earlier, {}))
    program = qcir.loads(BELL)
    stale = qcir.loads(qcir.dumps(program, "bicycle", old))
    assert qcir.check(stale, new, lowered=True).gadgets == 1
    assert "are made again" in caplog.text
    assert qcir.dumps(stale, "bicycle", new) == qcir.dumps(program, "bicycle", new)
    caplog.clear()
    qcir.lower(qcir.loads(qcir.dumps(program, "bicycle", new)), new)
    assert not caplog.text


@given(st.lists(st.tuples(st.integers(-99, 99), st.integers(-99, 99)), min_size=1))
def test_a_polynomial_reads_back(terms):
    assert terms_of(polynomial_text(terms)) == tuple(terms)


@pytest.mark.parametrize("text", ["x**3*y+1", "X^3 Y + 1", "x³y + 1", "x^{3}·y + 1", "x3y+1"])
def test_a_polynomial_may_be_typed_in_many_ways(text):
    assert terms_of(text) == ((3, 1), (0, 0))


@pytest.mark.parametrize("text", ["", "x +", "2x", "x^", "z + 1", "x - y", "x^1.5", [(1, 2, 3)]])
def test_a_bad_polynomial_is_refused(text):
    with pytest.raises(QcirError, match="polynomial"):
        terms_of(text)
