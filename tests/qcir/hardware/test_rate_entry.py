"""A rate at another physical error rate, and on slower hardware."""

import json

import attrs
import pytest

import qcir
from qcir import Options, QcirError, Rate, RateProfile
from qcir.backends.bound import bound
from qcir.backends.cost import cost
from qcir.backends.experiment.conditions import Conditions, scaled_options
from qcir.hardware.rates import ALL_KINDS, KINDS, MEASUREMENTS

GROSS = Options().target
CURVE = [
    {"p": 1e-4, "rate": 1e-12, "status": "measured", "interval": [1e-13, 1e-11]},
    {"p": 1e-2, "rate": 1e-2},
    {"p": 1e-3, "rate": 1e-6, "status": "measured", "interval": [1e-7, 1e-5]},
]
TIMED = {
    "measure_timesteps": MEASUREMENTS,
    "shift_timesteps": ("shift",),
    "cycle_timesteps": ("idle",),
    "prepare_timesteps": ("prepare",),
    "readout_timesteps": ("readout",),
}
DURATIONS = [field.name for field in attrs.fields(qcir.Target) if field.name.endswith("_timesteps")]


def written(tmp_path, p=1e-3, **changes):
    table = {kind: {"rate": 1e-6, "curve": CURVE} for kind in KINDS}
    table["half"] |= changes
    data = {"format": "qcir-rates", "version": 3, "physical_error_rate": p, "codes": {"*": table}}
    (tmp_path / "x.json").write_text(json.dumps(data, indent=1))
    return tmp_path / "x.json"


def test_a_users_curve_is_straight_on_logarithmic_axes(tmp_path):
    low, high = (Options(rates=written(tmp_path), p=10**e).rate_table["half"] for e in (-3.5, -2.5))
    assert (low.rate, *low.interval) == pytest.approx((1e-9, 1e-10, 1e-8), rel=1e-9, abs=0)
    assert (low.status, high.status, high.interval) == ("interpolated", "assumed", None)
    assert high.rate == pytest.approx(1e-4)


def test_the_point_at_a_rates_own_p_has_its_status_and_interval(tmp_path):
    own = {"status": "measured", "interval": [1e-7, 1e-5]}
    path = written(tmp_path, curve=[CURVE[0], {"p": 1e-3, "rate": 1e-6}], **own)
    near = Options(rates=path, p=9.9999e-4).rate_table["half"]
    assert near.status == "interpolated" and near.interval == pytest.approx(own["interval"], 1e-3)


def test_a_profile_keeps_its_curves_when_saved_at_any_p(tmp_path):
    Options(p=2e-3).rates.save(tmp_path / "moved.json")
    for p in (2e-3, 3e-4):
        again, direct = Options(rates=tmp_path / "moved.json", p=p), Options(p=p)
        assert again.gadget_rates() == direct.gadget_rates()


def test_options_can_change_their_p_and_their_target():
    options = attrs.evolve(Options(rates="ensemble-1e-3", p=2e-3), p=5e-4)
    assert options.rates == Options(rates="ensemble-1e-3", p=5e-4).rates
    assert options.without_p().rates == Options(rates="ensemble-1e-3").rates
    with pytest.raises(QcirError, match="has no curve"):
        two = Options(target="two-gross", rates="wills-1e-3-morphing", p=5e-4)
        assert two.rate_table
        _ = attrs.evolve(two, target="gross").rate_table


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"curve": [[1e-3, 1e-6]]}, "half.curve has the wrong shape"),
        ({"curve": [{"p": 1e-3}]}, "curve.0 lacks 'rate'"),
        ({"curve": [*CURVE, {"p": 0.1, "rate": "1"}]}, "curve.3.rate is '1'"),
        ({"curve": [*CURVE, {"p": 0.1, "rates": 1}]}, "not a known key"),
        ({"curve": [*CURVE, {"p": 0.1, "rate": 1e-3}]}, "falls between p = 0.01 and p = 0.1"),
        ({"curve": [*CURVE, CURVE[0]]}, "p = 0.0001 after p = 0.0001"),
        ({"curve": [*CURVE, {"p": 0, "rate": 0}]}, "has the point p = 0"),
        ({"curve": [*CURVE, {"p": 1e-5, "rate": 0}]}, "rises from a rate of 0"),
        ({"timesteps": 0}, "whole number of timesteps"),
    ],
)
def test_a_bad_curve_is_refused_with_its_place(tmp_path, changes, message):
    with pytest.raises(QcirError) as caught:
        RateProfile.load(path := written(tmp_path, **changes))
    assert message in caught.value.message + caught.value.hint
    lines = [line.strip() for line in path.read_text().splitlines()]
    assert lines.index('"half": {') < caught.value.where.line <= lines.index('"whole": {')
    if "3.rate" in message:
        assert lines[caught.value.where.line - 1] == '"rate": "1"'


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"rate": 5e-6}, "does not pass through its rate"), ({"p": None}, "states no physical")],
)
def test_a_curve_never_overrules_the_rate_beside_it(tmp_path, changes, message):
    assert Options(rates=written(tmp_path, **changes)).rate_table
    with pytest.raises(QcirError, match=message):
        _ = Options(rates=written(tmp_path, **changes), p=5e-4).rate_table


