"""`qcir sweep FILE`."""

import csv
import json

import attrs
import pytest

import qcir
from qcir.backends.bound import sweep
from qcir.backends.estimate import estimate
from qcir.backends.sweep import Design, ProtocolSweep, search, sweep_protocol
from qcir.backends.sweep.stored import to_stored

# Nothing is corrected, so the rate follows the idling, whatever the size.
IDLING = """qcir 1
param n = 1
param cycles = 80000
assert n != 3
field GF(2^11)
grid 1 x n
prepare Z [0,0]
idle [0,0] for cycles
observe readout Z [0,0]
"""


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("QCIR_CACHE", str(tmp_path / "cache"))
    (tmp_path / "idling.qcir").write_text(IDLING)
    return tmp_path / "idling.qcir"


def test_a_sweep_skips_ranks_and_resumes(file, cli, tmp_path, monkeypatch):
    table, plot = tmp_path / "out.csv", tmp_path / "out.svg"
    flags = ["sweep", file, "--vary", "n=1..3,900", "--max-qubits", 5000, "--workers", 1]
    flags += ["--precision", 0.5, "--noise", "one-type,uniform", "--json"]
    status, out, err = cli(*flags, "--csv", table, "--plot", plot)
    assert status == 0, err
    points, frontier = (json.loads(out)[key] for key in ("points", "frontier"))
    assert [p["status"] for p in points] == ["estimated"] * 2 + ["skipped"] * 2
    assert "idling.qcir:4" in points[2]["reason"] and "over the limit" in points[3]["reason"]
    # Half of the one-type faults are Z errors, which this readout does not see.
    rates = {name: found["failure_rate"] for name, found in points[0]["estimates"].items()}
    assert rates["uniform"] == pytest.approx(2 * rates["one-type"], rel=0.2)
    assert frontier[0]["failure_rate"] == rates["uniform"] and frontier[0]["noise"] == "uniform"
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [(r["n"], r["frontier"]) for r in rows[::2]] == [("1", "1"), ("3", "0")]
    assert "failures per run" in plot.read_text()

    monkeypatch.setattr(search, "prepare", lambda *_: 1 / 0)
    assert cli(*flags)[1] == out
    for change in ({"scale": 2}, {"defines": {"cycles": 9}}, {"options": qcir.Options(seed=1)}):
        with pytest.raises(ZeroDivisionError):
            sweep_protocol(file, {"n": [1]}, precision=0.5, **change)


def found(rate, overhead, withheld=None, not_covered=()):
    interval = [rate / 1.3, rate * 1.3]
    rates = {"failure_rate": rate, "logical_error_rate": rate, "withheld": withheld}
    sizes = {"overhead": overhead, "physical_qubits": 10 * overhead, "logical_qubits": 10}
    rates["severity"] = float("inf") if withheld else rate
    notes = {"not_covered": not_covered, "notes": [], "bound": {"logical_error_rate": 9 * rate}}
    return {**rates, **sizes, **notes, "interval": interval, "logical_error_interval": interval}


@pytest.mark.parametrize("third", [found(1e-6, 70), found(1e-6, 70, not_covered=["pairs"])])
@pytest.mark.parametrize("first", [found(1e-9, 50), found(1e-20, 50, not_covered=["pairs"])])
def test_only_contenders_are_confirmed(file, monkeypatch, first, third):
    made = {1: first, 2: found(1.1e-9, 60), 4: third}
    asked = []

    def design(_, parameters, precision):
        asked.append((parameters["n"], precision))
        return Design(parameters=parameters, estimates={"uniform": made[parameters["n"]]})

    monkeypatch.setattr(search.Designs, "design", design)
    sweep_protocol(file, {"n": made}, precision=0.1)
    assert asked == [(1, 0.3), (2, 0.3), (4, 0.3), (1, 0.1), (2, 0.1)]


def swept(*estimates):
    named = [{name: {**e, "noise": name} for name, e in each.items()} for each in estimates]
    points = tuple(Design(parameters={"n": f"={n}"}, estimates=e) for n, e in enumerate(named))
    settings = {"options": qcir.Options(), "noise": ("a", "b"), "scale": 1, "max_qubits": 20_000}
    return ProtocolSweep(file="ours.qcir", points=points, **settings)


