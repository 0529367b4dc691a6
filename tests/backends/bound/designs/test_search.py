import csv
import json
import math
from itertools import pairwise
from xml.etree import ElementTree

import attrs
import numpy as np
import pytest

from qcir.backends.bound.analysis import OutsideValidity, bound
from qcir.backends.bound.designs import baselines, plot, search
from qcir.backends.bound.designs.search import sweep
from qcir.backends.bound.formula import collisions
from qcir.compiler.options import Options
from qcir.errors import QcirError
from qcir.hardware.target import Target

SMALL = {"n": (20, 30, 44), "m": (4, 9, 20), "d": (3, 5, 8)}
FLAGS = ["--costs", "published", "--n", "20..24,30", "--m", "9..12", "--M", "1", "--d", "3,5"]
FLAGS += ["--max-qubits", "150000"]


@pytest.fixture(scope="module")
def paper():
    return sweep(costs="published")


def test_the_papers_headline(paper):
    assert paper.crossover == pytest.approx(4.19e-15, rel=2e-3, abs=0)
    assert paper.crossover_design.design == (37, 13, 8, 2, 2)
    assert paper.rival_overhead == pytest.approx(72.7, abs=0.05)
    assert max(point.physical_qubits for point in paper.frontier) <= 500_000
    distances = [point.design.d for point in paper.frontier]
    assert set(distances) == set(range(3, 10))
    assert distances.index(9) < len(distances) - 1 - distances[::-1].index(8)
    for a, b in pairwise(paper.frontier):
        assert a.overhead < b.overhead and a.logical_error_rate > b.logical_error_rate


def test_a_frontier_that_ends_first_says_so(paper):
    quiet = paper.at_rates("wills-1e-4")
    assert quiet.crossover_design == quiet.frontier[-1]
    assert "never reaches" in str(quiet) and "never reaches" not in str(paper)
    assert (quiet.to_json()["crosses"], paper.to_json()["crosses"]) == (False, True)


def test_the_papers_closed_form_comes_with_its_correction(paper):
    (note,) = paper.crossover_design.notes
    assert "overlap the true one" in note
    assert note in str(paper) and note in paper.to_csv()
    assert 1.01 < float(note.split()[-1].rstrip(".")) / paper.crossover < 1.07


def test_each_rates_sensitivity_is_a_search_with_that_rate_doubled(profile):
    found = sweep(Options(rates=profile()), "published", **SMALL)
    assert list(found.crossover_sensitivity) == ["idle", "shift", "half", "whole", "inter"]
    for kind, moved in found.to_json()["crossover_sensitivity"].items():
        doubled = profile(**{kind: 2 * found.conditions.rates[kind].rate})
        assert moved == found.at_rates(doubled).crossover
        assert f"{moved:.3g}" in str(found)


def test_numpys_numbers_and_arrays_are_arguments():
    expected = sweep(None, "published", n=(20, 30), m=9, d=5, M=1, target_rate=0.5).to_json()
    found = sweep(
        None,
        "published",
        n=np.array([20.0, 30.0]),
        m=np.array(9),
        d=np.uint8(5),
        M=1.0,
        R=np.arange(1, 3),
        max_qubits=np.array(5e5),
        samples=np.float64(200),
        target_rate=np.float32(0.5),
    )
    assert json.dumps(found.to_json()) == json.dumps(expected)


def test_a_small_field_is_searched_or_refused_for_its_size(monkeypatch):
    costs = sweep(None, "published", **SMALL).space.costs
    monkeypatch.setattr(search, "published_costs", lambda *_: costs)
    monkeypatch.setattr(Target, "data_qubits", 3)
    assert set(sweep(None, "published", d=3).space.designs.n) == {5, 6, 7, 8}
    for degree in (1, 2):
        monkeypatch.setattr(Target, "data_qubits", degree)
        with pytest.raises(QcirError, match=f"GF\\({2**degree}\\), which is too small"):
            sweep()


def test_errors_that_the_decoder_refuses_count_as_failures(monkeypatch):
    def found():
        return sweep(Options(rates="wills-1e-4"), "published", n=50, m=3, d=20, M=9, R=12)

    limited = found()
    assert "too heavy for the decoder" in str(limited)
    assert "weight 14 and up count as failures" in limited.to_csv()
    monkeypatch.setattr(collisions, "MAX_GUESSES", 10**30)
    assert found().frontier[0].notes == ()
    assert limited.space.designs.space_like[14, 0] == pytest.approx(math.perm(50, 14))
    assert found().space.designs.space_like[14, 0] < math.perm(50, 14) / 1000


@pytest.mark.parametrize("curve", [(), ((1e-4, 4.0), (1e-3, 30.0))])
def test_a_point_has_the_bound_of_its_program(memory, profile, curve):
    options = Options(rates=profile("wills-1e-3-morphing", curve=curve))
    (point,) = sweep(options, "published", n=6, m=4, d=3, M=1, R=1).frontier
    found = bound(memory(n=6), options, "published")
    assert point.logical_error_rate == found.logical_error_rate
    assert (point.overhead, point.postselection) == (found.overhead, found.postselection)
    assert point.notes == found.notes
    assert bool(point.postselection) == bool(curve)