def times(target, field, factor):
    return attrs.evolve(target, **{field: max(1, int(getattr(target, field) * factor))})


@pytest.mark.parametrize("field", DURATIONS)
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"p": 5e-4},
        {"target": "two-gross"},
        {"target": "gross-pivot", "rates": "ensemble-1e-3"},
        {"rates": RateProfile("bare", {"*": dict.fromkeys(ALL_KINDS, 1e-6)})},
    ],
)
def test_a_slower_instruction_fails_in_proportion_and_a_faster_one_no_less(field, given):
    options = Options(**given)
    usual = options.rate_table
    slow = attrs.evolve(options, target=times(options.target, field, 3))
    for kind, rate in slow.rate_table.items():
        if kind in TIMED[field]:
            assert rate.rate == pytest.approx(3 * usual[kind].rate, rel=1e-12, abs=0)
            assert rate.status == "assumed" and "raised 3 times" in rate.source
            # Rates that are passed on are not raised again.
            assert scaled_options(slow, 2).rate_table[kind].rate == 2 * rate.rate
        else:
            assert rate == usual[kind]
    assert f"{', '.join(TIMED[field])}: assumed for slower hardware" in str(Conditions.of(slow))
    assert attrs.evolve(options, target=times(options.target, field, 0.5)).rate_table == usual


def test_a_rate_may_state_its_duration():
    rates = {"half": Rate(0.01, timesteps=360), "whole": Rate(0.01, timesteps=60), "inter": 0.5}
    profile = RateProfile("mine", {"gross": dict.fromkeys(KINDS, 0.0) | rates})
    found = Options(target=times(GROSS, "measure_timesteps", 3), rates=profile).gadget_rates()
    assert [found[kind] for kind in MEASUREMENTS] == [0.01, 0.06, 1]


def test_slower_surface_code_patches_fail_more_too():
    usual = Options(target="surface")
    slow = Options(target=times(usual.target, "cycle_timesteps", 2))
    assert slow.rate_table["idle"].rate == 2 * usual.rate_table["idle"].rate


@pytest.mark.parametrize("field", DURATIONS)
def test_slower_hardware_never_takes_fewer_seconds(root, field):
    program = qcir.load(root / "examples/cat_state.qcir")
    usual, slow = (cost(program, Options(target=times(GROSS, field, f))) for f in (1, 3))
    assert slow.duration_seconds / slow.timesteps == pytest.approx(1e-6 / GROSS.cycle_timesteps)
    assert slow.duration_seconds >= usual.duration_seconds * (1 - 1e-9)


@pytest.mark.parametrize("accounting", ["full", "paper"])
@pytest.mark.parametrize("field", DURATIONS)
def test_slower_hardware_never_lowers_the_bound(root, field, accounting):
    design = {"n": 40, "m": 10, "d": 6}
    program = qcir.load(root / "examples/memory.qcir", design)

    def at(factor):
        options = Options(target=times(GROSS, field, factor), accounting=accounting)
        return bound(program, options, costs="published").logical_error_rate

    rates = [at(factor) for factor in (1, 1.5, 3)]
    assert rates == sorted(rates)