def test_an_incomplete_rate_is_at_least_and_never_wins(tmp_path):
    result = swept(
        {"a": found(1e-9, 50), "b": found(1e-10, 50)},
        {"a": found(1e-20, 40, not_covered=["pairs"]), "b": found(1e-21, 40)},
        {"a": found(1e-18, 45), "b": found(1e-30, 45, not_covered=["words"])},
        {"a": found(1e-8, 60, not_covered=["pairs"]), "b": found(1e-21, 60)},
    )
    assert result.frontier == [result.points[0]]
    assert [p["complete"] for p in result.to_json()["points"]] == [True, False, False, False]
    text = " ".join(str(result).split())
    assert "at least 1e-20 7.69e-21 or more" in text and "1.3e-20" not in text
    assert "at least 1e-18" in text and "Not covered under b noise: words." in text
    rows = csv.DictReader(result.to_csv().splitlines())
    assert [(r["frontier"], r["status"], r["complete"], bool(r["high"])) for r in rows] == [
        ("1", "estimated", "1", True),
        *[("0", "at least", "0", False)] * 3,
    ]
    marks = result.curves()[0].marks
    assert [(m.size, m.complete) for m in marks] == [(50, True), (40, False), (45, False)]

    alone = attrs.evolve(result, points=result.points[1:])
    assert "No design has a complete estimate." in str(alone)
    alone.plot(tmp_path / "alone.svg")
    drawn = (tmp_path / "alone.svg").read_text()
    assert "ours.qcir: at least" in drawn and "95% interval" not in drawn


def test_a_design_is_complete_just_when_its_estimates_would_be_together(file):
    sound = estimate(qcir.load(file), noise="uniform", precision=0.5, examples=False)
    rate, verdicts = sound.failure_rate, []
    for allowance, bounded in (0.1, True), (2, True), (0.1, False):
        summary = sound.summary._replace(
            rate=rate / 100, least=0, allowances={"pairs": allowance * rate}
        )
        changed = {"failure_rate": summary.rate, "labels": {**sound.labels, "noise": "other"}}
        other = attrs.evolve(
            sound, summary=summary, not_covered=("pairs",), bounded=bounded, **changed
        )
        stored = {e.noise: json.loads(json.dumps(to_stored(e))) for e in (sound, other)}
        design = Design(parameters={}, estimates=stored)
        assert design.to_json()["by_noise"]["other"].keys() == other.to_json().keys()
        verdicts.append((design.complete, sound.worst([sound, other]).complete))
    assert verdicts == [(True, True), (False, False), (False, False)]


def test_a_withheld_rate_stays_off_the_frontier_and_memories_share_a_plot(tmp_path):
    result = swept(
        {"a": found(1e-9, 50), "b": found(1e-10, 50)},
        {"a": found(1e-20, 40), "b": found(1e-20, 40, "too few")},
        {"a": found(1e-14, 60), "b": found(1e-12, 60)},
        {"a": found(1e-11, 70), "b": found(1e-15, 70)},
    )
    assert [(p.rate, p.size) for p in result.frontier] == [(1e-9, 50), (1e-12, 60)]
    assert "too few (b)" in str(result) and "1e-20" not in str(result) + result.to_csv().split()[2]
    assert "\n'=0," in result.to_csv()
    bounded = sweep(costs="published", n=[30], m=[10], d=[5, 7], M=[1], R=[1])
    other = attrs.evolve(result, points=result.points[3:])
    result.plot(tmp_path / "both.svg", {"theirs": other}, [bounded])
    drawn = (tmp_path / "both.svg").read_text()
    for label in ("ours.qcir: estimate", "theirs: bound", "published costs", "bare two-gross"):
        assert label in drawn


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary n=1", "--vary needs a FILE"),
        ("--batches 5", "--batches needs a FILE"),
        ("FILE", "nothing to vary"),
        ("FILE --vary n=1 --d 3", "--d is for the sweep with no FILE"),
        ("FILE --vary n=5..1", "is not as n=40,60,80"),
        ("FILE --vary n=1 --vary n=2", "varied twice"),
        ("FILE --vary n=1 -D n=2", "both set and varied"),
        ("FILE --vary size=1,2", "size"),
        ("FILE --vary n=1..999999999999", "over 10,000 designs"),
        ("FILE --vary n=1 --csv FILE", "no record of writing it"),
    ],
)
def test_bad_flags_are_refused(file, cli, flags, message):
    status, _, err = cli("sweep", *(file if word == "FILE" else word for word in flags.split()))
    assert status and message in err and file.read_text() == IDLING


def test_with_no_file_it_is_the_search_by_the_bound(cli):
    out = cli("sweep", "--costs", "published", "--n", "30..32", "--m", 10, "--d", "5,7", "--csv")[1]
    assert out == sweep(costs="published", n=range(30, 33), m=[10], d=[5, 7]).to_csv()
