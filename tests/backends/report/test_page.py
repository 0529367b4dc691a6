"""The page as text, and the data in it against the unrolled program."""

import base64
import gzip
import json
import re
from collections import Counter
from html.parser import HTMLParser
from pathlib import Path

import attrs
import pytest

import qcir
from qcir import Options
from qcir.analysis.unroll import CertainPath
from qcir.backends.bound.analysis import bound
from qcir.backends.cost import cost
from qcir.backends.report import report
from qcir.cli import main
from qcir.ir import program as ir
from qcir.ir.gadget import InModule, InterModule, Shift

EXAMPLES = Path(__file__).parents[3] / "examples"
KINDS = ("half", "whole", "inter", "shift")
HEAD = "qcir 1\nfield GF(2^3)\ngrid 3 x 2\n"
NESTED = (
    HEAD
    + """
def pair(row a, e) {
    repeat 3 { measure Z[a, 0]^e * Z[a, 1] }
    measure X[a, 1] * X[a + 1, 1]^e
}
def both(row a) { pair(a, 3); pair(a - 1, 5) }
prepare Z [range(3), range(2)]
repeat 2 { both(1) }
retry { pair(1, 3) }
"""
)


def data_of(page):
    return json.loads(gzip.decompress(base64.b64decode(re.search(r'gzip">([^<]*)', page)[1])))


def rows_of(page):
    """Each table row's cells as text, by its first cell."""
    rows = (re.findall(r"<td.*?</td>", row) for row in re.findall(r"<tr>.*?</tr>", page))
    plain = [[re.sub("<.*?>", "", c.replace("×10<sup>−", "e-")) for c in row] for row in rows]
    return {row[0]: row[1:] for row in plain if row}


def line_of(data, text):
    (found,) = (
        line
        for line in data["lines"]
        if text in dict(data["files"][line["file"]]["text"])[line["number"]]
    )
    return found


def test_modules_links_and_lines_agree_with_the_unrolled_run():
    options = qcir.Options()
    lowered = qcir.lower(qcir.loads(NESTED), options)
    modules, links, lines = Counter(), Counter(), Counter()
    for step in CertainPath(lowered).steps(lambda *_: 0):
        if not isinstance(step.op, ir.Measure):
            continue
        step.values[step.op.result] = 0
        for each in lowered.gadgets[step.op.gadget].body:
            if isinstance(each, InterModule):
                kind, amount, on = "inter", 1, step.modules
                links[tuple(sorted(on))] += 1
            elif isinstance(each, InModule):
                kind, amount, on = options.target.kind(each.ports), 1, [step.modules[each.module]]
            elif isinstance(each, Shift):
                amount = len(options.target.shift_routes[each.by])
                kind, on = "shift", [step.modules[each.module]]
            else:
                continue
            modules.update({(module, kind): amount for module in on})
            lines[step.op.where.line, kind] += amount

    data = data_of(report(qcir.loads(NESTED), options))
    grid = data["grid"]
    assert len(links) == 4
    assert {((r, c), (s, d)): n for r, c, s, d, n in grid["links"]} == links
    assert {(r, c): n for r, c, n in grid["modules"]} == {
        module: [modules[module, kind] for kind in KINDS] for module, _ in modules
    }
    for text, runs in (("measure Z", 15), ("measure X", 5)):
        line = line_of(data, text)
        assert line["counts"] == [lines[line["number"], kind] for kind in KINDS]
        assert line["runs"]["measure"] == runs
    top = [line_of(data, text) for text in ("both(1)", "pair(1, 3)")]
    counted = cost(lowered, options)
    assert [sum(line["counts"][k] for line in top) for k in range(4)] == [*counted.counts.values()]
    assert sum(line["faults"] for line in top) == pytest.approx(
        sum(counted.failure_by_kind[kind] for kind in counted.counts)
    )


