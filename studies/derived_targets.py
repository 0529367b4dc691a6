"""Targets from polynomials alone: whether they work, how long that takes, and their gadgets.

    python studies/derived_targets.py check [--codes 20] [--seed 0]
    python studies/derived_targets.py depth [--samples 500]

`check` runs `qcir plugins --check` afresh, with nothing cached but numba's code, on five published
codes, four large ones, and random ones with 4 to 16 logical qubits. The target is 60 s for each.
`depth` compares the mean depth of Z^aZ^b on the derived ports with that on the published ones.
"""

import argparse
import json
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import product
from pathlib import Path

from shifted_search import durations, summary, synthesised

import qcir
from qcir.algebra.binary import Span
from qcir.hardware.bicycle.polynomials import polynomial_text
from qcir.hardware.bicycle.torus import Torus
from qcir.io.tables import Table
from qcir.ir.gadget import Gadget

# Bravyi et al., arXiv:2308.07915.
PUBLISHED = {
    "[[72,12,6]]": (6, 6, "x^3 + y + y^2", "y^3 + x + x^2"),
    "[[90,8,10]]": (15, 3, "x^9 + y + y^2", "1 + x^2 + x^7"),
    "[[108,8,10]]": (9, 6, "x^3 + y + y^2", "y^3 + x + x^2"),
    "[[144,12,12]]": (12, 6, "x^3 + y + y^2", "y^3 + x + x^2"),
    "[[288,12,18]]": (12, 12, "x^3 + y^2 + y^7", "y^3 + x + x^2"),
}
# Random codes with this many logical qubits are rare, and nearly all of those are unconnected.
LARGE = {
    "[[254,14]]": (127, 1, "1 + x^18 + x^53", "1 + x^12 + x^125"),
    "[[90,16]]": (15, 3, "1 + x + x^4", "1 + y + y^2"),
    "[[756,16]]": (21, 18, "x^3 + y^10 + y^17", "y^5 + x^3 + x^19"),
    "[[210,24]]": (15, 7, "1 + x + x^4", "1 + y + y^3"),
}
PLUGIN = """import qcir

@qcir.hookimpl
def qcir_targets():
    return {{"mine": qcir.Target.from_code(qcir.BicycleCode.from_polynomials("mine", *{!r}))}}
"""


def random_codes(count, seed):
    """Pairs of trinomials on tori of up to 160 places, of which at most a fifth share one k."""
    generator, seen = random.Random(seed), Counter()
    while seen.total() < count:
        width, height = generator.randint(3, 31), generator.randint(3, 15)
        # Trinomials have no common zero unless some order has one of these factors.
        if (size := width * height) > 160 or math.gcd(size, 3 * 7 * 31) == 1:
            continue
        places = list(product(range(width), range(height)))
        a, b = (((0, 0), *generator.sample(places[1:], 2)) for _ in range(2))
        torus = Torus("", width, height, a, b)
        k = 2 * (size - len(Span(torus.mask(torus.check("X", at)) for at in places)))
        if 4 <= k <= 16 and 5 * seen[k] < count:
            seen[k] += 1
            yield f"[[{2 * size},{k}]]", (width, height, *map(polynomial_text, (a, b)))


def checked(shape):
    """The seconds that the check takes, and "ok" or why the code is refused."""
    with tempfile.TemporaryDirectory() as folder:
        (plugin := Path(folder, "mine.py")).write_text(PLUGIN.format(shape))
        command = [sys.executable, "-m", "qcir", "plugins", "--check", "--json", "mine"]
        start, variables = time.perf_counter(), os.environ | {"QCIR_CACHE": folder}
        done = subprocess.run(
            [*command, "--plugin", plugin], env=variables, capture_output=True, text=True
        )
        seconds = time.perf_counter() - start
    if not done.stdout:
        return seconds, done.stderr.splitlines()[0].partition("skipped: ")[2]
    return seconds, json.loads(done.stdout)["targets"][0]["check"]


def check(given):
    checked(PUBLISHED["[[90,8,10]]"])
    rows = []
    for name, shape in [*PUBLISHED.items(), *LARGE.items(), *random_codes(given.codes, given.seed)]:
        seconds, verdict = checked(shape)
        code = qcir.BicycleCode.from_polynomials("mine", *shape)
        ports = [code.lightest, f"{len(code.x1)}, {len(code.x7)}", "yes" if code.lpu else "no"]
        rows.append([name, f"{seconds:.1f}", *(ports if verdict == "ok" else [""] * 3), verdict])
        print(*shape, *rows[-1], sep=" | ", file=sys.stderr)
    header = ["code", "wall s", "lightest", "X1, X7", "LPU", "verdict"]
    print(Table(f"Chosen codes, and random ones of seed {given.seed}", header, rows))


def depth(given):
    targets = {"gross, published": qcir.Options().target}
    for name, shape in PUBLISHED.items():
        targets[name] = qcir.Target.from_code(qcir.BicycleCode.from_polynomials(name, *shape))
    rows = []
    for name, target in targets.items():
        field = qcir.Field.of_degree(target.data_qubits)
        bases = [qcir.Basis.random(field, given.seed, k) for k in range(2 * given.samples)]
        gadgets = [Gadget.measuring("Z", bases[k : k + 2], [1, 1]) for k in range(0, len(bases), 2)]
        options = qcir.Options(target=target, rates="none", accounting="paper", seed=given.seed)
        depths = durations(synthesised(gadgets, options, prove=False)[0], options)
        sizes = target.module_qubits, target.link_qubits, target.measure_timesteps
        rows.append([name, field.degree, *summary(depths)[:2], *sizes])
    header = ["target", "floor", "depth", "± (95%)", "module", "link", "measurement steps"]
    print(Table(f"{given.samples} pairs of bases, seed {given.seed}", header, rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["check", "depth"])
    parser.add_argument("--codes", type=int, default=20, help="how many random codes")
    parser.add_argument("--samples", type=int, default=500, help="pairs of bases")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    (check if arguments.what == "check" else depth)(arguments)
