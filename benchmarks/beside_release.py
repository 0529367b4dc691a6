"""Compiling, loading IR text and a first simulation, each beside a release in the same run.

    python benchmarks/beside_release.py [--release a621568] [--repeats 5] [--only TASK ...]

Both versions run from fresh copies with their bytecode compiled, and take turns. A time is the
median of the repeats. The targets are a compile 3 times as fast, with no deeper gadgets, and IR
text that loads 5 times as fast.
"""

import argparse
import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import qcir
from qcir.analysis.schedule.timing import DEPTH, pause_gadget
from qcir.io.tables import Table

ROOT = Path(__file__).parents[1]
FOLDERS = ("qcir", "passes", "backends", "plugins", "examples")
MEMORY = ROOT / "examples" / "memory.qcir"
HEADLINE = ["-Dn=37", "-Dm=13", "-Dd=8", "-DM=2", "-DR=2"]


def installed(source, folder):
    """A copy of a source tree in the layout of an install, with no machine code yet."""
    for name in FOLDERS:
        place = folder / "qcir" / ("" if name == "qcir" else name)
        shutil.copytree(source / name, place, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(folder, quiet=1)
    return folder


def timed(library, *arguments):
    """The wall and CPU seconds of Python with these arguments, and no gadget cached."""
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"PYTHONPATH": str(library), "QCIR_CACHE": cache}
        start, quiet = time.perf_counter(), subprocess.DEVNULL
        command = [sys.executable, *map(str, arguments)]
        child = subprocess.Popen(command, env=variables, cwd=cache, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            raise SystemExit(f"{command} failed with {library}")
        return time.perf_counter() - start, usage.ru_utime + usage.ru_stime


def compared(name, repeats, run, *arguments):
    """A row for `run(version, *arguments)`, with the range of the ratio over the turns."""
    turns = [(run(0, *arguments), run(1, *arguments)) for _ in range(repeats)]
    row = [name]
    for clock in range(2):
        old, new = ([turn[version][clock] for turn in turns] for version in range(2))
        ratios = [a / b for a, b in zip(old, new, strict=True)]
        old, new = statistics.median(old), statistics.median(new)
        spread = f"({min(ratios):.1f} to {max(ratios):.1f})"
        row += [f"{old:.2f}", f"{new:.2f}", f"{old / new:.1f} {spread}"]
    print(*row, file=sys.stderr)
    return row


def mean_depth(path):
    target, gadgets = qcir.Options().target, qcir.load(path).gadgets.values()
    unequal = (g for g in gadgets if any(len(set(masks)) > 1 for masks in g.operators))
    return statistics.fmean(pause_gadget(g.body, 2, target, DEPTH)[1] for g in unequal)


def main(given, work):
    (work / "release").mkdir()
    archive = subprocess.check_output(["git", "archive", given.release, *FOLDERS], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", work / "release"], input=archive, check=True)
    sources, rows, notes = (work / "release", ROOT), [], []
    libraries = [installed(source, work / str(k)) for k, source in enumerate(sources)]

    def python(version, *arguments):
        return timed(libraries[version], *arguments)

    def compiling(version, *flags):
        out = work / f"{version}.ir"
        return python(version, "-m", "qcir", "compile", MEMORY, "-o", out, *flags)

    def first(version):
        with tempfile.TemporaryDirectory() as folder:
            library = installed(sources[version], Path(folder))
            return timed(library, "-m", "qcir", "simulate", MEMORY, "--shots", 1000)

    if {"compile", "load"} & set(given.only):
        for version in range(2):
            compiling(version, *HEADLINE)
        depths = (mean_depth(work / f"{version}.ir") for version in range(2))
        notes.append(
            "Z^aZ^b has the mean depth {:.3f} in the release, and {:.3f} now.".format(*depths)
        )
    if "compile" in given.only:
        for name, flags in ("every core", ()), ("one worker", ("--workers", 1)):
            rows.append(compared(f"compile, {name}", given.repeats, compiling, *HEADLINE, *flags))
    if "load" in given.only:
        text = work / "0.ir"
        load = "-c", f"import qcir; qcir.load({str(text)!r})"
        for name, command in ("load", load), ("load and cost", ("-m", "qcir", "cost", text)):
            rows.append(compared(name, given.repeats, python, *command))
    if "first" in given.only:
        rows.append(compared("first simulate", given.repeats, first))
    header = ["task", "release, wall s", "now", "ratio", "release, CPU s", "now", "ratio"]
    print(Table(f"Beside {given.release}, on {os.cpu_count()} cores", header, rows, notes))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--release", default="a621568", help="a commit")
    parser.add_argument("--repeats", type=int, default=5)
    tasks = ["compile", "load", "first"]
    parser.add_argument("--only", nargs="+", choices=tasks, default=tasks)
    with tempfile.TemporaryDirectory() as temporary:
        main(parser.parse_args(), Path(temporary))
