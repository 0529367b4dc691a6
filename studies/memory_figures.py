"""Write the memories' tables in docs/figures.md, and their two plots, from their rows.

    python studies/memory_figures.py [--stored]

Each design is compiled, and each row that is missing or is of another job is estimated, which takes
hours for them all. With --stored the rows are taken as they are.
"""

import argparse
import gc

import numpy as np
from hop_by_hand import Designs, Model
from matplotlib.figure import Figure
from rows import ROOT, Case, described, estimated, parameters, rate_of, stored

import qcir
from qcir import registry
from qcir.backends.bound import bound, sweep
from qcir.backends.bound.designs import baselines
from qcir.backends.figures import draw_at_least
from qcir.backends.sweep.stored import is_complete, is_under, worst_of
from qcir.io.files import atomic_write

PAGE, IMAGES = ROOT / "docs/figures.md", ROOT / "docs/images"
NOISES = ("uniform", "one-type", "measured")
MOST_QUBITS = 500_000
MOST_P = 1.25e-3  # Above it, blanks restart so often that the hand count no longer holds.

SMALL = Case("n=91,m=13,d=13")
ROBUST = Case("n=110,m=10,d=19,V=4,R=3")
WORSE_IDLING = ROBUST._replace(idle_factor=5.0), ROBUST._replace(idle_factor=10.0, most_batches=20)
PAPER = Case("n=33,m=24,d=8,M=2,R=2", example="memory")
TABLES = {"hop": (SMALL, *WORSE_IDLING), "paper": (PAPER,)}
GREY, BLUE, ORANGE, GREEN = "0.55", "#0072b2", "#d55e00", "#009e73"


def worst(rows: dict[str, dict]) -> dict | None:
    """The row that `estimate` would lead with, unless its rate is withheld."""
    row = worst_of(rows.values())
    return row if row and not row["withheld"] else None


def cell(rows: dict[str, dict], noise: str) -> str:
    if not (row := rows.get(noise)):
        return "Not run"
    if row is worst(rows) and rows.keys() >= set(NOISES):
        return f"**{rate_of(row, is_complete(rows.values()))}**"
    if not row["withheld"]:
        return rate_of(row)
    # A model under which no failure was found may yet be the worst.
    lower = worst(rows) and row["severity"] and is_under(row, worst(rows))
    return "Far lower" if lower else "Withheld"


def table(cases: tuple[Case, ...]) -> str:
    lines = [["Design", "Overhead", "Round", *(f"`{noise}`" for noise in NOISES)]]
    for case in cases:
        if rows := stored(case):
            first = worst(rows) or next(iter(rows.values()))
            factor = f" --idle-factor {case.idle_factor:g}" * (case.idle_factor != 1)
            sizes = f"{first['overhead']:.1f}", f"{round(first['outer_round_cycles'], -3):,.0f}"
            lines.append([f"`{case.design}{factor}`", *sizes, *(cell(rows, n) for n in NOISES)])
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
                text = f"d = {parameters(case.design)['d']}"
                mark(*point, text, above, label=labels.pop(complete, None), fmt="o", **style)

    steps(baselines.surface_code(MOST_QUBITS), "surface code, published fit", color=GREY)
    yoked = baselines.surface_code(MOST_QUBITS, yokes=2)
    steps(yoked, "2D yoked surface code, published fit", color=GREY, linestyle=":")
    bounds = ((p.logical_error_rate, p.overhead) for p in sweep(costs="published").frontier)
    steps(baselines.pareto(bounds), "the paper's memory, by its bound and costs", color=BLUE)
    label = "no outer code, with published error bars"
    mark(*bare("gross"), "gross", True, label=label, color="black", fmt="s")
    mark(*bare("two-gross"), "two-gross", False, color="black", fmt="s")
    designs([PAPER], "the paper's memory, compiled and estimated", above=True, color=BLUE)
    designs([SMALL], "the hop memory, compiled and estimated", color=ORANGE)
    label = "another design, with idling ten times worse"
    designs(WORSE_IDLING[1:], label, above=True, color=ORANGE, markerfacecolor="white")

    ticks = [30, 50, 100, 200, 500, 1000, 2000]
    axes.set(xscale="log", yscale="log", xlim=(1e-9, 1e-27), ylim=(30, 3000))
    axes.set_yticks(ticks, map(str, ticks))
    axes.set_yticks([], minor=True)
    axes.set_xlabel("logical errors per logical qubit and syndrome cycle")
    axes.set_ylabel("physical qubits per logical qubit")
    axes.set_title(f"Memories of at most {MOST_QUBITS:,} qubits, at physical error rate 0.001")
    axes.grid(color="0.92")
    figure.legend(loc="outside lower center", ncols=2, fontsize=8.5, frameon=False)
    save(figure, "memories.png")


