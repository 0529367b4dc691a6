"""Independent runs pool, and no shot is counted twice."""

import io
import json
import shutil

import pytest
import sinter

from qcir.backends.combine import combine

# The basis is random, so another --seed is another program.
PROTOCOL = """qcir 2
field GF(2^3)
grid 1 x 1
basis 0 = random
prepare Z [0,0]
idle [0,0] for 1000
observe measure Z[0,0]
"""


@pytest.fixture
def sample(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.qcir").write_text(PROTOCOL)

    def sample(flags):
        line = f"simulate p.qcir --noise uniform --scale 1000 --workers 1 --json --shots {flags}"
        status, out, err = cli(*line.split())
        assert status == 0, err
        return json.loads(out)["failures"]

    return sample


def test_other_shots_of_one_program_pool(sample, cli):
    counts = [sample("500 --csv a.csv"), sample("700 --csv b.csv --shot-seed 1")]
    counts.append(sample("500 --csv b.csv --shot-seed 2"))
    assert counts[0] != counts[2]
    (job,) = json.loads(cli("combine", "a.csv", "b.csv", "--json")[1])["jobs"]
    assert (job["shots"], job["failures"], job["seeds"]) == (1700, sum(counts), [0, 1, 2])
    printed = cli("combine", "a.csv", "b.csv", "--csv")[1]
    (read,) = sinter.read_stats_from_csv_files(io.StringIO(printed))
    assert (read.shots, read.errors) == (1700, sum(counts))

    sample("100 --csv c.csv --seed 1")
    assert [job.tally.shots for job in combine(["a.csv", "c.csv"]).jobs] == [500, 100]
    assert "--shot-seed" in cli("combine", "a.csv", "c.csv")[1]


def test_the_same_shots_never_count_twice(sample, cli, tmp_path, caplog):
    sample("500 --csv a.csv")
    shutil.move("a.csv", "moved.csv")
    sample("500 --csv a.csv")
    longest = sample("700 --csv b.csv")
    for other in ("b.csv", "moved.csv"):
        with pytest.raises(ValueError, match="same strong id"):
            sinter.read_stats_from_csv_files("a.csv", other)
    pooled = combine(["a.csv", "b.csv", "moved.csv"])
    assert [(job.tally.shots, job.tally.failures) for job in pooled.jobs] == [(700, longest)]
    assert pooled.repeated == 1000 and "1,000 shots repeat" in caplog.text

    header, first, *rest = (tmp_path / "a.csv").read_text().splitlines(keepends=True)
    (tmp_path / "a.csv").write_text("".join([header, "64,64," + first.split(",", 2)[2], *rest]))
    assert "disagree on batch 0" in cli("combine", "a.csv", "b.csv")[2]
    assert "not a file of qcir's results" in cli("combine", "p.qcir")[2]


def test_the_batches_of_an_estimate_are_never_pooled_as_shots(sample, cli, caplog):
    flags = ["estimate", "p.qcir", "--batches", 3, "--workers", 1, "--csv", "a.csv"]
    assert cli(*flags)[0] == 0
    assert "independent batches" in cli(*flags)[2]
    status, out, err = cli("combine", "a.csv")
    assert (status, out) == (1, "") and "only estimates in a.csv" in err
    sample("500 --csv a.csv")
    assert [job.tally.shots for job in combine(["a.csv"]).jobs] == [500]
    assert caplog.text.count("left out the batches of estimates") == 1


def test_the_released_format_opens(root):
    stored = root / "tests/data/formats/results-1.csv"
    found = [(job.tally.shots, job.tally.failures) for job in combine([stored, stored]).jobs]
    assert found == [(s.shots, s.errors) for s in sinter.read_stats_from_csv_files(stored)]
