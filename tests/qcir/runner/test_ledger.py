"""Whatever happens to a file of results, it resumes to the same totals and loses nothing."""

import csv
import io
import random
import shutil

import attrs
import numpy as np
import pytest
import sinter

from qcir.errors import QcirError
from qcir.runner import Job, Sampling, Tally, run


@attrs.define
class Dice(Job):
    """tests/data/formats/results-1.csv holds this job, so its key and draws must stay."""

    bins: int = 2
    size: int = 10
    shown: dict = attrs.field(factory=dict)
    sampled: int = 0
    name = "dice"

    def metadata(self):
        return {"bins": self.bins, "text": 'a,"b";\n'}

    def labels(self):
        return self.shown

    def identity(self):
        return str(self.size)

    def batch_shots(self, index):
        return self.size

    def start(self):
        def sample(shots, seed):
            self.sampled += shots
            rng = random.Random(seed)
            counts = {f"wrong={k:060x}": 1 + int(99 * rng.random()) for k in range(self.bins)}
            return Tally(shots, int(shots * rng.random()), 0.25, counts)

        return sample


@pytest.fixture
def path(tmp_path):
    return tmp_path / "results.csv"


def resume(path, shots, **job):
    """Resume, check the totals, and say how many shots were sampled."""
    dice = Dice(**job)
    assert run(dice, Sampling(shots, csv=path, resume=True)) == run(Dice(**job), Sampling(shots))
    return dice.sampled


def assert_sinter_reads(source, shots, **job):
    (read,) = [s for s in sinter.read_stats_from_csv_files(source) if s.decoder == "dice"]
    total = run(Dice(**job), Sampling(shots))
    assert (read.shots, read.errors, read.custom_counts) == (shots, total.failures, total.counts)
    return read


def table(text, delimiter=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))


def saved(rows, **dialect):
    stream = io.StringIO()
    csv.writer(stream, **dialect).writerows(rows)
    return stream.getvalue()


def test_the_released_format_opens_and_resumes(root, path):
    stored = root / "tests/data/formats/results-1.csv"
    shutil.copy(stored, path)
    assert resume(path, 50, shown={"file": "new"}) == 20
    assert path.read_bytes().startswith(stored.read_bytes())
    assert_sinter_reads(path, 50)
    assert len(sinter.read_stats_from_csv_files(path)) == 3


def test_labels_are_written_but_are_no_part_of_the_job(path):
    resume(path, 15, shown={"file": "a", "n": np.int64(3), "bins": 0, "long": "x" * 200_000})
    assert resume(path, 40, shown={"file": "b"}) == 30
    metadata = assert_sinter_reads(path, 40).json_metadata
    assert (metadata["file"], metadata["n"], metadata["bins"]) == ("a", 3, 2)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("note", ["", "\n# run on Monday", '\n"an open quote', "\n,,,,,,,,,ask Bo"])
def test_a_whole_last_line_needs_no_line_ending(path, seed, note):
    run(Dice(), Sampling(20, csv=path, seed=seed))
    before = path.read_text().rstrip() + note
    path.write_text(before)
    assert resume(path, 30) == (30 if seed else 10)
    assert path.read_text().startswith(before + "\n")
    assert resume(path, 30) == 0


@pytest.mark.parametrize("order", [1, -1])
def test_a_cut_anywhere_in_a_row_loses_nothing(path, order):
    path.write_text(",".join(sinter_header()[::order]) + "\n")
    resume(path, 130, bins=1)
    data = path.read_bytes()
    aside = path.with_name("results.csv.unfinished")
    start = data.rindex(b"\n", 0, -1) + 1
    for cut in range(start + 1, len(data) - 1):
        path.write_bytes(data[:cut])
        assert resume(path, 130, bins=1) == 10
        assert path.read_bytes() == data
        assert aside.read_bytes().endswith(data[start:cut] + b"\n")


def test_a_cut_before_counts_that_end_the_row_is_noticed(path):
    path.write_text(",".join(["batch", *sinter_header()[:-1]]) + "\n")
    resume(path, 20)
    data = path.read_bytes()
    for cut in range(start := data.rindex(b',"{'), start + 3):
        path.write_bytes(data[:cut])
        assert resume(path, 20) == 10 and path.read_bytes() == data


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("zeros", [0, 4096])
def test_a_crash_may_leave_half_a_character_or_zeros(path, encoding, zeros):
    resume(path, 20)
    whole = path.read_text()
    path.write_bytes(("\ufeff" + whole).encode(encoding)[:-21] + bytes(zeros))
    assert resume(path, 20) == 10
    assert path.read_text("utf-8-sig" if encoding == "utf-8" else "utf-16") == whole


@pytest.mark.parametrize("encoding", ["cp1250", "cp1251", "cp932"])
def test_notes_in_any_code_page_keep_their_bytes(path, encoding):
    class Greek(Dice):
        name = "η"

    resume(path, 15)
    header, *rows = path.read_bytes().splitlines(keepends=True)
    note = '"open, šť Ѓж あ、\n'.encode(encoding, "ignore")
    path.write_bytes(b"".join([header, note, *rows]))
    run(Greek(), Sampling(10, csv=path))
    assert resume(path, 30) == 20
    assert path.read_bytes().startswith(header + note + rows[0])


