"""Time the general outer decoder on a repetition code, a yoked code and dense codes.

    python benchmarks/general_decoder.py

The targets are 5 ms for any syndrome of the repetition code, and weight 4 on the yoked code. No
syndrome is timed twice, since the decoder remembers its answers.
"""

import random
import time
from itertools import product

from qcir.algebra.field import Field
from qcir.codes.outer import OuterCode
from qcir.io.tables import Table
from qcir.plugins.codes.reed_solomon import quantum_reed_solomon

SEED = 0
LARGE = Field.of_degree(11)


def repetition(n):
    rows = [[int(j in (i, i + 1)) for j in range(n)] for i in range(n - 1)]
    return OuterCode(Field.of_degree(1), rows, ())


def yoked(side):
    """A check on each row and each column of a square."""
    places = [divmod(qudit, side) for qudit in range(side**2)]
    rows = [[int(p[axis] == i) for p in places] for axis in (0, 1) for i in range(side)]
    return OuterCode(LARGE, rows, ())


def dense(n, d):
    return OuterCode(LARGE, quantum_reed_solomon(LARGE, n, d).x_checks, ())


def sampled(code, weight, count):
    generator, found = random.Random(SEED), set()
    for _ in range(count):
        hit = generator.sample(range(code.length), weight)
        error = [generator.randrange(1, LARGE.order) * (i in hit) for i in range(code.length)]
        found.add(code.syndrome("X", error))
    return sorted(found)


def row(name, code, weight, syndromes):
    times = []
    for syndrome in syndromes:
        start = time.process_time()
        code.decode("X", syndrome)
        times.append(1e3 * (time.process_time() - start))
    return [name, weight, len(times), sum(times) / len(times), max(times)]


def main():
    # This imports numpy and builds the field's tables.
    dense(8, 3).decode("X", (1, 2))
    rows = [row("repetition, n = 15", repetition(15), "all", product((0, 1), repeat=14))]
    for name, code, weights in [
        ("yoked, 8 x 8", yoked(8), range(1, 6)),
        ("dense, n = 40, d = 8", dense(40, 8), range(1, 5)),
        ("dense, n = 13, d = 7", dense(13, 7), (1, 3, 5)),
    ]:
        rows += [row(name, code, weight, sampled(code, weight, 30)) for weight in weights]
    header = ["code", "weight", "syndromes", "mean CPU ms", "most CPU ms"]
    print(Table(f"The general decoder, seed {SEED}", header, rows))


if __name__ == "__main__":
    main()
