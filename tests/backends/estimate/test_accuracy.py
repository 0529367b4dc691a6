"""Estimates against hand calculation and simulation. The benchmark has more cases and seeds."""

import attrs
import pytest

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.simulate import Fault, FaultInjector, simulate
from qcir.hardware.rates import MEASUREMENTS
from qcir.runner import Sampling

OPTIONS = qcir.Options(seed=0, workers=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("six wrong at once", "three checks read zero", "one slow restart"),
        *("Reed-Solomon, d = 4", "soft Reed-Solomon, d = 4"),
    ],
)
def test_each_kind_of_rarity_is_within_a_fifth_of_its_closed_form(name, validation):
    form = validation.CLOSED_FORMS[name]
    program = qcir.loads(form.source)
    result = estimate(
        program, form.options(), precision=0.15, examples=False, soft=form.soft, noise="uniform"
    )
    assert 1e-25 < form.truth < 1e-12
    assert result.failure_rate == pytest.approx(form.truth, rel=0.2, abs=0)
    assert result.modes[0].kind == form.kind


@pytest.mark.parametrize("name", ["majority of nine bits", "plurality of six", "a run of restarts"])
def test_the_closed_forms_are_what_the_simulator_samples(name, validation):
    form = validation.CLOSED_FORMS[name]._replace(hit=0.5)
    result = simulate(qcir.loads(form.source), form.options(), 2000, noise="uniform")
    assert result.failures > 50
    assert result.failure_rate == pytest.approx(form.truth, rel=4 * result.failures**-0.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["random branch", "cat_state"])
def test_it_agrees_with_simulation(name, validation):
    case = validation.CASES[name]
    program = case.load()
    estimated = estimate(program, OPTIONS, precision=0.3, examples=False, **case.arguments)
    simulated = simulate(program, OPTIONS, Sampling(10**7, max_failures=200), **case.arguments)
    assert abs(validation.deviations(estimated, simulated)) < 3.5


@pytest.mark.parametrize("conditions", [["C1"], ["C1", "C2", "C3"]])
def test_gadgets_that_may_be_rejected_take_their_time(conditions, validation, root):
    program = qcir.load(root / "examples/cat_state.qcir")
    options = qcir.Options(workers=1, rates=validation.with_curves())
    postselect = {name: validation.REJECTING[name] for name in conditions}
    estimated = estimate(
        program, options, 3, postselect=postselect, examples=False, noise="uniform"
    )
    simulated = simulate(program, options, 2000, postselect=postselect, noise="uniform")
    assert estimated.timesteps == pytest.approx(simulated.timesteps[0], rel=0.02)


@pytest.mark.parametrize("deciding", ["", "if m == 5 { idle [0,0] for 1 }"])
def test_a_rejected_gadget_stops_early(deciding):
    body = f"postselect C1 {{ prepare Z [0,0]; m = measure Z[0,0]^77\n{deciding} }}\nobserve m"
    program = qcir.loads(f"qcir 2\nfield GF(2^11)\ngrid 1 x 1\n{body}")
    curve = {"postselection": ((0.1, 2.0),)}
    table = {kind: attrs.evolve(rate, **curve) for kind, rate in OPTIONS.rate_table.items()}
    options = qcir.Options(workers=1, rates=qcir.RateProfile("curves", {"*": table}))
    settings = {"postselect": {"C1": dict.fromkeys(MEASUREMENTS, 0.1)}, "noise": "uniform"}
    estimated = estimate(program, options, 3, examples=False, **settings)
    simulated = simulate(program, options, 20_000, **settings)
    assert estimated.timesteps == pytest.approx(simulated.timesteps[0], rel=0.03)


@pytest.mark.slow
def test_a_planted_weakness_is_named_and_its_example_replays(validation):
    weakness = validation.WEAKNESSES["a cat unverified"]
    source = weakness.source()
    program = qcir.loads(source, {"n": 5, "d": 3, "m": 3})
    mode = estimate(program, OPTIONS, 2, noise="one-type").modes[0]
    assert (mode.kind, mode.faults) == ("ordinary", 1)
    assert validation.blamed(source, mode)[0][0].startswith(weakness.lines)
    faults = []
    for text in mode.example:
        place, *parts = text.split(":")
        faults.append(Fault(int(place), "".join(p for p in parts if p != "flip"), "flip" in parts))
    assert FaultInjector(program, OPTIONS).run(faults).failure