def sinter_header():
    return [*sinter.CSV_HEADER.replace(" ", "").split(","), "batch"]


def test_long_counts_are_split_and_never_half_counted(path):
    resume(path, 15, bins=2500)
    assert resume(path, 20, bins=2500) == 10
    assert_sinter_reads(path, 20, bins=2500)
    data = path.read_text()
    assert max(len(cell) for row in table(data) for cell in row) < 32_767
    lines = data.splitlines(keepends=True)
    for kept in range(len(lines) // 2 + 2, len(lines)):
        path.write_text("".join(lines[:kept]))
        assert sinter.read_stats_from_csv_files(path)[0].shots == 10
        for tail in ("", lines[kept][:-3]):
            path.write_text("".join(lines[:kept]) + tail)
            assert resume(path, 20, bins=2500) == 10
            assert path.read_text() == data
    path.write_text("".join([lines[0], *lines[:0:-1]]))
    assert resume(path, 20, bins=2500) == 0


def test_a_stored_row_too_long_for_sinter_opens_and_is_split(path):
    resume(path, 10, bins=2500)
    header, *parts = table(path.read_text())
    counts = "{" + ",".join(part[7][1:-1] for part in parts) + "}"
    path.write_text(saved([header, [*parts[-1][:7], counts, 0]]))
    with pytest.raises(csv.Error, match="field limit"):
        sinter.read_stats_from_csv_files(path)
    assert resume(path, 20, bins=2500) == 10
    assert_sinter_reads(path, 20, bins=2500)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "dialect",
    [
        {"quoting": csv.QUOTE_ALL},
        {"delimiter": ";"},
        {"delimiter": "\t", "lineterminator": "\r", "quoting": csv.QUOTE_ALL},
    ],
)
def test_a_file_saved_by_a_spreadsheet_is_continued_in_its_form(path, encoding, dialect):
    resume(path, 25)
    header, *rows = table(path.read_text())
    notes = ["Notes", 'café; "one",\ntwo', "", "the short one"]
    rows = [[*row[:4:-1], note, *row[:5]] for row, note in zip([header, *rows], notes, strict=True)]
    path.write_bytes(saved([["My results"], [], *rows], **dialect).encode(encoding))
    assert resume(path, 50) == 30
    assert resume(path, 50) == 0
    after = table(path.read_bytes().decode(encoding), dialect.get("delimiter", ","))
    assert after[:5] == [["My results"], [], *rows[:3]]
    assert [row[4] for row in after[2:]] == [*notes, "", ""]
    assert_sinter_reads(io.StringIO(saved(after[2:])), 50)


@pytest.mark.parametrize(
    ("shots", "seconds", "read"),
    [
        ("2,000", "0.25", True),
        ("2.000", "0,25", True),
        ("2 000", "1", True),
        ("2000.0", "2.5E-01", True),
        ("2.000,00", "0,25", True),
        ("2.000", "1", False),
        ("2.00E+03", "0.25", False),
        ("2000.5", "0.25", False),
    ],
)
def test_numbers_are_read_as_spelt_or_refused(path, shots, seconds, read):
    resume(path, 2000, size=2000)
    header, row = table(path.read_text())
    path.write_text(saved([header, [shots, *row[1:3], seconds, *row[4:]]], delimiter=";"))
    if read:
        assert resume(path, 4000, size=2000) == 2000
    else:
        with pytest.raises(QcirError, match=r"csv:2:1: .* damaged: shots is"):
            resume(path, 4000, size=2000)


@pytest.mark.parametrize("kind", [np.int64, np.uint8, np.float32, float, np.array])
def test_any_whole_number_gives_the_same_job(path, kind):
    numbers = {"shots": 30, "seed": 3, "workers": 1, "max_failures": 200}
    given = Sampling(**{name: kind(value) for name, value in numbers.items()}, csv=path)
    assert {type(getattr(given, name)) for name in numbers} == {int}
    total, again = run(Dice(bins=np.int64(2)), given), Dice()
    assert run(again, Sampling(**numbers, csv=path, resume=True)) == total
    assert again.sampled == 0
    for name in numbers:
        with pytest.raises(QcirError, match=name):
            Sampling(**numbers | {name: 1.5})


@pytest.mark.parametrize("name", ["missing/r.csv", ".", "notes.csv"])
@pytest.mark.parametrize("flag", ["--csv", "--resume"])
def test_a_bad_file_is_refused_before_the_protocol_is_read(cli, tmp_path, flag, name):
    (tmp_path / "notes.csv").write_text("my notes")
    status, _, err = cli("estimate", "absent.qcir", flag, tmp_path / name)
    assert status == 1 and str(tmp_path / name) in err and "absent" not in err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["my notes"]


def test_checking_a_new_file_leaves_none(path):
    Sampling(1, csv=path).check_file()
    assert not path.exists()


def test_a_file_that_is_saved_during_a_run_keeps_the_edit_and_the_shots(path):
    class Edited(Dice):
        def done(self, total):
            if total.shots == 10:
                path.with_name("saved").write_text(path.read_text() + "my note\n")
                path.with_name("saved").replace(path)
            return 0

    resume(path, 15)
    run(Edited(), Sampling(40, csv=path, resume=True))
    assert "my note" in path.read_text() and resume(path, 40) == 0