def test_the_memory_shows_the_figures_of_cost_and_bound():
    program = qcir.load(EXAMPLES / "memory.qcir", {"n": 5})
    page = report(program)
    rows, counted, bounded = rows_of(page), cost(program), bound(program)
    for name, routine in counted.routines.items():
        share = float(rows[name][0].replace("&lt;0.1", "0.05").strip("%"))
        assert share == pytest.approx(100 * routine.share, abs=0.05)
        figures = (routine.timesteps, routine.calls, *routine.counts.values())
        assert rows[name][1:7] == [f"{n:,}" for n in figures]
    for shown, value in [
        (rows["total"][0], counted.failure_probability),
        (rows["inter-module measurement"][0], counted.failure_by_kind["inter"]),
        (rows["cat failure: more than R errors"][0], bounded.terms["cat_failure"]),
        (rows["logical error rate, per logical qubit-round"][0], bounded.logical_error_rate),
    ]:
        assert float(shown) == pytest.approx(value, rel=6e-3, abs=0)
    assert "<dd>n = 5</dd>" in page
    assert [file["name"] for file in data_of(page)["files"]] == ["memory.qcir", "wills.qcir"]
    assert str(EXAMPLES.parent) not in page + json.dumps(data_of(page))


def test_each_term_of_the_bound_has_its_own_bar():
    program = qcir.load(EXAMPLES / "memory.qcir", {"n": 5})
    rows = [row for row in re.findall("<tr>.*?</tr>", report(program)) if 'class="term"' in row]
    assert "time-like" in rows[0] and "space-like" in rows[-1]
    for row in rows:
        share, width = re.search(r"> *([\d.]+)%<.*width:([\d.]+)%", row).groups()
        assert float(width) == pytest.approx(float(share), abs=0.06)


def test_a_missing_bound_is_explained():
    assert "not their memory: it runs no" in report(qcir.loads(NESTED))
    outside = report(qcir.load(EXAMPLES / "memory.qcir", {"M": 0}))
    assert re.search("Left out: [^<]*M = 0", outside)


def test_size_does_not_follow_the_length_of_the_run():
    short, long = (qcir.loads(NESTED.replace("repeat 2", f"repeat {n}")) for n in (2, 10**11))
    assert len(report(long)) < len(report(short)) + 1000
    assert report(short) == report(short)


def test_the_source_is_the_text_that_was_compiled(tmp_path):
    library, file = tmp_path / "parts" / "a.qcir", tmp_path / "a.qcir"
    library.parent.mkdir()
    library.write_text("qcir 1\n# as imported\ndef f() { prepare Z [0,0] }")
    file.write_text(HEAD + 'import "parts/a.qcir"\nf()')
    program = qcir.load(file)
    library.write_text("changed")
    file.unlink()
    first, second = data_of(report(program))["files"]
    assert first["text"][-1] == [5, "f()"]
    assert (Path(second["name"]), second["text"][1]) == (Path("parts/a.qcir"), [2, "# as imported"])


@pytest.mark.parametrize("level", ["qudit", "qubit", "bicycle"])
def test_ir_text_gives_the_same_run(level):
    source = qcir.loads(NESTED)
    text = qcir.dumps(source, level)
    data, expected = data_of(report(qcir.loads(text))), data_of(report(source))
    assert data["grid"] == expected["grid"]
    assert line_of(data, "call both")["counts"] == line_of(expected, "both(1)")["counts"]


def test_what_is_left_out_is_said():
    long = HEAD + "# remark\n" * 3000 + "prepare Z [0,0]  # " + "x" * 400
    (file,) = data_of(report(qcir.loads(long)))["files"]
    assert "3,003 lines with no operation are left out" in file["note"]
    assert file["text"][0][1].endswith("(119 more characters left out)")
    bare = attrs.evolve(qcir.loads(NESTED), sources={})
    assert "left out" in data_of(report(bare))["files"][0]["note"]


def test_a_recursive_line_counts_nothing_twice():
    text = HEAD + "def f(k) {\nmeasure Z[0,0]\nif k > 0 { f(k - 1) }\n}\nf(3)"
    data = data_of(report(qcir.loads(text)))
    inner, outer, measured = (line_of(data, t) for t in ("f(k - 1)", "f(3)", "measure"))
    assert inner["recursive"] and not any(inner["counts"])
    assert not outer["recursive"] and outer["counts"] == measured["counts"]


