import logging
import statistics

import attrs
import pytest
from hypothesis import given, strategies as st

import qcir
from qcir import Options, QcirError, Target
from qcir.analysis.proof.gadget_flows import broken_flow
from qcir.analysis.schedule.timing import DEPTH, Clock, pause_gadget
from qcir.ir.gadget import InterModule, charged_as
from qcir.passes.shifted.synthesis import Shifted, rotates

TARGETS = ["gross", "gross-pivot", "two-gross"]
GROSS = Options().target


def depth(gadget, clock=DEPTH):
    return pause_gadget(gadget.body, gadget.modules, GROSS, clock)[1]


def count(gadget, kind):
    return sum(times for k, times in (charged_as(i, GROSS) for i in gadget.body) if k == kind)


def cyclic(size):
    """A target whose shift multiplies by t modulo t^size + t + 1, or t^size + 1 if it is wide."""
    rows = (*(2 << k for k in range(size - 1)), 3 if size < 8 else 1)
    return Target(
        name=f"cyclic-{size}",
        inner_code="gross",
        shift_x=rows,
        shift_y=tuple(1 << k for k in range(size)),
        ports=(0, size // 2),
        basic_shifts=((1, 0), (-1, 0)),
        module_qubits=100,
        link_qubits=10,
        measure_timesteps=50,
        shift_timesteps=5,
        cycle_timesteps=5,
    )


@pytest.mark.parametrize("target", TARGETS)
@given(
    seed=st.integers(0, 10**6),
    pauli=st.sampled_from("XZ"),
    degree=st.integers(1, 11),
    modules=st.sampled_from([2, 2, 1]),
    accounting=st.sampled_from(["full", "paper"]),
    objective=st.sampled_from(["time", "failure"]),
    pivots=st.sampled_from(["??", "??", "XX", "ZZ", "XZ", "?X", "Z?"]),
)
def test_any_measurement_has_its_signed_flows(
    measuring, proven, target, seed, pauli, degree, modules, accounting, objective, pivots
):
    options = Options(target=target, accounting=accounting, seed=seed)
    gadget = attrs.evolve(measuring(seed, pauli, degree, modules), pivots=pivots[:modules])
    proven(gadget, options, objective=objective)


@pytest.mark.parametrize("pauli", "XZ")
@pytest.mark.parametrize(("target", "steps"), [*zip(TARGETS, (11, 19, 11), strict=True)])
def test_equal_bases(measuring, proven, pauli, target, steps):
    assert depth(proven(measuring(0, pauli, same=True), Options(target=target))) == steps


@pytest.mark.parametrize("target", ["gross", "gross-pivot"])
def test_the_shifts_of_the_commonest_gadget_do_not_hang_on_the_seed(measuring, proven, target):
    lowered = (proven(measuring(0, same=True), Options(target=target, seed=s)) for s in range(4))
    assert len({count(gadget, "shift") for gadget in lowered}) == 1


def test_one_module_takes_a_half_measurement_for_each_qubit(measuring, proven):
    gadget = proven(measuring(0, modules=1), Options())
    assert (depth(gadget), count(gadget, "half")) == (11, 11)


@pytest.mark.parametrize(("target", "mean"), [("gross", 17.7), ("gross-pivot", 25)])
def test_mean_depth_without_rotations(measuring, proven, target, mean):
    options = Options(target=target, accounting="paper")
    gadgets = [proven(measuring(seed, "XZ"[seed % 2]), options) for seed in range(30)]
    assert statistics.fmean(map(depth, gadgets)) <= mean
    assert not any(map(rotates, gadgets))
    if target == "gross-pivot":
        joint = {i.ports for g in gadgets for i in g.body if isinstance(i, InterModule)}
        assert joint == {("XI", "XI"), ("ZI", "ZI")}


@pytest.mark.slow
@pytest.mark.parametrize("device", ["links", "borrowing", "rooting"])
def test_each_device_is_correct_and_saves_steps(measuring, proven, device):
    options = Options(accounting="paper")
    plain = {"links": False, "borrowing": False, "rooting": False}
    gadgets = [measuring(seed, "XZ"[seed % 2]) for seed in range(16, 36)]
    before = [depth(proven(g, options, **plain)) for g in gadgets]
    after = [depth(proven(g, options, **plain | {device: True})) for g in gadgets]
    assert sum(after) < sum(before)


@pytest.mark.slow
def test_joint_leaves_save_steps_for_more_inter_module_measurements(measuring, proven):
    options, gadgets = Options(accounting="paper"), [measuring(seed) for seed in range(12)]
    without, with_ = ([proven(g, options, joint_leaves=j) for g in gadgets] for j in (False, True))
    assert sum(map(depth, with_)) < sum(map(depth, without))
    assert max(count(g, "inter") for g in without) <= 12 < max(count(g, "inter") for g in with_)


@pytest.mark.slow
@pytest.mark.parametrize("pivots", ["XX", "ZZ"])
def test_prepared_pivots_save_steps(measuring, proven, pivots):
    options, gadgets = Options(accounting="paper"), [measuring(seed) for seed in range(12)]
    general = [depth(proven(g, options)) for g in gadgets]
    special = [depth(proven(attrs.evolve(g, pivots=pivots), options)) for g in gadgets]
    assert sum(special) < sum(general)


@pytest.mark.slow
def test_full_accounting_saves_shifts_and_each_objective_wins_its_own(measuring, proven):
    full, gadgets = Options(), [measuring(seed) for seed in range(10)]
    rates, clock = full.gadget_rates(), Clock.timesteps(GROSS, "full")
    unordered = [proven(g, Options(accounting="paper")) for g in gadgets]
    quick = [proven(g, full) for g in gadgets]
    safe = [proven(g, full, objective="failure") for g in gadgets]

    def total(lowered, kinds):
        return sum(rates[kind] * count(g, kind) for g in lowered for kind in kinds)

    assert total(quick, ["shift"]) < 0.95 * total(unordered, ["shift"])
    assert total(safe, rates) < total(quick, rates)
    assert sum(depth(g, clock) for g in quick) < sum(depth(g, clock) for g in safe)


def test_the_seed_decides_the_gadget(measuring):
    gadget = measuring(3)
    bodies = [Shifted().synthesise(gadget, Options(seed=seed)) for seed in (5, 5, 6, -5)]
    assert bodies[0] == bodies[1] != bodies[2]


@pytest.mark.parametrize("target", ["gross", "gross-pivot"])
@pytest.mark.parametrize("objective", ["time", "failure"])
def test_noiseless_rates_and_more_effort(measuring, proven, target, objective):
    proven(measuring(1), Options(target=target, rates="none"), objective=objective, effort=2)


@pytest.mark.parametrize(("size", "degree"), [(3, 2), (4, 3), (6, 5), (6, 3), (34, 2)])
@pytest.mark.parametrize("pauli", "XZ")
@pytest.mark.parametrize("modules", [1, 2])
def test_modules_of_other_sizes(measuring, proven, size, degree, pauli, modules):
    target = cyclic(size)
    for inter in (target.inter_module, (("XI", "XI"), ("ZI", "ZI"))):
        options = Options(target=attrs.evolve(target, inter_module=inter))
        proven(measuring(size, pauli, degree, modules), options)


def test_only_listed_pairs_are_measured_between_modules(measuring, proven):
    pairs = (("ZI", "IZ"), ("ZI", "ZI"))
    gadget = proven(measuring(2), Options(target=attrs.evolve(GROSS, inter_module=pairs)))
    assert not rotates(gadget)


def test_a_target_with_no_side_of_the_right_type(measuring, proven):
    crossed = Options(target=attrs.evolve(GROSS, inter_module=(("XI", "XI"),)))
    assert rotates(proven(measuring(0, degree=2), crossed))
    mixed = Options(target=attrs.evolve(GROSS, half_lpu=("XZ", "ZX"), whole_lpu=("YY",)))
    for modules in (1, 2):
        with pytest.raises(QcirError, match="target 'gross'"):
            Shifted().synthesise(measuring(0, modules=modules), mixed)


def test_the_fallback_is_correct_and_is_announced_when_cached_too(
    measuring, caplog, monkeypatch, tmp_path
):
    monkeypatch.setenv("QCIR_CACHE", str(tmp_path))
    options, step = Options(target="gross-pivot"), Shifted(rooting=False)
    gadgets = [measuring(0, degree=8), measuring(0, same=True)]
    for _ in range(2):
        caplog.clear()
        with caplog.at_level(logging.WARNING, "qcir"):
            lowered = step.lower(gadgets, options)
        assert "1 of the 2 gadgets; rotations" in caplog.text
        assert [broken_flow(gadget, options.target) for gadget in lowered] == [None, None]
        monkeypatch.setattr(Shifted, "synthesise", None)


def test_other_hubs_reach_what_the_pivot_cannot(measuring, proven):
    source, options = measuring(0, degree=8), Options(target="gross-pivot")
    gadget = proven(source, options)
    assert not rotates(gadget)
    assert depth(gadget) < depth(proven(source, options, rooting=False))


@pytest.mark.parametrize("setting", ["objective=speed", "effort=0", "effort=100000", "effort=x"])
def test_bad_options(setting):
    program = qcir.loads("qcir 1\nfield GF(2^2) modulus t^2 + t + 1\ngrid 1 x 1\n")
    with pytest.raises(QcirError, match=setting.split("=")[0]):
        qcir.lower(program, Options(passes=f"binarise, shifted({setting})"))
