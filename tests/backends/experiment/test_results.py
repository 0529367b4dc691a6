"""Every command that takes --noise runs each model that applies, and leads with the worst."""

import json

import attrs
import pytest
from matplotlib.figure import Figure

import qcir
from qcir.backends.estimate import estimate, scan_estimates
from qcir.backends.simulate import simulate
from qcir.hardware.rates import KINDS
from qcir.noise import noise_model, noise_models
from qcir.runner import Sampling

MODELS = ["uniform", "one-type", "measured"]
# It fails if both qudits have the same error, which is likeliest where errors take few values.
PAIR = """qcir 2
param t = 1000
field GF(2^11)
grid 1 x 2
retry {
    prepare Z [0,0], [0,1]
    idle [0,0], [0,1] for t
    a, b = readout Z [0,0], [0,1]
    require a == b
}
observe a
"""
JOINT = """qcir 2
field GF(2^3)
grid 1 x 2
prepare {0} [0,0], [0,1]
m = measure {0}[0,0] * {0}[0,1]
a, b = readout {0} [0,0], [0,1]
observe a
observe b
"""


def options(target="gross", **rates):
    table = {kind: rates.get(kind, 0.0) for kind in KINDS}
    return qcir.Options(target=target, rates=qcir.RateProfile("own", {"*": table}), workers=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    ["simulate --shots 30000", "estimate --batches 10", "sweep --vary t=1000 --precision 1"],
)
def test_a_command_leads_with_the_worst_model(flags, cli, tmp_path):
    (file := tmp_path / "pair.qcir").write_text(PAIR)
    command, *flags = [*flags.split(), "--scale", 3e5, "--workers", 1, "--json"]

    def run(*more):
        status, out, err = cli(command, file, *flags, *more)
        assert status == 0, err
        return json.loads(out)["points"][0] if command == "sweep" else json.loads(out)

    found = run()
    rates = {name: each["failure_rate"] for name, each in found["by_noise"].items()}
    assert list(rates) == MODELS and rates["measured"] > 3 * rates["uniform"]
    assert (found["noise"], found["failure_rate"]) == ("measured", rates["measured"])
    assert found["interval"] == found["by_noise"]["measured"]["interval"]
    listed = run("--noise", "one-type,uniform")["by_noise"]
    assert {name: each["failure_rate"] for name, each in listed.items()} == {
        name: rates[name] for name in ("one-type", "uniform")
    }


def test_results_name_their_models_plainly_and_say_nothing_of_a_missing_bound():
    memory = qcir.load("examples/steane_extraction.qcir", {"degree": 1})
    text = str(simulate(memory, qcir.Options(workers=1), 100))
    assert "the worst of uniform, one-type, measured" in text
    assert "bound" not in text and "()" not in text
    assert str(noise_model("loss(herald=false, rate=1e-9)")) == "loss(herald=False)"


@pytest.mark.parametrize(
    ("given", "names"),
    [
        (qcir.Options(), MODELS),
        (options(idle=0.1), MODELS),
        (qcir.Options(target="two-gross"), MODELS[:2]),
        (options("bb72", idle=qcir.Rate(0.1, errors=[("X" * 12, 0, 1)])), MODELS),
        (
            options("bb72", idle=qcir.Rate(0.1, errors=[("X" * 12, 0, 1)]), inter=0.1),
            [*MODELS[:2], "measured(missing=uniform)"],
        ),
    ],
)
def test_measured_noise_applies_where_the_inner_code_has_measured_errors(given, names):
    assert list(noise_models(None, given)) == names


def test_a_list_of_models_is_not_cut_inside_their_settings():
    models = noise_models(["biased(bias=0.5, pauli=X), uniform", "uniform"], qcir.Options())
    assert list(models) == ["biased(bias=0.5, pauli=X)", "uniform"]


def test_a_withheld_rate_leads_unless_it_is_far_lower():
    sound = estimate(qcir.loads(PAIR), options(idle=1e-4), noise="uniform", precision=0.5)

    def beside(factor):
        summary = sound.summary._replace(rate=sound.summary.rate * factor)
        labels = {**sound.labels, "noise": "other"}
        unsure = attrs.evolve(
            sound, failure_rate=None, withheld="why", summary=summary, labels=labels
        )
        return sound.worst([sound, unsure])

    assert beside(0.5).failure_rate is None
    assert beside(0.01).failure_rate == sound.failure_rate
    assert "under other noise is withheld" in str(beside(0.01))


def test_a_scan_draws_no_bar_or_limit_for_an_incomplete_or_withheld_rate(monkeypatch, tmp_path):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    settings = {"scales": [1, 2, 4], "noise": "uniform", "precision": 0.5, "examples": False}
    scan = scan_estimates(qcir.loads(PAIR), options(idle=1e-5), **settings)
    sound, second, third = scan.points
    incomplete = attrs.evolve(second, not_covered=("pairs",))
    withheld = attrs.evolve(third, failure_rate=None, withheld="no failure was found")
    attrs.evolve(scan, points=(sound, incomplete, withheld)).plot(tmp_path / "scan.svg")
    drawn = {
        label: handle
        for handle, label in zip(*figures[0].axes[0].get_legend_handles_labels(), strict=True)
    }
    assert set(drawn) - {"bound"} == {"estimated, with 95% interval", "estimated: at least"}
    assert list(drawn["estimated, with 95% interval"].lines[0].get_xdata()) == [1]
    assert drawn["estimated: at least"].get_xydata().tolist() == [[2, second.failure_rate]]


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("seen", ["X1:X1", "Z7:Z7"])
@pytest.mark.parametrize("harmful", [False, True])
def test_both_engines_turn_errors_to_suit_the_measurement(basis, seen, harmful):
    # Errors of the type being measured cannot change a readout of that type. Those of the other
    # type can, whichever measurement they were seen in.
    letter = "XZ"[(seen[0] == "Z") != harmful]
    rate = qcir.Rate(
        0.01, errors=[(("I" + letter * 5) * 4, 0, 1)], provenance={"instruction": seen}
    )
    program, given = qcir.loads(JOINT.format(basis)), options("gross-pivot", inter=rate)
    direct = simulate(program, given, Sampling(20_000, max_failures=500), noise="measured")
    found = estimate(program, given, noise="measured", precision=0.2, examples=False)
    assert bool(direct.failures) == harmful
    assert found.summary.rate == pytest.approx(direct.failure_rate, rel=0.3)


def test_a_slow_model_stops_once_it_is_clearly_not_the_worst(monkeypatch):
    monkeypatch.setattr("qcir.backends.estimate.job._SECOND", 1)
    settings = {"noise": "measured,one-type", "precision": 0.02, "examples": False}
    found = estimate(qcir.loads(PAIR), options(idle=1e-4), 25, **settings)
    assert found.noise == "measured" and found.by_noise["one-type"].summary.batches == 8
