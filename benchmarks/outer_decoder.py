"""Time the Reed-Solomon decoder, beside the general decoder on the same syndromes.

    python benchmarks/outer_decoder.py

The target is 5 ms on average at weight 5, n = 40, d = 8.
"""

import random
import time

from qcir.algebra.field import Field
from qcir.codes import OuterCode
from qcir.io.tables import Table
from qcir.plugins.codes.reed_solomon import quantum_reed_solomon

SEED = 0


def syndromes(code, weight, count):
    generator = random.Random(SEED)
    for _ in range(count):
        error = [0] * code.length
        for qudit in generator.sample(range(code.length), weight):
            error[qudit] = generator.randrange(1, code.field.order)
        yield code.syndrome("X", error)


def milliseconds(code, given):
    start = time.process_time()
    for syndrome in given:
        code.decode("X", syndrome)
    return 1e3 * (time.process_time() - start) / len(given)


def main():
    rows = []
    for n, d, weights in [(40, 8, range(1, 7)), (80, 9, [5])]:
        code = quantum_reed_solomon(Field.of_degree(11), n, d)
        general = OuterCode(code.field, code.x_checks, code.z_checks)
        for weight in weights:
            given = list(syndromes(code, weight, 1000 if weight < 6 else 50))
            milliseconds(code, given[:1])
            ours = milliseconds(code, given)
            ratio = round(milliseconds(general, given[:3]) / ours) if weight <= 3 else None
            rows.append([n, d, weight, len(given), ours, ratio])
    header = ["n", "d", "weight", "syndromes", "CPU ms each", "general decoder / this"]
    print(Table(f"Reed-Solomon decoding over GF(2^11), seed {SEED}", header, rows))


if __name__ == "__main__":
    main()
