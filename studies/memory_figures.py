"""Write the memories' tables in docs/figures.md, and docs/images/memories.png, from their rows.

    python studies/memory_figures.py [--stored]

Each design is compiled, and each row that is missing or is of another job is estimated, which takes
hours for them all. With --stored the rows are taken as they are, and nothing is compiled.
"""

import argparse
import gc

from rows import ROOT, Case, described, estimated, parameters, rate_of, stored

import qcir
from qcir import registry
from qcir.backends.bound import sweep
from qcir.backends.bound.designs import baselines
from qcir.backends.figures import draw_at_least
from qcir.backends.sweep.stored import is_complete, is_under, worst_of
from qcir.io.files import atomic_write

PAGE, PLOT = ROOT / "docs/figures.md", ROOT / "docs/images/memories.png"
NOISES = ("uniform", "one-type", "measured")
MOST_QUBITS = 500_000

HEADLINE = Case("n=120,m=9,d=15")
PESSIMISTIC = HEADLINE._replace(pessimistic=True)
PIVOT = HEADLINE._replace(target="gross-pivot")
HOP = (Case("n=72,m=16,d=7"), Case("n=91,m=13,d=13"), HEADLINE)
PAPER = Case("n=33,m=24,d=8,M=2,R=2", example="memory")
TABLES = {"hop": (*HOP, PESSIMISTIC, PIVOT), "paper": (PAPER,)}
FLAGS = {PESSIMISTIC: " --pessimistic", PIVOT: " --target gross-pivot"}


def worst(rows: dict[str, dict]) -> dict | None:
    """The row that `estimate` would lead with, unless its rate is withheld."""
    row = worst_of(rows.values())
    return row if row and not row["withheld"] else None


def cell(rows: dict[str, dict], noise: str) -> str:
    if not (row := rows.get(noise)):
        return "Not run"
    if row is worst(rows):
        return f"**{rate_of(row, is_complete(rows.values()))}**"
    if not row["withheld"]:
        return rate_of(row)
    # A model under which no failure was found may yet be the worst.
    lower = worst(rows) and row["severity"] and is_under(row, worst(rows))
    return "Far lower" if lower else "Withheld"


def table(cases: tuple[Case, ...]) -> str:
    lines = [["Design", "Overhead", *(f"`{noise}`" for noise in NOISES)]]
    for case in cases:
        if rows := stored(case):
            overhead = next(iter(rows.values()))["overhead"]
            name = f"`{case.design}{FLAGS.get(case, '')}`"
            lines.append([name, f"{overhead:.1f}", *(cell(rows, noise) for noise in NOISES)])
    if len(lines) == 1:
        return ""
    header, *body = (f"| {' | '.join(line)} |\n" for line in lines)
    return "\n" + header + "|---" * len(lines[0]) + "|\n" + "".join(body) + "\n"


def with_tables(page: str) -> str:
    """The page, with each table written between its two markers."""
    for name, cases in TABLES.items():
        start = f"<!-- rows: {name} -->\n"
        before, rest = page.split(start)
        page = before + start + table(cases) + rest[rest.index("<!-- end -->") :]
    return page


def bare(name: str) -> tuple[float, tuple[float, float], float]:
    """The rate of modules that only idle, its published error bar, and their overhead."""
    target, rates = registry.get("targets", name), qcir.Options().rates
    rate, overhead = baselines.bare(target, rates, MOST_QUBITS)
    low, high = rates.table(target.inner_code)["idle"].interval
    return rate, (low / target.data_qubits, high / target.data_qubits), overhead


def draw() -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()

    def steps(points, label, **style):
        axes.step(*zip(*points, strict=True), where="pre", label=label, linewidth=1.2, **style)

    def mark(rate, interval, overhead, text, above, **style):
        if interval:
            bar = [[rate - interval[0]], [interval[1] - rate]]
            axes.errorbar(rate, overhead, xerr=bar, capsize=3, markersize=5, **style)
        else:
            draw_at_least(axes, [(rate, overhead)], "<", style["label"], style["color"])
        where = {"xytext": (0, 7 if above else -7), "textcoords": "offset points"}
        where |= {"ha": "center", "va": "bottom" if above else "top"}
        axes.annotate(text, (rate, overhead), fontsize=8, color=style["color"], **where)

    def designs(cases, label, above=False, **style):
        labels = {True: label, False: f"{label}: at least"}
        for case in cases:
            if row := worst(rows := stored(case)):
                complete = is_complete(rows.values())
                interval = row["logical_error_interval"] if complete else None
                point = row["logical_error_rate"], interval, row["overhead"]
                text = "" if case.pessimistic else f"d = {parameters(case.design)['d']}"
                mark(*point, text, above, label=labels.pop(complete, None), fmt="o", **style)

    grey, blue, orange = "0.55", "#0072b2", "#d55e00"
    steps(baselines.surface_code(MOST_QUBITS), "surface code, published fit", color=grey)
    yoked = baselines.yoked_2d(MOST_QUBITS)
    steps(yoked, "2D yoked surface code, published fit", color=grey, linestyle=":")
    bounds = ((p.logical_error_rate, p.overhead) for p in sweep(costs="published").frontier)
    steps(baselines.pareto(bounds), "the paper's memory, by its bound and costs", color=blue)
    label = "no outer code, with published error bars"
    mark(*bare("gross"), "gross", True, label=label, color="black", fmt="s")
    mark(*bare("two-gross"), "two-gross", True, color="black", fmt="s")
    designs([PAPER], "the paper's memory, compiled and estimated", above=True, color=blue)
    designs(HOP, "the hop memory, compiled and estimated", color=orange)
    label = "d = 15 with every instruction rate at the top of its bar"
    designs([PESSIMISTIC], label, color=orange, markerfacecolor="white")

    ticks = [30, 50, 100, 200, 500, 1000, 2000]
    axes.set(xscale="log", yscale="log", xlim=(1e-9, 1e-26), ylim=(30, 3000))
    axes.set_yticks(ticks, map(str, ticks))
    axes.set_yticks([], minor=True)
    axes.set_xlabel("logical errors per logical qubit and syndrome cycle")
    axes.set_ylabel("physical qubits per logical qubit")
    axes.set_title(f"Memories of at most {MOST_QUBITS:,} qubits, at physical error rate 0.001")
    axes.grid(color="0.92")
    figure.legend(loc="outside lower center", ncols=2, fontsize=8.5, frameon=False)
    with atomic_write(PLOT, binary=True) as stream:
        figure.savefig(stream, format="png", dpi=120)


def write() -> None:
    page = with_tables(PAGE.read_text("utf-8"))
    with atomic_write(PAGE) as stream:
        stream.write(page)
    draw()


if __name__ == "__main__":
    gc.set_threshold(100_000)  # As the command line does.
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stored", action="store_true", help="take the rows as they are")
    if not parser.parse_args().stored:
        for case in (case for cases in TABLES.values() for case in cases):
            for row in estimated(case):
                print(described(row), flush=True)
    write()