def test_users_text_adds_no_element():
    def elements(text):
        rate = qcir.Rate(1e-6, source=text)
        profile = qcir.RateProfile(text, {"*": dict.fromkeys((*KINDS, "idle"), rate)}, text)
        source = f"{HEAD}param p = 1\nprepare Z [0,0] # {text}"
        program = qcir.loads(source, {"p": f"'{text}'"}, file=text.replace("/", ""))
        found, parser = [], HTMLParser()
        parser.handle_starttag = lambda name, given: found.append((name, given))
        parser.feed(report(program, qcir.Options(rates=profile)).encode().decode())
        return found

    assert elements('</script></title><!--<b id="x">&amp;\udc80') == elements("plain")


def test_the_command(tmp_path, capsys):
    file, out = tmp_path / "a.qcir", tmp_path / "a.html"
    file.write_text(NESTED)
    assert main(["report", str(file), "-o", str(out), "--accounting", "paper"]) == 0
    expected = report(qcir.load(file), qcir.Options(accounting="paper"))
    assert out.read_text("utf-8") == expected and "not charged" in expected
    assert main(["report", str(file)]) == 2
    assert main(["report", str(file), "-o", str(tmp_path / "no" / "a.html")]) == 1
    assert main(["report", str(file), "-o", str(file)]) == 1
    assert "no record of writing it" in capsys.readouterr().err
    assert file.read_text() == NESTED


def test_a_line_that_both_defines_and_calls_counts_nothing_twice():
    program = qcir.loads(HEAD + "def f() { measure Z[0,0] }; f()")
    (line,) = data_of(report(program))["lines"]
    assert line["counts"] == [cost(program).counts[kind] for kind in KINDS]


def test_the_header_credits_only_what_made_the_gadgets():
    def header(program, **options):
        return dict(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", report(program, Options(**options))))

    source = qcir.loads(HEAD + "measure Z[0,0]", seed=5)
    assert header(source, seed=5)["seed"] == "5"
    assert header(source)["seed"] == "0 for the passes, 5 for the file"
    given = qcir.loads(qcir.dumps(source, "bicycle", Options(strategy="single")))
    assert header(given)["gadgets"] == "as given in the input" and "seed" not in header(given)
    assert header(given, passes="absorb")["gadgets"].endswith("passes of absorb")


def test_a_given_memory_is_not_credited_to_the_default_strategy():
    small = qcir.load(EXAMPLES / "memory.qcir", {"n": 5, "m": 3, "d": 3, "M": 1, "R": 1})
    page = report(qcir.lower(small))
    assert "as the lowered program has them" in page and "shifted on gross" not in page


@pytest.mark.parametrize("command", ["report", "compile"])
@pytest.mark.parametrize("name", ["main.qcir", "part.qcir", "h.csv", "rates.json"])
def test_no_input_is_written_over(cli, tmp_path, command, name):
    (tmp_path / "main.qcir").write_text(HEAD + 'import "part.qcir"\nh = read_matrix("h.csv")')
    (tmp_path / "part.qcir").write_text("qcir 1")
    (tmp_path / "h.csv").write_text("1, 2")
    Options().rates.save(tmp_path / "rates.json")
    before = (tmp_path / name).read_text()
    flags = ["--rates", tmp_path / "rates.json", "-o", tmp_path / name]
    status, _, message = cli(command, tmp_path / "main.qcir", *flags)
    assert (status, (tmp_path / name).read_text()) == (1, before) and "no record" in message


def test_a_rate_that_is_only_a_limit_is_named_at_the_top():
    limit = qcir.Rate(1e-3, "upper limit", interval=(0, 1e-3))
    rates = qcir.RateProfile("mine", {"*": {**Options().rate_table, "shift": limit}})
    page = report(qcir.loads(NESTED), Options(rates=rates))
    assert re.search(r"<dd>mine \[.*?shift: upper limit", page)
    assert rows_of(page)["basic shift"][5].startswith("upper limit")