def test_the_best_design_beats_each_one_tried_alone():
    alone = [
        point
        for n in SMALL["n"]
        for m in SMALL["m"]
        for d in SMALL["d"]
        for point in sweep(None, "published", n=n, m=m, d=d).frontier
    ]
    good = [point for point in alone if point.logical_error_rate <= 1e-12]
    best = sweep(None, "published", **SMALL, target_rate=1e-12).best
    assert best == min(good, key=lambda point: point.overhead)
    roomy = [point for point in good if point.logical_qubits >= 900]
    sized = sweep(None, "published", **SMALL, target_rate=1e-12, logical_qubits=900).best
    assert sized == min(roomy, key=lambda p: (p.physical_qubits, p.logical_error_rate)) != best


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_qubits": 1000}, "no design in the ranges"),
        ({"logical_qubits": 10**6}, "1,000,000 logical qubits"),
        ({"d": 3, "M": 2}, "M ≤ d - 2"),
        ({"n": ()}, "no design in the ranges"),
        ({"target_rate": 1e-30}, "no design reaches 1e-30"),
        ({"target_rate": float("nan")}, "between 0 and 1"),
        ({"n": range(20, 10**9)}, "n cannot be 2049"),
        ({"m": 2.5}, "m cannot be 2.5"),
        ({"n": range(20, 2000), "m": range(3, 2000)}, "past the limit"),
        ({"samples": 0}, "samples cannot be 0"),
        ({"samples": 2.5}, "samples cannot be 2.5"),
        ({"R": 10**9}, "from 0 to 10,000"),
        ({"n": range(20, 2000), "max_qubits": 10**9}, "values of n fit, past the limit of 500"),
        ({"d": np.array([3.5])}, "d cannot be 3.5"),
        ({"target_rate": "low"}, "between 0 and 1"),
        ({"max_qubits": float("inf")}, "max_qubits cannot be inf"),
        ({"max_qubits": "500000"}, "max_qubits cannot be"),
        ({"logical_qubits": -3}, "logical_qubits cannot be -3"),
    ],
)
def test_impossible_searches_are_refused(arguments, message):
    with pytest.raises(QcirError, match=message):
        sweep(None, "published", **(SMALL | arguments))


def test_designs_outside_the_range_of_validity_are_left_out(profile):
    some = sweep(Options(rates=profile(scale=8)), "published", **SMALL)
    assert 0 < some.valid_designs < len(some.space.designs)
    with pytest.raises(OutsideValidity):
        some.at_rates("tour-de-gross-1e-3")


def test_surface_codes_reproduce_gidneys_sizes():
    def at_target(points):
        return min(overhead for rate, overhead in points if rate <= 1e-15)

    plain, two = (
        at_target(baselines.surface_code(100_000)),
        at_target(baselines.surface_code(100_000, yokes=2)),
    )
    assert (plain, two) == (1352, pytest.approx(430, abs=1))
    assert two < at_target(baselines.surface_code(100_000, yokes=1)) < plain


def test_json_csv_and_plot_agree(cli, tmp_path, profile):
    attrs.evolve(profile(), name="$\\bad{$", physical_error_rate=None).save(tmp_path / "odd.json")
    table, image = tmp_path / "frontier.csv", tmp_path / "frontier.svg"
    flags = [*FLAGS, "--json", "--csv", str(table), "--plot", str(image)]
    flags += ["--compare", "wills-1e-3-morphing", "--compare", str(tmp_path / "odd.json")]
    data = json.loads(cli("sweep", *flags)[1])
    assert cli("sweep", *FLAGS, "--csv")[1] == table.read_text()
    keys = ("n", "m", "d", "M", "R", "overhead", "logical_error_rate")
    rows = [[float(row[k]) for k in keys] for row in csv.DictReader(table.read_text().splitlines())]
    assert rows == [[point[k] for k in keys] for point in data["frontier"]]
    smaller = [row[-1] for row in rows if row[-2] <= data["two_gross_overhead"]]
    assert data["crossover"] == min(smaller)
    ElementTree.parse(image)
    for label in (
        "d=5",
        "bare gross",
        "bare two-gross",
        "2D yoked",
        "morphing",
        "bad{",
        "not stated",
    ):
        assert label in image.read_text()


def test_the_default_rates_are_plotted_with_their_companions(cli, tmp_path, monkeypatch):
    panels = []
    monkeypatch.setattr(
        plot, "_panel", lambda axes, _, sweeps, *__: (axes.remove(), panels.append(sweeps))
    )
    cli("sweep", *FLAGS, "--plot", tmp_path / "frontier.png")
    names = [[found.options.rates.name for found in panel] for panel in panels]
    assert names == [["wills-1e-3", "wills-1e-3-morphing"], ["wills-1e-4"]]
    assert (tmp_path / "frontier.png").read_bytes().startswith(b"\x89PNG")


def test_plots_that_cannot_be_drawn_are_refused(tmp_path):
    found = sweep(None, "published", **SMALL)
    with pytest.raises(QcirError, match="end its name"):
        found.plot(tmp_path / "frontier.txt")
    with pytest.raises(QcirError, match="cannot be plotted"):
        found.at_rates("none").plot(tmp_path / "frontier.png")


@pytest.mark.parametrize(
    "flags", [["--n", "9..5"], ["--d", "x"], ["--json", "--csv"], ["--compare", "none"]]
)
def test_bad_usage(cli, flags):
    assert cli("sweep", *flags)[0] == 2
