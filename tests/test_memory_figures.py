"""The manual's figures for memories come from rows, and the rows come from today's code."""

import importlib

import pytest

import qcir
from qcir.backends.estimate import estimate

TINY = "n=4,m=3,d=2,degree=3"


@pytest.fixture(scope="module")
def study(root):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(root / "studies")
        yield importlib.import_module


@pytest.fixture(scope="module")
def rows(study):
    return study("rows")


@pytest.fixture(scope="module")
def figures(study):
    return study("memory_figures")


@pytest.fixture(scope="module")
def small(rows):
    case = rows.Case("n=6,m=3,d=3", latency=0)
    return estimate(case.program(), case.options(), 8, noise="uniform", examples=False)


def by_hand(study, n, m, d):
    hand = study("hop_by_hand")
    return sum(
        hand.Model(qcir.Options(workers=1)).modes(hand.Designs.of(n, m, d), "uniform").values()
    )


def test_a_small_hop_design_keeps_its_rate(study, small):
    assert 1.4e-10 < small.logical_error_rate < 2.3e-10
    # The hand count has a failing block repaired in both types, which one of d = 3 need not be.
    assert 1 < by_hand(study, 6, 3, 3) / small.logical_error_rate < 5


@pytest.mark.slow
def test_a_middling_hop_design_agrees_with_the_hand_count(study, rows, tmp_path):
    case = rows.Case("n=20,m=5,d=6", latency=0)
    [row] = rows.estimated(case, ["uniform"], tmp_path / "rows.jsonl")
    assert 1 / 3 < by_hand(study, 20, 5, 6) / row["logical_error_rate"] < 3
    # Three blocks of 10 qudits, on 100 modules.
    assert row["overhead"] == row["physical_qubits"] / 330 == pytest.approx(126.2, abs=0.05)


@pytest.fixture
def made(rows, small, monkeypatch):
    """The settings of each estimate that is asked for. All get the same answer."""
    asked = []
    monkeypatch.setattr(rows, "estimate_lowered", lambda *_, **given: asked.append(given) or small)
    return asked


def test_a_row_is_made_again_only_if_its_job_differs(rows, made, tmp_path, monkeypatch):
    case, path = rows.Case(TINY), tmp_path / "rows.jsonl"

    def is_made(source=None):
        made.clear()
        assert list(rows.estimated(case, ["uniform"], path, source))
        assert len(path.read_text().splitlines()) == 1
        return bool(made)

    assert is_made() and not is_made()
    monkeypatch.setattr(rows, "VERSION", rows.VERSION + 1)
    assert not rows.stored(case, path) and is_made()
    edited = rows.Case(f"{TINY},R=2").program()
    assert is_made(edited)
    noisier = case._replace(idle_factor=2).options()
    monkeypatch.setattr(rows, "options_for", lambda *_: noisier)
    assert is_made(edited)


def test_a_model_that_could_stop_early_is_made_again_alone(rows, made, small, tmp_path):
    case, path = rows.Case(TINY), tmp_path / "rows.jsonl"
    noises = [row["noise"] for row in rows.estimated(case, None, path)]
    assert noises == ["uniform", "one-type", "measured"]
    list(rows.estimated(case, ["one-type"], path))
    assert [given["leading"] for given in made] == [0, small.failure_rate, small.failure_rate, 0]


def test_a_withheld_rate_is_never_passed_over_unless_it_is_far_lower(figures):
    known = {"logical_error_rate": 2e-9, "logical_error_interval": [1e-9, 4e-9], "severity": 2e-9}
    known |= {"failure_rate": 2e-9, "withheld": None, "not_covered": []}
    for (rate, allowance), shown in {
        (1e-10, 0): ["**2.0e-9 (1.0e-9 to 4.0e-9)**", "Far lower"],
        (1e-10, 1e-8): ["**at least 2.0e-9 (1.0e-9 or more)**", "Withheld"],
        (3e-10, 0): ["2.0e-9 (1.0e-9 to 4.0e-9)", "Withheld"],
    }.items():
        doubtful = {"withheld": "too few", "severity": 10 * rate, "not_covered": ["pairs"]}
        doubtful |= {"failure_rate": None, "ceiling": 10 * rate + allowance}
        found = {"uniform": known, "one-type": doubtful}
        # No rate is marked as the worst until every model has been run.
        assert figures.cell(found, "measured") == "Not run"
        assert "*" not in figures.cell(found, "uniform")
        found["measured"] = doubtful
        assert [figures.cell(found, noise) for noise in figures.NOISES[:2]] == shown


def test_a_row_that_may_miss_something_is_quoted_as_at_least(rows):
    row = {"logical_error_rate": 2e-9, "logical_error_interval": [1e-9, 4e-9], "withheld": None}
    assert rows.rate_of(row | {"not_covered": ["pairs"]}) == "at least 2.0e-9 (1.0e-9 or more)"


def test_the_page_agrees_with_the_rows(rows, figures):
    page = figures.PAGE.read_text("utf-8")
    assert page == figures.with_tables(page), "run studies/memory_figures.py"
    rate, (best, _), overhead = figures.bare("two-gross")
    headline = figures.worst(rows.stored(figures.SMALL))
    quoted = rows.number(rate), rows.number(best), f"{overhead:.1f}"
    for text in *quoted, rows.rate_of(headline), f"{headline['physical_qubits']:,}":
        assert text in page
    assert headline["logical_error_interval"][1] < best and headline["overhead"] < overhead
    assert rows.rate_of(headline) in (rows.ROOT / "README.md").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_headline_is_for_the_program_that_compiles_today(rows, figures, made, tmp_path):
    [today] = rows.estimated(figures.SMALL, ["uniform"], tmp_path / "rows.jsonl")
    stored = rows.stored(figures.SMALL)["uniform"]
    assert today["job"] == stored["job"], "run studies/memory_figures.py"