def draw_against_p() -> None:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes, ps = figure.subplots(), np.geomspace(3e-4, MOST_P, 15).tolist()
    for name, style in ("gross", ":"), ("two-gross", "-"):
        target = registry.get("targets", name)
        idle = [qcir.Options(target=target, p=p).rate_table["idle"] for p in ps]
        rates, ends = (
            np.array(values) / target.data_qubits
            for values in ([r.rate for r in idle], [r.interval for r in idle])
        )
        label = f"{name} alone, overhead {bare(name)[2]:.1f}: the published fit and its error bar"
        axes.plot(ps, rates, color="black", linestyle=style, linewidth=1.2, label=label)
        axes.fill_between(ps, *ends.T, color="0.88", linewidth=0)
    models = [Model(SMALL._replace(p=p).options()) for p in ps]
    for case, colour in (SMALL, GREEN), (ROBUST, ORANGE):
        design = Designs.of(**parameters(case.design))
        label = (
            f"hop, d = {design.d[0]}, overhead {models[0].overhead(design):.1f}: by a hand count"
        )
        rates = [model.rate(design) for model in models]
        axes.plot(ps, rates, color=colour, linestyle="--", linewidth=1.2, label=label)
    program = qcir.lower(PAPER.program(), PAPER.options())
    bounds = [bound(program, PAPER._replace(p=p).options()).logical_error_rate for p in ps]
    axes.plot(ps, bounds, color=BLUE, linewidth=1.2, label="the paper's memory: its upper bound")
    for case, colour in (PAPER, BLUE), (SMALL, GREEN):
        row = worst(stored(case))
        rate, (low, high) = row["logical_error_rate"], row["logical_error_interval"]
        name = "the paper's memory" if case is PAPER else "hop"
        label = f"{name}, d = {parameters(case.design)['d']}, overhead {row['overhead']:.1f}"
        style = {"fmt": "o", "capsize": 3, "markersize": 4, "label": f"{label}: estimated"}
        axes.errorbar(1e-3, rate, [[rate - low], [high - rate]], color=colour, **style)
    ticks = [3e-4, 5e-4, 7.5e-4, 1e-3, MOST_P]
    axes.set(xscale="log", yscale="log", xlabel="physical error rate")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)
    axes.set_ylabel("logical errors per logical qubit and syndrome cycle")
    axes.grid(color="0.92")
    figure.legend(loc="outside lower center", ncols=2, fontsize=8, frameon=False)
    save(figure, "memories-against-p.png")


def save(figure: Figure, name: str) -> None:
    with atomic_write(IMAGES / name, binary=True) as stream:
        figure.savefig(stream, format="png", dpi=120)


def write() -> None:
    page = with_tables(PAGE.read_text("utf-8"))
    with atomic_write(PAGE) as stream:
        stream.write(page)
    draw()
    draw_against_p()


if __name__ == "__main__":
    gc.set_threshold(100_000)  # As the command line does.
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stored", action="store_true", help="take the rows as they are")
    if not parser.parse_args().stored:
        for case in (case for cases in TABLES.values() for case in cases):
            for row in estimated(case):
                print(described(row), flush=True)
    write()
