"""The manual's examples run, and show what really happens."""

import importlib
import re
import runpy
import shlex
from pathlib import Path

import pytest

import qcir

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def squeezed(line):
    return " ".join(line.split())


def run_console(text, cli):
    for session in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, *shown = session.splitlines()
        program, *arguments = shlex.split(command, comments=True)
        assert program == "qcir", command
        status, out, err = cli(*arguments)
        assert status == any("error:" in line for line in shown), f"{command}\n{err}"
        real = [squeezed(line) for line in (err + out).splitlines()]
        for line in filter(None, map(squeezed, shown)):
            pattern = ".*".join(re.escape(part.strip()) for part in line.split("..."))
            assert line == "..." or any(re.fullmatch(pattern, r) for r in real), f"{line}\n{out}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, cli, own_registry):
    # A page's files are written to a scratch folder that looks like the checkout.
    for folder in ("examples", "plugins", "benchmarks", "studies"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    assert text.startswith("# ")
    for found in FENCE.finditer(text):
        language, body = found.groups()
        if saved := re.search(r"as `([\w.]+)`:\s*$", text[: found.start()]):
            Path(saved[1]).write_text(body, "utf-8")
        elif language == "qcir":
            qcir.check(qcir.loads(body, file=page.name))
        elif language == "python":
            for module, imported in re.findall(r"^from (qcir\S*) import (.*)", body, re.MULTILINE):
                assert set(imported.split(", ")) <= set(importlib.import_module(module).__all__)
            exec(compile(body, page.name, "exec"), names)
        elif language == "console":
            run_console(body, cli)
        elif language == "json" and "qcir-rates" in body:
            Path("rates.json").write_text(body)
            assert qcir.Options(rates="rates.json").rate_table


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(page):
    text = FENCE.sub("", page.read_text("utf-8"))
    for path, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", text):
        linked = page.parent / path if path else page
        assert linked.exists() and (not anchor or anchor in anchors(linked)), (path, anchor)
    folders = "qcir|passes|backends|plugins|tests|benchmarks|studies|examples"
    for path, name in re.findall(rf"`((?:{folders})/[\w./-]*)(?:::(\w+))?`", text):
        assert (ROOT / path).exists(), path
        assert not name or name in (ROOT / path).read_text("utf-8"), (path, name)


def test_the_paper_map_names_tests_that_exist():
    named = set(
        re.findall(r"\btest_\w+\b(?!\.py)", (ROOT / "docs/methods/paper-map.md").read_text("utf-8"))
    )
    sources = "".join(file.read_text("utf-8") for file in (ROOT / "tests").rglob("*.py"))
    assert named and named <= set(re.findall(r"def (test_\w+)", sources))


def test_the_command_reference_has_every_flag(cli):
    reference = (ROOT / "docs/reference/cli.md").read_text("utf-8")
    commands = re.findall(r"^  (\w+)  ", cli("--help")[1].split("Commands:")[1], re.MULTILINE)
    assert len(commands) >= 10
    for command in commands:
        assert f"`qcir {command}" in reference
        for flag in re.findall(r"^  (?:-\w, )?(--[\w-]+)", cli(command, "--help")[1], re.MULTILINE):
            assert re.search(rf"{flag}\b(?!-)", reference), (command, flag)


def test_the_manual_stays_short():
    words = {page: len(page.read_text("utf-8").split()) for page in PAGES}
    assert sum(words.values()) <= 30_000, sorted(words.items(), key=lambda item: -item[1])[:5]
    assert words[ROOT / "README.md"] <= 700


def test_the_citation_is_of_this_version():
    assert f"\nversion: {qcir.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_demo_gives_the_worst_rate_and_ends_with_its_report(tmp_path, capsys):
    for name in ("memory.stim", "memory.html"):
        (tmp_path / name).write_text("from an earlier run")
    runpy.run_path(str(ROOT / "examples/demo.py"))["main"](tmp_path, shots=1_000_000)
    out = capsys.readouterr().out
    failures = {model: int(count) for model, count in re.findall(r"(\S+) +(\d+) failures", out)}
    assert len(failures) == 3 and f"worst model, {max(failures, key=failures.get)}:" in out
    assert len(out.splitlines()) <= 32
    assert Path(out.split(": ")[-1].strip()).read_text("utf-8").startswith("<!doctype html>")
