"""Time the Reed-Solomon decoder, beside the general decoder on the same syndromes.

    python benchmarks/outer_decoder.py [N,D ...]

The second table has, for five long codes and any given, the heaviest weight that the decoder
reaches for a typical error of that weight, and the first weight that it refuses.
The target is 5 ms on average at weight 5, n = 40, d = 8.
"""

import argparse
import math
import random
import time
from contextlib import suppress

from qcir.algebra.field import Field
from qcir.codes.outer import OuterCode, SyndromeTooHeavyError
from qcir.io.tables import Table
from qcir.plugins.codes.reed_solomon import MAX_GUESSES, quantum_reed_solomon

SEED = 0
LONG_CODES = [(60, 7), (82, 10), (98, 13), (100, 15), (118, 21)]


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
        with suppress(SyndromeTooHeavyError):
            code.decode("X", syndrome)
    return 1e3 * (time.process_time() - start) / len(given)


def limits(n, d):
    code, r = quantum_reed_solomon(Field.of_degree(11), n, d), d - 1
    guessed = {w: max(0, 2 * w - r) for w in range(1, r)}
    refused = next((w for w, c in guessed.items() if math.comb(n - w + c, c) > MAX_GUESSES), None)
    # Once a syndrome has many lighter errors on average, the search stops short of the weight.
    q = code.field.order
    reached = [w for w in range(1, refused or r) if math.comb(n, w - 1) < q ** (r - w + 1)]
    weight = max(reached, default=1)
    real = list(syndromes(code, weight, 10))
    generator = random.Random(SEED)
    noise = [[generator.randrange(q) for _ in range(r)] for _ in range(10)]
    milliseconds(code, real[:1])
    return [n, d, weight, milliseconds(code, real), milliseconds(code, noise), refused]


def size(text):
    n, d = map(int, text.split(","))
    return n, d


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("codes", nargs="*", type=size, metavar="N,D")
    codes = [*LONG_CODES, *parser.parse_args().codes]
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
    header = ["n", "d", "heaviest weight", "CPU ms, error", "CPU ms, random syndrome", "refused"]
    print(Table("Long codes, the mean of 10 syndromes", header, [limits(*code) for code in codes]))


if __name__ == "__main__":
    main()
